"""What a measurement left unknown of a response, as independent modes of error in ln H(f)."""

from dataclasses import dataclass

import numpy as np

from holterbench.signals.arrays import Complexes, Floats
from holterbench.signals.errors import InputError, require_positive

_BELL_WIDTH = 0.35  # in ln(frequency)
_BELL_CENTRES = np.arange(np.log(0.01), np.log(600.0), 1.2 * _BELL_WIDTH)
_UNMEASURED_SD = 0.3
_UNMEASURED_FROM = 1.5  # in ln(frequency) beyond the band


@dataclass(frozen=True)
class ErrorModes:
    """The covariance of ln H(f), factorised: each mode is one standard deviation of one cause.

    ``log_gain`` and ``phase_rad`` have a row for each mode and a column for each frequency of
    recording time. They were found at ``speed``, running forwards; ``turned`` says that the chain
    has been turned round since.
    """

    frequency_hz: tuple[float, ...]
    log_gain: tuple[tuple[float, ...], ...]
    phase_rad: tuple[tuple[float, ...], ...]
    speed: float = 1.0
    turned: bool = False

    def __post_init__(self) -> None:
        require_positive("speed", self.speed)
        if len(self.frequency_hz) < 2 or (np.diff([0, *self.frequency_hz]) <= 0).any():
            raise InputError("frequency_hz needs 2 or more frequencies that rise from above 0")
        if not self.log_gain or len(self.log_gain) != len(self.phase_rad):
            raise InputError("log_gain and phase_rad need the same number of rows, at least 1")
        if any(len(row) != len(self.frequency_hz) for row in self.log_gain + self.phase_rad):
            raise InputError("each row of log_gain and phase_rad needs a value for each frequency")

    def at(self, frequency_hz: Floats) -> Complexes:
        """A row for each mode. Straight lines join the points, so that a lag stays exact."""
        rows = np.array(self.log_gain) + 1j * np.array(self.phase_rad)
        return np.array([np.interp(frequency_hz, self.frequency_hz, row) for row in rows])


def shape_modes(frequency_hz: Floats, sd: float, band_hz: tuple[float, float] | None) -> Complexes:
    """Smooth bumps in gain and in phase that no stage describes.

    They have the size ``sd`` within the band that was measured, and grow beyond it.
    """
    sizes = np.full(len(_BELL_CENTRES), sd)
    if band_hz is not None:
        low, high = np.log(band_hz)
        beyond = np.maximum(low - _BELL_CENTRES, _BELL_CENTRES - high) / _UNMEASURED_FROM
        sizes = np.hypot(sd, _UNMEASURED_SD * np.clip(beyond, 0, 1) ** 2)
    distance = (np.log(frequency_hz) - _BELL_CENTRES[:, None]) / _BELL_WIDTH
    bells = sizes[:, None] * np.exp(-0.5 * distance**2)
    return np.vstack([bells, 1j * bells])


def bounded(modes: Complexes) -> Complexes:
    """At a notch ln H has no bound, but the error cannot much exceed the signal."""
    return np.asarray(modes / np.maximum(np.abs(modes), 1))
