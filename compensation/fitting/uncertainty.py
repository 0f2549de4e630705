"""A fit's doubts as modes of error: its covariance, its rivals, and shapes that it cannot see."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from holterbench.chain.stages.nonrational import Table
from holterbench.chain.stages.rational import HighPass, LowPass, Notch
from holterbench.chain.uncertainty import ErrorModes, bounded, shape_modes
from holterbench.compensation.fitting.points import Points, wrap
from holterbench.compensation.fitting.refinement import OUTLIER_SD, Refined
from holterbench.compensation.fitting.solver import (
    Candidate,
    all_limits,
    weights,
)
from holterbench.compensation.identification.terms import DELAY, HIGH_PASS, LOW_PASS, Term
from holterbench.signals.arrays import Complexes, Floats
from holterbench.signals.response import REFERENCE_HZ

_GRID_HZ = np.geomspace(0.01, 1000, 61)
_ABOUT_A_NOTCH = 1 + np.array([-0.1, -0.04, -0.015, 0.015, 0.04, 0.1])
# The sizes below were tuned on seeds under 1000 of benchmarks/coverage.py.
_SHAPE_SDS = 1e-4 * 1.77 ** np.arange(15)
_SHAPE_PENALTY = 1.0  # in -2 ln(likelihood), for each step up that list
_HIDDEN_CORNER = 4.0  # times beyond the band
_HIDDEN_CORNER_SD = 0.03
_HIDDEN_LAG_SD = 0.25  # radians at the top of the band: 1 ms, for points that stop at 40 Hz
_RIVAL_SCORE = 3.0
"""A rival that scores this much worse has 1/e of the weight.

BIC would have 2, but a stepwise search overrates the structure that it chose."""
_MAX_RIVALS = 16
_MAX_MODES = 32
_LOST_VARIANCE = 1e-4
# Shares of a stage's minimum phase, where phase was not measured.
_FILTER_PHASE_SD = 0.1
_PEAK_PHASE_SD = 0.6
_PEAK = 0.1  # the ln(gain) above which a filter counts as peaking


def sweep_uncertainty(
    points: Points,
    refined: Refined,
    ranked: Sequence[Candidate],
    speed: float,
    *,
    lag_hidden: bool,
) -> ErrorModes:
    """``ranked`` is the chosen structure, then the others that the search tried."""
    hz = error_grid_hz(refined)
    parts = [
        covariance_root(refined.covariance) @ _jacobian(refined, hz),
        _unseen(points, refined, hz),
        *_rivals(points, ranked, hz),
    ]
    if not points.has_phase:
        parts += _assumed_phase(refined, hz)
    if lag_hidden:
        seen = any(term.family.stage is LowPass for term in refined.terms)
        parts.append(1j * (_HIDDEN_LAG_SD if seen else 2 * _HIDDEN_LAG_SD) * hz / points.band_hz[1])
    return condensed(np.vstack(parts), hz, speed)


def error_grid_hz(refined: Refined) -> Floats:
    notches = [np.exp(t.log_hz) * _ABOUT_A_NOTCH for t in refined.terms if t.family.stage is Notch]
    knots = refined.table_hz[:: 1 + len(refined.table_hz) // 60]
    every = np.concatenate([_GRID_HZ, knots, *notches])
    return np.unique([float(f"{hz:.3g}") for hz in every])


def _curve(terms: Sequence[Term], hz: Floats, delayed: bool) -> tuple[Complexes, Complexes]:
    """ln H, and its derivative by the log gain and each value. A correction drops the delay."""
    total = np.zeros(len(hz), dtype=np.complex128)
    rows = [np.ones_like(total)]
    for term in terms:
        value, derivatives = term.family.curve(hz, *term.values)
        counts = delayed or term.family is not DELAY
        total += counts * value
        rows += [counts * slope for slope in derivatives]
    return total, np.array(rows)


def _jacobian(refined: Refined, hz: Floats, delayed: bool = False) -> Complexes:
    """A row for each row of the covariance."""
    rows = _curve(refined.terms, hz, delayed)[1]
    rows[[False, *(t.family.stage is Table for t in refined.terms for _ in t.values)]] = 0
    if not len(refined.table_hz):
        return rows
    knots = np.log(refined.table_hz)
    table = np.array([np.interp(np.log(hz), knots, row) for row in np.eye(len(knots))])
    return np.vstack([rows, table, 1j * table])


def covariance_root(covariance: NDArray[np.floating[Any]]) -> Floats:
    """Rows whose outer products add up to the covariance, however its units differ."""
    sd = np.sqrt(np.maximum(np.diag(covariance), 1e-30))
    variance, axes = np.linalg.eigh(covariance / np.outer(sd, sd))
    return np.asarray((axes * np.sqrt(np.maximum(variance, 0))).T * sd)


def _unseen(points: Points, refined: Refined, hz: Floats) -> Complexes:
    """Shapes that the stages lack, as far as the residuals allow them, less what the fit took up.

    Their size is the one that explains the residuals best. A low-pass above the band is among
    them: the delay takes up its lag, and is then dropped.
    """
    low_hz, high_hz = points.band_hz
    at_points = _curve(refined.terms, points.frequency_hz, True)[0] + refined.log_gain
    derivatives = _jacobian(refined, points.frequency_hz, True)
    if refined.table.size:
        staged = [term for term in refined.terms if term.family.stage is not Table]
        at_points = _curve(staged, points.frequency_hz, True)[0] + refined.log_gain
        at_points += refined.table.ravel() @ derivatives[-refined.table.size :]
    phase = wrap(points.log[1] - at_points.imag - np.pi * refined.inverted)
    sd = (points.sd * refined.scale).ravel()
    z = np.append(points.log[0] - at_points.real, phase) / sd
    # One stray point is a bad reading; several in a row are a shape that the model misses.
    stray = np.pad(np.abs(z).reshape(2, -1) > OUTLIER_SD, ((0, 0), (1, 1)))
    root_weight = (~stray[:, 1:-1] | stray[:, :-2] | stray[:, 2:]).ravel() / sd

    def shapes(at_hz: Floats, size: float) -> Complexes:
        below = HIGH_PASS.curve(at_hz, np.log(low_hz / _HIDDEN_CORNER))[0]
        above = LOW_PASS.curve(at_hz, np.log(high_hz * _HIDDEN_CORNER))[0]
        corners = _HIDDEN_CORNER_SD * np.array([below, above])
        return np.vstack([shape_modes(at_hz, size, points.band_hz), corners])

    def weighted(rows: Complexes) -> Floats:
        return np.asarray(np.hstack([rows.real, rows.imag]) * root_weight)

    jacobian, residual = weighted(derivatives), z * sd * root_weight
    trials = []
    for step, size in enumerate(_SHAPE_SDS):
        seen = weighted(shapes(points.frequency_hz, size))
        taken_up = seen @ jacobian.T @ refined.covariance
        left = seen - taken_up @ jacobian
        precision = np.eye(len(seen)) + left @ left.T
        likeliest = np.linalg.solve(precision, left @ residual)
        cost = np.linalg.slogdet(precision)[1] - likeliest @ left @ residual + step * _SHAPE_PENALTY
        trials.append((cost, size, taken_up, precision, likeliest))
    _, size, taken_up, precision, likeliest = min(trials, key=lambda trial: trial[0])
    errors = shapes(hz, size) - taken_up @ _jacobian(refined, hz)
    return np.asarray(np.vstack([covariance_root(np.linalg.inv(precision)), likeliest]) @ errors)


def _assumed_phase(refined: Refined, hz: Floats) -> Iterator[Complexes]:
    """Each stage's phase may be other than the minimum, and a peak may well have none at all."""
    for term in refined.terms:
        value = term.family.curve(hz, *term.values)[0]
        is_filter = term.family.stage in (HighPass, LowPass, Notch)
        peaks = not is_filter or value.real.max() > _PEAK
        yield 1j * value.imag * (_PEAK_PHASE_SD if peaks else _FILTER_PHASE_SD)
    if refined.table.size:
        yield 1j * _PEAK_PHASE_SD * np.interp(hz, refined.table_hz, refined.table[1])


