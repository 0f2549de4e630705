"""Mistakes in a response's table that a fit would otherwise take for a strange recorder.

Where a table needs unusual stages, each suspected mistake is undone and the table fitted again.
The mistake is named if the mended table is far likelier. A change of unit multiplies the density
of the data by its Jacobian, which the comparison allows for.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from holterbench.chain.chain import Chain
from holterbench.chain.stages.digital import (
    DigitalStage,
    FirHighPass,
    IirLowPass,
    MovingAverageBaseline,
    ZeroPhaseHighPass,
)
from holterbench.chain.stages.nonrational import Delay, HeadContour, Table
from holterbench.chain.stages.rational import AllPass, HighPass, LowPass, Notch, Resonance, Shelf
from holterbench.compensation.fitting.points import Points, binned, likely_delays_s
from holterbench.compensation.fitting.quality import is_close
from holterbench.compensation.fitting.selection import Selection, rank
from holterbench.compensation.identification.solution import Solution
from holterbench.compensation.identification.terms import CONTOUR, wrap
from holterbench.signals.arrays import Floats
from holterbench.signals.cautions import Caution
from holterbench.signals.response import FrequencyResponse

# Judgements, tried on the recorders of benchmarks/response_slips.py.
_FAR_BETTER = 12.0  # in BIC
_MAX_RADIANS = 6 * np.pi
_DECIBELS = (3.0, 200.0)  # the range of the largest value
_DEEP, _HIGHEST_BUMP = -0.3, 0.9  # of a tape head, in ln(gain)
_PHASE_NOISE = 0.03  # radians
_FLAT = 1.02  # the largest gain over the least
_LEAD_BELOW_HZ = 3.0
_HALF_POWER = np.sqrt(0.5)

_NO_PHASE = {ZeroPhaseHighPass, FirHighPass, MovingAverageBaseline}
_FLIP = "fit it with `flip_phase=True`"


def likely_slips(
    response: FrequencyResponse, found: Selection, model: Chain
) -> tuple[list[Caution], list[Caution]]:
    """What is probably wrong with the table, and what may be, each with how to mend it."""
    if response.speed is None and (slip := _frequency_slip(model, response.band_hz)):
        return [slip], []
    if not response.has_phase:
        return [], []  # gain alone fits some recorder in any unit
    if not _has_no_phase(response):
        return list(filter(None, [_misreading(response, found)])), []
    caution = Caution(
        "phase-missing",
        f"the phase is {response.phase_deg[0]:g}° throughout, and no analogue recorder has "
        "this gain and no phase. If it was not measured, fit with `minimum_phase=True`",
    )
    stages = [stage for _, stage in model.stages()]
    linear_phase = stages and all(isinstance(stage, DigitalStage) for stage in stages)
    return ([], [caution]) if linear_phase else ([caution], [])


def _misreading(response: FrequencyResponse, found: Selection) -> Caution | None:
    best = found.posterior.ranked[0]
    # Radians read as degrees look like a linear-phase recorder. Our own tables state their speed.
    may_pass = response.speed is None and _may_be_radians(response)
    if _is_ordinary(best) and is_close(best) and not may_pass:
        return None
    points = binned(found.points)
    for log, stretch, slip in _readings(response, points):
        sd = np.where(points.min_scale < 1, points.sd, points.sd * stretch)
        other = rank(replace(points, log=log, sd=sd), found.library)[0]
        score = other.score - 2 * np.log(np.broadcast_to(stretch, sd.shape)).sum()
        if score < best.score - _FAR_BETTER and _is_physical(other, points.frequency_hz):
            return slip
    return None


def _frequency_slip(model: Chain, band_hz: tuple[float, float]) -> Caution | None:
    """A wrong unit of frequency keeps the response's shape, so only its corners can show it."""
    hz = np.geomspace(*band_hz, 400)
    gain = np.abs(model.response(hz))
    low_hz, high_hz = hz[gain >= _HALF_POWER * np.percentile(gain, 90)][[0, -1]]
    falls_low, falls_high = low_hz > hz[0], high_hz < hz[-1]
    too_high = (
        (falls_low and low_hz > 1.2 and high_hz > 120)
        or (falls_high and low_hz > 0.25 and high_hz > 400)
        or (band_hz[0] > 1 and band_hz[1] > 500)
    )
    if too_high or all(_is_round(end / (2 * np.pi)) and not _is_round(end) for end in band_hz):
        return Caution(
            "frequency-unit",
            f"the pass band, {low_hz:.3g}-{high_hz:.3g} Hz, is high for an ECG recorder. If the "
            "frequencies are in rad/s, head them 'frequency (rad/s)'. If they are in replay "
            "time, fit with `replay_time=True` and `speed=`",
        )
    return None


