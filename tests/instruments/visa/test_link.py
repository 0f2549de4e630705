import socket
from contextlib import contextmanager

import pytest

from holterbench.instruments import Connection, VirtualBench
from holterbench.signals import InstrumentError


@contextmanager
def replying(reply):
    """A link to a socket of our own, which has already sent ``reply``."""
    with socket.create_server(("127.0.0.1", 0)) as server:
        resource = f"TCPIP::127.0.0.1::{server.getsockname()[1]}::SOCKET"
        with Connection(timeout_s=1).open(resource) as link, server.accept()[0] as peer:
            peer.sendall(reply)
            yield link


def test_a_link_drains_the_error_queue_and_finds_a_stray_reply():
    with (
        VirtualBench(model="diagnostic") as bench,
        Connection().open(bench.generator_resource) as link,
    ):
        link.write(":NO:SUCH 1")
        with pytest.raises(InstrumentError, match="the instrument reports -113"):
            link.check_errors()
        link.check_errors()
        link.write("*IDN?")
        assert "DG1" in link.stray_reply()
        assert link.stray_reply() is None


def test_a_link_reads_numbers_and_confirms_settings():
    with replying(b"") as link:
        assert link.numbers("1,+2.5E-01", 2, "A?") == [1, 0.25]
        for reply in ("1", "1,nan", "1,x"):
            with pytest.raises(InstrumentError, match=r"cannot read the reply to A\?"):
                link.numbers(reply, 2, "A?")
        assert link.confirm("gain", 1, 1.05, tolerance=0.1) == 1.05
        with pytest.raises(InstrumentError, match=r"gain was set to 1 but reads back as 1\.05"):
            link.confirm("gain", 1, 1.05)


@pytest.mark.parametrize("trailer", [b"", b"\n", b"\n\n", b";END\n"])
@pytest.mark.parametrize("label", [b"", b"C1:WF DAT2,"])
def test_a_block_is_read_with_its_label_and_trailer_and_no_more(label, trailer):
    with replying(label + b"#13a\nb" + trailer + b"next\n") as link:
        assert link.query_block("D?", trailer, labelled=bool(label)) == b"a\nb"
        assert link.stray_reply() == "next"


def test_a_block_with_another_trailer_is_refused():
    with replying(b"#13abcde\n") as link, pytest.raises(InstrumentError, match="longer than"):
        link.query_block("D?", trailer=b"\n\n")
