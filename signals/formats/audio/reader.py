"""Reads WAV, RF64 and FLAC, through libsndfile."""

import struct
from bisect import bisect_left
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from holterbench.signals.arrays import Floats
from holterbench.signals.cautions import caution
from holterbench.signals.errors import InputError
from holterbench.signals.formats.audio.metadata import CHUNK_ID, OPENING, restore
from holterbench.signals.formats.binary import framed_reader, native_name, read_bytes
from holterbench.signals.formats.limits import MAX_SAMPLES, MAX_TEXT_BYTES, check_channels
from holterbench.signals.formats.options import Reading
from holterbench.signals.recording import Recording
from holterbench.signals.signal import Signal
from holterbench.signals.units import UNCALIBRATED

_MAX_CHUNKS = 1000
_SIZE_ELSEWHERE = 0xFFFFFFFF


def read_audio(reading: Reading) -> Recording:
    """Samples are fractions of full scale, unless the file carries our own description."""
    path, source, reading.layout = reading.path, reading.path.absolute(), "audio"
    with _opened(source) as file:
        channels, rate_hz, length = file.channels, float(file.samplerate), file.frames
        is_flac, description = file.format == "FLAC", file.comment
    check_channels(channels, path)
    if is_flac:
        length, promised = _decodable_frames(source, length), length
        is_short = length < promised
    else:
        description, is_short = _inspect_chunks(source)
    if is_short and length:
        caution(
            "cut-short",
            f"{path.name}: the file is cut short. It holds {length / rate_hz:g} s, less than its "
            "header says, so the end of the recording is missing. Copy the file again if you can",
        )
    is_ours = description.startswith(OPENING)

    @lru_cache(maxsize=1)  # callers read the same stretch of each channel in turn
    def frames(first: int, last: int) -> Floats:
        samples = read_audio_frames(source, first, last)
        samples[samples == -1 if is_flac and is_ours else np.isinf(samples)] = np.nan
        return samples

    def channel(index: int) -> Signal:
        reader = framed_reader(
            lambda first, last: frames(first, last)[:, index].copy(), 1, channels
        )
        return Signal(reader, length, rate_hz, UNCALIBRATED, f"channel {index + 1}")

    signals = tuple(map(channel, range(channels)))
    plain = Recording(signals, path.stem, files=(path,), cut_short=is_short)
    return restore(plain, description, path) if is_ours else plain


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    import soundfile

    try:
        with soundfile.SoundFile(native_name(path)) as file:
            yield file
    except soundfile.LibsndfileError as error:
        raise InputError(
            f"{path}: the file cannot be read as audio: {error.error_string}"
        ) from error


def flac_frames(path: Path) -> int:
    with _opened(path) as file:
        return _decodable_frames(path, file.frames)


def read_audio_frames(path: Path, first: int, last: int) -> Floats:
    with _opened(path) as file:
        file.seek(first)
        samples: Floats = file.read(last - first, dtype="float64", always_2d=True)
    if len(samples) < last - first:
        raise InputError(
            f"{path}: the file ends early, at sample {first + len(samples)}. Copy it again"
        )
    return samples


def _decodable_frames(path: Path, promised: int) -> int:
    """A FLAC file shows where it was cut only when it is decoded."""

    def fails(frame: int) -> bool:
        try:
            read_audio_frames(path, frame, frame + 1)
        except InputError:
            return True
        return False

    promised = min(promised, MAX_SAMPLES)
    if promised < 1 or not fails(promised - 1):
        return promised
    return bisect_left(range(promised), True, key=fails)


def _inspect_chunks(path: Path) -> tuple[str, bool]:
    """Our description, if any, and whether the samples end before the header says."""
    offset, description, long_size = 12, "", 0
    for _ in range(_MAX_CHUNKS):
        head = read_bytes(path, offset, 24)
        if len(head) < 8:
            break
        name, size = struct.unpack_from("<4sI", head)
        if name == b"ds64":
            long_size = int.from_bytes(head[16:], "little")
        elif name == CHUNK_ID:
            description = read_bytes(path, offset + 8, min(size, MAX_TEXT_BYTES)).decode("latin-1")
        elif name == b"data":
            size = long_size if size == _SIZE_ELSEWHERE else size
            return description, offset + 8 + size > path.stat().st_size
        offset += 8 + size + size % 2
    return description, False
