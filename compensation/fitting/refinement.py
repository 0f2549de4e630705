"""The last step of a fit to points: outliers are set aside, and smooth shapes take what is left."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from holterbench.chain.basis import SPACING, GaussianBasis
from holterbench.compensation.fitting.likelihood import all_limits, evaluate
from holterbench.compensation.fitting.points import FINEST_SD, Points
from holterbench.compensation.identification.least_squares import Linearisation, minimise
from holterbench.compensation.identification.solution import SmoothShapes, Solution
from holterbench.compensation.identification.terms import with_values
from holterbench.signals.arrays import Bools, Floats

# Judgements, checked on benchmarks/fit.py.
OUTLIER_SD = 4.5  # Gaussian noise passes it once in 150,000 points
_ROUNDS = 6  # of estimating the noise
_TABLE_THRESHOLD = 7.0  # in -2 ln(likelihood); white noise reaches it about once in a hundred
_WIDTHS = (0.07, 0.1, 0.14, 0.2, 0.3, 0.45)  # in ln(frequency)
_LARGEST_TABLE_SD = 0.25  # a larger shape is not ripple, but a sign that the model is wrong


def refine(points: Points, found: Solution) -> Solution:
    """Fit the terms and the shapes' weights together, under Gaussian noise.

    Each row's noise is estimated between rounds as Σ z² / (n - tr H), where H is the hat matrix.
    """
    inlier = _inliers(points, found)
    shapes = SmoothShapes.of(
        [p for row in (0, 1) for p in _process(points, found, row, inlier[row])]
    )
    if len(shapes) and not points.has_phase:
        phase = shapes.rows.real @ _minimum_phase(shapes.knots_hz)
        shapes = replace(shapes, rows=np.asarray(shapes.rows.real + 1j * phase, complex))
    rows = shapes.at(points.frequency_hz)
    basis, count = np.hstack([rows.real, rows.imag]), len(found.values)
    limits = all_limits(found.terms, points, shapes)

    def linearise(weight: Floats, values: Floats, _: object) -> Linearisation:
        residual, jacobian = evaluate(points, found.terms, values[:count], found.inverted)
        left = residual.ravel() - values[count:] @ basis
        return Linearisation(float(weight @ left**2), left, np.vstack([jacobian, basis]), weight)

    values, scale = np.append(found.values, np.zeros(len(basis))), found.at.scale
    for _ in range(_ROUNDS):
        weight = (inlier / (points.sd * scale) ** 2).ravel()
        best = minimise(partial(linearise, weight), values, limits, steps=3, tolerance=1e-6)
        values, jacobian = best.values, best.at.jacobian
        leverage = (np.linalg.solve(best.precision, jacobian) * jacobian).sum(axis=0) * weight
        freedom = np.maximum((inlier - leverage.reshape(2, -1)).sum(axis=1), 1.0)
        squares = (inlier * (best.at.residual.reshape(2, -1) / points.sd) ** 2).sum(axis=1)
        scale = np.maximum(np.sqrt(squares / freedom)[:, None], points.min_scale)
    terms, at = with_values(found.terms, values[1:]), replace(best.at, scale=scale)
    return replace(found, terms=terms, values=values, at=at, limits=limits, shapes=shapes)


def _minimum_phase(knots_hz: Floats) -> Floats:
    """The matrix of Bode's gain-phase relation, φ(u) = (1/π) ∫ A'(v) ln coth(|v - u| / 2) dv.

    A is ln(gain), and u and v are ln(frequency). The ends have no phase, as in any table.
    """
    u = np.log(knots_hz)
    within = u[:-1, None] + np.outer(np.diff(u), (np.arange(16) + 0.5) / 16)
    kernel = -np.log(np.tanh(np.abs(within[..., None] - u) / 2)).mean(axis=1) / np.pi
    kernel[:, [0, -1]] = 0
    return np.asarray(np.diff(np.eye(len(u))) @ kernel)


def _inliers(points: Points, found: Solution) -> Bools:
    """A point far off the curve is an outlier, unless a neighbour strays the same way."""
    residual = found.at.residual.reshape(2, -1)
    z = residual / (points.sd * found.at.scale)
    padded = np.pad(z, ((0, 0), (1, 1)))
    supported = (np.maximum(padded[:, :-2] * z, padded[:, 2:] * z) > 0.3 * z**2) & (
        np.abs(residual) < 2 * _LARGEST_TABLE_SD
    )
    return np.asarray((np.abs(z) < OUTLIER_SD) | supported)


def _process(
    points: Points, found: Solution, row: int, inlier: Bools
) -> Iterator[tuple[GaussianBasis, complex, float]]:
    """The Gaussian process that best explains one row's residuals, if it clearly beats white noise.

    This is restricted maximum likelihood (REML): the residuals z are projected clear of the fitted
    terms, and each width and size is scored by zᵀ C⁻¹ z + ln det C, with C = σ² I + h² B Bᵀ.

    The noise level is free as well, and no function is narrower than the points can resolve, so
    scatter is never mistaken for shape.
    """
    log_hz, sd = np.log(points.frequency_hz)[inlier], points.sd[row, inlier]
    residual = found.at.residual.reshape(2, -1)[row, inlier]
    # Only the part of the residual that the gain and the terms cannot change is judged.
    whitened = found.at.jacobian.reshape(-1, 2, len(points)) / (points.sd * found.at.scale)
    other = whitened[:, 1 - row]
    curvature = other @ other.T + np.diag(found.limits.sd**-2)
    own = whitened[:, row, inlier]
    spread, axes = np.linalg.eigh(own.T @ np.linalg.solve(curvature, own))
    projection = axes.T[spread < 1]
    z, freedom = projection @ (residual / sd), len(projection)
    if freedom < 8 or np.abs(residual).max() < 4 * FINEST_SD:
        return
    min_scale = float(points.min_scale[row, 0])
    noise_levels = np.sqrt(np.mean(z**2)) * np.geomspace(0.03, 1.3, 30)
    noise = np.maximum(min_scale, noise_levels)[:, None, None]
    weights = np.geomspace(2e-4, _LARGEST_TABLE_SD, 25)
    white = float((z @ z / noise**2 + 2 * freedom * np.log(noise)).min())
    best, best_cost = None, white - _TABLE_THRESHOLD
    for width in _WIDTHS:
        if width < 0.6 * np.median(np.diff(log_hz)):
            continue
        centres = np.linspace(log_hz[0], log_hz[-1], 2 + int(np.ptp(log_hz) / (SPACING * width)))
        functions = GaussianBasis(centres, width)
        basis = projection @ (functions.at(np.exp(log_hz)) / sd).T
        strength, directions = np.linalg.eigh(basis @ basis.T)
        variance = noise**2 + weights[:, None] ** 2 * np.maximum(strength, 0)
        cost = ((z @ directions) ** 2 / variance + np.log(variance)).sum(axis=2).min(axis=0)
        if cost.min() < best_cost:
            best, best_cost = (functions, (1, 1j)[row], weights[cost.argmin()]), cost.min()
    if best:
        yield best
