"""A quick task that behaves as the text of its "recording" says."""

import json
import os
import time
from dataclasses import dataclass

from holterbench.jobs.batch.job import attempt
from holterbench.jobs.tasks import Task, TaskResult
from holterbench.signals import InputError
from holterbench.signals.cautions import caution


@dataclass(frozen=True, kw_only=True)
class ScriptedTask(Task):
    command = "scripted"

    def run(self, recording, output, force=False, progress=None):
        script = recording.read_text("utf-8")
        (output / "result.txt").write_text("half")
        if script == "refuse":
            raise InputError("=refused")
        if script == "crash":
            raise ZeroDivisionError("by zero")
        if script == "die":
            os._exit(9)
        if script == "warn":
            print("noise on standard output", flush=True)
            caution("clipped", "take care", "V5", (1, 2))
        held = recording.with_suffix(".held")
        if script == "hold once" and not held.exists():
            recording.with_suffix(".new").write_text(json.dumps([os.getpid(), os.getppid()]))
            recording.with_suffix(".new").replace(held)
            time.sleep(60)
        (output / "result.txt").write_text("whole")
        threads = int(os.environ["OPENBLAS_NUM_THREADS"])
        return TaskResult({}, {"letters": len(script), "blas_threads": threads}, "")


def work_in_process(monkeypatch):
    """The bookkeeping needs no worker processes."""
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "1")
    monkeypatch.setattr(
        "holterbench.jobs.batch.runner.run_here",
        lambda jobs, _: ((index, attempt(job)) for index, job in enumerate(jobs)),
    )


def scripts(folder, **texts):
    folder.mkdir(exist_ok=True)
    for name, text in texts.items():
        (folder / f"{name}.edf").write_text(text, "utf-8")
    return folder


def until(condition, limit_s=30):
    deadline = time.monotonic() + limit_s
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def holder_pids(recording):
    """Wait until a "hold once" job is in hand; the ids of its process and that one's parent."""
    until(recording.with_suffix(".held").exists)
    return json.loads(recording.with_suffix(".held").read_text())
