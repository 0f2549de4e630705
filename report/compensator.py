"""A compensator's design as a verdict, a few lines of text, a report and files."""

from collections.abc import Mapping
from dataclasses import asdict, astuple

import numpy as np
from matplotlib.axes import Axes

from holterbench.chain.model_text import model_text
from holterbench.compensation.compensator.circuit import (
    OP_AMP_OFFSET_MV,
    SIGNAL_PEAK_V,
    SUPPLY_V,
    SWING_V,
    CircuitPart,
    CompensatorCircuit,
    netlist,
    prefixed,
)
from holterbench.compensation.compensator.network import ELECTROCARDIOGRAPH, LagNetwork
from holterbench.report.figure import picture
from holterbench.report.page import (
    Block,
    Picture,
    Section,
    Table,
    Tone,
    Verdict,
    number,
    render_page,
    save_page,
)
from holterbench.signals.formats.csv_table import write_table
from holterbench.signals.output import PathLike
from holterbench.signals.plotting.bode import frequency_axis
from holterbench.signals.plotting.style import BLUE, GREEN, GREY, INK, RED, new_figure
from holterbench.signals.plurals import counted, joined
from holterbench.validation.compensator.design import SLOW_BAND_HZ, DesignOutcome, NetworkDesign
from holterbench.validation.compensator.st_levels import HEART_RATES_BPM, NetworkScore

CIRCUIT_FILES = ("network.cir", "parts.csv", "compensated.toml")
FILES = ("report.html", "design.json", *CIRCUIT_FILES)
_TARGET = "The target is a 0.05 Hz electrocardiograph with this recorder's high-frequency roll-off."
_HEADLINES: dict[DesignOutcome, tuple[Tone, str]] = {
    "compensated": ("good", "A lag network compensates this recorder"),
    "improved": ("neutral", "A lag network helps this recorder only in part"),
    "not needed": ("good", "This recorder needs no network"),
    "cannot help": ("bad", "A lag network cannot help this recorder"),
}
_VERSION_NAMES = {
    "before": "Recorder alone",
    "ideal": "Best network, exact values",
    "built": "Network with rounded parts",
}

_BODE_HZ = np.geomspace(0.01, 100.0, 300)
_SECTION_WIDTH = 7.0


def save_design(design: NetworkDesign, folder: PathLike) -> None:
    """Write ``report.html`` and ``design.json``, and the circuit's files if there is one to build.

    Those are ``network.cir``, ``parts.csv`` and ``compensated.toml``.
    """
    folder = save_page(folder, _report(design), design.summary(), "design.json")
    spice, parts, model = (folder / name for name in CIRCUIT_FILES)
    if design.circuit is not None:
        spice.write_text(netlist(design.circuit, design.recorder.name), "ascii")
        rows = [asdict(part) for part in design.circuit.parts()]
        write_table(parts, {key: [row[key] for row in rows] for key in rows[0]})
        model.write_text(model_text(design.model), "utf-8")


def design_text(design: NetworkDesign) -> str:
    verdict = _verdict(design)
    lines = [f"{verdict.headline}.", *verdict.notes]
    if circuit := design.circuit:
        lines += [
            f"Section {n} has time constants of {lag.tau1_s:.3g} and {lag.tau2_s:.3g} s, which "
            f"become {1000 * lag.tau1_s / circuit.speed:.4g} and "
            f"{1000 * lag.tau2_s / circuit.speed:.4g} ms at ×{circuit.speed:g}."
            for n, lag in enumerate(design.ideal.lags, 1)
        ]
        timing = (p for p in circuit.parts() if p.reference.startswith(("RF", "RG", "CF")))
        parts = joined(f"{part.reference} = {_part_value(part)}" for part in timing)
        study = design.tolerances[0].summary()
        lines += [
            f"The timing parts are {parts}.",
            f"With {study['resistor_pct']:g}% resistors and {study['capacitor_pct']:g}% capacitors"
            f", 95% of builds are within {study['p95_worst_uv']:.0f} µV of the target.",
            f"The network multiplies offset by {design.network.dc_gain:.1f}, and slow noise by "
            f"{design.slow_noise_gain:.1f}.",
        ]
    rows = [
        ["", "Against the target", "Against the true ECG"],
        ["ST error (µV)", f"{'rms':>8}{'worst':>8}", f"{'rms':>8}{'worst':>8}"],
    ]
    for version, score in design.scores.items():
        sizes = score.against_target, score.against_true
        rows.append(
            [_VERSION_NAMES[version], *(f"{s.rms_uv:8.1f}{s.worst_uv:8.0f}" for s in sizes)]
        )
    lines += [f"{name:28}{target:>18}{true:>22}" for name, target, true in rows]
    return "\n".join([*lines, _TARGET])


def _report(design: NetworkDesign) -> str:
    sections = [_st_error(design), Section("Response", [bode_figure(design)])]
    if circuit := design.circuit:
        sections.insert(0, _circuit(design, circuit))
        sections += [_tolerance(design), _cost(design, circuit)]
    title = f"Compensator for {design.recorder.name} at ×{design.recorder.speed:g}"
    return render_page(title, _verdict(design), sections)


def _part_value(part: CircuitPart) -> str:
    if part.value is None:
        return ""
    digits, prefix = prefixed(part.value)
    return f"{digits} {prefix.replace('u', 'µ')}{part.unit.replace('ohm', 'Ω')}"


