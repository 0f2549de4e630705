"""How far ST levels move if the signal's frequency response is slightly wrong.

A level is a weighted sum of samples, so its error is linear in the response's: the cross-spectrum
of signal and weights, dotted with each mode of error.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import fft

from holterbench.analysis.st.measures import Column
from holterbench.signals.arrays import Floats
from holterbench.signals.lineage import ResponseErrors

_SHORTEST_S = 30.0
_QRS_HZ = np.linspace(5.0, 25.0, 21)


@dataclass(frozen=True, eq=False)
class Sensitivity:
    """The modes of error, ready to be applied to stretches of ``size`` samples.

    The weights must keep ``margin`` samples from either end.
    """

    size: int
    margin: int
    taper: Floats
    modes: Floats

    @classmethod
    def to(cls, errors: ResponseErrors, rate_hz: float) -> "Sensitivity":
        size = 1 << math.ceil(math.log2(_SHORTEST_S * rate_hz))
        modes = errors(fft.rfftfreq(size, 1 / rate_hz)) * 2 / size
        modes[:, 0] = 0
        modes[:, -1] /= 2
        from_end = np.minimum(np.arange(size), np.arange(size)[::-1])
        taper = np.sin(np.pi / 2 * np.minimum(from_end / (size // 10), 1)) ** 2
        # Real and imaginary parts in turn, as a complex array lies in memory.
        paired = np.stack([modes.real, -modes.imag], axis=2).reshape(len(modes), -1)
        return cls(size, size // 8, taper.astype(np.float32), paired.T.astype(np.float32))

    @property
    def hop(self) -> int:
        return self.size - 2 * self.margin

    def shifts(self, stretches: Column, weights: Column) -> Floats:
        """What each mode adds to the sum of weights × samples, for each row of both."""
        samples = stretches.astype(np.float32)
        samples -= samples.mean(axis=-1, keepdims=True)
        samples *= self.taper
        cross = fft.rfft(weights.astype(np.float32, copy=False)).conj() * fft.rfft(samples)
        return np.asarray(cross.view(np.float32) @ self.modes)


def without_lag(errors: ResponseErrors) -> ResponseErrors:
    """For levels at points found on the same signal, which move with the QRS."""
    lag = errors(_QRS_HZ).imag @ _QRS_HZ / (_QRS_HZ @ _QRS_HZ)
    return lambda frequency_hz: errors(frequency_hz) - 1j * np.outer(lag, frequency_hz)
