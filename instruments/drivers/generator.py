"""What a procedure needs of a signal generator."""

from abc import ABC, abstractmethod

from holterbench.instruments.drivers.driver import Driver
from holterbench.signals.arrays import Floats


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
