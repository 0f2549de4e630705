"""What a procedure needs of a signal generator, and what those that follow SCPI share."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from holterbench.instruments.drivers.driver import Driver
from holterbench.signals.arrays import Floats
from holterbench.signals.errors import InputError, require_positive

TABLE_POINTS = 8192
"""A length of table that every family repeats at a set frequency."""

_MIN_POINTS = 8
_SMOOTH_RATE_HZ = 4000.0
"""Generators hold each point. At this rate the steps lie far above a recorder's band."""
_QUICK_UPLOAD_POINTS = 1 << 18
_HIGH_Z_OHM = 1e6


@dataclass(frozen=True)
class OutputLevel:
    """A waveform's span and the middle of that span, into a high impedance."""

    amplitude_vpp: float
    offset_v: float = 0.0

    @property
    def amplitude(self) -> str:
        """The amplitude as text, to the four digits that generators take."""
        return f"{self.amplitude_vpp:.4g}"

    @property
    def offset(self) -> str:
        """The offset as text, to the four digits that generators take."""
        return f"{round(self.offset_v, 4) + 0.0:.4g}"  # adding 0 turns -0 into 0


class Generator(Driver, ABC):
    """Channel 1 of a signal generator. Levels are those into a high impedance.

    Each method returns once the instrument has confirmed the setting, and gives the frequency or
    rate that the instrument took. After a fault, `prepare` it again. A driver gives `configure`,
    `set_sine` and `set_output`. For arbitrary waveforms it also gives `loop_table`, and
    ``max_points``, which is 0 if it plays only sines.
    """

    max_points: int = 0
    min_frequency_hz: float = 1e-6
    frequency_step_hz: float = 1e-6
    _reset = "*RST"
    _loaded = b""

    def prepare(self) -> None:
        """Turn the output off and undo whatever an earlier user may have left set."""
        self._loaded = b""
        self.link.write(self._reset)  # ends any modulation, sweep or burst
        self.configure()

    @abstractmethod
    def set_sine(self, frequency_hz: float, amplitude_vpp: float) -> float:
        """Select a sine without offset."""

    def set_arbitrary(self, shape: Floats, frequency_hz: float, amplitude_vpp: float) -> float:
        """Repeat one period, whose -1 to 1 spans ``amplitude_vpp``.

        A short one is stretched to 8,192 points. Each point is held until the next, so give 20 or
        more to a cycle of the highest tone where memory allows.
        """
        require_positive("the frequency", frequency_hz)
        require_positive("the amplitude", amplitude_vpp)
        self._require_room(len(shape))
        if not np.abs(shape).max() <= 1:
            raise InputError("an arbitrary waveform must lie between -1 and 1")
        table = _stretched(shape, max(len(shape), TABLE_POINTS))
        return self._loop_volts(table * amplitude_vpp / 2, frequency_hz)

    def play_samples(self, volts: Floats, rate_hz: float) -> float:
        """Loop samples. Where memory allows, straight lines join them in place of steps."""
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
        """Switch the output on or off."""

    @abstractmethod
    def configure(self) -> None:
        """After a reset, turn the output off and set levels in Vpp into a high impedance."""

    def loop_table(
        self, table: Floats, frequency_hz: float, level: OutputLevel, *, upload: bool
    ) -> float:
        """Repeat a table: the driver's part of `set_arbitrary` and `play_samples`.

        The table reaches both -1 and 1. ``upload`` is False if the instrument holds it already.
        """
        raise NotImplementedError("a driver that sets max_points must give loop_table")

    def _loop_volts(self, volts: Floats, frequency_hz: float) -> float:
        if round(frequency_hz / self.min_frequency_hz, 6) < 1:
            raise InputError(
                f"this {self.family} repeats a waveform every {1 / self.min_frequency_hz:g} s at"
                f" most, not every {1 / frequency_hz:g} s"
            )
        step_hz = self.frequency_step_hz
        if abs(math.remainder(frequency_hz, step_hz)) > 1e-6:
            raise InputError(
                f"this {self.family} sets its frequency in steps of {step_hz:g} Hz, so it cannot"
                f" repeat a waveform every {1 / frequency_hz:g} s"
            )
        # Some families apply the amplitude to the data's span and some to the converter's.
        # A table that fills the converter, with an offset, comes out the same on both.
        low_v, high_v = float(volts.min()), float(volts.max())
        if low_v == high_v:
            raise InputError("the waveform to play is flat")
        table = (volts - low_v) / (high_v - low_v) * 2 - 1
        held, self._loaded = self._loaded, b""  # a fault may leave part of a table behind
        level = OutputLevel(high_v - low_v, (high_v + low_v) / 2)
        taken_hz = self.loop_table(table, frequency_hz, level, upload=table.tobytes() != held)
        self._loaded = table.tobytes()
        return taken_hz

    def _require_room(self, points: int, duration: str = "") -> None:
        if not self.max_points:
            raise InputError(f"this model of the {self.family} plays only sines")
        if not _MIN_POINTS <= points <= self.max_points:
            raise InputError(
                f"this {self.family} holds {_MIN_POINTS} to {self.max_points} "
                f"points{duration}, not {points}"
            )

    def _confirm_level(self, level: OutputLevel, taken_vpp: float, taken_v: float) -> None:
        """Check a level as closely as the coarsest family keeps it: 4 digits, 0.1 mVpp and 1 mV."""
        vpp, offset_v = level.amplitude_vpp, level.offset_v
        self.link.confirm("the amplitude in Vpp", vpp, taken_vpp, 1e-4 + 1e-3 * vpp)
        self.link.confirm("the offset in V", offset_v, taken_v, 6e-4 + 1e-3 * abs(offset_v))

    def _confirm_frequency(self, frequency_hz: float, taken_hz: float) -> float:
        return self.link.confirm("the frequency in Hz", frequency_hz, taken_hz, 1e-6)


