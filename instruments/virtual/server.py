"""Serve one virtual instrument on a loopback port, which takes both raw SCPI and VXI-11."""

import socket
import socketserver
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from holterbench.instruments.virtual.scpi import Instrument
from holterbench.instruments.virtual.vxi11 import converse_vxi11, is_rpc
from holterbench.signals.errors import InputError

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
                if is_rpc(self.request.recv(1, socket.MSG_PEEK)):
                    converse_vxi11(self.request, exchange)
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
