"""What one step learns, the next inherits, and every caution stands in every form of verdict."""

import csv
import json
import warnings
from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

from holterbench.chain import Chain, HighPass, Invert, MovingAverage, save_model
from holterbench.jobs import CorrectTask, StTask
from holterbench.signals import (
    Caution,
    Recording,
    Signal,
    read_recording,
    synthetic_ecg,
    write_recording,
)
from tests.support.batch_tasks import work_in_process
from tests.support.cautions import cautioned, codes
from tests.support.pictures import words_only

RATE = 250
POOR = Caution("poor-fit", "model unit is poor: it misses its measurement by 9 degrees")


@pytest.fixture(scope="module")
def true_mv():
    return np.array([lead.samples for lead in synthetic_ecg(70, RATE).recording.signals[:2]])


def high_passed(mv, corner_hz):
    return signal.lfilter(*signal.butter(1, corner_hz, "high", fs=RATE), mv)


def saved(path, **leads):
    signals = (Signal.from_array(mv, RATE, name=name) for name, mv in leads.items())
    write_recording(Recording(tuple(signals)), path)
    return path


def model_file(folder, chain):
    save_model(replace(chain, name="unit"), folder / "unit.toml")
    return folder / "unit.toml"


def rest_uv(cli, path, *options):
    facts = cli("st", path, *options, "-o", path.parent / "st", "--force", "--json").json
    return [lead["resting_uv"] for lead in facts["leads"]], facts["warnings"]


@pytest.mark.parametrize("command", ["st", "study"])
@words_only
def test_cautions_reach_the_terminal_the_json_and_the_report(cli, tmp_path, true_mv, command):
    mv = high_passed(true_mv[0], 0.5)
    mv[30 * RATE : 35 * RATE] = 5
    model = model_file(tmp_path, Chain((HighPass(0.5),), cautions=(POOR,), poor=True))
    path = saved(tmp_path / "a.hea", II=20 * mv)
    done = cli(command, path, "--model", model, "-o", tmp_path / "out")
    stored = json.loads((tmp_path / "out" / "summary.json").read_text("utf-8"))
    page = (tmp_path / "out" / "report.html").read_text("utf-8")
    verdict = page[page.index('<section class="verdict') :].partition("</section>")[0]
    for text in (done.out, " ".join(stored["warnings"]), verdict):
        assert POOR in text
        assert "lead-off" in text
        assert "--gain" in text
        assert "gain=" not in text
    [off] = stored["screening"]["spoiled"]
    assert (off["start_s"], off["end_s"]) == pytest.approx((30, 35), abs=0.3)
    assert stored["audit"]["verdict"] == "undecided"


@pytest.mark.parametrize("suffix", [".hea", ".edf", ".csv"])
def test_a_corrected_file_hands_on_its_cautions(cli, tmp_path, true_mv, suffix, monkeypatch):
    work_in_process(monkeypatch)
    model = model_file(tmp_path, Chain((HighPass(0.5),), cautions=(POOR,), poor=True))
    path, once = saved(tmp_path / "a.hea", II=true_mv[0, :5000]), tmp_path / "in" / f"b{suffix}"
    assert f"Caution: {POOR}" in cli("correct", path, "--model", model, "-o", once).out
    again = cli("correct", once, "--model", "diagnostic", "-o", tmp_path / "c.hea", "--json").json
    assert POOR in again["warnings"]
    assert "already-corrected" in codes(again)
    batch = cli("batch", "st", once.parent, "--model", model, "-o", tmp_path / "x")
    assert (batch.status, "already corrected" in batch.err) == (2, True)
    (tmp_path / "list.txt").write_text(f"in/{once.name}")
    cli("batch", "correct", tmp_path / "list.txt", "--model", "diagnostic", "-o", tmp_path / "out")
    with (tmp_path / "out" / "summary.csv").open(encoding="utf-8") as table:
        assert POOR in next(csv.DictReader(table))["warnings"]


@words_only
def test_each_lead_takes_its_own_model_and_polarity(cli, tmp_path, true_mv):
    true_uv, doubts = rest_uv(cli, saved(tmp_path / "true.hea", II=true_mv[0], V5=true_mv[1]))
    assert doubts == []
    leads = {"v5": Chain((HighPass(1.0), Invert())), "ii": Chain((HighPass(0.3),))}
    model = model_file(tmp_path, Chain.of_leads(leads))
    path = saved(
        tmp_path / "a.hea", II=high_passed(true_mv[0], 0.3), V5=-high_passed(true_mv[1], 1)
    )
    assert rest_uv(cli, path, "--model", model) == (pytest.approx(true_uv, abs=6), [])
    cli("monitor", path, "--model", model, "-o", tmp_path / "live")
    assert rest_uv(cli, tmp_path / "live" / "corrected.hea")[0] == pytest.approx(true_uv, abs=15)


def test_inverting_twice_and_a_foreign_sample_rate_are_named(cli, tmp_path, true_mv):
    model = model_file(
        tmp_path, Chain((HighPass(0.05), Invert(), MovingAverage(0.008, 500)), sample_rate_hz=500)
    )
    path = saved(tmp_path / "a.hea", II=-true_mv[0])
    done = cli("correct", path, "--model", model, "--invert", "-o", tmp_path / "b.hea")
    assert set(done.codes) == {"inverted-twice", "inverted", "other-sample-rate"}


