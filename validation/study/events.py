"""Each analysis's findings as events on one clock, with the time for which it kept watch."""

import math
from collections.abc import Sequence

import numpy as np

from holterbench.analysis.association import EventSeries, seconds_within
from holterbench.analysis.diary.reader import Diary
from holterbench.analysis.motility.analysis import MotilityAnalysis
from holterbench.analysis.reflux.analysis import RefluxAnalysis, post_prandial_s
from holterbench.analysis.st.analysis import StAnalysis
from holterbench.analysis.st.trend import STEP_S
from holterbench.signals.arrays import Bools, Ints
from holterbench.signals.signal import Signal, numbered_blocks
from holterbench.validation.study.st import merged_spans_s

PAIN, ST, REFLUX, CONTRACTION = "pain", "st", "reflux", "contraction"

_DIARY_RESOLUTION_S = 60.0
_ST_RESOLUTION_S = 16.0  # the span over which the trend averages
# These are judgements. benchmarks/study.py measures how often a link is then claimed falsely.
_COMPRESSED_FRACTION = 0.5
_SHORTEST_STRETCH_S, _WINDOWS_A_STRETCH = 3600.0, 7.5


def pain_events(
    diary: Diary | None, motility: MotilityAnalysis | None, seconds: int
) -> EventSeries | None:
    """From the diary or event marks, or else from the pressure monitor's button."""
    pressed_s = [m.time_s for m in motility.marks if m.code == "symptom"] if motility else []
    if motility and pressed_s and not (diary and diary.pain_s):
        watched = seconds_within([(0, motility.duration_s)], seconds)
        return _series(PAIN, [(at_s, at_s) for at_s in pressed_s], watched)
    if diary is None:
        return None
    ends_s = [entry.time_s + _DIARY_RESOLUTION_S for entry in diary.entries if entry.kind == "end"]
    watched = seconds_within([(0, max(ends_s, default=seconds))], seconds)
    # One pain may be noted on two lines.
    spans_s = [(at_s, at_s) for at_s in sorted(set(diary.pain_s))]
    return _series(PAIN, spans_s, watched, _DIARY_RESOLUTION_S if diary.written else 1.0)


def st_events(st: StAnalysis, seconds: int) -> EventSeries:
    measured = np.any([np.isfinite(trend.level_uv) for trend in st.trends], axis=0)
    watched = np.pad(np.repeat(measured, round(STEP_S)), (0, seconds))[:seconds]
    return _series(ST, merged_spans_s(st.episodes), watched, _ST_RESOLUTION_S)


def reflux_events(reflux: RefluxAnalysis, seconds: int) -> EventSeries:
    gaps_s = [(gap.start_s, math.floor(gap.end_s)) for gap in reflux.gaps]
    watched = ~seconds_within([*gaps_s, (reflux.duration_s, seconds)], seconds)
    return _series(REFLUX, [(e.start_s, e.end_s) for e in reflux.episodes], watched)


def contraction_events(
    motility: MotilityAnalysis, channels: Sequence[Signal], seconds: int
) -> EventSeries:
    """The abnormal contractions, except those whose class a gap leaves uncertain."""
    if max(motility.stored_fraction) >= _COMPRESSED_FRACTION:
        watched = _present(channels[0], seconds) & _present(channels[-1], seconds)
    else:
        # This monitor stores only activity, so a gap between two contractions was watched.
        seen = (*motility.contractions, *motility.partial)
        from_s = math.floor(min((c.time_s for c in seen), default=0))
        watched = seconds_within([(from_s, max((c.end_s for c in seen), default=0))], seconds)
    abnormal = [(c.time_s, c.end_s) for c in motility.contractions if c.abnormal and not c.cut]
    return _series(CONTRACTION, sorted(abnormal), watched)


def daily_states(diary: Diary | None, seconds: int) -> Ints | None:
    """For each second 0, 1 at and after a meal, or 2 lying down. None unless both are noted."""
    if diary is None or not (diary.meals and diary.supine):
        return None
    fed_s = [post_prandial_s(meal) for meal in diary.meals]
    lying = seconds_within([(period.start_s, period.end_s) for period in diary.supine], seconds)
    return np.where(lying, 2, seconds_within(fed_s, seconds).astype(np.int64))


def stretches(seconds: int, window_s: float) -> Ints:
    """For each second, the number of its stretch: an hour or so, unless the window is wide.

    They are short beside the day's rhythm, and long enough to shift an event out of the window.
    """
    count = max(round(seconds / max(_SHORTEST_STRETCH_S, _WINDOWS_A_STRETCH * window_s)), 1)
    return np.arange(seconds, dtype=np.int64) * count // seconds


def _series(
    kind: str, spans_s: Sequence[tuple[float, float]], watched: Bools, resolution_s: float = 1.0
) -> EventSeries:
    start_s, end_s = np.array(spans_s, dtype=np.float64).reshape(-1, 2).T
    return EventSeries(kind, start_s, end_s, watched, resolution_s)


def _present(channel: Signal, seconds: int) -> Bools:
    present = np.zeros(seconds, bool)
    for first, block in numbered_blocks(channel):
        present[((first + np.flatnonzero(np.isfinite(block))) / channel.rate_hz).astype(int)] = True
    return present
