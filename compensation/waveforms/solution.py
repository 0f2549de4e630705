"""The most probable values for one set of terms, and that set's marginal likelihood.

A recording says little about some values, so each has a broad prior. By Laplace's approximation
the cost of a set of terms, -2 ln p(data, terms), is

    χ² + Σ ((x - centre) / sd)² + λ Σ ∫ ln²|H_term| d ln f + ln det(precision · sd²) + penalties.

The integral runs over the terms that shape the gain. It is Tikhonov's regularisation: of the
shapes that fit, it picks the smallest, so that none grows where the recording has no energy.
"""

from dataclasses import dataclass, field
from functools import cache
from typing import NamedTuple

import numpy as np

from holterbench.chain.basis import GaussianBasis
from holterbench.chain.stages.nonrational import HeadContour
from holterbench.chain.stages.rational import AllPass, HighPass, LowPass, Resonance, Shelf
from holterbench.compensation.fitting.points import wrap
from holterbench.compensation.fitting.solver import unpack
from holterbench.compensation.identification.least_squares import Limits, Linearisation, minimise
from holterbench.compensation.identification.terms import (
    CONTOUR,
    HIGH_PASS,
    LOW_PASS,
    SECOND_ORDER_LOW_PASS,
    Family,
    Term,
    limits,
)
from holterbench.compensation.waveforms.likelihood import ResponseLikelihood
from holterbench.signals.arrays import Complexes, Floats

Terms = tuple[Term, ...]

BAND_HZ = (0.05, 100.0)
"""Sets the terms' limits."""
TABLE_BASIS = GaussianBasis.over(0.1, 30, 0.3)

# Tuned on benchmarks/pulses.py and on cuts of Long-Term AF record 10.
_TABLE_PENALTY = 6.0
_SURPLUS_PENALTY = 4.0
_SHAPING = (HeadContour, Resonance, Shelf)
_SHAPE_WEIGHT = 1.0  # λ
_SHAPE_HZ = np.geomspace(0.05, 50, 29)
_SHAPE_ROOT = np.sqrt(_SHAPE_WEIGHT * np.log(_SHAPE_HZ[1] / _SHAPE_HZ[0]))
_USUAL_CONTOUR_HZ = 0.28
_SILENT_ROOT = 5.0  # λ is 25 times larger where the input is known to have no energy
_MAX_CONTOUR_HZ = 12.0
_HEAD_CONTOUR_LIMITS = (0.7, 1.1)  # centre in Hz, and width
_MIN_CONTOUR_WIDTH = 0.35
_MAX_RESONANCE_Q = 4.0
_QRS_HZ = np.array([15.0])
_HELD = 1e-9  # the prior sd of a value that is not free


class Nuisances(NamedTuple):
    """Prior standard deviations of what changes a waveform but is not the recorder's response.

    ``rounding`` is a loss with no phase, as from a generator's ramp or a resampler, as ln(gain) at
    the top of the band.
    """

    log_gain: float = _HELD
    delay_s: float = _HELD
    rounding: float = _HELD


NUISANCE_COUNT = 4  # the rounding has a square and a fourth power


@dataclass(frozen=True, eq=False)
class Solution:
    """``values`` are the nuisances, the terms' values and then any table's basis weights."""

    likelihood: ResponseLikelihood = field(repr=False)
    nuisances: Nuisances
    terms: Terms
    table_sd: float
    values: Floats
    precision: Floats
    residual: Floats
    cost: float

    @property
    def covariance(self) -> Floats:
        return np.asarray(np.linalg.inv(self.precision), np.float64)

    @property
    def reduced_chi_square(self) -> float:
        return float(np.mean(self.residual**2))

    @property
    def delay_s(self) -> float:
        return float(self.values[1])

    @property
    def rounding(self) -> float:
        """ln(loss) at 100 Hz that is not put down to the recorder."""
        return float(self.values[2])

    def as_recorded(self, frequency_hz: Floats) -> tuple[Complexes, Complexes]:
        """ln H with the nuisances, and its Jacobian with a row for each value."""
        return _log_response(frequency_hz, self.terms, self.values)[:2]

    def log_response(self, frequency_hz: Floats) -> tuple[Complexes, Complexes]:
        """The recorder's own ln H, and its Jacobian."""
        value, jacobian = self.as_recorded(frequency_hz)
        value -= self.values[:NUISANCE_COUNT] @ jacobian[:NUISANCE_COUNT]
        jacobian[:NUISANCE_COUNT] = 0
        return value, jacobian

    def varied(self, terms: Terms, table_sd: float = 0.0, to_beat: float = np.inf) -> "Solution":
        """Other terms, fitted to the same data."""
        return solve(
            self.likelihood, terms, self.nuisances, table_sd=table_sd, near=self, to_beat=to_beat
        )

    def refitted(self, likelihood: ResponseLikelihood) -> "Solution":
        """The same terms, fitted to other data."""
        return solve(likelihood, self.terms, self.nuisances, table_sd=self.table_sd, near=self)


def penalty(family: Family) -> float:
    """-2 ln of the odds that a recorder has such a stage. These are judgements."""
    if family in (HIGH_PASS, CONTOUR, LOW_PASS, SECOND_ORDER_LOW_PASS):
        return 1.0
    if family.stage is HighPass and len(family.sections) <= 1:  # of second order
        return 1.5
    return 10.0 if family.stage is AllPass else max(family.penalty, 4.0)


def surplus_bumps(terms: Terms) -> int:
    return max(sum(term.family.stage in _SHAPING for term in terms) - 2, 0)


