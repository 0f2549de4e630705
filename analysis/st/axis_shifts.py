"""Axis shifts: ST steps that seem to come from the heart's position or conduction.

Ischaemia builds up over half a minute or more. When a patient turns over, or the ventricles begin
to conduct another way, ST steps at once and so does the QRS. The thresholds are judgements, which
``benchmarks.ltst`` and ``benchmarks.st_episodes`` score.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from holterbench.analysis.beats.finder import Beats
from holterbench.analysis.columns import pieces
from holterbench.analysis.st.measures import QRS_SIZE, QRS_STEP, Column, LeadSt
from holterbench.analysis.st.trend import MINUTE, STEP_S, minute_percentile
from holterbench.signals.arrays import Bools, Floats, Ints, runs

SHIFT_POINTS = round(16 / STEP_S)
"""How far a shift reaches to either side, in points of the trend."""

_SIDE_BEATS, _TURN_BEATS, _BREATH_BEATS = 40, 4, 5
_LAG_BEATS = _SIDE_BEATS + 2 * _TURN_BEATS - 1
_COMPARED_BEATS = _LAG_BEATS + _SIDE_BEATS + _BREATH_BEATS - 1
_MIN_QRS_SHARE, _MIN_QRS_UV, _MIN_WIDENING_S = 0.15, 120.0, 0.02
_MIN_QRS_STEP_PCT = 25.0
_QRS_STEP_TO_ST_STEP = 1.5
_STEP_TO_SCATTER = 4.5
"""An even ramp gives 4.1, so only a step passes."""

_MIN_STEP_UV = 50.0
_MAX_RANGE_TO_STEP = 0.4
_LASTING_POINTS, _LASTING_SHARE = 8 * MINUTE, 0.6
_UNDONE_POINTS = 20 * MINUTE
_ABRUPT_POINTS, _ABRUPT_SHARE = round(10 / STEP_S), 0.65
_SIZE_BEATS, _USUAL_SIZE_MIN = 21, 41
_LEFT_SHARE = 0.75  # of the threshold: the growth of the QRS explains what it brings below this


@dataclass(frozen=True, eq=False)
class QrsCourse:
    """At each point of a lead's trend: whether the QRS ``changes`` at once, and its ``size_uv``."""

    changes: Bools
    size_uv: Floats

    def at(self, points: Ints) -> "QrsCourse":
        return QrsCourse(self.changes[points], self.size_uv[points])

    def differs(self, start: int, end: int) -> bool:
        """Whether the QRS changed at once near a brief move, or has another size after any move."""
        before_uv = np.median(self.size_uv[max(start - MINUTE, 0) : start + 1])
        after_uv = np.median(self.size_uv[end : end + MINUTE])
        at_once = end - start <= MINUTE and (self._changes_near(start) or self._changes_near(end))
        return bool(
            at_once or abs(after_uv - before_uv) > _MIN_QRS_SHARE * min(before_uv, after_uv)
        )

    def lasting_shifts(self, level_uv: Floats) -> list[int]:
        """The changes at which an unbroken trend steps from one steady minute to another."""
        reach = SHIFT_POINTS + MINUTE
        points = np.flatnonzero(self.changes[reach:-reach]) + reach
        side = np.arange(SHIFT_POINTS, reach)
        before_uv, after_uv = level_uv[points[:, None] - side], level_uv[points[:, None] + side]
        step_uv = after_uv.mean(axis=1) - before_uv.mean(axis=1)
        range_uv = np.maximum(np.ptp(before_uv, axis=1), np.ptp(after_uv, axis=1))
        steps_uv = np.zeros(len(level_uv))
        steps_uv[points] = np.where(range_uv < _MAX_RANGE_TO_STEP * np.abs(step_uv), step_uv, 0)
        middles = runs(np.abs(steps_uv) > _MIN_STEP_UV).sum(axis=1) // 2
        return [point for point in middles if self._lasts(level_uv, point, steps_uv[point])]

    def _lasts(self, level_uv: Floats, point: int, step_uv: float) -> bool:
        """Whether a step is more than an episode's edge that met a change of the QRS by chance.

        The level must stay apart on its two sides. If it soon goes back, the QRS must change again.
        """
        from scipy.ndimage import median_filter

        sides_uv = {way: level_uv[point::way][:_UNDONE_POINTS] for way in (-1, 1)}
        from_uv, to_uv = (np.median(side[:_LASTING_POINTS]) for side in sides_uv.values())
        if (to_uv - from_uv) / step_uv <= _LASTING_SHARE:
            return False
        for way, side_uv in sides_uv.items():
            off_uv = median_filter(side_uv, 2 * MINUTE) - (from_uv + to_uv) / 2
            crossed = MINUTE + np.flatnonzero(way * off_uv[MINUTE:-MINUTE] / step_uv < 0)
            for back in point + way * crossed[:1]:
                if not self.differs(back - SHIFT_POINTS, back + SHIFT_POINTS):
                    return False
        return True

    def with_brief_shifts(self, level_uv: Floats, rest_uv: Floats, threshold_uv: float) -> Floats:
        """The reference, following each excursion that the QRS accounts for.

        Such a one is there at once and has a change at both ends, or is only the resting level
        grown with the QRS. It is followed in full or not at all, so that it is always listed.
        """
        deviation_uv, reference_uv = level_uv - rest_uv, rest_uv.copy()
        gain = self.size_uv / minute_percentile(self.size_uv, 50, _USUAL_SIZE_MIN)
        left_uv = level_uv - gain * rest_uv
        for sign in (1, -1):
            for start, stop in runs(sign * deviation_uv > threshold_uv / 2):
                own, size_uv = slice(start, stop), sign * deviation_uv[start:stop]
                abrupt = start and size_uv[:_ABRUPT_POINTS].max() > _ABRUPT_SHARE * size_uv.max()
                ends = [start] if stop == len(level_uv) else [start, stop]
                stepped = abrupt and all(self._changes_near(end) for end in ends)
                beyond = size_uv >= threshold_uv
                if not beyond.any():
                    continue
                if stepped or np.median(sign * left_uv[own][beyond]) < _LEFT_SHARE * threshold_uv:
                    reference_uv[own] += sign * np.minimum(size_uv, np.median(size_uv[beyond]))
        return reference_uv

    def _changes_near(self, point: int) -> bool:
        return bool(self.changes[max(point - SHIFT_POINTS, 0) : point + SHIFT_POINTS].any())


