"""Runs one task over an archive. Workers write in a hidden folder; only the batch publishes."""

import time
from collections.abc import Callable, Mapping
from contextlib import closing, nullcontext
from dataclasses import dataclass, replace
from functools import cache, partial
from pathlib import Path
from typing import Any

from holterbench.chain.chain import Chain
from holterbench.chain.model_file import Model
from holterbench.compensation.intake import model_to_apply
from holterbench.jobs.batch.cluster import cluster
from holterbench.jobs.batch.folder import Archive, Source, search_folder
from holterbench.jobs.batch.job import Attempt, Job, cause_of
from holterbench.jobs.batch.manifest import read_manifest
from holterbench.jobs.batch.store import (
    RECEIPT,
    WORK_FOLDER,
    Receipt,
    file_sizes,
    folder_names,
    publish,
    read_receipt,
    workspace,
)
from holterbench.jobs.batch.summary import TABLE, Batch, BatchRow, printable
from holterbench.jobs.batch.workers import run_here
from holterbench.jobs.tasks import CorrectTask, StTask, StudyTask, Task
from holterbench.signals.cautions import Caution, gathered, inherit, keeps_cautions, pass_on
from holterbench.signals.errors import InputError, WrongTypeError, require_positive
from holterbench.signals.output import PathLike, check_output
from holterbench.signals.workers import is_portable

_TABLE_INTERVAL_S = 10.0
_TASKS = {task.command: task for task in (CorrectTask(), StTask(), StudyTask())}

Listener = Callable[[BatchRow, int, int], None]


@dataclass(frozen=True)
class _Pending:
    """A recording that has no results yet, or only outdated ones."""

    outcome: BatchRow
    job: Job
    settings: Mapping[str, Any]
    folder: Path


@keeps_cautions
def run_batch(
    task: Task | str,
    archive: PathLike,
    output: PathLike,
    *,
    model: Model | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    force: bool = False,
    listener: Listener | None = None,
) -> Batch:
    """Do a task for each recording of a folder or manifest that ``output`` lacks results for.

    A recording that fails stops no other. A script needs no ``__main__`` guard.

        run_batch("st", "archive", "results", model="monitor-0.5")

    Parameters
    ----------
    task : Task or str
        A `CorrectTask`, `StTask` or `StudyTask`, or "correct", "st" or "study" for its defaults.
    model : Chain, str or path, optional
        The recorder to correct for, in place of the task's. A manifest's row may name its own.
    jobs : int, optional
        How many run at once: by default one a core, or all that a cluster has room for.
    scheduler : str, optional
        The address of a Dask scheduler to run them on.
    force : bool
        Do all again, and replace files that no batch wrote.
    listener : callable, optional
        Is given each `BatchRow` as it ends, how many have ended, and how many this run has to do.
    """
    output = Path(output)
    with gathered() as of_batch:
        task = _checked_task(task, model)
        require_positive("`jobs=`", 1 if jobs is None else jobs)
        found = _open_archive(Path(archive), output, task, force)
    runner = cluster(scheduler) if scheduler else nullcontext(run_here)
    with runner as run, workspace(output.absolute()) as scratch:
        with gathered() as of_models:
            plans = _plan(task, found, output, scratch, force)
        shared = {task.wording(each) for each in (*of_batch, *of_models)}
        outcomes = [_worded(p.outcome if isinstance(p, _Pending) else p, task) for p in plans]
        pending = [(row, plan) for row, plan in enumerate(plans) if isinstance(plan, _Pending)]
        inherit(each for row in outcomes for each in _own_cautions(row, shared))

        def tabled() -> Batch:
            batch = Batch(task.command, output / TABLE, tuple(outcomes), found.passed_over)
            batch.save_table()
            return batch

        batch = tabled()  # so that even a kill leaves no table of an earlier run
        if not pending:
            return batch
        attempts, tabled_at = run([plan.job for _, plan in pending], jobs), time.monotonic()
        try:
            with closing(attempts):
                for ended, (index, attempt) in enumerate(attempts, 1):
                    row, plan = pending[index]
                    outcomes[row] = _worded(_settle(plan, attempt, force), task)
                    if time.monotonic() > tabled_at + _TABLE_INTERVAL_S:
                        batch, tabled_at = tabled(), time.monotonic()
                    if listener:
                        listener(outcomes[row], ended, len(pending))
                    pass_on(_own_cautions(outcomes[row], shared))
        finally:
            batch = tabled()
    return batch


def _checked_task(task: Task | str, model: Model | None) -> Task:
    if not isinstance(task, Task | str):
        raise WrongTypeError("a task, or the name of one,", task)
    if isinstance(task, str):
        if task not in _TASKS:
            raise InputError(f"a batch can run {', '.join(_TASKS)}, but not {task!r}")
        task = _TASKS[task]
    if task.options.gain is not None:
        require_positive("`gain=`", task.options.gain)
    if (model := model or task.chain) is not None:
        task = replace(task, chain=model_to_apply(model, task.options.apply_gain))
    if not is_portable(task):
        raise InputError(
            "the task uses a lambda, or a class or function of the running script, and worker "
            "processes cannot import those. Move it to a module of its own"
        )
    return task


