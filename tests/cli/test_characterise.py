import hashlib
import json
import re
import socket

import numpy as np
import pytest
from scipy import signal

import holterbench as hb
from holterbench.instruments import design_programme, write_stimulus
from holterbench.signals import Recording, Signal, write_recording
from tests.support.digital_recorder import WIDE, DigitalRecorder, median_removed
from tests.support.patient_simulator import LEADS, beat_mv
from tests.support.pictures import words_only

FILES = {"report.html", "summary.json", "model.toml", "response.csv"}
TESTS = ("response", "gain", "timing", "noise", "skew", "dynamic_range", "st_accuracy")


def names_in(folder):
    return {file.name for file in folder.iterdir()}


def tone_of(folder):
    return re.search(r'class="verdict (\w+)"', (folder / "report.html").read_text("utf-8"))[1]


def saved(path, rate_hz, **leads):
    signals = (Signal.from_array(mv, rate_hz, name=name) for name, mv in leads.items())
    write_recording(Recording(tuple(signals)), path)
    return path


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    """The full programme's plan, and what a 0.05 Hz recorder makes of it."""
    programme, plan = design_programme("full"), tmp_path_factory.mktemp("plan") / "S.plan.json"
    write_stimulus(programme, plan)
    return plan, DigitalRecorder(WIDE, noise_uv=3).capture(programme)


def test_a_sound_recorder_gets_a_green_report_that_can_be_signed(cli, sound, tmp_path):
    plan, mv = sound
    export, out = saved(tmp_path / "export.edf", 250, II=mv), tmp_path / "out"
    who = "--device", "<b>Patch 7", "--operator", "Q. A.", "--instrument", "33220A"
    run = cli("characterise", export, "--plan", plan, "-o", out, *who)
    assert (run.status, run.codes, names_in(out), tone_of(out)) == (0, [], FILES, "good")
    summary = json.loads((out / "summary.json").read_text("utf-8"))
    assert " ".join(run.out.split()).startswith(summary["verdict"])
    assert summary["verdict"].startswith("Can this recorder be trusted for ST? Yes.")
    verdicts = {name: summary["tests"][name]["verdict"] for name in TESTS}
    assert verdicts == dict.fromkeys(TESTS, "pass") | {"skew": "not tested"}
    page = (out / "report.html").read_text("utf-8")
    digest = hashlib.sha256(export.read_bytes()).hexdigest()
    for text in ("&lt;b&gt;Patch 7", "Q. A.", "33220A", digest, hb.__version__, "Crosstalk"):
        assert text in page
    assert not re.search(r'(src|href)="(?!data:)', page)
    assert cli("characterise", export, "--plan", plan, "-o", out).status == 2


@words_only
def test_a_median_filter_gets_a_report_and_leaves_no_older_model(cli, sound, tmp_path):
    plan, mv = sound
    export = saved(tmp_path / "export.edf", 250, II=median_removed(mv, 250, 0.2, 0.6))
    (tmp_path / "out").mkdir()
    (tmp_path / "out" / "model.toml").write_text("of another recorder")
    run = cli("characterise", export, "--plan", plan, "-o", tmp_path / "out", "--force", "--json")
    assert (run.status, tone_of(tmp_path / "out")) == (1, "bad")
    assert "no filter can undo" in run.json["verdict"]
    assert run.json["st_error_uv"]["recorded"] > 100
    assert "model.toml" not in names_in(tmp_path / "out")


@words_only
def test_the_virtual_bench_is_driven_through_visa(cli, tmp_path):
    out, log = tmp_path / "out", tmp_path / "scpi.log"
    run = cli("characterise", "--virtual", "monitor-0.5", "-o", out, "--log", log, "--json")
    result = run.json
    assert (run.status, run.codes, names_in(out)) == (1, [], FILES)
    assert result["st_error_uv"]["recorded"] > 100 and result["st_error_uv"]["corrected"] < 10
    assert "Does correction mend it? Yes." in result["verdict"]
    assert {result["tests"][name]["verdict"] for name in ("gain", "timing")} == {"not tested"}
    assert "*IDN?" in log.read_text() and result["route"] == "simulation"


