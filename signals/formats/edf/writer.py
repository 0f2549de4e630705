"""Writes EDF+ (16 bits) and BDF+ (24 bits)."""

import math
import unicodedata
from collections.abc import Sequence
from dataclasses import replace
from decimal import Decimal
from pathlib import Path

import numpy as np

from holterbench.signals.cautions import caution, gathered
from holterbench.signals.errors import InputError
from holterbench.signals.formats.binary import encode_integers
from holterbench.signals.formats.edf.header import (
    BLOCK_BYTES,
    COMMENT_NOTE,
    EXACT_SIZE,
    MONTHS,
    pack_header,
)
from holterbench.signals.formats.notes import stored_comments
from holterbench.signals.formats.prefiltering import filters_text, parse_filters
from holterbench.signals.formats.spool import (
    Spool,
    frame_blocks,
    frame_count,
    microvolt,
    samples_per_frame,
    spool_signals,
)
from holterbench.signals.formats.text import one_line
from holterbench.signals.lineage import StatedFilters
from holterbench.signals.recording import Event, Recording
from holterbench.signals.signal import Signal

_FIELD_WIDTH = 8
_TEXT_WIDTH = 80
_NOTES_PIECE = 440  # EDFlib, and so EDFbrowser and pyedflib, keep 512 bytes of an annotation
_COMMENT_SHARE = 0.1  # of a record, since every record has room for the longest comment
_LONGEST_FOR_COMMENTS_S = 10.0
_MAX_RECORD_SAMPLES = 1 << 20
_USUAL_RECORD_S = (0.05, 60.0)
_COARSEST_STEP_UV = 1.5  # a judgement: rounding then stays under 1 µV


