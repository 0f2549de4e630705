"""The `bench` commands."""

import math
import signal
import sys
import time
from contextlib import suppress
from typing import Annotated

import typer

from holterbench.cli.console import show
from holterbench.cli.options import Json, ModelOption, Seed

command = typer.Typer(help="Work with the bench's instruments.", no_args_is_help=True)

Port = Annotated[int, typer.Option(min=0, max=65535, help="0 takes any free port.")]


@command.command()
def serve(
    model: ModelOption = "medilog-mk1-pb3",
    snr_db: Annotated[float, typer.Option(help="S/N of a sine of 1 mV peak to peak.")] = 30.0,
    clock_speed: Annotated[
        float, typer.Option(help="How many times faster than real time to run, at most.")
    ] = math.inf,
    generator_port: Port = 0,
    scope_port: Port = 0,
    seed: Seed = 0,
    as_json: Json = False,
) -> None:
    """Serve a virtual generator and scope on loopback, until Ctrl-C.

    Prints their VISA resource strings. The model stands between them, behind a 1000:1 attenuator.
    """
    from holterbench.chain.model_file import load_model
    from holterbench.instruments.virtual import VirtualBench

    bench = VirtualBench(
        load_model(model),
        seed=seed,
        snr_db=snr_db,
        clock_speed=clock_speed,
        generator_port=generator_port,
        scope_port=scope_port,
    )
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with bench, suppress(KeyboardInterrupt):
        resources = {"generator": bench.generator_resource, "scope": bench.scope_resource}
        show(resources, "\n".join(f"{role}: {at}" for role, at in resources.items()), as_json)
        sys.stdout.flush()
        print("Serving until Ctrl-C.", file=sys.stderr)
        while True:
            time.sleep(1)
    print(f"Stopped after {bench.elapsed_s:.0f} s of bench time.", file=sys.stderr)
