"""Testing a recorder model, or the claim that there is no distortion, against recordings."""

from collections.abc import Sequence
from dataclasses import replace

from holterbench.analysis.beats.finder import Beats, find_beats
from holterbench.analysis.screening.screening import screen_recording
from holterbench.chain.model_file import Model, as_model
from holterbench.compensation.auditing.excerpts import joined_excerpts
from holterbench.compensation.auditing.moments import lead_moments
from holterbench.compensation.auditing.points import baseline_points
from holterbench.compensation.auditing.profile import RecordMoments
from holterbench.compensation.auditing.result import Audit, judged
from holterbench.compensation.identification.inputs import Sources, listed
from holterbench.signals.cautions import gathered
from holterbench.signals.formats.sources import Source, as_recorded, as_recording
from holterbench.signals.progress import Progress, no_progress
from holterbench.signals.recording import Recording
from holterbench.signals.signal import Signal

# Judgements. The patient's own baseline sets a floor, so more events add little.
_FULL_S = 7200.0
_QUICK_S = 1800.0


def audit(
    recordings: Sources,
    model: Model | None = None,
    *,
    screen: bool = True,
    progress: Progress = no_progress,
    rate_hz: float | None = None,
) -> Audit:
    """Test whether ECGs from one recorder hold the distortion that a model claims.

    An ectopic beat or a pause is a natural test pulse: a high-pass leaves a tail after it in the
    baseline. The two hours with the most ectopic beats are examined, and the evidence of several
    recordings is pooled. With no model the claim is that there is no distortion, which is also how
    to test a corrected recording. ``screen`` leaves out clipping, lead-off plateaus and channels
    that hold no ECG. Only an array needs ``rate_hz``.
    """
    with gathered() as of_input:
        claim = None if model is None else as_model(model)
        opened = as_recorded if claim else as_recording
        each = [opened(source, rate_hz) for source in listed(recordings)]
        result = judged(moments_of(each, screen, progress), claim)
    return replace(result, _inherited=tuple(of_input))


def quick_audit(
    leads: Source,
    model: Model | None = None,
    beats: Beats | None = None,
    *,
    name: str = "recording",
) -> Audit:
    """Audit half an hour of uncorrected leads, cheaply enough to run beside every correction.

    They are not screened, so they need NaN wherever they are clipped or off. The ``beats`` show
    where the ectopic ones are; without them, six evenly spaced parts are taken. The result's
    ``cautions`` hold only its own finding, for the caller's verdict.
    """
    claim = None if model is None else as_model(model)
    return judged([_record_moments(name, as_recording(leads).leads(), beats, _QUICK_S)], claim)


def moments_of(
    recordings: Sequence[Recording], screen: bool, progress: Progress
) -> list[RecordMoments]:
    found = []
    for done, recording in enumerate(recordings):

        def told(step: str, fraction: float, done: int = done) -> None:
            progress(step, (done + fraction) / len(recordings))

        leads = (screen_recording(recording).recording if screen else recording).leads()
        found.append(
            _record_moments(recording.name, leads, find_beats(leads, progress=told), _FULL_S)
        )
    return found


def _record_moments(
    name: str, leads: Sequence[Signal], beats: Beats | None, max_duration_s: float
) -> RecordMoments:
    joined, beats, examined_s = joined_excerpts(leads, beats, max_duration_s)
    points = baseline_points(beats)
    moments = (lead_moments(lead, beats, points) for lead in joined) if points else ()
    return RecordMoments(name, examined_s, tuple(filter(None, moments)))
