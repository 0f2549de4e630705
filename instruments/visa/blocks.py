"""Find an IEEE 488.2 definite-length block in a reply, reading no more than it needs."""

import re
from collections.abc import Callable

_HEADER = re.compile(rb"[^#]{0,32}#([1-9])")
"""Some firmware puts a few words before a block."""
_START_OF_HEADER = re.compile(rb"[^#\n]{0,32}#?")


class BlockError(Exception):
    """Its text says what is wrong with the reply."""


def read_block(receive: Callable[[int], bytes], words: int | None, trailer: bytes) -> bytes:
    """``receive(n)`` gives some more bytes, and no more than n unless they are of this reply."""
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
        raise BlockError("is not a data block")
    start = header.end() + int(header[1])
    fill(start)
    if not (digits := reply[header.end() : start]).isdigit():
        raise BlockError("is not a data block")
    stop = start + int(digits) * (2 if int(digits) == words else 1)
    fill(stop + len(trailer))
    if reply[stop:].removeprefix(trailer).strip(b"\r\n"):
        raise BlockError("is longer than its header says")
    return bytes(reply[start:stop])
