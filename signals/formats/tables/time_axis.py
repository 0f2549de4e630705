"""Finds the sample rate and the gaps in a column of time stamps, which may be rounded.

Stamps of sampling follow t = t₀ + nT, rounded. A step above 1.6 T, allowing for the rounding,
starts a new stretch. T is the least-squares slope through all stretches, each with its own
intercept, and the intercepts give the gaps' lengths. No stamp may be more than 0.4 T from the line.
The rate reported is the rate, or interval, of fewest digits that the residuals allow, so 360 Hz
stamped to the millisecond reads as 360.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from holterbench.signals.arrays import Bools, Floats, Ints
from holterbench.signals.errors import InputError
from holterbench.signals.formats.dates import DAY_S
from holterbench.signals.formats.limits import check_rate, most_missing
from holterbench.signals.signal import Signal, first_samples, numbered_blocks

# These are judgements. benchmarks/stamps.py measures the rates and gaps that they give.
_JUMP_STEPS = 1.6
_MOST_STRAY_STEPS = 0.4
_MOST_LATE_STAMPS = 3
_PROBED_STAMPS = 1 << 14


@dataclass(frozen=True, eq=False)
class TimeAxis:
    """Where rows lie in time. Each run without a gap is a stretch: (sample, table row, length)."""

    rate_hz: float
    stretches: Ints

    @classmethod
    def of(cls, rate_hz: float, rows: ArrayLike, skipped: ArrayLike, count: int) -> "TimeAxis":
        """From each stretch's first row, the samples missing before it, and the count of rows."""
        columns = np.add(rows, skipped), rows, np.diff(rows, append=count)
        return cls(rate_hz, np.column_stack(columns).astype(np.int64))

    @property
    def length(self) -> int:
        return int(self.stretches[-1, 0] + self.stretches[-1, 2])

    @property
    def longest_gap(self) -> int:
        return int(np.diff(self.stretches[:, 0] - self.stretches[:, 1]).max(initial=0))


@dataclass(frozen=True)
class _Rounding:
    """How stamps are printed: to a last decimal place, or to a number of significant digits."""

    last_place: float
    digits: int

    def quantum(self, stamps: Floats) -> Floats:
        return np.maximum(self.last_place, _leading_place(stamps) * 10.0 ** (1 - self.digits))

    def blur(self, stamps: Floats, step: float) -> Floats:
        """The quantum where it is coarse enough to disturb the spacing, and 0 elsewhere."""
        quantum = self.quantum(stamps)
        ratio = step / quantum
        exact = (np.abs(ratio - np.rint(ratio)) < 1e-4) & (ratio > 0.5)
        return np.where(exact | (ratio > 2.5), 0.0, quantum)


def find_time_axis(stamps: Signal, seconds_per_unit: float, path: Path) -> TimeAxis:
    if len(stamps) < 2:
        raise InputError(f"{path}: the table has only one row, which gives no sample rate")
    opening = first_samples(stamps, _PROBED_STAMPS)
    closing = stamps.read(max(len(stamps) - _PROBED_STAMPS, 0), len(stamps))
    rounding = _find_rounding(np.concatenate([opening, closing]))
    *first_guesses, last_guess = _likely_steps(opening, rounding, path)
    for step in first_guesses:
        with suppress(InputError):
            return _fit(stamps, step, rounding, seconds_per_unit, path)
    return _fit(stamps, last_guess, rounding, seconds_per_unit, path)


def _leading_place(stamps: Floats) -> Floats:
    return np.asarray(10.0 ** np.floor(np.log10(np.maximum(np.abs(stamps), 1e-30))))


def _find_rounding(stamps: Floats) -> _Rounding:
    def whole(values: Floats) -> bool:
        return bool((np.abs(values - np.rint(values)) <= 1e-15 * np.abs(values)).all())

    mantissas = stamps / _leading_place(stamps)
    decimals = next((n for n in range(18) if whole(stamps * 10.0**n)), 18)
    digits = next((n for n in range(1, 16) if whole(mantissas * 10.0 ** (n - 1))), 16)
    # Nobody prints fewer than 5 digits: such stamps are exact, and merely round numbers.
    return _Rounding(10.0**-decimals, max(digits, 5))


def _likely_steps(stamps: Floats, rounding: _Rounding, path: Path) -> list[float]:
    """The sample intervals that could explain the stamps, the likeliest first.

    Steps of 1, 1, 1 and 2 ms mean 800 Hz if they keep that pattern, and otherwise 1000 Hz with
    gaps.
    """
    steps = np.diff(stamps)
    _refuse_where(steps < 0, stamps[1:], 1, path, "time runs backwards")
    quanta = rounding.quantum(stamps[1:])
    quantum = float(np.quantile(quanta, 0.5, method="lower"))
    steps = steps[quanta == quantum]
    typical = float(np.quantile(steps, 0.5, method="lower"))
    near = steps[steps < typical + 1.5 * quantum]
    odd = np.count_nonzero(np.abs(near - typical) > quantum / 2)
    guesses = []
    if typical < 2.5 * quantum and odd >= (max(10, len(steps) / 100) if typical else 1):
        guesses.append(float(near.mean()))
    if typical > 0:
        guesses.append(float(steps[(steps > 0) & (steps < _JUMP_STEPS * typical)].mean()))
    if not guesses:
        raise InputError(
            f"{path}: the time column does not advance from row to row, as when a spreadsheet "
            "has rounded it"
        )
    return guesses


