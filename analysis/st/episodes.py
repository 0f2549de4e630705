"""ST episodes: stretches in which the level stays away from rest for as long as a rule asks."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from holterbench.analysis.beats.finder import Beats
from holterbench.analysis.columns import pieces, spilled
from holterbench.analysis.st.axis_shifts import QrsCourse, qrs_changes, qrs_size_uv
from holterbench.analysis.st.measures import Column, LeadSt
from holterbench.analysis.st.reference_level import tracking_reference_uv
from holterbench.analysis.st.shifts import StShift, find_shifts
from holterbench.analysis.st.trend import (
    StTrend,
    in_span,
    level_trend_uv,
    scatter_uv,
    trend_times_s,
)
from holterbench.signals.arrays import Floats
from holterbench.signals.errors import InputError, require_positive

LONGEST_GAP_S = 60.0
"""An episode carries on across an unmeasured stretch up to this long."""


@dataclass(frozen=True)
class EpisodeRule:
    """What counts as an ST episode. The defaults are those of the European ST-T Database.

    The deviation from the reference level, either way, must reach ``threshold_uv`` for
    ``duration_s`` on end. The episode begins and ends at ``boundary_uv``, by default half the
    threshold. It goes on if ``resume_uv``, by default the threshold, is reached again within
    ``separation_s`` of its end.

    The reference level follows drift and shifts, unless ``reference_s`` gives a span
    whose median level is the fixed reference for the whole recording.
    """

    threshold_uv: float = 100.0
    duration_s: float = 30.0
    boundary_uv: float | None = None
    separation_s: float = 30.0
    resume_uv: float | None = None
    reference_s: tuple[float, float] | None = None

    def __post_init__(self) -> None:
        require_positive("an episode's threshold", self.threshold_uv)
        require_positive("an episode's duration", self.duration_s)
        require_positive("the separation of episodes", self.separation_s)
        if not 0 < self.edge_uv <= self.threshold_uv:
            raise InputError(
                f"an episode's boundary must be above 0 and at most its threshold of "
                f"{self.threshold_uv:g} µV, not {self.edge_uv:g}"
            )
        if self.resume_uv is not None and not self.edge_uv <= self.resume_uv <= self.threshold_uv:
            raise InputError("an episode must resume between its boundary and its threshold")
        if self.reference_s and not 0 <= self.reference_s[0] < self.reference_s[1] < math.inf:
            raise InputError(
                "the span of a fixed reference must begin at 0 s or later, and end after it"
            )

    @property
    def edge_uv(self) -> float:
        """The boundary in force."""
        return self.threshold_uv / 2 if self.boundary_uv is None else self.boundary_uv

    def __str__(self) -> str:
        text = f"{self.threshold_uv:g} µV for {self.duration_s:g} s"
        if self.reference_s:
            text += " from the level at {:g}-{:g} s".format(*self.reference_s)
        return text


EUROPEAN_RULE = EpisodeRule()
ONE_MM_RULE = EpisodeRule(duration_s=60.0, boundary_uv=100.0, separation_s=60.0)
LTST_RULE = EpisodeRule(threshold_uv=75.0, boundary_uv=50.0, resume_uv=50.0)
"""Protocol A of the Long-Term ST Database."""
RULES: Mapping[str, EpisodeRule] = {
    "european": EUROPEAN_RULE,
    "1mm": ONE_MM_RULE,
    "ltst": LTST_RULE,
}


@dataclass(frozen=True)
class StEpisode:
    """A stretch in which one lead's ST level deviates from its reference level.

    ``lead`` counts from 0, and ``sign`` is "+" for elevation or "-" for depression. ``peak_uv`` is
    the largest deviation, with its sign. A cut boundary went unseen, beyond the recording or in an
    unmeasured stretch.
    """

    lead: int
    sign: Literal["+", "-"]
    start_s: float
    end_s: float
    peak_uv: float
    peak_s: float
    cut_start: bool = False
    cut_end: bool = False

    @property
    def duration_s(self) -> float:
        """The time from start to end, in seconds."""
        return self.end_s - self.start_s


class EpisodeTracker:
    """Holds one lead's deviation against a rule, a point at a time, in constant memory.

    A dip that passes the boundary by less than twice the trend's SD, ``noise_uv``, is no return to
    rest. Otherwise noise would cut every slow onset and recovery short.
    """

    def __init__(
        self, rule: EpisodeRule = EUROPEAN_RULE, lead: int = 0, noise_uv: float = 0.0
    ) -> None:
        self._rule, self._lead = rule, lead
        self._return_uv = max(rule.edge_uv - 2 * noise_uv, rule.edge_uv / 2)
        self._candidate: StEpisode | None = None
        self._met = False
        self._returned = False
        self._was_beyond = False
        self._held_s: float | None = None
        self._latest_s = -math.inf
        self._after_gap = True

    @property
    def current(self) -> StEpisode | None:
        """The episode so far, from the moment that it meets the rule until it is over."""
        return self._candidate if self._met else None

    def update(self, time_s: float, deviation_uv: float) -> StEpisode | None:
        """Take the next point, NaN if unmeasured. Gives an episode once it is known to be over."""
        over = self.finish() if time_s - self._latest_s > LONGEST_GAP_S else None
        if math.isnan(deviation_uv):
            self._after_gap = True
            return over
        if self._candidate is not None:
            over = self._follow(self._candidate, time_s, deviation_uv)
        if self._candidate is None and abs(deviation_uv) >= self._rule.edge_uv:
            self._begin(time_s, deviation_uv)
        self._latest_s, self._after_gap = time_s, False
        return over

    def finish(self) -> StEpisode | None:
        """The signal ends here. Gives the episode that was under way, if any."""
        over = self.current
        self._candidate, self._met, self._after_gap = None, False, True
        return over

    def _begin(self, time_s: float, deviation_uv: float) -> None:
        sign: Literal["+", "-"] = "+" if deviation_uv > 0 else "-"
        self._candidate = StEpisode(
            self._lead, sign, time_s, time_s, deviation_uv, time_s, self._after_gap, cut_end=True
        )
        self._returned, self._was_beyond = False, True
        self._held_s = 0.0 if abs(deviation_uv) >= self._rule.threshold_uv else None

    def _follow(self, episode: StEpisode, time_s: float, deviation_uv: float) -> StEpisode | None:
        rule = self._rule
        size_uv = deviation_uv if episode.sign == "+" else -deviation_uv
        if size_uv >= (rule.resume_uv or rule.threshold_uv):
            self._returned = False
        if size_uv < rule.threshold_uv:
            self._held_s = None
        elif self._held_s is None:
            self._held_s = 0.0
        elif not self._after_gap:
            self._held_s += time_s - self._latest_s
        self._met |= self._held_s is not None and self._held_s >= rule.duration_s

        if size_uv > abs(episode.peak_uv):
            episode = replace(episode, peak_uv=deviation_uv, peak_s=time_s)
        if not self._returned:
            self._returned, beyond = size_uv < self._return_uv, size_uv >= rule.edge_uv
            if self._met and (beyond or (self._was_beyond and not self._after_gap)):
                episode = replace(episode, end_s=time_s, cut_end=beyond)
            self._was_beyond = beyond
        self._candidate = episode
        waited = time_s - episode.end_s >= rule.separation_s or size_uv <= -rule.threshold_uv
        if self._returned and (waited or not self._met):
            over = self.current
            self._candidate, self._met = None, False
            return over
        return None


def st_trend(
    beat_s: Floats,
    level_uv: Column,
    duration_s: float,
    rule: EpisodeRule = EUROPEAN_RULE,
    qrs: QrsCourse | None = None,
) -> StTrend:
    """One lead's trend and reference level, from its beats' levels."""
    time_s = trend_times_s(duration_s)
    trend_uv = level_trend_uv(beat_s, level_uv, time_s)
    if rule.reference_s:
        span_uv = in_span(trend_uv, *rule.reference_s)
        fixed_uv = np.median(span_uv) if len(span_uv) else np.nan
        reference_uv = np.where(np.isnan(trend_uv), np.nan, fixed_uv)
    else:
        reference_uv = tracking_reference_uv(trend_uv, rule.threshold_uv, qrs)
    return StTrend(spilled(time_s), spilled(trend_uv), spilled(reference_uv))


def st_trends(
    beats: Beats, leads: Sequence[LeadSt], duration_s: float, rule: EpisodeRule
) -> tuple[tuple[StTrend, ...], tuple[StShift, ...]]:
    """Every lead's trend, and all the shifts. A change of the QRS in any lead counts in all."""
    at_s = trend_times_s(duration_s)
    changes = qrs_changes(beats, leads, at_s)
    trends, shifts = [], []
    for lead, st in enumerate(leads):
        qrs = QrsCourse(changes, qrs_size_uv(beats.time_s, st, at_s))
        trend = st_trend(beats.time_s, st.level_uv, duration_s, rule, qrs)
        own = find_shifts(trend, rule.threshold_uv, lead, qrs)
        trends.append(replace(trend, steps_s=tuple(s.time_s for s in own if not s.qrs_changed)))
        shifts += own
    return tuple(trends), tuple(sorted(shifts, key=lambda shift: (shift.time_s, shift.lead)))


def find_episodes(
    trend: StTrend, rule: EpisodeRule = EUROPEAN_RULE, lead: int = 0
) -> tuple[StEpisode, ...]:
    tracker = EpisodeTracker(rule, lead, scatter_uv(trend.level_uv))
    time_s, deviation_uv = trend.time_s, trend.deviation_uv
    found: list[StEpisode] = []
    for rows in pieces(len(time_s)):
        points = map(tracker.update, time_s[rows].tolist(), deviation_uv[rows].tolist())
        found += filter(None, points)
    last = tracker.finish()
    return (*found, last) if last else tuple(found)
