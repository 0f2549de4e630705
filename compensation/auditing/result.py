"""The verdict of an audit."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace
from itertools import chain
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from holterbench.analysis.screening.wander import SlowContent, agreed
from holterbench.analysis.st.exposure import exposure_notes
from holterbench.chain.chain import Chain
from holterbench.compensation.auditing import profile, wording
from holterbench.compensation.auditing.profile import (
    CORNERS_HZ,
    MIN_EVENTS,
    TOLERATED_HZ,
    Evidence,
    LeadTrial,
)
from holterbench.compensation.auditing.recorders import low_end
from holterbench.signals.cautions import Caution, caution_keys

if TYPE_CHECKING:
    from matplotlib.axes import Axes

AuditVerdict = Literal["consistent", "inconsistent", "undecided"]

_OUTLIER_DEVIANCE = 10.8  # p = 0.001, since every lead and recording has its chance to stand out
# Real recorders have shapes of their own, so only a gross misfit counts. This is a judgement, and
# is allowed for each recording that is pooled.
_WRONG_SHAPE_DEVIANCE = 20.0
_HIGHEST_SEEN_HZ = 2.5  # above this, every tail has gone by the next beat


@dataclass(frozen=True)
class RemainingCorner:
    """The equivalent high-pass corner that is left once the claimed model is taken out.

    It is negative if the model claims more distortion than there is. ``source`` is a recording or
    a lead, and ``events`` counts its usable ventricular ectopic beats and couplets. ``low_hz`` and
    ``high_hz`` are the 95% interval. Add ``claimed_hz``, the model's own equivalent corner, and
    they are the same for any model. With too few events ``corner_hz`` is NaN, and so is the
    interval unless the wander bounds it.
    """

    source: str
    events: int
    corner_hz: float = np.nan
    low_hz: float = np.nan
    high_hz: float = np.nan
    claimed_hz: float = np.nan

    @property
    def verdict(self) -> AuditVerdict:
        """What this interval alone says of the claim."""
        is_bounded = self.high_hz + self.claimed_hz < _HIGHEST_SEEN_HZ
        if self.low_hz > TOLERATED_HZ[1] or (self.high_hz < TOLERATED_HZ[0] and is_bounded):
            return "inconsistent"
        if np.isnan(self.corner_hz) and self.claimed_hz > TOLERATED_HZ[1]:
            return "undecided"  # wander can rule a phase lead out, but cannot bear one out
        # A judgement of the gross errors that must be ruled out.
        below_hz, above_hz = -max(0.25, self.claimed_hz / 2), 0.4 + self.claimed_hz / 5
        is_close = below_hz < self.low_hz and self.high_hz < above_hz and is_bounded
        return "consistent" if is_close else "undecided"

    def __str__(self) -> str:
        if np.isnan(self.corner_hz):
            return "too few events" if np.isnan(self.high_hz) else f"below {self.high_hz:+z.2f} Hz"
        return (
            f"{self.corner_hz:+z.2f} Hz (95% interval {self.low_hz:+z.2f} to {self.high_hz:+z.2f})"
        )


@dataclass(frozen=True, eq=False)
class Audit:
    """Whether recordings hold the distortion that a model claims.

    A ``model`` of None claims that there is none. ``remaining`` is what a correction would leave,
    from all the evidence. ``recordings`` and ``leads`` give the same for each alone, and
    ``outliers`` are those of them that contradict the claim beyond doubt. ``wrong_shape`` says that
    another kind of response fits far better than the claim, whatever its corner.
    """

    model: Chain | None
    claimed_corner_hz: float
    remaining: RemainingCorner
    recordings: tuple[RemainingCorner, ...]
    leads: tuple[RemainingCorner, ...]
    outliers: tuple[RemainingCorner, ...]
    wrong_shape: bool
    examined_s: float
    _trials: tuple[LeadTrial, ...] = field(default=(), repr=False)
    _inherited: tuple[Caution, ...] = field(default=(), repr=False)
    _records: tuple[Evidence, ...] = field(default=(), repr=False)

    @property
    def verdict(self) -> AuditVerdict:
        """One of "consistent", "inconsistent" and "undecided".

        The beats that a model was fitted to can contradict it, but cannot bear it out.
        """
        if self.outliers or self.wrong_shape or self.remaining.verdict == "inconsistent":
            return "inconsistent"
        is_circular = wording.was_fitted_to(self.model, self._records)
        return "undecided" if is_circular else self.remaining.verdict

    @property
    def slow_content(self) -> SlowContent:
        """Whether slow baseline wander was "kept" or "removed", or else "unknown".

        Kept wander rules out a high corner. Removed wander shows a filter, but not its phase.
        """
        return agreed(record.slow_content for record in self._records)

    @property
    def finding(self) -> str:
        """The verdict and its reasons, in a few sentences."""
        return " ".join(wording.finding(self, self._records, self._trials))

    @property
    def notes(self) -> tuple[str, ...]:
        """What the model assumes or, with none, how far a high-pass would have moved each lead."""
        each = (exposure_notes(r.exposures, f"the ST level of {r.name}") for r in self._records)
        return self.model.notes if self.model else tuple(chain.from_iterable(each))

    @property
    def cautions(self) -> tuple[Caution, ...]:
        """The finding if it is a mismatch, and then the cautions of the recordings and model."""
        if self.verdict != "inconsistent":
            return self._inherited
        if self.model is None:
            return Caution("distorted", self.finding), *self._inherited
        return Caution("model-mismatch", self.finding), *self._inherited

    def summary(self) -> dict[str, Any]:
        """The verdict and its figures, ready for JSON."""
        left, exposed = self.remaining, () if self.model else self._records
        return {
            "verdict": self.verdict,
            "finding": self.finding,
            "slow_content": self.slow_content,
            "model": self.model.name if self.model else None,
            "claimed_corner_hz": round(self.claimed_corner_hz, 3),
            "corner_hz": round(left.corner_hz + left.claimed_hz, 2),
            "corner_low_hz": round(left.low_hz + left.claimed_hz, 2),
            "corner_high_hz": round(left.high_hz + left.claimed_hz, 2),
            "remaining_corner_hz": left.corner_hz,
            "remaining_low_hz": left.low_hz,
            "remaining_high_hz": left.high_hz,
            "events": left.events,
            "outliers": [each.source for each in self.outliers],
            "wrong_shape": self.wrong_shape,
            "examined_s": round(self.examined_s),
            "recordings": [asdict(each) | {"verdict": each.verdict} for each in self.recordings],
            "leads": [asdict(each) for each in self.leads],
            "exposure": [{"source": r.name, **asdict(e)} for r in exposed for e in r.exposures],
            "notes": list(self.notes),
            **caution_keys(self._inherited),
        }

    def plot(self, ax: "Axes | Sequence[Axes] | None" = None) -> "list[Axes]":
        """Draw two leads' baselines after ectopic beats, and the likelihood of the corner."""
        from holterbench.compensation.auditing.plot import plot_audit

        return plot_audit(ax, self, self._trials, _kept(self._records))

    def __str__(self) -> str:
        return f"{self.verdict.upper()}: {self.finding}"

    def __repr__(self) -> str:
        return f"<Audit of {self.remaining.source}: {self.verdict}, {self.remaining}>"


