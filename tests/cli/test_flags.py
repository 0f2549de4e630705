from typing import Annotated

import pytest
import typer
from typer.testing import CliRunner

from holterbench.cli.option_groups import option_groups
from holterbench.report.flags import with_flags
from holterbench.signals.cautions import Caution


@pytest.mark.parametrize(
    ("library", "terminal"),
    [
        ("give `speed=`", "give --speed"),
        ("give `speed=32.6` or `force=True`", "give --speed 32.6 or --force"),
        ("as in `tracks='ecg,timing'`", "as in --tracks ecg,timing"),
        ("needs `rate_hz=`; see `convert`", "needs --rate; see `convert`"),
    ],
)
def test_arguments_become_flags(library, terminal):
    assert with_flags(library) == terminal


def test_nested_groups_of_options_reach_the_command_as_one_value():
    def band(low: float = 1.0, high: Annotated[float, typer.Option("--top")] = 2.0):
        return low, high

    @option_groups(edges=band)
    def design(edges, order: int = 1):
        return *edges, order

    @option_groups(wanted=design)
    def command(name: str, wanted: "tuple"):
        print(name, wanted)

    application = typer.Typer()
    application.command()(command)
    outcome = CliRunner().invoke(application, ["a", "--top", "5", "--order", "3"])
    assert outcome.output == "a (1.0, 5.0, 3)\n"


def test_a_caution_keeps_its_code_and_place():
    worded = with_flags(Caution("clipped", "give `gain=`", "V5", (1, 2)))
    assert worded.summary() == Caution("clipped", "give --gain", "V5", (1, 2)).summary()
