"""The header of EDF, EDF+ and BDF files (Kemp et al. 1992; Kemp and Olivan 2003)."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from holterbench.signals.cautions import caution
from holterbench.signals.errors import InputError
from holterbench.signals.formats.binary import read_exactly
from holterbench.signals.formats.limits import check_channels, check_frame
from holterbench.signals.formats.text import decode_field

BLOCK_BYTES = 256
MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
EXACT_SIZE = "hb1 {} {}"
"""A signal's length and rate, which whole records cannot state. It is in the reserved field."""
COMMENT_NOTE = "holterbench comment: "
"""EDF has no field for comments, so ours are annotations that begin with this."""

_FILE_FIELDS = {
    "version": 8,
    "patient": 80,
    "recording": 80,
    "date": 8,
    "time": 8,
    "header size": 8,
    "kind": 44,
    "number of records": 8,
    "record duration": 8,
    "number of signals": 4,
}
_SIGNAL_FIELDS = {
    "label": 16,
    "transducer": 80,
    "unit": 8,
    "physical minimum": 8,
    "physical maximum": 8,
    "digital minimum": 8,
    "digital maximum": 8,
    "prefilter": 80,
    "samples in a record": 8,
    "reserved": 32,
}


@dataclass(frozen=True)
class Fields:
    """The text fields of the file, or of one signal."""

    path: Path
    text: Mapping[str, str]

    @property
    def place(self) -> str:
        """The file and signal as an error names them. A caution uses `name`, without the folder."""
        return str(self.path.parent / self.name)

    @property
    def name(self) -> str:
        label = self.text.get("label")
        return self.path.name + ("" if label is None else f": signal {label!r}")

    def number(self, name: str) -> float:
        try:
            value = float(self.text[name].replace(",", "."))
        except ValueError:
            value = math.nan
        if not abs(value) < 1e100:
            raise InputError(f"{self.place}: the {name} is {self.text[name]!r}, not a number")
        return value


@dataclass(frozen=True)
class EdfHeader:
    """The fields of a file and its signals, with the sizes in bytes that follow from them."""

    path: Path
    sample_bytes: int
    file: Fields
    signals: tuple[Fields, ...]
    per_record: tuple[int, ...]
    size: int

    @property
    def record_bytes(self) -> int:
        return sum(self.per_record) * self.sample_bytes


def read_header(path: Path) -> EdfHeader:
    raw = read_exactly(path, 0, BLOCK_BYTES)
    file = Fields(path, _unpack(raw, _FILE_FIELDS, 1)[0])
    count = int(file.number("number of signals"))
    check_channels(count, path)
    texts = _unpack(read_exactly(path, BLOCK_BYTES, BLOCK_BYTES * count), _SIGNAL_FIELDS, count)
    signals = tuple(Fields(path, text) for text in texts)
    per_record = tuple(int(signal.number("samples in a record")) for signal in signals)
    if min(per_record) < 1:
        raise InputError(f"{path}: a signal has {min(per_record)} samples in a record")
    check_frame(sum(per_record), path)
    width = 3 if raw[0] == 0xFF else 2
    size = _size(path, file, BLOCK_BYTES * (count + 1), width * sum(per_record))
    return EdfHeader(path, width, file, signals, per_record, size)


def _size(path: Path, file: Fields, standard: int, record_bytes: int) -> int:
    """The header's size in bytes.

    If the stated size is not the standard's, the right one is that which leaves whole records.
    """
    text = file.text["header size"]
    if not text.isdecimal() or (stated := int(text)) <= standard:
        return standard
    records, held = file.number("number of records"), path.stat().st_size
    whole = [size for size in (standard, stated) if (held - size) % record_bytes == 0]
    fitting = [size for size in whole if held - size == records * record_bytes] or whole
    if len(fitting) != 1:
        raise InputError(
            f"{path}: its header says that it has {stated} bytes, but its signals need {standard}, "
            "so it is not known where the samples begin"
        )
    caution(
        "faulty-header",
        f"{path.name}: its header says that it has {stated} bytes, where the standard gives "
        f"{standard}. The file's length shows that the samples begin at byte {fitting[0]}, so "
        "they are read from there",
    )
    return fitting[0]


def pack_header(file: Mapping[str, object], signals: Sequence[Mapping[str, object]]) -> bytes:
    """Fields that are not given stay blank."""
    return "".join(
        str(entry.get(name, "")).ljust(width)[:width]
        for fields, entries in ((_FILE_FIELDS, [file]), (_SIGNAL_FIELDS, signals))
        for name, width in fields.items()
        for entry in entries
    ).encode("latin-1")


def _unpack(raw: bytes, fields: Mapping[str, int], count: int) -> list[dict[str, str]]:
    entries: list[dict[str, str]] = [{} for _ in range(count)]
    offset = 0
    for name, width in fields.items():
        for entry in entries:
            entry[name] = decode_field(raw[offset : offset + width])
            offset += width
    return entries
