"""A close-up of each event, with every channel around it.

Many close-ups share one set of axes and draw their own few rules, because matplotlib's ticks
would cost more than the whole analysis.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from numpy.typing import NDArray

from holterbench.analysis.reflux.scan import ACID_PH
from holterbench.analysis.st.analysis import StAnalysis
from holterbench.report.clock import clock
from holterbench.report.figure import picture
from holterbench.report.page import Picture, number
from holterbench.report.study.figures import COLOURS
from holterbench.report.study.text import NAMES
from holterbench.signals.plotting.style import AMBER, BLUE, GREY, INK, PURPLE, new_figure
from holterbench.signals.plotting.trends import trend_envelope
from holterbench.signals.signal import Signal
from holterbench.validation.study.analysis import Study
from holterbench.validation.study.events import CONTRACTION, PAIN, REFLUX, ST
from holterbench.validation.study.st import merged_spans_s

MOST_CLOSEUPS = 120

_FALSE_ST = "made by the recorder"
_RANK_FACTORS = {PAIN: 1, ST: 1, _FALSE_ST: 2, REFLUX: 2, CONTRACTION: 20}
"""When not all fit, an event's rank in its kind is multiplied by this, and the lowest are shown."""
_CONTRACTION_MARGIN_S = 12.0
_COLUMNS, _ROWS = 3, 4
_STRETCHES = 110
_LANE_IN, _TITLE_IN, _TIMES_IN = 0.55, 0.26, 0.24
_LEFT, _WIDTH = 0.2, 0.77
"""The part of a close-up's width that its traces take."""

Trace = tuple[NDArray[Any], NDArray[Any], str]


@dataclass(frozen=True)
class _Closeup:
    """An event to be drawn."""

    kind: str
    title: str
    start_s: float
    end_s: float


@dataclass(frozen=True)
class _Lane:
    """One channel's strip in a close-up. ``rules`` are the levels of its horizontal lines."""

    name: str
    limits: tuple[float, float]
    rules: tuple[float, ...]
    traces: list[Trace]
    kind: str


def closeup_blocks(study: Study) -> list[str | Picture]:
    """A few words, then sheets of close-ups in order of time. Empty if there is no event."""
    ranked = sorted(_ranked(study), key=lambda pair: pair[0])
    shown = sorted((each for _, each in ranked[:MOST_CLOSEUPS]), key=lambda each: each.start_s)
    if not shown:
        return []
    words = (
        "The bar under each title is the event itself. Purple lines are pain, and shading marks "
        "a channel's own events. ST is in µV from rest, in the lead that strays furthest (amber: "
        "without correction). Pressure is in mmHg, distal in black and the others in grey."
    )
    if len(shown) < len(ranked):
        words += (
            f" Of {len(ranked)} events, {len(shown)} are shown: pain and ST before the rest, and "
            "in each kind the linked and then the longest first. The CSV files list them all."
        )
    size = _COLUMNS * _ROWS
    return [words, *(_sheet(study, shown[n : n + size]) for n in range(0, len(shown), size))]


def _ranked(study: Study) -> Iterator[tuple[int, _Closeup]]:
    linked = {(row["kind"], row["number"]) for row in study.link_rows()}
    linked |= {(row["partner_kind"], row["partner_number"]) for row in study.link_rows()}
    spans_s = {s.kind: list(zip(s.start_s, s.end_s, strict=True)) for s in study.series}
    spans_s[_FALSE_ST] = merged_spans_s(r for r in study.compared if r.verdict == _FALSE_ST)
    for kind, own in spans_s.items():
        keys = [((kind, n) not in linked, a - b, n, a, b) for n, (a, b) in enumerate(own, 1)]
        for rank, (_, _, count, start_s, end_s) in enumerate(sorted(keys)):
            name = f"{NAMES[kind]} {count}" if kind in NAMES else f"ST {kind}"
            title = f"{clock(start_s, study.inputs.start_time)}  {name}"
            yield rank * _RANK_FACTORS[kind], _Closeup(kind, title, start_s, end_s)


def _sheet(study: Study, closeups: list[_Closeup]) -> Picture:
    lanes = sum(each is not None for each in (study.reflux, study.st, study.motility))
    row_in = _TITLE_IN + lanes * _LANE_IN + _TIMES_IN
    height_in = row_in * math.ceil(len(closeups) / _COLUMNS)
    # Text left as text is far quicker to write than its outlines.
    with new_figure(height_in, arranged=False) as figure, mpl.rc_context({"svg.fonttype": "none"}):
        axes = figure.add_axes((0, 0, 1, 1), xlim=(0, _COLUMNS), ylim=(height_in, 0))
        axes.set_axis_off()
        pen = _Pen(axes)
        for place, closeup in enumerate(closeups):
            row, column = divmod(place, _COLUMNS)
            _draw(pen, study, closeup, column + _LEFT, row * row_in + _TITLE_IN)
        pen.finish()
        ends_s = closeups[0].start_s, closeups[-1].start_s
        first, last = (clock(at_s, study.inputs.start_time) for at_s in ends_s)
        return picture(figure, f"Events from {first} to {last}.")


