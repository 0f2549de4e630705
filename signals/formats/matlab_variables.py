"""Loads the arrays of a MATLAB file, once their declared sizes are known to be within limits."""

import math
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from holterbench.signals.errors import InputError
from holterbench.signals.formats.binary import cause_of, library_silenced, read_bytes
from holterbench.signals.formats.limits import Allowance, check_nesting
from holterbench.signals.formats.options import Reading

Variables = dict[str, NDArray[Any]]

_MATRIX, _COMPRESSED = 14, 15  # types of data element, in the MAT-File Format of version 5
_CONTAINERS, _SPARSE = (1, 2, 3), 5  # classes of array: cell, struct and object; sparse
_UNSIZED = 17  # an opaque object has no dimensions


def read_variables(reading: Reading) -> Variables:
    """Arrays of numbers or of text, as MATLAB shapes them. A struct's fields are ``s.field``."""
    path, allowance = reading.path, Allowance(reading.path)
    try:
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
    except InputError:
        raise
    except Exception as error:  # both libraries raise many kinds
        raise reading.refusal(
            f"the file cannot be read as a MATLAB file ({cause_of(error)})"
        ) from error


def _claim_elements(
    content: memoryview, order: str, allowance: Allowance, path: Path, depth: int = 0
) -> None:
    """SciPy allocates whatever an element declares, however deep in a struct or a cell it lies."""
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
