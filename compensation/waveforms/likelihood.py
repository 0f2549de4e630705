"""The likelihood of a recording's equations, scored by the marginal likelihood.

A recording says little about some values, so each has a broad prior. By Laplace's approximation
the score of a set of terms, -2 ln p(data, terms), is

    χ² + Σ ((x - centre) / sd)² + λ Σ ∫ ln²|H_term| d ln f + ln det(precision · sd²) + penalties.

The integral runs over the terms that shape the gain. It is Tikhonov's regularisation: of the
shapes that fit, it picks the smallest, so that none grows where the recording has no energy.
"""

from collections.abc import Iterator, Sequence
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from holterbench.chain.basis import GaussianBasis
from holterbench.chain.stages.digital import FirHighPass, MovingAverageBaseline, ZeroPhaseHighPass
from holterbench.chain.stages.nonrational import HeadContour
from holterbench.chain.stages.rational import AllPass, HighPass, LowPass, Resonance, Shelf
from holterbench.compensation.identification.least_squares import Limits, Linearisation, minimise
from holterbench.compensation.identification.solution import (
    NO_SHAPES,
    Changes,
    Likelihood,
    SmoothShapes,
    Solution,
)
from holterbench.compensation.identification.terms import (
    CONTOUR,
    HIGH_PASS,
    LOW_PASS,
    SECOND_ORDER_LOW_PASS,
    Family,
    Starts,
    Term,
    limits,
    with_values,
    wrap,
)
from holterbench.compensation.waveforms.equations import Equations
from holterbench.signals.arrays import Complexes, Floats

BAND_HZ = (0.05, 100.0)
"""Sets the terms' limits."""

# Tuned on benchmarks/pulses.py and on cuts of Long-Term AF record 10.
_TABLE_PENALTY = 6.0
_SURPLUS_PENALTY = 4.0
_SHAPING = (HeadContour, Resonance, Shelf)
_BASELINE_FILTERS = (MovingAverageBaseline, FirHighPass, ZeroPhaseHighPass)  # as two poles each
_SHAPE_WEIGHT = 1.0  # λ
_SHAPE_HZ = np.geomspace(0.05, 50, 29)
_SHAPE_ROOT = np.sqrt(_SHAPE_WEIGHT * np.log(_SHAPE_HZ[1] / _SHAPE_HZ[0]))
_USUAL_CONTOUR_HZ = 0.28
_SILENT_ROOT = 5.0  # λ is 25 times larger where the input is known to have no energy
_MAX_CONTOUR_HZ = 12.0
_HEAD_CONTOUR_LIMITS = (0.7, 1.1)  # centre in Hz, and width
_MIN_CONTOUR_WIDTH = 0.35
_MAX_RESONANCE_Q = 4.0
PLAIN_LOW_PASS = Term(LOW_PASS, (np.log(80),))
_QRS_HZ = np.array([15.0])
_HELD = 1e-9  # the prior sd of a value that is not free
# The prior size of unseen shapes is a judgement: tape heads and baseline filters bend the response
# by tens of per cent below the heart rate, and hardly at all at the QRS's.
_UNSEEN = GaussianBasis.over(0.02, 12, 0.4)
_UNSEEN_SD = np.tile(0.15 / np.hypot(1, np.exp(_UNSEEN.centres) / 0.3), 2)


class Nuisances(NamedTuple):
    """Prior standard deviations of what changes a waveform but is not the recorder's response.

    ``rounding`` is a loss with no phase, as from a generator's ramp or a resampler, as ln(gain) at
    the top of the band.
    """

    log_gain: float = _HELD
    delay_s: float = _HELD
    rounding: float = _HELD


DELAY_AT, ROUNDING_AT = 1, 2
"""Their places among a solution's values. The rounding's fourth power follows its square."""
_NUISANCE_COUNT = 4


