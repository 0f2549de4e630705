"""A corrected recording, with every caution that its verdict must state."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from holterbench.analysis.beats.finder import Beats
from holterbench.analysis.screening.screening import Screening
from holterbench.chain.chain import Chain
from holterbench.chain.model_file import load_model, preset_names
from holterbench.compensation.correction.filters import Correction
from holterbench.signals.cautions import Caution, as_cautions, caution_keys, pass_on, withheld
from holterbench.signals.lineage import ResponseErrors
from holterbench.signals.progress import Progress, no_progress
from holterbench.signals.recording import SLOWEST_LEAD_HZ, Recording
from holterbench.signals.signal import Signal

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from holterbench.compensation.auditing.result import Audit
    from holterbench.compensation.tape.restoration import Restoration


@dataclass(frozen=True, eq=False)
class CorrectedRecording:
    """A file on recording time, with and without correction. Samples are computed on demand.

    Attributes
    ----------
    recording : Recording
        The corrected recording, or with no model the file as it is.
    uncorrected : Recording
        The same channels and gaps, with the recorder's distortion still in them.
    chain : Chain or None
        The model as it was applied: at the replay's speed, and in its direction.
    correction : Correction or None
        The first lead's filter.
    restoration : Restoration or None
        How the tape ran, if the file was the capture of one.
    screening : Screening or None
        The choice of leads, and their spoiled stretches.
    doubts : tuple of Caution
        Those of `cautions` that are known without reading the whole recording.
    audit : Audit or None
        What the ECG itself says of the recorder, once `audited` has asked it.
    """

    recording: Recording
    uncorrected: Recording
    chain: Chain | None = None
    correction: Correction | None = None
    restoration: "Restoration | None" = None
    screening: Screening | None = None
    doubts: tuple[Caution, ...] = ()
    audit: "Audit | None" = None

    @property
    def cautions(self) -> tuple[Caution, ...]:
        """Everything that a verdict must state. This screens what has not been read yet."""
        of_audit = self.audit.cautions if self.audit else ()
        return as_cautions((*self.doubts, *self.recording.all_cautions(), *of_audit))

    @property
    def notes(self) -> tuple[str, ...]:
        """What a verdict should mention, though it casts no doubt."""
        notes = list(self.screening.notes if self.screening else ())
        corrections = [each.correction for each in self.recording.signals if each.correction]
        assumed = [note for each in corrections for note in each.notes]
        if self.chain is None:
            done = dict.fromkeys(each.model for each in corrections)
            notes += [f"{self.recording.name} was already corrected for {name}" for name in done]
            # Files from earlier releases store no notes, but a preset's can be looked up.
            presets = [load_model(name) for name in preset_names() if name in done]
            assumed += [note for preset in presets for note in preset.notes]
        elif self.audit is None and self.recording.lead_channels:
            notes.append(
                "the model has not been checked against this ECG. To check it, run `audit` or `st`"
            )
        if self.audit and not self.audit.cautions:
            notes.append(self.audit.finding.removesuffix("."))
        notes += self.chain.notes if self.chain else self.audit.notes if self.audit else ()
        return tuple(dict.fromkeys((*notes, *assumed)))

    @property
    def response_errors(self) -> ResponseErrors | tuple[ResponseErrors, ...] | None:
        """What the correction may have left, in all leads or in each. The leads carry it too."""
        leads = self.recording.lead_channels
        errors = [s.correction.errors for s in leads if s.correction and s.correction.errors]
        if not errors or len(errors) < len(leads):
            return None
        per_lead = len(set(errors)) > 1 or (self.chain and self.chain.leads)
        return tuple(errors) if per_lead else errors[0]

    def leads(self) -> tuple[Signal, ...]:
        """The corrected ECG leads, in mV."""
        return self.recording.leads()

    def plot(
        self,
        ax: "Axes | Sequence[Axes] | None" = None,
        *,
        start_s: float = 0.0,
        end_s: float | None = None,
    ) -> "list[Axes]":
        """Draw the corrected recording, as `Recording.plot` does."""
        return self.recording.plot(ax, start_s=start_s, end_s=end_s)

    def audited(
        self,
        beats: Beats | None = None,
        *,
        thorough: bool = False,
        progress: Progress = no_progress,
    ) -> "CorrectedRecording":
        """A copy with its ``audit``: the model, tested against half an hour of the ECG.

        With no model, the test is of whether the recorder has distorted it. The recording's
        ``beats`` show where the best evidence lies. ``thorough`` examines all that `audit` does.
        """
        leads = self.uncorrected.lead_channels
        if self.audit or not leads or min(s.rate_hz for s in leads) < SLOWEST_LEAD_HZ:
            return self
        if self.chain is None and any(lead.correction for lead in leads):
            return self
        from holterbench.compensation.auditing.audit import audit_beside

        with withheld():
            audit = audit_beside(self.uncorrected, self.chain, beats, thorough, progress)
        found = [each for each in audit.cautions if each not in self.doubts]
        pass_on(found)
        return replace(with_cautions(self, found), audit=audit)

    def checks(self) -> dict[str, object]:
        """The cautions and notes, and what screening and audit found, as plain values."""
        return {
            **caution_keys(self.cautions),
            "notes": self.notes,
            "screening": self.screening and self.screening.summary(),
            "audit": self.audit and self.audit.summary(),
            "slow_content": self.audit and self.audit.slow_content,
        }

    def summary(self) -> dict[str, object]:
        """What was done, as plain values; empty if nothing was."""
        done = self.restoration or self.correction
        return done.summary() if done else {}

    def __str__(self) -> str:
        return str(self.restoration or self.correction or "not corrected")

    def __repr__(self) -> str:
        done = f"corrected for {self.chain.name}" if self.chain else "not corrected"
        return f"<CorrectedRecording: {self.recording.name}, {done}>"


def with_cautions(loaded: CorrectedRecording, cautions: Iterable[Caution]) -> CorrectedRecording:
    """A copy with these cautions too. Its recording gets them, since it may be passed on alone."""
    known = as_cautions((*loaded.doubts, *cautions, *loaded.recording.cautions))
    # This caution is derived again from the stated filter, so that a later correction can end it.
    lasting = tuple(each for each in known if each.code != "stated-high-pass")
    recording = replace(loaded.recording, cautions=lasting)
    return replace(
        loaded,
        recording=recording,
        uncorrected=loaded.uncorrected if loaded.chain else recording,
        restoration=loaded.restoration and replace(loaded.restoration, recording=recording),
        doubts=known,
    )
