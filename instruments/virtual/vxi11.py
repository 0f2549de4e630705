"""The core channel of VXI-11, which is ONC RPC (RFC 5531) over TCP. There is no port mapper."""

import socket
import struct
from collections.abc import Callable
from typing import BinaryIO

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


def is_rpc(first_byte: bytes) -> bool:
    """A record starts with the top byte of its length, and SCPI with a printable character."""
    return first_byte in (b"\x00", b"\x80")


def converse_vxi11(connection: socket.socket, exchange: Callable[[bytes], bytes]) -> None:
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
        reason |= (_COUNT_REACHED if len(data) == count else 0) | (
            0 if self._reply else _END_REACHED
        )
        return _words(0, reason, len(data)) + data + bytes(-len(data) % 4)


def _words(*values: int) -> bytes:
    return struct.pack(f">{len(values)}I", *values)
