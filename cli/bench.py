import math
import signal
import sys
import time
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

import typer

from holterbench import chain, instruments
from holterbench.cli import bench_options as options
from holterbench.cli.console import progress_display, show
from holterbench.cli.option_groups import option_groups
from holterbench.cli.options import Json, LeadOption, ModelOption
from holterbench.instruments import defaults
from holterbench.signals.errors import InstrumentError

command = typer.Typer(help="Work with the bench's instruments.", no_args_is_help=True)

Port = Annotated[
    int, typer.Option(min=0, max=65535, help="The port to serve on; 0 takes any free one.")
]


@command.command()
@option_groups(dialects=options.virtual_instruments)
def serve(
    *,
    model: ModelOption = "medilog-mk1-pb3",
    lead: LeadOption = None,
    dialects: dict[str, Any],
    tape: Annotated[
        bool, typer.Option("--tape", help="The recorder has no live output: record, then replay.")
    ] = False,
    clock_speed: Annotated[
        float, typer.Option(help="How many times faster than real time to run, at most.")
    ] = math.inf,
    generator_port: Port = 0,
    scope_port: Port = 0,
    as_json: Json = False,
) -> None:
    """Serve a virtual generator and scope on loopback, until Ctrl-C.

    Prints their VISA resource strings, for a raw socket and for VXI-11. The model stands between
    them, behind a 1000:1 attenuator.

    Example: holterbench bench serve --model tracker --quirk low-rails
    """

    bench = instruments.VirtualBench(
        chain.load_model(model).for_lead(lead),
        tape=tape,
        clock_speed=clock_speed,
        generator_port=generator_port,
        scope_port=scope_port,
        **dialects,
    )
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with bench, suppress(KeyboardInterrupt):
        resources = {
            "generator": bench.generator_resource,
            "scope": bench.scope_resource,
            "generator_vxi11": bench.generator_vxi11_resource,
            "scope_vxi11": bench.scope_vxi11_resource,
        }
        show(resources, "\n".join(f"{role}: {at}" for role, at in resources.items()), as_json)
        sys.stdout.flush()
        print("Serving until Ctrl-C.", file=sys.stderr)
        while True:
            time.sleep(1)
    print(f"Stopped after {bench.elapsed_s:.0f} s of bench time.", file=sys.stderr)


@command.command()
@option_groups(bench=options.bench_choice, connection=options.connection)
def check(
    *,
    bench: options.BenchChoice,
    amplitude_mv: options.AmplitudeMv = defaults.AMPLITUDE_MV,
    limit_mv: options.LimitMv = options.DEFAULT_LIMIT_MV,
    connection: "instruments.Connection",
    as_json: Json = False,
) -> None:
    """Test the instruments and their wiring before a long run.

    Wire as for `sweep`. Exits with 1 if a check fails, and 3 if an instrument does not obey.
    Never connect a bench to a person.

    Example: holterbench bench check --virtual tracker
    """

    findings: list[instruments.BenchFinding] = []
    try:
        with bench.resources() as resources, progress_display() as progress:
            result = instruments.check_bench(
                *resources,
                amplitude_mv=amplitude_mv,
                attenuation=bench.attenuation,
                limit_mv=limit_mv,
                connection=connection,
                on_finding=findings.append,
                progress=progress,
            )
    except BaseException as fault:
        if findings:
            cause = str(fault) or "the check was stopped"
            findings.append(instruments.BenchFinding("completion", False, cause))
            _show_findings(findings, as_json)
        raise
    _show_findings(findings, as_json)
    if not result.passed:
        raise typer.Exit(1)


def _show_findings(findings: "list[instruments.BenchFinding]", as_json: bool) -> None:
    lines = [f"{'ok  ' if f.passed else 'FAIL'}  {f.name}: {f.detail}" for f in findings]
    passed = all(finding.passed for finding in findings)
    show({"passed": passed, "findings": list(map(asdict, findings))}, "\n".join(lines), as_json)


@command.command()
def replay(
    log: Annotated[Path, typer.Argument(metavar="LOG", help="A transcript, made with --log.")],
    as_json: Json = False,
) -> None:
    """Run the drivers against a transcript, with no instrument.

    Exits with 1 if a driver does not send the same commands and read the same values as it did.

    Example: holterbench bench replay first-run.log
    """

    try:
        calls = instruments.replay_transcript(log)
    except InstrumentError as departure:
        show({"passed": False, "departure": str(departure)}, f"FAIL  {departure}", as_json)
        raise typer.Exit(1) from None
    show(
        {"passed": True, "calls": calls},
        f"ok    The drivers repeated all {calls} calls in {log} exactly.",
        as_json,
    )
