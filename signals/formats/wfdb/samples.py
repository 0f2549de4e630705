"""The signal files of a WFDB record, after signal(5) of the WFDB Applications Guide."""

import threading
from collections.abc import Callable
from pathlib import Path

import numpy as np

from holterbench.signals.arrays import Floats
from holterbench.signals.cautions import Caution, pass_on
from holterbench.signals.errors import InputError
from holterbench.signals.formats.audio import flac_frames, read_audio_frames
from holterbench.signals.formats.binary import (
    Codes,
    cause_of,
    decode_integers,
    framed_reader,
    read_exactly,
)
from holterbench.signals.formats.spool import Spool
from holterbench.signals.formats.wfdb.header import WfdbHeader
from holterbench.signals.signal import BLOCK_SAMPLES, Reader

_COMPRESSED = (508, 516, 524)
_LEFT_TO_LIBRARY = (310, 311)
_BITS = {8: 8, 16: 16, 24: 24, 32: 32, 61: 16, 80: 8, 160: 16, 212: 12}
_BITS |= {310: 10, 311: 10, 508: 8, 516: 16, 524: 24}
_DECODERS: dict[int, Callable[[bytes], Codes]] = {
    8: lambda raw: np.frombuffer(raw, np.int8),
    16: lambda raw: decode_integers(raw, 2),
    24: lambda raw: decode_integers(raw, 3),
    32: lambda raw: decode_integers(raw, 4),
    61: lambda raw: np.frombuffer(raw, ">i2"),
    80: lambda raw: np.frombuffer(raw, np.int8) ^ np.int8(-128),
    160: lambda raw: np.frombuffer(raw, "<i2") ^ np.int16(-32768),
}


