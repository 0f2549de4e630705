"""The opening lines of a text file, and the table that a layout finds in them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from holterbench.signals.errors import InputError
from holterbench.signals.formats.dates import NO_START, Start, date_readings, parse_stamp
from holterbench.signals.formats.delimited import Dialect, Row, sniff, split_label
from holterbench.signals.formats.options import Reading
from holterbench.signals.formats.tables.columns import (
    SECONDS_PER_UNIT,
    TableColumn,
    is_time_label,
    time_unit,
)

_INTERVAL = re.compile(
    r"((sampl\w+|time) ?(interval|period)|[xt]? ?inc(rement)?|dt|delta[ _]?[xt])"
)
_RATE = re.compile(r"(sampl\w+[ _]?(rate|frequency)|fs|rate)(_hz)?")
_QUANTITY = re.compile(r"(?:\w+:)?([-+]?[\d.,]+(?:[eE][-+]?\d+)?) ?(\S*)")
_PREFIXES = {"": 1.0, "p": 1e-12, "n": 1e-9, "u": 1e-6, "μ": 1e-6, "m": 1e-3}
_PREFIXES |= {"k": 1e3, "K": 1e3, "M": 1e6, "G": 1e9}

Settings = dict[str, tuple[str, ...]]


@dataclass(frozen=True)
class TextTable:
    """What a layout finds in a file's opening: its columns, first rows of samples and settings.

    With a stated ``rate_hz``, a time column or a counter only shows the gaps. A ``ragged`` table's
    rows may differ in length. ``note`` finds an event's text in a row.
    """

    columns: Sequence[TableColumn]
    body: Sequence[Row]
    dialect: Dialect
    rate_hz: float | None = None
    start: Start = NO_START
    comments: tuple[str, ...] = ()
    ragged: bool = False
    note: re.Pattern[str] | None = None

    def first_with(self, column: int) -> Row:
        """The first row that has something in this column."""
        return next((row for row in self.body if row.cell(column)), self.body[0])


@dataclass(frozen=True)
class Opening:
    """The first lines of a text file, from its ``first_line``, for a layout to search.

    ``as_written`` are the same lines before a layout rewrote them. An empty decimal mark or
    delimiter is sniffed.
    """

    reading: Reading
    lines: Sequence[str]
    as_written: Sequence[str]
    first_line: int = 1
    delimiter: str = ""
    decimal: str = ""

    @cached_property
    def dialect(self) -> Dialect:
        decimal = self.reading.decimal_mark or self.decimal
        return sniff(self.lines, self.reading.path, decimal, self.delimiter)

    @cached_property
    def rows(self) -> list[Row]:
        rows = self.dialect.rows(self.lines, self.reading.path, self.first_line)
        return [row for row in rows if not row.cells[0].lower().startswith("sep=")]

    def find(self, pattern: str) -> int:
        """The position of the first row with a cell that matches, in any letter case."""
        for index, row in enumerate(self.rows):
            if any(re.search(pattern, cell, re.IGNORECASE) for cell in row.cells):
                return index
        raise self.refusal("its header is incomplete")

    def after(self, index: int) -> "Opening":
        """The lines below this one, whose separator and decimal mark are sniffed afresh."""
        return replace(self, lines=self.lines[index + 1 :], first_line=self.first_line + index + 1)

    def below(self, index: int) -> list[Row]:
        if not (body := self.rows[index + 1 :]):
            raise self.refusal("the table holds no samples")
        return body

    def refusal(self, cause: str) -> InputError:
        layout = self.reading.layout
        return self.reading.refusal(
            f"the file looks like the layout {layout}, but {cause}. Give `layout=general` to read "
            "it as a plain table"
        )

    def is_datum(self, cell: str) -> bool:
        """Whether it is a number, a time or a date."""
        return self.dialect.holds_value(cell) or bool(parse_stamp(cell) or date_readings(cell))

    @cached_property
    def anchor(self) -> int:
        """The first column that is filled with numbers or times down to the end."""
        filled = [row for row in self.rows[-100:] if any(map(self.is_datum, row.cells))]
        lower = filled[len(filled) // 2 :]
        for column in range(max((len(row.cells) for row in lower), default=0)):
            if sum(self.is_datum(row.cell(column)) for row in lower) > 0.6 * len(lower):
                return column
        raise self.reading.refusal("the file holds no table of numbers, so it is not a recording")

    def split(self) -> tuple[list[Row], list[Row]]:
        """The rows above the samples, and the rows of samples.

        A title or a setting may hold a number too, so the samples begin under a time heading,
        or else with three rows of numbers.
        """
        rows = self.rows
        data = [self.is_datum(row.cell(self.anchor)) for row in rows]
        starts = [n for n in range(len(rows)) if data[n] and not (n and data[n - 1])]
        first = next((n for n in starts if all(data[n : n + 3])), starts[0])
        headed = (n for n in starts if n and any(map(is_time_label, rows[n - 1].cells)))
        start = min(next(headed, first), first)
        while start > 1 and self._is_faulty_data(rows[start - 2], rows[start - 1]):
            start -= 1
        return rows[:start], rows[start:]

    def _is_faulty_data(self, previous: Row, row: Row) -> bool:
        """Whether this row is the first of the samples, with a missing or mistyped cell."""
        samples = row.cells[self.anchor + 1 :]
        under_time = is_time_label(previous.cell(self.anchor))
        if under_time and samples and not is_time_label(row.cell(self.anchor)):
            numbers = [self.dialect.number(cell) for cell in samples]
            is_blank = self.dialect.number(row.cell(self.anchor)) is not None
            return (is_blank or None not in numbers) and any(map(self.dialect.holds_value, samples))
        is_unit_row = set(row.cells) <= {"", "-"}
        return not is_unit_row and all(self.dialect.number(cell) is not None for cell in row.cells)


def settings_in(rows: Sequence[Sequence[str]]) -> Settings:
    """By lower-case name, from ``name,value``, ``name = value`` and ``name (unit): value``."""
    found = {}
    for cells in rows:
        name, *values = re.split(r"\s*(?::=|[=:])\s*", cells[0].lstrip("#% "), maxsplit=1)
        name, unit = split_label(name)
        values = [value for value in (*values, *cells[1:]) if value]
        if values and unit and (_RATE.fullmatch(name.lower()) or _INTERVAL.fullmatch(name.lower())):
            values[0] += unit
        found[name.lower()] = tuple(values or [unit or ""])
    return found


def stated_rate_hz(settings: Settings, dialect: Dialect) -> float | None:
    """The rate that the settings state.

    An interval is preferred, because a scope's stated rate may be that of its memory, not the
    file's.
    """
    for pattern in (_INTERVAL, _RATE):
        for name in filter(pattern.fullmatch, settings):
            first, second, *_ = *settings[name], ""
            if first.isdigit() and re.fullmatch(r"\d+ ?[^\W\d]+", second):
                continue  # 1,000 Hz and 511,422 Hz are both split at their comma
            # The unit may have a cell of its own.
            for text in (first + second if second[:1].isalpha() else first, first):
                if rate_hz := as_rate_hz(text, dialect, is_interval=pattern is _INTERVAL):
                    return rate_hz
    return None


def as_rate_hz(text: str, dialect: Dialect, *, is_interval: bool = False) -> float | None:
    """From ``0.25 kHz``, ``4 ms`` or ``1 GSa/s``. ``is_interval`` says what a bare number is."""
    if not (quantity := _QUANTITY.fullmatch(text.strip().replace("µ", "μ"))):
        return None
    number, unit = quantity.groups()
    value = dialect.number(number) or Dialect(dialect.delimiter, "").number(number)
    prefix = re.sub(r"(?i)(hz|hertz|s(a|amples)?/s(ec)?|sps)$", "", unit)
    if prefix == unit and (seconds := SECONDS_PER_UNIT.get(time_unit(unit) or "")):
        factor, is_interval = seconds, True
    else:
        factor = _PREFIXES.get(prefix.removesuffix("s"), 0.0)
        is_interval &= prefix == unit
    if not value or not 1e-30 < value * factor < 1e30:
        return None
    return float(f"{1 / (value * factor) if is_interval else value * factor:.14g}")
