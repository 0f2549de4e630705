"""The house style of figures, and how they leave matplotlib. No window is ever opened."""

import base64
import io
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from holterbench.report.page import Picture
from holterbench.signals.errors import InputError
from holterbench.signals.signal import Signal

INK = "#1c2530"
GREY = "#7b8794"
RED = "#c2410c"
BLUE = "#1565c0"
GREEN = "#1b7f4d"
PURPLE = "#7b4fa8"
AMBER = "#b7860b"

PAGE_WIDTH_IN = 9.6
PLOT_FORMATS = (".png", ".svg", ".pdf")

_STYLE: dict[Any, Any] = {
    "font.size": 9.5,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#e4e8ec",
    "legend.frameon": False,
    "lines.linewidth": 1.3,
    "svg.hashsalt": "holterbench",
    # A lead named "$x$" is a name, not a formula.
    "text.parse_math": False,
    "axes.formatter.use_mathtext": False,
}


@contextmanager
def new_figure(
    height_in: float, width_in: float = PAGE_WIDTH_IN, *, arranged: bool = True
) -> Iterator[Figure]:
    """Draw and export within the block: matplotlib reads its style at both times."""
    with mpl.rc_context(_STYLE):
        yield Figure(figsize=(width_in, height_in), layout="constrained" if arranged else None)


def plot_signal(axes: Axes, signal: Signal, start_s: float = 0.0, **style: Any) -> None:
    """A short signal against seconds."""
    axes.plot(start_s + np.arange(len(signal)) / signal.rate_hz, signal.samples, **style)


def picture(figure: Figure, caption: str) -> Picture:
    """The figure as SVG, which keeps its true size on paper."""
    buffer = io.BytesIO()
    figure.savefig(buffer, format="svg", dpi=150, metadata={"Date": None})
    encoded = base64.b64encode(buffer.getvalue()).decode("ascii")
    return Picture(f"data:image/svg+xml;base64,{encoded}", caption)


def save_figure(figure: Figure, path: Path) -> None:
    if path.suffix.lower() not in PLOT_FORMATS:
        raise InputError(f"{path.name}: a plot's name must end in {', '.join(PLOT_FORMATS)}")
    figure.savefig(path, dpi=150)
