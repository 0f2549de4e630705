import csv
import json

import numpy as np
import pytest

from holterbench.chain import load_model
from holterbench.signals import synthetic_ecg
from tests.support.pictures import words_only


def test_from_a_measured_response_and_given_ecgs(cli, tmp_path):
    hz = np.geomspace(0.05, 100, 40)
    value = 1j * hz / (1j * hz + 0.4)
    table = np.column_stack([hz, np.abs(value), np.degrees(np.angle(value))])
    response = tmp_path / "deck.csv"
    np.savetxt(response, table, delimiter=",", header="frequency_hz,gain,phase_deg", comments="")
    ecgs = [tmp_path / "slow.csv", tmp_path / "fast.csv"]
    for path, bpm in zip(ecgs, (55, 90), strict=True):
        mv = synthetic_ecg(30, 250, heart_rate_bpm=bpm).recording.signals[0].samples
        columns = np.column_stack([np.arange(len(mv)) / 250, mv])
        np.savetxt(path, columns, "%.5f", ",", header="time_s,II (mV)", comments="")
    out = tmp_path / "out"

    result = cli("design", response, "--speed", 60, "--ecg", *ecgs, "-o", out, "--json").json

    assert (result["tuned_on"], result["leads"]) == ("recordings", 2)
    (ideal,) = result["ideal"]
    assert (ideal["tau1_s"], ideal["tau2_s"]) == pytest.approx((0.4, 3.2), rel=0.02)
    assert ideal["replay_tau2_s"] == pytest.approx(3.2 / 60, rel=0.02)
    assert json.loads((out / "design.json").read_text())["parts"] == result["parts"]
    with (out / "parts.csv").open() as file:
        parts = {row["reference"]: row["value"] for row in csv.DictReader(file)}
    assert float(parts["RF1"]) * float(parts["CF1"]) == pytest.approx(3.2 / 60, rel=0.04)
    assert "RF1 out fb1" in (out / "network.cir").read_text()
    together = load_model(out / "compensated.toml").response(hz)
    assert together == pytest.approx(1j * hz / (1j * hz + 0.05), abs=0.02)
    assert (out / "report.html").read_text().count("<img") == 4


@words_only
def test_a_good_recorder_is_told_so_and_no_old_circuit_remains(cli, tmp_path):
    (tmp_path / "network.cir").write_text("* an earlier design\n")
    assert "already exists" in cli("design", "diagnostic", "-o", tmp_path).err
    outcome = cli("design", "diagnostic", "-o", tmp_path, "--force")
    assert (outcome.status, "needs no network" in outcome.out) == (0, True)
    assert {path.name for path in tmp_path.iterdir()} == {"report.html", "design.json"}


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [(["--series", "E12"], "E24 or E96"), (["--speed", "0"], "speed"), (["x.hea"], "--ecg")],
)
def test_bad_input_writes_nothing(cli, tmp_path, arguments, cause):
    outcome = cli("design", "iwao-dr", "-o", tmp_path / "out", *arguments)
    assert (outcome.status, cause in outcome.err) == (2, True)
    assert not (tmp_path / "out").exists()
