import csv
import json
from dataclasses import replace
from datetime import time

import numpy as np
import pytest

from holterbench.chain import load_model, save_tape, simulate_tape
from holterbench.signals import Recording, Signal, write_recording
from holterbench.validation import save_synthetic_study, synthetic_study

MODEL = "medilog-mk1-pb3"


def table(path):
    return list(csv.DictReader(path.read_text("utf-8").splitlines()))


def starts_s(result, kind):
    return [event["start_s"] for event in result["events"] if event["kind"] == kind]


def ph_file(path, dips_s, start=None, duration_s=1800):
    ph = np.full(duration_s, 6.5)
    for dip_s in dips_s:
        ph[dip_s : dip_s + 60] = 2
    write_recording(Recording((Signal.from_array(ph, 1, "pH", "pH"),), start_time=start), path)
    return path


def test_a_false_episode_vanishes_on_correction_and_a_true_one_stays(cli, tmp_path):
    made = synthetic_study(load_model(MODEL), 1, seed=1)
    save_synthetic_study(made, tmp_path)
    truth, out = made.truth, tmp_path / "out"
    files = tmp_path / "example.edf", "--diary", tmp_path / "diary.csv"
    result = cli("study", *files, "--model", MODEL, "-o", out, "--json").json

    true, false = sorted(result["st_comparison"], key=lambda row: row["lead"])
    assert (true["verdict"], false["verdict"]) == ("confirmed", "made by the recorder")
    for row, ((start_s, end_s),) in ((true, truth.true_st_s), (false, truth.false_st_s)):
        assert start_s < row["start_s"] < start_s + 70
        assert end_s - 70 < row["end_s"] < end_s
    assert true["corrected_uv"] == pytest.approx(-250, abs=25)
    assert abs(false["corrected_uv"]) < 30
    assert false["uncorrected_uv"] < -100
    assert starts_s(result, "st") == [true["start_s"]]

    assert starts_s(result, "reflux") == pytest.approx([s for s, _ in truth.reflux_s], abs=1.5)
    assert starts_s(result, "pain") == sorted({at_s // 60 * 60 for at_s in truth.pain_s})
    assert starts_s(result, "contraction") == pytest.approx(truth.simultaneous_s, abs=0.5)
    assert (len(result["associations"]), result["left_out"]) == (6, [])

    saved = json.loads((out / "summary.json").read_text("utf-8"))
    assert {**saved, "report": result["report"]} == result
    for name in ("associations", "events", "links", "st_comparison"):
        rows = table(out / f"{name}.csv")
        assert len(rows) == len(result[name]) > 0
        for row, same in zip(rows, result[name], strict=True):
            cells = {
                k: v if isinstance(same[k], str) else float(v) if v else None
                for k, v in row.items()
            }
            numbers = {k: int(v) if isinstance(v, bool) else v for k, v in same.items()}
            assert cells == pytest.approx(numbers)
    assert "made by the recorder" in (out / "report.html").read_text("utf-8")


def test_a_tape_is_restored_and_its_marks_stand_in_for_the_diary(cli, tmp_path):
    ecg = synthetic_study(hours=0.5).recording.excerpt(0, 100)
    ph = Signal.from_array(np.repeat([6.5, 2, 6.5], [20, 30, 50]), 1, "pH")
    tape = simulate_tape(ecg, load_model(MODEL), ph=ph, events_s=[40])
    save_tape(tape, tmp_path / "t.wav")
    result = cli("study", tmp_path / "t.wav", "--model", MODEL, "-o", tmp_path, "--json").json
    (link,) = result["links"]
    assert (link["kind"], link["first"]) == ("pain", "reflux")
    assert link["lag_s"] == pytest.approx(20, abs=2)
    assert result["st"]["beats"] > 100
    assert not any(pair["finding"] == "associated" for pair in result["associations"])


def test_ph_alone_is_studied_and_the_rest_is_named(cli, tmp_path):
    source = ph_file(tmp_path / "<b>.csv", [300])
    done = cli("study", source, "--model", MODEL, "-o", tmp_path, "--json")
    assert "model-unused" in done.codes
    parts = [reason.split(":")[0] for reason in done.json["left_out"]]
    assert parts == ["ST", "Motility", "Pain", "Meals and posture"]
    assert (done.json["st"], done.json["associations"]) == (None, [])
    assert "Study of &lt;b&gt;" in (tmp_path / "report.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("start", "expected_s"), [(time(0, 5), [900, 1500]), (time(23, 45), [300]), (None, [300, 900])]
)
def test_a_separate_file_is_placed_by_its_clock(cli, tmp_path, start, expected_s):
    pressure = synthetic_study(hours=0.5).recording.signals[3:]
    write_recording(Recording(pressure, start_time=time(23, 55)), tmp_path / "p.hea")
    ph = ph_file(tmp_path / "ph.hea", [300, 900], start)
    result = cli("study", tmp_path / "p", "--ph", ph, "-o", tmp_path, "--json").json
    assert starts_s(result, "reflux") == expected_s
    assert len(result["notes"]) == 1


def test_a_dead_probe_costs_only_its_own_part(cli, tmp_path):
    recording = synthetic_study(hours=0.5).recording.excerpt(0, 60)
    dead = Signal.from_array(np.full(60, np.nan), 1, "pH", "pH")
    write_recording(replace(recording, signals=(recording.signals[0], dead)), tmp_path / "r.edf")
    done = cli("study", tmp_path / "r.edf", "-o", tmp_path)
    assert done.status == 0
    assert "left-out" in done.codes and done.out.count("channel 'pH' has no reading") == 1
    assert "The study leaves out correction: no model" in done.out


@pytest.mark.parametrize(
    ("more", "message"),
    [
        (["--window-min", "0"], "--window-min must be"),
        (["--exclude-meals"], "without a diary"),
        (["--pressure", "ph.hea"], "no pressure channel"),
        (["--ph", "late.hea"], "share no time"),
        (["--diary", "none.csv"], "none.csv"),
    ],
)
def test_bad_input_leaves_nothing(cli, tmp_path, monkeypatch, more, message):
    monkeypatch.chdir(tmp_path)
    ph_file(tmp_path / "late.hea", [], time(12))
    done = cli("study", ph_file(tmp_path / "ph.hea", [], time(9)), *more, "-o", "out")
    assert (done.status, (tmp_path / "out").exists()) == (2, False)
    assert message in done.err
