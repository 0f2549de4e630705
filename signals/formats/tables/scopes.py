"""The exports of oscilloscopes that the general reader would not understand."""

import re

from holterbench.signals.formats.delimited import with_units
from holterbench.signals.formats.tables.columns import (
    UNUSED,
    Role,
    TableColumn,
    is_time_label,
    sample_column,
    time_column,
)
from holterbench.signals.formats.tables.general import with_stated_units
from holterbench.signals.formats.tables.opening import (
    Opening,
    TextTable,
    as_rate_hz,
    settings_in,
    stated_rate_hz,
)


def rigol(opening: Opening) -> TextTable:
    """The headings end in ``Start,Increment`` over their values, or in ``t0 = …, tInc = …``."""
    at = opening.find(r"^(increment$|tinc ?=)")
    *names, _, last = opening.rows[at].cells
    units: list[str] = []
    if "=" not in last:
        at += 1
        *units, _, last = opening.below(at - 1)[0].cells
    columns = [
        TableColumn(label, role=Role.COUNTER) if label[:2] in ("X ", "x ") else sample_column(label)
        for label in with_units(names, units)
    ]
    rate_hz = as_rate_hz(last.rpartition("=")[2], opening.dialect, is_interval=True)
    return TextTable(columns, opening.below(at), opening.dialect, rate_hz)


def tektronix(opening: Opening) -> TextTable:
    """Each channel has a block of columns: three of settings, its times, and its samples."""
    at = next((n for n, row in enumerate(opening.rows) if len(row.cells) > 4), 0)
    body = opening.rows[at:]
    lengths = opening.rows[opening.find(r"^record length$")].cells
    firsts = [n for n, cell in enumerate(lengths) if cell.lower() == "record length"]
    columns = [UNUSED] * max(firsts[-1] + 4, *(len(row.cells) for row in body))
    for first, end in zip(firsts, [*firsts[1:], len(columns)], strict=True):
        settings = settings_in([c for row in body if any(c := row.cells[first : first + 3])])
        filled = [n for n in range(first + 4, end) if body[-1].cell(n)]
        named = [TableColumn(name) for name in settings.get("source", ())[: len(filled)]]
        named += [TableColumn("")] * (len(filled) - len(named))
        for index, column in zip(filled, with_stated_units(named, settings, ()), strict=True):
            columns[index] = column
    columns[firsts[0] + 3] = TableColumn("time", "s", Role.TIME)
    if is_time_label(body[0].cell(firsts[0] + 3)):  # some models head the columns too
        for index, column in enumerate(columns):
            if column.role is Role.SAMPLES:
                headed = sample_column(body[0].cell(index))
                columns[index] = TableColumn(headed.name, headed.unit or column.unit)
        body = opening.below(at)
    return TextTable(columns, body, opening.dialect)


def owon(opening: Opening) -> TextTable:
    at = opening.find(r"^index$")
    settings = settings_in([row.cells for row in opening.rows[:at]])
    if set(probes := settings.get("probe attenuation", ())) - {"1X", "1x"}:
        opening.reading.caution(
            "probe-attenuation",
            f"the scope's probes are {', '.join(probes)}, and the voltages are read without that "
            "factor. Check that the scope had allowed for it",
        )
    labels = [re.sub(r"(?i)_voltage", "", label) for label in opening.rows[at].cells[1:]]
    columns = [TableColumn("index", role=Role.COUNTER), *map(sample_column, labels)]
    return TextTable(
        columns, opening.below(at), opening.dialect, stated_rate_hz(settings, opening.dialect)
    )


def picoscope(opening: Opening) -> TextTable:
    """Names in the user's language, over units in brackets. Time comes first."""
    at = opening.find(r"^\(\w+\)$")
    time, *labels = with_units(opening.rows[at - 1].cells, opening.rows[at].cells)
    columns = [time_column(time), *map(sample_column, labels)]
    return TextTable(columns, opening.below(at), opening.dialect)
