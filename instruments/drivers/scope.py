"""What a procedure needs of an oscilloscope.

A driver sets DC coupling, leaves roll mode, and takes both channels from one new single shot. The
Siglent and Rohde & Schwarz scopes trigger on the mains.

The guides do not say at which codes the converters stop, so clipping is judged from the samples.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from holterbench.instruments.drivers.driver import Driver
from holterbench.signals.arrays import Floats, frozen

INPUT_CHANNEL = 1
"""Watches the generator, ahead of the attenuator."""
OUTPUT_CHANNEL = 2
"""Watches the recorder's output."""
CHANNELS = (INPUT_CHANNEL, OUTPUT_CHANNEL)

_OFF_SCREEN = 4.2 / 8
"""4.2 divisions from the middle, of 8. The narrowest converter here ends at 4.27."""
_OUTER_SCREEN = 3.3 / 8
"""Ranges are chosen to hold a signal within 3.2 divisions, so a pulse's own top lies inside."""
_FLAT_TOP_RATIO = 5.0
"""A top level's count over the mean of the next four. A clean sine's is 4 / (√5 - 1) = 3.2."""


@dataclass(frozen=True)
class VoltageRange:
    """The voltages that a scope's screen shows: its middle and its height."""

    centre_v: float
    span_v: float


@dataclass(frozen=True, eq=False)
class ScopeTrace:
    """One channel of a scope's record. ``step_v`` is one code of the converter."""

    volts: Floats
    step_v: float
    clipped: bool

    def __post_init__(self) -> None:
        object.__setattr__(self, "volts", frozen(self.volts))

    @classmethod
    def on_screen(cls, volts: Floats, step_v: float, screen: VoltageRange) -> "ScopeTrace":
        """Judge the samples clipped if they leave the screen, or have a flat top near its edge."""
        height = (volts - screen.centre_v) / screen.span_v
        return cls(volts, step_v, _is_cut_off(height) or _is_cut_off(-height))

    def __repr__(self) -> str:
        return f"<ScopeTrace: {len(self.volts):,} samples{', clipped' if self.clipped else ''}>"


@dataclass(frozen=True, eq=False)
class ScopeRecord:
    """One stopped record: ``input`` is channel 1, on the generator, and ``output`` channel 2."""

    rate_hz: float
    input: ScopeTrace
    output: ScopeTrace

    @property
    def duration_s(self) -> float:
        return len(self.input.volts) / self.rate_hz

    def __repr__(self) -> str:
        return f"<ScopeRecord: {self.duration_s:g} s at {self.rate_hz:g} Hz>"


class Scope(Driver, ABC):
    """Channels 1 and 2 of an oscilloscope, DC-coupled, on plain ×1 leads.

    A driver gives `prepare`, `range_for`, `set_range`, `acquire`, and ``max_points``: the most
    samples that a record holds of each channel, with two on.
    """

    max_points: int

    @abstractmethod
    def prepare(self) -> None:
        """Undo whatever an earlier user may have left set."""

    @abstractmethod
    def range_for(self, wanted: VoltageRange) -> VoltageRange:
        """The narrowest range that shows these voltages, or else the widest. It is not set."""

    @abstractmethod
    def set_range(self, channel: int, setting: VoltageRange) -> None:
        """Set channel 1 or 2 to a result of `range_for`."""

    def max_rate_hz(self, duration_s: float) -> float:
        """Find the highest rate that `acquire` can be asked for."""
        return self.max_points / duration_s

    @abstractmethod
    def acquire(self, duration_s: float, rate_hz: float) -> ScopeRecord:
        """Take a record of at least this length and rate, which starts after this call."""


def _is_cut_off(height: Floats) -> bool:
    if height.max() <= _OUTER_SCREEN:
        return False
    levels, counts = np.unique(height, return_counts=True)
    neighbours = max(counts[-5:-1].sum() / 4, 1)
    return bool(levels[-1] > _OFF_SCREEN or counts[-1] > _FLAT_TOP_RATIO * neighbours)


def step_up(value: float, series: tuple[float, ...] = (1, 2, 5)) -> float:
    """The least of the 1-2-5 series, or another, that is no less than ``value``."""
    exponent = math.floor(math.log10(value))
    steps = (float(f"{digit}e{exponent}") for digit in (*series, 10))
    return next(step for step in steps if step >= value * (1 - 1e-9))
