"""The command and API references, from the code: ``python -m docs.scripts.references``.

The pages in the repository hold an index of each. The site adds every flag and docstring.
"""

import importlib
from collections import defaultdict
from pathlib import Path

import typer

from holterbench.cli.help_pages import JOBS, full_help, summary
from holterbench.cli.main import command_tree

DOCS = Path(__file__).parents[1]
FOLDERS = [
    "signals",
    "chain",
    "analysis",
    "instruments",
    "compensation",
    "validation",
    "report",
    "jobs",
]
MARK = "<!-- The rest is written by docs/scripts/references.py. -->\n"


def commands():
    """Each command that can be run, as its job, its words and itself."""
    tree = command_tree()
    for job, names in JOBS.items():
        for name in names:
            command = tree.commands[name]
            for word, each in getattr(command, "commands", {"": command}).items():
                yield job, f"{name} {word}".strip(), each


def command_index():
    lines, last_job = ["| Job | Command | What it does |", "|---|---|---|"], None
    for job, words, command in commands():
        lines.append(f"| {'' if job == last_job else job} | `{words}` | {summary(command)} |")
        last_job = job
    return lines


def command_reference():
    lines = ["# Every command"]
    for _, words, command in commands():
        context = typer.Context(command, info_name=f"holterbench {words}", terminal_width=100)
        lines += ["", f"## {words}", "", "```text", full_help(context), "```"]
    return lines


def names_by_subject(folder):
    package, subjects = importlib.import_module(f"holterbench.{folder}"), defaultdict(list)
    for name in package.__all__:
        thing = getattr(package, name)
        if getattr(thing, "__name__", name) == name:  # an old name is an alias of a new one
            parts = getattr(thing, "__module__", "").split(".")
            subjects[parts[2] if len(parts) > 3 else ""].append(name)
    return dict(sorted(subjects.items()))


def name_index():
    lines = ["| Import from | Subject | Names |", "|---|---|---|"]
    for folder in FOLDERS:
        for place, (subject, names) in enumerate(names_by_subject(folder).items()):
            package = "" if place else f"`holterbench.{folder}`"
            listed = ", ".join(f"`{name}`" for name in sorted(names, key=lambda n: n[0].isupper()))
            lines.append(f"| {package} | {subject.replace('_', ' ')} | {listed} |")
    return lines


def api_reference(folder):
    package = importlib.import_module(f"holterbench.{folder}")
    lines = [f"# holterbench.{folder}", "", package.__doc__]
    for subject, names in names_by_subject(folder).items():
        lines += ["", f"## {subject.replace('_', ' ').capitalize() or 'General'}"]
        lines += [f"\n::: {getattr(package, name).__module__}.{name}" for name in names]
    return lines


def pages():
    """Each page that ends in an index, with the text that it should have."""
    for name, index in (("cli.md", command_index), ("api.md", name_index)):
        prose = (DOCS / name).read_text("utf-8").split(MARK)[0]
        yield DOCS / name, prose + MARK + "\n" + "\n".join(index()) + "\n"


if __name__ == "__main__":
    for path, text in pages():
        path.write_text(text, "utf-8")
