import csv

import numpy as np
import pytest

from holterbench.signals.formats.csv_table import write_table


@pytest.fixture
def study(tmp_path):
    time_s = np.arange(0, 7200, 2.0)
    acid = ((time_s >= 600) & (time_s < 960)) | ((time_s >= 5000) & (time_s < 5090))
    columns = {"time_s": time_s, "proximal pH": np.full(3600, 7), "pH": np.where(acid, 2.5, 6.5)}
    write_table(tmp_path / "r.csv", columns)
    lines = "time,event\n23:00,start\n23:05,supper <b>\n23:11,pain\n00:00,bed\n01:00,end\n"
    (tmp_path / "d.csv").write_text(lines)
    return "ph", tmp_path / "r.csv", "--channel", "ph"


def test_contract_and_files(cli, study, tmp_path):
    arguments = *study, "--diary", tmp_path / "d.csv", "-o", tmp_path / "out"
    found = cli(*arguments, "--json").json
    expected = {"acid_pct_total": 6.25, "acid_pct_upright": 10, "acid_pct_supine": 2.5}
    expected |= {"episodes": 2, "episodes_over_5_min": 1, "longest_min": 6}
    assert {key: found[key] for key in expected} == pytest.approx(expected)
    rows = csv.DictReader((tmp_path / "out/episodes.csv").read_text().splitlines())
    labels = [(row["start_s"], row["posture"], row["post_prandial"]) for row in rows]
    assert labels == [("600", "upright", "1"), ("5000", "supine", "0")]
    page = (tmp_path / "out/report.html").read_text("utf-8")
    assert all(text in page for text in ("supper &lt;b&gt;", "not been checked", "23:10:00"))
    assert cli(*arguments).status == 2


def test_without_a_diary(cli, study):
    found = cli(*study, "--json").json
    assert found["acid_pct_supine"] is found["acid_pct_upright"] is None
    assert "Acid exposure is 6.25%, in a study too short" in cli(*study).out
    assert "without a diary" in cli(*study, "--exclude-meals").err


def test_several_channels_are_not_chosen_in_silence(cli, study):
    assert any("'proximal pH'" in each for each in cli(*study[:2]).cautions)


def test_a_bad_diary_leaves_no_output(cli, study, tmp_path):
    (tmp_path / "d.csv").write_text("time,event\n23:00,start\n23:75,pain\n")
    done = cli(*study, "--diary", tmp_path / "d.csv", "-o", tmp_path / "out")
    assert (done.status, "d.csv: line 3" in done.err) == (2, True)
    assert not (tmp_path / "out").exists()


def test_a_tape_capture_with_its_event_mark(cli, tmp_path):
    time_s = np.arange(60 * 250) / 250
    ph = np.where((time_s > 15) & (time_s < 30), 2.5, 6.5)
    write_table(tmp_path / "r.csv", {"time_s": time_s, "V5 (mV)": np.sin(time_s), "ph": ph})
    model, tape = ("--model", "medilog-mk1-pb3"), tmp_path / "t.wav"
    cli("simulate", tmp_path / "r.csv", *model, "--tape", "--event", 35, "-o", tape)
    found = cli("ph", tape, *model, "--json").json
    assert (found["episodes"], found["symptom_index_pct"]) == (1, 100)
    assert found["longest_min"] == pytest.approx(0.25, abs=0.03)
    assert found["acid_pct_upright"] is None
