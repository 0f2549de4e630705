from pathlib import Path
from typing import Annotated

import typer

from holterbench.cli.console import show
from holterbench.cli.options import Json


def command(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The file to describe.")],
    as_json: Json = False,
) -> None:
    """Describe a recording, response, diary, model, plan or tape description."""
    from holterbench.jobs.file_description import describe_file

    description = describe_file(file)
    show({"file": file, **description.summary()}, f"{file}: {description}", as_json)
