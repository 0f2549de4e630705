from holterbench import jobs
from holterbench.cli.option_groups import option_groups
from holterbench.cli.options import Force, Json, OutputFolder, RecordingArgument
from holterbench.cli.task_options import CorrectingModel, run_task, st_task, with_model


@option_groups(task=st_task)
def command(
    recording: RecordingArgument,
    output: OutputFolder,
    *,
    model: CorrectingModel = None,
    task: "jobs.StTask",
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Find beats, ST levels and ST episodes, and write a report.

    Example: holterbench st day.edf --model recorder.toml -o results
    """
    run_task(with_model(task, model), recording, output, force=force, as_json=as_json)
