"""Sample beats on ECG paper. As plain SVG, they spare a short strip the import of matplotlib."""

import math
from collections.abc import Sequence
from datetime import time
from typing import Any

import numpy as np

from holterbench.analysis.st.analysis import StAnalysis
from holterbench.analysis.st.measures import Column
from holterbench.analysis.st.sample_beats import (
    AFTER_S,
    BEFORE_S,
    POINT_COLOURS,
    SampleBeat,
    sample_beat,
    typical_beat,
)
from holterbench.analysis.st.verdict import lead_name
from holterbench.report.clock import clock
from holterbench.report.page import Picture, number, render_template, svg_picture
from holterbench.signals.arrays import Floats, runs
from holterbench.signals.signal import Signal

_MAX_EPISODE_BEATS, _MAX_SHIFTS = 8, 2
_BESIDE_SHIFT_S = 20.0
_BEATS_A_ROW = 5
_MM_PER_S, _MM_PER_MV = 50, 20
_SQUARE_MM = 2  # 40 ms by 0.1 mV; five make a large square
_MAX_MV = 3.0  # either way; a taller QRS is cut off
_WIDTH_MM, _GAP_MM, _TITLE_MM = round((BEFORE_S + AFTER_S) * _MM_PER_S), 6, 13


def beats_picture(
    analysis: StAnalysis, leads: Sequence[Signal], start: time | None
) -> Picture | None:
    """Each lead at rest, then the largest episodes and shifts. None if nothing was measured."""
    wanted = [
        (lead, float(trend.time_s[_at_rest(trend.level_uv - analysis.resting_uv[lead])]), "rest")
        for lead, trend in enumerate(analysis.trends)
        if trend.measurable_fraction
    ]
    largest = sorted(analysis.episodes, key=lambda e: -abs(e.peak_uv))[:_MAX_EPISODE_BEATS]
    wanted += [(e.lead, e.peak_s, "episode") for e in sorted(largest, key=lambda e: e.start_s)]
    for shift in sorted(analysis.shifts, key=lambda s: -abs(s.size_uv))[:_MAX_SHIFTS]:
        wanted.append((shift.lead, shift.start_s - _BESIDE_SHIFT_S, "before a shift"))
        wanted.append((shift.lead, shift.end_s + _BESIDE_SHIFT_S, "after it"))
    if not wanted:
        return None
    beats, titles = [], []
    for lead, time_s, state in wanted:
        beat = typical_beat(analysis, lead, time_s)
        beats.append(sample_beat(analysis, leads[lead], lead, beat))
        level = number(float(analysis.leads[lead].level_uv[beat]), signed=True)
        when = clock(analysis.beats.time_s[beat], start)
        name = lead_name(analysis, lead)[:14]
        titles.append((f"{name}, {state}", f"{when}, ST {level} µV"))
    panels, y_mm = [], 4
    for first in range(0, len(beats), _BEATS_A_ROW):
        row = beats[first : first + _BEATS_A_ROW]
        mv = np.clip(np.concatenate([beat.mv for beat in row]), -_MAX_MV, _MAX_MV)
        top_mv, bottom_mv = math.ceil(2 * np.nanmax(mv)) / 2, math.floor(2 * np.nanmin(mv)) / 2
        height_mm, y_mm = round((top_mv - bottom_mv) * _MM_PER_MV), y_mm + _TITLE_MM
        for column, drawn in enumerate(row):
            place = {"x": 1 + column * (_WIDTH_MM + _GAP_MM), "y": y_mm}
            panels.append(
                {**place, "title": titles[first + column], **_paths(drawn, top_mv, height_mm)}
            )
        y_mm += height_mm
    svg = render_template(
        "st/sample_beats.html",
        width=_BEATS_A_ROW * (_WIDTH_MM + _GAP_MM),
        height=y_mm + 1,
        legend=POINT_COLOURS.items(),
        panels=panels,
    )
    caption = "Single beats, unfiltered, with their points. A small square is 40 ms by 0.1 mV."
    return svg_picture(svg.encode(), caption)


def _at_rest(deviation_uv: Column) -> int:
    size_uv = np.nan_to_num(np.abs(deviation_uv), nan=np.inf)
    quiet = np.flatnonzero(size_uv <= size_uv.min() + 5)
    return int(quiet[len(quiet) // 2])


def _paths(beat: SampleBeat, top_mv: float, height_mm: int) -> dict[str, Any]:
    def on_paper(time_s: Floats, mv: Floats) -> list[list[float]]:
        y_mm = np.clip((top_mv - mv) * _MM_PER_MV, 0, height_mm)
        return list(np.column_stack([(time_s + BEFORE_S) * _MM_PER_S, y_mm]).round(2).tolist())

    def grid(step_mm: int) -> str:
        across = (f"M0 {y}H{_WIDTH_MM}" for y in range(0, height_mm + 1, step_mm))
        return "".join(
            [*across, *(f"M{x} 0V{height_mm}" for x in range(0, _WIDTH_MM + 1, step_mm))]
        )

    trace = [f"{x} {y}" for x, y in on_paper(beat.time_s, beat.mv)]
    points = zip(on_paper(*beat.points.T), POINT_COLOURS.values(), strict=True)
    return {
        "fine_grid": grid(_SQUARE_MM),
        "bold_grid": grid(5 * _SQUARE_MM),
        "baseline": f"M0 {top_mv * _MM_PER_MV}H{_WIDTH_MM}",
        "trace": "".join("M" + "L".join(trace[a:b]) for a, b in runs(np.isfinite(beat.mv))),
        "points": [(x, y, colour) for (x, y), colour in points if math.isfinite(x + y)],
    }