def _own_cautions(row: BatchRow, shared: set[str]) -> list[Caution]:
    """A row's cautions, under its recording's name, without those that the whole batch shares."""
    own = (each for each in row.cautions if each not in shared)
    return [each.reworded(printable(f"{row.recording}: {each}")) for each in own]


def _worded(row: BatchRow, task: Task) -> BatchRow:
    """The row in the task's wording. Receipts keep the library's, so a rerun can use its own."""
    cautions = tuple(each.reworded(task.wording(each)) for each in row.cautions)
    return replace(row, cause=task.wording(row.cause), warnings=cautions)


def _open_archive(path: Path, output: Path, task: Task, force: bool) -> Archive:
    if not path.exists():
        raise InputError(f"{path}: no such folder or manifest")
    if output.exists() and output.samefile(path):
        raise InputError(
            f"{output}: this is the input folder. Give the results a folder of their own"
        )
    if path.is_dir():
        found = search_folder(
            path, output, correcting=task.chain is not None, options=task.options.reading
        )
    else:
        found = read_manifest(path)
    if isinstance(task, CorrectTask) and not (task.chain or any(s.model for s in found.sources)):
        raise InputError(
            "there is no model to correct for. Give `model=`, or a manifest with a model column"
        )
    inputs = (path, *(source.recording for source in found.sources))
    check_output(output / TABLE, force=force or (output / WORK_FOLDER).is_dir(), inputs=inputs)
    return found


def _plan(
    task: Task, archive: Archive, output: Path, scratch: Path, force: bool
) -> list[BatchRow | _Pending]:
    plans: list[BatchRow | _Pending] = []
    load = cache(partial(model_to_apply, apply_gain=task.options.apply_gain))
    names = folder_names(source.name for source in archive.sources)
    for source, name in zip(archive.sources, names, strict=True):
        folder = output / name
        receipt = read_receipt(folder / RECEIPT)
        if receipt and receipt.command != task.command and not force:
            raise InputError(
                f"{output}: the folder holds the results of batch {receipt.command}. Give another "
                "folder, or use `force=True` to replace them"
            )
        outcome = BatchRow(recording=source.name, output=name)
        try:
            job = Job(_own_task(task, source, load), source.recording.absolute(), scratch)
        except (InputError, OSError) as error:
            plans.append(_failed(outcome, cause_of(error), folder))
            continue
        chain, diary, settings = job.task.chain, job.beside.get("diary"), job.settings()
        outcome = replace(
            outcome, model=chain.name if chain else "", diary=diary.name if diary else ""
        )
        if receipt and not force and receipt.still_holds(settings, job.recording, folder):
            outcome = replace(outcome, warnings=receipt.cautions, headline=receipt.headline)
            plans.append(replace(outcome, status="skipped"))
        else:
            plans.append(_Pending(outcome, job, settings, folder))
    return plans


def _own_task(task: Task, source: Source, load: Callable[[str | Path], Chain]) -> Task:
    if source.model:
        task = replace(task, chain=load(source.model))
    if source.gain is not None:
        task = replace(task, options=replace(task.options, gain=source.gain))
    if not isinstance(task, StudyTask):
        return task
    files = source.diary or task.diary, source.ph or task.ph, source.pressure or task.pressure
    diary, ph, pressure = (file.absolute() if file else None for file in files)
    return replace(task, diary=diary, ph=ph, pressure=pressure)


def _settle(plan: _Pending, attempt: Attempt, force: bool) -> BatchRow:
    job, outcome = plan.job, replace(plan.outcome, warnings=attempt.cautions)
    if attempt.staged is None:
        return _failed(outcome, attempt.cause, plan.folder)
    inputs = [job.recording.parent / key for key in attempt.inputs]
    try:
        receipt = Receipt(
            command=job.task.command,
            settings=plan.settings,
            inputs=attempt.inputs,
            outputs=file_sizes(attempt.staged),
            headline=attempt.headline,
            cautions=attempt.cautions,
        )
        publish(attempt.staged, plan.folder, receipt, force=force, inputs=inputs)
    except (InputError, OSError) as error:
        return _failed(outcome, cause_of(error), plan.folder)
    return replace(outcome, status="done", headline=attempt.headline)


def _failed(outcome: BatchRow, cause: str, folder: Path) -> BatchRow:
    cautions = outcome.cautions
    if read_receipt(folder / RECEIPT):
        text = f"{folder} still holds the results of an earlier run, which may be out of date"
        cautions += (Caution("stale-results", text),)
    return replace(outcome, status="failed", cause=cause, warnings=cautions, output="")
