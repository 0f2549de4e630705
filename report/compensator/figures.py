"""The figures of a compensator's design."""

import numpy as np
from matplotlib.axes import Axes

from holterbench.compensation.compensator.circuit import CompensatorCircuit
from holterbench.compensation.compensator.network import ELECTROCARDIOGRAPH, LagNetwork
from holterbench.report.figure import picture
from holterbench.report.page import Picture
from holterbench.signals.plotting.bode import frequency_axis
from holterbench.signals.plotting.style import BLUE, GREEN, GREY, INK, RED, new_figure
from holterbench.validation.compensator.design import NetworkDesign

_BODE_HZ = np.geomspace(0.01, 100.0, 300)
_SECTION_WIDTH = 7.0


def bode_figure(design: NetworkDesign) -> Picture:
    curves = [("recorder", design.recorder, RED, "-")]
    if design.circuit:
        curves.append(("with the network", design.model, BLUE, "-"))
    curves.append(("0.05 Hz electrocardiograph", ELECTROCARDIOGRAPH, INK, ":"))
    with new_figure(5.0) as figure:
        gain, phase = figure.subplots(2, sharex=True)
        for label, chain, colour, style in curves:
            points = chain.aligned().sampled(_BODE_HZ)
            gain.plot(_BODE_HZ, points.gain, style, color=colour, label=label)
            phase.plot(_BODE_HZ, points.phase_deg, style, color=colour)
        if design.circuit:
            alone = design.network.response(_BODE_HZ)
            gain.plot(_BODE_HZ, np.abs(alone), "--", color=GREEN, label="network alone")
            phase.plot(_BODE_HZ, np.degrees(np.angle(alone)), "--", color=GREEN)
        gain.set(ylabel="Gain, relative to 10 Hz", ylim=(0, None))
        phase.set(ylabel="Phase lead (°)", xlabel="Frequency (Hz of recording time)")
        gain.legend(loc="upper right")
        frequency_axis(gain)
        frequency_axis(phase)
        return picture(figure, "Gain and phase. Any network is drawn with its rounded parts.")


def error_figure(design: NetworkDesign) -> Picture:
    bench = design.bench
    before = bench.against_true_uv(LagNetwork())
    series = [("recorder", before, RED, "o")]
    if design.circuit:
        series.append(("with the network", bench.against_true_uv(design.network), BLUE, "o"))
    series.append(("0.05 Hz electrocardiograph", bench.diagnostic_uv - bench.true_uv, INK, "_"))
    order = np.argsort(before[:, 0])
    with new_figure(3.2) as figure:
        panels = figure.subplots(1, 3, sharey=True)
        for column, title in enumerate(("J point", "J+60 ms", "J+80 ms")):
            axes = panels[column]
            axes.axhline(0, color=GREY, linewidth=0.8)
            for label, errors_uv, colour, marker in series:
                axes.plot(errors_uv[order, column], marker, color=colour, ms=3.5, label=label)
            axes.set(title=title, xlabel="Leads, in order of error at J", xticks=[])
        panels[0].set(ylabel="False ST (µV)")
        figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper right", ncols=3)
        return picture(figure, "The error of each lead's mean ST level against the true ECG.")


def tolerance_figure(design: NetworkDesign) -> Picture:
    with new_figure(2.8) as figure:
        axes = figure.subplots()
        for study, colour in zip(design.tolerances, (BLUE, GREEN), strict=True):
            share = np.linspace(0, 100, len(study.worst_uv))
            label = f"capacitors within {study.capacitor_pct:g}%"
            axes.plot(np.sort(study.worst_uv), share, color=colour, label=label)
        axes.set(xlabel="Worst ST error against the target (µV)", ylabel="Builds within it (%)")
        axes.legend(loc="lower right")
        return picture(figure, "Random builds, each part drawn evenly from within its tolerance.")


def schematic(circuit: CompensatorCircuit, values: dict[str, str]) -> Picture:
    """``values`` holds each part's value as text, by its reference."""
    with new_figure(2.9) as figure:
        axes = figure.subplots()
        end = _SECTION_WIDTH * len(circuit.sections)
        axes.set(aspect="equal", xlim=(-3.5, end + 1), ylim=(-4.4, 1.2))
        axes.set_axis_off()
        _wire(axes, (-2.6, 0), (0, 0))
        axes.text(-2.7, 0, "in", ha="right", va="center")
        _to_ground(axes, -1.2, 0, f"RIN\n{values['RIN']}")
        for n, _, _, _, output in circuit.nodes():
            _section(axes, _SECTION_WIDTH * (n - 1), n, values)
            axes.text(_SECTION_WIDTH * n, 0.15, output, ha="right")
        return picture(figure, "The circuit. Supplies and their capacitors are in the parts list.")


def _section(axes: Axes, x: float, n: int, values: dict[str, str]) -> None:
    left, right = x + 1.5, x + 5.5
    _wire(axes, (x, 0), (x + 2.7, 0))
    _wire(axes, (x + 2.7, 0.4), (x + 2.7, -1.2), (x + 4.3, -0.4), (x + 2.7, 0.4))
    axes.text(x + 2.8, 0, "+", va="center")
    axes.text(x + 2.8, -0.8, "−", va="center")
    axes.text(x + 3.5, 0.25, f"U{n}")
    axes.text(left, -0.65, f"fb{n}")
    _wire(axes, (x + 4.3, -0.4), (right, -0.4))
    _wire(axes, (x + _SECTION_WIDTH, 0), (right, 0), (right, -3.3), (x + 3.6, -3.3))
    _wire(axes, (x + 2.7, -0.8), (left, -0.8), (left, -3.3), (x + 3.4, -3.3))
    _wire(axes, (left, -2.1), (x + 3, -2.1))
    _box(axes, x + 3.5, -2.1, 0.5, 0.17)
    _wire(axes, (x + 4, -2.1), (right, -2.1))
    for plate in (x + 3.4, x + 3.6):
        _wire(axes, (plate, -3.0), (plate, -3.6))
    axes.text(x + 3.5, -1.8, f"RF{n} {values[f'RF{n}']}", ha="center")
    axes.text(x + 3.5, -4.05, f"CF{n} {values[f'CF{n}']}", ha="center")
    _wire(axes, (left, -2.1), (x + 0.7, -2.1))
    _to_ground(axes, x + 0.7, -2.1, f"RG{n}\n{values[f'RG{n}']}")
    axes.plot([left, right, right], [-2.1, -2.1, -0.4], "o", color=INK, ms=3.5)


def _to_ground(axes: Axes, x: float, y: float, label: str) -> None:
    _wire(axes, (x, y), (x, y - 0.35))
    _box(axes, x, y - 0.85, 0.17, 0.5)
    _wire(axes, (x, y - 1.35), (x, y - 1.7))
    for half, drop in ((0.3, 1.7), (0.18, 1.8), (0.06, 1.9)):
        _wire(axes, (x - half, y - drop), (x + half, y - drop))
    axes.text(x - 0.3, y - 0.85, label, ha="right", va="center")


def _box(axes: Axes, x: float, y: float, half_width: float, half_height: float) -> None:
    corners = ((-1, -1), (-1, 1), (1, 1), (1, -1), (-1, -1))
    _wire(axes, *((x + a * half_width, y + b * half_height) for a, b in corners))


def _wire(axes: Axes, *points: tuple[float, float]) -> None:
    axes.plot(*zip(*points, strict=True), color=INK, linewidth=1.1)
