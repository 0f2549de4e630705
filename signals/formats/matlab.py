"""Reads MATLAB files: plain arrays, and the exports of LabChart and AcqKnowledge."""

import re
from datetime import datetime
from typing import Any

import numpy as np
from numpy.typing import NDArray

from holterbench.signals.errors import InputError
from holterbench.signals.formats.binary import cause_of
from holterbench.signals.formats.dates import DAY_S, NO_START, Start, start_at
from holterbench.signals.formats.delimited import Dialect
from holterbench.signals.formats.limits import check_channels, check_rate
from holterbench.signals.formats.matlab_variables import Variables, read_variables
from holterbench.signals.formats.options import Reading
from holterbench.signals.formats.tables import timing
from holterbench.signals.formats.tables.columns import (
    TableColumn,
    is_time_label,
    sample_column,
    time_column,
)
from holterbench.signals.formats.tables.opening import as_rate_hz
from holterbench.signals.formats.tables.reader import on_time_axis
from holterbench.signals.formats.tables.time_axis import TimeAxis
from holterbench.signals.recording import Recording
from holterbench.signals.signal import Signal
from holterbench.signals.units import UNCALIBRATED, canonical_unit

_RATE = re.compile(r"(f_?s|s_?r|s_?rate|s_?freq|(sampl\w+?_?)?(rate|freq(uency)?))(_?hz)?", re.I)
_INTERVAL = re.compile(r"dt|ts|tinterval|sampl\w+?_?(interval|period)", re.I)
_UNITS = re.compile(r"units?", re.I)
_NAMES = re.compile(r"labels?|leads?|(channel|lead|sig)s?_?names?|channels", re.I)


def read_matlab(reading: Reading) -> Recording:
    variables = read_variables(reading)
    try:
        if {"data", "datastart", "dataend", "titles", "samplerate"} <= variables.keys():
            return _labchart(variables, reading)
        return _arrays(variables, reading)
    except InputError:
        raise
    except (KeyError, IndexError, ValueError, TypeError) as error:
        raise reading.refusal(f"its variables do not fit together ({cause_of(error)})") from error


def _texts(values: NDArray[Any]) -> list[str]:
    return [str(text).strip("\0 ") for text in values.ravel()]


def _named(variables: Variables, pattern: re.Pattern[str], kinds: str) -> NDArray[Any] | None:
    named = (v for name, v in variables.items() if pattern.fullmatch(name.rpartition(".")[2]))
    return next((values for values in named if values.dtype.kind in kinds and values.size), None)


def _stated_rate_hz(variables: Variables, reading: Reading) -> float | None:
    dialect = Dialect(",", ".")
    if {"isi", "isi_units"} <= variables.keys():
        reading.layout = "biopac-mat"
        interval = f"{variables['isi'].item()} {_texts(variables['isi_units'])[0]}"
        return as_rate_hz(interval, dialect, is_interval=True)
    scalars = {name: values for name, values in variables.items() if values.size == 1}
    for pattern in (_RATE, _INTERVAL):
        if (value := _named(scalars, pattern, "fiu")) is not None:
            return as_rate_hz(str(value.item()), dialect, is_interval=pattern is _INTERVAL)
    return None


def _arrays(variables: Variables, reading: Reading) -> Recording:
    """The longest arrays are the channels, each vector one and each matrix several."""
    reading.layout = "matlab"
    arrays = _with_time_down(variables)
    time_name = reading.options.time_column or _time_variable(arrays)
    times = arrays.pop(time_name, None)
    if not arrays or (times is None and time_name != "none"):
        held = ", ".join(variables) or "none"
        raise reading.refusal(
            f"the file has no such array of numbers. The variables that can be read are {held}. "
            "Save a timetable or any other object as plain arrays"
        )
    arrays = _chosen(arrays, reading)
    if times is None and not reading.options.time_column:
        times, arrays = _time_in_first_column(arrays, reading)
    samples = [Signal.from_array(column, 1.0) for values in arrays.values() for column in values.T]
    axis, start = _time_axis(times, time_name, len(samples[0]), variables, reading)
    channels = enumerate(zip(samples, _columns(arrays, variables), strict=True))
    signals = (on_time_axis(rows, column, n, axis, reading) for n, (rows, column) in channels)
    return Recording(tuple(signals), reading.path.stem, *start, files=(reading.path,))


def _with_time_down(variables: Variables) -> Variables:
    """The vectors and matrices of numbers, each turned so that it has more rows than columns."""
    return {
        name: values.reshape(len(values), -1) if len(values) == max(values.shape) else values.T
        for name, values in variables.items()
        if values.dtype.kind in "fiu" and 0 < values.ndim < 3 and values.size > 1
    }


