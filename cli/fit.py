from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from holterbench.cli.console import show
from holterbench.cli.fit_recordings import RecordingOptions, fit_recordings, recording_options
from holterbench.cli.option_groups import option_groups
from holterbench.cli.options import Force, Json, OutputFile, ReplayTime
from holterbench.cli.read_options import read_options
from holterbench.signals.errors import InputError
from holterbench.signals.formats.options import ReadOptions

if TYPE_CHECKING:
    from holterbench.compensation.identification.result import Fit

_FILES_HELP = "A response with columns frequency_hz, gain and phase_deg; or recordings."
_CORNER_HELP = "The replay amplifier's high-pass corner, in Hz of replay time, if known."


def response_options(
    replay_corner: Annotated[
        float | None, typer.Option("--replay-corner", help=_CORNER_HELP)
    ] = None,
    flip_phase: Annotated[
        bool, typer.Option("--flip-phase", help="The table counts phase lag as positive.")
    ] = False,
    minimum_phase: Annotated[
        bool,
        typer.Option("--minimum-phase", help="Fit the gain alone, and assume an analogue phase."),
    ] = False,
) -> dict[str, Any]:
    """The arguments of the library's `fit` that the user has given."""
    given = {
        "replay_corner_hz": replay_corner,
        "flip_phase": flip_phase or None,
        "minimum_phase": minimum_phase or None,
    }
    return {name: value for name, value in given.items() if value is not None}


@option_groups(recorded=recording_options, response_only=response_options, reading=read_options)
def command(
    output: OutputFile,
    recorded: RecordingOptions,
    response_only: dict[str, Any],
    reading: ReadOptions,
    files: Annotated[
        list[Path] | None, typer.Argument(metavar="[R.csv | REC...]", help=_FILES_HELP)
    ] = None,
    speed: Annotated[
        float | None,
        typer.Option(
            "--speed", help="The replay speed of the measurement, if its file does not say."
        ),
    ] = None,
    replay_time: ReplayTime = False,
    name: Annotated[
        str | None, typer.Option("--name", help="The model's name, if not that of its file.")
    ] = None,
    plot: Annotated[
        Path | None, typer.Option("--plot", help="Also draw the data and the fit in this file.")
    ] = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Fit a recorder model to a measured response, or to recordings.

    With no bench, use a tape's calibration pulses, a patient simulator, a known input, or ectopic
    beats. A poor fit is still written, and every command that uses the model then says so.

    Example: holterbench fit --simulator sinus40.edf sinus60.edf -o recorder.toml
    """
    from holterbench.chain.model_file import save_model
    from holterbench.signals.output import check_output, output_file

    paths = _paths(files or [], recorded)
    if recorded.kind and response_only:
        raise InputError("--replay-corner, --flip-phase and --minimum-phase are for R.csv")
    if plot is not None and plot.resolve() == output.resolve():
        raise InputError(f"{plot}: the plot and the model need a file each")
    for written in filter(None, (output, plot)):
        check_output(written, force=force, inputs=paths)
    shared: dict[str, Any] = {"reading": reading, "speed": speed, "replay_time": replay_time}
    result, inputs = (
        fit_recordings(paths, recorded, name=name or output.stem, **shared)
        if recorded.kind
        else (_fit_response(paths[0], response_only, name=name or output.stem, **shared), paths)
    )
    with ExitStack() as outputs:
        if plot is not None:
            from holterbench.report.figure import save_plot

            staged = outputs.enter_context(output_file(plot, force=force, inputs=inputs))
            save_plot(result.plot, staged, _plot_height_in(recorded, len(result.model.leads)))
        save_model(result.model, output, force=force, inputs=inputs)
    show({"model": output, **result.summary()}, f"{result}\nWrote {output}", as_json)


def _fit_response(
    path: Path,
    options: dict[str, Any],
    *,
    reading: ReadOptions,
    speed: float | None,
    replay_time: bool,
    name: str,
) -> "Fit":
    from holterbench.compensation.fitting.response import fit, fit_leads
    from holterbench.compensation.identification.result import held_for_model
    from holterbench.signals.formats.response_csv import read_measured_responses
    from holterbench.signals.formats.toml_document import located

    need_phase = "minimum_phase" not in options
    with held_for_model():  # the responses keep these cautions
        read = read_measured_responses(
            path, speed, replay_time=replay_time, options=reading, need_phase=need_phase
        )
    with located(path):
        options = {"name": name, "speed": speed, **options}
        return fit_leads(read, **options) if len(read) > 1 else fit(read[0], **options)


def _plot_height_in(recorded: RecordingOptions, leads: int) -> float:
    """A simulator's plot has a panel for each lead, and the others have up to three."""
    return 1.5 * (leads + 2) if recorded.kind == "--simulator" else 7.5


def _paths(files: list[Path], recorded: RecordingOptions) -> list[Path]:
    if recorded.pulses and not files:
        return [recorded.pulses]
    if recorded.kind == "--pair" and len(files) != 2:
        raise InputError("--pair takes two files: the known INPUT, and then the recorder's OUTPUT")
    if recorded.pulses or not files or (recorded.kind is None and len(files) > 1):
        raise InputError(
            "give either one measured response (R.csv), or --pulses CAPTURE, --simulator REC..., "
            "--pair INPUT OUTPUT or --ecg REC..."
        )
    return files
