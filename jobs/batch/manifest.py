"""Reads a manifest: a table with a row for each recording, or a plain list of them."""

import os
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from pathlib import Path

from holterbench.chain.model_file import preset_names
from holterbench.jobs.batch.folder import Archive, Source
from holterbench.signals.cautions import caution
from holterbench.signals.errors import InputError, require_positive
from holterbench.signals.formats.delimited import Dialect, Row, Table, read_table, split_label
from holterbench.signals.formats.text import read_text
from holterbench.signals.formats.toml_document import located, suggestion

_COLUMNS = ("recording", "model", "gain", "diary", "ph", "pressure")
_RECORDING_HEADINGS = ("recording", "record", "file", "filename", "path")
_GAIN_UNITS = (None, "mv/unit", "mv per unit")


def read_manifest(path: Path) -> Archive:
    """Paths in it are relative to the manifest. An empty cell leaves the batch's own option."""
    lines = [line.strip() for line in read_text(path).split("\n")]
    others = (line for line in lines if not _is_recording(line, path))
    has_headings = any(_names_recordings(re.split(r"[,;\t|]", line)) for line in others)
    sources = tuple(_rows(read_table(path)) if has_headings else _list(lines, path))
    if not any(os.path.lexists(source.recording) for source in sources):
        raise InputError(
            f"{path}: the manifest names no file that exists. List one recording on each line, "
            "with its path relative to the manifest, or write a table with a column headed "
            "recording"
        )
    return Archive(sources)


def _heading(cell: str) -> str:
    name = split_label(cell.strip(' "').casefold())[0]
    return "recording" if name in _RECORDING_HEADINGS else name


def _names_recordings(cells: Iterable[str]) -> bool:
    return "recording" in map(_heading, cells)


def _is_recording(name: str, manifest: Path) -> bool:
    with suppress(OSError):
        return _recording(name, manifest).is_file()
    return False


def _is_comment(text: str, manifest: Path) -> bool:
    return text.startswith("#") and not _is_recording(text, manifest)


def _list(lines: list[str], path: Path) -> Iterator[Source]:
    for line in lines:
        name = line.strip('"')
        if name and not _is_comment(name, path):
            yield Source(_recording(name, path), name)


def _rows(table: Table) -> Iterator[Source]:
    rows = (row for row in table.rows if not _is_comment(row.cells[0], table.path))
    header = next((row for row in rows if _names_recordings(row.cells)), None)
    if header is None:
        raise InputError(
            f"{table.path}: its headings and its rows are separated differently. Use one "
            "separator throughout"
        )
    with located(f"{table.path}: line {header.line}"):
        columns = _columns(header, table.path)
    for row in rows:
        with located(f"{table.path}: line {row.line}"):
            if len(row.cells) > len(header.cells):
                raise InputError(
                    "the row has more cells than headings. If a cell holds a comma, put it in "
                    "quotes"
                )
            cells = {name: row.cell(column) for name, column in columns.items()}
            yield _source(cells, table.dialect, table.path)


def _columns(header: Row, path: Path) -> dict[str, int]:
    columns: dict[str, int] = {}
    for column, cell in enumerate(header.cells):
        name = _heading(cell)
        if name in columns:
            raise InputError(f"two columns give the {name}. Remove one of them")
        if name == "gain" and split_label(cell.casefold())[1] not in _GAIN_UNITS:
            raise InputError(f"{cell!r}: the gain must be in mV per unit")
        if name in _COLUMNS:
            columns[name] = column
        elif hint := suggestion(name, _COLUMNS):
            raise InputError(f"unknown column {cell!r}{hint}. Rename it")
        else:
            caution(
                "unused-column",
                f"column {cell!r} of {path} is not used. The columns that a manifest may have "
                f"are {', '.join(_COLUMNS)}",
            )
    return columns


def _source(cells: Mapping[str, str], dialect: Dialect, path: Path) -> Source:
    name, model, gain = cells["recording"], cells.get("model"), None
    if not name:
        raise InputError("the row names no recording")
    if written := cells.get("gain"):
        if (gain := dialect.number(written)) is None:
            raise InputError(f"the gain {written!r} is not a number")
        require_positive("the gain", gain)
    beside = {key: _file(cells[key], path) for key in _COLUMNS[3:] if cells.get(key)}
    is_file = model and model.lower() not in preset_names() and _is_path(model, path)
    chosen = _file(model, path) if model and is_file else model or None
    return Source(_recording(name, path), name, chosen, gain, **beside)


def _is_path(model: str, manifest: Path) -> bool:
    """A bare word that names no file is a mistyped preset, and is best reported as one."""
    return bool(re.search(r"[./\\]", model)) or os.path.lexists(_file(model, manifest))


def _file(name: str, manifest: Path) -> Path:
    if "\0" in name:
        raise InputError(f"{manifest}: {name!r} is not the name of a file")
    return manifest.parent / name.replace("\\", "/")


def _recording(name: str, manifest: Path) -> Path:
    """A WFDB record may be named without its ``.hea``."""
    path = _file(name, manifest)
    header = Path(f"{path}.hea")
    return header if os.path.lexists(header) else path