class WaveformLikelihood(Likelihood):
    """Its data are the ``equations``."""

    def __init__(self, equations: Equations, nuisances: Nuisances) -> None:
        self.equations, self.nuisances = equations, nuisances
        self.frequency_hz = equations.frequency_hz
        gain_sd, delay_sd, rounding_sd = nuisances
        rounding_sd *= (100 / self.frequency_hz[-1]) ** 2
        sds = [gain_sd, delay_sd, rounding_sd, rounding_sd**2 / 3]
        self._nuisance_limits = np.outer(sds, [-4, 4, 0, 1])  # four sds on either side of 0
        # A model is evaluated at the data's frequencies, and then at those of the regularisation.
        self._all_hz = np.append(self.frequency_hz, _SHAPE_HZ)
        self._nuisance_rows = _nuisance_rows(self._all_hz)
        self._root = _SHAPE_ROOT * np.where(equations.silent_below_hz > _SHAPE_HZ, _SILENT_ROOT, 1)
        self._g_of = cache(lambda starts: equations.g(starts.curves))

    def __len__(self) -> int:
        return len(self.equations.target)

    def solve(
        self,
        terms: Sequence[Term],
        near: Solution | None = None,
        to_beat: float = np.inf,
        shapes: SmoothShapes = NO_SHAPES,
    ) -> Solution:
        own = (_limits(term.family, inverse=self.equations.inverse) for term in terms)
        prior = Limits(*np.vstack([self._nuisance_limits, *own, shapes.limits]).T)
        first = np.zeros(_NUISANCE_COUNT) if near is None else near.values[:_NUISANCE_COUNT]
        start = np.concatenate([first, *(term.values for term in terms), np.zeros(len(shapes))])
        if near is not None:  # the delay starts by cancelling any change in the lag of the QRS
            phase = sum(term.family.curve(_QRS_HZ, *term.values)[0].imag for term in terms)
            lead = wrap(phase - near.log_response(_QRS_HZ)[0].imag)
            start[DELAY_AT] += lead[0] / (2 * np.pi * _QRS_HZ[0])
        best = minimise(
            partial(self._linearise, terms, shapes.at(self._all_hz)),
            start,
            prior,
            steps=60,
            tolerance=0.02,
            to_beat=to_beat,
            damping_weights=prior.sd**-2,
        )
        occam = np.linalg.slogdet(best.precision * np.outer(prior.sd, prior.sd))[1]
        solved = with_values(terms, best.values[_NUISANCE_COUNT:])
        penalty = _structure_penalty(solved, self.frequency_hz[-1]) + _TABLE_PENALTY * bool(shapes)
        score = float(best.cost + occam + penalty)
        return Solution(**vars(best), likelihood=self, terms=solved, score=score, shapes=shapes)

    def _linearise(
        self, terms: Sequence[Term], shapes: Complexes, values: Floats, _: object
    ) -> Linearisation:
        """The equations' rows, and then those that regularise each bump."""
        total = values[:_NUISANCE_COUNT] @ self._nuisance_rows
        rows, bumps = list(self._nuisance_rows), []
        for term in terms:
            own = slice(len(rows), len(rows) + len(term.values))
            value, derivatives = term.family.curve(self._all_hz, *values[own].tolist())
            total += value
            rows += derivatives
            if term.family.stage in _SHAPING:
                bumps.append((own, value))
        total += values[len(rows) :] @ shapes
        jacobian, size = np.array([*rows, *shapes]), len(self.frequency_hz)
        residual, column = self.equations.linearised(total[:size], jacobian[:, :size])
        residuals, columns = [residual], [column]
        for own, bump in bumps:
            residuals.append(-self._root * bump[size:].real)
            columns.append(np.zeros((len(values), len(_SHAPE_HZ))))
            columns[-1][own] = self._root * jacobian[own, size:].real
        residual = np.concatenate(residuals)
        return Linearisation(float(residual @ residual), residual, np.concatenate(columns, axis=1))

    def without(self, base: Solution, gone: Sequence[Term], to_beat: float) -> Solution:
        """Every recorder has a top to its band, so a plain low-pass replaces the last to go."""
        kept = base.other_terms(gone)
        if not any(term.family.stage is LowPass for term in kept):
            kept += [PLAIN_LOW_PASS for term in gone if term.family.stage is LowPass][:1]
        return self.solve(kept, base, to_beat)

    def screened(self, base: Solution, starts: Starts) -> Iterator[tuple[Term, Solution]]:
        """By a score test, in which the present values follow each start linearly."""
        g = self.equations.g(as_recorded(base, self.frequency_hz)) * self._g_of(starts)
        left = self.equations.target - self.equations.predict(g)
        gradient = left @ base.at.jacobian[:, : len(self)].T
        costs = (left**2).sum(axis=1) - ((gradient @ base.covariance) * gradient).sum(axis=1)
        rows = starts.best_of_each(costs, 1)
        has_contour = any(term.family is CONTOUR for term in base.terms)
        for row in rows[np.argsort(costs[rows] + list(map(_penalty, starts.families)))]:
            term = starts.term(row)
            # A baseline alone cannot tell two bumps apart.
            if not (self.equations.inverse and has_contour and term.family is CONTOUR):
                yield term, base

    def whitened(self, found: Solution, changes: Complexes) -> Floats:
        return self.equations.linearised(as_recorded(found, self.frequency_hz), changes)[1]

    def unseen_shapes(self) -> Iterator[tuple[float, Changes]]:
        yield 0.0, lambda hz: _UNSEEN_SD[:, None] * _UNSEEN.in_gain_and_phase(hz)


