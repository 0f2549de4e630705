"""What each reader takes. The bounds lie above anything real, and docs/formats.md lists them.

A reader checks what a file declares before it spends memory or time on it.
"""

import zlib
from collections.abc import Iterable
from pathlib import Path

from holterbench.signals.errors import InputError
from holterbench.signals.recording import Recording

MB = 1 << 20

MAX_CHANNELS = 1024
MIN_RATE_HZ = 1e-6
MAX_RATE_HZ = 1e12
MAX_SAMPLES = 10**11
MAX_DAYS = 1000
MAX_GAP_SAMPLES = 10**8
MAX_GAP_RATIO = 1000
"""Gaps may total `MAX_GAP_SAMPLES`, and this many more for each sample that is stored."""
MAX_FRAME_SAMPLES = 1 << 24
"""This limits a WFDB or Biopac frame, or an EDF data record, since each must be read whole."""
MAX_SEGMENTS = 100_000

MAX_HELD_BYTES = 4096 * MB
"""DICOM, MATLAB and Biopac files are held in memory. This limits them, packed and unpacked."""
MAX_UNPACKED_BYTES = 64 * MB
MAX_UNPACKED_RATIO = 100
"""Such a file may unpack to `MAX_UNPACKED_BYTES`, and this many more for each of its own."""
MAX_BIOPAC_HEADERS = 5000
"""A Biopac file may have this many header fields, and one more for each 100 bytes of its size."""
MAX_XML_BYTES = 128 * MB
MAX_XML_ELEMENTS = 500_000
MAX_PHILIPS_RATIO = 10
MAX_SCP_BYTES = 4 * MB

MAX_TEXT_BYTES = 64 * MB
"""This limits any other file that is read whole. A table of samples is read in pieces."""
MAX_RESPONSE_BYTES = 16 * MB
MAX_HEADER_BYTES = 16 * MB
MAX_JSON_BYTES = 16 * MB
MAX_TOML_BYTES = 1 * MB
MAX_DIARY_BYTES = 1 * MB
MAX_LINE_CHARACTERS = 1 << 20
MAX_NESTING = 32
"""This limits TOML, JSON and MATLAB files."""
MAX_XML_NESTING = 100


def check_channels(count: int, place: object) -> None:
    if count < 1:
        raise InputError(f"{place}: the recording holds no signal")
    if count > MAX_CHANNELS:
        raise InputError(
            f"{place}: the recording has {count} channels; the limit is {MAX_CHANNELS}"
        )


def check_rate(rate_hz: float, place: object) -> None:
    if not MIN_RATE_HZ <= rate_hz <= MAX_RATE_HZ:
        raise InputError(
            f"{place}: the sample rate is {rate_hz:g} Hz; the limits are {MIN_RATE_HZ:g} and "
            f"{MAX_RATE_HZ:g} Hz"
        )


def check_length(samples: float, place: object) -> None:
    if not samples <= MAX_SAMPLES:
        raise InputError(
            f"{place}: the recording has too many samples; the limit is {MAX_SAMPLES:.0e} in each "
            "channel"
        )


def most_missing(stored: int) -> int:
    return MAX_GAP_SAMPLES + MAX_GAP_RATIO * stored


def check_gaps(length: float, stored: int, place: object) -> None:
    """A few bytes can declare a gap that would take days to analyse."""
    check_length(length, place)
    if length - stored > most_missing(stored):
        raise InputError(
            f"{place}: its gaps total {length - stored:.3g} samples. For a recording that holds "
            f"{stored} samples, the limit is {most_missing(stored):.3g}. Check its times, or "
            "split it"
        )


def check_frame(samples: int, place: object) -> None:
    if samples > MAX_FRAME_SAMPLES:
        raise InputError(
            f"{place}: a frame or record has {samples} samples; the limit is {MAX_FRAME_SAMPLES}"
        )


def check_size(path: Path, most_bytes: int) -> None:
    if (size := path.stat().st_size) > most_bytes:
        raise InputError(
            f"{path}: the file has {size / MB:.4g} MB; the limit for such a file is "
            f"{most_bytes // MB} MB"
        )


def check_nesting(depth: int, place: object, most: int = MAX_NESTING) -> None:
    if depth > most:
        raise InputError(f"{place} is nested too deeply; the limit is {most} levels")


class Allowance:
    """The memory that a file which is held whole may take, and what it has claimed so far."""

    def __init__(self, path: Path) -> None:
        check_size(path, MAX_HELD_BYTES)
        self._path, self._claimed = path, 0
        in_proportion = MAX_UNPACKED_BYTES + MAX_UNPACKED_RATIO * path.stat().st_size
        self._most = min(in_proportion, MAX_HELD_BYTES)

    def claim(self, size: int) -> None:
        self._claimed += max(size, 0)
        if self._claimed > self._most:
            raise InputError(
                f"{self._path}: the file would unpack to {self._claimed // MB} MB or more; the "
                f"limit for a file of its size is {self._most // MB} MB. If it is not damaged, "
                "save a part of it, or export it as EDF or text"
            )

    def claim_inflated(self, pieces: Iterable[bytes], window_bits: int = zlib.MAX_WBITS) -> None:
        """Claim what a zlib stream inflates to, without keeping any of it."""
        inflater = zlib.decompressobj(window_bits)
        for piece in pieces:
            while piece and not inflater.eof:
                self.claim(len(inflater.decompress(piece, MB)))
                piece = inflater.unconsumed_tail


def check_recording(recording: Recording, path: Path) -> None:
    check_channels(len(recording.signals), path)
    for signal in recording.signals:
        check_rate(signal.rate_hz, path)
        check_length(signal.length, path)
    if not any(signal.length for signal in recording.signals):
        raise InputError(f"{path}: the recording holds no samples")


def check_duration(recording: Recording, path: Path) -> None:
    if (days := recording.duration_s / 86_400) > MAX_DAYS:
        raise InputError(
            f"{path}: the recording would last {days:.4g} days; the limit is {MAX_DAYS}. If its "
            "rate or its times are misread, give `sample_rate_hz=` or `time_unit=`"
        )
