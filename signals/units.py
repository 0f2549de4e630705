"""Units as files spell them."""

import re

UNCALIBRATED = ""
"""The unit of a signal whose scale is not known, such as raw converter codes."""

_SPELLINGS = {
    "V": "v volt volts",
    "mV": "mv mvolts мв millivolt millivolts",
    "uV": "uv μv âμv мкв microv microvolt microvolts",
    "nV": "nv nanovolt nanovolts",
    "mmHg": "mmhg mm[hg] torr",
    "kPa": "kpa",
    "hPa": "hpa mbar",
    "cmH2O": "cmh2o cmh₂o cm[h2o]",
    "pH": "ph [ph] phunit phunits",
    UNCALIBRATED: "adu au a.u. counts count codes raw adc no_units lsb nu none n/a - -- ? 1",
}
_CANONICAL = {word: unit for unit, words in _SPELLINGS.items() for word in words.split()}

MILLIVOLTS_PER_UNIT = {"V": 1e3, "mV": 1.0, "uV": 1e-3, "nV": 1e-6}
MMHG_PER_UNIT = {
    "mmHg": 1.0,
    "kPa": 7.500616,
    "hPa": 0.7500616,
    "Pa": 0.007500616,
    "cmH2O": 0.735559,
}
_OTHER_UNITS = re.compile(
    r"bpm|1?/min|hz|%|[mμu]?s|sec|°?[cf]|deg\w*|m?g|m/s\S*|[kmμu]?(ohms?|ω|a)|m?l(/\w+)?|db|bool\w*"
)
_LEAD = re.compile(
    r".*(ecg|ekg|lead).*|(ml|d)?i{1,3}|av[rlf]|(m?v|mcl|cm|cc|d)[1-9]r?|v[xyz]", re.IGNORECASE
)


def canonical_unit(unit: str) -> str:
    """The project's spelling of a unit that it knows; any other unit as it was written."""
    # casefold() maps the micro sign to Greek mu, so one spelling covers both.
    return _CANONICAL.get(unit.replace(" ", "").casefold(), unit.strip())


def is_known_unit(unit: str) -> bool:
    """Whether it is a unit of voltage, pressure or pH, or one that other channels often have."""
    ours = {*_SPELLINGS, *MMHG_PER_UNIT}
    return canonical_unit(unit) in ours or bool(_OTHER_UNITS.fullmatch(unit.casefold()))


def names_lead(name: str) -> bool:
    """Whether a channel is named like "ECG", "II" or "V5"."""
    return bool(_LEAD.fullmatch(name))


def names_ph(name: str) -> bool:
    """Whether a channel is named like "pH", "distal pH" or "pH2"."""
    return bool(re.search(r"(?<![a-z])ph(?![a-z])", name, re.IGNORECASE))
