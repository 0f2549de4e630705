"""The repeated beat of a patient simulator, and the proof that it is not a patient's."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicSpline, make_interp_spline
from scipy.ndimage import gaussian_filter1d

from holterbench.analysis.beats.finder import find_beats
from holterbench.analysis.screening.clipping import clipped_spans
from holterbench.signals.arrays import Floats, Ints, bridged
from holterbench.signals.dsp.resampling import at_rate
from holterbench.signals.errors import InputError
from holterbench.signals.signal import Signal

_RATE_HZ = 500.0
_LONGEST_S = 120.0
_MIN_CYCLES = 3
_MIN_MEAN_MV = 0.015
_QRS_HALF_S = 0.06
_SMOOTHING_S = 0.008  # as a Gaussian's sd; it leaves 4% of mains hum
# Set between the five simulator recordings, with tape wow added, and the patients of the QT,
# MIT-BIH, PTB and European ST-T databases. benchmarks/simulator.py counts the patients that pass.
_MAX_RR_VARIATION = 0.012
_MAX_QRS_VARIATION = 0.01


@dataclass(frozen=True, eq=False)
class Cycles:
    """A simulator's beats, each from one QRS's middle to the next.

    ``mv`` is by lead, cycle and phase. ``onset_s`` (negative) and ``j_point_s`` count from that
    middle. ``clipped`` names leads. ``median_is_zero`` is true if their median is 0 but not their
    mean.
    """

    names: tuple[str, ...]
    mv: Floats
    period_s: float
    onset_s: float
    j_point_s: float
    clipped: tuple[str, ...]
    median_is_zero: bool

    @property
    def time_s(self) -> Floats:
        return np.linspace(0, self.period_s, self.mv.shape[-1], endpoint=False)

    @property
    def step_s(self) -> float:
        return self.period_s / int(self.mv.shape[-1])

    @property
    def mean(self) -> Floats:
        """The average beat of each lead."""
        return np.asarray(self.mv.mean(axis=1))


def simulator_cycles(leads: Sequence[Signal]) -> Cycles:
    """Cut leads in mV into cycles, free of drift. Beats that do not repeat exactly are refused."""
    leads = [lead.excerpt(0, _LONGEST_S) for lead in leads]
    beats = find_beats(leads)
    size = int(min(lead.duration_s for lead in leads) * _RATE_HZ) - 1
    raw = np.array([at_rate(lead, _RATE_HZ).read(0, size) for lead in leads])
    inside = (beats.time_s > 2 * _QRS_HALF_S) & (beats.time_s < size / _RATE_HZ - 2 * _QRS_HALF_S)
    if inside.sum() <= _MIN_CYCLES or np.isnan(beats.j_point_s[inside]).all():
        raise InputError(
            f"too few clear beats were found ({inside.sum()}). Record at least "
            f"{_MIN_CYCLES + 1} beats of a simulator's normal sinus rhythm"
        )
    mv = np.array([bridged(row, ~np.isnan(row)) for row in raw])
    sample_s = np.arange(size) / _RATE_HZ
    beat_s, qrs_variation = _aligned(mv, sample_s, beats.time_s[inside])
    period_s = float(np.median(np.diff(beat_s)))
    steady = _steady(np.diff(beat_s) / period_s - 1, qrs_variation)
    count = round(period_s * _RATE_HZ)
    at_s = np.linspace(beat_s[:-1], beat_s[1:], count, endpoint=False, axis=1)[steady]
    whole = ~np.isnan(raw[:, np.rint(at_s * _RATE_HZ).astype(int)]).any(axis=(0, 2))
    if whole.sum() < _MIN_CYCLES:
        raise InputError(f"gaps leave fewer than {_MIN_CYCLES} whole beats. Record for longer")
    at_s = at_s[whole]
    cycles = CubicSpline(sample_s, mv, axis=1)(at_s)
    # A cycle's mean holds none of the beat's harmonics, so it is drift or a settling transient.
    drift = make_interp_spline(at_s.mean(axis=1), cycles.mean(axis=2), k=2, axis=1)
    return Cycles(
        names=tuple(lead.name for lead in leads),
        mv=_typical(cycles - drift(at_s)),
        period_s=period_s,
        onset_s=float(np.nanmedian(beats.qrs_onset_s[inside] - beat_s)),
        j_point_s=float(np.nanmedian(beats.j_point_s[inside] - beat_s)),
        clipped=tuple(lead.name for lead in leads if _is_clipped(lead)),
        median_is_zero=_median_is_zero(cycles),
    )


def _median_is_zero(cycles: Floats) -> bool:
    mean, median = (np.abs(average(cycles, axis=(1, 2))) for average in (np.mean, np.median))
    telling = mean > _MIN_MEAN_MV
    return bool(telling.any() and np.mean(median[telling] < 0.12 * mean[telling]) > 0.75)


def _is_clipped(lead: Signal) -> bool:
    mv = lead.samples
    return len(clipped_spans(mv, lead.rate_hz, float(np.nanmedian(mv)), np.nan)) >= _MIN_CYCLES


def _aligned(mv: Floats, sample_s: Floats, beat_s: Floats) -> tuple[Floats, float]:
    """Beat times by Woody's method, and the sd of the QRS's size that noise does not explain."""
    slope = gaussian_filter1d(mv, _SMOOTHING_S * _RATE_HZ, order=1)
    trace, offset_s = CubicSpline(sample_s, slope, axis=1), np.linspace(-1, 1, 41) * _QRS_HALF_S
    for _ in range(6):
        at_s = beat_s[:, None] + offset_s
        template, moved = (np.median(trace(at_s, order), axis=1)[:, None] for order in (0, 1))
        late_s = ((trace(at_s) - template) * moved).sum(axis=(0, 2)) / (moved**2).sum()
        beat_s = beat_s - np.clip(late_s, -0.01, 0.01)
    energy = (template**2).sum(axis=(1, 2))

    def variance(windows: Floats) -> Floats:
        """Of each lead's projection on its template, from the median absolute deviation."""
        sizes = (windows * template).sum(axis=2)
        return np.asarray(
            (1.4826 * np.median(np.abs(sizes - np.median(sizes, 1)[:, None]), axis=1)) ** 2
        )

    # The same projection between the beats shows what noise alone does to it.
    places = np.linspace(beat_s[:-1], beat_s[1:], 12)[2:-2, :, None] + offset_s
    noise = np.mean([variance(trace(at_s)) for at_s in places], axis=0)
    excess = variance(trace(beat_s[:, None] + offset_s)) - 3 * noise
    return beat_s, float(np.sqrt(max(excess.sum(), 0) / (energy**2).sum()))


