"""Units as files spell them."""

import re

UNCALIBRATED = ""
"""The unit of a signal whose scale is not known, such as raw converter codes."""

_SPELLINGS = {
    "V": ("v", "volt", "volts"),
    "mV": ("mv", "millivolt", "millivolts"),
    "uV": ("uv", "μv", "microvolt", "microvolts"),
    "nV": ("nv", "nanovolt", "nanovolts"),
    "mmHg": ("mmhg", "mm[hg]", "torr"),
    "kPa": ("kpa",),
    "hPa": ("hpa", "mbar"),
    "cmH2O": ("cmh2o", "cmh₂o", "cm[h2o]"),
    "pH": ("ph", "[ph]", "phunit", "phunits"),
    UNCALIBRATED: (
        "",
        "adu",
        "au",
        "a.u.",
        "counts",
        "lsb",
        "nu",
        "none",
        "n/a",
        "-",
        "--",
        "?",
        "1",
    ),
}
_CANONICAL = {spelling: unit for unit, spellings in _SPELLINGS.items() for spelling in spellings}

MILLIVOLTS_PER_UNIT = {"V": 1e3, "mV": 1.0, "uV": 1e-3, "nV": 1e-6}
MMHG_PER_UNIT = {
    "mmHg": 1.0,
    "kPa": 7.500616,
    "hPa": 0.7500616,
    "Pa": 0.007500616,
    "cmH2O": 0.735559,
}


def canonical_unit(unit: str) -> str:
    """The project's spelling of a unit that it knows; any other unit as it was written."""
    # casefold() maps the micro sign to Greek mu, so one spelling covers both.
    return _CANONICAL.get(unit.replace(" ", "").casefold(), unit.strip())


def names_ph(name: str) -> bool:
    """Whether a channel is named like "pH", "distal pH" or "pH2"."""
    return bool(re.search(r"(?<![a-z])ph(?![a-z])", name, re.IGNORECASE))
