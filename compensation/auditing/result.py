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
from holterbench.compensation.auditing.profile import MIN_EVENTS, TOLERATED_HZ, Evidence, LeadTrial
from holterbench.compensation.auditing.recorders import low_end, removes_wander
from holterbench.signals.cautions import Caution, caution_keys

if TYPE_CHECKING:
    from matplotlib.axes import Axes

AuditVerdict = Literal["consistent", "inconsistent", "undecided"]

_OUTLIER_DEVIANCE = 10.8  # p = 0.001, since every lead and recording has its chance to stand out
# Real recorders have shapes of their own, so only a gross misfit counts. This was set on
# benchmarks/audit.py, and is allowed for each recording that is pooled.
_WRONG_SHAPE_DEVIANCE = 14.0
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
        return " ".join(wording.finding(self))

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

        return plot_audit(ax, self)

    def __str__(self) -> str:
        return f"{self.verdict.upper()}: {self.finding}"

    def __repr__(self) -> str:
        return f"<Audit of {self.remaining.source}: {self.verdict}, {self.remaining}>"


def judged(records: Sequence[Evidence], model: Chain | None) -> Audit:
    trials = [trial for record in records for trial in profile.trials_of(record, model)]
    claims = [low_end(lead) for lead in (model.leads.values() or [model] if model else [Chain()])]

    def corner(
        source: str,
        among: Sequence[Evidence],
        lead: str | None = None,
        limit: float = profile.DEVIANCE_95,
    ) -> RemainingCorner:
        """Of some recordings, or of one lead in them, which then has its full weight."""
        moments = [each for record in among for each in record.leads if lead in (None, each.name)]
        own = [t if lead is None else replace(t, weight=1) for t in trials if t.lead in moments]
        events = sum(each.events for each in (among if lead is None else moments))
        claimed_hz = round(
            float(np.mean([t.claimed_hz for t in own] or [hz for hz, _ in claims])), 3
        )
        found_hz = profile.interval_hz(own, events, profile.kept_count(among), limit)
        best, low, high = (round(round(hz, 2) - claimed_hz, 3) for hz in found_hz)
        return RemainingCorner(source, events, best, low, high, claimed_hz)

    parts: list[tuple[str, Sequence[Evidence], str | None]] = [(r.name, [r], None) for r in records]
    parts += [(f"lead {n}", records, n) for n in dict.fromkeys(t.lead.name for t in trials)]
    whole = corner(records[0].name if len(records) == 1 else f"{len(records)} recordings", records)
    max_deviance = _WRONG_SHAPE_DEVIANCE * sum(bool(record.leads) for record in records)
    misfits = whole.events >= MIN_EVENTS and profile.claim_deviance(trials) > max_deviance
    # A zero-phase filter has no corner to contradict, but it does remove the wander.
    is_wander_trusted = profile.kept_count(records) and wording.wander_stands(whole)
    removes = all(removes_wander(claimed, profile.KEEPS_WANDER_UP_TO_HZ) for _, claimed in claims)
    return Audit(
        model=model,
        claimed_corner_hz=whole.claimed_hz,
        remaining=whole,
        recordings=tuple(corner(*part) for part in parts[: len(records)]),
        leads=tuple(corner(*part) for part in parts[len(records) :]),
        outliers=tuple(
            corner(*part)
            for part in parts
            if corner(*part, _OUTLIER_DEVIANCE).verdict == "inconsistent"
        ),
        wrong_shape=bool(misfits or (is_wander_trusted and removes)),
        examined_s=sum(record.examined_s for record in records),
        _trials=tuple(trials),
        _records=tuple(records),
    )
