"""What a fit leaves unknown of a response: its values, shapes it cannot see, and its structure."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from holterbench.chain.uncertainty import ErrorModes, bounded
from holterbench.compensation.identification.solution import Changes, Solution
from holterbench.compensation.identification.terms import wrap
from holterbench.signals.arrays import Complexes, Floats
from holterbench.signals.response import REFERENCE_HZ

# Judgements, checked on benchmarks/fit_corpus.py.
_MAX_RIVALS = 16
_MAX_MODES = 32
_LOST_VARIANCE = 1e-4


@dataclass(frozen=True, eq=False)
class Posterior:
    """The ``best`` solution, and the structures that were ``ranked``, with the chosen one first.

    The best is that first one, or a refinement of it.
    """

    best: Solution
    ranked: Sequence[Solution]

    def error_modes(self, frequency_hz: Floats) -> Complexes:
        """Independent errors of the best ln H, one standard deviation a row, with none at 10 Hz."""
        hz = np.union1d(frequency_hz, [REFERENCE_HZ])
        unseen, mixes = self._joint
        own = mixes @ np.vstack([self.best.log_response(hz)[1], unseen(hz)])
        modes = _relative_to_reference(np.vstack([own, *self._rivals(hz)]), hz)
        return modes[:, np.searchsorted(hz, frequency_hz)]

    def sd(self, frequency_hz: Floats) -> tuple[Floats, Floats]:
        """The standard uncertainty of ln(gain), and of phase in radians."""
        modes = self.error_modes(frequency_hz)
        return np.linalg.norm(modes.real, axis=0), np.linalg.norm(modes.imag, axis=0)

    @cached_property
    def _joint(self) -> tuple[Changes, Floats]:
        """The likeliest prior for unseen shapes, and the errors of the values and of those shapes.

        They are Gaussian, since the model is linearised about the solution. Where the data say
        nothing the shapes keep their prior size. The last row of errors is the posterior mean: what
        the data would change if the shapes were allowed.
        """
        found, likelihood = self.best, self.best.likelihood
        by_values = (found.at.jacobian * np.sqrt(found.at.weight))[:, : len(likelihood)]
        trials = []
        for penalty, unseen in likelihood.unseen_shapes():
            by_shapes = likelihood.whitened(found, unseen(likelihood.frequency_hz))
            shared = by_values @ by_shapes.T
            own = np.eye(len(by_shapes)) + by_shapes @ by_shapes.T
            precision = np.block([[found.precision, shared], [shared.T, own]])
            pull = np.append(np.zeros(len(by_values)), by_shapes @ found.residual)
            mean = np.linalg.solve(precision, pull)
            cost = np.linalg.slogdet(precision)[1] - mean @ pull + penalty
            trials.append((cost, unseen, precision, mean))
        _, unseen, precision, mean = min(trials, key=lambda trial: trial[0])
        excess = np.sqrt(max(found.reduced_chi_square, 1))
        return unseen, np.vstack(
            [excess * _root(np.asarray(np.linalg.inv(precision), float)), mean]
        )

    def _rivals(self, hz: Floats) -> Iterator[Complexes]:
        """How far each other structure lies from the chosen one, weighted by its probability."""
        first, *rivals = ranked = self.ranked[: _MAX_RIVALS + 1]
        scores = np.array([each.score for each in ranked])
        odds = np.exp((scores.min() - scores) / first.likelihood.rival_score)
        chosen = first.log_response(hz)[0]
        for rival, probability in zip(rivals, odds[1:] / odds.sum(), strict=True):
            value, jacobian = rival.log_response(hz)
            phase = (value - chosen).imag + np.pi * (rival.inverted != first.inverted)
            apart = (value - chosen).real + 1j * wrap(phase)
            modes = np.vstack([apart, _root(rival.covariance) @ jacobian])
            yield np.sqrt(probability) * bounded(_relative_to_reference(modes, hz))


def principal_modes(modes: Complexes, hz: Floats, speed: float) -> ErrorModes:
    """The fewest modes that keep the variance where an ECG has its power, rounded for a file."""
    modes = bounded(_relative_to_reference(modes, hz))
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


def _root(covariance: Floats) -> Floats:
    """Rows whose outer products add up to the covariance, however its units differ."""
    sd = np.sqrt(np.maximum(np.diag(covariance), 1e-30))
    variance, axes = np.linalg.eigh(covariance / np.outer(sd, sd))
    return np.asarray((axes * np.sqrt(np.maximum(variance, 0))).T * sd)


def _relative_to_reference(modes: Complexes, hz: Floats) -> Complexes:
    reference = [np.interp(REFERENCE_HZ, hz, row.real) for row in modes]
    return np.asarray(modes - np.array(reference)[:, None])
