import csv

import numpy as np
import pytest

from holterbench.chain import load_model, simulate
from holterbench.signals import synthetic_ecg, write_recording
from holterbench.signals.synthetic.ecg import DOMINANT_R
from tests.support.pictures import words_only
from tests.support.st_records import trapezoid


def table(path):
    return list(csv.DictReader(path.read_text("utf-8").splitlines()))


@pytest.fixture(scope="module")
def replayed(tmp_path_factory):
    """One episode barely over the threshold, and one far over it."""
    shifts = {0: trapezoid(100, 200, -104), 1: trapezoid(100, 200, -300)}
    ecg = synthetic_ecg(330, 250, morphologies=[DOMINANT_R] * 2, st_shift_uv=shifts).recording
    path = tmp_path_factory.mktemp("replayed") / "ecg.hea"
    write_recording(simulate(ecg, load_model("dms600"), linear=True), path)
    return path


@words_only
def test_st_marks_the_episode_whose_interval_straddles_the_threshold(cli, replayed, tmp_path):
    said = cli("st", replayed, "--model", "dms600", "-o", tmp_path).out
    near, far = sorted(table(tmp_path / "episodes.csv"), key=lambda row: row["lead"])
    assert float(near["peak_low_uv"]) < -100 < float(near["peak_high_uv"])
    assert float(far["peak_low_uv"]) < -300 < float(far["peak_high_uv"])
    assert (near["doubtful"], far["doubtful"], near["verdict"]) == ("1", "0", "cannot tell")
    assert "cannot tell for 1 of them" in said and "doubtful" not in said
    beat = table(tmp_path / "beats.csv")[50]
    assert float(beat["lead0_level_low_uv"]) < -20 < 20 < float(beat["lead0_level_high_uv"])
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "cannot tell for 1 of them" in page and "doubtful" not in page


@words_only
def test_study_carries_the_intervals(cli, replayed, tmp_path):
    summary = cli("study", replayed, "--model", "dms600", "-o", tmp_path, "--json").json
    assert "correction" in summary["st"]["intervals_cover"]
    assert "noise alone" in summary["st_uncorrected"]["intervals_cover"]
    for name in ("st_episodes.csv", "st_comparison.csv"):
        assert {row["lead"]: row["doubtful"] for row in table(tmp_path / name)} == {
            "0": "1",
            "1": "0",
        }


@words_only
def test_validate_covers_the_recorder_that_was_fitted_and_not_another(cli, tmp_path):
    ecg, response, model = tmp_path / "ecg.hea", tmp_path / "r.csv", tmp_path / "m.toml"
    write_recording(synthetic_ecg(60, 250, morphologies=[DOMINANT_R]).recording, ecg)
    hz = np.geomspace(0.05, 100, 25)
    noise = np.random.default_rng(0).normal(0, 0.005, (2, 25))
    value = load_model("dms600").response(hz) * np.exp(noise[0] + 1j * noise[1])
    columns = np.column_stack([hz, abs(value), np.angle(value, deg=True)])
    np.savetxt(response, columns, delimiter=",", header="frequency_hz,gain,phase_deg", comments="")
    assert cli("fit", response, "-o", model).status == 0
    for recorder, covered in (("dms600", 1), ("diagnostic", 0)):
        folder = tmp_path / recorder
        found = cli(
            "validate", ecg, "--model", model, "--recorder", recorder, "-o", folder, "--json"
        )
        assert found.json["intervals"]["coverage"]["j_uv"] == covered
        (row,) = (row for row in table(folder / "false_st.csv") if row["version"] == "inverse")
        assert row["covered_j"] == str(covered)
        assert 0.5 < float(row["high_j_uv"]) - float(row["low_j_uv"]) < 15
        assert (", missed" in (folder / "report.html").read_text("utf-8")) != covered
