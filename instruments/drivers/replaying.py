"""Note each call to a driver in the transcript, and later repeat the calls against its replies.

A replay is at the level of the driver, so it serves every command and outlasts a change to a sweep.
"""

import inspect
import json
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import astuple, replace
from pathlib import Path
from typing import Any

import numpy as np

from holterbench.instruments.drivers.driver import Driver
from holterbench.instruments.drivers.generator import OutputLevel
from holterbench.instruments.drivers.registry import available_drivers, name_of
from holterbench.instruments.drivers.scope import ScopeRecord, VoltageRange
from holterbench.instruments.drivers.single_shot_scope import SingleShotScope
from holterbench.instruments.visa import transcript
from holterbench.instruments.visa.link import ReplyError, VisaLink
from holterbench.instruments.visa.session import LinkError
from holterbench.instruments.visa.transcript import BAD_REPLY, CALL, FAULT, RECEIVED, RESULT
from holterbench.signals.errors import InputError, InstrumentError
from holterbench.signals.formats.json_document import parse_json
from holterbench.signals.output import PathLike

_OPEN = "open"
_CALLS: dict[str, tuple[Callable[[Any], object], ...]] = {
    "prepare": (),
    "set_output": (bool,),
    "set_sine": (float, float),
    # Only the length of an upload is noted, so any table of that length will do.
    "loop_table": (lambda points: np.linspace(-1, 1, points), float, lambda v: OutputLevel(*v)),
    "set_range": (int, lambda volts: VoltageRange(*volts)),
    "acquire": (float, float),
}
"""The methods that cause traffic, and how to build each argument from its JSON."""

_ADDED_COMMANDS = frozenset(
    {
        ":ACQ:MODE RTIM",
        ":ACQ:SEQ OFF",
        ":TRIG:A:MODE AUTO",
        ":TRIG:A:MODE NORM",
        ":TRIG:SWE AUTO",
        ":WAV:BYT LSB",
        ":WAV:MODE NORM",
    }
)
"""Precautions that get no reply, and that an earlier release's transcript may not have."""


class DepartureError(InstrumentError):
    """A driver did not do what the transcript holds."""


def note_calls(driver: Driver) -> Driver:
    """Make ``driver`` note its calls and their results, between the traffic that they cause."""
    note, name = driver.link._transcript.note, name_of(type(driver))

    def noting(method: str, call: Callable[..., Any]) -> Callable[..., Any]:
        def noted(*arguments: Any, **keywords: Any) -> Any:
            given = inspect.signature(call).bind(*arguments, **keywords)
            note(CALL, json.dumps([name, method, given.args, given.kwargs], default=_plain))
            try:
                result = call(*arguments, **keywords)
            except (KeyboardInterrupt, SystemExit):
                note(FAULT, "interrupted")
                raise
            if result is not None:
                note(RESULT, _summary(result))
            return result

        return noted

    note(CALL, json.dumps([name, _OPEN, [driver.identity], {}]))
    for method in _CALLS:
        if hasattr(driver, method):
            setattr(driver, method, noting(method, getattr(driver, method)))
    return driver


def _plain(value: Any) -> object:
    if isinstance(value, OutputLevel | VoltageRange):
        return astuple(value)
    return len(value) if isinstance(value, np.ndarray) else value.item()


def _summary(result: float | ScopeRecord) -> str:
    if not isinstance(result, ScopeRecord):
        return f"{result:.7g} Hz"
    channels = (
        f"{trace.volts.min():.5g} to {trace.volts.max():.5g} V from {trace.volts[0]:.5g} V"
        + (", clipped" if trace.clipped else "")
        for trace in (result.input, result.output)
    )
    return f"{len(result.input.volts)} samples at {result.rate_hz:.7g} Hz; {'; '.join(channels)}"


def replay_transcript(path: PathLike) -> int:
    """Run the drivers against a transcript's replies, and return how many calls were repeated.

    Each driver must send the same commands, read the same values and meet the same faults as it did
    then. Otherwise `InstrumentError` names the line where it departs.
    """
    lines = transcript.read_transcript(Path(path))
    count = 0
    for resource in dict.fromkeys(line.resource for line in lines):
        link = _ReplayedLink(Path(path), resource, lines)
        drivers: dict[str, Driver] = {}
        while (line := link.next_call()) is not None:
            try:
                call = _call(line.text, drivers, link)
            except (ValueError, TypeError, KeyError, AttributeError) as error:
                raise InputError(
                    f"{path}: line {line.number} is damaged, or its driver is not installed"
                ) from error
            link.repeat(call)
            count += 1
    if not count:
        raise InputError(
            f"{path} holds no call to a driver, so it cannot be replayed. Transcripts of version "
            "1 keep no data: make a new one"
        )
    return count


