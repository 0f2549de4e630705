import json
from dataclasses import replace

import pytest

from holterbench.report.papers import reproduction_report
from holterbench.signals import synthetic_ecg
from holterbench.signals.synthetic.ecg import WIDE_COMPLEX
from holterbench.validation import reproduce


def write_csv(path, header):
    lead = synthetic_ecg(20.0, 250.0).recording.lead(0)
    rows = (f"{index / 250},{mv:.4f}" for index, mv in enumerate(lead.samples))
    path.write_text("\n".join([header, *rows]))
    return path


def test_the_built_in_ecg_runs_every_experiment(cli, tmp_path):
    result = cli("reproduce", "-o", tmp_path, "--json").json
    assert result["built_in"]
    assert len({finding["key"] for finding in result["findings"]}) == 14
    assert result["verdicts"]["untested"] == 0
    assert json.loads((tmp_path / "summary.json").read_text())["findings"] == result["findings"]
    assert (tmp_path / "report.html").read_text("utf-8").count("<img") == 14
    again = cli("reproduce", "-o", tmp_path)
    assert (again.status, "--force" in again.err) == (2, True)


def test_an_uncalibrated_record_is_left_out_until_it_has_a_gain(cli, tmp_path):
    good = write_csv(tmp_path / "good.csv", "time_s,V5 (mV)")
    raw = write_csv(tmp_path / "raw.csv", "time_s,V5 (adu)")
    outcome = cli("reproduce", good, raw)
    assert outcome.status == 0
    assert outcome.codes == ["left-out"]
    assert all(
        word in outcome.out for word in ("use 1 lead from", "Claim", "Criterion", "UNTESTED")
    )
    assert cli("reproduce", good, raw, "--gain", 1, "--json").json["leads"] == 2
    alone = cli("reproduce", raw, "-o", tmp_path / "out")
    assert (alone.status, "--gain" in alone.err) == (2, True)
    assert not (tmp_path / "out").exists()


@pytest.mark.filterwarnings("error")
def test_untested_claims_are_reported_without_figures():
    result = reproduce([synthetic_ecg(20.0, 250.0, morphologies=[WIDE_COMPLEX]).recording])
    untested = tuple(f for f in result.findings if f.verdict == "untested")
    page = reproduction_report(replace(result, findings=untested, cautions=("<b>x</b>",)))
    assert "None of the leads suits" in page
    assert "<img" not in page
    assert "<b>x" not in page and "&lt;b&gt;x" in page
