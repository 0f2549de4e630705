"""The columns of ``beats.csv``, ``episodes.csv`` and ``trend.csv``."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from holterbench.analysis.columns import pieces
from holterbench.analysis.st.measures import MEASURES, StClass
from holterbench.analysis.st.trend import STEP_S
from holterbench.signals.arrays import Floats
from holterbench.signals.formats.csv_table import rounded

if TYPE_CHECKING:
    from holterbench.analysis.st.analysis import StAnalysis

_TREND_STEP_S = 10.0
_CLASS_LABELS = np.array([kind.label for kind in StClass])


def beat_columns(analysis: "StAnalysis", rows: slice) -> dict[str, NDArray[Any]]:
    table = {name: _rounded(own, 4) for name, own in analysis.beats.select(rows).table().items()}
    for lead, whole in enumerate(analysis.leads):
        st = whole.select(rows)
        margin_uv = analysis.level_margin_uv.held[lead][rows]
        own = {name: getattr(st, name) for name in (*MEASURES, "index_uv")}
        own |= {"class": _CLASS_LABELS[st.st_class], **st.extra}
        own |= {"level_low_uv": st.level_uv - margin_uv, "level_high_uv": st.level_uv + margin_uv}
        for name, column in own.items():
            table[f"lead{lead}_{name}"] = _rounded(column, 1 if "_uv" in name else 4)
    return table


def episode_columns(analysis: "StAnalysis") -> dict[str, list[Any]]:
    names = ("lead", "sign", "start_s", "end_s", "peak_uv", "peak_s", "cut_start", "cut_end")
    columns = {name: [rounded(getattr(e, name), 1) for e in analysis.episodes] for name in names}
    columns["lead_name"] = [analysis.lead_names[e.lead] for e in analysis.episodes]
    later = ["peak_low_uv", "peak_high_uv", "doubtful", "verdict"]
    later += ["heart_rate_before_bpm", "heart_rate_at_peak_bpm", "heart_rate_course"]
    return columns | {n: [rounded(getattr(e, n), 1) for e in analysis.episodes] for n in later}


def trend_parts(analysis: "StAnalysis") -> Iterator[dict[str, NDArray[Any]]]:
    """The trend's rows, some thousands at a time."""
    rows = slice(None, None, round(_TREND_STEP_S / STEP_S))
    columns = {
        "time_s": analysis.trend_time_s[rows],
        "heart_rate_bpm": analysis.heart_rate_bpm[rows],
    }
    for lead, trend in enumerate(analysis.trends):
        columns[f"lead{lead}_resting_uv"] = trend.resting_uv[rows].copy()
        columns[f"lead{lead}_deviation_uv"] = trend.deviation_uv[rows].copy()
    for part in pieces(len(columns["time_s"])):
        yield {name: _rounded(column[part], 1) for name, column in columns.items()}


def beat_deviations_uv(analysis: "StAnalysis", rows: slice) -> Floats:
    """The trend's deviation nearest to each beat, a row for each lead; NaN where unmeasured."""
    points = np.rint(analysis.beats.select(rows).time_s / STEP_S).astype(np.int64)
    return np.array([np.take(t.deviation_uv, points, mode="clip") for t in analysis.trends], float)


def _rounded(column: NDArray[Any], digits: int) -> NDArray[Any]:
    """Adding 0 turns -0.0 into 0.0."""
    return np.round(column.astype(float), digits) + 0.0 if column.dtype.kind == "f" else column