def _is_round(value: float) -> bool:
    return abs(float(f"{value:.1g}") / value - 1) < 0.001


def _has_no_phase(response: FrequencyResponse) -> bool:
    return not np.ptp(response.phase_deg) and response.gain.max() > _FLAT * response.gain.min()


def _is_ordinary(candidate: Solution) -> bool:
    """Whether it has only band-limiting filters, a mains notch and a tape head's bump."""
    usual = (Delay, HighPass, LowPass, Notch, DigitalStage)
    return all(
        term.values[0] > 0 if term.family is CONTOUR else issubclass(term.family.stage, usual)
        for term in candidate.terms
    )


def _is_physical(candidate: Solution, frequency_hz: Floats) -> bool:
    """Whether it fits, and by filters that run forwards in time.

    A model with no phase is refused, because it would fit whatever the phase's unit. So is a
    reversed tape, which shows a loss of low frequencies with no phase, beside other shaping.
    """
    stages = {term.family.stage for term in candidate.terms}
    low_hz = frequency_hz[frequency_hz <= _LEAD_BELOW_HZ]
    shapes = [term for term in candidate.terms if term.family.stage in (HeadContour, Table)]
    dips = any((term.family.curve(low_hz, *term.values)[0].real < _DEEP).any() for term in shapes)
    backwards = dips or (stages & _NO_PHASE and stages & {Shelf, Resonance, HeadContour, AllPass})
    causal = HighPass in stages or (stages & {LowPass, IirLowPass} and not shapes)
    return bool(is_close(candidate) and causal and not backwards)


def _may_be_radians(response: FrequencyResponse) -> bool:
    return bool(0 < np.abs(response.phase_deg).max() <= _MAX_RADIANS)


def _may_be_flipped(points: Points) -> bool:
    """Whether the phase fails to fall with frequency, as that of a high-pass or all-pass does."""
    undelayed = points.log[1] + 2 * np.pi * points.frequency_hz * likely_delays_s(points)[0]
    rise = wrap(np.diff(undelayed[points.frequency_hz <= _LEAD_BELOW_HZ])).sum()
    return bool(rise > -_PHASE_NOISE)


def _readings(
    response: FrequencyResponse, points: Points
) -> Iterator[tuple[Floats, Floats, Caution]]:
    """Each other way to read the table: its log response, that one's Jacobian, and the advice."""
    log_gain, phase = points.log
    same = np.ones((2, 1))
    if _may_be_radians(response):
        advice = "the phase seems to be in radians, not degrees. Head its column 'phase_rad'"
        for sign, text in ((1, advice), (-1, f"{advice}, and {_FLIP}")):
            slip = Caution("phase-in-radians", text)
            radians = wrap(sign * np.degrees(phase))
            yield np.array([log_gain, radians]), np.array([[1.0], [np.degrees(1.0)]]), slip
    if not response.source.endswith(", reversed") and _may_be_flipped(points):
        advice = "the phase fits far better with its sign reversed. Unless the tape was replayed"
        yield (
            np.array([log_gain, -phase]),
            same,
            Caution("phase-sign", f"{advice} backwards, {_FLIP}"),
        )
    falls = log_gain[0] > np.median(log_gain)
    if _DECIBELS[0] < response.gain.max() < _DECIBELS[1]:
        nepers, what = np.exp(log_gain) * np.log(10) / 20, "attenuation" if falls else "gain"
        advice = f"the gain seems to be {what} in decibels. Head its column '{what} (dB)'"
        stretch = np.array([nepers, np.ones(len(points))])
        yield (
            np.array([-nepers if falls else nepers, phase]),
            stretch,
            Caution("gain-in-decibels", advice),
        )
    if log_gain[0] > np.median(log_gain) + _HIGHEST_BUMP:
        advice = "the gain seems to be input over output. Head its column 'attenuation'"
        yield np.array([-log_gain, phase]), same, Caution("gain-upside-down", advice)
