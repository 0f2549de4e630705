"""The list of commands, and each command's two pages of help: ``--help`` and ``--help-all``."""

import inspect
from functools import cache, partial
from typing import Annotated, Any

import typer

from holterbench.cli.flag_groups import flag_groups

JOBS = {
    "Most used": ("characterise", "demo", "info", "fit", "correct", "st", "view"),
    "Measure a recorder": ("bench", "sweep", "stimulus", "capture", "measure"),
    "Work with its model": ("models", "response", "simulate", "design"),
    "Judge it": ("validate", "audit", "conformance"),
    "More for recordings": ("convert", "batch", "monitor", "ph", "motility", "study"),
    "Advanced": ("reproduce", "inject", "score"),
}
"""Each command is a module here whose ``command`` is a function, or a Typer group."""

_ADVANCED_SUBCOMMANDS = ("bench serve", "bench replay")
_EXAMPLE = "Example: "
_EVERY_FLAG = "holterbench.every_flag"


def arrange_help(command: Any, words: str = "") -> None:
    """Give a command, and those under it, grouped flags, ``--help-all`` and the example last."""
    text, found, example = inspect.cleandoc(command.help).partition(_EXAMPLE)
    command.help = text.strip()
    command.short_help = summary(command)
    if found:  # \b keeps it on one line, so that it can be copied
        command.epilog = f"\b\n{_EXAMPLE}{' '.join(example.split())}"
    command.params.append(_help_all_option())
    command.format_options = partial(_write_sections, command, words)
    for name, each in getattr(command, "commands", {}).items():
        arrange_help(each, f"{words} {name}".strip())


def summary(command: Any) -> str:
    """The first paragraph of a command's help, as one line."""
    return " ".join(inspect.cleandoc(command.help).split("\n\n")[0].split())


def full_help(context: Any) -> str:
    """What ``--help-all`` prints for a context's command."""
    context.meta[_EVERY_FLAG] = True
    return str(context.get_help())


@cache
def _help_all_option() -> Any:
    """Typer makes options only from a function's parameters."""

    def print_it(context: typer.Context, wanted: bool) -> None:
        if wanted:
            typer.echo(full_help(context))
            raise typer.Exit

    def holder(
        help_all: Annotated[
            bool, typer.Option("--help-all", is_eager=True, expose_value=False, callback=print_it)
        ] = False,
    ) -> None: ...

    application = typer.Typer(add_completion=False)
    application.command()(holder)
    return typer.main.get_command(application).params[0]


def _write_sections(command: Any, words: str, context: Any, formatter: Any) -> None:
    """Stands in for Click's ``format_options``, which has no groups and cuts summaries short."""
    groups = flag_groups(words, command, every=context.meta.get(_EVERY_FLAG, False))
    arguments = [each for each in command.params if each.param_type_name == "argument"]
    sections = _command_lists(command, words) if hasattr(command, "commands") else {}
    for title, members in {"Arguments": arguments, **groups}.items():
        sections[title] = [row for each in members if (row := each.get_help_record(context))]
    left_out = sum(map(len, flag_groups(words, command, every=True).values()))
    left_out -= sum(map(len, groups.values()))
    sections["Help"] = [
        ("-h, --help", "Show the everyday flags."),
        ("--help-all", "Show every flag" + (f": there are {left_out} more." if left_out else ".")),
    ]
    for title, rows in sections.items():
        if rows:
            with formatter.section(title):
                formatter.write_dl(rows)


def _command_lists(group: Any, words: str) -> dict[str, list[tuple[str, str]]]:
    def row(name: str) -> tuple[str, str]:
        first, _, second = name.partition(" ")
        command = group.commands[first]
        return name.ljust(12), summary(command.commands[second] if second else command)

    lists: dict[str, tuple[str, ...]] = {**JOBS}
    lists["Advanced"] += _ADVANCED_SUBCOMMANDS
    if words:
        advanced = tuple(n for n in group.commands if f"{words} {n}" in _ADVANCED_SUBCOMMANDS)
        usual = tuple(name for name in group.commands if name not in advanced)
        lists = {"Commands": usual, "Advanced": advanced}
    return {title: list(map(row, names)) for title, names in lists.items()}
