"""The last step of a fit: outliers set aside, a smooth table for what the terms left, and the
covariance of it all."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.linalg import block_diag

from holterbench.chain.basis import SPACING, GaussianBasis
from holterbench.chain.stages.nonrational import Table
from holterbench.compensation.fitting.points import FINEST_SD, Points
from holterbench.compensation.fitting.solver import Candidate, all_limits, evaluate, unpack
from holterbench.compensation.identification.least_squares import Limits, Linearisation, minimise
from holterbench.compensation.identification.ripples import ripple_knots_hz
from holterbench.compensation.identification.terms import Term
from holterbench.signals.arrays import Bools, Floats

OUTLIER_SD = 4.5  # Gaussian noise passes it once in 150,000 points
_ROUNDS = 6  # of estimating the noise
_TABLE_THRESHOLD = 7.0  # in -2 ln(likelihood); white noise reaches it about once in a hundred
_WIDTHS = (0.07, 0.1, 0.14, 0.2, 0.3, 0.45)  # in ln(frequency)
_LARGEST_TABLE_SD = 0.25  # more than this is no ripple, but a response not understood


@dataclass(frozen=True, eq=False)
class Refined:
    """``table`` has rows of ln(gain) and phase at ``table_hz``, which is empty if none is needed.

    ``covariance`` is over the log gain, the terms' values and then the flattened table.
    ``scale`` is each row's noise, as a multiple of the points' ``sd``.
    """

    terms: tuple[Term, ...]
    log_gain: float
    inverted: bool
    table_hz: Floats
    table: Floats
    covariance: Floats
    scale: Floats


@dataclass(frozen=True, eq=False)
class _Process:
    """A Gaussian process over log frequency: basis functions with independent weights."""

    functions: GaussianBasis
    weight_sd: float

    def basis(self, frequency_hz: Floats) -> Floats:
        return self.weight_sd * self.functions.at(frequency_hz)


_WHITE = _Process(GaussianBasis(np.empty(0), 1.0), 0.0)


def refine(points: Points, found: Candidate) -> Refined:
    """Fit the terms and the processes' weights together, under Gaussian noise.

    Each row's noise is estimated between rounds as Σ z² / (n - tr H), where H is the hat matrix.
    """
    inlier = _inliers(points, found)
    processes = [_process(points, found, row, inlier[row]) for row in (0, 1)]
    basis = block_diag(*(process.basis(points.frequency_hz) for process in processes))
    unit_normal = np.tile([[-np.inf], [np.inf], [0.0], [1.0]], len(basis))
    limits = Limits(*np.hstack([all_limits(found.terms, points), unit_normal]))
    count = len(found.parameters)

    def linearise(weight: Floats, values: Floats, _: object) -> Linearisation:
        residual, jacobian = evaluate(points, found.terms, values[:count], found.inverted)
        left = residual.ravel() - values[count:] @ basis
        return Linearisation(float(weight @ left**2), left, np.vstack([jacobian, basis]), weight)

    values, scale = np.append(found.parameters, np.zeros(len(basis))), found.scale
    for _ in range(_ROUNDS):
        weight = (inlier / (points.sd * scale) ** 2).ravel()
        best = minimise(partial(linearise, weight), values, limits, steps=3, tolerance=1e-6)
        values, covariance, jacobian = best.values, np.linalg.inv(best.precision), best.at.jacobian
        leverage = ((covariance @ jacobian) * jacobian).sum(axis=0) * weight
        freedom = np.maximum((inlier - leverage.reshape(2, -1)).sum(axis=1), 1.0)
        squares = (inlier * (best.at.residual.reshape(2, -1) / points.sd) ** 2).sum(axis=1)
        scale = np.maximum(np.sqrt(squares / freedom)[:, None], points.min_scale)

    terms = unpack(found.terms, values[:count])
    table_hz, table, tabulate = _tabulated(terms, processes, values[count:], points.band_hz)
    if not points.has_phase and len(table_hz):
        to_phase = _minimum_phase(table_hz)
        table[1], tabulate[:, len(table_hz) :] = (
            table[0] @ to_phase,
            tabulate[:, : len(table_hz)] @ to_phase,
        )
    change = np.hstack([np.eye(len(values), count), tabulate])
    return Refined(
        terms=terms,
        log_gain=float(values[0]),
        inverted=found.inverted,
        table_hz=table_hz,
        table=table,
        covariance=change.T @ covariance @ change,
        scale=scale,
    )


def _tabulated(
    terms: tuple[Term, ...],
    processes: list[_Process],
    weights: Floats,
    band_hz: tuple[float, float],
) -> tuple[Floats, Floats, Floats]:
    """Knots, values and Jacobian of one table, for the processes and the terms with no stage."""
    tabled = [term for term in terms if term.family.stage is Table]
    knots = _knots(processes)
    if tabled:
        knots = np.union1d(knots, np.log(ripple_knots_hz(tabled, band_hz)))
        knots = knots[np.diff(knots, prepend=-np.inf) > 1e-3]
    total = np.zeros(len(knots), dtype=np.complex128)
    rows = [np.zeros_like(total)]
    for term in terms:
        value, own = term.family.curve(np.exp(knots), *term.values)
        total += value * (term in tabled)
        rows += [slope * (term in tabled) for slope in own]
    basis = block_diag(*(process.basis(np.exp(knots)) for process in processes))
    table = np.append(total.real, total.imag) + weights @ basis
    jacobian = np.vstack([np.hstack([np.real(rows), np.imag(rows)]), basis])
    if len(knots):  # the ends hold for ever, and no real filter has a phase at 0 Hz
        for end in (len(knots), -1):
            table[end], jacobian[:, end] = 0.0, 0.0
    return np.exp(knots), table.reshape(2, len(knots)), jacobian


def _minimum_phase(knots_hz: Floats) -> Floats:
    """The matrix of Bode's gain-phase relation, φ(u) = (1/π) ∫ A'(v) ln coth(|v - u| / 2) dv.

    A is ln(gain), and u and v are ln(frequency). The ends have no phase, as in any table.
    """
    u = np.log(knots_hz)
    within = u[:-1, None] + np.outer(np.diff(u), (np.arange(16) + 0.5) / 16)
    kernel = -np.log(np.tanh(np.abs(within[..., None] - u) / 2)).mean(axis=1) / np.pi
    kernel[:, [0, -1]] = 0
    return np.asarray(np.diff(np.eye(len(u))) @ kernel)


def _inliers(points: Points, found: Candidate) -> Bools:
    """A point far off the curve is an outlier, unless a neighbour strays the same way."""
    z = found.residual / (points.sd * found.scale)
    padded = np.pad(z, ((0, 0), (1, 1)))
    supported = (np.maximum(padded[:, :-2] * z, padded[:, 2:] * z) > 0.3 * z**2) & (
        np.abs(found.residual) < 2 * _LARGEST_TABLE_SD
    )
    return np.asarray((np.abs(z) < OUTLIER_SD) | supported)


def _process(points: Points, found: Candidate, row: int, inlier: Bools) -> _Process:
    """The process that best explains one row's residuals, if it clearly beats white noise.

    This is restricted maximum likelihood (REML): the residuals z are projected clear of the fitted
    terms, and each width and size is scored by zᵀ C⁻¹ z + ln det C, with C = σ² I + h² B Bᵀ.

    The noise level is free as well, and no function is narrower than the points can resolve, so
    scatter is never mistaken for shape.
    """
    log_hz, sd = np.log(points.frequency_hz)[inlier], points.sd[row, inlier]
    z = found.residual[row, inlier] / sd
    # The overall gain and the terms have had their share: judge only what they cannot reach.
    whitened = found.jacobian.reshape(-1, 2, len(points)) / (points.sd * found.scale)
    other = whitened[:, 1 - row]
    curvature = other @ other.T + np.diag(all_limits(found.terms, points).sd ** -2)
    own = whitened[:, row, inlier]
    spread, axes = np.linalg.eigh(own.T @ np.linalg.solve(curvature, own))
    projection = axes.T[spread < 1]
    z, freedom = projection @ z, len(projection)
    if freedom < 8 or np.abs(found.residual[row, inlier]).max() < 4 * FINEST_SD:
        return _WHITE
    min_scale = float(points.min_scale[row, 0])
    noise = np.maximum(min_scale, np.sqrt(np.mean(z**2)) * np.geomspace(0.03, 1.3, 30))[
        :, None, None
    ]
    weights = np.geomspace(2e-4, _LARGEST_TABLE_SD, 25)
    white = float((z @ z / noise**2 + 2 * freedom * np.log(noise)).min())
    best, best_cost = _WHITE, white - _TABLE_THRESHOLD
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
            best, best_cost = _Process(functions, weights[cost.argmin()]), cost.min()
    return best


def _knots(processes: list[_Process]) -> Floats:
    used = [process.functions for process in processes if process is not _WHITE]
    if not used:
        return np.empty(0)
    first = min(basis.centres[0] - 3.5 * basis.width for basis in used)
    last = max(basis.centres[-1] + 3.5 * basis.width for basis in used)
    step = 0.5 * min(basis.width for basis in used)
    return np.linspace(first, last, 2 + int((last - first) / step))
