"""The instrument's side of SCPI: framing, headers, arguments and the error queue."""

import math
import re
import string
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, partial

Handler = Callable[["Command"], str | bytes | None]
Message = list[list[bytes]]
"""A list of commands, each a header followed by its arguments."""

_TOKEN = re.compile(rb"""#([1-9])|[,;\n]|("[^"\n]*"|'[^'\n]*')""")
_ERROR_QUEUE_LENGTH = 20
_ERROR_AVAILABLE, _EVENT_SUMMARY = 4, 32
_OPERATION_COMPLETE, _EXECUTION_ERROR, _COMMAND_ERROR = 1, 16, 32


class ScpiError(Exception):
    """A command that the instrument refuses. Its text is the entry for the error queue."""


UNDEFINED_HEADER = '-113,"Undefined header"'
MISSING_PARAMETER = '-109,"Missing parameter"'
SETTINGS_CONFLICT = '-221,"Settings conflict"'
OUT_OF_RANGE = '-222,"Data out of range"'
ILLEGAL_VALUE = '-224,"Illegal parameter value"'


@dataclass(frozen=True)
class Command:
    """The arguments of one command, and the channel number in its header (1 if none)."""

    arguments: Sequence[bytes]
    channel: int = 1

    def data(self, index: int) -> bytes:
        if index >= len(self.arguments):
            raise ScpiError(MISSING_PARAMETER)
        return self.arguments[index]

    def text(self, index: int = 0) -> str:
        return self.data(index).decode("latin-1").upper()

    def number(self, index: int = 0, default: float | None = None) -> float:
        if default is not None and index >= len(self.arguments):
            return default
        try:
            value = float(self.text(index))
        except ValueError:
            value = math.nan
        if not math.isfinite(value):
            raise ScpiError(ILLEGAL_VALUE)
        return value

    def nearest(self, values: Sequence[int]) -> int:
        return min(values, key=lambda value: abs(value - self.number()))

    def quantity(self, units: Mapping[str, float]) -> float:
        """The first argument, a number that may end in one of ``units``, each with its factor."""
        digits = self.text().rstrip(string.ascii_uppercase)
        unit = self.text()[len(digits) :]
        if unit and unit not in units:
            raise ScpiError(ILLEGAL_VALUE)
        return Command([digits.encode("latin-1", "replace")]).number() * units.get(unit, 1.0)

    def choice(self, *words: str, index: int = 0) -> str:
        """The short form of whichever of ``words``, such as ``NORMal``, was sent."""
        for word in words:
            if self.text(index) in (short_form(word), word.upper()):
                return short_form(word)
        raise ScpiError(ILLEGAL_VALUE)

    def switch(self) -> bool:
        return self.choice("ON", "OFF", "1", "0") in ("ON", "1")


@cache
def short_form(word: str) -> str:
    return re.sub("[a-z]", "", word)


def take_message(received: bytes) -> tuple[Message, bytes] | None:
    """The first whole message and what follows it, or None if more must arrive."""
    commands: Message = []
    fields: list[bytes] = []
    start = position = 0
    block = None
    while token := _TOKEN.search(received, position):
        position = token.end()
        if token[2]:
            continue
        if token[1]:
            first = position + int(token[1])
            if received[position:first].isdigit():
                position = first + int(received[position:first])
                block = (token.start(), received[first:position])
            continue
        text = received[start : block[0] if block else token.start()].strip()
        fields += text.split(None, 1) if not fields else [] if block else [text]
        fields += [block[1]] if block else []
        start, block = position, None
        if token[0] != b",":
            commands += [fields] if fields else []
            fields = []
        if token[0] == b"\n":
            return commands, received[position:]
    return None


def data_block(payload: bytes, digits: int = 0) -> bytes:
    """An IEEE 488.2 definite-length block, whose length has at least so many digits."""
    length = f"{len(payload):0{digits}d}"
    return f"#{len(length)}{length}".encode() + payload


@cache
def _header_pattern(header: str) -> re.Pattern[str]:
    """From a manual's notation, such as ``[:SOURce<n>]:FREQuency[:FIXed]?``."""
    pattern = re.sub(r"[*?]", r"\\\g<0>", header).replace("[", "(?:").replace("]", ")?")
    pattern = re.sub(r"(?<=[A-Z])[a-z]+", r"(?:\g<0>)?", pattern)
    return re.compile(pattern.replace("<n>", r"(\d)?"), re.IGNORECASE)