class _Pen:
    """Gathers a sheet's lines and boxes, to draw each sort at one go."""

    def __init__(self, axes: Axes) -> None:
        self.axes = axes
        self._lines: dict[tuple[str, float], list[NDArray[Any]]] = {}
        self._boxes: dict[str, list[list[tuple[float, float]]]] = {}

    def line(self, x: Any, y: Any, colour: str, width: float) -> None:
        self._lines.setdefault((colour, width), []).append(np.column_stack([x, y]))

    def box(self, left: float, right: float, top: float, bottom: float, colour: str) -> None:
        corners = [(left, top), (right, top), (right, bottom), (left, bottom)]
        self._boxes.setdefault(colour, []).append(corners)

    def text(self, x: float, y: float, words: str, align: str, size: float = 7) -> None:
        colour = INK if size > 7 else GREY
        self.axes.text(x, y, words, ha=align, va="center", fontsize=size, color=colour)

    def finish(self) -> None:
        for colour, boxes in self._boxes.items():
            shading = PolyCollection(boxes, color=colour, alpha=0.16, linewidths=0.6)
            self.axes.add_collection(shading, autolim=False)
        for (colour, width), lines in sorted(self._lines.items(), key=lambda item: item[0][1]):
            traces = LineCollection(lines, colors=colour, linewidths=width)
            self.axes.add_collection(traces, autolim=False)


def _draw(pen: _Pen, study: Study, closeup: _Closeup, left: float, top: float) -> None:
    margin_s = _CONTRACTION_MARGIN_S if closeup.kind == CONTRACTION else 1.25 * study.window_s
    from_s = max(closeup.start_s - margin_s, 0)
    to_s = min(closeup.end_s + margin_s, study.inputs.duration_s)
    x: Callable[[Any], Any] = partial(np.interp, xp=(from_s, to_s), fp=(left, left + _WIDTH))

    def spans(kind: str) -> NDArray[Any]:
        if (series := study.events(kind)) is None:
            return np.empty((0, 2))
        seen = (series.end_s >= from_s) & (series.start_s <= to_s)
        return np.column_stack([x(series.start_s[seen]), x(series.end_s[seen])])

    pen.text(left, top - 0.16, closeup.title, "left", 8.5)
    own = x([closeup.start_s, closeup.end_s]) + np.array([-0.004, 0.004])
    pen.line(own, [top - 0.04] * 2, COLOURS.get(closeup.kind, AMBER), 2.5)
    bottom = top
    for lane in _lanes(study, from_s, to_s):
        edges = bottom + _LANE_IN - 0.09, bottom + 0.03
        y: Callable[[Any], Any] = partial(np.interp, xp=lane.limits, fp=edges)
        pen.text(left - 0.01, sum(edges) / 2, lane.name, "right")
        for level, edge in zip(lane.limits, (edges[0] - 0.03, edges[1] + 0.03), strict=True):
            pen.text(left - 0.01, edge, number(level), "right")
        pen.line([left, left], edges, GREY, 0.4)
        for level in lane.rules:
            pen.line([left, left + _WIDTH], y([level] * 2), GREY, 0.4)
        for start, end in spans(lane.kind):
            pen.box(start, end, *edges, COLOURS[lane.kind])
        for time_s, values, colour in lane.traces:
            time_s, values = trend_envelope(time_s, values, _STRETCHES)
            pen.line(x(time_s), y(values), colour, 0.8 if colour in (BLUE, INK) else 0.7)
        bottom += _LANE_IN
    for at, _ in spans(PAIN):
        pen.line([at, at], [top, bottom - 0.06], PURPLE, 1.0)
    pen.text(left, bottom + 0.02, clock(from_s, study.inputs.start_time), "left")
    pen.text(left + _WIDTH, bottom + 0.02, clock(to_s, study.inputs.start_time), "right")


def _lanes(study: Study, from_s: float, to_s: float) -> Iterator[_Lane]:
    inputs = study.inputs
    if study.reflux and inputs.ph is not None:
        traces = [_stretch(inputs.ph, from_s, to_s, INK)]
        yield _Lane("pH", (0, _reach(traces, 8, 2)), (ACID_PH,), traces, REFLUX)
    if study.st:
        yield _st_lane(study.st, study.uncorrected_st, from_s, to_s)
    if study.motility:
        # Over many minutes one channel is all that can be read.
        *others, distal = inputs.pressure
        others = others if to_s - from_s < 10 * _CONTRACTION_MARGIN_S else []
        traces = [_stretch(channel, from_s, to_s, GREY) for channel in others]
        traces.append(_stretch(distal, from_s, to_s, INK))
        limits = -_reach(traces, 20, 20, -1), _reach(traces, 200, 50)
        yield _Lane("mmHg", limits, (), traces, CONTRACTION)


def _st_lane(st: StAnalysis, before: StAnalysis | None, from_s: float, to_s: float) -> _Lane:
    part = slice(*np.searchsorted(st.trend_time_s, (from_s, to_s)))
    versions = [(each, colour) for each, colour in ((before, AMBER), (st, BLUE)) if each]

    def traces_of(lead: int) -> list[Trace]:
        trends = ((each.trends[lead], colour) for each, colour in versions)
        return [(t.time_s[part], t.level_uv[part] - t.resting_uv[part], c) for t, c in trends]

    def reach_uv(lead: int, least: float = 0, step: float = 1) -> float:
        return max(_reach(traces_of(lead), least, step, sign) for sign in (1, -1))

    lead = max(range(len(st.trends)), key=reach_uv)
    rule_uv = st.rule.threshold_uv
    limit_uv = reach_uv(lead, 2 * rule_uv, 100)
    name = st.lead_names[lead][:7] or f"lead {lead}"
    return _Lane(name, (-limit_uv, limit_uv), (-rule_uv, rule_uv), traces_of(lead), ST)


def _stretch(signal: Signal, from_s: float, to_s: float, colour: str) -> Trace:
    first, stop = math.ceil(from_s * signal.rate_hz), math.ceil(to_s * signal.rate_hz)
    return np.arange(first, stop) / signal.rate_hz, signal.read(first, stop), colour


def _reach(traces: list[Trace], least: float, step: float, sign: int = 1) -> float:
    """A round limit that holds the traces on one side of zero."""
    furthest = max(float(np.nanmax(sign * values, initial=least)) for _, values, _ in traces)
    return step * math.ceil(furthest / step)
