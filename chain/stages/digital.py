"""The filters of digital recorders. Those of linear phase are given without their delay.

A moving average of length T has the response sinc(fT). A windowed-sinc FIR filter is the ideal
low-pass convolved with the spectrum of a cosine-sum window, which gives a sum of sine integrals. An
IIR low-pass is its analogue prototype at the warped frequency (fs/π) tan(πf/fs).
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Any, ClassVar

import numpy as np

from holterbench.chain.stages import formulas
from holterbench.chain.stages.stage import Stage
from holterbench.signals.arrays import Complexes, Floats
from holterbench.signals.errors import InputError, require_positive

HAMMING = {"cosine_1": 0.46, "cosine_2": 0.0}

_SHARES = ("cosine_1", "cosine_2", "dc_gain", "lag_windows")
_MAX_ORDER = 16


@dataclass(frozen=True)
class DigitalStage(Stage):
    """A digital filter. ``_formula`` takes the frequencies, and then its values by name."""

    _formula: ClassVar[Callable[..., Any]]

    def __post_init__(self) -> None:
        values, counts = self.values, [field.name for field in fields(self) if field.type is int]
        for name, value in values.items():
            if name in counts:
                if value not in range(1, _MAX_ORDER + 1):
                    raise InputError(f"{name} must be a whole number from 1 to {_MAX_ORDER}")
                object.__setattr__(self, name, int(value))
            elif value is not None and name not in _SHARES:
                require_positive(name, value)
            elif value is not None and not 0 <= value < 1:
                raise InputError(f"{name} must be at least 0 and below 1, not {value:g}")
        if values.get("corner_hz", 0) >= values.get("rate_hz", math.inf) / 2:
            raise InputError("corner_hz must be below half of rate_hz")

    def response(self, frequency_hz: Floats) -> Complexes:
        value = type(self)._formula(np.ravel(frequency_hz), **self.values)
        return np.asarray(value, dtype=np.complex128).reshape(np.shape(frequency_hz))


@dataclass(frozen=True)
class MovingAverageBaseline(DigitalStage):
    """Baseline removal by subtracting a moving average: 1 - sinc(fT)^passes, if it is centred.

    The average's centre lies ``lag_windows`` behind the sample: 0 if it is centred, and 0.5 if it
    ends at the sample. Two passes give a triangular window.
    """

    kind: ClassVar[str] = "moving-average-baseline"
    _formula = staticmethod(formulas.moving_average_baseline)
    window_s: float
    lag_windows: float = 0.0
    passes: int = 1


@dataclass(frozen=True)
class MovingAverage(DigitalStage):
    """Smoothing by the mean of ``window_s * rate_hz`` samples, as is used to cancel hum."""

    kind: ClassVar[str] = "moving-average"
    _formula = staticmethod(formulas.moving_average)
    window_s: float
    rate_hz: float


@dataclass(frozen=True)
class FirLowPass(DigitalStage):
    """A linear-phase FIR low-pass filter, designed by the window method.

    A long one is 6 dB down at its corner. ``length_s`` runs from the first tap to the last. The
    cosines are the window's weights of cos(2πt/T) and cos(4πt/T): Hamming's, the default, has 0.46
    and 0; Hann's 0.5 and 0; Blackman's 0.5 and 0.08.
    """

    kind: ClassVar[str] = "fir-low-pass"
    _formula = staticmethod(formulas.fir_low_pass)
    corner_hz: float
    length_s: float
    cosine_1: float = HAMMING["cosine_1"]
    cosine_2: float = HAMMING["cosine_2"]


@dataclass(frozen=True)
class FirHighPass(DigitalStage):
    """A linear-phase FIR high-pass filter, with the values of `FirLowPass`.

    ``dc_gain`` is 0 if a low-pass of unit gain is subtracted from the signal. By default it is what
    the window leaves, as with `scipy.signal.firwin`.
    """

    kind: ClassVar[str] = "fir-high-pass"
    _formula = staticmethod(formulas.fir_high_pass)
    corner_hz: float
    length_s: float
    cosine_1: float = HAMMING["cosine_1"]
    cosine_2: float = HAMMING["cosine_2"]
    dc_gain: float | None = None


@dataclass(frozen=True)
class IirLowPass(DigitalStage):
    """A `LowPass` after the bilinear transform, which has no output at half the sample rate."""

    kind: ClassVar[str] = "iir-low-pass"
    _formula = staticmethod(formulas.iir_low_pass)
    corner_hz: float
    rate_hz: float
    q: float | None = None


@dataclass(frozen=True)
class ZeroPhaseHighPass(DigitalStage):
    """A Butterworth high-pass filter run forwards and backwards, as by `scipy.signal.filtfilt`.

    ``order`` is that of one pass. The two passes are 6 dB down at the corner.
    """

    kind: ClassVar[str] = "zero-phase-high-pass"
    _formula = staticmethod(formulas.zero_phase_high_pass)
    corner_hz: float
    order: int


@dataclass(frozen=True)
class ZeroPhaseLowPass(DigitalStage):
    """The low-pass counterpart of `ZeroPhaseHighPass`, which runs at ``rate_hz``."""

    kind: ClassVar[str] = "zero-phase-low-pass"
    _formula = staticmethod(formulas.zero_phase_low_pass)
    corner_hz: float
    rate_hz: float
    order: int
