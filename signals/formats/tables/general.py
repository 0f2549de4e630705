"""Reads a table in no known layout: settings, a row of headings, perhaps one of units, samples."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import pairwise
from statistics import median_low

from holterbench.signals.formats.dates import (
    NO_START,
    Start,
    date_readings,
    parse_stamp,
    parse_start,
)
from holterbench.signals.formats.delimited import Row, with_units
from holterbench.signals.formats.limits import MAX_CHANNELS
from holterbench.signals.formats.tables.columns import (
    UNUSED,
    Role,
    TableColumn,
    is_index_label,
    is_time_label,
    is_unit_of_time,
    sample_column,
    time_column,
    words_of,
)
from holterbench.signals.formats.tables.companion import take_notes_heading
from holterbench.signals.formats.tables.opening import (
    Opening,
    Settings,
    TextTable,
    settings_in,
    stated_rate_hz,
)
from holterbench.signals.formats.tables.packets import along_rows
from holterbench.signals.formats.tables.privacy import is_personal, shareable
from holterbench.signals.units import UNCALIBRATED, canonical_unit, is_known_unit, names_lead

_PROBED_ROWS = 200
_MOST_OTHER_COLUMNS = 8
_SLOWEST_HEART_BPM = 25
_START_WORDS = {"start", "started", "begin", "recorded", "recording", "record", "acquisition"}
_START_WORDS |= {"acquired", "test", "study", "measurement", "date", "time", "datetime", "stamp"}
_START_WORDS |= {"timestamp", "starttime", "startdate", "datum", "zeit", "uhrzeit", "startzeit"}
_START_WORDS |= {"beginn", "fecha", "hora", "heure", "of", "on", "at", "and"}
_UNIT_SETTINGS = ("vertical units", "y units", "yunits", "units", "unit")


def general_table(opening: Opening) -> TextTable:
    above, body = opening.split()
    if opening.dialect.delimiter == " ":  # a comment sign is then a cell of its own
        above = [Row(r.line, r.cells[1:]) if r.cells[0] == "#" else r for r in above]
        above = [row for row in above if row.cells]
    above, labels = _take_headings(above, body, opening)
    labels, noted, notes = take_notes_heading(labels)
    settings = settings_in([*(row.cells for row in above), *([label] for label in labels if label)])
    table = headed_table(opening, opening.reading.options.headings or labels, body, settings)
    comments = (*shareable([", ".join(row.cells) for row in above], opening.reading), *notes)
    start = parse_start(noted, opening.reading) if noted else _stated_start(settings, opening)
    return replace(table, start=start, comments=comments)


def headed_table(
    opening: Opening, labels: Sequence[str], body: Sequence[Row], settings: Settings
) -> TextTable:
    """Give each column a role by its heading and its cells. A time column outranks a setting."""
    probed = [row for row in body[:_PROBED_ROWS] if opening.is_datum(row.cell(opening.anchor))]
    width = len(labels) or max(len(row.cells) for row in probed)
    if width > MAX_CHANNELS + _MOST_OTHER_COLUMNS:
        raise along_rows(width, opening.reading, f", over the limit of {MAX_CHANNELS} channels")
    _check_decimal_comma(opening, width, probed)
    columns = [_column_at(index, labels, width, probed, opening) for index in range(width)]
    rate_hz = stated_rate_hz(settings, opening.dialect)
    if any(column.role is Role.TIME for column in columns):
        columns = [_in_seconds(c) if rate_hz and not labels else c for c in columns]
        rate_hz = None
    elif rate_hz and columns[opening.anchor :] and columns[opening.anchor].role is Role.COUNTER:
        rate_hz /= _stride(probed, opening) if columns[opening.anchor].name else 1
    return TextTable(with_stated_units(columns, settings, probed), body, opening.dialect, rate_hz)


def _stride(rows: Sequence[Row], opening: Opening) -> float:
    """The step of the sample numbers, since a table may hold only every n-th sample."""
    numbers = [opening.dialect.number(row.cell(opening.anchor)) or 0.0 for row in rows]
    return max(median_low([b - a for a, b in pairwise(numbers)] or [1.0]), 1.0)


def _in_seconds(column: TableColumn) -> TableColumn:
    return replace(column, unit="s") if column.role is Role.TIME else column


def _check_decimal_comma(opening: Opening, width: int, rows: Sequence[Row]) -> None:
    """Refuse what may be one column, as in ``-87,050``, or two columns of integers."""
    if width == 2 and opening.dialect.delimiter == "," and not opening.reading.decimal_mark:
        texts = [",".join(row.cells) for row in rows]
        is_whole = all(re.fullmatch(r"-?\d+(,\d+)?", text) for text in texts)
        if is_whole and (odd := next((t for t in texts if re.match(r"-0,|.*,0\d", t)), None)):
            raise opening.reading.refusal(
                f"{odd!r} may be one number or two. Give `decimal=comma` or `decimal=point`"
            )


def _column_at(
    index: int, labels: Sequence[str], width: int, rows: Sequence[Row], opening: Opening
) -> TableColumn:
    """A column's role, by its cells if they are not plain numbers, and otherwise by its heading."""
    label = labels[index] if labels else ""
    cells = [cell for row in rows if (cell := row.cell(index))]
    is_first = index == opening.anchor and width > 1
    if labels and not label:
        if opening.reading.options.headings:  # the user's empty heading leaves its column out
            return UNUSED
        if not is_first:
            return TableColumn("") if cells else UNUSED
    if is_personal(label) and len(set(cells)) <= max(len(cells) / 3, 1):
        return TableColumn(label, role=Role.LABEL)
    if column := _non_numeric_column(label, cells, opening):
        return column
    values = [value for value in map(opening.dialect.number, cells) if value is not None]
    if labels:
        return _headed_column(label, values, is_first=is_first)
    is_time = is_first and (_rises(values) or not opening.reading.options.sample_rate_hz)
    return TableColumn("", role=Role.TIME if is_time else Role.SAMPLES)


