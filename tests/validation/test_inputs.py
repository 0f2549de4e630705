"""Every verdict takes what a user has in hand, and states what is known of it."""

import json
import re
from dataclasses import replace
from html import unescape

import numpy as np
import pytest

from holterbench import report, validation
from holterbench.chain import Chain, HighPass, load_model, save_model, simulate
from holterbench.signals import FrequencyResponse, synthetic_ecg, write_recording
from holterbench.signals.cautions import Caution, withheld
from holterbench.signals.errors import WrongTypeError
from holterbench.signals.lineage import StatedFilters
from holterbench.signals.synthetic.ecg import DOMINANT_R
from tests.support.cautions import cautioned, codes
from tests.support.pictures import words_only
from tests.support.st_records import trapezoid

MODEL = "monitor-0.5"
CLIPPED = Caution("clipped", "the lead was clipped")


@pytest.fixture(scope="module")
def ecg():
    return synthetic_ecg(20, 250, morphologies=[DOMINANT_R]).recording


@pytest.fixture(scope="module")
def folder(tmp_path_factory, ecg):
    folder = tmp_path_factory.mktemp("inputs")
    write_recording(replace(ecg, cautions=(CLIPPED,)), folder / "ecg.edf")
    with withheld():
        save_model(Chain((HighPass(0.05),), poor=True, measured_gain=0.5), folder / "m.toml")
    return folder


@pytest.mark.parametrize(
    ("command", "summary", "expected"),
    [
        ("validate ecg.edf --model m.toml", "summary", {"poor-fit", "gain-error", "clipped"}),
        ("conformance m.toml --standard aha", "conformance", {"poor-fit", "gain-error"}),
        ("design m.toml --ecg ecg.edf", "design", {"poor-fit", "gain-error", "clipped"}),
        ("study ecg.edf --model m.toml", "summary", {"poor-fit", "gain-error", "clipped"}),
    ],
)
@words_only
def test_terminal_json_and_report_state_the_same_cautions(
    cli, folder, tmp_path, monkeypatch, command, summary, expected
):
    monkeypatch.chdir(folder)
    run = cli(*command.split(), "-o", tmp_path)
    saved = json.loads((tmp_path / f"{summary}.json").read_text("utf-8"))
    assert expected <= set(run.codes)
    assert set(codes(saved)) == set(run.codes)
    page = unescape((tmp_path / "report.html").read_text("utf-8"))
    on_page = re.findall("<p>(Caution: .*?)</p>", re.sub("</?code>", "`", page))
    assert sorted(on_page) == sorted(re.findall("Caution: .*", run.out))
    assert len(on_page) == len(run.codes)
    assert "verdict good" not in page.split("</style>")[1]


def test_a_pass_with_a_caution_is_not_green(tmp_path):
    result = validation.check_conformance(Chain((HighPass(0.05),), measured_gain=0.5), "aha")
    assert (result.verdict, codes(result)) == ("pass", ["gain-error"])
    report.save_conformance(result, str(tmp_path / "new"))
    page = (tmp_path / "new" / "report.html").read_text("utf-8")
    assert 'class="verdict neutral"' in page
    assert re.search("<h2>Verdict: model passes .*, with 1 caution</h2>", page)


def test_conformance_keeps_the_cautions_of_a_response_and_of_the_correcting_model():
    points = Chain((HighPass(0.05),)).sampled(np.geomspace(0.05, 100, 30))
    response = FrequencyResponse(
        points.frequency_hz, points.gain, points.phase_deg, cautions=(CLIPPED,)
    )
    with withheld():
        assert codes(validation.check_conformance(response, "aha")) == ["clipped"]
    choice = validation.CorrectionChoice(model=Chain((HighPass(0.5),), poor=True))
    assert codes(validation.check_conformance(MODEL, "aha", choice)) == ["poor-fit"]


def test_each_form_of_input_gives_the_same_errors(ecg, tmp_path):
    write_recording(ecg, tmp_path / "ecg.hea")
    expected = validation.validate([ecg], load_model(MODEL))
    assert expected.cautions == ()
    for source in (str(tmp_path / "ecg.hea"), ecg, list(ecg.signals), ecg.lead(0).samples):
        found = validation.validate(source, model=MODEL, rate_hz=250)
        assert found.worst("uncorrected") == pytest.approx(expected.worst("uncorrected"), abs=1)
    with pytest.raises(WrongTypeError, match="a model"):
        validation.validate(ecg, 0.5)


def test_a_table_has_equally_long_columns(ecg):
    tables = {
        7: validation.validate(ecg, MODEL).table(),
        5: validation.check_conformance(model=MODEL, standards="iec-60601-2-47").table(),
    }
    for rows, table in tables.items():
        assert {len(column) for column in table.values()} == {rows}


def test_an_ecg_that_states_a_high_pass_is_not_undistorted(ecg, tmp_path):
    lead = replace(ecg.lead(0), stated_filters=StatedFilters(0.67))
    with cautioned("stated-high-pass"):
        study = validation.validate(lead, MODEL)
    report.save_false_st(study, str(tmp_path))
    assert ">high-pass 0.67 Hz</td>" in (tmp_path / "report.html").read_text("utf-8")
    with cautioned("stated-high-pass"):
        assert codes(validation.reproduce(lead)) == ["stated-high-pass"]


def test_a_measured_gain_counts_as_error_until_it_is_applied():
    halving = Chain((HighPass(0.5),), measured_gain=0.5)
    raised = synthetic_ecg(
        20, 250, morphologies=[DOMINANT_R], st_shift_uv={0: lambda t: 200 + 0 * t}
    )
    left, undone = (validation.validate(raised, m) for m in (halving, halving.applying_gain()))
    assert left.errors("inverse", "j60_uv") == pytest.approx(-left.leads[0].true.j60_uv / 2, abs=3)
    assert (codes(left), codes(undone)) == (["gain-error"], [])
    assert undone.meets_target("inverse")


def test_a_corrected_file_is_studied_as_the_raw_one_with_its_model(cli, tmp_path):
    shift = {0: trapezoid(60, 140, -250)}
    true = synthetic_ecg(200, 250, morphologies=[DOMINANT_R], st_shift_uv=shift).recording
    model = replace(load_model("medilog-mk1-pb3"), cautions=(Caution("noisy", "it is noisy"),))
    save_model(model, tmp_path / "m.toml")
    write_recording(simulate(true, load_model("medilog-mk1-pb3")), tmp_path / "raw.hea")
    with_model = tmp_path / "raw.hea", "--model", tmp_path / "m.toml"
    cli("correct", *with_model, "-o", tmp_path / "done.edf")
    direct = cli("study", *with_model, "-o", tmp_path / "a", "--json").json
    later = cli("study", tmp_path / "done.edf", "-o", tmp_path / "b", "--json").json
    assert "noisy" in codes(direct)
    assert codes(later) == codes(direct)
    first, second = (each["st"]["leads"][0]["resting_margin_uv"] for each in (direct, later))
    assert first > 30 and second == pytest.approx(first, rel=0.1)
    assert not any("no model was given" in reason for reason in later["left_out"])
    assert "Stated filters" in (tmp_path / "b" / "report.html").read_text("utf-8")
