"""Results go to standard output, progress to standard error."""

import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any


def show(result: Mapping[str, Any], text: str, as_json: bool) -> None:
    """Print a command's result: one JSON object if asked for, or else ``text``."""
    from holterbench.signals.formats.json_document import json_text

    print(json_text(result) if as_json else text)


@contextmanager
def progress_display() -> Iterator[Callable[[str, float], None]]:
    """Yield a progress listener: bars on a terminal, a line for each step in a log."""
    if not sys.stderr.isatty():
        yield _log_steps()
        return
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress, TaskID

    tasks: dict[str, TaskID] = {}
    with Progress(console=Console(stderr=True), redirect_stdout=False) as bars:

        def draw(step: str, fraction: float) -> None:
            if step not in tasks:
                tasks[step] = bars.add_task(escape(step), total=1.0)
            bars.update(tasks[step], completed=fraction)

        yield draw


def _log_steps() -> Callable[[str, float], None]:
    seen: set[str] = set()

    def log(step: str, fraction: float) -> None:
        if step not in seen:
            seen.add(step)
            print(f"{step} ...", file=sys.stderr, flush=True)

    return log