def frames_held(header: WfdbHeader, index: int) -> int:
    """How many whole frames the file of signal ``index`` holds."""
    line = header.signals[index]
    if line.sample_format not in _BITS:
        raise InputError(
            f"{header.path}: signal {index} has the unknown format {line.sample_format}"
        )
    if line.sample_format in _COMPRESSED:
        held = flac_frames((header.path.parent / line.file_name).absolute()) - line.byte_offset
        return max(held, 0) // line.per_frame
    size = max((header.path.parent / line.file_name).stat().st_size - line.byte_offset, 0)
    bits = _BITS[line.sample_format]
    return (size * 3 // 4 if bits == 10 else size * 8 // bits) // _place_in_frame(header, index)[1]


def signal_reader(
    header: WfdbHeader, index: int, frames: int
) -> tuple[Reader, Callable[[], list[Caution]]]:
    """The physical values of a signal whose file holds ``frames``, and the check of its sum."""
    line = header.signals[index]
    path = (header.path.parent / line.file_name).absolute()
    column, width = _place_in_frame(header, index)
    invalid = -(1 << (_BITS[line.sample_format] - 1))

    def own_codes(first: int, last: int) -> Codes:
        if line.sample_format in _LEFT_TO_LIBRARY:
            return _library_codes(header, index, first - line.skew_frames, last - line.skew_frames)
        if line.sample_format in _COMPRESSED:
            # There is a FLAC channel for each signal, and the offset is in samples.
            start, stop = (line.byte_offset + frame * line.per_frame for frame in (first, last))
            fractions = read_audio_frames(path, start, stop)[:, column // line.per_frame :][:, :1]
            if not fractions.size:
                raise InputError(f"{path}: the file has fewer channels than its header has signals")
            return np.rint(fractions[:, 0] * -invalid).astype(np.int32)
        codes = _read_codes(path, line.sample_format, line.byte_offset, first * width, last * width)
        return codes.reshape(-1, width)[:, column : column + line.per_frame].ravel()

    checksum = _Checksum(header, index, frames, own_codes)

    def read_frames(first: int, last: int) -> Floats:
        codes = own_codes(first + line.skew_frames, last + line.skew_frames)
        checksum.add(first, last, codes)
        samples = codes.astype(np.float64)
        samples -= line.baseline
        samples /= line.gain
        samples[codes == invalid] = np.nan
        return samples

    if line.sample_format != 8:
        return framed_reader(read_frames, line.per_frame, width), checksum.cautions
    # Format 8 stores differences, so a sample depends on all before it.
    spool, level, step = Spool(), float(line.first_code), max(BLOCK_SAMPLES // width, 1)
    for first in range(0, frames, step):
        levels = level + np.cumsum(own_codes(first, min(first + step, frames)), dtype=np.float64)
        spool.append((levels - line.baseline) / line.gain)
        level = levels[-1]
    skew = line.skew_frames * line.per_frame
    return lambda start, stop: spool.read(start + skew, stop + skew), list


class _Checksum:
    """Sums a signal's codes as they are read, to compare with the header at the end."""

    def __init__(
        self, header: WfdbHeader, index: int, held: int, codes: Callable[[int, int], Codes]
    ) -> None:
        self._line, self._header, self._codes = header.signals[index], header, codes
        self._lock, self._sum, self._summed = threading.Lock(), 0, 0
        self._found: list[Caution] = []
        # Many writers leave the checksum 0.
        self._is_due = bool(self._line.checksum) and 0 < header.frames <= held
        self._is_due &= not self._line.skew_frames

    def add(self, first: int, last: int, codes: Codes) -> None:
        with self._lock:
            if self._is_due and first <= self._summed < last:
                self._sum += int(codes[(self._summed - first) * self._line.per_frame :].sum())
                self._summed = last
        if last >= self._header.frames:
            self.cautions()

    def cautions(self) -> list[Caution]:
        """Reads whatever was passed over. A mismatch is warned of once, when it is found."""
        frames, step = self._header.frames, max(BLOCK_SAMPLES // self._line.per_frame, 1)
        with self._lock:
            if not self._is_due:
                return self._found
            rest = range(self._summed, frames, step)
            self._sum += sum(int(self._codes(at, min(at + step, frames)).sum()) for at in rest)
            self._is_due = False
            if (self._sum - self._line.checksum) % 65536:
                text = (
                    f"{self._header.path.name}: the samples of {self._line.name!r} do not match "
                    "its checksum, so the signal file is damaged or was edited. Copy it again"
                )
                self._found = [Caution("bad-checksum", text, self._line.name)]
        pass_on(self._found)
        return self._found


def _place_in_frame(header: WfdbHeader, index: int) -> tuple[int, int]:
    """Where a signal begins in a frame of its file, and the samples in that frame."""
    name = header.signals[index].file_name
    counts = [line.per_frame if line.file_name == name else 0 for line in header.signals]
    return sum(counts[:index]), sum(counts)


def _read_codes(path: Path, sample_format: int, offset: int, start: int, stop: int) -> Codes:
    if sample_format != 212:
        width = _BITS[sample_format] // 8
        raw = read_exactly(path, offset + start * width, (stop - start) * width)
        return _DECODERS[sample_format](raw)
    first_byte = start // 2 * 3
    raw = read_exactly(path, offset + first_byte, -(-stop * 3 // 2) - first_byte) + b"\0\0"
    pairs = len(raw) // 3
    codes = np.empty(2 * pairs, np.int16)
    codes[0::2] = np.ndarray(pairs, "<i2", raw, strides=(3,)) << 4
    codes[0::2] >>= 4
    second = np.ndarray(pairs, "<i2", raw, offset=1, strides=(3,))
    codes[1::2] = (second << 8 >> 4) & ~0xFF | (second >> 8) & 0xFF
    return codes[start % 2 : start % 2 + stop - start]


def _library_codes(header: WfdbHeader, index: int, first: int, last: int) -> Codes:
    try:
        import wfdb  # some versions fail here, beside a newer pandas

        record = wfdb.rdrecord(
            str(header.path.with_suffix("")),
            sampfrom=first,
            sampto=last,
            channels=[index],
            physical=False,
            smooth_frames=False,
        )
    except Exception as error:  # the library raises many kinds, plain Exception among them
        raise InputError(
            f"{header.path}: the wfdb package cannot decode signal {index} ({cause_of(error)}). "
            "If the record is sound, upgrade that package"
        ) from error
    return np.asarray(record.e_d_signal[0])
