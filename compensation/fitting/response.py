"""A recorder model from a measured response."""

from dataclasses import replace

import numpy as np

from holterbench.chain.chain import Chain, same_speed, with_verdict
from holterbench.chain.provenance import Provenance
from holterbench.chain.stages.rational import HighPass
from holterbench.compensation.fitting.model import SIDES_NOTE, assemble
from holterbench.compensation.fitting.points import (
    Points,
    has_output,
    stated_sd,
    wrap,
)
from holterbench.compensation.fitting.quality import coverage_faults, hides_lag, judge
from holterbench.compensation.fitting.refinement import refine
from holterbench.compensation.fitting.result import FitResult
from holterbench.compensation.fitting.selection import select
from holterbench.compensation.fitting.slips import likely_slips
from holterbench.compensation.fitting.solver import noise_scale
from holterbench.compensation.fitting.uncertainty import sweep_uncertainty
from holterbench.signals.arrays import Bools, Floats, frozen
from holterbench.signals.cautions import warn
from holterbench.signals.errors import InputError, require_positive
from holterbench.signals.response import FrequencyResponse

_HIDDEN_LAG = (
    "gain has hardly fallen by {:.3g} Hz, so a low-pass's lag cannot be told from the delay: "
    "corrected beats may lie a few ms off; measure higher to settle it"
)


def fit(
    response: FrequencyResponse,
    *,
    name: str = "fitted",
    speed: float | None = None,
    replay_corner_hz: float | None = None,
    flip_phase: bool = False,
    minimum_phase: bool = False,
) -> FitResult:
    """Find the simplest chain of stages that explains a response, and warn if none does.

    The model inherits the response's speed, polarity and cautions.

    Parameters
    ----------
    response : FrequencyResponse
        At least 8 points over at least a decade. Uncertainties weight them, where given.
    name : str
        The model's name.
    speed : float, optional
        The replay speed at which the response was measured, if it does not say so itself.
    replay_corner_hz : float, optional
        The replay amplifier's first-order high-pass corner, in Hz of replay time. Without it, a
        model with several first-order high-passes has the highest on its replay side.
    flip_phase : bool
        The response counts lag as positive: reverse the sign of its phase.
    minimum_phase : bool
        Fit the gain alone, and take the phase of the analogue circuit that has that gain.

    Returns
    -------
    FitResult
        The model, its residuals and the verdict.
    """
    response = _as_meant(response, flip_phase=flip_phase, minimum_phase=minimum_phase)
    speed, speed_provenance, speed_doubts = _speed(response, speed)
    known = Chain()
    if replay_corner_hz is not None:
        require_positive("the replay corner", replay_corner_hz)
        known = Chain((HighPass(replay_corner_hz / speed),))
    found = select(response, known, speed)
    refined = refine(found.unknown, found.ranked[0])
    model, parameters, covariance = assemble(
        replace(refined, inverted=refined.inverted != response.inverted),
        f"fit to {response.source or 'a measured response'}",
        speed,
        replay_corner_hz,
        digital=found.digital,
    )

    points = found.points
    overall_gain = float(np.exp(refined.log_gain)) * model.reference_gain
    residual = _residual(points, model, -overall_gain if response.inverted else overall_gain)
    noise = points.sd * np.maximum(refined.scale, noise_scale(points, residual))
    fitted = 1 + sum(len(term.values) for term in refined.terms)
    quality = judge(points.frequency_hz, residual, noise, stated_sd(response), fitted)
    slips, suspicions = likely_slips(response, found, model)
    model = with_verdict(
        replace(model, name=name),
        slips or [*quality.faults, *coverage_faults(response.frequency_hz)],
        [*response.cautions, *speed_doubts, *found.cautions, *suspicions],
    )
    top_hz = response.band_hz[1]
    lag_hidden = not found.digital and hides_lag(model, top_hz)
    advice = [_HIDDEN_LAG.format(top_hz)] if lag_hidden else []
    warnings = (*model.cautions, *([] if slips else [*quality.cautions, *advice]))
    for message in warnings:
        warn(message)

    residual[1] = residual[1] if response.has_phase else np.nan
    gain_rms_pct = 100 * float(quality.rms[0])
    phase_rms_deg = float(np.degrees(quality.rms[1])) if response.has_phase else np.nan
    phase = f" and {phase_rms_deg:.2f}° rms" if response.has_phase else " rms, as minimum phase"
    description = [f"Fitted to {len(points)} points, within {gain_rms_pct:.2f}%{phase}."]
    if not found.digital:
        description.append(f"Each stage's side is assumed: {SIDES_NOTE}.")
    if model.poor:
        description.append(f"Warning: {model.cautions[0]}.")
    return FitResult(
        model=replace(
            model,
            description=" ".join(description),
            speed_provenance=speed_provenance,
            valid_band_hz=response.band_hz,
            sample_rate_hz=response.sample_rate_hz,
            uncertainty=sweep_uncertainty(
                found.unknown, refined, found.ranked, speed, poor=model.poor, lag_hidden=lag_hidden
            ),
        ),
        measured=response,
        overall_gain=overall_gain,
        gain_residual_pct=frozen(_at_every_point(response, 100 * np.expm1(residual[0]))),
        phase_residual_deg=frozen(_at_every_point(response, np.degrees(residual[1]))),
        outlier=frozen(_at_every_point(response, quality.outlier) == 1, bool),
        gain_rms_pct=gain_rms_pct,
        phase_rms_deg=phase_rms_deg,
        reduced_chi_square=quality.reduced_chi_square,
        poor=model.poor,
        warnings=warnings,
        parameters=parameters,
        covariance=covariance,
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


def _speed(
    response: FrequencyResponse, stated: float | None
) -> tuple[float, Provenance, list[str]]:
    """The model's speed, where it comes from, and any contradiction.

    The measured speed wins, unless it is 1: the capture may have been slowed down beforehand.
    """
    assumed = Provenance("assumed", "stated for the fit, which cannot measure it")
    if stated is not None:
        require_positive("the replay speed", stated)
    if response.speed is None:
        return stated or 1.0, assumed, []
    measured = Provenance("fitted", "measured with the response")
    if stated is None or same_speed(stated, response.speed):
        return response.speed, measured, []
    speed, provenance = (
        (stated, assumed) if same_speed(response.speed, 1) else (response.speed, measured)
    )
    doubt = (
        f"`speed={stated:g}` contradicts the response, which was measured at "
        f"x{response.speed:.4g}; the model is for x{speed:.4g}"
    )
    return speed, provenance, [doubt]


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
