"""A recorder's report as files. Its page is made to be printed on A4 and signed."""

import math
from collections.abc import Iterator, Sequence
from functools import partial
from importlib.metadata import version
from pathlib import Path

from holterbench.chain.model_file import save_model
from holterbench.report.characterisation import figures
from holterbench.report.characterisation.text import (
    HEADER,
    assumptions,
    made_tests,
    next_step,
    not_tested_line,
    result_row,
)
from holterbench.report.conformance import TONES, input_facts, verdict_mark
from holterbench.report.figure import picture, plot_picture
from holterbench.report.model_table import stage_table
from holterbench.report.page import Block, Section, Table, Verdict, number, render_page, save_page
from holterbench.signals.formats import write_response
from holterbench.signals.output import PathLike
from holterbench.signals.plotting.bode import plot_bode
from holterbench.signals.plotting.style import new_figure
from holterbench.signals.plurals import counted, joined
from holterbench.validation.characterisation.record import RecorderReport, worst_case
from holterbench.validation.characterisation.results import Characterisation, RecorderTest
from holterbench.validation.conformance.plot import grid_height_in

FILES = ("report.html", "summary.json", "model.toml", "response.csv")

_ROUTES = {
    "export": "The recorder's own recording of a test programme",
    "bench": "A test programme, played through the recorder's live output",
    "simulator": "Recordings of a patient simulator",
    "simulation": "A test programme, played through a simulated recorder",
}
_NOT_GIVEN = "not given"


def save_characterisation(report: RecorderReport, folder: PathLike) -> None:
    """Write ``report.html``, ``summary.json``, ``model.toml`` and ``response.csv``.

    A recorder that is not linear has no model. A patient simulator measures no response, so its
    ``response.csv`` is the model's.
    """
    folder = save_page(folder, characterisation_page(report), report.summary())
    responses = report.findings.responses
    if model := report.model:
        save_model(model, folder / "model.toml", force=True)
        responses = responses or (model.sampled(),)
    if responses:
        write_response(responses, folder / "response.csv", force=True)


def characterisation_page(report: RecorderReport, more: Sequence[Section] = ()) -> str:
    """``more`` sections follow the tests."""
    found, made = report.findings, made_tests(report)
    caption = "Each value is the worst reading, and ± is its 95% interval."
    results = Table(caption, HEADER, [result_row(test) for test in made], text_columns=5)
    advice, command = next_step(report, Path())
    sections = [
        Section("Results", [*[results] * bool(made), not_tested_line(report)]),
        *(
            Section(test.title, list(_blocks(test, found)), verdict_mark(test.verdict))
            for test in made
        ),
        *more,
        Section("What was not tested", [_not_tested(found)]),
        Section("The model", _model(found)),
        *([Section("How the figures were obtained", found.notes)] if found.notes else []),
        Section("What to do next", [advice, command]),
    ]
    title = f"Recorder test report: {report.device or found.name}"
    return render_page(title, _verdict(report), sections, _facts(report), signed=True)


def _verdict(report: RecorderReport) -> Verdict:
    found, outcomes = report.findings, [test.verdict for test in made_tests(report)]
    tone = TONES.get(report.outcome, "neutral")
    if tone == "good" and not (found.linear and found.tests["st_accuracy"].verdict == "pass"):
        tone = "neutral"
    words = {"fail": "failed", "inconclusive": "undecided", "pass": "passed"}
    counts = [f"{outcomes.count(key)} {word}" for key, word in words.items() if key in outcomes]
    headline = f"{counted(len(outcomes), 'test')} made, {joined(counts)}"
    headline = headline if outcomes else "no test could be made"
    errors = [
        (f"{number(error_uv)} µV", f"largest ST error, as {state}")
        for state, error_uv in report.st_error_uv.items()
        if not math.isnan(error_uv)
    ]
    notes = assumptions(report)
    answers = list(report.answers.items())
    return Verdict(tone, headline, errors, notes, answers).with_cautions(report.cautions)


