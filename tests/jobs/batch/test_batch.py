import csv
import os
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import psutil
import pytest

from holterbench.chain import load_model, save_model
from holterbench.compensation import IntakeOptions
from holterbench.jobs import CorrectTask, run_batch
from holterbench.jobs.batch.store import folder_names, read_receipt, workspace
from holterbench.signals import InputError, read_recording, synthetic_ecg, write_recording
from tests.support.batch_tasks import ScriptedTask, holder_pids, scripts, until, work_in_process
from tests.support.cautions import cautioned, codes

ROOT = Path(__file__).parents[3]
TASK = ScriptedTask()


def statuses(batch):
    return [outcome.status for outcome in batch.outcomes]


def table(folder):
    return list(csv.DictReader((folder / "summary.csv").read_text("utf-8").splitlines()))


def results(folder):
    files = (f for f in folder.rglob("result.txt") if ".holterbench-batch" not in f.parts)
    return {file.parent.name: file.read_text() for file in files}


@pytest.fixture
def in_process(monkeypatch):
    work_in_process(monkeypatch)


def test_a_refusal_a_crash_and_a_death_cost_one_file_each(tmp_path, monkeypatch):
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "8")
    archive = scripts(tmp_path / "in", a="refuse", b="crash", c="die", d="warn", e="fine")
    out = tmp_path / "out"
    with cautioned("clipped"):
        batch = run_batch(TASK, archive, out, jobs=1)
    assert statuses(batch) == ["failed"] * 3 + ["done"] * 2
    assert batch.cautions == ("d.edf: take care",)
    assert codes(batch.summary()["recordings"][3]) == codes(batch.summary()) == ["clipped"]
    assert "cautions for 1 recording: clipped (1)." in str(batch)
    assert batch.recordings_table()["caution_codes"] == ["", "", "", "clipped", ""]
    a, b, c, d, e = table(out)
    assert (a["cause"], a["letters"], a["output"]) == ("'=refused", "", "")
    assert "ZeroDivisionError: by zero" in b["cause"]
    assert "ended with status 9" in c["cause"]
    assert (d["warnings"], e["warnings"], e["blas_threads"]) == ("take care", "", "1")
    assert results(out) == {"d_edf": "whole", "e_edf": "whole"}


def test_a_kill_loses_only_the_file_in_hand_and_leaves_no_worker(tmp_path, in_process):
    archive, out = scripts(tmp_path / "in", a="fine", b="hold once", c="fine"), tmp_path / "out"
    code = (
        "import sys; from holterbench.jobs.batch.runner import run_batch;"
        "from tests.support.batch_tasks import ScriptedTask;"
        "run_batch(ScriptedTask(), *sys.argv[1:], jobs=1)"
    )
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    with subprocess.Popen([sys.executable, "-c", code, archive, out], env=environment) as batch:
        try:
            worker = psutil.Process(holder_pids(archive / "b.edf")[0])
            until((out / "a_edf").exists)
        finally:
            batch.kill()
    until(lambda: has_ended(worker), 5)
    assert results(out) == {"a_edf": "whole"}
    assert statuses(run_batch(TASK, archive, out)) == ["skipped", "done", "done"]
    assert [file.read_text() for file in out.rglob("result.txt")] == ["whole"] * 3


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_ctrl_c_ends_the_workers_and_tables_what_is_done(tmp_path):
    archive, out = scripts(tmp_path / "in", a="fine", b="hold once"), tmp_path / "out"
    workers = []

    def interrupt(*progress):
        workers.append(psutil.Process(holder_pids(archive / "b.edf")[0]))
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run_batch(TASK, archive, out, jobs=1, listener=interrupt)
    assert has_ended(workers[0])
    assert [row["status"] for row in table(out)] == ["done", "waiting"]
    assert [file.read_text() for file in out.rglob("result.txt")] == ["whole"]


def test_a_rerun_redoes_only_what_failed_changed_or_was_lost(tmp_path, in_process):
    archive = scripts(tmp_path / "in", a="warn", b="refuse", c="fine", d="fine", e="fine", f="fine")
    out = archive / "out"
    with cautioned("clipped"):
        run_batch(TASK, archive, out)
    before = (archive / "c.edf").stat()
    scripts(archive, b="mended", c="FINE")
    os.utime(archive / "c.edf", ns=(before.st_atime_ns, before.st_mtime_ns))
    (out / "c_edf" / "notes.txt").write_text("mine")
    (out / "d_edf" / "result.txt").unlink()
    (archive / "e.tape.toml").write_text("")
    again = run_batch(TASK, archive, out)
    assert statuses(again) == ["skipped", "done", "done", "done", "done", "skipped"]
    assert (again.outcomes[0].warnings, table(out)[0]["letters"]) == (("take care",), "4")
    (kept,) = again.cautions
    assert (kept.code, kept.lead, kept.span_s) == ("clipped", "V5", (1, 2))
    assert (out / "c_edf" / "notes.txt").read_text() == "mine"
    moved = archive.rename(tmp_path / "moved")
    assert set(statuses(run_batch(TASK, moved, moved / "out"))) == {"skipped"}


