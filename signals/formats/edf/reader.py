"""Reads EDF, EDF+ (continuous or not) and BDF."""

import math
import re
from contextlib import suppress
from dataclasses import replace
from datetime import date, datetime, time, timedelta

import numpy as np
from numpy.typing import NDArray

from holterbench.signals.arrays import Floats
from holterbench.signals.cautions import caution
from holterbench.signals.errors import InputError
from holterbench.signals.formats.binary import (
    caution_cut_short,
    caution_surplus,
    decode_integers,
    framed_reader,
    gapped_reader,
    read_exactly,
)
from holterbench.signals.formats.dates import Start, date_readings
from holterbench.signals.formats.edf.header import (
    COMMENT_NOTE,
    EXACT_SIZE,
    EdfHeader,
    Fields,
    read_header,
)
from holterbench.signals.formats.limits import check_gaps, check_rate
from holterbench.signals.formats.options import Reading
from holterbench.signals.formats.prefiltering import parse_filters
from holterbench.signals.formats.text import decode_field
from holterbench.signals.plurals import counted
from holterbench.signals.recording import Event, Recording
from holterbench.signals.signal import Signal
from holterbench.signals.units import UNCALIBRATED, canonical_unit, names_ph

_ANNOTATION_LABELS = ("EDF Annotations", "BDF Annotations")
_SECONDS = rb"\d{1,12}(?:\.\d*)?"
_ANNOTATION_LIST = re.compile(rb"([-+]%b)(?:\x15(%b))?\x14([^\0]*)" % (_SECONDS, _SECONDS))
_COUNT_AND_RATE = r"(\d+)", r"(\d+\.?\d*(?:e[-+]\d+)?)"
_EXACT_SIZE = re.compile(EXACT_SIZE.format(*_COUNT_AND_RATE), re.ASCII)
_SIZE_AS_TRANSDUCER = re.compile(
    "holterbench samples={} rate={}".format(*_COUNT_AND_RATE), re.ASCII
)
"""Where earlier releases put the exact size."""
_BYTES_PER_READ = 1 << 22


def read_edf(reading: Reading) -> Recording:
    path, reading.layout = reading.path, "edf"
    header = read_header(path.absolute())
    labels = [signal.text["label"] for signal in header.signals]
    annotated = [index for index, label in enumerate(labels) if label in _ANNOTATION_LABELS]
    if len(annotated) == len(labels):
        raise InputError(f"{path}: the file holds annotations only, and no signal")
    if header.file.number("record duration") <= 0:
        raise InputError(f"{path}: the record duration must be above 0")
    records = _count_records(header)
    is_interrupted = header.file.text["kind"][3:5] == "+D"
    onsets_s, events = _read_annotations(header, annotated, records, every=is_interrupted)
    origin_s = onsets_s.get(0, 0.0)
    if not is_interrupted and _ends_late(header, onsets_s, records):
        reading.caution(
            "gaps",
            "the file says that it is continuous, but its records' times have gaps, which are "
            "read as missing samples",
        )
        onsets_s, events = _read_annotations(header, annotated, records, every=True)
        is_interrupted = True
    stretches = _stretches(header, onsets_s, records) if is_interrupted else [(0.0, 0, records)]
    signals = [
        _signal(header, index, stretches) for index in range(len(labels)) if index not in annotated
    ]
    notes = [event.text for event in events if event.text.startswith(COMMENT_NOTE)]
    marks = (event for event in events if not event.text.startswith(COMMENT_NOTE))
    moved = (replace(event, time_s=round(event.time_s - origin_s, 9)) for event in marks)
    return reading.recording(
        signals,
        *_start(header, origin_s, reading),
        events=tuple(sorted(moved, key=lambda event: event.time_s)),
        comments=tuple(note.removeprefix(COMMENT_NOTE) for note in notes),
        cut_short=records < header.file.number("number of records"),
    )


def _count_records(header: EdfHeader) -> int:
    promised = int(header.file.number("number of records"))
    held = (header.path.stat().st_size - header.size) // header.record_bytes
    if held < 1:
        raise InputError(f"{header.path}: the file holds no whole data record")
    if held < promised:
        caution_cut_short(header.path, f"{held} of the {promised} records in its header")
    elif 0 < promised < held:
        caution_surplus(header.path, counted(held - promised, "record"))
    return min(held, promised) if promised > 0 else held


