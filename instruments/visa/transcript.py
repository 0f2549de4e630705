"""A transcript of SCPI traffic, written as it happens so that a crash loses none of it.

A line holds the time, the resource, a mark and the text. Version 2 adds the contents of the blocks
that were received, and the calls to the drivers, so that a transcript can be replayed.
"""

import base64
import re
import zlib
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from holterbench.signals.cautions import caution
from holterbench.signals.errors import InputError
from holterbench.signals.formats.limits import MAX_TEXT_BYTES
from holterbench.signals.formats.text import read_text

SENT, RECEIVED, BAD_REPLY, FAULT, CALL, RESULT = "><?!@="

_TITLE = b"# holterbench SCPI transcript"
_HEADING = _TITLE + b" 2: > sent, < received, ? bad reply, ! fault, @ driver call, = its result\n"
_LINE = re.compile(r"\S+ (.+?) ([><?!@=])(?: (.*))?", re.DOTALL)
_BLOCK = re.compile(r"\[\d+ bytes\] (\S+)")
_LARGEST_BLOCK_BYTES = 1 << 25
"""More than any driver asks for at once."""


@dataclass(frozen=True)
class TranscriptLine:
    """A line of a transcript, without its time."""

    number: int
    resource: str
    mark: str
    text: str


class Transcript:
    """Adds one instrument's lines to ``path``, which must be new or a transcript already."""

    def __init__(self, path: Path | None, resource: str) -> None:
        self._path, self._resource = path, resource
        if path is None:
            return
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            with path.open("a+b") as file:
                file.seek(0)
                title = file.read(len(_TITLE))
                if not title:
                    file.write(_HEADING)
        except OSError as error:
            raise InputError(f"{path}: cannot write there: {error.strerror or error}") from error
        if title not in (b"", _TITLE):
            raise InputError(
                f"{path} exists and is not a transcript. Give another file with `transcript=`"
            )

    def note(self, mark: str, text: str) -> None:
        if self._path is None:
            return
        now = datetime.now().astimezone().isoformat(timespec="milliseconds")
        line = f"{now} {self._resource} {mark} {text}".encode("unicode_escape")
        try:
            with self._path.open("ab") as file:
                file.write(line + b"\n")
        except OSError as error:  # a full disk must not stop the command that turns the output off
            path, self._path = self._path, None
            caution(
                "transcript-cut-short",
                f"{path} could not be written ({error.strerror}), so the transcript is "
                "incomplete. The measurement is not affected",
            )

    def note_block(self, payload: bytes) -> None:
        if self._path is not None:
            packed = base64.b64encode(zlib.compress(payload)).decode()
            self.note(RECEIVED, f"[{len(payload)} bytes] {packed}")


def block_in(text: str) -> bytes | None:
    """The payload that `Transcript.note_block` wrote, or None for any other text."""
    if not (found := _BLOCK.fullmatch(text)):
        return None
    inflater = zlib.decompressobj()
    try:
        payload = inflater.decompress(base64.b64decode(found[1]), _LARGEST_BLOCK_BYTES)
    except (zlib.error, ValueError):
        return None
    return payload if inflater.eof else None


def read_transcript(path: Path) -> list[TranscriptLine]:
    """Blank lines and those that start with # are left out."""
    text = read_text(path, longest_line=MAX_TEXT_BYTES)  # a scope's whole record may be one line
    content = text.replace("\xa0", " ").encode()
    if _TITLE not in content:
        raise InputError(f"{path}: this is not a transcript of SCPI traffic")
    lines = []
    for number, raw in enumerate(content.splitlines(), 1):
        if raw.strip() and not raw.startswith(b"#"):
            if not (found := _LINE.fullmatch(raw.strip().decode("unicode_escape", "replace"))):
                raise InputError(f"{path}: line {number} is not a line of a transcript")
            lines.append(TranscriptLine(number, found[1], found[2], found[3] or ""))
    return lines
