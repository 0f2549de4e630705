"""The reference level: the patient's resting ST level, which drifts and steps with posture.

Rest is a running median, long enough to pass over any episode, and then shorter ones that leave
out the excursions from it. A median sides with whichever level lasts longer, which proves
nothing where a change is seen only coming or only going. The reference follows such a change, as it
does an axis shift, and `find_shifts` lists whatever it has followed.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from holterbench.analysis.st.axis_shifts import SHIFT_POINTS, QrsCourse
from holterbench.analysis.st.trend import MINUTE
from holterbench.signals.arrays import Bools, Floats, runs

_AT_REST_UV = 10.0
_END_POINTS = MINUTE // 3  # these give the level at an end of the recording
_END_SHARE = 0.02  # of the recording: a few seconds must not decide what was rest for hours
_EPISODE_POINTS = MINUTE // 2 + 1  # the shortest episode of the usual rules
_BRIEF, _MOST = 0.1, 2 / 3  # of the recording
_PEAK_PERCENTILE = 80  # a peak that is more than a spike
_BACK_TO = 0.6  # of its peak: an excursion that has come back so far is an episode
_STRIDE = 3  # neighbouring points of a trend share most of their beats
_PASSES = (2, 0.75), (1, 1.0)
"""Multiples of the tuning's span and excursion. The long median leans towards a long episode, which
so looks smaller at first.
"""
_FROM_EACH_END = np.s_[::1, ::-1]


@dataclass(frozen=True)
class Tuning:
    """How long a level takes to become rest, the last median's span, and an excursion's size.

    ``benchmarks.ltst`` tries other round values, with patients held out.
    """

    lasting_min: int = 120
    local_min: int = 30
    excursion_uv: float = 100.0


TUNING = Tuning()


def tracking_reference_uv(
    level_uv: Floats, threshold_uv: float, qrs: QrsCourse | None = None, tuning: Tuning = TUNING
) -> Floats:
    """The reference under a trend, NaN where that is."""
    known = np.flatnonzero(np.isfinite(level_uv))
    reference_uv = np.full(len(level_uv), np.nan)
    if not len(known):
        return reference_uv
    level_uv, qrs = level_uv[known], qrs.at(known) if qrs else None
    cuts = qrs.lasting_shifts(level_uv) if qrs else []
    parts_uv = (level_uv[start:stop] for start, stop in pairwise([0, *cuts, len(known)]))
    rest_uv = np.concatenate([_rest_uv(part_uv, threshold_uv, tuning) for part_uv in parts_uv])
    for cut in cuts:
        # The level is on its way from one reference to the next.
        near = slice(cut - SHIFT_POINTS, cut + SHIFT_POINTS)
        rest_uv[near] = np.clip(level_uv[near], rest_uv[near].min(), rest_uv[near].max())
    reference_uv[known] = qrs.with_brief_shifts(level_uv, rest_uv, threshold_uv) if qrs else rest_uv
    return reference_uv


def _rest_uv(level_uv: Floats, threshold_uv: float, tuning: Tuning) -> Floats:
    lasting = MINUTE * tuning.lasting_min
    rest_uv = _median_uv(level_uv, np.ones(len(level_uv), bool), 2 * lasting)
    rest_uv += _to_both_ends_uv(level_uv, rest_uv, threshold_uv, lasting)
    for span, size in _PASSES:
        resting = ~_excursions(level_uv - rest_uv, size * tuning.excursion_uv)
        if resting.any():
            rest_uv = _median_uv(level_uv, resting, span * MINUTE * tuning.local_min)
    return _with_ends_followed(level_uv, rest_uv, threshold_uv)


def _to_both_ends_uv(level_uv: Floats, usual_uv: Floats, threshold_uv: float, most: int) -> float:
    """What to add to the usual level where both ends lie to one side of the middle.

    A change that comes and goes is an episode though it fills most of the recording, so the ends
    are rest. But if the middle is well nearer zero, that is rest, and the ends are followed.
    """
    off_uv = level_uv - usual_uv
    points = max(_END_POINTS, round(_END_SHARE * len(off_uv)))
    (first_uv, head), (last_uv, tail) = (_opening(off_uv[way], points) for way in _FROM_EACH_END)
    ends_uv = min(first_uv, last_uv, key=abs)
    if first_uv * last_uv <= 0 or len(off_uv) - head - tail > most:
        return 0.0
    # The median of a change that comes and goes slowly lies on its flanks.
    middle_uv = float(
        np.percentile(off_uv, 100 - _PEAK_PERCENTILE if ends_uv > 0 else _PEAK_PERCENTILE)
    )
    if abs(ends_uv) < threshold_uv / 2 or abs(ends_uv - middle_uv) < threshold_uv:
        return 0.0
    outwards_uv = _outwards_uv(usual_uv[0] + middle_uv, ends_uv - middle_uv)
    return ends_uv if outwards_uv < threshold_uv else middle_uv


def _with_ends_followed(level_uv: Floats, rest_uv: Floats, threshold_uv: float) -> Floats:
    """An end that lies away from rest may be an episode cut short, or the true rest.

    It is left to be an episode only if it is well further from zero, for long enough but for
    little of the recording, or if it is most of the way back from a larger excursion.
    """
    off_uv, reference_uv = level_uv - rest_uv, rest_uv.copy()
    openings = [_opening(off_uv[way]) for way in _FROM_EACH_END]
    brief = all(count <= _BRIEF * len(off_uv) for uv, count in openings if abs(uv) >= threshold_uv)
    for way, (size_uv, count) in zip(_FROM_EACH_END, openings, strict=True):
        if abs(size_uv) < threshold_uv / 3:
            continue
        away_uv = np.sign(size_uv) * off_uv[way][:count]
        peak_uv = np.percentile(away_uv, _PEAK_PERCENTILE)
        if abs(size_uv) < threshold_uv <= peak_uv:
            episode = abs(size_uv) < _BACK_TO * peak_uv and count < _MOST * len(off_uv)
            if peak_uv - abs(size_uv) < threshold_uv:
                # Followed only in part, it would be too small for both a shift and an episode.
                size_uv = np.sign(size_uv) * peak_uv
        else:
            outwards = _outwards_uv(rest_uv[way][0], size_uv) >= threshold_uv
            episode = brief and outwards and np.sum(away_uv >= threshold_uv) > _EPISODE_POINTS
        if not episode:
            followed_uv = np.clip(off_uv[way][:count], min(size_uv, 0), max(size_uv, 0))
            reference_uv[way][:count] = rest_uv[way][:count] + followed_uv
    return reference_uv


def _opening(off_uv: Floats, points: int = _END_POINTS) -> tuple[float, int]:
    """How far from rest a trend begins, and the points that it takes to get there."""
    size_uv = float(np.median(off_uv[:points]))
    arrived = (size_uv * off_uv <= 0) | (np.abs(off_uv) < _AT_REST_UV)
    arrived[: _END_POINTS // 2] = False
    return size_uv, int(np.append(arrived, True).argmax())


def _outwards_uv(level_uv: float, change_uv: float) -> float:
    return abs(level_uv + change_uv) - abs(level_uv)


def _median_uv(level_uv: Floats, resting: Bools, size: int) -> Floats:
    """The running median of the resting points, drawn straight across the others."""
    from scipy.ndimage import median_filter

    points = np.flatnonzero(resting)
    if len(points) <= size:
        return np.full(len(level_uv), np.median(level_uv[points]))
    points = points[::_STRIDE]
    medians_uv = median_filter(level_uv[points], size // _STRIDE | 1, mode="reflect")
    return np.asarray(np.interp(np.arange(len(level_uv)), points, medians_uv))


def _excursions(off_uv: Floats, least_uv: float) -> Bools:
    """The stretches in which some minute is far from rest: from rest to rest, and a minute more."""
    from scipy.ndimage import maximum_filter1d, uniform_filter1d

    off_uv, inside = uniform_filter1d(off_uv, MINUTE), np.zeros(len(off_uv), bool)
    for size_uv in (off_uv, -off_uv):
        far = np.r_[0, np.cumsum(size_uv > least_uv)]
        spans = runs(size_uv > _AT_REST_UV)
        for start, stop in spans[far[spans[:, 1]] > far[spans[:, 0]]]:
            inside[start:stop] = True
    return np.asarray(maximum_filter1d(inside, 2 * MINUTE + 1))
