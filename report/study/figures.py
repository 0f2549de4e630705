"""The whole study on one time axis, and beats with and without correction."""

from collections.abc import Callable
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from holterbench.analysis.st.analysis import StAnalysis
from holterbench.analysis.st.measures import PQ_BEFORE_ONSET_S
from holterbench.analysis.st.plot import TREND_KEY, draw_st_trend
from holterbench.analysis.st.sample_beats import typical_beat
from holterbench.report.clock import clock, time_axis
from holterbench.report.figure import picture
from holterbench.report.page import Picture
from holterbench.report.ph.report import draw_diary, draw_ph_trend
from holterbench.report.study.text import NAMES, capitalised
from holterbench.signals.arrays import runs
from holterbench.signals.plotting.style import AMBER, BLUE, GREY, INK, PURPLE, RED, new_figure
from holterbench.signals.plotting.trends import plot_trend, shade
from holterbench.validation.study.analysis import Study
from holterbench.validation.study.events import CONTRACTION, PAIN, REFLUX, ST
from holterbench.validation.study.st import ComparedEpisode

COLOURS = {PAIN: PURPLE, ST: BLUE, REFLUX: RED, CONTRACTION: INK}

_SHORTEST_SHOWN_GAP = 1 / 1500
_MOST_BEATS, _BEATS_A_ROW = 12, 4
_BEFORE_S, _AFTER_S = 0.2, 0.4


def timeline_picture(study: Study) -> Picture:
    inputs, st = study.inputs, study.st
    panels: list[tuple[float, Callable[[Axes], None]]] = [
        (0.2 + 0.22 * len(study.series), partial(_draw_events, study=study))
    ]
    if inputs.diary and inputs.diary.written:
        panels.append((0.7, partial(draw_diary, diary=inputs.diary)))
    if study.reflux:
        panels.append((1.2, partial(draw_ph_trend, analysis=study.reflux)))
    if st:
        draw = partial(_draw_st, st=st, before=study.uncorrected_st)
        panels += [(1.2, partial(draw, lead=lead)) for lead in range(len(st.leads))]
        panels.append((0.7, partial(_draw_rate, st=st)))
    heights_in = [height_in for height_in, _ in panels]
    caption = "Episodes are red, and time that could not be measured is grey."
    if st:
        caption = f"Each lead's ST level is blue. {TREND_KEY}"
    if study.uncorrected_st:
        caption += " Amber is ST without correction, and the episodes that the recorder made."
    with new_figure(sum(heights_in) + 0.9) as figure:
        every = figure.subplots(len(panels), sharex=True, squeeze=False, height_ratios=heights_in)
        for axes, (_, draw_panel) in zip(every[:, 0], panels, strict=True):
            draw_panel(axes)
        for row in study.compared:
            if row.verdict == "made by the recorder" and st:
                shade(every[row.lead - len(st.leads) - 1, 0], [(row.start_s, row.end_s)], AMBER)
        time_axis(every[-1, 0], 0, max(inputs.duration_s, 1.0), inputs.start_time)
        return picture(figure, caption)


def _draw_events(axes: Axes, study: Study) -> None:
    for lane, series in enumerate(study.series):
        gaps = runs(~series.watched)
        gaps = gaps[np.diff(gaps)[:, 0] > _SHORTEST_SHOWN_GAP * len(series.watched)]
        unwatched = [(first, stop - first) for first, stop in gaps]
        axes.broken_barh(unwatched, (lane - 0.4, 0.8), color=GREY, alpha=0.2, linewidth=0)
        bars = list(zip(series.start_s, series.end_s - series.start_s, strict=True))
        style = {"linewidth": 0.25 if len(bars) > 100 else 0.8, "rasterized": len(bars) > 2000}
        axes.broken_barh(bars, (lane - 0.3, 0.6), color=COLOURS[series.kind], **style)  # type: ignore[arg-type]
    axes.set_yticks(range(len(study.series)), [capitalised(NAMES[s.kind]) for s in study.series])
    axes.set_ylim(len(study.series) - 0.4, -0.6)
    axes.grid(False, axis="y")


def _draw_st(axes: Axes, st: StAnalysis, before: StAnalysis | None, lead: int) -> None:
    if before:
        plot_trend(axes, before.trend_time_s, before.trends[lead].level_uv, color=AMBER)
    draw_st_trend(axes, st, lead)
    axes.set_ylabel(f"{st.lead_names[lead][:12]} (µV)")


def _draw_rate(axes: Axes, st: StAnalysis) -> None:
    plot_trend(axes, st.trend_time_s, st.heart_rate_bpm, color=INK)
    low_bpm, high_bpm = axes.get_ylim()
    axes.set(ylim=(min(low_bpm, 50), max(high_bpm, 100)), ylabel="Rate (bpm)")


def compared_beats_picture(study: Study) -> Picture | None:
    """A beat from the middle of the largest episodes. None if no episode can be compared."""
    st, before = study.st, study.uncorrected_st
    rows = [row for row in study.compared if row.verdict != "not comparable"]
    if not (st and before and rows):
        return None
    shown = sorted(sorted(rows, key=_size_uv)[-_MOST_BEATS:], key=lambda row: row.start_s)
    count = -(-len(shown) // _BEATS_A_ROW)
    height_in = 0.35 + 1.9 * count
    with new_figure(height_in, arranged=False) as figure:
        margins = {"bottom": 0.3 / height_in, "top": 1 - 0.42 / height_in}
        figure.subplots_adjust(left=0.05, right=0.99, hspace=0.6, wspace=0.2, **margins)
        for place, row in enumerate(shown, 1):
            axes = figure.add_subplot(count, _BEATS_A_ROW, place)
            beat = typical_beat(st, row.lead, (row.start_s + row.end_s) / 2)
            centre_s = st.beats.time_s[beat]
            for leads, colour in ((study.inputs.uncorrected, AMBER), (study.inputs.leads, BLUE)):
                signal = leads[row.lead]
                first, stop = (
                    round((centre_s + s) * signal.rate_hz) for s in (-_BEFORE_S, _AFTER_S)
                )
                time_s, mv = np.arange(first, stop) / signal.rate_hz, signal.read(first, stop)
                pq_mv = np.interp(st.beats.qrs_onset_s[beat] - PQ_BEFORE_ONSET_S, time_s, mv)
                axes.plot(1000 * (time_s - centre_s), mv - pq_mv, color=colour, linewidth=0.9)
            when = clock(centre_s, study.inputs.start_time)
            axes.set_title(f"{st.lead_names[row.lead][:12]}, {when}\n{row.verdict}", y=1.0)
            axes.locator_params(nbins=4)
        caption = (
            "Single beats, in mV from their PQ level against ms. Blue is with correction, and "
            "amber is without."
        )
        if len(shown) < len(rows):
            caption += f" These are of the {len(shown)} largest episodes of {len(rows)}."
        return picture(figure, caption)


def _size_uv(row: ComparedEpisode) -> float:
    return max(abs(row.corrected_uv), abs(row.uncorrected_uv))
