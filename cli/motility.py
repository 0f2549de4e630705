from dataclasses import replace
from typing import Annotated

import typer

from holterbench import analysis, chain, report, signals
from holterbench.cli.console import show
from holterbench.cli.option_groups import option_groups
from holterbench.cli.options import Force, Json, OptionalFolder, RecordingArgument, open_recording
from holterbench.cli.read_options import read_options
from holterbench.signals.cautions import gathered
from holterbench.signals.formats.options import ReadOptions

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
    output: OptionalFolder = None,
    monitor: _Monitor = False,
    force: Force = False,
    as_json: Json = False,
    *,
    reading: ReadOptions,
) -> None:
    """Find and class oesophageal contractions in pressure channels, proximal to distal.

    Example: holterbench motility pressure.csv -o results
    """
    from holterbench.analysis.motility.buttons import button_events
    from holterbench.report.motility.files import FILES, motility_summary, motility_text

    with gathered() as cautions:
        source = open_recording(recording, None, reading)
        channels = analysis.pressure_channels(source)
        acquisition = chain.acquire(channels) if monitor else None
        channels = acquisition.channels if acquisition else channels
        found = analysis.analyse_motility(channels, button_events(source))
    found = replace(found, cautions=tuple(cautions))
    summary, text = motility_summary(found, source, acquisition), motility_text(found, acquisition)
    if output:
        with signals.output_folder(output, FILES, force=force, inputs=source.files) as folder:
            report.save_motility(found, source, channels, acquisition, folder)
        summary["report"] = output / "report.html"
        text += f"\n{summary['report']}"
    show(summary, text, as_json)
