"""The folder that a result is saved into."""

from pathlib import Path

from holterbench.signals.formats.binary import os_errors
from holterbench.signals.output import PathLike


def made_folder(path: PathLike) -> Path:
    folder = Path(path)
    with os_errors(folder, "create"):
        folder.mkdir(parents=True, exist_ok=True)
    return folder
