from typing import Annotated, Literal

import typer

from holterbench.cli.console import show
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
    Speed,
    open_recording,
)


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
    low_hz: LowHz = 0.05,
    high_hz: HighHz = 100.0,
    max_gain: MaxGain = 20.0,
    gain: Gain = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Remove a recorder's distortion from a recording."""
    from holterbench.chain.model_file import load_model
    from holterbench.compensation.correction import correct, design_correction
    from holterbench.compensation.methods import InverseLimits
    from holterbench.signals.formats import write_recording

    chain = load_model(model).at_speed(speed)
    limits = InverseLimits(low_hz, high_hz, max_gain)
    corrected = correct(open_recording(recording, gain), chain, method, limits)
    write_recording(corrected, output, force=force, inputs=chain.files)
    used = design_correction(chain, corrected.leads()[0].rate_hz, method, limits)
    show({"output": output, **used.summary()}, f"{output}: {used}", as_json)