def judged(records: Sequence[Evidence], model: Chain | None) -> Audit:
    trials = [profile.trials_of(record, model) for record in records]
    every = [trial for own in trials for trial in own]
    by_name: dict[str, list[LeadTrial]] = {}
    for trial in every:
        by_name.setdefault(trial.lead.name, []).append(replace(trial, weight=1.0))
    claims = [low_end(lead) for lead in (model.leads.values() or [model] if model else [Chain()])]
    usual_hz, kept = float(np.mean([claimed_hz for claimed_hz, _ in claims])), _kept(records)

    def corners(deviance: float) -> list[RemainingCorner]:
        """Each recording's, and then each lead's."""
        return [
            _corner(record.name, record.events, own, _kept([record]), usual_hz, deviance)
            for record, own in zip(records, trials, strict=True)
        ] + [
            _corner(f"lead {name}", sum(t.lead.events for t in own), own, kept, usual_hz, deviance)
            for name, own in by_name.items()
        ]

    parts, strict = corners(profile.DEVIANCE_95), corners(_OUTLIER_DEVIANCE)
    source = records[0].name if len(records) == 1 else f"{len(records)} recordings"
    events = sum(record.events for record in records)
    remaining = _corner(source, events, every, kept, usual_hz, profile.DEVIANCE_95)
    max_deviance = _WRONG_SHAPE_DEVIANCE * sum(bool(record.leads) for record in records)
    misfits = events >= MIN_EVENTS and profile.claim_deviance(every) > max_deviance
    # A zero-phase filter has no corner to contradict, but it does remove the wander.
    is_wander_trusted = kept and wording.wander_stands(remaining)
    removes = all(profile.removes_wander(claimed) for _, claimed in claims)
    return Audit(
        model=model,
        claimed_corner_hz=remaining.claimed_hz,
        remaining=remaining,
        recordings=tuple(parts[: len(records)]),
        leads=tuple(parts[len(records) :]),
        outliers=tuple(
            p for p, s in zip(parts, strict, strict=True) if s.verdict == "inconsistent"
        ),
        wrong_shape=bool(misfits or (is_wander_trusted and removes)),
        examined_s=sum(record.examined_s for record in records),
        _trials=tuple(every),
        _records=tuple(records),
    )


def _kept(records: Sequence[Evidence]) -> int:
    """How many recordings kept their wander, unless others say otherwise."""
    findings = [record.slow_content for record in records]
    return findings.count("kept") if agreed(findings) == "kept" else 0


def _corner(
    source: str,
    events: int,
    trials: Sequence[LeadTrial],
    kept: int,
    usual_claim_hz: float,
    deviance: float,
) -> RemainingCorner:
    claimed_hz = round(float(np.mean([t.claimed_hz for t in trials] or usual_claim_hz)), 3)
    found_hz = [np.nan, 0.0, profile.KEEPS_WANDER_UP_TO_HZ] if kept else [np.nan] * 3
    if events >= MIN_EVENTS:
        curve = profile.pooled_deviance(trials, kept).min(axis=0)
        best_hz = CORNERS_HZ[curve.argmin()]
        ends_hz = CORNERS_HZ[curve <= curve.min() + deviance][[0, -1]]
        # Above 1 Hz the estimate errs low, by a growing share.
        bias_hz = profile.systematic_hz(best_hz) * np.array([1, max(best_hz, 1)])
        below_hz, above_hz = np.hypot(ends_hz - best_hz, bias_hz)
        found_hz = [best_hz, best_hz - below_hz, best_hz + above_hz]
    left_hz = (round(round(float(hz), 2) - claimed_hz, 3) for hz in found_hz)
    return RemainingCorner(source, events, *left_hz, claimed_hz)  # type: ignore[call-arg]
