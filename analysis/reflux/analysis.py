"""Reflux in an oesophageal pH recording, after Johnson and DeMeester."""

import math
from collections.abc import Iterator
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from holterbench.analysis.diary.reader import UNENDED_S, Diary, Period, diary_for
from holterbench.analysis.inputs import as_recording_in, is_signals, pass_on_checks
from holterbench.analysis.reflux.scan import (
    PH_SCALE,
    Exposure,
    PhTrend,
    RefluxEpisode,
    Scan,
    scan_ph,
)
from holterbench.analysis.reflux.score import (
    LyonClass,
    Norms,
    RefluxParameter,
    judge,
    load_norms,
    lyon_class,
)
from holterbench.analysis.reflux.symptom_association import SymptomAssociation, associate_symptoms
from holterbench.signals.arrays import Floats
from holterbench.signals.cautions import Caution, caution_keys, inherit, keeps_cautions
from holterbench.signals.errors import InputError
from holterbench.signals.formats.csv_table import rounded
from holterbench.signals.formats.sources import Source
from holterbench.signals.output import PathLike
from holterbench.signals.ph_selection import is_ph, ph_channel
from holterbench.signals.plurals import counted
from holterbench.signals.progress import Progress, no_progress
from holterbench.signals.signal import Signal
from holterbench.signals.units import UNCALIBRATED

SHORT_STUDY_S = 16 * 3600

_POST_PRANDIAL_S, _LONG_EPISODE_S = 3600.0, 300.0
_MUCH_MISSING, _SPIKE_S = 0.1, 1.0  # judgements


@dataclass(frozen=True, eq=False)
class RefluxAnalysis:
    """Acid exposure, reflux episodes and their scores. What cannot be known is NaN or None.

    ``upright`` and ``supine`` need a written diary, and ``symptoms`` a diary or event marks.
    ``parameters`` are Johnson and DeMeester's six, against ``norms``. ``gaps`` are the stretches of
    18 s or more without a reading that counts.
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
    cautions: tuple[Caution, ...]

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
        return sum((each.judged - each.norm.mean) / each.norm.sd + 1 for each in self.parameters)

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
            **caution_keys(self.cautions),
        }

    def episodes_table(self) -> dict[str, list[Any]]:
        """The columns of ``episodes.csv``, for ``pandas.DataFrame``."""
        names = "start_s end_s duration_s nadir_ph posture post_prandial cut_start cut_end"
        return {n: [rounded(getattr(e, n), 3) for e in self.episodes] for n in names.split()}

    def trend_table(self) -> dict[str, Floats]:
        """The columns of ``trend.csv``, for ``pandas.DataFrame``."""
        return {name: column.round(3) for name, column in vars(self.trend).items()}


@keeps_cautions
def analyse_reflux(
    ph: Source,
    diary: Diary | PathLike | None = None,
    *,
    exclude_meals: bool = False,
    norms: Norms | PathLike | None = None,
    rate_hz: float | None = None,
    progress: Progress = no_progress,
) -> RefluxAnalysis:
    """Find and score reflux episodes, after Johnson and DeMeester.

    An episode runs from below pH 4 to the start of a rise that stays above 5 for 18 s.

    ``ph`` is a signal, a recording or its path, or an array of pH with its ``rate_hz``. The
    ``diary``, or its path, gives posture, meals and symptoms; without one, a recording's event
    marks are the symptoms. ``norms`` are your own limits, as `load_norms` reads them.

    Examples
    --------
    The normal limits are meant for a whole day, so this hour of pH draws a caution.

    >>> import warnings
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("ignore", hb.HolterbenchWarning)
    ...     analysis = hb.analyse_reflux("day/example.edf")
    >>> [each.code for each in analysis.cautions]
    ['short-study']
    """
    recording = as_recording_in("pH", ph, rate_hz)
    is_chosen = is_signals(ph) and len(recording.signals) == 1
    ph = recording.signals[0] if is_chosen else ph_channel(recording)
    diary = diary if isinstance(diary, Diary) else diary_for(recording, diary)
    inherit(diary.cautions if diary else ())
    written = diary if diary and diary.written else None
    if ph.unit not in ("pH", UNCALIBRATED):
        raise InputError(f"channel {ph.name!r} is in {ph.unit}, not in pH")
    if exclude_meals and not written:
        raise InputError("meals cannot be excluded without a diary. Give one with `diary=`")
    if not len(ph):
        raise InputError(f"channel {ph.name!r} holds no sample")
    norms = norms if isinstance(norms, Norms) else load_norms(norms)
    excluded = written.meals if written and exclude_meals else ()
    scan = scan_ph(ph, written.supine if written else (), excluded, progress)
    if not scan.total.valid_s:
        raise InputError(
            f"channel {ph.name!r} has no reading between pH {PH_SCALE[0]:g} and {PH_SCALE[1]:g}"
            + (" outside meals" if excluded else "")
        )
    if ph.unit == UNCALIBRATED and np.nanmax(scan.trend.highest_ph) <= 1:
        raise InputError(
            f"channel {ph.name!r} has no unit and never rises above 1, so it holds raw levels and "
            "not pH. If it is a tape capture, restore it with its `model=`, `tracks=` and "
            "`buffers=`"
        )
    episodes = tuple(_in_diary(each, written) if written else each for each in scan.episodes)
    durations_s = [round(episode.duration_s, 4) for episode in episodes]
    values = {
        "acid_pct_supine": scan.supine.acid_pct,
        "acid_pct_upright": scan.upright.acid_pct if written else math.nan,
        "acid_pct_total": scan.total.acid_pct,
        "episodes": len(episodes),
        "episodes_over_5_min": sum(each_s > _LONG_EPISODE_S for each_s in durations_s),
        "longest_min": max(durations_s, default=0.0) / 60,
    }
    symptoms = (
        associate_symptoms(diary.pain_s, episodes, scan.gaps, ph.duration_s) if diary else None
    )
    pass_on_checks([ph])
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
        cautions=tuple(_cautions(scan, ph, durations_s, excluded)),
    )


def post_prandial_s(meal: Period) -> tuple[float, float]:
    """From a meal's start until an hour after the last of it that is noted."""
    return meal.start_s, (meal.end_s if meal.end_noted else meal.start_s) + _POST_PRANDIAL_S


