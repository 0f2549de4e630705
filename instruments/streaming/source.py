"""What a monitor reads from, and a recording that stands in for a live sender."""

import threading
import time
from collections.abc import Callable, Generator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Protocol

import numpy as np

from holterbench.signals.arrays import Floats
from holterbench.signals.cautions import Caution, gathered
from holterbench.signals.dsp.resampling import at_one_rate
from holterbench.signals.formats.sources import Source, as_recording
from holterbench.signals.signal import Signal

Notify = Callable[[str], None]
"""Is told what happens to a link, as it happens."""

_PACED_BLOCK_S = 0.25
_BLOCK_S = 4.0


@dataclass(frozen=True)
class LinkCounts:
    """The faults of a link.

    ``lost_samples`` are sampling instants that never came, and ``skipped_bytes`` were part of no
    valid frame. ``clipped_values`` lay at either end of the converter's range, in any channel.
    ``reconnections`` counts a lost link's returns, and ``restarts`` those of the sender's sample
    counter.
    """

    lost_samples: int = 0
    skipped_bytes: int = 0
    clipped_values: int = 0
    reconnections: int = 0
    restarts: int = 0


@dataclass(frozen=True)
class SourceLayout:
    """What a live source sends.

    ``name`` is its address, or that of a replayed recording, whose ``comments`` and ``leads`` it
    then keeps for what they say of filters and correction. ``mv_per_code`` is the step, if every
    sample is a whole number of steps within 15 bits. No output may replace one of ``files``.
    """

    name: str
    rate_hz: float
    lead_names: tuple[str, ...]
    mv_per_code: float | None = None
    comments: tuple[str, ...] = ()
    files: tuple[Path, ...] = ()
    cautions: tuple[Caution, ...] = ()
    leads: tuple[Signal, ...] = field(default=(), repr=False, compare=False)


def empty_leads(layout: SourceLayout) -> tuple[Signal, ...]:
    """The leads with no samples, but with all that is known of their past."""
    if layout.leads:
        return tuple(replace(lead, length=0, checks=()) for lead in layout.leads)
    return tuple(Signal.from_array([], layout.rate_hz, name=name) for name in layout.lead_names)


class LiveSource(Protocol):
    """What a monitor reads from. ``counts`` holds its faults so far."""

    layout: SourceLayout
    counts: LinkCounts

    def blocks(self, stop: threading.Event, notify: Notify) -> Generator[Floats, None, None]:
        """Give a row of mV for each lead, block by block until ``stop`` is set.

        Lost samples are NaN. ``notify`` is told in a sentence what happens to the link. A fault
        raises `InstrumentError`, once all that came before it has been given.
        """


class ReplaySource(LiveSource):
    """A recording that stands in for a live sender; with ``real_time``, at its own pace."""

    def __init__(self, recording: Source, *, real_time: bool = False) -> None:
        with gathered() as cautions:
            recording = as_recording(recording)
            self._leads = at_one_rate(recording.leads())
        self._real_time = real_time
        self.layout = SourceLayout(
            recording.name,
            self._leads[0].rate_hz,
            tuple(lead.name for lead in self._leads),
            comments=recording.comments,
            files=recording.files,
            cautions=tuple(cautions),
            leads=self._leads,
        )
        self.counts = LinkCounts()

    def blocks(self, stop: threading.Event, notify: Notify) -> Generator[Floats, None, None]:
        rate_hz, length = self.layout.rate_hz, max(map(len, self._leads))
        size = max(round((_PACED_BLOCK_S if self._real_time else _BLOCK_S) * rate_hz), 1)
        began = time.monotonic()
        for start in range(0, length, size):
            end = min(start + size, length)
            due_in_s = began + end / rate_hz - time.monotonic() if self._real_time else 0
            if stop.wait(max(due_in_s, 0)):
                return
            yield np.array([lead.read(start, end) for lead in self._leads])
