"""Senders for the monitor's tests, on a loopback socket or a pseudo-terminal."""

import os
import socket
import threading
from contextlib import contextmanager

import pytest


@contextmanager
def socket_sender(*connections, hold=False):
    """Yield a URL. Each connection gets its bytes at once and is closed, unless ``hold``."""
    done = threading.Event()

    def serve():
        with server:
            for data in connections:
                with server.accept()[0] as client:
                    client.sendall(data)
                    if hold:
                        done.wait(30)

    server = socket.create_server(("127.0.0.1", 0))
    server.settimeout(30)
    url = f"socket://127.0.0.1:{server.getsockname()[1]}"
    thread = threading.Thread(target=serve, daemon=True)
    thread.start()
    try:
        yield url
    finally:
        done.set()
        thread.join()


@contextmanager
def pseudo_terminal():
    """Yield the sender's end as a file, and the name of the device that a monitor opens."""
    if not hasattr(os, "openpty"):
        pytest.skip("this system has no pseudo-terminals")
    import tty

    try:
        master, slave = os.openpty()
    except OSError as error:
        pytest.skip(f"no pseudo-terminal is to be had: {error}")
    tty.setraw(slave)
    with os.fdopen(master, "wb") as sender, os.fdopen(slave, "rb"):
        yield sender, os.ttyname(slave)
