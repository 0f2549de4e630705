"""The `conformance` command."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from holterbench.cli import bench_options as bench
from holterbench.cli.console import CHECK_FAILED, progress_display, show
from holterbench.cli.correction_options import CorrectionMethod, inverse_limits
from holterbench.cli.measure import Channel, LoopThrough
from holterbench.cli.option_groups import option_groups
from holterbench.cli.options import ApplyGain, Force, Json, LeadOption, OptionalFolder
from holterbench.cli.read_options import read_options
from holterbench.compensation.correction.limits import InverseLimits
from holterbench.signals.errors import InputError
from holterbench.signals.formats.options import ReadOptions

if TYPE_CHECKING:
    from holterbench.chain import Chain
    from holterbench.instruments.visa.link import Connection
    from holterbench.validation import ConformanceEvidence, RecorderTest

_MODEL_HELP = "A preset's name, a model file, or a measured response (.csv)."
_STANDARD_HELP = (
    "iec-60601-2-47, iec-60601-2-25, aha, tayler-vincent, all, or a limits file; may be repeated."
)


@option_groups(
    limits=inverse_limits,
    live=bench.bench_choice,
    connection=bench.connection,
    reading=read_options,
)
def command(
    model: Annotated[str | None, typer.Argument(metavar="[MODEL]", help=_MODEL_HELP)] = None,
    output: OptionalFolder = None,
    standard: Annotated[list[str] | None, typer.Option(metavar="NAME", help=_STANDARD_HELP)] = None,
    speed: Annotated[
        float | None,
        typer.Option(help="Another replay speed for the model, or that of a .csv in replay time."),
    ] = None,
    corrected: Annotated[
        bool, typer.Option("--corrected", help="Test it after correction.")
    ] = False,
    correct_with: Annotated[
        str | None, typer.Option(metavar="MODEL", help="Test it after correction with this model.")
    ] = None,
    method: CorrectionMethod = "inverse",
    capture: Annotated[
        Path | None, typer.Option(help="A recording of a `stimulus` programme, as for `measure`.")
    ] = None,
    plan: Annotated[Path | None, typer.Option(help="That programme's plan.")] = None,
    channel: Channel = None,
    loop_through: LoopThrough = None,
    lead: LeadOption = None,
    repeats: Annotated[
        int, typer.Option(help="How many impulses to average on a live device.")
    ] = 8,
    limit_mv: bench.LimitMv = bench.DEFAULT_LIMIT_MV,
    *,
    limits: InverseLimits,
    live: bench.BenchChoice,
    connection: "Connection",
    reading: ReadOptions,
    apply_gain: ApplyGain = False,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Test a recorder against the frequency response clauses of IEC and AHA standards.

    It runs the impulse, sine, triangle and phase tests on a model, a measured response, a recording
    of a programme or a live device. If there are several leads, the worst decides. The exit status
    is 0 only if every --standard passes. Without that option, all are shown and IEC 60601-2-47
    decides. For the other clauses of that standard, use `characterise`.

    Example: holterbench conformance M.toml -o report
    """
    from holterbench.chain import load_model
    from holterbench.report.conformance import FILES, conformance_text
    from holterbench.signals.formats.sources import as_recorded
    from holterbench.signals.output import check_output, output_folder, writable
    from holterbench.validation import CorrectionChoice, check_conformance, load_standard
    from holterbench.validation.conformance.standards import BUILT_IN

    is_live = bool(live.generator or live.scope or live.virtual)
    if sum((bool(model), bool(capture), is_live)) != 1 or bool(capture) != bool(plan):
        raise InputError(
            "give one thing to test: MODEL, --capture with --plan, --generator with --scope, "
            "or --virtual MODEL"
        )
    if speed is not None and not model:
        raise InputError("--speed is for a model or a table: a capture or a device has its own")
    if apply_gain and not model:
        raise InputError("--apply-gain is for a model or a table: a capture's gain is tested")
    names = [n for name in standard or () for n in (BUILT_IN if name == "all" else [name])]
    standards = [load_standard(name) for name in dict.fromkeys(names)]
    other = (
        load_model(correct_with, apply_gain=apply_gain).at_speed(speed) if correct_with else None
    )
    choice = CorrectionChoice(method, limits, other)
    if not (corrected or other) and choice != CorrectionChoice():
        raise InputError("--method and the inverse's limits need --corrected")
    if is_live and corrected and not other:
        raise InputError("a live device has no model to correct with: give --correct-with MODEL")
    given = (model, correct_with, live.model, capture, plan, loop_through, *names)
    inputs = [path for path in given if path]
    for name in FILES if output else ():
        check_output(Path(output or "", name), force=force, inputs=inputs)

    subject: Chain | ConformanceEvidence | list[ConformanceEvidence]
    others: tuple[RecorderTest, ...] = ()
    if capture and plan:
        from holterbench.validation.characterisation.analysis import capture_evidence

        recording = as_recorded(capture, options=reading)
        inputs += recording.files
        subject, others = capture_evidence(
            recording, plan, writable(capture.name), channel or lead, loop_through
        )
    elif model:
        subject = _from_file(model, speed, lead, reading, apply_gain)
    else:
        from holterbench.validation import bench_evidence

        with live.resources() as resources, progress_display() as progress:
            evidence = bench_evidence(
                *resources,
                standards,
                name=f"{live.model} on the virtual bench" if live.model else "the device",
                repeats=repeats,
                attenuation=live.attenuation,
                limit_mv=limit_mv,
                connection=connection,
                progress=progress,
            )
        subject = replace(evidence, lead=lead or "")
    result = check_conformance(subject, standards, choice if corrected or other else None)
    result = replace(result, other_tests=others)
    if output:
        from holterbench.report import save_conformance

        with output_folder(output, FILES, force=force, inputs=inputs) as folder:
            save_conformance(result, folder, inputs)
    show(result.summary(), conformance_text(result), as_json)
    if result.verdict != "pass":
        raise typer.Exit(CHECK_FAILED)


def _from_file(
    model: str, speed: float | None, lead: str | None, reading: ReadOptions, apply_gain: bool
) -> "Chain | list[ConformanceEvidence]":
    """A model or a response table, with all its leads unless one is chosen."""
    from holterbench.chain import load_model
    from holterbench.signals.formats.response_csv import names_response, read_measured_responses
    from holterbench.signals.output import writable
    from holterbench.validation.conformance.computed import model_evidence, response_evidence

    if names_response(model):
        options = replace(reading, trace=lead or reading.trace)
        responses = read_measured_responses(
            model, speed, replay_time=speed is not None, options=options
        )
        if apply_gain:
            responses = tuple(replace(each, measured_gain=None) for each in responses)
        return [response_evidence(each, writable(Path(model).name)) for each in responses]
    chain = load_model(model, apply_gain=apply_gain).at_speed(speed)
    return chain if lead is None else [model_evidence(chain.for_lead(lead), lead)]
