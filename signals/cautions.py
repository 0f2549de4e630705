"""Cautions: what a user should know before acting on a result.

A caution is a value, kept by the recording, response, model or result that it concerns. Code that
finds one calls `caution`. The call that builds the value collects it with `gathered` or
`keeps_cautions`, which see their own thread only. When no call is left to collect a caution, it has
reached the edge of the library, and only there does it become a `HolterbenchWarning`.
"""

import re
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from functools import wraps
from typing import Any, ParamSpec, TypeVar

from holterbench.signals.errors import POOR_FIT, HolterbenchWarning, InputError

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")

UNCODED = "uncoded"
"""The code of a caution that a user wrote, or that a file stored before cautions had codes."""

_FOLDER = re.compile(r"^([A-Za-z]:)?[^:]*[/\\](?=[^/\\:]+\.[A-Za-z]\w{1,4}: )")


class Caution(str):
    """A reason to doubt a result. It is its own text, so it prints and compares as a string.

    Attributes
    ----------
    code : str
        Names its kind, such as ``"poor-fit"``. Match this: the text may be reworded.
    lead : str
        The channel that it concerns, or ``""`` for all.
    span_s : (float, float) or None
        The seconds of the recording that it concerns, or None for all.
    """

    code: str
    lead: str
    span_s: tuple[float, float] | None

    def __new__(
        cls, code: str, text: str, lead: str = "", span_s: tuple[float, float] | None = None
    ) -> "Caution":
        made = super().__new__(cls, text)
        span_s = span_s and (float(span_s[0]), float(span_s[1]))
        vars(made).update(code=code, lead=lead, span_s=span_s)
        return made

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"a caution cannot be changed, so {name!r} cannot be set")

    def __reduce__(self) -> tuple[Any, ...]:
        return Caution, (self.code, self.text, self.lead, self.span_s)

    @property
    def text(self) -> str:
        """The words alone, as a plain string."""
        return str.__str__(self)

    def reworded(self, text: str) -> "Caution":
        """The same caution in other words."""
        return Caution(self.code, text, self.lead, self.span_s)

    def summary(self) -> dict[str, Any]:
        """The caution as plain values, which is how JSON and files hold it."""
        start_s, end_s = self.span_s or (None, None)
        where = {"lead": self.lead or None, "start_s": start_s, "end_s": end_s}
        return {"code": self.code, "text": self.text, **where}


def restored_caution(stored: object) -> Caution:
    """The caution whose `Caution.summary`, or whose bare text, a file holds."""
    if isinstance(stored, str):
        return Caution(UNCODED, stored)
    if isinstance(stored, Mapping):
        words = stored.get("code", UNCODED), stored.get("text"), stored.get("lead") or ""
        span_s = stored.get("start_s"), stored.get("end_s")
        timed = all(isinstance(time_s, int | float) for time_s in span_s)
        if all(isinstance(word, str) for word in words) and (timed or span_s == (None, None)):
            return Caution(*words, span_s if timed else None)  # type: ignore[arg-type]
    raise InputError(f"a caution needs a text, and may have a code, lead and span, not {stored!r}")


def as_cautions(texts: Iterable[str]) -> tuple[Caution, ...]:
    """Each caution once, in order. Bare text becomes an uncoded caution."""
    unique: dict[str, Caution] = {}
    for text in texts:
        if text not in unique or unique[text].code == UNCODED:
            unique[text] = text if isinstance(text, Caution) else Caution(UNCODED, text)
    return tuple(unique.values())


def coded(text: str) -> Caution:
    """A caution from a file that had no codes. The verdict of a poor fit is known by its words."""
    (each,) = as_cautions([text])
    return Caution("poor-fit", each) if each.code == UNCODED and each.startswith(POOR_FIT) else each


def lasting(cautions: Iterable[str]) -> tuple[Caution, ...]:
    """The cautions as a file should store them, for a reader who did not run the command.

    An option that had no effect says nothing of the data. A folder may be named after a patient,
    and cautions from earlier releases begin with a whole path.
    """
    kept = (each for each in as_cautions(cautions) if each.code != "unused-option")
    return as_cautions(each.reworded(_FOLDER.sub("", each)) for each in kept)