def _call(text: str, drivers: dict[str, Driver], link: "_ReplayedLink") -> Callable[[], object]:
    name, method, arguments, keywords = parse_json(text)
    if method == _OPEN:
        link.lacks_precautions = False  # each connection in a file may be from another release
        drivers[name] = available_drivers()[name](link, *arguments)
        return lambda: note_calls(drivers[name])
    built = [build(value) for build, value in zip(_CALLS[method], arguments, strict=False)]
    driver = drivers[name]
    if link.lacks_precautions and isinstance(driver, SingleShotScope):
        # The release that wrote it also chose depths with no regard to a slowest rate.
        driver.horizontal = replace(driver.horizontal, slowest_rate_hz=0.0)
    bound = getattr(driver, method)
    return lambda: bound(*built, **keywords)


class _ReplayedLink(VisaLink, transcript.Transcript):
    """A link that is its own transcript: it checks each note against the next line, and replies."""

    def __init__(self, path: Path, resource: str, lines: list[transcript.TranscriptLine]) -> None:
        self.resource, self._file = resource, path
        self._lines = deque(line for line in lines if line.resource == resource)
        self._transcript, self._in_step = self, True
        self.lacks_precautions = False

    def next_call(self) -> transcript.TranscriptLine | None:
        """Pass over the traffic that identifies an instrument, before its driver exists."""
        while self._lines and self._lines[0].mark != CALL:
            self._lines.popleft()
        return self._lines[0] if self._lines else None

    def repeat(self, call: Callable[[], object]) -> None:
        try:
            call()
        except DepartureError:
            raise
        except InstrumentError:  # it has been checked against its line
            return
        except InputError:
            pass
        with suppress(IndexError):
            if (line := self._lines[0]).mark not in (CALL, FAULT) and line.text != "*IDN?":
                raise self._departure("does nothing more")

    def note(self, mark: str, text: str) -> None:
        if mark != FAULT:
            self._raise_any(FAULT, LinkError)  # a time-out, a lost connection or Ctrl-C
        if self._lines and _same(self._lines[0], mark, text):
            self._lines.popleft()
        elif mark == transcript.SENT and text in _ADDED_COMMANDS:
            self.lacks_precautions = True
        else:
            raise self._departure(f"has {mark} {text[:120]}")

    def note_block(self, payload: bytes) -> None:
        self._lines.popleft()

    def stray_replies(self) -> list[str]:
        lines = []
        while self._lines and self._lines[0].mark == RECEIVED:
            lines.append(self._lines.popleft().text)
        return lines

    def _pause(self, duration_s: float) -> None:
        """Time does not pass in a replay."""

    def _send(self, command: str, payload: bytes) -> None:
        self._raise_any(FAULT, LinkError)

    def _read_line(self, command: str) -> str:
        if not self._lines or self._lines[0].mark != RECEIVED:
            raise self._departure(f"awaits the reply to {command}")
        return self._lines[0].text

    def _read_block(self, command: str, words: int | None, trailer: bytes) -> bytes:
        self._raise_any(BAD_REPLY, ReplyError)
        if (payload := transcript.block_in(self._read_line(command))) is None:
            raise self._departure(f"awaits a data block for {command}")
        return payload

    def _raise_any(self, mark: str, kind: type[InstrumentError]) -> None:
        if self._lines and self._lines[0].mark == mark:
            raise kind(self._lines.popleft().text)

    def _departure(self, action: str) -> DepartureError:
        if not self._lines:
            return DepartureError(f"{self._file}: ends where the driver {action}")
        line = self._lines[0]
        return DepartureError(
            f"{self._file}: line {line.number} has {line.mark} {line.text[:120]},"
            f" but the driver {action}"
        )


def _same(line: transcript.TranscriptLine, mark: str, text: str) -> bool:
    """Whether a line says this. A fault may be reworded, and a call's 1 may be written as 1.0."""
    if line.mark != mark or mark in (FAULT, BAD_REPLY):
        return line.mark == mark
    if mark == CALL:
        with suppress(ValueError):
            return bool(parse_json(line.text) == parse_json(text))
    return line.text == text.strip()
