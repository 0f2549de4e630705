"""Dates and clock times as devices and spreadsheets spell them."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import date, datetime, time, timedelta
from functools import lru_cache
from typing import NamedTuple

from holterbench.signals.formats.options import Reading

DAY_S = 86_400.0
EXCEL_EPOCH = datetime(1899, 12, 30)
UTC_NOTE = "the start is in UTC"
"""The comment on a recording whose clock is not local time."""

Start = tuple[time | None, date | None]
NO_START: Start = (None, None)

_MONTHS = (
    "jan ene gen",
    "feb fév fev",
    "mar mär mrz mrt",
    "apr avr abr",
    "may mai mag mei",
    "jun juin giu",
    "jul juil lug",
    "aug aoû ago",
    "sep set",
    "oct okt ott out",
    "nov",
    "dec dez déc dic",
)
_DATE_FILLERS = {"st", "nd", "rd", "th", "of", "de", "at"}
_WEEKDAY = re.compile(r"\b(mon|tues?|wed(nes)?|thur?s?|fri|sat(ur)?|sun)(day)?\b")
_NUMERIC_DATE = re.compile(r"(\d{4}|\d\d?)[-/.年] ?(\d\d?)[-/.月] ?(\d{4}|\d\d?)[.日]?", re.ASCII)
_COMPACT = re.compile(r"((?:19|20)\d{6})[T _]?(\d\d)(\d\d)(\d\d)(?=$|[.Z+-])", re.ASCII)
_DOTTED_CLOCK = re.compile(r"(?<=\d[ T_])(\d\d?)[-.](\d\d)[-.](\d\d)(?!\d)", re.ASCII)
_CLOCK = re.compile(
    r"(?<![\d:])(\d{1,4}):(\d{1,2})(?::(\d{1,2}))?(?:(?:[.,]|:(?=\d{3}))(\d+))?"
    r"(?:\s?([AP])\.?M\.?)?(?: ?(?:Z|UTC?|[A-Z]{2,3}T)\b)?(?: ?([-+])(\d\d)(?::?(\d\d))?)?",
    re.IGNORECASE,
)
_ELAPSED_DAYS = re.compile(r"(\d{1,3}) days?", re.ASCII | re.IGNORECASE)


class Stamp(NamedTuple):
    """A date as it is written, or "", with the local seconds since midnight and the zone's offset.

    ``is_vague`` marks a bare ``8:30``, which may be hours or minutes. ``lacks_hours`` marks
    ``15:00.2``, which is how a spreadsheet saves a time that has fractions of a second.
    """

    date_text: str
    seconds: float
    zone_s: float = 0.0
    is_vague: bool = False
    lacks_hours: bool = False


def parse_stamp(text: str) -> Stamp | None:
    """A clock time, with or without a date before or after it."""
    if ":" not in text:
        text = _DOTTED_CLOCK.sub(r"\1:\2:\3", _COMPACT.sub(r"\1 \2:\3:\4", text))
    if not (clock := _CLOCK.search(text)):
        return None
    first, second, third, fraction, half, sign, zone_hours, zone_minutes = clock.groups()
    rest = f"{text[: clock.start()].rstrip('Tt_')} {text[clock.end() :]}".strip(" ,-'[]")
    is_minutes = third is None and fraction is not None
    hours, minutes, whole = map(
        int, (0, first, second) if is_minutes else (first, second, third or 0)
    )
    if half:
        hours = hours % 12 + (12 if half in "Pp" else 0)
    seconds = 3600 * hours + 60 * minutes + float(f"{whole}.{fraction or 0}")
    if days := _ELAPSED_DAYS.fullmatch(rest):
        return Stamp("", int(days[1]) * DAY_S + seconds)
    if rest and (seconds > DAY_S or not date_readings(rest)):
        return None
    zone_s = int(f"{sign}1") * (3600 * int(zone_hours) + 60 * int(zone_minutes or 0)) if sign else 0
    return Stamp(rest, seconds, zone_s, not (third or fraction or half or rest), is_minutes)


@lru_cache(maxsize=64)
def date_readings(text: str) -> dict[str, date]:
    """Each date that the text can mean, by the order of its fields. Empty if it is no date."""
    plain = _WEEKDAY.sub("", text.casefold()).strip(" ,'")
    fields: dict[str, tuple[str, str, str]] = {}
    if numeric := _NUMERIC_DATE.fullmatch(plain):
        first, second, third = numeric.groups()
        if len(first) == 4 or len(third) <= 2:
            fields["ymd"] = first, second, third
        if len(first) <= 2 <= len(third):
            fields |= {"dmy": (third, second, first), "mdy": (third, first, second)}
    elif re.fullmatch(r"(19|20)\d{6}", plain, re.ASCII):
        fields["ymd"] = plain[:4], plain[4:6], plain[6:]
    elif re.fullmatch(r"[2-7]\d{4}", plain, re.ASCII):
        return {"ymd": (EXCEL_EPOCH + timedelta(int(plain))).date()}
    elif named := _with_month_name(plain):
        fields["ymd"] = named
    readings = {}
    for order, (year, month, day) in fields.items():
        century = 0 if len(year) == 4 else 1900 if int(year) >= 70 else 2000
        with suppress(ValueError):
            readings[order] = date(century + int(year), int(month), int(day))
    return readings


def _with_month_name(text: str) -> tuple[str, str, str] | None:
    words = [w for w in re.findall(r"[^\W\d_]+", text) if w not in _DATE_FILLERS]
    numbers = re.findall(r"[0-9]+", text)
    if len(words) != 1 or len(numbers) != 2:
        return None
    day, year = numbers[::-1] if len(numbers[0]) == 4 else numbers
    months = [n for n, names in enumerate(_MONTHS, 1) if words[0].startswith(tuple(names.split()))]
    return (year, str(months[0]), day) if months and len(day) <= 2 and len(year) in (2, 4) else None


def settle_dates(texts: Sequence[str], reading: Reading, order: str = "") -> list[date] | None:
    """The dates of a file, all read in one order. None, with a caution, if that is not settled.

    ``order`` is the one that the format or a heading states. Failing that, the order in which
    the dates follow one another most closely is taken.
    """
    readings = [date_readings(text) for text in texts]
    if all(each.keys() == {"ymd"} for each in readings):
        return [each["ymd"] for each in readings]
    orders = _possible_orders(texts, reading, order)
    spans = {key: abs(readings[-1][key] - readings[0][key]) for key in orders}
    closest = [key for key in orders if spans[key] == min(spans.values())]
    meanings = list(dict.fromkeys(readings[0][key] for key in closest))
    if len(meanings) == 1:
        reading.assume(f"the date {texts[0]} is {_spelled(meanings[0])}")
        return [each[closest[0]] for each in readings]
    cause = f"the date {texts[0]} may be {' or '.join(map(_spelled, meanings))}"
    advice = f"Give `date_order={closest[0]}` or `date_order={closest[1]}`"
    if len(texts) > 1:
        raise reading.refusal(f"{cause}. {advice}")
    reading.caution("unknown-start", f"{cause}, so it is left out. {advice}")
    return None


def _possible_orders(texts: Sequence[str], reading: Reading, stated: str) -> list[str]:
    """The orders in which every text is a date; of those, the stated or usual ones."""
    orders = [key for key in ("dmy", "mdy", "ymd") if all(key in date_readings(t) for t in texts)]
    given = reading.options.date_order
    if given and given not in orders:
        faulty = next(text for text in texts if given not in date_readings(text))
        raise reading.refusal(f"{faulty!r} is not a date in the order {given}. Check `date_order=`")
    if not orders:
        raise reading.refusal(
            "its dates mix orders of day, month and year. Write them all in one order"
        )
    preferred = given or stated or _usual_orders(texts[0])
    return [key for key in orders if key in preferred] or orders


def _usual_orders(text: str) -> str:
    """A date with points has its day first. A short year comes first only with hyphens."""
    return "dmy" if "." in text else "dmy mdy ymd" if "-" in text else "dmy mdy"


def _spelled(day: date) -> str:
    return f"{day.day} {day:%B %Y}"


def clock_time(seconds: float) -> time:
    return (datetime.min + timedelta(seconds=round(seconds, 6) % DAY_S)).time()


def start_at(epoch: datetime, seconds: float) -> Start:
    """To the millisecond, which is as much as a serial date in a text file resolves."""
    with suppress(OverflowError, ValueError):
        moment = epoch + timedelta(milliseconds=round(1000 * seconds))
        return moment.timetz(), moment.date()
    return NO_START


def parse_start(text: str, reading: Reading, order: str = "") -> Start:
    """A recording's start from a date, a time or both. What is neither draws a caution."""
    stamp = parse_stamp(text := text.strip())
    date_text = stamp.date_text if stamp else text
    if date_text and not date_readings(date_text):
        reading.caution(
            "unknown-start",
            f"its start, {text[:60]!r}, holds no date that is understood, so the date is left out",
        )
        stamp = parse_stamp(clock[0]) if (clock := _CLOCK.search(text)) else None
        date_text = ""
    days = settle_dates([date_text], reading, order) if date_text else None
    return clock_time(stamp.seconds) if stamp else None, days[0] if days else None
