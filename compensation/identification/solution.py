"""A set of terms fitted to data, and what the search and the posterior ask of any kind of data."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from holterbench.chain.basis import GaussianBasis
from holterbench.compensation.identification.least_squares import Minimum
from holterbench.compensation.identification.terms import DELAY, Starts, Term, Terms
from holterbench.signals.arrays import Complexes, Floats

Changes = Callable[[Floats], Complexes]
"""Changes of ln H at frequencies in Hz, with a row for each."""


@dataclass(frozen=True, eq=False)
class SmoothShapes:
    """Shapes that no stage has: ``rows`` of ln H at knots, whose weights have the prior ``sd``."""

    knots_hz: Floats = field(default_factory=lambda: np.empty(0))
    rows: Complexes = field(default_factory=lambda: np.empty((0, 0), complex))
    sd: Floats = field(default_factory=lambda: np.empty(0))

    @classmethod
    def of(cls, parts: Sequence[tuple[GaussianBasis, complex, float]]) -> "SmoothShapes":
        """Join bases. Each comes with 1 for gain or 1j for phase, and the sd of its weights."""
        if not parts:
            return cls()
        first = min(basis.centres[0] - 3.5 * basis.width for basis, _, _ in parts)
        last = max(basis.centres[-1] + 3.5 * basis.width for basis, _, _ in parts)
        step = 0.5 * min(basis.width for basis, _, _ in parts)
        knots_hz = np.exp(np.linspace(first, last, 2 + int((last - first) / step)))
        rows = np.vstack([(unit + 0j) * basis.at(knots_hz) for basis, unit, _ in parts])
        sd = np.concatenate([np.full(len(basis), sd) for basis, _, sd in parts])
        return cls(knots_hz, rows, sd)

    def __len__(self) -> int:
        return len(self.sd)

    @cached_property
    def limits(self) -> Floats:
        """A row for each weight, as `limits` gives for a family's values."""
        return np.column_stack([np.tile([-1.0, 1.0, 0.0], (len(self), 1)), self.sd])

    def at(self, frequency_hz: Floats) -> Complexes:
        """The rows at these frequencies, interpolated as a model's table is."""
        rows = [np.interp(np.log(frequency_hz), np.log(self.knots_hz), row) for row in self.rows]
        return np.array(rows, complex).reshape(len(self), len(frequency_hz))


NO_SHAPES = SmoothShapes()


@dataclass(frozen=True, eq=False)
class Solution(Minimum):
    """The most probable values of some terms, and their ``score``, of which less is better.

    The ``values`` are the log gain, any other nuisances of the likelihood, each term's values, and
    the weights of the ``shapes``. The score is -2 ln of the probability of the data and the terms.
    """

    likelihood: "Likelihood" = field(repr=False)
    terms: Terms
    score: float
    inverted: bool = False
    shapes: SmoothShapes = NO_SHAPES

    @property
    def covariance(self) -> Floats:
        return np.asarray(np.linalg.inv(self.precision), np.float64)

    @property
    def residual(self) -> Floats:
        """Data less model, in standard deviations of the noise."""
        return np.asarray(self.at.residual * np.sqrt(self.at.weight))[: len(self.likelihood)]

    @property
    def reduced_chi_square(self) -> float:
        return float(np.mean(self.residual**2))

    @property
    def nuisance_count(self) -> int:
        return len(self.values) - len(self.shapes) - sum(len(term.values) for term in self.terms)

    def other_terms(self, gone: Sequence[Term]) -> list[Term]:
        return [term for term in self.terms if not any(term is other for other in gone)]

    def log_response(
        self, frequency_hz: Floats, counts: Callable[[Term], bool] = lambda t: t.family is not DELAY
    ) -> tuple[Complexes, Complexes]:
        """ln H of the shapes and of the terms that count, and its derivative by each value.

        By default that is the recorder as a correction sees it, with no delay. It has no polarity.
        """
        shapes = self.shapes.at(frequency_hz)
        total = self.values[len(self.values) - len(shapes) :] @ shapes
        rows = [np.zeros_like(total)] * self.nuisance_count
        for term in self.terms:
            value, derivatives = term.family.curve(frequency_hz, *term.values)
            total += counts(term) * value
            rows += [counts(term) * derivative for derivative in derivatives]
        return total, np.array([*rows, *shapes])


class Likelihood(ABC):
    """What one kind of data says of a response at ``frequency_hz``. Its length counts the data."""

    frequency_hz: Floats
    rival_score = 2.0
    """A structure that scores this much worse has 1/e of the weight, as by Bayes's rule."""

    @abstractmethod
    def __len__(self) -> int: ...

    @abstractmethod
    def solve(self, terms: Sequence[Term], near: Solution, to_beat: float = np.inf) -> Solution:
        """Fit the terms, with the nuisances starting from ``near``.

        It may give up once a score of ``to_beat`` is out of reach.
        """

    @abstractmethod
    def without(self, base: Solution, gone: Sequence[Term], to_beat: float) -> Solution:
        """Fit the other terms of ``base``."""

    @abstractmethod
    def screened(self, base: Solution, starts: Starts) -> Iterator[tuple[Term, Solution]]:
        """Starts worth adding to ``base``, best first, each with ``base`` moved to make room."""

    @abstractmethod
    def whitened(self, found: Solution, changes: Complexes) -> Floats:
        """How far each change of ln H would move each datum, in standard deviations."""

    @abstractmethod
    def unseen_shapes(self) -> Iterator[tuple[float, Changes]]:
        """Priors for shapes that the terms may have missed, each with -2 ln of its odds."""
