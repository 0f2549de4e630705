"""A recorder's report in words: its verdict, its table of tests, and what to do next."""

import math
import shlex
from pathlib import Path

from holterbench.report.checks import check_lines
from holterbench.report.conformance import CONFIDENCES, verdict_mark
from holterbench.report.flags import flag_of
from holterbench.report.page import Mark, number
from holterbench.signals.plurals import joined
from holterbench.validation.characterisation.record import (
    RecorderReport,
    corrected_verdict,
    titles_with,
)
from holterbench.validation.characterisation.results import RecorderTest

HEADER = ("Test", "Verdict", "Value", "Limit", "The limit is")


def characterisation_text(report: RecorderReport, folder: Path, *notes: str) -> str:
    """For a terminal, once the report has been saved in ``folder``."""
    lines = [f"{question} {answer}" for question, answer in report.answers.items()]
    lines += [*check_lines(report.cautions), *assumptions(report), *notes]
    table = [[str(cell) for cell in row] for row in (HEADER, *map(result_row, made_tests(report)))]
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    rows = ["  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in table]
    advice, command = next_step(report, folder)
    return "\n".join(
        [
            *lines,
            *(["", *rows] if len(rows) > 1 else []),
            "",
            not_tested_line(report),
            advice,
            f"  {command[1:-1]}",
            f"The report is {folder / 'report.html'}",
        ]
    )


def assumptions(report: RecorderReport) -> list[str]:
    """What a reader must know of the route, beside the answers."""
    if report.route == "simulation":
        return ["No physical recorder took part: this one is simulated."]
    if report.route == "simulator" and (cases := report.findings.st_cases):
        return [
            f"ST was read at J, in lead {cases[0].lead}. The simulator's settings are trusted, and "
            "its R wave gives the scale, so an error of gain does not show."
        ]
    return []


def not_tested_line(report: RecorderReport) -> str:
    return f"Not tested: {joined(titles_with('not tested', report.findings))}."


def made_tests(report: RecorderReport) -> list[RecorderTest]:
    return [test for test in report.tests.values() if test.verdict != "not tested"]


def result_row(test: RecorderTest) -> tuple[str | Mark, ...]:
    limit = test.limit
    if limit is None:
        return test.title, verdict_mark(test.verdict), "–", "–", "–"
    digits = 0 if limit.unit.startswith("µV") else 1
    value = number(test.value, digits, signed=limit.least == -limit.most)
    if not math.isnan(test.value):
        if not math.isnan(test.uncertainty):
            value += f" ± {number(math.ceil(test.uncertainty * 10**digits) / 10**digits, digits)}"
        value += f" {limit.unit}"
    title = test.title
    if deciding := [p for p in test.parts if p.limit == limit and test.name == "response"]:
        title += f": {deciding[0].title.lower()}"
    confidence = CONFIDENCES.get(limit.confidence, limit.confidence)
    return title, verdict_mark(test.verdict), value, str(limit), confidence


def next_step(report: RecorderReport, folder: Path) -> tuple[str, str]:
    """Advice, and the command that follows it, in backticks."""
    found, model = report.findings, report.model
    again = "`holterbench stimulus --method full -o S.csv`"
    if not found.linear:
        return (
            "Turn off whatever makes the recorder non-linear, such as a baseline filter, or export "
            "its raw samples. Then record the programme:",
            again,
        )
    if model is None or model.poor or corrected_verdict(found) == "fail":
        return "Mend what failed, or what the cautions name. Then record the programme:", again
    if found.tests["st_accuracy"].verdict == "not tested" and report.route != "simulator":
        return "To measure ST and make the other tests, record the full programme:", again
    words = shlex.quote(str(folder / "model.toml"))
    if found.tests["gain"].verdict == "fail":
        advice = "Check the attenuator first. If its ratio is right, this undoes the gain too:"
        words += f" {flag_of('apply_gain')}"
    else:
        advice = "To measure ST in a recording from this recorder, with its distortion undone:"
    return advice, f"`holterbench st RECORDING --model {words} -o st`"
