"""Picks the reader by a file's content and the writer by its extension."""

import os
from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import Path

from holterbench.signals.arrays import Floats
from holterbench.signals.cautions import gathered, pass_on, withheld
from holterbench.signals.errors import InputError, WrongTypeError
from holterbench.signals.formats.acqknowledge import is_acqknowledge, read_acqknowledge
from holterbench.signals.formats.audio import read_audio, write_audio
from holterbench.signals.formats.binary import os_errors, read_bytes
from holterbench.signals.formats.dates import UTC_NOTE
from holterbench.signals.formats.dicom import is_dicom, read_dicom
from holterbench.signals.formats.edf.reader import read_edf
from holterbench.signals.formats.edf.writer import write_edf
from holterbench.signals.formats.electrocardiographs import (
    OPENING_BYTES,
    is_electrocardiographs,
    read_electrocardiographs,
)
from holterbench.signals.formats.ishne import read_ishne
from holterbench.signals.formats.limits import check_duration, check_recording
from holterbench.signals.formats.matlab import read_matlab
from holterbench.signals.formats.notes import restored
from holterbench.signals.formats.options import Reading, ReadOptions
from holterbench.signals.formats.overrides import overruled
from holterbench.signals.formats.response_csv import is_response
from holterbench.signals.formats.signatures import refuse_unread
from holterbench.signals.formats.tables.companion import companion_of
from holterbench.signals.formats.tables.reader import read_csv
from holterbench.signals.formats.tables.writer import write_csv
from holterbench.signals.formats.wfdb.annotations import marked, unmarked
from holterbench.signals.formats.wfdb.reader import read_wfdb
from holterbench.signals.formats.wfdb.writer import data_file_name, write_wfdb
from holterbench.signals.output import PathLike, check_output, output_file
from holterbench.signals.progress import Progress, no_progress
from holterbench.signals.recording import Recording

_READERS: dict[bytes, Callable[[Reading], Recording]] = {
    b"0       ": read_edf,
    b"\xffBIOSEMI": read_edf,
    b"ISHNE1.0": read_ishne,
    b"RIFF": read_audio,
    b"RF64": read_audio,
    b"fLaC": read_audio,
    b"MATLAB ": read_matlab,
}
_WRITERS: dict[str, Callable[[Recording, Path], None]] = {
    ".hea": write_wfdb,
    ".edf": write_edf,
    ".bdf": write_edf,
    ".wav": write_audio,
    ".flac": write_audio,
    ".csv": write_csv,
    ".tsv": write_csv,
}
_BINARY_KINDS = {".edf": "EDF", ".bdf": "BDF", ".ecg": "ISHNE", ".wav": "WAV", ".flac": "FLAC"}
_BINARY_KINDS |= {".scp": "SCP-ECG", ".acq": "Biopac AcqKnowledge", ".dcm": "DICOM"}
_TABLE_OPTIONS = ("time_column", "time_unit", "decimal", "headings", "layout")


def read_recording(path: PathLike, options: ReadOptions | None = None) -> Recording:
    """Open a recording in any format that is read, or a table of text.

    The formats are WFDB, EDF, BDF, ISHNE, WAV, FLAC, DICOM and MATLAB; and, with the ``hospital``
    extra, HL7 aECG, GE MUSE, Philips, SCP-ECG and Biopac. A WFDB record is named with or without
    ``.hea``. ``options`` give what the file does not say, or says wrongly. Channels are in physical
    units, with NaN for a missing sample. From DICOM on in that list, a file is held in memory;
    otherwise the samples stay on disk until they are asked for. The recording's ``cautions`` are
    those that reading raised and those that the file stored.

    Examples
    --------
    >>> recording = hb.read_recording("holter.hea")
    >>> recording.duration_s, recording.signals[0].rate_hz, recording.signals[0].unit
    (60.0, 250.0, 'mV')
    """
    if not isinstance(path, str | os.PathLike):
        raise WrongTypeError("the path of a recording", path)
    return recording_from(Reading(Path(path), options or ReadOptions()))


def recording_from(reading: Reading) -> Recording:
    """As `read_recording`. ``reading`` is told the layout and the assumptions."""
    with withheld() as found:
        recording, is_table = _as_stored(reading)
    recording = replace(recording, cautions=(*found, *recording.cautions))
    with withheld() as found:
        recording = overruled(restored(recording, reading.path), reading, is_table=is_table)
    check_recording(recording, reading.path)
    check_duration(recording, reading.path)
    recording = replace(recording, cautions=(*recording.cautions, *found))
    pass_on(recording.cautions)  # now that those of any unchosen channels have gone
    return recording


def _as_stored(reading: Reading) -> tuple[Recording, bool]:
    """The recording before the user's options, and whether its file is a table."""
    with os_errors(reading.path):
        header = _wfdb_header(reading.path)
        reading.path = header or reading.path
        reader = read_wfdb if header else _reader_for(reading)
        recording = reader(reading)
    check_recording(recording, reading.path)
    is_table = reader in (read_csv, read_matlab)
    reading.note_unused(*(() if is_table else _TABLE_OPTIONS), *(() if header else ["annotator"]))
    if recording.start_time and recording.start_time.tzinfo:
        clock, comments = recording.start_time.replace(tzinfo=None), (*recording.comments, UTC_NOTE)
        recording = replace(recording, start_time=clock, comments=comments)
    return replace(recording, events=tuple(map(unmarked, recording.events))), is_table


