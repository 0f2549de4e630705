import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import typer

from holterbench import instruments, signals
from holterbench.cli import bench_options as options
from holterbench.cli.console import progress_display, show
from holterbench.cli.option_groups import option_groups
from holterbench.cli.options import Force, Json, OutputFile
from holterbench.instruments import defaults
from holterbench.report.checks import check_lines
from holterbench.signals.errors import InputError, InstrumentError
from holterbench.signals.plurals import counted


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
        int, typer.Option(help="Frequencies in each decade, from 6 to 100.")
    ] = defaults.POINTS_PER_DECADE,
    amplitude_mv: options.AmplitudeMv = defaults.AMPLITUDE_MV,
    limit_mv: options.LimitMv = options.DEFAULT_LIMIT_MV,
    settle_s: Annotated[
        float, typer.Option(help="The shortest wait at each frequency, in seconds.")
    ] = defaults.SETTLE_S,
    lead: Annotated[
        str, typer.Option(help="Name the lead that is wired, to fit a per-lead model later.")
    ] = "",
    resume: Annotated[
        bool, typer.Option("--resume", help="Go on from the journal of a sweep that was cut short.")
    ] = False,
    connection: "instruments.Connection",
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Measure a recorder's frequency response with a generator and a scope.

    Wire the generator to scope channel 1 and, through the attenuator, to the recorder; wire the
    recorder's output to channel 2. Never connect a bench to a person.

    Each point and its raw trace is kept as it arrives, in R.journal for the output R.csv.

    Example: holterbench sweep --virtual medilog-mk1-pb3 -o response.csv
    """
    from holterbench.signals.output import output_file

    inputs, log = bench.files, connection.transcript
    with output_file(output, force=force, inputs=inputs):
        pass  # a path that cannot be written must fail before the long run
    folder = output.with_suffix(".journal")
    if len({path.resolve() for path in (output, folder, log) if path}) < (3 if log else 2):
        raise InputError(f"{output}: the output, its journal and the log each need their own name")
    journal = instruments.Journal(folder, resume=resume, force=force, subject=bench.model or "")
    with (
        bench.resources() as resources,
        _resume_hint(journal),
        progress_display() as progress,
    ):
        result = instruments.sweep(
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
    response = replace(result.response, lead=lead)
    extra_columns = {k: column for k, column in result.table().items() if k not in vars(response)}
    signals.write_response(
        response, output, force=force, inputs=inputs, extra_columns=extra_columns
    )
    bench_time_s = bench.virtual.elapsed_s if bench.virtual else None
    summary = _summary(result) | {"output": output, "journal": folder, "bench_time_s": bench_time_s}
    show(summary | extra_columns, _text(result, output, bench_time_s), as_json)


@contextmanager
def _resume_hint(journal: "instruments.Journal") -> Iterator[None]:
    try:
        yield
    except (InstrumentError, KeyboardInterrupt, SystemExit):
        if len(journal):
            print(
                f"The sweep stopped, with {counted(len(journal), 'point')} kept in "
                f"{journal.folder}. To go on, give the same command with --resume.",
                file=sys.stderr,
            )
        raise


def _summary(result: "instruments.SweepResult") -> dict[str, Any]:
    summary = vars(result.response) | {
        "method": result.plan.method,
        "points": len(result.response),
        "output_v_per_mv": result.output_v_per_mv,
        "inverted": result.inverted,
    }
    if found := result.multisine:
        summary["noise_uv_rms"] = found.noise_uv_rms
        summary |= {f"distortion_{k}_pct": 100 * part for k, part in vars(found.distortion).items()}
    return summary


def _text(result: "instruments.SweepResult", output: Path, bench_time_s: float | None) -> str:
    low_hz, high_hz = result.response.band_hz
    polarity = ", inverted" if result.inverted else ""
    text = (
        f"Wrote {output}: {len(result.response)} points from {low_hz:.3g} to {high_hz:.4g} Hz."
        f" The recorder gives {result.output_v_per_mv:.3g} V per mV at 10 Hz{polarity}."
    )
    if found := result.multisine:
        floor = found.distortion.floor
        even, odd = (
            f"{part:.2%}" if part > floor else f"under {floor:.2%}"
            for part in (found.distortion.even, found.distortion.odd)
        )
        text += (
            f"\nThe noise is {found.noise_uv_rms:.3g} µV rms at the recorder's input.\nEven-order "
            f"distortion is {even}, and odd-order distortion is {odd}."
        )
    if bench_time_s is not None:
        text += f"\nWith real instruments, this sweep would take {bench_time_s / 60:.0f} min."
    return "\n".join([text, *check_lines(result.cautions)])
