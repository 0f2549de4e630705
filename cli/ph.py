from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from holterbench.cli.console import progress_display, show
from holterbench.cli.option_groups import option_groups
from holterbench.cli.options import Force, Json, RecordingArgument, Reverse, Speed
from holterbench.cli.read_options import read_options
from holterbench.cli.tape_options import Buffers, BuffersAfter, Tracks
from holterbench.signals.formats.options import ReadOptions

DiaryFile = Annotated[
    Path | None, typer.Option("--diary", help="The patient's diary: columns time,event.")
]
ExcludeMeals = Annotated[bool, typer.Option("--exclude-meals", help="Leave meal times out.")]
NormsFile = Annotated[
    Path | None, typer.Option("--norms", help="Your own normal limits and composite table.")
]


@option_groups(reading=read_options)
def command(
    recording: RecordingArgument,
    diary: DiaryFile = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="A folder for tables and a report.")
    ] = None,
    exclude_meals: ExcludeMeals = False,
    channel: Annotated[
        str | None, typer.Option("--channel", help="The pH channel's name, if there are several.")
    ] = None,
    norms: NormsFile = None,
    model: Annotated[
        str | None, typer.Option("--model", metavar="MODEL", help="A tape capture's recorder.")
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
    from holterbench.analysis.reflux.analysis import analyse_reflux
    from holterbench.analysis.reflux.score import load_norms
    from holterbench.chain.model_file import as_model
    from holterbench.compensation.intake import IntakeOptions, load_corrected
    from holterbench.report.ph.text import ph_text
    from holterbench.signals.cautions import collected_warnings
    from holterbench.signals.formats.toml_document import located
    from holterbench.signals.output import output_folder
    from holterbench.signals.ph_selection import ph_channel

    limits = load_norms(norms)
    options = IntakeOptions(
        speed=speed,
        reverse=reverse,
        tracks=tracks,
        buffers=buffers,
        buffers_after=buffers_after,
        screen=False,
        reading=reading,
    )
    with progress_display() as progress, collected_warnings() as doubts:
        chain = as_model(model) if model else None
        source = load_corrected(recording, chain, options=options, progress=progress).recording
        ph, entries = ph_channel(source, channel), diary_for(source, diary, reading.date_order)
        with located(recording):
            analysis = analyse_reflux(
                ph, entries, exclude_meals=exclude_meals, norms=limits, progress=progress
            )
    analysis = replace(analysis, cautions=tuple(doubts))
    summary, text = {"record": source.name, **analysis.summary()}, ph_text(analysis)
    if output:
        from holterbench.report.ph.files import FILES, save_ph

        inputs = (*source.files, *filter(None, (diary, norms)))
        with output_folder(output, FILES, force=force, inputs=inputs) as folder:
            save_ph(analysis, source, folder)
        summary["report"] = output / "report.html"
        text += f"\n{summary['report']}"
    show(summary, text, as_json)
