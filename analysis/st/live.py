"""Heart rate, ST level and episodes of an ECG that is still coming in, in constant memory."""

import copy
import math
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from holterbench.analysis.beats.finder import Beats, beats_in_window
from holterbench.analysis.beats.window import EcgWindow
from holterbench.analysis.st.beat_levels import st_in_window
from holterbench.analysis.st.episodes import EpisodeRule, EpisodeTracker, StEpisode
from holterbench.analysis.st.reference_level import Tuning, tracking_reference_uv
from holterbench.analysis.st.trend import STEP_S, heart_rate_trend_bpm, level_trend_uv
from holterbench.signals.arrays import Floats

_WINDOW_S = 20.0
_SHORTEST_WINDOW_S = 6.0
_UNFINISHED_S = 0.7  # a beat nearer than this to the present may lack its ST segment
_SETTLED_S = 8.0  # until a beat is this old, each window measures it anew
_SAME_BEAT_S = 0.1
_KEPT_S = 50.0
_READING_BEHIND_S = 3.0
_FINAL_BEHIND_S = 16.0  # by then a point of the trend has the beats on both of its sides

# A monitor sees only the past, which lags behind a drift, so its reference must move more readily.
# These are judgements, checked by benchmarks/monitor.py.
_TUNING = Tuning(lasting_min=60)
_LEARNING_POINTS = round(30 / STEP_S)
_REST_POINTS = round(7200 / STEP_S)


@dataclass(frozen=True)
class LiveReading:
    """What a monitor shows at one moment. What cannot be measured is NaN.

    Each lead has its ST level against the baseline, and its deviation from the reference level. The
    episodes ``under_way`` meet the rule now, and those in ``ended`` have just ended.
    """

    time_s: float
    heart_rate_bpm: float
    level_uv: tuple[float, ...]
    deviation_uv: tuple[float, ...]
    under_way: tuple[StEpisode, ...]
    ended: tuple[StEpisode, ...]


