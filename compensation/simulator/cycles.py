"""A patient simulator's repeated beat, and the equations which say that its TP segment was flat.

An average beat y(t) = Σ Y_k exp(jω_k t) came from the input x(t) = Σ Y_k g_k exp(jω_k t), where
g = 1/H. The condition that x is constant from the end of T to the start of P is linear in g. The ST
segment enters only as part of y: nothing is assumed of its level.

The TP segment is where no lead has curvature. There, Legendre coefficients 1 to 5 of x must vanish.
g is normalised over 0.6-5 Hz, so that shrinking the signal gains nothing.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicSpline, make_interp_spline
from scipy.ndimage import gaussian_filter1d, maximum_filter1d

from holterbench.analysis.beats.finder import find_beats
from holterbench.analysis.screening.clipping import clipped_spans
from holterbench.compensation.waveforms.equations import Equations
from holterbench.signals.arrays import Floats, Ints, bridged, runs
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

# Judgements, checked on the simulator recordings and by benchmarks/simulator.py.
_MIN_TP_S = 0.09
_CURVATURE_S = 0.014  # a Gaussian's sd
_QUIET = 0.1  # of the P or T wave's curvature
_WINDOW_S = 0.04  # a Hann window this long has its first null at 50 Hz
_TOP_HZ = 45.0
_MAX_DEGREE = 5
_UNEVENNESS_MV = 0.0003  # rms: no simulator is perfectly flat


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


def tp_segment_s(cycles: Cycles) -> tuple[float, float] | None:
    """The longest stretch after the T wave in which no lead bends, if it is long enough.

    A high-pass tilts the baseline, but bends it far less than a wave does.
    """
    time_s, step_s = cycles.time_s, cycles.step_s
    next_onset_s, scale = cycles.period_s + cycles.onset_s, np.sqrt(cycles.period_s)
    between = (time_s > cycles.j_point_s + 0.02) & (time_s < next_onset_s - 0.01)
    outside_qrs = np.apply_along_axis(bridged, -1, cycles.mv, between)
    bend = gaussian_filter1d(outside_qrs, _CURVATURE_S / step_s, order=2, mode="wrap", truncate=6)
    count = bend.shape[1]
    noise = np.sqrt(np.median(bend.var(axis=1, ddof=1).sum(axis=0)) / count)
    activity = np.linalg.norm(bend.mean(axis=1), axis=0)

    def peak(start_s: float, end_s: float) -> tuple[float, float]:
        within = activity * ((time_s > start_s) & (time_s < end_s))
        return float(time_s[within.argmax()]), float(within.max())

    t_s, t_wave = peak(
        cycles.j_point_s + 0.07, min(cycles.onset_s + 0.5 * scale, next_onset_s - 0.22)
    )
    p_wave = peak(next_onset_s - 0.26, next_onset_s - 0.05)[1]
    limit = max(_QUIET * min(t_wave, max(p_wave, 0.3 * t_wave)), (1 + 3 / len(bend) ** 0.5) * noise)
    quiet = maximum_filter1d(activity, round(0.04 / step_s)) < limit
    earliest_s = max(t_s + 0.06, cycles.onset_s + 0.33 * scale)
    quiet &= (time_s > earliest_s) & (time_s < next_onset_s - 0.12)
    start, stop = max(runs(quiet), key=lambda run: run[1] - run[0], default=(0, 0))
    if (stop - start) * step_s < _MIN_TP_S:
        return None
    return float(start * step_s), float(stop * step_s)


def flat_baseline(cycles: Cycles, lead: int, tp_s: tuple[float, float]) -> Equations:
    """The equations which say that one lead's corrected TP segment is level."""
    centres_s = np.linspace(
        tp_s[0] + _WINDOW_S / 2, tp_s[1] - _WINDOW_S / 2, int(2 * np.ptp(tp_s) / _WINDOW_S) - 1
    )
    windows = np.array([window(cycles, centre_s) for centre_s in centres_s])
    # Only the segment's tilt, bow and the like tell of the recorder, and its level is unknown.
    degree = min(_MAX_DEGREE, len(windows) - 1)
    polynomials = np.polynomial.legendre.legvander(np.linspace(-1, 1, len(windows)), degree)
    probes = np.linalg.qr(polynomials)[0].T[1:] @ windows / np.sqrt(len(windows))
    spectrum = np.fft.rfft(cycles.mean[lead])
    frequency_hz = np.arange(len(spectrum)) / cycles.period_s
    fitted = (frequency_hz > 0) & (frequency_hz < _TOP_HZ)
    parts = (2 * np.fft.rfft(probes).conj() * spectrum / probes.shape[1])[:, fitted]
    rest = probes @ cycles.mean[lead] - parts.real.sum(axis=1)
    # A few cycles give a rough variance, so each lead's is averaged with that of all.
    variance = (cycles.mv @ probes.T).var(axis=1, ddof=1) / cycles.mv.shape[1]
    sd = np.sqrt((variance[lead] + np.median(variance, axis=0)) / 2 + _UNEVENNESS_MV**2)
    weights = np.hstack([parts.real, -parts.imag]) / sd[:, None]
    return Equations(frequency_hz[fitted], weights, -rest / sd, inverse=True, scale_free=True)


def window(cycles: Cycles, centre_s: float) -> Floats:
    """Hann weights over a cycle, which give the mean level about one instant."""
    half_s = cycles.period_s / 2
    away_s = (cycles.time_s - centre_s + half_s) % cycles.period_s - half_s
    weights = np.cos(np.pi * np.clip(away_s / _WINDOW_S, -0.5, 0.5)) ** 2
    return np.asarray(weights / weights.sum())