def _record_bytes(header: EdfHeader, index: int, first: int, last: int) -> NDArray[np.uint8]:
    """One signal's part of each record, a row a record."""
    size = header.record_bytes
    raw = read_exactly(header.path, header.size + first * size, (last - first) * size)
    start, stop = (sum(header.per_record[:n]) * header.sample_bytes for n in (index, index + 1))
    return np.frombuffer(raw, np.uint8).reshape(-1, size)[:, start:stop]


def _ends_late(header: EdfHeader, onsets_s: dict[int, float], records: int) -> bool:
    """Whether the last record begins later than a rounded record duration can explain."""
    duration_s = header.file.number("record duration")
    expected_s = onsets_s.get(0, 0.0) + (records - 1) * duration_s
    slack_s = duration_s * max(1 / max(header.per_record), 1e-5 * records)
    return onsets_s.get(records - 1, 0.0) > expected_s + slack_s


def _read_annotations(
    header: EdfHeader, annotated: list[int], records: int, *, every: bool
) -> tuple[dict[int, float], list[Event]]:
    """The onsets of those records that had to be parsed, and the events."""
    onsets_s: dict[int, float] = {}
    events = []
    step = max(_BYTES_PER_READ // header.record_bytes, 1)
    for index in annotated:
        for first in range(0, records, step):
            rows = _record_bytes(header, index, first, min(first + step, records))
            # Most records hold only their own time, which takes two separators. Skip those.
            wanted = ((rows == 0x14).sum(axis=1) > 2) | every
            wanted |= index != annotated[0]
            wanted[[0, -1]] = True
            for row in np.flatnonzero(wanted).tolist():
                for onset, duration, texts in _ANNOTATION_LIST.findall(rows[row].tobytes()):
                    if index == annotated[0] and texts.startswith(b"\x14"):
                        onsets_s.setdefault(first + row, float(onset))
                    events += [
                        Event(float(onset), decode_field(text), float(duration or 0))
                        for text in texts.split(b"\x14")
                        if text
                    ]
    return onsets_s, events


def _stretches(
    header: EdfHeader, onsets_s: dict[int, float], records: int
) -> list[tuple[float, int, int]]:
    """For each unbroken run: its onset in record lengths, its first record and its records."""
    if len(onsets_s) < records:
        raise InputError(
            f"{header.path}: the recording is discontinuous, but not every record states its "
            "time, so the gaps cannot be placed"
        )
    duration_s, half_sample = header.file.number("record duration"), 0.5 / max(header.per_record)
    stretches = [(0.0, 0, 1)]
    for record in range(1, records):
        onset, first, count = stretches[-1]
        position = (onsets_s[record] - onsets_s[0]) / duration_s
        if position < onset + count - half_sample:
            raise InputError(f"{header.path}: record {record + 1} overlaps the one before it")
        if position > onset + count + half_sample:
            stretches.append((position, record, 1))
        else:
            stretches[-1] = (onset, first, count + 1)
    return stretches


def _signal(header: EdfHeader, index: int, stretches: list[tuple[float, int, int]]) -> Signal:
    fields, count = header.signals[index], header.per_record[index]
    name, unit = fields.text["label"], canonical_unit(fields.text["unit"])
    lowest, highest = fields.number("digital minimum"), fields.number("digital maximum")
    low, high = fields.number("physical minimum"), fields.number("physical maximum")
    if lowest == highest or low == high:
        caution(
            "faulty-header",
            f"{fields.name} has an empty range, so it is read as uncalibrated. Give its scale "
            "with `gain=`",
            name,
        )
        lowest, highest, low, high, unit = -(2.0**24), 2.0**24, -(2.0**24), 2.0**24, UNCALIBRATED
    elif unit == UNCALIBRATED and names_ph(name) and not _exact_size(fields):
        unit = "pH"  # being a pure number, pH often has its unit left blank
    step = (high - low) / (highest - lowest)
    top = 1 << (8 * header.sample_bytes - 1)
    is_unsigned = min(lowest, highest) >= 0 and top < max(lowest, highest) < 2 * top
    if is_unsigned:
        caution(
            "faulty-header",
            f"{fields.name} has a digital range up to {highest:g}, so it is read as unsigned",
            name,
        )
    outside = (code for code in (-top, top - 1) if (code - lowest) * (code - highest) > 0)
    invalid = [] if is_unsigned else list(outside)

    def read_records(first: int, last: int) -> Floats:
        raw = _record_bytes(header, index, first, last).tobytes()
        codes = decode_integers(raw, header.sample_bytes)
        codes = codes.astype(np.int32) % (2 * top) if is_unsigned else codes
        samples = (codes - lowest) * step + low
        for code in invalid:
            samples[codes == code] = np.nan
        return samples

    rate_hz = count / header.file.number("record duration")
    check_rate(rate_hz, fields.place)
    rate_hz = float(f"{rate_hz:.15g}")
    onset, first, _ = stretches[-1]
    check_gaps(onset * count, first * count, fields.place)
    table = [(round(onset * count), first * count, n * count) for onset, first, n in stretches]
    packed = framed_reader(read_records, count, sum(header.per_record))
    reader = packed if len(table) == 1 else gapped_reader(packed, table)
    filters = parse_filters(fields.text["prefilter"])
    transducer = _SIZE_AS_TRANSDUCER.sub("", fields.text["transducer"])
    signal = Signal(reader, table[-1][0] + table[-1][2], rate_hz, unit, name, filters, transducer)
    exact = _exact_size(fields)
    if exact and math.isclose(exact[1], rate_hz, rel_tol=1e-3):
        return replace(signal, length=min(exact[0], signal.length), rate_hz=exact[1])
    fillers = [low, 0.0, low - lowest * step] if unit in ("pH", UNCALIBRATED) else [low]
    return _without_padding(signal, count, fillers, abs(step), fields.name)


def _exact_size(fields: Fields) -> tuple[int, float] | None:
    text = fields.text
    own = _EXACT_SIZE.fullmatch(text["reserved"]) or _SIZE_AS_TRANSDUCER.fullmatch(
        text["transducer"]
    )
    return (int(own[1]), float(own[2])) if own else None


def _without_padding(
    signal: Signal, per_record: int, fillers: list[float], step: float, place: str
) -> Signal:
    """The signal with any padding of its last record made missing.

    Other programs pad with 0 or the lowest code, which in a pH channel would read as acid.
    """
    tail = signal.read(max(signal.length - per_record - 1, 0), signal.length)
    changes = np.flatnonzero(tail != tail[-1])
    if not len(changes) or not any(abs(tail[-1] - filler) <= step for filler in fillers):
        return signal
    padding = len(tail) - 1 - int(changes[-1])
    # A trace that merely ends at such a value comes to it gradually.
    usual = np.nanmax(np.abs(np.diff(tail[:-padding])), initial=step)
    is_impossible = signal.unit == "pH" and tail[-1] <= step
    if not is_impossible and (padding < 2 or abs(tail[changes[-1]] - tail[-1]) <= 2 * usual):
        return signal
    caution(
        "padding",
        f"{place} ends with {padding} samples of padding, which are read as missing",
        signal.name,
        ((signal.length - padding) / signal.rate_hz, signal.duration_s),
    )
    return replace(signal, reader=replace(signal, length=signal.length - padding).read)


def _start(header: EdfHeader, origin_s: float, reading: Reading) -> Start:
    """The date field has two digits for the year, so EDF+ gives the date again in full."""
    text = header.file.text
    day = None
    with suppress(ValueError):
        number, month, year = map(int, re.findall(r"\d+", text["date"]))
        day = date(year + (0 if year > 99 else 1900 if year >= 85 else 2000), month, number)
    if stated := re.match(r"Startdate (\S+)", text["recording"]):
        day = None if stated[1] in ("X", "not") else date_readings(stated[1]).get("ymd", day)
    elif day is None and re.search(r"[1-9]", text["date"]):
        reading.caution(
            "unknown-start",
            f"its start date, {text['date']!r}, is not a valid date, so it is left out",
        )
    with suppress(ValueError, OverflowError):
        hour, minute, second = map(int, re.findall(r"\d+", text["time"]))
        start = datetime.combine(day or date(2000, 1, 1), time(hour, minute, second))
        start += timedelta(seconds=origin_s)
        # Midnight on no date is how a file says that its start is unknown.
        if day or start.time() != time():
            return start.time(), start.date() if day else None
    return None, day
