"""What a file does not say of itself. These options override a capture's ``.tape.toml``."""

from dataclasses import replace
from typing import Annotated, Any

import typer

from holterbench import compensation
from holterbench.cli.flag_groups import PREPARING, TAPE
from holterbench.cli.option_groups import option_groups
from holterbench.cli.options import ApplyGain, Gain, Reverse, Speed
from holterbench.cli.read_options import read_options
from holterbench.signals.formats.options import ReadOptions


def tape_option(flag: str, text: str, metavar: str | None = None) -> Any:
    return typer.Option(flag, help=text, metavar=metavar, rich_help_panel=TAPE)


_ROLES = (
    "Each channel's role in a tape capture, such as ecg,ecg,ph,timing. The other roles are pwm "
    "and unused."
)
_LEVELS = "PH=LEVEL,PH=LEVEL"
_RATE = (
    "Only for a tape capture: the sample rate of the restored recording, 250 Hz by default. "
    "A file's own rate is stated by --sample-rate."
)
_SCREEN = "Leave out clipping, lead-off, calibration pulses and channels that are no ECG."

Tracks = Annotated[str | None, tape_option("--tracks", _ROLES, "ROLES")]
Buffers = Annotated[
    str | None,
    tape_option("--buffers", "The pH track's level in two buffers, before the study.", _LEVELS),
]
BuffersAfter = Annotated[
    str | None,
    tape_option("--buffers-after", "The same levels after the study, to correct drift.", _LEVELS),
]
Invert = Annotated[
    bool, typer.Option("--invert", help="Turn the ECG upside down.", rich_help_panel=PREPARING)
]
Rate = Annotated[float | None, tape_option("--rate", _RATE, "HZ")]


@option_groups(reading=read_options)
def uncorrected_options(
    *,
    speed: Speed = None,
    reverse: Reverse = False,
    gain: Gain = None,
    tracks: Tracks = None,
    buffers: Buffers = None,
    buffers_after: BuffersAfter = None,
    invert: Invert = False,
    rate: Rate = None,
    screen: Annotated[bool, typer.Option(help=_SCREEN, rich_help_panel=PREPARING)] = True,
    reading: ReadOptions,
) -> "compensation.IntakeOptions":

    return compensation.IntakeOptions(
        gain=gain,
        speed=speed,
        reverse=reverse,
        tracks=tracks,
        buffers=buffers,
        buffers_after=buffers_after,
        invert=invert,
        rate_hz=rate,
        screen=screen,
        reading=reading,
    )


@option_groups(others=uncorrected_options)
def intake_options(
    *, others: "compensation.IntakeOptions", apply_gain: ApplyGain = False
) -> "compensation.IntakeOptions":
    """For a command in which a model corrects the recording."""
    return replace(others, apply_gain=apply_gain)
