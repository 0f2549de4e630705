"""Reads a recording from delimited text, a piece at a time, into spools."""

import math
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path
from tempfile import gettempdir

import numpy as np

from holterbench.signals.arrays import Floats, Ints
from holterbench.signals.errors import InputError
from holterbench.signals.formats.binary import delayed, gapped_reader, os_errors
from holterbench.signals.formats.dates import DAY_S, NO_START, Start, clock_time, parse_start
from holterbench.signals.formats.limits import check_channels
from holterbench.signals.formats.options import Reading
from holterbench.signals.formats.prefiltering import parse_filters
from holterbench.signals.formats.spool import Spool
from holterbench.signals.formats.tables import timing
from holterbench.signals.formats.tables.columns import TableColumn, words_of
from holterbench.signals.formats.tables.companion import with_companion
from holterbench.signals.formats.tables.layouts import layout_of
from holterbench.signals.formats.tables.long_form import Part, parts_of
from holterbench.signals.formats.tables.opening import Opening, TextTable
from holterbench.signals.formats.tables.packets import held_stamps, spread_stamps, unpacked
from holterbench.signals.formats.tables.parser import RowParser
from holterbench.signals.formats.tables.roles import Roles, assign_roles, stamp_in
from holterbench.signals.formats.tables.time_axis import TimeAxis
from holterbench.signals.formats.text import text_pieces
from holterbench.signals.recording import Event, Recording
from holterbench.signals.signal import BLOCK_SAMPLES, Signal, first_samples, numbered_blocks
from holterbench.signals.units import UNCALIBRATED, names_lead

_OPENING_LINES = 1000
_FULL_SHARE = 0.75
_FILTER_SETTING = re.compile(
    r"(?i)[#% ]*((high|low).?pass|[hl]pf?\b|notch|(pre)?filter|band.?pass)"
)
_ECG_SPAN_MV = (0.1, 20.0)
_MICROCONTROLLER_CLOCKS = {"micros", "millis"}


def read_csv(reading: Reading) -> Recording:
    table, pieces = _open_table(reading)
    roles = assign_roles(table, reading)
    check_channels(len(roles.channels), reading.path)
    parser = RowParser(table, roles, reading)
    spools = {column: Spool() for column in parser.columns}
    for block in parser.blocks(pieces):
        for spool, values in zip(spools.values(), block.T, strict=True):
            with os_errors(Path(gettempdir()), f"hold the samples of {reading.path.name} in"):
                spool.append(values)
    columns = {index: spool.as_column() for index, spool in spools.items()}
    if not len(columns[parser.columns[0]]):
        raise reading.refusal("the table holds no samples")
    stamps = _stamps(table, roles, columns, parser.dates, reading)
    labels = {column: found.texts for column, found in parser.labels.items()}
    timed = {} if roles.time is None or not stamps.values else {roles.time: stamps.values}
    parts = parts_of(Part(columns | timed, roles.channels), roles, labels, reading)
    signals = _signals(parts, table, roles, stamps, reading)
    settings = (line.lstrip("#% ") for line in table.comments if _FILTER_SETTING.match(line))
    filters, rate_hz = parse_filters("; ".join(settings)), max(s.rate_hz for s in signals)
    recording = reading.recording(
        (replace(signal, stated_filters=filters) for signal in signals),
        *stamps.start,
        events=tuple(Event(row / rate_hz, text) for row, text in parser.notes),
        comments=table.comments,
    )
    return with_companion(recording, reading.path)


def is_timed_table(reading: Reading) -> bool:
    """Whether a text opens as a known export does, or as samples with a time column or a rate."""
    with suppress(InputError):
        table, _ = _open_table(reading)
        has_rate = table.rate_hz or reading.options.sample_rate_hz
        if assign_roles(table, reading).time is not None or has_rate:
            return True
    return reading.layout not in ("", "general")


def _open_table(reading: Reading) -> tuple[TextTable, Iterator[str]]:
    """The table that the file's layout finds, and the text from its first row of samples on."""
    pieces = text_pieces(reading.path)
    text, first_line = next(pieces, ""), 1
    layout = layout_of(f"{_plain_spaces(text)}\n", reading)
    reading.layout = layout.name
    if layout.block:
        pieces, first_line = _one_block(layout.block, reading)
        text = next(pieces)
        text += next(pieces, "")  # a block may begin at the very end of a piece
    lines = layout.rewrite(text).split("\n")
    as_written = text.split("\n", _OPENING_LINES)
    opening = list(map(_plain_spaces, lines[:_OPENING_LINES]))
    table = layout.table(Opening(reading, opening, as_written, first_line))
    rest = "\n".join(lines[table.body[0].line - first_line :])
    return table, chain([rest], map(layout.rewrite, pieces))


