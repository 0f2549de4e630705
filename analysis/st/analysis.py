"""ST analysis of a whole recording: beats, their measures, trends and episodes."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from holterbench.analysis.beats.finder import Beats
from holterbench.analysis.columns import ColumnList, spilled
from holterbench.analysis.st.cautions import st_cautions
from holterbench.analysis.st.default_method import measure_default, measure_with_copies
from holterbench.analysis.st.episodes import (
    EUROPEAN_RULE,
    EpisodeRule,
    find_episodes,
    st_trends,
)
from holterbench.analysis.st.level_shifts import ShiftGatherer
from holterbench.analysis.st.measures import Column, LeadSt, Measures
from holterbench.analysis.st.polynomial_method import measure_polynomial
from holterbench.analysis.st.sample_beats import sample_beat, typical_beat
from holterbench.analysis.st.sensitivity import ResponseErrors
from holterbench.analysis.st.summary import of_known, st_summary
from holterbench.analysis.st.thesis_method import measure_thesis
from holterbench.analysis.st.trend import StTrend, heart_rate_trend_bpm, trend_times_s
from holterbench.analysis.st.uncertainty import (
    AssessedEpisode,
    level_margin_uv,
    resting_margin_uv,
    with_heart_rate,
    with_intervals,
)
from holterbench.signals.arrays import Floats, frozen
from holterbench.signals.cautions import warn
from holterbench.signals.errors import InputError
from holterbench.signals.plurals import counted
from holterbench.signals.progress import Progress, no_progress
from holterbench.signals.signal import Signal

if TYPE_CHECKING:
    from matplotlib.axes import Axes

StMethod = Callable[[Sequence[Signal], Progress], Measures]

METHODS: Mapping[str, StMethod] = {
    "default": measure_default,
    "thesis": measure_thesis,
    "polynomial": measure_polynomial,
}


@dataclass(frozen=True, eq=False)
class StAnalysis:
    """The beats, ST levels, trends and episodes of a recording, as `analyse_st` finds them.

    Attributes
    ----------
    method : str
        The method that measured the beats.
    rule : EpisodeRule
        What counted as an episode.
    duration_s : float
        The length of the recording, in seconds.
    lead_names : tuple of str
        The leads, in the order of ``leads``, ``trends`` and ``level_margin_uv``.
    beats : Beats
        Every beat's time, label and QRS boundaries.
    leads : tuple of LeadSt
        Each lead's measures of those beats.
    trends : tuple of StTrend
        Each lead's ST level and reference level, every 2 s.
    heart_rate_bpm : ndarray
        The heart rate at the trends' times, in beats a minute.
    episodes : tuple of AssessedEpisode
        In order of their start.
    level_margin_uv : sequence of ndarray
        For each lead, half the width of each beat's 95% interval, in µV.
    with_response_errors : bool
        Whether the intervals hold the errors of the frequency response, as well as noise.
    resting_margin_uv : tuple of float
        For each lead, half the width of the 95% interval of ``resting_uv``, in µV.
    """

    method: str
    rule: EpisodeRule
    duration_s: float
    lead_names: tuple[str, ...]
    beats: Beats
    leads: tuple[LeadSt, ...]
    trends: tuple[StTrend, ...]
    heart_rate_bpm: Column
    episodes: tuple[AssessedEpisode, ...]
    level_margin_uv: Sequence[Column]
    with_response_errors: bool
    resting_margin_uv: tuple[float, ...] = ()

    def __repr__(self) -> str:
        counts = (
            (len(self.leads), "lead"),
            (len(self.beats), "beat"),
            (len(self.episodes), "episode"),
        )
        return f"<StAnalysis: {', '.join(counted(*pair) for pair in counts)}>"

    def plot(self, ax: "Axes | Sequence[Axes] | None" = None) -> "list[Axes]":
        """Draw each lead's ST trend with its episodes, and the heart rate, against seconds.

        Parameters
        ----------
        ax : Axes or sequence of Axes, optional
            Where to draw: one subplot to divide, or one for each lead and one more. By default, a
            new figure.

        Returns
        -------
        list of Axes
            Those of the leads, then that of the heart rate.
        """
        from holterbench.analysis.st.plot import plot_st

        return plot_st(ax, self)

    def plot_beat(
        self, leads: Sequence[Signal], time_s: float, lead: int = 0, ax: "Axes | None" = None
    ) -> "list[Axes]":
        """Draw a typical beat with its measuring points.

        Parameters
        ----------
        leads : sequence of Signal
            The leads that were analysed.
        time_s : float
            About when, in seconds.
        lead : int
            Which lead, counted from 0.
        ax : Axes, optional
            Where to draw. By default, a new figure.

        Returns
        -------
        list of Axes
            The one that was drawn on.
        """
        from holterbench.analysis.st.plot import plot_beat

        if not (0 <= lead < len(self.leads) and self.leads[lead].measured.any()):
            raise InputError(f"no beat was measured in lead {lead}")
        beat = typical_beat(self, lead, time_s)
        return plot_beat(ax, sample_beat(self, leads[lead], lead, beat))

    @property
    def intervals_cover(self) -> str:
        """Which errors the 95% intervals allow for, in words."""
        if self.with_response_errors:
            return "the measurement's noise and the correction's uncertainty"
        return "the measurement's noise alone, not any distortion by the recorder"

    @property
    def trend_time_s(self) -> Floats:
        """The times of the trends, in seconds."""
        return self.trends[0].time_s

    @property
    def resting_uv(self) -> tuple[float, ...]:
        """Each lead's median resting level; the trends hold its course."""
        return tuple(of_known(np.median, trend.resting_uv) for trend in self.trends)

    @property
    def measurable_fraction(self) -> tuple[float, ...]:
        """For each lead, the share of the recording in which its ST level is known."""
        return tuple(trend.measurable_fraction for trend in self.trends)

    @property
    def cannot_tell(self) -> tuple[bool, ...]:
        """For each lead, whether its resting level's interval is wider than the threshold."""
        return tuple(2 * margin_uv > self.rule.threshold_uv for margin_uv in self.resting_margin_uv)

    @property
    def too_short(self) -> bool:
        """Whether the recording is shorter than the shortest episode."""
        return self.duration_s < self.rule.duration_s

    @cached_property
    def cautions(self) -> tuple[str, ...]:
        """What a reader must know before acting on the episodes, or on their absence."""
        return tuple(st_cautions(self))

    def summary(self) -> dict[str, Any]:
        """The findings as plain values for JSON, with None for what could not be measured."""
        return st_summary(self)


