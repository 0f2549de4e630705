"""The live multisine procedure: all tones at once, then more of any that are still noisy.

The band is played in two parts that share 10 Hz, since a generator's table cannot hold the
thousands of cycles that a fast tone makes in one period of a slow one.

Slow tones are played stronger. Tones from 0.1 to 40 Hz that are uncertain by over 0.4% are played
again, up to four times, and records are pooled by inverse variance.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from holterbench.instruments.drivers.generator import TABLE_POINTS
from holterbench.instruments.drivers.scope import ScopeRecord
from holterbench.instruments.stimuli.multisine import (
    Distortion,
    Multisine,
    analyse_periods,
    design_multisine,
    flattest_multisine,
)
from holterbench.instruments.stimuli.points import TARGET_BAND_HZ
from holterbench.instruments.stimuli.tones import Tones, transfer
from holterbench.instruments.sweeping.plan import SweepPlan
from holterbench.instruments.sweeping.point import (
    SIGNIFICANCE_SDS,
    SweepPoint,
    is_distorted,
    without_scope_distortion,
)
from holterbench.instruments.sweeping.rig import Rig
from holterbench.signals.arrays import Floats
from holterbench.signals.errors import InputError
from holterbench.signals.response import REFERENCE_HZ

# The times, weights and limits are judgements, checked by benchmarks/multisine.py (simulation).
_MIN_TABLE_POINTS_PER_CYCLE = 4
_SETTLING_PERIODS = 0.3
_SHORTEST_RECORD_S = 20.0
_QUIET_RATE_HZ = 1000.0
"""Spreads the scope's own noise thinly, so that the recorder's is what shows."""
_TIMEBASE_SLACK = 1.0015
_BOOST_BELOW_HZ, _BOOST_OUT_OF_BAND = 0.3, 2.0
_BOOST_OF_REFERENCE = 1.5
_NEEDED_RELATIVE_SD = 0.004
"""Puts 1° more than four standard deviations away."""
_AIMED_RELATIVE_SD = 0.003
_WEAKEST_WEIGHT = 0.3
_MAX_REPEATS = 4


@dataclass(frozen=True, eq=False)
class MultisineFindings:
    """What a multisine's empty bins show. Noise is referred to the input, and includes the scope's.

    The density is that beside each of the response's frequencies, and the rms reaches up to the
    highest. ``distortion`` is that of whichever part of the band has more.
    """

    noise_uv_per_rt_hz: Floats
    noise_uv_rms: float
    distortion: Distortion

    def __repr__(self) -> str:
        noise = f"{self.noise_uv_rms:.3g} µV rms of noise"
        return f"<MultisineFindings: {noise}, {self.distortion.total:.2%} distortion>"


def bands(plan: SweepPlan) -> list[Multisine]:
    """A multisine for each part of the band. The quick one is first, as it proves the wiring."""
    edges_hz = [(REFERENCE_HZ, plan.stop_hz), (plan.start_hz, REFERENCE_HZ)]
    parts = [(low, high) for low, high in edges_hz if low < high] or edges_hz[:1]
    designs = [design_multisine(low, high, plan.points_per_decade) for low, high in parts]
    if max(design.bins[-1] for design in designs) * _MIN_TABLE_POINTS_PER_CYCLE > TABLE_POINTS:
        raise InputError(
            f"a generator's memory cannot hold a multisine of {plan.points_per_decade} points a "
            f"decade up to {plan.stop_hz:g} Hz. Lower `points_per_decade=` or `stop_hz=`, or use "
            "`method='sine'`"
        )
    return [_pre_emphasised(design) for design in designs]


def _pre_emphasised(design: Multisine) -> Multisine:
    """Strengthen the slow tones, which recorders weaken, and 10 Hz, whose error all gains share."""
    tone_hz = design.frequencies_hz
    boost = np.where(
        tone_hz < TARGET_BAND_HZ[0], _BOOST_OUT_OF_BAND, np.hypot(1, _BOOST_BELOW_HZ / tone_hz)
    )
    boost[tone_hz == REFERENCE_HZ] = _BOOST_OF_REFERENCE
    return flattest_multisine(design.period_s, design.bins, tuple(boost.tolist()))


def remaining_multisines(plan: SweepPlan, points: Sequence[SweepPoint]) -> list[Multisine]:
    """The parts not yet played, or else the tones that need a larger share of the amplitude."""
    played = [point.multisine for point in points if point.multisine]
    parts = bands(plan)
    if unplayed := [part for part in parts if _record_of(part, points) is None]:
        return unplayed
    frequency_hz, ratios = pooled_ratios(points)
    # Variance falls as 1 / energy, so a tone lacks energy × ((sd / aimed sd)² - 1).
    energy = np.zeros(len(frequency_hz))
    for each in played:
        energy[np.searchsorted(frequency_hz, each.frequencies_hz)] += np.abs(each.phasors) ** 2
    shortfall = energy * ((ratios.relative_sd / _AIMED_RELATIVE_SD) ** 2 - 1)
    shortfall[ratios.relative_sd <= _NEEDED_RELATIVE_SD] = 0.0
    shortfall[(frequency_hz < TARGET_BAND_HZ[0]) | (frequency_hz > TARGET_BAND_HZ[1])] = 0.0
    repeats = []
    for part in parts:
        need = shortfall[np.searchsorted(frequency_hz, part.frequencies_hz)]
        records = sum(each.period_s == part.period_s for each in played)
        if need.max() > 0 and records <= _MAX_REPEATS:
            bins = np.array(part.bins)[need > 0]
            weights = np.maximum(np.sqrt(need[need > 0] / need.max()), _WEAKEST_WEIGHT)
            repeats.append(
                flattest_multisine(part.period_s, tuple(bins.tolist()), tuple(weights.tolist()))
            )
    return repeats


def _record_of(part: Multisine, points: Sequence[SweepPoint]) -> SweepPoint | None:
    """The point that played this part, whatever its phases, which may differ between machines."""
    for point in points:
        if (each := point.multisine) and (each.period_s, each.bins) == (part.period_s, part.bins):
            return point
    return None


def timing_s(plan: SweepPlan, multisine: Multisine) -> tuple[float, float]:
    """The wait, and the length of the record."""
    return (
        max(plan.settle_s, _SETTLING_PERIODS * multisine.period_s),
        max(_SHORTEST_RECORD_S, 2 * multisine.period_s * _TIMEBASE_SLACK),
    )


def measure_multisine(rig: Rig, plan: SweepPlan, multisine: Multisine) -> SweepPoint:
    """Play, settle and record. The generator is left playing."""
    played_hz = rig.play(1 / multisine.period_s, plan.generator_vpp, multisine.shape(TABLE_POINTS))
    # This finds the range while the recorder settles.
    rig.record(timing_s(plan, multisine)[0], multisine.frequencies_hz[-1])
    measure = partial(_record, rig, plan, multisine, played_hz)
    return without_scope_distortion(rig, measure(), measure)


def _record(rig: Rig, plan: SweepPlan, multisine: Multisine, played_hz: float) -> SweepPoint:
    frequency_hz, tone_hz = 1 / multisine.period_s, multisine.frequencies_hz
    record_s = timing_s(plan, multisine)[1]
    trace = rig.record(record_s, tone_hz[-1], narrow=False, min_rate_hz=_QUIET_RATE_HZ)
    period_s = _recorded_period_s(trace, 1 / played_hz, multisine.bins[-1])
    source, result = (
        analyse_periods(channel.volts, trace.rate_hz, multisine, period_s).tones
        for channel in (trace.input, trace.output)
    )
    # A table's steps or straight lines weaken a tone that has few points to its cycle.
    droop = np.sinc(np.array(multisine.bins) / TABLE_POINTS) ** 1.5
    expected_v = droop * np.abs(multisine.phasors) * plan.generator_vpp / 2
    rig.check_input(trace, source, expected_v, tone_hz)
    ratio = transfer(source, result)
    point = SweepPoint(frequency_hz, 1 / period_s, source, result, ratio, trace, multisine)
    # The tones' uncertainties include distortion, which must not be taken for a loose lead.
    if REFERENCE_HZ in tone_hz and not is_distorted(point):
        rig.check_output(trace, result, list(tone_hz).index(REFERENCE_HZ))
    return point


def _recorded_period_s(trace: ScopeRecord, period_s: float, cycles: int) -> float:
    """The period on the scope's clock, from how the tone of so many cycles slips in phase."""
    volts, length = trace.input.volts, int(period_s * trace.rate_hz)
    window = np.hanning(length)
    last = len(volts) - length
    for lag in (min(length, last), last):  # the short lag settles the long one's whole turns
        turn = 2 * np.pi * cycles / (period_s * trace.rate_hz)
        probe = window * np.exp(-1j * turn * np.arange(length))
        early, late = volts[:length] @ probe, volts[lag : lag + length] @ probe
        slip = np.angle(late * early.conjugate() * np.exp(-1j * turn * lag))
        period_s /= 1 + float(np.clip(slip / (turn * lag), -5e-4, 5e-4))
    return period_s