def _verdict(design: NetworkDesign) -> Verdict:
    before = design.scores["before"].against_true
    figures = [(f"{before.worst_uv:.0f} µV", "worst false ST from the recorder alone")]
    notes = [design.reason]
    if design.circuit:
        built = design.scores["built"].against_true
        figures.append((f"{built.worst_uv:.0f} µV", "with the network"))
        notes.append("These figures are computed from the model. No circuit has been built.")
        notes.append("A larger or wider QRS than those tuned on will leave a larger error.")
    if design.outcome in ("improved", "cannot help"):
        notes.append(
            "A digital correction (`holterbench correct`) can do better, since it sets gain and "
            "phase separately."
        )
    figures.append(
        (f"{design.diagnostic_error.worst_uv:.0f} µV", "on a 0.05 Hz electrocardiograph")
    )
    tone, headline = _HEADLINES[design.outcome]
    if design.recorder.poor:
        tone = "bad"
        headline = f"Model {design.recorder.name} is a poor fit, so do not build from this design"
    return Verdict(tone, headline, figures, notes).with_cautions(design.cautions)


def _circuit(design: NetworkDesign, circuit: CompensatorCircuit) -> Section:
    parts = list(circuit.parts())
    constants = [
        [
            f"Section {n}, {kind}",
            *(number(tau_s, 3) for tau_s in (lag.tau1_s, lag.tau2_s)),
            *(number(1000 * tau_s / circuit.speed, 2) for tau_s in (lag.tau1_s, lag.tau2_s)),
            number(lag.dc_gain, 2),
        ]
        for kind, network in (("exact", design.ideal), ("rounded", design.network))
        for n, lag in enumerate(network.lags, 1)
    ]
    header = ["", "τ1, recording (s)", "τ2, recording (s)", "τ1, replay (ms)", "τ2, replay (ms)"]
    rows = [
        [
            part.reference,
            _part_value(part) + (f" ±{part.tolerance_pct:g}%" if part.tolerance_pct else ""),
            part.description,
            part.connection,
        ]
        for part in parts
    ]
    return Section(
        "Circuit",
        [
            "Each section gives (τ2/τ1)(1 + sτ1)/(1 + sτ2). The circuit follows the replay "
            f"amplifier, so its parts are right at ×{circuit.speed:g} only.",
            schematic(circuit, {part.reference: _part_value(part) for part in parts}),
            Table("Time constants", [*header, "Gain at DC"], constants),
            Table("Parts for one channel", ["Part", "Value", "Kind", "Connection"], rows, 4),
        ],
    )


def _st_error(design: NetworkDesign) -> Section:
    rates = f"{HEART_RATES_BPM[0]} to {HEART_RATES_BPM[-1]} bpm"
    source = "the given recordings" if design.check else f"the built-in ECG, at {rates}"
    blocks: list[Block] = [
        f"{_TARGET} No lag network can mend that roll-off. The target has false ST of its own, so "
        "errors are also given against the true ECG. Each error is that of a lead's mean level "
        "at J, J+60 or J+80 ms.",
        _score_table(
            f"ST error on the {counted(len(design.bench.names), 'lead')} that the network was "
            f"tuned on, from {source}",
            design.scores,
        ),
        error_figure(design),
    ]
    if design.check:
        blocks.append(
            _score_table(
                f"ST error on the built-in ECG at {rates}, which the network was not tuned on",
                design.check,
            )
        )
    return Section("ST error", blocks)


def _score_table(caption: str, scores: Mapping[str, NetworkScore]) -> Table:
    header = ["", "Measured against", "rms (µV)", "95th percentile (µV)", "Worst (µV)"]
    rows = [
        [_VERSION_NAMES[version], against, *(number(value_uv, 1) for value_uv in astuple(size))]
        for version, score in scores.items()
        for against, size in (("Target", score.against_target), ("True ECG", score.against_true))
    ]
    return Table(caption, header, rows, 2)


def _tolerance(design: NetworkDesign) -> Section:
    keys = ("median_worst_uv", "p95_worst_uv", "max_worst_uv", "p95_shift_uv")
    rows = [
        [
            f"Resistors ±{study.resistor_pct:g}%, capacitors ±{study.capacitor_pct:g}%",
            *(number(study.summary()[key], 1) for key in keys),
        ]
        for study in design.tolerances
    ]
    header = ["Parts", "Median build", "95% of builds", "Worst build", "Change from nominal"]
    caption = (
        f"The worst ST error against the target, in µV, in {len(design.tolerances[0].worst_uv)} "
        "random builds. The last column is how far 95% of builds lie from the nominal circuit"
    )
    advice = "The second row holds if each timing capacitor is picked with a meter."
    return Section("Tolerance", [Table(caption, header, rows), advice, tolerance_figure(design)])


def _cost(design: NetworkDesign, circuit: CompensatorCircuit) -> Section:
    low_hz, high_hz = SLOW_BAND_HZ
    rows = [
        ["Offset and drift at the input", f"×{design.network.dc_gain:.1f}"],
        [f"White replay noise, {low_hz:g} to {high_hz:g} Hz", f"×{design.slow_noise_gain:.1f}"],
        [
            "Wander at the electrodes, through recorder and network",
            f"up to ×{design.peak_gain:.1f}",
        ],
        [
            f"Output offset from op-amps with {OP_AMP_OFFSET_MV:g} mV each",
            f"up to {circuit.own_offset_mv:.0f} mV",
        ],
        [
            f"Input offset at which a ±{SIGNAL_PEAK_V:g} V signal clips "
            f"(±{SUPPLY_V:g} V supplies, ±{SWING_V:g} V swing)",
            f"{circuit.most_input_offset_mv:.0f} mV",
        ],
    ]
    advice = (
        "Trim the replay amplifier's offset first. A coupling capacitor would put back the phase "
        "lead that the network removes."
    )
    return Section(
        "Noise and headroom", [Table("What the gain costs", ["Effect", "Size"], rows), advice]
    )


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