def _non_numeric_column(label: str, cells: Sequence[str], opening: Opening) -> TableColumn | None:
    """A column of clock times, dates or text. None for one of plain numbers."""

    def mostly(test: Callable[[str], object]) -> bool:
        return 2 * sum(bool(test(cell)) for cell in cells) > len(cells)

    if mostly(parse_stamp):
        return TableColumn(label, role=Role.TIME)
    is_numeric = not cells or mostly(lambda cell: opening.dialect.number(cell) is not None)
    # A number such as 20240305 is a date only where its heading says so.
    if (not is_numeric or words_of(label) & {"date", "datum", "fecha"}) and mostly(date_readings):
        return TableColumn(label, role=Role.DATE)
    if not is_numeric and is_time_label(label) and not opening.reading.options.time_column:
        raise opening.reading.refusal(
            f"{cells[0]!r} under {label!r} is not a time. Write seconds, hh:mm:ss or a date and "
            "time, or give `sample_rate_hz=` and `time_column=none`"
        )
    return None if is_numeric else TableColumn(label, role=Role.LABEL)


def _headed_column(label: str, values: Sequence[float], *, is_first: bool) -> TableColumn:
    is_samples = label.lower().startswith("sample") and not _counts(values)
    if not label or (is_index_label(label) and not is_samples):
        return TableColumn(label, role=Role.COUNTER if is_first else Role.UNUSED)
    if label.lower() == "hr":  # hours, or the heart rate
        is_time = is_first and _rises(values) and values[0] < _SLOWEST_HEART_BPM
    elif is_time_label(label):  # a lone X or T that does not rise is a lead or a temperature
        is_time = len(label) > 1 or _rises(values)
    else:
        is_time = bool(words_of(label) & {"time", "timestamp", "date"}) and _rises(values)
    return time_column(label) if is_time else sample_column(label)


def _rises(values: Sequence[float]) -> bool:
    """Whether values rise as times do. A few may fall, so that those faults can be named later."""
    falls = sum(later < earlier for earlier, later in pairwise(values))
    return len(values) > 1 and falls <= len(values) / 20 and values[0] < values[-1]


def _counts(values: Sequence[float]) -> bool:
    """Whether values move in even steps, as sample numbers do. They may wrap or repeat."""
    steps = [later - earlier for earlier, later in pairwise(values) if later != earlier]
    usual = median_low(steps or [0.0])
    return len(values) < 2 or (usual >= 1 and steps.count(usual) > 0.6 * len(steps))


