import csv

import numpy as np
import pytest
import wfdb

from holterbench.signals import Recording, Signal, synthetic_ecg, write_recording
from holterbench.signals.synthetic.ecg import WIDE_COMPLEX
from tests.support.cautions import codes


def table(path):
    return list(csv.DictReader(path.read_text("utf-8").splitlines()))


def saved(folder, *leads):
    write_recording(Recording(leads), folder / "ecg.hea")
    return folder / "ecg"


@pytest.fixture(scope="module")
def planted(tmp_path_factory):
    """Lead 0 falls by 250 µV from 150 to 200 s, with 20 s ramps either side."""
    shift = {0: lambda t: np.interp(t, [130, 150, 200, 220], [0, -250, -250, 0])}
    ecg = synthetic_ecg(360, 250, st_shift_uv=shift)
    return saved(tmp_path_factory.mktemp("planted"), *ecg.recording.signals[:2]), ecg


def test_st_keeps_its_contract(cli, planted, tmp_path):
    path, truth = planted
    assert len(cli("st", path, "-o", tmp_path, "--json").json["episodes"]) == 1
    beats = table(tmp_path / "beats.csv")
    assert list(beats[0])[:4] == ["time_s", "label", "qrs_onset_s", "j_point_s"]
    assert len(beats) == len(truth.j_point_s)
    (episode,) = table(tmp_path / "episodes.csv")
    assert list(episode)[:5] == ["lead", "sign", "start_s", "end_s", "peak_uv"]
    assert (episode["lead"], episode["sign"]) == ("0", "-")
    assert [float(episode[key]) for key in ("start_s", "end_s", "peak_uv")] == pytest.approx(
        [134, 216, -250], abs=8
    )
    marks = wfdb.rdann(str(tmp_path / "ecg"), "qrs")
    assert marks.symbol.count("N") == sum(beat["label"] == "N" for beat in beats)
    assert [note[:5] for note in marks.aux_note if "ST" in note] == ["(ST0-", "AST0-", "ST0-)"]
    assert "is depressed by" in (tmp_path / "report.html").read_text("utf-8")


def test_the_users_rule_and_the_thesis_listing(cli, planted, tmp_path):
    arguments = "--method", "thesis", "--threshold-uv", 400, "-o", tmp_path, "--json"
    assert cli("st", planted[0], *arguments).json["episodes"] == []
    assert (tmp_path / "episodes.csv").read_text().startswith("lead,sign,start_s,end_s,peak_uv")
    assert "I d,h" in (tmp_path / "listing-lead0.txt").read_text("utf-8")


def test_a_model_takes_the_recorders_false_st_out_first(cli, tmp_path):
    path = saved(tmp_path, synthetic_ecg(60, 250).recording.signals[1])
    cli("simulate", path, "--model", "medilog-mk1-pb3", "--tape", "-o", tmp_path / "t.wav")
    cli("simulate", path, "--model", "medilog-mk1-pb3", "-o", tmp_path / "t.edf")
    rest_uv = [
        cli("st", *given, "-o", tmp_path / "st", "--force", "--json").json["leads"][0]["resting_uv"]
        for given in ([tmp_path / "t.edf"], [tmp_path / "t.wav", "--model", "medilog-mk1-pb3"])
    ]
    assert rest_uv[0] > 100 and abs(rest_uv[1]) < 15
    assert "needs --model" in cli("st", tmp_path / "t.wav", "-o", tmp_path / "no").err


@pytest.mark.parametrize("level", [0.0, np.nan])
def test_what_cannot_be_measured_is_never_zero(cli, tmp_path, level):
    path = saved(tmp_path, Signal.from_array(np.full(2500, level), 250, name="off"))
    outcome = cli("st", path, "-o", tmp_path / "st", "--json")
    assert outcome.json["leads"][0]["resting_uv"] is None
    assert "st-unmeasured" in outcome.codes
    assert "ST could not be measured" in (tmp_path / "st" / "report.html").read_text("utf-8")


def test_a_wide_qrs_is_cautioned_in_the_report_too(cli, tmp_path):
    wide = synthetic_ecg(20, 250, morphologies=[WIDE_COMPLEX]).recording.signals[0]
    found = cli("st", saved(tmp_path, wide), "-o", tmp_path / "st", "--json").json
    assert codes(found) == ["wide-qrs"] and found["cautions"] == found["warnings"]
    assert "Caution: the usual QRS" in (tmp_path / "st" / "report.html").read_text("utf-8")


def test_an_uncalibrated_signal_needs_a_gain(cli, tmp_path):
    codes = np.round(200 * synthetic_ecg(10, 250).recording.signals[0].samples)
    path = saved(tmp_path, Signal.from_array(codes, 250, "", "raw"))
    refused = cli("st", path, "-o", tmp_path / "st")
    assert refused.status == 2 and "uncalibrated" in refused.err
    assert not (tmp_path / "st").exists()
    assert cli("st", path, "--gain", 0.005, "-o", tmp_path / "st", "--json").json["beats"] >= 10