def pooled_ratios(points: Sequence[SweepPoint]) -> tuple[Floats, Tones]:
    """Each tone's inverse-variance mean over the records. An outlier widens its uncertainty."""
    played_hz = np.concatenate([p.multisine.frequencies_hz for p in points if p.multisine])
    phasor = np.concatenate([point.ratio.phasor for point in points])
    sd = np.concatenate([point.ratio.sd for point in points])
    frequency_hz, tone = np.unique(played_hz, return_inverse=True)
    weights = (tone == np.arange(len(frequency_hz))[:, None]) / np.maximum(sd, 1e-15) ** 2
    mean = weights @ phasor / weights.sum(axis=1)
    deviation = np.abs(phasor - mean[tone])
    outlier = np.where(deviation > SIGNIFICANCE_SDS * sd, deviation, 0.0)
    widening = ((weights > 0) * outlier).max(axis=1)
    return frequency_hz, Tones(mean, np.hypot(weights.sum(axis=1) ** -0.5, widening))


def findings(
    points: Sequence[SweepPoint], plan: SweepPlan, frequency_hz: Floats, volts_per_mv: float
) -> MultisineFindings:
    """From the records that played a whole part of the band."""
    density = np.full(len(frequency_hz), np.nan)
    analyses = []
    for part in bands(plan):
        if (point := _record_of(part, points)) is None:
            raise InputError("the points are not those of a whole multisine sweep")
        trace = point.trace
        analysis = analyse_periods(trace.output.volts, trace.rate_hz, part, 1 / point.recorded_hz)
        density[np.searchsorted(frequency_hz, part.frequencies_hz)] = analysis.noise_density
        analyses.append(analysis)
    distortion = max((each.distortion for each in analyses), key=lambda d: d.total - d.floor)
    uv_per_v = 1000 / volts_per_mv
    return MultisineFindings(density * uv_per_v, analyses[0].noise_rms * uv_per_v, distortion)
