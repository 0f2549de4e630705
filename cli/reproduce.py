from contextlib import nullcontext
from pathlib import Path
from typing import Annotated

import typer

from holterbench import validation
from holterbench.cli.console import progress_display, show
from holterbench.cli.option_groups import option_groups
from holterbench.cli.options import Force, Gain, Json, OptionalFolder, open_recordings
from holterbench.cli.read_options import read_options
from holterbench.signals.formats.options import ReadOptions
from holterbench.signals.output import output_folder


@option_groups(reading=read_options)
def command(
    recordings: Annotated[
        list[Path] | None,
        typer.Argument(metavar="[REC...]", help="Undistorted ECGs; by default the built-in one."),
    ] = None,
    output: OptionalFolder = None,
    gain: Gain = None,
    force: Force = False,
    as_json: Json = False,
    *,
    reading: ReadOptions,
) -> None:
    """Run the papers' experiments, and set our figure beside each claim.

    A disagreement is a result, not a failure: the exit status stays 0.

    Example: holterbench reproduce ecg.hea -o papers
    """
    from holterbench.report.papers import FILES, reproduction_text, save_reproduction

    sources = open_recordings(recordings or [], gain, reading)
    inputs = [file for source in sources for file in source.files]
    staging = output_folder(output, FILES, force=force, inputs=inputs) if output else nullcontext()
    with staging as folder, progress_display() as progress:
        result = validation.reproduce(sources, progress=progress)
        if folder:
            save_reproduction(result, folder)
    report = output and output / "report.html"
    text = reproduction_text(result) + (f"\n{report}" if report else "")
    show({**result.summary(), "report": report}, text, as_json)
