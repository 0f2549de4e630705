"""Channels that share a start."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import date, time
from pathlib import Path

from holterbench.signals.errors import InputError, require_positive
from holterbench.signals.signal import Signal
from holterbench.signals.units import UNCALIBRATED


@dataclass(frozen=True)
class Event:
    """A moment or a stretch that is marked on a recording."""

    time_s: float
    text: str
    duration_s: float = 0.0


@dataclass(frozen=True, eq=False)
class Recording:
    """Signals that begin together. They may differ in rate and length.

    ``files`` are those that it was read from: no output may replace them.
    """

    signals: tuple[Signal, ...]
    name: str = "recording"
    start_time: time | None = None
    start_date: date | None = None
    events: tuple[Event, ...] = ()
    comments: tuple[str, ...] = ()
    files: tuple[Path, ...] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "signals", tuple(self.signals))

    @property
    def duration_s(self) -> float:
        return max((signal.duration_s for signal in self.signals), default=0.0)

    def leads(self) -> tuple[Signal, ...]:
        """The voltage channels, in mV and in their order."""
        leads = tuple(signal.in_millivolts() for signal in self.signals if signal.is_voltage)
        if leads:
            return leads
        unscaled = [repr(signal.name) for signal in self.signals if signal.unit == UNCALIBRATED]
        if unscaled:
            raise InputError(
                f"{self.name}: uncalibrated signal ({', '.join(unscaled)}): "
                "give its scale in mV per unit (--gain)"
            )
        held = ", ".join(f"{signal.name} ({signal.unit})" for signal in self.signals)
        raise InputError(f"{self.name}: no ECG lead; it holds {held or 'no signal'}")

    def map_leads(self, change: Callable[[Signal, int], Signal], note: str) -> "Recording":
        """Replace each lead by ``change(lead, number)``; other channels pass through."""
        changed = (change(lead, number) for number, lead in enumerate(self.leads()))
        signals = tuple(next(changed) if s.is_voltage else s for s in self.signals)
        return replace(self, signals=signals, comments=(*self.comments, note))

    def calibrated(self, millivolts_per_unit: float) -> "Recording":
        """Give the uncalibrated channels a scale."""
        require_positive("the gain", millivolts_per_unit)
        if all(signal.unit != UNCALIBRATED for signal in self.signals):
            raise InputError(f"{self.name}: a gain was given, but every channel has its unit")
        signals = tuple(
            signal.map(lambda samples: samples * millivolts_per_unit, "mV")
            if signal.unit == UNCALIBRATED
            else signal
            for signal in self.signals
        )
        return replace(self, signals=signals)
