"""A recorder characterised from its recordings of a patient simulator, set to known ST levels.

The model is fitted to the normal recordings alone. ST is read at J, since a simulator's ST segment
may curve away from its setting. J is found on a corrected normal recording, where it is plainest,
and lies as long after the R wave in every other.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from holterbench.analysis.beats.finder import Beats, find_beats
from holterbench.analysis.screening.clipping import clipped_spans
from holterbench.analysis.st.measures import PQ_BEFORE_ONSET_S
from holterbench.chain.chain import Chain
from holterbench.chain.leads import lead_key
from holterbench.compensation.correction.filters import correct
from holterbench.compensation.simulator.cycles import simulator_cycles
from holterbench.compensation.simulator.fitting import SimulatorFit, fit_simulator
from holterbench.signals.arrays import Floats
from holterbench.signals.cautions import caution, keeps_cautions, pass_on, withheld
from holterbench.signals.errors import InputError, require_positive
from holterbench.signals.plurals import joined
from holterbench.signals.progress import Progress, no_progress
from holterbench.signals.recording import Recording
from holterbench.signals.signal import Signal
from holterbench.validation.characterisation.clauses import all_tests, not_tested, with_remark
from holterbench.validation.characterisation.results import Characterisation, StCase
from holterbench.validation.characterisation.st_accuracy import st_accuracy_test
from holterbench.validation.false_st.probe import probe_st

_LONGEST_S = 600.0
_MIN_BEATS = 4
_BEAT_S = np.arange(-0.25, 0.45, 0.002)
_PQ_HALF_S, _QRS_HALF_S = 0.01, 0.06
_CLEAR_OF_QRS_S = 0.004  # so that the 8 ms over which a level is read begin at J
_MEDIAN_95 = 1.96 * 1.253  # half a median's interval, in standard errors of a mean
_SAME_SCALE = 1.1
_NEEDS_PROGRAMME = (
    "A simulator cannot give these. They need a recording of `holterbench stimulus --method full`."
)


@keeps_cautions
def characterise_simulator(
    recordings: Sequence[tuple[Recording, float | None]],
    *,
    name: str = "recorder",
    r_wave_mv: float = 1.0,
    progress: Progress = no_progress,
) -> Characterisation:
    """Each recording has its ST setting in µV. If any has one, those with None are normal."""
    require_positive("the R wave's height", r_wave_mv)
    normal = [recording for recording, setting_uv in recordings if not setting_uv]
    if not normal:
        raise InputError(
            "every recording has an ST deviation, and the model is fitted to normal ones only. "
            "Add a recording of normal sinus rhythm with the ST deviation at 0"
        )
    progress("Fitting a model", 0.0)
    normal = _steady(normal)
    fit = fit_simulator(normal, name=name, source=", ".join(each.name for each in normal))
    progress("Fitting a model", 1.0)
    linear = all(each.code != "moving-median" for each in fit.cautions)
    notes = [
        f"The model was fitted to {joined(each.name for each in normal)}, by taking the "
        "simulator's TP segment to be flat. It says nothing of frequencies below the heart rate, "
        "so a slower simulator gives a better model."
    ]
    cases: list[StCase] = []
    if any(setting_uv is not None for _, setting_uv in recordings):
        progress("Measuring ST", 0.0)
        model, set_in = fit.model if linear else None, _lead_of_settings(fit)
        leads = [(_set_lead(each, set_in, model), uv or 0.0) for each, uv in recordings]
        first_normal = next(lead for lead, setting_uv in leads if not setting_uv)
        measured = [_case(lead, first_normal, uv, r_wave_mv) for lead, uv in leads]
        cases, scales = [case for case, _ in measured], [scale for _, scale in measured]
        progress("Measuring ST", 1.0)
        notes += _assumptions(cases, scales, r_wave_mv)
        test = st_accuracy_test(cases, linear=linear)
        if test.verdict == "pass" and not any(case.true_uv for case in cases):
            remark = "A normal beat alone cannot show that a raised or lowered ST is kept."
            test = with_remark(test, remark, "inconclusive")
    else:
        test = not_tested("st_accuracy", _without_settings(fit))
    return Characterisation(
        name,
        all_tests([test], _NEEDS_PROGRAMME),
        st_cases=tuple(cases),
        fit=fit if linear else None,
        linear=linear,
        notes=tuple(notes),
    )


def _steady(normal: list[Recording]) -> list[Recording]:
    """The recordings that the fit can use. If none can, all stay, and the fit says why."""
    faults = {}
    for recording in normal if len(normal) > 1 else ():
        try:
            with withheld():
                simulator_cycles(recording.leads())
        except InputError as fault:
            faults[recording] = str(fault).partition(". ")[0]
    if len(faults) == len(normal):
        return normal
    for recording, cause in faults.items():
        caution("left-out", f"{recording.name} was left out of the fit: {cause}")
    return [each for each in normal if each not in faults]


def _without_settings(fit: SimulatorFit) -> str:
    moved_uv = max(abs(beat.recorded_st_uv - beat.corrected_st_uv) for beat in fit.beats)
    return (
        f"The model suggests that the recorder moves these beats' ST by up to {moved_uv:.0f} µV. "
        "To measure that, give each file's ST setting, as in `holterbench characterise --simulator "
        "normal.edf=0 low.edf=-0.2mV -o report`."
    )


def _lead_of_settings(fit: SimulatorFit) -> str:
    """A simulator's amplitude and ST settings are those of lead II."""
    tallest = max(fit.beats, key=lambda beat: beat.corrected_mv.max()).lead
    return next((beat.lead for beat in fit.beats if lead_key(beat.lead) == lead_key("II")), tallest)


