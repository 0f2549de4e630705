from holterbench.cli.console import progress_display, show
from holterbench.cli.options import (
    Force,
    Gain,
    Json,
    OutputFolder,
    RecordingArgument,
    Reverse,
    Speed,
)
from holterbench.cli.st_options import (
    CorrectingModel,
    DurationS,
    Rule,
    StMethod,
    ThresholdUv,
    episode_rule,
)
from holterbench.cli.tape_options import Invert, Tracks


def command(
    recording: RecordingArgument,
    output: OutputFolder,
    model: CorrectingModel = None,
    method: StMethod = "default",
    rule: Rule = "european",
    threshold_uv: ThresholdUv = None,
    duration_s: DurationS = None,
    speed: Speed = None,
    reverse: Reverse = False,
    gain: Gain = None,
    tracks: Tracks = None,
    invert: Invert = False,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Find beats, ST levels and ST episodes; write tables, annotations and a report."""
    from holterbench.chain.model_file import load_model
    from holterbench.compensation.intake import IntakeOptions
    from holterbench.jobs.tasks import StTask

    chain = load_model(model) if model else None
    chosen = episode_rule(rule, threshold_uv, duration_s)
    options = IntakeOptions(gain=gain, speed=speed, reverse=reverse, tracks=tracks, invert=invert)
    task = StTask(chain=chain, options=options, method=method, rule=chosen)
    with progress_display() as progress:
        written = task.run(recording, output, force, progress)
    show(written.summary, written.text, as_json)
