"""The columns of a Bode table: where they lie under a row of headings, and what each means."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from holterbench.signals.arrays import Floats
from holterbench.signals.formats.delimited import Dialect, Row, sniff, split_label
from holterbench.signals.formats.limits import check_channels
from holterbench.signals.formats.options import Reading

HERTZ = {"hz": 1.0, "khz": 1e3, "megahertz": 1e6, "millihertz": 1e-3, "rad": 1 / math.tau}
VOLTS = {"v": 1.0, "mv": 1e-3, "uv": 1e-6}
PEAK_FACTORS = {"pp": 0.5, "rms": math.sqrt(2), "pk": 1.0}

# The first quantity that has one of a heading's words is the heading's.
_QUANTITIES = {
    "real": {"real", "re", "realteil"},
    "imaginary": {"imaginary", "imag", "im", "imaginärteil"},
    "lag": {"lag", "lagging"},
    "phase": {"phase", "angle", "phi", "φ", "theta", "θ", "arg", "fase"},
    "frequency": {"frequency", "freq", "frequenz", "f", "omega", "ω", "w", *HERTZ} - {"rad"},
    "attenuation": {"attenuation", "atten", "loss", "rejection", "dämpfung"},
    "gain": {"gain", "magnitude", "mag", "ratio", "abs", "spl", "transfer", "verstärkung"},
    "amplitude": {"amplitude", "ampl", "amp", "level", "voltage"},
}
_SIDES = {
    "input": {"input", "vin", "drive", "stimulus", "generator", "reference"},
    "output": {"output", "vout", "out", "response"},
}
_IMPLIED_BY_UNIT = {"deg": "phase", "db": "gain", **dict.fromkeys(VOLTS, "amplitude")}
_UNITS = {*HERTZ, *VOLTS, *PEAK_FACTORS, "deg", "db", "%", "s", "ratio", "linear", "lin", "abs"}
_FOREIGN_UNITS = {"ghz", "cpm", "bpm", "rpm", "grad", "gon", "cycles", "turns", "np", "neper", "ms"}
_FOREIGN_UNITS |= {"π", "pi"}
_LOGARITHMS = {"log", "lg", "ln"}
_SPREAD = {"sd", "std", "stdev", "sigma", "uncertainty"}
_NOT_THE_VALUE = {"residual", "error", "err", "fit", "fitted", "model", "psi", "start", "stop"}
_NOT_THE_VALUE |= {"margin", "group"}
_REMARKS = {"in", "of", "shift", "lead", "part", "relative", "normalised", "normalized", "measured"}
_REMARKS |= {"unwrapped", "wrapped", "rel", "norm", "difference", "angular"}
_REMARKS |= {"h", "g", "av", "x", "a", "u", "au"}
_GRAMMAR = {*_UNITS, *_SPREAD, *_REMARKS}.union(*_QUANTITIES.values(), *_SIDES.values()) - {"a"}
_SPELLINGS = (
    ("MHz", " megahertz "),
    ("mHz", " millihertz "),
    (r"(?i)[°º]|(?<![a-z])degrees?|degs", " deg "),
    (r"(?i)(freq(?:uency)?|gain|magnitude|phase)(?=k?hz|db|deg|rad|lag|lead)", r"\1 "),
    (r"(?i)radians?|\brads\b", "rad"),
    (r"(?i)hertz(?<!megahertz)(?<!millihertz)", "hz"),
    (r"(?i)(?<![a-z])(db[vmur]|dbfs|decibels?)(?![a-z])", "db"),
    (r"(?i)[µμ]v", "uv"),
    (r"(?i)\bvolts?\b", "v"),
    (r"(?i)(?<![a-z])([mu]?v)_?(pp|rms|pk)(?![a-z])", r"\1 \2"),
    (r"(?i)(?<![a-z])[vu][ _(]?(in|out)(?![a-z])\)?", r" v\1 "),
    (r"(?i)^in(?![a-z])", "input "),
    (r"^\|.+\|", "magnitude "),
    ("∠", "phase "),
    (r"(?i)^20 ?[*·×]? ?(log|lg)(10)?", "gain db "),
)


@dataclass(frozen=True)
class Heading:
    """What the heading of a response's column says that it holds.

    ``side`` is "input", "output" or "". ``trace`` tells the column from others of its kind.
    ``fault`` says why it cannot be used, should it be needed.
    """

    label: str
    quantity: str
    units: frozenset[str] = frozenset()
    side: str = ""
    trace: str = ""
    fault: str = ""


def _tokens(label: str) -> list[str]:
    for pattern, spelling in _SPELLINGS:
        label = re.sub(pattern, spelling, label)
    return re.findall(r"[^\W\d_]+|\d+|%", label)


def parse_heading(label: str) -> Heading | None:
    """None for a column that is no part of a response."""
    if not label.strip("+-.,:0123456789eE"):  # most cells are numbers, and this is far quicker
        return None
    tokens = _tokens(label)
    words = {token.lower() for token in tokens}
    sides = [side for token in tokens for side, signs in _SIDES.items() if token.lower() in signs]
    side = sides[0] if len(set(sides)) == 1 else ""
    trace = " ".join(token for token in tokens if token.lower() not in _GRAMMAR)
    trace = re.sub(r"(?<=\b[A-Za-z]{2}) (?=\d)", "", trace)
    quantity = _quantity(words, sides, trace)
    if quantity is None or words & _NOT_THE_VALUE:
        return None
    units = words & _UNITS
    if quantity == "frequency":
        units = _frequency_units(words)
        trace = "" if words & _LOGARITHMS else trace
    fault = _unit_fault(label, quantity, words)
    is_inverse = (not side and sides[:1] == ["input"]) or label.lstrip("'")[:1] in ("-", "−")
    if is_inverse or "delay" in words or ("power" in words and "db" not in words):
        fault = "does not say clearly whether it is a gain or a loss, or a lead or a lag"
    quantity += "_sd" if words & _SPREAD else ""
    return Heading(label, quantity, frozenset(units), side, trace, fault)


def parse_headings(labels: Sequence[str]) -> list[Heading | None]:
    """The "in" of ``Amplitude in (V)`` marks an input only beside an ``Amplitude out``."""
    headings = [parse_heading(label) for label in labels]
    outputs = {each.quantity for each in headings if each and each.side == "output"}
    for column, heading in enumerate(headings):
        if heading and not heading.side and heading.quantity in outputs:
            name = split_label(heading.label)[0]
            if re.search(r"(?i)[ _]in($|_)", name):
                headings[column] = replace(heading, side="input")
    return headings


def _quantity(words: set[str], sides: list[str], trace: str) -> str | None:
    """The quantity that a heading names, or that its unit implies.

    A unit is enough in ``CH2 (dB)``, which names only a channel, but not in ``Noise (dB)``.
    """
    quantity = next((name for name, signs in _QUANTITIES.items() if words & signs), None)
    if quantity == "gain" and words & {"deg", "rad"}:  # the angle of a complex gain
        return "phase"
    if quantity is None:
        quantity = next((name for unit, name in _IMPLIED_BY_UNIT.items() if unit in words), None)
        is_channel = not trace or re.fullmatch(r"(?i)(ch|channel|trace|c)? ?(\d+|[a-d])", trace)
        if quantity and not (is_channel or sides or "delay" in words):
            return "unclear" if quantity == "gain" else None
    if quantity not in (None, "gain", "amplitude") or not sides:
        return quantity
    return "gain" if len(set(sides)) == 2 or words & {"gain", "ratio"} else "amplitude"


def _frequency_units(words: set[str]) -> set[str]:
    """An ω with no unit is in rad/s, and the base of a logarithm counts as one more unit."""
    units = words & _UNITS or ({"rad"} if words & {"omega", "ω", "w", "angular"} else set())
    if words & _LOGARITHMS:
        units.add("ln" if "ln" in words else "log2" if "2" in words else "log10")
    return units


def _unit_fault(label: str, quantity: str, words: set[str]) -> str:
    """Why the unit cannot be used, or "". Brackets may hold a remark or a number instead."""
    bracketed = {token.lower() for token in _tokens(split_label(label)[1] or "")}
    is_understood = not bracketed or bracketed & (_GRAMMAR | _REMARKS) or min(bracketed).isdigit()
    is_function = re.search(r"(?i)\b[hv]\(", label)  # as in V(out)
    # An "s" means seconds, except in rad/s and in S21.
    is_seconds = "s" in words and not re.search(r"(?i)s\d", label)
    is_time = is_seconds and not (quantity == "frequency" and "rad" in words)
    is_foreign = words & _FOREIGN_UNITS or is_time or not (is_understood or is_function)
    return "is in a unit that is not understood" if is_foreign else ""


_MAGNITUDES = {"gain", "attenuation", "amplitude", "real", "unclear"}


@dataclass(frozen=True)
class Series:
    """A column. Its cells become numbers only if it is used."""

    heading: Heading
    rows: Sequence[Row]
    column: int
    dialect: Dialect

    @property
    def cells(self) -> list[str]:
        return [row.cell(self.column) for row in self.rows]

    def values(self, reading: Reading) -> Floats:
        label = self.heading.label
        if self.heading.fault:
            raise reading.refusal(f"{label!r} {self.heading.fault}. To read it, {HEADINGS_ADVICE}")
        values = [self.dialect.number(cell) for cell in self.cells]
        if None in values:
            row = self.rows[values.index(None)]
            raise reading.refusal(
                f"line {row.line}: {row.cell(self.column)!r} under {label!r} is not a number"
            )
        return np.array(values, dtype=np.float64)


HEADINGS_ADVICE = "name the columns with `headings=`, as in frequency_hz,gain_db,phase_deg"


def quantities(labels: Sequence[str]) -> set[str]:
    return {heading.quantity for label in labels if (heading := parse_heading(label))}


def heads_response(labels: Sequence[str]) -> bool:
    found = quantities(labels)
    return "frequency" in found and bool(found & _MAGNITUDES)


def under_headings(lines: Sequence[str], reading: Reading) -> tuple[list[str], list[Row], Dialect]:
    """The labels, each joined with its unit if a row of units follows, and the rows below them."""
    dialect = sniff(lines, reading.path, reading.decimal_mark)
    rows = list(dialect.rows(lines, reading.path))
    if reading.options.headings:
        numeric = (n for n, row in enumerate(rows) if _is_numeric(row, dialect))
        labels, body = list(reading.options.headings), rows[next(numeric, len(rows)) :]
    else:
        labels, body = _find_header(rows, dialect, reading)
    check_channels(len(labels), reading.path)
    used = [column for column, label in enumerate(labels) if parse_heading(label)]
    body = [row for row in body if not row.cells[0].startswith("#")]
    while body and not any(dialect.holds_value(body[-1].cell(column)) for column in used):
        body.pop()
    if not body:
        raise reading.refusal("no rows of numbers follow the headings")
    if wide := next((row for row in body if len(row.cells) > len(labels)), None):
        raise reading.refusal(
            f"line {wide.line}: there are {len(wide.cells)} cells under {len(labels)} headings. "
            "Check whether a decimal comma is also the separator"
        )
    return labels, body, dialect


def _is_numeric(row: Row, dialect: Dialect) -> bool:
    return sum(map(dialect.holds_value, row.cells)) >= 2


def _find_header(
    rows: list[Row], dialect: Dialect, reading: Reading
) -> tuple[list[str], list[Row]]:
    """A title or a setting may name the quantities too, so the fullest heading row is taken."""
    candidates = [n for n, row in enumerate(rows) if heads_response(row.cells)]
    if not candidates:
        raise reading.refusal(
            f"no header names a frequency and a gain column. To read the table, {HEADINGS_ADVICE}"
        )

    def merit(index: int) -> tuple[bool, int]:
        above_numbers = any(_is_numeric(row, dialect) for row in rows[index + 1 : index + 3])
        return above_numbers, len(quantities(rows[index].cells))

    index = max(candidates, key=merit)
    labels = list(rows[index].cells)
    body = [row for row in rows[index + 1 :] if row.cells != rows[index].cells]
    if dialect.delimiter == " " and labels[0] in ("#", "*", "%"):
        labels.pop(0)
    if body and body[0].cells[0][:1] != "#" and not any(map(dialect.holds_value, body[0].cells)):
        units = body.pop(0)
        labels = [
            f"{label} ({unit})" if (unit := units.cell(n).strip("()[]-")) else label
            for n, label in enumerate(labels)
        ]
    return labels, body


def general_series(lines: Sequence[str], reading: Reading) -> list[Series]:
    labels, body, dialect = under_headings(lines, reading)
    headings = enumerate(parse_headings(labels))
    return [Series(heading, body, column, dialect) for column, heading in headings if heading]
