"""The `characterise` command."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from holterbench.cli import bench_options as bench
from holterbench.cli.console import CHECK_FAILED, progress_display, show
from holterbench.cli.measure import LoopThrough
from holterbench.cli.option_groups import option_groups
from holterbench.cli.options import Force, Gain, Json, OutputFolder
from holterbench.cli.read_options import read_options
from holterbench.instruments import defaults
from holterbench.signals.formats.options import ReadOptions

if TYPE_CHECKING:
    from holterbench.instruments.visa.link import Connection

_FILES_HELP = "The recorder's exports, or a tape's replay."
_SIMULATOR_HELP = (
    "The files are of a patient simulator. Give each one's ST setting after its name, as in "
    "normal.edf=0 low.edf=-0.2mV high.edf=+300uV."
)


@option_groups(
    virtual_options=bench.virtual_instruments, connection=bench.connection, reading=read_options
)
def command(
    output: OutputFolder,
    files: Annotated[list[str] | None, typer.Argument(metavar="EXPORT", help=_FILES_HELP)] = None,
    plan: Annotated[Path | None, typer.Option(help="The plan that `stimulus` wrote.")] = None,
    simulator: Annotated[bool, typer.Option("--simulator", help=_SIMULATOR_HELP)] = False,
    device: Annotated[str, typer.Option(help="The recorder's name and serial number.")] = "",
    operator: Annotated[str, typer.Option(help="Who made the test.")] = "",
    instrument: Annotated[
        list[str] | None, typer.Option(help="An instrument that was used; may be repeated.")
    ] = None,
    generator: bench.GeneratorResource = None,
    scope: bench.ScopeResource = None,
    attenuation: bench.Attenuation = defaults.ATTENUATION,
    virtual: bench.Virtual = None,
    r_wave_mv: Annotated[float, typer.Option(help="The simulator's amplitude setting.")] = 1.0,
    gain: Gain = None,
    loop_through: LoopThrough = None,
    limit_mv: bench.LimitMv = bench.DEFAULT_LIMIT_MV,
    *,
    virtual_options: dict[str, Any],
    connection: "Connection",
    reading: ReadOptions,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Test a recorder for ST, fit its model and write one report.

    Give its recording of `stimulus --method full` with that plan, or its recordings of a patient
    simulator. For a recorder with a live output, give --generator and --scope, or try --virtual
    monitor-0.5. It writes report.html, summary.json, model.toml and response.csv. The exit status
    is 1 if a test fails.

    Example: holterbench characterise export.edf --plan S.plan.json -o report
    """
    from holterbench.jobs.characterisation import characterise
    from holterbench.report.characterisation.text import characterisation_text

    if virtual_options["snr_db"] == defaults.VIRTUAL_SNR_DB:
        del virtual_options["snr_db"]  # a model's own noise is under test
    with progress_display() as progress:
        report = characterise(
            files or (),
            plan,
            output=output,
            simulator=simulator,
            r_wave_mv=r_wave_mv,
            generator=generator,
            scope=scope,
            virtual=virtual,
            device=device,
            operator=operator,
            instruments=instrument or (),
            loop_through=loop_through,
            options=reading,
            mv_per_unit=gain,
            attenuation=attenuation,
            limit_mv=limit_mv,
            connection=connection,
            virtual_options=virtual_options,
            force=force,
            progress=progress,
        )
    summary = {**report.summary(), "report": output / "report.html"}
    show(summary, characterisation_text(report, output), as_json)
    if report.outcome == "fail":
        raise typer.Exit(CHECK_FAILED)
