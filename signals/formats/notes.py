"""What is known of a recording, stored among its comments and restored from them.

Every format that we write keeps comments. Those for people are ``corrected for ...`` and
``caution: ...``, and files from before the notes have only these. The notes themselves are one JSON
document, compressed by zlib, in base64, and cut into comments of the form
``holterbench notes v1 2/7 ...``. docs/formats.md describes the document.
"""

import json
import re
import zlib
from base64 import b64decode, b64encode
from collections.abc import Iterable, Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from holterbench.signals.cautions import Caution, as_cautions, coded, lasting, restored_caution
from holterbench.signals.errors import InputError
from holterbench.signals.formats.error_table import ErrorTable
from holterbench.signals.formats.json_document import parse_json
from holterbench.signals.formats.limits import MAX_JSON_BYTES
from holterbench.signals.formats.text import one_line
from holterbench.signals.formats.toml_document import as_typed, from_table
from holterbench.signals.lineage import AppliedCorrection, ResponseErrors, StatedFilters
from holterbench.signals.recording import CAUTION_NOTE, CORRECTED_NOTE, Recording
from holterbench.signals.signal import Signal

FORMAT_VERSION = 1
NOTES = "holterbench notes v"

_PIECE = re.compile(rf"{NOTES}(\d+) (\d+)/(\d+) (\S+)")
_CORRECTED = re.compile(rf"{CORRECTED_NOTE}(.*?)(?: at x[-+.\de]+)?(?:, method (\w+).*)?")
_SHORTEST_NAME_FIELD = 16  # EDF's


def stored_comments(
    recording: Recording, piece_length: int = 4096, own_cautions: Iterable[Caution] = ()
) -> list[str]:
    """The comments for a writer to store, with its ``own_cautions`` about the file.

    Call it once the samples have been read, since some cautions show only then.
    """
    # A comment of type Caution repeats a caution that was read, and which may no longer apply.
    comments = [one_line(c) for c in recording.comments if not isinstance(c, Caution)]
    cautions = lasting(_with_commented((*recording.all_cautions(), *own_cautions), comments))
    done = [s.correction for s in recording.signals if s.correction]
    if done and not any(map(_CORRECTED.fullmatch, comments)):
        comments.append(one_line(f"{CORRECTED_NOTE}{done[0].model}, method {done[0].method}"))
    stated = set(map(_words, comments))
    comments += [echo for echo in dict.fromkeys(map(_echo, cautions)) if _words(echo) not in stated]
    return comments + _notes(recording.signals, cautions, piece_length)


def _notes(signals: Sequence[Signal], cautions: Sequence[Caution], length: int) -> list[str]:
    """The document, in pieces of this length. There is none if it would hold only names."""
    tables = _tables(s.correction.errors for s in signals if s.correction and s.correction.errors)
    distinct = list(dict.fromkeys(tables.values()))
    numbers = {key: distinct.index(table) for key, table in tables.items()}
    channels = [_channel(signal, numbers) for signal in signals]
    if not cautions and all(channel.keys() == {"name"} for channel in channels):
        return []
    document = {
        "cautions": [each.summary() for each in cautions],
        "channels": channels,
        "error_tables": [len(table.packed) for table in distinct],
    }
    content = b"".join([json.dumps(document).encode(), b"\n", *(t.packed for t in distinct)])
    text = b64encode(zlib.compress(content, 9)).decode()
    pieces = [text[at : at + length] for at in range(0, len(text), length)]
    return [f"{NOTES}{FORMAT_VERSION} {n}/{len(pieces)} {part}" for n, part in enumerate(pieces, 1)]


def has_notes(recording: Recording) -> bool:
    """Whether a later step must be told something, as far as is known without reading samples."""
    return (
        bool(lasting(recording.cautions))
        or any(s.correction or s.stated_filters or s.transducer for s in recording.signals)
        or any(
            comment.startswith((CORRECTED_NOTE, CAUTION_NOTE)) and not isinstance(comment, Caution)
            for comment in recording.comments
        )
    )


def restored(recording: Recording, path: Path) -> Recording:
    """A recording as it was read, with what its comments store put back in its place."""
    pieces = [comment for comment in recording.comments if comment.startswith(NOTES)]
    comments = [comment for comment in recording.comments if not comment.startswith(NOTES)]
    try:
        recording = _with_notes(recording, *_document(pieces)) if pieces else recording
    except (ValueError, LookupError, TypeError, AttributeError) as error:
        cause = str(error) if isinstance(error, InputError) else "they are damaged"
        recording = replace(recording, cautions=(*recording.cautions, unread_notes(path, cause)))
    cautions = _with_commented(recording.cautions, comments)
    echoes = {_words(_echo(each)): each for each in cautions}
    comments = [echoes[_words(c)].reworded(c) if _words(c) in echoes else c for c in comments]
    return _with_commented_correction(
        replace(recording, comments=tuple(comments), cautions=cautions)
    )


def unread_notes(path: Path, cause: str) -> Caution:
    return Caution(
        "unread-notes",
        f"{path.name}: the notes that holterbench stored with it are not used, because {cause}. "
        "Its stated filters, its cautions and the uncertainty of any correction may be missing "
        "from the result. Write the file again from its source",
    )


def _echo(caution: Caution) -> str:
    return one_line(CAUTION_NOTE + caution)


