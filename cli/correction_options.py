"""Options of the commands that correct for a recorder."""

from typing import Annotated, Any

import typer

from holterbench.cli.flag_groups import LIMITS
from holterbench.compensation.correction.limits import DEFAULT_LIMITS, InverseLimits, Method

CorrectionMethod = Annotated[
    Method,
    typer.Option(
        "--method",
        help="Undo gain and phase (inverse) or phase alone (phase), or imitate Iwao's network "
        "(iwao) or a backward replay (reverse).",
    ),
]


def _limit(text: str) -> Any:
    return typer.Option(help=text, rich_help_panel=LIMITS)


def inverse_limits(
    low_hz: Annotated[
        float, _limit("The correction's lower band edge (-3 dB).")
    ] = DEFAULT_LIMITS.low_hz,
    high_hz: Annotated[
        float, _limit("Restore gain up to this frequency.")
    ] = DEFAULT_LIMITS.high_hz,
    max_gain: Annotated[
        float, _limit("The most that the correction may amplify.")
    ] = DEFAULT_LIMITS.max_gain,
) -> InverseLimits:
    return InverseLimits(low_hz, high_hz, max_gain)
