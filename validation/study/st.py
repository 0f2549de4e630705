"""ST episodes with and without correction, set side by side."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Literal, get_args

import numpy as np

from holterbench.analysis.st.analysis import StAnalysis
from holterbench.analysis.st.episodes import StEpisode
from holterbench.analysis.st.uncertainty import AssessedEpisode

StVerdict = Literal["confirmed", "made by the recorder", "hidden by the recorder", "not comparable"]
VERDICTS: tuple[StVerdict, ...] = get_args(StVerdict)

_MEASURED_SHARE = 0.8  # a judgement: with less, a gap could hide the episode


@dataclass(frozen=True)
class ComparedEpisode:
    """An ST episode in one lead, with and without correction.

    ``lead`` counts from 0. The bounds are the corrected episode's, unless only the uncorrected lead
    has it. The verdict is "not comparable" if the version that lacks it could not be measured
    there, or took the change for a shift.

    ``corrected_uv`` and ``uncorrected_uv`` are each version's largest deviation of that sign during
    it. Only a corrected episode has a 95% interval for its peak, which may leave it ``doubtful``.
    """

    lead: int
    sign: Literal["+", "-"]
    start_s: float
    end_s: float
    verdict: StVerdict
    corrected_uv: float
    uncorrected_uv: float
    corrected_low_uv: float = math.nan
    corrected_high_uv: float = math.nan
    doubtful: bool | None = None


def compare_st(corrected: StAnalysis, uncorrected: StAnalysis) -> tuple[ComparedEpisode, ...]:
    """Each corrected episode, and each uncorrected one that overlaps none, in order of time."""

    def row(episode: AssessedEpisode, verdict: StVerdict, other: StAnalysis) -> ComparedEpisode:
        unseen = _during(other, episode)[1] < _MEASURED_SHARE or _shifts_with(other, episode)
        if verdict != "confirmed" and unseen:
            verdict = "not comparable"
        peaks_uv = _during(corrected, episode)[0], _during(uncorrected, episode)[0]
        times_s = episode.start_s, episode.end_s
        compared = ComparedEpisode(episode.lead, episode.sign, *times_s, verdict, *peaks_uv)
        if other is corrected:
            return compared
        return replace(
            compared,
            corrected_low_uv=episode.peak_low_uv,
            corrected_high_uv=episode.peak_high_uv,
            doubtful=episode.doubtful,
        )

    rows = [
        row(e, "confirmed" if _has(uncorrected, e) else "hidden by the recorder", uncorrected)
        for e in corrected.episodes
    ]
    rows += [
        row(e, "made by the recorder", corrected)
        for e in uncorrected.episodes
        if not _has(corrected, e)
    ]
    return tuple(sorted(rows, key=lambda row: (row.start_s, row.lead)))


def merged_spans_s(episodes: Iterable[StEpisode | ComparedEpisode]) -> list[tuple[float, float]]:
    """Episodes that overlap, in whichever leads, are one event of the heart."""
    spans: list[tuple[float, float]] = []
    for start_s, end_s in sorted((episode.start_s, episode.end_s) for episode in episodes):
        if spans and start_s <= spans[-1][1]:
            spans[-1] = spans[-1][0], max(spans[-1][1], end_s)
        else:
            spans.append((start_s, end_s))
    return spans


def _has(analysis: StAnalysis, episode: StEpisode) -> bool:
    return any(
        (other.lead, other.sign) == (episode.lead, episode.sign)
        and other.start_s < episode.end_s
        and episode.start_s < other.end_s
        for other in analysis.episodes
    )


def _shifts_with(analysis: StAnalysis, episode: StEpisode) -> bool:
    return any(
        shift.lead == episode.lead
        and shift.start_s <= episode.end_s
        and episode.start_s <= shift.end_s
        for shift in analysis.shifts
    )


def _during(analysis: StAnalysis, episode: StEpisode) -> tuple[float, float]:
    """The furthest deviation in the episode's direction, and the share of it that was measured."""
    trend = analysis.trends[episode.lead]
    first, last = np.searchsorted(trend.time_s, (episode.start_s, episode.end_s))
    deviation_uv = trend.level_uv[first : last + 1] - trend.resting_uv[first : last + 1]
    known_uv = deviation_uv[np.isfinite(deviation_uv)]
    if not len(known_uv):
        return math.nan, 0.0
    peak_uv = known_uv.max() if episode.sign == "+" else known_uv.min()
    return float(peak_uv), len(known_uv) / len(deviation_uv)