def _in_diary(episode: RefluxEpisode, diary: Diary) -> RefluxEpisode:
    is_lying = any(period.holds(episode.start_s) for period in diary.supine)
    is_fed = any(a <= episode.start_s <= b for a, b in map(post_prandial_s, diary.meals))
    return replace(episode, posture="supine" if is_lying else "upright", post_prandial=is_fed)


def _cautions(
    scan: Scan, ph: Signal, episodes_s: list[float], excluded: tuple[Period, ...]
) -> Iterator[Caution]:
    valid_s, duration_s = scan.total.valid_s, ph.duration_s
    if not is_ph(ph):
        text = f"channel {ph.name!r} has no unit, so it is taken to be in pH. Check that it is"
        yield Caution("assumed-unit", text, ph.name)
    if valid_s < SHORT_STUDY_S:
        text = (
            f"the normal limits are meant for 24 h of pH, and only {valid_s / 3600:.2f} h could "
            "be analysed, so they may not apply"
        )
        yield Caution("short-study", text, ph.name)
    if valid_s < (1 - _MUCH_MISSING) * duration_s:
        text = (
            f"{1 - valid_s / duration_s:.0%} of the recording is left out of the pH analysis, so "
            "any reflux in that time goes unseen"
        )
        yield Caution("ph-left-out", text, ph.name)
    if scan.out_of_range_s:
        text = (
            f"{scan.out_of_range_s:g} s of readings are off the pH scale, so they are left out. "
            "Check the electrode and its calibration"
        )
        yield Caution("ph-off-scale", text, ph.name)
    if spikes := sum(each_s < _SPIKE_S for each_s in episodes_s):
        text = (
            f"{counted(spikes, 'episode')} lasted under {_SPIKE_S:g} s and may be interference, "
            "so the count may be too high. Look at the trend"
        )
        yield Caution("ph-spikes", text, ph.name)
    if unended := sum(not meal.end_noted for meal in excluded):
        yield Caution(
            "diary-unended",
            f"the diary gives no end for {counted(unended, 'meal')}, so {UNENDED_S / 60:g} min "
            "are excluded for each. If you know when they ended, add that to the diary",
        )
