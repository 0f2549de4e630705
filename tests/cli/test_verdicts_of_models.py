"""`validate` and `design` say what they have shown, on the terminal, in JSON and on the page."""

import numpy as np
import pytest

from holterbench.chain import load_model, save_model
from holterbench.chain.chain import with_verdict
from holterbench.compensation import fit
from holterbench.signals import Recording, synthetic_ecg, write_recording, write_response
from tests.support.pictures import words_only


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("verdicts")
    write_recording(Recording(synthetic_ecg(30, 250).recording.signals[:1]), folder / "ecg.hea")
    fitted = fit(load_model("dms600").sampled(np.geomspace(0.05, 100, 30)), name="mine").model
    save_model(fitted, folder / "mine.toml")
    save_model(with_verdict(fitted, ["its residuals are 30%"]), folder / "poor.toml")
    return folder


@pytest.mark.parametrize(
    ("model", "recorder", "verdict", "words"),
    [
        ("mine.toml", None, "filter only", "only inverted its own model"),
        ("dms600", None, "cannot tell", "cannot tell"),
        ("mine.toml", "dms600", "met", "removes the error"),
        ("poor.toml", None, "poor model", "poor fit"),
    ],
)
@words_only
def test_validate(cli, folder, tmp_path, model, recorder, verdict, words):
    model = folder / model if model.endswith(".toml") else model
    arguments = ["--model", model, "-o", tmp_path, *(["--recorder", recorder] if recorder else [])]
    assert words in cli("validate", folder / "ecg.hea", *arguments).out.splitlines()[0]
    assert words in (tmp_path / "report.html").read_text("utf-8")
    assert f'"verdict": "{verdict}"' in (tmp_path / "summary.json").read_text("utf-8")


@words_only
def test_design_names_a_poor_model(cli, folder, tmp_path):
    said = cli("design", folder / "poor.toml", "-o", tmp_path).out
    assert said.startswith("Model mine is a poor fit") and "residuals are 30%" in said
    assert "do not build" in (tmp_path / "report.html").read_text("utf-8")
    assert '"poor_model": true' in (tmp_path / "design.json").read_text("utf-8")


def test_design_refuses_a_response_outside_the_ecgs_band(cli, tmp_path):
    write_response(load_model("dms600").sampled(np.geomspace(30, 300, 20)), tmp_path / "r.csv")
    outcome = cli("design", tmp_path / "r.csv", "--speed", "1", "-o", tmp_path / "out")
    assert outcome.status == 2 and "--replay-time" in outcome.err
    assert not (tmp_path / "out").exists()