def _take_headings(
    above: list[Row], body: Sequence[Row], opening: Opening
) -> tuple[list[Row], list[str]]:
    """The rows above the headings; and the headings, joined with any row of units."""
    if not above or len(above[-1].cells) <= opening.anchor:
        return above, []
    labels = [cell.strip("'#").strip() for cell in above[-1].cells]
    is_title = len(labels) == 1 < len(body[0].cells) and not is_time_label(labels[0])
    if is_title or _is_setting(labels, opening) or _is_personal_detail(labels, body):
        return above, []
    names = [cell.strip("'") for cell in above[-2].cells] if len(above) > 1 else []
    if not _are_units_of(labels, names, opening):
        if opening.dialect.delimiter == " " and not opening.reading.options.headings:
            labels = _spaced_headings(labels, max(len(row.cells) for row in body), opening)
        return above[:-1], labels
    if is_unit_of_time(labels[opening.anchor]) and not is_time_label(names[opening.anchor]):
        names[opening.anchor] = "time"
    return above[:-2], with_units(names, labels)


def _is_setting(cells: list[str], opening: Opening) -> bool:
    name, *values = cells
    if name.lower() in _UNIT_SETTINGS or ("=" in name and not values):
        return True
    if name.endswith(":") and any(re.match(r"[-+]?\d", value) for value in values):
        return True
    return bool(name and stated_rate_hz(settings_in([cells]), opening.dialect))


def _is_personal_detail(cells: list[str], body: Sequence[Row]) -> bool:
    """``Name,A Person`` is no row of headings, but ``patient,time,ecg`` is."""
    under = [row.cell(0) for row in body[:_PROBED_ROWS]]
    varies = len(set(under)) > max(len(under) / 3, 1)
    return is_personal(cells[0]) and cells[0].lower() != "id" and (varies or not body[0].cells[1:])


def _spaced_headings(words: list[str], width: int, opening: Opening) -> list[str]:
    """Where spaces separate the columns, only a unit in brackets shows where a heading ends."""
    line = " ".join(words)
    one_word_names = re.findall(r"[^ (\[]+(?: ?[(\[].*?[)\]])?", line)
    up_to_units = re.findall(r"\S.*?(?:[)\]]|$)", line)
    if len(words) <= width:
        return words
    for labels in (one_word_names, up_to_units):
        if len(labels) == width:
            return labels
    raise opening.reading.refusal(
        f"spaces separate its {width} columns, so it is not clear where each heading in "
        f"{line[:60]!r} ends. Name them with `headings=`"
    )


def _are_units_of(units: list[str], names: list[str], opening: Opening) -> bool:
    """Whether one row holds the units of the names in the row above it."""
    anchor = opening.anchor
    if len(names) <= anchor:
        return False
    if is_unit_of_time(units[anchor]) and len(names) > anchor + 1:
        corner = names[anchor].lower()
        return is_time_label(corner) or "time" in corner or corner in ("", "source", "channel")
    are_known = all(is_known_unit(u.strip("()[]")) or is_unit_of_time(u) for u in units)
    are_names = not any(map(opening.is_datum, names)) and (names[1:] or names_lead(names[0]))
    return are_known and bool(are_names) and not is_personal(names[0]) and len(names) >= len(units)


def with_stated_units(
    columns: Sequence[TableColumn], settings: Settings, rows: Sequence[Row]
) -> list[TableColumn]:
    """Scopes give the channels' names and units among their settings."""
    units = next((settings[name] for name in _UNIT_SETTINGS if name in settings), ())
    channels = [index for index, column in enumerate(columns) if column.role is Role.SAMPLES]
    names = settings.get("channel data", ())
    found = list(columns)
    for number, index in enumerate(channels):
        name, unit = columns[index].name, columns[index].unit
        if unit is None and len(units) in (1, len(channels)):
            unit = canonical_unit(units[number % len(units)].rpartition(":")[2].strip("()[]"))
            # Some say volts there, and then list the converter's codes.
            cells = {row.cell(index) for row in rows} - {""}
            if unit == "V" and len(cells) > 2 and all(re.fullmatch(r"[-+]?\d+", c) for c in cells):
                unit = UNCALIBRATED
        found[index] = TableColumn(names[number] if len(names) == len(channels) else name, unit)
    return found


def _stated_start(settings: Settings, opening: Opening) -> Start:
    """A date and a time may stand in one setting or in two."""
    clock, day = NO_START
    for name, values in settings.items():
        text, words = " ".join(values), words_of(name)
        # A bare number, such as a recording's own, is a date only where it is called one.
        is_date = date_readings(text) and ("dat" in name or not text.isdigit())
        if words and words <= _START_WORDS and (is_date or parse_stamp(text)):
            found = parse_start(text, opening.reading)
            clock, day = clock or found[0], day or found[1]
    return clock, day
