"""The text exports of acquisition programs, research toolkits and oscilloscopes."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from holterbench.signals.formats.dates import (
    DAY_S,
    EXCEL_EPOCH,
    NO_START,
    Start,
    parse_stamp,
    parse_start,
    start_at,
)
from holterbench.signals.formats.delimited import with_units
from holterbench.signals.formats.tables.columns import (
    UNUSED,
    Role,
    TableColumn,
    is_time_label,
    sample_column,
    time_column,
)
from holterbench.signals.formats.tables.general import headed_table, with_stated_units
from holterbench.signals.formats.tables.opening import (
    Opening,
    TextTable,
    as_rate_hz,
    settings_in,
    stated_rate_hz,
)
from holterbench.signals.formats.tables.time_axis import roundest_rate
from holterbench.signals.units import canonical_unit

_LABCHART_COMMENT = re.compile(r'(?m)#[*\d]+ ([^\t\n"#]*)')
_PRINTED_INTERVAL_ERROR = 5e-6
"""These programs print the interval to six significant digits."""


def _rate_of_interval(text: str, opening: Opening) -> float:
    if not (rate_hz := as_rate_hz(text, opening.dialect, is_interval=True)):
        raise opening.refusal(f"its sample interval, {text!r}, is not understood")
    return roundest_rate(rate_hz, _PRINTED_INTERVAL_ERROR)


def labchart(opening: Opening) -> TextTable:
    """Lines of ``Key=`` come first. A row may have a time and date before its samples."""
    separator = re.search(r'(?i)interval="?([\t,;|])', "\n".join(opening.lines))
    opening = replace(opening, delimiter=separator[1] if separator else "")
    at = max(n for n, row in enumerate(opening.rows[:20]) if row.cells[0].endswith("="))
    header = {row.cells[0].lower(): row.cells[1:] for row in opening.rows[: at + 1]}
    body = opening.below(at)
    titles, ranges = header.get("channeltitle=", ()), header.get("range=", ())
    channels = [_labchart_channel(header, n) for n in range(max(len(titles), len(ranges)))]
    cells = [cell for cell in body[0].cells if not cell.startswith("#")]
    return TextTable(
        [*[UNUSED] * (len(cells) - len(channels)), *channels],
        body,
        opening.dialect,
        _rate_of_interval(" ".join(header.get("interval=", ())), opening),
        _labchart_start(header.get("exceldatetime=", ()), opening),
        ragged=True,
        note=_LABCHART_COMMENT,
    )


def _labchart_channel(header: dict[str, tuple[str, ...]], index: int) -> TableColumn:
    """A channel has the unit of its input range, unless LabChart converts it to another.

    A ``*`` in place of the unit or the top value says that it does not.
    """
    title, span, unit, top = (
        next(iter(header.get(key, ())[index:]), "")
        for key in ("channeltitle=", "range=", "unitname=", "topvalue=")
    )
    is_converted = top != "*" if top else "unitname=" in header
    if unit == "*" or not (unit or is_converted):
        unit = span.partition(" ")[2]
    return TableColumn(title, canonical_unit(unit) if unit or is_converted else None)


def _labchart_start(cells: Sequence[str], opening: Opening) -> Start:
    """The day comes from the serial date, and the time from the finer text beside it."""
    serial = opening.dialect.number(cells[0]) if cells else None
    stamp = parse_stamp(" ".join(cells[1:]))
    if serial is None or not stamp:
        return start_at(EXCEL_EPOCH, serial * DAY_S) if serial else NO_START
    return start_at(EXCEL_EPOCH, np.rint(serial - stamp.seconds / DAY_S) * DAY_S + stamp.seconds)


def biopac(opening: Opening) -> TextTable:
    """The header has the interval, each channel's name and unit, headings, and perhaps lengths."""
    lines = [(n, text) for n, line in enumerate(opening.lines) if (text := line.strip('",;\t '))]
    at = next(n for n, (_, text) in enumerate(lines) if "/sample" in text.lower())
    interval = re.split(r"(?i)/sample", lines[at][1])[0]
    headings = opening.find(r"^ch\d+$")
    headings_line = opening.rows[headings].line - opening.first_line
    described = opening.lines[lines[at + 1][0] + 1 : headings_line]
    labels = opening.rows[headings].cells
    count = sum(bool(re.fullmatch(r"(?i)ch\d+", label)) for label in labels)
    channels = _biopac_channels(described, count, opening)
    lengths = _biopac_lengths(opening.below(headings)[0].cells, count, opening)
    for index, length in enumerate(lengths):
        if length < 0.6 * max(lengths):
            opening.reading.caution(
                "data-left-out",
                f"{channels[index].name!r} has a lower rate, which the file does not state, so it "
                "is left out. Resample it in AcqKnowledge",
            )
            channels[index] = UNUSED
    starts = [t.partition(":")[2] for _, t in lines[:at] if t.lower().startswith("recording on")]
    return TextTable(
        [*[UNUSED] * (len(labels) - count), *channels],
        opening.below(headings + 1 if lengths else headings),
        opening.dialect,
        _rate_of_interval(interval, opening),
        parse_start(starts[0], opening.reading) if starts else NO_START,
    )


