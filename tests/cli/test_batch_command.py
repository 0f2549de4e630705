import csv
import json

import numpy as np
import pytest

from holterbench.signals import Recording, Signal, synthetic_ecg, write_recording
from tests.support.batch_tasks import work_in_process
from tests.support.cautions import codes

MODEL = "medilog-mk1-pb3"


def contents(folder):
    """Bytes; but JSON to 12 digits, since the 16th depends on how many threads BLAS sums with."""
    files = {f.name: f.read_bytes() for f in folder.iterdir() if f.name != "batch.json"}
    for name in files.keys() & {"summary.json"}:
        files[name] = json.loads(files[name], parse_float=lambda text: f"{float(text):.12g}")
    return files


@pytest.fixture
def archive(tmp_path):
    leads = synthetic_ecg(40, 250).recording.signals[:1]
    write_recording(Recording(leads), tmp_path / "in" / "a.hea")
    return tmp_path / "in"


def test_correct_equals_the_single_command_and_sees_a_changed_dat(
    cli, archive, tmp_path, monkeypatch
):
    work_in_process(monkeypatch)
    options, out = ("--model", MODEL, "--method", "phase"), tmp_path / "out"
    (archive / "a.edf").write_text("junk")
    first = cli("batch", "correct", archive, *options, "-o", out, "-j", 1, "--json")
    assert first.status == 1
    assert first.json["counts"] == {"done": 1, "skipped": 0, "failed": 1, "waiting": 0}
    assert "[1/2] failed a.edf" in first.err
    cli("correct", archive / "a.hea", *options, "-o", tmp_path / "one" / "a.hea")
    assert contents(out / "a_hea") == contents(tmp_path / "one")

    (archive / "a.edf").unlink()
    again = cli("batch", "correct", archive, *options, "-o", out)
    assert (again.status, again.out.splitlines()[0]) == (0, "1 recording: 1 skipped")
    assert "results of batch correct" in cli("batch", "st", archive, "-o", out).err
    (archive / "a.dat").write_bytes((archive / "a.dat").read_bytes()[::-1])
    assert "1 done" in cli("batch", "correct", archive, *options, "-o", out).out


def test_st_from_a_manifest_equals_the_single_command(cli, archive, tmp_path):
    header = (archive / "a.hea").read_text().splitlines()[0]
    (archive / "raw.hea").write_text(f"{header}\na.dat 16 0\n")
    manifest, out = tmp_path / "list.csv", tmp_path / "out"
    manifest.write_text(f"recording,model,gain\nin/raw,{MODEL},0.0001\nin/a,medilog\nin/gone\n")
    assert cli("batch", "st", manifest, "--rule", "1mm", "-o", out, "-j", 1).status == 1
    options = "--model", MODEL, "--gain", 0.0001, "--rule", "1mm", "--json"
    alone = cli("st", archive / "raw", *options, "-o", tmp_path / "one").json
    assert contents(out / "in" / "raw") == contents(tmp_path / "one")
    raw, mistyped, gone = csv.DictReader((out / "summary.csv").read_text("utf-8").splitlines())
    assert (raw["model"], raw["beats"]) == (MODEL, str(alone["beats"]))
    assert "unknown preset" in mistyped["cause"]
    assert "no such file" in gone["cause"]


def test_study_takes_the_diary_beside_a_recording(cli, tmp_path, monkeypatch):
    work_in_process(monkeypatch)
    ph = np.full(1800, 6.5)
    ph[600:780] = 2
    path, diary = tmp_path / "in" / "p.edf", tmp_path / "in" / "p.diary.csv"
    write_recording(Recording((Signal.from_array(ph, 1, "pH", "pH"),)), path)
    diary.write_text("time,event\n09:00,start\n09:11,pain\n")
    batch = cli("batch", "study", path.parent, "--window-min", 2, "-o", tmp_path / "out", "--json")
    (row,) = batch.json["recordings"]
    assert (row["diary"], row["reflux_episodes"], row["st_episodes"]) == ("p.diary.csv", 1, None)
    assert row["acid_pct_total"] == pytest.approx(10, abs=0.2)
    cli("study", path, "--diary", diary, "--window-min", 2, "-o", tmp_path / "one")
    assert contents(tmp_path / "out" / "p_edf") == contents(tmp_path / "one")


def test_a_fault_of_the_whole_batch_is_bad_input_and_writes_nothing(cli, archive, tmp_path):
    out = tmp_path / "out"
    for arguments, message in (
        (("correct", archive), "Give --model"),
        (("st", archive, "--model", "medilog"), "unknown preset"),
        (("st", archive, "--gain", 0), "--gain must be"),
        (("st", archive / "none"), "no such folder or manifest"),
        (("st", archive / "a.hea"), "names no file that exists"),
    ):
        outcome = cli("batch", *arguments, "-o", out)
        assert (outcome.status, message in outcome.err, out.exists()) == (2, True, False)
    assert "this is the input" in cli("batch", "st", archive, "-o", archive).err


def test_rows_name_flags_and_not_arguments(cli, tmp_path, monkeypatch):
    work_in_process(monkeypatch)
    bare = Signal.from_array(np.sin(np.arange(500)), 250, "")
    write_recording(Recording((bare,)), tmp_path / "in" / "a.csv")
    done = cli("batch", "st", tmp_path / "in", "-o", tmp_path / "out")
    for text in (done.err, done.out, (tmp_path / "out" / "summary.csv").read_text("utf-8")):
        assert "--gain" in text
        assert "gain=" not in text


def test_a_corrected_tables_notes_travel_with_it_and_are_an_input(
    cli, archive, tmp_path, monkeypatch
):
    work_in_process(monkeypatch)
    corrected, notes = tmp_path / "corrected", tmp_path / "corrected/a_hea/a.csv.notes.json"
    for again in ((), ("--force",)):
        cli(
            "batch",
            "correct",
            archive,
            "--model",
            MODEL,
            "--format",
            "csv",
            "-o",
            corrected,
            *again,
        )
        assert notes.exists()
    refused = cli("batch", "correct", corrected, "--model", MODEL, "-o", tmp_path / "twice")
    assert "a_hea/a.csv is already corrected" in refused.err

    def st():
        found = cli("batch", "st", corrected, "-o", tmp_path / "st", "--json").json
        (row,) = found["recordings"]
        assert [each["file"] for each in found["passed_over"]] == ["summary.csv"]
        return row["status"], codes(row), codes(found)

    assert [st(), st()] == [("done", [], []), ("skipped", [], [])]
    notes.write_text(notes.read_text().replace('"table_crc32": ', '"table_crc32": 1'))
    stale = ["stale-notes"]
    assert [st(), st()] == [("done", stale, stale), ("skipped", stale, stale)]
