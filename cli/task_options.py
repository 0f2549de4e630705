"""The options of `correct`, `st` and `study`, which their batches share, and running one."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TypeVar

import typer

from holterbench.cli.console import progress_display, show
from holterbench.cli.correction_options import CorrectionMethod, inverse_limits
from holterbench.cli.option_groups import option_groups
from holterbench.cli.st_options import StMethod, episode_rule
from holterbench.cli.tape_options import intake_options
from holterbench.compensation.correction.limits import InverseLimits
from holterbench.report.flags import with_flags
from holterbench.signals.errors import require_positive

if TYPE_CHECKING:
    from holterbench.analysis.st.episodes import EpisodeRule
    from holterbench.compensation.intake import IntakeOptions
    from holterbench.jobs.tasks import CorrectTask, StTask, StudyTask, Task

AnyTask = TypeVar("AnyTask", bound="Task")


@option_groups(limits=inverse_limits, options=intake_options)
def correct_task(
    *, method: CorrectionMethod = "inverse", limits: InverseLimits, options: "IntakeOptions"
) -> "CorrectTask":
    from holterbench.jobs.tasks import CorrectTask

    return CorrectTask(options=options, method=method, limits=limits)


@option_groups(chosen_rule=episode_rule, options=intake_options)
def st_task(
    *, method: StMethod = "default", chosen_rule: "EpisodeRule", options: "IntakeOptions"
) -> "StTask":
    from holterbench.jobs.tasks import StTask

    return StTask(options=options, method=method, rule=chosen_rule)


@option_groups(chosen_rule=episode_rule, options=intake_options)
def study_task(
    *,
    window_min: Annotated[
        float, typer.Option(help="Events with at most this between them are linked.")
    ] = 8.0,
    exclude_meals: Annotated[
        bool, typer.Option("--exclude-meals", help="Leave out the pH during meals.")
    ] = False,
    chosen_rule: "EpisodeRule",
    options: "IntakeOptions",
) -> "StudyTask":
    from holterbench.jobs.tasks import StudyTask

    require_positive("--window-min", window_min)
    return StudyTask(
        options=options, window_s=60 * window_min, rule=chosen_rule, exclude_meals=exclude_meals
    )


def with_model(task: AnyTask, model: str | None) -> AnyTask:
    """The task as the command line runs it: with its model, and naming flags in its files."""
    from holterbench.compensation.intake import model_to_apply

    chain = model_to_apply(model, task.options.apply_gain) if model else None
    return replace(task, chain=chain, wording=with_flags)


def run_task(task: "Task", recording: Path, output: Path, *, force: bool, as_json: bool) -> None:
    with progress_display() as progress:
        result = task.run(recording, output, force=force, progress=progress)
    show(result.summary, result.text, as_json)