class Instrument:
    """A SCPI instrument. A dialect subclasses this and adds its commands with `on`."""

    no_error = '0,"No error"'

    def __init__(self, identity: str) -> None:
        self._handlers: list[tuple[re.Pattern[str], Handler]] = []
        self._found: dict[str, tuple[Handler, int]] = {}
        self._errors: deque[str] = deque(maxlen=_ERROR_QUEUE_LENGTH)
        self.on("*IDN?", lambda _: identity)
        self.on("*OPC?", lambda _: "1")
        self.on("*WAI", lambda _: None)
        self.on("*OPT?", lambda _: "0")
        self._event_status = 0
        self._masks = {"*ESE": 0, "*SRE": 0}
        for mask in self._masks:
            self.on(mask, partial(self._set_mask, mask))
            self.on(f"{mask}?", partial(self._show_mask, mask))
        self.on("*OPC", lambda _: self._note_event(_OPERATION_COMPLETE))
        self.on("*ESR?", self._read_event_status)
        self.on("*STB?", self._status_byte)
        self.on("*CLS", self._clear_status)
        self.on(
            ":SYSTem:ERRor[:NEXT]?",
            lambda _: self._errors.popleft() if self._errors else self.no_error,
        )

    def on(self, header: str, handler: Handler) -> None:
        """Answer ``header``, written as in a manual. A later handler takes precedence."""
        self._handlers.insert(0, (_header_pattern(header), handler))
        self._found.clear()

    def adopt(self, part: "Instrument", subsystem: str) -> None:
        """Pass the commands of one subsystem to a part that is built in."""
        self._handlers += [each for each in part._handlers if subsystem in each[0].pattern]

    def exchange(self, data: bytes) -> bytes:
        """Carry out what came over a bus that marks the end of a message."""
        reply, rest = b"", data + b"\n"
        while taken := self.take_message(rest):
            message, rest = taken
            reply += self.respond(message)
        return reply

    def take_message(self, received: bytes) -> tuple[Message, bytes] | None:
        """Frame a message as the standard does, unless a dialect differs."""
        return take_message(received)

    def report(self, error: str) -> None:
        self._errors.append(error)
        self._note_event(_COMMAND_ERROR if re.match(r"-1\d\d,", error) else _EXECUTION_ERROR)

    def respond(self, message: Sequence[Sequence[bytes]]) -> bytes:
        """Carry out a message. A refused query gets no reply, as on an instrument."""
        replies = []
        path = ":"
        for raw_header, *arguments in message:
            header = raw_header.decode("latin-1")
            if not header.startswith("*"):
                header = header if header.startswith(":") else path + header
                path = header[: header.rindex(":") + 1]
            try:
                reply = self._execute(header, arguments)
            except ScpiError as error:
                self.report(str(error))
                continue
            if reply is not None:
                replies.append(reply.encode() if isinstance(reply, str) else reply)
        return b";".join(replies) + b"\n" if replies else b""

    def _note_event(self, bit: int) -> None:
        self._event_status |= bit

    def _set_mask(self, name: str, command: Command) -> None:
        self._masks[name] = int(command.number())

    def _show_mask(self, name: str, command: Command) -> str:
        return str(self._masks[name])

    def _read_event_status(self, command: Command) -> str:
        status, self._event_status = self._event_status, 0
        return str(status)

    def _status_byte(self, command: Command) -> str:
        has_event = bool(self._event_status & self._masks["*ESE"])
        return str(_ERROR_AVAILABLE * bool(self._errors) | _EVENT_SUMMARY * has_event)

    def _clear_status(self, command: Command) -> None:
        self._errors.clear()
        self._event_status = 0

    def _execute(self, header: str, arguments: Sequence[bytes]) -> str | bytes | None:
        if not (found := self._found.get(header)):
            found = self._found[header] = self._find(header)
        handler, channel = found
        return handler(Command(arguments, channel))

    def _find(self, header: str) -> tuple[Handler, int]:
        for pattern, handler in self._handlers:
            if match := pattern.fullmatch(header):
                return handler, int(next(filter(None, match.groups()), 1))
        raise ScpiError(UNDEFINED_HEADER)