def simulated(folder, st_uv, gain=1.0, corner_hz=0.5):
    """A simulator at 40 bpm through a first-order high-pass, with the true error at J."""
    since_s = np.arange(30 * 500) / 500 % 1.5 - 0.3
    mv = beat_mv(since_s, 1.5, LEADS["II"], "sine") / LEADS["II"][2]
    mv += np.interp(since_s, [0.015, 0.04, 0.3, 0.4], [0, st_uv / 1000, st_uv / 1000, 0])
    recorded = signal.lfilter(*signal.butter(1, corner_hz, "high", fs=500), mv)
    j, pq = (-750 + round(500 * (0.3 + at_s)) for at_s in (0.05, -0.07))
    error_uv = 1000 * (recorded[j] - recorded[pq]) - st_uv
    noisy = gain * recorded[3000:] + np.random.default_rng(0).normal(0, 0.003, 12_000)
    return saved(folder / f"st{st_uv}.hea", 500, II=noisy), error_uv


def test_a_simulators_settings_prove_a_model_of_its_normal_recording(cli, tmp_path):
    (normal, _), (low, _) = simulated(tmp_path, 0), simulated(tmp_path, -200)
    high, error_uv = simulated(tmp_path, 300, gain=0.5)
    files = normal, f"{low}=-0.2", f"{high}=+300uV"
    run = cli("characterise", "--simulator", *files, "-o", tmp_path / "out", "--json")
    cases = run.json["st_cases"]
    assert (run.status, run.codes, names_in(tmp_path / "out")) == (1, [], FILES)
    assert [case["corrected_uv"] for case in cases] == pytest.approx([0, -200, 300], abs=20)
    assert cases[2]["recorded_uv"] - 300 == pytest.approx(error_uv, abs=20)
    assert {run.json["tests"][name]["verdict"] for name in TESTS[:-1]} == {"not tested"}
    assert "st300" not in (tmp_path / "out" / "model.toml").read_text("utf-8")


@words_only
def test_a_simulator_without_settings_gives_a_model_and_claims_nothing(cli, tmp_path):
    run = cli("characterise", "--simulator", simulated(tmp_path, 0)[0], "-o", tmp_path / "out")
    assert (run.status, names_in(tmp_path / "out")) == (0, FILES)
    assert tone_of(tmp_path / "out") == "neutral"
    assert "low.edf=-0.2mV" in run.out


def test_a_normal_beat_alone_passes_no_recorder(tmp_path):
    report = hb.characterise(simulated(tmp_path, 0, corner_hz=0.05)[0], st_settings_uv=[0])
    assert report.outcome == "inconclusive" and "too few known ST levels" in report.verdict


@words_only
def test_a_recording_that_the_fit_cannot_use_is_named_and_left_out(cli, tmp_path):
    write_recording(hb.synthetic_ecg(20, 250).recording, tmp_path / "patient.hea")
    files = simulated(tmp_path, 0)[0], tmp_path / "patient.hea"
    run = cli("characterise", "--simulator", *files, "-o", tmp_path / "out")
    assert (run.status, run.codes) == (0, ["left-out"])


def test_correction_mends_set_st_through_real_hardware(data):
    names = ("m6_N1", "m6_D02=-0.2mV", "m2_D04=-0.4mV", "m6_E03=0.3mV")
    report = hb.characterise([data / "set_st" / name for name in names], simulator=True)
    assert report.st_error_uv["recorded"] > 120 and report.st_error_uv["corrected"] < 40


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("", "one thing to test"),
        ("--virtual diagnostic --simulator", "one thing to test"),
        ("--generator RES", "one thing to test"),
        ("export.edf", "give the programme's --plan, or --simulator"),
        ("--simulator a.edf=deep", "'deep' is not an ST setting. Write it"),
        ("--simulator a.edf=-200", "-200 mV is too large"),
        ("--simulator {low}=-0.2", "Add a recording of normal sinus rhythm"),
        ("--virtual diagnostic --limit-mv 5", "over the limit"),
    ],
)
def test_bad_input_is_named_and_writes_nothing(cli, tmp_path, arguments, message):
    words = arguments.format(low=simulated(tmp_path, -200)[0]).split()
    run = cli("characterise", *words, "-o", tmp_path / "out")
    assert (run.status, (tmp_path / "out").exists()) == (2, False)
    assert message in run.err


def test_an_instrument_that_does_not_answer_leaves_nothing_written(cli, tmp_path):
    with socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))
        resource = f"TCPIP::127.0.0.1::{unheard.getsockname()[1]}::SOCKET"
        ends = "--generator", resource, "--scope", resource, "--connect-timeout-s", 0.3
        run = cli("characterise", *ends, "-o", tmp_path / "out")
    assert (run.status, (tmp_path / "out").exists()) == (3, False)
