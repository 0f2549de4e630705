import math
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from holterbench.cli.console import progress_display, show
from holterbench.cli.option_groups import option_groups
from holterbench.cli.options import Force, Json
from holterbench.cli.tape_options import uncorrected_options

if TYPE_CHECKING:
    from holterbench.compensation.auditing.result import RemainingCorner
    from holterbench.compensation.intake import IntakeOptions


@option_groups(options=uncorrected_options)
def command(
    recordings: Annotated[
        list[Path], typer.Argument(metavar="REC...", help="Uncorrected ECGs from one recorder.")
    ],
    options: "IntakeOptions",
    model: Annotated[
        str | None,
        typer.Option(
            "--model",
            metavar="MODEL",
            help="The model to test. Without one, the ECG is tested for any distortion.",
        ),
    ] = None,
    plot: Annotated[
        Path | None, typer.Option(help="Draw the evidence in a .png, .svg or .pdf file.")
    ] = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Test a recorder model against the ectopic beats and slow wander of recordings.

    The verdict is consistent, inconsistent (exit status 1) or undecided. The evidence of several
    recordings is pooled. With no model, it also says how much of each lead's ST level a 0.5 Hz
    high-pass would account for.

    Example: holterbench audit day.edf --model medilog-mk1-pb3 --plot evidence.png
    """
    from holterbench.chain.model_file import load_model
    from holterbench.compensation.auditing.audit import audit
    from holterbench.compensation.intake import load_corrected
    from holterbench.report.checks import check_lines
    from holterbench.signals.output import output_file

    chain = load_model(model) if model else None
    opened = [load_corrected(path, chain, options=options) for path in recordings]
    inputs = [file for each in opened for file in each.uncorrected.files]
    with ExitStack() as stack:
        staged = plot and stack.enter_context(output_file(plot, force=force, inputs=inputs))
        with progress_display() as progress:
            result = audit(
                [each.uncorrected for each in opened],
                opened[0].chain,
                screen=False,
                progress=progress,
            )
        if staged:
            from holterbench.compensation.auditing.plot import HEIGHT_IN
            from holterbench.report.figure import save_plot

            save_plot(result.plot, staged, HEIGHT_IN)
    cautions = [caution for each in opened for caution in each.cautions]
    cautions += [caution for caution in result.cautions if caution != result.finding]
    lines = [str(result)]
    if len(opened) > 1:
        lines += [_recording_line(each) for each in result.recordings]
    lines += check_lines(cautions, result.notes)
    if plot:
        lines.append(f"Wrote {plot}")
    show({**result.summary(), "plot": plot}, "\n".join(lines), as_json)
    if result.verdict == "inconsistent":
        raise typer.Exit(1)


def _recording_line(corner: "RemainingCorner") -> str:
    from holterbench.compensation.auditing.wording import corner_text, ectopic_beats

    found = "" if math.isnan(corner.corner_hz) else f", which show {corner_text(corner)}"
    beats = ectopic_beats(corner.events, "usable ")
    return f"  {corner.source} alone gives the verdict {corner.verdict}. It has {beats}{found}."
