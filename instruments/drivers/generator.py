"""What a procedure needs of a signal generator."""

from abc import ABC, abstractmethod

import numpy as np

from holterbench.instruments.drivers.driver import Driver
from holterbench.signals.arrays import Floats
from holterbench.signals.errors import InputError, require_positive

_FEWEST_POINTS = 8


class Generator(Driver, ABC):
    """Channel 1 of a generator. Levels are peak to peak into a high impedance, without offset.

    Each method returns once the instrument has confirmed the setting.
    """

    @abstractmethod
    def prepare(self) -> None:
        """Turn the output off and undo whatever an earlier user may have left set."""

    @abstractmethod
    def set_sine(self, frequency_hz: float, amplitude_vpp: float) -> float:
        """Select a sine, and return the frequency that the instrument took."""

    @abstractmethod
    def set_arbitrary(self, shape: Floats, frequency_hz: float, amplitude_vpp: float) -> float:
        """Repeat one period ``shape``, whose -1 to 1 spans the amplitude; as `set_sine`."""

    @abstractmethod
    def set_output(self, on: bool) -> None:
        """Switch the output."""

    @property
    @abstractmethod
    def max_points(self) -> int:
        """The most samples that `play_samples` can hold."""

    def play_samples(self, volts: Floats, rate_hz: float) -> float:
        """Loop ``volts`` at their own level, and return the rate that the instrument took."""
        require_positive("the sample rate", rate_hz)
        if not _FEWEST_POINTS <= len(volts) <= self.max_points:
            raise InputError(
                f"a {self.family} holds {_FEWEST_POINTS} to {self.max_points} samples "
                f"({self.max_points / rate_hz:.4g} s at {rate_hz:g} Hz), not {len(volts)}"
            )
        if not np.isfinite(volts).all():
            raise InputError("a generator cannot play a waveform with missing samples")
        low_v, high_v = float(volts.min()), float(volts.max())
        if low_v == high_v:
            raise InputError("the waveform to play is flat")
        shape = (volts - low_v) / (high_v - low_v) * 2 - 1
        return self._play(shape, rate_hz, high_v - low_v, (high_v + low_v) / 2)

    @abstractmethod
    def _play(self, shape: Floats, rate_hz: float, amplitude_vpp: float, offset_v: float) -> float:
        """Loop ``shape``, which reaches both -1 and 1, and return the rate taken."""
