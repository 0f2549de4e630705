import sys
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Literal

import typer

from holterbench import jobs
from holterbench.cli.console import CHECK_FAILED, progress_display, show, write_line
from holterbench.cli.option_groups import option_groups
from holterbench.cli.options import Json, OutputFolder
from holterbench.cli.task_options import correct_task, st_task, study_task, with_model

command = typer.Typer(
    help="Run correct, st or study over a folder or a manifest of recordings.\n\n"
    "Each recording gets a folder of results and a row in summary.csv. If one fails, the others go "
    "on, and the exit status is 1. A second run skips those that are done. All cores are used, "
    "unless --jobs sets a limit or --scheduler names a Dask cluster.\n\n"
    "Example: holterbench batch st archive --model recorder.toml -o results",
    no_args_is_help=True,
)

Archive = Annotated[
    Path,
    typer.Argument(
        metavar="FOLDER_OR_MANIFEST",
        help="A folder to search, a list of files, or a table with the columns recording, model, "
        "gain and diary.",
    ),
]
Model = Annotated[
    str | None,
    typer.Option(
        "--model", metavar="MODEL", help="Correct for this recorder, unless a row names its own."
    ),
]
Jobs = Annotated[
    int | None,
    typer.Option("--jobs", "-j", min=1, help="Recordings at once; by default one for each core."),
]
Scheduler = Annotated[
    str | None,
    typer.Option(
        "--scheduler",
        metavar="ADDRESS",
        help="Run on this Dask cluster. Its workers need the files at the same paths.",
    ),
]
Redo = Annotated[
    bool, typer.Option("--force", help="Do everything again, and replace existing outputs.")
]

Runner = Callable[["jobs.Task"], None]


def _runner(
    archive: Archive,
    output: OutputFolder,
    model: Model = None,
    at_once: Jobs = None,
    scheduler: Scheduler = None,
    force: Redo = False,
    as_json: Json = False,
) -> Runner:
    def run(task: "jobs.Task") -> None:
        task = with_model(task, model)
        step = f"Running {task.command} on {archive}"
        with progress_display() as progress:

            def tell(row: "jobs.BatchRow", ended: int, total: int) -> None:
                write_line(f"[{ended}/{total}] {row}", sys.stderr)
                progress(step, ended / total)

            progress(step, 0.0)
            batch = jobs.run_batch(
                task, archive, output, jobs=at_once, scheduler=scheduler, force=force, listener=tell
            )
        show(batch.summary(), str(batch), as_json)
        if batch.counts["failed"]:
            raise typer.Exit(CHECK_FAILED)

    return run


@command.command()
@option_groups(run=_runner, task=correct_task)
def correct(
    run: Runner,
    task: "jobs.CorrectTask",
    file_format: Annotated[
        Literal["hea", "edf", "bdf", "wav", "flac", "csv", "tsv"] | None,
        typer.Option("--format", help="By default WFDB, except that EDF, BDF, CSV and TSV stay."),
    ] = None,
) -> None:
    """Correct every recording, and restore every capture of a tape.

    Example: holterbench batch correct archive --model recorder.toml -o corrected
    """
    run(replace(task, suffix=file_format and f".{file_format}"))


@command.command()
@option_groups(run=_runner, task=st_task)
def st(run: Runner, task: "jobs.Task") -> None:
    """Find the beats, ST levels and ST episodes of every recording.

    Example: holterbench batch st archive --model recorder.toml -o results
    """
    run(task)


@command.command()
@option_groups(run=_runner, task=study_task)
def study(run: Runner, task: "jobs.Task") -> None:
    """Run a study on every recording.

    In a folder, NAME.diary.csv is the diary of NAME.

    Example: holterbench batch study archive -o results
    """
    run(task)
