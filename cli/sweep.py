"""The `sweep` command."""

from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from holterbench.cli.console import progress_display, show
from holterbench.cli.options import Force, Json, OutputFile, Seed

if TYPE_CHECKING:
    from holterbench.instruments.sweep import SweepResult

_WAGNER_COLUMNS = (
    "psi_deg",
    "psi_sd_deg",
    "chained_phase_deg",
    "chained_phase_sd_deg",
    "hump_difference_pct",
)


def command(
    output: OutputFile,
    generator: Annotated[
        str | None, typer.Option(metavar="RES", help="The generator's VISA resource.")
    ] = None,
    scope: Annotated[
        str | None, typer.Option(metavar="RES", help="The scope's VISA resource.")
    ] = None,
    virtual: Annotated[
        str | None, typer.Option(metavar="MODEL", help="Measure this model on a virtual bench.")
    ] = None,
    method: Annotated[str, typer.Option(metavar="sine|wagner", help="The test signal.")] = "sine",
    start_hz: Annotated[float, typer.Option(help="The lowest frequency.")] = 0.05,
    stop_hz: Annotated[float, typer.Option(help="The highest frequency.")] = 100.0,
    points_per_decade: Annotated[int, typer.Option(help="At least 6.")] = 10,
    amplitude_mv: Annotated[float, typer.Option(help="Peak to peak, at the recorder.")] = 1.0,
    attenuation: Annotated[float, typer.Option(help="The attenuator's ratio.")] = 1000.0,
    settle_s: Annotated[float, typer.Option(help="The least wait at each frequency.")] = 2.0,
    backend: Annotated[str, typer.Option(help="The VISA library: @py, @ivi or a path.")] = "@py",
    snr_db: Annotated[float, typer.Option(help="S/N of the virtual bench.")] = 30.0,
    seed: Seed = 0,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Measure a recorder's frequency response with a generator and a scope.

    Wire the generator to scope channel 1 and, through the attenuator, to the recorder; wire the
    recorder's output to channel 2. Never connect a bench to a person.
    """
    from holterbench.chain.model_file import load_model
    from holterbench.instruments.sweep import sweep
    from holterbench.instruments.virtual import VirtualBench
    from holterbench.signals.errors import InputError
    from holterbench.signals.formats import write_response
    from holterbench.signals.output import output_file

    real = generator is not None or scope is not None
    if real == (virtual is not None) or (real and not (generator and scope)):
        raise InputError("give both --generator and --scope, or else --virtual MODEL")
    chain = None if virtual is None else load_model(virtual)
    with ExitStack() as stack:
        # Entered first, so that a path that cannot be written fails before the long run.
        scratch = stack.enter_context(
            output_file(output, force=force, inputs=chain.files if chain else ())
        )
        bench = None
        if chain:
            bench = VirtualBench(chain, seed=seed, snr_db=snr_db, attenuation=attenuation)
            stack.enter_context(bench)
            generator, scope = bench.generator_resource, bench.scope_resource
        result = sweep(
            str(generator),
            str(scope),
            method,
            start_hz=start_hz,
            stop_hz=stop_hz,
            points_per_decade=points_per_decade,
            amplitude_mv=amplitude_mv,
            attenuation=attenuation,
            settle_s=settle_s,
            backend=backend,
            progress=stack.enter_context(progress_display()),
        )
        write_response(result.response, scratch, extra_columns=_wagner_columns(result))
    _show(result, output, bench.elapsed_s if bench else None, as_json)


def _wagner_columns(result: "SweepResult") -> dict[str, Any]:
    """The highest tones are played only as harmonics, and so have no ψ of their own."""
    import numpy as np

    if result.wagner is None:
        return {}
    blank = np.full(len(result.response) - len(result.wagner.frequency_hz), np.nan)
    return {name: np.append(getattr(result.wagner, name), blank) for name in _WAGNER_COLUMNS}


def _show(result: "SweepResult", output: Path, bench_time_s: float | None, as_json: bool) -> None:
    response = result.response
    low_hz, high_hz = response.band_hz
    text = (
        f"Wrote {output}: {len(response)} points from {low_hz:.3g} to {high_hz:.4g} Hz."
        f" The recorder gives {result.output_v_per_mv:.3g} V per mV at 10 Hz."
    )
    if bench_time_s is not None:
        text += f" Real instruments would record for {bench_time_s / 60:.0f} min."
    summary = {
        "output": output,
        "method": result.plan.method,
        "points": len(response),
        "output_v_per_mv": result.output_v_per_mv,
        "bench_time_s": bench_time_s,
    }
    show(summary | vars(response) | _wagner_columns(result), text, as_json)
