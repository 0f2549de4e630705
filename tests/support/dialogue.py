"""Play an instrument's side of a dialogue, written from its manual, on a loopback socket."""

import socket
import threading
from contextlib import contextmanager, suppress


def setting(header, value, reply=None):
    """The lines of a setting that is sent and read back: ``*setting(":CHAN1:COUP", "DC")``."""
    return f"{header} {value}", (f"{header}?", value if reply is None else reply)


@contextmanager
def replay(*lines):
    """Yield a VISA resource that expects exactly ``lines``, in order, and all of them.

    A line is a command, or a pair of a query and its reply. Each is text or bytes and is given
    without its last line feed. Close the client inside the block.
    """
    pending = [(line, None) if isinstance(line, str | bytes) else line for line in lines]
    departures = []

    def converse(listener):
        with suppress(OSError), listener.accept()[0] as connection:
            connection.settimeout(5)
            with connection.makefile("rb") as stream:
                while pending:
                    if hasattr(socket, "TCP_QUICKACK"):  # or each command waits 40 ms
                        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_QUICKACK, 1)
                    expected = _framed(pending[0][0])
                    got = b"".join(stream.readline() for _ in range(expected.count(b"\n")))
                    if got != expected:
                        if got:
                            departures.append(f"expected {expected[:200]!r}, got {got[:200]!r}")
                        return
                    if (reply := pending.pop(0)[1]) is not None:
                        connection.sendall(_framed(reply))
                if extra := stream.readline():
                    departures.append(f"the dialogue was over, but got {extra[:200]!r}")

    with socket.create_server(("127.0.0.1", 0)) as listener:
        listener.settimeout(5)
        thread = threading.Thread(target=converse, args=(listener,), daemon=True)
        thread.start()
        try:
            yield f"TCPIP::127.0.0.1::{listener.getsockname()[1]}::SOCKET"
        finally:
            thread.join()
            assert not departures, departures[0]
    assert not pending, f"never sent: {pending[0][0]!r}"


def _framed(line):
    return (line.encode() if isinstance(line, str) else line) + b"\n"
