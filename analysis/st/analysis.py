"""ST analysis of a whole recording: beats, their measures, trends and episodes."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from holterbench.analysis.beats.finder import Beats, with_cautions
from holterbench.analysis.columns import ColumnList, spilled
from holterbench.analysis.inputs import as_leads, is_signals, lead_label, pass_on_checks
from holterbench.analysis.screening.plausibility import plausibility_cautions
from holterbench.analysis.screening.screening import is_screened, screen_recording
from holterbench.analysis.screening.stated_filters import high_pass_cautions
from holterbench.analysis.st.beat_levels import tip_cautions
from holterbench.analysis.st.cautions import st_cautions
from holterbench.analysis.st.default_method import measure_default, measure_with_copies
from holterbench.analysis.st.episodes import (
    EUROPEAN_RULE,
    EpisodeRule,
    find_episodes,
    st_trends,
)
from holterbench.analysis.st.measures import Column, LeadSt, Measures
from holterbench.analysis.st.polynomial_method import measure_polynomial
from holterbench.analysis.st.response_effects import EffectGatherer
from holterbench.analysis.st.sample_beats import sample_beat, typical_beat
from holterbench.analysis.st.shifts import StShift, anchor, levels_between_uv
from holterbench.analysis.st.summary import LeadHistory, st_summary
from holterbench.analysis.st.tables import beat_columns, episode_columns, trend_parts
from holterbench.analysis.st.thesis_method import measure_thesis
from holterbench.analysis.st.trend import StTrend, heart_rate_trend_bpm, trend_times_s
from holterbench.analysis.st.uncertainty import (
    AssessedEpisode,
    level_margin_uv,
    resting_margin_uv,
    with_heart_rate,
    with_intervals,
)
from holterbench.analysis.st.verdict import HighPassShare, resting_state, st_verdict
from holterbench.signals.arrays import Floats, frozen
from holterbench.signals.cautions import Caution, gathered, pass_on, withheld
from holterbench.signals.errors import InputError
from holterbench.signals.formats.sources import Source, as_recording
from holterbench.signals.lineage import ResponseErrors
from holterbench.signals.plurals import counted
from holterbench.signals.progress import Progress, no_progress
from holterbench.signals.signal import Signal

if TYPE_CHECKING:
    from matplotlib.axes import Axes

GivenErrors = ResponseErrors | Sequence[ResponseErrors | None] | None
StMethod = Callable[[Sequence[Signal], Progress], Measures]

METHODS: Mapping[str, StMethod] = {
    "default": measure_default,
    "thesis": measure_thesis,
    "polynomial": measure_polynomial,
}


@dataclass(frozen=True, eq=False)
class StAnalysis:
    """The beats, ST levels, trends and episodes of a recording, as `analyse_st` finds them.

    ``leads``, ``trends`` and the margins have an entry for each of ``lead_names``. The trends and
    ``heart_rate_bpm`` have a point every 2 s, and ``episodes`` and ``shifts`` are in order of time.
    `verdict` sums them up. ``notes`` say what was set aside without casting doubt.

    A margin is half the width of a 95% interval: ``level_margin_uv`` for each beat's level, and
    ``resting_margin_uv`` for `resting_uv`. ``with_response_errors`` says that every lead's
    intervals allow for the errors of the frequency response; `intervals_cover` says it in words.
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
    level_margin_uv: ColumnList
    with_response_errors: bool
    resting_margin_uv: tuple[float, ...] = ()
    cautions: tuple[Caution, ...] = ()
    notes: tuple[str, ...] = ()
    _histories: tuple[LeadHistory, ...] = ()
    shifts: tuple[StShift, ...] = ()
    high_pass: HighPassShare | None = None

    def __repr__(self) -> str:
        counts = (
            (len(self.leads), "lead"),
            (len(self.beats), "beat"),
            (len(self.episodes), "episode"),
        )
        return f"<StAnalysis: {', '.join(counted(*pair) for pair in counts)}>"

    def plot(self, ax: "Axes | Sequence[Axes] | None" = None) -> "list[Axes]":
        """Draw each lead's ST level, reference, episodes and shifts, and the heart rate.

        Time is in seconds. ``ax`` is one subplot to divide, or one for each lead and one more.
        """
        from holterbench.analysis.st.plot import plot_st

        return plot_st(ax, self)

    def plot_beat(
        self, leads: Source, time_s: float, lead: int = 0, ax: "Axes | None" = None
    ) -> "list[Axes]":
        """Draw a typical beat of the analysed leads, near ``time_s``, with its points."""
        from holterbench.analysis.st.plot import plot_beat

        if not (0 <= lead < len(self.leads) and self.leads[lead].measured.any()):
            raise InputError(f"no beat was measured in lead {lead}")
        beat = typical_beat(self, lead, time_s)
        return plot_beat(ax, sample_beat(self, analysed_leads(self, leads)[lead], lead, beat))

    @property
    def verdict(self) -> str:
        """The findings in one sentence, as the terminal, the report and the viewer give them."""
        return st_verdict(self)

    @property
    def intervals_cover(self) -> str:
        """Which errors the 95% intervals allow for, in words."""
        if self.with_response_errors:
            return "the measurement's noise and the correction's uncertainty"
        if covered := [n for n, history in enumerate(self._histories) if history.covered]:
            leads = ", ".join(lead_label(n, self.lead_names[n]) for n in covered)
            return f"the measurement's noise, and the correction's uncertainty only in {leads}"
        if any(history.model is not None for history in self._histories):
            return "the measurement's noise alone, not the correction's uncertainty"
        return "the measurement's noise alone, not any distortion by the recorder"

    @property
    def trend_time_s(self) -> Floats:
        """The times of the trends, in seconds."""
        return self.trends[0].time_s

    @cached_property
    def resting_uv(self) -> tuple[float, ...]:
        """Each lead's resting level; the trends hold its course.

        Where it shifts, this is the first level, unless a later one is well nearer zero.
        """
        found = []
        for lead, trend in enumerate(self.trends):
            levels_uv = levels_between_uv(trend, [s for s in self.shifts if s.lead == lead])
            found.append(levels_uv[anchor(levels_uv, self.rule.threshold_uv)])
        return tuple(found)

    @property
    def measurable_fraction(self) -> tuple[float, ...]:
        """For each lead, the share of the recording in which its ST level is known."""
        return tuple(trend.measurable_fraction for trend in self.trends)

    @property
    def cannot_tell(self) -> tuple[bool, ...]:
        """For each lead, whether its resting level's interval leaves open if it is displaced."""
        return tuple(resting_state(self, n) == "cannot tell" for n in range(len(self.leads)))

    @property
    def too_short(self) -> bool:
        """Whether the recording is shorter than the shortest episode."""
        return self.duration_s < self.rule.duration_s

    def summary(self) -> dict[str, Any]:
        """The findings as plain values for JSON, with None for what could not be measured."""
        return st_summary(self, self._histories or (LeadHistory(),) * len(self.leads))

    def beats_table(self) -> dict[str, NDArray[Any]]:
        """The columns of ``beats.csv``, for ``pandas.DataFrame``: a row for each beat."""
        return beat_columns(self, slice(None))

    def episodes_table(self) -> dict[str, list[Any]]:
        """The columns of ``episodes.csv``, for ``pandas.DataFrame``."""
        return episode_columns(self)

    def trend_table(self) -> dict[str, NDArray[Any]]:
        """The columns of ``trend.csv``, for ``pandas.DataFrame``: a row every 10 s."""
        parts = list(trend_parts(self))
        return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def analyse_st(
    leads: Source,
    *,
    method: str = "default",
    rule: EpisodeRule = EUROPEAN_RULE,
    response_errors: GivenErrors = None,
    rate_hz: float | None = None,
    progress: Progress = no_progress,
) -> StAnalysis:
    """Measure the ST segment of every beat, and find the episodes.

    ``leads`` is a path, a recording, a corrected recording, or an array in mV with its ``rate_hz``;
    it is screened if it has not been. Signals, or a list of them, are taken exactly as they are.
    Leads may have any rates from 60 Hz. ``method`` is our own "default", the Medilog "thesis", or
    Jeong's "polynomial".

    The intervals allow for what each lead's correction may have left wrong. ``response_errors``
    overrules that, for all leads or in a sequence for each: given frequencies in Hz, it returns
    independent errors of ln H, a row for each, one SD in size.
    """
    if method not in METHODS:
        raise InputError(f"there is no ST method {method!r}: choose from {', '.join(METHODS)}")
    with gathered() as cautions:
        source = screened(leads, rate_hz)
        signals = as_leads(source, rate_hz)
        errors, gatherer = _prepared(signals, rule, response_errors)
        if method == "default":
            beats, measures = measure_with_copies(signals, (), progress, gatherer)
        else:
            beats, measures = METHODS[method](signals, progress)
            if gatherer:
                gatherer.add_whole(signals, beats, measures)
        analysis = _from_measures(signals, beats, measures, method, rule, errors, gatherer)
        analysis = _with_all_cautions(analysis, signals, cautions)
    return replace(analysis, notes=tuple(getattr(source, "notes", ())))


