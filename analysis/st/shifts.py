"""Shifts: the moves of ST that the reference level followed, which are therefore no episodes."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from holterbench.analysis.st.axis_shifts import QrsCourse
from holterbench.analysis.st.trend import MINUTE, STEP_S, StTrend, in_span
from holterbench.signals.arrays import Floats, runs

_STEP_POINTS = 2 * MINUTE  # a move of the rule's size within this is a step, and listed by itself
_SHARES = np.array([0.1, 0.5, 0.9])


@dataclass(frozen=True)
class StShift:
    """A move of one lead's ST level that was taken for a new resting level.

    Posture and drift make such moves, but so can an infarct. ``lead`` counts from 0, and
    ``size_uv`` is positive for a rise. The move was half done at ``time_s``, and most of it lay
    between ``start_s`` and ``end_s``: seconds apart for a step, and perhaps hours for a drift.
    ``qrs_changed`` says that the QRS changed with it, as it does with posture or conduction.
    """

    lead: int
    time_s: float
    size_uv: float
    start_s: float
    end_s: float
    qrs_changed: bool


def find_shifts(
    trend: StTrend, threshold_uv: float, lead: int = 0, qrs: QrsCourse | None = None
) -> list[StShift]:
    """Every step of the reference by the threshold or more, and every drift that adds up to that.

    A move of half as much is listed too, at the size of ST's own, if that reaches the threshold.
    Otherwise a change could be lost, part in the reference and part in the deviation.
    """
    known = np.flatnonzero(np.isfinite(trend.resting_uv))
    level_uv, reference_uv = trend.level_uv[known], trend.resting_uv[known].astype(np.float64)
    shifts: list[StShift] = []
    for least_uv in (threshold_uv, threshold_uv / 2):
        listed = tuple(shifts)
        for size_uv, start, middle, end in _moves(reference_uv, least_uv):
            time_s, start_s, end_s = (STEP_S * known[[middle, start, end]]).tolist()
            if abs(size_uv) < threshold_uv:
                before_uv = level_uv[max(start - MINUTE, 0) : start + 1]
                own_uv = float(np.median(level_uv[end : end + MINUTE]) - np.median(before_uv))
                size_uv = own_uv if own_uv / size_uv > 1 else size_uv
            if abs(size_uv) >= threshold_uv and not any(
                s.size_uv * size_uv > 0 and s.start_s <= end_s and start_s <= s.end_s
                for s in listed
            ):
                changed = qrs is not None and qrs.differs(known[start], known[end])
                shifts.append(StShift(lead, time_s, size_uv, start_s, end_s, changed))
    return sorted(shifts, key=lambda shift: shift.time_s)


def levels_between_uv(trend: StTrend, shifts: Sequence[StShift]) -> list[float]:
    """The median reference before, between and after a lead's shifts."""
    reference_uv = trend.resting_uv
    starts_s = [0.0, *(shift.end_s for shift in shifts)]
    ends_s = [*(shift.start_s for shift in shifts), STEP_S * len(reference_uv)]
    spans_uv = (in_span(reference_uv, *sorted(span)) for span in zip(starts_s, ends_s, strict=True))
    return [float(np.median(span_uv)) if len(span_uv) else np.nan for span_uv in spans_uv]


def anchor(levels_uv: Sequence[float], threshold_uv: float) -> int:
    """Which of some successive levels is most likely rest: the first, unless one is nearer zero.

    How long each lasted says nothing, since a change can fill most of a recording.
    """
    sizes_uv = np.abs(levels_uv)
    return int((sizes_uv <= sizes_uv.min() + threshold_uv).argmax())


def _moves(reference_uv: Floats, least_uv: float) -> Iterator[tuple[float, int, int, int]]:
    """The size of each step or drift, and the points at its start, middle and end."""
    for first, last in _swings(reference_uv, least_uv):
        swing_uv = reference_uv[first : last + 1] - reference_uv[first]
        sign = np.sign(swing_uv[-1])
        # Sorting makes the course rise steadily, and a brief spike does not bring it forward.
        for risen_uv in _steps_and_drift(np.sort(sign * swing_uv), least_uv):
            start, middle, end = first + np.searchsorted(risen_uv, _SHARES * risen_uv[-1])
            yield float(sign * risen_uv[-1]), start - 1, middle, end


def _swings(values: Floats, least: float) -> Iterator[tuple[int, int]]:
    """From each turning point to the next. A turn counts once the values come back by ``least``."""
    moving = np.flatnonzero(np.diff(values))
    rising = np.diff(values)[moving] > 0
    turns = [0, *moving[1:][rising[1:] != rising[:-1]].tolist(), len(values) - 1]
    start = low = high = way = 0
    for turn in turns if len(moving) else ():
        low = turn if values[turn] < values[low] else low
        high = turn if values[turn] > values[high] else high
        rises, falls = values[turn] - values[low] >= least, values[high] - values[turn] >= least
        if (rises and way <= 0) or (falls and way >= 0):
            end = low if rises and way <= 0 else high
            if way:
                yield start, end
            start, way, low, high = end, 1 if end == low else -1, turn, turn
    if way:
        yield start, high if way > 0 else low


def _steps_and_drift(risen_uv: Floats, least_uv: float) -> Iterator[Floats]:
    """A rising course as a sum of others: one for each step, and one for the drift between them."""
    ahead_uv = np.take(risen_uv, np.arange(len(risen_uv)) + _STEP_POINTS, mode="clip")
    drift_uv, done = risen_uv.copy(), 0
    for start, stop in runs(ahead_uv - risen_uv >= least_uv):
        step_uv = np.clip(risen_uv, risen_uv[max(start, done)], ahead_uv[stop - 1])
        step_uv -= step_uv[0]
        if step_uv[-1] >= least_uv:
            drift_uv -= step_uv
            done = min(stop - 1 + _STEP_POINTS, len(risen_uv) - 1)
            yield step_uv
    if drift_uv[-1] >= least_uv:
        yield np.maximum.accumulate(drift_uv)
