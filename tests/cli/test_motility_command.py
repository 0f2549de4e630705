import csv

import numpy as np
import pytest

from tests.support.drawn_pressure import compressed, drawn_pressure

HEADER = "time_s,<b>proximal (mmHg),middle (mmHg),distal (mmHg)"


def saved(path, mmhg, rate_hz, header=HEADER, rows=slice(None)):
    table = np.column_stack([np.arange(mmhg.shape[1]) / rate_hz, *mmhg])[rows]
    np.savetxt(path, table, "%.2f", ",", header=header, comments="")
    return path


@pytest.fixture(scope="module")
def drawn():
    mmhg, truth = drawn_pressure(900, 5, 5, offset=2, breathing=2)
    kinds = [true.kind for true in truth]
    counts = {kind: kinds.count(kind) for kind in ("propagated", "simultaneous", "retrograde")}
    counts |= {flag: sum(getattr(t, flag) for t in truth) for flag in ("hypertensive", "prolonged")}
    return mmhg, {"total": len(truth), **counts}


def test_motility_keeps_its_contract_and_writes_the_tables(cli, drawn, tmp_path):
    mmhg, counts = drawn
    arguments = ("motility", saved(tmp_path / "<i>.csv", mmhg, 5), "-o", tmp_path / "out")
    assert cli(*arguments, "--json").json["counts"] == counts
    (row,) = csv.DictReader((tmp_path / "out/table1.csv").read_text().splitlines())
    share = 100 * counts["retrograde"] / counts["total"]
    assert float(row["retrograde_pct"]) == pytest.approx(share, abs=0.01)
    page = (tmp_path / "out/report.html").read_text("utf-8")
    assert "Table II" in page
    assert "<i>" not in page
    assert cli(*arguments).status == 2


@pytest.mark.parametrize("form", ["nan", "zeros", "missing rows"])
def test_every_form_of_compression_is_read(cli, drawn, tmp_path, form):
    mmhg = compressed(drawn[0], 5, 0.0 if form == "zeros" else np.nan)
    rows = np.isfinite(mmhg[0]) if form == "missing rows" else slice(None)
    path = saved(tmp_path / "p.csv", mmhg, 5, rows=rows)
    assert cli("motility", path, "--json").json["counts"] == drawn[1]


def test_the_monitor_reports_its_memory(cli, drawn, tmp_path):
    path = saved(tmp_path / "p.csv", drawn[0], 5)
    result = cli("motility", path, "--monitor", "--json").json
    assert result["counts"]["total"] == drawn[1]["total"]
    stored_bytes = 3 * np.isfinite(compressed(drawn[0], 5)[0]).sum()
    assert result["monitor"]["needed_bytes"] == pytest.approx(stored_bytes, rel=0.06)
    assert "memory would fill at" in cli("motility", path, "--monitor").out


def test_a_quiet_recording_has_no_means_and_still_a_report(cli, tmp_path):
    path = saved(tmp_path / "p.csv", np.zeros((3, 300)), 5)
    result = cli("motility", path, "--json", "-o", tmp_path / "out").json
    assert (result["counts"]["total"], result["means"]["delay_s"]) == (0, None)
    assert cli("motility", path, "--monitor", "--json").json["counts"]["total"] == 0


def test_a_recording_without_pressure_is_refused(cli, drawn, tmp_path):
    outcome = cli("motility", saved(tmp_path / "p.csv", drawn[0], 5, "time_s,a,b,c"))
    assert outcome.status == 2
    assert "no pressure channel" in outcome.err
