"""A conformance result as text for a terminal, and as a report with each clause's plot."""

import math
from dataclasses import replace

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
from holterbench.signals.output import PathLike
from holterbench.validation.conformance.readings import IMPULSE_PERIOD_S
from holterbench.validation.conformance.results import (
    ClauseResult,
    Conformance,
    StandardResult,
    verdict_text,
)

_TONES: dict[str, Tone] = {"pass": "good", "fail": "bad"}
FILES = ("report.html", "conformance.json")
_HEADER = ("Clause", "Verdict", "Limit is", "Value", "Limit", "Margin")


def save_conformance(result: Conformance, folder: PathLike) -> None:
    """Write a conformance test as ``report.html`` and ``conformance.json``."""
    save_page(folder, _report(result), result.summary(), "conformance.json")


def conformance_text(result: Conformance) -> str:
    verdict = _verdict(result)
    lines = [f"{_title(result)}: {verdict.headline}"]
    for each in result.standards:
        role = "" if each.decides else " (for information)"
        lines += ["", f"{each.standard.title}: {verdict_text(each.verdict)}{role}"]
        for row in (_HEADER, *map(_clause_row, each.clauses)):
            lines.append("  {:12} {:12} {:11} {:>27} {:>10} {:>8}".format(*row))
    return "\n".join([*lines, "", *verdict.notes])


def _report(result: Conformance) -> str:
    verdict = _verdict(result)
    if result.correction:
        verdict = replace(verdict, headline=f"corrected: {verdict.headline}")
    sections = [standard_section(each) for each in result.standards]
    return render_page(f"Conformance of {_title(result)}", verdict, sections)


def _verdict(result: Conformance) -> Verdict:
    figures = []
    if impulse := result.impulse:
        figures = [
            (f"{number(impulse.offset_uv, 1)} µV", "offset beside the impulse"),
            (f"{number(impulse.slope_uv_per_s, 1)} µV/s", "slope beside the impulse"),
        ]
    tone = _TONES.get(result.verdict, "neutral")
    return Verdict(tone, headline(result), figures, _notes(result)).with_cautions(result.cautions)


def standard_section(result: StandardResult) -> Section:
    # Only a report needs matplotlib, which is slow to import.
    from holterbench.report.figure import plot_picture
    from holterbench.validation.conformance.plot import grid_height_in

    role = "It decides the verdict." if result.decides else "For information only."
    rows = [_clause_row(each) for each in result.clauses]
    sources = [(each.clause.name, each.clause.source) for each in result.clauses]
    blocks: list[str | Picture | Table] = [
        Table(f"{result.standard.title}. {role}", _HEADER, rows, text_columns=3)
    ]
    if tested := sum(each.verdict != "not tested" for each in result.clauses):
        caption = "The recorder's output in blue, and the limits dashed."
        blocks.append(plot_picture(result.plot, caption, grid_height_in(tested)))
    blocks.append(
        Table(
            "Where the limits come from", ("Clause", "Source"), sources, text_columns=2, folded=True
        )
    )
    return Section(f"{result.standard.name}: {verdict_text(result.verdict)}", blocks)


def _clause_row(result: ClauseResult) -> tuple[str, ...]:
    clause = result.clause
    value = number(result.value, 1)
    if not math.isnan(result.uncertainty):
        value += f" ± {number(result.uncertainty, 1)}"
    value += f" {clause.unit}" + ("" if math.isnan(result.at_hz) else f" at {result.at_hz:.3g} Hz")
    if result.verdict == "not tested":
        value = "needs {:g}-{:g} Hz".format(*clause.needed_band_hz)
    margin = number(result.margin, 1, signed=True)
    return clause.name, result.verdict_text, clause.confidence, value, clause.limit_text, margin


def _title(result: Conformance) -> str:
    return f"{result.name}, corrected" if result.correction else result.name


def headline(result: Conformance) -> str:
    parts = [verdict_text(result.verdict), f"by {', '.join(result.deciding)}"]
    if result.leads:
        parts.append(f"in {result.lead}, the worst of {len(result.leads)} leads")
    if result.poor:
        parts.append("from a poor model")
    return ", ".join(parts)


def _notes(result: Conformance) -> list[str]:
    lines = [result.basis]
    if result.leads:
        each = (
            f"{lead.lead} {verdict_text(lead.verdict)}"
            + (f" ({lead.impulse.offset_uv:.0f} µV)" if lead.impulse else "")
            for lead in result.leads
        )
        lines.append(f"Each lead, with its offset: {', '.join(each)}.")
    if result.correction:
        lines.append(f"Corrected by {result.correction}.")
    if result.widened:
        lines.append(f"A wider band passes the impulse test: {result.widened}.")
    return [
        *lines,
        f"The impulse is 3 mV for 100 ms, once in {IMPULSE_PERIOD_S:g} s. Any ± is a 95% interval.",
        "This is an engineering check, not certification.",
    ]
