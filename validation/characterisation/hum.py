"""Mains hum in a quiet recording, so that it is not taken for the recorder's noise or overshoot."""

import numpy as np
from scipy import fft
from scipy.signal import oaconvolve

from holterbench.signals.arrays import Bools, Floats

_LINES_HZ = (50.0, 60.0, 100.0, 120.0, 150.0, 180.0)
_TOLERANCE, _NEIGHBOURS_HZ = 0.01, 4.0
_MIN_POWER_RATIO = 30.0  # over the median nearby, which noise alone reaches once in 10⁹ lines
_FOLLOWING_S, _SLOW_S = 0.7, 0.05


def mains_hum(samples: Floats, rate_hz: float, quiet: Bools) -> Floats:
    """The hum at every sample, from those that are ``quiet``. Its level and phase may wander.

    Each line that stands out of the spectrum, where it is or at its alias, is demodulated.
    """
    weight = quiet.astype(np.float64)
    fast = weight * (samples - _smoothed(samples, weight, _SLOW_S * rate_hz))
    size = fft.next_fast_len(4 * len(fast), real=True)
    hz = fft.rfftfreq(size, 1 / rate_hz)
    power = np.abs(fft.rfft(fast * np.hanning(len(fast)), size)) ** 2
    hum, taken_hz = np.zeros(len(fast)), [0.0]
    for line_hz in _LINES_HZ:
        alias_hz = abs(line_hz - rate_hz * round(line_hz / rate_hz))
        near = np.flatnonzero(np.abs(hz - alias_hz) < _TOLERANCE * line_hz)
        if not len(near) or min(abs(alias_hz - each) for each in taken_hz) < _NEIGHBOURS_HZ:
            continue
        peak = near[power[near].argmax()]
        if power[peak] > _MIN_POWER_RATIO * np.median(power[abs(hz - alias_hz) < _NEIGHBOURS_HZ]):
            turn = np.exp(2j * np.pi * hz[peak] / rate_hz * np.arange(len(fast)))
            for carrier in (turn.real, turn.imag):
                # Least squares in a sliding window, which also holds at half the sample rate.
                share = _smoothed(carrier**2, weight, _FOLLOWING_S * rate_hz)
                level = _smoothed((fast - hum) * carrier, weight, _FOLLOWING_S * rate_hz)
                hum += carrier * level / np.maximum(share, 0.05)
            taken_hz.append(alias_hz)
    return hum


def _smoothed(values: Floats, weight: Floats, sd: float) -> Floats:
    """A Gaussian mean of the values that have weight. ``sd`` is in samples."""
    kernel = np.exp(-0.5 * (np.arange(-round(4 * sd), round(4 * sd) + 1) / sd) ** 2)
    total = oaconvolve(weight, kernel, "same")
    return np.asarray(oaconvolve(values * weight, kernel, "same") / np.maximum(total, 1e-6))