def _plain_spaces(text: str) -> str:
    return text.replace("\xa0", " ")


def _one_block(opener: str, reading: Reading) -> tuple[Iterator[str], int]:
    """The text of the block that the user chose, or else of the first; and its first line."""
    pattern = re.compile(rf'\n"?{opener}', re.IGNORECASE)
    starts, offset, line = [], 0, 1
    for piece in text_pieces(reading.path):
        for found in pattern.finditer(f"\n{piece}"):
            starts.append((offset + found.start(), line + piece.count("\n", 0, found.start())))
        offset, line = offset + len(piece), line + piece.count("\n")
    index = reading.block_among(len(starts))
    (first, first_line), (end, _) = [*starts, (offset, 0)][index : index + 2]

    def pieces() -> Iterator[str]:
        at = 0
        for piece in text_pieces(reading.path):
            if part := piece[max(first - at, 0) : max(end - at, 0)]:
                yield part
            at += len(piece)

    return pieces(), first_line


@dataclass(frozen=True)
class _Stamps:
    """A table's times, the seconds in their unit if that is known, and the start that they give.

    ``packet_rows`` are the rows that have a stamp of their own, if most have none.
    """

    values: Signal | None
    seconds_per_unit: float | None
    start: Start
    packet_rows: Ints | None
    is_time_of_day: bool


def _signals(
    parts: list[Part], table: TextTable, roles: Roles, stamps: _Stamps, reading: Reading
) -> list[Signal]:
    """Put each part's channels on their own time axis, counted from the earliest part's start.

    A stated rate applies only to the parts that have most of the rows. A sparser part is left out
    if its rows are uneven.
    """
    most_rows = max(part.rows for part in parts)
    unaided = replace(reading, options=replace(reading.options, sample_rate_hz=None))
    placed: list[tuple[float, Signal]] = []
    for rows in parts:
        is_full = rows.rows > _FULL_SHARE * most_rows
        part, per_row = unpacked(rows, reading, is_timed=roles.time is not None)
        times = None if roles.time is None else part.columns[roles.time]
        if times and stamps.packet_rows is not None and len(parts) == 1:
            times = spread_stamps(times, stamps.packet_rows, reading)
        try:
            axis = timing.time_axis_of(
                reading if is_full else unaided,
                rows.rows,
                stated_hz=table.rate_hz if is_full else None,
                stamps=times,
                seconds_per_unit=stamps.seconds_per_unit,
                counter=None if roles.counter is None else part.columns[roles.counter],
                per_row=per_row,
            )
        except InputError:
            if is_full:
                raise
            names = ", ".join(repr(column.name) for column in part.channels.values())
            reading.caution(
                "data-left-out",
                f"the rows of {names} are not evenly spaced in time, so they are left out",
                unless=reading.options.channels,
            )
            continue
        delay_s = _delay_s(times, stamps) if len(parts) > 1 else 0.0
        for index, column in part.channels.items():
            signal = on_time_axis(part.columns[index], column, len(placed), axis, reading)
            if len(part.channels) > 1:
                signal = _at_its_own_rate(signal, part.columns[index])
            placed.append((delay_s, signal))
    first_s = min(delay_s for delay_s, _ in placed)
    return [
        delayed(s, int((delay_s - first_s) * s.rate_hz + 0.25), reading.path)
        for delay_s, s in placed
    ]


def _delay_s(times: Signal | None, stamps: _Stamps) -> float:
    """How long after the table's first row a part of it begins."""
    if not (times and stamps.values):
        return 0.0
    delay = float(times.read(0, 1)[0] - stamps.values.read(0, 1)[0])
    delay_s = delay * (stamps.seconds_per_unit or 1)
    # Without dates, a channel that is listed after another's whole day seems a day late.
    return math.remainder(delay_s, DAY_S) if stamps.is_time_of_day else delay_s


