"""A reflux analysis as a report and tables."""

import math
from datetime import time

import numpy as np
from matplotlib.axes import Axes

from holterbench.analysis.diary.reader import Diary
from holterbench.analysis.reflux.analysis import RefluxAnalysis
from holterbench.analysis.reflux.scan import ACID_PH
from holterbench.analysis.reflux.symptom_association import SymptomAssociation
from holterbench.report.clock import clock, elapsed, time_axis
from holterbench.report.figure import picture
from holterbench.report.page import Picture, Section, Table, Verdict, number, render_page, save_page
from holterbench.report.ph.text import composite_note, parameter_rows, ph_headline, symptom_rows
from holterbench.signals.cautions import withheld
from holterbench.signals.formats.csv_table import write_table
from holterbench.signals.formats.sources import Source, as_recording
from holterbench.signals.output import PathLike
from holterbench.signals.plotting.style import (
    AMBER,
    BLUE,
    GREEN,
    GREY,
    INK,
    PURPLE,
    RED,
    new_figure,
)
from holterbench.signals.plotting.trends import plot_trend, shade


def draw_ph_trend(axes: Axes, analysis: RefluxAnalysis) -> None:
    """Against seconds from the start. Episodes are red, and stretches left out are grey."""
    trend = analysis.trend
    extremes = np.column_stack([trend.lowest_ph, trend.highest_ph]).ravel()
    plot_trend(axes, np.repeat(trend.time_s, 2), extremes, color=INK)
    axes.axhline(ACID_PH, color=GREY, linewidth=0.7, linestyle="--")
    top_ph = max(8.0, float(np.nanmax(extremes)) + 0.2)
    axes.set(ylim=(0, top_ph), yticks=np.arange(0, top_ph + 0.01, 2), ylabel="pH")
    shade(axes, [(episode.start_s, episode.end_s) for episode in analysis.episodes], RED)
    shade(axes, [(gap.start_s, gap.end_s) for gap in analysis.gaps], GREY)


def draw_diary(axes: Axes, diary: Diary) -> None:
    """A row for each kind of entry. A pale bar has an assumed end."""
    kinds = {"Supine": (diary.supine, BLUE), "Meal": (diary.meals, GREEN)}
    kinds["Exercise"] = (diary.exercise, AMBER)
    rows = {name: kind for name, kind in kinds.items() if kind[0]}
    for row, (periods, colour) in enumerate(rows.values(), 1):
        for period in periods:
            bar = (period.start_s, period.end_s - period.start_s)
            alpha = 0.9 if period.end_noted else 0.45
            axes.broken_barh([bar], (row - 0.3, 0.6), color=colour, alpha=alpha)
    axes.plot(diary.pain_s, np.zeros(len(diary.pain_s)), "^", color=PURPLE, markersize=5)
    axes.set_yticks(range(len(rows) + 1), ["Pain" if diary.written else "Mark", *rows])
    axes.set_ylim(len(rows) + 0.6, -0.6)
    axes.grid(False, axis="y")


def ph_picture(analysis: RefluxAnalysis, start: time | None) -> Picture:
    heights_in = [2.6, 0.9] if analysis.diary else [2.6]
    with new_figure(sum(heights_in) + 0.4) as figure:
        panels = figure.subplots(
            len(heights_in), sharex=True, squeeze=False, height_ratios=heights_in
        )[:, 0]
        draw_ph_trend(panels[0], analysis)
        caption = "Reflux episodes are red; grey stretches are left out."
        if analysis.diary:
            draw_diary(panels[1], analysis.diary)
            if analysis.diary.written:
                caption += " A pale bar below has no end in the diary."
        time_axis(panels[-1], 0, analysis.duration_s, start)
        return picture(figure, caption)


FILES = ("report.html", "episodes.csv", "trend.csv", "summary.json")

_MOST_ROWS = 500
_OPEN_ROWS = 30


