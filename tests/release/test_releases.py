"""A program written for any release still finds every name, parameter and flag that it used."""

import json
import sys
from pathlib import Path
from types import ModuleType

import pytest

from tests.release.breaks import breaks
from tests.release.surface import installed_surface, names_in, surface_of

RELEASES = sorted(Path(__file__).parent.glob("*.json"))

HARMLESS = {
    "holterbench demo changed the default of --model from medilog-mk1-pb3 to None": (
        "The two releases differ, and the later one stands."
    ),
    "holterbench monitor changed the default of --channels from 3 to None": "None is 3 for a link.",
    "holterbench.compensation.fit changed the default of speed from 1 to None": (
        "None is the speed that the response states, or else 1."
    ),
}
"""Each change that breaks no program, and why not."""


def test_nothing_released_is_broken():
    today = installed_surface()
    found = {each for path in RELEASES for each in breaks(json.loads(path.read_bytes()), today)}
    assert len(RELEASES) >= 2
    assert not found - HARMLESS.keys(), "\n".join(["", *sorted(found - HARMLESS.keys())])
    assert not HARMLESS.keys() - found


LIBRARY = """
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

class Reply:
    def __init__(self): self.raw = b""
    def numbers(self, count, strict=True): ...
    def words(self, _cache=None): ...

class Session:
    @property
    def last(self) -> tuple[int, list["Reply"]] | None: ...

@dataclass
class Link:
    timeout_s: float = 5.0
    @contextmanager
    def open(self) -> "Iterator[Session]": ...

__all__ = ["Link"]
"""


@pytest.mark.parametrize(
    ("old", "new", "found"),
    [
        ("Session", "Dialogue", []),
        ("strict=True", "strict=True, *, more=0", []),
        (", _cache=None", "", []),
        ("numbers", "values", ["Reply.numbers is gone"]),
        ("self.raw", "self._raw", ["Reply.raw is gone"]),
        ("count, strict=True", "count, strict", ["Reply.numbers now needs strict"]),
        ("strict=True", "strict=True, *, more", ["Reply.numbers now needs more"]),
        (
            "count, strict",
            "count, *, strict",
            ["Reply.numbers took (count strict), and now (count)"],
        ),
        ("5.0", "2.0", ["holterbench.toy.Link changed the default of timeout_s from 5 to 2"]),
        ("@property", "", ["Session.last must now be called"]),
        ("Iterator[Session]", "Iterator[int]", ["Link.open no longer gives Session"]),
        ('["Link"]', "[]", ["holterbench.toy.Link is gone"]),
    ],
)
def test_the_check_follows_what_is_returned(monkeypatch, old, new, found):
    def surface(source):
        module = ModuleType("holterbench.toy")
        monkeypatch.setitem(sys.modules, module.__name__, module)
        exec(source, vars(module))
        names_in.cache_clear()
        return surface_of([module])

    assert list(breaks(surface(LIBRARY), surface(LIBRARY.replace(old, new)))) == found


def test_the_check_covers_flags():
    was = {"commands": {"holterbench st": "(argument1 * --rule=1mm --json=False)"}}
    now = {"commands": {"holterbench st": "(argument1 * --rule=ltst --model)"}}
    assert list(breaks(was, now)) == [
        "holterbench st changed the default of --rule from 1mm to ltst",
        "holterbench st lost --json",
        "holterbench st now needs --model",
    ]
