"""What a procedure needs of a signal generator."""

import math
import re
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from holterbench.instruments.drivers.driver import Driver
from holterbench.signals.arrays import Floats
from holterbench.signals.errors import InputError, require_positive

TABLE_POINTS = 8192
"""A length of table that every family repeats at a set frequency."""

_FEWEST_POINTS = 8
_SMOOTH_RATE_HZ = 4000.0
"""Generators hold each point. At this rate the steps lie far above a recorder's band."""
_QUICK_UPLOAD_POINTS = 1 << 18
_UNIT = re.compile(r"(?<=[\d.])\s*(VPP|V|HZ|SA/S|OHMS?)$", re.IGNORECASE)


@dataclass(frozen=True)
class Level:
    """A waveform's span and its middle, to the digits that generators take."""

    amplitude_vpp: float
    offset_v: float = 0.0

    @property
    def amplitude(self) -> str:
        return f"{self.amplitude_vpp:.4g}"

    @property
    def offset(self) -> str:
        return f"{round(self.offset_v, 4) + 0.0:.4g}"  # adding 0 turns -0 into 0


class Generator(Driver, ABC):
    """Channel 1 of a generator. Levels are those into a high impedance.

    Each method returns once the instrument has confirmed the setting. After a fault, `prepare`
    it again.
    """

    _loaded = b""

    @property
    @abstractmethod
    def max_points(self) -> int:
        """The most points that `set_arbitrary` and `play_samples` take."""

    def prepare(self) -> None:
        """Turn the output off and undo whatever an earlier user may have left set."""
        self._loaded = b""
        self.link.write("*RST")  # ends any modulation, sweep or burst
        self._prepare()

    @abstractmethod
    def set_sine(self, frequency_hz: float, amplitude_vpp: float) -> float:
        """Select a sine without offset, and return the frequency that the instrument took."""

    def set_arbitrary(self, shape: Floats, frequency_hz: float, amplitude_vpp: float) -> float:
        """Repeat one period ``shape``, whose -1 to 1 spans the amplitude; as `set_sine`.

        A short shape is stretched to `TABLE_POINTS`. Each point is held until the next, so give
        20 or more to a cycle of the highest tone where `max_points` allows.
        """
        require_positive("the frequency", frequency_hz)
        require_positive("the amplitude", amplitude_vpp)
        self._require_room(len(shape))
        if not np.abs(shape).max() <= 1:
            raise InputError("an arbitrary waveform must lie between -1 and 1")
        table = _stretched(shape, max(len(shape), TABLE_POINTS))
        return self._loop_volts(table * amplitude_vpp / 2, frequency_hz)

    def play_samples(self, volts: Floats, rate_hz: float) -> float:
        """Loop ``volts`` at their own level, and return the rate that the instrument took.

        Where memory allows, straight lines join the samples in place of steps.
        """
        require_positive("the sample rate", rate_hz)
        count = len(volts)
        self._require_room(count, f" ({self.max_points / rate_hz:.4g} s at {rate_hz:g} Hz)")
        if not np.isfinite(volts).all():
            raise InputError("a generator cannot play a waveform with missing samples")
        room = min(self.max_points, _QUICK_UPLOAD_POINTS) // count
        factor = max(1, min(math.ceil(_SMOOTH_RATE_HZ / rate_hz), room))
        return count * self._loop_volts(_stretched(volts, factor * count), rate_hz / count)

    @abstractmethod
    def set_output(self, on: bool) -> None:
        """Switch the output."""

    @abstractmethod
    def _prepare(self) -> None:
        """After a reset: output off, levels in Vpp into a high impedance."""

    @abstractmethod
    def _loop(self, table: Floats, frequency_hz: float, level: Level, upload: bool) -> float:
        """Repeat ``table``, which reaches both -1 and 1, and return the frequency taken.

        Without ``upload`` the instrument holds this table already.
        """

    def _loop_volts(self, volts: Floats, frequency_hz: float) -> float:
        # Some families apply the amplitude to the data's span and some to the converter's.
        # A table that fills the converter, with an offset, comes out the same on both.
        low_v, high_v = float(volts.min()), float(volts.max())
        if low_v == high_v:
            raise InputError("the waveform to play is flat")
        table = (volts - low_v) / (high_v - low_v) * 2 - 1
        held, self._loaded = self._loaded, b""  # a fault may leave part of a table behind
        level = Level(high_v - low_v, (high_v + low_v) / 2)
        taken_hz = self._loop(table, frequency_hz, level, upload=table.tobytes() != held)
        self._loaded = table.tobytes()
        return taken_hz

    def _require_room(self, points: int, duration: str = "") -> None:
        if not _FEWEST_POINTS <= points <= self.max_points:
            raise InputError(
                f"this {self.family} holds {_FEWEST_POINTS} to {self.max_points} "
                f"points{duration}, not {points}"
            )

    def _number(self, reply: str, query: str) -> float:
        """The number in a reply, with or without quotes and a unit."""
        return self.link.numbers(_UNIT.sub("", reply.strip("\"' ")), 1, query)[0]

    def _confirm_level(self, level: Level, taken_vpp: float, taken_v: float) -> None:
        """To what the coarsest family keeps: 4 digits, 0.1 mV of amplitude and 1 mV of offset."""
        vpp, offset_v = level.amplitude_vpp, level.offset_v
        self.link.confirm("the amplitude in Vpp", vpp, taken_vpp, 1e-4 + 1e-3 * vpp)
        self.link.confirm("the offset in V", offset_v, taken_v, 6e-4 + 1e-3 * abs(offset_v))

    def _confirm_frequency(self, frequency_hz: float, taken_hz: float) -> float:
        return self.link.confirm("the frequency in Hz", frequency_hz, taken_hz, 1e-6)

    def _confirm_rate(self, rate_hz: float, taken_hz: float) -> float:
        return self.link.confirm("the sample rate in Hz", rate_hz, taken_hz, 1e-6)


def _stretched(period: Floats, points: int) -> Floats:
    positions = np.arange(points) * len(period) / points
    closed = np.append(period, period[0])
    return np.asarray(np.interp(positions, np.arange(len(closed)), closed))
