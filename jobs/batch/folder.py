"""Finds the recordings in a folder, and the diaries beside them.

The search passes over hidden files, other batches' results, tables beside a report, responses,
manifests and diaries. It names those that the user might have meant.
"""

import os
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from holterbench.jobs.batch.store import WORK_FOLDER
from holterbench.signals.cautions import caution, withheld
from holterbench.signals.errors import InputError
from holterbench.signals.formats import read_recording
from holterbench.signals.formats.binary import read_bytes
from holterbench.signals.formats.dicom import is_dicom
from holterbench.signals.formats.electrocardiographs import OPENING_BYTES, is_electrocardiographs
from holterbench.signals.formats.options import Reading, ReadOptions
from holterbench.signals.formats.response_csv import is_response
from holterbench.signals.formats.tables.reader import is_timed_table
from holterbench.signals.formats.text import opening_lines, text_pieces
from holterbench.signals.formats.wfdb.header import read_header
from holterbench.signals.recording import CORRECTED_NOTE

_TEXT_SUFFIXES = (".csv", ".tsv")
_WRITTEN_SUFFIXES = (".hea", ".wav", ".flac", ".edf", ".bdf", *_TEXT_SUFFIXES)
_RECORDING_SUFFIXES = (*_WRITTEN_SUFFIXES, ".ecg", ".dcm", ".mat", ".scp", ".acq")
_EXPORT_SUFFIXES = (".txt", ".log")
"""Devices export these, but they are as often prose."""

_DIARY_NAME = re.compile(r"(?:(.+)[-_. ])?diary\.(?:csv|tsv|txt)", re.IGNORECASE)
_DIARY_HEADINGS = {"time", "date", "event", "note", "notes", "comment"}
_OTHER_TABLES = (
    ("a table of results", r"start_\w+", r"end_\w+"),
    ("a table of results", "status", "cause"),
    ("a frequency response", r"freq\w* ?(\(.*\))?", r".*phase.*"),
    ("a manifest", "recording", "model|diary|gain"),
)
"""Each kind, and patterns for two of the headings that tell it."""
_OPENING_LINES = 20


@dataclass(frozen=True)
class Source:
    """A recording, its ``name`` in the archive, and whatever applies to it alone."""

    recording: Path
    name: str
    model: str | Path | None = None
    gain: float | None = None
    diary: Path | None = None
    ph: Path | None = None
    pressure: Path | None = None


@dataclass(frozen=True)
class Archive:
    """The recordings to work on. ``passed_over`` says what each of the other likely files is."""

    sources: tuple[Source, ...]
    passed_over: tuple[tuple[str, str], ...] = ()


def search_folder(
    root: Path, output: Path, *, correcting: bool = False, options: ReadOptions | None = None
) -> Archive:
    """Every recording under ``root``, but not under hidden folders or those of a batch.

    If ``correcting``, those that say they are corrected are earlier outputs, and are left too.
    """
    sources: list[Source] = []
    passed_over = []
    for folder, names in _folders(root, output):
        place = folder.relative_to(root)
        if names is None:
            passed_over.append((place.as_posix(), "the results of another batch"))
            continue
        with withheld():  # the task that reads the file reports its cautions
            kinds = dict(_candidates(folder, names, correcting, options or ReadOptions()))
        recordings = [name for name, kind in kinds.items() if kind is None]
        diaries = _diaries(folder, names)
        only_diary = diaries.get("") if len(recordings) == 1 else None
        own = {name: diaries.get(Path(name).stem.casefold(), only_diary) for name in recordings}
        sources += [Source(folder / n, (place / n).as_posix(), diary=own[n]) for n in recordings]
        passed_over += [
            ((place / name).as_posix(), kind)
            for name, kind in kinds.items()
            if kind and folder / name not in own.values()
        ]
    if not sources:
        others = "".join(f". {name} is {kind}" for name, kind in passed_over[:3])
        suffixes = ", ".join((*_RECORDING_SUFFIXES, ".xml", *_EXPORT_SUFFIXES))
        raise InputError(
            f"{root}: the folder holds no recording. The search looks for {suffixes}{others}"
        )
    return Archive(tuple(sources), tuple(passed_over))


