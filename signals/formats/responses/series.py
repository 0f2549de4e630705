"""The columns of a Bode table, and how they are found under a row of headings."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from holterbench.signals.arrays import Floats
from holterbench.signals.formats.delimited import Dialect, Row, sniff
from holterbench.signals.formats.limits import check_channels
from holterbench.signals.formats.options import Reading
from holterbench.signals.formats.responses.headings import Heading, parse_heading, parse_headings

_MAGNITUDES = {"gain", "attenuation", "amplitude", "real", "unclear"}


@dataclass(frozen=True)
class Series:
    """A column. Its cells become numbers only if it is used."""

    heading: Heading
    rows: Sequence[Row]
    column: int
    dialect: Dialect

    @property
    def cells(self) -> list[str]:
        return [row.cell(self.column) for row in self.rows]

    def values(self, reading: Reading) -> Floats:
        label = self.heading.label
        if self.heading.fault:
            raise reading.refusal(f"{label!r} {self.heading.fault}. To read it, {HEADINGS_ADVICE}")
        values = [self.dialect.number(cell) for cell in self.cells]
        if None in values:
            row = self.rows[values.index(None)]
            raise reading.refusal(
                f"line {row.line}: {row.cell(self.column)!r} under {label!r} is not a number"
            )
        return np.array(values, dtype=np.float64)


HEADINGS_ADVICE = "name the columns with `headings=`, as in frequency_hz,gain_db,phase_deg"


def quantities(labels: Sequence[str]) -> set[str]:
    return {heading.quantity for label in labels if (heading := parse_heading(label))}


def heads_response(labels: Sequence[str]) -> bool:
    found = quantities(labels)
    return "frequency" in found and bool(found & _MAGNITUDES)


def under_headings(lines: Sequence[str], reading: Reading) -> tuple[list[str], list[Row], Dialect]:
    """The labels, each joined with its unit if a row of units follows, and the rows below them."""
    dialect = sniff(lines, reading.path, reading.decimal_mark)
    rows = list(dialect.rows(lines, reading.path))
    if reading.options.headings:
        numeric = (n for n, row in enumerate(rows) if _is_numeric(row, dialect))
        labels, body = list(reading.options.headings), rows[next(numeric, len(rows)) :]
    else:
        labels, body = _find_header(rows, dialect, reading)
    check_channels(len(labels), reading.path)
    used = [column for column, label in enumerate(labels) if parse_heading(label)]
    body = [row for row in body if not row.cells[0].startswith("#")]
    while body and not any(dialect.holds_value(body[-1].cell(column)) for column in used):
        body.pop()
    if not body:
        raise reading.refusal("no rows of numbers follow the headings")
    if wide := next((row for row in body if len(row.cells) > len(labels)), None):
        raise reading.refusal(
            f"line {wide.line}: there are {len(wide.cells)} cells under {len(labels)} headings. "
            "Check whether a decimal comma is also the separator"
        )
    return labels, body, dialect


def _is_numeric(row: Row, dialect: Dialect) -> bool:
    return sum(map(dialect.holds_value, row.cells)) >= 2


def _find_header(
    rows: list[Row], dialect: Dialect, reading: Reading
) -> tuple[list[str], list[Row]]:
    """A title or a setting may name the quantities too, so the fullest heading row is taken."""
    candidates = [n for n, row in enumerate(rows) if heads_response(row.cells)]
    if not candidates:
        raise reading.refusal(
            f"no header names a frequency and a gain column. To read the table, {HEADINGS_ADVICE}"
        )

    def merit(index: int) -> tuple[bool, int]:
        above_numbers = any(_is_numeric(row, dialect) for row in rows[index + 1 : index + 3])
        return above_numbers, len(quantities(rows[index].cells))

    index = max(candidates, key=merit)
    labels = list(rows[index].cells)
    body = [row for row in rows[index + 1 :] if row.cells != rows[index].cells]
    if dialect.delimiter == " " and labels[0] in ("#", "*", "%"):
        labels.pop(0)
    if body and body[0].cells[0][:1] != "#" and not any(map(dialect.holds_value, body[0].cells)):
        units = body.pop(0)
        labels = [
            f"{label} ({unit})" if (unit := units.cell(n).strip("()[]-")) else label
            for n, label in enumerate(labels)
        ]
    return labels, body


def general_series(lines: Sequence[str], reading: Reading) -> list[Series]:
    labels, body, dialect = under_headings(lines, reading)
    headings = enumerate(parse_headings(labels))
    return [Series(heading, body, column, dialect) for column, heading in headings if heading]
