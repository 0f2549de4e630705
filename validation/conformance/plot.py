"""Each clause's test waveform or curve, against its limits."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from holterbench.signals.errors import InputError
from holterbench.signals.plotting.style import BLUE, GREY, INK, RED, panels
from holterbench.validation.conformance.readings import IMPULSE_S, TRIANGLE_PERIOD_S, ImpulseReading
from holterbench.validation.conformance.standards import WIDE_BASE_S, clause_title

if TYPE_CHECKING:
    from holterbench.validation.conformance.results import ClauseResult

_COLUMNS = 3
_ROW_HEIGHT_IN = 2.5


def grid_height_in(count: int) -> float:
    return _ROW_HEIGHT_IN * math.ceil(count / _COLUMNS)


def plot_clauses(ax: Axes | Sequence[Axes] | None, results: Sequence["ClauseResult"]) -> list[Axes]:
    tested = [result for result in results if result.verdict != "not tested"]
    if not tested:
        raise InputError("no clause was tested, so there is nothing to plot")
    with panels(ax, len(tested), grid_height_in(len(tested)), sharex=False) as drawn:
        if ax is None or isinstance(ax, Axes):
            _in_columns(drawn)
        for axes, result in zip(drawn, tested, strict=True):
            axes.set_title(f"{clause_title(result.clause)}: {result.verdict_text}")
            if result.impulse and result.clause.test == "impulse-slope":
                _slope(axes, result, result.impulse)
            elif result.impulse:
                _impulse(axes, result, result.impulse)
            elif result.traces_mv:
                _triangles(axes, result)
            else:
                _band(axes, result)
        return drawn


def _in_columns(stacked: list[Axes]) -> None:
    """Rearrange a stack of axes into rows, within the space that it takes."""
    if len(stacked) > 1 and (place := stacked[0].get_subplotspec()):
        columns = min(len(stacked), _COLUMNS)
        grid = place.get_gridspec()[:].subgridspec(math.ceil(len(stacked) / columns), columns)
        for index, axes in enumerate(stacked):
            axes.set_subplotspec(grid[index])


def _limits(axes: Axes, *levels: float) -> None:
    for level in filter(math.isfinite, levels):
        axes.axhline(level, color=RED, linestyle="--", linewidth=1)


def _impulse(axes: Axes, result: "ClauseResult", impulse: ImpulseReading) -> None:
    clause, is_edge = result.clause, result.clause.test == "impulse-overshoot"
    start_s, end_s = (-0.03, 0.15) if is_edge else (-1.0, 2.0)
    shown = (impulse.time_s >= start_s) & (impulse.time_s <= end_s)
    time_s, trace = impulse.time_s[shown], impulse.trace_uv[shown]
    axes.plot(time_s, trace, color=BLUE)
    axes.set(xlabel="Time (s)", ylabel="µV")
    if is_edge:
        foot = trace[0]
        _limits(axes, foot + (trace.max() - foot) * (100 + clause.most) / (100 + result.value))
        return
    _limits(axes, -clause.most, clause.most)
    read_s, level, _ = impulse.baseline
    edges = np.searchsorted(read_s, IMPULSE_S / 2) + np.array([-1, 0])
    axes.plot(read_s[edges], level[edges], "o", color=INK, markersize=4)
    axes.set_xlabel(f"Time (s); step between the dots {abs(np.diff(level[edges])[0]):.0f} µV")
    reach = max(impulse.offset_uv, clause.most)
    if 0 < reach < math.inf:
        axes.set_ylim(-1.3 * reach, 1.3 * reach)


def _slope(axes: Axes, result: "ClauseResult", impulse: ImpulseReading) -> None:
    time_s, _, slope = impulse.baseline
    for side in (time_s < IMPULSE_S / 2, time_s > IMPULSE_S / 2):
        axes.plot(time_s[side], slope[side], color=BLUE)
    _limits(axes, -result.clause.most, result.clause.most)
    axes.set(xlabel="Time (s)", ylabel="µV/s")


def _triangles(axes: Axes, result: "ClauseResult") -> None:
    clause = result.clause
    for trace, base_s, colour in zip(
        result.traces_mv, (clause.base_s, WIDE_BASE_S), (BLUE, GREY), strict=True
    ):
        positive = trace * np.sign(trace[np.abs(trace).argmax()])
        centred = np.roll(positive - positive.min(), len(trace) // 2 - positive.argmax())
        time_s = (np.arange(len(trace)) / len(trace) - 0.5) * TRIANGLE_PERIOD_S
        percent = 100 * centred / np.ptp(result.traces_mv[1])
        axes.plot(time_s, percent, color=colour, label=f"{1000 * base_s:g} ms")
    _limits(axes, clause.least, clause.most)
    axes.set(xlim=(-0.15, 0.3), xlabel="Time (s)", ylabel="% of the wide triangle")
    axes.legend(loc=(0.6, 0.12))


def _band(axes: Axes, result: "ClauseResult") -> None:
    clause, hz = result.clause, np.asarray(result.frequency_hz)
    marker = "o" if len(hz) <= len(clause.frequencies_hz) else ""
    axes.semilogx(hz, np.asarray(result.curve), color=BLUE, marker=marker, markersize=4)
    if clause.test == "phase":
        _limits(axes, -clause.most, clause.most)
        axes.set_ylabel("Phase less the best delay (°)")
    else:
        _limits(axes, clause.least, clause.most)
        axes.set_ylabel(f"% of {clause.reference_hz:g} Hz")
    if 1 < hz[-1] / hz[0] < 10:
        axes.set_xscale("linear")
    else:
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 3)))
        axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        axes.xaxis.set_minor_formatter(NullFormatter())
    axes.set_xlabel("Frequency (Hz)")
