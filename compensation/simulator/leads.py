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
from holterbench.compensation.waveforms.likelihood import ResponseLikelihood, pooled
from holterbench.compensation.waveforms.posterior import Posterior
from holterbench.compensation.waveforms.search import LOW_FREQUENCY, select_model
from holterbench.compensation.waveforms.solution import Solution
from holterbench.signals.arrays import Complexes

_DIGITAL = (f for f in PERHAPS_DIGITAL if f.stage in (MovingAverageBaseline, ZeroPhaseHighPass))
_SPACE = replace(LOW_FREQUENCY, families=(*LOW_FREQUENCY.families, *_DIGITAL))
# Judgements.
_TOLERANCES = (0.05, 0.15, 0.5, 1.5)  # of a corner, from one lead to another
_ALIKE = 0.15
_CONFLICT_CHI_SQUARE = 2.5
_FAINT = 2.5  # V1 and V2 of the simulator recordings are 3 to 5 times fainter than V5
_BORROWING = 1.2  # a ratio of variances


def fit_together(leads: list[ResponseLikelihood]) -> list[Posterior]:
    """Each lead's posterior. Leads that are not alike are fitted alone, unless faint."""
    rough = select_model(pooled(leads), _SPACE)
    if len(leads) == 1:
        return [rough]

    def differences(likelihood: ResponseLikelihood, tolerance: float) -> Complexes:
        """In 1/H ≈ 1 + a/s + b/s², a is in proportion to the corners and b to their square."""
        g = np.exp(-rough.best.log_response(likelihood.frequency_hz)[0])
        return np.array([1j * tolerance * g.imag, 2 * tolerance * (g.real - 1)])

    def loosened(likelihood: ResponseLikelihood, tolerance: float) -> ResponseLikelihood:
        return likelihood.widened(differences(likelihood, tolerance))

    def cost(tolerance: float) -> float:
        seen = [lead.predict(differences(lead, tolerance)) for lead in leads]
        occam = sum(np.linalg.slogdet(np.eye(2) + rows @ rows.T)[1] for rows in seen)
        together = pooled([loosened(lead, tolerance) for lead in leads])
        return rough.best.refitted(together).cost + float(occam)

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


def _in_conflict(found: Solution, own: ResponseLikelihood) -> bool:
    return max(found.reduced_chi_square, own_chi_square(found, own)) > _CONFLICT_CHI_SQUARE


def own_chi_square(found: Solution, own: ResponseLikelihood) -> float:
    """The reduced χ² of the lead's own rows, which come first."""
    return float(np.mean(found.residual[: len(own.target)] ** 2))


def borrows(found: Solution, own: ResponseLikelihood, leads: Iterable[ResponseLikelihood]) -> bool:
    """Whether a lead says far less than the clearest, and the others add to its phase at 1 Hz."""
    hz = np.array([1.0])
    together, alone = (
        (row := solution.log_response(hz)[1][:, 0].imag) @ solution.covariance @ row
        for solution in (found, found.refitted(own))
    )
    return _is_faint(own, leads) and bool(alone > _BORROWING * together)


def _is_faint(own: ResponseLikelihood, leads: Iterable[ResponseLikelihood]) -> bool:
    return _FAINT * _sensitivity(own) < max(map(_sensitivity, leads))


def _sensitivity(lead: ResponseLikelihood) -> float:
    """How many standard deviations a first-order corner of 1 Hz would tilt the baseline by."""
    return float(np.linalg.norm(lead.predict(np.asarray(1j / lead.frequency_hz, complex))))
