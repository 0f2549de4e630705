"""Reads and writes WAV (32-bit float; RF64 beyond 4 GB) and FLAC (24 bits).

What audio files have no field for is kept as JSON, in a WAV chunk or a FLAC comment.
"""

import json
import math
import struct
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from holterbench.signals.arrays import Floats
from holterbench.signals.cautions import caution
from holterbench.signals.errors import InputError
from holterbench.signals.formats.binary import (
    caution_cut_short,
    framed_reader,
    native_name,
    read_bytes,
)
from holterbench.signals.formats.json_document import parse_json
from holterbench.signals.formats.limits import MAX_SAMPLES, MAX_TEXT_BYTES, check_channels
from holterbench.signals.formats.notes import stored_comments
from holterbench.signals.formats.options import Reading
from holterbench.signals.formats.spool import Spool, frame_blocks, spool_signals
from holterbench.signals.formats.tables.companion import recording_facts, with_facts
from holterbench.signals.recording import Recording
from holterbench.signals.signal import Signal
from holterbench.signals.units import UNCALIBRATED

_CHUNK_ID = b"hbch"
_OPENING = '{"holterbench": '
_VERSION = 1


def _nominal_rate_hz(rate_hz: float) -> int:
    """An audio header holds whole rates only."""
    return max(round(rate_hz), 1)


def _describe(recording: Recording, full_scales: Sequence[float]) -> str:
    return json.dumps(
        {
            "holterbench": _VERSION,
            "rate_hz": float(recording.signals[0].rate_hz),
            "channels": [
                {"name": s.name, "unit": s.unit, "samples": int(s.length), "full_scale": scale}
                for s, scale in zip(recording.signals, full_scales, strict=True)
            ],
            **recording_facts(recording, stored_comments(recording)),
        }
    )


def _restore(plain: Recording, text: str, path: Path) -> Recording:
    """Give a recording, read as fractions of full scale, what `_describe` said of it."""
    try:
        stored = parse_json(text)
        if stored["holterbench"] != _VERSION:
            raise ValueError(f"version {stored['holterbench']} is not known to this release")
        rate_hz, channels = float(stored["rate_hz"]), stored["channels"]
        shape = len(plain.signals), plain.signals[0].rate_hz
        if (len(channels), _nominal_rate_hz(rate_hz)) != shape:
            caution(
                "unread-notes",
                f"{path.name}: the file was edited after it was written, so its stored scale and "
                "notes are not used. Give its scale with `gain=`, or write it again from its "
                "source",
            )
            return plain
        signals = [
            replace(
                _scaled(signal, float(channel["full_scale"])),
                length=min(abs(int(channel["samples"])), signal.length),
                rate_hz=rate_hz,
                unit=str(channel["unit"]),
                name=str(channel["name"]),
            )
            for signal, channel in zip(plain.signals, channels, strict=True)
        ]
        return with_facts(replace(plain, signals=tuple(signals)), stored)
    except (ValueError, KeyError, TypeError, OverflowError) as error:
        raise InputError(f"{path}: its stored description cannot be read: {error}") from error


def _scaled(signal: Signal, full_scale: float) -> Signal:
    if not math.isfinite(full_scale):
        raise ValueError("a full scale is not a number")
    return signal if full_scale == 1 else signal.map(lambda samples: samples * full_scale)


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
        caution_cut_short(path, f"{length / rate_hz:g} s, less than its header says")
    is_ours = description.startswith(_OPENING)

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

    plain = reading.recording(map(channel, range(channels)), cut_short=is_short)
    return _restore(plain, description, path) if is_ours else plain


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
        elif name == _CHUNK_ID:
            description = read_bytes(path, offset + 8, min(size, MAX_TEXT_BYTES)).decode("latin-1")
        elif name == b"data":
            size = long_size if size == _SIZE_ELSEWHERE else size
            return description, offset + 8 + size > path.stat().st_size
        offset += 8 + size + size % 2
    return description, False


_RIFF_MAX_BYTES = 0xFFFFFFFF
_IEEE_FLOAT = 3
_FLAC_MAX_CHANNELS = 8
_FLAC_MAX_RATE_HZ = 655_350
_FLAC_TOP = 1 << 23


