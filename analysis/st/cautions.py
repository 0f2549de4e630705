"""What a reader must know before acting on ST levels and episodes, or on their absence."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from holterbench.analysis.inputs import lead_label
from holterbench.analysis.st.trend import in_span
from holterbench.signals.cautions import Caution

if TYPE_CHECKING:
    from holterbench.analysis.st.analysis import StAnalysis

# Both are judgements. A QRS of 120 ms is wide already; the rest allows for our own error.
_MIN_MEASURABLE = 0.5
_WIDE_QRS_S = 0.14


def st_cautions(analysis: "StAnalysis") -> Iterator[Caution]:
    span_s, threshold_uv = analysis.rule.reference_s, analysis.rule.threshold_uv
    for lead, (name, trend) in enumerate(zip(analysis.lead_names, analysis.trends, strict=True)):
        label = lead_label(lead, name)
        span_uv = in_span(trend.level_uv, *span_s) if span_s else np.zeros(1)
        if not len(span_uv):
            yield Caution(
                "reference-unmeasured",
                f"ST could not be measured in {label} during the reference span, so that lead has"
                " no deviations or episodes. Choose another span with `reference_s=`",
                name,
                span_s,
            )
        elif not trend.measurable_fraction:
            yield Caution(
                "st-unmeasured",
                f"ST could not be measured in {label}, so any episode there would go unseen",
                name,
            )
        elif trend.measurable_fraction < _MIN_MEASURABLE:
            yield Caution(
                "st-unmeasured",
                f"ST could be measured in {label} for only {trend.measurable_fraction:.0%} of the "
                "recording, so episodes in the rest of it would go unseen",
                name,
            )
        elif np.ptp(span_uv) > threshold_uv:
            yield Caution(
                "reference-unsteady",
                f"ST is not steady in {label} during the reference span, so deviations from it may"
                " mislead. Choose another span with `reference_s=`",
                name,
                span_s,
            )
        if trend.steps_s:
            yield Caution(
                "st-step",
                f"ST shifts in {label} with no change of the QRS. The reference level follows a"
                " shift, so it is not among the episodes, though ischaemia can look the same. To"
                " see it as an episode, fix the reference at a time of rest with `reference_s=`",
                name,
                (trend.steps_s[0], trend.steps_s[-1]),
            )
    widths_s = analysis.beats.qrs_width_s[analysis.beats.normal]
    # The papers' methods do not seek the QRS's true boundaries.
    if analysis.method == "default" and len(widths_s) and np.median(widths_s) >= _WIDE_QRS_S:
        yield Caution(
            "wide-qrs",
            f"the usual QRS measures {1000 * np.median(widths_s):.0f} ms, as in a paced rhythm or "
            "bundle branch block. ST then follows the QRS, and its changes need not mean ischaemia",
        )
