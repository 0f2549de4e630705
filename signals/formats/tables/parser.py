"""Turns the rows of a table into numbers, a piece at a time."""

import math
import re
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from holterbench.signals.arrays import Floats
from holterbench.signals.formats.dates import date_readings
from holterbench.signals.formats.delimited import Row
from holterbench.signals.formats.limits import MAX_CHANNELS
from holterbench.signals.formats.options import Reading
from holterbench.signals.formats.tables.opening import TextTable
from holterbench.signals.formats.tables.roles import Roles, stamp_in
from holterbench.signals.plurals import counted

DATE_STRIDE_S = 1e6
"""Until the order of a file's dates is known, each new date adds this to the time of day."""

_SCPI_NOT_A_NUMBER = (9.9e37, -9.9e37, 9.91e37)


class _Labels(dict[str, int]):
    """Numbers the cells of a column of text. Past the limit on channels, all share one number."""

    def __init__(self) -> None:
        self.texts: list[str] = []

    def __missing__(self, cell: str) -> int:
        if len(self.texts) > MAX_CHANNELS:
            return MAX_CHANNELS
        if (text := "" if cell == "nan" else cell.strip()) not in self.texts:
            self.texts.append(text)
        return self.setdefault(cell, self.texts.index(text))


class RowParser:
    """Turns a table's text into blocks of numbers: any labels, the channels, index and time.

    It collects the ``labels`` and ``dates`` as written, and each of the ``notes`` with its row.
    """

    def __init__(self, table: TextTable, roles: Roles, reading: Reading) -> None:
        self._table, self._reading, self._dialect = table, reading, table.dialect
        self._roles, self._timed = roles, roles.time is not None
        index = roles.index if roles.time is None else roles.counter
        self._numeric = [n for n in (*roles.channels, index, roles.time) if n is not None]
        self.labels = {column: _Labels() for column in roles.labels}
        self.columns = [*self.labels, *self._numeric]
        self.dates: list[str] = []
        self.notes: list[tuple[int, str]] = []
        self._needs_times = self._timed and not roles.stamps_packets
        self._footer: Row | None = None

    def blocks(self, pieces: Iterator[str]) -> Iterator[Floats]:
        first_line = line = self._table.body[0].line
        rows = 0
        for piece in map(self._without_cut_row, pieces):
            block = None if self._roles.is_clock or self._footer else self._plain_numbers(piece)
            if block is None:
                block = self._cell_by_cell(piece, line)
            self._collect_notes(piece, rows)
            if "∞" in piece or "Infinity" in piece:
                self._reading.caution(
                    "over-range", "some samples are over range, and are read as missing"
                )
            rows += len(block)
            if not self._timed and len(block) and not self._footer:
                last_line = line + piece.rstrip(" \t\n,;").count("\n")
                self._check_unbroken(rows, last_line - first_line + 1)
            line += piece.count("\n")
            block[np.isin(block, _SCPI_NOT_A_NUMBER)] = np.nan
            yield block
        if self._footer:
            self._reading.caution(
                "data-left-out", f"the text from line {self._footer.line} on is left out"
            )

    def _without_cut_row(self, piece: str) -> str:
        """Leave out a last row that lacks cells, as when a log was stopped in mid-line."""
        whole, _, last = piece.rpartition("\n")
        before, delimiter = whole.rpartition("\n")[2], self._dialect.delimiter
        is_short = last.count(delimiter) < before.strip(delimiter).count(delimiter)
        is_regular = self._timed and not self._table.ragged and delimiter != " "
        if not (is_short and is_regular and last[:1].isdigit()):
            return piece
        self._reading.caution("cut-short", "its last line is cut short, and is left out")
        return f"{whole}\n"

    def _collect_notes(self, piece: str, row: int) -> None:
        counted = 0
        for note in self._table.note.finditer(piece) if self._table.note else ():
            row += len(re.findall(r"[^\n]\n", piece[counted : note.start()]))
            counted = note.start()
            self.notes.append((row, note[1].strip(" ,;")))

    def _plain_numbers(self, piece: str) -> Floats | None:
        """Read rows that all look alike with NumPy. None leaves the piece to `_cell_by_cell`."""
        delimiter, decimal = self._dialect.delimiter, self._dialect.decimal
        parts = piece.split('"')
        piece, quoted = "".join(parts).strip("\n"), "".join(parts[1::2])
        if delimiter in quoted or not piece.strip() or (decimal == "," and "." in piece):
            return None
        if decimal != "." and delimiter != ",":
            piece = piece.replace(",", ".")
        lines = piece.split("\n")
        if not self._fit_the_headings(piece, lines):
            return None
        with suppress(ValueError):
            return self._loaded(lines)
        if delimiter != " " and all(line.strip(delimiter) for line in lines):
            with suppress(ValueError):
                return self._loaded(self._with_nan_in_empty_cells(piece).split("\n"))
        return None

    def _fit_the_headings(self, piece: str, lines: list[str]) -> bool:
        """Whether the rows have as many cells as the first, and that no more than the headings."""
        delimiter = self._dialect.delimiter
        if delimiter == " " or self._table.ragged:
            return True
        are_alike = piece.count(delimiter) == len(lines) * lines[0].count(delimiter)
        return are_alike and lines[0].rstrip(delimiter).count(delimiter) < len(self._table.columns)

    def _loaded(self, lines: list[str]) -> Floats | None:
        block = np.loadtxt(
            lines,
            delimiter=self._dialect.delimiter.strip(" ") or None,
            usecols=self.columns,
            converters={n: labels.__getitem__ for n, labels in self.labels.items()} or None,
            comments=None,
            ndmin=2,
        )
        return None if self._needs_times and not np.isfinite(block[:, -1]).all() else block

    def _with_nan_in_empty_cells(self, piece: str) -> str:
        delimiter = self._dialect.delimiter
        empty, filled = delimiter * 2, f"{delimiter}nan{delimiter}"
        piece = f"\n{piece}\n".replace(empty, filled).replace(empty, filled)
        if self._roles.stamps_packets:
            piece = piece.replace(f"\n{delimiter}", f"\nnan{delimiter}")
        return piece.replace(f"{delimiter}\n", f"{delimiter}nan\n")

    def _cell_by_cell(self, piece: str, line: int) -> Floats:
        """Read any rows, slowly. A row of text begins a footer, which no samples may follow."""
        block = []
        lines = piece.removesuffix("\n").split("\n")
        for row in self._dialect.rows(lines, self._reading.path, line):
            if row.cells[0].startswith("#") and self._dialect.number(row.cells[0]) is None:
                continue
            values = [self._dialect.number(row.cell(column)) for column in self._numeric]
            if self._roles.is_clock and (self._needs_times or row.cell(self.columns[-1])):
                values[-1] = self._clock(row)
            has_value = any(value is not None and not math.isnan(value) for value in values)
            if values[-1] is None or not (has_value or self._is_missing_sample(row)):
                self._footer = self._footer or row
                continue
            self._check(row, values)
            labels = [labels[row.cell(column)] for column, labels in self.labels.items()]
            block.append([*labels, *values])
        return np.array(block, dtype=np.float64).reshape(-1, len(self.columns))

    def _is_missing_sample(self, row: Row) -> bool:
        return not self._timed and None not in map(self._dialect.number, row.cells)

    def _clock(self, row: Row) -> float | None:
        cell = row.cell(self.columns[-1])
        if stamp := stamp_in(row, self.columns[-1], self._roles.date):
            day, seconds = stamp.date_text, stamp.seconds - stamp.zone_s
        elif self.dates and date_readings(cell):  # a spreadsheet leaves out the time at midnight
            day, seconds = cell, 0.0
        else:
            return None
        if self._roles.date is not None and not day:
            day = row.cell(self._roles.date)
        if day and [day] != self.dates[-1:]:
            if not date_readings(day):
                raise self._reading.refusal(f"line {row.line}: {day[:60]!r} is not a date")
            self.dates.append(day)
        return seconds + DATE_STRIDE_S * max(len(self.dates) - 1, 0)

    def _check_unbroken(self, rows: int, lines: int) -> None:
        """Refuse empty rows in a general table with no times, unless every other line is empty.

        A known device writes no empty samples, and some programs end each line twice.
        """
        is_double_spaced = rows > 10 and lines == 2 * rows - 1
        if self._reading.layout == "general" and lines != rows and not is_double_spaced:
            raise self._reading.refusal(
                "the table has no time column, so its empty rows may or may not be samples. "
                "Delete them, or write NaN in them"
            )

    def _check(self, row: Row, values: list[float | None]) -> None:
        width, fault = len(self._table.columns), ""
        if self._footer:
            row, text = self._footer, ", ".join(self._footer.cells)[:60]
            fault = f"{text!r} is not a row of samples"
        elif None in values:
            fault = f"{row.cell(self._numeric[values.index(None)])[:60]!r} is not a number"
        elif len(row.cells) > width and not self._table.ragged:
            fault = f"there are {len(row.cells)} cells under {counted(width, 'heading')}. "
            fault += "If this is one column with a decimal comma, give `decimal=comma`"
        elif self._needs_times and not abs(values[-1] or 0) < 1e30:
            fault = "the time is missing"
        if fault:
            raise self._reading.refusal(f"line {row.line}: {fault}")
