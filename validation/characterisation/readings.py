"""From a reading in each lead to a test's verdict and picture."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from holterbench.validation.characterisation.clauses import LIMITS, TITLES
from holterbench.validation.characterisation.results import (
    Curve,
    Limit,
    Picture,
    RecorderTest,
    worst_verdict,
)
from holterbench.validation.conformance.results import Outcome

_AGAINST_LIMIT = {
    "pass": "",
    "fail": " That is beyond the limit.",
    "inconclusive": " That is too near the limit to tell whether it is met.",
}


@dataclass(frozen=True)
class Reading:
    """A value in one lead, and half its 95% interval."""

    lead: str
    value: float
    uncertainty: float


def worst_reading(readings: Sequence[Reading], limit: Limit) -> tuple[int, Outcome]:
    """Which reading has the worst verdict and then the least margin, and that verdict."""
    verdicts = [limit.verdict(each.value, each.uncertainty) for each in readings]
    verdict = worst_verdict(verdicts)
    among = (n for n, each in enumerate(verdicts) if each == verdict)
    return min(among, key=lambda n: limit.margin(readings[n].value)), verdict


def judged(
    name: str,
    readings: Sequence[Reading],
    found: Callable[[Reading], str],
    remark: str = "",
    picture: Picture | None = None,
) -> RecorderTest:
    """The test ``name``, decided by its worst reading, which ``found`` puts into a clause.

    The picture has a point for each lead, unless another is given.
    """
    limit = LIMITS[name]
    index, verdict = worst_reading(readings, limit)
    worst = readings[index]
    clause = found(worst)
    if len({each.lead for each in readings}) > 1:
        clause = f"in {worst.lead}, the worst lead, {clause}"
    finding = f"{clause[0].upper()}{clause[1:]}.{_AGAINST_LIMIT[verdict]} {remark}".strip()
    if picture is None:
        values, errors = np.array([(each.value, each.uncertainty) for each in readings]).T
        curve = Curve(TITLES[name], np.arange(len(readings), dtype=np.float64), values, errors)
        leads = tuple(each.lead for each in readings)
        allowed = (limit.least if np.isfinite(limit.least) else 0.0, limit.most)
        picture = Picture("Lead", f"{TITLES[name]} ({limit.unit})", (curve,), allowed, leads)
    return RecorderTest(
        name,
        TITLES[name],
        verdict,
        finding,
        limit,
        worst.value,
        worst.uncertainty,
        worst.lead,
        picture,
    )
