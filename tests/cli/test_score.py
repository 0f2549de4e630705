import json
import shutil

import numpy as np
import pytest
import wfdb

from holterbench.chain import Chain, HighPass
from holterbench.compensation import correct
from holterbench.signals import read_recording, synthetic_ecg, write_recording
from holterbench.signals.synthetic.ecg import DOMINANT_R, DOMINANT_S
from holterbench.validation import score_records
from tests.support.cautions import cautioned, codes
from tests.support.st_records import trapezoid


def annotate(folder, extension, marks, name="a"):
    """Written by wfdb. Each mark is a time, a symbol and a note."""
    time_s, symbols, notes = zip(*sorted(marks), strict=True)
    samples = np.rint(250 * np.array(time_s)).astype(int)
    wfdb.wrann(name, extension, samples, list(symbols), aux_note=list(notes), write_dir=str(folder))


def beats(times_s, symbol="N"):
    return [(time_s, symbol, "") for time_s in times_s]


def episode(start_s, end_s, notes):
    times_s = start_s, (start_s + end_s) / 2, end_s
    return [(t, "s", note) for t, note in zip(times_s, notes.split(), strict=True)]


@pytest.fixture(scope="module")
def database(tmp_path_factory):
    folder = tmp_path_factory.mktemp("database")
    shift = {1: trapezoid(100, 200, -200)}
    ecg = synthetic_ecg(300, 250, morphologies=(DOMINANT_R, DOMINANT_S), st_shift_uv=shift)
    for name in "abc":
        write_recording(ecg.recording, folder / f"{name}.hea")
    annotate(folder, "atr", beats(ecg.time_s) + episode(105, 195, "(ST1- AST1-200 ST1-)"))
    long_term = episode(105, 195, "(st1-50 ast1-200 st1-50)")
    long_term += episode(230, 270, "(rtst0-50 artst0-90 rtst0-50)")
    annotate(folder, "sta", [*long_term, (20, "s", "LRST0+5"), (400, "s", "(st0-50")], "b")
    return folder, ecg.time_s


def scored(cli, *arguments):
    return json.loads(cli("score", *arguments, "--json").out)


def test_a_folder_is_analysed_and_scored_in_both_databases_notations(cli, database):
    folder, beat_s = database
    found = scored(cli, folder, "--from-s", 10)
    first, second = found["records"]
    assert (first["beats"]["matched"], first["beats"]["extra"]) == ((beat_s >= 10).sum(), 0)
    assert first["episodes"]["duration_sensitivity_pct"] > 95
    assert (second["beats"], second["episodes"]["sensitivity_pct"]) == (None, 50)
    assert found["gross"]["episodes"]["sensitivity_pct"] == 66.67
    assert found["average"]["episodes"]["sensitivity_pct"] == 75
    assert [(e["name"], e["lead"], e["found_uv"]) for e in found["extrema"]] == [
        (name, lead, pytest.approx(level_uv, abs=25))
        for name, lead, level_uv in (("a", 1, -200), ("b", 1, -200), ("b", 0, 0))
    ]
    assert codes(found) == ["left-out"] and found["warnings"][0].startswith("c: ")


def test_a_models_cautions_reach_the_score_directly_and_through_a_file(database, tmp_path):
    raw, model = database[0] / "a", Chain((HighPass(0.05),), poor=True)
    direct = score_records(str(raw), model=model, from_s=0)
    write_recording(correct(read_recording(raw), model), tmp_path / "a.hea")
    shutil.copy(raw.with_suffix(".atr"), tmp_path)
    with cautioned("poor-fit"):
        later = score_records(tmp_path, from_s=0)
    assert codes(direct) == codes(later.summary()) == ["poor-fit"]
    assert later.table()["episodes_detected"] == direct.table()["episodes_detected"] == [1]


def test_the_chosen_channel_keeps_its_number(cli, database):
    arguments = database[0] / "b", "--from-s", 0, "--no-rate-related"
    counts = scored(cli, *arguments, "--channels", 1)["gross"]["episodes"]
    assert (counts["detected"], counts["missed"], counts["false"]) == (1, 0, 0)