def _stretched(period: Floats, points: int) -> Floats:
    positions = np.arange(points) * len(period) / points
    closed = np.append(period, period[0])
    return np.asarray(np.interp(positions, np.arange(len(closed)), closed))


class ScpiGenerator(Generator, ABC):
    """A generator that follows SCPI. A family gives the headers in which it differs."""

    _output = ":OUTP1"
    _load = ":OUTP1:LOAD"
    _function = ":SOUR1:FUNC"
    _frequency = ":SOUR1:FREQ"
    _amplitude = ":SOUR1:VOLT"
    _offset = ":SOUR1:VOLT:OFFS"
    _unit: str | None = ":SOUR1:VOLT:UNIT"

    def set_output(self, on: bool) -> None:
        self.set_word(self._output, "ON" if on else "OFF")

    def configure(self) -> None:
        self.link.write("*CLS")
        self.set_output(False)
        self._retry(self._set_high_z)
        if self._unit:
            self.set_word(self._unit, "VPP")
        self.check_errors()

    def set_sine(self, frequency_hz: float, amplitude_vpp: float) -> float:
        self.set_word(self._function, "SINusoid")
        return self._tune(frequency_hz, OutputLevel(amplitude_vpp))

    def _set_high_z(self) -> None:
        """Set for 50 Ω, a generator puts twice the stated level into an open circuit."""
        self.link.write(f"{self._load} INF")
        load = self.link.query(f"{self._load}?")
        if "INF" not in load.upper() and self._number(load, f"{self._load}?") < _HIGH_Z_OHM:
            raise self._not_taken("the load", "High-Z", load)

    def _tune(self, frequency_hz: float, level: OutputLevel) -> float:
        taken_hz = self.set_number(self._frequency, frequency_hz, 1e-6)
        self._set_level(level)
        self.check_errors()
        return taken_hz

    def _set_level(self, level: OutputLevel) -> None:
        self.link.write(f"{self._offset} 0")  # an earlier offset would limit the amplitude
        self.link.write(f"{self._amplitude} {level.amplitude}")
        if level.offset != "0":
            self.link.write(f"{self._offset} {level.offset}")
        self._read_back_level(level)

    def _read_back_level(self, level: OutputLevel) -> None:
        queries = f"{self._amplitude}?", f"{self._offset}?"
        self._retry(lambda: self._confirm_level(level, *map(self.ask_number, queries)))
