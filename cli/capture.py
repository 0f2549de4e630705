"""The `capture` command."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from holterbench.cli import bench_options as options
from holterbench.cli.console import progress_display, show
from holterbench.cli.option_groups import option_groups
from holterbench.cli.options import Force, Json, OutputFile

if TYPE_CHECKING:
    from holterbench.instruments.visa.link import Connection


@option_groups(connection=options.connection)
def command(
    scope: Annotated[str, typer.Option(metavar="RES", help="The scope's VISA resource.")],
    plan: Annotated[Path, typer.Option(help="The plan of the programme on the tape.")],
    output: OutputFile,
    speed: Annotated[
        float, typer.Option(help="How many times faster the tape is replayed than it was recorded.")
    ] = 32.59,
    range_v: Annotated[
        float, typer.Option(help="The replay's largest voltage, positive or negative.")
    ] = 4.0,
    *,
    connection: "Connection",
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Take a programme's replay from channel 2 of a scope, for `measure`.

    Example: holterbench capture --scope TCPIP::192.0.2.8::INSTR --plan s.plan.json -o replay.wav
    """
    from holterbench.instruments.programmes.capturing import capture
    from holterbench.instruments.programmes.files import load_plan
    from holterbench.signals.formats import write_recording
    from holterbench.signals.formats.recording_files import check_recording_output

    recorded_s = load_plan(plan).duration_s
    check_recording_output(output, force=force, inputs=[plan])
    with progress_display() as progress:
        taken = capture(
            scope, recorded_s, speed, range_v=range_v, connection=connection, progress=progress
        )
    write_recording(taken, output, force=force, inputs=[plan])
    rate_hz = taken.signals[0].rate_hz
    result = {"output": output, "duration_s": taken.duration_s, "rate_hz": rate_hz}
    show(result, f"Wrote {output}: {taken.duration_s:g} s, sampled at {rate_hz:g} Hz.", as_json)
