"""How long-running functions tell their caller where they are."""

from collections.abc import Callable

Progress = Callable[[str, float], None]
"""Called with the name of the step in hand and the fraction of it that is done."""


def no_progress(step: str, fraction: float) -> None:
    """The default listener."""
