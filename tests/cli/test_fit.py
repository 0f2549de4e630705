from dataclasses import replace

import numpy as np
import pytest

from holterbench.chain import load_model
from holterbench.signals import write_response
from tests.support.fit_recorders import Recorder, high_pass


def write_sweep(path, count):
    frequency_hz = np.geomspace(0.05, 100, count)
    value = 1j * frequency_hz / (0.3 + 1j * frequency_hz)
    table = np.column_stack([frequency_hz, np.abs(value), np.angle(value, deg=True)])
    np.savetxt(path, table, delimiter=",", header="frequency_hz,gain,phase_deg", comments="")
    return path


def test_three_columns_become_a_model_file_and_a_plot(cli, tmp_path):
    sweep, model, plot = (
        write_sweep(tmp_path / "r.csv", 15),
        tmp_path / "m.toml",
        tmp_path / "m.png",
    )
    result = cli("fit", sweep, "-o", model, "--plot", plot, "--json").json
    (stage,) = load_model(model).record
    assert stage.corner_hz == pytest.approx(0.3, rel=1e-3)
    assert stage.provenance_of("corner_hz").status == "fitted"
    assert result["poor"] is False
    assert len(result["residuals"]["phase_deg"]) == 15
    assert plot.read_bytes().startswith(b"\x89PNG")
    assert "--force" in cli("fit", sweep, "-o", model).err


def test_too_few_points_name_the_file_and_write_nothing(cli, tmp_path):
    outcome = cli("fit", write_sweep(tmp_path / "r.csv", 4), "-o", tmp_path / "m.toml")
    assert outcome.status == 2
    assert "r.csv: there are too few points" in outcome.err
    assert not (tmp_path / "m.toml").exists()


def test_gain_alone_is_refused_with_advice_and_then_fitted(cli, tmp_path):
    rows = write_sweep(tmp_path / "r.csv", 10).read_text().splitlines()
    (tmp_path / "r.csv").write_text("\n".join(row.rpartition(",")[0] for row in rows))
    command = "fit", tmp_path / "r.csv", "-o", tmp_path / "m.toml"
    assert "--minimum-phase" in cli(*command).err
    assert cli(*command, "--minimum-phase", "--json").json["poor"] is False
    assert load_model(tmp_path / "m.toml").phase_deg([0.3])[0] == pytest.approx(45, abs=0.1)


def test_a_flat_response_gives_a_model_that_loads(cli, tmp_path):
    rows = [f"{hz},1,0" for hz in (0.5, 1, 2, 5, 10, 20, 30, 40)]
    (tmp_path / "r.csv").write_text("\n".join(["frequency_hz,gain,phase_deg", *rows]))
    assert cli("fit", tmp_path / "r.csv", "-o", tmp_path / "m.toml").err == ""
    assert load_model(tmp_path / "m.toml").response([1.0]) == [1]


def test_several_leads_give_a_model_for_each(cli, tmp_path):
    hz, corners_hz = np.geomspace(0.05, 100, 10), {"I": 0.2, "V5": 0.6}
    responses = [
        replace(Recorder((high_pass(corner_hz),)).measure(hz), lead=lead, speed=60.0)
        for lead, corner_hz in corners_hz.items()
    ]
    write_response(responses, tmp_path / "r.csv")
    result = cli("fit", tmp_path / "r.csv", "-o", tmp_path / "m.toml", "--json").json
    assert (result["poor"], list(result["leads"]), result["warnings"]) == (False, ["I", "V5"], [])
    model = load_model(tmp_path / "m.toml")
    found_hz = {lead: model.for_lead(lead).record[0].corner_hz for lead in corners_hz}
    assert (found_hz, model.speed) == (pytest.approx(corners_hz, rel=1e-3), 60)


@pytest.mark.parametrize(
    ("table", "flag", "ecg"),
    [
        ("lag_positive", "--flip-phase", "two_pole_ecg"),
        ("zero_phase", "--minimum-phase", "one_pole_ecg"),
    ],
)
def test_a_tables_advice_leads_to_the_true_st_level(cli, data, tmp_path, table, flag, ecg):
    cases, model = data / "cases" / "trust", tmp_path / "m.toml"
    assert cli("fit", cases / f"{table}.csv", "-o", model, flag).out.startswith("Good fit")
    assert cli("st", cases / ecg, "--model", model, "-o", tmp_path / "st").status == 0
    beats = np.genfromtxt(tmp_path / "st" / "beats.csv", delimiter=",", names=True)
    assert np.nanmedian(beats["lead0_level_uv"]) == pytest.approx(-123, abs=5)
