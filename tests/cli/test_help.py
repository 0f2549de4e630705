import re
import subprocess
import sys
from inspect import Parameter, Signature

import pytest
import typer

from holterbench.cli.help_pages import arrange_help
from holterbench.cli.main import command_tree


def under(command, *words):
    yield words, command
    for name, each in getattr(command, "commands", {}).items():
        yield from under(each, *words, name)


def listed(page):
    """The flags at the head of a page's rows."""
    heads = re.findall(r"^  (-.*?)(?:  |$)", page.split("\n\n", 2)[2], re.M)
    return {flag for head in heads for flag in re.findall(r"--[\w-]+", head)}


COMMANDS = {" ".join(words): command for words, command in under(command_tree())}


@pytest.mark.parametrize("words", COMMANDS)
def test_help_is_short_and_help_all_is_whole(cli, words):
    options = [each for each in COMMANDS[words].params if each.param_type_name == "option"]
    short, whole = (listed(cli(*words.split(), flag).out) for flag in ("--help", "--help-all"))
    assert len(short) <= 15
    assert short >= {"--help", "--help-all", *(each.opts[0] for each in options if each.required)}
    assert whole == {"--help"} | {
        flag for each in options for flag in each.opts + each.secondary_opts if flag[1] == "-"
    }


def test_reading_and_tape_flags_have_titles_and_are_everyday_only_for_info_and_convert(cli):
    whole = cli("st", "--help-all").out
    assert re.search(r"^Reading the file:\n  --channels", whole, re.M)
    assert re.search(r"^Tape and replay:\n  --speed", whole, re.M)
    assert not listed(cli("st", "--help").out) & {"--sample-rate", "--tracks", "--rate"}
    for name in ("info", "convert"):
        assert listed(cli(name, "--help").out) >= {"--channels", "--sample-rate", "--unit"}


def test_a_new_command_with_many_flags_keeps_those_that_it_needs(capsys):
    def command():
        """Do it. Example: holterbench new --last 1"""

    defaults = {**{f"flag{n}": 0 for n in range(20)}, "needed": typer.Option(), "last": 0}
    command.__signature__ = Signature(
        [
            Parameter(n, Parameter.KEYWORD_ONLY, default=v, annotation=int)
            for n, v in defaults.items()
        ]
    )
    application = typer.Typer(add_completion=False, rich_markup_mode=None)
    application.command()(command)
    tree = typer.main.get_command(application)
    arrange_help(tree, "new")
    tree.main(["--help"], standalone_mode=False)
    page = capsys.readouterr().out
    assert listed(page) >= {"--needed", "--last", "--flag0"}
    assert (len(listed(page)), "there are 9 more" in page) == (15, True)


def test_the_list_of_commands_leads_with_the_main_job_and_ends_with_the_advanced(cli):
    sections = cli("--help").out.split("\n\n")
    assert re.match(r"Most used:.*\n  correct .*\n  st ", sections[2], re.S)
    (advanced,) = (each for each in sections if each.startswith("Advanced:"))
    assert all(f"\n  {name} " in advanced for name in ("reproduce", "score", "bench serve"))


def test_help_imports_no_slow_library():
    code = "import sys; from holterbench.cli.main import main; main(['-h']); print(*sys.modules)"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert not {"scipy", "matplotlib", "pyvisa", "control"} & set(done.stdout.split())


@pytest.mark.parametrize(
    "words", ["correct", "st", "study", "view", "batch correct", "batch st", "batch study"]
)
def test_whatever_corrects_can_apply_the_models_gain(cli, words):
    assert "--apply-gain" in listed(cli(*words.split(), "--help").out)
