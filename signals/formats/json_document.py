"""Results as JSON, and stored JSON read within the limits."""

import json
import math
import re
from collections.abc import Mapping
from itertools import accumulate
from pathlib import Path
from typing import Any

from holterbench.signals.errors import InputError
from holterbench.signals.formats.limits import MAX_JSON_BYTES, MAX_NESTING, MB, check_nesting

_STRING = re.compile(r'"(?:[^"\\]|\\.)*+"?', re.DOTALL)


def read_json(path: Path) -> Any:
    """As `parse_json`. No more of the file is read than it takes to see that it is too large."""
    with path.open("rb") as file:
        return parse_json(file.read(MAX_JSON_BYTES + 1))


def parse_json(content: str | bytes) -> Any:
    """Raises InputError past a limit, and a plain ValueError for what is not JSON."""
    if len(content) > MAX_JSON_BYTES:
        raise InputError(
            f"the file is too large; the limit for a JSON file is {MAX_JSON_BYTES // MB} MB"
        )
    text = content if isinstance(content, str) else content.decode(json.detect_encoding(content))
    check_nesting(bracket_depth(_STRING.sub("", text)), "the file")
    return json.loads(text)


def bracket_depth(text: str) -> int:
    """How deeply brackets and braces nest, counted no further than just past the limit."""
    deepest = 0
    for depth in accumulate(1 if m[0] in "[{" else -1 for m in re.finditer(r"[][{}]", text)):
        if (deepest := max(deepest, depth)) > MAX_NESTING:
            break
    return deepest


def json_text(document: Mapping[str, Any]) -> str:
    return json.dumps(plain(document), indent=2, allow_nan=False)


def plain(value: Any) -> Any:
    """A value in JSON's own types. JSON has no NaN, so what could not be measured is null."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if value is None or isinstance(value, int | str) else str(value)
