"""Reflux in an oesophageal pH recording, after Johnson and DeMeester."""

import math
from dataclasses import asdict, dataclass
from typing import Any, Literal

from holterbench.analysis.diary.reader import UNENDED_S, Diary, Period
from holterbench.analysis.reflux.scan import PH_SCALE, Dip, Exposure, PhTrend, Scan, scan_ph
from holterbench.analysis.reflux.score import (
    LyonClass,
    Norms,
    RefluxParameter,
    composite_score,
    judge,
    load_norms,
    lyon_class,
)
from holterbench.analysis.reflux.symptom_association import SymptomAssociation, associate_symptoms
from holterbench.signals.cautions import warn
from holterbench.signals.errors import InputError
from holterbench.signals.ph_selection import is_ph
from holterbench.signals.plurals import counted
from holterbench.signals.progress import Progress, no_progress
from holterbench.signals.signal import Signal
from holterbench.signals.units import UNCALIBRATED

POST_PRANDIAL_S = 3600.0
LONG_EPISODE_S = 300.0

SHORT_STUDY_S = 16 * 3600
_MUCH_MISSING = 0.1
_SPIKE_S = 1.0


@dataclass(frozen=True)
class RefluxEpisode:
    """One episode of reflux.

    Attributes
    ----------
    start_s, end_s : float
        Seconds from the recording's start.
    nadir_ph : float
        The lowest pH in it.
    posture : {"upright", "supine"} or None
        At its start; None without a written diary.
    post_prandial : bool or None
        It began at a meal or within an hour after; None without a written diary.
    cut_start, cut_end : bool
        That boundary is hidden by a gap or by an end of the recording.
    """

    start_s: float
    end_s: float
    nadir_ph: float
    posture: Literal["upright", "supine"] | None
    post_prandial: bool | None
    cut_start: bool = False
    cut_end: bool = False

    @property
    def duration_s(self) -> float:
        """Its length in seconds."""
        return self.end_s - self.start_s


@dataclass(frozen=True, eq=False)
class RefluxAnalysis:
    """Acid exposure, reflux episodes and their scores. What cannot be known is NaN or None.

    Attributes
    ----------
    duration_s : float
        The recording's length, in seconds.
    episodes : tuple of RefluxEpisode
        In order of time.
    total, upright, supine : Exposure
        Acid exposure. The last two are None without a written diary.
    parameters : tuple of RefluxParameter
        Johnson and DeMeester's six, against ``norms``.
    norms : Norms
        The limits that were used.
    symptoms : SymptomAssociation or None
        None without a diary or event marks.
    gaps : tuple of Period
        Stretches of 18 s or more without a reading that counts.
    trend : PhTrend
        The pH, reduced for drawing.
    diary : Diary or None
        The diary that was used.
    meals_excluded : bool
        Meal times were left out.
    cautions : tuple of str
        Doubts about the result.
    """

    duration_s: float
    episodes: tuple[RefluxEpisode, ...]
    total: Exposure
    upright: Exposure | None
    supine: Exposure | None
    parameters: tuple[RefluxParameter, ...]
    norms: Norms
    symptoms: SymptomAssociation | None
    gaps: tuple[Period, ...]
    trend: PhTrend
    diary: Diary | None
    meals_excluded: bool
    cautions: tuple[str, ...]

    def __repr__(self) -> str:
        return (
            f"<RefluxAnalysis: {self.valid_s / 3600:.1f} h, acid {self.total.acid_pct:.1f}%, "
            f"{counted(len(self.episodes), 'episode')}>"
        )

    @property
    def valid_s(self) -> float:
        """Seconds with a reading that counts."""
        return self.total.valid_s

    @property
    def composite_score(self) -> float:
        """The DeMeester score; NaN unless all six parameters are known."""
        return composite_score(self.parameters)

    @property
    def lyon_class(self) -> LyonClass:
        """The class of total acid exposure by the Lyon consensus."""
        return lyon_class(self.total.acid_pct)

    def summary(self) -> dict[str, Any]:
        """The result as plain values, as ``ph --json`` prints it."""
        score, symptoms = self.composite_score, self.symptoms
        after_meals = sum(bool(episode.post_prandial) for episode in self.episodes)
        return {
            **{each.norm.name: each.value for each in self.parameters},
            "episodes_post_prandial": after_meals if self.upright else None,
            "duration_s": self.duration_s,
            "valid_s": self.valid_s,
            "upright_s": self.upright.valid_s if self.upright else None,
            "supine_s": self.supine.valid_s if self.supine else None,
            "meals_excluded": self.meals_excluded,
            "parameters": {
                each.norm.name: {
                    "judged": each.judged,
                    "limit": each.norm.limit,
                    "abnormal": each.abnormal,
                }
                for each in self.parameters
            },
            "composite": {
                "score": score,
                "limit": self.norms.composite_limit,
                "abnormal": None if math.isnan(score) else score > self.norms.composite_limit,
                "source": self.norms.source,
                "confirmed": self.norms.confirmed,
            },
            "lyon_class": self.lyon_class,
            "symptom_index_pct": symptoms.index_pct if symptoms else None,
            "symptom_association_probability_pct": symptoms.probability_pct if symptoms else None,
            "symptom_table": asdict(symptoms) if symptoms else None,
            "cautions": self.cautions,
        }


