"""A study's findings in words, for the terminal and the page."""

import math

from holterbench.analysis.association import Association
from holterbench.report.checks import check_lines
from holterbench.report.clock import elapsed
from holterbench.report.page import number
from holterbench.report.ph.text import ph_headline
from holterbench.report.st.report import interval_note, st_headline
from holterbench.validation.study.analysis import Study
from holterbench.validation.study.events import CONTRACTION, PAIN, REFLUX, ST

NAMES = {PAIN: "pain", ST: "ST episode", REFLUX: "reflux", CONTRACTION: "abnormal contraction"}

_SMALLEST_SHOWN_P = 1e-4


def p_text(p: float) -> str:
    if math.isnan(p):
        return number(p)
    return f"<{_SMALLEST_SHOWN_P:g}" if p < _SMALLEST_SHOWN_P else f"{p:.4f}"


def pair_name(pair: Association) -> str:
    return f"{NAMES[pair.kind]} with {NAMES[pair.partner_kind]}"


def study_headline(study: Study) -> str:
    if claimed := [pair_name(pair) for pair in study.associations if pair.claimed]:
        return f"{' and '.join(claimed)}, more often than chance"
    if any(pair.finding == "not shown" for pair in study.associations):
        return "no association is shown"
    return "this study cannot tell whether its events are associated"


def findings(study: Study) -> list[str]:
    """A sentence for each analysis that was made."""
    lines = []
    if study.st:
        lines.append(f"{'Corrected ST' if study.uncorrected_st else 'ST'}: {st_headline(study.st)}")
    if study.compared:
        counts = (f"{count} {verdict}" for verdict, count in study.st_verdicts.items() if count)
        lines.append(f"Beside the uncorrected leads: {', '.join(counts)}")
    if study.reflux:
        lines.append(f"{ph_headline(study.reflux)}; {len(study.reflux.episodes)} reflux episode(s)")
    if study.motility:
        every = study.motility.contractions
        lines.append(f"{len(every)} contraction(s), {sum(c.abnormal for c in every)} abnormal")
    return [f"{line}." for line in lines]


def study_text(study: Study) -> str:
    lines = [f"{elapsed(study.inputs.duration_s)} studied; {study_headline(study)}."]
    lines += findings(study)
    if study.st and study.st.episodes:
        lines.append(interval_note(study.st))
    if study.associations:
        lines.append(f"Within {study.window_s / 60:g} min of each other:")
    for pair in study.associations:
        counts = (
            f" ({len(pair.links)} of {pair.events}, {pair.expected_links:.1f} by chance; "
            f"p {p_text(pair.p_value)}, adjusted {p_text(pair.adjusted_p)})"
        )
        lines.append(f"  {pair_name(pair)}: {pair.finding}{counts * pair.tested}")
    lines += [f"Left out. {reason}" for reason in study.left_out]
    checks = check_lines(study.cautions, study.inputs.main.notes)
    return "\n".join([*lines, *study.inputs.notes, *checks])