def analyse_st(
    leads: Sequence[Signal],
    *,
    method: str = "default",
    rule: EpisodeRule = EUROPEAN_RULE,
    response_errors: ResponseErrors | Sequence[ResponseErrors] | None = None,
    progress: Progress = no_progress,
) -> StAnalysis:
    """Measure the ST segment of every beat, and find the episodes.

    Parameters
    ----------
    leads : sequence of Signal
        ECG leads in a unit of voltage, at any rates from 60 Hz. Missing samples are NaN.
    method : {"default", "thesis", "polynomial"}
        Our own method of finding and measuring beats, the Medilog thesis's, or Jeong's.
    rule : EpisodeRule
        What counts as an episode.
    response_errors : callable or sequence of callable, optional
        What a correction may have left in the leads, which widens the intervals. Given frequencies
        in Hz, it returns independent errors of ln H: a row for each, one SD in size. A
        sequence has one for each lead.
    progress : callable, optional
        Called with the name of the step and the fraction done.

    Returns
    -------
    StAnalysis
        Beats, levels, trends and episodes. Each of its ``cautions`` is also raised as a warning.
    """
    if method not in METHODS:
        raise InputError(f"there is no ST method {method!r}: choose from {', '.join(METHODS)}")
    if not leads:
        raise InputError("ST analysis needs at least one ECG lead")
    if rule.reference_s and rule.reference_s[0] >= (end_s := max(s.duration_s for s in leads)):
        raise InputError(f"the reference span begins after the recording's end, at {end_s:g} s")
    shifts = ShiftGatherer(response_errors, len(leads)) if response_errors else None
    if method == "default":
        beats, measures = measure_with_copies(leads, (), progress, shifts)
    else:
        beats, measures = METHODS[method](leads, progress)
        if shifts:
            shifts.add_whole(leads, beats, measures)
    analysis = _from_measures(leads, beats, measures, method, rule, shifts)
    _caution(analysis)
    return analysis


def analyse_st_twice(
    leads: Sequence[Signal],
    copies: Sequence[Signal],
    *,
    rule: EpisodeRule = EUROPEAN_RULE,
    response_errors: ResponseErrors | Sequence[ResponseErrors] | None = None,
    progress: Progress = no_progress,
) -> tuple[StAnalysis, StAnalysis]:
    """Analyse two versions of the same leads, both at the beats and J points of the first.

    ``response_errors`` belong to the first.
    """
    shifts = ShiftGatherer(response_errors, len(leads)) if response_errors else None
    beats, measures = measure_with_copies(leads, copies, progress, shifts)
    analysis = _from_measures(leads, beats, measures[: len(leads)], "default", rule, shifts)
    _caution(analysis)
    return analysis, _from_measures(copies, beats, measures[len(leads) :], "default", rule)


def _from_measures(
    leads: Sequence[Signal],
    beats: Beats,
    measures: tuple[LeadSt, ...],
    method: str,
    rule: EpisodeRule,
    gatherer: ShiftGatherer | None = None,
) -> StAnalysis:
    duration_s = max(lead.duration_s for lead in leads)
    rate_bpm = heart_rate_trend_bpm(beats, trend_times_s(duration_s))
    trends = st_trends(beats, measures, duration_s, rate_bpm, rule.reference_s)
    shifts = gatherer.finished() if gatherer else (None,) * len(leads)
    episodes, margins, resting_margins = [], [], []
    for lead, (st, trend, own) in enumerate(zip(measures, trends, shifts, strict=True)):
        found = find_episodes(trend, rule, lead)
        episodes += with_intervals(found, beats.time_s, st.level_uv, trend, own, rule.threshold_uv)
        margins.append(spilled(level_margin_uv(beats.time_s, st.level_uv, own)))
        resting_margins.append(resting_margin_uv(beats.time_s, st, trend, own, rule.reference_s))
    episodes.sort(key=lambda episode: (episode.start_s, episode.lead))
    return StAnalysis(
        method=method,
        rule=rule,
        duration_s=duration_s,
        lead_names=tuple(lead.name for lead in leads),
        beats=beats,
        leads=measures,
        trends=trends,
        heart_rate_bpm=frozen(rate_bpm, np.float32),
        episodes=tuple(with_heart_rate(episode, rate_bpm) for episode in episodes),
        level_margin_uv=ColumnList(margins),
        with_response_errors=gatherer is not None,
        resting_margin_uv=tuple(resting_margins),
    )


def _caution(analysis: StAnalysis) -> None:
    for message in analysis.cautions:
        warn(message)
