"""Which stages a recorder may have, from what is known of it, and which of them fit best."""

from dataclasses import dataclass, replace

import numpy as np

from holterbench.chain.chain import Chain, same_speed
from holterbench.chain.stages.digital import DigitalStage
from holterbench.chain.stages.nonrational import HeadContour, Table
from holterbench.chain.stages.rational import AllPass
from holterbench.compensation.fitting.points import Points, condensed, points_of, with_noise_floor
from holterbench.compensation.fitting.search import ranked_structures
from holterbench.compensation.fitting.solver import Candidate, noise_floor
from holterbench.compensation.identification.digital import digital_families
from holterbench.compensation.identification.ripples import RIPPLES
from holterbench.compensation.identification.terms import CONTOUR, FAMILIES, Family
from holterbench.signals.cautions import Caution
from holterbench.signals.response import FrequencyResponse

_MINIMUM_PHASE = tuple(family for family in FAMILIES if family.stage not in (HeadContour, AllPass))
_TABLED_BUMP = replace(CONTOUR, stage=Table)
_CLEARLY_BETTER = 6.0  # in BIC; a judgement


@dataclass(frozen=True, eq=False)
class Selection:
    """``ranked`` is the chosen structure and then its rivals.

    They are fitted to ``unknown``: the ``points`` less the known stages, condensed if dense.
    """

    points: Points
    unknown: Points
    library: tuple[Family, ...]
    ranked: list[Candidate]
    digital: bool
    cautions: tuple[Caution, ...]


def select(response: FrequencyResponse, known: Chain, speed: float) -> Selection:
    """Search for the stages that, beside the ``known`` ones, explain the response."""
    digital = response.sample_rate_hz is not None
    points = points_of(response)
    library = (*FAMILIES, *RIPPLES)
    if digital or same_speed(speed, 1):
        library += digital_families(response.sample_rate_hz, points.band_hz[1])
    allowed = library if response.has_phase else _MINIMUM_PHASE
    known_log = np.log(known.side_response("record", points.frequency_hz))

    def search(points: Points) -> tuple[Points, list[Candidate]]:
        phase = known_log.imag if points.has_phase else 0 * known_log.imag
        unknown = condensed(replace(points, log=points.log - [known_log.real, phase]))
        return unknown, ranked_structures(unknown, allowed)

    unknown, (best, *rivals) = search(points)
    if (knee := noise_floor(unknown, best.residual)) is not None:
        points = with_noise_floor(points, knee)
        unknown, (best, *rivals) = search(points)
    cautions = []
    if not response.has_phase:
        free = ranked_structures(unknown, [f for f in library if f.stage is not AllPass])
        unlike = [each for each in free if any(t.family not in allowed for t in each.terms)]
        rivals = sorted([*rivals, *unlike], key=lambda each: each.score)
        if unlike and unlike[0].score < best.score - _CLEARLY_BETTER:
            text = (
                "the gain is more like that of a digital filter or a tape head, which need not "
                "be of minimum phase. Measure the phase before relying on ST levels"
            )
            cautions.append(Caution("not-minimum-phase", text))
    digital = digital or any(issubclass(term.family.stage, DigitalStage) for term in best.terms)
    if digital:  # it has no head, so a bump is just a shape
        terms = (replace(t, family=_TABLED_BUMP) if t.family is CONTOUR else t for t in best.terms)
        best = replace(best, terms=tuple(terms))
    return Selection(points, unknown, library, [best, *rivals], digital, tuple(cautions))
