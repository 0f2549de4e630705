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
        return channel_label(self.signal, self.number)

    @property
    def level(self) -> float:
        return float(np.median(np.abs(self.sync.transfer)))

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
) -> tuple[list[SyncedChannel], dict[str, str]]:
    """The channel that is named, or else all that hold the programme.

    It also gives, by label, why each other channel that shows a trace of the programme is left out.
    """
    every = range(1, len(capture.signals) + 1)
    found: list[SyncedChannel] = []
    faults: dict[int, InputError] = {}
    for number in every if channel is None else [channel_number(capture, channel)]:
        signal = without_filler(capture.signals[number - 1])
        try:
            found.append(SyncedChannel(number, signal, find_sync(signal, programme)))
        except InputError as fault:
            faults[number] = fault
    if not found:
        if not faults:
            raise InputError("the capture holds no signal")
        number = min(faults, key=lambda number: isinstance(faults[number], NoProgrammeError))
        fault_text = f"channel {number}: {faults[number]}" if len(every) > 1 else faults[number]
        raise type(faults[number])(str(fault_text))
    left_out = {
        channel_label(capture.signals[number - 1], number): str(fault)
        for number, fault in faults.items()
        if not isinstance(fault, NoProgrammeError)
    }
    driven = []
    for each in found:
        strongest = max(other.level for other in found if other.signal.unit == each.signal.unit)
        if each.level >= _CROSSTALK * strongest:
            driven.append(each)
        else:
            left_out[each.label] = (
                f"it has only {each.level / strongest:.1%} of the strongest lead's level, so it is "
                "taken for crosstalk. To measure it, name it with `channel=`"
            )
    return driven, left_out


def channel_label(signal: Signal, number: int) -> str:
    return signal.name or f"channel {number}"
