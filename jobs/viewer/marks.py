"""The events that the viewer lists and draws on its time axis."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from holterbench.analysis.st.analysis import StAnalysis
from holterbench.analysis.st.trend import STEP_S
from holterbench.analysis.st.verdict import duration_text
from holterbench.jobs.viewer.beats import HALF_SPAN_S
from holterbench.jobs.viewer.traces import Span, Trace, missing_spans_s
from holterbench.report.page import number
from holterbench.validation.study.analysis import Study
from holterbench.validation.study.inputs import StudyInputs

_CHANGES = {"hidden by the recorder": "revealed", "made by the recorder": "removed"}


@dataclass(frozen=True)
class Mark:
    """An event on the time axis. ``at_s`` is the moment that is most worth a look."""

    kind: str
    start_s: float
    end_s: float
    at_s: float
    text: str
    lead: int | None = None

    def document(self) -> dict[str, Any]:
        seconds = self.end_s - self.start_s
        lasts = duration_text(seconds) if seconds >= 1 else f"{1000 * seconds:.0f} ms"
        return vars(self) | {"lasts": lasts if seconds else ""}


def noted_marks(inputs: StudyInputs) -> Iterator[Mark]:
    """What is known before any analysis: the diary and the recording's own events."""
    for entry in inputs.diary.entries if inputs.diary and inputs.diary.written else ():
        text = entry.text or entry.kind
        yield Mark("diary", entry.time_s, entry.time_s, entry.time_s, text)
    for event in inputs.main.recording.events:
        yield Mark("event", event.time_s, event.time_s + event.duration_s, event.time_s, event.text)


def kinds_sought(study: Study) -> list[str]:
    """The kinds of which it is a finding that there are none."""
    sought = {
        "episode": study.st,
        "removed": study.uncorrected_st,
        "revealed": study.uncorrected_st,
        "shift": study.st,
        "gap": True,
        "reflux": study.reflux,
        "contraction": study.motility,
    }
    return [kind for kind, analysis in sought.items() if analysis]


def found_marks(study: Study) -> Iterator[Mark]:
    if study.st:
        yield from _st_marks(study.st)
    if study.st and study.uncorrected_st:
        yield from _changed_episodes(study, study.st, study.uncorrected_st)
    for reflux in study.reflux.episodes if study.reflux else ():
        text = f"down to pH {reflux.nadir_ph:.1f}"
        yield Mark("reflux", reflux.start_s, reflux.end_s, reflux.start_s, text)
    for each in study.motility.contractions if study.motility else ():
        if each.abnormal:
            faults = {
                each.kind: each.kind in ("simultaneous", "retrograde"),
                "hypertensive": each.hypertensive,
                "prolonged": each.prolonged,
                f"up to {np.nanmax(each.amplitude_mmhg):.0f} mmHg": True,
                "cut by a gap": each.cut,
            }
            text = ", ".join(fault for fault, holds in faults.items() if holds)
            yield Mark("contraction", each.time_s, each.end_s, (each.time_s + each.end_s) / 2, text)


def gap_marks(study: Study, leads: Sequence[Trace], slow: Sequence[Trace]) -> Iterator[Mark]:
    """Where samples were left out or are missing, or ST is unknown. Each gap is listed once."""
    screening, st = study.inputs.main.screening, study.st
    for lead, trace in enumerate(leads):
        spoiled = (s for s in (screening.stretches if screening else ()) if s.lead == lead)
        gaps = {(s.start_s, s.end_s): str(s.kind) for s in spoiled}
        gaps |= dict.fromkeys(_unexplained(trace.missing_s, gaps), "missing samples")
        if st:
            unknown = missing_spans_s(st.trends[lead].deviation_uv, 1 / STEP_S)
            # A shorter one could not hide an episode.
            long = [span for span in unknown if span[1] - span[0] >= st.rule.duration_s]
            gaps |= dict.fromkeys(_unexplained(long, gaps), "ST could not be measured")
        for span, cause in gaps.items():
            yield Mark("gap", *span, span[0], f"{trace.signal.name}: {cause}", lead)
    for trace in slow:
        for span in trace.missing_s:
            yield Mark("gap", *span, span[0], f"{trace.signal.name}: missing samples")


def _unexplained(spans: Iterable[Span], known: Iterable[Span]) -> list[Span]:
    """The spans that the known ones cover less than half of."""
    known_s = np.reshape(list(known), (-1, 2))
    return [s for s in spans if np.diff(known_s.clip(*s)).sum() < (s[1] - s[0]) / 2]


def _st_marks(st: StAnalysis) -> Iterator[Mark]:
    for each in st.episodes:
        interval = f"{number(each.peak_low_uv, signed=True)} to {_uv(each.peak_high_uv)}"
        text = f"{st.lead_names[each.lead]}: {_uv(each.peak_uv)} ({interval})"
        text += ", cannot tell whether it meets the rule" if each.doubtful else ""
        yield Mark("episode", each.start_s, each.end_s, each.peak_s, text, each.lead)
    for shift in st.shifts:
        qrs = "with a change of the QRS" if shift.qrs_changed else "with no change of the QRS"
        text = f"{st.lead_names[shift.lead]}: {_uv(shift.size_uv)}, {qrs}"
        after_s = shift.end_s + HALF_SPAN_S  # so that the mean beat there is of the new level
        yield Mark("shift", shift.start_s, shift.end_s, after_s, text, shift.lead)


def _changed_episodes(study: Study, st: StAnalysis, recorded: StAnalysis) -> Iterator[Mark]:
    """The episodes that only one version of a lead has."""
    peaks_s = {(e.lead, e.start_s, e.end_s): e.peak_s for e in (*recorded.episodes, *st.episodes)}
    for row in study.compared:
        if row.verdict != "confirmed":
            at_s = peaks_s[row.lead, row.start_s, row.end_s]
            levels = f"{_uv(row.uncorrected_uv)} as recorded, {_uv(row.corrected_uv)} corrected"
            text = f"{st.lead_names[row.lead]}: {levels}"
            kind = _CHANGES.get(row.verdict, "uncompared")
            yield Mark(kind, row.start_s, row.end_s, at_s, text, row.lead)


def _uv(level_uv: float) -> str:
    return "unmeasured" if np.isnan(level_uv) else f"{number(level_uv, signed=True)} µV"
