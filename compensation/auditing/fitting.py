"""A recorder model from nothing but the ectopic beats of its recordings.

The evidence is too weak to choose a structure by, and a search on it now and then errs by over
100 µV. So the audit's candidate recorders are averaged by their probability.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import permutations
from typing import TYPE_CHECKING, Any

import numpy as np

from holterbench.analysis.st.uncertainty import Z_95
from holterbench.chain.chain import Chain
from holterbench.chain.provenance import Provenance
from holterbench.chain.stages.rational import HighPass
from holterbench.chain.stages.stage import Stage
from holterbench.chain.uncertainty import bounded
from holterbench.compensation.auditing import profile
from holterbench.compensation.auditing.audit import evidence_of
from holterbench.compensation.auditing.profile import Evidence, LeadTrial
from holterbench.compensation.auditing.recorders import (
    CONTOUR,
    CORNERS_HZ,
    HIGH_PASSES,
    first_order,
)
from holterbench.compensation.auditing.result import Audit, judged
from holterbench.compensation.auditing.wording import corner_text, fitted_description, lack_of_beats
from holterbench.compensation.identification.posterior import principal_modes
from holterbench.compensation.identification.result import Fit, checked, finished, held_for_model
from holterbench.compensation.tape.pulse_capture import recorder_outputs
from holterbench.compensation.waveforms.selection import UNMEASURED_LAG
from holterbench.signals.arrays import Complexes
from holterbench.signals.errors import InputError
from holterbench.signals.formats.sources import Sources
from holterbench.signals.progress import Progress, no_progress

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Judgements, checked on benchmarks/audit.py.
_MIN_CORNER_HZ, _MIN_ZERO_PHASE_DEVIANCE = 0.2, 5.0
_MAX_INTERVAL_RATIO = 4.0  # of the corner's interval, from end to end
# Correcting too much is the worse fault, so a diagnostic recorder's corner is left in.
_LEFT_IN_HZ = 0.05
_B_OVER_A_SQUARED = np.array([0, 0.25, 0.5, 0.24])  # in the inverse of each of `HIGH_PASSES`
_TRIFLE = 0.02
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
        return f"{found.events} ventricular ectopic beats in {found.source}"

    def _details(self) -> list[str]:
        found = self.evidence.remaining
        return [
            f"The equivalent high-pass corner is {self.check.claimed_corner_hz:.2f} Hz "
            f"(95% interval {found.low_hz:.2f} to {found.high_hz:.2f}).",
            "This is an estimate from the ECG alone, so expect it to leave some of the false ST.",
            "The stages are an average of the likely responses, so their uncertainties are rough.",
            "These beats cannot check the model, so audit it on other patients' recordings.",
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

    Examples
    --------
    A fit needs ventricular ectopic beats. This recording has none, so it is refused.

    >>> hb.fit_ecg("holter.hea")
    Traceback (most recent call last):
    holterbench.signals.errors.InputError: the ECG cannot tell the recorder's response: ...
    """
    with held_for_model() as of_input:
        opened, speed = recorder_outputs(recordings, speed, rate_hz, whole=True)
        records = evidence_of(opened, screen, progress)
        result = _fit_moments(records, name, speed, source)
    return replace(result, model=finished(result.model, of_input))


def _fit_moments(records: list[Evidence], name: str, speed: float, source: str) -> EcgFit:
    evidence = judged(records, None)
    _require_evidence(evidence)
    source = source or ", ".join(record.name for record in records)
    model, errors = _mean_recorder(evidence._trials, source)
    model = replace(
        model,
        name=name,
        speed=speed,
        description=fitted_description(records),
        valid_band_hz=_VALID_BAND_HZ,
        uncertainty=principal_modes(errors, _ERROR_HZ, speed),
    )
    check = judged(records, model)
    return EcgFit(checked(model, check.cautions), evidence, check)


def _require_evidence(evidence: Audit) -> None:
    found = evidence.remaining
    measured = [each for each in evidence.recordings if np.isfinite(each.corner_hz)]
    for lower, higher in permutations(measured, 2):
        if higher.low_hz - lower.high_hz > profile.TOLERATED_HZ[1]:
            raise InputError(
                f"these recordings cannot come from one recorder: {lower.source} shows an "
                f"equivalent corner of {corner_text(lower)}, and {higher.source} one of "
                f"{corner_text(higher)}"
            )
    if found.verdict == "consistent":
        raise InputError(f"there is no phase lead to fit. {evidence.finding}")
    if np.isnan(found.corner_hz):
        reason = lack_of_beats(evidence._records)
    elif found.low_hz < max(_MIN_CORNER_HZ, found.high_hz / _MAX_INTERVAL_RATIO):
        reason = f"its equivalent corner of {corner_text(found)} is too uncertain"
    elif profile.zero_phase_deviance(evidence._trials) < _MIN_ZERO_PHASE_DEVIANCE:
        reason = "a zero-phase baseline filter, which needs no correction, would fit as well"
    else:
        return
    raise InputError(
        f"the ECG cannot tell the recorder's response: {reason}. Add recordings from the same "
        "recorder that have ventricular ectopic beats among narrow ones"
    )


def _mean_recorder(trials: Sequence[LeadTrial], source: str) -> tuple[Chain, Complexes]:
    """The recorder whose inverse is the candidates' mean, and the modes of its error.

    ST is linear in the inverse, so its mean leaves the least squared error. Each candidate's is
    1 + a/s + b/s², over a head contour if it has one, so the mean's is too.
    """
    possible = CORNERS_HZ > _LEFT_IN_HZ
    corner_hz = CORNERS_HZ[possible]
    deviance = profile.pooled_deviance(trials)[: len(HIGH_PASSES), possible]
    odds = np.exp((deviance.min() - deviance) / 2)
    odds /= odds.sum()
    removed_hz = corner_hz - _LEFT_IN_HZ
    a, b = odds.sum(axis=0) @ removed_hz, _B_OVER_A_SQUARED @ odds @ removed_hz**2
    height = 1 / (1 - odds[-1].sum() * CONTOUR.height / (1 + CONTOUR.height)) - 1
    stages: list[Stage] = [HighPass(b**0.5, b**0.5 / a) if b > _TRIFLE * a**2 else HighPass(a)]
    stages += [replace(CONTOUR, height=height)] if height > _TRIFLE else []
    bias_hz = profile.systematic_hz(a + _LEFT_IN_HZ) / Z_95
    share = np.sqrt(odds.sum(axis=0) @ (removed_hz - a) ** 2 + bias_hz**2) / a
    model = Chain(tuple(_fitted(stage, float(share), source) for stage in stages))
    responses = np.array([shape.at(corner_hz, _ERROR_HZ) for shape in HIGH_PASSES])
    apart = np.sqrt(odds)[..., None] * bounded(1 - model.response(_ERROR_HZ) / responses)
    bias = 1 - first_order(bias_hz, _ERROR_HZ)
    return model, np.vstack([*apart, bias, UNMEASURED_LAG(_ERROR_HZ)])


def _fitted(stage: Stage, share: float, source: str) -> Stage:
    values = {name: float(value) for name, value in stage.values.items() if value is not None}
    origins = {name: Provenance("fitted", source, share * value) for name, value in values.items()}
    return replace(stage, **values, provenance=origins)