def _steady(rr_error: Floats, qrs_variation: float) -> Ints:
    """The cycles of the usual length. A few may be spoiled, but a patient's ECG is refused."""
    steady = np.abs(rr_error) < 3 * _MAX_RR_VARIATION
    kept = rr_error[steady] if steady.mean() >= 0.75 else rr_error
    rr_variation = float(np.sqrt(np.mean(kept**2)))
    if rr_variation > _MAX_RR_VARIATION or qrs_variation > _MAX_QRS_VARIATION:
        raise InputError(
            f"this is not a simulator at one steady rate: RR varies by {rr_variation:.1%} and the "
            f"QRS's size by {qrs_variation:.1%}. A patient's baseline is not flat, so it would "
            "give a wrong model. For a patient's ECG use `fit --ecg`"
        )
    return np.flatnonzero(steady)


def _typical(cycles: Floats) -> Floats:
    """The cycles, without any that an artefact or the recorder's settling sets apart."""
    away = gaussian_filter1d(cycles - np.median(cycles, axis=1)[:, None], 0.02 * _RATE_HZ)
    rms = np.sqrt(np.mean(away**2, axis=(0, 2)))
    return cycles[:, rms <= max(2.5 * np.median(rms), np.sort(rms)[_MIN_CYCLES - 1])]
