"""The exports of watches, chest straps and hobby boards."""

import json
import re
import unicodedata
from dataclasses import replace
from datetime import datetime
from statistics import median_high

from holterbench.signals.formats.dates import NO_START, parse_stamp, parse_start, start_at
from holterbench.signals.formats.delimited import Dialect
from holterbench.signals.formats.tables.columns import (
    UNUSED,
    Role,
    TableColumn,
    is_time_label,
    sample_column,
    time_column,
)
from holterbench.signals.formats.tables.general import general_table
from holterbench.signals.formats.tables.opening import (
    Opening,
    TextTable,
    settings_in,
    stated_rate_hz,
)
from holterbench.signals.plurals import counted
from holterbench.signals.units import MILLIVOLTS_PER_UNIT, UNCALIBRATED, canonical_unit

_POLAR_EPOCH = datetime(2000, 1, 1)
_POLAR_CLOCK_NS = 4e17, 9.4e17
"""From 2012 to 2029 on Polar's clock. As Unix time these would be before 2000."""
_NUMBER = r"[-+]?\d[\d.,' ]*"
_LOCAL_SIGNS = {"−": "-", "٫": ",", "٬": "", "’": "'"}
_PLOTTER_LABEL = r"([^\W\d]\w*) ?: ?(?=[-+.\d])"
_OPENBCI_ROLES = {"sample in": Role.COUNTER, "timestamp": Role.TIME}


def apple_numbers(text: str) -> str:
    """A locale's own digits, signs and spaces as ASCII, with each sample alone on its line."""
    for sign in set(re.findall(r"[^\x00-\x7f]", text)):
        plain = _LOCAL_SIGNS.get(sign, str(unicodedata.decimal(sign, sign)))
        text = text.replace(sign, {"Cf": "", "Zs": " "}.get(unicodedata.category(sign), plain))
    # A spreadsheet takes a decimal comma for a separator, and may save it as another.
    text = re.sub(r'(?m)^"?(-?\d+)"?[,;\t] ?"?(\d{3})\b', r"\1,\2", text)
    return re.sub(rf'(?m)^[ "]*((?:{_NUMBER}?)??)[",;|\t ]*$', r"\1", text)


def apple_watch(opening: Opening) -> TextTable:
    """The keys are in the user's language, so each value is known by its form. No name is kept."""
    lines = [line for line in opening.lines if line.strip(',;\t" ')]
    count = next((n for n, line in enumerate(lines) if n > 2 and re.fullmatch(_NUMBER, line)), 0)
    values = [
        re.split(r"[,;|\t]", f"{line},", maxsplit=1)[1].strip(',;|\t" ') for line in lines[:count]
    ]
    rates = [m[1] for v in values if (m := re.fullmatch(r"(\d{3}([.,]\d+)?) ?[^\W\d]\D*", v))]
    if not rates:
        raise opening.refusal("it does not have both a sample rate and a single column of samples")
    marks = re.findall(r"(?m)[.,](?=\d*$)", "\n".join(lines[count:]))
    opening = replace(opening, delimiter="\t", decimal=marks[0] if marks else ".")
    if (unit := canonical_unit(values[-1])) not in MILLIVOLTS_PER_UNIT:
        opening.reading.assume("the samples are in µV, as in every export of the watch")
        unit = "uV"
    starts = [value for value in values if (stamp := parse_stamp(value)) and stamp.date_text]
    header_end = opening.first_line + opening.lines.index(lines[count - 1])
    return TextTable(
        [TableColumn("I", unit)],
        [row for row in opening.rows if row.line > header_end],
        opening.dialect,
        float(rates[-1].replace(",", ".")),
        parse_start(starts[-1], opening.reading) if starts else NO_START,
    )


def polar_sensor_logger(opening: Opening) -> TextTable:
    """The strap's own clock times the samples, and the phone's gives the start."""
    at = opening.find(r"^sensor timestamp")
    body = opening.below(at)
    # A spreadsheet rounds the nanoseconds to 5.99616E+17, and leaves the milliseconds.
    is_rounded = any("e+" in cell.lower() for cell in body[0].cells)
    labels = opening.rows[at].cells
    clock = "timestamp [ms]" if is_rounded and len(labels) > 3 else "sensor"
    columns = [
        (time_column(label) if clock in label.lower() else replace(UNUSED, name=label))
        if "timestamp" in label.lower()
        else sample_column(label)
        for label in labels
    ]
    phone = next(filter(parse_stamp, body[0].cells), None)
    start = parse_start(phone, opening.reading) if phone else NO_START
    return TextTable(columns, body, opening.dialect, start=start)


