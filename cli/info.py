from pathlib import Path
from typing import Annotated

import typer

from holterbench import jobs
from holterbench.cli.console import show
from holterbench.cli.option_groups import option_groups
from holterbench.cli.options import Json
from holterbench.cli.read_options import read_options
from holterbench.signals.formats.options import ReadOptions


@option_groups(reading=read_options)
def command(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The file to describe.")],
    as_json: Json = False,
    *,
    reading: ReadOptions,
) -> None:
    """Say what a file holds, how it is read, and what is assumed.

    FILE is a recording, response, diary, model, plan or tape description.

    Example: holterbench info ecg.csv --sample-rate 250 --unit uV
    """

    description = jobs.describe_file(file, reading)
    show({"file": file, **description.summary()}, f"{file}: {description}", as_json)
