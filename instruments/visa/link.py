"""One instrument's link: text commands, exactly framed blocks, and faults that name their cause."""

import math
import re
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Self

import pyvisa
from pyvisa.constants import StatusCode
from pyvisa.resources import SerialInstrument, TCPIPSocket

from holterbench.instruments import defaults
from holterbench.instruments.visa.session import LinkError, open_session
from holterbench.instruments.visa.transcript import BAD_REPLY, FAULT, RECEIVED, SENT, Transcript
from holterbench.signals.errors import InstrumentError, require_between

_HEADER = re.compile(rb"[^#]{0,32}#([1-9])")
"""Some firmware puts a few words before a block."""
_START_OF_HEADER = re.compile(rb"[^#\n]{0,32}#?")

ERROR_QUERY = ":SYST:ERR?"

_ERROR_QUEUE_LENGTH = 64
_STRAY_REPLY_WAIT_S = 0.2
_MAX_STRAY_LINES = 100_000


class ReplyError(InstrumentError):
    """A reply arrived, but is malformed or not what was set. Asking again may cure it."""


@dataclass(frozen=True)
class Connection:
    """How to reach instruments.

    ``backend`` is the VISA library: ``"@py"`` for pyvisa-py, ``"@ivi"`` for a maker's, or a path.
    ``timeout_s`` is the longest wait for a reply, and ``connect_timeout_s``, if longer, that for a
    connection and its first reply. All SCPI traffic is added to ``transcript``. A driver that is
    named, from `available_drivers`, is used whatever the instrument's identity.
    """

    backend: str = defaults.BACKEND
    timeout_s: float = defaults.TIMEOUT_S
    transcript: Path | None = None
    connect_timeout_s: float = defaults.CONNECT_TIMEOUT_S
    generator_driver: str | None = None
    scope_driver: str | None = None

    def __post_init__(self) -> None:
        for timeout_s in (self.timeout_s, self.connect_timeout_s):
            require_between("the time-out", timeout_s, 0.001, 3600, "s")

    def open(self, resource: str) -> "VisaLink":
        """Connect to the instrument at a VISA resource string. Use the link with ``with``."""
        return VisaLink(resource, self)


DEFAULT_CONNECTION = Connection()


