"""The demo's verdict, report and files."""

import textwrap
from dataclasses import asdict, astuple
from typing import Any

from holterbench.chain.model_file import save_model
from holterbench.instruments.programmes.files import save_plan
from holterbench.report.conformance import _headline as headline
from holterbench.report.conformance import _section as standard_section
from holterbench.report.false_st.report import FILES as FALSE_ST_FILES
from holterbench.report.false_st.report import false_st_sections
from holterbench.report.false_st.tape_section import tape_section
from holterbench.report.false_st.wagner_figures import chained_phase_picture, waveform_picture
from holterbench.report.figure import plot_picture
from holterbench.report.model_table import model_table
from holterbench.report.page import Section, Table, Verdict, number, render_page, save_page
from holterbench.signals.cautions import (
    caution_keys,
)
from holterbench.signals.formats import write_recording, write_response
from holterbench.signals.formats.csv_table import write_table
from holterbench.signals.output import PathLike
from holterbench.validation.demo import Demo
from holterbench.validation.digital_demo import CLOCK_ERROR_PPM, RATE_HZ, DigitalDemo
from holterbench.validation.false_st.results import TARGET_WORST_UV
from holterbench.validation.tape_trial import largest_level_uv

_RESPONSE, _MODEL, _EXPORT, _PLAN = (
    "response.csv",
    "model.toml",
    "export.csv",
    "programme.plan.json",
)
FILES = (*FALSE_ST_FILES, _RESPONSE, _MODEL)
DIGITAL_FILES = (*FILES, _EXPORT, _PLAN)


def save_demo(demo: Demo | DigitalDemo, folder: PathLike) -> None:
    """Write the demonstration's report and files.

    They are ``report.html``, ``summary.json``, ``false_st.csv``, ``response.csv`` and
    ``model.toml``; the digital one adds ``export.csv`` and ``programme.plan.json``.
    """
    folder = save_page(folder, _report(demo), demo_summary(demo))
    write_table(folder / "false_st.csv", demo.study.table())
    write_response(demo.fit.measured, folder / _RESPONSE)
    save_model(demo.fit.model, folder / _MODEL)
    if isinstance(demo, DigitalDemo):
        write_recording(demo.export, folder / _EXPORT)
        save_plan(demo.programme, folder / _PLAN)


def demo_summary(demo: Demo | DigitalDemo) -> dict[str, Any]:
    whole_chain = {
        "before_uv": largest_level_uv(demo.st_before.values()),
        "after_uv": largest_level_uv(demo.st_after.values()),
        "leads": {
            lead: {"before": asdict(errors), "after": asdict(demo.st_after[lead])}
            for lead, errors in demo.st_before.items()
        },
    }
    summary = demo.study.summary() | {"simulated": True, "whole_chain": whole_chain}
    summary |= {"cautions": demo.cautions, **caution_keys(demo.cautions)}
    if isinstance(demo, DigitalDemo):
        summary["clock_error_ppm"] = demo.measurement.clock_error_ppm
        summary["conformance"] = demo.conformance.verdict
    return summary


def demo_text(demo: Demo | DigitalDemo) -> str:
    verdict = _verdict(demo)
    lines = [textwrap.fill(line, 100) for line in (f"Verdict: {verdict.headline}.", *verdict.notes)]
    return "\n".join(lines)


def _verdict(demo: Demo | DigitalDemo) -> Verdict:
    before_uv, after_uv = (largest_level_uv(e.values()) for e in (demo.st_before, demo.st_after))
    recorder = demo.study.recorder
    if isinstance(demo, DigitalDemo):
        imperfections, known = "noise and quantisation", "its own export of a test programme"
        offset_uv = demo.conformance.impulse.offset_uv if demo.conformance.impulse else None
        found = [
            f"The export gave a clock error of {demo.measurement.clock_error_ppm:+.0f} ppm"
            f" (truly {CLOCK_ERROR_PPM:+.0f}). Conformance: {headline(demo.conformance)},"
            f" with an impulse offset of {number(offset_uv)} µV."
        ]
    else:
        imperfections, known = "tape noise, wow and flutter", "a noisy sweep on the virtual bench"
        found = []
    notes = [
        f"These are errors of mean ST through the whole chain, with {imperfections}: the largest"
        f" at J, J+60 or J+80 ms in {len(demo.st_after)} leads. The gain is taken to suit the ECG.",
        f"No physical recorder took part. This one is {recorder.name}"
        f" ({recorder.description or 'a model'}). The correction knows it only from {known}.",
        *found,
    ]
    return Verdict(
        "good" if after_uv <= TARGET_WORST_UV and not demo.fit.poor else "bad",
        f"a simulated recorder moves ST by {number(before_uv)} µV, and correction leaves"
        f" {number(after_uv, 1)} µV",
        [(f"{number(before_uv)} µV", "as recorded"), (f"{number(after_uv, 1)} µV", "corrected")],
        notes,
    ).with_cautions(demo.cautions)


def _report(demo: Demo | DigitalDemo) -> str:
    first, *methods = false_st_sections(demo.study)
    sections = [Section(first.title, [*first.blocks, _whole_chain_table(demo)])]
    note = "From here on the recorder's noise is left out, to show what each method itself leaves."
    if isinstance(demo, DigitalDemo):
        sections += [_export_section(demo), _response_section(demo, "tones found in the export")]
        sections += [standard_section(each) for each in demo.conformance.standards if each.decides]
        note += " `reverse` does not apply to a digital recorder."
    else:
        sections += [
            tape_section(demo.tape),
            _response_section(demo, "stepped sines measured over VISA"),
        ]
        if wagner := demo.wagner.wagner:
            pictures = [waveform_picture(wagner), chained_phase_picture(wagner)]
            sections.append(Section("Wagner's signal", pictures))
    sections += [Section(methods[0].title, [note, *methods[0].blocks]), *methods[1:]]
    return render_page(f"holterbench demo: {demo.study.recorder.name}", _verdict(demo), sections)


def _whole_chain_table(demo: Demo | DigitalDemo) -> Table:
    return Table(
        "Error of mean ST through the whole chain, with its noise",
        ["Lead", "Version", "J (µV)", "J+60 ms (µV)", "J+80 ms (µV)", "Slope (µV/s)"],
        [
            [lead, state, *(number(value, signed=True) for value in astuple(errors[lead]))]
            for lead in demo.st_after
            for state, errors in (("as recorded", demo.st_before), ("corrected", demo.st_after))
        ],
        text_columns=2,
    )


def _export_section(demo: DigitalDemo) -> Section:
    text = (
        f"A programme of {demo.programme.duration_s:.0f} s was played into the recorder, which"
        f" samples at {RATE_HZ:g} Hz. To repeat the steps in this folder, run"
        " `holterbench measure export.csv --plan programme.plan.json -o R.csv`, then"
        " `holterbench fit R.csv -o M.toml` and `holterbench conformance M.toml`."
    )
    caption = "The export: calibration pulses, the sync, then fast tones and slow tones."
    return Section("The recorder's export", [text, plot_picture(demo.export.plot, caption, 2.2)])


def _response_section(demo: Demo | DigitalDemo, points: str) -> Section:
    caption = (
        f"{len(demo.fit.measured)} {points}, and the model fitted to them. "
        f"The residuals are {demo.fit.gain_rms_pct:.2f}% and {demo.fit.phase_rms_deg:.2f}° rms."
    )
    return Section(
        "Measured response and fit",
        [plot_picture(demo.fit.plot, caption), model_table(demo.fit.model)],
    )
