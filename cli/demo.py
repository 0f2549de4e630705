"""The `demo` command."""

from pathlib import Path
from typing import Annotated

import typer

from holterbench.cli.console import progress_display, show
from holterbench.cli.option_groups import option_groups
from holterbench.cli.options import Force, Gain, Json, OutputFolder, Seed, open_recording
from holterbench.cli.read_options import read_options
from holterbench.signals.formats.options import ReadOptions


@option_groups(reading=read_options)
def command(
    output: OutputFolder,
    ecg: Annotated[
        Path | None, typer.Option(metavar="REC", help="An ECG to use instead of the built-in one.")
    ] = None,
    model: Annotated[
        str | None,
        typer.Option(
            "--model", metavar="MODEL", help="A preset or model file to simulate instead."
        ),
    ] = None,
    digital: Annotated[
        bool, typer.Option("--digital", help="A digital recorder, measured from its own export.")
    ] = False,
    seed: Seed = 0,
    gain: Gain = None,
    *,
    reading: ReadOptions,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Try `characterise` on a simulated recorder, and correct an ECG with its model.

    The recorder is a tape Holter on the virtual bench, or with --digital an AD8232 patch. Either
    has flaws that none of the fit's filters has.

    Example: holterbench demo -o out
    """
    from holterbench.chain import load_model
    from holterbench.report.characterisation import demo as demo_report
    from holterbench.signals.output import output_folder
    from holterbench.validation.demo import demo_recorder, run_bench_demo, run_digital_demo

    recorder = load_model(model) if model else demo_recorder(digital=digital)
    source = open_recording(ecg, gain, reading) if ecg else None
    inputs = [*recorder.files, *(source.files if source else ())]
    files = demo_report.DIGITAL_FILES if digital else demo_report.FILES
    with (
        output_folder(output, files, force=force, inputs=inputs) as folder,
        progress_display() as progress,
    ):
        demo = (run_digital_demo if digital else run_bench_demo)(
            recorder, source, seed=seed, progress=progress
        )
        progress("Writing the report", 0.0)
        demo_report.save_demo(demo, folder, inputs)
        progress("Writing the report", 1.0)
    report = output / "report.html"
    text = demo_report.demo_text(demo, output)
    show({**demo_report.demo_summary(demo), "report": report}, text, as_json)
