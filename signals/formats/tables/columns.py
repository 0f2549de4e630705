"""The columns of a table, and what a heading says of one."""

import re
from dataclasses import dataclass
from enum import Enum, auto

from holterbench.signals.formats.delimited import split_label
from holterbench.signals.units import MILLIVOLTS_PER_UNIT, canonical_unit, names_lead, names_ph

SECONDS_PER_UNIT = {
    "s": 1.0,
    "ms": 1e-3,
    "us": 1e-6,
    "ns": 1e-9,
    "min": 60.0,
    "h": 3600.0,
    "days": 86_400.0,
}
_SPELLINGS = {
    "s": "s sec secs second seconds",
    "ms": "ms msec msecs millis millisec millisecs millisecond milliseconds",
    "us": "us μs usec usecs μsec micros microsec microsecond microseconds",
    "ns": "ns nsec nanos nanosec nanosecond nanoseconds",
    "min": "min mins minute minutes",
    "h": "h hr hrs hour hours",
    "days": "days",
}
_TIME_UNITS = {word: unit for unit, words in _SPELLINGS.items() for word in words.split()}
_TIME_WORDS = {"time", "t", "timestamp", "datetime", "elapsed", "clock", "epoch"}
_TIME_WORDS |= {"zeit", "uhrzeit", "temps", "heure", "tiempo", "tempo", "tijd"}
_CLOCK_FORMAT = {"hh", "mm", "ss", "mmm", "dd", "yyyy", "000"}
_FILLERS = {"in", "stamp", "date", "and", "axis", "utc", "unix", "relative", *_CLOCK_FORMAT}
_INDEX = re.compile(r"(samples?|index|sequence|n|no|nr|row|unnamed)?[\s_:#.]*(index|number|no|0)?")
_REMARK = re.compile(r"(un)?(filtered|corrected)|clean(ed)?|smoothed|original", re.IGNORECASE)
_HEART_RATE = re.compile(r"hr|heart[ _]?rate|bpm", re.IGNORECASE)


class Role(Enum):
    """What a column of a table is read as."""

    SAMPLES = auto()
    TIME = auto()
    DATE = auto()
    COUNTER = auto()
    LABEL = auto()
    UNUSED = auto()


@dataclass(frozen=True)
class TableColumn:
    """A column's name, unit and role. The unit is None where none is stated."""

    name: str
    unit: str | None = None
    role: Role = Role.SAMPLES


UNUSED = TableColumn("", role=Role.UNUSED)


def words_of(label: str) -> set[str]:
    """A heading's words in lower case. ``timeStamp`` is two words, and ``mSec`` is one."""
    text = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", label).casefold()
    text = re.sub(r"(?<![a-z])([munμ]|milli|micro|nano)[ _-](?=sec)", r"\1", text)
    return set(re.findall(r"[^\W_]+", text))


def is_time_label(label: str) -> bool:
    """Whether a heading names a time. Alone, ``hr`` is taken for the heart rate."""
    words = words_of(label)
    named = words & {*_TIME_WORDS, *_TIME_UNITS} - {"hr"} or words in ({"x"}, {"x", "axis"})
    return bool(named) and words <= {*_TIME_WORDS, *_TIME_UNITS, *_FILLERS, "x"}


def is_index_label(label: str) -> bool:
    return bool(label and _INDEX.fullmatch(label.lower()))


def is_unit_of_time(label: str) -> bool:
    words = words_of(label)
    return bool(words) and words <= {*_TIME_UNITS, *_CLOCK_FORMAT}


def time_unit(label: str) -> str | None:
    return next(
        (_TIME_UNITS[word] for word in sorted(words_of(label)) if word in _TIME_UNITS), None
    )


def time_column(label: str) -> TableColumn:
    """A time column. Whatever stands in brackets is its unit, even if that is not understood."""
    bracketed = split_label(label)[1] or ""
    if re.match(r"[x×*]? ?\d[\d./e-]* ?[^\W\d]", bracketed):  # a multiple, as in 1/100 s
        return TableColumn(label, bracketed, Role.TIME)
    is_remark = words_of(bracketed) <= {*_FILLERS, *_TIME_WORDS}
    return TableColumn(label, time_unit(label) or (None if is_remark else bracketed), Role.TIME)


def sample_column(label: str) -> TableColumn:
    """Reads ``V5 (mV)``, ``ecg_mv``, ``CH1V``, ``mv``, ``ph`` and ``hr``."""
    name, unit = split_label(label)
    if (
        unit is not None
        and not (names_lead(unit) or _REMARK.fullmatch(unit))
        and "ph" not in words_of(name)
    ):
        return TableColumn(name, None if unit.lower() == "value" else canonical_unit(unit))
    known = {*MILLIVOLTS_PER_UNIT, "mmHg", "pH"}
    if canonical_unit(label) in known:
        return TableColumn(label, canonical_unit(label))
    if names_ph(label):
        stated = canonical_unit(unit or "")
        is_stated = stated in known or unit == "adu"
        return TableColumn(name, stated) if is_stated else TableColumn(label, "pH")
    parts = re.fullmatch(r"(.+?)(?:[\s_/]+(?:in[\s_])?|(?<=\d))([^\W\d_]+)", label)
    if parts and canonical_unit(parts[2]) in known and label.lower()[:-2] != "lead":
        return TableColumn(parts[1], canonical_unit(parts[2]))
    return TableColumn(label, "bpm" if _HEART_RATE.fullmatch(label) else None)
