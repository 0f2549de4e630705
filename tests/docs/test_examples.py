"""The scripts in examples/ run without a warning, draw, and get the right answer."""

import doctest
import inspect
import runpy
from pathlib import Path

import numpy as np
import pytest
from matplotlib.image import imread

import holterbench as hb
from holterbench.analysis import analyse_st
from holterbench.chain import load_model
from holterbench.signals import read_recording

EXAMPLES = Path(__file__).parents[2] / "examples"

pytestmark = pytest.mark.usefixtures("among_example_files")


def run(name):
    names = runpy.run_path(str(EXAMPLES / f"{name}.py"))
    assert imread(f"{name}.png").std() > 0.02
    return names


def test_characterise_saves_the_recorder_that_was_on_the_bench():
    run("characterise")
    frequency_hz = [0.2, 0.5, 1, 5]
    saved, true = load_model("my-recorder.toml").aligned(), load_model("dms600")
    assert np.abs(saved.response(frequency_hz) - true.response(frequency_hz)).max() < 0.02


def test_validate_prints_a_short_result(capsys):
    run("validate")
    (line,) = capsys.readouterr().out.splitlines()
    assert "FalseStStudy" in line


def test_correct_and_analyse_finds_the_level_of_the_undistorted_ecg():
    analysis = run("correct_and_analyse")["analysis"]
    true = analyse_st(read_recording("ecg.hea").leads())
    assert analysis.resting_uv == pytest.approx(true.resting_uv, abs=15)


@pytest.mark.parametrize("name", [n for n in hb.__all__ if inspect.isfunction(getattr(hb, n))])
def test_each_function_of_the_front_page_has_an_example_that_holds(name):
    text = inspect.getdoc(getattr(hb, name))
    example = doctest.DocTestParser().get_doctest(text, {"hb": hb}, name, None, None)
    failed, tried = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(example)
    assert (failed, tried > 0) == (0, True)
