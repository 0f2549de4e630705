"""Writes WAV (32-bit float; RF64 beyond 4 GB) and FLAC (24 bits)."""

import math
import struct
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from holterbench.signals.arrays import Floats
from holterbench.signals.errors import InputError
from holterbench.signals.formats.audio.metadata import CHUNK_ID, describe, nominal_rate_hz
from holterbench.signals.formats.binary import native_name
from holterbench.signals.formats.spool import Spool, frame_blocks, spool_signals
from holterbench.signals.recording import Recording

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
    description, nominal_hz = describe(recording, scales), nominal_rate_hz(rate_hz)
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
        + _chunk(CHUNK_ID, (description + " " * (len(description) % 2)).encode())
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
