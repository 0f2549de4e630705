"""ST and heart-rate trends, and single beats with their measuring points."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes

from holterbench.analysis.st.sample_beats import POINT_COLOURS, SampleBeat
from holterbench.analysis.st.verdict import lead_name
from holterbench.signals.arrays import runs
from holterbench.signals.plotting.style import BLUE, GREY, INK, RED, panels
from holterbench.signals.plotting.trends import TREND_COLUMNS, plot_trend, shade

if TYPE_CHECKING:
    from holterbench.analysis.st.analysis import StAnalysis


TREND_KEY = (
    "The black line is the reference level, and the grey lines mark the threshold on each side. "
    "Episodes are red, triangles mark shifts, and grey stretches could not be measured."
)


def trends_height_in(analysis: "StAnalysis") -> float:
    """Twelve leads still fit a printed page."""
    return 0.6 + min(1.3 * (len(analysis.leads) + 1), 11.0)


def plot_st(ax: Axes | Sequence[Axes] | None, analysis: "StAnalysis") -> list[Axes]:
    """A panel for each lead's ST trend, and one for the heart rate."""
    with panels(ax, len(analysis.leads) + 1, trends_height_in(analysis)) as axes:
        for lead in range(len(analysis.leads)):
            draw_st_trend(axes[lead], analysis, lead)
            axes[lead].set_ylabel(f"{lead_name(analysis, lead)[:16]} (µV)")
            axes[lead].tick_params(labelbottom=False)
        plot_trend(axes[-1], analysis.trend_time_s, analysis.heart_rate_bpm, color=INK)
        axes[-1].set(
            xlim=(0, max(analysis.duration_s, 1.0)), xlabel="Time (s)", ylabel="Rate (bpm)"
        )
        return axes


def draw_st_trend(axes: Axes, analysis: "StAnalysis", lead: int, colour: str = BLUE) -> None:
    """The level over its reference, so that whatever the reference has followed can be seen."""
    trend, limit_uv = analysis.trends[lead], analysis.rule.threshold_uv
    time_s, deviation_uv, resting_uv = trend.time_s, trend.deviation_uv, trend.resting_uv
    for offset_uv in (-limit_uv, limit_uv):
        plot_trend(axes, time_s, resting_uv + offset_uv, color=GREY, linewidth=0.5)
    plot_trend(axes, time_s, resting_uv, color=INK, linewidth=1.2)
    plot_trend(axes, time_s, trend.level_uv, color=colour)
    for rising, marker in ((True, "^"), (False, "v")):
        at_s = [s.time_s for s in analysis.shifts if s.lead == lead and (s.size_uv > 0) == rising]
        style = {"color": INK, "markersize": 5, "transform": axes.get_xaxis_transform()}
        axes.plot(at_s, [0.95] * len(at_s), marker, scaley=False, **style)  # type: ignore[arg-type]
    axes.margins(y=0.15)
    shade(axes, [(e.start_s, e.end_s) for e in analysis.episodes if e.lead == lead], RED)
    gaps = runs(np.isnan(deviation_uv))
    gaps = gaps[np.diff(gaps)[:, 0] > len(deviation_uv) / TREND_COLUMNS]
    shade(axes, [(time_s[first], time_s[stop - 1]) for first, stop in gaps], GREY)


def plot_beat(ax: Axes | None, beat: SampleBeat) -> list[Axes]:
    with panels(ax, 1, 3.5) as (axes,):
        axes.axhline(0, color=GREY, linewidth=0.7)
        axes.plot(1000 * beat.time_s, beat.mv, color=INK, linewidth=0.9)
        for (label, colour), (time_s, mv) in zip(POINT_COLOURS.items(), beat.points, strict=True):
            axes.plot(1000 * time_s, mv, "o", color=colour, markersize=5, label=label)
        axes.set(xlabel="From the middle of the QRS (ms)", ylabel="Against the PQ level (mV)")
        axes.legend()
        return [axes]
