"""Johnson and DeMeester's six parameters against their limits, the composite, and Lyon's class."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from holterbench.signals.errors import InputError, require_positive
from holterbench.signals.formats.text import read_text
from holterbench.signals.formats.toml_document import (
    as_number,
    as_text,
    check_keys,
    check_version,
    located,
    parse_toml,
)
from holterbench.signals.output import PathLike

LyonClass = Literal["normal", "inconclusive", "abnormal"]

PARAMETERS = (
    "acid_pct_supine",
    "acid_pct_upright",
    "acid_pct_total",
    "episodes",
    "episodes_over_5_min",
    "longest_min",
)
COUNTS = ("episodes", "episodes_over_5_min")
LYON_PCT = 4.0, 6.0

_FORMAT_VERSION = 1
_DIGITS = 9  # a value that is on its limit must not cross it by rounding error


@dataclass(frozen=True)
class Norm:
    """The normal range of one of Johnson and DeMeester's six parameters, such as "acid_pct_total".

    ``limit`` is the upper limit of normal, and a value on it is normal if ``inclusive``. The
    ``mean`` and ``sd`` of healthy people serve the composite score.
    """

    name: str
    limit: float
    inclusive: bool
    mean: float
    sd: float


@dataclass(frozen=True)
class Norms:
    """Normal limits for a 24 h pH study: the six parameters, and the composite (DeMeester) score.

    ``confirmed`` says that the means and deviations were checked against their ``source``.
    """

    parameters: tuple[Norm, ...]
    composite_limit: float
    source: str
    confirmed: bool


@dataclass(frozen=True)
class RefluxParameter:
    """One measured parameter beside its norm. What is unknown is NaN.

    ``judged`` is what is held to the limit: the value, or for a count its rate per 24 valid hours.
    """

    norm: Norm
    value: float
    judged: float

    @property
    def abnormal(self) -> bool | None:
        """Whether it is beyond its limit; None if it is unknown."""
        if math.isnan(self.judged):
            return None
        # Three long episodes in 23.9 hours are three a day, not more than three.
        value = round(self.judged, 0 if self.norm.name in COUNTS else _DIGITS)
        return value > self.norm.limit if self.norm.inclusive else value >= self.norm.limit


def load_norms(path: PathLike | None = None) -> Norms:
    """Read normal limits from a file laid out as the package's ``norms.toml``, the default."""
    source = Path(__file__).with_name("norms.toml") if path is None else Path(path)
    text = read_text(source)
    with located(source):
        document = parse_toml(text)
        check_version(document, _FORMAT_VERSION)
        required = ("source", "composite_limit", *PARAMETERS)
        check_keys(document, ("format_version", "confirmed", *required), required)
        confirmed = document.get("confirmed", False)
        if not isinstance(confirmed, bool):
            raise InputError(f"confirmed must be true or false, not {confirmed!r}")
        return Norms(
            tuple(_norm(name, document[name]) for name in PARAMETERS),
            as_number("composite_limit", document["composite_limit"]),
            as_text("source", document["source"]),
            confirmed,
        )


def judge(values: Mapping[str, float], valid_s: float, norms: Norms) -> tuple[RefluxParameter, ...]:
    """The six parameters in Johnson and DeMeester's order."""
    days = valid_s / 86_400
    return tuple(
        RefluxParameter(
            norm, values[norm.name], values[norm.name] / (days if norm.name in COUNTS else 1)
        )
        for norm in norms.parameters
    )


def lyon_class(acid_pct: float) -> LyonClass:
    if round(acid_pct, _DIGITS) < LYON_PCT[0]:
        return "normal"
    return "abnormal" if round(acid_pct, _DIGITS) > LYON_PCT[1] else "inconclusive"


def _norm(name: str, table: Any) -> Norm:
    with located(name):
        if not isinstance(table, dict) or ("below" in table) == ("at_most" in table):
            raise InputError("must be a table of mean, sd, and either below or at_most")
        check_keys(table, ("below", "at_most", "mean", "sd"), ("mean", "sd"))
        numbers = {key: as_number(key, value) for key, value in table.items()}
        require_positive("sd", numbers["sd"])
    bound = "at_most" if "at_most" in table else "below"
    return Norm(name, numbers[bound], bound == "at_most", numbers["mean"], numbers["sd"])
