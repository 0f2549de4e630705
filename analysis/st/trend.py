"""ST level and heart rate on an even time grid, steady enough to hold against a rule."""

# ruff: noqa: RUF009 (a ColumnField is a descriptor, not a shared default)

import math
from dataclasses import dataclass

import numpy as np

from holterbench.analysis.beats.finder import Beats
from holterbench.analysis.columns import ColumnField, pieces
from holterbench.analysis.st.measures import Column
from holterbench.signals.arrays import Bools, Floats, Ints

STEP_S = 2.0
MINUTE = round(60 / STEP_S)
"""The points of a trend in one minute."""
_HALF_SPANS_S = (8.0, 16.0, 32.0)
_NOISE_HALF_SPAN_S = 24.0
_MIN_BEATS = 4
_TARGET_ERROR_UV = 10.0
_MAX_ERROR_UV = 40.0
"""Standard errors: a span is widened until it reaches the first, and is void above the second.

The second was chosen on episodes added to noisy records (benchmarks/st_episodes.py); the first and
the spans are judgements.
"""
_NEAREST_BEAT_S = 8.0
_MAX_RR_S = 5.0
_POINTS_AT_ONCE = 2048


@dataclass(frozen=True, eq=False)
class StTrend:
    """One lead's ST level every 2 s. Levels are NaN where unmeasured.

    ``level_uv`` is against the isoelectric baseline, and ``resting_uv`` is the reference level from
    which episodes deviate. ``steps_s`` are the times of its shifts that came with no change of the
    QRS.
    """

    # Single precision holds the grid exactly for a year.
    time_s: ColumnField[Floats] = ColumnField(np.float32)
    level_uv: ColumnField[Column] = ColumnField(np.float32)
    resting_uv: ColumnField[Column] = ColumnField(np.float32)
    steps_s: tuple[float, ...] = ()

    def __repr__(self) -> str:
        return f"<StTrend: {self.time_s[-1]:,.0f} s, {self.measurable_fraction:.0%} measurable>"

    @property
    def deviation_uv(self) -> Column:
        """The level less the reference level, in µV."""
        return self.level_uv - self.resting_uv

    @property
    def measurable_fraction(self) -> float:
        """The share of the points at which the deviation is known."""
        return float(np.isfinite(self.deviation_uv).mean())


def trend_times_s(duration_s: float) -> Floats:
    return STEP_S * np.arange(math.floor(duration_s / STEP_S) + 1, dtype=np.float64)


def level_trend_uv(beat_s: Floats, level_uv: Column, at_s: Floats) -> Floats:
    """The ST level at some times, from the beats around each; NaN if they are few or scattered.

    It looks 8 s either way, and up to 32 s where noise demands it.
    """
    known = np.isfinite(level_uv)
    trend_uv = np.full(len(at_s), np.nan)
    for points in pieces(len(at_s)):
        near = _near(beat_s, at_s[points], _HALF_SPANS_S[-1])
        # The first step in reach begins at the measured beat before it, however early that is.
        first = near.start - 1 - known[near.start - 1 :: -1].argmax() if near.start else 0
        rows = slice(first, near.stop)
        trend_uv[points] = level_trend_and_error_uv(beat_s[rows], level_uv[rows], at_s[points])[0]
    return trend_uv


def level_trend_and_error_uv(
    beat_s: Floats, level_uv: Column, at_s: Floats
) -> tuple[Floats, Floats]:
    """As `level_trend_uv`, with each point's standard error."""
    known = np.isfinite(level_uv)
    beat_s, level_uv = beat_s[known], level_uv[known]
    trend_uv, trend_error_uv = np.full((2, len(at_s)), np.nan)
    first, stop = (np.searchsorted(beat_s, at_s + side * _NEAREST_BEAT_S) for side in (-1, 1))
    pending = np.flatnonzero(stop > first)
    # Steps from beat to beat show the noise, which a true change of level hardly adds to.
    # For Gaussian noise their midmean is its SD, and a midmean errs 1.1 times as much as a mean.
    steps_uv = np.abs(np.diff(level_uv))
    noise_uv = 1.1 * _midmeans(beat_s[1:], steps_uv, at_s[pending], _NOISE_HALF_SPAN_S)[0]
    for half_s in _HALF_SPANS_S:
        mean_uv, count = _midmeans(beat_s, level_uv, at_s[pending], half_s)
        error_uv = np.where(np.isnan(mean_uv), np.inf, noise_uv / np.sqrt(np.maximum(count, 1)))
        usable = error_uv < _MAX_ERROR_UV
        trend_uv[pending[usable]] = mean_uv[usable]
        trend_error_uv[pending[usable]] = error_uv[usable]
        noisy = error_uv >= _TARGET_ERROR_UV
        pending, noise_uv = pending[noisy], noise_uv[noisy]
    return trend_uv, trend_error_uv


