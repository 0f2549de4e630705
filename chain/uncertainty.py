"""What a measurement left unknown of a response, as independent modes of error in ln H(f)."""

from dataclasses import dataclass

import numpy as np

from holterbench.chain.basis import GaussianBasis
from holterbench.signals.arrays import Complexes, Floats
from holterbench.signals.errors import InputError, require_positive

# Judgements, checked by benchmarks/coverage.py.
_SHAPES = GaussianBasis.over(0.01, 600.0, width=0.35)
_UNMEASURED_SD = 0.3  # of ln H, far outside the measured band
_UNMEASURED_FROM = 1.5  # "far", in ln(frequency)


@dataclass(frozen=True)
class ErrorModes:
    """The covariance of ln H(f), factorised: each row is one standard deviation of one cause.

    Frequencies are in recording time. The errors were found at the replay ``speed``, running
    forwards; ``time_reversed`` says whether the model has been reversed since.
    """

    frequency_hz: tuple[float, ...]
    log_gain: tuple[tuple[float, ...], ...]
    phase_rad: tuple[tuple[float, ...], ...]
    speed: float = 1.0
    time_reversed: bool = False

    def __post_init__(self) -> None:
        require_positive("speed", self.speed)
        if len(self.frequency_hz) < 2 or (np.diff([0, *self.frequency_hz]) <= 0).any():
            raise InputError("frequency_hz needs 2 or more frequencies that rise from above 0")
        if not self.log_gain or len(self.log_gain) != len(self.phase_rad):
            raise InputError("log_gain and phase_rad need the same number of rows, at least 1")
        if any(len(row) != len(self.frequency_hz) for row in self.log_gain + self.phase_rad):
            raise InputError("each row of log_gain and phase_rad needs a value for each frequency")

    @property
    def turned(self) -> bool:
        """The older name of ``time_reversed``."""
        return self.time_reversed

    def __repr__(self) -> str:
        return f"<ErrorModes: {len(self.log_gain)} modes at {len(self.frequency_hz)} frequencies>"

    def at(self, frequency_hz: Floats) -> Complexes:
        """The errors of ln H, a row a mode. Linear interpolation keeps a delay's error exact."""
        rows = np.array(self.log_gain) + 1j * np.array(self.phase_rad)
        return np.array([np.interp(frequency_hz, self.frequency_hz, row) for row in rows])


def shape_modes(frequency_hz: Floats, sd: float, band_hz: tuple[float, float] | None) -> Complexes:
    """Smooth bumps in gain and in phase that no stage describes.

    They have the size ``sd`` within the band that was measured, and grow beyond it.
    """
    sizes = np.full(len(_SHAPES), sd)
    if band_hz is not None:
        low, high = np.log(band_hz)
        beyond = np.maximum(low - _SHAPES.centres, _SHAPES.centres - high) / _UNMEASURED_FROM
        sizes = np.hypot(sd, _UNMEASURED_SD * np.clip(beyond, 0, 1) ** 2)
    return np.asarray(np.tile(sizes, 2)[:, None] * _SHAPES.in_gain_and_phase(frequency_hz))


def bounded(modes: Complexes) -> Complexes:
    """Limit each error to 1. At a notch, that of ln H would otherwise grow without bound."""
    return np.asarray(modes / np.maximum(np.abs(modes), 1))
