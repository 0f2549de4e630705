"""An ST analysis as tables, annotations and a few lines of text."""

import heapq
import re
from collections.abc import Iterator
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from holterbench.analysis.beats.finder import Beats
from holterbench.analysis.columns import pieces
from holterbench.analysis.screening.screening import Screening
from holterbench.analysis.st.analysis import StAnalysis, screened
from holterbench.analysis.st.episodes import StEpisode
from holterbench.analysis.st.tables import beat_columns, episode_columns, trend_parts
from holterbench.analysis.st.thesis_method import beat_listing
from holterbench.compensation.corrected import CorrectedRecording
from holterbench.report.clock import elapsed
from holterbench.report.folders import made_folder
from holterbench.report.st.report import heart_rate_text, interval_note, st_report
from holterbench.signals.cautions import caution_keys, withheld
from holterbench.signals.formats.csv_table import write_table, write_table_in_parts
from holterbench.signals.formats.json_document import json_text
from holterbench.signals.formats.sources import Source, as_recording
from holterbench.signals.formats.wfdb.annotations import Annotation, write_annotations
from holterbench.signals.output import PathLike
from holterbench.signals.recording import Recording
from holterbench.signals.workers import meanwhile

FILES = ("report.html", "beats.csv", "episodes.csv", "trend.csv", "summary.json")

_LISTED_EPISODES = 20
_MANY_BEATS = 10_000


def save_st(analysis: StAnalysis, taken: Source, folder: PathLike) -> dict[str, Any]:
    """Write an ST analysis into a folder, and return what ``summary.json`` holds.

    ``taken`` is what was analysed. The other files are ``report.html``, ``beats.csv``,
    ``episodes.csv``, ``trend.csv``, and the WFDB annotations ``RECORD.qrs``.
    """
    if not isinstance(taken, CorrectedRecording):
        with withheld():
            source = screened(taken)
            recording = as_recording(source)
        screening = source if isinstance(source, Screening) else None
        taken = CorrectedRecording(recording, recording, screening=screening)
    folder = made_folder(folder)
    summary = {
        "record": taken.recording.name,
        **analysis.summary(),
        "correction": taken.summary() or None,
        **taken.checks(),
        **caution_keys((*taken.cautions, *analysis.cautions)),
    }
    tables = partial(save_st_tables, analysis, taken.recording, folder)
    with meanwhile(tables, is_long=len(analysis.beats) > _MANY_BEATS):
        (folder / "summary.json").write_text(json_text(summary) + "\n", "utf-8")
        (folder / "report.html").write_text(st_report(analysis, taken), "utf-8")
    return summary


def save_st_tables(analysis: StAnalysis, recording: Recording, folder: Path) -> None:
    beats = (beat_columns(analysis, rows) for rows in pieces(len(analysis.beats)))
    write_table_in_parts(folder / "beats.csv", beats)
    write_table(folder / "episodes.csv", episode_columns(analysis))
    write_table_in_parts(folder / "trend.csv", trend_parts(analysis))
    rate_hz = recording.lead_channels[0].rate_hz
    name = re.sub(r"[^A-Za-z0-9_-]", "_", recording.name)
    write_annotations(folder / f"{name}.qrs", _annotations(analysis, rate_hz), rate_hz)
    if analysis.method == "thesis":
        for lead, st in enumerate(analysis.leads):
            with (folder / f"listing-lead{lead}.txt").open("w", encoding="utf-8") as file:
                file.writelines(f"{line}\n" for line in beat_listing(analysis.beats, st))


def st_text(analysis: StAnalysis) -> str:
    facts = analysis.summary()
    labels = ", ".join(f"{count} {code}" for code, count in facts["beats_by_label"].items())
    lines = [f"{len(analysis.beats)} beats ({labels}) in {elapsed(analysis.duration_s)}"]
    lines += [
        f"lead {lead['lead']} ({lead['name']}): {_lead_text(lead)}" for lead in facts["leads"]
    ]
    lines += [
        f"  lead {e.lead}: {elapsed(e.start_s)} to {elapsed(e.end_s)}, peak {e.peak_uv:+.0f} uV "
        f"({e.peak_low_uv:+.0f} to {e.peak_high_uv:+.0f}){f', {e.verdict}' if e.doubtful else ''}; "
        f"heart rate {heart_rate_text(e)}"
        for e in analysis.episodes[:_LISTED_EPISODES]
    ]
    if analysis.too_short:
        lines.append(f"The recording is too short for an episode of {analysis.rule}.")
    if len(analysis.episodes) > _LISTED_EPISODES:
        lines.append(f"  and {len(analysis.episodes) - _LISTED_EPISODES} more in episodes.csv")
    return "\n".join([*lines, interval_note(analysis)])


def _lead_text(lead: dict[str, Any]) -> str:
    if lead["resting_uv"] is None:
        return "ST could not be measured"
    rest_uv, margin_uv = lead["resting_uv"], lead["resting_margin_uv"]
    interval = f"{rest_uv - margin_uv:+z.0f} to {rest_uv + margin_uv:+z.0f}"
    if lead["resting_verdict"] == "cannot tell":
        interval += ": cannot tell whether it is displaced"
    return (
        f"rest {rest_uv:+z.0f} uV ({interval}), "
        f"measurable {lead['measurable_fraction']:.0%}, {lead['episodes']} episode(s)"
    )


def _annotations(analysis: StAnalysis, rate_hz: float) -> Iterator[Annotation]:
    def beat_marks(beats: Beats) -> Iterator[Annotation]:
        samples = np.maximum(np.round(beats.time_s * rate_hz), 0).astype(np.int64)
        return map(Annotation, samples.tolist(), beats.label.tolist())

    parts = map(analysis.beats.select, pieces(len(analysis.beats)))
    beats = chain.from_iterable(map(beat_marks, parts))
    marks = [mark for episode in analysis.episodes for mark in _marks(episode, rate_hz)]
    marks.sort(key=lambda mark: mark.sample)
    return heapq.merge(beats, marks, key=lambda mark: mark.sample)


def _marks(episode: StEpisode, rate_hz: float) -> list[Annotation]:
    """As the European ST-T Database writes them."""
    name = f"ST{episode.lead}{episode.sign}"
    notes = f"({name}", f"A{name}{abs(episode.peak_uv):.0f}", f"{name})"
    times_s = episode.start_s, min(episode.peak_s, episode.end_s), episode.end_s
    return [
        Annotation(round(time_s * rate_hz), "s", episode.lead, note)
        for time_s, note in zip(times_s, notes, strict=True)
    ]
