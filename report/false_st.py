"""A study of false ST as a verdict, a few lines of text, a report and files."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from holterbench.analysis.st.measures import PQ_BEFORE_ONSET_S
from holterbench.compensation.correction.limits import METHODS
from holterbench.report.checks import check_lines
from holterbench.report.figure import picture, plot_picture
from holterbench.report.model_table import model_table
from holterbench.report.page import (
    Picture,
    Section,
    Table,
    Tone,
    Verdict,
    number,
    render_page,
    save_page,
)
from holterbench.signals.arrays import Floats
from holterbench.signals.formats.csv_table import write_table
from holterbench.signals.output import PathLike
from holterbench.signals.plotting.style import BLUE, GREY, INK, RED, new_figure
from holterbench.signals.plurals import counted
from holterbench.validation.false_st.lead import (
    INVERSE,
    ORIGINAL,
    SHARES,
    UNCORRECTED,
    VERSIONS,
    EcgStrip,
    FalseStLead,
)
from holterbench.validation.false_st.probe import LEVELS, MEASURES
from holterbench.validation.false_st.results import (
    PLOT_HEIGHT_IN,
    TARGET_P95_UV,
    TARGET_WORST_UV,
    FalseStStudy,
)

FILES = ("report.html", "false_st.csv", "summary.json")
_TARGET = f"{TARGET_P95_UV:g} µV at the 95th percentile and {TARGET_WORST_UV:g} µV at worst"
_MEASURE_NAMES = ("J (µV)", "J+60 ms (µV)", "J+80 ms (µV)", "Slope (µV/s)")
_LEVEL_NAMES = ("J", "J+60 ms", "J+80 ms")
_INTERVALS = "The median 95% interval in µV (and the share of leads where it holds the true level)"

_SHOWN_S = 4.6

MM_PER_S = 25.0
MM_PER_MV = 10.0

_MM_PER_IN = 25.4
_TITLE_MM = 7.0
_MARGIN_MM = 2.0
_WIDEST_SPAN_MV = 12.0


def save_false_st(study: FalseStStudy, folder: PathLike, page: str | None = None) -> None:
    """Write ``report.html``, or ``page`` in its place, ``false_st.csv`` and ``summary.json``."""
    folder = save_page(folder, page or _report(study), study.summary())
    write_table(folder / "false_st.csv", study.table())


def false_st_text(study: FalseStStudy) -> str:
    verdict = _verdict(study)
    lines = [
        f"Verdict: {verdict.headline}.",
        *verdict.notes,
        "The error in a lead's mean ST, at the 95th percentile (and in the worst lead):",
        _line("", _MEASURE_NAMES),
    ]
    lines += [_line(version, _error_cells(study, version)) for version in (*VERSIONS, *SHARES)]
    lines.append(f"{_INTERVALS}:")
    lines += [_line(method, _interval_cells(study, method)) for method in METHODS]
    if study.wander:
        lines.append("The recorded noise at the output, as a multiple of that at the electrodes:")
        lines.append(_line("", ("Baseline wander", "ST scatter")))
    lines += [
        _line(version, (f"×{cost.baseline:.2f}", f"×{cost.st_scatter:.2f}"))
        for version, cost in study.wander.items()
    ]
    return "\n".join(lines)


def _line(name: str, cells: Sequence[str]) -> str:
    return f"{name.replace('_', ' '):12}" + "".join(f"{cell:>17}" for cell in cells)


def _verdict(study: FalseStStudy) -> Verdict:
    beats = sum(lead.beats for lead in study.leads)
    said = [
        f"These are simulated errors of a lead's mean ST level at J, J+60 and J+80 ms, over "
        f"{counted(len(study.leads), 'lead')} and {beats} normal beats. The target is {_TARGET}.",
        *check_lines((), _notes(study)),
    ]
    figures = [
        (f"{max(statistic(version, at) for at in LEVELS):.{digits}f} µV", f"{when}, {name}")
        for version, when, digits in ((UNCORRECTED, "before", 0), (INVERSE, "after", 1))
        for name, statistic in (("95th percentile", study.p95), ("worst lead", study.worst))
    ]
    return Verdict(*_headline(study), figures, said).with_cautions(study.cautions)


def _headline(study: FalseStStudy) -> tuple[Tone, str]:
    match study.verdict:
        case "poor model":
            advice = "do not correct an ECG with it"
            return "bad", f"model {study.model.name} is a poor fit, so {advice}"
        case "missed":
            return "bad", f"the inverse filter misses the target for false ST, {_TARGET}"
        case "cannot tell":
            return "neutral", (
                "the filter only inverted its own model. The model is uncertain by "
                f"±{study.widest_margin_uv:.0f} µV, so this cannot tell whether a real recorder's "
                f"ST would be right to {TARGET_P95_UV:g} µV"
            )
        case "filter only":
            return "neutral", "the filter only inverted its own model, so the model was not tested"
    if study.meets_target(UNCORRECTED):
        return "good", "this recorder leaves ST within the target even uncorrected"
    return "good", "the recorder moves ST, and the inverse filter removes the error"


def _notes(study: FalseStStudy) -> list[str]:
    notes = []
    if all(lead.record == "synthetic" for lead in study.leads):
        notes.append("the ECGs are synthetic. Patients' ECGs vary more, so try some of those too")
    if study.inverts_itself:
        notes.append(
            "one model both distorted and corrected these ECGs, which says nothing of a real "
            "recorder. Give an independent measurement as `recorder=`, or run `audit` on the "
            "recorder's own ECGs"
        )
    elif study.widest_margin_uv > TARGET_P95_UV:
        notes.append(
            f"the model's own intervals reach ±{study.widest_margin_uv:.0f} µV, so they alone "
            "cannot tell whether the target is met"
        )
    if saturating := sum(lead.saturates for lead in study.leads):
        notes.append(
            f"{saturating} of the leads would overload the recorder at the model's full scale. "
            "These figures assume that its gain was turned down: no filter undoes saturation"
        )
    return notes


def _report(study: FalseStStudy) -> str:
    bode = plot_picture(study.model.sampled().plot, "The model's response.")
    caption = "Each dot is a lead, and the bar is the 95th percentile."
    by_method = plot_picture(study.plot, caption, PLOT_HEIGHT_IN)
    sections = [
        Section("The model", [bode, model_table(study.model)]),
        Section("ECG before and after", ecg_pictures(study)),
        Section("False ST by method", [by_method, _summary(study), _by_lead(study)]),
        Section("Uncertainty of the corrected level", _interval_blocks(study)),
        Section("The errors due to gain and to phase", [_shares(study)]),
    ]
    if study.wander:
        sections.append(Section("Cost in baseline wander", [_wander(study)]))
    return render_page(f"False ST through {study.recorder.name}", _verdict(study), sections)


def _error_cells(study: FalseStStudy, version: str) -> list[str]:
    return [f"{study.p95(version, m):.1f} ({study.worst(version, m):.1f})" for m in MEASURES]


def _shares(study: FalseStStudy) -> Table:
    return Table(
        "The uncorrected error, and what it would be if the recorder had only its gain or only its "
        "phase, at the 95th percentile (and in the worst lead). The two do not simply add.",
        ["Recorder", *_MEASURE_NAMES],
        [[name.replace("_", " "), *_error_cells(study, name)] for name in (UNCORRECTED, *SHARES)],
    )


def _wander(study: FalseStStudy) -> Table:
    return Table(
        "The recorded noise at the output, as a multiple of that at the electrodes. The recorder's "
        "high-pass hides some wander; a correction gives it back.",
        ["Method", "Baseline, rms below 0.5 Hz", "Scatter of one beat's ST"],
        [[name, f"×{c.baseline:.2f}", f"×{c.st_scatter:.2f}"] for name, c in study.wander.items()],
    )


def _summary(study: FalseStStudy) -> Table:
    rows = []
    for version in VERSIONS:
        errors = _error_cells(study, version)
        correction = study.corrections.get(version)
        band = "{:.2g}–{:.0f}".format(*correction.band_hz) if correction else "–"
        peak = number(correction.peak_gain, 1) if correction else "–"
        rows.append([version, *errors, number(study.noise_uv[version]), band, peak])
    return Table(
        "The error in a lead's mean ST, at the 95th percentile (and in the worst lead). Noise is "
        "the scatter that the recorder's own noise adds to a single beat. The band is that of the "
        "recorder and the filter together.",
        ["Method", *_MEASURE_NAMES, "Noise (µV)", "Band (Hz)", "Peak gain"],
        rows,
    )


def _by_lead(study: FalseStStudy) -> Table:
    rows = [
        [lead.record, lead.lead, str(lead.strip.traces[ORIGINAL].stated_filters), str(lead.beats)]
        + [number(lead.true.j_uv, signed=True)]
        + [number(lead.errors[version].j_uv, 1, signed=True) for version in VERSIONS]
        for lead in study.leads
    ]
    header = ["Record", "Lead", "Stated filters", "Beats", "True level", *VERSIONS]
    return Table("Every lead's error at J (µV)", header, rows, text_columns=3, folded=True)


def _interval_blocks(study: FalseStStudy) -> list[str | Table]:
    basis = (
        "the fit's covariance and what its stages may miss"
        if study.model.uncertainty
        else "the stated or default spread of the model's values, since it carries no measurement"
    )
    said = (
        f"The 95% interval of each lead's mean level after correction comes from {basis}, "
        "and from what the method and its limits leave undone. "
        "The leads share one model, so if one interval misses, the others tend to miss too. "
        "The baseline's net drift, which no recorder passes, is taken out of every mean."
    )
    if study.inverts_itself:
        said += " Here the model was also the recorder, so these intervals do not test it."
    overall = [[method, *_interval_cells(study, method)] for method in METHODS]
    each = [
        [
            lead.record,
            lead.lead,
            *(cell for level in LEVELS for cell in _true_and_interval(lead, level)),
        ]
        for lead in study.leads
    ]
    header = ["Record", "Lead", *(h for name in _LEVEL_NAMES for h in (f"True {name}", "Interval"))]
    return [
        said,
        Table(_INTERVALS, ["Method", *_LEVEL_NAMES], overall),
        Table("Every lead's interval after the inverse filter (µV)", header, each, 2, folded=True),
    ]


def _interval_cells(study: FalseStStudy, method: str) -> list[str]:
    return [
        f"±{study.median_margin(level, method):.1f} ({study.coverage(level, method):.0%})"
        for level in LEVELS
    ]


def _true_and_interval(lead: FalseStLead, level: str) -> list[str]:
    ends = " to ".join(number(end_uv, 1, signed=True) for end_uv in lead.interval(level))
    true = number(getattr(lead.true, level), 1, signed=True)
    return [true, ends if lead.covered(level) else f"{ends}, missed"]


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
