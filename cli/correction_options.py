"""Options of the commands that correct for a recorder."""

from typing import Annotated, Any

import typer

from holterbench.cli.flag_groups import LIMITS
from holterbench.compensation.correction.limits import DEFAULT_LIMITS, InverseLimits, Method

CorrectionMethod = Annotated[
    Method,
    typer.Option(
        "--method", help="Full inverse, phase alone, Iwao's network, or as if replayed backwards."
    ),
]


def _limit(text: str) -> Any:
    return typer.Option(help=text, rich_help_panel=LIMITS)


def inverse_limits(
    low_hz: Annotated[float, _limit("Its lower band edge (-3 dB).")] = DEFAULT_LIMITS.low_hz,
    high_hz: Annotated[float, _limit("It restores gain up to here.")] = DEFAULT_LIMITS.high_hz,
    max_gain: Annotated[float, _limit("The most that it amplifies.")] = DEFAULT_LIMITS.max_gain,
) -> InverseLimits:
    return InverseLimits(low_hz, high_hz, max_gain)
