"""Taking a tape's replay from a scope, in one deep record."""

import numpy as np

from holterbench.instruments.drivers.opening import open_scope
from holterbench.instruments.drivers.scope import OUTPUT_CHANNEL, VoltageRange
from holterbench.instruments.visa.link import DEFAULT_CONNECTION, Connection
from holterbench.signals.cautions import caution, keeps_cautions
from holterbench.signals.errors import require_positive
from holterbench.signals.progress import Progress, no_progress
from holterbench.signals.recording import Recording
from holterbench.signals.signal import Signal

DEFAULT_RANGE_V = 4.0
"""The PD-2 replay amplifier's peak output."""

_SAMPLES_PER_RECORDED_S = 500.0
_SLACK = 1.25  # a slow deck, and a generator's pauses between segments
_PRESSING_PLAY_S = 10.0
_MIN_CODES = 25


@keeps_cautions
def capture(
    scope_resource: str,
    recorded_s: float,
    speed: float,
    *,
    range_v: float = DEFAULT_RANGE_V,
    connection: Connection = DEFAULT_CONNECTION,
    progress: Progress = no_progress,
) -> Recording:
    """Capture a tape's replay on channel 2 of a scope, in volts and replay time.

    ``recorded_s`` is the tape's length in recording time, and 10 s more are allowed for pressing
    play. A replay passes only once, so the range cannot be found by trial: the screen shows at
    least ``range_v`` either side of 0 V.
    """
    for name, value in (("duration", recorded_s), ("speed", speed), ("range", range_v)):
        require_positive(f"the {name}", value)
    duration_s = _SLACK * recorded_s / speed + _PRESSING_PLAY_S
    with open_scope(scope_resource, connection) as scope:
        scope.set_range(OUTPUT_CHANNEL, scope.range_for(VoltageRange(0.0, 2 * range_v)))
        step = f"Recording for at least {duration_s:.0f} s: press play now"
        progress(step, 0.0)
        trace = scope.acquire(duration_s, _SAMPLES_PER_RECORDED_S * speed)
        progress(step, 1.0)
        replay = trace.output
        if replay.clipped:
            raise scope.link.fault(
                f"channel {OUTPUT_CHANNEL} clipped, so the capture cannot be used. Rewind the"
                f" tape, and raise `range_v=` above {range_v:g}"
            )
    codes = np.ptp(replay.volts) / replay.step_v
    if codes < _MIN_CODES:
        caution(
            "weak-capture",
            f"the capture spans only {codes:.0f} of the scope's steps, so it is coarse. If the tape"
            f" did play, rewind and lower `range_v=` to about {1.5 * abs(replay.volts).max():.2g}",
        )
    signal = Signal.from_array(replay.volts, trace.rate_hz, "V", "replay")
    return Recording((signal,), "capture", comments=(f"captured with {scope.identity}",))
