"""A reflux analysis in words, for the terminal and the page. It loads no plotting library."""

from holterbench.analysis.reflux.analysis import SHORT_STUDY_S, RefluxAnalysis
from holterbench.analysis.reflux.score import COUNTS
from holterbench.analysis.reflux.symptom_association import (
    POSITIVE_INDEX_PCT,
    POSITIVE_PROBABILITY_PCT,
    SymptomAssociation,
)
from holterbench.report.clock import elapsed
from holterbench.report.page import number
from holterbench.signals.plurals import counted

_LABELS = {
    "acid_pct_supine": "Acid exposure, supine (%)",
    "acid_pct_upright": "Acid exposure, upright (%)",
    "acid_pct_total": "Acid exposure, total (%)",
    "episodes": "Episodes",
    "episodes_over_5_min": "Episodes over 5 min",
    "longest_min": "Longest episode (min)",
}
_FINDINGS = {True: "abnormal", False: "normal", None: "unknown"}


def ph_headline(analysis: RefluxAnalysis) -> str:
    exposure = f"Acid exposure is {analysis.total.acid_pct:.2f}%"
    if analysis.valid_s < SHORT_STUDY_S:
        return f"{exposure}, in a study too short for the Lyon limits"
    return f"{exposure}, which is {analysis.lyon_class} by the Lyon limits"


def composite_note(analysis: RefluxAnalysis) -> str:
    source = analysis.norms.source
    origin = source if source.startswith("attributed to") else f"from {source}"
    remark = "" if analysis.norms.confirmed else " They have not been checked against that source."
    return f"The composite score uses normal values {origin}.{remark}"


def parameter_rows(analysis: RefluxAnalysis) -> list[list[str]]:
    """Name, value, normal range and finding of the six parameters and the composite."""
    rows = []
    for each in analysis.parameters:
        is_count = each.norm.name in COUNTS
        value = number(each.value, 0 if is_count else 2)
        if is_count and round(each.judged) != each.value:
            value += f" ({each.judged:.0f} per 24 h)"
        normal = f"{'up to' if each.norm.inclusive else 'below'} {each.norm.limit:g}"
        rows.append([_LABELS[each.norm.name], value, normal, _FINDINGS[each.abnormal]])
    composite = analysis.summary()["composite"]
    score, normal = number(composite["score"], 2), f"up to {composite['limit']:g}"
    return [*rows, ["Composite score", score, normal, _FINDINGS[composite["abnormal"]]]]


def symptom_rows(symptoms: SymptomAssociation) -> list[list[str]]:
    measures = (
        ("Symptom index (%)", symptoms.index_pct, POSITIVE_INDEX_PCT),
        ("Association probability (%)", symptoms.probability_pct, POSITIVE_PROBABILITY_PCT),
    )
    return [
        [name, number(value, 1), f"above {limit:g}", "positive" if value > limit else "negative"]
        for name, value, limit in measures
    ]


def ph_text(analysis: RefluxAnalysis) -> str:
    rows = [["", "Value", "Normal", "Finding"], *parameter_rows(analysis)]
    if (symptoms := analysis.symptoms) and symptoms.symptoms:
        rows += [[f"Of {counted(symptoms.symptoms, 'symptom')}:", "", "Positive", ""]]
        rows += symptom_rows(symptoms)
    width = max(len(row[1]) for row in rows)
    lines = [f"{a:<29}{b:>{width}}  {c:<13}{d}".rstrip() for a, b, c, d in rows]
    valid = (
        f"The analysis covers {elapsed(analysis.valid_s)} of the recording's "
        f"{elapsed(analysis.duration_s)}."
    )
    return "\n".join([f"{ph_headline(analysis)}.", valid, *lines, composite_note(analysis)])
