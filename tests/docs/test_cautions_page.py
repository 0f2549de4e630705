"""The manual has an entry for every code of caution that the source can raise, and for no other."""

import ast
import re
from pathlib import Path

from docs.scripts.references import FOLDERS

ROOT = Path(__file__).parents[2]


def first_arguments():
    for path in (path for folder in (*FOLDERS, "cli") for path in (ROOT / folder).rglob("*.py")):
        text = path.read_text("utf-8")
        for node in ast.walk(ast.parse(text if "aution" in text else "")):
            called = isinstance(node, ast.Call) and node.args and node.func
            name = getattr(called, "id", getattr(called, "attr", ""))
            if name in ("Caution", "caution", "_GainError"):
                yield node.args[0]


def test_the_page_lists_every_code_once():
    raised = {
        part.value
        for argument in first_arguments()
        for part in ast.walk(argument)
        if isinstance(part, ast.Constant) and isinstance(part.value, str)
    }
    listed = re.findall(r"^\| `([a-z-]+)` \|", (ROOT / "docs/cautions.md").read_text("utf-8"), re.M)
    assert sorted(listed) == sorted({*raised, "uncoded"})
