"""A recorder model from nothing but the ectopic beats of its recordings.

The evidence is too weak to choose a structure by, and a search on it now and then errs by over
100 µV. So the audit's candidate recorders are averaged by their probability, and the search only
finds the stages that follow that average.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from holterbench.analysis.st.uncertainty import Z_95
from holterbench.chain.chain import Chain
from holterbench.chain.model_uncertainty import model_errors
from holterbench.chain.uncertainty import bounded
from holterbench.compensation.auditing.audit import moments_of
from holterbench.compensation.auditing.profile import (
    REMAINING_HZ,
    SHAPES,
    TOLERATED_HZ,
    LeadTrial,
    RecordMoments,
    pooled_deviance,
    systematic_hz,
    trials_of,
    zero_phase_deviance,
)
from holterbench.compensation.auditing.recorders import first_order, inverse
from holterbench.compensation.auditing.result import Audit, judged
from holterbench.compensation.identification.inputs import (
    Sources,
    held_for_model,
    listed,
    replay_speed,
)
from holterbench.compensation.identification.model import build_model
from holterbench.compensation.identification.posterior import principal_modes
from holterbench.compensation.identification.result import Fit
from holterbench.compensation.identification.verdict import checked, finished
from holterbench.compensation.waveforms.equations import Equations
from holterbench.compensation.waveforms.selection import LOW_FREQUENCY, UNMEASURED_LAG, select_model
from holterbench.signals.arrays import Complexes, Floats
from holterbench.signals.errors import InputError
from holterbench.signals.formats.sources import as_recorded
from holterbench.signals.progress import Progress, no_progress

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Judgements, checked on benchmarks/audit.py.
_MIN_CORNER_HZ, _MIN_ZERO_PHASE_DEVIANCE = 0.2, 6.0
_MAX_INTERVAL_RATIO = 4.0  # of the corner's interval, from end to end
# Correcting too much is the worse fault, so a diagnostic recorder's corner is left in.
_LEFT_IN_HZ = 0.05
_FITTED_HZ = np.geomspace(0.15, 5.0, 16)
_TOLERANCE = 0.05
_ERROR_HZ = np.geomspace(0.01, 250.0, 80)
_VALID_BAND_HZ = (0.1, 100.0)


@dataclass(frozen=True, eq=False, repr=False)
class EcgFit(Fit):
    """A fit to the ectopic beats of recordings, which show no scale, polarity or low-pass.

    ``evidence`` is the audit of the recordings as they are, and ``check`` is their audit against
    the fitted model.
    """

    evidence: Audit
    check: Audit

    def _figures(self) -> dict[str, Any]:
        found = self.evidence.remaining
        return {
            "events": found.events,
            "equivalent_corner_hz": round(self.check.claimed_corner_hz, 3),
            "corner_low_hz": found.low_hz,
            "corner_high_hz": found.high_hz,
            "recordings": self.evidence.summary()["recordings"],
        }

    def plot(self, ax: "Axes | Sequence[Axes] | None" = None) -> "list[Axes]":
        """Draw the baseline after ectopic beats beside the model's, as `Audit.plot` does."""
        return self.check.plot(ax)

    def _subject(self) -> str:
        found = self.evidence.remaining
        return f"{found.events} ectopic beats and pauses in {found.source}"

    def _details(self) -> list[str]:
        found = self.evidence.remaining
        return [
            f"Equivalent high-pass corner: {self.check.claimed_corner_hz:.2f} Hz "
            f"(95% interval {found.low_hz:.2f} to {found.high_hz:.2f})",
            "This is an estimate from the ECG alone: expect it to leave some of the false ST.",
            "The stages are only one likely shape, and are less certain than their own ± says.",
        ]


def fit_ecg(
    recordings: Sources,
    *,
    name: str = "ecg-fit",
    source: str = "",
    speed: float = 1.0,
    screen: bool = True,
    progress: Progress = no_progress,
    rate_hz: float | None = None,
) -> EcgFit:
    """Fit a recorder's low-frequency response to the ectopic beats of its uncorrected recordings.

    One model serves all leads, since a single lead seldom says enough. Recordings that show no
    distortion, or cannot tell how much there is, are refused. The other arguments are as in `audit`
    and `fit_pulses`.
    """
    given = listed(recordings)
    with held_for_model() as of_input:
        records = moments_of([as_recorded(each, rate_hz) for each in given], screen, progress)
        result = _fit_moments(records, name, replay_speed(speed, given[0]), source)
    return replace(result, model=finished(result.model, of_input))