def as_recorded(found: Solution, frequency_hz: Floats) -> Complexes:
    """ln H with the nuisances."""
    nuisances = found.values[:_NUISANCE_COUNT] @ _nuisance_rows(frequency_hz)
    return np.asarray(found.log_response(frequency_hz)[0] + nuisances)


def refitted(found: Solution, equations: Equations) -> Solution:
    """The same terms, fitted to other data."""
    assert isinstance(found.likelihood, WaveformLikelihood)
    likelihood = WaveformLikelihood(equations, found.likelihood.nuisances)
    return likelihood.solve(found.terms, found, shapes=found.shapes)


def _penalty(family: Family) -> float:
    """-2 ln of the odds that a recorder has such a stage. These are judgements."""
    if family in (HIGH_PASS, CONTOUR, LOW_PASS, SECOND_ORDER_LOW_PASS):
        return 1.0
    if family.stage is HighPass and len(family.sections) <= 1:  # of second order
        return 1.5
    return 10.0 if family.stage is AllPass else max(family.penalty, 4.0)


def surplus_bumps(terms: Sequence[Term]) -> int:
    return max(sum(term.family.stage in _SHAPING for term in terms) - 2, 0)


def _structure_penalty(terms: Sequence[Term], top_hz: float) -> float:
    """Most recorders have one low-pass, at most two high-pass poles, and at most two bumps.

    A steep low-pass above the band is nearly a delay. Correcting for it would move every beat, so
    it needs strong evidence.
    """
    low_passes = [term for term in terms if term.family.stage is LowPass]
    high_pass_order = sum(term.order for term in terms if term.family.stage is HighPass)
    high_pass_order += 2 * sum(term.family.stage in _BASELINE_FILTERS for term in terms)
    surplus = max(len(low_passes) - 1, 0) + max(high_pass_order - 2, 0) + surplus_bumps(terms)
    hidden = sum(
        max(term.order - 2, 0) * np.clip((term.log_hz - np.log(top_hz)) / 0.3, 0, 1)
        for term in low_passes
    )
    return sum(_penalty(term.family) for term in terms) + _SURPLUS_PENALTY * float(surplus + hidden)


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


def _nuisance_rows(frequency_hz: Floats) -> Complexes:
    square = (frequency_hz / 100) ** 2
    return np.array([np.ones_like(square), -2j * np.pi * frequency_hz, -square, -(square**2)])
