"""The choice of terms: add, drop and exchange them for as long as the score improves."""

from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np

from holterbench.compensation.fit_points import Points, likely_delays_s, wrap
from holterbench.compensation.fit_solver import (
    Candidate,
    misfit,
    noise_scale,
    price,
    solve,
    unpack,
    weights,
)
from holterbench.compensation.fit_terms import (
    CONTOUR,
    DELAY,
    FAMILIES,
    HIGH_PASS,
    LOW_PASS,
    SECOND_ORDER_LOW_PASS,
    Term,
    starting_values,
)
from holterbench.signals.arrays import Floats

_MOST_TERMS = 12
_EFFORT = 450  # trial fits; a count and not a time, so that the result is repeatable
_WORTHWHILE = 0.3  # of score
_SHORTLIST = 12  # starts of each family that are scored in full


def best_structure(points: Points) -> Candidate:
    return _Search(points).run()


class _Search:
    def __init__(self, points: Points) -> None:
        self.points = points
        self.trials = 0
        self.starts = {family: starting_values(family, points.band_hz) for family in FAMILIES}
        self.curves: dict[object, Floats] = {}
        for family, starts in self.starts.items():
            value, _ = family.curve(points.frequency_hz, *starts.T[:, :, None])
            self.curves[family] = np.stack([value.real, value.imag], axis=1)

    def run(self) -> Candidate:
        seeds = sorted(self._seeds(), key=_score)
        best = min((self._pruned(self._grown(seed)) for seed in seeds[:2]), key=_score)
        best = self._exchanged(best, _EFFORT)
        # Until here a delay was always at hand, so that no filter had to stand in for one.
        undelayed = self._without(best, [term for term in best.terms if term.family is DELAY])
        if undelayed.score < best.score + 4 * len(self.points):
            undelayed = self._exchanged(self._pruned(undelayed), self.trials + _EFFORT // 5)
        return min(undelayed, best, key=_score)

    def _solve(
        self, terms: Sequence[Term], log_gain: float, inverted: bool, to_beat: float = np.inf
    ) -> Candidate:
        self.trials += 1
        return solve(self.points, terms, log_gain, inverted, to_beat=to_beat)

    def _seeds(self) -> Iterator[Candidate]:
        """A bare delay, and a band-pass with and without a bump, in both polarities."""
        high_pass = Term(HIGH_PASS, (np.log(0.1),))
        top = np.log(self.points.band_hz[1])
        shapes = (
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
        for delay_s in likely_delays_s(self.points):
            for shape in shapes:
                lag_s = 0.15 / self.points.band_hz[1] if shape else 0.0
                terms = [Term(DELAY, (delay_s - lag_s,)), *shape]
                yield min((self._solve(terms, log_gain, up) for up in (False, True)), key=_score)

    def _additions(self, base: Candidate, count: int) -> list[tuple[list[Term], float, bool]]:
        """The most promising starts with one more term, at most one from each family.

        Every start of every family is tried at once, with the present terms giving way to first
        order and the phase free to move by half turns, which settles polarity.
        """
        points, size = self.points, len(self.points)
        weight = weights(points, base.residual, base.scale)
        stiffness = np.array(
            [1e-6, *(1e-6 if t.family is DELAY else 4.0 for t in base.terms for _ in t.values)]
        )
        stiffness = np.where(stiffness > 1, stiffness * size / 10, stiffness)
        weighted = base.jacobian * weight
        give = np.linalg.solve(weighted @ base.jacobian.T + np.diag(stiffness), weighted).T
        half_turn = np.repeat([0.0, np.pi], size)
        turn_left = (half_turn - half_turn @ give @ base.jacobian) * weight
        wrapped = np.abs(base.residual[1]).max() > 1.5
        rows, moves, turns, owners = [], [], [], []
        for family in FAMILIES:
            left = base.residual - self.curves[family]
            if wrapped:
                left = np.concatenate([left, np.stack([left[:, 0], np.unwrap(left[:, 1])], axis=1)])
            flat = left.reshape(len(left), -1)
            turn = np.rint(flat @ turn_left / (half_turn @ turn_left))
            flat = flat - np.outer(turn, half_turn)
            move = flat @ give
            flat -= move @ base.jacobian
            chosen = np.argsort(flat**2 @ weight + move**2 @ stiffness)[:_SHORTLIST]
            rows.append(flat[chosen])
            moves.append(move[chosen])
            turns.append(turn[chosen])
            owners += [(family, index % len(self.starts[family])) for index in chosen]
        left = np.concatenate(rows).reshape(-1, 2, size)
        left[:, 1] = wrap(left[:, 1])
        move, turn = np.concatenate(moves), np.concatenate(turns)
        families = [term.family for term in base.terms]
        prices = {family: price([*families, family], points) for family in FAMILIES}
        scores = misfit(points, left, noise_scale(points, left)) + move**2 @ stiffness
        # Half price: a term with more parameters has more to gain from being refined.
        scores += [prices[family] / 2 for family, _ in owners]
        additions: dict[object, tuple[list[Term], float, bool]] = {}
        for row in np.argsort(scores):
            family, index = owners[row]
            kind = family.stage if family.sections else family
            if kind in additions:
                continue
            values = base.parameters + move[row]
            terms = [*unpack(base.terms, values), Term(family, tuple(self.starts[family][index]))]
            additions[kind] = (terms, values[0], base.inverted != bool(turn[row] % 2))
            if len(additions) == count:
                break
        return list(additions.values())

    def _extended(self, base: Candidate, count: int, to_beat: float) -> Candidate:
        best = None
        for terms, log_gain, inverted in self._additions(base, count):
            trial = self._solve(terms, log_gain, inverted, to_beat)
            best = min(best or trial, trial, key=_score)
            to_beat = min(to_beat, trial.score)
        return best or base

    def _grown(self, best: Candidate) -> Candidate:
        while len(best.terms) < _MOST_TERMS:
            larger = self._extended(best, 5, best.score)
            if larger.score > best.score - _WORTHWHILE:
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

    def _exchanged(self, best: Candidate, effort: int) -> Candidate:
        """Replace one term, or two neighbours, by whatever does best in their place."""
        while True:
            for gone in _removals(best):
                if self.trials > effort:
                    return best
                smaller = self._without(best, gone, best.score)
                trial = self._extended(smaller, 3, best.score + 10)
                if best.score - _WORTHWHILE < trial.score and len(gone) > 1:
                    trial = min(trial, self._extended(trial, 2, best.score), key=_score)
                trial = min(smaller, trial, key=_score)
                if trial.score < best.score - _WORTHWHILE:
                    best = self._grown(self._pruned(trial))
                    break
            else:
                return best


def _score(candidate: Candidate) -> float:
    return candidate.score


def _filters(candidate: Candidate) -> list[Term]:
    return [term for term in candidate.terms if term.family is not DELAY]


def _removals(candidate: Candidate) -> list[Sequence[Term]]:
    """Each term alone, then the pairs that are near enough in frequency to overlap."""

    def apart(pair: Sequence[Term]) -> float:
        first, second = (term.values[term.family is CONTOUR] for term in pair)
        return abs(first - second)

    terms = _filters(candidate)
    pairs = sorted((pair for pair in combinations(terms, 2) if apart(pair) < 2.5), key=apart)
    return [*([term] for term in terms), *pairs[:6]]
