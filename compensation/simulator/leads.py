"""Several leads of one recorder, fitted together.

Its leads are built alike, but differ by their parts' tolerances. So each is fitted to its own
baseline together with the others', which are allowed to differ from it by that much: a
hierarchical model, whose tolerance is chosen by marginal likelihood.
"""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from holterbench.chain.stages.digital import MovingAverageBaseline, ZeroPhaseHighPass
from holterbench.compensation.identification.digital import PERHAPS_DIGITAL
from holterbench.compensation.identification.posterior import Posterior
from holterbench.compensation.identification.solution import Solution
from holterbench.compensation.waveforms.equations import Equations, pooled
from holterbench.compensation.waveforms.likelihood import refitted
from holterbench.compensation.waveforms.selection import LOW_FREQUENCY, select_model
from holterbench.signals.arrays import Complexes

_DIGITAL = (f for f in PERHAPS_DIGITAL if f.stage in (MovingAverageBaseline, ZeroPhaseHighPass))
_SPACE = replace(LOW_FREQUENCY, families=(*LOW_FREQUENCY.families, *_DIGITAL))
# These are judgements, checked on benchmarks/simulator.py.
_TOLERANCES = (0.05, 0.15, 0.5, 1.5)  # of a corner, from one lead to another
_ALIKE = 0.15
_CONFLICT_CHI_SQUARE = 2.5
_FAINT = 2.5  # V1 and V2 of the simulator recordings are 3 to 5 times fainter than V5
_BORROWING = 1.2  # a ratio of variances


def fit_together(leads: list[Equations]) -> list[Posterior]:
    """Each lead's posterior. Leads that are not alike are fitted alone, unless they are faint."""
    rough = select_model(pooled(leads), _SPACE)
    if len(leads) == 1:
        return [rough]

    def differences(lead: Equations, tolerance: float) -> Complexes:
        """In 1/H ≈ 1 + a/s + b/s², a is in proportion to the corners and b to their square."""
        g = np.exp(-rough.best.log_response(lead.frequency_hz)[0])
        return np.array([1j * tolerance * g.imag, 2 * tolerance * (g.real - 1)])

    def loosened(lead: Equations, tolerance: float) -> Equations:
        return lead.widened(differences(lead, tolerance))

    def cost(tolerance: float) -> float:
        seen = [lead.predict(differences(lead, tolerance)) for lead in leads]
        occam = sum(np.linalg.slogdet(np.eye(2) + rows @ rows.T)[1] for rows in seen)
        together = pooled([loosened(lead, tolerance) for lead in leads])
        return refitted(rough.best, together).score + float(occam)

    tolerance = min(_TOLERANCES, key=cost)
    loose = [loosened(lead, tolerance) for lead in leads]
    others = (loosened(pooled(loose[:at] + loose[at + 1 :]), tolerance) for at in range(len(leads)))
    fits = []
    for own, rest in zip(leads, others, strict=True):
        alike = tolerance <= _ALIKE or _is_faint(own, leads)
        found = select_model(pooled([own, rest]), _SPACE) if alike else None
        fits.append(
            found if found and not _in_conflict(found.best, own) else select_model(own, _SPACE)
        )
    return fits


def _in_conflict(found: Solution, own: Equations) -> bool:
    return max(found.reduced_chi_square, own_chi_square(found, own)) > _CONFLICT_CHI_SQUARE


def own_chi_square(found: Solution, own: Equations) -> float:
    """The reduced χ² of the lead's own rows, which come first."""
    return float(np.mean(found.residual[: len(own.target)] ** 2))


def borrows(found: Solution, own: Equations, leads: Iterable[Equations]) -> bool:
    """Whether a lead is faint, and the others narrow the uncertainty of its phase at 1 Hz."""
    hz = np.array([1.0])
    together, alone = (
        (row := solution.log_response(hz)[1][:, 0].imag) @ solution.covariance @ row
        for solution in (found, refitted(found, own))
    )
    return _is_faint(own, leads) and bool(alone > _BORROWING * together)


def _is_faint(own: Equations, leads: Iterable[Equations]) -> bool:
    return _FAINT * _sensitivity(own) < max(map(_sensitivity, leads))


def _sensitivity(lead: Equations) -> float:
    """How many standard deviations a first-order corner of 1 Hz would tilt the baseline by."""
    return float(np.linalg.norm(lead.predict(np.asarray(1j / lead.frequency_hz, complex))))
