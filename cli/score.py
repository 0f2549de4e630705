"""The `score` command."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from holterbench.cli.console import progress_display, show
from holterbench.cli.option_groups import option_groups
from holterbench.cli.options import Json
from holterbench.cli.task_options import CorrectingModel, st_task, with_model

if TYPE_CHECKING:
    from holterbench.jobs.tasks import StTask


@option_groups(task=st_task)
def command(
    records: Annotated[
        list[Path], typer.Argument(metavar="REC...", help="WFDB records, or folders of them.")
    ],
    *,
    test: Annotated[
        str | None,
        typer.Option(metavar="EXT", help="Score these annotation files, in place of an analysis."),
    ] = None,
    test_folder: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR",
            help="The folder of the --test files, if they are not beside the records.",
        ),
    ] = None,
    from_s: Annotated[
        float,
        typer.Option(help="Leave out this many seconds at the start, as the learning period."),
    ] = 300.0,
    rate_related: Annotated[
        bool, typer.Option(help="Count the reference's episodes that are related to heart rate.")
    ] = True,
    all_records: Annotated[
        bool,
        typer.Option(
            "--all-records", help="Score episodes even in records that have no ST annotation."
        ),
    ] = False,
    model: CorrectingModel = None,
    task: "StTask",
    as_json: Json = False,
) -> None:
    """Score beats, ST episodes and ST deviations against WFDB annotations, by EC57.

    The reference is each record's .atr and .sta, or the file that --annotator names.

    Example: holterbench score ltstdb --rule ltst
    """
    from holterbench.report.checks import check_lines
    from holterbench.report.st.scores import score_text
    from holterbench.validation.scoring.records import score_records

    with progress_display() as progress:
        score = score_records(
            records,
            test=test,
            test_folder=test_folder,
            method=task.method,
            rule=task.rule,
            chain=with_model(task, model).chain,
            options=task.options,
            from_s=from_s,
            rate_related=rate_related,
            all_records=all_records,
            progress=progress,
        )
    show(score.summary(), "\n".join([score_text(score), *check_lines(score.cautions)]), as_json)
