"""ECG strips and mean beats: true, as recorded, and corrected."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from holterbench.analysis.st.measures import PQ_BEFORE_ONSET_S
from holterbench.report.figure import picture
from holterbench.report.page import Picture, number
from holterbench.signals.arrays import Floats
from holterbench.signals.plotting.style import BLUE, GREY, INK, RED, new_figure
from holterbench.validation.false_st.lead import ORIGINAL, UNCORRECTED, EcgStrip, FalseStLead
from holterbench.validation.false_st.results import FalseStStudy

_SHOWN_S = 4.6

MM_PER_S = 25.0
MM_PER_MV = 10.0

_MM_PER_IN = 25.4
_TITLE_MM = 7.0
_MARGIN_MM = 2.0
_WIDEST_SPAN_MV = 12.0


def ecg_pictures(study: FalseStStudy) -> list[Picture]:
    """The most depressed and most raised leads, and the one that the inverse serves worst."""
    before, after = study.errors(UNCORRECTED), np.abs(study.errors("inverse"))
    chosen = dict.fromkeys(int(i) for i in (before.argmin(), before.argmax(), after.argmax()))
    leads = [study.leads[index] for index in chosen]
    return [_strips(leads), _close_ups(leads)]


def _levelled(strip: EcgStrip, version: str) -> tuple[Floats, Floats]:
    """A trace, shifted as a whole so that its PQ segments lie at 0 on average."""
    trace = strip.traces[version].excerpt(0, _SHOWN_S)
    time_s = np.arange(len(trace)) / trace.rate_hz
    pq_s = strip.qrs_onset_s[strip.qrs_onset_s < _SHOWN_S] - PQ_BEFORE_ONSET_S
    return time_s, trace.samples - np.mean(np.interp(pq_s, time_s, trace.samples))


def _strips(leads: list[FalseStLead]) -> Picture:
    shown = (ORIGINAL, UNCORRECTED, "inverse")
    traces = [{version: _levelled(lead.strip, version) for version in shown} for lead in leads]
    levels = [np.concatenate([mv for _, mv in trace.values()]) for trace in traces]
    ranges = [(float(np.nanmin(mv)), float(np.nanmax(mv))) for mv in levels]
    with ecg_paper(_SHOWN_S, ranges, columns=2) as (figure, rows):
        for lead, trace, row in zip(leads, traces, rows, strict=True):
            for axes, version, colour in zip(row, shown[1:], (RED, BLUE), strict=True):
                axes.plot(*trace[ORIGINAL], color=GREY, linewidth=1.5, alpha=0.7)
                axes.plot(*trace[version], color=colour, linewidth=0.8)
                j_s = lead.strip.j_point_s[lead.strip.j_point_s < _SHOWN_S]
                axes.plot(j_s, np.interp(j_s, *trace[version]), ".", color=INK, markersize=3)
                error = number(lead.errors[version].j_uv, 0, signed=True)
                state = "as recorded" if version == UNCORRECTED else "corrected"
                axes.set_title(f"{lead.record}, {lead.lead}, {state}: {error} µV at J", pad=3)
        return picture(
            figure,
            "25 mm/s, 10 mm/mV. Grey is the true ECG and dots are J points. Shown are the leads "
            "with the most false depression, the most false elevation, and the most error left "
            "after correction; the recorder's noise is left out.",
        )


def _close_ups(leads: list[FalseStLead]) -> Picture:
    after_j_s = np.linspace(-0.2, 0.35, 276)
    lines = ((ORIGINAL, GREY, 3.5), (UNCORRECTED, RED, 1.3), ("inverse", BLUE, 1.1))
    with new_figure(3.0) as figure:
        for axes, lead in zip(figure.subplots(1, len(leads), squeeze=False)[0], leads, strict=True):
            st_uv: list[float] = []
            for version, colour, width in lines:
                beat_uv = 1000 * _mean_beat(lead.strip, version, after_j_s)
                axes.plot(1000 * after_j_s, beat_uv, color=colour, linewidth=width, label=version)
                st_uv.extend(beat_uv[after_j_s >= 0])
            axes.axvspan(0, 80, color=GREY, alpha=0.12, linewidth=0)
            axes.set_ylim(min(0, np.nanmin(st_uv)) - 150, max(0, np.nanmax(st_uv)) + 150)
            axes.set(title=f"{lead.record}, {lead.lead}", xlabel="ms after J", ylabel="µV")
        figure.legend(*axes.get_legend_handles_labels(), loc="outside upper right", ncols=3)
        return picture(figure, "The mean beat of each strip, enlarged. J to J+80 ms is shaded.")


def _mean_beat(strip: EcgStrip, version: str, after_j_s: Floats) -> Floats:
    trace = strip.traces[version]
    known = np.arange(len(trace)) / trace.rate_hz, trace.samples
    pq = np.interp(strip.qrs_onset_s - PQ_BEFORE_ONSET_S, *known)
    beats = np.interp(strip.j_point_s[:, None] + after_j_s, *known, np.nan, np.nan) - pq[:, None]
    return np.asarray(np.ma.masked_invalid(beats).mean(axis=0).filled(np.nan))


@contextmanager
def ecg_paper(
    duration_s: float, ranges_mv: Sequence[tuple[float, float]], columns: int = 1
) -> Iterator[tuple[Figure, list[list[Axes]]]]:
    """Ruled panels, a row for each range of levels, each with room for a title above it."""
    limits = [_whole_squares(low, high) for low, high in ranges_mv]
    width_mm = duration_s * MM_PER_S
    page_width = columns * (width_mm + 2 * _MARGIN_MM)
    page_height = sum((high - low) * MM_PER_MV + _TITLE_MM for low, high in limits) + _MARGIN_MM
    with new_figure(page_height / _MM_PER_IN, page_width / _MM_PER_IN, arranged=False) as figure:
        rows, bottom_mm = [], page_height
        for low, high in limits:
            height_mm = (high - low) * MM_PER_MV
            bottom_mm -= height_mm + _TITLE_MM
            lefts_mm = _MARGIN_MM + np.arange(columns) * (width_mm + 2 * _MARGIN_MM)
            size = width_mm / page_width, height_mm / page_height
            boxes = [(left / page_width, bottom_mm / page_height, *size) for left in lefts_mm]
            rows.append([_ruled(figure.add_axes(box), duration_s, low, high) for box in boxes])
        yield figure, rows


def _whole_squares(low_mv: float, high_mv: float) -> tuple[float, float]:
    low = max(np.floor(2 * low_mv - 0.2) / 2, -_WIDEST_SPAN_MV / 2)
    high = min(np.ceil(2 * high_mv + 0.2) / 2, _WIDEST_SPAN_MV / 2)
    return float(low), float(max(high, low + 1.0))


def _ruled(axes: Axes, duration_s: float, low_mv: float, high_mv: float) -> Axes:
    axes.set(xlim=(0, duration_s), ylim=(low_mv, high_mv))
    axes.set_axis_off()
    for step_mm, colour, width in ((1, "#fbe0dd", 0.35), (5, "#f0aaa3", 0.6)):
        times = np.arange(0, duration_s + 1e-9, step_mm / MM_PER_S)
        levels = np.arange(low_mv, high_mv + 1e-9, step_mm / MM_PER_MV)
        axes.vlines(times, low_mv, high_mv, colour, linewidth=width, zorder=0, clip_on=False)
        axes.hlines(levels, 0, duration_s, colour, linewidth=width, zorder=0, clip_on=False)
    return axes
