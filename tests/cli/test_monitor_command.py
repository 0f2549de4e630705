import json
import os
import signal
import sys
import threading
import time

import numpy as np
import pytest

from holterbench.chain import Chain, HighPass, save_model
from holterbench.instruments import LinkSource, encode_frames
from holterbench.signals import read_recording, write_recording
from holterbench.signals.cautions import withheld
from tests.support.cautions import codes
from tests.support.live_episodes import planted
from tests.support.live_sender import pseudo_terminal, socket_sender


def sent_mv(*episode):
    leads = planted(*episode, rate_hz=600, leads=3).leads()
    return np.round(np.array([lead.samples for lead in leads]) / 0.02) * 0.02


def received_mv(folder):
    with withheld():
        return np.array([lead.samples for lead in read_recording(folder / "received").leads()])


def wait_until_saved(folder, mv):
    data, deadline = folder / "received.dat", time.monotonic() + 60
    while not (data.exists() and data.stat().st_size == 2 * mv.size):
        assert time.monotonic() < deadline
        time.sleep(0.02)


def test_a_pseudo_terminal_with_noise_and_a_pulled_plug(cli, tmp_path, monkeypatch):
    mv = sent_mv(84, 40, 84, -200)
    data = encode_frames(mv)
    data = b"\xa5\x5aboot" + data[: 103 * 200 + 50] + data[103 * 202 + 9 :]
    mv[:, 6000:6090] = np.nan
    opened, open_port = threading.Event(), LinkSource._open
    # Opening a port empties it, so the sender has to know when that is over.
    monkeypatch.setattr(LinkSource, "_open", lambda self: (open_port(self), opened.set())[0])
    with pseudo_terminal() as (sender, device):

        def send():
            with sender:
                opened.wait(30)
                sender.write(data)
                sender.flush()
                wait_until_saved(tmp_path, mv)

        thread = threading.Thread(target=send, daemon=True)
        thread.start()
        outcome = cli("monitor", device, "-o", tmp_path, "--json")
        thread.join()
    assert outcome.status == 3
    assert "the link was lost" in outcome.err
    assert "EVENT 1: lead 1" in outcome.err
    result = json.loads(outcome.out)
    (event,) = result["events"]
    assert (result["lost_samples"], event["sign"]) == (90, "-")
    assert 70 < event["raised_s"] <= 80
    np.testing.assert_allclose(received_mv(tmp_path), mv)
    with withheld():
        saved = read_recording(tmp_path / event["recording"])
    assert saved.duration_s == 84
    assert "scale-assumed" in codes(saved)


def test_a_socket_that_closes_at_once_loses_nothing(cli, tmp_path):
    mv = sent_mv(14.3, 0, 0, 0)
    with socket_sender(encode_frames(mv)) as url:
        outcome = cli("monitor", url, "-o", tmp_path, "--gain", 0.01)
    assert outcome.status == 3
    assert " bpm  ST " in outcome.err
    np.testing.assert_allclose(received_mv(tmp_path), mv / 2)


@pytest.mark.skipif(os.name != "posix", reason="a process cannot signal itself here")
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_stop_signal_ends_the_run_in_good_order(cli, tmp_path, number):
    if signal.getsignal(number) == signal.SIG_IGN:
        pytest.skip("this process was started with the signal ignored")
    mv = sent_mv(3.3, 0, 0, 0)

    def interrupt():
        wait_until_saved(tmp_path, mv)
        os.kill(os.getpid(), number)

    threading.Thread(target=interrupt, daemon=True).start()
    with socket_sender(encode_frames(mv), hold=True) as url:
        outcome = cli("monitor", url, "-o", tmp_path, "--model", "diagnostic", "--json")
    assert (outcome.status, outcome.json["fault"]) == (0, None)
    np.testing.assert_allclose(received_mv(tmp_path), mv)
    with withheld():
        assert read_recording(tmp_path / "corrected").duration_s == pytest.approx(3.3)


def test_a_measured_gain_is_undone_only_when_asked(cli, tmp_path):
    write_recording(planted(5, 0, 0, 0), tmp_path / "ecg.hea")
    save_model(Chain((HighPass(0.05),), measured_gain=0.5), tmp_path / "m.toml")
    sizes_mv = []
    for flags in ((), ("--apply-gain",)):
        arguments = tmp_path / "ecg", "--model", tmp_path / "m.toml", "-o", tmp_path, "--force"
        assert ("gain-error" in cli("monitor", *arguments, *flags).codes) == (not flags)
        with withheld():
            sizes_mv.append(np.ptp(read_recording(tmp_path / "corrected").lead(0).samples))
    assert sizes_mv[1] == pytest.approx(2 * sizes_mv[0], rel=0.01)


def test_a_terminal_gets_a_table(cli, tmp_path, monkeypatch):
    write_recording(planted(12, 0, 0, 0), tmp_path / "ecg.edf")
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    outcome = cli("monitor", tmp_path / "ecg.edf", "-o", tmp_path / "out", "--json")
    assert outcome.json["duration_s"] == 12
    assert all(text in outcome.err for text in ("From rest", "1 dominant S", " bpm"))


@pytest.mark.parametrize(
    ("arguments", "status", "cause"),
    [
        (["absent.edf"], 2, "no such file"),
        (["nonsense://x"], 2, "not known"),
        (["loop://", "--bits", 4], 2, "8 to 16 bits"),
        (["loop://", "--margin-s", -1], 2, "margin"),
        (["loop://", "--timeout-s", 0.1], 3, "nothing came"),
    ],
)
def test_a_run_that_receives_nothing_leaves_nothing(cli, tmp_path, arguments, status, cause):
    outcome = cli("monitor", *arguments, "-o", tmp_path / "out")
    assert (outcome.status, outcome.out) == (status, "")
    assert cause in outcome.err
    assert not (tmp_path / "out").exists()