def test_a_plateau_is_a_gap_that_leaves_its_neighbours_alone(cli, tmp_path, true_mv):
    model, mv = model_file(tmp_path, Chain((HighPass(0.5),))), high_passed(true_mv[0], 0.5)
    off = np.where(abs(np.arange(len(mv)) / RATE - 35) < 2.5, 5, mv)
    results = []
    for name, lead, flag in (
        ("a", mv, "--screen"),
        ("b", off, "--screen"),
        ("c", off, "--no-screen"),
    ):
        path, out = saved(tmp_path / f"{name}.hea", II=lead), tmp_path / f"{name}2.hea"
        cli("correct", path, "--model", model, flag, "-o", out)
        with cautioned(*["lead-off"] * (name == "b")):
            results.append(read_recording(out).lead(0).samples)
    whole, gapped, believed = results
    assert np.isnan(gapped[off == 5]).all()
    assert np.nanmax(abs(gapped - whole)) < 0.2 < 5 < np.max(abs(believed - whole))


def test_channels_chooses_and_other_channels_pass_through(cli, tmp_path, true_mv):
    breath = np.sin(np.arange(true_mv.shape[1]) / RATE * 1.5)
    path = saved(tmp_path / "a.hea", chest=breath, II=true_mv[0], V5=true_mv[1])
    facts = cli("correct", path, "--model", "dms600", "-o", tmp_path / "b.hea", "--json").json
    assert (facts["screening"]["leads"], facts["warnings"]) == (["II", "V5"], [])
    assert read_recording(tmp_path / "b.hea").signals[0].samples == pytest.approx(breath, abs=1e-3)
    options = "--model", "dms600", "--channels", "V5,chest", "-o", tmp_path / "c.hea", "--json"
    facts = cli("correct", path, *options).json
    assert facts["screening"]["leads"] == ["V5", "chest"]
    assert codes(facts) == ["not-ecg"]


def test_a_monitor_reports_what_it_left_out(cli, tmp_path, true_mv):
    mv = np.minimum(true_mv[0], 0.6 * true_mv[0].max())
    other = np.where(abs(np.arange(len(mv)) / RATE - 45) < 3, -4, true_mv[1])
    path = saved(tmp_path / "a.hea", II=mv, V5=other, RESP=np.sin(np.arange(len(mv)) / RATE))
    facts = cli("monitor", path, "-o", tmp_path / "live", "--json").json
    clipped, off = facts["spoiled"]
    assert (clipped["lead"], clipped["kind"], off["lead"], off["kind"]) == (
        0,
        "clipping",
        1,
        "lead-off",
    )
    assert (off["start_s"], off["end_s"]) == pytest.approx((42, 48), abs=0.3)
    assert facts["watched_s"][0] == 0 < facts["watched_s"][1]
    assert "RESP" in facts["notes"][0]


@pytest.mark.parametrize(("name", "code"), [("clipped", "clipped"), ("lead_off", "lead-off")])
@words_only
def test_the_reported_cases(cli, data, tmp_path, name, code):
    cases = data / "cases" / "trust"
    options = "--model", cases / "patch.toml", "-o", tmp_path, "--json"
    facts = cli("st", cases / f"{name}.hea", *options).json
    assert code in codes(facts)
    lead = facts["leads"][0]
    if name == "clipped":
        assert "clipped-tips" in codes(facts)
        assert lead["resting_margin_uv"] > max(abs(lead["resting_uv"] + 123), 50)
    else:
        assert lead["resting_uv"] == pytest.approx(-123, abs=5)


def test_a_corrected_file_keeps_what_its_model_assumes(cli, tmp_path, true_mv):
    note = "Model unit cannot rule out a median baseline filter"
    path = saved(tmp_path / "a.hea", II=high_passed(true_mv[0, : 20 * RATE], 0.5))
    model = model_file(tmp_path, Chain([HighPass(0.5)], notes=(note,)))
    assert cli("correct", path, "--model", model, "-o", tmp_path / "b.edf").out.count(note) == 1
    assert note in cli("st", tmp_path / "b.edf", "-o", tmp_path / "st", "--json").json["notes"]


@pytest.mark.parametrize("task", [CorrectTask, StTask])
@words_only
def test_a_task_states_each_caution_once_in_its_own_wording(tmp_path, true_mv, task):
    path = saved(tmp_path / "a.hea", II=high_passed(true_mv[0, : 20 * RATE], 0.5))
    task = task(model=Chain([HighPass(0.5)], cautions=(POOR,)), wording=str.upper)
    with warnings.catch_warnings(action="ignore"):
        result = task.run(path, task.output_in(tmp_path / "out", path))
    assert result.summary["warnings"] == [POOR.upper()]
    pages = [page.read_text() for page in tmp_path.glob("out/report.html")]
    for text in (result.text, *pages):
        assert (text.count(POOR.upper()), text.count(POOR)) == (1, 0)
