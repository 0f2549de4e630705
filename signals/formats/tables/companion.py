"""The file beside a table that holds its notes, so that the table itself stays plain."""

import json
import re
import zlib
from collections.abc import Sequence
from dataclasses import replace
from datetime import date, time
from pathlib import Path
from typing import Any

from holterbench.signals.cautions import Caution
from holterbench.signals.errors import InputError
from holterbench.signals.formats.csv_table import split_notes
from holterbench.signals.formats.json_document import parse_json
from holterbench.signals.formats.limits import MAX_JSON_BYTES
from holterbench.signals.formats.notes import unread_notes
from holterbench.signals.formats.text import read_text, text_pieces
from holterbench.signals.formats.toml_document import check_version
from holterbench.signals.output import PathLike
from holterbench.signals.recording import Event, Recording

COMPANION_SUFFIX = ".notes.json"
FORMAT_VERSION = 1

_NOTES_HEADING = "notes: "


def companion_of(table: PathLike) -> Path:
    """``day.csv`` has ``day.csv.notes.json``, if it has any notes."""
    return Path(f"{Path(table)}{COMPANION_SUFFIX}")


def checksum(text: str, so_far: int = 0) -> int:
    """Ties notes to their table, whatever its encoding and line ends."""
    return zlib.crc32(text.encode(errors="replace").replace(b"\n", b""), so_far)


def recording_facts(recording: Recording, comments: Sequence[str]) -> dict[str, Any]:
    """The start, events and comments as JSON holds them, for formats with no fields for them."""
    return {
        "start_time": recording.start_time and recording.start_time.isoformat(),
        "start_date": recording.start_date and recording.start_date.isoformat(),
        "events": [[float(e.time_s), e.text, float(e.duration_s)] for e in recording.events],
        "comments": comments,
    }


def with_facts(recording: Recording, stored: dict[str, Any]) -> Recording:
    return replace(
        recording,
        start_time=time.fromisoformat(stored["start_time"]) if stored["start_time"] else None,
        start_date=date.fromisoformat(stored["start_date"]) if stored["start_date"] else None,
        events=tuple(Event(float(t), str(note), float(d)) for t, note, d in stored["events"]),
        comments=tuple(map(str, stored["comments"])),
    )


def write_companion(
    table: Path, table_checksum: int, recording: Recording, comments: Sequence[str]
) -> None:
    document = {"format_version": FORMAT_VERSION, "table_crc32": table_checksum}
    text = json.dumps(document | recording_facts(recording, comments), indent=2)
    companion_of(table).write_text(f"{text}\n", encoding="utf-8", newline="\n")


def with_companion(recording: Recording, table: Path) -> Recording:
    """The table's recording with what its companion holds, if that was written for this table."""
    path = companion_of(table)
    if not path.is_file():
        return recording
    recording = replace(recording, files=(*recording.files, path))
    held = 0
    for piece in text_pieces(table):
        held = checksum(piece, held)
    try:
        stored = parse_json(read_text(path, MAX_JSON_BYTES))
        check_version(stored, FORMAT_VERSION)
        if stored["table_crc32"] == held:
            return with_facts(recording, stored)
        found = Caution(
            "stale-notes",
            f"{table.name}: {path.name} was written for another table, or before this one was "
            "edited, so it is not used. If this table was corrected, the result does not allow for "
            f"that. Write the table again from its source, or delete {path.name}",
        )
    except (ValueError, LookupError, TypeError, AttributeError) as error:
        cause = str(error) if isinstance(error, InputError) else "it is damaged"
        cause = cause.removeprefix(f"{path}: ")
        found = unread_notes(table, f"{path.name} cannot be read ({cause})")
    return replace(recording, cautions=(found,))


def take_notes_heading(labels: list[str]) -> tuple[list[str], str, tuple[str, ...]]:
    """The other headings, the start and the comments, from a table that has no companion.

    Earlier releases put these in a last heading: ``notes: start ... | comment | ... #...``.
    """
    heading = next((label for label in labels if label.lower().startswith(_NOTES_HEADING)), None)
    if heading is None:
        return labels, "", ()
    notes = split_notes(heading[len(_NOTES_HEADING) :].partition("#")[0].replace(r"\x23", "#"))
    others = ["" if label == heading else label for label in labels]
    others = others[:-1] if labels[-1] == heading else others
    if start := notes and re.fullmatch(r"(?i)start ([-\d:. ]+)", notes[0]):
        return others, start[1], notes[1:]
    return others, "", notes
