from typing import Annotated, Literal

import typer

from holterbench.cli.console import progress_display, show
from holterbench.cli.options import (
    Force,
    Gain,
    HighHz,
    Json,
    LowHz,
    MaxGain,
    ModelOption,
    OutputFile,
    RecordingArgument,
    Reverse,
    Speed,
)
from holterbench.cli.tape_options import Buffers, BuffersAfter, Invert, Rate, Tracks


def command(
    recording: RecordingArgument,
    model: ModelOption,
    output: OutputFile,
    method: Annotated[
        Literal["inverse", "phase", "iwao", "reverse"],
        typer.Option(
            help="Full inverse, phase alone, Iwao's network, or as if replayed backwards."
        ),
    ] = "inverse",
    speed: Speed = None,
    reverse: Reverse = False,
    low_hz: LowHz = 0.05,
    high_hz: HighHz = 100.0,
    max_gain: MaxGain = 20.0,
    gain: Gain = None,
    tracks: Tracks = None,
    buffers: Buffers = None,
    buffers_after: BuffersAfter = None,
    invert: Invert = False,
    rate: Rate = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Remove a recorder's distortion from a recording, or restore the capture of a tape.

    A capture has a .tape.toml beside it, or needs --tracks. It comes out on recording time.
    """
    from holterbench.chain.model_file import load_model
    from holterbench.compensation.intake import IntakeOptions, take_in
    from holterbench.compensation.methods import InverseLimits
    from holterbench.signals.formats import write_recording
    from holterbench.signals.formats.recording_files import check_recording_output

    chain, limits = load_model(model), InverseLimits(low_hz, high_hz, max_gain)
    options = IntakeOptions(
        gain=gain,
        speed=speed,
        reverse=reverse,
        tracks=tracks,
        buffers=buffers,
        buffers_after=buffers_after,
        invert=invert,
        rate_hz=rate,
    )
    check_recording_output(output, force=force, inputs=(recording, *chain.files))
    with progress_display() as progress:
        taken = take_in(recording, chain, method, limits, options, progress=progress)
        write_recording(taken.recording, output, force=force, progress=progress)
    show({"output": output, **taken.summary()}, f"{output}: {taken}", as_json)