def _biopac_lengths(cells: Sequence[str], count: int, opening: Opening) -> list[float]:
    """Each channel's length, if this row gives those and is not the first row of samples."""
    texts = (cell.lower().removesuffix(" samples") for cell in cells if cell)
    sizes = [opening.dialect.number(text) or 0.0 for text in texts]
    return sizes if len(sizes) == count and all(n > 1 and n.is_integer() for n in sizes) else []


def _biopac_channels(lines: Sequence[str], count: int, opening: Opening) -> list[TableColumn]:
    """Each channel has a line for its name and one, perhaps empty, for its unit."""
    described = [line.strip('",;\t ') for line in lines]
    if len(described) != 2 * count:
        described = [line for line in described if line]
    if len(described) != 2 * count:
        raise opening.refusal(f"it does not give a name and a unit for each of {count} channels")
    pairs = zip(described[::2], described[1::2], strict=True)
    return [TableColumn(name, canonical_unit(unit)) for name, unit in pairs]


def biosppy(opening: Opening) -> TextTable:
    """Comments of the form ``# Key:= value``, with the labels separated by tabs."""
    lines = [line.strip('",; ') for line in opening.lines]
    at = max(n for n, line in enumerate(lines[:20]) if line.startswith("#"))
    settings = settings_in([[line.replace('"', "")] for line in lines[: at + 1] if line])
    samples = opening.after(at)
    body = samples.below(-1)
    labels = re.split(r"[\t,;|]", settings.get("labels", ("",))[0])
    labels += [""] * (len(body[0].cells) - len(labels))
    return TextTable(
        with_stated_units([sample_column(label) for label in labels], settings, ()),
        body,
        samples.dialect,
        stated_rate_hz(settings, samples.dialect),
        parse_start(settings.get("date", ("",))[0], opening.reading),
    )


def rdsamp(opening: Opening) -> TextTable:
    """A row of names, and one of units if ``-p`` was given.

    The unit under the sample number is then the sample interval.
    """
    above, body = opening.split()
    first = opening.find(r"^'?(sample|elapsed time|time)")
    names, *units = ([cell.strip("'()") for cell in row.cells] for row in above[first:][:2])
    if not names[0].lower().startswith("sample"):
        return headed_table(opening, with_units(names, units[0] if units else ()), body, {})
    channels = with_units(names, units[0]) if units else [f"{name} (adu)" for name in names]
    columns = [TableColumn(names[0], role=Role.COUNTER), *map(sample_column, channels[1:])]
    rate_hz = _rate_of_interval(units[0][0], opening) if units else None
    return TextTable(columns, body, opening.dialect, rate_hz)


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
