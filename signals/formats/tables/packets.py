"""Tables that are laid out by the packets in which a device sent its samples."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from holterbench.signals.arrays import Floats, Ints
from holterbench.signals.errors import InputError
from holterbench.signals.formats.binary import framed_reader
from holterbench.signals.formats.options import Reading
from holterbench.signals.formats.spool import Spool
from holterbench.signals.formats.tables.columns import TableColumn, sample_column
from holterbench.signals.formats.tables.long_form import Part
from holterbench.signals.formats.tables.time_axis import values_in_rows
from holterbench.signals.signal import Signal, first_samples, numbered_blocks

# These are judgements, set on the tables of tests/signals/formats/test_table_shapes.py.
_SMALLEST_PACKET = 3  # columns
_FEWEST_PACKETS = 20  # rows
_SMOOTHER = 0.7  # the most that a step along a packet's row is, over a step down its column
_WIDE_COLUMNS = 64
_PROBED_SAMPLES = 1 << 16
_SHORTEST_MOVED_ROWS = 4  # of a packet that is stamped early or late
_MOST_MOVED_STEPS = 20  # by which it can be


def unpacked(part: Part, reading: Reading, *, is_timed: bool) -> tuple[Part, int]:
    """Join each run of columns that holds a packet into one channel, and give a packet's size."""
    runs: dict[TableColumn, list[int]] = {}
    for number, column in sorted(part.channels.items(), key=lambda pair: _place(pair[1])):
        runs.setdefault(_stem(column), []).append(number)
    packets = {column: run for column, run in runs.items() if _is_packet(part, column, run)}
    if not packets:
        if not (is_timed and all(column.name for column in runs)):
            _refuse_rows_of_samples(part, reading)
        return part, 1
    size = max(map(len, packets.values()))
    packets = {column: numbers for column, numbers in packets.items() if len(numbers) == size}
    reading.assume(f"each row holds {size} samples in turn, and not {size} channels")
    if others := [column.name for column in runs if column not in packets]:
        reading.caution(
            "data-left-out",
            f"its rows are packets of {size} samples. These other columns cannot share their "
            f"times, and are left out: {', '.join(map(repr, others))}",
            unless=reading.options.channels,
        )
    joined = {run[0]: _in_turn([part.columns[n] for n in run]) for run in packets.values()}
    channels = {run[0]: column for column, run in packets.items()}
    return Part({**part.columns, **joined}, channels), size


def _is_packet(part: Part, column: TableColumn, numbers: list[int]) -> bool:
    """Whether these columns hold one signal's samples in turn.

    A sample is then nearer to the next in its row than to the one below it, and the last is as near
    to the first of the next row. That is not so of channels.
    """
    # A few long rows are more likely to be a lead each.
    fewest_rows = min(len(numbers), _FEWEST_PACKETS) if column.name else len(numbers)
    if len(numbers) < _SMALLEST_PACKET or part.rows < fewest_rows:
        return False
    along, down, onward = _roughness([part.columns[n] for n in numbers])
    return max(along, onward) < _SMOOTHER * down


def along_rows(columns: int, reading: Reading, limit: str = "") -> InputError:
    return reading.refusal(
        f"the table has {columns} columns{limit}, and its samples seem to run along its rows. "
        "Transpose it, so that each channel is a column"
    )


def _place(column: TableColumn) -> int:
    """Its number within a packet. A program may have sorted the columns as text."""
    numbered = re.search(r"(\d{1,6})\D*$", f"{column.name} {column.unit or ''}")
    return int(numbered[1]) if numbered else 0


def _stem(column: TableColumn) -> TableColumn:
    """``ecg12``, ``ecg_12`` and ``ecg[12]`` are all of ``ecg``."""
    stem = sample_column(re.sub(r"[ _.#-]*\d+$", "", column.name))
    is_stated = column.unit and not column.unit.isdigit()
    return replace(stem, unit=column.unit) if is_stated else stem