def write_audio(recording: Recording, path: Path, least_full_scale: float = 0.0) -> None:
    is_flac = path.suffix.lower() == ".flac"
    channels, rate_hz = len(recording.signals), recording.signals[0].rate_hz
    if any(not math.isclose(s.rate_hz, rate_hz, rel_tol=1e-12) for s in recording.signals):
        raise InputError(
            f"{path.name}: the channels of an audio file must share one rate, and these do not. "
            "Write .hea instead"
        )
    if rate_hz > (_FLAC_MAX_RATE_HZ if is_flac else 2**31 - 1):
        raise InputError(
            f"{path.name}: an audio file cannot state a rate of {rate_hz:g} Hz. Write .hea instead"
        )
    if is_flac and channels > _FLAC_MAX_CHANNELS:
        raise InputError(
            f"{path.name}: FLAC holds {_FLAC_MAX_CHANNELS} channels at most. Write .wav instead"
        )
    signals, spools = spool_signals(recording.signals, path.parent)
    scales = [max(_full_scale(spool, is_flac), least_full_scale) for spool in spools]
    frames = max(map(len, signals))
    blocks = (np.hstack(parts) / scales for parts in frame_blocks(signals, [1] * channels, frames))
    description, nominal_hz = _describe(recording, scales), _nominal_rate_hz(rate_hz)
    if is_flac:
        _write_flac(path, blocks, channels, nominal_hz, description)
        return
    with path.open("wb") as file:
        file.write(_wav_header(frames, channels, nominal_hz, description))
        file.writelines(block.astype("<f4").tobytes() for block in blocks)


def _full_scale(spool: Spool, is_flac: bool) -> float:
    """A power of 2 that no player clips at. Float samples within ±1 are stored as they are."""
    peak = max(map(abs, spool.bounds))
    if peak == 0 or (peak <= 1 and not is_flac):
        return 1.0
    return 2.0 ** math.ceil(math.log2(peak * (1 + 2 / _FLAC_TOP)))


def _chunk(name: bytes, content: bytes) -> bytes:
    return name + struct.pack("<I", len(content)) + content


def _wav_header(frames: int, channels: int, rate_hz: int, description: str) -> bytes:
    frame_bytes = 4 * channels
    byte_rate = min(rate_hz * frame_bytes, 0xFFFFFFFF)
    layout = struct.pack("<HHIIHHH", _IEEE_FLOAT, channels, rate_hz, byte_rate, frame_bytes, 32, 0)
    chunks = (
        _chunk(b"fmt ", layout)
        + _chunk(b"fact", struct.pack("<I", min(frames, 0xFFFFFFFF)))
        + _chunk(_CHUNK_ID, (description + " " * (len(description) % 2)).encode())
    )
    data_bytes = frames * frame_bytes
    size = 4 + len(chunks) + 8 + data_bytes
    if size <= _RIFF_MAX_BYTES:
        opening = b"RIFF" + struct.pack("<I", size) + b"WAVE"
        return opening + chunks + b"data" + struct.pack("<I", data_bytes)
    sizes = _chunk(b"ds64", struct.pack("<QQQI", size + 36, data_bytes, frames, 0))
    return b"RF64\xff\xff\xff\xffWAVE" + sizes + chunks + b"data\xff\xff\xff\xff"


def _write_flac(
    path: Path, blocks: Iterator[Floats], channels: int, rate_hz: int, description: str
) -> None:
    """The lowest code, which no sample reaches, marks a missing one."""
    import soundfile

    try:
        with soundfile.SoundFile(
            native_name(path), "w", rate_hz, channels, "PCM_24", format="FLAC"
        ) as file:
            file.comment = description
            for block in blocks:
                codes = np.rint(np.nan_to_num(block, nan=-1.0) * _FLAC_TOP)
                file.write(codes.astype(np.int32) << 8)
    except soundfile.LibsndfileError as error:
        raise InputError(
            f"{path.name}: cannot write it ({error.error_string}). Check whether the disk is full"
        ) from error
