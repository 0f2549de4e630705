"""The pH trend with its episodes and the diary."""

from datetime import time

import numpy as np
from matplotlib.axes import Axes

from holterbench.analysis.diary.reader import Diary
from holterbench.analysis.reflux.analysis import RefluxAnalysis
from holterbench.analysis.reflux.scan import ACID_PH
from holterbench.report.clock import time_axis
from holterbench.report.figure import picture
from holterbench.report.page import Picture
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
