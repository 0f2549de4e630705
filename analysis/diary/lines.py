"""A diary file as lines, each with a time and what happened."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from holterbench.analysis.diary.stamps import Stamp, is_day_fraction, parse_stamp
from holterbench.analysis.diary.words import Kind, kinds_of
from holterbench.signals.errors import InputError
from holterbench.signals.formats.delimited import Row, opening_rows, read_table, split_label
from holterbench.signals.formats.limits import MAX_DIARY_BYTES
from holterbench.signals.formats.toml_document import located

_COLUMNS = {
    "date": ("date", "day"),
    "time": ("time", "clock", "clock time", "when", "datetime", "date time", "timestamp", "from"),
    "until": ("end", "end time", "until", "to"),
    "event": ("event", "events", "activity", "entry", "what", "description", "note", "notes"),
}
_RANGE = re.compile(r"(.*[:.h ]\d\d(?: ?[ap]m)?) ?(?:-|–|to|until) ?(\d\d?[:.h ]\d\d(?: ?[ap]m)?)")
_COMMENT = re.compile(r"#(?!(N/A|[A-Z/0]+[!?])$)")  # a spreadsheet's error is not one
_LONGEST_STAMP_WORDS = 8
_PROBED_ROWS = 40
_DATE_ORDERS = ("dmy", "mdy")  # as in `Stamp.dates`
ANY_YEAR = 2001
"""For dates written without one."""


@dataclass(frozen=True)
class Line:
    """A diary line, with ``when`` and ``text`` as typed. A range of times gives ``lasts_s``."""

    number: int
    when: str
    stamp: Stamp
    text: str
    kinds: tuple[Kind, ...]
    lasts_s: float | None = None


def is_diary(path: Path) -> bool:
    """Whether most rows have words after a time, and some of those words are a diary's."""
    rows = [row for row in opening_rows(path) if any(row.cells)][:_PROBED_ROWS]
    texts = []
    for _, when, text in _fields(rows, ANY_YEAR):
        with suppress(InputError):
            _timing(when, ANY_YEAR, fractions=True)
            texts += [text] if re.match(r"[^\W\d_]{2}", text) else []
    headed = any({"time", "event"} == _columns(row).keys() and len(row.cells) == 2 for row in rows)
    known = any(kinds_of(text) != ("note",) for text in texts)
    return (2 * len(texts) >= len(rows) - 1 and known) or headed


def read_lines(path: Path, year: int = ANY_YEAR, date_order: str | None = None) -> list[Line]:
    """``year`` serves dates that have none. A ``date_order`` leaves each date one reading."""
    table = read_table(path, MAX_DIARY_BYTES)
    rows = [row for row in table.rows if not _COMMENT.match(row.cells[0])]
    fractions = any(is_day_fraction(cell) for row in rows for cell in row.cells[:2])
    lines = []
    for number, when, text in _fields(rows, year):
        with located(f"{path}: line {number}"):
            if not text:
                raise InputError(
                    f"the entry at {when!r} names no event. Write each line as time,event"
                )
            stamp, lasts_s = _timing(when, year, fractions)
            if stamp.dates and date_order in _DATE_ORDERS:
                if (day := stamp.dates[_DATE_ORDERS.index(date_order)]) is None:
                    raise InputError(
                        f"{when!r} is not a date in the order that `date_order={date_order}` asks "
                        "for"
                    )
                stamp = replace(stamp, dates=(day, day))
            lines.append(Line(number, when, stamp, text, kinds_of(text), lasts_s))
    if not lines:
        raise InputError(f"{path}: the diary has no entries")
    return lines


def _timing(when: str, year: int, fractions: bool = False) -> tuple[Stamp, float | None]:
    span = _RANGE.fullmatch(when.lower())
    if not span:
        return parse_stamp(when, year, fractions), None
    first, last = (parse_stamp(part, year) for part in span.groups())
    lasts_s = (last.clock_s - first.clock_s) % 86_400
    if lasts_s >= 43_200 and "bare" in (first.style, last.style):
        raise InputError(
            f"{when!r} is ambiguous. Add am or pm to both times, or use the 24-hour clock"
        )
    return first, lasts_s


def _fields(rows: Sequence[Row], year: int) -> Iterator[tuple[int, str, str]]:
    header = next((row for row in rows if {"time", "event"} <= _columns(row).keys()), None)
    if header is None:
        titled = bool(rows) and re.fullmatch(r"(date\W+)?time\W+\w+", rows[0].cells[0].lower())
        for row in rows[bool(titled) :]:
            yield row.line, *_split(row.cells, year)
        return
    columns = _columns(header)
    for row in rows:
        if row.line > header.line and row.cells != header.cells:
            cell = {role: row.cell(column) for role, column in columns.items()}
            when = f"{cell.get('date', '')} {cell['time']}".strip()
            if cell.get("until"):
                when += f" - {cell['until']}"
            # Cells beyond the header are the rest of a text whose comma was not quoted.
            parts = [cell["event"], *row.cells[len(header.cells) :]]
            yield row.line, when, ", ".join(filter(None, parts))


def _columns(row: Row) -> dict[str, int]:
    labels = [re.sub(r"[\W_]+", " ", split_label(cell)[0].lower()).strip() for cell in row.cells]
    return {
        role: labels.index(name)
        for role, names in _COLUMNS.items()
        for name in reversed(names)
        if name in labels
    }


def _split(cells: Sequence[str], year: int) -> tuple[str, str]:
    """Without a header, the longest opening that is a time is the time."""
    cells = [cell for cell in cells if cell]
    for parts, joint in ((cells, ", "), (", ".join(cells).split(), " ")):
        for count in range(min(len(parts) - 1, _LONGEST_STAMP_WORDS), 0, -1):
            when = " ".join(parts[:count])
            with suppress(InputError):
                _timing(when, year)
                if not when.lower().endswith((" a", " p")):  # "13:56 a walk"
                    return when, joint.join(parts[count:])
    if len(cells) == 1:
        when, _, text = cells[0].partition(" ")
        return when, text
    return cells[0], ", ".join(cells[1:])
