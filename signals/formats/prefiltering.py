"""Statements of a channel's filters, such as EDF's ``HP:0.1Hz LP:75Hz N:50Hz``."""

import math
import re

from holterbench.signals.lineage import StatedFilters

_NAMES = {
    "high_pass_hz": r"hpf?|high[-_ ]?pass|lff|low[-_ ]?cut(?:[- ]?off)?|tc|time[-_ ]?constant",
    "low_pass_hz": r"lpf?|low[-_ ]?pass|hff|high[-_ ]?cut(?:[- ]?off)?",
    "notch_hz": r"nf?|notch",
}
_NAME = rf"(?<![a-z])(?P<name>{'|'.join(_NAMES.values())})(?:[_ ]?filter)?(?![a-z])"
_NUMBER = r"(?:\d+(?:[.,]\d+|\.)?|\.\d+)(?:e[-+]?\d+)?"
_OFF, _UNKNOWN = "dc|off|none|no", r"nan|n/a|unknown|-1(?:\.0*)?"
_VALUE = (
    rf"(?P<value>{_NUMBER}|{_OFF}|{_UNKNOWN})(?: *(?P<unit>[km]?hz|m?s(?:ec(?:onds?)?)?))?"
    r"(?![\w/]|[-.,]\d)"
)
_NAME_FIRST = re.compile(rf"{_NAME}(?: ?\((?P<stated_unit>hz|s)\))?[:=,\s]*{_VALUE}", re.I)
_VALUE_FIRST = re.compile(rf"(?<![\w.]){_VALUE} *{_NAME}(?P<stated_unit>)", re.I)
_RUN_TOGETHER = re.compile(r"(?<=[\dzcs])(?=(?:hp|lp|n):)", re.I)
_BAND = re.compile(
    rf"(?:(?:bpf?|band[-_ ]?(?:pass|width)|filters?)[:=,\s]*|^ *)"
    rf"({_NUMBER}|dc) *(?:hz)? *(?:-|–|~|to) *({_NUMBER}) *(k?hz)",
    re.I,
)


def parse_filters(text: str) -> StatedFilters:
    """The corners that a text states. What is not understood is kept in its own words.

    A value in seconds is a time constant. Of several filters of one kind, the one that cuts most is
    the corner.
    """
    rest = _BAND.sub(r" HP:\1 LP:\2\3 ", _RUN_TOGETHER.sub(" ", text))
    # "0.5Hz HP 40Hz LP" must not give a high-pass of 40 Hz, so the first statement sets the order.
    firsts = [m for pattern in (_NAME_FIRST, _VALUE_FIRST) if (m := pattern.search(rest))]
    if not firsts:
        return StatedFilters(other=text.strip())
    statements = list(min(firsts, key=re.Match.start).re.finditer(rest))
    corners: dict[str, float | None] = {}
    for kind, names in _NAMES.items():
        own = [m for m in statements if re.fullmatch(names, m["name"], re.I)]
        if own:
            chosen = min(own, key=lambda statement: _leniency(kind, _corner_hz(statement)))
            corners[kind] = _corner_hz(chosen)
            rest = rest[: chosen.start()] + "\0" * len(chosen[0]) + rest[chosen.end() :]
    other = re.sub(r"[\s;,]*\0[\0\s;,]*", " ", rest).strip()
    return stated_filters(**corners, other=other)


def stated_filters(
    high_pass_hz: float | None = None,
    low_pass_hz: float | None = None,
    notch_hz: float | None = None,
    other: str = "",
) -> StatedFilters:
    """Some files swap the two corners. No recording has its high-pass above its low-pass."""
    if high_pass_hz and low_pass_hz and high_pass_hz > low_pass_hz:
        high_pass_hz, low_pass_hz = low_pass_hz, high_pass_hz
    return StatedFilters(high_pass_hz, low_pass_hz, notch_hz, other)


def filters_text(filters: StatedFilters) -> str:
    """The statement as the EDF+ specification spells it."""
    corners = {"HP": filters.high_pass_hz, "LP": filters.low_pass_hz, "N": filters.notch_hz}
    stated = [
        f"{name}:{hz:.6g}Hz" if hz else f"{name}:{'DC' if name == 'HP' else 'off'}"
        for name, hz in corners.items()
        if hz is not None
    ]
    return " ".join([*stated, filters.other]).strip()


def _corner_hz(statement: re.Match[str]) -> float | None:
    if re.fullmatch(_UNKNOWN, statement["value"], re.I):
        return None
    if re.fullmatch(_OFF, statement["value"], re.I):
        return 0.0
    value = float(statement["value"].replace(",", "."))
    is_time_constant = statement["name"][0] in "tT"
    unit = statement["unit"] or statement["stated_unit"] or ("s" if is_time_constant else "Hz")
    value *= {"k": 1e3, "m": 1e-3}.get(unit[0].lower(), 1.0)
    if value and not unit.lower().endswith("hz"):
        value = 1 / (2 * math.pi * value)
    return float(f"{value:.6g}") if math.isfinite(value) else None


def _leniency(kind: str, corner_hz: float | None) -> float:
    """A key that is least for the filter that cuts most."""
    if not corner_hz:
        return math.inf
    return -corner_hz if kind == "high_pass_hz" else corner_hz
