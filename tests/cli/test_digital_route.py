import re

import numpy as np
import pytest

from holterbench.chain import load_model
from holterbench.instruments import load_plan
from holterbench.signals import (
    HolterbenchWarning,
    Recording,
    Signal,
    read_recording,
    write_recording,
)
from tests.support.digital_recorder import WIDE, DigitalRecorder, write_export
from tests.support.pictures import words_only

HOLTER = ("--standard", "iec-60601-2-47")


@pytest.fixture
def plan(cli, tmp_path):
    return cli("stimulus", "--method", "multisine", "-o", tmp_path / "S.plan.json", "--json").json[
        "plan"
    ]


def test_two_leads_from_export_to_conformance(cli, tmp_path, plan):
    recorders = {
        "I": DigitalRecorder(WIDE, 128, clock_ppm=-120),
        "V5": DigitalRecorder(rate_hz=128, clock_ppm=-120),
    }
    leads = [
        Signal.from_array(r.capture(load_plan(plan)), 128, name=n) for n, r in recorders.items()
    ]
    export, table, model = (tmp_path / name for name in ("export.edf", "R.csv", "M.toml"))
    write_recording(
        Recording([*leads, Signal.from_array(np.zeros(256), 128, "mmHg", "cuff")]), export
    )
    steps = [cli("measure", export, "--plan", plan, "-o", table), cli("fit", table, "-o", model)]
    assert "The programme was not found in cuff." in steps[0].out
    assert "clock error is −120 ppm" in steps[0].out
    assert [(step.status, step.codes) for step in steps] == [(0, [])] * 2
    assert not re.search("wow|tape|contour|replay", steps[0].out + steps[1].out, re.I)
    assert list(load_model(model).leads) == ["I", "V5"]
    result = cli("conformance", model, *HOLTER, "--json").json
    assert (result["verdict"], result["lead"]) == ("fail", "V5")
    wide = result["leads"][0]["clauses"]
    assert wide[0]["value"] == pytest.approx(92.8, abs=3)
    assert "not tested" not in [clause["verdict"] for clause in wide]
    assert cli("conformance", model, *HOLTER, "--lead", "I", "--json").json["lead"] == "I"


@pytest.mark.parametrize(("how", "lost_s"), [("stamped", [0.08]), ("bursts", [])])
def test_a_loggers_stamps(cli, tmp_path, plan, how, lost_s):
    write_export(tmp_path / "e.csv", DigitalRecorder().capture(load_plan(plan)), 250, how, [30_000])
    result = cli(
        "measure",
        tmp_path / "e.csv",
        "--plan",
        plan,
        "--channel",
        "ecg",
        "-o",
        tmp_path / "R.csv",
        "--json",
    ).json
    assert [loss["duration_s"] for loss in result["losses"]] == pytest.approx(lost_s)
    assert result["digital"] and abs(result["clock_error_ppm"]) < 50


def test_a_late_packet_before_a_lost_one_keeps_its_place(tmp_path):
    index = np.delete(np.arange(73 * 60), np.s_[73 * 30 : 73 * 31])
    late_s = np.random.default_rng(0).uniform(0, 0.05, 60)
    late_s[29] = 0.35  # over half a packet
    table = np.column_stack([(index // 73 + 1) * 73 / 130 + late_s[index // 73], index])
    np.savetxt(tmp_path / "e.csv", table, "%.4f", ",", header="time_s,ECG (mV)", comments="")
    with pytest.warns(HolterbenchWarning, match="gap"):
        samples = read_recording(tmp_path / "e.csv").signals[0].samples
    assert np.array_equal(samples[index], index)


@pytest.mark.parametrize(
    ("replay", "ecg", "flags"),
    [
        ("inverting_replay", "inverting_ecg", ()),
        ("tape_replay.flac", "tape_ecg.flac", ("--tracks", "ecg,timing", "--speed", 32.59)),
    ],
)
@words_only
def test_speed_and_polarity_reach_the_st_level(cli, tmp_path, data, replay, ecg, flags):
    cases, table, model = data / "cases" / "trust", tmp_path / "R.csv", tmp_path / "M.toml"
    cli("measure", cases / replay, "--plan", cases / "programme.plan.json", "-o", table)
    cli("fit", table, "-o", model)
    assert cli("st", cases / ecg, "--model", model, *flags, "-o", tmp_path / "st").status == 0
    beats = np.genfromtxt(tmp_path / "st" / "beats.csv", delimiter=",", names=True)
    (column,) = (name for name in beats.dtype.names if name.endswith("level_uv"))
    assert np.nanmedian(beats[column]) == pytest.approx(-123, abs=10)


def test_a_fir_recorders_interval_holds_its_offset(cli, tmp_path, data):
    cases, table, model = data / "cases" / "trust", tmp_path / "R.csv", tmp_path / "M.toml"
    cli("measure", cases / "fir_replay", "--plan", cases / "programme.plan.json", "-o", table)
    cli("fit", table, "-o", model)
    for subject in (table, model):
        offset = cli("conformance", subject, *HOLTER, "--json").json["clauses"][0]
        # firwin(501, 0.67, fs=250) takes 413.6 µV off at the impulse's edge, and 406 at 28 ms.
        assert offset["value"] == pytest.approx(413.6, abs=3)
        assert abs(offset["value"] - 406) < offset["uncertainty"] < 20


@words_only
def test_the_digital_demo_can_be_repeated_from_its_files(cli, tmp_path):
    result = cli("demo", "--digital", "-o", tmp_path, "--json").json
    assert result["whole_chain"]["before_uv"] > 100 and result["whole_chain"]["after_uv"] < 10
    assert result["warnings"] == []
    assert "a simulated recorder" in (tmp_path / "report.html").read_text("utf-8")
    files = tmp_path / "export.csv", "--plan", tmp_path / "programme.plan.json"
    again = cli("measure", *files, "-o", tmp_path / "R.csv", "--json").json
    assert again["clock_error_ppm"] == pytest.approx(80, abs=1)
