"""The timing track, demodulated: where its tone is faint, loud or lost, and its phase.

The phase waits in a temporary file; what stays in memory is about 10 MB for a day.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from holterbench.chain.tape.timing_track import TIMING_HZ
from holterbench.compensation.tape.track_survey import Survey
from holterbench.signals.arrays import Bools, Ints, runs
from holterbench.signals.dsp.pilot import pilot_phasors, usual_level
from holterbench.signals.errors import InputError
from holterbench.signals.formats.spool import Spool
from holterbench.signals.progress import Progress
from holterbench.signals.signal import BLOCK_SAMPLES, Signal

SETTLING_POINTS = 4
"""How many points are disturbed when the tone starts or stops. There is about one a cycle."""

# The thresholds are judgements, tried on the simulated tapes of benchmarks/tape_restoration.py.
_BANDWIDTH = 0.25  # of the tone: flutter up to 10 Hz is followed
_NARROWEST = 0.04
_SECOND_POINTS = 60
_REFERENCE_SECONDS = 120
_PRESENT = 0.2
_FAINT, _RECOVERED = 0.8, 0.92
_LOUD = 1.25
_NOISE_MARGIN = 6.0
_MAX_NOISE = 0.12
_SHORTEST_HELD_POINTS = 24
_SHORTEST_OUTER_POINTS = 60


@dataclass(frozen=True, eq=False)
class TimingTone:
    """The tone at points ``stride`` samples apart, of which the track spans ``end``.

    ``deviation`` is its phase deviation, in cycles, from a steady ``frequency`` in cycles a point.
    It takes an unknown whole step in each ``lost`` stretch, and both ends count as lost. ``level``
    is relative to the usual level nearby, and ``noise`` is its standard deviation. Stretches are
    rows ``(start, stop)`` of points.
    """

    stride: int
    end: float
    frequency: float
    deviation: Signal
    level: NDArray[np.float16]
    noise: float
    lost: Ints
    faint: Ints
    loud: Ints


def follow_tone(track: Signal, seen: Survey, speed: float, progress: Progress) -> TimingTone:
    near_hz = seen.tone_hz * speed
    bandwidth_hz = min(_BANDWIDTH * near_hz, 0.95 * (track.rate_hz / 2 - near_hz))
    if bandwidth_hz < _NARROWEST * near_hz:
        raise InputError(
            f"the capture's sample rate of {track.rate_hz:g} Hz is too low to follow the timing "
            f"tone at {near_hz:.0f} Hz. Capture the tape again at {3 * near_hz:.0f} Hz or more"
        )
    stride = round(track.rate_hz / near_hz)
    frequency = near_hz * stride / track.rate_hz
    count = -(-len(track) // stride)
    spool, level, last = Spool(), np.empty(count, np.float16), 0.0
    for phasor in pilot_phasors(track, near_hz, bandwidth_hz, stride):
        index = np.arange(spool.length, spool.length + len(phasor))
        level[index] = np.minimum(np.abs(phasor) / seen.peak_to_peak, 1e4)
        turns = np.angle(phasor) / (2 * np.pi) - frequency * index
        turns -= np.cumsum(np.rint(np.diff(turns, prepend=last)))
        last = turns[-1]
        spool.append(turns)
        progress("Following the timing track", spool.length / count)
    noise = _make_relative(level)
    margin = _NOISE_MARGIN * noise
    faint = _hysteresis_runs(level < _RECOVERED, level < min(_FAINT, 1 - margin))
    absent = level < max(_PRESENT, min(margin, 0.5))
    # A jump of phase, as at a splice, shows only as a brief dip: the count is checked across it.
    for start, stop in faint[faint[:, 1] - faint[:, 0] <= 2 * SETTLING_POINTS]:
        absent[start:stop] = True
    lost = _lost(absent)
    if len(lost) < 2 or not noise < _MAX_NOISE:
        raise InputError(
            f"the {TIMING_HZ:g} Hz timing tone is too brief or too noisy to follow. To do without "
            "it, give that track the role unused, and give the replay speed with `speed=`"
        )
    return TimingTone(
        stride=stride,
        end=len(track) / stride,
        frequency=frequency,
        deviation=Signal(spool.read, count, track.rate_hz / stride, "cycles"),
        level=level,
        noise=noise,
        lost=lost,
        faint=faint,
        loud=_hysteresis_runs(level > 2 - _RECOVERED, level > max(_LOUD, 1 + margin)),
    )


def _joined(stretches: Ints, closer_than: int) -> Ints:
    """Stretches in rising order, with those that nearly touch made one."""
    if not len(stretches):
        return stretches
    apart = stretches[1:, 0] - stretches[:-1, 1] >= closer_than
    return np.column_stack(
        [stretches[np.append(True, apart), 0], stretches[np.append(apart, True), 1]]
    )


def _make_relative(level: NDArray[np.float16]) -> float:
    """Divide by the usual level of the minutes around, in place. Returns the noise."""
    size = min(_SECOND_POINTS, len(level))
    seconds = level[: len(level) // size * size].reshape(-1, size)
    means = seconds.mean(axis=1, dtype=np.float64)
    present = np.flatnonzero(means >= _PRESENT * usual_level(means))
    groups = np.array_split(present, max(len(present) // _REFERENCE_SECONDS, 1))
    middles = [(group[len(group) // 2] + 0.5) * size for group in groups]
    usual = [max(np.median(means[group]), 1e-9) for group in groups]
    for start in range(0, len(level), BLOCK_SAMPLES):
        block = level[start : start + BLOCK_SAMPLES]
        reference = np.interp(start + np.arange(len(block)), middles, usual)
        block[:] = np.minimum(block / reference, 1e4)
    sampled = seconds[present[:: len(present) // 500 + 1]]
    return float(np.median(sampled.std(axis=1, dtype=np.float64)))


def _hysteresis_runs(wide: Bools, core: Bools) -> Ints:
    """The runs of ``wide`` that hold some of ``core``."""
    stretches = runs(wide | core)
    held = np.searchsorted(stretches[:, 0], runs(core)[:, 0], "right") - 1
    return _joined(stretches[np.unique(held)], SETTLING_POINTS)


def _lost(absent: Bools) -> Ints:
    absent[[0, -1]] = True
    widened = runs(absent) + np.array([-SETTLING_POINTS, SETTLING_POINTS])
    lost = _joined(np.clip(widened, 0, len(absent)), _SHORTEST_HELD_POINTS)
    # A click or hiss before the tone starts, or after it ends, is not the tone.
    held = np.flatnonzero(lost[1:, 0] - lost[:-1, 1] >= _SHORTEST_OUTER_POINTS)
    if not len(held):
        return lost[:0]
    lost = lost[held[0] : held[-1] + 2]
    lost[0, 0], lost[-1, 1] = 0, len(absent)
    return lost
