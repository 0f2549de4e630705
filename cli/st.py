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
    from holterbench.analysis.st import analyse_st
    from holterbench.chain.model_file import load_model
    from holterbench.compensation.intake import IntakeOptions, take_in
    from holterbench.compensation.uncertainty import correction_errors
    from holterbench.report.st_files import FILES, save_st, st_text
    from holterbench.signals.output import output_folder

    chain = load_model(model) if model else None
    chosen = episode_rule(rule, threshold_uv, duration_s)
    options = IntakeOptions(gain=gain, speed=speed, reverse=reverse, tracks=tracks, invert=invert)
    with progress_display() as progress:
        taken = take_in(recording, chain, options=options, progress=progress)
        with output_folder(output, FILES, force=force, inputs=taken.recording.files) as folder:
            leads = taken.recording.leads()
            errors = correction_errors(taken.chain) if taken.chain else None
            analysis = analyse_st(
                leads, method=method, rule=chosen, response_errors=errors, progress=progress
            )
            summary = save_st(analysis, taken, folder)
    report = output / "report.html"
    show({**summary, "report": report}, f"{st_text(analysis)}\n{report}", as_json)
