"""A batch's output folder: what is done, and how results take their place whole."""

import re
import shutil
import sqlite3
import tempfile
import zlib
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path, PurePosixPath
from typing import Any

from holterbench.signals.cautions import Caution, caution_keys, restored_caution
from holterbench.signals.errors import InputError
from holterbench.signals.formats.binary import os_errors, read_bytes
from holterbench.signals.formats.json_document import json_text, read_json
from holterbench.signals.formats.toml_document import check_version, located
from holterbench.signals.output import check_output, output_file

FORMAT_VERSION = 2
RECEIPT = "batch.json"
WORK_FOLDER = ".holterbench-batch"

_CHECKED_BYTES = 1 << 16
_OPENED_FIRST = (".hea", ".html", ".csv", ".tsv")
"""These are put in place last, so that none is ever seen without its samples or its notes."""


@dataclass(frozen=True)
class Receipt:
    """How a recording's results were made, and from what. It is kept beside them.

    ``inputs`` holds each file's `stamp`, by its `input_key`; ``outputs`` holds sizes in bytes.
    """

    command: str
    settings: Mapping[str, Any]
    inputs: Mapping[str, str | None]
    outputs: Mapping[str, int]
    headline: Mapping[str, float | str | None]
    cautions: tuple[Caution, ...]

    def still_holds(self, settings: Mapping[str, Any], recording: Path, folder: Path) -> bool:
        return (
            self.settings == settings
            and all(stamp(recording.parent / key) == was for key, was in self.inputs.items())
            and self.outputs.items() <= file_sizes(folder).items()
        )


def read_receipt(path: Path) -> Receipt | None:
    """None if it is missing or damaged: the work is then not known to be done."""
    try:
        document = dict(read_json(path))
    except (OSError, ValueError, TypeError):
        return None
    with located(str(path)):
        check_version(document, FORMAT_VERSION)
    try:
        tables = (dict(document[key]) for key in ("settings", "inputs", "outputs", "headline"))
        settings, inputs, outputs, headline = tables
        stored = document.get("caution_details", document["warnings"])  # version 1 has no codes
        cautions = tuple(map(restored_caution, stored))
        return Receipt(document["command"], settings, inputs, outputs, headline, cautions)
    except (KeyError, ValueError, TypeError):
        return None


def stamp(path: Path) -> str | None:
    """A mark that changes with the file, made without reading all of it; None if it is missing."""
    try:
        status, opening = path.stat(), read_bytes(path, 0, _CHECKED_BYTES)
    except (OSError, InputError):
        return None
    return f"{status.st_size} {status.st_mtime_ns} {zlib.crc32(opening):08x}"


def input_key(path: Path, recording: Path) -> str:
    """The path, relative to the recording's folder if possible, so that an archive may be moved."""
    inside = path.is_relative_to(recording.parent)
    return (path.relative_to(recording.parent) if inside else path).as_posix()


def file_sizes(folder: Path) -> dict[str, int]:
    return {file.name: file.stat().st_size for file in sorted(folder.iterdir()) if file.is_file()}


def folder_names(names: Iterable[str]) -> list[str]:
    """A results folder for each recording, such as ``a/100_hea`` for ``a/100.hea``.

    No two are alike, even if letter case is ignored, and none lies inside another.
    """
    wanted = []
    for name in names:
        parts = [re.sub(r'^\.|[<>:"|?*\x00-\x1f]', "_", part) for part in _parts(name)] or ["_"]
        wanted.append(PurePosixPath(*parts[:-1], parts[-1].replace(".", "_")))
    parents = {str(parent).casefold() for path in wanted for parent in path.parents}
    taken = parents | {str(path).casefold() for path in wanted}
    uses: Counter[str] = Counter(parents)
    chosen = []
    for path in map(str, wanted):
        key, tail = path.casefold(), ""
        uses[key] += 1
        while uses[key] > 1 and key + (tail := f"-{uses[key]}") in taken:
            uses[key] += 1
        chosen.append(path + tail)
    return chosen


def _parts(name: str) -> list[str]:
    return [part for part in re.split(r"[/\\]", name) if part.strip(".")]


@contextmanager
def workspace(output: Path) -> Iterator[Path]:
    """Hold ``output`` for this batch alone, and yield a hidden folder for the files in hand."""
    work = output / WORK_FOLDER
    with os_errors(output, "write"):
        (work / "in-hand").mkdir(parents=True, exist_ok=True)
    with _locked(work / "lock", output):
        for left in (work / "in-hand").iterdir():  # by a run that was killed
            shutil.rmtree(left, ignore_errors=True)
        scratch = Path(tempfile.mkdtemp(dir=work / "in-hand"))
        scratch.chmod(work.stat().st_mode)  # a cluster's workers may be another user
        try:
            yield scratch
        finally:
            shutil.rmtree(scratch, ignore_errors=True)


@contextmanager
def _locked(path: Path, output: Path) -> Iterator[None]:
    """SQLite's lock works on every system, and ends with its process however that ends."""
    try:
        lock = sqlite3.connect(path, timeout=0)
        lock.executescript("PRAGMA journal_mode = OFF; BEGIN EXCLUSIVE")
    except sqlite3.Error as error:
        busy = error.sqlite_errorcode == sqlite3.SQLITE_BUSY
        cause = (
            "another batch is writing there. Wait for it to finish, or give another folder"
            if busy
            else f"cannot lock the folder against other batches ({error})"
        )
        raise InputError(f"{output}: {cause}") from error
    with closing(lock):
        yield


def publish(
    staged: Path, folder: Path, receipt: Receipt, *, force: bool, inputs: Sequence[Path]
) -> None:
    """Put finished results in place of the earlier ones. Files that a user added there stay."""
    with os_errors(folder, "write"):
        if not folder.exists():
            _write_receipt(receipt, staged)
            folder.parent.mkdir(parents=True, exist_ok=True)
            staged.rename(folder)
            return
        earlier = read_receipt(folder / RECEIPT)
        ours = [name for name in file_sizes(folder) if earlier and name in earlier.outputs]
        for name in (*ours, *receipt.outputs):
            check_output(folder / name, force=force or name in ours, inputs=inputs)
        # If the batch is killed during the moves, this receipt claims the files as out of date.
        claimed = dict.fromkeys((*ours, *receipt.outputs), 0)
        _write_receipt(replace(receipt, settings={}, outputs=claimed), folder)
        for name in ours:
            (folder / name).unlink()
        for name in sorted(receipt.outputs, key=lambda name: name.endswith(_OPENED_FIRST)):
            (staged / name).replace(folder / name)
        _write_receipt(receipt, folder)


def _write_receipt(receipt: Receipt, folder: Path) -> None:
    with output_file(folder / RECEIPT, force=True) as staged:
        fields = {name: value for name, value in vars(receipt).items() if name != "cautions"}
        text = json_text(
            {"format_version": FORMAT_VERSION} | fields | caution_keys(receipt.cautions)
        )
        staged.write_text(text + "\n", "utf-8")
