import hashlib
import json
import re
from dataclasses import replace

import numpy as np
import pytest
from scipy.io import wavfile

from holterbench.chain import load_model, save_model
from tests.support.pictures import words_only
from tests.support.tape_replay import high_pass, replayed

HOLTER = ("--standard", "iec-60601-2-47")
CLAUSE = "the frequency response clause of IEC 60601-2-47 (201.12.4.4.108)"


def test_the_diagnostic_pole_passes_everything_and_is_reported(cli, tmp_path):
    run = cli("conformance", "diagnostic", "--json", "-o", tmp_path)
    assert run.status == 0
    assert run.json["impulse_offset_uv"] == pytest.approx(92.8, rel=0.01)
    assert run.json["impulse_slope_uv_per_s"] == pytest.approx(29.1, rel=0.01)
    assert {clause["verdict"] for clause in run.json["clauses"]} == {"pass"}
    assert json.loads((tmp_path / "conformance.json").read_text()) == run.json
    assert (tmp_path / "report.html").read_text().count("<img") == 4
    assert cli("conformance", "diagnostic", "-o", tmp_path).status == 2


def test_the_mark_one_fails_until_it_is_corrected_with_its_own_model(cli):
    options = ((), ("--corrected",), ("--correct-with", "diagnostic"))
    assert [cli("conformance", "medilog-mk1-pb2", *o).status for o in options] == [1, 0, 1]


def test_the_first_line_says_corrected(cli):
    first = cli("conformance", "monitor-0.5", "--corrected", *HOLTER).out.splitlines()[0]
    assert first == f"Verdict: monitor-0.5, once corrected, passes {CLAUSE}."


@words_only
def test_the_verdict_names_the_clauses_that_it_leaves_out_and_the_report_its_input(cli, tmp_path):
    save_model(load_model("diagnostic"), tmp_path / "M.toml")
    run = cli("conformance", tmp_path / "M.toml", "-o", tmp_path / "out")
    page = (tmp_path / "out" / "report.html").read_text("utf-8")
    for text in (run.out, page):
        assert re.search("not tested: gain accuracy, .*noise, .*crosstalk", text)
        assert "Impulse offset" in text and "a-offset" not in text
    assert hashlib.sha256((tmp_path / "M.toml").read_bytes()).hexdigest() in page
    assert re.search(r"Date</dt><dd>\d{4}-", page)


def test_the_flag_that_a_gain_error_names_is_there(cli, tmp_path):
    save_model(replace(load_model("diagnostic"), measured_gain=0.7), tmp_path / "M.toml")
    runs = [cli("conformance", tmp_path / "M.toml", *HOLTER, *f) for f in ((), ["--apply-gain"])]
    assert [run.codes for run in runs] == [["gain-error"], []]


def test_a_capture_fails_in_whatever_else_it_shows_to_be_out(cli, data):
    case = data / "cases" / "answers" / "four_defects"
    run = cli("conformance", "--capture", case, "--plan", f"{case}.plan.json", *HOLTER)
    failed = "gain accuracy, timing accuracy, noise and skew between leads"
    assert run.status == 1
    assert run.out.splitlines()[0] == f"Verdict: four_defects fails in {failed}."


def test_a_recorded_impulse_answers_the_impulse_test(cli, data, tmp_path):
    pulses = (data / "amplifier" / name for name in ("pulse_in", "pulse_out"))
    cli("fit", "--pair", *pulses, "-o", tmp_path / "M.toml")
    result = cli("conformance", tmp_path / "M.toml", *HOLTER, "--json").json
    assert result["impulse_offset_uv"] == pytest.approx(62, abs=2)
    assert (result["verdict"], result["impulse_period_s"]) == ("pass", 1)


@words_only
def test_a_poor_model_cannot_pass(cli, tmp_path):
    save_model(
        replace(load_model("diagnostic"), poor=True, cautions=("it is poor",)), tmp_path / "M.toml"
    )
    run = cli("conformance", tmp_path / "M.toml", *HOLTER, "-o", tmp_path / "out")
    assert run.status == 1
    assert run.out.startswith(f"Verdict: this test cannot tell whether diagnostic passes {CLAUSE}")
    assert "Its model is a poor fit, with 2 cautions" in run.out
    assert "Caution: it is poor" in (tmp_path / "out" / "report.html").read_text("utf-8")
    assert json.loads((tmp_path / "out" / "conformance.json").read_text())["poor"]


def test_a_tape_gives_the_closed_form_within_its_uncertainty(cli, tmp_path):
    plan = cli("stimulus", "--method", "multisine", "-o", tmp_path / "S.csv", "--json").json["plan"]
    time_s, mv = np.loadtxt(tmp_path / "S.csv", delimiter=",", skiprows=1).T
    samples = replayed(mv, 1 / time_s[1], high_pass(0.15))
    wavfile.write(tmp_path / "c.wav", 24_000, np.rint(samples * 32767).astype(np.int16))
    run = cli("conformance", "--capture", tmp_path / "c.wav", "--plan", plan, *HOLTER, "--json")
    offset = run.json["clauses"][0]
    assert (run.status, offset["verdict"]) == (1, "fail")
    assert abs(offset["value"] - 269.8) < offset["uncertainty"] < 20
    assert "computed from the response" in run.json["basis"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((), "one thing to test"),
        (("diagnostic", "--virtual", "diagnostic"), "one thing to test"),
        (("diagnostic", "--method", "phase"), "need --corrected"),
        (("diagnostic", "--standard", "ahaa"), "did you mean 'aha'"),
        (("--virtual", "diagnostic", "--corrected"), "--correct-with"),
        (("--virtual", "diagnostic", "--limit-mv", "2"), "over the limit"),
    ],
)
def test_bad_options_are_refused(cli, arguments, message):
    run = cli("conformance", *arguments)
    assert run.status == 2
    assert message in run.err
