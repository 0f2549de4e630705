"""What a time column means, and the rate and the gaps that stamps, a counter and a header give.

Where a file states its rate, that rate is kept. A sample counter, unwrapped at its cycle, then
gives the gaps exactly; the stamps serve only for a loss that outlasts the cycle.

A time column with no unit is Unix time if, in s, ms, µs or ns, it falls in the years 2000-2100. It
is an Excel or MATLAB serial date if it falls in 1970-2100 and its step is then under a second, or a
whole number of seconds up to 20: as seconds, that would be a rate above 4 kHz. Steps that fit both
readings (30 s or 1, 2, 5 or 10 min as days) are refused.
"""

import math
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta

import numpy as np

from holterbench.signals.arrays import Floats
from holterbench.signals.cautions import caution
from holterbench.signals.errors import InputError
from holterbench.signals.formats.dates import (
    DAY_S,
    EXCEL_EPOCH,
    NO_START,
    Start,
    settle_dates,
    start_at,
)
from holterbench.signals.formats.limits import check_gaps, check_rate
from holterbench.signals.formats.options import Reading
from holterbench.signals.formats.spool import Spool
from holterbench.signals.formats.tables.arrivals import fit_arrivals
from holterbench.signals.formats.tables.columns import SECONDS_PER_UNIT, TableColumn
from holterbench.signals.formats.tables.packets import realigned
from holterbench.signals.formats.tables.parser import DATE_STRIDE_S
from holterbench.signals.formats.tables.time_axis import TimeAxis, find_time_axis
from holterbench.signals.plurals import counted
from holterbench.signals.signal import BLOCK_SAMPLES, Signal, first_samples, numbered_blocks

_UNIX_EPOCH = datetime(1970, 1, 1)
_UNIX_RANGE_S = 946e6, 4102e6  # the years 2000 to 2100
_SERIAL_DAY_OF_1970 = {"excel": (_UNIX_EPOCH - EXCEL_EPOCH).days, "matlab": 719_529}
_SERIAL_RANGE_DAYS = 47_482  # from 1970 to 2100
_SURELY_SERIAL_S = 20
"""Read as seconds, serial dates this close together would be a rate above 4 kHz."""
_USUAL_LOGGING_S = (30, 60, 120, 300, 600)
_DAY_FRACTION_STEPS_S = (1, 2, 3, 4, 5, 6, 8, 10, 15, 20, 30)
"""A logger's intervals. As fractions of a day read as seconds, they give rates that none uses."""
_LONGEST_BURST_PERIOD_S = 2.0
_SHORTEST_CYCLE_LOSS = 100  # samples; a judgement, below the usual cycles of 200 and 256
_RATE_MISMATCH = 0.02


def numeric_time(
    stamps: Signal, column: TableColumn, reading: Reading
) -> tuple[float | None, Start]:
    """The seconds in a unit, or None if nothing says; and the start, if the numbers are dates."""
    opening = first_samples(stamps, 1000)
    first, name = float(opening[0]), column.name or "the time column"
    unit = column.unit or _unit_by_size(opening, name, reading)
    if unit is None:
        return None, NO_START
    if unit == "days" and 0 < first - _SERIAL_DAY_OF_1970["excel"] < _SERIAL_RANGE_DAYS:
        unit = "excel"
    if unit in _SERIAL_DAY_OF_1970:
        reading.assume(f"{name} holds {unit.capitalize()} serial dates")
        return DAY_S, start_at(_UNIX_EPOCH, (first - _SERIAL_DAY_OF_1970[unit]) * DAY_S)
    if unit not in SECONDS_PER_UNIT:
        raise reading.refusal(
            f"{name!r} is in {unit!r}, which is not a known unit. Give `time_unit=`"
        )
    scale = SECONDS_PER_UNIT[unit]
    if not _UNIX_RANGE_S[0] < first * scale < _UNIX_RANGE_S[1]:
        return scale, NO_START
    reading.assume(f"{name} is Unix time in {unit}, which is UTC")
    return scale, start_at(_UNIX_EPOCH.replace(tzinfo=UTC), first * scale)


