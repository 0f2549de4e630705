"""A loopback proxy in front of a virtual instrument, which spoils chosen exchanges."""

import select
import socket
import threading
from contextlib import suppress


class FaultyCable:
    """``arm(command, fault)`` spoils the reply to the next ``command``.

    The faults: "silence"; "late", when the reply opens the next connection; "short", when it is
    cut in half; "drop", which closes the connection; and "pull", which closes all until `mend`.
    """

    def __init__(self, resource):
        self._target = ("127.0.0.1", int(resource.split("::")[2]))
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.resource = f"TCPIP::127.0.0.1::{self._listener.getsockname()[1]}::SOCKET"
        self._armed, self._held, self._pulled = None, b"", False
        self.fired = False

    def __enter__(self):
        threading.Thread(target=self._accept, daemon=True).start()
        return self

    def __exit__(self, *exception):
        with suppress(OSError):
            self._listener.shutdown(socket.SHUT_RDWR)
        self._listener.close()

    def arm(self, command, fault):
        self._armed = command.encode(), fault

    def mend(self):
        self._pulled = False

    def _accept(self):
        with suppress(OSError):
            while True:
                client, _ = self._listener.accept()
                threading.Thread(target=self._relay, args=(client,), daemon=True).start()

    def _relay(self, client):
        with suppress(OSError), client, socket.create_connection(self._target) as instrument:
            for end in (client, instrument):
                end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            held, self._held = self._held, b""
            client.sendall(held)
            fault = None
            while not self._pulled:
                source = select.select([client, instrument], [], [])[0][0]
                if not (data := source.recv(1 << 20)):
                    return
                if hasattr(socket, "TCP_QUICKACK"):
                    source.setsockopt(socket.IPPROTO_TCP, socket.TCP_QUICKACK, 1)
                if source is client:
                    if self._armed and self._armed[0] in data:
                        fault, self._armed, self.fired = self._armed[1], None, True
                    self._pulled = fault == "pull"
                    if fault in ("drop", "pull"):
                        return
                    instrument.sendall(data)
                elif fault is None:
                    client.sendall(data)
                elif fault == "late":
                    self._held += data
                elif fault == "short":
                    client.sendall(data[: len(data) // 2])
                    fault = "silence"
