from pathlib import Path
from typing import Annotated

import typer

from holterbench.cli.console import progress_display, show
from holterbench.cli.option_groups import option_groups
from holterbench.cli.options import Force, Gain, Json
from holterbench.cli.read_options import read_options
from holterbench.signals.formats.options import ReadOptions


@option_groups(reading=read_options)
def command(
    source: Annotated[Path, typer.Argument(metavar="IN", help="A recording or a response.")],
    target: Annotated[Path | None, typer.Argument(metavar="[OUT]", help="The same as -o.")] = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="The file to write.")
    ] = None,
    start_s: Annotated[float, typer.Option("--start", help="Begin here, in seconds.")] = 0.0,
    end_s: Annotated[float | None, typer.Option("--end", help="End here, in seconds.")] = None,
    gain: Gain = None,
    speed: Annotated[
        float,
        typer.Option(
            "--speed",
            help="The replay speed at which IN was taken. The output is in recording time.",
        ),
    ] = 1.0,
    rate_hz: Annotated[
        float | None, typer.Option("--rate", help="Resample every channel to this rate, in Hz.")
    ] = None,
    force: Force = False,
    as_json: Json = False,
    *,
    reading: ReadOptions,
) -> None:
    """Write a recording in another format, or a Bode export as a table.

    OUT's extension picks the format: .hea (WFDB), .edf, .bdf, .wav, .flac, .csv or .tsv.

    Example: holterbench convert watch.csv -o ecg.edf
    """
    from holterbench.jobs.file_description import describe
    from holterbench.signals.errors import InputError
    from holterbench.signals.formats.conversion import convert
    from holterbench.signals.formats.tables.writer import loses_start
    from holterbench.signals.recording import Recording

    written = output or target
    if written is None or (output and target):
        raise InputError(
            "the output must be named exactly once. Write convert IN -o OUT, or convert IN OUT"
        )
    with progress_display() as progress:
        content = convert(
            source,
            written,
            options=reading,
            start_s=start_s,
            end_s=end_s,
            gain=gain,
            speed=speed,
            rate_hz=rate_hz,
            force=force,
            progress=progress,
        )
    description = describe(content)
    text = f"{written}: {description}"
    if isinstance(content, Recording) and loses_start(content, written):
        text += (
            "\nThe table does not keep the recording's start time. Write .hea or .edf to keep it."
        )
    show({"output": written, **description.summary()}, text, as_json)
