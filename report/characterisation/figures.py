"""The pictures of a recorder's report: ST against the truth, and each other test's readings."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter

from holterbench.signals.plotting.style import BLUE, GREY, INK, RED
from holterbench.validation.characterisation.results import Picture, StCase

_MANY = 60


def plot_st_levels(axes: Axes, cases: Sequence[StCase]) -> None:
    """ST as recorded and as corrected, against the truth."""
    _st_points(axes, cases, less_truth=False)
    axes.axline((0, 0), slope=1, color=GREY, linewidth=1, zorder=1)
    axes.set(title="ST against the truth", xlabel="True ST (µV)", ylabel="Measured ST (µV)")
    axes.legend(loc="upper left", handletextpad=0, borderaxespad=0)


def plot_st_errors(axes: Axes, cases: Sequence[StCase], limit_uv: float) -> None:
    _st_points(axes, cases, less_truth=True)
    _allowed(axes, -limit_uv, limit_uv)
    axes.set(title="Its error, and the limit", xlabel="True ST (µV)", ylabel="Error (µV)")


def plot_st_beat(axes: Axes, case: StCase) -> None:
    """The case's average beat, from its PQ level."""
    traces = (
        (case.true_mv, "true", GREY, 3.5),
        (case.recorded_mv, "as recorded", RED, 1.2),
        (case.corrected_mv, "corrected", BLUE, 1.2),
    )
    for mv, label, colour, width in traces:
        if mv is not None and case.time_s is not None:
            shown = (case.time_s > -0.3) & (case.time_s < 0.45)
            time_ms = 1000 * case.time_s[shown]
            axes.plot(time_ms, mv[shown], color=colour, linewidth=width, label=label)
    axes.set(title="The worst beat", xlabel="Time from J (ms)", ylabel="mV")
    if axes.lines:
        axes.legend(handlelength=1, borderaxespad=0, fontsize="small")


def _st_points(axes: Axes, cases: Sequence[StCase], *, less_truth: bool) -> None:
    true_uv = np.array([case.true_uv for case in cases])
    size = 3 if len(cases) > _MANY else 5
    for levels_uv, label, colour, marker in (
        ([case.recorded_uv for case in cases], "as recorded", RED, "s"),
        ([case.corrected_uv for case in cases], "corrected", BLUE, "o"),
    ):
        if not np.isnan(levels_uv).all():
            shown_uv = levels_uv - true_uv * less_truth
            axes.plot(true_uv, shown_uv, marker, color=colour, markersize=size, label=label)


def plot_readings(axes: Axes, picture: Picture) -> None:
    if picture.categories:
        _plot_by_category(axes, picture)
        return
    style = "o" if picture.points else "-"
    for curve in picture.curves:
        axes.errorbar(
            curve.x, curve.y, curve.error, fmt=style, markersize=4, linewidth=1, label=curve.label
        )
    if picture.log_x:
        axes.set_xscale("log")
        axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    if picture.allowed:
        _allowed(axes, *picture.allowed)
    axes.set(xlabel=picture.x_label, ylabel=picture.y_label)
    if len(picture.curves) > 1:
        axes.legend(loc="center left", bbox_to_anchor=(1, 0.5))


def readings_height_in(picture: Picture) -> float:
    return 0.6 + 0.17 * len(picture.categories) if picture.categories else 1.7


def _plot_by_category(axes: Axes, picture: Picture) -> None:
    """A row for each lead."""
    for curve in picture.curves:
        axes.errorbar(curve.y, curve.x, xerr=curve.error, fmt="o", markersize=4, linewidth=1)
    axes.set_yticks(range(len(picture.categories)), picture.categories)
    axes.set(ylim=(len(picture.categories) - 0.4, -0.6), xlabel=picture.y_label)
    if picture.allowed:
        _allowed(axes, *picture.allowed, across=True)


def _allowed(axes: Axes, least: float, most: float, *, across: bool = False) -> None:
    """Shade what passes, and keep its edges in view."""
    line, span = (axes.axvline, axes.axvspan) if across else (axes.axhline, axes.axhspan)
    edges = [edge for edge in (least, most) if math.isfinite(edge)]
    for edge in edges:
        line(edge, color=INK, linestyle="--", linewidth=0.8)
    seen = [*(axes.get_xlim() if across else axes.get_ylim()), *edges]
    margin = 0.08 * (max(seen) - min(seen))
    low, high = min(seen) - margin, max(seen) + margin
    span(max(least, low), min(most, high), color=GREY, alpha=0.14, linewidth=0)
    (axes.set_xlim if across else axes.set_ylim)(low, high)