def _folders(root: Path, output: Path) -> Iterator[tuple[Path, list[str] | None]]:
    """Each folder with its files' names, or with None if it is another batch's."""

    def unreadable(error: OSError) -> None:
        caution(
            "folder-unreadable",
            f"{error.filename} cannot be searched ({error.strerror}), so any recordings in it "
            "are left out",
        )

    seen = {output.resolve()}
    for top, folders, names in os.walk(root, onerror=unreadable, followlinks=True):
        folder = Path(top)
        if folder.resolve() in seen:
            folders.clear()
        elif WORK_FOLDER in folders and folder != root:
            folders.clear()
            yield folder, None
        else:
            seen.add(folder.resolve())
            folders[:] = sorted(name for name in folders if not name.startswith("."))
            yield folder, sorted(name for name in names if not name.startswith("."))


def _diaries(folder: Path, names: Sequence[str]) -> dict[str, Path]:
    """The diaries, by the stem of their recordings. A plain ``diary.csv`` has the key ""."""
    matches = filter(None, map(_DIARY_NAME.fullmatch, reversed(names)))
    return {(match[1] or "").casefold(): folder / match[0] for match in matches}


def _candidates(
    folder: Path, names: Sequence[str], correcting: bool, options: ReadOptions
) -> Iterator[tuple[str, str | None]]:
    """Each name with what its file is, or with None if it may be a recording."""
    headers = [folder / name for name in names if name.lower().endswith(".hea")]
    parts = {part for header in headers for part in _parts_of(header)}
    stems = {header.stem for header in headers}
    reported = _report_tables() if "report.html" in names else set()
    for path in (folder / name for name in names if name not in parts and name not in reported):
        suffix = path.suffix.lower()
        if suffix == ".dat" and path.stem not in stems:
            yield path.name, "samples with no WFDB header"
        elif suffix == ".ecg" and path.stem in stems and not _is_ishne(path):
            yield path.name, "WFDB annotations"
        elif suffix in _TEXT_SUFFIXES and (kind := _other_table(path)):
            yield path.name, kind
        elif correcting and suffix in _WRITTEN_SUFFIXES and _is_corrected(path):
            yield path.name, "already corrected"
        elif suffix in _RECORDING_SUFFIXES or _has_signature(path):
            yield path.name, None
        elif suffix == ".xml":
            yield path.name, "XML of a kind that is not read"
        elif suffix in _EXPORT_SUFFIXES:
            if is_timed_table(Reading(path, options)):
                yield path.name, _other_table(path)
            elif _holds_numbers(path):
                yield path.name, _other_table(path) or "a table with no clear time or sample rate"


def _has_signature(path: Path) -> bool:
    """DICOM files often have no extension, and XML may hold anything. A DICOMDIR is only a list."""
    with suppress(InputError):
        is_export = is_electrocardiographs(read_bytes(path, 0, OPENING_BYTES))
        return is_export or (path.name.upper() != "DICOMDIR" and is_dicom(path))
    return False


def _holds_numbers(path: Path) -> bool:
    lines = opening_lines(path)
    return 2 * sum(bool(re.fullmatch(r"[-+\d.,;:eE\s]+", line)) for line in lines) > len(lines)


def _parts_of(path: Path) -> set[str]:
    with suppress(InputError):
        header = read_header(path)
        segments = {name + path.suffix for name, _ in header.segments}
        return (segments | {line.file_name for line in header.signals}) - {path.name}
    return set()


def _is_corrected(path: Path) -> bool:
    with suppress(InputError):
        opened = read_header(path) if path.suffix.lower() == ".hea" else read_recording(path)
        return any(comment.startswith(CORRECTED_NOTE) for comment in opened.comments)
    return False


def _is_ishne(path: Path) -> bool:
    with suppress(InputError):
        return read_bytes(path, 0, 5) == b"ISHNE"
    return False


def _report_tables() -> set[str]:
    from holterbench.report.motility import files as motility_files
    from holterbench.report.ph import report as ph_files
    from holterbench.report.st import files as st_files
    from holterbench.report.study import report as study_files

    return {*motility_files.FILES, *ph_files.FILES, *st_files.FILES, *study_files.FILES}


def _other_table(path: Path) -> str | None:
    if _DIARY_NAME.fullmatch(path.name):
        return "a diary named after no recording"
    try:
        lines = next(text_pieces(path), "").split("\n", _OPENING_LINES)[:_OPENING_LINES]
    except InputError:
        return None
    for line in lines:
        headings = {cell.strip(' "') for cell in re.split(r"[,;\t|]", line.casefold())} - {""}
        if {"time", "event"} <= headings <= _DIARY_HEADINGS:
            return "a diary named after no recording"
        for kind, *marks in _OTHER_TABLES:
            if all(any(re.fullmatch(mark, heading) for heading in headings) for mark in marks):
                return kind
    return "a frequency response" if is_response(path) else None