def _rivals(points: Points, ranked: Sequence[Candidate], hz: Floats) -> list[Complexes]:
    """Other structures that meet the points nearly as well, each by its likelihood."""
    ranked = ranked[: _MAX_RIVALS + 1]
    scores = np.array([candidate.score for candidate in ranked])
    shares = np.exp((scores.min() - scores) / _RIVAL_SCORE)
    shares /= shares.sum()
    chosen = _curve(ranked[0].terms, hz, False)[0] + 1j * np.pi * ranked[0].inverted
    modes = []
    for rival, share in zip(ranked[1:], shares[1:], strict=True):
        value, derivatives = _curve(rival.terms, hz, False)
        apart = value + 1j * np.pi * rival.inverted - chosen
        apart = apart.real - np.interp(REFERENCE_HZ, hz, apart.real) + 1j * wrap(apart.imag)
        weighted = rival.jacobian * weights(points, rival.residual, rival.scale)
        prior = np.diag(all_limits(rival.terms, points).sd ** -2)
        own = covariance_root(np.linalg.inv(weighted @ rival.jacobian.T + prior)) @ derivatives
        modes.append(np.sqrt(share) * bounded(np.vstack([apart, relative_to_reference(own, hz)])))
    return modes


def relative_to_reference(modes: Complexes, hz: Floats) -> Complexes:
    reference = [np.interp(REFERENCE_HZ, hz, row.real) for row in modes]
    return np.asarray(modes - np.array(reference)[:, None])


def condensed(modes: Complexes, hz: Floats, speed: float) -> ErrorModes:
    """The fewest modes that keep the variance where an ECG has its power."""
    modes = bounded(relative_to_reference(modes, hz))
    weighted = modes / ((1 + (0.4 / hz) ** 2) * (1 + (hz / 30) ** 3))
    mixes, sizes, _ = np.linalg.svd(np.hstack([weighted.real, weighted.imag]), full_matrices=False)
    remaining = np.cumsum(sizes[::-1] ** 2)[::-1]
    count = np.clip((remaining > _LOST_VARIANCE * remaining[0]).sum(), 1, _MAX_MODES)
    kept = mixes[:, :count].T @ modes
    log_gain, phase_rad = (
        tuple(tuple(float(f"{value:.3g}") for value in row) for row in part.round(7) + 0.0)
        for part in (kept.real, kept.imag)
    )
    return ErrorModes(tuple(hz.tolist()), log_gain, phase_rad, speed)