def analyse_reflux(
    ph: Signal,
    diary: Diary | None = None,
    *,
    exclude_meals: bool = False,
    norms: Norms | None = None,
    progress: Progress = no_progress,
) -> RefluxAnalysis:
    """Find and score reflux episodes, after Johnson and DeMeester.

    An episode runs from below pH 4 to the start of a rise that stays above 5 for 18 s.

    Parameters
    ----------
    ph : Signal
        Oesophageal pH.
    diary : Diary, optional
        Gives posture, meals and symptoms.
    exclude_meals : bool
        Leave meal times out.
    norms : Norms, optional
        Your own limits, from `load_norms`.
    progress : callable, optional
        Called with the name of a step and the fraction of it that is done.

    Returns
    -------
    RefluxAnalysis
        Exposure, episodes and scores.
    """
    written = diary if diary and diary.written else None
    if ph.unit not in ("pH", UNCALIBRATED):
        raise InputError(f"channel {ph.name!r} is in {ph.unit}, not in pH")
    if exclude_meals and not written:
        raise InputError("meals cannot be excluded without a diary")
    if not len(ph):
        raise InputError(f"channel {ph.name!r} holds no sample")
    norms = norms or load_norms()
    lying, meals = (written.supine, written.meals) if written else (None, None)
    excluded = meals if meals and exclude_meals else ()
    scan = scan_ph(ph, lying or (), excluded, progress)
    if not scan.total.valid_s:
        raise InputError(
            f"channel {ph.name!r} has no reading between pH {PH_SCALE[0]:g} and {PH_SCALE[1]:g}"
            + (" outside meals" if excluded else "")
        )
    resumptions_s = {0.0, *(gap.end_s for gap in scan.gaps)}
    episodes = tuple(_episode(dip, ph.rate_hz, resumptions_s, lying, meals) for dip in scan.dips)
    durations_s = [round(episode.duration_s, 4) for episode in episodes]
    values = {
        "acid_pct_supine": scan.supine.acid_pct,
        "acid_pct_upright": scan.upright.acid_pct if written else math.nan,
        "acid_pct_total": scan.total.acid_pct,
        "episodes": len(episodes),
        "episodes_over_5_min": sum(each_s > LONG_EPISODE_S for each_s in durations_s),
        "longest_min": max(durations_s, default=0.0) / 60,
    }
    reflux = [Period(episode.start_s, episode.end_s) for episode in episodes]
    symptoms = associate_symptoms(diary.pain_s, reflux, scan.gaps, ph.duration_s) if diary else None
    cautions = _cautions(scan, ph, durations_s, excluded)
    for caution in cautions:
        warn(caution)
    return RefluxAnalysis(
        duration_s=ph.duration_s,
        episodes=episodes,
        total=scan.total,
        upright=scan.upright if written else None,
        supine=scan.supine if written else None,
        parameters=judge(values, scan.total.valid_s, norms),
        norms=norms,
        symptoms=symptoms,
        gaps=scan.gaps,
        trend=scan.trend,
        diary=diary,
        meals_excluded=exclude_meals,
        cautions=cautions,
    )


def _episode(
    dip: Dip,
    rate_hz: float,
    resumptions_s: set[float],
    lying: tuple[Period, ...] | None,
    meals: tuple[Period, ...] | None,
) -> RefluxEpisode:
    start_s = dip.start / rate_hz
    posture: Literal["upright", "supine"] | None = None
    if lying is not None:
        posture = "supine" if any(period.holds(start_s) for period in lying) else "upright"
    fed = None if meals is None else any(_follows(meal, start_s) for meal in meals)
    return RefluxEpisode(
        start_s, dip.stop / rate_hz, dip.nadir_ph, posture, fed, start_s in resumptions_s, dip.cut
    )


def _follows(meal: Period, time_s: float) -> bool:
    last_noted_s = meal.end_s if meal.end_noted else meal.start_s
    return meal.start_s <= time_s <= last_noted_s + POST_PRANDIAL_S


def _cautions(
    scan: Scan, ph: Signal, episodes_s: list[float], excluded: tuple[Period, ...]
) -> tuple[str, ...]:
    cautions = []
    valid_s, duration_s = scan.total.valid_s, ph.duration_s
    if not is_ph(ph):
        cautions.append(f"channel {ph.name!r} has no unit, and is taken to be in pH")
    if valid_s < SHORT_STUDY_S:
        cautions.append(
            f"only {valid_s / 3600:.2f} h of pH count; the limits and classes are meant for 24 h"
        )
    if valid_s < (1 - _MUCH_MISSING) * duration_s:
        cautions.append(f"{1 - valid_s / duration_s:.0%} of the recording is left out")
    if scan.out_of_range_s:
        cautions.append(f"{scan.out_of_range_s:g} s of readings off the pH scale are left out")
    if spikes := sum(each_s < _SPIKE_S for each_s in episodes_s):
        cautions.append(f"{spikes} episode(s) last under {_SPIKE_S:g} s and may be interference")
    if unended := sum(not meal.end_noted for meal in excluded):
        cautions.append(f"{unended} meal(s) with no end are excluded for {UNENDED_S / 60:g} min")
    return tuple(cautions)
