from holterbench import jobs
from holterbench.cli.option_groups import option_groups
from holterbench.cli.options import Force, Json, ModelOption, OutputFile, RecordingArgument
from holterbench.cli.task_options import correct_task, run_task, with_model


@option_groups(task=correct_task)
def command(
    recording: RecordingArgument,
    model: ModelOption,
    output: OutputFile,
    task: "jobs.CorrectTask",
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Remove a recorder's distortion from a recording, or restore a tape.

    The capture of a tape has a .tape.toml beside it, or needs --tracks. It comes out on recording
    time.

    Example: holterbench correct day.edf --model recorder.toml -o corrected.edf
    """
    run_task(with_model(task, model), recording, output, force=force, as_json=as_json)