class VisaLink:
    """A connection to one instrument.

    After a fault in transit the link refuses further queries, since a late reply would be taken for
    the answer to the next one. Open a new link to go on.
    """

    def __init__(self, resource: str, connection: Connection = DEFAULT_CONNECTION) -> None:
        self.resource = resource
        self._transcript = Transcript(connection.transcript, resource)
        self._timeout_s = connection.timeout_s
        # A DSO-X 2024A is reported to need 10 s after a connection before it answers anything.
        first_reply_s = max(connection.connect_timeout_s, connection.timeout_s)
        self._session = open_session(resource, connection.backend, first_reply_s)
        self._session.timeout = 1000 * first_reply_s
        self._marks_ends = not isinstance(self._session, TCPIPSocket | SerialInstrument)
        self._in_step, self._after_block = True, False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        with suppress(pyvisa.Error, OSError):
            self._session.close()

    def fault(self, cause: str, kind: type[InstrumentError] = InstrumentError) -> InstrumentError:
        """Note a fault in the transcript, and give an error to raise that names the instrument."""
        self._transcript.note(BAD_REPLY if kind is ReplyError else FAULT, cause)
        return kind(f"{self.resource}: {cause}")

    def write(self, command: str) -> None:
        """Send a command. The line feed is added."""
        self._transcript.note(SENT, command)
        self._send(command, b"")

    def write_block(self, command: str, payload: bytes) -> None:
        """Send a command that ends in an IEEE 488.2 definite-length block."""
        length = str(len(payload))
        self.write_bytes(f"{command}#{len(length)}{length}", payload)

    def write_bytes(self, command: str, payload: bytes) -> None:
        """Send a command that ends in bytes with no block header."""
        self._transcript.note(SENT, f"{command}[{len(payload)} bytes]")
        self._send(command, payload)

    def query(self, command: str) -> str:
        """Send a query and read one line, stripped of white space."""
        self._ask(command)
        reply = self._read_line(command)
        self._transcript.note(RECEIVED, reply)
        return reply

    def query_block(
        self,
        command: str,
        trailer: bytes = b"\n",
        labelled: bool = False,
        *,
        words: int | None = None,
    ) -> bytes:
        """Send a query and read an IEEE 488.2 definite-length block, which may hold any byte.

        ``trailer`` is what follows the block. A few words may precede it, whether or not it is said
        to be ``labelled``. ``words`` is how many 16-bit words to expect, from firmware whose header
        may count words.
        """
        self._ask(command)
        payload = self._read_block(command, words, trailer)
        self._transcript.note_block(payload)
        return payload

    def stray_reply(self) -> str | None:
        """A line that is waiting unread, if there is one."""
        timeout_ms, self._session.timeout = self._session.timeout, 1000 * _STRAY_REPLY_WAIT_S
        try:
            reply = self._session.read().strip()
        except (OSError, pyvisa.Error):
            return None
        finally:
            self._session.timeout = timeout_ms
        self._transcript.note(RECEIVED, reply)
        return reply

    def stray_replies(self) -> list[str]:
        """Read the lines that are waiting unread, so that the next reply is the next query's."""
        if self._marks_ends:  # a new query discards them, and a read without one is an error
            return []
        return list(islice(iter(self.stray_reply, None), _MAX_STRAY_LINES))

    def numbers(self, reply: str, count: int, command: str) -> list[float]:
        """The ``count`` comma-separated numbers in a reply to ``command``."""
        with suppress(ValueError):
            values = [float(field) for field in reply.split(",")]
            if len(values) == count and all(map(math.isfinite, values)):
                return values
        raise unreadable(self, reply, command)

    def confirm(self, setting: str, wanted: float, taken: float, tolerance: float = 0.0) -> float:
        """Check a setting that was read back, since instruments clamp values silently."""
        if not math.isclose(taken, wanted, rel_tol=1e-5, abs_tol=tolerance):
            cause = f"{setting} was set to {wanted:g} but reads back as {taken:g}"
            raise self.fault(cause, ReplyError)
        return taken

    def check_errors(self) -> None:
        """Drain the SCPI error queue, and raise `InstrumentError` with what it held."""

        def next_error() -> str | None:
            reply = self.query(ERROR_QUERY)
            return reply if self.numbers(reply.partition(",")[0], 1, ERROR_QUERY)[0] else None

        raise_errors(self, next_error)

    def _pause(self, duration_s: float) -> None:
        time.sleep(duration_s)

    def _ask(self, command: str) -> None:
        if not self._in_step:
            raise self.fault(
                f"cannot ask {command}, as an earlier exchange did not finish", LinkError
            )
        self.write(command)

    def _send(self, command: str, payload: bytes) -> None:
        with self._transit(command):
            self._session.write_raw(command.encode() + payload + b"\n")

    def _read_line(self, command: str) -> str:
        with self._transit(command):
            reply = self._session.read_raw()
            if self._after_block and not reply.strip():  # some send a second line feed
                reply = self._session.read_raw()
        self._session.timeout, self._after_block = 1000 * self._timeout_s, False
        return reply.decode("latin-1").strip()

    def _read_block(self, command: str, words: int | None, trailer: bytes) -> bytes:
        with self._transit(command):
            self._session.read_termination, self._after_block = None, True
            try:
                return _block(self._receive, words, trailer)
            except _BlockError as error:
                cause = f"the reply to {command} {error}"
            finally:
                self._session.read_termination = "\n"
        raise self.fault(cause, ReplyError)

    def _receive(self, count: int) -> bytes:
        if self._marks_ends:  # small USB reads are unreliable, so take all that there is
            return self._session.read_bytes(self._session.chunk_size, break_on_termchar=True)
        return self._session.read_bytes(count)

    @contextmanager
    def _transit(self, command: str) -> Iterator[None]:
        was_in_step, self._in_step = self._in_step, False
        try:
            yield
        except pyvisa.VisaIOError as error:
            late = error.error_code == StatusCode.error_timeout
            cause = f"no full reply in {self._session.timeout / 1000:g} s" if late else error
            raise self.fault(f"{command} failed: {cause}", LinkError) from error
        except ConnectionRefusedError as error:
            raise self.fault(
                "no instrument at this address: the connection was refused. Check the address "
                "and the port",
                LinkError,
            ) from error
        except Exception as error:  # pyvisa-py passes on whatever its sockets, RPC or USB raise
            raise self.fault(
                f"the connection failed during {command}: {error}", LinkError
            ) from error
        self._in_step = was_in_step


def unreadable(link: VisaLink, reply: str, query: str) -> InstrumentError:
    return link.fault(f"cannot read the reply to {query}: {reply[:80]!r}", ReplyError)


def raise_errors(link: VisaLink, next_error: Callable[[], str | None]) -> None:
    """Raise all that an error queue holds. ``next_error`` gives None once it is empty."""
    if errors := dict.fromkeys(islice(iter(next_error, None), _ERROR_QUEUE_LENGTH)):
        raise link.fault("the instrument reports " + "; ".join(errors))


class _BlockError(Exception):
    """A reply that is not a whole block. Its text says what is wrong with it."""


def _block(receive: Callable[[int], bytes], words: int | None, trailer: bytes) -> bytes:
    """Find an IEEE 488.2 definite-length block in a reply, reading no more than it needs.

    ``receive(n)`` gives some more bytes, and no more than n unless they are of this reply.
    """
    reply = bytearray()

    def fill(length: int) -> None:
        while len(reply) < length:
            reply.extend(receive(length - len(reply)))

    fill(1)
    if reply[:1] == b"\n":  # some end a block with two line feeds, so one may be left over
        del reply[0]
    while _START_OF_HEADER.fullmatch(reply):
        fill(len(reply) + 1)
    if not (header := _HEADER.match(bytes(reply[:64]))):
        raise _BlockError("is not a data block")
    start = header.end() + int(header[1])
    fill(start)
    if not (digits := reply[header.end() : start]).isdigit():
        raise _BlockError("is not a data block")
    stop = start + int(digits) * (2 if int(digits) == words else 1)
    fill(stop + len(trailer))
    if reply[stop:].removeprefix(trailer).strip(b"\r\n"):
        raise _BlockError("is longer than its header says")
    return bytes(reply[start:stop])
