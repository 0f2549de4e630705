"""Outputs that appear whole or not at all, and never replace an input."""

import errno
import os
import platform
import shutil
import tempfile
import time
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from holterbench.signals.errors import InputError

PathLike = str | os.PathLike[str]

_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_SCRATCH = ".holterbench-"
_ABANDONED_AFTER_S = 7 * 86_400


def writable(name: str) -> str:
    """A file's name as text. One from an old archive may hold bytes that UTF-8 cannot write."""
    return name.encode(errors="replace").decode()


def check_output(path: PathLike, *, force: bool = False, inputs: Iterable[PathLike] = ()) -> None:
    """Refuse a path that must not be written. Call it before long work, so as to fail early."""
    target = Path(path)
    if not target.exists():
        return
    if any(Path(source).exists() and target.samefile(source) for source in inputs):
        raise InputError(f"{target}: this is an input, and an output never replaces one")
    if not target.is_file():
        raise InputError(f"{target}: this exists and is not a plain file, so it is not replaced")
    if not force:
        raise InputError(f"{target}: this already exists. Use `force=True` to replace it")


@contextmanager
def output_folder(
    folder: PathLike, names: Iterable[str], *, force: bool = False, inputs: Iterable[PathLike] = ()
) -> Iterator[Path]:
    """Yield a scratch folder whose files move into ``folder`` if the block ends without error.

    ``names`` are the main outputs. They are checked on entry and moved last, so that a header never
    appears before its data. ``force`` replaces existing files, but never one of the ``inputs``.
    """
    folder, names, inputs = Path(folder), tuple(names), tuple(inputs)
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: this exists and is not a folder")
    for name in names:
        check_output(folder / name, force=force, inputs=inputs)
    with _scratch_in(folder, folder / names[0] if len(names) == 1 else folder) as scratch:
        yield scratch
        written = sorted(scratch.iterdir(), key=lambda file: file.name in names)
        for file in written:
            check_output(folder / file.name, force=force, inputs=inputs)
        if len(written) > 1:  # a kill between two moves must not pair an old header with new data
            for file in reversed(written):
                (folder / file.name).unlink(missing_ok=True)
        for file in written:
            file.replace(folder / file.name)


@contextmanager
def output_file(
    path: PathLike, *, force: bool = False, inputs: Iterable[PathLike] = ()
) -> Iterator[Path]:
    """Yield a scratch path for one file. Companions written beside it move with it."""
    target = Path(path)
    with output_folder(target.parent, [target.name], force=force, inputs=inputs) as scratch:
        yield scratch / target.name


@contextmanager
def _scratch_in(folder: Path, target: Path) -> Iterator[Path]:
    """A scratch folder on the target's own file system, where a rename is atomic.

    An error names the file that was to be written, and not its scratch copy.
    """
    created = [path for path in (folder, *folder.parents) if not path.exists()]
    try:
        folder.mkdir(parents=True, exist_ok=True)
        _clear_abandoned(folder)
        scratch = Path(tempfile.mkdtemp(prefix=f"{_scratch_prefix()}{os.getpid()}-", dir=folder))
    except OSError as error:
        raise InputError(f"{target}: cannot write it: {error.strerror}") from error
    try:
        yield scratch
    except OSError as error:
        if not (name := _failed_file(error, scratch, target)):
            raise
        raise InputError(f"{name}: cannot write it: {error.strerror}") from error
    except InputError as error:
        if str(scratch) not in str(error):
            raise
        raise InputError(str(error).replace(str(scratch), str(folder))) from error
    finally:
        shutil.rmtree(scratch, ignore_errors=True)
        with suppress(OSError):  # rmdir refuses a folder that did get its outputs
            for path in created:
                path.rmdir()


def _failed_file(error: OSError, scratch: Path, target: Path) -> Path | None:
    """The output that an error concerns. A full disk names none, so it is the last one written."""
    if isinstance(error.filename, str | Path) and Path(error.filename).is_relative_to(scratch):
        return scratch.parent / Path(error.filename).relative_to(scratch)
    if error.errno not in _NO_ROOM:
        return None
    latest = max(scratch.iterdir(), key=lambda file: file.stat().st_mtime_ns, default=None)
    return scratch.parent / latest.name if latest else target


def _scratch_prefix() -> str:
    """A prefix for this host and PID namespace, since a process ID means nothing outside them."""
    place = platform.node()
    with suppress(OSError):
        place += str(Path("/proc/self/ns/pid").readlink())
    return f"{_SCRATCH}{zlib.crc32(os.fsencode(place)):08x}-"


def _clear_abandoned(folder: Path) -> None:
    """Remove the scratch folders of runs that were killed outright."""
    for scratch in folder.glob(f"{_SCRATCH}????????-*-*"):
        with suppress(OSError, ValueError, OverflowError):
            if _is_abandoned(scratch):
                shutil.rmtree(scratch)


def _is_abandoned(scratch: Path) -> bool:
    # On Windows, asking after a process with os.kill would end it.
    if os.name == "posix" and scratch.name.startswith(_scratch_prefix()):
        try:
            os.kill(int(scratch.name.split("-")[2]), 0)
        except ProcessLookupError:
            return True
    touched = max(path.stat().st_mtime for path in (scratch, *scratch.iterdir()))
    return time.time() - touched > _ABANDONED_AFTER_S