def _structure_penalty(terms: Terms, top_hz: float) -> float:
    """Most recorders have one low-pass, at most two high-pass poles, and at most two bumps.

    A steep low-pass above the band is nearly a delay. Correcting for it would move every beat, so
    it needs strong evidence.
    """
    low_passes = [term for term in terms if term.family.stage is LowPass]
    high_pass_order = sum(_order(term) for term in terms if term.family.stage is HighPass)
    surplus = max(len(low_passes) - 1, 0) + max(high_pass_order - 2, 0) + surplus_bumps(terms)
    hidden = sum(
        max(_order(term) - 2, 0) * np.clip((term.log_hz - np.log(top_hz)) / 0.3, 0, 1)
        for term in low_passes
    )
    return sum(penalty(term.family) for term in terms) + _SURPLUS_PENALTY * float(surplus + hidden)


def _order(term: Term) -> int:
    return sum(2 if q else 1 for _, q in term.family.sections) or len(term.values)


def solve(
    likelihood: ResponseLikelihood,
    terms: Terms,
    nuisances: Nuisances,
    *,
    table_sd: float = 0.0,
    near: Solution | None = None,
    to_beat: float = np.inf,
) -> Solution:
    """``table_sd`` above 0 adds smooth shapes of that size. ``near`` starts the nuisances."""
    weights = np.tile([-1, 1, 0, table_sd], (2 * len(TABLE_BASIS) if table_sd else 0, 1))
    rounding_sd = nuisances.rounding * (100 / likelihood.frequency_hz[-1]) ** 2
    nuisance_sd = [nuisances.log_gain, nuisances.delay_s, rounding_sd, rounding_sd**2 / 3]
    own = (_limits(term.family, inverse=likelihood.inverse) for term in terms)
    prior = Limits(*np.vstack([np.outer(nuisance_sd, [-4, 4, 0, 1]), *own, weights]).T)
    size = len(likelihood.frequency_hz)
    shape_root = _SHAPE_ROOT * np.where(likelihood.silent_below_hz > _SHAPE_HZ, _SILENT_ROOT, 1)
    frequency_hz = np.append(likelihood.frequency_hz, _SHAPE_HZ)

    def linearise(values: Floats, _: Linearisation | None) -> Linearisation:
        value, jacobian, shapes = _log_response(frequency_hz, terms, values)
        residuals = [likelihood.residual(value[:size])]
        columns = [likelihood.jacobian(value[:size], jacobian[:, :size])]
        for rows, shape in shapes:
            residuals.append(-shape_root * shape[size:].real)
            columns.append(np.zeros((len(values), len(_SHAPE_HZ))))
            columns[-1][rows] = shape_root * jacobian[rows, size:].real
        residual = np.concatenate(residuals)
        return Linearisation(float(residual @ residual), residual, np.hstack(columns))

    first = np.zeros(NUISANCE_COUNT) if near is None else near.values[:NUISANCE_COUNT]
    start = np.concatenate([first, *(term.values for term in terms), weights[:, 2]])
    if near is not None:  # a new low-pass brings a lag, which the delay gives up at once
        phase = [
            _log_response(_QRS_HZ, *own)[0][0].imag
            for own in ((terms, start), (near.terms, near.values))
        ]
        start[1] += wrap(np.diff(phase))[0] / (-2 * np.pi * _QRS_HZ[0])
    best = minimise(
        linearise,
        start,
        prior,
        steps=60,
        tolerance=0.02,
        to_beat=to_beat,
        damping_weights=prior.sd**-2,
    )
    occam = np.linalg.slogdet(best.precision * np.outer(prior.sd, prior.sd))[1]
    solved = unpack(terms, best.values[NUISANCE_COUNT - 1 :])
    penalties = _structure_penalty(solved, likelihood.frequency_hz[-1])
    penalties += _TABLE_PENALTY if table_sd else 0
    return Solution(
        likelihood=likelihood,
        nuisances=nuisances,
        terms=solved,
        table_sd=table_sd,
        values=best.values,
        precision=best.precision,
        residual=best.at.residual[: len(likelihood.target)],
        cost=float(best.cost + occam + penalties),
    )


@cache
def _limits(family: Family, *, inverse: bool) -> Floats:
    """Bumps are kept broad, since a narrow one could hide between two harmonics."""
    rows = limits(family, BAND_HZ).copy()
    if family.stage is HeadContour:
        rows[1, 1:] = np.log(_MAX_CONTOUR_HZ), np.log(_USUAL_CONTOUR_HZ), 1.0
        rows[2, 0] = np.log(_MIN_CONTOUR_WIDTH)
        if inverse:  # a bump over the whole band would flatten any baseline by shrinking it
            rows[1:, 1] = np.log(_HEAD_CONTOUR_LIMITS)
    elif family.stage is Resonance:
        rows[1, 1] = np.log(_MAX_RESONANCE_Q)
    return rows


def _log_response(
    frequency_hz: Floats, terms: Terms, values: Floats
) -> tuple[Complexes, Complexes, list[tuple[slice, Complexes]]]:
    """ln H, its Jacobian, and each gain-shaping term's rows of that and own ln H."""
    square = (frequency_hz / 100) ** 2 + 0j
    rows = [np.ones_like(square), -2j * np.pi * frequency_hz, -square, -(square**2)]
    total, shapes = values[:NUISANCE_COUNT] @ np.array(rows), []
    for term in terms:
        own = slice(len(rows), len(rows) + len(term.values))
        value, derivatives = term.family.curve(frequency_hz, *values[own])
        total, rows = total + value, [*rows, *derivatives]
        if term.family.stage in _SHAPING:
            shapes.append((own, value))
    if len(values) > len(rows):
        basis = TABLE_BASIS.in_gain_and_phase(frequency_hz)
        total, rows = total + values[len(rows) :] @ basis, [*rows, *basis]
    return total, np.array(rows), shapes
