"""The text exports of acquisition programs and research toolkits."""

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
from holterbench.signals.formats.tables.columns import UNUSED, Role, TableColumn, sample_column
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
    """Lines of ``Key=``; then time and date if they were asked for, samples, and any comment."""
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
    """The range is the input's. Its unit holds only where ``*`` says that nothing converts it."""
    title, span, unit, top = (
        next(iter(header.get(key, ())[index:]), "")
        for key in ("channeltitle=", "range=", "unitname=", "topvalue=")
    )
    is_converted = top != "*" if top else "unitname=" in header
    if unit == "*" or not (unit or is_converted):
        unit = span.partition(" ")[2]
    return TableColumn(title, canonical_unit(unit) if unit or is_converted else None)


def _labchart_start(cells: Sequence[str], opening: Opening) -> Start:
    """The serial number has the date in no doubt, and the text beside it has the finer time."""
    serial = opening.dialect.number(cells[0]) if cells else None
    stamp = parse_stamp(" ".join(cells[1:]))
    if serial is None or not stamp:
        return start_at(EXCEL_EPOCH, serial * DAY_S) if serial else NO_START
    return start_at(EXCEL_EPOCH, np.rint(serial - stamp.seconds / DAY_S) * DAY_S + stamp.seconds)


def biopac(opening: Opening) -> TextTable:
    """The interval; each channel's name and unit; headings; each channel's length; samples."""
    lines = [(n, text) for n, line in enumerate(opening.lines) if (text := line.strip('",;\t '))]
    at = next(n for n, (_, text) in enumerate(lines) if "/sample" in text.lower())
    interval = re.split(r"(?i)/sample", lines[at][1])[0]
    headings = opening.find(r"^ch\d+$")
    described = opening.lines[
        lines[at + 1][0] + 1 : opening.rows[headings].line - opening.first_line
    ]
    labels = opening.rows[headings].cells
    count = sum(bool(re.fullmatch(r"(?i)ch\d+", label)) for label in labels)
    channels = _biopac_channels(described, count, opening)
    sizes = [
        opening.dialect.number(cell.lower().removesuffix(" samples")) or 0.0
        for cell in opening.below(headings)[0].cells
        if cell
    ]
    has_lengths = len(sizes) == count and all(size > 1 and size.is_integer() for size in sizes)
    for index, size in enumerate(sizes if has_lengths else ()):
        if size < 0.6 * max(sizes):
            opening.reading.caution(
                "data-left-out",
                f"{channels[index].name!r} has a lower rate, which the file does not state, so it "
                "is left out. Resample it in AcqKnowledge",
            )
            channels[index] = UNUSED
    starts = [t.partition(":")[2] for _, t in lines[:at] if t.lower().startswith("recording on")]
    return TextTable(
        [*[UNUSED] * (len(labels) - count), *channels],
        opening.below(headings + 1 if has_lengths else headings),
        opening.dialect,
        _rate_of_interval(interval, opening),
        parse_start(starts[0], opening.reading) if starts else NO_START,
    )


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
    """Names, over units if ``-p`` was given. The unit of a sample number is the interval."""
    above, body = opening.split()
    first = opening.find(r"^'?(sample|elapsed time|time)")
    names, *units = ([cell.strip("'()") for cell in row.cells] for row in above[first:][:2])
    if not names[0].lower().startswith("sample"):
        return headed_table(opening, with_units(names, units[0] if units else ()), body, {})
    channels = with_units(names, units[0]) if units else [f"{name} (adu)" for name in names]
    columns = [TableColumn(names[0], role=Role.COUNTER), *map(sample_column, channels[1:])]
    rate_hz = _rate_of_interval(units[0][0], opening) if units else None
    return TextTable(columns, body, opening.dialect, rate_hz)