def values_in_rows(column: Signal, rows: Ints) -> Floats:
    """A column's values in rising rows, however far apart they lie."""
    blocks = numbered_blocks(column)
    return np.concatenate([b[rows[(rows >= at) & (rows < at + len(b))] - at] for at, b in blocks])


def _blocks(stamps: Signal) -> Iterator[tuple[Ints, Floats]]:
    return ((start + np.arange(len(block)), block) for start, block in numbered_blocks(stamps))


def _rows_after_jumps(stamps: Signal, step: float, rounding: _Rounding, path: Path) -> Ints:
    found = [np.zeros(1, np.int64)]
    for start, block in numbered_blocks(stamps, overlap=1):
        steps = np.diff(block)
        _refuse_where(steps < 0, block[1:], start + 1, path, "time runs backwards")
        odd = np.flatnonzero((steps == 0) | (steps > _JUMP_STEPS * step))
        blur = rounding.blur(np.maximum(np.abs(block[odd]), np.abs(block[odd + 1])), step)
        repeated = np.zeros(len(steps), bool)
        repeated[odd] = (steps[odd] == 0) & (blur < step)
        _refuse_where(repeated, block[1:], start + 1, path, "a time is repeated")
        found.append(start + 1 + odd[steps[odd] > step + blur])
    return np.concatenate(found)


def _fit(
    stamps: Signal, step: float, rounding: _Rounding, seconds_per_unit: float, path: Path
) -> TimeAxis:
    """One slope through all stretches, each with an intercept of its own."""
    rows = _rows_after_jumps(stamps, step, rounding, path)
    lengths = np.diff(rows, append=len(stamps))
    middles = rows + (lengths - 1) / 2
    firsts = values_in_rows(stamps, rows)
    sums, moment = np.zeros(len(rows)), 0.0
    for at, block in _blocks(stamps):
        stretch = np.searchsorted(rows, at, "right") - 1
        excess = block - firsts[stretch] - (at - rows[stretch]) * step
        sums += np.bincount(stretch, excess, len(rows))
        moment += float(np.sum(excess * (at - middles[stretch])))
    centres = firsts - firsts[0] + sums / lengths + (middles - rows) * step
    step += moment / float(np.sum(lengths * (lengths**2.0 - 1) / 12))

    worst = 0.0
    for at, block in _blocks(stamps):
        stretch = np.searchsorted(rows, at, "right") - 1
        error = np.abs(block - firsts[0] - centres[stretch] - (at - middles[stretch]) * step)
        worst = max(worst, float(error.max()))
        if worst > _MOST_STRAY_STEPS * step:
            uneven = error > _MOST_STRAY_STEPS * step + 0.6 * rounding.blur(block, step)
            _refuse_where(uneven, block, int(at[0]), path, "samples are not evenly spaced")
    rate_hz = 1 / step / seconds_per_unit
    check_rate(rate_hz, path)
    tolerance = _tolerance(worst, firsts[0], step, lengths.max(), seconds_per_unit)
    rate_hz = roundest_rate(rate_hz, tolerance)

    positions = centres * seconds_per_unit * rate_hz - (middles - rows)
    skipped = np.rint(positions - positions[0]) - rows
    if np.count_nonzero(np.diff(skipped) < 0) > _MOST_LATE_STAMPS:
        raise InputError(f"{path}: its samples are not evenly spaced")
    skipped = np.maximum.accumulate(skipped)
    if skipped[-1] > (most := most_missing(len(stamps))):
        row = rows[1 + np.argmax(np.diff(skipped))] + 1
        raise InputError(
            f"{path}: data row {row}: the time jumps too far for this to be a gap; the limit is "
            f"{most:.3g} missing samples"
        )
    real = np.diff(skipped, prepend=-1) > 0  # a late stamp alone is no gap
    return TimeAxis.of(rate_hz, rows[real], skipped[real], len(stamps))


def _tolerance(
    worst: float, first: float, step: float, rows: int, seconds_per_unit: float
) -> float:
    """The relative error that the rate may have, given the stamps' worst departure from it."""
    worst = max(worst, 2 * math.ulp(first))
    if seconds_per_unit == DAY_S:  # few serial dates resolve a millisecond
        worst = max(worst, 1e-3 / DAY_S)
    # A logger that adds up an interval in whole nanoseconds is out by up to half of one.
    floor = 0.5 / step if seconds_per_unit == 1e-9 and step > 1e6 else 1e-12
    return max(worst / (step * rows), floor)


def roundest_rate(rate_hz: float, tolerance: float) -> float:
    """The rate, or the interval, of fewest digits within a relative tolerance."""
    for digits in range(1, 14):
        for candidate in (float(f"{rate_hz:.{digits}g}"), 1 / float(f"{1 / rate_hz:.{digits}g}")):
            if math.isclose(candidate, rate_hz, rel_tol=tolerance):
                return candidate
    return rate_hz


def _refuse_where(faulty: Bools, stamps: Floats, first_row: int, path: Path, fault: str) -> None:
    if faulty.any():
        at = int(np.argmax(faulty))
        raise InputError(f"{path}: data row {first_row + at + 1}, time {stamps[at]:.12g}: {fault}")
