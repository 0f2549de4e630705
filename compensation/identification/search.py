"""Stepwise model selection: add, drop and exchange terms for as long as the score improves."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations
from operator import attrgetter

import numpy as np

from holterbench.chain.stages.digital import DigitalStage
from holterbench.chain.stages.rational import LowPass
from holterbench.chain.stages.stage import Stage
from holterbench.compensation.identification.solution import Solution
from holterbench.compensation.identification.terms import DELAY, HIGH_PASS, Family, Starts, Term

_QRS_HZ = 15.0  # divides the terms that shape the QRS from those that shape the baseline
# Set on benchmarks/fit.py and checked on benchmarks/fit_corpus.py, for a fit in a second or two.
_SEEDS_GROWN = 3
_ADDITIONS_TRIED, _REPLACEMENTS_TRIED, _TOPS_TRIED = 8, 5, 20
_PAIRS_REMOVED = 6
_OVERLAP = 2.5  # in ln(frequency): terms this near may be standing in for one
_REPLACEMENT_SLACK = 10.0  # a trial may score this much worse, since another term may follow
_MIN_IMPROVEMENT = 0.3  # of score

by_score = attrgetter("score")


@dataclass(frozen=True)
class SearchSpace:
    """The ``families`` to choose among, whose limits and starts are set by ``band_hz``.

    A term of one of the ``redesigned`` stages is also tried in that stage's other families.
    ``max_trials`` bounds a round of exchanges. It is a count and not a time, so that fits repeat.
    """

    families: tuple[Family, ...]
    band_hz: tuple[float, float]
    redesigned: tuple[type[Stage], ...]
    max_terms: int
    max_trials: float


def ranked_structures(seeds: Iterable[Solution], space: SearchSpace) -> list[Solution]:
    """The chosen structure, then the best fit of each other one that was tried, best first.

    The ``seeds`` to set out from are solutions of one likelihood.
    """
    seeds = sorted(seeds, key=by_score)
    search = _Search(seeds, space)
    best = search.run(seeds[:_SEEDS_GROWN])
    search.tried.pop(_structure(best), None)
    return [best, *sorted(search.tried.values(), key=by_score)]


class _Search:
    """One search, and the best solution that it has seen of each structure."""

    def __init__(self, seeds: Sequence[Solution], space: SearchSpace) -> None:
        self.likelihood, self.space = seeds[0].likelihood, space
        self.starts = Starts(space.families, space.band_hz, self.likelihood.frequency_hz)
        self.digital = any(issubclass(family.stage, DigitalStage) for family in space.families)
        self.trials = 0
        self.tried: dict[tuple[int, ...], Solution] = {}
        for seed in seeds:
            self._noted(seed)

    def run(self, seeds: Sequence[Solution]) -> Solution:
        first, *others = sorted((self._pruned(self._grown(seed)) for seed in seeds), key=by_score)
        rivals = [other for other in others if other.score > first.score + _MIN_IMPROVEMENT]
        best = min((self._exchanged(start) for start in (first, *rivals[:1])), key=by_score)
        # The delay has been kept so far, so that no filter stood in for it. Now try without it.
        delay = [term for term in best.terms if term.family is DELAY]
        if not delay or abs(delay[0].values[0]) * self.space.band_hz[1] > 1:
            return best
        starts = (self._without(best, gone) for gone in (delay, [*delay, *_top(best)]))
        undelayed = min((self._grown(self._pruned(start)) for start in starts), key=by_score)
        if undelayed.score < best.score + len(self.likelihood) / 2:
            undelayed = self._exchanged(undelayed)
        return min(undelayed, best, key=by_score)

    def _noted(self, trial: Solution) -> Solution:
        self.trials += 1
        key = _structure(trial)
        self.tried[key] = min(self.tried.get(key, trial), trial, key=by_score)
        return trial

    def _solve(self, terms: Sequence[Term], near: Solution, to_beat: float = np.inf) -> Solution:
        return self._noted(self.likelihood.solve(terms, near, to_beat))

    def _without(self, base: Solution, gone: Sequence[Term], to_beat: float = np.inf) -> Solution:
        return self._noted(self.likelihood.without(base, gone, to_beat))

    def _additions(
        self, base: Solution, count: int, *, every_order: bool = False
    ) -> Iterator[tuple[list[Term], Solution]]:
        """The likeliest terms to add, one of each kind of filter or else one of ``every_order``."""
        kinds: set[object] = set()
        for term, moved in self.likelihood.screened(base, self.starts):
            family = term.family
            has_orders = (family.sections or family.fixed) and not every_order
            kind = (family.stage, family.alignment) if has_orders else family
            if kind not in kinds:
                kinds.add(kind)
                yield [*moved.terms, term], moved
            if len(kinds) == count:
                return

    def _extended(self, base: Solution, count: int, to_beat: float) -> Solution:
        trials = []
        for terms, near in self._additions(base, count):
            trials.append(self._solve(terms, near, to_beat))
            to_beat = min(to_beat, trials[-1].score)
        return min(trials, key=by_score, default=base)

    def _grown(self, best: Solution) -> Solution:
        while len(best.terms) < self.space.max_terms:
            larger = self._extended(best, _ADDITIONS_TRIED, best.score)
            if larger.score > best.score - _MIN_IMPROVEMENT:
                break
            best = larger
        return best

    def _pruned(self, best: Solution) -> Solution:
        while True:
            trials = (self._without(best, [term], best.score) for term in _filters(best))
            smaller = min(trials, key=by_score, default=best)
            if smaller.score >= best.score:
                return best
            best = smaller

    def _exchanged(self, best: Solution) -> Solution:
        last_trial = self.trials + self.space.max_trials
        while True:
            for trial in self._alternatives(best):
                if trial.score < best.score - _MIN_IMPROVEMENT:
                    best = self._grown(self._pruned(trial))
                    break
                if self.trials > last_trial:
                    return best
            else:
                return best

    def _other_designs(self, term: Term) -> Iterator[Term]:
        """The same filter in its other families, which screening would find too much alike."""
        if not issubclass(term.family.stage, self.space.redesigned):
            return
        own = {s.name: value for s, value in zip(term.family.settings, term.values, strict=True)}
        for family, starts in self.starts.values.items():
            if family.stage is term.family.stage and family is not term.family:
                named = zip(family.settings, starts[0], strict=True)
                yield Term(family, tuple(own.get(setting.name, start) for setting, start in named))

    def _alternatives(self, best: Solution) -> Iterator[Solution]:
        """The structure with some terms replaced by whatever does best in their place."""
        for term in _filters(best):
            for design in self._other_designs(term):
                yield self._solve([*best.other_terms([term]), design], best, best.score)
        if self.digital and (top := _top(best)):
            # Many digital low-passes have much the same gain, and differ in their lag.
            for start in self._additions(self._without(best, top), _TOPS_TRIED, every_order=True):
                yield self._solve(*start)
        for gone in _removals(best):
            trial = self._without(best, gone, best.score)
            yield trial
            for _ in gone[:3]:
                trial = self._extended(trial, _REPLACEMENTS_TRIED, best.score + _REPLACEMENT_SLACK)
                yield trial
                for term in trial.terms:
                    if term.family.stage is LowPass and len(term.family.sections) > 1:
                        terms = [*trial.other_terms([term]), *term.loosened()]
                        yield self._solve(terms, trial, best.score)


def _structure(found: Solution) -> tuple[int, ...]:
    return tuple(sorted(id(term.family) for term in found.terms))


def _filters(found: Solution) -> list[Term]:
    return [term for term in found.terms if term.family is not DELAY]


def _top(found: Solution) -> list[Term]:
    return [term for term in _filters(found) if term.log_hz > np.log(_QRS_HZ)]


def _removals(found: Solution) -> list[Sequence[Term]]:
    """Each term alone, whole regions of the band, and pairs that are near enough to overlap."""

    def apart(pair: Sequence[Term]) -> float:
        return abs(pair[0].log_hz - pair[1].log_hz)

    terms, top = _filters(found), _top(found)
    bottom = [term for term in terms if term not in top]
    shaping = [term for term in bottom if term.family is not HIGH_PASS]
    pairs = sorted((pair for pair in combinations(terms, 2) if apart(pair) < _OVERLAP), key=apart)
    groups = [*((term,) for term in terms), top, shaping, bottom, *pairs[:_PAIRS_REMOVED]]
    return list(dict.fromkeys(tuple(group) for group in groups if group))
