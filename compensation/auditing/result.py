"""The verdict of an audit."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from holterbench.chain.chain import Chain
from holterbench.compensation.auditing.profile import (
    DEVIANCE_95,
    MIN_EVENTS,
    REMAINING_HZ,
    TOLERATED_HZ,
    LeadTrial,
    RecordMoments,
    claim_deviance,
    pooled_deviance,
    ruled_out_hz,
    systematic_hz,
    trials_of,
    zero_phase_deviance,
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


@dataclass(frozen=True)
class RemainingCorner:
    """The equivalent high-pass corner that is left once the claimed model is taken out.

    It is negative if the model claims more distortion than there is. ``source`` is a recording or
    a lead, and ``events`` counts its ectopic beats, couplets and pauses. ``low_hz`` and ``high_hz``
    are the 95% interval, within a search from -2 to 2.5 Hz. ``claimed_hz`` is the model's own
    equivalent corner. The frequencies are NaN if there are too few events.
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
        if self.low_hz > TOLERATED_HZ[1] or self.high_hz < TOLERATED_HZ[0]:
            return "inconsistent"
        below_hz, above_hz = ruled_out_hz(self.claimed_hz)
        return "consistent" if below_hz < self.low_hz and self.high_hz < above_hz else "undecided"

    def __str__(self) -> str:
        if np.isnan(self.corner_hz):
            return "too few events"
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

    @property
    def verdict(self) -> AuditVerdict:
        """One of "consistent", "inconsistent" and "undecided"."""
        return "inconsistent" if self.outliers or self.wrong_shape else self.remaining.verdict

    @property
    def finding(self) -> str:
        """The verdict and its reason, in one sentence."""
        left = self.remaining
        claim = f"model {self.model.name}" if self.model else "an undistorted recording"
        basis = f"{left.events} ectopic beats and pauses in {self.examined_s / 60:.0f} min"
        basis += f" of {left.source}"
        if np.isnan(left.corner_hz):
            untested = f"{claim} was not checked" if self.model else "distortion was not looked for"
            return f"{untested}: there are {basis}, and {MIN_EVENTS} are needed"
        if self.outliers and left.verdict != "inconsistent":
            left = self.outliers[0]
            claim += f" in {left.source}"
        corner = f"an equivalent high-pass corner of {left}"
        found = f"{corner} would remain after correction" if self.model else f"they show {corner}"
        if self.verdict == "undecided":
            return f"{basis} cannot tell whether it matches {claim}: {found}"
        if self.verdict == "consistent":
            return f"{basis} are consistent with {claim}: {found}"
        if zero_phase_deviance(self._trials) == 0 and self.wrong_shape:
            effect = "the baseline is that of a zero-phase filter, which has no phase lead"
        elif left.verdict != "inconsistent":
            effect = "the baseline has another shape, so the recorder is of another kind"
        elif self.model is None:
            effect = "its ST levels are distorted"
        elif left.corner_hz < 0:
            effect = "the model claims more distortion than is there, so correcting adds false ST"
        else:
            effect = "the recording holds more distortion than the model removes"
        return f"{basis} are inconsistent with {claim}: {found}; {effect}"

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
        return {
            "verdict": self.verdict,
            "finding": self.finding,
            "model": self.model.name if self.model else None,
            "claimed_corner_hz": round(self.claimed_corner_hz, 3),
            "remaining_corner_hz": self.remaining.corner_hz,
            "remaining_low_hz": self.remaining.low_hz,
            "remaining_high_hz": self.remaining.high_hz,
            "events": self.remaining.events,
            "outliers": [each.source for each in self.outliers],
            "wrong_shape": self.wrong_shape,
            "examined_s": round(self.examined_s),
            "recordings": [asdict(each) | {"verdict": each.verdict} for each in self.recordings],
            "leads": [asdict(each) for each in self.leads],
            **caution_keys(self._inherited),
        }

    def plot(self, ax: "Axes | Sequence[Axes] | None" = None) -> "list[Axes]":
        """Draw two leads' baselines after ectopic beats, and the likelihood of the corner."""
        from holterbench.compensation.auditing.plot import plot_audit

        return plot_audit(ax, self, self._trials)

    def __str__(self) -> str:
        return f"{self.verdict.upper()}: {self.finding}."

    def __repr__(self) -> str:
        return f"<Audit of {self.remaining.source}: {self.verdict}, {self.remaining}>"


def judged(records: Sequence[RecordMoments], model: Chain | None) -> Audit:
    trials = trials_of(records, model)
    every = [trial for own in trials for trial in own]
    by_name: dict[str, list[LeadTrial]] = {}
    for trial in every:
        by_name.setdefault(trial.lead.name, []).append(replace(trial, weight=1.0))
    leads = [
        (f"lead {name}", sum(t.lead.events for t in own), own) for name, own in by_name.items()
    ]
    recordings = [(r.name, r.events, own) for r, own in zip(records, trials, strict=True)]
    parts = [_corner(*part) for part in recordings + leads]
    strict = (_corner(*part, deviance=_OUTLIER_DEVIANCE).verdict for part in recordings + leads)
    source = records[0].name if len(records) == 1 else f"{len(records)} recordings"
    claims_hz = [trial.candidates.claimed_hz for trial in every] or [low_end(model or Chain())[0]]
    events = sum(record.events for record in records)
    max_deviance = _WRONG_SHAPE_DEVIANCE * sum(bool(record.leads) for record in records)
    return Audit(
        model=model,
        claimed_corner_hz=float(np.mean(claims_hz)),
        remaining=_corner(source, events, every),
        recordings=tuple(parts[: len(records)]),
        leads=tuple(parts[len(records) :]),
        outliers=tuple(p for p, said in zip(parts, strict, strict=True) if said == "inconsistent"),
        wrong_shape=events >= MIN_EVENTS and claim_deviance(every) > max_deviance,
        examined_s=sum(record.examined_s for record in records),
        _trials=tuple(every),
    )


def _corner(
    source: str, events: int, trials: Sequence[LeadTrial], deviance: float = DEVIANCE_95
) -> RemainingCorner:
    if events < MIN_EVENTS:
        return RemainingCorner(source, events)
    profile = pooled_deviance(trials).min(axis=0)
    best_hz = float(REMAINING_HZ[profile.argmin()])
    ends_hz = REMAINING_HZ[profile <= deviance][[0, -1]]
    claimed_hz = round(float(np.mean([trial.candidates.claimed_hz for trial in trials])), 3)
    below_hz, above_hz = np.hypot(ends_hz - best_hz, systematic_hz(best_hz + claimed_hz)).tolist()
    ends = round(best_hz - below_hz, 2), round(best_hz + above_hz, 2)
    return RemainingCorner(source, events, best_hz, *ends, claimed_hz)
