"""Which term to add next: every start of every family, screened at once to first order."""

from collections.abc import Sequence

import numpy as np

from holterbench.compensation.fitting.points import Points, wrap
from holterbench.compensation.fitting.solver import (
    Candidate,
    bic_penalty,
    deviance,
    noise_scale,
    unpack,
    weights,
)
from holterbench.compensation.identification.terms import DELAY, Family, Term, starting_values
from holterbench.signals.arrays import Floats, Ints

# Tuned on benchmarks/fit.py, for accuracy within a second or so.
_RIDGE = 0.4  # for each point
_SHORTLIST = 8  # starts of each family that are scored in full


class Starts:
    """A grid of starting values for each family, and their log responses at the points."""

    def __init__(self, points: Points, library: Sequence[Family]) -> None:
        self.points, self.families = points, tuple(library)
        self.values = {family: starting_values(family, points.band_hz) for family in library}
        curves = np.concatenate(
            [f.curve(points.frequency_hz, *v.T[:, :, None])[0] for f, v in self.values.items()]
        )
        self.curves = np.hstack([curves.real, curves.imag])
        counts = [len(values) for values in self.values.values()]
        self.family = np.repeat(np.arange(len(counts)), counts)
        self.row = np.concatenate([np.arange(count) for count in counts])

    def additions(
        self, base: Candidate, count: int, *, every_order: bool = False
    ) -> list[tuple[list[Term], float, bool]]:
        """The terms, log gain and polarity of the best starts, at most one of each family.

        The orders of one filter count as one family, unless ``every_order`` is asked for.
        """
        starts, costs, moves, turns = self._screened(base)
        present = [term.family for term in base.terms]
        penalties = np.array([bic_penalty([*present, new], self.points) for new in self.families])
        # Half the penalty: a term with more parameters has more to gain from being refined.
        costs += penalties[self.family[starts]] / 2
        found: dict[object, tuple[list[Term], float, bool]] = {}
        for at in np.argsort(costs):
            family = self.families[self.family[starts[at]]]
            has_orders = (family.sections or family.fixed) and not every_order
            kind = (family.stage, family.alignment) if has_orders else family
            if kind in found:
                continue
            values = base.parameters + moves[at]
            added = Term(family, tuple(self.values[family][self.row[starts[at]]].tolist()))
            flips = bool(turns[at] % 2)
            found[kind] = ([*unpack(base.terms, values), added], values[0], base.inverted != flips)
            if len(found) == count:
                break
        return list(found.values())

    def _screened(self, base: Candidate) -> tuple[Ints, Floats, Floats, Floats]:
        """Each family's best starts, when the present parameters follow them to first order.

        For the residual r that a start leaves, they move by the ridge regression δ = A⁻¹ J W r,
        with A = J W Jᵀ + R, which leaves a cost of rᵀ W r - δᵀ A δ. The phase may also move by a
        whole number of half turns, which settles polarity. Returned are the shortlisted starts,
        and for each its robust cost, δ and half turns.
        """
        points, size, jacobian = self.points, len(self.points), base.jacobian
        weight = weights(points, base.residual, base.scale)
        # Gain and delay act linearly and may move freely; the others only so far.
        linear = [True, *(term.family is DELAY for term in base.terms for _ in term.values)]
        ridge = np.where(linear, 1e-6, _RIDGE * size)
        weighted = jacobian * weight
        hessian = weighted @ jacobian.T + np.diag(ridge)
        pseudo_inverse = np.linalg.solve(hessian, weighted).T

        left = base.residual.ravel() - self.curves
        if np.abs(base.residual[1]).max() > np.pi / 2:  # the residual's phase may have wrapped
            steps = np.diff(left[:, size:])
            unwrapped = left.copy()
            unwrapped[:, size + 1 :] += np.cumsum(wrap(steps) - steps, axis=1)
            left = np.concatenate([left, unwrapped])
        half_turn = np.repeat([0.0, np.pi], size)
        unexplained = (half_turn - half_turn @ pseudo_inverse @ jacobian) * weight
        turns = np.rint(left @ unexplained / (half_turn @ unexplained))
        left[:, size:] -= np.pi * turns[:, None]
        moves = left @ pseudo_inverse
        rough = (left * left) @ weight - ((moves @ hessian) * moves).sum(axis=1)

        family = np.resize(self.family, len(left))
        order = np.lexsort((rough, family))
        rank = np.arange(len(order)) - np.searchsorted(family[order], family[order])
        best = order[rank < _SHORTLIST]
        moves = moves[best]
        left = (left[best] - moves @ jacobian).reshape(-1, 2, size)
        left[:, 1] = wrap(left[:, 1])
        costs = deviance(points, left, noise_scale(points, left)) + moves**2 @ ridge
        return best % len(self.family), costs, moves, turns[best]
