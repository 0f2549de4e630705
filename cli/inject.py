from dataclasses import asdict, replace
from typing import Annotated

import typer

from holterbench import instruments, signals, validation
from holterbench.cli import bench_options as options
from holterbench.cli.console import show
from holterbench.cli.option_groups import option_groups
from holterbench.cli.options import (
    ApplyGain,
    Force,
    Gain,
    Json,
    OutputFile,
    RecordingArgument,
    open_recording,
)
from holterbench.cli.read_options import read_options
from holterbench.report.checks import check_lines
from holterbench.signals.formats.options import ReadOptions

_HEADINGS = ("J (µV)", "J+60 ms (µV)", "J+80 ms (µV)", "Slope (µV/s)")


@option_groups(bench=options.bench_choice, connection=options.connection, reading=read_options)
def command(
    recording: RecordingArgument,
    output: OutputFile,
    *,
    bench: options.BenchChoice,
    lead: Annotated[
        str, typer.Option(help="The lead to play: its name, or its number from 0.")
    ] = "0",
    model: Annotated[
        str | None,
        typer.Option(
            "--model", metavar="MODEL", help="Also show the error after correcting for this model."
        ),
    ] = None,
    limit_mv: options.LimitMv = options.DEFAULT_LIMIT_MV,
    connection: "instruments.Connection",
    gain: Gain = None,
    apply_gain: ApplyGain = False,
    reading: ReadOptions,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Play an ECG through a live recorder and measure its false ST.

    Wire as for `sweep`. Never connect a bench to a person.

    Example: holterbench inject ecg.hea --virtual tracker -o traces.csv
    """
    from holterbench.chain.model_file import load_model
    from holterbench.signals.formats.recording_files import check_recording_output

    source = open_recording(recording, gain, reading)
    played = source.lead(int(lead)) if lead.isdecimal() else source.only([lead]).lead(0)
    chain = load_model(model, apply_gain=apply_gain) if model else None
    inputs = [*source.files, *bench.files, *(chain.files if chain else ())]
    check_recording_output(output, force=force, inputs=inputs)
    with bench.resources() as resources:
        result = validation.measure_device_st(
            played,
            *resources,
            model=chain,
            attenuation=bench.attenuation,
            limit_mv=limit_mv,
            connection=connection,
        )
    signals.write_recording(
        replace(result.recording, cautions=result.cautions), output, force=force, inputs=inputs
    )
    errors = {name: asdict(values) for name, values in result.errors.items()}
    spread = {name: asdict(values) for name, values in result.standard_errors.items()}
    lines = [
        f"The mean ST error of {result.beats} beats, ± its standard error:",
        " " * 12 + "".join(f"{heading:>14}" for heading in _HEADINGS),
    ]
    for name, row in errors.items():
        cells = (f"{value:+z.0f} ± {spread[name][key]:.0f}" for key, value in row.items())
        lines.append(f"{name.capitalize():12}" + "".join(f"{cell:>14}" for cell in cells))
    facts = {"beats": result.beats, "delay_s": result.delay_s, "inverted": result.inverted}
    text = "\n".join([*lines, *check_lines(result.cautions)])
    show({**facts, "errors": errors, "standard_errors": spread}, text, as_json)