def analyse_st_twice(
    leads: Sequence[Signal],
    copies: Sequence[Signal],
    *,
    rule: EpisodeRule = EUROPEAN_RULE,
    response_errors: GivenErrors = None,
    progress: Progress = no_progress,
) -> tuple[StAnalysis, StAnalysis]:
    """Analyse two versions of the same leads, both at the beats and J points of the first.

    ``response_errors`` belong to the first, and only its cautions are passed on.
    """
    count = len(leads)
    with gathered() as cautions:
        errors, gatherer = _prepared(as_leads(leads), rule, response_errors)
        beats, measures = measure_with_copies(leads, copies, progress, gatherer)
        first = _from_measures(leads, beats, measures[:count], "default", rule, errors, gatherer)
        first = _with_all_cautions(first, leads, cautions)
    with withheld() as cautions:
        second = _from_measures(copies, beats, measures[count:], "default", rule, [None] * count)
        return first, _with_all_cautions(second, as_leads(copies), cautions)


def screened(source: Source, rate_hz: float | None = None) -> Source:
    """Screen a path, a recording or an array that has not been, and judge its look as `st` does."""
    if is_signals(source) or hasattr(source, "recording"):
        return source
    recording = as_recording(source, rate_hz)
    if any(map(is_screened, recording.lead_channels)):
        return recording
    screening = screen_recording(recording)
    pass_on(plausibility_cautions(screening, screening.recording))
    return screening


