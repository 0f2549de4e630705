"""The frames in which a live source sends its samples. docs/formats.md gives the layout.

After garbage or lost bytes, reading resumes at the next frame whose CRCs hold. The sample numbers
tell how much is missing, so time stays true, across a reconnection too. A frame that comes twice in
a row counts once. If the number goes back, or leaps over 10 minutes ahead of the computer's clock,
the sender is taken to have restarted: that is reported, and the clock gives the length of the gap.
"""

import struct
from binascii import crc_hqx
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from holterbench.instruments.streaming.settings import DEFAULT_FORMAT, MAX_CHANNELS, StreamFormat
from holterbench.signals.arrays import Floats
from holterbench.signals.errors import InputError, require_between

SYNC = b"\xa5\x5a"
COUNTER_MODULUS = 1 << 32

_HEADER = struct.Struct("<2sBBBI")  # sync, channels, bits, samples, the first sample's number
_CHECK_BYTES = 2
_HEADER_BYTES = _HEADER.size + _CHECK_BYTES
_MAX_SAMPLES = 255


@dataclass(frozen=True, eq=False)
class Frame:
    """A frame's samples, a row a channel. ``clipped`` of them lie at the converter's ends."""

    first_sample: int
    mv: Floats
    clipped: int


def encode_frames(
    leads_mv: ArrayLike,
    stream: StreamFormat = DEFAULT_FORMAT,
    *,
    first_sample: int = 0,
    frame_samples: int = 30,
) -> bytes:
    """Encode a row of samples for each channel as a sender would, 1 to 255 samples to a frame.

    A frame that would hold a NaN is left out. ``first_sample`` starts the sample counter.
    """
    mv = np.atleast_2d(np.asarray(leads_mv, dtype=np.float64))
    if mv.ndim != 2 or len(mv) != stream.channels:
        raise InputError(f"expected a row for each of {stream.channels} channels, not {mv.shape}")
    require_between("a frame's length", frame_samples, 1, _MAX_SAMPLES, "samples")
    codes = np.clip(np.rint(mv.T / stream.mv_per_code) + stream.zero_code, 0, stream.top_code)
    frames = []
    for start in range(0, len(codes), frame_samples):
        part = codes[start : start + frame_samples]
        if not np.isnan(part).any():
            counter = (first_sample + start) % COUNTER_MODULUS
            header = _HEADER.pack(SYNC, stream.channels, stream.bits, len(part), counter)
            payload = part.astype(_code_type(stream.bits)).tobytes()
            frames.append(header + _crc(header) + payload + _crc(payload))
    return b"".join(frames)


class FrameDecoder:
    """Finds the whole frames in bytes that come in any pieces, and passes over all else."""

    def __init__(self, stream: StreamFormat = DEFAULT_FORMAT) -> None:
        self._stream = stream
        self._held = b""
        self.skipped_bytes = 0
        self.other_layout: tuple[int, int] | None = None
        """The channels and bits of the latest valid frame that was not of the expected kind."""

    def feed(self, data: bytes) -> list[Frame]:
        held, at, used, frames = self._held + data, 0, 0, []
        while (found := held.find(SYNC, at)) >= 0:
            at = found
            size = _frame_size(held[at : at + _HEADER_BYTES])
            if at + size > len(held):
                break
            # A frame that lost bytes has swallowed the start of the next, so search inside it.
            if not size or not _crc_matches(held[at + _HEADER_BYTES : at + size]):
                at += 1
                continue
            if frame := self._frame(held[at : at + size]):
                frames.append(frame)
                used += size
            at += size
        else:
            at = max(at, len(held) - held.endswith(SYNC[:1]))
        self.skipped_bytes += at - used
        self._held = held[at:]
        return frames

    def _frame(self, data: bytes) -> Frame | None:
        _, channels, bits, _, counter = _HEADER.unpack_from(data)
        stream = self._stream
        if (channels, bits) != (stream.channels, stream.bits):
            self.other_layout = channels, bits
            return None
        codes = np.frombuffer(data[_HEADER_BYTES:-_CHECK_BYTES], _code_type(bits))
        clipped = np.count_nonzero((codes == 0) | (codes >= stream.top_code))
        steps = np.minimum(codes, stream.top_code).astype(np.float64) - stream.zero_code
        return Frame(counter, steps.reshape(-1, channels).T * stream.mv_per_code, int(clipped))


def _frame_size(header: bytes) -> int:
    """How many bytes to wait for; 0 if this is no header."""
    if len(header) < _HEADER_BYTES:
        return _HEADER_BYTES
    _, channels, bits, samples, _ = _HEADER.unpack_from(header)
    if not (_crc_matches(header) and samples and 1 <= channels <= MAX_CHANNELS):
        return 0
    return int(_HEADER_BYTES + samples * channels * _code_type(bits).itemsize + _CHECK_BYTES)


def _code_type(bits: int) -> np.dtype[np.unsignedinteger]:
    return np.dtype("u1" if bits <= 8 else "<u2")


def _crc(data: bytes) -> bytes:
    return crc_hqx(data, 0xFFFF).to_bytes(_CHECK_BYTES, "little")


def _crc_matches(checked: bytes) -> bool:
    return _crc(checked[:-_CHECK_BYTES]) == checked[-_CHECK_BYTES:]
