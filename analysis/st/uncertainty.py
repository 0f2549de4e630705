"""95% intervals on each beat's ST level and each episode's peak.

A beat's 95% interval holds the noise seen in the steps between beats, and each mode of the model's
error, through the cross-spectrum of the signal and the level's weights. An episode keeps only the
change in that error from rest. The resting level's interval adds the beats' scatter and the
baseline's drift at the ends, which matter in a strip.
"""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from statistics import NormalDist

import numpy as np

from holterbench.analysis.columns import pieces
from holterbench.analysis.st.episodes import StEpisode
from holterbench.analysis.st.measures import Column, LeadSt
from holterbench.analysis.st.response_effects import ResponseEffects
from holterbench.analysis.st.trend import STEP_S, StTrend, in_span, level_trend_and_error_uv
from holterbench.signals.arrays import Floats, Ints

Z_95 = 1.96

# Judgements. benchmarks/coverage.py measures the coverage, and test_uncertainty.py guards it.
_NOISE_BEATS = 61
_MAX_REST_BEATS = 2000
_CORRELATED_BEATS = 1.5  # wander makes so many beats count as one
_PQ_TO_ST_S = 0.2
_AT_REST_UV, _REST_STRETCHES = 40.0, 24
_TREND_REACH_S = 40.0
_INDEPENDENT_S = 8.0  # the trend's errors this far apart are independent
_REST_ERROR = 0.35  # of one point's error, since rest is a mean over minutes

_BEFORE_EPISODE_S, _ABOUT_PEAK_S = np.array([[-330.0, -30.0], [-30.0, 10.0]])
_MOVED_BPM = 10.0


@dataclass(frozen=True, kw_only=True)
class AssessedEpisode(StEpisode):
    """An ST episode with the 95% interval of its peak.

    Its ``verdict`` is "met", or "cannot tell" if that interval reaches under the rule's threshold.
    ``doubtful`` is true for the latter.

    The heart rates are medians over the 5 minutes before the episode and about its peak, or NaN.
    ``heart_rate_course`` is "rose" or "fell" for 10 bpm or more, else "steady", or empty if
    unknown.
    """

    peak_low_uv: float
    peak_high_uv: float
    doubtful: bool
    verdict: str = "met"
    heart_rate_before_bpm: float = math.nan
    heart_rate_at_peak_bpm: float = math.nan
    heart_rate_course: str = ""


def level_margin_uv(beat_s: Floats, level_uv: Column, effects: ResponseEffects | None) -> Column:
    """Half the width of each beat's interval; NaN where there is no level, or only one.

    Noise shows in the steps from beat to beat, which a true change of level hardly adds to.
    """
    variance = _noise_variance(level_uv)
    if effects is not None and len(effects.time_s):
        for rows in pieces(len(beat_s)):
            variance[rows] += np.interp(beat_s[rows], effects.time_s, effects.variance_uv2)
    return np.asarray(Z_95 * np.sqrt(variance, out=variance))