def analysed_leads(analysis: StAnalysis, source: Source) -> Sequence[Signal]:
    """The leads of ``source`` in the analysis's order; it may have been of some of them only."""
    with withheld():
        leads = as_leads(source)
    by_name = {lead.name: lead for lead in leads}
    if len(by_name) == len(leads) and by_name.keys() >= set(analysis.lead_names):
        return [by_name[name] for name in analysis.lead_names]
    return leads


def _prepared(
    leads: Sequence[Signal], rule: EpisodeRule, given: GivenErrors
) -> tuple[list[ResponseErrors | None], EffectGatherer | None]:
    """Each lead's errors, and what gathers their effect. Bad input is refused before any work."""
    if not leads:
        raise InputError("ST analysis needs at least one ECG lead")
    if rule.reference_s and rule.reference_s[0] >= (end_s := max(s.duration_s for s in leads)):
        raise InputError(
            f"the reference span begins after the recording ends at {end_s:g} s. Choose an earlier"
            " span with `reference_s=`"
        )
    each = [given] * len(leads) if callable(given) else list(given or [None] * len(leads))
    if len(each) != len(leads):
        raise InputError(
            f"response_errors has a length of {len(each)}, for {counted(len(leads), 'lead')}: "
            "give one for all leads, or one for each"
        )
    own = [lead.correction.errors if lead.correction else None for lead in leads]
    errors = [chosen or default for chosen, default in zip(each, own, strict=True)]
    return errors, EffectGatherer(leads, errors) if any(errors) else None


def _from_measures(
    leads: Sequence[Signal],
    beats: Beats,
    measures: tuple[LeadSt, ...],
    method: str,
    rule: EpisodeRule,
    errors: Sequence[ResponseErrors | None],
    gatherer: EffectGatherer | None = None,
) -> StAnalysis:
    duration_s = max(lead.duration_s for lead in leads)
    rate_bpm = heart_rate_trend_bpm(beats, trend_times_s(duration_s))
    trends, shifts = st_trends(beats, measures, duration_s, rule)
    effects = gatherer.finished() if gatherer else (None,) * len(leads)
    episodes, margins, resting_margins = [], [], []
    for lead, (st, trend, own) in enumerate(zip(measures, trends, effects, strict=True)):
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
        with_response_errors=all(errors),
        resting_margin_uv=tuple(resting_margins),
        shifts=shifts,
        _histories=tuple(map(LeadHistory.of, leads, errors)),
    )


def _with_all_cautions(
    analysis: StAnalysis, leads: Sequence[Signal], cautions: list[Caution]
) -> StAnalysis:
    """``cautions`` is the list being gathered. The input's own are not warned of again."""
    pass_on_checks(leads)
    beats = with_cautions(analysis.beats, cautions)
    pass_on(tip_cautions(leads, analysis.leads))
    own = *high_pass_cautions(leads), *_uncovered_cautions(analysis), *st_cautions(analysis)
    pass_on(each for each in own if each not in cautions)
    return replace(analysis, beats=beats, cautions=tuple(cautions))


def _uncovered_cautions(analysis: StAnalysis) -> Iterator[Caution]:
    pasts = enumerate(analysis._histories)
    lost = [n for n, past in pasts if past.model is not None and not past.covered]
    if lost:
        labels = ", ".join(lead_label(n, analysis.lead_names[n]) for n in lost)
        yield Caution(
            "uncertainty-not-stored",
            f"the file does not store the uncertainty of its correction, so the intervals of "
            f"{labels} leave it out and are too narrow. Correct the original recording again",
            analysis.lead_names[lost[0]] if len(lost) == 1 else "",
        )
