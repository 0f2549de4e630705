"""The options of `correct`, `st` and `study`, which their batches share, and running one."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, TypeVar

import typer

from holterbench import analysis, compensation, jobs
from holterbench.cli.console import progress_display, show
from holterbench.cli.correction_options import CorrectionMethod, inverse_limits
from holterbench.cli.option_groups import option_groups
from holterbench.cli.st_options import StMethod, episode_rule
from holterbench.cli.tape_options import intake_options
from holterbench.compensation.correction.limits import InverseLimits
from holterbench.report.flags import with_flags
from holterbench.signals.errors import require_positive

AnyTask = TypeVar("AnyTask", bound="jobs.Task")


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
    exclude_meals: Annotated[
        bool, typer.Option("--exclude-meals", help="Leave out the pH during meals.")
    ] = False,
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
