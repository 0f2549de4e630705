"""The files that a result was made from, named so that a reader can check them."""

import hashlib
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from holterbench.signals.output import PathLike, writable


@dataclass(frozen=True)
class InputFile:
    """A file's name and the SHA-256 of its bytes. One that was never a file has no hash."""

    name: str
    sha256: str = ""


def input_files(paths: Iterable[PathLike]) -> tuple[InputFile, ...]:
    """Each file once. A name that is no file, such as a preset's, is left out."""
    return tuple(_hashed(path) for path in dict.fromkeys(map(Path, paths)) if path.is_file())


def _hashed(path: Path) -> InputFile:
    with path.open("rb") as file:
        return InputFile(writable(path.name), hashlib.file_digest(file, "sha256").hexdigest())
