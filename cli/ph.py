from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from holterbench import analysis, compensation, report, signals
from holterbench.cli.console import progress_display, show
from holterbench.cli.option_groups import option_groups
from holterbench.cli.options import (
    DiaryFile,
    ExcludeMeals,
    Force,
    Json,
    OptionalFolder,
    RecordingArgument,
    Reverse,
    Speed,
)
from holterbench.cli.read_options import read_options
from holterbench.cli.tape_options import Buffers, BuffersAfter, Tracks
from holterbench.report.checks import check_lines
from holterbench.signals.cautions import gathered
from holterbench.signals.formats.options import ReadOptions

NormsFile = Annotated[
    Path | None, typer.Option("--norms", help="A file of your own normal limits.")
]


@option_groups(reading=read_options)
def command(
    recording: RecordingArgument,
    diary: DiaryFile = None,
    output: OptionalFolder = None,
    exclude_meals: ExcludeMeals = False,
    channel: Annotated[
        str | None, typer.Option("--channel", help="The pH channel's name, if there are several.")
    ] = None,
    norms: NormsFile = None,
    model: Annotated[
        str | None,
        typer.Option(
            "--model", metavar="MODEL", help="The recorder's model, if REC is a tape capture."
        ),
    ] = None,
    speed: Speed = None,
    reverse: Reverse = False,
    tracks: Tracks = None,
    buffers: Buffers = None,
    buffers_after: BuffersAfter = None,
    *,
    reading: ReadOptions,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Find reflux episodes in oesophageal pH; score them and relate them to the diary.

    Example: holterbench ph day.edf --diary diary.csv -o results
    """
    from holterbench.analysis.diary.reader import diary_for
    from holterbench.report.ph.text import ph_text
    from holterbench.signals.formats.toml_document import located

    limits = analysis.load_norms(norms)
    options = compensation.IntakeOptions(
        speed=speed,
        reverse=reverse,
        tracks=tracks,
        buffers=buffers,
        buffers_after=buffers_after,
        screen=False,
        reading=reading,
    )
    with progress_display() as progress, gathered() as cautions:
        loaded = compensation.load_corrected(
            recording, model or None, options=options, progress=progress
        )
        source = loaded.recording
        ph = signals.ph_channel(source, channel)
        entries = diary_for(source, diary, reading.date_order)
        with located(recording):
            reflux = analysis.analyse_reflux(
                ph, entries, exclude_meals=exclude_meals, norms=limits, progress=progress
            )
    reflux = replace(reflux, cautions=tuple(cautions))
    summary = {"record": source.name, **reflux.summary()}
    text = "\n".join([ph_text(reflux), *check_lines(reflux.cautions)])
    if output:
        from holterbench.report.ph.report import FILES

        inputs = (*source.files, *filter(None, (diary, norms)))
        with signals.output_folder(output, FILES, force=force, inputs=inputs) as folder:
            report.save_ph(reflux, source, folder)
        summary["report"] = output / "report.html"
        text += f"\n{summary['report']}"
    show(summary, text, as_json)
