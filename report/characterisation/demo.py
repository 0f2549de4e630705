"""A demo's files: the report of `characterise`, and what its model makes of an ECG."""

from collections.abc import Iterable
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from holterbench.chain.model_file import save_model
from holterbench.instruments.programmes.files import save_plan
from holterbench.report.characterisation import files
from holterbench.report.characterisation.files import characterisation_page
from holterbench.report.characterisation.text import characterisation_text
from holterbench.report.false_st import ecg_pictures, save_false_st
from holterbench.report.page import Section, number, save_page
from holterbench.signals.cautions import caution_keys
from holterbench.signals.formats import write_recording, write_response
from holterbench.signals.formats.csv_table import write_table
from holterbench.signals.output import PathLike
from holterbench.validation.demo import BenchDemo, Demo, DigitalDemo
from holterbench.validation.input_files import input_files
from holterbench.validation.tape_trial import largest_level_uv

_EXPORT, _PLAN = "export.csv", "programme.plan.json"
FILES = (*files.FILES, "false_st.csv")
DIGITAL_FILES = (*FILES, _EXPORT, _PLAN)

AnyDemo = Demo | DigitalDemo | BenchDemo


def save_demo(demo: AnyDemo, folder: PathLike, inputs: Iterable[PathLike] = ()) -> None:
    """Write the demonstration's report, which names the ``inputs``, and its files.

    They are ``report.html``, ``summary.json``, ``false_st.csv``, ``response.csv`` and
    ``model.toml``; the digital one adds ``export.csv`` and ``programme.plan.json``.
    """
    folder = Path(folder)
    if demo.report:
        report = replace(demo.report, inputs=input_files(inputs), cautions=demo.cautions)
        ecg = Section("An ECG, before and after", [_whole_chain(demo), ecg_pictures(demo.study)[0]])
        save_page(folder, characterisation_page(report, [ecg]), demo_summary(demo))
        write_table(folder / "false_st.csv", demo.study.table())
    else:
        save_false_st(demo.study, folder)
    write_response(demo.fit.measured, folder / "response.csv")
    save_model(demo.fit.model, folder / "model.toml")
    if isinstance(demo, DigitalDemo):
        write_recording(demo.export, folder / _EXPORT)
        save_plan(demo.programme, folder / _PLAN)


def demo_summary(demo: AnyDemo) -> dict[str, Any]:
    whole_chain = {
        "before_uv": largest_level_uv(demo.st_before.values()),
        "after_uv": largest_level_uv(demo.st_after.values()),
        "leads": {
            lead: {"before": asdict(errors), "after": asdict(demo.st_after[lead])}
            for lead, errors in demo.st_before.items()
        },
    }
    summary = demo.study.summary() | {"simulated": True, "whole_chain": whole_chain}
    summary["characterisation"] = demo.report and demo.report.summary()
    summary |= {"cautions": demo.cautions, **caution_keys(demo.cautions)}
    if isinstance(demo, DigitalDemo):
        summary["clock_error_ppm"] = demo.measurement.clock_error_ppm
        summary["conformance"] = demo.conformance.verdict
    return summary


def demo_text(demo: BenchDemo | DigitalDemo, folder: Path) -> str:
    assert demo.report
    report = replace(demo.report, cautions=demo.cautions)
    return characterisation_text(report, folder, _whole_chain(demo))


def _whole_chain(demo: AnyDemo) -> str:
    before_uv, after_uv = (largest_level_uv(e.values()) for e in (demo.st_before, demo.st_after))
    flaws = "noise" if isinstance(demo, DigitalDemo) else "a tape's noise, wow and flutter"
    return (
        f"An ECG ({demo.study.leads[0].record}) was then recorded, with {flaws}. Its mean ST "
        f"moved by up to {number(before_uv)} µV, and correction left {number(after_uv, 1)} µV."
    )