def test_another_annotator_is_scored_as_bxb_would(cli, database, tmp_path):
    folder = database[0]
    marks = beats([10, 11, 12, 14, 21]) + beats([13, 16], "V") + beats([15], "F")
    annotate(folder, "ref", [*marks, (20, "[", ""), (25, "]", "")])
    annotate(tmp_path, "new", beats([10.1, 11.2, 16, 22]) + beats([12, 13, 15], "V"))
    arguments = "--annotator", "ref", "--test", "new", "--test-folder", tmp_path, "--from-s", 0
    gross = scored(cli, folder / "a", *arguments)["gross"]
    assert [gross["beats"][key] for key in ("matched", "missed", "extra")] == [5, 2, 1]
    assert [gross["ventricular"][key] for key in ("matched", "missed", "extra")] == [1, 1, 1]
    assert gross["episodes"] is None
    assert "71.43" in cli("score", folder / "a", *arguments).out


def test_microvolts_are_compared_at_each_extremum_as_epicmp_would(cli, database, tmp_path):
    folder = database[0]
    extrema = {5: "AST0-100", 20: "AST0-150", 30.5: "AST1+200", 41: "AST1+300", 99: "AST-100"}
    annotate(folder, "ext", [(time_s, "s", note) for time_s, note in extrema.items()])
    notes = {6: "", 19.8: "-140 7", 20.3: "-1 8", 30: "0 9", 31: "+3  180 x", 41: "-250"}
    marks = [(time_s, "V", note) for time_s, note in notes.items()]
    annotate(tmp_path, "new", [*marks, (20, "~", "555 555")])
    arguments = folder / "a", "--annotator", "ext", "--test-folder", tmp_path, "--from-s", 25
    found = scored(cli, *arguments, "--test", "new")
    # 0 before the first; the nearer beat; the later of two; the last given; the last beat.
    assert [each["found_uv"] for each in found["extrema"]] == [0, -140, 180, 180, -250]
    assert found["gross"]["st_deviation"] == {
        "compared": 5,
        "unmeasured": 0,
        "over_100_uv": 2,
        "mean_error_uv": -36,
        "error_sd_uv": pytest.approx(np.std([100, 10, -20, -120, -150], ddof=1), abs=0.01),
        "mean_absolute_error_uv": 80,
    }
    assert cli("score", *arguments, "--test", "new").out.count("over 100 apart") == 2

    annotate(tmp_path, "bare", beats([20, 30]))
    bare = scored(cli, *arguments, "--test", "bare")["gross"]["st_deviation"]
    assert (bare["unmeasured"], bare["mean_error_uv"]) == (5, None)


@pytest.mark.filterwarnings("ignore:sele0129. ST shifts")  # V3 drifts by 100 µV
def test_a_european_records_extrema_are_measured_in_their_own_leads(data):
    extrema = score_records(data / "qtdb" / "sele0129").gross.st_deviation.extrema
    assert [(each.lead, each.reference_uv) for each in extrema] == [(0, 500), (1, -200)]
    assert [each.found_uv for each in extrema] == pytest.approx([500, -200], abs=100)


def test_what_st_wrote_can_be_scored(cli, database, tmp_path):
    cli("st", database[0] / "a", "-o", tmp_path / "out", "--reference", "0:00:10-80")
    gross = scored(cli, database[0] / "a", "--test-folder", tmp_path, "--from-s", 0)["gross"]
    assert (gross["beats"]["sensitivity_pct"], gross["episodes"]["predictivity_pct"]) == (100, 100)
    own = scored(cli, database[0] / "a", "--from-s", 0, "--reference", "0:00:10-80")["gross"]
    assert gross["st_deviation"] == own["st_deviation"]
    assert gross["st_deviation"]["mean_absolute_error_uv"] < 25


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [((), "learning period"), (("--from-s", -1), "0 or more"), (("--reference", "5"), "a span")],
)
def test_what_cannot_be_scored_is_named(cli, database, arguments, cause):
    outcome = cli("score", database[0] / "a", *arguments)
    assert outcome.status == 2
    assert cause in outcome.err