def ecg_logger(opening: Opening) -> TextTable:
    """Only a row on which a beat was reported has its heart rate and RR interval."""
    at = opening.find(r"^ecg$")
    body = opening.below(at)
    first = opening.dialect.number(body[0].cells[0]) or 0
    is_polar_time = _POLAR_CLOCK_NS[0] < first < _POLAR_CLOCK_NS[1]
    if first < 1e9:  # anyone's table with these headings
        opening.reading.layout = "general"
        return general_table(opening)
    # The app writes mV. Whole tens and hundreds are another program's, in no known unit.
    cells = [row.cell(1).lstrip("-") for row in body]
    unit = UNCALIBRATED if all(map(str.isdigit, cells)) and max(map(len, cells)) > 1 else "mV"
    opening.reading.assume(
        f"the column ecg is in {unit or 'no known unit'}, and hr, rr and marker are left out"
    )
    time = TableColumn("time", "ns" if is_polar_time else None, Role.TIME)
    start = start_at(_POLAR_EPOCH, first / 1e9) if is_polar_time else NO_START
    return TextTable(
        [time, TableColumn("ecg", unit)], body, opening.dialect, start=start, ragged=True
    )


def opensignals(opening: Opening) -> TextTable:
    """A line of JSON describes each device's columns. The last of them are its sensors."""
    line = next((line for line in opening.lines if "{" in line), "{}")
    described = line[line.find("{") : line.rfind("}") + 1]
    described = described.replace('""', '"') if line.startswith('"') else described
    end = next((n for n, line in enumerate(opening.lines) if "endofheader" in line.lower()), 1)
    samples = opening.after(end)
    columns: list[TableColumn] = []
    try:
        devices = json.loads(described, object_hook=lambda d: {k.lower(): d[k] for k in d}).values()
        devices = sorted(devices, key=lambda device: device.get("position", 0))
        rate_hz = float(devices[0]["sampling rate"])
        for device in devices:
            columns += _opensignals_columns(device, is_first=not columns)
        start = f"{devices[0].get('date', '')} {devices[0].get('time', '')}"
    except (ValueError, KeyError, TypeError, IndexError, AttributeError, RecursionError) as error:
        raise opening.refusal(f"its line of JSON cannot be read ({error})") from error
    body = samples.below(-1)
    return TextTable(columns, body, samples.dialect, rate_hz, parse_start(start, opening.reading))


def _opensignals_columns(device: dict[str, list[str]], *, is_first: bool) -> list[TableColumn]:
    names, sensors = device["column"], device["sensor"]
    columns = [
        TableColumn(name, role=Role.COUNTER if is_first and name.lower() == "nseq" else Role.UNUSED)
        for name in names[: len(names) - len(sensors)]
    ]
    for name, sensor in zip(names[len(columns) :], sensors, strict=True):
        is_ecg = sensor.upper().startswith("ECG")
        unit = "mV" if is_ecg and device.get("convertedvalues") else UNCALIBRATED
        is_unique = sensors.count(sensor) == 1 and sensor.upper() != "RAW" and is_first
        columns.append(TableColumn(sensor if is_unique else f"{sensor} {name}", unit))
    return columns