def cautions_within(
    cautions: Iterable[Caution], start_s: float, end_s: float
) -> tuple[Caution, ...]:
    """Those that concern an excerpt, with their spans counted from its start."""
    start_s = max(start_s, 0.0)

    def moved(each: Caution) -> Iterator[Caution]:
        if not each.span_s:
            yield each
        elif each.span_s[0] < end_s and each.span_s[1] >= start_s:
            span_s = max(each.span_s[0] - start_s, 0), min(each.span_s[1], end_s) - start_s
            origin = f" (any times count from {start_s:g} s before this excerpt)" if start_s else ""
            yield Caution(each.code, each + origin, each.lead, span_s)

    return tuple(within for each in cautions for within in moved(each))


def caution_keys(cautions: Iterable[str]) -> dict[str, Any]:
    """The two keys under which every JSON result lists its cautions."""
    unique = as_cautions(cautions)
    return {"warnings": list(unique), "caution_details": [each.summary() for each in unique]}


@dataclass
class _Gathering:
    """The cautions of one call so far. The user has not yet been warned of the ``new`` ones."""

    listener: Callable[[Caution], None] | None
    cautions: list[Caution] = field(default_factory=list)
    new: set[Caution] = field(default_factory=set)


_gathering: ContextVar[_Gathering | None] = ContextVar("gathering", default=None)


def caution(
    code: str, text: str, lead: str = "", span_s: tuple[float, float] | None = None
) -> None:
    """Add a caution to whatever is being built. The manual must list its code."""
    pass_on([Caution(code, text, lead, span_s)])


def pass_on(cautions: Iterable[str]) -> None:
    """Add cautions that the user has not yet been warned of."""
    unique = as_cautions(cautions)
    if gathering := _gathering.get():
        inherit(unique)
        gathering.new.update(unique)
        return
    for each in unique:
        warnings.warn(HolterbenchWarning(each), stacklevel=_users_frame())


def inherit(cautions: Iterable[str]) -> None:
    """Add an input's cautions. The user was warned of them when that input was made."""
    if gathering := _gathering.get():
        known = len(gathering.cautions)
        gathering.cautions[:] = as_cautions((*gathering.cautions, *cautions))
        for each in gathering.cautions[known:]:
            if gathering.listener:
                gathering.listener(each)


@contextmanager
def withheld(listener: Callable[[Caution], None] | None = None) -> Iterator[list[Caution]]:
    """Collect the cautions of a block, as they arise, and let them go no further.

    ``listener`` hears of each at once, however deep the call, and perhaps more than once.
    """
    gathering = _Gathering(listener)
    token = _gathering.set(gathering)
    try:
        yield gathering.cautions
    finally:
        _gathering.reset(token)


@contextmanager
def gathered() -> Iterator[list[Caution]]:
    """Collect the cautions of a block, as they arise, and pass them on when it ends."""
    outer = _gathering.get()
    gathering = _Gathering(outer.listener if outer else None)
    token = _gathering.set(gathering)
    try:
        yield gathering.cautions
    finally:
        _gathering.reset(token)
        inherit(gathering.cautions)
        pass_on(each for each in gathering.cautions if each in gathering.new)


def keeps_cautions(build: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Put every caution of the call into the ``cautions`` field of the dataclass it returns."""

    @wraps(build)
    def building(*arguments: _Arguments.args, **keywords: _Arguments.kwargs) -> _Result:
        with gathered() as cautions:
            result: Any = build(*arguments, **keywords)
            pass_on(each for each in result.cautions if each not in cautions)
        kept: _Result = replace(result, cautions=tuple(cautions)) if cautions else result
        return kept

    return building


def _users_frame() -> int:
    """The stack level of the line that called the library, which a warning should point to."""
    level, frame = 1, sys._getframe(1)
    while frame.f_back and frame.f_globals.get("__name__", "").startswith(
        ("holterbench", "contextlib", "functools")
    ):
        level, frame = level + 1, frame.f_back
    return level
