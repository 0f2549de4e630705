from typing import Annotated

import typer

from holterbench.cli.console import show
from holterbench.cli.options import Json


def command(
    model: Annotated[
        str | None, typer.Argument(metavar="[MODEL]", help="Print this model's file instead.")
    ] = None,
    as_json: Json = False,
) -> None:
    """List the presets, or print one as a file to start your own from.

    Example: holterbench models medilog-mk1-pb3 > mine.toml
    """
    import tomllib

    from holterbench.chain.model_file import load_model, preset_names
    from holterbench.chain.model_text import model_text

    if model is not None:
        text = model_text(load_model(model))
        show(tomllib.loads(text), text.rstrip(), as_json)
        return
    chains = [load_model(name) for name in preset_names()]
    rows = [{"name": c.name, "speed": c.speed, "description": c.description} for c in chains]
    width = max(len(c.name) for c in chains) + 2
    lines = [f"{'Preset':<{width}}{'Replay':8}Recorder"]
    lines += [f"{c.name:<{width}}×{c.speed:<7g}{c.description}" for c in chains]
    show({"models": rows}, "\n".join(lines), as_json)
