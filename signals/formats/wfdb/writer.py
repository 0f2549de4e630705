"""Writes a WFDB record: format 16 where that resolves 1 µV, and otherwise format 32."""

import json
import math
import re
import zlib
from pathlib import Path

import numpy as np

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


def write_wfdb(recording: Recording, path: Path) -> None:
    per_frame = samples_per_frame(recording.signals, path)
    frames = frame_count(recording.signals, per_frame)
    signals, spools = spool_signals(recording.signals, path.parent)
    bits = 16 if all(map(_fits_16_bits, signals, spools)) else 32
    scales = [_scale(s, spool, bits) for s, spool in zip(signals, spools, strict=True)]
    data = path.with_name(data_file_name(path))
    first_codes: list[int] = []
    sums = [0] * len(signals)
    with data.open("wb") as file:
        for blocks in frame_blocks(signals, per_frame, frames):
            codes = []
            for index, (gain, baseline) in enumerate(scales):
                scaled = np.rint(blocks[index] * gain + baseline)
                scaled[np.isnan(scaled)] = -(1 << (bits - 1))
                codes.append(scaled.astype(np.int32))
                sums[index] += int(codes[-1].sum(dtype=np.int64))
            first_codes = first_codes or [int(block[0, 0]) for block in codes]
            file.write(encode_integers(np.hstack(codes), bits // 8))

    rate = np.format_float_positional(signals[0].rate_hz / per_frame[0], trim="-")
    lines = [f"{data.stem} {len(signals)} {rate} {frames}{_start(recording)}"]
    for index, (signal, (gain, baseline)) in enumerate(zip(signals, scales, strict=True)):
        layout = f"{bits}x{per_frame[index]}".removesuffix("x1")
        unit = re.sub(r"[^\w^?%/-]", "_", signal.unit.replace("°", "deg")) or "NU"
        checksum = (sums[index] + 32768) % 65536 - 32768
        lines.append(
            f"{data.name} {layout} {gain!r}({baseline})/{unit} {bits} 0 "
            f"{first_codes[index]} {checksum} 0 {one_line(signal.name)}".rstrip()
        )
    notes = [_folded(comment) for comment in stored_comments(recording, _NOTES_PIECE)]
    for event in recording.events:
        fields = [float(event.time_s), float(event.duration_s), event.text]
        notes.append(f"{EVENT_NOTE} {json.dumps(fields)}")
    if any(len(s) != frames * count for s, count in zip(signals, per_frame, strict=True)):
        notes.append(f"{LENGTHS_NOTE} {' '.join(str(len(signal)) for signal in signals)}")
    lines += [f"# {note}" for note in notes]
    path.write_text("\n".join(lines) + "\n", encoding="utf-8", newline="\n")


def _folded(comment: str) -> str:
    lines = _COMMENT_LINE.findall(comment.encode(errors="replace"))
    return f"\n# {CONTINUED}".join(line.decode() for line in lines)


def _fits_16_bits(signal: Signal, spool: Spool) -> bool:
    """An uncalibrated channel may be an ECG at any scale, so no step is known to be enough."""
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
