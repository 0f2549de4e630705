"""What can go wrong, sorted by who can put it right.

A message names the argument that settles it, in backticks with an equals sign: `gain=`, or
`force=True`. The command line turns that into its flag.
"""

import math

POOR_FIT = "poor fit"
"""How a poor model's caution begins. These words marked it before cautions had codes."""


class HolterbenchError(Exception):
    """Base of every error raised on purpose. Its message is written for the user."""


class InputError(HolterbenchError, ValueError):
    """A file, an option or a value is at fault. The command line exits with 2."""


class WrongTypeError(InputError, TypeError):
    """An argument is of a kind that the function cannot take."""

    def __init__(self, wanted: str, given: object) -> None:
        super().__init__(f"{wanted} is needed here, but it was given {type(given).__name__!r}")


class InstrumentError(HolterbenchError):
    """An instrument, its link or its wiring is at fault. The command line exits with 3."""


class HolterbenchWarning(UserWarning):
    """Tells a Python caller of a `Caution`, which is its ``args[0]``. The result keeps it too."""


def require_positive(name: str, value: float) -> None:
    if not (math.isfinite(value) and value > 0):
        raise InputError(f"{name} must be a number above 0, not {value:g}")
