"""A study's findings in words, for the terminal and the page."""

import math

from holterbench.analysis.association import Association
from holterbench.analysis.st.verdict import duration_text, read_first
from holterbench.report.checks import check_lines
from holterbench.report.page import number
from holterbench.report.ph.text import ph_headline
from holterbench.report.st.text import interval_note
from holterbench.signals.plurals import counted
from holterbench.validation.study.analysis import Study
from holterbench.validation.study.events import CONTRACTION, PAIN, REFLUX, ST

NAMES = {PAIN: "pain", ST: "ST episode", REFLUX: "reflux", CONTRACTION: "abnormal contraction"}
COUNTED = NAMES | {PAIN: "pain event", REFLUX: "reflux episode"}

_COMPARED = {
    "confirmed": "confirms {}",
    "made by the recorder": "removes {} that the recorder made",
    "hidden by the recorder": "reveals {} that the recorder hid",
    "not comparable": "leaves {} that could not be compared",
}
_NOTHING_TO_RELATE = "The study has only one kind of event, so there is nothing to relate"
_SMALLEST_SHOWN_P = 1e-4


def p_text(p: float) -> str:
    if math.isnan(p):
        return number(p)
    return f"<{_SMALLEST_SHOWN_P:g}" if p < _SMALLEST_SHOWN_P else f"{p:.4f}"


def capitalised(text: str) -> str:
    """Unlike `str.capitalize`, this leaves "ST" as it is."""
    return text[0].upper() + text[1:]


def pair_name(pair: Association) -> str:
    return f"{NAMES[pair.kind]} with {NAMES[pair.partner_kind]}"


def study_headline(study: Study) -> str:
    """With no events to relate, the ST verdict is the study's."""
    if study.st and not study.associations:
        return study.st.verdict
    if claimed := [pair_name(pair) for pair in study.associations if pair.claimed]:
        found = f"The study finds {' and '.join(claimed)}, more often than chance would give"
    elif any(pair.finding == "not shown" for pair in study.associations):
        found = "The study shows no association between its events"
    elif study.associations:
        found = "The study cannot tell whether its events are associated"
    else:
        found = _NOTHING_TO_RELATE
    return f"{found}; {read_first(study.cautions)}." if study.cautions else f"{found}."


def findings(study: Study) -> list[str]:
    """A sentence for each analysis that was made."""
    lines = []
    if study.st and not study.associations:
        lines.append(f"{_NOTHING_TO_RELATE}.")
    elif study.st:
        lines.append(f"{'Corrected ST' if study.uncorrected_st else 'ST'}: {study.st.verdict}")
    if study.compared:
        counts = [
            _COMPARED[verdict].format(counted(count, "ST episode"))
            for verdict, count in study.st_verdicts.items()
            if count
        ]
        lines.append(f"The correction {', and '.join(counts)}.")
    if study.reflux:
        episodes = counted(len(study.reflux.episodes), "reflux episode")
        lines.append(f"{ph_headline(study.reflux).rstrip('.')}. The study has {episodes}.")
    if study.motility:
        every = study.motility.contractions
        abnormal = sum(contraction.abnormal for contraction in every)
        lines.append(f"Contractions: {abnormal:,} of {len(every):,} were abnormal.")
    return lines


def left_out_lines(study: Study) -> list[str]:
    """What was not analysed, unless a caution already says why."""
    failed = (each for each in study.cautions if each.code == "left-out")
    said = tuple(f"{each.partition(': ')[2]}." for each in failed)
    reasons = (reason for reason in study.left_out if not reason.endswith(said))
    return [
        f"The study leaves out {r if r.startswith('ST') else r[0].lower() + r[1:]}" for r in reasons
    ]


def study_text(study: Study) -> str:
    lines = [study_headline(study), "", f"It covers {duration_text(study.inputs.duration_s)}."]
    lines += findings(study)
    if study.st and study.st.episodes:
        lines.append(interval_note(study.st))
    if study.associations:
        lines.append(f"Events within {study.window_s / 60:g} min of each other are linked:")
    for pair in study.associations:
        counts = (
            f" {len(pair.links)} of {pair.events} were linked, where chance would give "
            f"{pair.expected_links:.1f} (p {p_text(pair.p_value)}, or {p_text(pair.adjusted_p)} "
            "adjusted for the number of pairs)."
        )
        lines.append(f"  {capitalised(pair_name(pair))}: {pair.finding}.{counts * pair.tested}")
    checks = check_lines(study.cautions, study.inputs.main.notes)
    return "\n".join([*lines, *left_out_lines(study), *study.inputs.notes, *checks])
