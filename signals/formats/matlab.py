"""Reads MATLAB files: plain arrays, and the exports of LabChart and AcqKnowledge."""

import math
import re
import struct
import zlib
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from holterbench.signals.errors import InputError
from holterbench.signals.formats.binary import (
    cause_of,
    library_errors,
    library_silenced,
    read_bytes,
)
from holterbench.signals.formats.dates import DAY_S, NO_START, Start, start_at
from holterbench.signals.formats.delimited import Dialect
from holterbench.signals.formats.limits import Allowance, check_channels, check_nesting, check_rate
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

Variables = dict[str, NDArray[Any]]

_MATRIX, _COMPRESSED = 14, 15  # types of data element, in the MAT-File Format of version 5
_CONTAINERS, _SPARSE = (1, 2, 3), 5  # classes of array: cell, struct and object; sparse
_UNSIZED = 17  # an opaque object has no dimensions


def read_variables(reading: Reading) -> Variables:
    """Arrays of numbers or of text, as MATLAB shapes them. A struct's fields are ``s.field``."""
    path, allowance = reading.path, Allowance(reading.path)
    with library_errors(path, "a MATLAB file"):
        if read_bytes(path, 0, 10) == b"MATLAB 7.3":
            import h5py

            with h5py.File(path) as file:
                return dict(_hdf5_variables(file, "", allowance, path))
        from scipy.io import loadmat, whosmat

        with path.open("rb") as file, library_silenced("scipy.io"):
            if order := {b"IM": "<", b"MI": ">"}.get(read_bytes(path, 126, 2)):
                _claim_elements(memoryview(file.read())[128:], order, allowance, path)
            else:
                allowance.claim(sum(8 * math.prod(map(int, s)) for _, s, _ in whosmat(file)))
            file.seek(0)
            return dict(_flattened(loadmat(file, simplify_cells=True), ""))


def _claim_elements(
    content: memoryview, order: str, allowance: Allowance, path: Path, depth: int = 0
) -> None:
    """Claim the declared size of every array, in structs and cells too, as SciPy allocates it."""
    at = 0
    while at + 8 <= len(content):
        kind, size = struct.unpack_from(f"{order}II", content, at)
        size = 0 if kind >> 16 else size  # a small element lies within its tag
        body = content[at + 8 : at + 8 + size]
        at += 8 + size + (0 if kind == _COMPRESSED else -size % 8)
        if len(body) < size:
            raise ValueError("it ends in the middle of a variable")
        if kind == _COMPRESSED and not depth:
            (declared,) = struct.unpack(f"{order}4xI", zlib.decompressobj().decompress(body, 8))
            Allowance(path).claim(declared)
            inflated = zlib.decompressobj().decompress(body, 8 + declared)
            _claim_elements(memoryview(inflated), order, allowance, path, 1)
        elif kind == _MATRIX and size:
            check_nesting(depth, f"{path}: a variable")
            flags, shape_bytes = struct.unpack_from(f"{order}8xI8xI", body)
            if (array_class := flags & 0xFF) not in (_SPARSE, _UNSIZED):
                shape = struct.unpack_from(f"{order}{shape_bytes // 4}I", body, 24)
                allowance.claim(math.prod(shape) * (64 if array_class in _CONTAINERS else 8))
            _claim_elements(body, order, allowance, path, depth + 1)


def _flattened(fields: dict[str, Any], prefix: str) -> Iterator[tuple[str, NDArray[Any]]]:
    for name, value in fields.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{name}.")
        elif isinstance(value, np.ndarray) and not value.ndim:  # a function handle
            continue
        elif isinstance(value, list | np.ndarray) and all(isinstance(x, str) for x in value[:1]):
            yield prefix + name, np.array([str(item) for item in value])
        elif not name.startswith("__") and not isinstance(value, list):
            yield prefix + name, np.asarray(value)


def _hdf5_variables(
    group: Any, prefix: str, allowance: Allowance, path: Path
) -> Iterator[tuple[str, NDArray[Any]]]:
    import h5py

    def loaded(item: Any) -> Any:
        if item.external or item.is_virtual:
            raise ValueError("it keeps data in another file")
        allowance.claim(math.prod(item.shape) * max(item.dtype.itemsize, 8))
        return item[()].T

    def texts(item: Any) -> list[str]:
        rows = np.atleast_2d(loaded(item))
        return [row.astype("<u2").tobytes().decode("utf-16-le") for row in rows]

    check_nesting(prefix.count("."), f"{path}: a variable")
    for name in group:
        if name[0] == "#" or not isinstance(group.get(name, getlink=True), h5py.HardLink):
            continue
        item = group[name]
        kind = item.attrs.get("MATLAB_class", b"")
        # An object is stored as a few numbers that refer to it, and an empty array as its shape.
        if "MATLAB_object_decode" in item.attrs or item.attrs.get("MATLAB_empty"):
            continue
        if kind == b"struct":
            yield from _hdf5_variables(item, f"{prefix}{name}.", allowance, path)
        elif kind == b"char":
            yield prefix + name, np.array(texts(item))
        elif kind == b"cell" and item.dtype.kind == "O":
            cells = [group.file[reference] for reference in loaded(item).ravel()]
            if all(cell.attrs.get("MATLAB_class") == b"char" for cell in cells):
                yield prefix + name, np.array([texts(cell)[0] for cell in cells])
        elif hasattr(item, "dtype"):
            yield prefix + name, np.squeeze(loaded(item))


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
    return reading.recording(signals, *start)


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
    return reading.recording(signals, *start)