def _roughness(columns: Sequence[Signal]) -> list[float]:
    """The rms step along a row, down a column, and from the end of a row to the next."""
    rows = min(len(columns[0]), max(_PROBED_SAMPLES // len(columns), 8))
    cells = np.column_stack([column.read(0, rows) for column in columns]).clip(-1e100, 1e100)
    steps = np.diff(cells, axis=1), np.diff(cells, axis=0), cells[1:, 0] - cells[:-1, -1]
    return [float(np.sqrt(np.nansum(s**2) / max(np.isfinite(s).sum(), 1))) for s in steps]


def _refuse_rows_of_samples(part: Part, reading: Reading) -> None:
    if (count := len(part.channels)) > min(_WIDE_COLUMNS, max(part.rows, _WIDE_COLUMNS // 4)):
        along, down, _ = _roughness([part.columns[n] for n in part.channels])
        is_unnamed = not any(column.name for column in part.channels.values())
        if along < _SMOOTHER * down or part.rows == 1 or (is_unnamed and count > part.rows):
            raise along_rows(len(part.columns), reading)


def _in_turn(columns: Sequence[Signal]) -> Signal:
    def read_rows(first: int, last: int) -> Floats:
        return np.column_stack([column.read(first, last) for column in columns]).ravel()

    size = len(columns)
    return Signal(framed_reader(read_rows, size, size), size * len(columns[0]), 1.0)


def held_stamps(stamps: Signal) -> tuple[Signal, Ints]:
    """Repeat each packet's stamp down to the next one, and give the rows that had a stamp."""
    rows = np.concatenate(
        [at + np.flatnonzero(np.isfinite(b)) for at, b in numbered_blocks(stamps)]
    )
    values = values_in_rows(stamps, rows)
    return replace(stamps, reader=lambda a, b: values[_latest(rows, a, b)]), rows


def spread_stamps(held: Signal, rows: Ints, reading: Reading) -> Signal:
    """A stamp for every row, counted from its packet's at the usual interval.

    A packet is stamped on its first row, unless the table ends with a stamp and begins without.
    """
    if len(rows) < 2:
        raise reading.refusal(
            "only one row has a time, so the sample rate cannot be found. Give `sample_rate_hz=` "
            "and `time_column=none`"
        )
    values = values_in_rows(held, rows)
    intervals = np.diff(values) / np.diff(rows)
    typical = np.quantile(intervals, 0.5, method="lower")
    interval = intervals[np.abs(intervals - typical) <= abs(typical) / 2].mean()
    reading.assume("each packet has only one time stamp, and its other samples are spaced evenly")

    is_on_last = rows[0] > 0 and rows[-1] == len(held) - 1
    firsts = np.r_[0, rows[:-1] + 1] if is_on_last else rows

    def read(start: int, stop: int) -> Floats:
        packet = _latest(firsts, start, stop)
        return np.asarray(values[packet] + interval * (np.arange(start, stop) - rows[packet]))

    return replace(held, reader=read)


def _latest(rows: Ints, start: int, stop: int) -> Ints:
    """For each row from ``start`` to ``stop``, the place in ``rows`` of the last one up to it."""
    return np.maximum(np.searchsorted(rows, np.arange(start, stop), "right") - 1, 0)


def realigned(stamps: Signal) -> Signal | None:
    """Put packets that were stamped a little early or late back in step. None if there are none.

    Such a packet shifts its stamps by a fraction of a step, or by a jump that a later one undoes. A
    repeated or misplaced row is a fault in the file, and is not mended: it shifts all later stamps
    by whole steps, or shifts only one.
    """
    steps = np.diff(first_samples(stamps, _PROBED_SAMPLES))
    if not len(steps) or not (step := float(np.median(steps))) > 0:
        return None
    places, sizes = [], []
    for start, block in numbered_blocks(stamps, overlap=1):
        excess = np.diff(block) / step - 1
        odd = np.flatnonzero(np.abs(excess) > 0.25)
        places.append(start + 1 + odd)
        sizes.append(excess[odd])
    rows, jumps = np.concatenate(places), np.concatenate(sizes)
    if (np.diff(rows) < _SHORTEST_MOVED_ROWS).any():
        return None
    cancels = np.abs(jumps[1:] + jumps[:-1]) < 0.25
    is_undone = np.r_[cancels, False][: len(rows)] | np.r_[False, cancels][: len(rows)]
    is_fraction = np.abs(jumps - np.rint(jumps)) > 0.1
    is_moved = (is_undone | is_fraction) & (np.abs(jumps) < _MOST_MOVED_STEPS)
    if not (is_moved & (jumps < 0)).any():
        return None
    rows, shifts = np.r_[0, rows[is_moved]], np.r_[0, step * np.cumsum(jumps[is_moved])]
    spool = Spool()
    for start, block in numbered_blocks(stamps):
        spool.append(block - shifts[_latest(rows, start, start + len(block))])
    return spool.standing_for(stamps)
