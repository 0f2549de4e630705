"""What the viewer shows of a study: trends, events and each beat's measuring points."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from holterbench.analysis.st.analysis import StAnalysis
from holterbench.analysis.st.sample_beats import measuring_times_s
from holterbench.analysis.st.trend import STEP_S
from holterbench.jobs.viewer.traces import Trace
from holterbench.report.page import number
from holterbench.signals.signal import Signal
from holterbench.validation.study.analysis import Study
from holterbench.validation.study.inputs import StudyInputs

_POINT_NAMES = ("PQ", "QRS onset", "J", "J+60 ms", "J+80 ms")


@dataclass(frozen=True)
class Mark:
    """An event on the time axis. ``at_s`` is the moment that is most worth a look."""

    kind: str
    start_s: float
    end_s: float
    at_s: float
    text: str
    lead: int | None = None


def trend_traces(study: Study) -> dict[str, Trace]:
    def trace(values: ArrayLike) -> Trace:
        return Trace(Signal.from_array(values, 1 / STEP_S))

    if study.st is None:
        return {}
    traces = {"heart rate": trace(study.st.heart_rate_bpm)}
    for version, analysis in (("st", study.st), ("recorded st", study.uncorrected_st)):
        for lead, trend in enumerate(analysis.trends if analysis else ()):
            traces[f"{version} {lead}"] = trace(trend.deviation_uv)
    return traces


def noted_marks(inputs: StudyInputs) -> Iterator[Mark]:
    """What is known before any analysis: the diary and the recording's own events."""
    for entry in inputs.diary.entries if inputs.diary and inputs.diary.written else ():
        text = entry.text or entry.kind
        yield Mark("diary", entry.time_s, entry.time_s, entry.time_s, text)
    for event in inputs.main.recording.events:
        yield Mark("event", event.time_s, event.time_s + event.duration_s, event.time_s, event.text)


def found_marks(study: Study) -> Iterator[Mark]:
    for episode in study.st.episodes if study.st else ():
        peak, low, high = (
            number(value_uv, signed=True)
            for value_uv in (episode.peak_uv, episode.peak_low_uv, episode.peak_high_uv)
        )
        text = f"{study.inputs.leads[episode.lead].name}: {peak} µV [{low}, {high}]"
        text += ", doubtful" if episode.doubtful else ""
        yield Mark("episode", episode.start_s, episode.end_s, episode.peak_s, text, episode.lead)
    screening = study.inputs.main.screening
    for spoiled in screening.stretches if screening else ():
        text = f"{study.inputs.leads[spoiled.lead].name}: {spoiled.kind}"
        yield Mark("spoiled", spoiled.start_s, spoiled.end_s, spoiled.start_s, text, spoiled.lead)
    for reflux in study.reflux.episodes if study.reflux else ():
        text = f"down to pH {reflux.nadir_ph:.1f}"
        yield Mark("reflux", reflux.start_s, reflux.end_s, reflux.start_s, text)


def measuring_points(analysis: StAnalysis, start_s: float, end_s: float) -> dict[str, Any]:
    """The beats between two times, with the instants at which they were measured."""
    rows = slice(*np.searchsorted(analysis.beats.time_s, (start_s, end_s)).tolist())
    beats = analysis.beats.select(rows)
    return {
        "time_s": beats.time_s,
        "label": beats.label,
        "points_s": dict(zip(_POINT_NAMES, measuring_times_s(beats), strict=True)),
        "level_uv": [lead.select(rows).level_uv for lead in analysis.leads],
    }
