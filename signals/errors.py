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


def require_positive_fields(value: object, *names: str) -> None:
    """As `require_positive`, for each of these attributes that is not None."""
    for name in names:
        if getattr(value, name) is not None:
            require_positive(name, getattr(value, name))


def require_between(name: str, value: float, low: float, high: float, unit: str = "") -> None:
    if not low <= value <= high:
        span = f"{low:g} to {high:g} {unit}".strip()
        raise InputError(f"{name} must be from {span}, not {value:g}")
