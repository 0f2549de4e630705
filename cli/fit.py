"""The `fit` command, for a measured response and for each kind of recording."""

from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from holterbench.cli.console import show
from holterbench.cli.option_groups import option_groups
from holterbench.cli.options import Force, Gain, Json, OutputFile, ReplayTime
from holterbench.cli.read_options import read_options
from holterbench.cli.tape_options import Tracks
from holterbench.signals.errors import InputError
from holterbench.signals.formats.options import ReadOptions

if TYPE_CHECKING:
    from holterbench.compensation.identification.result import Fit

_PULSES_HELP = "Fit the 1 mV calibration pulses at the start of this capture."
_HEIGHT_HELP = "The calibration pulses' height in mV, if it is not 1."
_SIMULATOR_HELP = "The files are recordings of a patient simulator, best at 60 bpm or slower."
_PAIR_HELP = "The two files are a known INPUT, and the OUTPUT that the recorder made of it."
_ECG_HELP = "The files are patients' ECGs with ectopic beats, all from one recorder."

_FILES_HELP = "A response with columns frequency_hz, gain and phase_deg; or recordings."
_CORNER_HELP = "The replay amplifier's high-pass corner, in Hz of replay time, if known."


@dataclass(frozen=True)
class RecordingOptions:
    """What the files hold. ``kind`` is the flag that says so, or None for a measured response."""

    kind: str | None
    pulses: Path | None
    tracks: str | None
    gain: float | None
    pulse_mv: float


def recording_options(
    pulses: Annotated[
        Path | None, typer.Option("--pulses", metavar="CAPTURE", help=_PULSES_HELP)
    ] = None,
    simulator: Annotated[bool, typer.Option("--simulator", help=_SIMULATOR_HELP)] = False,
    pair: Annotated[bool, typer.Option("--pair", help=_PAIR_HELP)] = False,
    ecg: Annotated[bool, typer.Option("--ecg", help=_ECG_HELP)] = False,
    tracks: Tracks = None,
    gain: Gain = None,
    pulse_mv: Annotated[float | None, typer.Option("--pulse-mv", help=_HEIGHT_HELP)] = None,
) -> RecordingOptions:
    flags = {"--pulses": pulses, "--simulator": simulator, "--pair": pair, "--ecg": ecg}
    kinds = [flag for flag, given in flags.items() if given]
    if len(kinds) > 1:
        raise InputError(f"give either {kinds[0]} or {kinds[1]}, not both")
    if tracks is not None and not kinds:
        raise InputError("--tracks is for a tape capture, not a measured response")
    if gain is not None and not (simulator or ecg):
        raise InputError("--gain is for --simulator and --ecg; the other fits need no scale")
    if pulse_mv is not None and not pulses:
        raise InputError("--pulse-mv is for --pulses")
    pulse_mv = 1.0 if pulse_mv is None else pulse_mv
    return RecordingOptions(kinds[0] if kinds else None, pulses, tracks, gain, pulse_mv)


def _fit_recordings(
    paths: Sequence[Path],
    options: RecordingOptions,
    *,
    reading: ReadOptions,
    speed: float | None,
    replay_time: bool,
    name: str,
) -> tuple["Fit", list[Path]]:
    """The result, and every file that was read."""
    import holterbench.compensation as library
    from holterbench.compensation.identification.result import held_for_model
    from holterbench.signals.formats.sources import as_recording
    from holterbench.signals.formats.toml_document import located
    from holterbench.signals.recording import with_gain

    is_pair = options.kind == "--pair"
    with held_for_model() as of_files:
        known = [as_recording(paths[0], options=reading.for_companion())] if is_pair else []
        captures = [
            library.open_pulse_capture(
                path,
                speed=speed,
                tracks=options.tracks,
                replay_time=replay_time,
                options=reading,
                whole=options.kind == "--ecg",
            )
            for path in paths[len(known) :]
        ]
    first, *others = (capture.recording for capture in captures)
    recordings = [replace(first, cautions=(*first.cautions, *of_files)), *others]
    files = [file for recording in (*known, *recordings) for file in recording.files]
    source = ", ".join(path.name for path in paths)
    shared: dict[str, Any] = {"name": name, "speed": captures[0].speed, "source": source}
    if options.kind == "--pulses":
        with located(paths[0]):
            return library.fit_pulses(recordings[0], pulse_mv=options.pulse_mv, **shared), files
    if is_pair:
        with located(source):
            return library.fit_pair(known[0], recordings[0], **shared), files
    scaled = with_gain(recordings, options.gain or captures[0].mv_per_unit)
    fit = library.fit_simulator if options.kind == "--simulator" else library.fit_ecg
    return fit(scaled, **shared), files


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
        _fit_recordings(paths, recorded, name=name or output.stem, **shared)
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
