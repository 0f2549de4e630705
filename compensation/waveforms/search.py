"""The simplest recorder that a recording supports: stepwise selection by marginal likelihood."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from holterbench.chain.stages.rational import HighPass, LowPass
from holterbench.compensation.identification.terms import (
    CONTOUR,
    FAMILIES,
    HIGH_PASS,
    LOW_PASS,
    Family,
    Term,
    starting_values,
)
from holterbench.compensation.waveforms.likelihood import ResponseLikelihood
from holterbench.compensation.waveforms.posterior import Posterior
from holterbench.compensation.waveforms.solution import (
    BAND_HZ,
    Nuisances,
    Solution,
    Terms,
    penalty,
    solve,
)

# Judgements that trade speed against the chance of missing a better structure.
_USUAL_TERMS, _MAX_TERMS = 4, 8
_ADDITIONS_TRIED = 6
_MIN_IMPROVEMENT = 0.5

SHARP, ROUNDED = Nuisances(1, 0.01, 0.15), Nuisances(1, 0.01, 1.0)
"""An unknown scale and delay, and a source whose edges are sharp or rounded."""


@dataclass(frozen=True)
class SearchSpace:
    """The recorders to choose among.

    The search sets out from the best of ``starts``, whose first is the plainest, once for each
    entry of ``nuisances``. It may end with a table of smooth shapes, whose size is one of
    ``table_sds``.
    """

    families: tuple[Family, ...]
    starts: tuple[Terms, ...] = ((),)
    nuisances: tuple[Nuisances, ...] = (Nuisances(),)
    table_sds: tuple[float, ...] = ()


def filter_term(family: Family, corner_hz: float) -> Term:
    """A high-pass or low-pass to start from."""
    return Term(family, (np.log(corner_hz), np.log(0.7))[: len(family.settings)])


def direct_record(record: Family, replay: Family, corner_hz: float) -> Terms:
    """The low end of a direct-record tape chain, to start from."""
    contour = Term(CONTOUR, tuple(np.log([1.4, 0.3, 0.7])))
    return filter_term(record, 0.4 * corner_hz), filter_term(replay, corner_hz), contour


_LOW_ENDS = ((), (filter_term(HIGH_PASS, 0.1),), direct_record(HIGH_PASS, HIGH_PASS, 0.3))

LOW_FREQUENCY = SearchSpace(
    tuple(family for family in FAMILIES if family.stage is HighPass or family is CONTOUR), _LOW_ENDS
)
"""For a recording whose input is not known, so that only its baseline tells of the recorder."""

WHOLE_BAND = SearchSpace(
    tuple(f for f in FAMILIES if len(f.sections) <= 3 and "Chebyshev" not in f.alignment),
    tuple((*low_end, filter_term(LOW_PASS, 80)) for low_end in _LOW_ENDS),
    (SHARP, ROUNDED),
    (0.003, 0.01, 0.03, 0.1),
)
"""For a recording of a known input."""


def select_model(likelihood: ResponseLikelihood, space: SearchSpace) -> Posterior:
    """Add, drop and exchange terms while that makes the data more probable."""
    tried = []
    for nuisances in space.nuisances:
        starts = [solve(likelihood, terms, nuisances) for terms in space.starts]
        tried += [*starts, *_stepwise(_cheapest(starts), space)]
    best = _cheapest(tried)
    if len(best.terms) > _USUAL_TERMS or best.table_sd or likelihood.inverse:
        # Several terms may be standing in for one, which only a plain start can find.
        tried += _stepwise(solve(likelihood, space.starts[0], best.nuisances), space)
    return Posterior.among(tried)


def _stepwise(best: Solution, space: SearchSpace) -> list[Solution]:
    """Every solution on the way from ``best`` to one that no neighbour improves on."""
    tried = []
    for _ in range(2 * _MAX_TERMS):
        rivals = [best.varied(terms, to_beat=best.cost) for terms in _neighbours(best, space)]
        tried += rivals
        if _cheapest([best, *rivals]).cost > best.cost - _MIN_IMPROVEMENT:
            break
        best = _cheapest(rivals)
    return [*tried, *(best.varied(best.terms, sd) for sd in space.table_sds)]


def _cheapest(solutions: Iterable[Solution]) -> Solution:
    return min(solutions, key=lambda solution: solution.cost)


def _neighbours(found: Solution, space: SearchSpace) -> Iterator[Terms]:
    """Each term dropped, each filter exchanged for another of its kind, and likely additions."""
    for at, term in enumerate(found.terms):
        others = found.terms[:at] + found.terms[at + 1 :]
        # Every recorder has a top to its band, even where the waveform does not show it.
        if term.family.stage is not LowPass or any(t.family.stage is LowPass for t in others):
            yield others
        for family in space.families:
            alike = family.stage is term.family.stage and family.stage in (HighPass, LowPass)
            if alike and family is not term.family:
                yield (*others, filter_term(family, np.exp(term.log_hz)))
    if len(found.terms) < _MAX_TERMS:
        additions = sorted(_additions(found, space), key=lambda pair: pair[0])
        yield from ((*found.terms, term) for _, term in additions[:_ADDITIONS_TRIED])


def _additions(found: Solution, space: SearchSpace) -> Iterator[tuple[float, Term]]:
    """Each family's best start, by a score test: the other values follow it linearly."""
    likelihood, covariance = found.likelihood, found.covariance
    value, jacobian = found.as_recorded(likelihood.frequency_hz)
    seen = likelihood.jacobian(value, jacobian)
    for family in space.families:
        if (
            likelihood.inverse
            and family is CONTOUR
            and any(t.family is CONTOUR for t in found.terms)
        ):
            continue
        starts = starting_values(family, BAND_HZ)
        curves, _ = family.curve(likelihood.frequency_hz, *starts.T[:, :, None])
        left = likelihood.residual(value + curves)
        gradient = left @ seen.T
        cost = (left**2).sum(axis=1) - ((gradient @ covariance) * gradient).sum(axis=1)
        yield cost.min() + penalty(family), Term(family, tuple(starts[cost.argmin()]))
