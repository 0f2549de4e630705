"""Testing a recorder model, or the claim that there is no distortion, against recordings."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from holterbench.analysis.beats.finder import Beats, find_beats
from holterbench.analysis.screening.screening import screen_recording
from holterbench.analysis.screening.wander import slow_content
from holterbench.analysis.st.exposure import exposure
from holterbench.chain.chain import Chain
from holterbench.chain.model_file import Model, as_model
from holterbench.compensation.auditing.excerpts import TILE_S, joined_excerpts
from holterbench.compensation.auditing.moments import lead_moments
from holterbench.compensation.auditing.points import baseline_points
from holterbench.compensation.auditing.profile import Evidence
from holterbench.compensation.auditing.result import Audit, judged
from holterbench.signals.cautions import caution, gathered
from holterbench.signals.errors import InputError
from holterbench.signals.formats.sources import (
    Source,
    Sources,
    as_recorded,
    as_recording,
    as_sources,
)
from holterbench.signals.progress import Progress, no_progress
from holterbench.signals.recording import Recording
from holterbench.signals.signal import Signal

# Judgements. The patient's own baseline sets a floor, so more events add little.
_FULL_S = 7200.0
_QUICK_S = 1800.0
# After so wide a QRS, the T wave and a pacemaker's own afterpotential leave no baseline to read.
_PACED_QRS_S = 0.16


def audit(
    recordings: Sources,
    model: Model | None = None,
    *,
    screen: bool = True,
    progress: Progress = no_progress,
    rate_hz: float | None = None,
) -> Audit:
    """Test whether ECGs from one recorder hold the distortion that a model claims.

    A ventricular ectopic beat is a natural test pulse: a high-pass leaves a tail after it in the
    baseline. The two hours with the most such beats are examined, and the evidence of several
    recordings is pooled. Slow wander that was kept rules out a high corner in any rhythm. With no
    model the claim is that there is no distortion, which also tests a corrected recording.
    ``screen`` leaves out clipping, lead-off plateaus and channels that hold no ECG. Only an array
    needs ``rate_hz``.

    Examples
    --------
    This minute of ECG has no ectopic beats, so it cannot test the model.

    >>> hb.audit("holter.hea", "medilog-mk1-pb3").verdict
    'undecided'
    """
    with gathered() as of_input:
        claim = None if model is None else as_model(model)
        opened = as_recorded if claim else as_recording
        if not (given := as_sources(recordings, rows_are_leads=True)):
            raise InputError("no recording was given")
        each = [opened(source, rate_hz) for source in given]
        result = judged(evidence_of(each, screen, progress), claim)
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
    where the ectopic ones are; without them, half-minutes are taken from all over. The result's
    ``cautions`` hold only its own finding, for the caller's verdict.
    """
    claim = None if model is None else as_model(model)
    return judged([evidence_in(name, as_recording(leads).leads(), beats, _QUICK_S)], claim)


def audit_beside(
    recording: Recording,
    model: Chain | None,
    beats: Beats | None,
    thorough: bool,
    progress: Progress,
) -> Audit:
    """Audit a screened recording beside an analysis that has found its ``beats``.

    With a model those are the corrected ECG's, so they are found again where that costs little.
    """
    if thorough or (model and recording.duration_s <= _QUICK_S + TILE_S):
        return judged(evidence_of([recording], False, progress), model)
    return quick_audit(recording.leads(), model, beats, name=recording.name)


def evidence_of(
    recordings: Sequence[Recording], screen: bool, progress: Progress
) -> list[Evidence]:
    found: dict[object, Evidence] = {}
    for done, recording in enumerate(recordings):

        def told(step: str, fraction: float, done: int = done) -> None:
            progress(step, (done + fraction) / len(recordings))

        leads = (screen_recording(recording).recording if screen else recording).leads()
        own = evidence_in(recording.name, leads, find_beats(leads, progress=told))
        # Only the same ECG gives the very same figures.
        figures = tuple(lead.strength for lead in own.leads) or done
        if (first := found.setdefault(figures, own)) is not own:
            caution("given-twice", f"the ECG of {first.name} was given twice, and it counts once")
    return list(found.values())


def evidence_in(
    name: str, leads: Sequence[Signal], beats: Beats | None, max_duration_s: float = _FULL_S
) -> Evidence:
    joined, beats, examined_s = joined_excerpts(leads, beats, max_duration_s)
    widths_s = (beats.j_point_s - beats.qrs_onset_s)[beats.normal]
    is_wide = bool(len(widths_s) and np.median(widths_s) > _PACED_QRS_S)
    points = None if is_wide else baseline_points(beats)
    moments = (lead_moments(lead, points) for lead in joined) if points else ()
    exposures = tuple(exposure(lead, beats) for lead in joined)
    telling = tuple(filter(None, moments))
    return Evidence(name, examined_s, telling, slow_content(leads), exposures, is_wide)
