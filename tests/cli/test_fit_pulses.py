import numpy as np
import pytest
import soundfile

from holterbench.chain import load_model
from holterbench.signals import read_recording
from tests.support.calibration_pulses import pulse_capture
from tests.support.fit_recorders import high_pass

RESPONSE = high_pass(0.4)
HZ = np.array([0.5, 1.0, 2.0])


def assert_fitted(path, speed):
    model = load_model(path)
    assert model.response(HZ) == pytest.approx(RESPONSE(HZ), abs=0.02)
    assert model.speed == pytest.approx(speed, rel=1e-3)


def write_tape(folder, *, reverse=False, sign=1):
    """Replayed at x40, though its description says x39.5."""
    ecg = pulse_capture(RESPONSE, count=12, after_s=6, rate_hz=400)
    tone = np.sin(2 * np.pi * 60 * np.arange(len(ecg)) / 400)
    soundfile.write(folder / "t.wav", 0.4 * np.column_stack([tone, sign * ecg]), 16000)
    (folder / "t.tape.toml").write_text(
        f"format_version = 1\nspeed = 39.5\nreversed = {str(reverse).lower()}\n"
        '[[track]]\nrole = "timing"\n[[track]]\nrole = "ecg"\n'
    )
    return folder / "t.wav"


def test_a_replay_with_pulses_on_its_second_channel(cli, tmp_path):
    ecg = pulse_capture(RESPONSE, count=12, after_s=4)
    wav, model = tmp_path / "t.wav", tmp_path / "m.toml"
    soundfile.write(wav, 0.25 * np.column_stack([0 * ecg, ecg]), 8000)
    failed = cli("fit", "--pulses", wav, "-o", model)
    assert failed.status == 2
    assert "t.wav: no calibration pulses" in failed.err
    assert not model.exists()
    result = cli("fit", "--pulses", wav, "--speed", 32, "-o", model, "--json").json
    assert result["pulses"]["count"] == 12
    assert result["mv_per_unit"] == pytest.approx(4, rel=0.02)
    assert_fitted(model, 32)


def test_a_tape_is_fitted_at_the_speed_of_its_timing_track(cli, tmp_path):
    outcome = cli("fit", "--pulses", write_tape(tmp_path), "-o", tmp_path / "m.toml")
    assert "Good fit to 12 pulses" in outcome.out, outcome.err
    assert_fitted(tmp_path / "m.toml", 40)


def test_a_reversed_tape_is_refused(cli, tmp_path):
    outcome = cli("fit", "--pulses", write_tape(tmp_path, reverse=True), "-o", tmp_path / "m.toml")
    assert outcome.status == 2
    assert "reversed replay" in outcome.err


@pytest.mark.parametrize("inputs", [(), ("r.csv", "--pulses", "t.wav")])
def test_it_takes_a_response_or_pulses(cli, tmp_path, inputs):
    outcome = cli("fit", *inputs, "-o", tmp_path / "m.toml")
    assert outcome.status == 2
    assert "either" in outcome.err


@pytest.mark.filterwarnings("ignore::holterbench.signals.HolterbenchWarning")
def test_an_inverting_tape_comes_out_upright_once(cli, tmp_path):
    wav, model, out = write_tape(tmp_path, sign=-1), tmp_path / "m.toml", tmp_path / "out.hea"
    assert cli("fit", "--pulses", wav, "-o", model).codes == ["pulses-point-down"]
    assert load_model(model).response([10.0])[0].real < -0.9
    assert cli("correct", wav, "--model", model, "--no-screen", "-o", out).status == 0
    lead = read_recording(out).lead(0)
    top, gap = (lead.excerpt(at_s, at_s + 0.06).samples.mean() for at_s in (7.02, 7.4))
    assert top - gap == pytest.approx(1, abs=0.05)
