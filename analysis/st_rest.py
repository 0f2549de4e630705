"""The patient's own resting ST level, which drifts over a day and steps with posture.

The first half minute will not do, since it can lie inside an episode; nor will the median, since an
episode can fill most of a short recording. The resting level is the path that costs least, in
seconds: time spent away from it counts, and so does every microvolt that it moves.
"""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from holterbench.analysis.st_measures import Column
from holterbench.analysis.st_trend import STEP_S, midmeans
from holterbench.signals.arrays import Bools, Floats, Ints, runs

_GRID_UV = 10.0
_MOST_LEVELS = 400
_AWAY_UV = 70.0
_MOVING_S_PER_UV = 8.0
"""So a shift of 150 µV that comes back is rest only if it lasts over 40 minutes."""
_START_S, _END_S = 300.0, 240.0
_ISOELECTRIC_S_PER_UV, _ISOELECTRIC_MOST_S = 1.0, 150.0
_EDGE_POINTS = round(16 / STEP_S)
_STAGE_POINTS = round(60 / STEP_S)
_NEAR_UV = 40.0
_NEAR_STAGES = 21

_TURN_POINTS = round(16 / STEP_S)
_SETTLED_POINTS = round(60 / STEP_S)
_LEAST_STEP_UV = 50.0
_LEAST_QRS_CHANGE, _LEAST_QRS_CHANGE_UV = 0.12, 60.0
_UNSETTLED = 0.4


def resting_level_uv(level_uv: Floats, turning: Bools | None = None) -> Floats:
    """The resting level under a trend with a point every `STEP_S`; NaN where the trend is.

    ``turning`` comes from `qrs_turns`. Where ST steps at such a point, rest is found anew.
    """
    resting_uv = np.full(len(level_uv), np.nan)
    shifts = np.empty(0, np.int64) if turning is None else _axis_shifts(level_uv, turning)
    for start, stop in pairwise([0, *shifts, len(level_uv)]):
        known = start + np.flatnonzero(np.isfinite(level_uv[start:stop]))
        if len(known):
            resting_uv[known] = _rest(level_uv[known])
    for shift in shifts:
        # While the patient turns, the level is on its way from one rest to the next.
        turn = slice(max(shift - _TURN_POINTS, 0), shift + _TURN_POINTS)
        if np.isfinite(resting_uv[turn]).any():
            limits_uv = np.nanmin(resting_uv[turn]), np.nanmax(resting_uv[turn])
            resting_uv[turn] = np.clip(level_uv[turn], *limits_uv)
    return resting_uv


def qrs_turns(beat_s: Floats, qrs_sizes_uv: Sequence[Column], at_s: Floats) -> Bools:
    """Where the QRS of any lead steps from one steady size to another, as when a patient turns."""
    turning = np.zeros(len(at_s), bool)
    for size_uv in qrs_sizes_uv:
        known = np.isfinite(size_uv)
        trend_uv, _ = midmeans(beat_s[known], size_uv[known], at_s, 8.0)
        turning |= _steps(trend_uv, np.maximum(_LEAST_QRS_CHANGE * trend_uv, _LEAST_QRS_CHANGE_UV))
    return turning


def _axis_shifts(level_uv: Floats, turning: Bools) -> Ints:
    return runs(turning & _steps(level_uv, _LEAST_STEP_UV)).sum(axis=1) // 2


def _steps(trend: Floats, least: Floats | float) -> Bools:
    """The points with a steady minute on either side, and a step of ``least`` between the two."""
    known = np.isfinite(trend)
    reach = _TURN_POINTS + _SETTLED_POINTS
    found = np.zeros(len(trend), bool)
    if len(trend) <= 2 * reach:
        return found
    jump = np.abs(trend[2 * _TURN_POINTS :] - trend[: -2 * _TURN_POINTS])
    # Turning over often makes noise, so a point counts also if its neighbours are unmeasured.
    likely = np.flatnonzero(~(np.pad(jump, _TURN_POINTS) < least)[reach:-reach]) + reach
    side = np.arange(_TURN_POINTS, reach)
    total = np.r_[0, np.cumsum(known)]
    for first, stop in ((-reach + 1, -_TURN_POINTS + 1), (_TURN_POINTS, reach)):
        likely = likely[total[likely + stop] - total[likely + first] > _SETTLED_POINTS / 2]
    before, after = (np.sort(trend[likely[:, None] + sign * side], axis=1) for sign in (-1, 1))
    (level_before, range_before), (level_after, range_after) = map(
        _middle_and_range, (before, after)
    )
    step = np.abs(level_after - level_before)
    settled = np.maximum(range_before, range_after) < _UNSETTLED * step
    found[likely] = settled & (step > np.broadcast_to(least, trend.shape)[likely])
    return found


def _middle_and_range(ordered: Floats) -> tuple[Floats, Floats]:
    count, row = np.isfinite(ordered).sum(axis=1), np.arange(len(ordered))
    return ordered[row, count // 2], ordered[row, count - 1] - ordered[:, 0]


def _rest(level_uv: Floats) -> Floats:
    """The cheapest path, then moved off its grid to the mean of the nearby points that keep to it."""
    from scipy.ndimage import uniform_filter1d

    stage = np.arange(len(level_uv)) // _STAGE_POINTS
    path_uv = _cheapest_path_uv(level_uv)
    off_uv = level_uv - path_uv[stage]
    near = np.abs(off_uv) < _NEAR_UV
    total_uv, count = (
        uniform_filter1d(np.bincount(stage, weights), _NEAR_STAGES, mode="constant")
        for weights in (off_uv * near, near.astype(float))
    )
    return np.asarray(path_uv + total_uv / np.maximum(count, 1e-3))[stage]


def _cheapest_path_uv(level_uv: Floats) -> Floats:
    """One level for each minute, by dynamic programming."""
    low_uv, high_uv = level_uv.min(), level_uv.max()
    grid_uv = np.linspace(
        low_uv, high_uv, min(int((high_uv - low_uv) / _GRID_UV) + 2, _MOST_LEVELS)
    )

    def away(points_uv: Floats) -> Floats:
        return np.asarray(np.minimum(np.abs(points_uv[:, None] - grid_uv) / _AWAY_UV, 1).mean(0))

    # A recording most likely begins and ends at rest, and rest most likely lies near 0 µV.
    cost_s = _START_S * away(level_uv[:_EDGE_POINTS])
    cost_s += np.minimum(_ISOELECTRIC_S_PER_UV * np.abs(grid_uv), _ISOELECTRIC_MOST_S)
    climb_s = _MOVING_S_PER_UV * grid_uv
    history = []
    for start in range(0, len(level_uv), _STAGE_POINTS):
        from_below_s = np.minimum.accumulate(cost_s - climb_s) + climb_s
        from_above_s = np.minimum.accumulate((cost_s + climb_s)[::-1])[::-1] - climb_s
        history.append(cost_s.astype(np.float32))
        points_uv = level_uv[start : start + _STAGE_POINTS]
        moved_s = np.minimum(from_below_s, from_above_s) if start else cost_s
        cost_s = moved_s - moved_s.min() + STEP_S * len(points_uv) * away(points_uv)
    path = [np.argmin(cost_s + _END_S * away(level_uv[-_EDGE_POINTS:]))]
    for earlier_s in history[:0:-1]:
        path.append(np.argmin(earlier_s + np.abs(climb_s - climb_s[path[-1]])))
    return np.asarray(grid_uv[path[::-1]])
