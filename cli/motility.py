from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from holterbench.cli.console import show
from holterbench.cli.option_groups import option_groups
from holterbench.cli.options import Force, Json, RecordingArgument
from holterbench.cli.read_options import read_options
from holterbench.signals.formats.options import ReadOptions

_Folder = Annotated[
    Path | None, typer.Option("--output", "-o", help="A folder for the tables and the report.")
]
_Monitor = Annotated[
    bool,
    typer.Option(
        "--monitor",
        help="Pass the recording through Pfister's monitor first, and say when its memory fills.",
    ),
]


@option_groups(reading=read_options)
def command(
    recording: RecordingArgument,
    output: _Folder = None,
    monitor: _Monitor = False,
    force: Force = False,
    as_json: Json = False,
    *,
    reading: ReadOptions,
) -> None:
    """Find and class oesophageal contractions in pressure channels, proximal to distal.

    Example: holterbench motility pressure.csv -o results
    """
    from holterbench.analysis.motility.analysis import analyse_motility
    from holterbench.analysis.motility.buttons import button_events
    from holterbench.analysis.motility.selection import pressure_channels
    from holterbench.chain.pressure_monitor import acquire
    from holterbench.report.motility.files import (
        FILES,
        motility_summary,
        motility_text,
        save_motility,
    )
    from holterbench.signals.cautions import collected_warnings
    from holterbench.signals.formats.sources import as_recording
    from holterbench.signals.output import output_folder

    with collected_warnings() as doubts:
        source = as_recording(recording, options=reading)
        channels = pressure_channels(source)
        acquisition = acquire(channels) if monitor else None
        channels = acquisition.channels if acquisition else channels
        analysis = analyse_motility(channels, button_events(source))
    analysis = replace(analysis, cautions=tuple(doubts))
    summary = motility_summary(analysis, source, acquisition)
    text = motility_text(analysis, acquisition)
    if output:
        with output_folder(output, FILES, force=force, inputs=source.files) as folder:
            save_motility(analysis, source, channels, acquisition, folder)
        summary["report"] = output / "report.html"
        text += f"\n{summary['report']}"
    show(summary, text, as_json)