def qrs_size_uv(beat_s: Floats, lead: LeadSt, at_s: Floats) -> Floats:
    """The size of a lead's QRS at the points of a trend; 1 throughout if that is unknown."""
    from scipy.ndimage import uniform_filter1d

    known = lead.measured
    if QRS_SIZE not in lead.extra or not known.any():
        return np.ones(len(at_s))
    each_uv = uniform_filter1d(lead.extra[QRS_SIZE][known], _SIZE_BEATS)
    return np.asarray(np.interp(at_s, beat_s[known], each_uv))


def qrs_changes(beats: Beats, leads: Sequence[LeadSt], at_s: Floats) -> Bools:
    """The points of a trend near which the QRS steps in width, or in size or shape in any lead."""
    spans_s = [np.empty((0, 2))]
    for lead in leads:
        if QRS_SIZE not in lead.extra or lead.measured.sum() < 3 * _SIDE_BEATS:
            continue
        first_and_last = runs(_qrs_steps(beats, lead)) + _SIDE_BEATS + _TURN_BEATS + 1
        stepping = np.flatnonzero(lead.measured)[first_and_last]
        changing = np.flatnonzero(lead.extra[QRS_STEP] > _MIN_QRS_STEP_PCT)
        spans_s.append(beats.time_s[np.vstack([stepping, np.column_stack([changing, changing])])])
    changes = np.zeros(len(at_s), bool)
    for first, last in np.searchsorted(at_s, np.concatenate(spans_s)):
        changes[first : last + 1] = True
    return changes


def _qrs_steps(beats: Beats, lead: LeadSt) -> Bools:
    """For each run of `_COMPARED_BEATS` measured beats, whether the QRS steps in its middle."""
    known = lead.measured
    size_uv, level_uv = lead.extra[QRS_SIZE][known], lead.level_uv[known]
    floor_uv = max(_MIN_QRS_UV, _MIN_QRS_SHARE * float(np.median(size_uv)))
    width_s = beats.qrs_width_s[known]
    stepped = []
    for rows in pieces(len(size_uv), _COMPARED_BEATS - 1):
        # A shift of ST can leak into the QRS, though by little more than its own size.
        min_uv = np.maximum(_QRS_STEP_TO_ST_STEP * _change(level_uv[rows])[0], floor_uv)
        stepped.append(
            _stands_out(size_uv[rows], min_uv) | _stands_out(width_s[rows], _MIN_WIDENING_S)
        )
    return np.concatenate(stepped)


def _stands_out(values: Column, minimum: Floats | float) -> Bools:
    change, scatter = _change(values)
    return np.asarray(change > np.maximum(minimum, _STEP_TO_SCATTER * scatter))


def _change(values: Column) -> tuple[Floats, Floats]:
    """How far the mean of some beats differs from that of those just before, and their SD."""
    smooth = _means(values.astype(np.float64), _BREATH_BEATS)
    lag = _LAG_BEATS
    mean = _means(smooth, _SIDE_BEATS)
    variance = np.maximum(_means(smooth**2, _SIDE_BEATS) - mean**2, 0)
    return np.abs(mean[lag:] - mean[:-lag]), np.sqrt((variance[lag:] + variance[:-lag]) / 2)


def _means(values: Floats, count: int) -> Floats:
    return np.convolve(values, np.full(count, 1 / count), "valid").astype(np.float64)