def scatter_uv(trend_uv: Column) -> float:
    """A trend's SD about its own course, robustly, from points too far apart to share beats."""
    bends_uv = np.abs(np.diff(trend_uv[:: round(2 * _HALF_SPANS_S[0] / STEP_S)], 2))
    bends_uv = bends_uv[np.isfinite(bends_uv)]
    # A second difference has six times the variance, and an SD is 1.48 median deviations.
    return float(1.48 * np.median(bends_uv) / math.sqrt(6)) if len(bends_uv) else 0.0


def heart_rate_trend_bpm(beats: Beats, at_s: Floats) -> Floats:
    """The rate at some times, from the intervals between recognised beats within 8 s."""
    time_s, known = beats.time_s, beats.label != "Q"
    rate_bpm = np.empty(len(at_s))
    for points in pieces(len(at_s)):
        rows = _near(time_s, at_s[points], _HALF_SPANS_S[0] + _MAX_RR_S)
        rate_bpm[points] = _rate_bpm(time_s[rows], known[rows], at_s[points])
    return rate_bpm


def in_span(trend: Column, start_s: float, end_s: float) -> Column:
    """The known points of a trend between two times."""
    points = trend[max(math.ceil(start_s / STEP_S), 0) : max(math.floor(end_s / STEP_S) + 1, 0)]
    return points[np.isfinite(points)]


def minute_percentile(values: Floats, percentile: float, minutes: int) -> Floats:
    """A running percentile of a trend that has no NaN, from one point in each minute."""
    from scipy.ndimage import percentile_filter

    each = values[::MINUTE]
    if len(each) <= minutes:
        return np.full(len(values), np.percentile(values, percentile))
    return np.repeat(percentile_filter(each, percentile, minutes), MINUTE)[: len(values)]


def _near(beat_s: Floats, at_s: Floats, reach_s: float) -> slice:
    ends_s = at_s.min(initial=np.inf) - reach_s, at_s.max(initial=-np.inf) + reach_s
    return slice(*np.searchsorted(beat_s, ends_s))


def _rate_bpm(time_s: Floats, known: Bools, at_s: Floats) -> Floats:
    rr_s = np.diff(time_s)
    valid = known[:-1] & known[1:] & (rr_s < _MAX_RR_S)
    middle_s = (time_s[:-1] + rr_s / 2)[valid]
    total_s = np.r_[0.0, np.cumsum(rr_s[valid])]
    first, stop = (np.searchsorted(middle_s, at_s + side * _HALF_SPANS_S[0]) for side in (-1, 1))
    span_s = np.where(stop - first >= 2, total_s[stop] - total_s[first], np.nan)
    return np.asarray(60 * (stop - first) / span_s)


def _midmeans(time_s: Floats, values: Column, at_s: Floats, half_s: float) -> tuple[Floats, Ints]:
    """The interquartile mean of the values within ``half_s`` of each time, and their count."""
    mean = np.full(len(at_s), np.nan)
    first, stop = (np.searchsorted(time_s, at_s + side * half_s) for side in (-1, 1))
    enough = np.flatnonzero(stop - first >= _MIN_BEATS)
    for start in range(0, len(enough), _POINTS_AT_ONCE):
        points = enough[start : start + _POINTS_AT_ONCE]
        count = (stop - first)[points, None]
        rank = np.arange(count.max())
        near = np.take(values, first[points, None] + rank, mode="clip")
        ordered = np.sort(np.where(rank < count, near, np.inf), axis=1)
        low, high = count // 4, count - 1 - count // 4
        middle = (rank >= low) & (rank <= high)
        mean[points] = np.where(middle, ordered, 0).sum(axis=1) / middle.sum(axis=1)
    return mean, stop - first
