"""The `sweep` command."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from holterbench.cli import bench_options as options
from holterbench.cli.console import progress_display, show
from holterbench.cli.option_groups import option_groups
from holterbench.cli.options import Force, Json, OutputFile
from holterbench.instruments import defaults
from holterbench.report.checks import check_lines

if TYPE_CHECKING:
    from holterbench.instruments.sweeping.journal import Journal
    from holterbench.instruments.sweeping.procedure import SweepResult
    from holterbench.instruments.visa.link import Connection


@option_groups(bench=options.bench_choice, connection=options.connection)
def command(
    *,
    output: OutputFile,
    bench: options.BenchChoice,
    method: Annotated[
        str, typer.Option(metavar="sine|wagner|multisine", help="The test signal.")
    ] = defaults.METHOD,
    start_hz: Annotated[float, typer.Option(help="The lowest frequency.")] = defaults.START_HZ,
    stop_hz: Annotated[float, typer.Option(help="The highest frequency.")] = defaults.STOP_HZ,
    points_per_decade: Annotated[
        int, typer.Option(help="At least 6.")
    ] = defaults.POINTS_PER_DECADE,
    amplitude_mv: options.AmplitudeMv = defaults.AMPLITUDE_MV,
    limit_mv: options.LimitMv = options.DEFAULT_LIMIT_MV,
    settle_s: Annotated[
        float, typer.Option(help="The least wait at each frequency.")
    ] = defaults.SETTLE_S,
    lead: Annotated[str, typer.Option(help="The lead's name, for a model of several.")] = "",
    resume: Annotated[
        bool, typer.Option("--resume", help="Go on from the journal of a sweep that was cut short.")
    ] = False,
    connection: "Connection",
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Measure a recorder's frequency response with a generator and a scope.

    Wire the generator to scope channel 1 and, through the attenuator, to the recorder; wire the
    recorder's output to channel 2. Never connect a bench to a person.

    Each point and its raw trace is kept as it arrives, in R.journal for the output R.csv.

    Example: holterbench sweep --virtual medilog-mk1-pb3 -o response.csv
    """
    from holterbench.instruments.sweeping.journal import Journal
    from holterbench.instruments.sweeping.procedure import sweep
    from holterbench.signals.errors import InputError
    from holterbench.signals.formats import write_response
    from holterbench.signals.output import output_file

    inputs, log = bench.files, connection.transcript
    with output_file(output, force=force, inputs=inputs):
        pass  # a path that cannot be written must fail before the long run
    folder = output.with_suffix(".journal")
    if len({path.resolve() for path in (output, folder, log) if path}) < (3 if log else 2):
        raise InputError(f"{output}: the output, its journal and the log each need their own name")
    journal = Journal(folder, resume=resume, force=force, subject=bench.model or "")
    with (
        bench.resources() as resources,
        _resume_hint(journal),
        progress_display() as progress,
    ):
        result = sweep(
            *resources,
            method,
            start_hz=start_hz,
            stop_hz=stop_hz,
            points_per_decade=points_per_decade,
            amplitude_mv=amplitude_mv,
            attenuation=bench.attenuation,
            settle_s=settle_s,
            limit_mv=limit_mv,
            connection=connection,
            journal=journal,
            progress=progress,
        )
    write_response(
        replace(result.response, lead=lead),
        output,
        force=force,
        inputs=inputs,
        extra_columns=_extra_columns(result),
    )
    _show(result, output, folder, bench.virtual.elapsed_s if bench.virtual else None, as_json)


@contextmanager
def _resume_hint(journal: "Journal") -> Iterator[None]:
    from holterbench.signals.errors import InstrumentError

    try:
        yield
    except (InstrumentError, KeyboardInterrupt, SystemExit):
        if len(journal):
            print(
                f"Stopped. Points kept in {journal.folder}: {len(journal)}."
                " To go on, give the same command with --resume.",
                file=sys.stderr,
            )
        raise


def _extra_columns(result: "SweepResult") -> dict[str, Any]:
    return {
        key: column for key, column in result.table().items() if key not in vars(result.response)
    }


def _show(
    result: "SweepResult", output: Path, journal: Path, bench_time_s: float | None, as_json: bool
) -> None:
    response = result.response
    low_hz, high_hz = response.band_hz
    polarity = ", inverted" if result.inverted else ""
    text = (
        f"Wrote {output}: {len(response)} points from {low_hz:.3g} to {high_hz:.4g} Hz."
        f" The recorder gives {result.output_v_per_mv:.3g} V per mV at 10 Hz{polarity}."
    )
    summary = {
        "output": output,
        "journal": journal,
        "method": result.plan.method,
        "points": len(response),
        "output_v_per_mv": result.output_v_per_mv,
        "inverted": result.inverted,
        "bench_time_s": bench_time_s,
    }
    if found := result.multisine:
        parts = vars(found.distortion)
        summary["noise_uv_rms"] = found.noise_uv_rms
        summary |= {f"distortion_{name}_pct": 100 * part for name, part in parts.items()}
        even, odd = (
            f"{parts[name]:.2%}" if parts[name] > parts["floor"] else f"under {parts['floor']:.2%}"
            for name in ("even", "odd")
        )
        text += f"\nNoise is {found.noise_uv_rms:.3g} µV rms. Distortion is {even} even, {odd} odd."
    if bench_time_s is not None:
        text += f" Real instruments would record for {bench_time_s / 60:.0f} min."
    text = "\n".join([text, *check_lines(result.cautions)])
    show(vars(response) | summary | _extra_columns(result), text, as_json)
