import http.client
import json
import signal
import socket
import subprocess
import sys
from urllib.parse import urlsplit

import numpy as np
import psutil
import pytest

from holterbench.jobs import Viewer
from holterbench.jobs.viewer.traces import Trace
from holterbench.signals import (
    InputError,
    Recording,
    Signal,
    synthetic_ecg,
    write_recording,
)
from holterbench.signals.signal import BLOCK_SAMPLES
from holterbench.validation import open_study
from tests.support.cautions import cautioned, codes


def get(url, path, host=None):
    """``path`` is sent as it stands, after the token unless it begins with a slash."""
    address = urlsplit(url)
    link = http.client.HTTPConnection(address.netloc, timeout=30)
    try:
        whole = path if path.startswith("/") else address.path + path
        link.request("GET", whole, headers={"Host": host or address.netloc})
        answer = link.getresponse()
        return answer.status, answer.read().decode()
    finally:
        link.close()


@pytest.mark.parametrize("path", ["/", "/state", "/wrong/state", "//state", "/wrong/main.js"])
def test_nothing_is_served_without_the_token(viewer, path):
    assert get(viewer.url, path)[0] == 403


def test_another_host_name_is_refused_even_with_the_token(viewer):
    port = urlsplit(viewer.url).port
    assert get(viewer.url, "state", f"example.invalid:{port}")[0] == 403
    assert get(viewer.url, "state", f"localhost:{port}")[0] == 200


@pytest.mark.parametrize("path", ["secret.txt", "day.edf", "../server.py", "static/main.js"])
def test_no_file_is_served_but_the_page(viewer, path):
    assert get(viewer.url, path)[0] == 404


@pytest.mark.parametrize(
    "query", ["", "start=5&end=1&pixels=9", "start=nan&end=1&pixels=9", "start=0&end=1&pixels=1e9"]
)
def test_a_senseless_stretch_is_refused(viewer, query):
    status, text = get(viewer.url, f"signals?{query}")
    assert (status, "start before end" in text) == (400, True)


def test_a_stretch_beyond_the_recording_is_empty(viewer):
    answer = json.loads(get(viewer.url, "signals?start=5000&end=5010&pixels=1000")[1])
    assert [lead["y"] for lead in answer["leads"]] == [[], []]


@pytest.mark.parametrize("span_s", [2, 60, 900, 3000, 8000])
def test_a_spike_of_one_sample_shows_at_every_zoom(span_s):
    samples = np.zeros(2_000_000)
    samples[1_000_003], samples[1_000_050] = 3.0, -2.0
    trace = Trace(Signal.from_array(samples, 250))
    for start in range(0, len(samples), BLOCK_SAMPLES):
        trace.summarise(start)
    curve = trace.between(4000 - span_s / 2, 4000 + span_s / 2, 1000)
    assert (curve.values.max(), curve.values.min()) == (3.0, -2.0)
    assert len(curve.values) <= 4000
    at_s = curve.start_s + curve.step_s * curve.values.argmax()
    assert at_s == pytest.approx(4000.012, abs=span_s / 1000)


@pytest.fixture
def short_ecg(tmp_path):
    write_recording(Recording(synthetic_ecg(20).recording.signals[:2]), tmp_path / "ecg.hea")
    return tmp_path / "ecg.hea"


def test_the_command_prints_its_address_and_listens_on_loopback_alone(short_ecg):
    call = [sys.executable, "-m", "holterbench.cli", "view", short_ecg, "--no-browser"]
    with subprocess.Popen(call, stdout=subprocess.PIPE, text=True) as process:
        try:
            url = process.stdout.readline().strip()
            assert json.loads(get(url, "state")[1])["duration_s"] == 20
            sockets = psutil.Process(process.pid).net_connections()
            assert [each.laddr.ip for each in sockets if each.status == "LISTEN"] == ["127.0.0.1"]
        finally:
            process.send_signal(signal.SIGTERM)


def test_a_port_in_use_is_named(cli, short_ecg):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        outcome = cli("view", short_ecg, "--no-browser", "--port", taken.getsockname()[1])
    assert outcome.status == 2
    assert "--port" in outcome.err


def test_a_lead_off_plateau_is_marked_and_its_samples_can_still_be_seen(tmp_path):
    first, second = synthetic_ecg(60, 250).recording.signals[:2]
    spoiled = np.where(np.arange(15_000) // 1250 == 6, 5.0, second.samples)
    write_recording(Recording((first, Signal.from_array(spoiled, 250))), tmp_path / "off.hea")
    with Viewer(str(tmp_path / "off.hea")) as served:
        with cautioned("lead-off"):
            served.analyse()
        state = json.loads(get(served.url, "state")[1])
        shown = json.loads(get(served.url, "signals?start=20&end=40&pixels=4000")[1])
    (mark,) = state["marks"]
    assert (mark["kind"], mark["lead"]) == ("gap", 1)
    assert (mark["start_s"], mark["end_s"]) == pytest.approx((30, 35), abs=1.5)
    assert (state["cautions"], codes(served)) == (list(served.cautions), ["lead-off"])
    assert shown["leads"][1]["y"][3000] is None
    assert shown["left_out"][1]["y"][3000] == pytest.approx(5, abs=0.3)


def test_a_lead_that_is_not_there_is_refused(viewer):
    assert get(viewer.url, "beat?start=1&end=3&pixels=1&lead=2") == (400, "there is no lead 2")


def test_a_viewer_takes_a_path_and_a_models_name(short_ecg):
    with Viewer(str(short_ecg), model="monitor-0.5") as served:
        assert "monitor-0.5" in json.loads(get(served.url, "state")[1])["correction"]
    with pytest.raises(InputError, match="open already"):
        Viewer(open_study(short_ecg), model="monitor-0.5")
