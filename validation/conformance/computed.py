"""The evidence that a model or a measured response gives, with its Monte Carlo draws.

A measured response is its fit plus each residual r shrunk by the non-negative garrote,
r·max(0, 1 - (2.5σ/r)²). Intervals are Student's t times the rms change over 20 draws, which are
random for a response and balanced for a model. An offset's interval also includes its change if it
is read at the settled level.
"""

import re
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from holterbench.chain.chain import Chain
from holterbench.chain.model_uncertainty import model_errors
from holterbench.chain.stages.nonrational import Table
from holterbench.signals.arrays import Complexes, Floats
from holterbench.signals.cautions import keeps_cautions
from holterbench.signals.dsp.kernel import ResponseFunction
from holterbench.signals.response import REFERENCE_HZ, FrequencyResponse
from holterbench.validation.conformance.readings import IMPULSE_PERIOD_S
from holterbench.validation.conformance.responses import ComputedResponses, ConformanceEvidence
from holterbench.validation.conformance.standards import IMPULSE_BAND_HZ, OVERSHOOT_BAND_HZ

if TYPE_CHECKING:
    from holterbench.compensation.fitting.response import FitResult

# These are judgements. benchmarks/conformance.py measures how often the intervals then hold.
_DRAWS = 20
_UNMEASURED_SD = 0.3  # of ln H, two octaves beyond the measured band
_NOISE_SDS = 2.5
_STOP_BAND_GAIN = 0.05
_MAX_GAP_RATIO = 3.5
_ERROR_GRID_HZ = np.geomspace(0.02, 1000, 500)
_TRAIN_PERIODS_S = (8.0, 5.0, 4.0, 2.0, 1.0)
# A model's file says only in its description that it was fitted to a known waveform.
_FROM_WAVEFORM = re.compile(r"Fitted to \d+ (pulses|s of a known input)")


def model_evidence(chain: Chain, lead: str = "") -> ConformanceEvidence:
    """The evidence of a model. A fitted one has its uncertainty, and covers only its own band."""
    low_hz, high_hz = chain.valid_band_hz or (0.0, np.inf)
    response = chain.aligned().response
    draws: list[ComputedResponses] = []
    if chain.uncertainty:
        errors = _balanced_draws(model_errors(chain, _ERROR_GRID_HZ))
        draws = [_with_residual(response, _ERROR_GRID_HZ, error) for error in errors]
    trust = "with its fit's uncertainty" if draws else "taken as exact"
    return ConformanceEvidence(
        chain.name,
        f"The results are computed from the model's linear response, {trust}. Saturation and "
        "noise are not tested.",
        ComputedResponses(response),
        _with_band_limit(draws, chain),
        covers=lambda low, high: low_hz <= 1.01 * low and high <= 1.01 * high_hz,
        model=chain,
        lead=lead,
        impulse_period_s=_impulse_period_s(chain),
    )


def _balanced_draws(modes: Complexes) -> Complexes:
    """Mixtures of the modes, whose mean square is the modes' sum of squares.

    The weights are the orthogonal rows of a Hartley transform. Random ones would miss that sum by a
    sixth. A mode's sign depends on the library that found it, so each is given a standard one.
    """
    signs = np.copysign(1, (modes.real + modes.imag).sum(axis=1))
    angles = 2 * np.pi / _DRAWS * np.outer(np.arange(_DRAWS), np.arange(1, len(modes) + 1))
    return np.asarray((np.cos(angles) + np.sin(angles)) * signs @ modes)


def _impulse_period_s(chain: Chain) -> float:
    """A model from a recorded train says nothing below its rate, so it is tested with a train."""
    low_hz = chain.valid_band_hz[0] if chain.valid_band_hz else 0.0
    if low_hz <= 1.01 * IMPULSE_BAND_HZ[0] or not _FROM_WAVEFORM.match(chain.description):
        return IMPULSE_PERIOD_S
    return next((s for s in _TRAIN_PERIODS_S if low_hz <= 1.01 / s), IMPULSE_PERIOD_S)


@keeps_cautions
def response_evidence(response: FrequencyResponse, name: str = "measured") -> ConformanceEvidence:
    """Compute the test waveforms' outputs from a measured response.

    A model is fitted, to interpolate and extrapolate. Residuals that noise does not explain are
    then added back, so that the fit hides nothing.
    """
    from holterbench.compensation.fitting.response import fit

    return fit_evidence(fit(response, name=name), name)


