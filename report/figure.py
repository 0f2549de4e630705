"""How figures leave matplotlib: into a page or a file. No window is ever opened."""

import io
from collections.abc import Callable
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from holterbench.report.page import Picture, svg_picture
from holterbench.signals.errors import InputError
from holterbench.signals.plotting.bode import BODE_HEIGHT_IN
from holterbench.signals.plotting.style import new_figure

PLOT_FORMATS = (".png", ".svg", ".pdf")

Plot = Callable[[Axes], object]
"""Draws on one subplot, as every result's ``plot`` method can."""


def picture(figure: Figure, caption: str) -> Picture:
    """The figure as SVG, which keeps its true size on paper."""
    buffer = io.BytesIO()
    figure.savefig(buffer, format="svg", dpi=150, metadata={"Date": None})
    return svg_picture(buffer.getvalue(), caption)


def save_figure(figure: Figure, path: Path) -> None:
    if path.suffix.lower() not in PLOT_FORMATS:
        raise InputError(f"{path.name}: a plot's name must end in {', '.join(PLOT_FORMATS)}")
    figure.savefig(path, dpi=150)


def plot_picture(plot: Plot, caption: str, height_in: float = BODE_HEIGHT_IN) -> Picture:
    with new_figure(height_in) as figure:
        plot(figure.add_subplot())
        return picture(figure, caption)


def save_plot(plot: Plot, path: Path, height_in: float = BODE_HEIGHT_IN) -> None:
    with new_figure(height_in) as figure:
        plot(figure.add_subplot())
        save_figure(figure, path)