def _stamps(
    table: TextTable, roles: Roles, columns: dict[int, Signal], dates: list[str], reading: Reading
) -> _Stamps:
    stamps, scale, start, packet_rows = None, None, NO_START, None
    if roles.time is not None and roles.time_column:
        stamps, name = columns[roles.time], roles.time_column.name
        if roles.stamps_packets:
            stamps, packet_rows = held_stamps(stamps)
        if roles.is_clock:
            first = stamp_in(table.first_with(roles.time), roles.time, roles.date)
            if first and first.lacks_hours:
                stamps = timing.unwrapped(stamps, 3600.0)
            stamps, day = timing.clock_time_stamps(stamps, dates, _date_order(name), reading)
            scale, start = 1.0, (None, day)
        else:
            if words_of(name) & _MICROCONTROLLER_CLOCKS:
                stamps = timing.unwrapped(stamps, 2.0**32)
            scale, start = timing.numeric_time(stamps, roles.time_column, reading)
    # A clock or a date that is written out is local time, so it outranks Unix time.
    starts = [_start_in_first_row(table, roles, start, reading), table.start, start]
    clocks, days = zip(*starts, strict=True)
    start = next(filter(None, clocks), None), next(filter(None, days), None)
    return _Stamps(stamps, scale, start, packet_rows, roles.is_clock and not dates)


def _date_order(heading: str) -> str:
    stated = re.search(r"(?i)(dd.mm|mm.dd).yy", heading)
    return "" if not stated else "dmy" if stated[1][0] in "dD" else "mdy"


def _start_in_first_row(table: TextTable, roles: Roles, timed: Start, reading: Reading) -> Start:
    """The start that the first row gives.

    A clock that starts from 0, lacks hours or is headed "elapsed" does not give the time of day.
    """
    first = table.body[0] if roles.clock is None else table.first_with(roles.clock)
    date_text = "" if roles.date is None else first.cell(roles.date)
    if roles.clock is None or not (stamp := stamp_in(first, roles.clock, roles.date)):
        return parse_start(date_text, reading)
    name, date_text = table.columns[roles.clock].name, stamp.date_text or date_text
    if not date_text and (not stamp.seconds or stamp.lacks_hours or "elapsed" in name.lower()):
        return NO_START
    day = timed[1] if roles.is_clock else parse_start(date_text, reading, _date_order(name))[1]
    return clock_time(stamp.seconds), day


def on_time_axis(
    rows: Signal, column: TableColumn, number: int, axis: TimeAxis, reading: Reading
) -> Signal:
    reader = rows.reader if len(axis.stretches) == 1 else gapped_reader(rows.reader, axis.stretches)
    unit = _unstated_unit(column.name, rows, reading) if column.unit is None else column.unit
    return Signal(reader, axis.length, axis.rate_hz, unit, column.name or f"signal {number}")


def _unstated_unit(name: str, rows: Signal, reading: Reading) -> str:
    """The unit of a column that states none.

    A lead is taken to be in mV, with a caution, if its size rules out volts, µV and converter
    codes.
    """
    opening = first_samples(rows, BLOCK_SAMPLES)
    opening = opening[np.isfinite(opening)]
    is_told = {"", name.casefold()} & {key.casefold() for key in reading.units}
    if is_told or not names_lead(name) or (opening == np.rint(opening)).all():
        return UNCALIBRATED
    low, high = np.percentile(opening, [0.1, 99.9])
    if not _ECG_SPAN_MV[0] <= high - low <= _ECG_SPAN_MV[1]:
        return UNCALIBRATED
    reading.caution(
        "assumed-unit",
        f"column {name!r} states no unit. Its values span {high - low:.2g}, so it is read as mV. "
        "Give `unit=mV` to confirm that, or `unit=adu` if it is not calibrated",
        name,
    )
    return "mV"


def _at_its_own_rate(signal: Signal, rows: Signal) -> Signal:
    """A channel that fills only every n-th row is a slower channel, not one full of gaps."""
    present = sum(int(np.isfinite(block).sum()) for block in rows.blocks())
    if not 3 <= present <= len(rows) - present + 1:
        return signal
    stride = last = 0
    for start, block in numbered_blocks(signal):
        filled = start + np.flatnonzero(np.isfinite(block))
        stride = math.gcd(stride, int(np.gcd.reduce(filled)))
        last = int(filled.max(initial=last))
    if stride < 2 or last // stride > 4 * present:
        return signal
    step = max(BLOCK_SAMPLES // stride, 1)

    def read(start: int, stop: int) -> Floats:
        ranges = ((at, min(at + step, stop)) for at in range(start, stop, step))
        return np.concatenate(
            [signal.read(a * stride, b * stride)[::stride].copy() for a, b in ranges]
        )

    rate_hz, length = signal.rate_hz / stride, -(-signal.length // stride)
    return replace(signal, reader=read, length=length, rate_hz=rate_hz)
