"""Writes a recording as a time column and a column for each channel."""

import math
from pathlib import Path

import numpy as np

from holterbench.signals.cautions import lasting
from holterbench.signals.errors import InputError
from holterbench.signals.formats.csv_table import delimiter_for, header_line
from holterbench.signals.formats.notes import has_notes, stored_comments
from holterbench.signals.formats.spool import samples_per_frame
from holterbench.signals.formats.tables.companion import checksum, write_companion
from holterbench.signals.formats.text import one_line
from holterbench.signals.recording import Recording
from holterbench.signals.signal import BLOCK_SAMPLES, Signal


def write_csv(recording: Recording, path: Path) -> None:
    """A slower channel fills every n-th row and leaves the others empty.

    If a later step must be told something, a companion holds that, the start and the events.
    """
    signals, delimiter = recording.signals, delimiter_for(path)
    per_frame = samples_per_frame(signals, path)
    rows_per_frame = math.lcm(*per_frame)
    if rows_per_frame > 16 * max(per_frame):
        raise InputError(
            f"{path.name}: these channels' rates share no time column, so one table cannot hold "
            "them. Write .hea instead"
        )
    strides = [rows_per_frame // count for count in per_frame]
    rate_hz = signals[0].rate_hz * strides[0]
    rows = max((len(s) - 1) * stride + 1 for s, stride in zip(signals, strides, strict=True))
    layout = delimiter.join(["%.13g", *["%.10g"] * len(signals)]) + "\n"
    step = max(BLOCK_SAMPLES // (len(signals) + 1), 1)
    with path.open("w", encoding="utf-8", newline="") as file:
        text = header_line(["time_s", *map(_label, signals)], delimiter)
        file.write(text)
        written = checksum(text)
        for start in range(0, rows, step):
            stop = min(start + step, rows)
            table = np.full((stop - start, len(signals) + 1), np.nan)
            table[:, 0] = np.arange(start, stop) / rate_hz
            for column, (signal, stride) in enumerate(zip(signals, strides, strict=True), start=1):
                first, last = -(-start // stride), -(-stop // stride)
                table[first * stride - start :: stride, column] = signal.read(first, last)
            table[np.isinf(table)] = np.nan
            text = ((layout * len(table)) % tuple(table.ravel().tolist())).replace("nan", "")
            file.write(text)
            written = checksum(text, written)
    if has_notes(recording) or lasting(recording.all_cautions()):
        write_companion(path, written, recording, stored_comments(recording))


def loses_start(recording: Recording, path: Path) -> bool:
    has_start = recording.start_date or recording.start_time
    return bool(has_start) and path.suffix.lower() in (".csv", ".tsv") and not has_notes(recording)


def _label(signal: Signal) -> str:
    name = one_line(signal.name)
    if signal.unit and name.lower() == signal.unit.lower() and name.lower() in ("mv", "ph"):
        return name
    return f"{name} ({one_line(signal.unit) or 'adu'})".lstrip()
