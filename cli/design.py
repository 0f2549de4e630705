from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from holterbench import chain, compensation, report, signals, validation
from holterbench.cli.console import progress_display, show
from holterbench.cli.option_groups import option_groups
from holterbench.cli.options import (
    Force,
    Gain,
    Json,
    LeadOption,
    OutputFolder,
    ReplayTime,
    open_recordings,
)
from holterbench.cli.read_options import read_options
from holterbench.signals.cautions import caution, gathered
from holterbench.signals.errors import InputError
from holterbench.signals.formats.options import ReadOptions
from holterbench.signals.output import writable


@option_groups(reading=read_options)
def command(
    model: Annotated[
        str,
        typer.Argument(
            metavar="MODEL", help="A preset, a model file, or a response (.csv) to fit."
        ),
    ],
    output: OutputFolder,
    more_ecgs: Annotated[list[Path] | None, typer.Argument(metavar="REC", hidden=True)] = None,
    order: Annotated[int, typer.Option(min=1, max=2, help="The number of lag sections.")] = 1,
    series: Annotated[str, typer.Option(metavar="E24|E96", help="The resistors' series.")] = "E96",
    speed: Annotated[
        float | None,
        typer.Option(
            help="The replay speed, if not the model's own. For a response, the speed at which it "
            "was measured."
        ),
    ] = None,
    replay_time: ReplayTime = False,
    ecg: Annotated[
        list[Path] | None,
        typer.Option(
            metavar="REC...", help="Tune on these undistorted ECGs, in place of the built-in one."
        ),
    ] = None,
    lead: LeadOption = None,
    max_gain: Annotated[float, typer.Option(help="The most gain allowed at DC.")] = 20.0,
    seed: Annotated[int, typer.Option(min=0, help="Seed of the tolerance study.")] = 0,
    gain: Gain = None,
    force: Force = False,
    as_json: Json = False,
    *,
    reading: ReadOptions,
) -> None:
    """Design an analogue network to follow a recorder's replay amplifier.

    Writes a SPICE netlist, a parts list, a model of recorder plus network, and a report. If the
    recorder needs no network, or none would help, the report says so and there is no circuit.

    Example: holterbench design medilog-mk1-pb2 --order 2 -o network
    """
    from holterbench.report.compensator import CIRCUIT_FILES, FILES, design_text
    from holterbench.signals.formats.response_csv import names_response

    if more_ecgs and not ecg:
        raise InputError(
            f"only one model can be given. If {more_ecgs[0]} is an ECG to tune on, put --ecg "
            "before it"
        )
    recorder = _recorder(model, speed, replay_time, reading, lead).for_lead(lead)
    # The reading options describe the response if there is one, and otherwise the ECGs.
    of_ecgs = reading.for_companion() if names_response(model) else reading
    recordings = open_recordings([*ecg, *(more_ecgs or ())], gain, of_ecgs) if ecg else []
    inputs = [*recorder.files, *(file for source in recordings for file in source.files)]
    with (
        signals.output_folder(output, FILES, force=force, inputs=inputs) as folder,
        progress_display() as progress,
    ):
        design = validation.design_network(
            recorder,
            order=order,
            series=series,
            recordings=recordings,
            max_gain=max_gain,
            seed=seed,
            progress=progress,
        )
        report.save_design(design, folder)
    if design.circuit is None:
        for name in CIRCUIT_FILES:  # --force replaces an earlier design whole
            (output / name).unlink(missing_ok=True)
    page = output / "report.html"
    show({**design.summary(), "report": page}, f"{design_text(design)}\n{page}", as_json)


def _recorder(
    model: str, speed: float | None, replay_time: bool, reading: ReadOptions, lead: str | None
) -> "chain.Chain":
    from holterbench.signals.formats.response_csv import names_response, read_measured_response
    from holterbench.signals.formats.toml_document import located

    path = Path(model)
    if not names_response(path):
        if replay_time:
            raise InputError("--replay-time is for a measured response, not a model")
        return chain.load_model(model).at_speed(speed)

    reading = replace(reading, trace=reading.trace or lead)
    with gathered() as cautions:
        measured = read_measured_response(path, speed, replay_time=replay_time, options=reading)
        if speed is None and measured.speed is None:
            caution(
                "speed-assumed",
                f"{path} states no replay speed, so the parts are for a replay in real time. "
                "For any other speed, give `speed=`",
            )
        with located(path):
            fitted = compensation.fit(measured, name=writable(path.stem), speed=speed).model
    return replace(fitted, files=(path,), cautions=(*fitted.cautions, *cautions))
