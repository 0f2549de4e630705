"""Reads Biopac's .acq files, through bioread. The journal, which is free text, is not taken."""

import io
import logging
import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from holterbench.signals.formats import limits
from holterbench.signals.formats.binary import byte_pieces, library_errors, read_bytes
from holterbench.signals.formats.delimited import split_label
from holterbench.signals.formats.options import Reading
from holterbench.signals.formats.prefiltering import parse_filters
from holterbench.signals.formats.signatures import require_extra
from holterbench.signals.lineage import StatedFilters
from holterbench.signals.recording import Event, Recording
from holterbench.signals.signal import Signal

_OPENING = re.compile(rb"\0\0([\x1e-\xff]\0\0\0...\0|\0\0\0[\x1e-\xff]\0)", re.DOTALL)
"""The version and then the header's length, in either byte order."""


def is_acqknowledge(opening: bytes) -> bool:
    return bool(_OPENING.match(opening))


def read_acqknowledge(reading: Reading) -> Recording:
    reading.layout = "biopac-acq"
    require_extra("bioread", "Biopac AcqKnowledge", reading)
    import bioread

    allowance, opening = limits.Allowance(reading.path), read_bytes(reading.path, 0, 12)
    count = int.from_bytes(opening[10:], "little" if opening[2] else "big")
    limits.check_channels(count, reading.path)
    advice = "Copy it again, or export it as text"
    with library_errors(reading.path, "a Biopac AcqKnowledge file", advice), _log_silenced():
        with _Rationed(reading.path) as file:
            _check_headers(bioread.read_headers(file), allowance, reading)
        content = bioread.read(reading.path)
        signals = tuple(_signal(channel, reading) for channel in content.channels)
    # The marker that opens the first segment is named after the graph, and marks nothing.
    markers = (marker for marker in content.event_markers or () if marker.sample_index > 0)
    events = (Event(m.sample_index / content.samples_per_second, m.text) for m in markers)
    return reading.recording(signals, events=tuple(sorted(events, key=lambda e: e.time_s)))


class _Rationed(io.BufferedReader):
    """A file that allows only so many reads, as bioread may search a damaged one for minutes."""

    def __init__(self, path: Path) -> None:
        super().__init__(io.FileIO(path))
        self._size = path.stat().st_size
        self._left = limits.MAX_BIOPAC_HEADERS + self._size // 100

    def read(self, size: int | None = -1) -> bytes:
        self._left -= 1
        if self._left < 0:  # the library would swallow a ValueError
            raise RuntimeError("it is damaged, or has more headers and markers than the limit")
        return super().read(size and min(size, self._size))


@contextmanager
def _log_silenced() -> Iterator[None]:
    """Stop the library from printing the errors that it also raises."""

    def reject(_: logging.LogRecord) -> bool:
        return False

    logging.getLogger("bioread").addFilter(reject)
    try:
        yield
    finally:
        logging.getLogger("bioread").removeFilter(reject)


def _check_headers(headers: Any, allowance: limits.Allowance, reading: Reading) -> None:
    if headers is None or any(
        c.point_count < 0 or c.frequency_divider < 1 for c in headers.channels
    ):
        raise ValueError("its headers are damaged")
    dividers = [channel.frequency_divider for channel in headers.channels]
    limits.check_frame(math.lcm(*dividers) * len(dividers), reading.path)
    if headers.is_compressed:
        for each in headers.channel_compression_headers:
            place = each.compressed_data_offset, each.compressed_data_len
            allowance.claim_inflated(byte_pieces(reading.path, *place))
        return
    # The library steps through every channel for as long as the longest lasts.
    longest = max(c.point_count * c.frequency_divider for c in headers.channels)
    allowance.claim(sum(c.sample_size * longest // c.frequency_divider for c in headers.channels))
    if sum(c.data_length for c in headers.channels) > reading.path.stat().st_size:
        raise ValueError("it is cut short")


def _signal(channel: Any, reading: Reading) -> Signal:
    codes, scale, offset = channel.raw_data, channel.raw_scale_factor, channel.raw_offset
    limits.check_rate(channel.samples_per_second, reading.path)
    if not abs(scale) + abs(offset) < 1e100:
        raise ValueError(f"the scale of {channel.name!r} is not a number")

    def read(start: int, stop: int) -> Any:
        samples = codes[start:stop].astype(np.float64) * scale + offset
        return np.where(np.isfinite(samples), samples, np.nan)

    # The program's presets put the amplifier's band in the name, as in "ECG (.05 - 150 Hz)".
    name, band = split_label(channel.name)
    filters = parse_filters(band or "")
    if filters.high_pass_hz is None or not name:
        name, filters = channel.name, StatedFilters()
    return Signal(read, len(codes), channel.samples_per_second, channel.units, name, filters)
