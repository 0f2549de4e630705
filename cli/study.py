from pathlib import Path
from typing import Annotated

import typer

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
from holterbench.cli.st_options import CorrectingModel, DurationS, Rule, ThresholdUv, episode_rule
from holterbench.cli.tape_options import Buffers, BuffersAfter, Invert, Tracks


def command(
    recording: RecordingArgument,
    output: OutputFolder,
    diary: Annotated[
        Path | None, typer.Option(help="Columns time,event. Event marks stand in for it.")
    ] = None,
    model: CorrectingModel = None,
    ph: Annotated[Path | None, typer.Option(help="The pH, if it is not in REC.")] = None,
    pressure: Annotated[
        Path | None, typer.Option(help="The pressures, if they are not in REC.")
    ] = None,
    window_min: Annotated[
        float, typer.Option(help="Events with at most this between them are linked.")
    ] = 8.0,
    exclude_meals: Annotated[
        bool, typer.Option("--exclude-meals", help="Leave out the pH during meals.")
    ] = False,
    rule: Rule = "european",
    threshold_uv: ThresholdUv = None,
    duration_s: DurationS = None,
    speed: Speed = None,
    reverse: Reverse = False,
    gain: Gain = None,
    tracks: Tracks = None,
    buffers: Buffers = None,
    buffers_after: BuffersAfter = None,
    invert: Invert = False,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Relate reflux, pain, ST episodes and contractions over a whole recording or tape."""
    from holterbench.chain.model_file import load_model
    from holterbench.compensation.intake import IntakeOptions
    from holterbench.jobs.tasks import StudyTask
    from holterbench.signals.errors import require_positive

    require_positive("--window-min", window_min)
    chain = load_model(model) if model else None
    chosen = episode_rule(rule, threshold_uv, duration_s)
    options = IntakeOptions(
        gain=gain,
        speed=speed,
        reverse=reverse,
        tracks=tracks,
        buffers=buffers,
        buffers_after=buffers_after,
        invert=invert,
    )
    task = StudyTask(
        chain=chain,
        options=options,
        window_s=60 * window_min,
        rule=chosen,
        exclude_meals=exclude_meals,
        diary=diary,
        ph=ph,
        pressure=pressure,
    )
    with progress_display() as progress:
        written = task.run(recording, output, force, progress)
    show(written.summary, written.text, as_json)
