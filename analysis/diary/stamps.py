"""Dates and clock times as people type them and spreadsheets save them."""

import re
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date, timedelta
from typing import Literal

from holterbench.signals.errors import InputError

DAY_S = 86_400

Style = Literal["24-hour", "am/pm", "bare"]

_SPREADSHEET_EPOCH = date(1899, 12, 30)
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH = rf"(?P<name>{'|'.join(_MONTHS)})[a-z]*\.?"
_DAY = r"(?P<first>\d\d?)(?:st|nd|rd|th)?"
_WEEKDAY = re.compile(r"\b(?:mon|tues?|wed(?:nes)?|thur?s?|fri|sat(?:ur)?|sun)(?:day)?\b[.,]?")
_DATES = (
    r"(?P<year>\d{4})[-/.](?P<month>\d\d?)[-/.](?P<first>\d\d?)",
    r"(?P<first>\d\d?)[-/.](?P<second>\d\d?)[-/.](?P<year>\d{4}|\d\d)",
    r"(?P<first>\d\d?)/(?P<second>\d\d?)",
    rf"{_DAY}[- ]?{_MONTH},?[- ]?(?P<year>\d{{4}}|\d\d)",
    rf"{_MONTH} {_DAY},? (?P<year>\d{{4}})",
    rf"{_DAY}[- ]?{_MONTH}",
    rf"{_MONTH} {_DAY}",
)
_CLOCK = re.compile(
    r"(?P<hour>\d\d?)(?:(?: ?[:.,h] ?| )?(?P<minute>\d\d)(?:[:. ](?P<second>\d\d(?:\.\d+)?))?)?"
    r" ?(?:(?P<half>[ap])\.? ?(?:m\.?)?|h|hrs?|hours)?",
    re.ASCII,
)
_NAMED_S = {"noon": 43_200, "midday": 43_200, "12 noon": 43_200, "midnight": 0, "12 midnight": 0}


@dataclass(frozen=True)
class Stamp:
    """A time as written: seconds since midnight, perhaps on a 12-hour clock if "bare".

    ``dates`` holds the day-first and month-first readings, None where one is impossible; it is
    empty without a date.
    """

    clock_s: float
    style: Style
    dates: tuple[date | None, ...] = ()
    yearless: bool = False


def is_day_fraction(text: str) -> bool:
    """A time that has lost its format in a spreadsheet, and can be nothing else."""
    return bool(re.fullmatch(r"0[.,]\d{3,}", text.strip()))


def parse_stamp(text: str, year: int, fractions: bool = False) -> Stamp:
    """``year`` serves a date without one. With ``fractions``, 0.25 is 06:00 and not 00:25."""
    plain = " ".join(_WEEKDAY.sub("", text.lower()).split()).strip("' ")
    if serial := re.fullmatch(r"(\d{5}(?:[.,]\d+)?)(?:,? (.+))?", plain, re.ASCII):
        days, part = divmod(float(serial[1].replace(",", ".")), 1)
        if 25_000 < days < 75_000:
            day = _SPREADSHEET_EPOCH + timedelta(days)
            stamp = Stamp(round(part * DAY_S), "24-hour")
            if serial[2]:  # the time has a column of its own
                stamp = parse_stamp(serial[2], year, fractions)
            return replace(stamp, dates=(day, day))
    if is_day_fraction(plain) or (fractions and re.fullmatch(r"0([.,]\d+)?", plain)):
        return Stamp(round(float(plain.replace(",", ".")) * DAY_S), "24-hour")
    for pattern in _DATES:
        for form in (rf"{pattern}(?:t|,? (?:at )?)(?P<clock>.+)", rf"(?P<clock>.+?),? {pattern}"):
            if (found := re.fullmatch(form, plain, re.ASCII)) and _CLOCK.match(found["clock"]):
                with suppress(_NoClockError):
                    stamp = _clock(found["clock"], text)
                    dates = _dates(found.groupdict(), year, text)
                    return replace(stamp, dates=dates, yearless="year" not in found.groupdict())
    return _clock(plain, text)


class _NoClockError(InputError):
    """The text is not even shaped like a time."""


def _clock(plain: str, typed: str) -> Stamp:
    if plain in _NAMED_S:
        return Stamp(_NAMED_S[plain], "am/pm")
    if short := re.fullmatch(r"(\d\d?)[.,](\d)", plain):
        raise InputError(
            f"{typed!r} is ambiguous: it may be {short[1]}:{short[2]}0 with its last 0 dropped, "
            "or a decimal number. Write it as hours:minutes"
        )
    found = _CLOCK.fullmatch(plain)
    if not found or not (found["minute"] or found["half"]):
        raise _NoClockError(f"{typed!r} is not a clock time such as 13:56 or 1:56 pm")
    hour, minute, second = int(found["hour"]), int(found["minute"] or 0), found["second"] or 0
    within_s = 60 * minute + float(second)
    contradicts = (found["half"] == "a" and hour > 12) or (found["half"] == "p" and hour == 0)
    if minute > 59 or float(second) >= 60 or 3600 * hour + within_s > DAY_S or contradicts:
        raise InputError(f"{typed!r} is an impossible time")
    if found["half"] and hour <= 12:
        return Stamp(3600 * (hour % 12 + 12 * (found["half"] == "p")) + within_s, "am/pm")
    certain = hour > 12 or found["hour"].startswith("0")
    return Stamp(3600 * hour + within_s, "24-hour" if certain else "bare")


def _dates(parts: dict[str, str], year: int, typed: str) -> tuple[date | None, ...]:
    if written := parts.get("year"):
        year = int(written)
        if len(written) == 2:
            year += 1900 if year >= 70 else 2000
    if year <= 1904:  # a spreadsheet's day 0, put before a time that had no date
        return ()
    first = int(parts["first"])
    if "second" in parts:
        readings = [(int(parts["second"]), first), (first, int(parts["second"]))]
    else:
        month = _MONTHS.index(parts["name"]) + 1 if "name" in parts else int(parts["month"])
        readings = [(month, first)] * 2
    dates = tuple(_date(year, month, day) for month, day in readings)
    if not any(dates):
        raise InputError(f"{typed!r} has an impossible date")
    return dates


def _date(year: int, month: int, day: int) -> date | None:
    try:
        return date(year, month, day)
    except ValueError:
        return None
