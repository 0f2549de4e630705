"""Playing a waveform through a recorder with a live output, and recording both ends."""

import math
from dataclasses import dataclass

import numpy as np

from holterbench.instruments.drivers.generator import Generator
from holterbench.instruments.drivers.scope import Scope, ScopeRecord, VoltageRange
from holterbench.instruments.sweeping.plan import SweepPlan
from holterbench.instruments.sweeping.rig import Rig
from holterbench.instruments.sweeping.stepping import measure_step
from holterbench.signals.arrays import Floats
from holterbench.signals.response import REFERENCE_HZ
from holterbench.signals.signal import Signal

_SETTLE_S = 30.0
_TOP_HZ = 100.0
_HEADROOM = 1.25


@dataclass(frozen=True, eq=False)
class Injection:
    """Both ends in mV at the recorder's input, the output scaled by the gain at 10 Hz."""

    input: Signal
    output: Signal


def inject(
    generator: Generator,
    scope: Scope,
    loop_mv: Floats,
    rate_hz: float,
    duration_s: float,
    attenuation: float,
) -> Injection:
    """Loop ``loop_mv`` until the recorder has settled, then record for ``duration_s``."""
    plan = SweepPlan(attenuation=attenuation)
    reference = measure_step(Rig(generator, scope, plan.generator_vpp), plan, REFERENCE_HZ)
    volts = loop_mv * attenuation / 1000
    generator.play_samples(*_playable(generator, volts, rate_hz))
    rig = Rig(generator, scope, 2 * float(np.abs(volts).max()))
    scope.acquire(_SETTLE_S, rate_hz=1.0)  # the scope times the wait
    trace = rig.record(duration_s, _TOP_HZ)
    if trace.input.clipped:
        raise rig.fault("channel 1 clips on the waveform that the generator plays")
    input_mv = trace.input.volts * 1000 / attenuation
    output_mv = trace.output.volts * 1000 / attenuation / abs(reference.ratio.phasor[0])
    return Injection(
        Signal.from_array(input_mv, trace.rate_hz, name="input"),
        Signal.from_array(output_mv - output_mv.mean(), trace.rate_hz, name="output"),
    )


def _playable(generator: Generator, volts: Floats, rate_hz: float) -> tuple[Floats, float]:
    """A generator with coarse frequencies or little memory gets a pause, or fewer samples."""
    steps = math.floor(rate_hz / len(volts) / generator.frequency_step_hz)
    count = round(rate_hz / (steps * generator.frequency_step_hz)) if steps else len(volts)
    points = min(count, generator.max_points or count)
    positions = np.arange(points) * count / points
    return np.interp(positions, np.arange(len(volts)), volts), rate_hz * points / count


def record_repeats(
    rig: Rig,
    loop_v: Floats,
    period_s: float,
    repeats: int,
    top_hz: float,
    *,
    keep_range: bool = False,
) -> Floats:
    """Loop a waveform with one pulse, and give the output's volts, a row for each period.

    Rows are timed by the input's own edges, so the two instruments' clocks need not agree.
    """
    rig.generator.play_samples(loop_v, len(loop_v) / period_s)
    rig.generator.set_output(True)
    rig.scope.acquire(max(_SETTLE_S, period_s), rate_hz=1.0)
    top_hz = min(top_hz, rig.scope.max_points / (12 * period_s))
    room = max(int(rig.longest_record_s(top_hz) / period_s) - 2, 1)
    if not keep_range:
        _fill_range(rig, period_s, top_hz)
    rows: list[Floats] = []
    while len(rows) < repeats:
        periods = min(repeats - len(rows), room) + 1.05
        trace = rig.record(periods * period_s, top_hz, narrow=False)
        swing = np.ptp(trace.input.volts) / np.ptp(loop_v)
        found = [] if trace.input.clipped or not 0.7 < swing < 1.3 else _periods(trace, period_s)
        if not found:
            raise rig.fault("channel 1 does not show the waveform that the generator plays")
        rows += found
    grid = np.arange(len(rows[0])) / len(rows[0])  # a shorter record may come at another rate
    return np.array([np.interp(grid, np.arange(len(r)) / len(r), r) for r in rows[:repeats]])


def _fill_range(rig: Rig, period_s: float, top_hz: float) -> None:
    """Set a range that only just holds the pulse, since microvolts are to be read beside it."""
    first = rig.record(period_s, top_hz).output
    centre_v = float(first.volts.min() + first.volts.max()) / 2
    wanted = VoltageRange(centre_v, _HEADROOM * float(np.ptp(first.volts) + first.step_v))
    rig.ranges.set_output(wanted)


def _periods(trace: ScopeRecord, period_s: float) -> list[Floats]:
    """The output's whole periods, with the pulse in the middle, less any steady drift."""
    source, index = trace.input.volts, np.arange(len(trace.input.volts))
    half_v, count = (source.min() + source.max()) / 2, round(period_s * trace.rate_hz)
    rising = np.flatnonzero((source[:-1] < half_v) & (source[1:] >= half_v))
    rising = rising[np.diff(rising, prepend=-count) > count / 2]  # noise crosses a slope again
    edges = rising + (half_v - source[rising]) / (source[rising + 1] - source[rising])
    edges = edges[(edges >= count / 2) & (edges < len(source) - count / 2)]
    offsets = np.arange(count) - count // 2
    rows = [np.interp(edge + offsets, index, trace.output.volts) for edge in edges]
    drift = np.polyfit(edges, [row.mean() for row in rows], 1)[0] if len(rows) > 1 else 0.0
    return [row - drift * offsets for row in rows]
