"""The `validate` command."""

from pathlib import Path
from typing import Annotated

import typer

from holterbench.cli.console import progress_display, show
from holterbench.cli.correction_options import inverse_limits
from holterbench.cli.option_groups import option_groups
from holterbench.cli.options import (
    ApplyGain,
    Force,
    Gain,
    Json,
    ModelOption,
    OutputFolder,
    Speed,
    open_recordings,
)
from holterbench.cli.read_options import read_options
from holterbench.compensation.correction.limits import InverseLimits
from holterbench.signals.formats.options import ReadOptions


@option_groups(limits=inverse_limits, reading=read_options)
def command(
    model: ModelOption,
    output: OutputFolder,
    recordings: Annotated[
        list[Path] | None,
        typer.Argument(metavar="REC", help="Undistorted ECGs. The default is synthetic ones."),
    ] = None,
    recorder: Annotated[
        str | None,
        typer.Option(metavar="MODEL", help="Distort with this model and correct with --model."),
    ] = None,
    noise: Annotated[
        Path | None,
        typer.Option(metavar="REC", help="Electrode noise, to measure the cost in wander."),
    ] = None,
    speed: Speed = None,
    *,
    limits: InverseLimits,
    gain: Gain = None,
    apply_gain: ApplyGain = False,
    force: Force = False,
    as_json: Json = False,
    reading: ReadOptions,
) -> None:
    """Measure false ST before and after each method of correction.

    Without --recorder the model distorts the ECGs as well, which tests the filter and not the
    model. The verdict says so.

    Example: holterbench validate ecg.hea --model mine.toml --recorder second-sweep.toml -o proof
    """
    from holterbench.chain.model_file import load_model
    from holterbench.report.false_st import FILES, false_st_text, save_false_st
    from holterbench.signals.formats.sources import as_recording
    from holterbench.signals.output import output_folder
    from holterbench.validation.false_st.study import validate

    chain = load_model(model, apply_gain=apply_gain).at_speed(speed)
    truth = load_model(recorder, apply_gain=apply_gain).at_speed(speed) if recorder else chain
    sources = open_recordings(recordings, gain, reading) if recordings else []
    wander = as_recording(noise, options=reading.for_companion()) if noise else None
    inputs = [
        *chain.files,
        *truth.files,
        *(wander.files if wander else ()),
        *(file for source in sources for file in source.files),
    ]
    with (
        output_folder(output, FILES, force=force, inputs=inputs) as folder,
        progress_display() as progress,
    ):
        study = validate(
            sources or None, chain, recorder=truth, limits=limits, noise=wander, progress=progress
        )
        save_false_st(study, folder)
    report = output / "report.html"
    show({**study.summary(), "report": report}, f"{false_st_text(study)}\n{report}", as_json)