def _facts(report: RecorderReport) -> list[tuple[str, str]]:
    return [
        ("Device", report.device or _NOT_GIVEN),
        ("Operator", report.operator or _NOT_GIVEN),
        ("Date of analysis", f"{report.date:%Y-%m-%d %H:%M %Z}"),
        ("Method", _ROUTES[report.route]),
        *(("Instruments", each) for each in report.instruments or [_NOT_GIVEN]),
        ("Software", f"holterbench {version('holterbench')}"),
        *input_facts(report.inputs),
    ]


def _blocks(test: RecorderTest, found: Characterisation) -> Iterator[Block]:
    yield test.finding
    if test.name == "st_accuracy":
        yield from _st_blocks(test, found)
        return
    if test.parts:
        yield Table("", HEADER, [result_row(part) for part in test.parts], text_columns=5)
    source = f"{test.limit.source.rstrip('.')}." if test.limit else ""
    if test.name == "response" and found.conformance:
        clauses = [c for each in found.conformance.standards if each.decides for c in each.clauses]
        if count := sum(clause.verdict != "not tested" for clause in clauses):
            caption = f"The recorder's output is blue, and the limits are dashed. {source}"
            yield plot_picture(found.conformance.plot, caption, 0.85 * grid_height_in(count))
    elif test.picture:
        caption = f"What passes is shaded. {source}" if test.picture.allowed else source
        plot = partial(figures.plot_readings, picture=test.picture)
        yield plot_picture(plot, caption, figures.readings_height_in(test.picture))
    elif source:
        yield source


def _st_blocks(test: RecorderTest, found: Characterisation) -> Iterator[Block]:
    if (worst := worst_case(found)) is None or test.limit is None:
        return
    with new_figure(2.9) as figure:
        levels, errors, beat = figure.subplots(1, 3)
        figures.plot_st_levels(levels, found.st_cases)
        figures.plot_st_errors(errors, found.st_cases, test.limit.most)
        figures.plot_st_beat(beat, worst)
        caption = f"Each point is one ECG in one lead. {test.limit.source.rstrip('.')}."
        yield picture(figure, caption)
    leads = {case.lead for case in found.st_cases}
    rows = [
        [
            case.name,
            *(
                number(uv, signed=bool(uv))
                for uv in (case.true_uv, case.recorded_uv, case.corrected_uv)
            ),
            f"± {math.ceil(case.uncertainty_uv)}" if math.isfinite(case.uncertainty_uv) else "–",
        ]
        for case in found.st_cases
        if case.lead == worst.lead
    ]
    where = f" in lead {worst.lead}, which is the worst of {len(leads)}" * (len(leads) > 1)
    yield Table(
        f"The ST level of each ECG{where}.",
        ["ECG", "True (µV)", "As recorded (µV)", "Corrected (µV)", "Noise (µV)"],
        rows,
    )


def _not_tested(found: Characterisation) -> Table:
    """Tests that lack the same thing share a row."""
    titles: dict[str, list[str]] = {}
    for test in found.tests.values():
        if test.verdict == "not tested":
            titles.setdefault(test.finding, []).append(test.title)
    rows = [("; ".join(each), finding) for finding, each in titles.items()]
    return Table("This report says nothing of these.", ("Test", "Why not"), rows, text_columns=2)


def _model(found: Characterisation) -> list[Block]:
    if found.fit is None:
        cause = "none could be fitted" if found.linear else "the recorder is not linear"
        return [f"There is no model, because {cause}."]
    model = found.fit.model
    text = "The model is saved as model.toml."
    if model.poor:
        text += " It fits poorly, so do not correct an ECG with it."
    if band_hz := model.valid_band_hz:
        text += " It was measured from {:.2g} to {:.3g} Hz.".format(*band_hz)
    worst = worst_case(found)
    measured = next((r for r in found.responses if worst and r.lead == worst.lead), None)
    measured = measured or next(iter(found.responses), None)
    lead = measured.lead if measured else next(iter(model.leads), None)
    caption = "The model's response" + (f" in lead {lead}" if model.leads else "")
    with new_figure(2.4) as figure:
        gain, _ = plot_bode(figure.subplots(1, 2), model.for_lead(lead).sampled(), measured)
        gain.set_xlabel("Frequency (Hz)")
        gain.legend().remove()
        bode = picture(figure, caption + (", and the measured points." if measured else "."))
    return [text, bode, stage_table(model)]
