"""The best values for a given set of terms, and the score by which sets are compared."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from holterbench.chain.stages.digital import DigitalStage, IirLowPass
from holterbench.chain.stages.rational import LowPass
from holterbench.compensation.fitting.points import Points, with_noise_floor, wrap
from holterbench.compensation.identification.least_squares import Limits, Linearisation, minimise
from holterbench.compensation.identification.terms import DELAY, Family, Term, limits
from holterbench.signals.arrays import Floats

_FLOOR_THRESHOLD = 8.0  # likelihood ratio, in -2 ln; a judgement
_STUDENT_T_DOF = 5.0  # a judgement: tails heavy enough to ignore an outlier

# Against taking a delay for a low-pass; tuned on benchmarks/fit.py.
_NO_LOW_PASS_PENALTY = 5.0
_FAR_FILTER_PENALTY = 6.0
_HIDDEN_POLE_PENALTY = 3.0
_HIDDEN_FROM = 0.4  # in ln(frequency) above the band
_FAR_HZ = 120.0  # penalised in full from 180 Hz, beyond a diagnostic ECG's 150


@dataclass(frozen=True, eq=False)
class Candidate:
    """A fitted structure. Its parameters are ``log_gain``, then each term's values in turn.

    ``score`` is -2 ln(likelihood) plus the BIC penalty: lower is better. ``residual`` is
    measured minus model, in the two rows of the points, and ``scale`` is each row's noise scale.
    """

    terms: tuple[Term, ...]
    log_gain: float
    inverted: bool
    score: float
    residual: Floats
    jacobian: Floats
    scale: Floats

    @property
    def parameters(self) -> Floats:
        return _pack(self.log_gain, self.terms)


def _pack(log_gain: float, terms: Sequence[Term]) -> Floats:
    return np.array([log_gain, *(value for term in terms for value in term.values)])


def unpack(terms: Sequence[Term], parameters: Floats) -> tuple[Term, ...]:
    """The same terms with new values."""
    values = iter(parameters[1:].tolist())
    return tuple(Term(term.family, tuple(next(values) for _ in term.values)) for term in terms)


def all_limits(terms: Sequence[Term], points: Points) -> Limits:
    """Over the log gain, which is all but free, and the terms' values."""
    rows = [limits(term.family, points.band_hz) for term in terms]
    return Limits(*np.vstack([[-np.inf, np.inf, 0.0, 1e3], *rows]).T)


def evaluate(
    points: Points, terms: Sequence[Term], parameters: Floats, inverted: bool
) -> tuple[Floats, Floats]:
    """The residual, and the model's Jacobian with a row for each parameter."""
    total = np.full(len(points), parameters[0] + 1j * np.pi * inverted)
    rows = [np.ones(len(points), dtype=np.complex128)]
    for term in terms:
        values = parameters[len(rows) : len(rows) + len(term.values)]
        value, own = term.family.curve(points.frequency_hz, *values)
        total += value
        rows += own
    jacobian = np.array(rows)
    residual = np.array([points.log[0] - total.real, wrap(points.log[1] - total.imag)])
    return residual, np.concatenate([jacobian.real, jacobian.imag], axis=1)


def noise_scale(points: Points, residual: Floats, start: Floats | None = None) -> Floats:
    """Each row's noise scale, by two EM steps. Residuals may be stacked along leading axes."""
    square = (residual / points.sd) ** 2
    min_variance = points.min_scale**2
    variance = np.abs(residual / points.sd).mean(-1, keepdims=True) if start is None else start
    variance = np.maximum(variance**2, min_variance)
    for _ in range(2):
        weighted = square * (_STUDENT_T_DOF + 1) / (_STUDENT_T_DOF + square / variance)
        variance = np.maximum(weighted.sum(-1, keepdims=True) / len(points), min_variance)
    return np.asarray(np.sqrt(variance))


def deviance(points: Points, residual: Floats, scale: Floats) -> Floats:
    """-2 ln(likelihood) of Student's t, Σ (ν+1) ln(1 + z²/ν) + 2 ln σ, up to a constant.

    Gain and phase have a scale each, so a bump that is still missing from the gain does not
    pull the corners away from where the phase puts them.
    """
    sd = points.sd * scale
    each = (_STUDENT_T_DOF + 1) * np.log1p((residual / sd) ** 2 / _STUDENT_T_DOF) + 2 * np.log(sd)
    return np.asarray(each.sum(axis=(-2, -1)))


