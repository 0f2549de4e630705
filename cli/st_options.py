"""Options of the commands that look for ST episodes."""

import re
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from holterbench.cli.flag_groups import OWN_RULE
from holterbench.signals.errors import InputError

if TYPE_CHECKING:
    from holterbench.analysis.st.episodes import EpisodeRule

_FIRST_S = 120.0
_TIME = r"\s*(\d+(?:\.\d*)?|\d+:[0-5]\d:[0-5]\d)\s*"

Rule = Annotated[
    Literal["european", "1mm", "ltst"],
    typer.Option(
        "--rule",
        help="What counts as an episode: 100 µV for 30 s (european), 100 µV for 1 minute (1mm), or"
        " 75 µV for 30 s (ltst).",
    ),
]
ThresholdUv = Annotated[
    float | None,
    typer.Option(
        "--threshold-uv",
        help="How far ST must deviate from the reference level in an episode.",
        rich_help_panel=OWN_RULE,
    ),
]
DurationS = Annotated[
    float | None,
    typer.Option("--duration-s", help="How long an episode must last.", rich_help_panel=OWN_RULE),
]
Reference = Annotated[
    str,
    typer.Option(
        "--reference",
        metavar="tracking|first|START-END",
        help="The ST level that episodes deviate from. It follows drift and shifts (tracking), or"
        " is fixed at that of the first 2 minutes (first) or of a span, given in seconds or"
        " h:mm:ss from the start.",
    ),
]
StMethod = Annotated[
    Literal["default", "thesis", "polynomial"],
    typer.Option(
        "--method",
        help="How ST is measured: by our own method (default), as in the Medilog thesis (thesis),"
        " or as Jeong did (polynomial).",
    ),
]
CorrectingModel = Annotated[
    str | None,
    typer.Option(
        "--model",
        metavar="MODEL",
        help="Correct for this recorder first: a preset's name or a model file.",
    ),
]


def episode_rule(
    rule: Rule = "european",
    threshold_uv: ThresholdUv = None,
    duration_s: DurationS = None,
    reference: Reference = "tracking",
) -> "EpisodeRule":
    """A named rule, with the user's own values in place of its own."""
    from holterbench.analysis.st.episodes import RULES

    chosen = replace(RULES[rule], reference_s=_reference_s(reference))
    if threshold_uv is not None:
        boundary_uv = threshold_uv * chosen.edge_uv / chosen.threshold_uv
        resume_uv = None
        if chosen.resume_uv:  # The Long-Term ST Database's protocols share one boundary.
            boundary_uv = resume_uv = min(chosen.edge_uv, threshold_uv)
        chosen = replace(
            chosen, threshold_uv=threshold_uv, boundary_uv=boundary_uv, resume_uv=resume_uv
        )
    return chosen if duration_s is None else replace(chosen, duration_s=duration_s)


def _reference_s(text: str) -> tuple[float, float] | None:
    if text in ("tracking", "first"):
        return (0.0, _FIRST_S) if text == "first" else None
    found = re.fullmatch(f"{_TIME}-{_TIME}", text)
    if not found:
        raise InputError(
            "--reference takes tracking, first, or a span such as 600-900 or 0:10:00-0:15:00, "
            f"not {text!r}"
        )
    start_s, end_s = (
        sum(float(part) * 60**place for place, part in enumerate(reversed(time.split(":"))))
        for time in found.groups()
    )
    return start_s, end_s
