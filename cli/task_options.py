"""The options of `correct`, `st` and `study`, which other commands share, and running a task."""

import re
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal, TypeVar

import typer

from holterbench import analysis, compensation, jobs
from holterbench.cli.console import progress_display, show
from holterbench.cli.correction_options import CorrectionMethod, inverse_limits
from holterbench.cli.flag_groups import OWN_RULE
from holterbench.cli.option_groups import option_groups
from holterbench.cli.options import ExcludeMeals
from holterbench.cli.tape_options import intake_options
from holterbench.compensation.correction.limits import InverseLimits
from holterbench.report.flags import with_flags
from holterbench.signals.errors import InputError, require_positive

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

AnyTask = TypeVar("AnyTask", bound="jobs.Task")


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


@option_groups(limits=inverse_limits, options=intake_options)
def correct_task(
    *,
    method: CorrectionMethod = "inverse",
    limits: InverseLimits,
    options: "compensation.IntakeOptions",
) -> "jobs.CorrectTask":
    return jobs.CorrectTask(options=options, method=method, limits=limits)


@option_groups(chosen_rule=episode_rule, options=intake_options)
def st_task(
    *,
    method: StMethod = "default",
    chosen_rule: "analysis.EpisodeRule",
    options: "compensation.IntakeOptions",
) -> "jobs.StTask":
    return jobs.StTask(options=options, method=method, rule=chosen_rule)


@option_groups(chosen_rule=episode_rule, options=intake_options)
def study_task(
    *,
    window_min: Annotated[
        float, typer.Option(help="Events with at most this between them are linked.")
    ] = 8.0,
    exclude_meals: ExcludeMeals = False,
    chosen_rule: "analysis.EpisodeRule",
    options: "compensation.IntakeOptions",
) -> "jobs.StudyTask":
    require_positive("--window-min", window_min)
    return jobs.StudyTask(
        options=options, window_s=60 * window_min, rule=chosen_rule, exclude_meals=exclude_meals
    )


def with_model(task: AnyTask, model: str | None) -> AnyTask:
    """The task as the command line runs it: with its model, and naming flags in its files."""
    return replace(task, chain=model or None, wording=with_flags)  # type: ignore[arg-type]


def run_task(
    task: "jobs.Task", recording: Path, output: Path, *, force: bool, as_json: bool
) -> None:
    with progress_display() as progress:
        result = task.run(recording, output, force=force, progress=progress)
    show(result.summary, result.text, as_json)
