"""Rules that hold for every public name and every message."""

import ast
import importlib
import inspect
import re
from functools import cache
from pathlib import Path

import pytest

from docs.scripts.references import FOLDERS
from holterbench.cli.main import command_tree
from holterbench.report.flags import NAMED_ARGUMENT, flag_of

ROOT = Path(__file__).parents[1]
PACKAGES = [importlib.import_module(f"holterbench.{folder}") for folder in FOLDERS]
EXPORTS = [getattr(package, name) for package in PACKAGES for name in package.__all__]
SOURCES = [path for folder in FOLDERS for path in sorted((ROOT / folder).rglob("*.py"))]


def is_ours(thing):
    is_code = inspect.isclass(thing) or inspect.isfunction(thing)
    return is_code and thing.__module__.startswith("holterbench.")


def place(thing):
    return f"{thing.__module__.removeprefix('holterbench.')}.{thing.__qualname__}"


PUBLIC = sorted({thing for thing in EXPORTS if is_ours(thing)}, key=place)
each_public_name = pytest.mark.parametrize("thing", PUBLIC, ids=place)


@each_public_name
def test_every_public_name_says_what_it_is(thing):
    text = inspect.getdoc(thing) or ""
    assert text
    assert not text.startswith(f"{thing.__name__}(")  # as a dataclass writes for itself


def test_one_name_means_one_thing():
    names = [thing.__name__ for thing in PUBLIC]
    assert sorted({name for name in names if names.count(name) > 1}) == []


@cache
def strings(path):
    tree = ast.parse(path.read_text("utf-8"))
    docstrings = {id(node.value) for node in ast.walk(tree) if isinstance(node, ast.Expr)}
    constants = (n for n in ast.walk(tree) if isinstance(n, ast.Constant))
    return [n.value for n in constants if isinstance(n.value, str) and id(n) not in docstrings]


def test_library_messages_name_arguments_and_not_flags():
    """A whole command may be quoted, in backticks."""
    flagged = [
        f"{path.relative_to(ROOT)}: {text}"
        for path in SOURCES
        if path.name != "flags.py"
        for text in strings(path)
        if re.search(r"(?<![\w-])--[a-z]{2}", re.sub(r"`[a-z]+ [^`]*`?", "", text))
    ]
    assert flagged == []


def flags_of(command):
    own = {flag for option in command.params for flag in option.opts}
    return own.union(*map(flags_of, getattr(command, "commands", {}).values()))


def test_every_argument_that_a_message_names_has_a_flag():
    flags = flags_of(command_tree())
    named = {
        (str(path.relative_to(ROOT)), flag_of(found[1]))
        for path in SOURCES
        for text in strings(path)
        for found in NAMED_ARGUMENT.finditer(text + "`")
    }
    assert named
    assert sorted(pair for pair in named if pair[1] not in flags) == []
