"""Arguments and options that several commands share."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from holterbench.signals.formats.options import ReadOptions
    from holterbench.signals.recording import Recording

_MODEL_HELP = "A preset's name (see `models`) or a model file."

RecordingArgument = Annotated[Path, typer.Argument(metavar="REC", help="The recording.")]
ModelArgument = Annotated[str, typer.Argument(metavar="MODEL", help=_MODEL_HELP)]
ModelOption = Annotated[str, typer.Option("--model", metavar="MODEL", help=_MODEL_HELP)]
OutputFile = Annotated[Path, typer.Option("--output", "-o", help="The file to write.")]
OutputFolder = Annotated[Path, typer.Option("--output", "-o", help="The folder to write into.")]
OptionalFolder = Annotated[
    Path | None, typer.Option("--output", "-o", help="A folder for the report and its files.")
]
DiaryFile = Annotated[
    Path | None, typer.Option(help="The patient's diary, with the columns time and event.")
]
ExcludeMeals = Annotated[
    bool, typer.Option("--exclude-meals", help="Leave out the pH during meals.")
]
PhFile = Annotated[Path | None, typer.Option(help="A file with the pH, if it is not in REC.")]
PressureFile = Annotated[
    Path | None, typer.Option(help="A file with the pressures, if they are not in REC.")
]
Force = Annotated[bool, typer.Option("--force", help="Replace existing outputs.")]
Json = Annotated[bool, typer.Option("--json", help="Print the result as one JSON object.")]
Seed = Annotated[int, typer.Option("--seed", min=0, help="The seed of the simulated noise.")]
Speed = Annotated[
    float | None,
    typer.Option(
        "--speed",
        help="The ratio of replay speed to recording speed. The default is the model's own.",
    ),
]
LeadOption = Annotated[
    str | None,
    typer.Option("--lead", help="The name of the lead to use, if the model has several."),
]
Reverse = Annotated[bool, typer.Option("--reverse", help="The tape is replayed backwards.")]
ReplayTime = Annotated[
    bool,
    typer.Option(
        "--replay-time", help="The file is in replay time: divide its frequencies by --speed."
    ),
]
Gain = Annotated[
    float | None,
    typer.Option("--gain", help="The scale of an uncalibrated channel, in mV per unit."),
]
ApplyGain = Annotated[
    bool, typer.Option("--apply-gain", help="Undo the gain error that the model measured.")
]


def open_recordings(
    paths: Sequence[Path], gain: float | None, reading: "ReadOptions | None" = None
) -> list["Recording"]:
    from holterbench.signals.formats.sources import as_recording
    from holterbench.signals.recording import with_gain

    return with_gain([as_recording(path, options=reading) for path in paths], gain)


def open_recording(
    path: Path, gain: float | None, reading: "ReadOptions | None" = None
) -> "Recording":
    return open_recordings([path], gain, reading)[0]