def _unit_by_size(opening: Floats, name: str, reading: Reading) -> str | None:
    """The unit of Unix time or of serial dates, if the size of the numbers and steps shows one."""
    first, lag = opening[0], max(len(opening) // 4, 1)
    step = float(np.median(opening[lag:] - opening[:-lag])) / lag if len(opening) > 1 else 0.0
    cause = f"{first:.12g} under {name!r} may be a date or a count. Give `time_unit=`"
    for unit in ("s", "ms", "us", "ns"):
        if _UNIX_RANGE_S[0] < first * SECONDS_PER_UNIT[unit] < _UNIX_RANGE_S[1]:
            if step * SECONDS_PER_UNIT[unit] > max(_USUAL_LOGGING_S):
                raise reading.refusal(cause)
            return unit
    interval_s = step * DAY_S
    is_whole = math.isclose(interval_s, round(interval_s), rel_tol=0.01)
    for unit, day in _SERIAL_DAY_OF_1970.items():
        if 0 < first - day < _SERIAL_RANGE_DAYS and step > 0:
            if interval_s <= 1 or (is_whole and interval_s < _SURELY_SERIAL_S + 1):
                return unit
            if interval_s < _SURELY_SERIAL_S or round(interval_s) in _USUAL_LOGGING_S:
                raise reading.refusal(f"{cause}, as {unit} or s")
    if 0 <= first < 1 and np.isclose(interval_s, _DAY_FRACTION_STEPS_S, rtol=1e-3).any():
        raise reading.refusal(
            f"{name!r} may be in seconds, or in a spreadsheet's fractions of a day. Give "
            "`time_unit=s` or `time_unit=days`"
        )
    if first > _UNIX_RANGE_S[1]:
        raise reading.refusal(cause)
    return None


def clock_time_stamps(
    stamps: Signal, date_texts: Sequence[str], order: str, reading: Reading
) -> tuple[Signal, date | None]:
    """Seconds from the first stamp, and its date, from times of day and the dates beside them."""
    dates = settle_dates(date_texts, reading, order) if date_texts else None
    if dates and len(dates) > 1:
        shifts = np.array([(day - dates[0]) / timedelta(seconds=1) for day in dates])
        shifts -= DATE_STRIDE_S * np.arange(len(dates))
        stamps = stamps.map(lambda s: s + shifts[np.rint(s / DATE_STRIDE_S).astype(int)])
    else:
        stamps = unwrapped(stamps, DAY_S)
    origin = stamps.read(0, 1)[0]
    return stamps.map(lambda seconds: np.round(seconds - origin, 7)), dates[0] if dates else None


def unwrapped(values: Signal, period: float, least_fall: float = 0.5) -> Signal:
    """Add a period wherever the values fall by more than that share of one."""
    spool, previous, turns = Spool(), values.read(0, 1)[0], 0
    for block in values.blocks():
        wraps = turns + np.cumsum(np.diff(block, prepend=previous) < -least_fall * period)
        spool.append(block + period * wraps)
        previous, turns = block[-1], wraps[-1]
    return spool.standing_for(values)


def time_axis_of(
    reading: Reading,
    rows: int,
    *,
    stated_hz: float | None,
    stamps: Signal | None = None,
    seconds_per_unit: float | None = None,
    counter: Signal | None = None,
    per_row: int = 1,
) -> TimeAxis:
    """The rate and gaps of a table's rows.

    The rate is the user's, or else the header's, or else that of the stamps. Gaps come from the
    counter or the stamps. Where a row holds ``per_row`` samples in turn, the axis is that of the
    samples.
    """
    if rate_hz := reading.options.sample_rate_hz or stated_hz:
        check_rate(rate_hz, reading.path)
        by_counter = _counted_axis(counter, reading) if counter else None
        axis = by_counter or TimeAxis.of(rate_hz, [0], [0], rows)
        try:
            stamped = _stamped_axis(stamps, seconds_per_unit or 1.0, reading) if stamps else None
        except InputError:
            stamped = None
            reading.caution(
                "uneven-stamps",
                "its time stamps are too uneven to show gaps, so they are not used",
                unless=by_counter,
            )
        if stamped:
            _compare_rates(stamped.rate_hz * per_row, rate_hz, reading)
            # A counter is exact, but cannot show a loss that is longer than its own cycle.
            if not by_counter or stamped.longest_gap > axis.longest_gap + _SHORTEST_CYCLE_LOSS:
                axis = stamped
        axis = TimeAxis(rate_hz, axis.stretches * per_row)
    elif stamps is None:
        raise reading.refusal(
            "the table has no time column and no sample rate. Give `sample_rate_hz=`"
        )
    else:
        axis = _stamped_axis(stamps, seconds_per_unit or 1.0, reading)
        axis = TimeAxis(axis.rate_hz * per_row, axis.stretches * per_row)
        if seconds_per_unit is None:
            reading.caution(
                "assumed-unit",
                "the time column has no unit and is read as seconds, which gives "
                f"{axis.rate_hz:g} Hz. If that is wrong, give `time_unit=`",
                unless=axis.rate_hz >= 10,
            )
    if len(axis.stretches) > 1:
        caution(
            "gaps",
            f"{reading.path.name}: the recording has {counted(len(axis.stretches) - 1, 'gap')}, "
            f"the first after {axis.stretches[0, 2] / axis.rate_hz:g} s. Gaps are read as missing, "
            f"and come to {counted(axis.length - rows * per_row, 'sample')} in all",
        )
    return axis


def _compare_rates(stamped_hz: float, rate_hz: float, reading: Reading) -> None:
    if abs(stamped_hz / rate_hz - 1) > _RATE_MISMATCH:
        reading.caution(
            "rate-mismatch",
            f"the rate is taken as {rate_hz:g} Hz, although its time stamps give "
            f"{stamped_hz:.4g} Hz. If they are right, give that as `sample_rate_hz=`",
            unless=reading.options.sample_rate_hz,
        )


def _stamped_axis(stamps: Signal, seconds_per_unit: float, reading: Reading) -> TimeAxis:
    """Stamps are those of sampling or, failing that, those of arrival at a computer."""
    try:
        axis = find_time_axis(stamps, seconds_per_unit, reading.path)
    except InputError as error:
        if arrived := fit_arrivals(stamps, seconds_per_unit, reading):
            return arrived
        with suppress(InputError):
            if in_step := realigned(stamps):
                axis = find_time_axis(in_step, seconds_per_unit, reading.path)
                reading.assume("some packets are stamped early or late, and are put back in step")
                return axis
        advice = "If the rows are in fact evenly spaced, give their rate with `sample_rate_hz=`"
        raise InputError(f"{error}. {advice}") from error
    # Bursts of close stamps look like a far higher rate, with a gap after each burst.
    periods_s = np.diff(axis.stretches[:, 0]) / axis.rate_hz
    if len(periods_s) >= 4 and np.median(periods_s) < _LONGEST_BURST_PERIOD_S:
        is_sparse = 4 * len(stamps) < 3 * axis.length
        return (fit_arrivals(stamps, seconds_per_unit, reading) if is_sparse else None) or axis
    return axis


def _counted_axis(counter: Signal, reading: Reading) -> TimeAxis | None:
    """The gaps that a sample counter shows. It steps evenly but for lost samples, and may wrap."""
    top = max(float(np.nan_to_num(block, nan=np.inf).max()) for block in counter.blocks())
    opening = first_samples(counter, BLOCK_SAMPLES)
    steps = np.diff(opening)
    step = float(np.median(steps)) if len(steps) and math.isfinite(top) else 0.0
    if step < 1:
        return None
    # Most wrap at a power of two, even if the top count happens to be among the lost.
    binary, cycle = 2.0 ** math.ceil(math.log2(max(top + 1, 2))), top + step - opening.min()
    counts = unwrapped(counter, binary if cycle > 0.9 * binary else cycle, least_fall=0)
    rows, positions = [0], [0.0]
    for start, block in numbered_blocks(counts, overlap=1):
        after = np.flatnonzero(np.diff(block) != step) + 1
        rows += (start + after).tolist()
        positions += ((block[after] - opening[0]) / step).tolist()
    lost = np.diff(skipped := np.subtract(positions, rows))
    if (lost < 1).any() or (lost % 1).any() or len(lost) > len(counter) / 4 + 1:
        reading.assume("its sample counter does not count evenly, so it is not used")
        return None
    check_gaps(positions[-1], rows[-1], reading.path)
    return TimeAxis.of(1.0, rows, skipped, len(counter))
