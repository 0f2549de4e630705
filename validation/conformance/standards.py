"""The limits that a recorder is held to, read from data files."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path
from typing import Any

from holterbench.signals.errors import InputError, require_positive
from holterbench.signals.formats.text import read_text
from holterbench.signals.formats.toml_document import (
    as_number,
    as_numbers,
    as_text,
    check_keys,
    check_version,
    located,
    parse_toml,
    suggestion,
)
from holterbench.signals.output import PathLike
from holterbench.signals.response import REFERENCE_HZ

FORMAT_VERSION = 2
DEFAULT_STANDARD = "iec-60601-2-47"
BUILT_IN = (DEFAULT_STANDARD, "iec-60601-2-25", "aha", "tayler-vincent")
CONFIDENCES = ("published", "second-hand", "unconfirmed")
WIDE_BASE_S = 0.2
"""The triangle that a narrow one is compared with."""

_UNITS = {
    "impulse-offset": "µV",
    "impulse-slope": "µV/s",
    "impulse-overshoot": "%",
    "sines": "%",
    "triangle": "%",
    "phase": "°",
}
_SETTINGS = {
    "sines": ("frequencies_hz", "amplitude_mv"),
    "phase": ("frequencies_hz", "amplitude_mv"),
    "triangle": ("base_s", "amplitude_mv"),
}
_LIMIT_FIELDS = {"min": "least", "max": "most", "least": "least", "most": "most"}
"""The keys of a limit. The last two are those of version 1."""
IMPULSE_BAND_HZ, OVERSHOOT_BAND_HZ = (0.1, 40.0), (0.5, 75.0)
_MIN_PHASE_POINTS = 4


@dataclass(frozen=True)
class Clause:
    """One test of a standard, and its limits.

    ``test`` is "impulse-offset", "impulse-slope", "impulse-overshoot", "sines", "triangle" or
    "phase". ``least`` and ``most`` are in `unit`, and one is enough. ``confidence`` says how well
    their ``source`` is known: "published", "second-hand" or "unconfirmed".

    A bench plays the sines at ``frequencies_hz``, and a computed response is tested between them
    too. They are compared with the one at ``reference_hz``. ``amplitude_mv`` is peak to peak, and
    ``base_s`` is that of the narrow triangle.
    """

    name: str
    test: str
    source: str
    confidence: str
    least: float = -math.inf
    most: float = math.inf
    frequencies_hz: tuple[float, ...] = ()
    reference_hz: float = REFERENCE_HZ
    amplitude_mv: float = 1.0
    base_s: float = 0.04

    def __post_init__(self) -> None:
        require_positive("amplitude_mv", self.amplitude_mv)
        if self.confidence not in CONFIDENCES:
            raise InputError(f"confidence must be one of {', '.join(CONFIDENCES)}")
        if self.least >= self.most or (math.isinf(self.least) and math.isinf(self.most)):
            raise InputError("it needs a limit: min, max, or min below max")
        if not all(0.02 <= hz <= 1000 for hz in (*self.frequencies_hz, self.reference_hz)):
            raise InputError("its frequencies must be from 0.02 to 1000 Hz")
        min_points = {"sines": 1, "phase": _MIN_PHASE_POINTS}.get(self.test, 0)
        if len(set(self.frequencies_hz)) < min_points:
            raise InputError(f"frequencies_hz needs {min_points} or more different values")
        if not 0.01 <= self.base_s < WIDE_BASE_S:
            raise InputError(f"base_s must be from 0.01 to under {WIDE_BASE_S:g}")

    @property
    def unit(self) -> str:
        """The unit of the limits and of the reading."""
        return _UNITS[self.test]

    @property
    def is_impulse(self) -> bool:
        """Whether it is read from the impulse response."""
        return self.test.startswith("impulse")

    @property
    def needed_band_hz(self) -> tuple[float, float]:
        """What must have been measured for a response to answer this clause."""
        if self.is_impulse:
            return OVERSHOOT_BAND_HZ if self.test == "impulse-overshoot" else IMPULSE_BAND_HZ
        if self.test == "triangle":
            return 1.0, 1.5 / self.base_s
        tones = (*self.frequencies_hz, self.reference_hz)
        return min(tones), max(tones)

    @property
    def limit_text(self) -> str:
        """The limits as text, without their unit."""
        if math.isinf(self.least):
            return f"≤ {self.most:g}"
        return f"≥ {self.least:g}" if math.isinf(self.most) else f"{self.least:g} to {self.most:g}"


@dataclass(frozen=True)
class Standard:
    """The clauses that a recorder must meet.

    ``either`` lists alternative groups of clause names. One whole group must pass, as must every
    clause that is in no group.
    """

    name: str
    title: str
    clauses: tuple[Clause, ...]
    either: tuple[tuple[str, ...], ...] = ()
    files: tuple[Path, ...] = ()

    def __post_init__(self) -> None:
        names = [clause.name for clause in self.clauses]
        if not names or len(set(names)) < len(names):
            raise InputError("a standard needs clauses, each with a name of its own")
        if not all(group and all(name in names for name in group) for group in self.either):
            raise InputError(f"each group of either must list some of {', '.join(names)}")

    def __repr__(self) -> str:
        return f"<Standard {self.name}: {', '.join(clause.name for clause in self.clauses)}>"


def clause_title(clause: Clause) -> str:
    """What the clause tests, in words."""
    if clause.frequencies_hz:
        ends = dict.fromkeys(f"{end(clause.frequencies_hz):g}" for end in (min, max))
        return f"{clause.test.capitalize()} at {'-'.join(ends)} Hz"
    if clause.test == "triangle":
        return f"Triangle of {1000 * clause.base_s:g} ms"
    return clause.test.replace("-", " ").capitalize()


Standards = Standard | PathLike | Sequence[Standard | PathLike]
"""One or more standards, names of built-in ones, or limits files."""


def standards_to_run(chosen: Standards = ()) -> list[Standard]:
    """Those chosen, or else every built-in one."""
    listed = chosen if isinstance(chosen, Sequence) and not isinstance(chosen, str) else [chosen]
    standards = [s if isinstance(s, Standard) else load_standard(s) for s in listed or BUILT_IN]
    if len({standard.name for standard in standards}) < len(standards):
        raise InputError("two of the standards have the same name")
    return standards


def load_standard(standard: PathLike) -> Standard:
    """Load "iec-60601-2-47", "iec-60601-2-25", "aha", "tayler-vincent", or a TOML limits file."""
    name, path = str(standard), Path(standard)
    if name in BUILT_IN:
        file = files("holterbench.validation.conformance") / "limits" / f"{name}.toml"
        return _standard(parse_toml(file.read_text("utf-8")), ())
    if not path.exists():
        raise InputError(
            f"unknown standard {name!r}, and no such file{suggestion(name, BUILT_IN)}; "
            f"the standards are {', '.join(BUILT_IN)}"
        )
    text = read_text(path)
    with located(path):
        return _standard(parse_toml(text), (path,))


def _standard(document: dict[str, Any], paths: tuple[Path, ...]) -> Standard:
    check_version(document, FORMAT_VERSION)
    required = ("name", "source", "confidence", "clause")
    check_keys(document, ("format_version", "title", "either", *required), required)
    tables, either = document["clause"], document.get("either", [])
    if not (isinstance(tables, list) and all(isinstance(table, dict) for table in tables)):
        raise InputError("each clause must be a [[clause]] table")
    if not (isinstance(either, list) and all(isinstance(group, list) for group in either)):
        raise InputError("either must be a list of lists of clause names")
    clauses = []
    for number, table in enumerate(tables, 1):
        with located(f"clause {number}"):
            clauses.append(_clause({k: document[k] for k in ("source", "confidence")} | table))
    name = as_text("name", document["name"])
    title = as_text("title", document.get("title", name))
    return Standard(name, title, tuple(clauses), tuple(map(tuple, either)), paths)


def _clause(table: dict[str, Any]) -> Clause:
    test = as_text("test", table.get("test", ""))
    if test not in _UNITS:
        raise InputError(f"test must be one of {', '.join(_UNITS)}, not {test!r}")
    texts = ("name", "test", "source", "confidence")
    required = (*texts, *_SETTINGS.get(test, ()))
    optional = (*_LIMIT_FIELDS, *(["reference_hz"] if test == "sines" else []))
    check_keys(table, (*required, *optional), required)
    readers: dict[str, Any] = dict.fromkeys(texts, as_text) | {"frequencies_hz": as_numbers}
    values = {key: readers.get(key, as_number)(key, item) for key, item in table.items()}
    return Clause(**{_LIMIT_FIELDS.get(key, key): value for key, value in values.items()})
