"""A conformance result as text for a terminal, and as a report with each clause's plot."""

import math
from collections.abc import Iterable
from datetime import datetime

from holterbench.report.page import (
    Block,
    Mark,
    Section,
    Table,
    Tone,
    Verdict,
    number,
    render_page,
    save_page,
)
from holterbench.signals.output import PathLike
from holterbench.signals.plurals import joined
from holterbench.validation.characterisation.clauses import all_tests
from holterbench.validation.conformance.results import (
    ClauseResult,
    Conformance,
    Outcome,
    StandardResult,
    other_failures,
    standards_verdict,
    verdict_text,
)
from holterbench.validation.conformance.standards import Standard, clause_title
from holterbench.validation.input_files import InputFile, input_files

FILES = ("report.html", "conformance.json")
TONES: dict[str, Tone] = {"pass": "good", "fail": "bad"}
CONFIDENCES = {"unconfirmed": "only recalled"}
_HEADLINES: dict[Outcome, str] = {
    "pass": "{} passes {}",
    "fail": "{} fails {}",
    "inconclusive": "this test cannot tell whether {} passes {}",
    "not tested": "{} could not be fully tested against {}",
}
_HEADER = ("Test", "Verdict", "Limit's basis", "Value", "Limit", "Margin")


def save_conformance(
    result: Conformance, folder: PathLike, inputs: Iterable[PathLike] = ()
) -> None:
    """Write ``report.html``, which names and hashes the ``inputs``, and ``conformance.json``."""
    save_page(folder, _report(result, input_files(inputs)), result.summary(), "conformance.json")


def conformance_text(result: Conformance) -> str:
    verdict = _verdict(result)
    lines = [f"Verdict: {verdict.headline}.", *verdict.notes]
    for each in result.standards:
        role = "" if each.decides else " (for information)"
        lines += ["", f"{_heading(each.standard)}: {verdict_text(each.verdict)}{role}"]
        for row in (_HEADER, *map(_clause_row, each.clauses)):
            lines.append("  {:20} {:11} {:13} {:>25} {:>10} {:>7}".format(*map(str, row)))
        lines += [f"  {rule}" for rule in _either(each.standard)]
    return "\n".join(lines)


def verdict_mark(verdict: Outcome) -> Mark:
    return Mark(verdict_text(verdict), TONES.get(verdict, "neutral"))


def input_facts(inputs: Iterable[InputFile]) -> list[tuple[str, str]]:
    return [
        ("Input", f"{each.name}, SHA-256 {each.sha256}" if each.sha256 else each.name)
        for each in inputs
    ]


def _report(result: Conformance, inputs: Iterable[InputFile]) -> str:
    verdict = _verdict(result)
    facts = [("Tested", result.name), ("Date", f"{datetime.now().astimezone():%Y-%m-%d %H:%M %Z}")]
    sections = [_section(each) for each in result.standards]
    title = f"Conformance of {result.name}" + (", corrected" if result.correction else "")
    return render_page(title, verdict, sections, [*facts, *input_facts(inputs)])


def _verdict(result: Conformance) -> Verdict:
    figures = []
    if impulse := result.impulse:
        figures = [
            (f"{number(impulse.offset_uv, 1)} µV", "offset beside the impulse"),
            (f"{number(impulse.slope_uv_per_s, 1)} µV/s", "slope beside the impulse"),
        ]
    tone = TONES.get(result.verdict, "neutral")
    if tone == "good" and any(test.verdict == "fail" for test in result.other_tests):
        tone = "neutral"
    return Verdict(tone, _headline(result), figures, _notes(result)).with_cautions(result.cautions)


def _section(result: StandardResult) -> Section:
    # Only a report needs matplotlib, which is slow to import.
    from holterbench.report.figure import plot_picture
    from holterbench.validation.conformance.plot import grid_height_in

    role = "It counts towards the verdict." if result.decides else "It is for information only."
    caption = " ".join([role, *_either(result.standard)])
    rows = [_clause_row(each) for each in result.clauses]
    blocks: list[Block] = [Table(caption, _HEADER, rows, text_columns=3)]
    if tested := sum(each.verdict != "not tested" for each in result.clauses):
        caption = "The recorder's output is blue, and the limits are dashed."
        blocks.append(plot_picture(result.plot, caption, grid_height_in(tested)))
    sources = [(clause_title(each.clause), each.clause.source) for each in result.clauses]
    blocks.append(Table("Where the limits come from", ("Test", "Source"), sources, 2, folded=True))
    return Section(_heading(result.standard), blocks, verdict_mark(result.verdict))


def _heading(standard: Standard) -> str:
    return standard.title[:1].upper() + standard.title[1:]


def _either(standard: Standard) -> list[str]:
    titles = {clause.name: clause_title(clause) for clause in standard.clauses}
    groups = [
        joined([f"the {titles[name][0].lower()}{titles[name][1:]}" for name in group])
        for group in standard.either
    ]
    return [f"Either {', or '.join(groups)} must pass."] if groups else []


def _clause_row(result: ClauseResult) -> tuple[str | Mark, ...]:
    clause = result.clause
    value = number(result.value, 1)
    if not math.isnan(result.uncertainty):
        value += f" ± {number(result.uncertainty, 1)}"
    value += f" {clause.unit}" + ("" if math.isnan(result.at_hz) else f" at {result.at_hz:.3g} Hz")
    if result.verdict == "not tested":
        value = "needs {:g}-{:g} Hz".format(*clause.needed_band_hz)
    margin = number(result.margin, 1, signed=True)
    confidence = CONFIDENCES.get(clause.confidence, clause.confidence)
    mark = verdict_mark(result.verdict)
    return clause_title(clause), mark, confidence, value, clause.limit_text, margin


def _headline(result: Conformance) -> str:
    subject = f"{result.name}, once corrected," if result.correction else result.name
    if failed := [test.title.lower() for test in other_failures(result)]:
        return f"{subject} fails in {joined(failed)}"
    titles = joined([each.standard.title for each in result.standards if each.decides])
    headline = _HEADLINES[standards_verdict(result)].format(subject, titles)
    if result.leads:
        headline += f" (judged by {result.lead}, the worst of {len(result.leads)} leads)"
    return f"{headline}. Its model is a poor fit" if result.poor else headline


def _notes(result: Conformance) -> list[str]:
    made = [test for test in result.other_tests if test.verdict != "not tested"]
    lines = [f"{test.title}: {verdict_text(test.verdict)}. {test.finding}" for test in made]
    done = {"st_accuracy", "response", *(test.name for test in made)}
    rest = [test.title.lower() for name, test in all_tests(()).items() if name not in done]
    lines.append(
        f"These clauses of IEC 60601-2-47 were not tested: {joined(rest)}. "
        "`holterbench characterise` tests more of them, and measures ST."
    )
    lines.append(result.basis)
    if result.leads:
        each = (
            f"{lead.lead} {verdict_text(lead.verdict)}"
            + (f" ({lead.impulse.offset_uv:.0f} µV)" if lead.impulse else "")
            for lead in result.leads
        )
        lines.append(f"The verdict of each lead, with its impulse offset: {', '.join(each)}.")
    if result.correction:
        lines.append(f"The correction is {result.correction}.")
    if result.widened:
        lines.append(f"A wider band would pass the impulse test: use {result.widened}.")
    return [
        *lines,
        f"The impulse is 3 mV for 100 ms, once in {result.impulse_period_s:g} s. Any ± is a 95% "
        "interval. This is an engineering check, not certification.",
    ]