def write_edf(recording: Recording, path: Path) -> None:
    """A missing sample takes the top code, which lies outside the declared digital range.

    Other programs show that code as the top of the range, so a gap in pH never looks acid.
    """
    kind = path.suffix[1:].upper()
    width = 3 if kind == "BDF" else 2
    top = 1 << (8 * width - 1)
    _plan_records(recording.signals, 1.0, path)  # refuse before the samples are computed
    signals, spools = spool_signals(recording.signals, path.parent)
    with gathered() as coarse:
        ranges = [_range(s, spool, top, path) for s, spool in zip(signals, spools, strict=True)]
    noted = replace(recording, signals=tuple(map(_beyond_fields, signals)))
    comments = stored_comments(noted, _NOTES_PIECE, coarse)
    bytes_per_s = width * sum(signal.rate_hz for signal in signals)
    roomy_s = max(map(len, comments), default=0) / _COMMENT_SHARE / bytes_per_s
    best_s = min(max(roomy_s, 1.0), _LONGEST_FOR_COMMENTS_S)
    per_record, records, duration_s = _plan_records(recording.signals, best_s, path)
    offset_s = Decimal(recording.start_time.microsecond if recording.start_time else 0) / 10**6
    notes = _annotations(comments, recording.events, records, offset_s)
    clock_bytes = len(f"+{offset_s + records * duration_s:.6f}") + 3
    note_samples = -(-(clock_bytes + max(map(len, notes.values()), default=0)) // width)

    entries = [
        _entry(signal, path) | _limits(limits, -top, top - 2, count)
        for signal, limits, count in zip(signals, ranges, per_record, strict=True)
    ]
    entries.append(
        {"label": f"{kind} Annotations"} | _limits(("-1", "1"), -top, top - 1, note_samples)
    )
    fields = _start_fields(recording) | {
        "version": "\xffBIOSEMI" if kind == "BDF" else "0",
        "patient": "X X X X",
        "header size": BLOCK_BYTES * (len(entries) + 1),
        "kind": f"{kind}+C",
        "number of records": records,
        "record duration": f"{duration_s:f}",
        "number of signals": len(entries),
    }
    with path.open("wb") as file:
        file.write(pack_header(fields, entries))
        done = 0
        for blocks in frame_blocks(signals, per_record, records):
            parts = []
            for block, limits in zip(blocks, ranges, strict=True):
                low, high = map(float, limits)
                codes = np.rint((block - low) * ((2 * top - 2) / (high - low))) - top
                codes[np.isnan(codes)] = top - 1
                parts.append(encode_integers(codes.astype(np.int32), width))
            numbers = range(done, done + len(blocks[0]))
            lists = (
                f"+{offset_s + n * duration_s:f}\x14\x14\0".encode() + notes.get(n, b"")
                for n in numbers
            )
            parts.append(b"".join(text.ljust(note_samples * width, b"\0") for text in lists))
            rows = [np.frombuffer(part, np.uint8).reshape(len(numbers), -1) for part in parts]
            file.write(np.hstack(rows).tobytes())
            done = numbers.stop


def _plan_records(
    signals: tuple[Signal, ...], best_s: float, path: Path
) -> tuple[list[int], int, Decimal]:
    """Each signal's samples in a record, the number of records, and a record's duration.

    The duration is one that the header can state exactly. Of those, one that needs no padding is
    preferred, and then the nearest to ``best_s``.
    """
    per_frame = samples_per_frame(signals, path)
    frames = frame_count(signals, per_frame)
    sizes = np.arange(1, max(_MAX_RECORD_SAMPLES // sum(per_frame), 1) + 1)
    exact_s = sizes * per_frame[0] / signals[0].rate_hz
    enough = max(int(np.searchsorted(exact_s, _USUAL_RECORD_S[1], "right")), 1)
    sizes, exact_s = sizes[:enough], exact_s[:enough]
    decimals = _FIELD_WIDTH - 2 - np.floor(np.log10(np.maximum(exact_s, 1)))
    stated_s = np.rint(exact_s * 10**decimals) / 10**decimals
    error = np.abs(stated_s / exact_s - 1)
    padded = (frames % sizes != 0) | (exact_s < _USUAL_RECORD_S[0])
    best = np.lexsort(
        (np.abs(np.log(exact_s / best_s)), padded, np.where(error < 1e-13, 0, error))
    )[0]
    size = int(sizes[best])
    records = -(-frames // size)
    if error[best] > 1e-6 or records >= 10**_FIELD_WIDTH:
        raise InputError(f"{path.name}: EDF cannot state this rate and length. Write .hea instead")
    duration_s = Decimal(f"{stated_s[best]:.7g}").normalize()
    return [count * size for count in per_frame], records, duration_s


def _range(signal: Signal, spool: Spool, top: int, path: Path) -> tuple[str, str]:
    low, high = spool.bounds
    if signal.unit == "pH":
        low, high = min(low, 0.0), max(high, 14.0)
    if low == high:
        high += 1000 * microvolt(signal) if signal.is_voltage else 1.0
    limits = _bound(low, -1, signal, path), _bound(high, 1, signal, path)
    step = (float(limits[1]) - float(limits[0])) / (2 * top - 2)
    if signal.is_voltage and step > _COARSEST_STEP_UV * microvolt(signal):
        caution(
            "coarse-steps",
            f"{path.name}: {signal.name!r} has so wide a range that its steps are "
            f"{step / microvolt(signal):.3g} µV in this format. Write .hea or .bdf to keep finer "
            "ones",
            signal.name,
        )
    return limits


def _bound(value: float, outward: int, signal: Signal, path: Path) -> str:
    """The nearest number of eight characters that does not cut into the samples."""
    for decimals in range(_FIELD_WIDTH - 2, -1, -1) if abs(value) < 1e8 else ():
        rounded = outward * math.ceil(outward * value * 10**decimals) / 10**decimals
        if len(text := f"{rounded:.{decimals}f}") <= _FIELD_WIDTH:
            return text
    raise InputError(f"{path.name}: {signal.name!r} reaches {value:g}, which is too large for EDF")


def _limits(physical: tuple[str, str], lowest: int, highest: int, count: int) -> dict[str, object]:
    return {
        "physical minimum": physical[0],
        "physical maximum": physical[1],
        "digital minimum": lowest,
        "digital maximum": highest,
        "samples in a record": count,
    }


def _entry(signal: Signal, path: Path) -> dict[str, object]:
    label, unit = _ascii(signal.name)[:16].strip(), _ascii(signal.unit)[:_FIELD_WIDTH]
    label = label.replace("DF Annotations", "DF_Annotations")
    if (label, unit) != (signal.name, signal.unit):
        caution(
            "renamed-channel",
            f"{path.name}: {signal.name} ({signal.unit}) is stored as {label} ({unit}), because "
            "EDF allows only short names and units, in ASCII",
            signal.name,
        )
    return {
        "label": label,
        "unit": unit,
        "transducer": _field(signal.transducer),
        "prefilter": _field(filters_text(signal.stated_filters)),
        "reserved": EXACT_SIZE.format(signal.length, float(signal.rate_hz)),
    }


def _field(text: str) -> str:
    return _ascii(text)[:_TEXT_WIDTH].strip()


def _beyond_fields(signal: Signal) -> Signal:
    """The signal without the facts that EDF's own fields hold exactly, as those need no notes."""
    if parse_filters(_field(filters_text(signal.stated_filters))) == signal.stated_filters:
        signal = replace(signal, stated_filters=StatedFilters())
    if _field(signal.transducer) == signal.transducer:
        signal = replace(signal, transducer="")
    return signal


def _ascii(text: str) -> str:
    plain = unicodedata.normalize("NFKD", one_line(text).replace("°", "deg")).replace("μ", "u")
    return "".join(c if c.isascii() else "_" for c in plain if not unicodedata.combining(c))


def _annotations(
    comments: Sequence[str], events: Sequence[Event], records: int, offset_s: Decimal
) -> dict[int, bytes]:
    """Comments and events by record.

    They are spread out, since the fullest record sets the size of all, and they come as early as
    they can, so that a file that is cut short keeps them.
    """
    notes: dict[int, bytes] = {}
    events = [*(Event(0.0, COMMENT_NOTE + comment) for comment in comments if comment), *events]
    for number, event in enumerate(events):
        duration = f"\x15{event.duration_s:.6f}" if event.duration_s > 0 else ""
        text = f"{event.time_s + float(offset_s):+.6f}{duration}\x14{one_line(event.text)}\x14\0"
        record = min(number, number * records // len(events))
        notes[record] = notes.get(record, b"") + text.encode()
    return notes


def _start_fields(recording: Recording) -> dict[str, object]:
    clock, day = recording.start_time, recording.start_date
    if day and not 1985 <= day.year <= 2084:
        caution("unknown-start", f"EDF holds dates from 1985 to 2084 only, so {day} is left out")
        day = None
    stated = f"{day.day:02}-{MONTHS[day.month - 1]}-{day.year}" if day else "X"
    return {
        "recording": f"Startdate {stated} X X holterbench",
        "date": f"{day:%d.%m.%y}" if day else "01.01.85",
        "time": f"{clock:%H.%M.%S}" if clock else "00.00.00",
    }
