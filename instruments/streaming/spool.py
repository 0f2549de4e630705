"""A WFDB record that grows on disk, and can be opened whenever and however it ends."""

from collections.abc import Sequence
from datetime import datetime
from pathlib import Path

import numpy as np

from holterbench.instruments.streaming.source import SourceLayout, empty_leads
from holterbench.signals.arrays import Floats
from holterbench.signals.cautions import Caution
from holterbench.signals.formats.binary import encode_integers, os_errors
from holterbench.signals.formats.notes import stored_comments
from holterbench.signals.formats.text import one_line
from holterbench.signals.output import output_file
from holterbench.signals.recording import Recording

_FINE_CODES_PER_MV = 64000.0  # holds the usual converters' steps exactly, up to 33 V
_NOTES_PIECE = 200  # WFDB's own library reads lines of at most 255 characters


class GrowingRecord:
    """A record that is written as it comes.

    Its header states no length until `close`, which WFDB takes to mean the file's own.
    """

    def __init__(self, header: Path, layout: SourceLayout, started: datetime | None = None) -> None:
        self.header = header
        self.length = 0
        self._layout, self._started = layout, started
        self._bits = 16 if layout.mv_per_code else 32
        self._codes_per_mv = 1 / layout.mv_per_code if layout.mv_per_code else _FINE_CODES_PER_MV
        self._first_codes = self._sums = np.zeros(len(layout.lead_names), dtype=np.int64)
        self._data = header.with_suffix(".dat")
        self._write_header(closed=False)
        with os_errors(self._data, "write"):
            self._file = self._data.open("wb")

    def append(self, block_mv: Floats) -> None:
        """Hand a row of samples for each lead to the operating system at once."""
        invalid = -(1 << (self._bits - 1))
        codes = np.rint(block_mv.T * self._codes_per_mv)
        codes = np.where(np.abs(codes) < -invalid, codes, invalid).astype(np.int32, order="C")
        with os_errors(self._data, "write"):
            self._file.write(encode_integers(codes, self._bits // 8))
            self._file.flush()
        if len(codes) and not self.length:
            self._first_codes = codes[0]
        self._sums = (self._sums + codes.sum(axis=0, dtype=np.int64) + 32768) % 65536 - 32768
        self.length += len(codes)

    def close(self, cautions: Sequence[Caution] = ()) -> None:
        """Complete the header, adding the cautions that were found during the run."""
        with os_errors(self._data, "write"):
            self._file.close()
        self._write_header(closed=True, cautions=cautions)

    def _write_header(self, *, closed: bool, cautions: Sequence[Caution] = ()) -> None:
        names = self._layout.lead_names
        rate = np.format_float_positional(self._layout.rate_hz, trim="-")
        lines = [f"{self.header.stem} {len(names)} {rate}"]
        if closed:
            clock = f" {self._started:%H:%M:%S %d/%m/%Y}" if self._started else ""
            lines[0] += f" {self.length}{clock}"
        scale = f"{self._bits} {self._codes_per_mv!r}(0)/mV {self._bits} 0"
        for name, first, checksum in zip(names, self._first_codes, self._sums, strict=True):
            line = f"{self._data.name} {scale} {first} {checksum} 0 {one_line(name)}"
            lines.append(line.rstrip())
        layout = self._layout
        known = Recording(empty_leads(layout), comments=layout.comments, cautions=layout.cautions)
        lines += [f"# {note}" for note in stored_comments(known, _NOTES_PIECE, cautions)]
        with output_file(self.header, force=True) as staged:
            staged.write_text("\n".join(lines) + "\n", encoding="utf-8", newline="\n")
