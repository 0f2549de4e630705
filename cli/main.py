"""The entry point: commands, exit statuses, and how errors are shown.

So that ``--help`` stays quick, a command module uses the library through its folders, whose names
load on first use, or imports it inside a function.
"""

import atexit
import gc
import os
import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.metadata import version
from typing import Annotated, Any

import typer

from holterbench.cli.console import CautionLog, allow_any_text, write_line
from holterbench.cli.help_pages import JOBS, arrange_help
from holterbench.jobs.threads import ONE_THREAD
from holterbench.signals.errors import HolterbenchError, InputError, InstrumentError
from holterbench.signals.interrupts import stops_raised
from holterbench.signals.workers import use_cores

BAD_INPUT = 2
INSTRUMENT_FAULT = 3

COMMANDS = tuple(name for names in JOBS.values() for name in names)
_LONG_RUNNING = ("sweep", "monitor", "batch")
"""These show a caution when it arises. So does any command once it has printed its result."""


def main(arguments: Sequence[str] | None = None, log: CautionLog | None = None) -> int:
    """Run one command and return its exit status. Its cautions are left in ``log``."""
    if arguments is None:
        tune_memory()
    arguments = sys.argv[1:] if arguments is None else list(arguments)
    for name, limit in ONE_THREAD.items():
        os.environ.setdefault(name, limit)
    allow_any_text()
    log = log or CautionLog()
    log.shows_at_once = any(name in _LONG_RUNNING for name in arguments[:1])
    with stops_raised():
        try:
            with log.collecting(), use_cores(_cores()):
                command_tree(arguments)(arguments, prog_name="holterbench")
        except SystemExit as stop:
            return int(stop.code or 0)
        except Exception as error:
            return _report(error)
    return 0


def tune_memory() -> None:
    """Spend less of this process's time on collecting garbage and on fetching fresh pages."""
    # Searching the modules for garbage, as they load and at exit, slows a short run.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    # glibc hands large arrays back to the system, to be zeroed again when the next are made. It
    # keeps them once it has seen a larger block freed, up to 32 MB. This one is never touched.
    bytes(31 << 20)


def _cores() -> int | None:
    text = os.environ.get("HOLTERBENCH_CORES", "").strip()
    if text and not text.isdecimal():
        raise InputError(f"HOLTERBENCH_CORES must be a whole number, not {text!r}")
    return int(text) if text else None


def command_tree(arguments: Sequence[str] = ()) -> Any:
    """Click's group of the command that the arguments name, or else of all commands."""
    application = typer.Typer(
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    application.callback()(_root)
    for name in [name for name in COMMANDS if name in arguments[:1]] or COMMANDS:
        command = import_module(f"holterbench.cli.{name}").command
        if isinstance(command, typer.Typer):
            application.add_typer(command, name=name)
        else:
            application.command(name)(command)
    tree = typer.main.get_command(application)
    arrange_help(tree)
    return tree


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"holterbench {version('holterbench')}")
        raise typer.Exit


def _root(
    show_version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Show the version and exit.")
    ] = False,
) -> None:
    """Measure, model and correct the ST distortion of ambulatory (Holter) ECG recorders.

    Example: holterbench demo -o out
    """


def _report(error: Exception) -> int:
    if isinstance(error, HolterbenchError):
        message = str(error)
    elif isinstance(error, OSError):
        message = f"{error.filename}: {error.strerror}" if error.filename else str(error)
    elif isinstance(error, MemoryError):
        message = (
            "there is too little memory for this. Take a part of the recording with "
            "`convert --start --end`, and work on that"
        )
    else:
        raise error
    write_line(f"error: {message}", sys.stderr)
    return INSTRUMENT_FAULT if isinstance(error, InstrumentError) else BAD_INPUT