def resting_margin_uv(
    beat_s: Floats,
    st: LeadSt,
    trend: StTrend,
    effects: ResponseEffects | None,
    span_s: tuple[float, float] | None,
) -> float:
    """Half the width of the resting level's interval. In a strip, few beats and drift decide it."""
    known = st.measured
    if not trend.measurable_fraction:
        return math.nan
    if span_s:
        known &= (beat_s > span_s[0] - _TREND_REACH_S) & (beat_s < span_s[1] + _TREND_REACH_S)
    # Wander moves neighbouring beats together, so the steps between them would understate it.
    rows = np.flatnonzero(known)[:: known.sum() // _MAX_REST_BEATS + 1]
    points = np.minimum(np.rint(beat_s[rows] / STEP_S).astype(np.int64), len(trend.time_s) - 1)
    off_uv, count = st.level_uv[rows] - trend.level_uv[points], len(rows)
    variance = np.nansum(off_uv**2) / (count - 1) * _CORRELATED_BEATS / count
    variance *= (1 + 1.9 / count) ** 2  # approximates Student's t
    # The baseline is extrapolated at either end, where a correction has not settled.
    drift_uv_per_s = np.diff(st.baseline_uv[rows]) / np.diff(beat_s[rows])
    variance += np.mean(drift_uv_per_s**2) * (2 * _PQ_TO_ST_S / count) ** 2
    if effects is not None and len(effects.time_s):
        variance += np.median(effects.variance_uv2)
    return Z_95 * math.sqrt(variance)


def _noise_variance(level_uv: Column) -> Column:
    from scipy.ndimage import uniform_filter1d

    known = np.isfinite(level_uv)
    steps = np.diff(level_uv[known]) ** 2 / 2
    if not len(steps):
        return np.full(len(level_uv), np.nan, np.float32)
    # This approximates Student's t. Neighbouring steps share a beat, so each counts as two thirds.
    widening = (1 + 1.9 / min(len(steps), _NOISE_BEATS)) ** 2
    steps = np.append(steps, steps[-1])
    steps = uniform_filter1d(steps, _NOISE_BEATS)
    steps = np.maximum(steps, 0, out=steps)
    steps *= widening
    variance = np.full(len(level_uv), np.nan, np.float32)
    variance[known] = steps
    return variance


def with_intervals(
    episodes: Sequence[StEpisode],
    beat_s: Floats,
    level_uv: Column,
    trend: StTrend,
    effects: ResponseEffects | None,
    threshold_uv: float,
) -> list[AssessedEpisode]:
    """One lead's episodes, each with the interval of its peak."""
    deviation_uv = trend.deviation_uv
    resting = np.empty(0, np.int64) if effects is None else _at_rest(effects, deviation_uv)
    found = []
    for episode in episodes:
        near = slice(*np.searchsorted(beat_s, episode.peak_s + _TREND_REACH_S * np.array([-1, 1])))
        at_s = np.array([episode.peak_s])
        noise_uv = float(level_trend_and_error_uv(beat_s[near], level_uv[near], at_s)[1][0])
        other_uv = math.hypot(
            _REST_ERROR * noise_uv,
            0 if effects is None else _change_sd_uv(episode, effects, resting),
        )
        # The largest of many noisy points overstates a plateau, so the interval reaches inwards.
        sign, size_uv = math.copysign(1, episode.peak_uv), abs(episode.peak_uv)
        during_uv = sign * deviation_uv[_point(episode.start_s) : _point(episode.end_s) + 1]
        picks = max((during_uv > size_uv - 4 * noise_uv).sum() * STEP_S / _INDEPENDENT_S, 1)
        usual, upper = (NormalDist().inv_cdf(p ** (1 / picks)) for p in (0.5, 0.975))
        inner_uv = usual * noise_uv + math.hypot((upper - usual) * noise_uv, Z_95 * other_uv)
        outer_uv = max(Z_95 * math.hypot(noise_uv, other_uv) - usual * noise_uv, 0)
        low_uv, high_uv = sorted((sign * (size_uv - inner_uv), sign * (size_uv + outer_uv)))
        doubtful = not size_uv - inner_uv >= threshold_uv
        found.append(
            AssessedEpisode(
                **asdict(episode),
                peak_low_uv=low_uv,
                peak_high_uv=high_uv,
                doubtful=doubtful,
                verdict="cannot tell" if doubtful else "met",
            )
        )
    return found


def with_heart_rate(episode: AssessedEpisode, heart_rate_bpm: Column) -> AssessedEpisode:
    """ST lags the rate, so the rate at the peak is taken mostly before it."""
    spans_s = episode.start_s + _BEFORE_EPISODE_S, episode.peak_s + _ABOUT_PEAK_S
    before_bpm, peak_bpm = (
        float(np.median(known)) if len(known := in_span(heart_rate_bpm, *span_s)) else math.nan
        for span_s in spans_s
    )
    change_bpm, course = peak_bpm - before_bpm, ""
    if not math.isnan(change_bpm):
        course = "steady" if abs(change_bpm) < _MOVED_BPM else "rose" if change_bpm > 0 else "fell"
    return replace(
        episode,
        heart_rate_before_bpm=before_bpm,
        heart_rate_at_peak_bpm=peak_bpm,
        heart_rate_course=course,
    )


def _point(time_s: float) -> int:
    return round(time_s / STEP_S)


def _at_rest(effects: ResponseEffects, deviation_uv: Column) -> Ints:
    level_uv = np.take(deviation_uv, np.rint(effects.time_s / STEP_S).astype(np.int64), mode="clip")
    return np.flatnonzero(np.abs(level_uv) < _AT_REST_UV)


def _change_sd_uv(episode: StEpisode, effects: ResponseEffects, resting: Ints) -> float:
    """The same error is in the peak and in rest, so only the change in its effect counts."""
    if not len(effects.time_s):
        return 0.0
    time_s = effects.time_s
    before = resting[: np.searchsorted(resting, np.searchsorted(time_s, episode.start_s))]
    after = resting[np.searchsorted(resting, np.searchsorted(time_s, episode.end_s, "right")) :]
    near = np.r_[before[-_REST_STRETCHES:], after[:_REST_STRETCHES]]
    away_s = np.maximum(episode.start_s - time_s[near], time_s[near] - episode.end_s)
    nearest = near[np.argsort(away_s)[:_REST_STRETCHES]]
    at_rest_uv = effects.effect_uv(nearest).mean(axis=0) if len(nearest) else 0
    at_peak_uv = effects.effect_uv(np.abs(time_s - episode.peak_s).argmin(0, keepdims=True))[0]
    return float(np.linalg.norm(at_peak_uv - at_rest_uv))
