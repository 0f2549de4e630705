"""Splits delimited text into cells, whatever its separator and decimal mark."""

import csv
import math
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import accumulate, zip_longest
from pathlib import Path

from holterbench.signals.errors import InputError
from holterbench.signals.formats.limits import MAX_TEXT_BYTES
from holterbench.signals.formats.text import opening_lines, read_text
from holterbench.signals.output import PathLike

_DELIMITERS = "\t;|, "
_SNIFFED_LINES = 600
_SNIFFED_SIZE = 50_000
_MISSING = {"", "nan", "-nan", "+nan", "na", "n/a", "#n/a", "null", "none", "-", "--", "#num!"}
_MISSING |= {"inf", "+inf", "-inf", "#div/0!", "#value!", "#ref!", "#name?"}
# A scope's marks for over range, and the one that the usual AD8232 sketch prints for a lead off.
# A code page that lacks "∞" has "?" in its place.
_MISSING |= {"∞", "+∞", "-∞", "infinity", "+infinity", "-infinity", "?", "-?", "!"}
_PLAIN = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", re.ASCII)
_GROUPED = {
    mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}([{groups} '’\xa0\u202f]\d{{3}})+(\{mark}\d*)?")
    for mark, groups in ((".", ","), (",", "."))
}
_SPACED_DATE_ROW = re.compile(r"([-/.\d]+ +\d+:[:.\d]+|[-\d]+T[:.\d]+Z?)( +[-+.\d]+)+")
_LABEL = re.compile(r"(.*?)\s*[(\[（]([^()\[\]（）]*)[)\]）]", re.DOTALL)
FORMULA_SIGNS = ("=", "+", "-", "@", "\t", "\r")
"""A spreadsheet runs a cell that begins with one of these."""


@dataclass(frozen=True)
class Row:
    """Trimmed cells, without empty ones at the end, and their line in the file (from 1)."""

    line: int
    cells: tuple[str, ...]

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


@dataclass(frozen=True)
class Dialect:
    """A table's separator and decimal mark. The mark is empty if the opening lines show none."""

    delimiter: str
    decimal: str

    def rows(self, lines: Sequence[str], path: Path, first_line: int = 1) -> Iterator[Row]:
        """The rows that are not blank."""
        spaced = self.delimiter == " "
        ended = ((line.strip() if spaced else line) + "\n" for line in lines)
        reader = csv.reader(ended, delimiter=self.delimiter, skipinitialspace=True)
        line = first_line
        try:
            for raw in reader:
                if any(cell.count("\n") > 20 for cell in raw) or (
                    raw
                    and raw[-1][-1:] == "\n"
                    and reader.line_num == len(lines)
                    and '"' not in lines[-1]
                ):
                    raise InputError(f"{path}: line {line}: a quotation mark is never closed")
                cells = [_unguarded(cell.strip()) for cell in raw]
                while cells and not cells[-1]:
                    cells.pop()
                if cells:
                    yield Row(line, tuple(cells))
                line = first_line + reader.line_num
        except csv.Error as error:
            raise InputError(f"{path}: line {line}: {error}") from error

    def number(self, cell: str) -> float | None:
        """The value of a cell: NaN if it marks a missing one, None if it is text."""
        cell = cell.replace("−", "-")
        if cell.lower() in _MISSING:
            return math.nan
        mark = self.decimal or ("," if "," in cell else ".")
        other = "." if mark == "," else ","
        if _GROUPED[mark].fullmatch(cell):
            cell = re.sub(rf"[^-+\d{mark}]", "", cell)
        if other in cell or not _PLAIN.fullmatch(cell := cell.replace(mark, ".")):
            return None
        return float(cell)

    def holds_value(self, cell: str) -> bool:
        value = self.number(cell)
        return value is not None and not math.isnan(value)


@dataclass(frozen=True)
class Table:
    """The rows of a small file, and how they were split."""

    path: Path
    dialect: Dialect
    rows: tuple[Row, ...]


def read_table(path: PathLike, most_bytes: int = MAX_TEXT_BYTES) -> Table:
    """Every row of a small file that is not blank, title rows and header included."""
    source, lines = Path(path), read_text(path, most_bytes).split("\n")
    dialect = sniff(lines, source)
    rows = tuple(dialect.rows(lines, source))
    if rows and rows[0].cells[0].lower().startswith("sep="):
        rows = rows[1:]
    return Table(source, dialect, rows)


def opening_rows(path: Path) -> list[Row]:
    """The first rows of what may or may not be a table, to tell its kind by."""
    if path.suffix.lower() == ".hea":
        return []
    lines = opening_lines(path)
    delimiter = _likeliest_delimiter(lines)
    with suppress(csv.Error):
        return [Row(n, tuple(_cells(line, delimiter))) for n, line in enumerate(lines, 1)]
    return []


def sniff(lines: Sequence[str], path: Path, decimal: str = "", delimiter: str = "") -> Dialect:
    """The separator that makes most rows of numbers or, failing that, splits most lines.

    A ``decimal`` mark or a ``delimiter`` that is known already is kept.
    """
    opening = [line for line in lines[:_SNIFFED_LINES] if line.strip()]
    sizes = accumulate(map(len, opening), initial=0)
    opening = [line for line, size in zip(opening, sizes, strict=False) if size < _SNIFFED_SIZE]
    delimiter = delimiter or _stated_delimiter(opening) or _likeliest_delimiter(opening, decimal)
    return Dialect(delimiter, decimal or _decimal_mark(opening, delimiter, path))


def _stated_delimiter(lines: Sequence[str]) -> str:
    """Excel's first line ``sep=;``, unless the rows have since been saved with another."""
    stated = re.fullmatch(r'"?sep=([\t;|,])"?', lines[0], re.IGNORECASE) if lines else None
    return stated[1] if stated and stated[1] in lines[-1] else ""


def _likeliest_delimiter(lines: Sequence[str], decimal: str = "") -> str:
    """The separator that scores best. A decimal comma is one only where cells are quoted."""
    is_bare = decimal == "," and '"' not in "".join(lines[-5:])
    candidates = _DELIMITERS.replace(",", "") if is_bare else _DELIMITERS
    return max(candidates, key=lambda delimiter: _separator_score(lines, delimiter))


def _decimal_mark(lines: Sequence[str], delimiter: str, path: Path) -> str:
    """The mark that most cells need. In ``1,234`` and ``1.234`` it may group thousands instead."""
    dialects = Dialect(delimiter, "."), Dialect(delimiter, ",")
    needed: Counter[str] = Counter()
    ambiguous: dict[str, str] = {}
    for cell in (cell for line in lines for cell in _cells(line, delimiter)):
        marks = [dialect.decimal for dialect in dialects if dialect.number(cell) is not None]
        if len(marks) == 1:
            needed.update(marks)
        else:
            ambiguous |= {mark: cell for mark in marks if mark in cell}
    if needed:
        return needed.most_common(1)[0][0]
    if "," not in ambiguous:
        return "." if ambiguous or delimiter == "," else ""
    if delimiter == ";" and "." not in ambiguous:  # semicolons go with decimal commas
        return ","
    raise InputError(
        f"{path}: the comma in {ambiguous[',']!r} may mark decimals or thousands. Give "
        "`decimal=comma` or `decimal=point`"
    )


def split_label(label: str) -> tuple[str, str | None]:
    """``"V5 (mV)"`` gives ``("V5", "mV")``; the unit is None without brackets."""
    bracketed = _LABEL.fullmatch(label)
    return (bracketed[1], bracketed[2].strip()) if bracketed else (label, None)


def with_units(names: Sequence[str], units: Sequence[str]) -> list[str]:
    """Join a row of headings with the row of units under it."""
    return [
        f"{split_label(name)[0]} ({unit.strip('()[]')})" if unit.strip("-()[] ") else name
        for name, unit in zip_longest(names, units, fillvalue="")
    ]


def _cells(line: str, delimiter: str) -> list[str]:
    cells = line.split(delimiter)
    if '"' in line and len(line) < csv.field_size_limit():
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    return [cell.strip() for cell in cells if delimiter != " " or cell]


def _separator_score(lines: Sequence[str], delimiter: str) -> tuple[int, int]:
    """How many rows of numbers it gives and, to settle a tie, how many lines it splits."""
    dot, comma = Dialect(delimiter, "."), Dialect(delimiter, ",")
    split = [cells for line in lines if len(cells := _cells(line, delimiter)) > 1]
    numeric = sum(
        any(cells) and all(dot.number(c) is not None or comma.number(c) is not None for c in cells)
        for cells in split
    )
    if delimiter == " ":  # a date and a time are cells of their own here
        numeric += sum(bool(_SPACED_DATE_ROW.fullmatch(line.strip())) for line in lines)
    # A few stray lines of numbers say nothing, and any prose has spaces.
    return numeric * (4 * numeric >= len(split)), len(split) * (delimiter != " ")


def _unguarded(cell: str) -> str:
    """Undo the apostrophe that keeps text from being run as a formula."""
    return cell[1:] if cell.startswith("'") and cell[1:].startswith(FORMULA_SIGNS) else cell
