import json
from pathlib import Path

import numpy as np
import pytest

from holterbench.instruments import design_programme, load_plan
from holterbench.instruments.programmes.design import METHODS
from holterbench.instruments.programmes.files import save_plan
from holterbench.instruments.programmes.programme import PILOT_HZ
from holterbench.signals import InputError

SAMPLE = Path(__file__).parents[2] / "samples" / "plan-v1.json"


@pytest.mark.parametrize("method", METHODS)
def test_a_programme_fits_a_generator_and_covers_the_band(method):
    programme = design_programme(method, amplitude_mv=3.0)
    for segment in programme.timed_segments[1:]:
        assert len(segment.table_mv) <= 16_384
        assert 1.45 < np.abs(segment.table_mv).max() <= 1.5
    hz = np.unique(np.concatenate([s.tone_hz for s in programme.timed_segments]).round(6))
    assert hz[0] <= 0.05 and hz[-1] == 100 and 10 in hz
    assert np.max(hz[1:] / hz[:-1]) <= 1.5
    assert len(hz) >= 6 * np.log10(hz[-1] / hz[0]) + 1
    assert min(np.abs(hz / mains - 1).min() for mains in (50, 60)) > 0.05


def test_pulses_of_one_millivolt_then_one_unbroken_pilot():
    signal = design_programme("sine").signal()
    pulses, rest = np.split(signal.samples, [round(6 * signal.rate_hz)])
    assert (pulses.max(), pulses.mean()) == pytest.approx((1.0, 0.1), abs=1e-4)
    pilot = np.sin(2 * np.pi * PILOT_HZ * np.arange(len(rest)) / signal.rate_hz)
    assert 2 * np.mean(rest * pilot) == pytest.approx(0.28, abs=1e-5)


def test_a_plan_comes_back_as_it_was(tmp_path):
    programme = design_programme("wagner", settle_s=5)
    save_plan(programme, tmp_path / "s.plan.json")
    assert load_plan(tmp_path / "s.plan.json") == programme


def test_a_plan_of_version_1_still_means_the_same_signal():
    programme = load_plan(SAMPLE)
    assert programme.duration_s == 178.5
    assert programme.signal().samples[[7000, 30_000, 100_000]] == pytest.approx(
        [0.016, -0.03257, -0.02665], abs=1e-5
    )


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("repeats", "3", "segment 3: repeats must be a whole number"),
        ("repeats", 10**8, "6 hours"),
        ("measured", 99, "below repeats"),
        ("tones", [{"cycles": 160, "peak_mv": 1, "phase_deg": 0}], "near the pilot"),
        ("name", "sync", "same name"),
        ("pilot", 1, "unknown key"),
    ],
)
def test_a_damaged_plan_is_named(tmp_path, key, value, message):
    document = json.loads(SAMPLE.read_text())
    document["segments"][2][key] = value
    (tmp_path / "p.json").write_text(json.dumps(document))
    with pytest.raises(InputError, match=f"p.json: .*{message}"):
        load_plan(tmp_path / "p.json")


def test_the_samples_are_not_taken_for_their_plan():
    with pytest.raises(InputError, match=r"not a plan.*\.plan\.json"):
        load_plan("S.csv")
