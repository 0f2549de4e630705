from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from holterbench.cli.console import show
from holterbench.cli.options import Force, Json, LeadOption, ModelArgument, Reverse, Speed
from holterbench.report.checks import check_lines

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SHOWN_HZ = (0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 20, 40, 100)


def command(
    model: ModelArgument,
    output: Annotated[Path | None, typer.Option("--output", "-o", help="The CSV to write.")] = None,
    speed: Speed = None,
    reverse: Reverse = False,
    lead: LeadOption = None,
    plot: Annotated[Path | None, typer.Option(help="Draw it too: .png, .svg or .pdf.")] = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Give a model's gain and phase from 0.05 to 100 Hz.

    A per-lead model gives every lead, unless --lead picks one.

    Example: holterbench response medilog-mk1-pb3 -o response.csv --plot bode.png
    """
    from holterbench.chain.model_file import load_model
    from holterbench.signals.formats import write_response
    from holterbench.signals.output import output_file

    whole = load_model(model).at_speed(speed)
    names = [lead] if lead else list(whole.leads) or [""]
    chains = {name: whole.for_lead(name) for name in names}
    responses = [replace(c.sampled(reverse=reverse), lead=name) for name, c in chains.items()]

    def draw(ax: "Axes") -> None:
        axes = responses[0].plot(ax)
        for response in responses[1:]:
            response.plot(axes)

    with ExitStack() as outputs:
        if plot:
            from holterbench.report.figure import save_plot

            staged = outputs.enter_context(output_file(plot, force=force, inputs=whole.files))
            save_plot(draw, staged)
        if output:
            write_response(responses, output, force=force, inputs=whole.files)
    tables: dict[str, dict[str, Any]] = {}
    lines = []
    for name, chain in chains.items():
        few = chain.sampled(_SHOWN_HZ, reverse=reverse)
        tables[name] = {key: getattr(few, key) for key in ("frequency_hz", "gain", "phase_deg")}
        lines += [f"The response of {few.source}:", "Frequency (Hz)    Gain  Phase lead (°)"]
        lines += [
            f"{f:14g} {g:7.3f} {p:15.1f}" for f, g, p in zip(*tables[name].values(), strict=True)
        ]
    result = {"model": whole.name, "speed": whole.speed, **tables[names[0]], "output": output}
    result |= {"poor": any(c.poor for c in chains.values()), "leads": tables if whole.leads else {}}
    lines += [f"Wrote {file}." for file in (output, plot) if file]
    lines += check_lines(each for chain in chains.values() for each in chain.cautions)
    show(result, "\n".join(lines), as_json)
