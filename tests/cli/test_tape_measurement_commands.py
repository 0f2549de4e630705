from functools import partial

import numpy as np
import pytest
import soundfile
from scipy.io import wavfile

from holterbench.chain import load_model
from holterbench.instruments import VirtualBench
from holterbench.instruments.programmes import playback
from holterbench.signals import read_response
from tests.support.tape_replay import RECORDERS, errors, replayed


def test_from_stimulus_to_response_by_sound_card_and_by_scope(cli, tmp_path):
    made = cli("stimulus", "--method", "multisine", "-o", tmp_path / "S.csv", "--json").json
    assert (tmp_path / "S.csv").read_text().startswith("time_s,mv\n")
    time_s, mv = np.loadtxt(tmp_path / "S.csv", delimiter=",", skiprows=1).T
    assert made["duration_s"] == pytest.approx(time_s[-1], abs=0.01)
    samples = replayed(
        mv, 1 / time_s[1], RECORDERS["direct"], samples_per_recorded_s=450, gain=-0.4
    )
    stereo = np.column_stack([np.zeros(len(samples)), samples])
    wavfile.write(tmp_path / "c.wav", 44_100, np.rint(stereo * 32767).astype(np.int16))
    table = np.column_stack([np.arange(len(samples)) / 9000 - 2, samples])
    np.savetxt(tmp_path / "c.csv", table, "%.7f", ",", header="Time (s),CH1 (V)", comments="")
    for name, speed, channel in (("c.wav", 98, 2), ("c.csv", 20, 1)):
        output = tmp_path / f"{name}.response.csv"
        result = cli(
            "measure", tmp_path / name, "--plan", made["plan"], "-o", output, "--json"
        ).json
        assert result["speed"] == pytest.approx(speed, rel=1e-3)
        assert (result["inverted"], result["channel"]) == (True, channel)
        gain_pct, phase_deg, _ = errors(read_response(output), RECORDERS["direct"])
        assert np.abs(gain_pct).max() < 1 and np.abs(phase_deg).max() < 0.5


def test_a_fast_wav_is_its_own_loop_through(cli, tmp_path):
    loop, plan, output = tmp_path / "L.wav", tmp_path / "L.plan.json", tmp_path / "R.csv"
    assert cli("stimulus", "--method", "wagner", "--speed", 100, "-o", loop).status == 0
    assert soundfile.info(loop).samplerate == 48_000
    result = cli(
        "measure", loop, "--plan", plan, "--loop-through", loop, "-o", output, "--json"
    ).json
    assert result["speed"] == pytest.approx(100, rel=1e-4)
    assert result["gain"] == pytest.approx(np.ones(result["points"]), abs=1e-3)
    assert "psi_deg" in output.read_text().splitlines()[0]


def test_refusals_leave_nothing_behind(cli, tmp_path):
    plan = tmp_path / "S.plan.json"
    assert cli("stimulus", "-o", plan).status == 0
    wavfile.write(tmp_path / "c.wav", 8000, np.zeros(8000, np.int16))
    for arguments, message in (
        (("stimulus", "-o", tmp_path / "S.csv"), "S.plan.json: this already exists"),
        (("stimulus", "--method", "square", "-o", tmp_path / "T.csv"), "no method"),
        (
            ("measure", tmp_path / "c.wav", "--plan", plan, "-o", tmp_path / "R.csv"),
            "c.wav: the capture is silent",
        ),
        (("measure", tmp_path / "c.wav", "--plan", plan, "-o", plan, "--force"), "an input"),
        (("measure", plan, "--plan", tmp_path / "c.wav", "-o", tmp_path / "R.csv"), "not a plan"),
    ):
        outcome = cli(*arguments)
        assert outcome.status == 2 and message in outcome.err
    assert sorted(path.name for path in tmp_path.iterdir()) == ["S.plan.json", "c.wav"]


def test_a_generator_plays_the_programme_within_its_limit(cli, tmp_path, monkeypatch):
    plan = tmp_path / "S.plan.json"
    with VirtualBench(load_model("diagnostic"), tape=True) as bench:
        on_bench_time = partial(playback.play_programme, wait=bench.wait)
        monkeypatch.setattr(playback, "play_programme", on_bench_time)
        play = ("stimulus", "--method", "multisine", "--generator", bench.generator_resource)
        assert cli(*play, "-o", plan, "--limit-mv", 1).status == 2
        assert not plan.exists()
        duration_s = cli(*play, "-o", plan, "--json").json["duration_s"]
        assert bench.elapsed_s >= duration_s and not bench.is_driven
    assert plan.exists()
