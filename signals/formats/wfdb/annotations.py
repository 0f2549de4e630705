"""Reads and writes annotations in the MIT format of WFDB's annot(5)."""

import re
import struct
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from holterbench.signals.arrays import Bools, Floats, Ints
from holterbench.signals.errors import InputError
from holterbench.signals.formats.binary import os_errors, read_bytes
from holterbench.signals.formats.limits import MAX_TEXT_BYTES, check_size
from holterbench.signals.formats.text import decode_field
from holterbench.signals.formats.wfdb.header import read_header
from holterbench.signals.output import PathLike
from holterbench.signals.recording import Event

_SYMBOLS = ' NLRaVFJASEj/Q~ | sT*D"=pB^t+u?![]en@xf()r'.ljust(64)
"""By code, as in WFDB's ecgcodes.h. A space is a code with no meaning."""
_CODES = {symbol: code for code, symbol in enumerate(_SYMBOLS)}
_BEATS, _WAVES = "NLRaVFJASEj/QB?enfr", "()ptu!^@x*D"
_MEANINGS = {
    "~": "signal quality change",
    "|": "artefact",
    "s": "ST change",
    "T": "T-wave change",
    "+": "rhythm change",
    "[": "start of flutter or fibrillation",
    "]": "end of flutter or fibrillation",
    " ": "annotation",
}
_MARK = "annotation: "
_SKIP, _CHANNEL, _NOTE = 59, 62, 63
_LONGEST_STEP = 1023
_LONGEST_SKIP = (1 << 31) - 1


class Annotation(NamedTuple):
    """One annotation to write, with the fields of `Annotations`."""

    sample: int
    symbol: str
    channel: int = 0
    note: str = ""


def write_annotations(path: Path, annotations: Iterable[Annotation], rate_hz: float) -> None:
    """Write, in order of time, to a path that is already staged. The file states its rate."""
    with path.open("wb") as file:
        file.write(_word(_CODES['"'], 0) + _note(f"## time resolution: {rate_hz:.12g}"))
        sample = channel = 0
        for annotation in annotations:
            step, sample = annotation.sample - sample, annotation.sample
            while step > _LONGEST_STEP:
                skip = min(step, _LONGEST_SKIP)
                file.write(_word(_SKIP, 0) + struct.pack("<HH", skip >> 16, skip & 0xFFFF))
                step -= skip
            file.write(_word(_CODES[annotation.symbol], step))
            if annotation.channel != channel:
                channel = annotation.channel
                file.write(_word(_CHANNEL, channel))
            if annotation.note:
                file.write(_note(annotation.note))
        file.write(_word(0, 0))


def _word(code: int, value: int) -> bytes:
    return struct.pack("<H", code << 10 | value)


def _note(text: str) -> bytes:
    data = text.encode("ascii")
    return _word(_NOTE, len(data)) + data.ljust(len(data) + len(data) % 2, b"\0")


class AnnotatedEvent(Event):
    """An annotator's finding, as against a mark that was made during the recording."""

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Event) and vars(self) == vars(other)

    __hash__ = Event.__hash__


def marked(event: Event) -> Event:
    """An event as it is stored. Files have one kind of event, so a prefix marks an annotator's."""
    is_annotated = isinstance(event, AnnotatedEvent)
    return Event(event.time_s, _MARK + event.text, event.duration_s) if is_annotated else event


def unmarked(event: Event) -> Event:
    text = event.text.removeprefix(_MARK)
    return event if text == event.text else AnnotatedEvent(event.time_s, text, event.duration_s)


