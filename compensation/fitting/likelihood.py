"""The likelihood of measured points: Student's t in ln(gain) and phase, scored by the BIC."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from holterbench.chain.stages.digital import DigitalStage, IirLowPass
from holterbench.chain.stages.rational import LowPass
from holterbench.chain.uncertainty import shape_modes
from holterbench.compensation.fitting.points import Points, with_noise_floor
from holterbench.compensation.identification.least_squares import Limits, Linearisation, minimise
from holterbench.compensation.identification.solution import (
    NO_SHAPES,
    Changes,
    Likelihood,
    SmoothShapes,
    Solution,
)
from holterbench.compensation.identification.terms import (
    DELAY,
    HIGH_PASS,
    LOW_PASS,
    Family,
    Starts,
    Term,
    limits,
    with_values,
    wrap,
)
from holterbench.signals.arrays import Complexes, Floats

# These two are judgements.
_FLOOR_THRESHOLD = 8.0  # likelihood ratio, in -2 ln
_STUDENT_T_DOF = 5.0  # tails heavy enough to ignore an outlier
# These screen the starts, and were set on benchmarks/fit.py.
_RIDGE = 0.4  # for each point
_SHORTLIST = 8  # starts of each family that are scored in full
# These keep a delay from being taken for a low-pass, and were set on benchmarks/fit.py.
_NO_LOW_PASS_PENALTY = 5.0
_FAR_FILTER_PENALTY = 6.0
_HIDDEN_POLE_PENALTY = 3.0
_HIDDEN_FROM = 0.4  # in ln(frequency) above the band
_FAR_HZ = 120.0  # penalised in full from 180 Hz, beyond a diagnostic ECG's 150
# These size the unseen shapes, and were set on seeds under 1000 of benchmarks/coverage.py.
_SHAPE_SDS = 1e-4 * 1.77 ** np.arange(15)
_SHAPE_PENALTY = 1.0  # in -2 ln(likelihood), for each step up that list
_HIDDEN_CORNER = 4.0  # times beyond the band
_HIDDEN_CORNER_SD = 0.03


class PointsLikelihood(Likelihood):
    """Its data are the points' gains and then their phases, and its one nuisance is the gain."""

    rival_score = 3.0  # the BIC overrates the chosen structure; set on benchmarks/coverage.py

    def __init__(self, points: Points) -> None:
        self.points, self.frequency_hz = points, points.frequency_hz

    def __len__(self) -> int:
        return 2 * len(self.points)

    def solve(self, terms: Sequence[Term], near: Solution, to_beat: float = np.inf) -> Solution:
        return self.solve_from(terms, near.values[0], near.inverted, to_beat)

    def solve_from(
        self, terms: Sequence[Term], log_gain: float, inverted: bool, to_beat: float = np.inf
    ) -> Solution:
        points, inverted = self.points, inverted and self.points.has_phase

        def linearise(values: Floats, last: Linearisation | None) -> Linearisation:
            residual, jacobian = evaluate(points, terms, values, inverted)
            scale = noise_scale(points, residual, last.scale if last else None)
            cost, weight = _deviance(points, residual, scale), _weights(points, residual, scale)
            return Linearisation(float(cost), residual.ravel(), jacobian, weight, scale)

        penalty = _bic_penalty([term.family for term in terms], points)
        start = np.array([log_gain, *(value for term in terms for value in term.values)])
        best = minimise(linearise, start, all_limits(terms, points), to_beat=to_beat - penalty)
        fitted = with_values(terms, best.values[1:])
        score = best.cost + penalty + _hidden_lag_penalty(fitted, points)
        return Solution(**vars(best), likelihood=self, terms=fitted, score=score, inverted=inverted)

    def without(self, base: Solution, gone: Sequence[Term], to_beat: float) -> Solution:
        """The gain, lag and polarity of the terms that go pass to those that stay."""
        hz = self.frequency_hz
        lost = np.sum([term.family.curve(hz, *term.values)[0] for term in gone], axis=0)
        lag_s = -np.median((np.diff(lost.imag) / np.diff(hz))[-len(lost) // 5 :]) / (2 * np.pi)
        kept = [
            Term(DELAY, (term.values[0] + lag_s,)) if term.family is DELAY else term
            for term in base.other_terms(gone)
        ]
        flipped = np.cos(lost.imag + 2 * np.pi * hz * lag_s).sum() < 0
        log_gain = base.values[0] + float(np.median(lost.real))
        return self.solve_from(kept, log_gain, base.inverted != flipped, to_beat)

    def screened(self, base: Solution, starts: Starts) -> Iterator[tuple[Term, Solution]]:
        """Score each start, while the present values adjust to it to first order.

        For the residual r that a start leaves, they move by the ridge regression δ = A⁻¹ J W r,
        with A = J W Jᵀ + R, which leaves a cost of rᵀ W r - δᵀ A δ. The phase may also move by a
        whole number of half turns, which settles polarity. The best few of each family are then
        scored by their robust cost.
        """
        points, size = self.points, len(self.points)
        jacobian, weight = base.at.jacobian, base.at.weight
        # Gain and delay act linearly and may move freely; the others only so far.
        linear = [True, *(term.family is DELAY for term in base.terms for _ in term.values)]
        ridge = np.where(linear, 1e-6, _RIDGE * size)
        weighted = jacobian * weight
        hessian = weighted @ jacobian.T + np.diag(ridge)
        pseudo_inverse = np.linalg.solve(hessian, weighted).T

        left = base.at.residual - np.hstack([starts.curves.real, starts.curves.imag])
        may_have_wrapped = np.abs(base.at.residual[size:]).max() > np.pi / 2
        if may_have_wrapped:
            steps = np.diff(left[:, size:])
            unwrapped = left.copy()
            unwrapped[:, size + 1 :] += np.cumsum(wrap(steps) - steps, axis=1)
            left = np.concatenate([left, unwrapped])
        half_turn = np.repeat([0.0, np.pi], size)
        unexplained = (half_turn - half_turn @ pseudo_inverse @ jacobian) * weight
        turns = np.rint(left @ unexplained / (half_turn @ unexplained))
        left[:, size:] -= np.pi * turns[:, None]
        moves = left @ pseudo_inverse
        rough = np.dot(left * left, weight) - ((moves @ hessian) * moves).sum(axis=1)

        best = starts.best_of_each(rough, _SHORTLIST)
        moves, turns, rows = moves[best], turns[best], best % len(starts.family)
        left = (left[best] - moves @ jacobian).reshape(-1, 2, size)
        left[:, 1] = wrap(left[:, 1])
        costs = _deviance(points, left, noise_scale(points, left)) + moves**2 @ ridge
        present = [term.family for term in base.terms]
        penalties = np.array([_bic_penalty([*present, new], points) for new in starts.families])
        # Only half the penalty counts, since a term with more values gains more when it is refined.
        order = np.argsort(costs + penalties[starts.family[rows]] / 2)
        for at in order[np.sort(np.unique(starts.family[rows[order]], return_index=True)[1])]:
            values, inverted = base.values + moves[at], base.inverted != bool(turns[at] % 2)
            terms = with_values(base.terms, values[1:])
            yield (
                starts.term(rows[at]),
                replace(base, terms=terms, values=values, inverted=inverted),
            )

    def whitened(self, found: Solution, changes: Complexes) -> Floats:
        return np.asarray(np.hstack([changes.real, changes.imag]) * np.sqrt(found.at.weight))

    def unseen_shapes(self) -> Iterator[tuple[float, Changes]]:
        """Bumps, in each of several sizes, and a filter's corner beyond each end of the band.

        A low-pass above the band matters because its lag is fitted as delay, which is not undone.
        """
        low_hz, high_hz = band_hz = self.points.band_hz

        def shapes(size: float, hz: Floats) -> Complexes:
            below = HIGH_PASS.curve(hz, np.log(low_hz / _HIDDEN_CORNER))[0]
            above = LOW_PASS.curve(hz, np.log(high_hz * _HIDDEN_CORNER))[0]
            corners = _HIDDEN_CORNER_SD * np.array([below, above])
            return np.vstack([shape_modes(hz, size, band_hz), corners])

        for step, size in enumerate(_SHAPE_SDS):
            yield step * _SHAPE_PENALTY, partial(shapes, size)


def all_limits(terms: Sequence[Term], points: Points, shapes: SmoothShapes = NO_SHAPES) -> Limits:
    """The limits of the log gain, which is nearly free, the terms' values and the shapes."""
    rows = [limits(term.family, points.band_hz) for term in terms]
    return Limits(*np.vstack([[-np.inf, np.inf, 0.0, 1e3], *rows, shapes.limits]).T)


def evaluate(
    points: Points, terms: Sequence[Term], parameters: Floats, inverted: bool
) -> tuple[Floats, Floats]:
    """The residual, and the model's Jacobian with a row for each parameter."""
    total = np.full(len(points), parameters[0] + 1j * np.pi * inverted)
    rows = [np.ones(len(points), dtype=np.complex128)]
    for term in terms:
        values = parameters[len(rows) : len(rows) + len(term.values)].tolist()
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


def _deviance(points: Points, residual: Floats, scale: Floats) -> Floats:
    """-2 ln(likelihood) of Student's t, Σ (ν+1) ln(1 + z²/ν) + 2 ln σ, up to a constant.

    Gain and phase have a scale each, so a bump that is still missing from the gain does not
    pull the corners away from where the phase puts them.
    """
    sd = points.sd * scale
    each = (_STUDENT_T_DOF + 1) * np.log1p((residual / sd) ** 2 / _STUDENT_T_DOF) + 2 * np.log(sd)
    return np.asarray(each.sum(axis=(-2, -1)))


def _weights(points: Points, residual: Floats, scale: Floats) -> Floats:
    """Those of iteratively reweighted least squares, (ν+1) / (νσ² + r²)."""
    return np.ravel(
        (_STUDENT_T_DOF + 1) / (_STUDENT_T_DOF * (points.sd * scale) ** 2 + residual**2)
    )


def noise_floor(points: Points, residual: Floats) -> float | None:
    """The ln(gain) below which scatter grows, if the residuals clearly show one."""

    def cost(weighted: Points) -> float:
        return float(_deviance(weighted, residual, noise_scale(weighted, residual)))

    knees = np.median(points.log[0]) + np.array([-5.0, -3.0, -1.5, 0.0, 2.0])
    costs = [cost(with_noise_floor(points, knee)) for knee in knees]
    return float(knees[np.argmin(costs)]) if min(costs) < cost(points) - _FLOOR_THRESHOLD else None


def _bic_penalty(families: Sequence[Family], points: Points) -> float:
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
        highest = max((ratio for ratio, _ in term.family.sections), default=1.0)
        log_hz = term.log_hz + math.log(highest)
        extra_poles = max(term.order + 2 * len(filters) - 4, 0)  # none for one second-order filter
        total += beyond(log_hz, top_hz) * _HIDDEN_POLE_PENALTY * extra_poles
        total += beyond(log_hz, max(top_hz, _FAR_HZ)) * _FAR_FILTER_PENALTY
    return total
