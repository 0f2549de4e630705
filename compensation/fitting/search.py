"""Stepwise model selection: add, drop and exchange terms for as long as the BIC improves.

An uncommon stage costs a few more units. A low-pass above the measured band is nearly a delay, so
it is penalised further if it is of high order or far above 120 Hz.
"""

from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np

from holterbench.chain.stages.digital import DigitalStage
from holterbench.chain.stages.rational import LowPass
from holterbench.compensation.fitting.points import Points, likely_delays_s
from holterbench.compensation.fitting.screening import Starts
from holterbench.compensation.fitting.solver import (
    Candidate,
    solve,
)
from holterbench.compensation.identification.terms import (
    CONTOUR,
    DELAY,
    HIGH_PASS,
    LOW_PASS,
    SECOND_ORDER_LOW_PASS,
    Family,
    Term,
)

_QRS_HZ = 15.0  # divides the terms that shape the QRS from those that shape the baseline
# The rest were tuned on benchmarks/fit.py, for accuracy within a second or so.
_TOPS_TRIED = 20
_MAX_TERMS = 12
_MAX_TRIALS = 400  # in a round of exchanges; a count, not a time, so that fits repeat
_MIN_IMPROVEMENT = 0.3  # of score


def ranked_structures(points: Points, library: Sequence[Family]) -> list[Candidate]:
    """The chosen structure, then the best fit of each other one that was tried, best first."""
    search = _Search(points, library)
    best = search.run()
    search.tried.pop(_structure(best), None)
    return [best, *sorted(search.tried.values(), key=_score)]


