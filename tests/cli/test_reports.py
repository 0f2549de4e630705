import re
from dataclasses import replace

import numpy as np
import pytest

from holterbench.chain import load_model
from holterbench.report.false_st import ecg_paper
from holterbench.signals import Recording, synthetic_ecg, write_recording
from holterbench.validation import demo_recorder
from tests.support.pictures import words_only


def test_the_demo_measures_fits_and_removes_false_st(cli, tmp_path):
    outcome = cli("demo", "-o", tmp_path, "--json")
    versions = outcome.json["versions"]
    assert versions["uncorrected"]["worst"]["j_uv"] > 100
    assert versions["inverse"]["meets_target"]
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "Can this recorder be trusted for ST?" in page and "No physical recorder" in page
    assert outcome.json["characterisation"]["st_error_uv"]["corrected"] < 10
    whole_chain = outcome.json["whole_chain"]
    assert whole_chain["before_uv"] > 100 and whole_chain["after_uv"] < 10
    assert f"moved by up to {whole_chain['before_uv']:.0f} µV" in page
    assert not re.search(r'(src|href)="(?!data:)', page)
    fitted, true = load_model(tmp_path / "model.toml"), demo_recorder()
    f = np.geomspace(0.1, 5, 20)
    np.testing.assert_allclose(np.abs(fitted.response(f)), np.abs(true.response(f)), rtol=0.02)


def test_a_users_text_stays_text(cli, tmp_path):
    lead = replace(synthetic_ecg(20, 250).recording.signals[0], name="=<script>$\\x{$")
    write_recording(Recording([lead]), tmp_path / "ecg.hea")
    assert cli("validate", tmp_path / "ecg", "--model", "dms600", "-o", tmp_path / "v").status == 0
    page = (tmp_path / "v" / "report.html").read_text("utf-8")
    assert "<script>" not in page and "&lt;script&gt;" in page
    assert ",=" not in (tmp_path / "v" / "false_st.csv").read_text("utf-8")


@words_only
def test_validate_has_ecgs_of_its_own(cli, tmp_path, monkeypatch):
    monkeypatch.setattr("holterbench.validation.false_st.study._BUILT_IN_S", 15.0)
    result = cli("validate", "--model", "monitor-0.5", "-o", tmp_path, "--json").json
    assert result["leads"] == 5 and result["versions"]["uncorrected"]["worst"]["j_uv"] > 100


def test_ecg_paper_is_true_to_size():
    with ecg_paper(4.0, [(-1, 2)], columns=2) as (figure, rows):
        corners = rows[0][1].transData.transform([(0, 0), (1, 1)])
        assert np.diff(corners, axis=0)[0] / figure.dpi * 25.4 == pytest.approx([25, 10])