def test_a_changed_model_or_option_or_force_redoes(tmp_path, in_process):
    archive, out = scripts(tmp_path / "in", a="fine"), tmp_path / "out"
    chain = load_model("medilog-mk1-pb3")
    edited = replace(chain, record=chain.record[1:])
    for task in (
        TASK,
        replace(TASK, chain=chain),
        replace(TASK, chain=edited),
        replace(TASK, chain=edited, options=IntakeOptions(gain=2)),
    ):
        assert statuses(run_batch(task, archive, out)) == ["done"]
        assert statuses(run_batch(task, archive, out)) == ["skipped"]
    assert statuses(run_batch(task, archive, out, force=True)) == ["done"]
    with cautioned("stale-results"):
        (failed,) = run_batch(task, scripts(archive, a="refuse"), out).outcomes
    assert codes(failed) == ["stale-results"]


def test_a_batch_takes_names_and_tells_of_a_poor_model_once(tmp_path, in_process):
    for name in ("a.hea", "b.hea"):
        write_recording(synthetic_ecg(20, 250).recording, tmp_path / "in" / name)
    model = tmp_path / "poor.toml"
    save_model(replace(load_model("monitor-0.5"), poor=True), model)
    with cautioned("poor-fit") as told:
        batch = run_batch("correct", str(tmp_path / "in"), str(tmp_path / "out"), model=str(model))
    assert len(told) == 1
    assert [codes(each) for each in (batch, *batch.outcomes)] == [["poor-fit"]] * 3


def test_a_changed_choice_of_gain_redoes_and_reaches_a_manifests_model(tmp_path, in_process):
    write_recording(synthetic_ecg(20, 250).recording, tmp_path / "a.hea")
    save_model(replace(load_model("monitor-0.5"), measured_gain=0.5), tmp_path / "half.toml")
    (tmp_path / "list.csv").write_text("recording,model\na.hea,half.toml\n")

    def size_mv(apply_gain):
        task = CorrectTask(options=IntakeOptions(apply_gain=apply_gain))
        with cautioned(*([] if apply_gain else ["gain-error"])):
            run_batch(task, tmp_path / "list.csv", tmp_path / "out")
            return read_recording(tmp_path / "out/a_hea/a.hea").signals[0].samples.std()

    assert size_mv(False) / size_mv(True) == pytest.approx(0.5, rel=0.01)


@pytest.mark.parametrize(
    ("task", "message"),
    [
        ("ST", "can run correct, st, study"),
        (ScriptedTask, "a task, or the name of one"),
        (replace(TASK, wording=lambda text: text), "a module of its own"),
    ],
)
def test_what_is_no_task_is_refused(tmp_path, task, message):
    with pytest.raises(InputError, match=message):
        run_batch(task, scripts(tmp_path / "in", a="fine"), tmp_path / "out")


def test_files_that_no_batch_wrote_need_force(tmp_path, in_process):
    archive, out = scripts(tmp_path / "in", a="fine"), tmp_path / "out"
    (out / "a_edf").mkdir(parents=True)
    for name in ("summary.csv", "a_edf/result.txt"):
        (out / name).write_text("mine")
    with pytest.raises(InputError, match=r"summary\.csv: this already exists"):
        run_batch(TASK, archive, out)
    (out / "summary.csv").unlink()
    assert "`force=True`" in run_batch(TASK, archive, out).outcomes[0].cause
    assert results(out) == {"a_edf": "mine"}
    run_batch(TASK, archive, out, force=True)
    assert results(out) == {"a_edf": "whole"}


def test_two_batches_cannot_share_a_folder(tmp_path):
    with workspace(tmp_path / "out"), pytest.raises(InputError, match="another batch"):
        run_batch(TASK, scripts(tmp_path / "in", a="fine"), tmp_path / "out")


def test_folders_never_collide_nest_or_escape():
    names = ["a.hea", "a.edf", "x/a.hea", "A.HEA", "a_hea-2", "../a.edf", "/x", "C:\\y\\b.edf"]
    assert folder_names(names) == [
        *("a_hea", "a_edf", "x/a_hea", "A_HEA-3", "a_hea-2", "a_edf-2", "x-2", "C_/y/b_edf")
    ]


def test_the_stored_receipt_opens_and_a_newer_one_is_refused(tmp_path):
    path = Path(shutil.copy(ROOT / "tests/samples/batch-v1.json", tmp_path))
    receipt = read_receipt(path)
    assert (receipt.command, receipt.settings["rule"]["threshold_uv"]) == ("st", 100)
    assert receipt.inputs["ecg.tape.toml"] is None
    assert "beats.csv" in receipt.outputs
    text = path.read_text()
    path.write_text(text[:100])
    assert read_receipt(path) is None
    path.write_text(text.replace('"format_version": 1', '"format_version": 3'))
    with pytest.raises(InputError, match="newer"):
        read_receipt(path)


def test_receipts_of_both_versions_keep_their_cautions(tmp_path):
    old = (ROOT / "tests/samples/batch-v1.json").read_text()
    (tmp_path / "old").write_text(old.replace('"warnings": []', '"warnings": ["take care"]'))
    assert read_receipt(tmp_path / "old").cautions == ("take care",)
    assert "poor-fit" in codes(read_receipt(ROOT / "tests/samples/batch-v2.json"))