def weights(points: Points, residual: Floats, scale: Floats) -> Floats:
    """Those of iteratively reweighted least squares, (ν+1) / (νσ² + r²)."""
    return np.ravel(
        (_STUDENT_T_DOF + 1) / (_STUDENT_T_DOF * (points.sd * scale) ** 2 + residual**2)
    )


def noise_floor(points: Points, residual: Floats) -> float | None:
    """The ln(gain) below which scatter grows, if the residuals clearly show one."""

    def cost(weighted: Points) -> float:
        return float(deviance(weighted, residual, noise_scale(weighted, residual)))

    knees = np.median(points.log[0]) + np.array([-5.0, -3.0, -1.5, 0.0, 2.0])
    costs = [cost(with_noise_floor(points, knee)) for knee in knees]
    return float(knees[np.argmin(costs)]) if min(costs) < cost(points) - _FLOOR_THRESHOLD else None


def bic_penalty(families: Sequence[Family], points: Points) -> float:
    """k·ln(n) of Schwarz's BIC, times the small-sample correction n / (n - k - 1) of AICc."""
    count = 1 + sum(len(family.settings) for family in families)
    data = 2 * len(points)
    correction = data / max(data - count - 1, 0.5)
    return count * math.log(data) * correction + sum(family.penalty for family in families)


def _hidden_lag_penalty(terms: Sequence[Term], points: Points) -> float:
    """A low-pass above the band is nearly a delay, and noise can make the two trade a few ms.

    A correction undoes a filter's lag, which moves every beat, but leaves a delay alone. An
    analogue recorder is expected to have one low-pass, of low order and at a usual corner. Any
    other above the band must show in the points more clearly than its BIC alone would ask.
    """

    def beyond(log_hz: float, edge_hz: float) -> float:
        return min(max((log_hz - math.log(edge_hz)) / _HIDDEN_FROM, 0), 1)

    filters = [term for term in terms if term.family.stage in (LowPass, IirLowPass)]
    if not filters:
        digital = any(issubclass(term.family.stage, DigitalStage) for term in terms)
        delayed = any(term.family is DELAY for term in terms)
        return _NO_LOW_PASS_PENALTY if delayed and not digital else 0.0
    total, top_hz = 0.0, points.band_hz[1]
    for term in filters:
        sections = term.family.sections or ((1.0, term.values[1:]),)
        log_hz = term.log_hz + math.log(max(ratio for ratio, _ in sections))
        order = sum(2 if q else 1 for _, q in sections)
        extra_poles = max(order + 2 * len(filters) - 4, 0)  # a lone second-order filter has none
        total += beyond(log_hz, top_hz) * _HIDDEN_POLE_PENALTY * extra_poles
        total += beyond(log_hz, max(top_hz, _FAR_HZ)) * _FAR_FILTER_PENALTY
    return total


@dataclass(frozen=True, eq=False, kw_only=True)
class _Robust(Linearisation):
    scale: Floats


def solve(
    points: Points,
    terms: Sequence[Term],
    log_gain: float,
    inverted: bool,
    *,
    to_beat: float = np.inf,
) -> Candidate:
    """Fit the terms' values under Student's t noise; give up once ``to_beat`` is out of reach."""

    def linearise(values: Floats, last: _Robust | None) -> _Robust:
        residual, jacobian = evaluate(points, terms, values, inverted)
        scale = noise_scale(points, residual, last.scale if last else None)
        cost, weight = float(deviance(points, residual, scale)), weights(points, residual, scale)
        return _Robust(cost, residual.ravel(), jacobian, weight, scale=scale)

    penalty = bic_penalty([term.family for term in terms], points)
    start, bounds = _pack(log_gain, terms), all_limits(terms, points)
    best = minimise(linearise, start, bounds, to_beat=to_beat - penalty)
    fitted = unpack(terms, best.values)
    return Candidate(
        terms=fitted,
        log_gain=float(best.values[0]),
        inverted=inverted,
        score=best.cost + penalty + _hidden_lag_penalty(fitted, points),
        residual=best.at.residual.reshape(2, -1),
        jacobian=best.at.jacobian,
        scale=best.at.scale,
    )
