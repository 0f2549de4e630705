from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from holterbench import jobs
from holterbench.cli.option_groups import option_groups
from holterbench.cli.options import (
    Force,
    Json,
    OutputFolder,
    PhFile,
    PressureFile,
    RecordingArgument,
)
from holterbench.cli.task_options import CorrectingModel, run_task, study_task, with_model


@option_groups(task=study_task)
def command(
    recording: RecordingArgument,
    output: OutputFolder,
    *,
    diary: Annotated[
        Path | None, typer.Option(help="Columns time,event. Event marks stand in for it.")
    ] = None,
    model: CorrectingModel = None,
    ph: PhFile = None,
    pressure: PressureFile = None,
    task: "jobs.StudyTask",
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Relate reflux, pain, ST episodes and contractions over a recording.

    Example: holterbench study day.edf --diary diary.csv -o results
    """
    task = replace(with_model(task, model), diary=diary, ph=ph, pressure=pressure)
    run_task(task, recording, output, force=force, as_json=as_json)
