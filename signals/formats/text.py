"""The one place where bytes become text."""

import codecs
import io
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from holterbench.signals.cautions import caution, withheld
from holterbench.signals.errors import InputError
from holterbench.signals.formats.binary import os_errors, read_bytes
from holterbench.signals.formats.limits import MAX_LINE_CHARACTERS, MAX_TEXT_BYTES, check_size
from holterbench.signals.output import PathLike

_PIECE_BYTES = 1 << 20
_OPENING_CHARACTERS = 10_000
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_UNIT_SIGNS = set("µ°±²³×–—")


def read_text(
    path: PathLike, most_bytes: int = MAX_TEXT_BYTES, longest_line: int = MAX_LINE_CHARACTERS
) -> str:
    """A whole text file in any usual encoding, with ``\\n`` for every kind of line end."""
    source = Path(path)
    with os_errors(source):
        check_size(source, most_bytes)
    return "".join(text_pieces(source, longest_line))


def opening_lines(path: Path) -> list[str]:
    """Enough of a file to tell its kind by. One that is no text has none; its reader says why."""
    with suppress(InputError), withheld():
        opening = next(text_pieces(path), "")[:_OPENING_CHARACTERS].split("\n")
        return [line.strip() for line in opening if line.strip()]
    return []


def text_pieces(path: Path, longest_line: int = MAX_LINE_CHARACTERS) -> Iterator[str]:
    """The text of a file of any size, in pieces that end with a line."""
    raw = read_bytes(path, 0, _PIECE_BYTES)
    codec = codecs.getincrementaldecoder(_encoding(raw, path))()
    decoder = io.IncrementalNewlineDecoder(codec, translate=True)
    offset, pending = 0, ""
    while raw:
        pending += _decode(decoder, raw, path, offset)
        offset += len(raw)
        raw = read_bytes(path, offset, _PIECE_BYTES)
        if not raw:
            break
        whole, newline, pending = pending.rpartition("\n")
        if len(pending) > longest_line:
            raise InputError(
                f"{path}: a line is longer than the limit of {longest_line} characters. "
                "If its samples run along a row, save them down a column"
            )
        if newline:
            yield whole + newline
    # DOS programs end a file with Ctrl-Z.
    if rest := (pending + _decode(decoder, b"", path, offset)).rstrip("\x1a"):
        yield rest


def decode_field(raw: bytes) -> str:
    """A text field of a binary header. Standards ask for ASCII; files hold UTF-8 or Latin-1."""
    raw = raw.split(b"\0")[0]
    try:
        return raw.decode("utf-8").strip()
    except UnicodeDecodeError:
        return raw.decode("latin-1").strip()


def one_line(text: str) -> str:
    """Text that cannot break the line or field that it is written in."""
    return re.sub(r"[\x00-\x1f\x7f\x85\u2028\u2029]+", " ", text).strip()


def _decode(decoder: io.IncrementalNewlineDecoder, raw: bytes, path: Path, offset: int) -> str:
    try:
        return decoder.decode(raw, final=not raw)
    except UnicodeError as error:
        place = offset + getattr(error, "start", 0)
        raise InputError(
            f"{path}: near byte {place}: this is not valid text. Save the file as UTF-8"
        ) from error


def _encoding(opening: bytes, path: Path) -> str:
    for mark, encoding in _MARKS:
        if opening.startswith(mark):
            return encoding
    if b"\0" in opening[:4096]:
        even, odd = opening[0:4096:2], opening[1:4096:2]
        for high, low, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
            if high.count(0) > len(high) / 2 and min(low, default=0) >= ord("\t"):
                return encoding
        raise InputError(f"{path}: the file is not text, nor in a known binary format")
    try:
        codecs.getincrementaldecoder("utf-8")().decode(opening, len(opening) < _PIECE_BYTES)
    except UnicodeDecodeError:
        return _legacy_encoding(opening, path)
    return "utf-8"


def _legacy_encoding(opening: bytes, path: Path) -> str:
    """Guess a code page. Western text is tried first, as one "µ" would mislead a detector."""
    foreign = b" ".join(re.findall(rb"[^\r\n]*?[\x80-\xff][^\r\n]*", opening[: 1 << 12]))
    western = opening.decode("cp1252", errors="replace")
    if set(re.findall(r"[^\x00-\x7f]", western)) <= _UNIT_SIGNS:
        return "cp1252"
    encoding = "latin-1" if "\ufffd" in western else "cp1252"
    if re.search(rb"[\x80-\xff]{4}", foreign):
        from charset_normalizer import from_bytes

        if best := from_bytes(foreign).best():
            encoding = best.encoding
    caution(
        "guessed-encoding",
        f"{path.name}: the file is not UTF-8 and was read as {encoding}. If letters look wrong, "
        "save it as UTF-8",
    )
    return encoding
