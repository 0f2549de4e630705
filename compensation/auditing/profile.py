"""The likelihood of a recorder's equivalent corner, profiled over the shapes that it may have.

No claim enters it, so a recording has one interval whatever model is tested against it.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from holterbench.analysis.screening.wander import SlowContent
from holterbench.analysis.st.exposure import Exposure
from holterbench.chain.chain import Chain
from holterbench.compensation.auditing import recorders
from holterbench.compensation.auditing.basis import GRID_HZ
from holterbench.compensation.auditing.moments import LeadMoments
from holterbench.compensation.auditing.recorders import first_order, low_end, zero_phase
from holterbench.signals.arrays import Bools, Complexes, Floats

CORNERS_HZ: Floats = np.append(np.arange(-10, 100), np.arange(100, 351, 2)) / 100
"""An ECG that was corrected too much has a negative corner."""
TOLERATED_HZ = (-0.03, 0.13)
"""A diagnostic recorder's own pole, at 0.05 or 0.1 Hz, is no distortion to speak of."""
KEEPS_WANDER_UP_TO_HZ = 0.3
MIN_EVENTS = 8
DEVIANCE_95 = 3.84
"""The 95th percentile of χ² with one degree of freedom."""

# Judgements: priors, as -2 ln of the odds. Each shape has a penalty, and another for each e-fold
# by which its corner passes the usual. No direct recorder is known with a corner of 1 Hz.
SHAPES = {
    first_order: (0.0, 1.5),
    recorders.two_poles: (1.0, 1.5),
    recorders.butterworth: (2.0, 1.5),
    recorders.direct_record: (2.0, 24.0),
}
_USUAL_UP_TO_HZ = 0.7
# A digital recorder's zero-phase baseline filter leaves tails too, but hardly moves ST. Without
# such rivals it would pass for a high-pass.
_ZERO_PHASE_HZ, _ZERO_PHASE_PENALTY, _MAX_OWN_POLE_HZ = (0.15, 0.25, 0.35, 0.5, 0.7), 1.0, 0.25
# A tape's replay can add drift after the filter, so ectopic beats may overrule the wander.
_KEPT_WANDER_DEVIANCE, _SELDOM_KEEPS_HZ, _WANDER_HZ = 15.0, 0.2, 0.05
# The bias of the model of physiology, which pooling leaves: in Hz, and as a share of the corner.
# A higher corner's tail has faded further by the next beat. Set on benchmarks/audit.py.
_SYSTEMATIC_HZ, _SYSTEMATIC_SHARE = 0.06, 0.25
_LIKENESS_POWER = 4  # a judgement: only leads that are much alike lose weight
_INDEPENDENT_LEADS = 3  # the heart's dipole has three components, however many leads see it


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

    @property
    def lead_weights(self) -> Floats:
        """Leads that see the same projection of the heart share one vote."""
        if not self.leads:
            return np.empty(0)
        steps = np.array([lead.steps_uv - lead.steps_uv.mean() for lead in self.leads])
        steps /= np.linalg.norm(steps, axis=1, keepdims=True) + 1e-9
        correlation = steps @ steps.T
        np.fill_diagonal(correlation, 1)
        weights = 1 / (correlation**_LIKENESS_POWER).sum(axis=1)
        return np.asarray(weights * min(_INDEPENDENT_LEADS / weights.sum(), 1))


@cache
def candidates() -> tuple[Complexes, Floats]:
    """Responses and priors at `CORNERS_HZ`: a row for each of `SHAPES`, then zero-phase filters."""
    e_folds = np.log1p((CORNERS_HZ / _USUAL_UP_TO_HZ) ** 8) / 8
    responses, priors = [], []
    for shape, (rarity, steepness) in SHAPES.items():
        corner_hz = CORNERS_HZ if shape is first_order else np.maximum(CORNERS_HZ, 0)
        responses.append(shape(corner_hz[:, None], GRID_HZ))
        priors.append(np.where(corner_hz == CORNERS_HZ, rarity + steepness * e_folds, np.inf))
    own_pole_hz = np.clip(CORNERS_HZ, 0, _MAX_OWN_POLE_HZ)
    for cutoff_hz in map(np.array, _ZERO_PHASE_HZ):
        responses.append(
            zero_phase(cutoff_hz, GRID_HZ) * first_order(own_pole_hz[:, None], GRID_HZ)
        )
        priors.append(np.where(own_pole_hz == CORNERS_HZ, _ZERO_PHASE_PENALTY, np.inf))
    return np.array(responses), np.array(priors)


def removes_wander(response: Complexes, corner_hz: float = KEEPS_WANDER_UP_TO_HZ) -> Bools:
    """Whether it passes less of the wander than one pole at that corner does."""
    at = np.searchsorted(GRID_HZ, _WANDER_HZ)
    least = abs(first_order(np.array(corner_hz), GRID_HZ)[at])
    return np.asarray(np.abs(response[..., at]) < least - 1e-9)


@dataclass(frozen=True, eq=False)
class LeadTrial:
    """One lead's deviance for each of the `candidates`, and the low end that is claimed for it."""

    label: str
    lead: LeadMoments
    weight: float
    deviance: Floats
    claimed_hz: float
    claimed: Complexes


def trials_of(record: Evidence, model: Chain | None) -> list[LeadTrial]:
    return [
        LeadTrial(
            f"{record.name}, {lead.name}",
            lead,
            weight,
            lead.deviance(candidates()[0]),
            *low_end(model.for_lead(lead.name) if model else Chain()),
        )
        for lead, weight in zip(record.leads, record.lead_weights, strict=True)
    ]


def pooled_deviance(trials: Sequence[LeadTrial], kept: int = 0) -> Floats:
    """The prior, the leads' deviances, and the wander that ``kept`` recordings have kept.

    Leads whose claims differ are moved to the mean claim, since they share only what it leaves.
    """
    responses, prior = candidates()
    total = prior + kept * _KEPT_WANDER_DEVIANCE * removes_wander(responses, _SELDOM_KEEPS_HZ)
    for trial in trials:
        apart_hz = np.mean([trial.claimed_hz - other.claimed_hz for other in trials])
        columns = np.abs(CORNERS_HZ[:, None] + apart_hz - CORNERS_HZ).argmin(axis=1)
        total = total + trial.weight * trial.deviance[:, columns]
    return np.asarray(total)


def claim_deviance(trials: Sequence[LeadTrial]) -> float:
    """How much worse than the best candidate the claim itself fits, with a tolerated remainder."""
    remainders = first_order(np.linspace(*TOLERATED_HZ, 17)[:, None], GRID_HZ)
    total = np.sum([t.weight * t.lead.deviance(t.claimed * remainders) for t in trials], axis=0)
    return float(total.min() - pooled_deviance(trials).min())


def zero_phase_deviance(trials: Sequence[LeadTrial]) -> float:
    """The same for the best of the zero-phase filters."""
    deviance = pooled_deviance(trials)
    return float(deviance[len(SHAPES) :].min() - deviance.min())


def systematic_hz(corner_hz: float) -> float:
    """The 95% bound on the bias of an estimate of a recorder's equivalent corner."""
    return float(np.hypot(_SYSTEMATIC_HZ, _SYSTEMATIC_SHARE * corner_hz))
