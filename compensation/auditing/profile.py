"""The likelihood of a recorder's equivalent corner, profiled over the shapes that it may have.

No claim enters it, so a recording has one interval whatever model is tested against it.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from holterbench.analysis.screening.wander import SlowContent, agreed
from holterbench.analysis.st.exposure import Exposure
from holterbench.chain.chain import Chain
from holterbench.compensation.auditing import recorders
from holterbench.compensation.auditing.moments import LeadMoments
from holterbench.compensation.auditing.recorders import CORNERS_HZ
from holterbench.signals.arrays import Complexes, Floats

TOLERATED_HZ = (-0.03, 0.13)
"""A diagnostic recorder's own pole, at 0.05 or 0.1 Hz, is no distortion to speak of."""
KEEPS_WANDER_UP_TO_HZ = 0.3
MIN_EVENTS = 8
DEVIANCE_95 = 3.84
"""The 95th percentile of χ² with one degree of freedom."""

# A tape's replay can add drift after the filter, so ectopic beats may overrule the wander.
_KEPT_WANDER_DEVIANCE, _SELDOM_KEEPS_HZ = 15.0, 0.2
# The bias of the model of physiology, which pooling leaves: in Hz, and as a share of the corner.
# A higher corner's tail has faded further by the next beat. Set on benchmarks/audit.py.
_SYSTEMATIC_HZ, _SYSTEMATIC_SHARE = 0.06, 0.25
_SHARED_HEART = 0.4  # leads see one heart, so each of n has the weight n to minus this power


@dataclass(frozen=True, eq=False)
class Evidence:
    """What ``examined_s`` seconds of one recording say. ``leads`` are those with ectopic beats.

    There are none if the usual QRS is as wide as a paced one.
    """

    name: str
    examined_s: float
    leads: tuple[LeadMoments, ...]
    slow_content: SlowContent
    exposures: tuple[Exposure, ...]
    is_wide: bool

    @property
    def events(self) -> int:
        return max((lead.events for lead in self.leads), default=0)


@dataclass(frozen=True, eq=False)
class LeadTrial:
    """One lead's evidence, and the corner and response that are claimed for it."""

    source: str
    lead: LeadMoments
    weight: float
    claimed_hz: float
    claimed: Complexes


def trials_of(record: Evidence, model: Chain | None) -> list[LeadTrial]:
    claims = (recorders.low_end((model or Chain()).for_lead(lead.name)) for lead in record.leads)
    return [
        LeadTrial(record.name, lead, len(record.leads) ** -_SHARED_HEART, *claim)
        for lead, claim in zip(record.leads, claims, strict=True)
    ]


def pooled_deviance(trials: Sequence[LeadTrial], kept: int = 0) -> Floats:
    """The prior, the leads' deviances, and the wander that ``kept`` recordings have kept.

    Leads whose claims differ are moved to the mean claim, since they share only what it leaves.
    """
    removes = recorders.removes_wander(recorders.CANDIDATES, _SELDOM_KEEPS_HZ)
    total = recorders.PRIOR + kept * _KEPT_WANDER_DEVIANCE * removes
    for trial in trials:
        own_hz = CORNERS_HZ + trial.claimed_hz - np.mean([other.claimed_hz for other in trials])
        columns = np.interp(own_hz, CORNERS_HZ, np.arange(len(CORNERS_HZ))).round().astype(int)
        total += trial.weight * trial.lead.of_candidates[:, columns]
    return np.asarray(total)


def kept_count(records: Sequence[Evidence]) -> int:
    """How many recordings kept their wander, unless others say otherwise."""
    findings = [record.slow_content for record in records]
    return findings.count("kept") if agreed(findings) == "kept" else 0


def interval_hz(trials: Sequence[LeadTrial], events: int, kept: int, limit: float) -> list[float]:
    """The likeliest corner, and the lowest and highest within a ``limit`` of deviance."""
    if events < MIN_EVENTS:
        return [np.nan, 0.0, KEEPS_WANDER_UP_TO_HZ] if kept else [np.nan] * 3
    curve = pooled_deviance(trials, kept).min(axis=0)
    best_hz = float(CORNERS_HZ[curve.argmin()])
    ends_hz = CORNERS_HZ[curve <= curve.min() + limit][[0, -1]]
    # Above 1 Hz the estimate errs low, by a growing share.
    bias_hz = systematic_hz(best_hz) * np.array([1, max(best_hz, 1)])
    below_hz, above_hz = np.hypot(ends_hz - best_hz, bias_hz).tolist()
    return [best_hz, best_hz - below_hz, best_hz + above_hz]


def claim_deviance(trials: Sequence[LeadTrial]) -> float:
    """How much worse than the best candidate the claim itself fits, with a tolerated remainder."""
    remainders = recorders.first_order(np.array(TOLERATED_HZ)[:, None])
    total = np.sum([t.weight * t.lead.between(t.claimed * remainders) for t in trials], axis=0)
    return float(total.min() - pooled_deviance(trials).min())


def zero_phase_deviance(trials: Sequence[LeadTrial]) -> float:
    """The same for the best of the zero-phase filters."""
    deviance = pooled_deviance(trials)
    return float(deviance[len(recorders.HIGH_PASSES) :].min() - deviance.min())


def systematic_hz(corner_hz: float) -> float:
    """The 95% bound on the bias of an estimate of a recorder's equivalent corner."""
    return float(np.hypot(_SYSTEMATIC_HZ, _SYSTEMATIC_SHARE * corner_hz))
