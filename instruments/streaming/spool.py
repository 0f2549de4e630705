"""A WFDB record that grows on disk, and can be opened whenever and however it ends."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import numpy as np

from holterbench.instruments.streaming.source import SourceLayout, empty_leads
from holterbench.signals.arrays import Floats
from holterbench.signals.cautions import Caution
from holterbench.signals.formats.binary import os_errors
from holterbench.signals.formats.wfdb.writer import RecordWriter
from holterbench.signals.output import output_file
from holterbench.signals.recording import Recording

_FINE_CODES_PER_MV = 64000.0  # holds the usual converters' steps exactly, up to 33 V


class GrowingRecord:
    """A record that is written as it comes. Its header gets its length and start at `close`."""

    def __init__(self, header: Path, layout: SourceLayout, started: datetime | None = None) -> None:
        self.header, self._started = header, started
        leads = empty_leads(layout)
        self._known = Recording(leads, comments=layout.comments, cautions=layout.cautions)
        bits = 16 if layout.mv_per_code else 32
        codes_per_mv = 1 / layout.mv_per_code if layout.mv_per_code else _FINE_CODES_PER_MV
        self._limit_mv = (2 ** (bits - 1) - 0.5) / codes_per_mv
        self._writer = RecordWriter(
            header, bits, [(codes_per_mv, 0)] * len(leads), [1] * len(leads)
        )
        self._write_header(self._known)
        with os_errors(self._writer.data_path, "write"):
            self._file = self._writer.data_path.open("wb")

    @property
    def length(self) -> int:
        return self._writer.frames

    def append(self, block_mv: Floats) -> None:
        """Write a row of samples for each lead at once. One that is out of range is missing."""
        in_range = np.where(np.abs(block_mv) < self._limit_mv, block_mv, np.nan)
        with os_errors(self._writer.data_path, "write"):
            self._file.write(self._writer.encode(in_range[:, :, None]))
            self._file.flush()

    def close(self, cautions: Sequence[Caution] = ()) -> None:
        """Complete the header, adding the cautions that were found during the run."""
        with os_errors(self._writer.data_path, "write"):
            self._file.close()
        leads = tuple(replace(lead, length=self.length) for lead in self._known.signals)
        whole = replace(self._known, signals=leads)
        if self._started:
            start_time = self._started.time().replace(microsecond=0)
            whole = replace(whole, start_time=start_time, start_date=self._started.date())
        self._write_header(whole, cautions)

    def _write_header(self, recording: Recording, cautions: Sequence[Caution] = ()) -> None:
        text = self._writer.header_text(recording, cautions)
        with output_file(self.header, force=True) as staged:
            staged.write_text(text, encoding="utf-8", newline="\n")