def write_recording(
    recording: Recording,
    path: PathLike,
    *,
    force: bool = False,
    inputs: Iterable[PathLike] = (),
    progress: Progress = no_progress,
) -> None:
    """Write in the format that the extension names, reading each signal once, block by block.

    The extensions are ``.hea`` (WFDB), ``.edf``, ``.bdf``, ``.wav``, ``.flac``, ``.csv`` and
    ``.tsv``. The file keeps the recording's cautions, and each channel's stated filters and
    correction; a table keeps them beside it, in ``NAME.csv.notes.json``. Neither ``inputs`` nor the
    recording's own files are replaced, even with ``force``. A corrected recording may stand for its
    ``recording``. ``progress`` is called with the name of the step and the fraction done.

    Examples
    --------
    >>> hb.write_recording(hb.read_recording("holter.hea").excerpt(10, 40), "part.edf")
    >>> hb.read_recording("part.edf").duration_s
    30.0
    """
    recording = getattr(recording, "recording", recording)
    if not isinstance(recording, Recording):
        raise WrongTypeError("a recording or a corrected recording", recording)
    target, protected = Path(path), (*recording.files, *inputs)
    check_recording_output(target, force=force, inputs=protected)
    check_recording(recording, target)
    recording = replace(recording, events=tuple(map(marked, recording.events)))
    write = _WRITERS[target.suffix.lower()]
    with gathered(), os_errors(target, "write"):
        with output_file(target, force=force, inputs=protected) as staged:
            write(_with_progress(recording, f"Writing {target.name}", progress), staged)
            has_companion = companion_of(staged).exists()
        if write is write_csv and force and not has_companion:
            companion_of(target).unlink(missing_ok=True)
        pass_on(each for each in recording.all_cautions() if each not in recording.cautions)


def _with_progress(recording: Recording, step: str, progress: Progress) -> Recording:
    """Report progress as the first channel is read, since computing samples takes the time."""
    if not recording.signals:
        return recording
    first, *others = recording.signals

    def read(start: int, stop: int) -> Floats:
        progress(step, stop / len(first))
        return first.read(start, stop)

    return replace(recording, signals=(replace(first, reader=read), *others))


def check_recording_output(
    path: PathLike, *, force: bool = False, inputs: Iterable[PathLike] = ()
) -> None:
    """Refuse a path that `write_recording` would refuse. Call it before long work."""
    target, inputs = Path(path), tuple(inputs)
    if target.suffix.lower() not in _WRITERS:
        raise InputError(
            f"{target}: the extension picks the format, and this one is not known. Use one of "
            f"{', '.join(_WRITERS)} (.hea is WFDB)"
        )
    check_output(target, force=force, inputs=inputs)
    if target.suffix.lower() == ".hea":
        check_output(target.parent / data_file_name(target), force=force, inputs=inputs)
    elif _WRITERS[target.suffix.lower()] is write_csv:
        check_output(companion_of(target), force=force, inputs=inputs)


def _wfdb_header(source: Path) -> Path | None:
    if source.suffix.lower() == ".hea":
        return source
    if source.is_file() and source.suffix.lower() not in (".dat", ".mat", ""):
        return None
    stem = source.with_suffix("") if source.is_file() else source
    headers = (Path(f"{stem}{suffix}") for suffix in (".hea", ".HEA"))
    return next((header for header in headers if header.is_file()), None)


def _reader_for(reading: Reading) -> Callable[[Reading], Recording]:
    source = reading.path
    if not source.exists():
        raise InputError(f"{source}: there is no such file, nor a WFDB header {source.name}.hea")
    if source.is_dir():
        raise InputError(
            f"{source}: this is a folder. Name a file in it, or use `batch` to do them all"
        )
    opening = read_bytes(source, 0, OPENING_BYTES)
    if not opening:
        raise InputError(f"{source}: the file is empty")
    # An EDF header has no line break; a table that opens with "0" and spaces has.
    is_table = opening.startswith(b"0") and b"\n" in opening[:256]
    for signature, reader in _READERS.items():
        if opening.startswith(signature) and not is_table:
            return reader
    if is_dicom(source):
        return read_dicom
    if is_electrocardiographs(opening):
        return read_electrocardiographs
    if is_acqknowledge(opening):
        return read_acqknowledge
    refuse_unread(opening, reading)
    if source.suffix.lower() == ".mat":  # version 4 has no signature
        return read_matlab
    if kind := _BINARY_KINDS.get(source.suffix.lower()):
        raise InputError(
            f"{source}: the file does not begin as {kind} files do. It may be damaged, or have "
            "the wrong extension"
        )
    if is_response(source, reading.options):
        raise InputError(
            f"{source}: the file is a frequency response, and a recording is needed here"
        )
    return read_csv
