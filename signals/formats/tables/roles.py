"""Decides which columns of a table are read, and as what, allowing for the user's options."""

import re
from dataclasses import dataclass, replace

from holterbench.signals.formats.dates import DAY_S, Stamp, parse_stamp
from holterbench.signals.formats.delimited import Row, split_label
from holterbench.signals.formats.options import Reading
from holterbench.signals.formats.tables.columns import Role, TableColumn, time_column
from holterbench.signals.formats.tables.opening import TextTable


@dataclass(frozen=True)
class Roles:
    """Which column does what, by number. ``time`` spaces rows; ``clock`` is the time of day.

    ``index`` numbers the rows, and is the ``counter`` if that can show gaps. ``labels`` hold text,
    which may name each row's channel. With ``stamps_packets``, most rows have no time.
    """

    channels: dict[int, TableColumn]
    time: int | None
    time_column: TableColumn | None
    clock: int | None
    date: int | None
    counter: int | None
    index: int | None
    labels: dict[int, TableColumn]
    stamps_packets: bool

    @property
    def is_clock(self) -> bool:
        return self.time is not None and self.time == self.clock


def stamp_in(row: Row, column: int, date_column: int | None) -> Stamp | None:
    """The clock time in a cell. Beside a spreadsheet's serial date, it is a fraction of a day."""
    cell = row.cell(column)
    is_serial = date_column is not None and re.fullmatch(r"\d{5}", row.cell(date_column))
    if is_serial and re.fullmatch(r"0([.,]\d+)?|\d[.,]?\d*[eE]-\d+", cell):
        return Stamp("", round(float(cell.replace(",", ".")) * DAY_S, 3))
    return parse_stamp(cell)


def assign_roles(table: TextTable, reading: Reading) -> Roles:
    columns = _with_users_time(table, reading)
    having: dict[Role, dict[int, TableColumn]] = {role: {} for role in Role}
    for index, column in enumerate(columns):
        having[column.role][index] = column
    date, counter = (min(having[role], default=None) for role in (Role.DATE, Role.COUNTER))
    times = having[Role.TIME]
    if {"h", "min"} <= {column.unit for column in times.values()}:
        raise reading.refusal(
            "the table has hours and minutes in columns of their own. Choose a column that holds "
            "the whole time with `time_column=`, or give `sample_rate_hz=` and `time_column=none`"
        )
    # Of several time columns, one with a unit is the surest, and a number the quickest to read.
    time = min(times, key=lambda index: times[index].unit is None, default=None)
    clock = _clock_column(table, time, date, reading)
    if not having[Role.SAMPLES]:
        raise reading.refusal(
            "the table has no column of samples. If a column was misread, say what it is with "
            "`time_column=` or `headings=`"
        )
    if unused := dict.fromkeys(c.name for c in having[Role.UNUSED].values() if c.name):
        reading.assume(f"these columns are left out: {', '.join(unused)}")
    if time is not None and len(times) > 1:
        reading.assume(f"the table has {len(times)} time columns, and {times[time].name!r} is used")
    blank = 0 if time is None else sum(not row.cell(time) for row in table.body)
    return Roles(
        channels=having[Role.SAMPLES],
        time=time,
        time_column=None if time is None else times[time],
        clock=clock,
        date=date,
        counter=counter if table.rate_hz or reading.options.sample_rate_hz else None,
        index=counter,
        labels=having[Role.LABEL],
        stamps_packets=len(table.body) > 3 and 0.45 < blank / len(table.body) < 1,
    )


def _clock_column(
    table: TextTable, time: int | None, date: int | None, reading: Reading
) -> int | None:
    """The column with the time of day: the time column if it can be, or else another."""
    if time is not None and (stamp := stamp_in(table.first_with(time), time, date)):
        if stamp.is_vague and date is None:
            raise reading.refusal(
                f"{table.body[0].cell(time)!r} may be hours or minutes. Write the times as "
                "hh:mm:ss, or give `sample_rate_hz=` and `time_column=none`"
            )
        return time
    times = (n for n, column in enumerate(table.columns) if column.role is Role.TIME)
    return next((n for n in times if stamp_in(table.first_with(n), n, date)), None)


def _with_users_time(table: TextTable, reading: Reading) -> list[TableColumn]:
    columns, options = list(table.columns), reading.options
    if options.time_column is not None:
        chosen = _column_named(options.time_column, columns, reading)
        for index, column in enumerate(columns):
            if index == chosen:
                is_time = column.role is Role.TIME
                label = f"{column.name} ({column.unit})" if column.unit else column.name
                columns[index] = column if is_time else time_column(label)
            elif column.role in (Role.TIME, Role.COUNTER):
                # With no heading, a first column was only guessed to be the time.
                is_guess = not column.name and not parse_stamp(table.body[0].cell(index))
                columns[index] = TableColumn(
                    column.name, role=Role.SAMPLES if is_guess else Role.UNUSED
                )
    if options.time_unit:
        role = Role.COUNTER if options.time_unit == "samples" else Role.TIME
        timed = (n for n, column in enumerate(columns) if column.role is Role.TIME)
        if (first := next(timed, None)) is None:
            raise reading.refusal(
                "the table has no time column for `time_unit=` to apply to. Name one with "
                "`time_column=`"
            )
        columns[first] = replace(columns[first], unit=options.time_unit, role=role)
    return columns


def _column_named(key: str, columns: list[TableColumn], reading: Reading) -> int | None:
    wanted = key.strip().casefold()
    if wanted == "none":
        return None
    names = [column.name.casefold() for column in columns]
    bare = [split_label(name)[0] for name in names]
    for spellings in (names, bare, list(map(str, range(len(columns))))):
        for spelling in (wanted, split_label(wanted)[0]):
            if spelling and spelling in spellings:
                return spellings.index(spelling)
    held = ", ".join(f"{index}: {column.name}" for index, column in enumerate(columns))
    raise reading.refusal(f"the table has no column {key!r} for `time_column=`. It holds {held}")
