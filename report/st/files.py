"""An ST analysis as tables, annotations and a report."""

import heapq
import re
from collections.abc import Iterator
from contextlib import AbstractContextManager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from holterbench.analysis.columns import pieces
from holterbench.analysis.screening.screening import Screening
from holterbench.analysis.st.analysis import StAnalysis, screened
from holterbench.analysis.st.episodes import StEpisode
from holterbench.analysis.st.tables import (
    beat_columns,
    beat_deviations_uv,
    episode_columns,
    trend_parts,
)
from holterbench.analysis.st.thesis_method import beat_listing
from holterbench.compensation.corrected import CorrectedRecording
from holterbench.report.folders import made_folder
from holterbench.report.st.report import st_report
from holterbench.signals.cautions import as_cautions, caution_keys, withheld
from holterbench.signals.formats.csv_table import write_table, write_table_in_parts
from holterbench.signals.formats.json_document import json_text
from holterbench.signals.formats.sources import Source, as_recording
from holterbench.signals.formats.wfdb.annotations import Annotation, write_annotations
from holterbench.signals.output import PathLike
from holterbench.signals.recording import Recording
from holterbench.signals.workers import meanwhile

FILES = ("report.html", "beats.csv", "episodes.csv", "trend.csv", "summary.json")

_MOST_NOTED_LEADS = 32  # a note holds 255 bytes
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
    cautions = as_cautions((*taken.cautions, *analysis.cautions))
    folder = made_folder(folder)
    with writing_tables(analysis, taken.recording, folder):
        return write_findings(replace(analysis, cautions=cautions), taken, folder)


def write_findings(analysis: StAnalysis, taken: CorrectedRecording, folder: Path) -> dict[str, Any]:
    """Write the summary and the report, which state the analysis's cautions and no others."""
    summary = {
        "record": taken.recording.name,
        **analysis.summary(),
        "correction": taken.summary() or None,
        **taken.checks(),
        **caution_keys(analysis.cautions),
    }
    (folder / "summary.json").write_text(json_text(summary) + "\n", "utf-8")
    (folder / "report.html").write_text(st_report(analysis, taken), "utf-8")
    return summary


def writing_tables(
    analysis: StAnalysis, recording: Recording, folder: Path
) -> AbstractContextManager[None]:
    """A context during which the tables are written, on another core if they are long."""
    tables = partial(save_st_tables, analysis, recording, folder)
    return meanwhile(tables, is_long=len(analysis.beats) > _MANY_BEATS)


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


def _annotations(analysis: StAnalysis, rate_hz: float) -> Iterator[Annotation]:
    beats = _beat_marks(analysis, rate_hz)
    marks = [mark for episode in analysis.episodes for mark in _marks(episode, rate_hz)]
    marks.sort(key=lambda mark: mark.sample)
    return heapq.merge(beats, marks, key=lambda mark: mark.sample)


def _beat_marks(analysis: StAnalysis, rate_hz: float) -> Iterator[Annotation]:
    """A beat's note is each lead's deviation in whole µV, of which `epicmp` reads the first two.

    That program takes a missing value to be unchanged, and so does a lead that is unmeasured here.
    """
    held_uv = np.zeros((len(analysis.leads), 1))
    for rows in pieces(len(analysis.beats)):
        beats, own_uv = analysis.beats.select(rows), beat_deviations_uv(analysis, rows)
        held_uv = np.hstack([held_uv[:, -1:], own_uv])
        latest = np.where(np.isnan(held_uv), 0, np.arange(held_uv.shape[1]))
        held_uv = np.take_along_axis(held_uv, np.maximum.accumulate(latest, axis=1), axis=1)
        samples = np.maximum(np.round(beats.time_s * rate_hz), 0).astype(np.int64).tolist()
        whole_uv = np.rint(held_uv[:_MOST_NOTED_LEADS, 1:]).astype(np.int64).T.tolist()
        measured = (np.isfinite(own_uv).sum(axis=0) > 0).tolist()
        each = zip(samples, beats.label.tolist(), whole_uv, measured, strict=True)
        for sample, label, values, noted in each:
            yield Annotation(sample, label, 0, " ".join(map(str, values)) if noted else "")


def _marks(episode: StEpisode, rate_hz: float) -> list[Annotation]:
    """As the European ST-T Database writes them."""
    name = f"ST{episode.lead}{episode.sign}"
    notes = f"({name}", f"A{name}{abs(episode.peak_uv):.0f}", f"{name})"
    times_s = episode.start_s, min(episode.peak_s, episode.end_s), episode.end_s
    return [
        Annotation(round(time_s * rate_hz), "s", episode.lead, note)
        for time_s, note in zip(times_s, notes, strict=True)
    ]
