"""A corrected recording, with every doubt that its verdict must state."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from holterbench.analysis.beats.finder import Beats
from holterbench.analysis.screening.screening import Screening
from holterbench.analysis.st.sensitivity import ResponseErrors
from holterbench.chain.chain import Chain
from holterbench.compensation.correction.filters import Correction
from holterbench.compensation.correction.uncertainty import correction_errors
from holterbench.signals.cautions import warn
from holterbench.signals.recording import CORRECTED_NOTE, SLOWEST_LEAD_HZ, Recording

if TYPE_CHECKING:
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
    doubts : tuple of str
        The doubts raised so far: by the file, the model and the look of the ECG.
    audit : Audit or None
        Whether the ECG itself bears the model out, once `audited` has asked it.
    """

    recording: Recording
    uncorrected: Recording
    chain: Chain | None = None
    correction: Correction | None = None
    restoration: "Restoration | None" = None
    screening: Screening | None = None
    doubts: tuple[str, ...] = ()
    audit: "Audit | None" = None

    @property
    def cautions(self) -> tuple[str, ...]:
        """Every doubt that a verdict must state. This screens what has not been read yet."""
        found = [
            caution for part in (self.screening, self.audit) if part for caution in part.cautions
        ]
        return tuple(dict.fromkeys((*self.doubts, *found)))

    @property
    def notes(self) -> tuple[str, ...]:
        """What a verdict should mention, though it casts no doubt."""
        notes = list(self.screening.notes if self.screening else ())
        if self.chain is None:
            done = (note for note in self.recording.comments if note.startswith(CORRECTED_NOTE))
            notes += [f"{self.recording.name} was already {note}" for note in done]
        elif self.audit is None and self.recording.lead_channels:
            notes.append(
                "the model has not been checked against this ECG: `audit` and `st` do that"
            )
        elif self.audit and not self.audit.cautions:
            notes.append(self.audit.finding)
        return tuple(notes)

    @property
    def response_errors(self) -> ResponseErrors | tuple[ResponseErrors, ...] | None:
        """For `analyse_st`: what the inverse may have left, in all leads or in each."""
        if self.chain is None:
            return None
        if not self.chain.leads:
            return correction_errors(self.chain)
        models = [self.chain.for_lead(lead.name) for lead in self.recording.lead_channels]
        return tuple(map(correction_errors, models))

    def audited(self, beats: Beats | None = None) -> "CorrectedRecording":
        """Test the model against half an hour of the ECG, and warn of a mismatch.

        Parameters
        ----------
        beats : Beats, optional
            The recording's beats, which show where the best evidence lies.

        Returns
        -------
        CorrectedRecording
            A copy with its ``audit``, if there is a model and an ECG to test it on.
        """
        leads = self.uncorrected.lead_channels
        if self.chain is None or not leads or min(s.rate_hz for s in leads) < SLOWEST_LEAD_HZ:
            return self
        from holterbench.compensation.auditing.audit import quick_audit

        audit = quick_audit(self.uncorrected.leads(), self.chain, beats, name=self.recording.name)
        for caution in audit.cautions:
            warn(caution)
        return replace(self, audit=audit)

    def checks(self) -> dict[str, object]:
        """The cautions and notes, and what screening and audit found, as plain values."""
        return {
            "warnings": self.cautions,
            "notes": self.notes,
            "screening": self.screening and self.screening.summary(),
            "audit": self.audit and self.audit.summary(),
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
