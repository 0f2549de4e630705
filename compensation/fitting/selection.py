"""Which stages a recorder may have, from what is known of it, and which of them fit best."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from holterbench.chain.chain import Chain, same_speed
from holterbench.chain.stages.digital import DigitalStage
from holterbench.chain.stages.nonrational import HeadContour, Table
from holterbench.chain.stages.rational import AllPass
from holterbench.compensation.fitting.likelihood import PointsLikelihood, noise_floor
from holterbench.compensation.fitting.points import (
    Points,
    binned,
    likely_delays_s,
    points_of,
    with_noise_floor,
)
from holterbench.compensation.fitting.refinement import refine
from holterbench.compensation.identification.digital import digital_families
from holterbench.compensation.identification.posterior import Posterior
from holterbench.compensation.identification.ripples import RIPPLES
from holterbench.compensation.identification.search import SearchSpace, by_score, ranked_structures
from holterbench.compensation.identification.solution import Solution
from holterbench.compensation.identification.terms import (
    CONTOUR,
    DELAY,
    FAMILIES,
    HIGH_PASS,
    LOW_PASS,
    SECOND_ORDER_LOW_PASS,
    Family,
    Term,
)
from holterbench.signals.cautions import Caution
from holterbench.signals.response import FrequencyResponse

_MINIMUM_PHASE = tuple(family for family in FAMILIES if family.stage not in (HeadContour, AllPass))
_TABLED_BUMP = replace(CONTOUR, stage=Table)
_CLEARLY_BETTER = 6.0  # in BIC; a judgement
_MAX_TERMS, _MAX_TRIALS = 12, 400  # set on benchmarks/fit.py


@dataclass(frozen=True, eq=False)
class Selection:
    """The ``points``, the ``library`` of families that were searched, and the stages found."""

    points: Points
    library: tuple[Family, ...]
    posterior: Posterior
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

    def search(points: Points) -> tuple[Points, list[Solution]]:
        phase = known_log.imag if points.has_phase else 0 * known_log.imag
        unknown = binned(replace(points, log=points.log - [known_log.real, phase]))
        return unknown, rank(unknown, allowed)

    unknown, (best, *rivals) = search(points)
    if (knee := noise_floor(unknown, best.at.residual.reshape(2, -1))) is not None:
        points = with_noise_floor(points, knee)
        unknown, (best, *rivals) = search(points)
    cautions = []
    if not response.has_phase:
        free = rank(unknown, [f for f in library if f.stage is not AllPass])
        unlike = [each for each in free if any(t.family not in allowed for t in each.terms)]
        rivals = sorted([*rivals, *unlike], key=by_score)
        if unlike and unlike[0].score < best.score - _CLEARLY_BETTER:
            text = (
                "the gain is more like that of a digital filter or a tape head, which need not "
                "be of minimum phase. Measure the phase before relying on ST levels"
            )
            cautions.append(Caution("not-minimum-phase", text))
    digital = digital or any(issubclass(term.family.stage, DigitalStage) for term in best.terms)
    if digital:  # a digital recorder has no tape head, so a bump goes into its table
        terms = (replace(t, family=_TABLED_BUMP) if t.family is CONTOUR else t for t in best.terms)
        best = replace(best, terms=tuple(terms))
    posterior = Posterior(refine(unknown, best), [best, *rivals])
    return Selection(points, library, posterior, digital, tuple(cautions))


def rank(points: Points, families: Sequence[Family]) -> list[Solution]:
    """The structure that explains the points best, and then its rivals."""
    trials = _MAX_TRIALS * min(1, 60 / len(points))
    space = SearchSpace(tuple(families), points.band_hz, (DigitalStage,), _MAX_TERMS, trials)
    return ranked_structures(_seeds(points, families), space)


def _seeds(points: Points, families: Sequence[Family]) -> Iterator[Solution]:
    """A bare delay, and a band-pass with and without a bump, each in its better polarity."""
    high_pass, top = Term(HIGH_PASS, (np.log(0.1),)), np.log(points.band_hz[1])
    tape = [
        high_pass,
        Term(HIGH_PASS, (np.log(0.3),)),
        Term(CONTOUR, (0.3, np.log(0.3), -0.4)),
        Term(SECOND_ORDER_LOW_PASS, (top, -0.35)),
    ]
    shapes = [[], [high_pass, Term(LOW_PASS, (top,))], [t for t in tape if t.family in families]]
    solve, log_gain = PointsLikelihood(points).solve_from, float(np.median(points.log[0]))
    if not points.has_phase:
        yield from (solve(shape, log_gain, False) for shape in shapes)
        return
    for delay_s in likely_delays_s(points):
        for shape in shapes:
            lag_s = 0.15 / points.band_hz[1] if shape else 0.0
            terms = [Term(DELAY, (delay_s - lag_s,)), *shape]
            yield min((solve(terms, log_gain, up) for up in (False, True)), key=by_score)