class _Search:
    def __init__(self, points: Points, library: Sequence[Family]) -> None:
        self.points = points
        self.digital = any(issubclass(family.stage, DigitalStage) for family in library)
        self.trials = 0
        self.tried: dict[tuple[int, ...], Candidate] = {}
        self.starts = Starts(points, library)

    def run(self) -> Candidate:
        seeds = sorted(self._seeds(), key=_score)
        grown = sorted((self._pruned(self._grown(seed)) for seed in seeds[:3]), key=_score)
        rivals = [other for other in grown[1:] if other.score > grown[0].score + _MIN_IMPROVEMENT]
        best = min((self._exchanged(start) for start in (grown[0], *rivals[:1])), key=_score)
        # Until here a delay was always at hand, so that no filter had to stand in for one.
        delay = [term for term in best.terms if term.family is DELAY]
        if not delay or abs(delay[0].values[0]) * self.points.band_hz[1] > 1:
            return best
        starts = (self._without(best, gone) for gone in (delay, [*delay, *_top(best)]))
        undelayed = min((self._grown(self._pruned(start)) for start in starts), key=_score)
        if undelayed.score < best.score + len(self.points):
            undelayed = self._exchanged(undelayed)
        return min(undelayed, best, key=_score)

    def _solve(
        self, terms: Sequence[Term], log_gain: float, inverted: bool, to_beat: float = np.inf
    ) -> Candidate:
        self.trials += 1
        inverted = inverted and self.points.has_phase
        trial = solve(self.points, terms, log_gain, inverted, to_beat=to_beat)
        key = _structure(trial)
        self.tried[key] = min(self.tried.get(key, trial), trial, key=_score)
        return trial

    def _seeds(self) -> Iterator[Candidate]:
        """A bare delay, and a band-pass with and without a bump, in both polarities."""
        high_pass = Term(HIGH_PASS, (np.log(0.1),))
        top = np.log(self.points.band_hz[1])
        shapes: tuple[list[Term], ...] = (
            [],
            [high_pass, Term(LOW_PASS, (top,))],
            [
                high_pass,
                Term(HIGH_PASS, (np.log(0.3),)),
                Term(CONTOUR, (0.3, np.log(0.3), -0.4)),
                Term(SECOND_ORDER_LOW_PASS, (top, -0.35)),
            ],
        )
        log_gain = float(np.median(self.points.log[0]))
        shapes = tuple(
            [term for term in shape if term.family in self.starts.values] for shape in shapes
        )
        if not self.points.has_phase:
            yield from (self._solve(shape, log_gain, False) for shape in shapes)
            return
        for delay_s in likely_delays_s(self.points):
            for shape in shapes:
                lag_s = 0.15 / self.points.band_hz[1] if shape else 0.0
                terms = [Term(DELAY, (delay_s - lag_s,)), *shape]
                yield min((self._solve(terms, log_gain, up) for up in (False, True)), key=_score)

    def _extended(self, base: Candidate, count: int, to_beat: float) -> Candidate:
        best = None
        for terms, log_gain, inverted in self.starts.additions(base, count):
            trial = self._solve(terms, log_gain, inverted, to_beat)
            best = min(best or trial, trial, key=_score)
            to_beat = min(to_beat, trial.score)
        return best or base

    def _grown(self, best: Candidate) -> Candidate:
        while len(best.terms) < _MAX_TERMS:
            larger = self._extended(best, 8, best.score)
            if larger.score > best.score - _MIN_IMPROVEMENT:
                break
            best = larger
        return best

    def _without(self, base: Candidate, gone: Sequence[Term], to_beat: float = np.inf) -> Candidate:
        """A refit without some terms, whose gain, lag and polarity pass to those that stay."""
        frequency_hz = self.points.frequency_hz
        kept = [term for term in base.terms if not any(term is other for other in gone)]
        lost = np.zeros(len(frequency_hz), dtype=np.complex128)
        for term in gone:
            lost += term.family.curve(frequency_hz, *term.values)[0]
        lag_s = -np.median((np.diff(lost.imag) / np.diff(frequency_hz))[-len(lost) // 5 :])
        lag_s /= 2 * np.pi
        kept = [Term(DELAY, (t.values[0] + lag_s,)) if t.family is DELAY else t for t in kept]
        flipped = np.cos(lost.imag + 2 * np.pi * frequency_hz * lag_s).sum() < 0
        log_gain = base.log_gain + float(np.median(lost.real))
        return self._solve(kept, log_gain, base.inverted != flipped, to_beat)

    def _pruned(self, best: Candidate) -> Candidate:
        while True:
            trials = (self._without(best, [term], best.score) for term in _filters(best))
            smaller = min(trials, key=_score, default=best)
            if smaller.score >= best.score:
                return best
            best = smaller

    def _exchanged(self, best: Candidate) -> Candidate:
        last_trial = self.trials + _MAX_TRIALS * min(1, 60 / len(self.points))
        while True:
            for trial in self._alternatives(best):
                if trial.score < best.score - _MIN_IMPROVEMENT:
                    best = self._grown(self._pruned(trial))
                    break
                if self.trials > last_trial:
                    return best
            else:
                return best

    def _siblings(self, term: Term) -> Iterator[Term]:
        """A digital filter in its other designs, which screening would find too much alike."""
        if not issubclass(term.family.stage, DigitalStage):
            return
        own = {s.name: value for s, value in zip(term.family.settings, term.values, strict=True)}
        for family, starts in self.starts.values.items():
            if family.stage is term.family.stage and family is not term.family:
                named = zip(family.settings, starts[0], strict=True)
                yield Term(family, tuple(own.get(setting.name, start) for setting, start in named))

    def _alternatives(self, best: Candidate) -> Iterator[Candidate]:
        """The structure with some terms replaced by whatever does best in their place."""
        for term in _filters(best):
            others = [other for other in best.terms if other is not term]
            for sibling in self._siblings(term):
                yield self._solve([*others, sibling], best.log_gain, best.inverted, best.score)
        if self.digital and (top := _top(best)):
            # Many digital low-passes have much the same gain, and differ in their lag.
            base = self._without(best, top)
            for start in self.starts.additions(base, _TOPS_TRIED, every_order=True):
                yield self._solve(*start)
        for gone in _removals(best):
            trial = self._without(best, gone, best.score)
            yield trial
            for _ in gone[:3]:
                trial = self._extended(trial, 5, best.score + 10)
                yield trial
                for term in trial.terms:
                    if term.family.stage is LowPass and len(term.family.sections) > 1:
                        terms = [*(t for t in trial.terms if t is not term), *term.loosened()]
                        yield self._solve(terms, trial.log_gain, trial.inverted, best.score)


def _score(candidate: Candidate) -> float:
    return candidate.score


def _structure(candidate: Candidate) -> tuple[int, ...]:
    return tuple(sorted(id(term.family) for term in candidate.terms))


def _filters(candidate: Candidate) -> list[Term]:
    return [term for term in candidate.terms if term.family is not DELAY]


def _top(candidate: Candidate) -> list[Term]:
    return [term for term in _filters(candidate) if term.log_hz > np.log(_QRS_HZ)]


def _removals(candidate: Candidate) -> list[Sequence[Term]]:
    """Each term alone, whole regions of the band, and pairs that are near enough to overlap."""

    def apart(pair: Sequence[Term]) -> float:
        return abs(pair[0].log_hz - pair[1].log_hz)

    terms = _filters(candidate)
    top = _top(candidate)
    bottom = [term for term in terms if term not in top]
    shaping = [term for term in bottom if term.family is not HIGH_PASS]
    pairs = sorted((pair for pair in combinations(terms, 2) if apart(pair) < 2.5), key=apart)
    groups = [*((term,) for term in terms), top, shaping, bottom, *pairs[:6]]
    return list(dict.fromkeys(tuple(group) for group in groups if group))
