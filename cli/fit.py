from pathlib import Path
from typing import Annotated

import typer

from holterbench.cli.console import show
from holterbench.cli.options import Force, Json, OutputFile


def command(
    response: Annotated[
        Path, typer.Argument(metavar="R.csv", help="Columns frequency_hz, gain and phase_deg.")
    ],
    output: OutputFile,
    speed: Annotated[
        float, typer.Option("--speed", help="Replay speed at which the recorder was measured.")
    ] = 1.0,
    replay_corner: Annotated[
        float | None,
        typer.Option(
            "--replay-corner",
            help="The replay amplifier's high-pass corner, in Hz of replay time, if known.",
        ),
    ] = None,
    replay_time: Annotated[
        bool,
        typer.Option(
            "--replay-time", help="The file's frequencies are in replay time: divide by --speed."
        ),
    ] = False,
    name: Annotated[
        str | None, typer.Option("--name", help="The model's name, if not that of its file.")
    ] = None,
    plot: Annotated[
        Path | None, typer.Option("--plot", help="Also draw the points and the fit in this file.")
    ] = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Fit a recorder model to a measured response.

    Uncertainty columns are used where present. A poor fit is still written, with a warning.
    """
    from contextlib import ExitStack

    from holterbench.chain.model_file import save_model
    from holterbench.compensation.fit_summary import summary, summary_text
    from holterbench.compensation.fitting import fit
    from holterbench.signals.errors import InputError
    from holterbench.signals.formats import read_response
    from holterbench.signals.output import check_output, output_file

    if plot is not None and plot.resolve() == output.resolve():
        raise InputError(f"{plot}: the plot and the model need a file each")
    for path in filter(None, (output, plot)):
        check_output(path, force=force, inputs=[response])
    measured = read_response(response, speed=speed if replay_time else 1.0)
    try:
        result = fit(
            measured, name=name or output.stem, speed=speed, replay_corner_hz=replay_corner
        )
    except InputError as error:
        raise InputError(f"{response}: {error}") from error
    with ExitStack() as outputs:
        if plot is not None:
            from holterbench.report.bode import save_bode_plot

            staged = outputs.enter_context(output_file(plot, force=force, inputs=[response]))
            curve, points = result.for_plot()
            save_bode_plot(staged, model=curve, measured=points)
        save_model(result.model, output, force=force, inputs=[response])
    show({"model": output, **summary(result)}, f"{summary_text(result)}\nWrote {output}", as_json)
