"""Where the QRS complexes are, from all leads together."""

import numpy as np

from holterbench.analysis.ecg_window import RATE_HZ, EcgWindow, zero_phase
from holterbench.signals.arrays import Floats, Ints

FRAME = 5


def detect_qrs(window: EcgWindow) -> Ints:
    """The sample at the middle of each complex."""
    from scipy.ndimage import convolve1d, maximum_filter1d, median_filter
    from scipy.signal import find_peaks

    frames = len(window) // FRAME
    if frames < 25:
        return np.empty(0, np.int64)
    band = zero_phase(window.mv, RATE_HZ, 7.0, 25.0)[:, : frames * FRAME]
    power = (band**2).reshape(len(band), frames, FRAME).mean(axis=2)
    envelope: Floats = np.sqrt(convolve1d(power, np.hanning(9) / 4))
    level = np.array([median_filter(maximum_filter1d(e, 100), 601) for e in envelope]) + 0.005
    noise = np.array([median_filter(e, 75) for e in envelope]) + 0.05 * level
    weight = (level / noise) ** 2 * window.live[:, : frames * FRAME : FRAME] + 1e-9
    joint = (weight * envelope / level).sum(axis=0) / weight.sum(axis=0)
    peaks, _ = find_peaks(joint, height=0.35, distance=12)
    return np.asarray(peaks * FRAME + FRAME // 2, np.int64)
