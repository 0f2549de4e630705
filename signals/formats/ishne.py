"""Reads the ISHNE Holter format (Badilini 1998)."""

import binascii
import struct
from contextlib import suppress
from datetime import date, time
from pathlib import Path

import numpy as np

from holterbench.signals.arrays import Floats
from holterbench.signals.cautions import caution
from holterbench.signals.errors import InputError
from holterbench.signals.formats.binary import (
    caution_cut_short,
    caution_surplus,
    decode_integers,
    framed_reader,
    read_exactly,
)
from holterbench.signals.formats.limits import MAX_TEXT_BYTES, check_rate
from holterbench.signals.formats.options import Reading
from holterbench.signals.formats.text import decode_field
from holterbench.signals.plurals import counted
from holterbench.signals.recording import Recording
from holterbench.signals.signal import Reader, Signal
from holterbench.signals.units import UNCALIBRATED

_HEADER_BYTES = 522
_MAX_LEADS = 12
_LEAD_FAULT = -32768
_LEAD_NAMES = dict(
    enumerate("X Y Z I II III aVR aVL aVF V1 V2 V3 V4 V5 V6 ES AS AI".split(), start=2)  # noqa: SIM905
)


def read_ishne(reading: Reading) -> Recording:
    path, reading.layout = reading.path, "ishne"
    header = read_exactly(path, 0, _HEADER_BYTES)
    checksum, _, promised, _, offset = struct.unpack_from("<H4i", header, 8)
    (leads,) = struct.unpack_from("<h", header, 156)
    (rate_hz,) = struct.unpack_from("<h", header, 272)
    if not 1 <= leads <= _MAX_LEADS:
        raise reading.refusal(f"its header gives {leads} leads, but ISHNE holds 1 to {_MAX_LEADS}")
    check_rate(rate_hz, path)
    if not _HEADER_BYTES <= offset <= min(path.stat().st_size, MAX_TEXT_BYTES):
        raise InputError(f"{path}: its header puts the samples at byte {offset}, where none can be")
    whole_header = read_exactly(path, 0, offset)
    crc = binascii.crc_hqx(whole_header[10:], 0xFFFF)
    if checksum not in (0, crc, int.from_bytes(crc.to_bytes(2, "big"), "little")):
        caution(
            "bad-checksum",
            f"{path.name}: the header's checksum is wrong, so its rate and scale may be wrong too",
        )

    length = (path.stat().st_size - offset) // (2 * leads)
    # Writers differ on whether the count is for one lead or for all.
    cut_short = promised > length and promised != length * leads
    if cut_short:
        caution_cut_short(path, f"{length} of the {promised} samples that each lead should have")
    elif 0 < promised < length:
        caution_surplus(path, f"for each lead {counted(length - promised, 'sample')}")
        length = promised
    kinds = struct.unpack_from(f"<{leads}h", header, 158)
    steps_nv = struct.unpack_from(f"<{leads}h", header, 206)
    signals = [
        Signal(
            _reader(path.absolute(), offset, lead, leads, 1e6 / step_nv if step_nv > 0 else 1.0),
            length,
            float(rate_hz),
            "mV" if step_nv > 0 else UNCALIBRATED,
            _LEAD_NAMES.get(kind, f"lead {lead}"),
        )
        for lead, (kind, step_nv) in enumerate(zip(kinds, steps_nv, strict=True))
    ]
    start_date = start_time = None
    with suppress(ValueError):
        start_date = date(*struct.unpack_from("<3h", header, 138)[::-1])
    with suppress(ValueError):
        start_time = time(*struct.unpack_from("<3h", header, 150))
    notes = decode_field(header[232:272]), decode_field(whole_header[_HEADER_BYTES:])
    comments = tuple(note for note in notes if note)
    return reading.recording(
        signals, start_time, start_date, comments=comments, cut_short=cut_short
    )


def _reader(path: Path, offset: int, lead: int, leads: int, codes_per_unit: float) -> Reader:
    def read_frames(first: int, last: int) -> Floats:
        raw = read_exactly(path, offset + 2 * leads * first, 2 * leads * (last - first))
        codes = decode_integers(raw, 2)[lead::leads]
        return np.where(codes == _LEAD_FAULT, np.nan, codes / codes_per_unit)

    return framed_reader(read_frames, 1, leads)
