"""Which of a capture's channels hold the programme."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from holterbench.instruments.programmes.programme import Programme
from holterbench.instruments.replay.channel import ChannelReplay, read_channel
from holterbench.instruments.replay.losses import without_filler
from holterbench.instruments.replay.sync import NoProgrammeError, Sync, find_sync
from holterbench.signals.errors import InputError
from holterbench.signals.recording import Recording
from holterbench.signals.signal import Signal

_CROSSTALK = 0.1
"""A judgement: a channel with less than this share of the strongest one's level was not driven."""


@dataclass(frozen=True, eq=False)
class SyncedChannel:
    """A channel that holds the programme, numbered from 1, with any filler marked as missing."""

    number: int
    signal: Signal
    sync: Sync

    @property
    def label(self) -> str:
        return self.signal.name or f"channel {self.number}"

    def read(self, programme: Programme, *, tolerant: bool = False) -> ChannelReplay:
        return read_channel(self.signal, self.sync, programme, tolerant)


def channel_number(capture: Recording, channel: int | str) -> int:
    """A name, or else a number counted from 1."""
    key = str(channel).strip()
    with suppress(InputError):
        number = int(key) if key.isdecimal() else capture.signals.index(capture.channel(key)) + 1
        if 1 <= number <= len(capture.signals):
            return number
    held = ", ".join(f"{n} ({signal.name})" for n, signal in enumerate(capture.signals, start=1))
    raise InputError(
        f"{key!r} does not pick out one channel. Give one of these numbers or names: {held}"
    )


def synced_channels(
    capture: Recording, programme: Programme, channel: int | str | None
) -> list[SyncedChannel]:
    """The one that ``channel`` names, or else all that hold more than crosstalk."""
    every = range(1, len(capture.signals) + 1)
    found: list[SyncedChannel] = []
    faults: list[tuple[int, InputError]] = []
    for number in every if channel is None else [channel_number(capture, channel)]:
        signal = without_filler(capture.signals[number - 1])
        try:
            found.append(SyncedChannel(number, signal, find_sync(signal, programme)))
        except InputError as fault:
            faults.append((number, fault))
    if not found:
        if not faults:
            raise InputError("the capture holds no signal")
        number, telling = min(faults, key=lambda each: isinstance(each[1], NoProgrammeError))
        raise type(telling)(f"channel {number}: {telling}" if len(every) > 1 else str(telling))

    def level(channel: SyncedChannel) -> float:
        return float(np.median(np.abs(channel.sync.transfer)))

    return [
        each
        for each in found
        if all(
            level(each) >= _CROSSTALK * level(o) for o in found if o.signal.unit == each.signal.unit
        )
    ]
