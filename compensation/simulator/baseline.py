"""A simulator's TP segment, and the equations which say that it was flat before the recorder.

An average beat y(t) = Σ Y_k exp(jω_k t) came from the input x(t) = Σ Y_k g_k exp(jω_k t), where
g = 1/H. That x is constant from the end of T to the start of P is linear in g. The ST segment
enters only as part of y: nothing is assumed of its level.

The TP segment is where no lead has curvature. There, Legendre coefficients 1 to 5 of x must vanish.
g is normalised over 0.6-5 Hz, so that shrinking the signal gains nothing.
"""

import numpy as np
from scipy.ndimage import gaussian_filter1d, maximum_filter1d

from holterbench.compensation.simulator.cycles import Cycles
from holterbench.compensation.waveforms.equations import Equations
from holterbench.signals.arrays import Floats, bridged, runs

# Judgements, checked on the simulator recordings and by benchmarks/simulator.py.
_MIN_TP_S = 0.09
_CURVATURE_S = 0.014  # a Gaussian's sd
_QUIET = 0.1  # of the P or T wave's curvature
_WINDOW_S = 0.04  # a Hann window this long has its first null at 50 Hz
_TOP_HZ = 45.0
_MAX_DEGREE = 5
_UNEVENNESS_MV = 0.0003  # rms: no simulator is perfectly flat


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