@dataclass(frozen=True, eq=False)
class _SetLead:
    """One recording's lead, as recorded and at its best, which is corrected if there is a model."""

    name: str
    recorded: Signal
    best: Signal
    beats: Beats

    @cached_property
    def r_wave_s(self) -> Floats:
        """Each beat's time, moved to the tip of the average QRS."""
        beat = _median_beat(self.best, self.beats.time_s)
        near = np.abs(_BEAT_S) < _QRS_HALF_S
        tip = np.abs(beat - np.median(beat))[near].argmax()
        return np.asarray(self.beats.time_s + _BEAT_S[near][tip])


def _set_lead(recording: Recording, lead: str, model: Chain | None) -> _SetLead:
    own = [each for each in recording.leads() if lead_key(each.name) == lead_key(lead)]
    if not own:
        raise InputError(f"{recording.name} has no lead {lead}, which the normal recordings have")
    recorded = best = own[0].excerpt(0, _LONGEST_S)
    if model:
        with withheld() as cautions:
            best = correct(replace(recording, signals=(recorded,)), model).signals[0]
        pass_on(each for each in cautions if each.code != "narrow-measurement")  # a note says it
    beats = find_beats([best])
    beats = beats.select(np.isfinite(beats.qrs_onset_s + beats.j_point_s))
    if len(beats.time_s) < _MIN_BEATS:
        raise InputError(
            f"{recording.name} has too few clear beats ({len(beats.time_s)}): record at least "
            f"{_MIN_BEATS} of the simulator's sinus rhythm"
        )
    if len(clipped_spans(mv := recorded.samples, recorded.rate_hz, np.nanmedian(mv), np.nan)) > 3:
        caution(
            "clipped",
            f"the beats of {recording.name} are clipped, so their scale and ST levels are wrong. "
            "Turn the simulator's amplitude down",
            lead,
        )
    return _SetLead(recording.name, recorded, best, beats)


def _case(
    lead: _SetLead, normal: _SetLead, setting_uv: float, r_wave_mv: float
) -> tuple[StCase, float]:
    """The case in the simulator's own µV, and the mV that one of its mV is recorded as."""
    onset_s, j_s = (
        float(np.median(time_s - normal.r_wave_s))
        for time_s in (normal.beats.qrs_onset_s, normal.beats.j_point_s)
    )
    is_pq = np.abs(_BEAT_S - onset_s + PQ_BEFORE_ONSET_S) < _PQ_HALF_S
    beats = (_median_beat(each, lead.r_wave_s) for each in (lead.recorded, lead.best))
    recorded_mv, best_mv = (beat - beat[is_pq].mean() for beat in beats)
    if (r_mv := float(np.interp(0, _BEAT_S, best_mv))) < 0:
        caution(
            "no-r-wave",
            f"in {lead.name}, the QRS points downwards, so its R wave gives no scale and the ST "
            "errors may be wrong. Record the simulator's lead II, the right way up",
            lead.best.name,
        )
    scale, is_corrected = abs(r_mv) / r_wave_mv, lead.best is not lead.recorded
    points_s = lead.r_wave_s + onset_s, lead.r_wave_s + j_s + _CLEAR_OF_QRS_S
    recorded_uv, best_uv = (
        probe_st(s, *points_s)[:, 0] / scale for s in (lead.recorded, lead.best)
    )
    case = StCase(
        lead.name,
        lead.best.name,
        true_uv=setting_uv,
        recorded_uv=float(np.nanmedian(recorded_uv)),
        corrected_uv=float(np.nanmedian(best_uv)) if is_corrected else np.nan,
        uncertainty_uv=float(_MEDIAN_95 * np.nanstd(best_uv) / np.sqrt(np.isfinite(best_uv).sum())),
        heart_rate_bpm=60 / float(np.median(np.diff(lead.r_wave_s))),
        time_s=_BEAT_S - j_s,
        recorded_mv=recorded_mv / scale,
        corrected_mv=best_mv / scale if is_corrected else None,
    )
    return case, scale


def _median_beat(lead: Signal, beat_s: Floats) -> Floats:
    at = (beat_s[:, None] + _BEAT_S) * lead.rate_hz
    beats = np.interp(at, np.arange(len(lead)), lead.samples)
    beats = beats[np.isfinite(beats).all(axis=1)]
    if not len(beats):
        raise InputError(f"gaps leave no whole beat in lead {lead.name}")
    return np.asarray(np.median(beats - beats.mean(axis=1, keepdims=True), axis=0))


def _assumptions(cases: Sequence[StCase], scales: Sequence[float], r_wave_mv: float) -> list[str]:
    heights = [f"{end(scales) * r_wave_mv:.2f}" for end in (min, max)]
    differ = " The recordings' gains differ." * (max(scales) > _SAME_SCALE * min(scales))
    notes = [
        f"The simulator's settings are taken to be exact, and to hold at the J point of lead "
        f"{cases[0].lead}. Only that lead's ST was tested. ST is compared at J, because a "
        "simulator's ST segment may be curved, and the error later in the segment may be larger.",
        f"The simulator's R wave is assumed to be {r_wave_mv:g} mV; if it is not, give "
        f"`r_wave_mv=`. It reads as {' to '.join(dict.fromkeys(heights))} mV, and each recording "
        f"is scaled by its own, so an error of gain does not show.{differ}",
    ]
    if not any(case.true_uv for case in cases):
        notes.append(
            "Every recording is normal, so all were used in the fit, though their ST was not. For "
            "an independent proof, add recordings with ST raised and lowered."
        )
    return notes
