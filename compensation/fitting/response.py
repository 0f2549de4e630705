"""A recorder model from a measured response."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from os import PathLike
from typing import Any

import numpy as np

from holterbench.chain.chain import Chain, same_speed
from holterbench.chain.provenance import Provenance
from holterbench.chain.stages.rational import HighPass, LowPass, Notch
from holterbench.compensation.fitting.likelihood import noise_scale
from holterbench.compensation.fitting.points import (
    Points,
    has_output,
    stated_sd,
)
from holterbench.compensation.fitting.quality import (
    coverage_faults,
    hidden_lag_caution,
    hides_lag,
    judge,
)
from holterbench.compensation.fitting.result import FitResult, PerLeadFit
from holterbench.compensation.fitting.selection import select
from holterbench.compensation.fitting.slips import likely_slips
from holterbench.compensation.identification.model import build_model, lag_error
from holterbench.compensation.identification.result import checked, finished, held_for_model
from holterbench.compensation.identification.solution import Changes, Solution
from holterbench.compensation.identification.terms import wrap
from holterbench.signals.arrays import Bools, Complexes, Floats, frozen
from holterbench.signals.cautions import caution, inherit, pass_on, withheld
from holterbench.signals.errors import InputError, WrongTypeError, require_positive
from holterbench.signals.formats.response_csv import read_measured_responses
from holterbench.signals.formats.toml_document import located
from holterbench.signals.response import FrequencyResponse

# Set on seeds under 1000 of benchmarks/coverage.py.
_HIDDEN_LAG_SD = 0.25  # radians at the top of the band: 1 ms, for points that stop at 40 Hz
_FILTER_PHASE_SD, _PEAK_PHASE_SD = 0.1, 0.6  # shares of a stage's phase, if it was not measured
_PEAK = 0.1  # the ln(gain) above which a filter counts as peaking


def fit(
    response: FrequencyResponse | str | PathLike[str],
    *,
    name: str = "fitted",
    speed: float | None = None,
    replay_corner_hz: float | None = None,
    flip_phase: bool = False,
    minimum_phase: bool = False,
) -> FitResult:
    """Find the simplest chain of stages that explains a measured response.

    The model inherits the response's speed, polarity, gain, clock error and cautions.

    Parameters
    ----------
    response
        A response, a sweep's result or a table's path, with at least 8 points over at least a
        decade. Uncertainties weight them. For a table of several leads, use `fit_leads`.
    speed
        The replay speed at which the response was measured, if it does not say so itself.
    replay_corner_hz
        The replay amplifier's first-order high-pass corner, in Hz of replay time. Without it, a
        model with several first-order high-passes has the highest on its replay side.
    flip_phase
        The response counts lag as positive, so the sign of its phase is reversed.
    minimum_phase
        Fit the gain alone, and take the phase of the analogue circuit that has that gain.

    Examples
    --------
    >>> hb.fit("response.csv")
    <FitResult: good fit to 34 points from 0.05 to 100 Hz...>
    """
    first, *others = _responses(response, speed, need_phase=not minimum_phase)
    if others:
        leads = ", ".join(each.lead for each in (first, *others))
        raise InputError(f"there is a response for each of {leads}: fit them with `fit_leads`")
    with held_for_model() as of_input:
        inherit(first.cautions)
        meant = _as_meant(first, flip_phase=flip_phase, minimum_phase=minimum_phase)
        result = _fitted(meant, name, speed, replay_corner_hz)
    model = finished(result.model, of_input)
    return replace(result, model=model, poor=model.poor, warnings=model.cautions)


def fit_leads(
    responses: Sequence[FrequencyResponse] | str | PathLike[str],
    *,
    name: str = "fitted",
    **options: Any,
) -> PerLeadFit:
    """Fit each lead's response with these ``options`` of `fit`, and join the models."""
    each = _responses(responses, options.get("speed"), need_phase=not options.get("minimum_phase"))
    leads = [response.lead for response in each]
    if not all(leads) or len(set(leads)) < len(leads):
        raise InputError(
            f"each lead needs a name of its own, and these are {leads}: choose one with `trace=`"
        )
    fits = {}
    for response in each:
        with located(f"lead {response.lead}"), withheld():
            fits[response.lead] = fit(response, name=f"{name}, lead {response.lead}", **options)
    model = Chain.of_leads({lead: each.model for lead, each in fits.items()}, name=name)
    pass_on(model.cautions)
    return PerLeadFit(replace(model, description=f"Fitted to leads {', '.join(leads)}."), fits)


def _responses(given: object, speed: float | None, *, need_phase: bool) -> list[FrequencyResponse]:
    if isinstance(given, str | PathLike):
        with held_for_model():  # the responses keep these cautions
            return list(read_measured_responses(given, speed, need_phase=need_phase))
    held = getattr(given, "responses", None) or getattr(given, "response", given)
    responses: list[Any] = list(held) if isinstance(held, list | tuple) else [held]
    if not responses or not all(isinstance(each, FrequencyResponse) for each in responses):
        raise WrongTypeError("a frequency response, a sweep's result or a table's path", given)
    return responses


