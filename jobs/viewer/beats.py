"""The beats in view with their measuring points, and the mean beat beside the resting one."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from holterbench.analysis.st.analysis import StAnalysis
from holterbench.analysis.st.sample_beats import AFTER_S, BEFORE_S, measuring_times_s
from holterbench.analysis.st.trend import MINUTE
from holterbench.jobs.viewer.traces import Curve
from holterbench.signals.signal import Signal

Versions = Mapping[str, tuple[StAnalysis, Signal]]
"""One lead as "recorded", as "corrected" or both, each with its analysis."""

_POINT_NAMES = ("PQ", "QRS onset", "J", "J+60 ms", "J+80 ms")
HALF_SPAN_S = 8.0  # as the trend's
_AFTER_SHIFT_S = 120.0
_DISTANCE_UV_PER_S = 10 / 3600  # a judgement: rest an hour further off must fit 10 µV better


def measuring_points(analysis: StAnalysis, start_s: float, end_s: float) -> dict[str, Any]:
    """The beats between two times, with the instants at which they were measured."""
    rows = _between(analysis, start_s, end_s)
    beats = analysis.beats.select(rows)
    return {
        "time_s": beats.time_s,
        "label": beats.label,
        "points_s": dict(zip(_POINT_NAMES, measuring_times_s(beats), strict=True)),
        "level_uv": [lead.select(rows).level_uv for lead in analysis.leads],
    }


def mean_beats(versions: Versions, lead: int, time_s: float) -> dict[str, Any]:
    """Each version's mean beat at a time and at rest; None where no beat was measured."""
    rest_s = _rest_s(versions, lead, time_s)
    return {
        "rest_s": rest_s,
        "versions": {
            name: {
                "cursor": _mean_beat(*version, lead, time_s),
                "rest": None if rest_s is None else _mean_beat(*version, lead, rest_s),
            }
            for name, version in versions.items()
        },
    }


def _rest_s(versions: Versions, lead: int, time_s: float) -> float | None:
    """The middle of a minute in which every version keeps to the reference level of ``time_s``.

    About a shift, that is the level before it: the new one would hide the change.
    """
    from scipy.ndimage import maximum_filter1d

    shifts = [shift for analysis, _ in versions.values() for shift in analysis.shifts]
    near = [s for s in shifts if s.lead == lead and s.start_s <= time_s <= s.end_s + _AFTER_SHIFT_S]
    time_s = min((shift.start_s - HALF_SPAN_S for shift in near), default=time_s)
    misfits_uv = []
    for analysis, _ in versions.values():
        trend = analysis.trends[lead]
        known = np.isfinite(trend.resting_uv)
        if known.any():
            rest_uv = np.interp(time_s, trend.time_s[known], trend.resting_uv[known])
            misfits_uv.append(np.abs(trend.level_uv - rest_uv))
    if not misfits_uv or np.isnan(misfit_uv := np.max(misfits_uv, axis=0)).all():
        return None
    worst_uv = maximum_filter1d(np.nan_to_num(misfit_uv), MINUTE)
    cost_uv = misfit_uv + worst_uv + _DISTANCE_UV_PER_S * np.abs(trend.time_s - time_s)
    return float(trend.time_s[np.nanargmin(cost_uv)])


def _mean_beat(
    analysis: StAnalysis, signal: Signal, lead: int, time_s: float
) -> dict[str, Any] | None:
    """Of the measured beats within 8 s, each against its PQ level, timed from the QRS."""
    rows = _between(analysis, time_s - HALF_SPAN_S, time_s + HALF_SPAN_S)
    st = analysis.leads[lead].select(rows)
    if not st.measured.any():
        return None
    beats, st = analysis.beats.select(rows).select(st.measured), st.select(st.measured)
    rate_hz = signal.rate_hz
    offsets = np.arange(-round(BEFORE_S * rate_hz), round(AFTER_S * rate_hz))
    samples = np.round(beats.time_s * rate_hz).astype(np.int64)[:, None] + offsets
    first = int(samples.min())
    mv = signal.read(first, int(samples.max()) + 1)[samples - first]
    mean_mv = np.ma.masked_invalid(mv - st.baseline_uv[:, None] / 1000).mean(axis=0)
    curve = Curve(offsets[0] / rate_hz, 1 / rate_hz, mean_mv.filled(np.nan))
    points_s = (measuring_times_s(beats) - beats.time_s).mean(axis=1)
    return {
        "curve": curve.document(),
        "beats": len(beats),
        "level_uv": float(st.level_uv.mean()),
        "points": dict(zip(_POINT_NAMES, np.c_[points_s, curve.at(points_s)], strict=True)),
    }


def _between(analysis: StAnalysis, start_s: float, end_s: float) -> slice:
    return slice(*np.searchsorted(analysis.beats.time_s, (start_s, end_s)).tolist())
