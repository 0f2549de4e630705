"""The test of ST accuracy: ECGs of known ST level, as recorded and as corrected.

A level is the mean round J+60 ms less that of the PQ segment, by a window that is blind to 50 and
60 Hz. The beats are aligned to the played ones by their QRS complexes, so no beat finder's error
counts. A train of like beats is periodic, so the correction's filter acts on its harmonics.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.special import stdtrit

from holterbench.chain.chain import Chain
from holterbench.compensation.correction.methods import method_response, model_polarity
from holterbench.instruments.programmes.waveforms import PQ_POINT_S, QRS_S, ST_POINT_S, cycle_mv
from holterbench.instruments.replay.waveforms import CYCLE_START, RecordedWaveform
from holterbench.signals.arrays import Complexes, Floats
from holterbench.validation.characterisation.clauses import (
    LIMITS,
    TITLES,
    Reading,
    judged,
    level_text,
    with_remark,
    worst_reading,
)
from holterbench.validation.characterisation.leads import RecordedLead
from holterbench.validation.characterisation.results import RecorderTest, StCase

_MAINS_PERIODS_S = (1 / 50, 1 / 60)
_QRS_BAND_HZ = (8.0, 30.0)
_LAGS_S = np.arange(-0.03, 0.03, 0.0002)


def st_cases(lead: RecordedLead, model: Chain | None) -> list[StCase]:
    """A lead's ECGs, on the scale of its measured gain, since that has a test of its own."""
    ecgs = [each for each in lead.waveforms.values() if each.waveform.kind == "ecg"]
    if not ecgs:
        return []
    cases, scatters = zip(*(_case(lead, ecg, model) for ecg in ecgs), strict=True)
    # A case has few beats, so the scatter of a beat's level is pooled over all of them.
    freedom = sum(len(each) - 1 for each in scatters)
    half_uv = stdtrit(freedom, 0.975) * np.sqrt(sum(each @ each for each in scatters) / freedom)
    return [
        replace(case, uncertainty_uv=float(half_uv / np.sqrt(len(scatter))))
        for case, scatter in zip(cases, scatters, strict=True)
    ]


def st_accuracy_test(cases: Sequence[StCase], *, linear: bool = True) -> RecorderTest:
    """Judged as recorded. The part ``corrected`` says whether correction mends the error."""
    test = _part("recorded", cases, [case.recorded_uv for case in cases])
    parts = [test]
    if mended := [case for case in cases if np.isfinite(case.corrected_uv)]:
        parts.append(_part("corrected", mended, [case.corrected_uv for case in mended]))
        remark = f"After correction, the worst error is {abs(parts[1].value):.0f} µV."
        test = with_remark(test, remark)
    if not linear:
        test = with_remark(test, "The recorder is not linear, so no filter can undo its error.")
    return replace(test, name="st_accuracy", title=TITLES["st_accuracy"], parts=tuple(parts))


def _part(name: str, cases: Sequence[StCase], levels_uv: Sequence[float]) -> RecorderTest:
    readings = [
        Reading(case.lead, level_uv - case.true_uv, case.uncertainty_uv)
        for case, level_uv in zip(cases, levels_uv, strict=True)
    ]
    index = worst_reading(readings, LIMITS["st_accuracy"])[0]
    case = cases[index]
    ecg = case.name
    if case.morphology:
        ecg = f"an ECG with a {case.morphology} wave at {case.heart_rate_bpm:.0f} bpm"
    test = judged(
        "st_accuracy",
        readings,
        lambda worst: (
            f"the ST level is out by up to {abs(worst.value):.0f} µV as {name}: a true"
            f" {level_text(case.true_uv)} reads as {level_text(levels_uv[index])} in {ecg}"
        ),
    )
    return replace(test, name=name, title=f"ST level as {name}", picture=None)


def _case(lead: RecordedLead, ecg: RecordedWaveform, model: Chain | None) -> tuple[StCase, Floats]:
    """The case without its uncertainty, and how far each beat's level lies from their mean."""
    points = ecg.rows.shape[1]
    from_middle_s = (np.arange(points) / points + CYCLE_START) * ecg.cycle_s
    time_s, true_mv = from_middle_s - QRS_S / 2, cycle_mv(ecg.waveform, ecg.cycle_s, from_middle_s)
    baseline = _window(time_s - PQ_POINT_S + QRS_S)
    level = 1000 * (_window(time_s - ST_POINT_S) - baseline)
    hz = np.arange(points // 2 + 1) / ecg.cycle_s
    harmonics = np.fft.rfft(ecg.rows) / lead.digitiser_response(hz)
    beats = _aligned(harmonics / lead.scale, hz, true_mv)
    levels_uv, mean_mv = beats @ level, beats.mean(axis=0)
    case = StCase(
        ecg.segment.name,
        lead.name,
        ecg.waveform.st_uv,
        float(levels_uv.mean()),
        morphology=ecg.waveform.morphology,
        heart_rate_bpm=round(60 / ecg.cycle_s, 6),
        slope_uv_per_s=ecg.waveform.slope_uv_per_s,
        time_s=time_s,
        true_mv=true_mv,
        recorded_mv=mean_mv - mean_mv @ baseline,
    )
    if model is not None:
        # The beats are the right way up already, and a model's gain is 1 at 10 Hz.
        inverse = model_polarity(model) * method_response(model, "inverse")(hz)
        scale = lead.measurement.output_per_mv
        mean_mv = _aligned(harmonics * inverse / scale, hz, true_mv).mean(axis=0)
        mean_mv -= mean_mv @ baseline
        case = replace(case, corrected_uv=float(mean_mv @ level), corrected_mv=mean_mv)
    return case, levels_uv - levels_uv.mean()


def _window(time_s: Floats) -> Floats:
    """Weights round time 0 that average over 1/50 s and over 1/60 s, and so reject both hums."""
    long_s, short_s = _MAINS_PERIODS_S
    weight = np.clip((long_s + short_s) / 2 - np.abs(time_s), 0, short_s)
    return np.asarray(weight / weight.sum())


def _aligned(harmonics: Complexes, hz: Floats, true_mv: Floats) -> Floats:
    """The beats, moved together until their QRS complex best matches the played one."""
    band = (hz >= _QRS_BAND_HZ[0]) & (hz <= _QRS_BAND_HZ[1])
    cross = (harmonics.mean(axis=0) * np.fft.rfft(true_mv).conj())[band]
    lag_s = _LAGS_S[(np.exp(2j * np.pi * np.outer(_LAGS_S, hz[band])) @ cross).real.argmax()]
    return np.fft.irfft(harmonics * np.exp(2j * np.pi * hz * lag_s), len(true_mv))
