"""Contractions along the day, and close up."""

from collections.abc import Sequence
from datetime import time

import numpy as np
from matplotlib.axes import Axes

from holterbench.analysis.motility.analysis import ABNORMAL, MotilityAnalysis
from holterbench.analysis.motility.contractions import HYPERTENSIVE_MMHG, Contraction
from holterbench.report.clock import clock, time_axis
from holterbench.report.figure import picture
from holterbench.report.page import Picture, number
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
from holterbench.signals.plotting.traces import plot_signal
from holterbench.signals.plotting.trends import shade
from holterbench.signals.signal import Signal

_COLOURS = {"propagated": BLUE, "simultaneous": AMBER, "retrograde": PURPLE}
_MOST_DRAWN_AS_VECTORS = 500
_AROUND_S = 6.0
_A_ROW = 3


def contractions_picture(analysis: MotilityAnalysis, start: time | None) -> Picture:
    caption = "Each contraction's greatest amplitude. Above the dashed line it is hypertensive."
    every = analysis.contractions
    groups = [
        (kind, [c for c in every if c.kind == kind], {"color": colour, "markersize": 3})
        for kind, colour in _COLOURS.items()
    ]
    ring = {"color": RED, "markersize": 7, "fillstyle": "none", "markeredgewidth": 0.7}
    groups.append(("prolonged", [c for c in every if c.prolonged], ring))
    with new_figure(3.0) as figure:
        axes = figure.subplots()
        for label, own, style in groups:
            if own:
                points = [c.time_s for c in own], [np.nanmax(c.amplitude_mmhg) for c in own]
                (dots,) = axes.plot(*points, "o", label=label)
                dots.set(rasterized=len(own) > _MOST_DRAWN_AS_VECTORS, **style)
        axes.axhline(HYPERTENSIVE_MMHG, color=GREY, linewidth=0.7, linestyle="--")
        axes.set_ylim(0, max(axes.get_ylim()[1], 1.15 * HYPERTENSIVE_MMHG))
        for code, colour in (("meal", GREEN), ("sleep", GREY), ("symptom", RED)):
            if spans := [(m.start_s, m.end_s) for m in analysis.marks if m.code == code]:
                shade(axes, spans, colour)
                axes.collections[-1].set_label(code)
        axes.set_ylabel("Amplitude (mmHg)")
        time_axis(axes, 0, analysis.duration_s, start)
        if axes.get_legend_handles_labels()[0]:
            figure.legend(loc="outside upper right", ncols=7)
        return picture(figure, caption)


def examples_picture(
    analysis: MotilityAnalysis, channels: Sequence[Signal], start: time | None
) -> Picture | None:
    """The middle contraction of each class. None if there is no contraction."""
    examples = []
    for name in ("propagated", *ABNORMAL):
        own = [c for c in analysis.contractions if c.kind == name or getattr(c, name, False)]
        examples += [(name, own[len(own) // 2])] if own else []
    if not examples:
        return None
    rows = -(-len(examples) // _A_ROW)
    with new_figure(rows * (0.8 + 0.75 * len(channels))) as figure:
        grid = figure.add_gridspec(rows, _A_ROW)
        for place, (name, contraction) in enumerate(examples):
            cell = grid[place].subgridspec(len(channels), 1)
            panels = cell.subplots(sharex=True, sharey=True, squeeze=False)[:, 0]
            for channel, axes in enumerate(panels):
                _draw_wave(axes, channels[channel], contraction, channel)
                if place % _A_ROW == 0:
                    axes.set_ylabel(analysis.channel_names[channel][:10])
            delay = number(contraction.delay_s, 1, signed=True)
            panels[0].set_title(f"{name}, {clock(contraction.time_s, start)}, delay {delay} s")
        return picture(
            figure,
            "One contraction of each class as recorded, in mmHg against seconds. "
            "The shading is the time more than 10 mmHg above the baseline.",
        )


def _draw_wave(axes: Axes, signal: Signal, contraction: Contraction, channel: int) -> None:
    zero_s = contraction.time_s
    from_s = round(max(zero_s - _AROUND_S, 0) * signal.rate_hz) / signal.rate_hz
    part = signal.excerpt(from_s, contraction.end_s + _AROUND_S)
    plot_signal(axes, part, from_s - zero_s, color=INK, linewidth=0.9)
    if wave := contraction.waves[channel]:
        onset_s = wave.onset_s - zero_s
        colour = _COLOURS[contraction.kind]
        axes.axvspan(onset_s, onset_s + wave.duration_s, color=colour, alpha=0.2, linewidth=0)
