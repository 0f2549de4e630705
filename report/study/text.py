"""A study's findings in words, for the terminal and the page."""

import math

from holterbench.analysis.association import Association
from holterbench.report.checks import check_lines
from holterbench.report.clock import elapsed
from holterbench.report.page import number
from holterbench.report.ph.text import ph_headline
from holterbench.report.st.report import interval_note, st_headline
from holterbench.signals.plurals import counted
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
        episodes = counted(len(study.reflux.episodes), "reflux episode")
        lines.append(f"{ph_headline(study.reflux)}; {episodes}")
    if study.motility:
        every = study.motility.contractions
        abnormal = sum(contraction.abnormal for contraction in every)
        lines.append(f"{counted(len(every), 'contraction')}, {abnormal} abnormal")
    return [f"{line}." for line in lines]


def left_out_lines(study: Study) -> list[str]:
    """What was not analysed, unless a caution already says why."""
    failed = (each for each in study.cautions if each.code == "left-out")
    said = tuple(f"{each.partition(': ')[2]}." for each in failed)
    return [f"Left out. {reason}" for reason in study.left_out if not reason.endswith(said)]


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
    checks = check_lines(study.cautions, study.inputs.main.notes)
    return "\n".join([*lines, *left_out_lines(study), *study.inputs.notes, *checks])
