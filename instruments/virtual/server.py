"""Serves one virtual instrument on a loopback port, which takes both raw SCPI and VXI-11.

Of VXI-11 it serves the core channel, which is ONC RPC (RFC 5531) over TCP, with no port mapper.
"""

import socket
import socketserver
import struct
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import BinaryIO

from holterbench.instruments.virtual.scpi import Instrument
from holterbench.signals.errors import InputError

_CORE_PROGRAM = 0x0607AF
_NULL, _CREATE_LINK, _WRITE, _READ, _READ_STATUS, _CLEAR = 0, 10, 11, 12, 13, 15
_WITHOUT_EFFECT = (14, 16, 17, 18, 19, 23)
"""Trigger, remote, local, lock, unlock and destroy_link."""
_PROGRAM_UNAVAILABLE, _PROCEDURE_UNAVAILABLE = 1, 3
_END_FLAG, _TERMINATOR_FLAG = 8, 128
_COUNT_REACHED, _TERMINATOR_SEEN, _END_REACHED = 1, 2, 4
_TIMED_OUT = 15
_LAST_FRAGMENT = 1 << 31
_LARGEST_TRANSFER = 1 << 20
_LONGEST_MESSAGE = 1 << 25


def _is_rpc(first_byte: bytes) -> bool:
    """Whether it opens an RPC record's length. SCPI opens with a printable character."""
    return first_byte in (b"\x00", b"\x80")


def _converse_vxi11(connection: socket.socket, exchange: Callable[[bytes], bytes]) -> None:
    """Serve one client. ``exchange`` takes a whole message and gives its reply."""
    device = _Device(exchange)
    with connection.makefile("rb") as stream:
        while call := _read_record(stream):
            try:
                reply = _answer(call, device)
            except struct.error:  # not RPC after all
                return
            connection.sendall(_words(_LAST_FRAGMENT | len(reply)) + reply)


def _read_record(stream: BinaryIO) -> bytes:
    record = b""
    while len(mark := stream.read(4)) == 4:
        last, length = divmod(int.from_bytes(mark), _LAST_FRAGMENT)
        if len(record) + length > 2 * _LARGEST_TRANSFER:
            break
        record += stream.read(length)
        if last:
            return record
    return b""


def _answer(call: bytes, device: "_Device") -> bytes:
    identifier, _, _, program, _, procedure = struct.unpack_from(">6I", call)
    position = 24
    for _ in ("credentials", "verifier"):
        position += 8 + -(-struct.unpack_from(">I", call, position + 4)[0] // 4) * 4
    accepted = _words(identifier, 1, 0, 0, 0)
    if program != _CORE_PROGRAM:
        return accepted + _words(_PROGRAM_UNAVAILABLE)
    if (result := device.call(procedure, call[position:])) is None:
        return accepted + _words(_PROCEDURE_UNAVAILABLE)
    return accepted + _words(0) + result


class _Device:
    """An instrument as one VXI-11 connection sees it."""

    def __init__(self, exchange: Callable[[bytes], bytes]) -> None:
        self._exchange = exchange
        self._received, self._reply = b"", b""

    def call(self, procedure: int, arguments: bytes) -> bytes | None:
        """The procedure's result, whose first word is an error code."""
        if procedure == _WRITE:
            flags, length = struct.unpack_from(">12x2I", arguments)
            self._write(arguments[20 : 20 + length], bool(flags & _END_FLAG))
            return _words(0, length)
        if procedure == _READ:
            count, flags, terminator = struct.unpack_from(">4xI8xI3xB", arguments)
            return self._read(count, terminator if flags & _TERMINATOR_FLAG else None)
        if procedure == _CLEAR:
            self._received, self._reply = b"", b""
        fixed = {_NULL: (), _CREATE_LINK: (0, 1, 0, _LARGEST_TRANSFER), _READ_STATUS: (0, 0)}
        fixed |= dict.fromkeys((_CLEAR, *_WITHOUT_EFFECT), (0,))
        return _words(*fixed[procedure]) if procedure in fixed else None

    def _write(self, data: bytes, ends: bool) -> None:
        self._received = (self._received + data)[:_LONGEST_MESSAGE]
        if ends:  # a new message discards a reply that was not read, as IEEE 488.2 says
            self._reply, self._received = self._exchange(self._received), b""

    def _read(self, count: int, terminator: int | None) -> bytes:
        if not self._reply:  # nothing can arrive later, so the client need not wait
            return _words(_TIMED_OUT, 0, 0)
        data, reason = self._reply[:count], 0
        if terminator is not None and terminator in data:
            data, reason = data[: data.index(terminator) + 1], _TERMINATOR_SEEN
        self._reply = self._reply[len(data) :]
        reason |= _COUNT_REACHED if len(data) == count else 0
        reason |= 0 if self._reply else _END_REACHED
        return _words(0, reason, len(data)) + data + bytes(-len(data) % 4)


def _words(*values: int) -> bytes:
    return struct.pack(f">{len(values)}I", *values)


_LOOPBACK = "127.0.0.1"
_LONGEST_MESSAGE_BYTES = 1 << 25
_SHUTDOWN_POLL_S = 0.02


@contextmanager
def serve(
    instrument: Instrument, lock: threading.Lock, port: int = 0, first_reply_s: float = 0.0
) -> Iterator[tuple[str, str]]:
    """Yield the raw socket's VISA resource and VXI-11's. A bench's instruments share ``lock``."""

    def exchange(message: bytes) -> bytes:
        with lock:
            return instrument.exchange(message)

    connections: set[socket.socket] = set()

    class Session(socketserver.BaseRequestHandler):
        """One connection, whose first byte tells VXI-11 from raw SCPI."""

        def handle(self) -> None:
            connections.add(self.request)
            with suppress(OSError):
                self.request.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                if _is_rpc(self.request.recv(1, socket.MSG_PEEK)):
                    _converse_vxi11(self.request, exchange)
                else:
                    time.sleep(first_reply_s)
                    _converse(self.request, instrument, lock)
            connections.discard(self.request)

    class Server(socketserver.ThreadingTCPServer):
        """A server whose sessions end with the program."""

        daemon_threads = True
        allow_reuse_address = not hasattr(socket, "SO_EXCLUSIVEADDRUSE")  # Windows would share it

    try:
        server = Server((_LOOPBACK, port), Session)
    except OSError as error:
        raise InputError(f"cannot listen on port {port}: {error.strerror}") from error
    with server:
        threading.Thread(target=server.serve_forever, args=(_SHUTDOWN_POLL_S,), daemon=True).start()
        try:
            port = server.server_address[1]
            yield f"TCPIP::{_LOOPBACK}::{port}::SOCKET", f"TCPIP::{_LOOPBACK},{port}::INSTR"
        finally:
            with suppress(OSError):  # where the system allows, this ends the server's poll at once
                server.socket.shutdown(socket.SHUT_RDWR)
            server.shutdown()
            for connection in list(connections):
                with suppress(OSError):
                    connection.shutdown(socket.SHUT_RDWR)


def _converse(connection: socket.socket, instrument: Instrument, lock: threading.Lock) -> None:
    received = b""
    while len(received) < _LONGEST_MESSAGE_BYTES and (more := connection.recv(1 << 16)):
        # A client holds its next command back until this one is acknowledged, 40 ms by default.
        if hasattr(socket, "TCP_QUICKACK"):
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_QUICKACK, 1)
        received += more
        while taken := instrument.take_message(received):
            message, received = taken
            with lock:
                reply = instrument.respond(message)
            connection.sendall(reply)
