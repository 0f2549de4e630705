"""Channels that share a start."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime, time, timedelta
from pathlib import Path
from typing import TYPE_CHECKING

from holterbench.signals.cautions import Caution, as_cautions, caution, cautions_within, pass_on
from holterbench.signals.errors import InputError, require_positive
from holterbench.signals.output import writable
from holterbench.signals.signal import Signal
from holterbench.signals.units import UNCALIBRATED

if TYPE_CHECKING:
    from matplotlib.axes import Axes

CORRECTED_NOTE = "corrected for "
CAUTION_NOTE = "caution: "
"""The openings of the comments that later commands act on."""

SLOWEST_LEAD_HZ = 60.0
_FASTEST_LEAD_HZ = 1e6


@dataclass(frozen=True)
class Event:
    """A moment or a stretch that is marked on a recording, in seconds from its start."""

    time_s: float
    text: str
    duration_s: float = 0.0


@dataclass(frozen=True, eq=False)
class Recording:
    """Signals that begin together, with all that is known of them. Rates and lengths may differ.

    Attributes
    ----------
    comments : tuple of str
        Free text, which includes what has been done to the recording.
    files : tuple of Path
        The files that it was read from. No output may replace them.
    cut_short : bool
        The files hold less than their header promises.
    not_leads : tuple of int
        The channels, counted from 0, that are voltages but are known to hold no ECG.
    cautions : tuple of Caution
        What every result from it should state. Writers store them, and readers restore them.
    """

    signals: tuple[Signal, ...]
    name: str = "recording"
    start_time: time | None = None
    start_date: date | None = None
    events: tuple[Event, ...] = ()
    comments: tuple[str, ...] = ()
    files: tuple[Path, ...] = ()
    cut_short: bool = False
    not_leads: tuple[int, ...] = ()
    cautions: tuple[Caution, ...] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "signals", tuple(self.signals))
        object.__setattr__(self, "name", writable(self.name))
        of_signals = (each for signal in self.signals for each in signal.cautions)
        object.__setattr__(self, "cautions", as_cautions((*self.cautions, *of_signals)))

    def all_cautions(self) -> tuple[Caution, ...]:
        """Its cautions, with those that show only when every sample has been read, as clipping."""
        found = (each for signal in self.signals for each in signal.all_cautions())
        return as_cautions((*self.cautions, *found))

    def only(self, channels: Sequence[str]) -> "Recording":
        """These channels, by name or by number from 0, without the cautions about the others."""
        kept = tuple(map(self.channel, channels))
        not_leads = [self.signals[number] for number in self.not_leads]
        return replace(
            self,
            signals=kept,
            not_leads=tuple(number for number, s in enumerate(kept) if s in not_leads),
            cautions=self._cautions_of(kept),
        )

    def _cautions_of(self, signals: Sequence[Signal]) -> tuple[Caution, ...]:
        others = {s.name for s in self.signals} - {s.name for s in signals} - {""}
        return tuple(each for each in self.cautions if each.lead not in others)

    def __repr__(self) -> str:
        names = ", ".join(signal.name for signal in self.signals) or "no signal"
        return f"<Recording {self.name!r}: {self.duration_s:g} s of {names}>"

    def plot(
        self,
        ax: "Axes | Sequence[Axes] | None" = None,
        *,
        start_s: float = 0.0,
        end_s: float | None = None,
    ) -> "list[Axes]":
        """Draw each channel in a panel of its own, and return the panels' axes."""
        from holterbench.signals.plotting.traces import plot_channels

        return plot_channels(ax, self.signals, start_s, end_s)

    @property
    def duration_s(self) -> float:
        """The length of the longest channel, in seconds."""
        return max((signal.duration_s for signal in self.signals), default=0.0)

    @property
    def uncalibrated(self) -> tuple[Signal, ...]:
        """The channels that have no unit."""
        return tuple(signal for signal in self.signals if signal.unit == UNCALIBRATED)

    @property
    def lead_channels(self) -> tuple[Signal, ...]:
        """The voltage channels, less `not_leads` and any too slow for an ECG beside others."""
        return tuple(s for s in self._voltages if s.rate_hz >= SLOWEST_LEAD_HZ) or self._voltages

    @property
    def _voltages(self) -> tuple[Signal, ...]:
        numbered = enumerate(self.signals)
        return tuple(s for number, s in numbered if s.is_voltage and number not in self.not_leads)

    def leads(self) -> tuple[Signal, ...]:
        """The ECG leads in mV, in their order. Each has the cautions that concern it."""
        unscaled = ", ".join(repr(signal.name) for signal in self.uncalibrated)
        leads, left_out = tuple(map(self._as_lead, self.lead_channels)), tuple(self._left_out())
        pass_on(each for each in left_out if each not in self.cautions)
        if leads and (self.cautions or left_out):
            return tuple(replace(s, cautions=(*self._cautions_of([s]), *left_out)) for s in leads)
        if leads:
            return leads
        if unscaled:
            raise InputError(
                f"{self.name}: there is only uncalibrated signal ({unscaled}), so no voltage can "
                "be measured. Give its scale in mV per unit with `gain=`, or put the unit in a "
                "table's heading, as in 'V5 (mV)'. WFDB's customary scale, 200 units per mV, is "
                "`gain=0.005`"
            )
        held = ", ".join(f"{signal.name} ({signal.unit})" for signal in self.signals)
        raise InputError(
            f"{self.name}: there is no ECG lead. The recording holds {held or 'no signal'}"
        )

    def _as_lead(self, signal: Signal) -> Signal:
        if signal.rate_hz > _FASTEST_LEAD_HZ:
            raise InputError(
                f"{self.name}: {signal.name!r} is sampled at {signal.rate_hz:g} Hz, which is too "
                "fast for an ECG. Use `convert --speed` if it is a fast replay, or else "
                "`convert --rate`"
            )
        return signal.in_millivolts()

    def _left_out(self) -> Iterator[Caution]:
        """The channels beside the leads that might have been leads too."""
        channels = self.lead_channels
        for signal in self._voltages:
            if signal not in channels:
                yield Caution(
                    "slow-channel",
                    f"{self.name}: {signal.name!r} is sampled too slowly for an ECG, at "
                    f"{signal.rate_hz:g} Hz, so it is not taken for a lead",
                    signal.name,
                )
        for signal in self.uncalibrated if channels else ():
            yield Caution(
                "uncalibrated-channel",
                f"{self.name}: {signal.name!r} is uncalibrated, so it is not taken for a lead. "
                "If it is one, give its scale with `gain=`",
                signal.name,
            )

    def lead(self, number: int) -> Signal:
        """One ECG lead in mV, by its place among the leads, counted from 0."""
        leads = self.leads()
        if not 0 <= number < len(leads):
            raise InputError(
                f"{self.name}: there is no lead {number}. The leads are numbered 0 to "
                f"{len(leads) - 1}"
            )
        return leads[number]

    def channel(self, key: str) -> Signal:
        """Any channel in its own unit, by its name in any letter case or its number from 0."""
        key = key.strip()
        named = [s for s in self.signals if s.name == key] or [
            s for s in self.signals if s.name.casefold() == key.casefold()
        ]
        if len(named) == 1:
            return named[0]
        if not named and key in map(str, range(len(self.signals))):
            return self.signals[int(key)]
        held = ", ".join(f"{number}: {signal.name}" for number, signal in enumerate(self.signals))
        fault = "several channels are" if named else "no channel is"
        raise InputError(f"{self.name}: {fault} named {key!r}. The recording holds {held}")

    def excerpt(self, start_s: float, end_s: float) -> "Recording":
        """The part between two times, with its clock, events and cautions moved to its start."""
        start_time, start_date = self.start_time, self.start_date
        if start_time is not None and 0 < start_s < self.duration_s:
            moved = datetime.combine(start_date or date.min, start_time) + timedelta(0, start_s)
            start_time, start_date = moved.time(), start_date and moved.date()
        elif start_s > 0:
            start_time = start_date = None
        return replace(
            self,
            signals=tuple(signal.excerpt(start_s, end_s) for signal in self.signals),
            cautions=cautions_within(self.cautions, start_s, end_s),
            start_time=start_time,
            start_date=start_date,
            events=tuple(
                replace(event, time_s=event.time_s - start_s)
                for event in self.events
                if start_s <= event.time_s < end_s
            ),
        )

    def map_leads(self, change: Callable[[Signal, int], Signal], note: str) -> "Recording":
        """Replace each lead by ``change(lead, number)``, and add ``note`` to the comments."""
        changed = (change(lead, number) for number, lead in enumerate(self.leads()))
        channels = self.lead_channels
        signals = tuple(next(changed) if s in channels else s for s in self.signals)
        return replace(self, signals=signals, comments=(*self.comments, note))

    def calibrated(self, millivolts_per_unit: float) -> "Recording":
        """Give the uncalibrated channels a scale, and so put them in mV."""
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
    """Apply a user's gain, if there is one, to whichever channels lack a unit."""
    if millivolts_per_unit is None:
        return list(recordings)
    if not any(recording.uncalibrated for recording in recordings):
        caution("unused-option", "`gain=` has no effect, since every channel already has its unit")
    return [recording.calibrated(millivolts_per_unit) for recording in recordings]