def _time_variable(arrays: Variables) -> str:
    named = (name for name in arrays if _names_time(name.rpartition(".")[2]))
    return next((name for name in named if _rises(arrays[name])), "none")


def _chosen(arrays: Variables, reading: Reading) -> Variables:
    """The array that the user named, or else all the longest."""
    if (index := reading.trace_among(list(arrays))) is not None:
        arrays = dict([list(arrays.items())[index]])
    rows = max(map(len, arrays.values()))
    if shorter := [name for name, values in arrays.items() if len(values) < rows]:
        reading.assume(
            f"the shorter arrays ({', '.join(shorter)}) are left out. Choose one with `trace=` to "
            "read it"
        )
    arrays = {name: values for name, values in arrays.items() if name not in shorter}
    check_channels(sum(values.shape[1] for values in arrays.values()), reading.path)
    return arrays


def _time_in_first_column(
    arrays: Variables, reading: Reading
) -> tuple[NDArray[Any] | None, Variables]:
    (name, values), *others = arrays.items()
    if others or values.shape[1] == 1 or not _rises(values[:, :1]):
        return None, arrays
    reading.assume(f"the first column of {name} is the time")
    return values[:, :1], {name: values[:, 1:]}


def _time_axis(
    times: NDArray[Any] | None, name: str, rows: int, variables: Variables, reading: Reading
) -> tuple[TimeAxis, Start]:
    rate_hz = _stated_rate_hz(variables, reading)
    if times is None or len(times) != rows:
        return timing.time_axis_of(reading, rows, stated_hz=rate_hz), NO_START
    stamps, unit = Signal.from_array(times[:, 0], 1.0), time_column(name).unit
    column = TableColumn(name, reading.options.time_unit or unit)
    scale, start = timing.numeric_time(stamps, column, reading)
    axis = timing.time_axis_of(
        reading, rows, stated_hz=rate_hz, stamps=stamps, seconds_per_unit=scale
    )
    return axis, start


def _names_time(name: str) -> bool:
    """The WFDB Toolbox's `rdsamp` calls its times ``tm``."""
    return name == "tm" or is_time_label(name)


def _rises(values: NDArray[Any]) -> bool:
    steps = np.diff(values[:, 0].astype(np.float64))
    return values.shape[1] == 1 and bool((steps >= 0).all() and np.mean(steps > 0) > 0.5)


def _columns(arrays: Variables, variables: Variables) -> list[TableColumn]:
    labels = [
        name.rpartition(".")[2] + (f" {index + 1}" if values.shape[1] > 1 else "")
        for name, values in arrays.items()
        for index in range(values.shape[1])
    ]
    # Names and units in another struct describe that struct's arrays, even if their count fits.
    nearby = {
        name: values
        for name, values in variables.items()
        if all(array.startswith(name[: name.rfind(".") + 1]) for array in arrays)
    }
    names, units = (_named(nearby, pattern, "U") for pattern in (_NAMES, _UNITS))
    if names is not None and names.size == len(labels):
        labels = _texts(names)
    if units is None or units.size not in (1, len(labels)):
        return [sample_column(label) for label in labels]
    stated = [canonical_unit(unit) for unit in _texts(units)]
    return [TableColumn(label, stated[n % len(stated)]) for n, label in enumerate(labels)]


def _labchart(variables: Variables, reading: Reading) -> Recording:
    """One vector holds every channel of every block. Tables by channel and block say where."""
    reading.layout = "labchart-mat"
    titles, units = _texts(variables["titles"]), _texts(variables["unittext"])

    def table(name: str, default: float = 0.0) -> NDArray[Any]:
        absent = np.full(variables["datastart"].shape, default)
        return variables.get(name, absent).reshape(len(titles), -1)

    block = reading.block_among(table("datastart").shape[1])
    signals = []
    for channel, title in enumerate(titles):
        at = channel, block
        if (first := int(table("datastart")[at])) > 0:  # -1 marks a channel that was off
            codes = variables["data"].ravel()[first - 1 : int(table("dataend")[at])]
            samples = (codes + table("scaleoffset")[at]) * table("scaleunits", 1.0)[at]
            check_rate(rate_hz := float(table("samplerate")[at]), reading.path)
            number = int(table("unittextmap", 1)[at])
            unit = units[number - 1] if number > 0 else UNCALIBRATED
            signals.append(Signal.from_array(samples, rate_hz, unit, title))
    start = NO_START
    if "blocktimes" in variables:  # MATLAB counts days from year 0, so that 1 January 1 is day 367
        start = start_at(datetime.min, (variables["blocktimes"].ravel()[block] - 367) * DAY_S)
    return Recording(tuple(signals), reading.path.stem, *start, files=(reading.path,))
