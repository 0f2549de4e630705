"""Serve one virtual instrument on a loopback socket."""

import socket
import socketserver
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from holterbench.instruments.virtual.scpi import Instrument
from holterbench.signals.errors import InputError

_LOOPBACK = "127.0.0.1"
_LONGEST_MESSAGE_BYTES = 1 << 25
_SHUTDOWN_POLL_S = 0.02


@contextmanager
def serve(instrument: Instrument, lock: threading.Lock, port: int = 0) -> Iterator[str]:
    """Yield the VISA resource string. Instruments that share a bench share ``lock``."""
    connections: set[socket.socket] = set()

    class Session(socketserver.BaseRequestHandler):
        def handle(self) -> None:
            connections.add(self.request)
            with suppress(OSError):
                _converse(self.request, instrument, lock)
            connections.discard(self.request)

    class Server(socketserver.ThreadingTCPServer):
        daemon_threads = True
        allow_reuse_address = not hasattr(socket, "SO_EXCLUSIVEADDRUSE")  # Windows would share it

    try:
        server = Server((_LOOPBACK, port), Session)
    except OSError as error:
        raise InputError(f"cannot listen on port {port}: {error.strerror}") from error
    with server:
        threading.Thread(target=server.serve_forever, args=(_SHUTDOWN_POLL_S,), daemon=True).start()
        try:
            yield f"TCPIP::{_LOOPBACK}::{server.server_address[1]}::SOCKET"
        finally:
            server.shutdown()
            for connection in list(connections):
                with suppress(OSError):
                    connection.shutdown(socket.SHUT_RDWR)


def _converse(connection: socket.socket, instrument: Instrument, lock: threading.Lock) -> None:
    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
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
