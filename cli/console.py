"""The command line's edge: results go to standard output, progress to standard error.

Each caution of a run is shown once: in the verdict if that holds it, or else on standard error.
"""

import codecs
import io
import os
import sys
import threading
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TextIO

from holterbench.report.checks import caution_line
from holterbench.report.flags import with_flags
from holterbench.signals.cautions import (
    Caution,
    as_cautions,
    caution_keys,
    restored_caution,
    withheld,
)
from holterbench.signals.errors import HolterbenchWarning
from holterbench.signals.plurals import counted

CHECK_FAILED = 1
"""The exit status of a command that ran, and found that a check or a recording failed."""

_PLAIN_SIGNS = {"µ": "u", "μ": "u", "×": "x", "±": "+/-", "°": " deg", "Ω": "ohm", "≥": ">="}
_PLAIN_SIGNS |= {"≤": "<=", "−": "-", "–": "-", "—": "-", "→": "->", "·": ".", "…": "..."}


class CautionLog:
    """The cautions of one run of a command, in the terminal's words, and which have been shown."""

    def __init__(self) -> None:
        self.shows_at_once = False
        self._cautions: dict[str, Caution] = {}
        self._unshown: list[str] = []
        self._lock = threading.RLock()

    @property
    def cautions(self) -> tuple[Caution, ...]:
        return tuple(self._cautions.values())

    @contextmanager
    def collecting(self) -> Iterator[None]:
        """Collect a block's cautions. Any that it leaves unshown go to standard error."""
        token = _log.set(self)
        try:
            with warnings.catch_warnings(), withheld(lambda each: self.add([each])):
                warnings.showwarning = self._add_warning
                warnings.simplefilter("always", HolterbenchWarning)
                yield
        finally:
            _log.reset(token)
            self.show_the_rest()

    def add(self, cautions: Iterable[str]) -> None:
        with self._lock:
            for each in as_cautions(map(with_flags, cautions)):
                if each not in self._cautions:
                    self._unshown.append(each)
                (self._cautions[each],) = as_cautions([self._cautions.get(each, each), each])
            if self.shows_at_once:
                self.show_the_rest()

    def _add_warning(self, message: Warning | str, *origin: object, **more: object) -> None:
        """Other threads' cautions arrive as warnings, and so do other libraries' complaints."""
        if isinstance(message, HolterbenchWarning):
            self.add(message.args[:1])
        else:
            self.add([Caution("library-warning", f"a library reported: {message}")])

    def show_the_rest(self) -> None:
        with self._lock:
            while self._unshown:
                write_line(caution_line(self._unshown.pop(0)), sys.stderr)

    def verdict(self, text: str) -> str:
        """A command's text as it is printed. The cautions that it holds then count as shown."""
        lines = with_flags(text).split("\n")
        # Someone who watches standard error cannot see a verdict that goes to a file.
        is_out_of_sight = sys.stderr.isatty() and not sys.stdout.isatty()
        with self._lock:
            poor = [c for c in self.cautions if c.code == "poor-fit"]
            lines += [caution_line(each) for each in poor if not _holds(text, each)]
            if is_out_of_sight:
                return "\n".join(lines)
            earlier = set(map(caution_line, self._cautions.keys() - {*self._unshown, *poor}))
            kept = [line for line in lines if f"{line.strip().rstrip('.')}." not in earlier]
            if earlier:
                raised = counted(len(self._cautions) - len(self._unshown), "caution")
                kept.append(f"This run raised {raised}, shown earlier on standard error.")
            text = "\n".join(kept)
            self._unshown = [each for each in self._unshown if not _holds(text, each)]
        return text


_log: ContextVar[CautionLog] = ContextVar("caution_log")


def _holds(text: str, caution: str) -> bool:
    """Whether the text states the caution, though perhaps wrapped or with a capital letter."""
    whole, part = (" ".join(with_flags(each).casefold().split()) for each in (text, caution))
    return part.rstrip(".") in whole


def show(result: Mapping[str, Any], text: str, as_json: bool) -> None:
    """Print a command's result, as one JSON object or else as ``text``, and then its cautions.

    Any later caution is shown when it arises, since the command may go on serving for ever.
    """
    log = _log.get()
    log.shows_at_once = False
    log.add(map(restored_caution, result.get("caution_details", ())))
    log.add(result.get("warnings", ()))
    log.add(each for each in result.get("cautions") or () if isinstance(each, Caution))
    if as_json:
        from holterbench.signals.formats.json_document import json_text, plain

        document = _naming_flags(plain({**result, **caution_keys(log.cautions)}))
        _write(json_text(document), sys.stdout)
    else:
        _write(log.verdict(text), sys.stdout)
    log.shows_at_once = True
    log.show_the_rest()


def _naming_flags(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _naming_flags(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_naming_flags(item) for item in value]
    return with_flags(value) if isinstance(value, str) else value


def allow_any_text() -> None:
    """Spell plainly what a console's code page lacks, rather than fail on it."""
    codecs.register_error("holterbench", _spell_plainly)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="holterbench")


def _spell_plainly(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    signs = error.object[error.start : error.end]
    return "".join(_PLAIN_SIGNS.get(sign, "?") for sign in signs), error.end


def write_line(text: str, stream: TextIO) -> None:
    _write(with_flags(text), stream)


def _write(text: str, stream: TextIO) -> None:
    """Print a line. If the pipe is closed, as by ``head``, the work and its exit status go on."""
    try:
        print(text, file=stream, flush=True)
    except OSError as error:
        # Python flushes once more as it exits, and would complain again.
        with open(os.devnull, "w") as nowhere:  # noqa: PTH123
            os.dup2(nowhere.fileno(), stream.fileno())
        if not isinstance(error, BrokenPipeError):
            error.filename = "standard output" if stream is sys.stdout else "standard error"
            raise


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
            write_line(f"{step} ...", sys.stderr)

    return log
