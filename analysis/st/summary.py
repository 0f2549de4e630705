"""An ST analysis as plain values."""

import math
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from holterbench.analysis.st.measures import Column
from holterbench.analysis.st.verdict import resting_state
from holterbench.signals.cautions import caution_keys
from holterbench.signals.lineage import ResponseErrors, StatedFilters
from holterbench.signals.signal import Signal

if TYPE_CHECKING:
    from holterbench.analysis.st.analysis import StAnalysis


@dataclass(frozen=True)
class LeadHistory:
    """What a lead had been through. ``covered`` if its intervals allow for a response's errors."""

    stated_filters: StatedFilters = field(default_factory=StatedFilters)
    model: str | None = None
    method: str | None = None
    covered: bool = False

    @classmethod
    def of(cls, lead: Signal, errors: ResponseErrors | None) -> "LeadHistory":
        done = lead.correction
        model, method = (done.model, done.method) if done else (None, None)
        return cls(lead.stated_filters, model, method, errors is not None)

    def summary(self) -> dict[str, Any]:
        corrected = self.model is not None
        return {
            "stated_filters": asdict(self.stated_filters) if self.stated_filters else None,
            "correction": {"model": self.model, "method": self.method} if corrected else None,
            "with_response_errors": self.covered,
        }


def st_summary(analysis: "StAnalysis", histories: Sequence[LeadHistory]) -> dict[str, Any]:
    rates: dict[str, Callable[[Column], Any]] = {
        "lowest": np.min,
        "mean": np.mean,
        "highest": np.max,
    }
    return {
        "verdict": analysis.verdict,
        "method": analysis.method,
        "rule": asdict(analysis.rule) | {"boundary_uv": analysis.rule.edge_uv},
        "duration_s": analysis.duration_s,
        "beats": len(analysis.beats),
        "beats_by_label": {code: int((analysis.beats.label == code).sum()) for code in "NSVQ"},
        "heart_rate_bpm": {
            name: _plain(of_known(pick, analysis.heart_rate_bpm)) for name, pick in rates.items()
        },
        "cautions": list(analysis.cautions),
        **caution_keys(analysis.cautions),
        "leads": [_lead_summary(analysis, n) | past.summary() for n, past in enumerate(histories)],
        "intervals_cover": analysis.intervals_cover,
        "episodes": [_rounded(asdict(episode)) for episode in analysis.episodes],
        "shifts": [_rounded(asdict(shift)) for shift in analysis.shifts],
    }


def _rounded(fields: dict[str, Any]) -> dict[str, Any]:
    return {k: _plain(v) if k.endswith(("_uv", "_bpm")) else v for k, v in fields.items()}


def _lead_summary(analysis: "StAnalysis", lead: int) -> dict[str, Any]:
    trend = analysis.trends[lead]
    durations_s = [episode.duration_s for episode in analysis.episodes if episode.lead == lead]
    measured = trend.measurable_fraction > 0
    verdict = "cannot tell" if analysis.cannot_tell[lead] else "measured"
    return {
        "lead": lead,
        "name": analysis.lead_names[lead],
        "measured_beats": int(analysis.leads[lead].measured.sum()),
        "measurable_fraction": round(trend.measurable_fraction, 4),
        "resting_uv": _plain(analysis.resting_uv[lead]),
        "resting_margin_uv": _plain(analysis.resting_margin_uv[lead]),
        "resting_verdict": verdict if measured else None,
        "resting_state": resting_state(analysis, lead) or None,
        "level_margin_uv": _plain(of_known(np.median, analysis.level_margin_uv[lead])),
        "lowest_deviation_uv": _plain(of_known(np.min, trend.deviation_uv)),
        "highest_deviation_uv": _plain(of_known(np.max, trend.deviation_uv)),
        "episodes": len(durations_s) if measured else None,
        "shifts": sum(shift.lead == lead for shift in analysis.shifts) if measured else None,
        "episode_time_s": math.fsum(durations_s) if measured else None,
    }


def of_known(pick: Callable[[Column], Any], values: Column) -> float:
    known = values[np.isfinite(values)]
    return float(pick(known)) if len(known) else math.nan


def _plain(value: float) -> float | None:
    return None if math.isnan(value) else round(value, 1)
