"""What a fit is given, and the cautions that come with it."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from os import PathLike

from holterbench.signals.cautions import Caution, pass_on, withheld
from holterbench.signals.errors import InputError, require_positive
from holterbench.signals.formats.sources import Source

Sources = Source | Sequence[Source]
"""One recording in any form, or a list of paths or recordings."""


def listed(sources: Sources) -> list[Source]:
    """A list of signals or of rows of samples is one recording."""
    if not isinstance(sources, list | tuple):
        return [sources]  # type: ignore[list-item]
    if not sources:
        raise InputError("no recording was given")
    first = getattr(sources[0], "recording", sources[0])
    several = isinstance(first, str | PathLike) or hasattr(first, "signals")
    return list(sources) if several else [sources]


def replay_speed(stated: float, source: object) -> float:
    """An opened capture knows its own speed, which stands unless another is stated."""
    speed: float = getattr(source, "speed", 1.0) if stated == 1 else stated
    require_positive("the replay speed", speed)
    return speed


@contextmanager
def held_for_model() -> Iterator[list[Caution]]:
    """Hold a block's cautions back for the model to carry. If the fit is refused, they go on."""
    try:
        with withheld() as cautions:
            yield cautions
    except InputError:
        pass_on(cautions)
        raise
