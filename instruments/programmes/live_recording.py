"""A programme played through a recorder with a live output, and taken down by a scope."""

from collections.abc import Sequence

import numpy as np

from holterbench.instruments.drivers.generator import Generator
from holterbench.instruments.drivers.scope import Scope, VoltageRange
from holterbench.instruments.programmes.playback import play_segment
from holterbench.instruments.programmes.programme import SIGNAL_RATE_HZ, ProgrammeSegment
from holterbench.instruments.sweeping.plan import SweepPlan
from holterbench.instruments.sweeping.rig import Rig
from holterbench.instruments.sweeping.stepping import measure_step
from holterbench.signals.arrays import Floats
from holterbench.signals.dsp.resampling import at_rate
from holterbench.signals.errors import InputError
from holterbench.signals.progress import Progress
from holterbench.signals.response import REFERENCE_HZ
from holterbench.signals.signal import Signal
from holterbench.signals.units import UNCALIBRATED

_STEP = "Playing the programme"
_TOP_HZ = 125.0
_LEAST_RATE_HZ = 4 * _TOP_HZ
_HEADROOM = 1.3
_LARGE_MV = 4.0
_SILENCE_MV = 0.2
_PAUSE_SAMPLES = 500  # between records, or their joints would be taken for lost samples


def record_programme(
    generator: Generator,
    scope: Scope,
    segments: Sequence[ProgrammeSegment],
    attenuation: float,
    progress: Progress,
) -> Signal:
    """The output for each segment in turn, end to end, with a gain of 1 at 10 Hz.

    Each of a scope's ranges has a gain error of its own, so all segments share one, but for the
    silence and the largest signals.
    """
    needed = round(max(segment.duration_s for segment in segments) * _LEAST_RATE_HZ)
    if scope.max_points < needed:
        raise InputError(
            f"this scope holds {scope.max_points:,} points, and the programme needs {needed:,}. "
            "With it, `holterbench sweep` and `holterbench conformance` still test the response"
        )
    progress(_STEP, 0.0)
    plan, v_per_mv = SweepPlan(attenuation=attenuation), attenuation / 1000
    rig = Rig(generator, scope, plan.generator_vpp)
    output_v_per_mv = v_per_mv * abs(measure_step(rig, plan, REFERENCE_HZ).ratio.phasor[0])
    rest_v = float(rig.record(1.0, REFERENCE_HZ).output.volts.mean())
    usual_mv = max(_reach_mv(s.table_mv) for s in segments if np.ptp(s.table_mv) <= _LARGE_MV)
    parts, total_s = [], sum(segment.duration_s for segment in segments)
    for segment in segments:
        table_mv = segment.table_mv
        reach_mv = max(usual_mv, _reach_mv(table_mv)) if table_mv.any() else _SILENCE_MV
        rig = Rig(generator, scope, 2 * v_per_mv * max(reach_mv, np.abs(table_mv).max()))
        rig.ranges.set_output(VoltageRange(rest_v, 2 * _HEADROOM * reach_mv * output_v_per_mv))
        play_segment(generator, segment, attenuation)
        trace = rig.record(segment.duration_s, _TOP_HZ, narrow=False)
        output = Signal.from_array((trace.output.volts - rest_v) / output_v_per_mv, trace.rate_hz)
        samples = at_rate(output, SIGNAL_RATE_HZ).excerpt(0, segment.duration_s).samples
        parts.append(np.pad(samples, (0, _PAUSE_SAMPLES), "linear_ramp"))
        progress(_STEP, min(sum(map(len, parts)) / SIGNAL_RATE_HZ / total_s, 1.0))
    return Signal.from_array(np.concatenate(parts), SIGNAL_RATE_HZ, UNCALIBRATED, "output")


def _reach_mv(table_mv: Floats) -> float:
    return float(np.abs(table_mv - table_mv.mean()).max())