def _fit_moments(records: list[RecordMoments], name: str, speed: float, source: str) -> EcgFit:
    evidence = judged(records, None)
    trials = [trial for own in trials_of(records, None) for trial in own]
    _require_evidence(evidence, trials)
    recorders = _LikelyRecorders.of(trials)
    wanted = recorders.mean_inverse(_FITTED_HZ)
    # Each real and imaginary part is one equation.
    weights = np.diag(np.tile(1 / (_TOLERANCE * np.abs(wanted)), 2))
    target = weights @ np.append(wanted.real, wanted.imag)
    found = select_model(Equations(_FITTED_HZ, weights, target, inverse=True), LOW_FREQUENCY)
    model = build_model(
        found,
        name=name,
        source=source or ", ".join(record.name for record in records),
        description=f"Fitted to {evidence.remaining.events} ectopic beats and pauses.",
        band_hz=_VALID_BAND_HZ,
        speed=speed,
        tape=speed != 1,
        also_uncertain=[UNMEASURED_LAG],
    ).model
    modes = np.vstack([model_errors(model, _ERROR_HZ), recorders.errors(model, _ERROR_HZ)])
    model = replace(model, uncertainty=principal_modes(modes, _ERROR_HZ, speed))
    check = judged(records, model)
    return EcgFit(checked(model, check.cautions), evidence, check)


def _require_one_recorder(evidence: Audit) -> None:
    measured = [each for each in evidence.recordings if np.isfinite(each.corner_hz)]
    if measured:
        lowest = min(measured, key=lambda each: each.high_hz)
        highest = max(measured, key=lambda each: each.low_hz)
        if highest.low_hz - lowest.high_hz > TOLERATED_HZ[1]:
            raise InputError(
                f"these recordings cannot come from one recorder: {lowest.source} shows an "
                f"equivalent corner of {lowest}, and {highest.source} one of {highest}"
            )


def _require_evidence(evidence: Audit, trials: Sequence[LeadTrial]) -> None:
    found = evidence.remaining
    _require_one_recorder(evidence)
    if found.verdict == "consistent":
        raise InputError(f"there is no phase lead to fit: {evidence.finding}")
    if not found.low_hz >= max(_MIN_CORNER_HZ, found.high_hz / _MAX_INTERVAL_RATIO):
        reason = f"{found.events} ectopic beats and pauses give {found} for its equivalent corner"
        reason = evidence.finding if np.isnan(found.low_hz) else reason
    elif zero_phase_deviance(trials) < _MIN_ZERO_PHASE_DEVIANCE:
        reason = "a zero-phase baseline filter, which needs no correction, would fit as well"
    else:
        return
    raise InputError(
        f"the ECG cannot tell the recorder's response: {reason}. Add recordings from the same "
        "recorder that have ventricular ectopic beats"
    )


@dataclass(frozen=True, eq=False)
class _LikelyRecorders:
    """The probability of each shape of recorder at each of its equivalent corners."""

    corner_hz: Floats
    probability: Floats

    @classmethod
    def of(cls, trials: Sequence[LeadTrial]) -> "_LikelyRecorders":
        possible = REMAINING_HZ > _LEFT_IN_HZ
        odds = np.exp(-pooled_deviance(trials)[: len(SHAPES), possible] / 2)
        return cls(REMAINING_HZ[possible], odds / odds.sum())

    def mean_inverse(self, frequency_hz: Floats) -> Complexes:
        """ST is linear in the inverse, so its mean leaves the least squared error."""
        inverses = inverse(self._responses(self.corner_hz - _LEFT_IN_HZ, frequency_hz))
        return np.asarray(np.tensordot(self.probability, inverses))

    def errors(self, model: Chain, frequency_hz: Floats) -> Complexes:
        """Each recorder's departure from the model, and the bias that they all share."""
        ratio = self._responses(self.corner_hz, frequency_hz) / model.response(frequency_hz)
        apart = np.sqrt(self.probability)[..., None] * bounded(1 - 1 / ratio)
        bias_hz = systematic_hz(self.probability.sum(axis=0) @ self.corner_hz) / Z_95
        return np.vstack([*apart, 1 - first_order(np.array(bias_hz), frequency_hz)])

    @staticmethod
    def _responses(corner_hz: Floats, frequency_hz: Floats) -> Complexes:
        return np.array([shape(corner_hz[:, None], frequency_hz) for shape in SHAPES])