class LiveSt:
    """Takes the ECG about `STEP_S` at a time, and gives a reading for each step."""

    def __init__(self, leads: int, rate_hz: float, rule: EpisodeRule) -> None:
        self._rate_hz = rate_hz
        self._window_mv = np.empty((leads, 0))
        self._samples = 0
        self._beats = Beats([], [], [], [])
        self._level_uv = np.empty((leads, 0))
        self._watches = [_LeadWatch(rule, lead) for lead in range(leads)]

    def push(self, block_mv: Floats, *, last: bool = False) -> LiveReading:
        """``last`` says that no more will come, so the trend is final up to its end."""
        self._samples += block_mv.shape[1]
        joined = np.hstack([self._window_mv, block_mv])
        self._window_mv = joined[:, -round(_WINDOW_S * self._rate_hz) :]
        now_s = self._samples / self._rate_hz
        self._measure(now_s)
        time_s = STEP_S * max((now_s - (0 if last else _READING_BEHIND_S)) // STEP_S, 0)
        final_s = now_s if last else now_s - _FINAL_BEHIND_S
        ended = [
            episode
            for watch, level_uv in zip(self._watches, self._level_uv, strict=True)
            for episode in watch.follow(self._beats.time_s, level_uv, time_s, final_s)
        ]
        return LiveReading(
            time_s,
            float(heart_rate_trend_bpm(self._beats, np.array([time_s]))[0]),
            tuple(watch.level_uv for watch in self._watches),
            tuple(watch.level_uv - watch.rest.uv for watch in self._watches),
            tuple(watch.tracker.current for watch in self._watches if watch.tracker.current),
            tuple(ended),
        )

    def _measure(self, now_s: float) -> None:
        """Keep the settled beats, and take the later ones from the present window."""
        time_s = self._beats.time_s
        kept = (time_s > now_s - _KEPT_S) & (time_s < now_s - _SETTLED_S)
        self._beats, self._level_uv = self._beats.select(kept), self._level_uv[:, kept]
        if now_s < _SHORTEST_WINDOW_S or np.isnan(self._window_mv).all():
            return
        start_s = now_s - self._window_mv.shape[1] / self._rate_hz
        window = EcgWindow.from_array(self._window_mv, self._rate_hz)
        beats = beats_in_window(window, start_s)
        level_uv = np.array([lead.level_uv for lead in st_in_window(window, beats, start_s)])
        from_s = self._beats.time_s.max(initial=now_s - _SETTLED_S - STEP_S) + _SAME_BEAT_S
        new = (beats.time_s > from_s) & (beats.time_s < now_s - _UNFINISHED_S)
        self._beats = Beats.joined([self._beats, beats.select(new)])
        self._level_uv = np.hstack([self._level_uv, level_uv[:, new]])


class _LeadWatch:
    """Holds one lead's trend against the rule.

    A trend of past beats alone would run late by half its span. So the rule is applied to final
    points, and the newest ones are only tried on a copy: they count if they complete an episode.
    """

    def __init__(self, rule: EpisodeRule, lead: int) -> None:
        self.tracker = EpisodeTracker(rule, lead)
        span_s = rule.reference_s
        self.rest = _FixedLevel(*span_s) if span_s else _RestingLevel(rule.threshold_uv)
        self.level_uv = math.nan
        self._next_s = 0.0

    def follow(
        self, beat_s: Floats, level_uv: Floats, until_s: float, final_s: float
    ) -> list[StEpisode]:
        """Bring the trend up to ``until_s``, and give the episodes that are over."""
        at_s = np.arange(min(self._next_s, until_s), until_s + STEP_S / 2, STEP_S)
        trend_uv = level_trend_uv(beat_s, level_uv, at_s)
        self.level_uv = float(trend_uv[-1])
        points = [(float(t), float(uv)) for t, uv in zip(at_s, trend_uv, strict=True)]
        ended = self._commit(point for point in points if point[0] <= final_s)
        if self.tracker.current is None:
            trial = copy.copy(self.tracker)
            for time_s, uv in points:
                if time_s >= self._next_s:
                    trial.update(time_s, uv - self.rest.uv)
            if trial.current:
                ended += self._commit(points)
        return ended

    def _commit(self, points: Iterable[tuple[float, float]]) -> list[StEpisode]:
        ended = []
        for time_s, uv in points:
            if time_s >= self._next_s:
                self._next_s = time_s + STEP_S
                self.rest.learn(time_s, uv)
                ended.append(self.tracker.update(time_s, uv - self.rest.uv))
        return [episode for episode in ended if episode]


class _RestingLevel:
    """The rest that the last two hours show, found anew every half minute of measured ST."""

    def __init__(self, threshold_uv: float) -> None:
        self._threshold_uv = threshold_uv
        self._levels_uv: deque[float] = deque(maxlen=_REST_POINTS)
        self._points = 0
        self.uv = math.nan

    def learn(self, time_s: float, level_uv: float) -> None:
        if math.isnan(level_uv):
            return
        self._levels_uv.append(level_uv)
        self._points += 1
        if self._points == _LEARNING_POINTS:
            self.uv = float(np.median(self._levels_uv))
        elif self._points % _LEARNING_POINTS == 0:
            # The present may be an episode, so the trend is made to end at rest.
            returned_uv = np.append(self._levels_uv, [self.uv] * _LEARNING_POINTS)
            reference_uv = tracking_reference_uv(returned_uv, self._threshold_uv, tuning=_TUNING)
            self.uv = float(reference_uv[len(self._levels_uv) - 1])


class _FixedLevel:
    """The median level of a span, which is unknown until that span is over."""

    def __init__(self, start_s: float, end_s: float) -> None:
        self._start_s, self._end_s = start_s, end_s
        self._levels_uv: list[float] = []
        self.uv = math.nan

    def learn(self, time_s: float, level_uv: float) -> None:
        if self._start_s <= time_s <= self._end_s and not math.isnan(level_uv):
            self._levels_uv.append(level_uv)
        if time_s >= self._end_s and self._levels_uv:
            self.uv = float(np.median(self._levels_uv))
            self._levels_uv.clear()
