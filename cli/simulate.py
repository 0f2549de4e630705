from typing import Annotated

import typer

from holterbench.cli.console import show
from holterbench.cli.options import (
    Force,
    Gain,
    Json,
    ModelOption,
    OutputFile,
    RecordingArgument,
    Reverse,
    Seed,
    Speed,
    open_recording,
)


def command(
    recording: RecordingArgument,
    model: ModelOption,
    output: OutputFile,
    linear: Annotated[bool, typer.Option("--linear", help="No noise or saturation.")] = False,
    speed: Speed = None,
    reverse: Reverse = False,
    seed: Seed = 0,
    gain: Gain = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Pass a recording through a recorder model."""
    from holterbench.chain.model_file import load_model
    from holterbench.chain.simulation import simulate
    from holterbench.signals.formats import write_recording

    chain = load_model(model).at_speed(speed)
    source = open_recording(recording, gain)
    replayed = simulate(source, chain, linear=linear, reverse=reverse, seed=seed)
    write_recording(replayed, output, force=force, inputs=chain.files)
    result = {"output": output, "model": chain.name, "speed": chain.speed}
    show(result, f"{output}: {replayed.comments[-1]}", as_json)
