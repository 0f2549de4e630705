"""What a procedure needs of an oscilloscope."""

import math
import time
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass

from holterbench.instruments.drivers.driver import Driver
from holterbench.signals.arrays import Floats, frozen

INPUT_CHANNEL = 1
"""Watches the generator, ahead of the attenuator."""
OUTPUT_CHANNEL = 2
"""Watches the recorder's output."""
CHANNELS = (INPUT_CHANNEL, OUTPUT_CHANNEL)

_LONGEST_POLL_PAUSE_S = 0.1
_DEADLINE_MARGIN_S = 10.0


@dataclass(frozen=True)
class Range:
    """The voltages that the screen shows."""

    centre_v: float
    span_v: float


@dataclass(frozen=True, eq=False)
class Waveform:
    """One channel of a record. ``step_v`` is one code; ``clipped`` says that a limit was hit."""

    volts: Floats
    step_v: float
    clipped: bool

    def __post_init__(self) -> None:
        object.__setattr__(self, "volts", frozen(self.volts))


@dataclass(frozen=True, eq=False)
class Trace:
    """Both channels of one stopped record."""

    rate_hz: float
    input: Waveform
    output: Waveform

    @property
    def duration_s(self) -> float:
        return len(self.input.volts) / self.rate_hz


class Scope(Driver, ABC):
    """Channels 1 and 2 of a scope, DC-coupled, on plain ×1 leads."""

    max_points: int
    """The most samples that a record holds of each channel, with two on."""

    @abstractmethod
    def prepare(self) -> None:
        """Undo whatever an earlier user may have left set."""

    @abstractmethod
    def range_for(self, wanted: Range) -> Range:
        """The narrowest range that shows ``wanted``, or else the widest that there is."""

    @abstractmethod
    def set_range(self, channel: int, setting: Range) -> None:
        """Apply a result of `range_for`."""

    def max_rate_hz(self, duration_s: float) -> float:
        """The most that `acquire` can be asked for. A timebase's steps may lower it."""
        return self.max_points / duration_s

    @abstractmethod
    def acquire(self, duration_s: float, rate_hz: float) -> Trace:
        """A record that starts after this call, at least so long and so finely sampled."""

    def polls(self, duration_s: float) -> Iterator[None]:
        """Pace the status queries for a record, and raise once it is overdue."""
        started = time.monotonic()
        allowed_s = 1.5 * duration_s + _DEADLINE_MARGIN_S
        pause_s = 1e-4  # grows, so that a quick instrument is not kept waiting nor a slow one busy
        while time.monotonic() - started < allowed_s:
            yield
            time.sleep(pause_s)
            pause_s = min(3 * pause_s, _LONGEST_POLL_PAUSE_S)
        raise self.link.fault(f"a record of {duration_s:g} s was not complete in {allowed_s:g} s")


def step_up(value: float, series: tuple[float, ...] = (1, 2, 5)) -> float:
    """The least of the 1-2-5 series, or another, that is no less than ``value``."""
    exponent = math.floor(math.log10(value))
    steps = (float(f"{digit}e{exponent}") for digit in (*series, 10))
    return next(step for step in steps if step >= value * (1 - 1e-9))
