"""Reads a recording from delimited text."""

from pathlib import Path

import numpy as np

from holterbench.signals.formats.delimited import read_table, split_label
from holterbench.signals.recording import Recording
from holterbench.signals.signal import Signal


def read_csv(path: Path) -> Recording:
    table = read_table(path)
    values = np.array(
        [
            [table.dialect.number(r.cell(n)) for n in range(len(table.rows[0].cells))]
            for r in table.rows[1:]
        ],
        dtype=float,
    )
    rate_hz = float(f"{(len(values) - 1) / (values[-1, 0] - values[0, 0]):.9g}")
    labels = map(split_label, table.rows[0].cells[1:])
    signals = [
        Signal.from_array(v, rate_hz, u or n, n)
        for v, (n, u) in zip(values.T[1:], labels, strict=True)
    ]
    return Recording(tuple(signals), path.stem, files=(path,))