def ph_report(analysis: RefluxAnalysis, name: str, start: time | None) -> str:
    sections = [
        Section("Trend", [ph_picture(analysis, start)]),
        Section("Findings", ph_tables(analysis, start)),
    ]
    if analysis.diary and analysis.diary.written:
        sections.append(Section("Diary", [diary_table(analysis.diary)]))
    figures = [
        (elapsed(analysis.valid_s), f"analysed, of {elapsed(analysis.duration_s)}"),
        (f"{len(analysis.episodes)}", "reflux episode" + "s" * (len(analysis.episodes) != 1)),
    ]
    if not math.isnan(analysis.composite_score):
        figures.append((number(analysis.composite_score, 1), "composite score"))
    notes = ["Meals are excluded." if analysis.meals_excluded else "Meal times are included."]
    verdict = Verdict("neutral", ph_headline(analysis), figures, notes)
    title = f"Oesophageal pH of {name}"
    return render_page(title, verdict.with_cautions(analysis.cautions), sections)


def ph_tables(analysis: RefluxAnalysis, start: time | None) -> list[Table]:
    """The score, then the symptoms and the episodes if there are any."""
    caption = (
        "Counts are scaled to 24 h before they are judged. A dash marks what this recording "
        "cannot show. "
    )
    header = ["Parameter", "Value", "Normal", "Finding"]
    tables = [Table(caption + composite_note(analysis), header, parameter_rows(analysis))]
    if analysis.symptoms and analysis.symptoms.symptoms:
        tables.append(_symptom_table(analysis.symptoms))
    if analysis.episodes:
        tables.append(_episode_table(analysis, start))
    return tables


def diary_table(diary: Diary) -> Table:
    rows = [
        [clock(entry.time_s, diary.start_time), entry.text, entry.kind.replace("_", " ")]
        for entry in diary.entries[:_MOST_ROWS]
    ]
    header = ["Time", "As typed", "Read as"]
    return Table("How the diary was read.", header, rows, 3, len(rows) > _OPEN_ROWS)


def _symptom_table(symptoms: SymptomAssociation) -> Table:
    caption = (
        f"{symptoms.symptoms_with_reflux} of {symptoms.symptoms} symptoms had reflux in the "
        "2 minutes before."
    )
    if symptoms.left_out:
        caption += (
            f" Another {symptoms.left_out} did not count, for being within 2 minutes of an "
            "earlier symptom or of a gap."
        )
    return Table(caption, ["Symptoms", "Value", "Positive", "Finding"], symptom_rows(symptoms))


def _episode_table(analysis: RefluxAnalysis, start: time | None) -> Table:
    rows = [
        [
            ("by " if episode.cut_start else "") + clock(episode.start_s, start),
            ("after " if episode.cut_end else "") + clock(episode.end_s, start),
            episode.posture or "–",
            {True: "yes", False: "no", None: "–"}[episode.post_prandial],
            elapsed(episode.duration_s),
            number(episode.nadir_ph, 1),
        ]
        for episode in analysis.episodes[:_MOST_ROWS]
    ]
    caption = (
        "Reflux episodes. “By” and “after” mark a start or an end that was hidden by a gap, or "
        "by an end of the recording."
    )
    if len(analysis.episodes) > _MOST_ROWS:
        caption += f" These are the first {_MOST_ROWS}."
    header = ["Start", "End", "Posture", "After a meal", "Duration", "Lowest pH"]
    return Table(caption, header, rows, 4, len(rows) > _OPEN_ROWS)


def save_ph(analysis: RefluxAnalysis, recording: Source, folder: PathLike) -> None:
    """Write ``report.html``, ``episodes.csv``, ``trend.csv`` and ``summary.json`` into a folder.

    The recording, or its path, gives the name and the clock time.
    """
    with withheld():
        recording = as_recording(recording)
    start = analysis.diary.start_time if analysis.diary else recording.start_time
    summary = {"record": recording.name, **analysis.summary()}
    folder = save_page(folder, ph_report(analysis, recording.name, start), summary)
    write_table(folder / "episodes.csv", analysis.episodes_table())
    write_table(folder / "trend.csv", analysis.trend_table())
