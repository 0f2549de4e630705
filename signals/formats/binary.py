"""Ranges of bytes from disk, and the integer codes in them."""

import os
import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from holterbench.signals.arrays import Floats
from holterbench.signals.cautions import caution
from holterbench.signals.errors import InputError
from holterbench.signals.formats.limits import check_gaps
from holterbench.signals.signal import Reader, Signal

Codes = NDArray[np.integer[Any]]

_SAMPLES_PER_READ = 1 << 21
_BYTES_PER_PIECE = 1 << 20


@contextmanager
def os_errors(path: Path, action: str = "read") -> Iterator[None]:
    """Report a fault of the file system as bad input."""
    try:
        yield
    except OSError as error:
        raise InputError(f"{path}: cannot {action} it: {error.strerror or error}") from error


def cause_of(error: Exception) -> str:
    """A library's error in words. Some, such as running out of memory, have none of their own."""
    fallback = "there is too little memory" if isinstance(error, MemoryError) else "it is damaged"
    return " ".join(str(error).split())[:200].rstrip(":. ") or fallback


@contextmanager
def library_errors(
    path: Path, kind: str, advice: str = "Copy or export it again"
) -> Iterator[None]:
    """Report as bad input whatever a library raises for a damaged file, which can be anything."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        cause = cause_of(error)
        advice = "Save it as UTF-8" if "encoding" in cause else advice
        raise InputError(
            f"{path}: the file cannot be read as {kind} ({cause}). {advice}"
        ) from error


def caution_cut_short(path: Path, held: str) -> None:
    text = f"the file is cut short. It holds {held}, so the end of the recording is missing"
    caution("cut-short", f"{path.name}: {text}. Copy the file again if you can")


def caution_surplus(path: Path, surplus: str) -> None:
    text = f"the file holds {surplus} more than its header says"
    caution(
        "data-left-out", f"{path.name}: {text}. What lies beyond the header's count is left out"
    )


@contextmanager
def library_silenced(package: str) -> Iterator[None]:
    """Ignore the warnings that one package raises.

    `warnings.catch_warnings` swaps every filter of the process, and so would lose or undo those of
    another thread. This adds one filter, and takes that one away.
    """
    entry = ("ignore", None, Warning, re.compile(rf"{re.escape(package)}\b"), 0)
    filters = cast("list[object]", warnings.filters)
    filters.insert(0, entry)
    try:
        yield
    finally:
        with suppress(ValueError):
            filters.remove(entry)


def read_bytes(path: Path, offset: int, count: int) -> bytes:
    """Up to ``count`` bytes. No handle stays open, so readers are safe in threads and forks."""
    with os_errors(path):
        if path.exists() and not path.is_file():
            raise InputError(f"{path}: this is not a plain file")
        with path.open("rb") as file:
            file.seek(offset)
            return file.read(count)


def byte_pieces(path: Path, offset: int, count: int) -> Iterator[bytes]:
    for at in range(offset, min(offset + count, path.stat().st_size), _BYTES_PER_PIECE):
        yield read_bytes(path, at, min(_BYTES_PER_PIECE, offset + count - at))


def native_name(path: Path) -> str | bytes:
    """A path for a C library. Outside Windows it is bytes, which need not be valid text."""
    return str(path) if os.name == "nt" else os.fsencode(path)


def read_exactly(path: Path, offset: int, count: int) -> bytes:
    raw = read_bytes(path, offset, count)
    if len(raw) < count:
        raise InputError(f"{path}: the file ends early, at byte {offset + len(raw)}. Copy it again")
    return raw


def decode_integers(raw: bytes, width: int) -> Codes:
    """Signed little-endian integers of 2, 3 or 4 bytes."""
    if width != 3:
        return np.frombuffer(raw, f"<i{width}")
    # Each sample is read as the top three bytes of a word, so that a shift keeps its sign.
    words: Codes = np.ndarray(len(raw) // 3, "<i4", b"\0" + raw, strides=(3,))
    return words >> 8


def encode_integers(codes: Codes, width: int) -> bytes:
    if width != 3:
        return codes.astype(f"<i{width}").tobytes()
    return codes.astype("<i4").reshape(-1, 1).view(np.uint8)[:, :3].tobytes()


def framed_reader(read_frames: Reader, per_frame: int, frame_samples: int) -> Reader:
    """Samples of one channel, from a function that gives them for a range of whole frames.

    A frame holds ``frame_samples`` of all channels, so a long range is fetched in pieces.
    """
    step = max(_SAMPLES_PER_READ // frame_samples, 1)

    def read(start: int, stop: int) -> Floats:
        first, last = start // per_frame, -(-stop // per_frame)
        pieces = [read_frames(at, min(at + step, last)) for at in range(first, last, step)]
        joined = pieces[0] if len(pieces) == 1 else np.concatenate(pieces)
        return joined[start - first * per_frame : stop - first * per_frame]

    return read


def gapped_reader(packed: Reader, stretches: Sequence[tuple[int, int, int]] | Codes) -> Reader:
    """Spread samples over time, with NaN between.

    Each stretch is ``(position in time, position in packed, length)``, in rising order.
    """
    table = np.array(stretches, dtype=np.int64).reshape(-1, 3)
    starts, stops = table[:, 0].copy(), table[:, 0] + table[:, 2]

    def read(start: int, stop: int) -> Floats:
        samples = np.full(stop - start, np.nan)
        touched = table[np.searchsorted(stops, start, "right") : np.searchsorted(starts, stop)]
        for position, origin, length in touched.tolist():
            first, last = max(start, position), min(stop, position + length)
            if first < last:
                shift = origin - position
                samples[first - start : last - start] = packed(first + shift, last + shift)
        return samples

    return read


def delayed(signal: Signal, samples: int, path: Path) -> Signal:
    """A channel that began this many samples after the others."""
    check_gaps(samples + len(signal), len(signal), path)
    reader = gapped_reader(signal.reader, [(samples, 0, len(signal))]) if samples else signal.reader
    return replace(signal, reader=reader, length=samples + len(signal))