def shimmer(opening: Opening) -> TextTable:
    """Headings such as ``Shimmer_820D_ECG_LA-RA_24BIT_CAL``, over a row of units.

    ShimmerCapture has the device, the signal and ``RAW`` or ``CAL`` in a row each.
    """
    at = opening.find(r"(^|_timestamp\w*_)(un)?cal$")
    labels, units = opening.rows[at].cells, opening.below(at)[0]
    if "_" not in labels[0]:
        labels = tuple(f"{opening.rows[at - 1].cell(n)}_{kind}" for n, kind in enumerate(labels))
    device = min(len(re.split(r"(?i)timestamp", label)[0]) for label in labels)
    columns = []
    for index, label in enumerate(labels):
        name = re.sub(r"(?i)^ecg[_ ](?=\w\w-)|[_ ]\d\dbit|_cal$", "", label[device:])
        unit = units.cell(index).rstrip("*")
        is_raw = name.lower().endswith(("_uncal", "_raw"))
        if name.lower().startswith("timestamp") and not is_raw:
            columns.append(time_column(f"{name} ({unit})"))
        elif re.search(r"(?i)timestamp|status", name) or (
            is_raw and _has_calibrated(label, labels)
        ):
            columns.append(replace(UNUSED, name=name))
        else:
            columns.append(TableColumn(name, UNCALIBRATED if is_raw else canonical_unit(unit)))
    return TextTable(columns, opening.below(at + 1), opening.dialect)


def _has_calibrated(raw: str, labels: tuple[str, ...]) -> bool:
    return f"{raw.rpartition('_')[0]}_cal".lower() in map(str.lower, labels)


def openbci(opening: Opening) -> TextTable:
    """The rate is stated, since the stamps are those of arrival. Before version 5, no headings."""
    at = max(n for n, row in enumerate(opening.rows) if row.cells[0].startswith("%"))
    settings = settings_in([row.cells for row in opening.rows[: at + 1]])
    first = opening.below(at)[0].cells
    labels = list(first)
    if opening.is_datum(labels[0]):
        # The EXG channels are followed by three of acceleration, and then by any stamps.
        clock = next((n for n, cell in enumerate(labels) if parse_stamp(cell)), len(labels))
        stated = opening.dialect.number(settings.get("number of channels", ("?",))[0])
        count = int(stated) if stated and stated < clock else max(clock - 4, 1)
        labels = ["Sample Index", *(f"EXG Channel {n}" for n in range(count))]
        labels += [""] * (clock - len(labels))
        labels += ["Timestamp"] if clock < len(first) else []
        opening.reading.assume(f"the table begins with {counted(count, 'EXG channel')}, in µV")
    else:
        at += 1
    columns = [
        TableColumn(label, "uV")
        if label.lower().startswith("exg")
        else TableColumn(label, role=_OPENBCI_ROLES.get(label.lower()[:9], Role.UNUSED))
        for label in labels
    ]
    rate_hz = stated_rate_hz(settings, opening.dialect)
    return TextTable(columns, opening.below(at), opening.dialect, rate_hz, ragged=True)


def arduino_lines(text: str) -> str:
    """``10:15:00.000 -> ECG:486 HR:70`` becomes ``10:15:00.000,486,70``. Prose is blanked."""
    text = re.sub(_PLOTTER_LABEL, "", text.replace('"', ""))
    text = re.sub(r"[ \t]*(->|[,;\t])[ \t]*|(?<=\d) +(?=\S)", ",", text)
    return re.sub(r"(?mi)^(?!(\d+:\d+:[\d.]+,)?([-+.\d!]|nan)([-+.,\d! ]|nan)*$).*$", "", text)


def arduino(opening: Opening) -> TextTable:
    """The serial monitor's lines, with its stamps or with the plotter's labels, or both."""
    body = replace(opening, delimiter=",", decimal=".").below(-1)
    width = median_high(len(row.cells) for row in body)
    # The monitor may have been opened in the middle of a line.
    body = body[1:] if len(body[0].cells) != width else body
    labels = re.findall(_PLOTTER_LABEL, opening.as_written[body[-1].line - opening.first_line])
    columns = [TableColumn("time", role=Role.TIME)] if parse_stamp(body[0].cells[0]) else []
    if len(columns) + len(labels) == width:
        columns += [time_column(x) if is_time_label(x) else sample_column(x) for x in labels]
    for index in range(len(columns), width):
        counts = [int(cell) for row in body if (cell := row.cell(index)).isdigit()]
        is_clock = len(counts) > 50 and counts == sorted(set(counts)) and index < width - 1
        if is_clock:
            opening.reading.assume(f"column {index} only rises, so it is a clock, and is left out")
        columns.append(UNUSED if is_clock else TableColumn(""))
    return TextTable(columns, body, Dialect(",", "."))
