"""Channels that share a start."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import date, time
from pathlib import Path

from holterbench.signals.errors import InputError, require_positive, warn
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

    @property
    def uncalibrated(self) -> tuple[Signal, ...]:
        return tuple(signal for signal in self.signals if signal.unit == UNCALIBRATED)

    def leads(self) -> tuple[Signal, ...]:
        """The voltage channels, in mV and in their order."""
        leads = tuple(signal.in_millivolts() for signal in self.signals if signal.is_voltage)
        unscaled = ", ".join(repr(signal.name) for signal in self.uncalibrated)
        if leads and unscaled:
            warn(f"{self.name}: {unscaled} is uncalibrated, so not taken for a lead; see --gain")
        if leads:
            return leads
        if unscaled:
            raise InputError(
                f"{self.name}: uncalibrated signal ({unscaled}): "
                "give its scale in mV per unit (--gain; WFDB's customary 200 units/mV is 0.005)"
            )
        held = ", ".join(f"{signal.name} ({signal.unit})" for signal in self.signals)
        raise InputError(f"{self.name}: no ECG lead; it holds {held or 'no signal'}")

    def lead(self, number: int) -> Signal:
        leads = self.leads()
        if not 0 <= number < len(leads):
            raise InputError(f"{self.name}: no lead {number}; they are 0 to {len(leads) - 1}")
        return leads[number]

    def excerpt(self, start_s: float, end_s: float) -> "Recording":
        """The part between two times. A later start loses the clock time."""
        return replace(
            self,
            signals=tuple(signal.excerpt(start_s, end_s) for signal in self.signals),
            start_time=None if start_s else self.start_time,
            start_date=None if start_s else self.start_date,
            events=tuple(
                replace(event, time_s=event.time_s - start_s)
                for event in self.events
                if start_s <= event.time_s < end_s
            ),
        )

    def map_leads(self, change: Callable[[Signal, int], Signal], note: str) -> "Recording":
        """Replace each lead by ``change(lead, number)``; other channels pass through."""
        changed = (change(lead, number) for number, lead in enumerate(self.leads()))
        signals = tuple(next(changed) if s.is_voltage else s for s in self.signals)
        return replace(self, signals=signals, comments=(*self.comments, note))

    def calibrated(self, millivolts_per_unit: float) -> "Recording":
        """Give the uncalibrated channels a scale."""
        require_positive("the gain", millivolts_per_unit)
        signals = tuple(
            signal.map(lambda samples: samples * millivolts_per_unit, "mV")
            if signal.unit == UNCALIBRATED
            else signal
            for signal in self.signals
        )
        return replace(self, signals=signals)


def with_gain(
    recordings: Sequence[Recording], millivolts_per_unit: float | None
) -> list[Recording]:
    """Apply a user's ``--gain``, if there is one, to whichever channels lack a unit."""
    if millivolts_per_unit is None:
        return list(recordings)
    if not any(recording.uncalibrated for recording in recordings):
        warn("--gain has no effect: every channel already has its unit")
    return [recording.calibrated(millivolts_per_unit) for recording in recordings]