def _words(comment: str) -> str:
    """Comments are compared by their words, since folding one may lose spaces."""
    return " ".join(comment.split())


def _with_commented(cautions: Sequence[Caution], comments: Iterable[str]) -> tuple[Caution, ...]:
    """The cautions, and those that only a comment states."""
    known = {_words(_echo(each)) for each in cautions}
    stated = (c for c in comments if c.startswith(CAUTION_NOTE) and _words(c) not in known)
    others = (coded(comment.removeprefix(CAUTION_NOTE)) for comment in stated)
    return as_cautions((*cautions, *others))


def _with_commented_correction(recording: Recording) -> Recording:
    """Mark the leads as corrected if only a comment says so, as in files from before the notes."""
    stated = [found for found in map(_CORRECTED.fullmatch, recording.comments) if found]
    if not stated or any(signal.correction for signal in recording.signals):
        return recording
    model, method = stated[-1].groups("inverse")
    done, leads = AppliedCorrection(model, method), recording.lead_channels
    signals = (replace(s, correction=done) if s in leads else s for s in recording.signals)
    return replace(recording, signals=tuple(signals))


def _tables(functions: Iterable[ResponseErrors]) -> dict[int, ErrorTable]:
    """The table of each function, by its ``id``. Leads often share one."""
    distinct = {id(errors): errors for errors in functions}
    return {key: ErrorTable.of(errors) for key, errors in distinct.items()}


def _channel(signal: Signal, table_numbers: dict[int, int]) -> dict[str, Any]:
    stored: dict[str, Any] = {"name": signal.name}
    if signal.stated_filters:
        stored["stated_filters"] = asdict(signal.stated_filters)
    if signal.transducer:
        stored["transducer"] = signal.transducer
    if done := signal.correction:
        errors = table_numbers.get(id(done.errors))
        stored["correction"] = {"model": done.model, "method": done.method, "errors": errors}
        if done.step_per_s is not None:
            stored["correction"]["step_per_s"] = done.step_per_s
        if done.notes:
            stored["correction"]["notes"] = list(done.notes)
    return stored


def _document(pieces: Sequence[str]) -> tuple[dict[str, Any], list[ErrorTable]]:
    parsed = [found for found in map(_PIECE.fullmatch, dict.fromkeys(pieces)) if found]
    if (version := max(int(found[1]) for found in parsed)) > FORMAT_VERSION:
        raise InputError(f"they are of version {version}, which needs a newer holterbench")
    text = "".join(found[4] for found in sorted(parsed, key=lambda found: int(found[2])))
    inflater = zlib.decompressobj()
    try:
        content = inflater.decompress(b64decode(text), MAX_JSON_BYTES)
    except zlib.error as error:
        raise ValueError(error) from error
    if not inflater.eof:  # zlib checks its sum at the end
        raise InputError("part of them is missing or damaged")
    line, _, packed = content.partition(b"\n")
    document, tables = parse_json(line), []
    for size in document["error_tables"]:
        tables.append(ErrorTable(packed[:size]))
        packed = packed[size:]
        _ = tables[-1].modes  # a faulty table must fail here, and not in an analysis
    return document, tables


def _with_notes(
    recording: Recording, document: dict[str, Any], tables: Sequence[ErrorTable]
) -> Recording:
    channels = _matched(document["channels"], recording.signals)
    pairs = list(zip(recording.signals, channels, strict=True))
    new_names = {channel["name"]: signal.name for signal, channel in pairs} | {"": ""}
    removed = {channel["name"] for channel in document["channels"]} - new_names.keys()
    stored = list(map(restored_caution, document["cautions"]))
    cautions = [
        Caution(each.code, each, new_names.get(each.lead, each.lead), each.span_s)
        for each in stored
        if each.lead not in removed
    ]
    return replace(
        recording,
        signals=tuple(_with_channel(signal, channel, tables) for signal, channel in pairs),
        cautions=(*recording.cautions, *cautions),
    )


def _matched(channels: list[dict[str, Any]], signals: Sequence[Signal]) -> list[dict[str, Any]]:
    """Each signal's notes. Another program may have renamed channels, or picked and moved some."""
    stored = [channel["name"][:_SHORTEST_NAME_FIELD].strip() for channel in channels]
    held = [signal.name[:_SHORTEST_NAME_FIELD].strip() for signal in signals]
    in_place = (now == then or now not in stored for now, then in zip(held, stored, strict=False))
    if len(held) == len(stored) and all(in_place):
        return channels
    if all(stored.count(name) == 1 for name in held):
        return [channels[stored.index(name)] for name in held]
    raise InputError("its channels are no longer those that they describe")


def _with_channel(signal: Signal, stored: dict[str, Any], tables: Sequence[ErrorTable]) -> Signal:
    if filters := stored.get("stated_filters"):
        known = {key: filters[key] for key in vars(StatedFilters())}  # a later release may add keys
        signal = replace(signal, stated_filters=from_table(StatedFilters, known))
    if done := stored.get("correction"):
        errors = None if done["errors"] is None else tables[done["errors"]]
        step = as_typed("step", done.get("step_per_s"), float | None)
        notes = as_typed("notes", done.get("notes", []), tuple[str, ...])
        correction = AppliedCorrection(str(done["model"]), str(done["method"]), errors, step, notes)
        signal = replace(signal, correction=correction)
    return replace(signal, transducer=str(stored.get("transducer", signal.transducer)))
