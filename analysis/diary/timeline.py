"""Where a diary's clock times fall in a recording."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from pathlib import Path

from holterbench.analysis.diary.lines import Line
from holterbench.analysis.diary.stamps import DAY_S
from holterbench.signals.cautions import caution
from holterbench.signals.errors import InputError
from holterbench.signals.formats.dates import UTC_NOTE
from holterbench.signals.plurals import counted
from holterbench.signals.recording import Recording

MINUTE_S = 60.0
"""A diary is kept to the minute, so times this close agree."""

_LEAD_IN_S = 2 * 3600  # a first line this shortly before the start may really precede it
_AFTERTHOUGHT_S = 6 * 3600  # a step back this short may be a late entry, not the next day


@dataclass(frozen=True)
class _Frame:
    """The recording on the diary's clock. ``start_date`` is the file's, if that can be trusted."""

    path: Path
    origin_s: float
    duration_s: float
    start_date: date | None

    def holds(self, time_s: float) -> bool:
        return -MINUTE_S < time_s <= self.duration_s + MINUTE_S

    def first_s(self, clock_s: float) -> float:
        """When the clock first shows that time, from a minute before the start."""
        return (clock_s - self.origin_s + MINUTE_S - 1) % DAY_S - MINUTE_S + 1

    def occurrences_s(self, clock_s: float) -> list[float]:
        days = range(math.ceil(self.duration_s / DAY_S) + 1)
        return list(filter(self.holds, (self.first_s(clock_s) + day * DAY_S for day in days)))

    def fault(self, line: Line, cause: str) -> InputError:
        return InputError(f"{self.path}: line {line.number}: {line.when!r} {cause}")


def place_lines(
    lines: Sequence[Line], recording: Recording, path: Path
) -> tuple[list[float], time]:
    """Each line's seconds from the recording's start, and the clock time of that start."""
    frame = _frame(lines, recording, path)
    times_s = _dated(lines, frame) if any(x.stamp.dates for x in lines) else _place(lines, frame)
    _refuse_twelve_hour_doubt(lines, times_s, frame)
    for line, time_s, before_s in zip(lines[1:], times_s[1:], times_s, strict=False):
        if time_s < before_s - MINUTE_S:
            caution(
                "diary-order",
                f"{path.name}: line {line.number}: {line.when!r} is earlier than the line above "
                "it. Check that its time is right",
            )
            break
    return times_s, (datetime.min + timedelta(seconds=int(frame.origin_s))).time()


def _frame(lines: Sequence[Line], recording: Recording, path: Path) -> _Frame:
    starts = [line for line in lines if "start" in line.kinds]
    if len(starts) > 1:
        raise InputError(
            f"{path}: line {starts[1].number}: this is a second start, after the one on line "
            f"{starts[0].number}. Remove one of them"
        )
    own = recording.start_time
    if own is not None:
        own_s = 3600 * own.hour + 60 * own.minute + own.second + own.microsecond / 1e6
        apart_s = (starts[0].stamp.clock_s - own_s) % DAY_S if starts else 0
        if UTC_NOTE in recording.comments and not starts:
            caution(
                "diary-clock",
                f"{path.name}: {recording.name} begins at {own:%H:%M} UTC, so the diary is read "
                "in UTC too. If the diary is in local time, give it a line such as 09:00,start",
            )
        if min(apart_s, DAY_S - apart_s) < MINUTE_S:
            return _Frame(path, own_s, recording.duration_s, recording.start_date)
        # Trust the diary: its lines all come from one watch, and a header's time may be a dummy.
        caution(
            "diary-clock",
            f"{path.name}: line {starts[0].number}: the diary starts at {starts[0].when}, but "
            f"{recording.name} starts at {own:%H:%M:%S}. The diary's start is taken as the first "
            "sample. Remove that line to go by the recording's clock",
        )
    if not starts:
        raise InputError(
            f"{path}: line {lines[0].number}: {lines[0].text!r} is not clearly the start, and "
            f"{recording.name} does not say when it began. The diary needs a line such as "
            "09:00,start"
        )
    frame = _Frame(path, starts[0].stamp.clock_s, recording.duration_s, None)
    styles = {line.stamp.style for line in lines}
    if starts[0].stamp.style == "bare" and styles == {"bare", "am/pm"}:
        raise frame.fault(starts[0], "is ambiguous. Add am or pm")
    return frame


def _dated(lines: Sequence[Line], frame: _Frame) -> list[float]:
    """Read the dates day first or month first, whichever puts more lines in the recording."""
    dated = [line for line in lines if line.stamp.dates]
    orders = [order for order in (0, 1) if all(line.stamp.dates[order] for line in dated)]
    if not orders:
        line = next(line for line in dated if not line.stamp.dates[0])
        raise frame.fault(line, "has the month first, but another line has the day first")
    readings = [_place(lines, frame, order) for order in orders]
    fits = [sum(map(frame.holds, times_s)) for times_s in readings]
    best = readings[fits.index(max(fits))]
    for line, *times_s in zip(lines, *readings, strict=True):
        if len(set(times_s)) > 1 and len(set(fits)) == 1 and any(map(frame.holds, times_s)):
            raise frame.fault(
                line,
                "is ambiguous: the day or the month may come first. Say which with `date_order=`",
            )
    for line, time_s in zip(lines, best, strict=True):
        if not -DAY_S < time_s < frame.duration_s + DAY_S:
            side = "before the recording's start" if time_s < 0 else "after the recording's start"
            raise frame.fault(
                line, f"is {counted(round(abs(time_s) / DAY_S), 'day')} {side}. Check the date"
            )
    return best


def _place(lines: Sequence[Line], frame: _Frame, order: int = 0) -> list[float]:
    def absolute_s(day: date, clock_s: float) -> float:
        return day.toordinal() * DAY_S + clock_s

    days = [line.stamp.dates[order] if line.stamp.dates else None for line in lines]
    if any(day and (day.month, day.day) > (12, 15) for day in [*days, frame.start_date]):
        days = [  # January after late December, with no year written, is in the next year
            day.replace(day.year + 1) if day and day.month == 1 and line.stamp.yearless else day
            for line, day in zip(lines, days, strict=True)
        ]
    zero_s = absolute_s(frame.start_date, frame.origin_s) if frame.start_date else None
    for line, day in zip(lines, days, strict=True):
        if day and "start" in line.kinds:
            zero_s = absolute_s(day, line.stamp.clock_s) - frame.first_s(line.stamp.clock_s)
    times_s: list[float] = []
    for line, day in zip(lines, days, strict=True):
        if day and zero_s is not None:
            times_s.append(absolute_s(day, line.stamp.clock_s) - zero_s)
            continue
        times_s.append(_by_order(line, times_s[-1] if times_s else None, len(lines) > 1, frame))
        if day:
            zero_s = absolute_s(day, line.stamp.clock_s) - times_s[-1]
    return times_s


def _by_order(line: Line, previous_s: float | None, has_others: bool, frame: _Frame) -> float:
    """The day of a time without a date: the only one that fits, or else the next in order."""
    first_s = frame.first_s(line.stamp.clock_s)
    if "start" in line.kinds:
        return first_s
    if "end" in line.kinds:
        days = max(round((frame.duration_s - first_s) / DAY_S), int(first_s < MINUTE_S))
        return first_s + days * DAY_S
    fitting_s = frame.occurrences_s(line.stamp.clock_s)
    leads_in = (previous_s is None or previous_s <= -MINUTE_S) and first_s > DAY_S - _LEAD_IN_S
    if not fitting_s:
        return first_s - DAY_S * leads_in
    if leads_in and has_others:
        raise frame.fault(
            line,
            "is ambiguous: it may be just before the start, or on the next day. Add dates, or "
            "move the line down to its place",
        )
    if previous_s is None or len(fitting_s) == 1:
        return fitting_s[0]
    later_s = [time_s for time_s in fitting_s if time_s >= previous_s]
    if not later_s or any(0 < previous_s - time_s < _AFTERTHOUGHT_S for time_s in fitting_s):
        raise frame.fault(
            line, "is ambiguous: it is out of order and fits more than one day. Add its date"
        )
    return later_s[0]


def _refuse_twelve_hour_doubt(lines: Sequence[Line], times_s: list[float], frame: _Frame) -> None:
    """Name a time that may be meant 12 hours from where it was put."""
    styles = {line.stamp.style for line in lines}
    unpadded = any(x.stamp.style == "bare" and x.stamp.clock_s < 36_000 for x in lines)
    twelve_hour = "24-hour" not in styles and (unpadded or "am/pm" in styles)
    bounds_s = [-math.inf, *times_s, math.inf]
    for line, before_s, time_s, after_s in zip(
        lines, bounds_s, times_s, bounds_s[2:], strict=False
    ):
        stamp = line.stamp
        bare = stamp.style == "bare" and (twelve_hour or stamp.clock_s < 36_000)
        twelve = stamp.style == "am/pm" and stamp.clock_s % (DAY_S / 2) < 3600
        if not (bare or twelve) or {"start", "end"} & set(line.kinds):
            continue
        twins_s = [time_s + (DAY_S / 2 if stamp.clock_s < DAY_S / 2 else -DAY_S / 2)]
        if not stamp.dates:
            twins_s = [time_s - DAY_S / 2, time_s + DAY_S / 2]
        twins_s = list(filter(frame.holds, twins_s))
        fits = before_s <= time_s <= after_s and frame.holds(time_s)
        twin_fits = any(before_s <= twin_s <= after_s for twin_s in twins_s)
        if twelve and twin_fits and not fits and frame.holds(time_s):
            raise frame.fault(
                line,
                "is out of order, and ambiguous. Check it: 12 am is midnight, and 12 pm is noon",
            )
        if bare and twins_s and (twin_fits + (not fits) + twelve_hour >= 2):
            raise frame.fault(
                line, "is ambiguous. Add am or pm, or use the 24-hour clock, as in 01:56 or 13:56"
            )