def fit_evidence(fitted: "FitResult", name: str) -> ConformanceEvidence:
    """As `response_evidence`, for a response that has been fitted already."""
    response = fitted.measured
    model, hz = fitted.model.aligned(), response.frequency_hz
    # The fit has no residuals in the stop band. They count only where the model passes that band.
    gain = fitted.overall_gain * np.abs(model.response(hz))
    left_out = np.maximum(response.gain, 1e-6) / np.maximum(gain, 1e-6)
    left_out[gain < _STOP_BAND_GAIN * fitted.overall_gain] = 1.0
    ratio = np.where(
        np.isnan(fitted.gain_residual_pct), left_out, 1 + fitted.gain_residual_pct / 100
    )
    residual = np.log(ratio) + 1j * np.radians(np.nan_to_num(fitted.phase_residual_deg))
    gain_sd = np.full(len(hz), fitted.gain_rms_pct / 100)
    phase_sd = np.full(len(hz), np.radians(fitted.phase_rms_deg))
    if response.gain_sd is not None:
        gain_sd = np.minimum(response.gain_sd / np.maximum(response.gain, 1e-12), 1)
    if response.phase_sd_deg is not None:
        phase_sd = np.radians(response.phase_sd_deg)
    if response.gain_sd is not None and response.phase_sd_deg is not None:
        residual = _beyond_noise(residual.real, gain_sd) + 1j * _beyond_noise(
            residual.imag, phase_sd
        )
    # A knot midway between each two points errs by half of what the residual changes across it.
    knots_hz = np.array([hz[0] / 4, *_interleaved(hz, np.sqrt(hz[1:] * hz[:-1])), hz[-1] * 4])
    best = np.pad(_interleaved(residual, (residual[1:] + residual[:-1]) / 2), 1)
    random, step = np.random.default_rng(0), np.diff(residual) / 2
    if model.poor or any(isinstance(stage, Table) for _, stage in model.stages()):
        step = _interpolation_error(model, hz, residual)
    draws = []
    for _ in range(_DRAWS):
        at_points = gain_sd * random.normal(size=len(hz)) + 1j * phase_sd * random.normal(
            size=len(hz)
        )
        between = (at_points[1:] + at_points[:-1]) / 2 + step * random.normal(size=len(step))
        below, above = _UNMEASURED_SD * (random.normal(size=2) + 1j * random.normal(size=2))
        error = np.array([below, *_interleaved(at_points, between), above])
        draws.append(_with_residual(model.response, knots_hz, best + error))
    return ConformanceEvidence(
        name,
        "The test waveforms were not played, so non-linearity is not tested. The results are "
        f"computed from the response measured from {hz[0]:.3g} to {hz[-1]:.3g} Hz, and its fit.",
        _with_residual(model.response, knots_hz, best),
        _with_band_limit(draws, fitted.model),
        covers=lambda low, high: _spans(hz, low, high),
        model=fitted.model,
        lead=response.lead,
    )


def _beyond_noise(residual: Floats, sd: Floats) -> Floats:
    """The non-negative garrote: noise becomes 0, and a large residual stays nearly whole."""
    threshold = np.maximum(_NOISE_SDS * sd, 1e-12)
    return np.asarray(residual * (1 - (threshold / np.maximum(np.abs(residual), threshold)) ** 2))


def _interpolation_error(model: Chain, hz: Floats, residual: Complexes) -> Complexes:
    """The fit's distance from a cubic spline between the points, for a fit that explains little."""
    from scipy.interpolate import CubicSpline

    middle_hz = np.sqrt(hz[1:] * hz[:-1])
    spline = CubicSpline(np.log(hz), model.response(hz) * np.exp(residual))(np.log(middle_hz))
    fitted = model.response(middle_hz) * np.exp((residual[1:] + residual[:-1]) / 2)
    return np.asarray(2 * (spline - fitted) / (np.abs(spline) + np.abs(fitted)))


def _interleaved(points: NDArray[Any], between: NDArray[Any]) -> NDArray[Any]:
    return np.insert(points, np.arange(1, len(points)), between)


def _with_band_limit(draws: list[ComputedResponses], model: Chain) -> list[ComputedResponses]:
    """A slow digital recorder may cut off sharply at half its rate, so every other draw does."""
    rate_hz = model.sample_rate_hz
    if not rate_hz or not model.valid_band_hz or model.valid_band_hz[1] >= OVERSHOOT_BAND_HZ[1]:
        return draws

    def limited(draw: ComputedResponses) -> ComputedResponses:
        edges_hz = 0.45 * rate_hz, 0.55 * rate_hz
        return ComputedResponses(lambda hz: draw.response(hz) * np.interp(hz, edges_hz, (1, 0)))

    return [limited(draw) if number % 2 else draw for number, draw in enumerate(draws)]


def _with_residual(
    response: ResponseFunction, knots_hz: Floats, log_ratio: Complexes
) -> ComputedResponses:
    def factor(hz: Floats) -> Complexes:
        return np.asarray(np.exp(np.interp(np.log(hz), np.log(knots_hz), log_ratio)))

    scale = abs(factor(np.array([REFERENCE_HZ]))[0])
    return ComputedResponses(lambda hz: response(hz) * factor(hz) / scale)


def _spans(measured_hz: Floats, low_hz: float, high_hz: float) -> bool:
    below, above = measured_hz[:-1], measured_hz[1:]
    gaps = (above > _MAX_GAP_RATIO * below) & (above > low_hz) & (below < high_hz)
    reaches = measured_hz[0] <= 1.01 * low_hz and high_hz <= 1.01 * measured_hz[-1]
    return bool(reaches and not gaps.any())
