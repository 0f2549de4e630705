"""The text header of a WFDB record, after header(5) of the WFDB Applications Guide."""

import math
import re
from dataclasses import dataclass
from itertools import takewhile
from pathlib import Path

from holterbench.signals.errors import InputError
from holterbench.signals.formats import limits
from holterbench.signals.formats.text import read_text
from holterbench.signals.plurals import counted
from holterbench.signals.units import UNCALIBRATED, names_ph

ABSENT = "~"
"""Stands for a signal file or a segment that holds nothing."""
EVENT_NOTE = "holterbench event:"
LENGTHS_NOTE = "holterbench samples:"
CONTINUED = "(continued) "
"""Opens each further line of a comment that is too long for one."""

_DEFAULT_RATE_HZ = 250.0
_FORMAT = re.compile(r"(\d+)(?:x(\d+))?(?::(\d+))?(?:\+(\d{1,15}))?")
_INTEGER = re.compile(r"[-+]?\d{1,18}")
_GAIN = re.compile(r"([^(/]+)(?:\(([-+]?\d{1,18})\))?(?:/(.*))?")


@dataclass(frozen=True)
class SignalLine:
    """One signal's line of a header. ``gain`` is in codes per unit."""

    file_name: str
    sample_format: int
    per_frame: int
    skew_frames: int
    byte_offset: int
    gain: float
    baseline: int
    unit: str
    first_code: int
    checksum: int
    name: str


@dataclass(frozen=True)
class WfdbHeader:
    """A header, of either ``signals`` or ``segments``. ``frames`` is 0 where it is not stated."""

    path: Path
    frame_rate_hz: float
    frames: int
    start: str
    signals: tuple[SignalLine, ...]
    segments: tuple[tuple[str, int], ...]
    comments: tuple[str, ...]


def read_header(path: Path) -> WfdbHeader:
    lines = [
        (n, line.strip())
        for n, line in enumerate(read_text(path, limits.MAX_HEADER_BYTES).split("\n"), start=1)
    ]
    commented = "".join(f"{line[1:].strip()}\n" for _, line in lines if line.startswith("#"))
    comments = tuple(commented.replace(f"\n{CONTINUED}", " ").split("\n")[:-1])
    lines = [(number, line) for number, line in lines if line and not line.startswith("#")]
    if not lines:
        raise InputError(f"{path}: the header has no record line")
    number, line = lines[0]
    signals, segments = [], []
    try:
        record, channels, rate, frames, start = [*line.split(maxsplit=4), *[""] * 4][:5]
        limits.check_channels(int(channels), path)
        rate_hz = float(rate.split("/")[0]) if rate else _DEFAULT_RATE_HZ
        limits.check_rate(rate_hz, path)
        frame_count = _count(frames or "0", path)
        expected = _count(record.partition("/")[2] or channels, path)
        if expected > limits.MAX_SEGMENTS:
            raise InputError(
                f"{path}: the record has {expected} segments; the limit is {limits.MAX_SEGMENTS}"
            )
        if len(lines) <= expected:
            raise InputError(
                f"{path}: the header promises {counted(expected, 'line')} but has {len(lines) - 1}"
            )
        for index in range(expected):
            number, line = lines[index + 1]
            if "/" in record:
                name, length = line.split()
                segments.append((name, _count(length, path)))
            else:
                signals.append(_signal_line(line, index))
    except InputError:
        raise
    except ValueError as error:
        raise InputError(
            f"{path}: line {number}: this is not a WFDB header line: {line[:80]!r}"
        ) from error
    limits.check_frame(sum(signal.per_frame for signal in signals), path)
    return WfdbHeader(path, rate_hz, frame_count, start, tuple(signals), tuple(segments), comments)


def _count(text: str, path: Path) -> int:
    if int(text) < 0:
        raise ValueError(text)
    limits.check_length(int(text), path)
    return int(text)


def _signal_line(line: str, index: int) -> SignalLine:
    """Every field after the format may be left off, and the name takes the rest of the line."""
    file_name, layout, *rest = line.split(maxsplit=8)
    stored, scaled = _FORMAT.fullmatch(layout), _GAIN.fullmatch(rest.pop(0) if rest else "0")
    if not stored or not scaled:
        raise ValueError(line)
    if (gain := float(scaled[1])) and not 1e-100 <= abs(gain) < math.inf:
        raise ValueError(line)
    sample_format, per_frame, skew_frames, byte_offset = map(int, stored.groups("0"))
    integers = list(map(int, takewhile(_INTEGER.fullmatch, rest[:5])))
    given = dict(zip(("bits", "zero", "first code", "checksum"), integers, strict=False))
    zero, name = given.get("zero", 0), " ".join(rest[len(integers) :]) or f"signal {index}"
    unit = scaled[3] or ("pH" if names_ph(name) else "mV")
    return SignalLine(
        file_name,
        sample_format,
        max(per_frame, 1),
        skew_frames,
        byte_offset,
        gain=gain or 1.0,
        baseline=int(scaled[2] or zero),
        unit=unit if gain else UNCALIBRATED,
        first_code=given.get("first code", zero),
        checksum=given.get("checksum", 0),
        name=name,
    )
