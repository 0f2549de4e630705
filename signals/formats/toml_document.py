"""Reads the values of stored documents and those that people edit, and says where one is wrong."""

import json
import re
import tomllib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import MISSING, fields, is_dataclass
from datetime import date, time
from difflib import get_close_matches
from types import NoneType
from typing import Any, Literal, TypeVar, get_args, get_origin

from holterbench.signals.errors import InputError
from holterbench.signals.formats.json_document import bracket_depth
from holterbench.signals.formats.limits import MAX_TOML_BYTES, MB, check_nesting
from holterbench.signals.output import writable

_Value = TypeVar("_Value")
_CLOCK_EXAMPLES = {time: "08:30:00", date: "1989-03-21"}
_QUOTED_OR_COMMENT = re.compile(
    r'"""(?:[^\\]|\\.)*?(?:"{3,5}|\\?\Z)|"(?:[^"\\\n]|\\.)*+"?'
    r"|'''.*?(?:'{3,5}|\Z)|'[^'\n]*'?|#[^\n]*",
    re.DOTALL,
)


@contextmanager
def located(place: object) -> Iterator[None]:
    """Put ``place`` before the message of any InputError from the block."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from error


def parse_toml(text: str) -> dict[str, Any]:
    if len(text) > MAX_TOML_BYTES:
        raise InputError(
            f"the file is too large; the limit for a TOML file is {MAX_TOML_BYTES // MB} MB"
        )
    # The library's memory grows with the square of the number of parts in a dotted key.
    bare = _QUOTED_OR_COMMENT.sub("", text)
    parts = max((key.count(".") + 1 for key in re.split(r"[=,\n]", bare)), default=0)
    check_nesting(max(parts, bracket_depth(bare)), "the file")
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"this is not valid TOML: {error}") from error


def check_version(document: Mapping[str, Any], newest: int) -> int:
    """The document's format version; one that states none is taken for the first."""
    version = document.get("format_version", 1)
    if type(version) is not int or version < 1:
        raise InputError(f"format_version must be a whole number from 1 up, not {version!r}")
    if version > newest:
        raise InputError(
            f"format version {version} is newer than this holterbench reads ({newest}). Please "
            "upgrade holterbench"
        )
    return version


def check_keys(
    table: Mapping[str, Any], allowed: Iterable[str], required: Iterable[str] = ()
) -> None:
    """A misspelt key would otherwise be dropped in silence."""
    allowed = list(allowed)
    for key in table:
        if key not in allowed:
            raise InputError(
                f"unknown key {key!r}{suggestion(key, allowed)}; the keys are {', '.join(allowed)}"
            )
    for key in required:
        if key not in table:
            raise InputError(f"{key} is missing")


def suggestion(word: str, choices: Iterable[str]) -> str:
    close = get_close_matches(word.lower(), list(choices), n=1)
    return f" (did you mean {close[0]!r}?)" if close else ""


def as_number(name: str, value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) < 1e300:
        raise InputError(f"{name} must be a finite number, not {value!r}")
    return float(value)


def as_numbers(name: str, value: Any) -> tuple[float, ...]:
    if not isinstance(value, list):
        raise InputError(f"{name} must be a list of numbers, not {value!r}")
    return tuple(as_number(f"each of {name}", item) for item in value)


def as_text(name: str, value: Any) -> str:
    if not isinstance(value, str):
        raise InputError(f"{name} must be text in quotes, not {value!r}")
    return writable(value)


def as_tables(name: str, value: Any) -> list[dict[str, Any]]:
    if not isinstance(value, list) or not all(isinstance(table, dict) for table in value):
        raise InputError(
            f"{name} must be a list of tables. In TOML, write each as a [[{name}]] table, with "
            "double brackets"
        )
    return value


def from_table(kind: type[_Value], table: Any, *, complete: bool = False) -> _Value:
    """The dataclass whose fields a table gives. If it must be ``complete``, no default applies."""
    if not isinstance(table, dict):
        raise InputError(f"this must be a table, not {table!r}")
    known = {each.name: each for each in fields(kind)}  # type: ignore[arg-type]
    check_keys(
        table, known, [k for k, each in known.items() if complete or each.default is MISSING]
    )
    return kind(**{k: as_typed(k, v, known[k].type, complete=complete) for k, v in table.items()})


def as_typed(name: str, value: Any, kind: Any, *, complete: bool = False) -> Any:
    """A stored value as the type that a dataclass's field declares."""
    if NoneType in (parts := get_args(kind)):
        return None if value is None else as_typed(name, value, parts[0], complete=complete)
    if get_origin(kind) is tuple:
        return _as_tuple(name, value, parts[0], complete)
    if get_origin(kind) is Literal:
        return as_text(name, value).strip().lower()
    if isinstance(kind, type) and is_dataclass(kind):
        with located(name):
            return from_table(kind, value, complete=complete)
    if kind in (float, str):
        return as_number(name, value) if kind is float else as_text(name, value)
    if kind is bool and not isinstance(value, bool):
        raise InputError(f"{name} must be true or false, not {value!r}")
    if kind is int and (type(value) is not int or not 0 <= value < 10**9):
        raise InputError(f"{name} must be a whole number, not {value!r}")
    if kind in _CLOCK_EXAMPLES and type(value) is not kind:
        raise InputError(f"{name} must be written like {_CLOCK_EXAMPLES[kind]}, without quotes")
    return value


def _as_tuple(name: str, value: Any, kind: Any, complete: bool) -> tuple[Any, ...]:
    if is_dataclass(kind):
        numbered = enumerate(as_tables(name, value), 1)
        noun = name.removesuffix("s")
        return tuple(as_typed(f"{noun} {n}", each, kind, complete=complete) for n, each in numbered)
    if not isinstance(value, list):
        raise InputError(f"{name} must be a list, not {value!r}")
    return tuple(as_typed(f"each of {name.removeprefix('each of ')}", each, kind) for each in value)


def toml_literal(value: Any) -> str:
    if isinstance(value, str):
        # JSON's escapes are TOML's too, but JSON leaves DEL bare.
        printable = value.encode("utf-8", "replace").decode()
        return json.dumps(printable, ensure_ascii=False).replace("\x7f", "\\u007f")
    if isinstance(value, tuple | list):
        return f"[{', '.join(map(toml_literal, value))}]"
    return repr(float(value))
