"""Bounded Levenberg-Marquardt with Gaussian priors, the solver under every fit.

It minimises cost(x) + Σ ((x - centre) / sd)². Each step solves

    (J W Jᵀ + P + λ D) δ = J W r - P (x - centre),    P = diag(sd⁻²),

for the parameters that no bound holds back. W may change from step to step, which makes it
iteratively reweighted least squares. `scipy.optimize.least_squares` has neither a noise scale
that is fitted along the way nor early abandonment, and a structure search needs both.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from holterbench.signals.arrays import Floats

# These three are judgements that trade speed against the chance of stopping too soon.
_RETRIES = 6  # of one step, each with ten times the damping
_LARGEST_STEP = 1.0  # a factor e in a parameter that is a logarithm
_HOPED_FOR_STEPS = 12  # a fit is abandoned if this many steps like its last would not win


class Limits(NamedTuple):
    """Each parameter's bounds, and the centre and standard deviation of its prior."""

    low: Floats
    high: Floats
    centre: Floats
    sd: Floats


@dataclass(frozen=True, eq=False)
class Linearisation:
    """A model at one set of values.

    ``cost`` is -2 ln(likelihood), ``residual`` is data less model, ``jacobian`` is the model's
    derivative with a row for each parameter, and ``weight`` is each residual's inverse variance.
    ``scale`` is the size of the noise, where that is fitted too.
    """

    cost: float
    residual: Floats
    jacobian: Floats
    weight: Floats | float = 1.0
    scale: Floats = field(default_factory=lambda: np.ones(1))


@dataclass(frozen=True, eq=False)
class Minimum:
    """The best values, the model there, and its cost with the priors' added."""

    values: Floats
    at: Linearisation
    cost: float
    limits: Limits

    @property
    def precision(self) -> Floats:
        """The inverse of the values' posterior covariance, J W Jᵀ + P."""
        jacobian = self.at.jacobian
        return np.asarray((jacobian * self.at.weight) @ jacobian.T + np.diag(self.limits.sd**-2))


def minimise(
    linearise: Callable[[Floats, Linearisation | None], Linearisation],
    start: Floats,
    limits: Limits,
    *,
    steps: int = 30,
    tolerance: float = 0.03,
    to_beat: float = np.inf,
    damping_weights: Floats | float = 1.0,
) -> Minimum:
    """Descend from ``start`` until a step gains less than ``tolerance``.

    ``linearise`` is given the values and its own last accepted result, which is None at first.
    The first parameter is the log gain, which alone may take a step of any size. The fit is
    abandoned once a cost of ``to_beat`` is out of reach. ``damping_weights`` is the diagonal of
    D: 1 suits logarithms, and ``limits.sd**-2`` parameters of mixed units.
    """
    low, high, centre, sd = limits
    prior = sd**-2
    values, identity = start.clip(low, high), np.eye(len(start))
    at = linearise(values, None)
    cost, damping = at.cost + prior @ (values - centre) ** 2, 1.0
    for step in range(steps):
        weighted = at.jacobian * at.weight
        descent = weighted @ at.residual - prior * (values - centre)
        free = ~(((values <= low) & (descent < 0)) | ((values >= high) & (descent > 0)))
        hessian = (weighted @ at.jacobian.T) * (free[:, None] & free)
        for _ in range(_RETRIES):
            damped = hessian + identity * (prior + damping * damping_weights)
            move = np.linalg.solve(damped, descent * free)
            move /= max(1.0, np.abs(move[1:]).max(initial=0) / _LARGEST_STEP)
            trial = np.minimum(np.maximum(values + move, low), high)
            there = linearise(trial, at)
            gained = cost - there.cost - prior @ (trial - centre) ** 2
            if gained > 0:
                break
            damping = 10 * max(damping, 1.0)
        else:
            break
        values, at, cost, damping = trial, there, cost - gained, damping / 5
        if gained < tolerance or (step > 1 and cost - _HOPED_FOR_STEPS * gained > to_beat):
            break
    return Minimum(values, at, float(cost), limits)
