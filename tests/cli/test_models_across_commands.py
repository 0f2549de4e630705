"""Every command gives each lead its own model, and says when that model is poor."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

from holterbench.chain import Chain, HighPass, save_model
from holterbench.signals import Recording, Signal, read_recording, synthetic_ecg, write_recording

RATE = 250
CORNERS_HZ = {"II": 0.2, "V5": 0.8}
DOUBT = "poor fit: its gain strays"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """The same ECG in both leads, true and as SciPy's recorder distorts it, with its model."""
    folder = tmp_path_factory.mktemp("leads")
    true = synthetic_ecg(40, RATE).recording.signals[0].samples
    true = true - true.mean()
    for name, filtered in (("true", False), ("recorded", True)):
        leads = [
            signal.lfilter(*signal.butter(1, hz, "high", fs=RATE), true) if filtered else true
            for hz in CORNERS_HZ.values()
        ]
        named = zip(CORNERS_HZ, leads, strict=True)
        signals = [replace(Signal.from_array(x, RATE), name=lead) for lead, x in named]
        write_recording(Recording(signals), folder / f"{name}.hea")
    model = Chain.of_leads({lead: Chain([HighPass(hz)]) for lead, hz in CORNERS_HZ.items()})
    save_model(model, folder / "good.toml")
    save_model(replace(model, poor=True, cautions=(DOUBT,)), folder / "poor.toml")
    return folder


@pytest.mark.parametrize(
    ("command", "given", "wanted"),
    [("simulate", "true", "recorded"), ("correct", "recorded", "true")],
)
def test_each_lead_is_filtered_by_its_own_model(cli, folder, tmp_path, command, given, wanted):
    out = tmp_path / "out.hea"
    assert cli(command, folder / given, "--model", folder / "good.toml", "-o", out).status == 0
    pairs = zip(read_recording(out).signals, read_recording(folder / wanted).signals, strict=True)
    for found, expected in pairs:
        assert np.std((found.samples - expected.samples)[15 * RATE : 25 * RATE]) < 0.01


def test_response_and_conformance_tell_the_leads_apart(cli, folder):
    model = folder / "good.toml"
    leads = cli("response", model, "--json").json["leads"]
    for lead, hz in CORNERS_HZ.items():
        assert leads[lead]["phase_deg"][4] == pytest.approx(np.degrees(np.arctan(hz)), abs=0.01)
        offset_uv = cli("conformance", model, "--lead", lead, "--json").json["impulse_offset_uv"]
        assert abs(offset_uv) == pytest.approx(3000 * -np.expm1(-0.2 * np.pi * hz), rel=0.15)


@pytest.mark.parametrize(
    "arguments",
    [
        "models {model}",
        "info {model}",
        "response {model}",
        "conformance {model} --lead II",
        "simulate {folder}/true --model {model} -o {out}.hea",
        "correct {folder}/recorded --model {model} -o {out}.hea",
        "st {folder}/recorded --model {model} -o {out}",
        "audit {folder}/recorded --model {model}",
    ],
    ids=lambda text: text.split()[0],
)
def test_a_poor_model_is_named_in_the_verdict(cli, folder, tmp_path, arguments):
    places = {"model": folder / "poor.toml", "folder": folder, "out": tmp_path / "out"}
    outcome = cli(*(word.format(**places) for word in arguments.split()))
    assert "poor-fit" in outcome.codes
    assert outcome.out.count(DOUBT) == outcome.text.count(DOUBT) == 1