def _fitted(
    response: FrequencyResponse, name: str, speed: float | None, replay_corner_hz: float | None
) -> FitResult:
    speed, speed_provenance = _speed(response, speed)
    known = Chain()
    if replay_corner_hz is not None:
        require_positive("the replay corner", replay_corner_hz)
        known = Chain((HighPass(replay_corner_hz / speed),))
    found = select(response, known, speed)
    points, best, top_hz = found.points, found.posterior.best, response.band_hz[1]
    lag_hidden = not found.digital and hides_lag(best, top_hz)
    unmeasured: list[Changes] = [] if response.has_phase else [partial(_assumed_phase, best)]
    if lag_hidden:
        seen = any(term.family.stage is LowPass for term in best.terms)
        unmeasured.append(lag_error((1 if seen else 2) * _HIDDEN_LAG_SD / (2 * np.pi * top_hz)))
    fitted = build_model(
        found.posterior,
        name=name,
        source=f"fit to {response.source or 'a measured response'}",
        description="",
        band_hz=response.band_hz,
        speed=speed,
        tape=not found.digital,
        inverted=response.inverted,
        replay_corner_hz=replay_corner_hz,
        also_uncertain=unmeasured,
    )

    residual = _residual(points, fitted.model, -fitted.gain if response.inverted else fitted.gain)
    noise = points.sd * np.maximum(best.at.scale, noise_scale(points, residual))
    count = len(best.values) - len(best.shapes)
    quality = judge(points.frequency_hz, residual, noise, stated_sd(response), count)
    slips, suspicions = likely_slips(response, found, fitted.model)
    faults = slips or [*quality.faults, *coverage_faults(response.frequency_hz)]
    advice = [*quality.cautions, *([hidden_lag_caution(top_hz)] if lag_hidden else [])]

    residual[1] = residual[1] if response.has_phase else np.nan
    gain_rms_pct = 100 * float(quality.rms[0])
    phase_rms_deg = float(np.degrees(quality.rms[1])) if response.has_phase else np.nan
    phase = f" and {phase_rms_deg:.2f}° rms" if response.has_phase else " rms, as minimum phase"
    within = f"Fitted to {len(points)} points, within {gain_rms_pct:.2f}%{phase}."
    model = replace(
        fitted.model,
        description=within + fitted.model.description,
        speed_provenance=speed_provenance,
        sample_rate_hz=response.sample_rate_hz,
        measured_gain=response.measured_gain,
        clock_error_ppm=response.clock_error_ppm,
    )
    model = checked(model, faults, [*found.cautions, *suspicions, *([] if slips else advice)])
    return FitResult(
        model=model,
        measured=response,
        overall_gain=fitted.gain,
        gain_residual_pct=frozen(_at_every_point(response, 100 * np.expm1(residual[0]))),
        phase_residual_deg=frozen(_at_every_point(response, np.degrees(residual[1]))),
        outlier=frozen(_at_every_point(response, quality.outlier) == 1, bool),
        gain_rms_pct=gain_rms_pct,
        phase_rms_deg=phase_rms_deg,
        reduced_chi_square=quality.reduced_chi_square,
        poor=model.poor,
        warnings=model.cautions,
        parameters=fitted.parameters,
        covariance=fitted.covariance,
    )


def _as_meant(
    response: FrequencyResponse, *, flip_phase: bool, minimum_phase: bool
) -> FrequencyResponse:
    if minimum_phase and flip_phase:
        raise InputError(
            "`minimum_phase=True` uses no phase, so `flip_phase=True` has none to flip"
        )
    if minimum_phase:
        blank = np.zeros(len(response))
        return replace(response, phase_deg=blank, phase_sd_deg=None, has_phase=False)
    if not response.has_phase:
        raise InputError("the response has no phase: to fit gain alone, use `minimum_phase=True`")
    return replace(response, phase_deg=-response.phase_deg) if flip_phase else response


def _speed(response: FrequencyResponse, stated: float | None) -> tuple[float, Provenance]:
    """The model's speed, and where it comes from.

    The measured speed wins, unless it is 1: the capture may have been slowed down beforehand.
    """
    assumed = Provenance("assumed", "stated for the fit, which cannot measure it")
    if stated is not None:
        require_positive("the replay speed", stated)
    if response.speed is None:
        return stated or 1.0, assumed
    measured = Provenance("fitted", "measured with the response")
    if stated is None or same_speed(stated, response.speed):
        return response.speed, measured
    speed, provenance = (
        (stated, assumed) if same_speed(response.speed, 1) else (response.speed, measured)
    )
    caution(
        "speed-conflict",
        f"`speed={stated:g}` contradicts the response, which was measured at "
        f"×{response.speed:.4g}. The model is for ×{speed:.4g}",
    )
    return speed, provenance


def _assumed_phase(found: Solution, hz: Floats) -> Complexes:
    """Each stage's phase may be other than the minimum, and a peak may well have none at all."""
    rows = [_PEAK_PHASE_SD * found.log_response(hz, lambda _: False)[0].imag]
    for term in found.terms:
        value = term.family.curve(hz, *term.values)[0]
        peaks = term.family.stage not in (HighPass, LowPass, Notch) or value.real.max() > _PEAK
        rows.append(value.imag * (_PEAK_PHASE_SD if peaks else _FILTER_PHASE_SD))
    return np.asarray(1j * np.array(rows))


def _residual(points: Points, model: Chain, overall_gain: float) -> Floats:
    """From the finished model, so that what is reported is what the user gets."""
    value = overall_gain * model.response(points.frequency_hz)
    log_gain = np.log(np.maximum(np.abs(value), 1e-12 * abs(overall_gain)))
    phase = wrap(points.log[1] - np.angle(value)) if points.has_phase else np.zeros(len(points))
    return np.array([points.log[0] - log_gain, phase])


def _at_every_point(response: FrequencyResponse, values: Floats | Bools) -> Floats:
    spread = np.full(len(response), np.nan)
    spread[has_output(response)] = values
    return spread
