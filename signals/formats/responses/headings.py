"""What the heading of a column in a Bode table means."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from holterbench.signals.formats.delimited import split_label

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
    if quantity == "frequency" and not units and words & {"omega", "ω", "w", "angular"}:
        units = {"rad"}
    if quantity == "frequency" and (logarithm := words & {"log", "lg", "ln"}):
        units |= {"ln" if "ln" in logarithm else "log2" if "2" in words else "log10"}
        trace = ""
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
    """A unit alone says the quantity of ``CH2 (dB)``, but not of ``Noise (dB)``."""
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


def _unit_fault(label: str, quantity: str, words: set[str]) -> str:
    """Brackets hold a unit, unless they hold a remark or a channel's number."""
    bracketed = {token.lower() for token in _tokens(split_label(label)[1] or "")}
    is_understood = not bracketed or bracketed & (_GRAMMAR | _REMARKS) or min(bracketed).isdigit()
    is_time = "s" in words and not (quantity == "frequency" and "rad" in words)
    # In S21, the letter is no unit.
    is_time &= not re.search(r"(?i)s\d", label)
    if (
        words & _FOREIGN_UNITS
        or is_time
        or not (is_understood or re.search(r"(?i)\b[hv]\(", label))
    ):
        return "is in a unit that is not understood"
    return ""
