"""Writes a WFDB record: format 16 where that resolves 1 µV, and otherwise format 32."""

import json
import math
import re
import zlib
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from holterbench.signals.arrays import Floats
from holterbench.signals.cautions import Caution
from holterbench.signals.formats.binary import encode_integers
from holterbench.signals.formats.notes import stored_comments
from holterbench.signals.formats.spool import (
    Spool,
    frame_blocks,
    frame_count,
    microvolt,
    samples_per_frame,
    spool_signals,
)
from holterbench.signals.formats.text import one_line
from holterbench.signals.formats.wfdb.header import CONTINUED, EVENT_NOTE, LENGTHS_NOTE
from holterbench.signals.recording import Recording
from holterbench.signals.signal import Signal
from holterbench.signals.units import UNCALIBRATED

# header(5) allows 255 bytes in a line.
_NOTES_PIECE = 200
_COMMENT_LINE = re.compile(rb"(\S.{0,235}|\S+)(?: +|$)")


def data_file_name(header: Path) -> str:
    """WFDB allows few characters in a name; the checksum keeps altered names apart."""
    name = re.sub(r"[^-\w]", "_", header.stem, flags=re.ASCII)
    if name != header.stem:
        name += f"_{zlib.crc32(ascii(header.stem).encode()):08x}"
    return f"{name}.dat"


class RecordWriter:
    """Turns frames into the bytes of a signal file, and gives the header that describes them.

    Each of ``scales`` is a signal's gain, in codes per unit, and its baseline.
    """

    def __init__(
        self, header: Path, bits: int, scales: Sequence[tuple[float, int]], per_frame: Sequence[int]
    ) -> None:
        self.data_path = header.with_name(data_file_name(header))
        self.frames = 0
        self._bits, self._scales, self._per_frame = bits, scales, per_frame
        self._first_codes, self._sums = [0] * len(scales), [0] * len(scales)

    def encode(self, blocks: Iterable[Floats]) -> bytes:
        """The next frames, from an array for each signal that has a row for each frame."""
        columns = []
        for index, (block, (gain, baseline)) in enumerate(zip(blocks, self._scales, strict=True)):
            scaled = np.rint(block * gain + baseline)
            scaled[np.isnan(scaled)] = -(1 << (self._bits - 1))
            columns.append(codes := scaled.astype(np.int32))
            self._sums[index] += int(codes.sum(dtype=np.int64))
            if len(codes) and not self.frames:
                self._first_codes[index] = int(codes[0, 0])
        self.frames += len(columns[0])
        return encode_integers(np.hstack(columns), self._bits // 8)

    def header_text(self, recording: Recording, cautions: Iterable[Caution] = ()) -> str:
        """Before any frame it states no length, which WFDB takes to mean the signal file's own."""
        signals, data = recording.signals, self.data_path
        rate = np.format_float_positional(signals[0].rate_hz / self._per_frame[0], trim="-")
        length = f" {self.frames}{_start(recording)}" if self.frames or recording.start_time else ""
        lines = [f"{data.stem} {len(signals)} {rate}{length}"]
        for index, (signal, (gain, baseline)) in enumerate(zip(signals, self._scales, strict=True)):
            layout = f"{self._bits}x{self._per_frame[index]}".removesuffix("x1")
            unit = re.sub(r"[^\w^?%/-]", "_", signal.unit.replace("°", "deg")) or "NU"
            checksum = (self._sums[index] + 32768) % 65536 - 32768
            lines.append(
                f"{data.name} {layout} {gain!r}({baseline})/{unit} {self._bits} 0 "
                f"{self._first_codes[index]} {checksum} 0 {one_line(signal.name)}".rstrip()
            )
        lines += [f"# {_folded(c)}" for c in stored_comments(recording, _NOTES_PIECE, cautions)]
        for event in recording.events:
            fields = [float(event.time_s), float(event.duration_s), event.text]
            lines.append(f"# {EVENT_NOTE} {json.dumps(fields)}")
        lengths = [len(signal) for signal in signals]
        if lengths != [self.frames * count for count in self._per_frame]:
            lines.append(f"# {LENGTHS_NOTE} {' '.join(map(str, lengths))}")
        return "\n".join(lines) + "\n"


def write_wfdb(recording: Recording, path: Path) -> None:
    per_frame = samples_per_frame(recording.signals, path)
    signals, spools = spool_signals(recording.signals, path.parent)
    bits = 16 if all(map(_fits_16_bits, signals, spools)) else 32
    scales = [_scale(s, spool, bits) for s, spool in zip(signals, spools, strict=True)]
    writer = RecordWriter(path, bits, scales, per_frame)
    with writer.data_path.open("wb") as file:
        frames = frame_count(signals, per_frame)
        file.writelines(map(writer.encode, frame_blocks(signals, per_frame, frames)))
    path.write_text(writer.header_text(recording), encoding="utf-8", newline="\n")


def _folded(comment: str) -> str:
    lines = _COMMENT_LINE.findall(comment.encode(errors="replace"))
    return f"\n# {CONTINUED}".join(line.decode() for line in lines)


def _fits_16_bits(signal: Signal, spool: Spool) -> bool:
    """Whether 16 bits resolve 1 µV. An uncalibrated channel may be an ECG, so it never does."""
    if signal.is_voltage:
        return _scale(signal, spool, 16)[0] * microvolt(signal) > 0.999
    return signal.unit != UNCALIBRATED


def _scale(signal: Signal, spool: Spool, bits: int) -> tuple[float, int]:
    """The finest gain that holds the range, and the baseline that centres it.

    Gains are 1000 per mV times a power of 2, which keeps the usual converters' steps exact.
    """
    low, high = spool.bounds
    base = float(f"{1 / microvolt(signal):g}") if signal.is_voltage else 1000.0
    # The baseline is a 32-bit integer too, which bounds the gain under a large offset.
    needed = max((high - low) / (2**bits - 4), max(-low, high) / 2**30)
    gain = base * 2.0 ** math.floor(-math.log2(max(needed, 1e-100) * base)) if needed else base
    return gain, -round((low + high) / 2 * gain)


def _start(recording: Recording) -> str:
    if recording.start_time is None:
        return ""
    clock, day = recording.start_time.replace(tzinfo=None).isoformat(), recording.start_date
    return f" {clock} {day.day:02}/{day.month:02}/{day.year:04}" if day else f" {clock}"