@dataclass(frozen=True, eq=False)
class Annotations:
    """The contents of a WFDB annotation file, in its order.

    Each annotation has a ``sample`` number, counted at ``rate_hz``; a ``symbol``, such as ``N``,
    ``V``, ``+`` or ``s``; the ``channel`` that it is attached to, from 0; and a ``note``, such as
    ``(AFIB``, which may be empty.
    """

    sample: Ints
    symbol: NDArray[np.str_]
    channel: Ints
    note: NDArray[np.object_]
    rate_hz: float

    def __len__(self) -> int:
        return len(self.sample)

    def __repr__(self) -> str:
        beats = np.count_nonzero(self.is_beat)
        return f"<Annotations: {beats:,} beats, {len(self) - beats:,} others>"

    @property
    def time_s(self) -> Floats:
        """Each annotation's time, in seconds."""
        return self.sample / self.rate_hz

    @property
    def is_beat(self) -> Bools:
        """Which annotations label a beat."""
        return np.isin(self.symbol, list(_BEATS))

    def table(self) -> dict[str, NDArray[Any]]:
        """A column for the time and for each field, as `pandas.DataFrame` takes them."""
        names = "time_s", "sample", "symbol", "channel", "note"
        return {name: getattr(self, name) for name in names}

    def events(self, *, beats: bool = False) -> tuple[Event, ...]:
        """Changes of rhythm, ST and signal quality, and comments, each with its note as text.

        With ``beats``, every beat and wave boundary gives an event too.
        """
        kept = np.flatnonzero(~np.isin(self.symbol, list(_BEATS + _WAVES)) | beats)
        rows = zip(
            self.time_s[kept].tolist(), self.symbol[kept].tolist(), self.note[kept], strict=True
        )
        return tuple(AnnotatedEvent(t, note or _MEANINGS.get(sign, sign)) for t, sign, note in rows)


def read_annotations(
    record: PathLike, annotator: str = "atr", *, rate_hz: float | None = None
) -> Annotations:
    """Read all of a WFDB annotation file in the MIT format, beats included.

    The record is named with or without ``.hea``, and ``annotator`` is the file's extension. Samples
    are counted at ``rate_hz``: by default the rate that the file states, or else the header's.
    """
    path = annotation_path(Path(record), annotator)
    with os_errors(path):
        check_size(path, MAX_TEXT_BYTES)
        raw = read_bytes(path, 0, path.stat().st_size)
    words = np.frombuffer(raw, "<u2", len(raw) // 2).astype(np.int64)
    codes, steps, notes = _decode(words, raw, path)
    steps[codes > _SKIP] = 0
    is_label = (codes > 0) & (codes < _SKIP)
    owners = np.cumsum(is_label) - 1
    note = np.full(np.count_nonzero(is_label), "", object)
    for at, text in notes.items():
        if owners[at] >= 0:
            note[owners[at]] = text
    # A channel holds until another is given.
    given = np.flatnonzero((codes == _CHANNEL) & (owners >= 0))
    latest = np.searchsorted(owners[given], np.arange(len(note)), "right")
    channel = np.r_[0, words[given] & 0xFF][latest]
    sample, symbol = np.cumsum(steps)[is_label], np.array(list(_SYMBOLS))[codes[is_label]]
    is_kept = np.ones(len(note), bool)
    for index in np.flatnonzero((sample == 0) & (symbol == '"')):
        is_kept[index] = not note[index].startswith("## ")
        if stated := re.fullmatch(r"## time resolution: (\d+\.?\d*)", note[index]):
            rate_hz = rate_hz or float(stated[1])
    rate_hz = rate_hz or read_header(annotation_path(Path(record), "hea")).frame_rate_hz
    return Annotations(sample[is_kept], symbol[is_kept], channel[is_kept], note[is_kept], rate_hz)


def annotation_path(record: Path, annotator: str) -> Path:
    stem = record.with_suffix("") if record.suffix.lower() == ".hea" else record
    return Path(f"{stem}.{annotator.lstrip('.')}")


def _decode(words: Ints, raw: bytes, path: Path) -> tuple[Ints, Ints, dict[int, str]]:
    """Each word's code and time step, and the notes by word.

    Only long intervals, notes and the end mark span several words, so the loop visits only those.
    """
    codes, steps, notes = words >> 10, words & _LONGEST_STEP, {}
    resume = 0
    for at in np.flatnonzero((codes == _SKIP) | (codes == _NOTE) | (words == 0)).tolist():
        if at < resume:  # a word inside a note or a long interval
            continue
        value = int(steps[at]) & 0xFF
        size = 3 if codes[at] == _SKIP else 1 + (value + 1) // 2
        resume = len(words) if words[at] == 0 else at + size
        if resume > len(words):
            break
        if codes[at] == _SKIP:
            high, low = struct.unpack_from("<hH", raw, 2 * at + 2)
            steps[at] = (high << 16) + low
        elif codes[at] == _NOTE:
            notes[at] = decode_field(raw[2 * at + 2 : 2 * at + 2 + value])
        codes[at + 1 : resume] = steps[at + 1 : resume] = 0
    if resume > len(words) or not len(words) or words[-1] != 0:
        raise InputError(f"{path}: the file is cut short, or is not a WFDB annotation file")
    return codes, steps, notes
