"""What a newcomer tries first, after ``import holterbench as hb``."""

import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from importlib.metadata import version

import numpy as np
import pandas as pd
import pytest
from scipy import signal

import holterbench as hb
from tests.support.cautions import cautioned, codes

RATE = 250
MODEL = "monitor-0.5"


@pytest.fixture(scope="module")
def true_mv():
    return np.array([lead.samples for lead in hb.synthetic_ecg(40, RATE).recording.signals[:2]])


@pytest.fixture(scope="module")
def recorded_mv(true_mv):
    return signal.lfilter(*signal.butter(1, 0.5, "high", fs=RATE), true_mv)


@pytest.fixture(scope="module")
def path(recorded_mv, tmp_path_factory):
    leads = (hb.Signal.from_array(mv, RATE, name=f"V{n}") for n, mv in enumerate(recorded_mv, 4))
    path = tmp_path_factory.mktemp("front") / "day.edf"
    hb.write_recording(hb.Recording(tuple(leads)), path)
    return str(path)


def test_it_is_short_and_every_name_is_there():
    assert len(hb.__all__) <= 40
    assert sorted(dir(hb)) == sorted([*hb.__all__, "__version__"])
    assert [name for name in hb.__all__ if not callable(getattr(hb, name))] == []
    assert hb.__version__ == version("holterbench")
    assert hb.chain.Chain is hb.Chain


def test_importing_it_imports_nothing_slow():
    script = "import sys, holterbench; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert [name for name in loaded if name.startswith(("numpy", "holterbench."))] == []


def test_every_way_of_asking_gives_the_same_levels_and_intervals(path, true_mv, recorded_mv):
    model, loaded = hb.load_model(MODEL), hb.load_corrected(path, MODEL)
    expected = hb.analyse_st(loaded)
    true_uv = hb.analyse_st(true_mv, rate_hz=RATE).resting_uv
    assert expected.resting_uv == pytest.approx(true_uv, abs=10)
    assert min(expected.resting_margin_uv) > 20
    table = pd.DataFrame(recorded_mv.T, columns=["V4", "V5"])
    for found in (
        hb.analyse_st(path, model=MODEL),
        hb.analyse_st(hb.read_recording(path), model),
        hb.analyse_st(hb.load_corrected(hb.read_recording(path), model=model)),
        hb.analyse_st(hb.load_corrected(path, chain=model).recording),
        hb.analyse_st(loaded.leads()),
        hb.analyse_st(table, MODEL, rate_hz=RATE),
        hb.analyse_st(pickle.loads(pickle.dumps(loaded.recording))),
        hb.analysis.analyse_st(loaded.recording.leads()),
    ):
        assert (found.lead_names, found.cautions) == (("V4", "V5"), ())
        assert found.resting_uv == pytest.approx(expected.resting_uv, abs=1)
        assert found.resting_margin_uv == pytest.approx(expected.resting_margin_uv, rel=0.02)


def test_beats_are_found_in_anything_and_make_a_table(path, true_mv):
    beats = hb.find_beats(path, model=MODEL)
    assert len(pd.DataFrame(beats.table())) == len(hb.find_beats(true_mv[0], rate_hz=RATE)) > 40


def test_signals_convert_and_corrected_recordings_pickle(path, recorded_mv):
    assert np.asarray(hb.read_recording(path).lead(1)) == pytest.approx(recorded_mv[1], abs=1e-3)
    loaded = hb.load_corrected(path, MODEL)
    again = pickle.loads(pickle.dumps(loaded))
    assert np.array_equal(again.leads()[0], loaded.leads()[0])
    assert again.checks() == loaded.checks()


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda path: hb.analyse_st(42), "a path, a recording.* given 'int'"),
        (lambda path: hb.analyse_st(hb.load_model(MODEL)), "a path, a recording.* given 'Chain'"),
        (lambda path: hb.analyse_st(path, 0.5), "a model, a fit, a preset's name.* given 'float'"),
        (lambda path: hb.load_corrected(path, hb.read_recording(path)), "a model.*'Recording'"),
        (lambda path: hb.analyse_st(np.zeros(5000)), "needs its sample rate"),
        (lambda path: hb.analyse_st(path, rate_hz=500), "states its own sample rate"),
    ],
)
def test_a_wrong_argument_is_told_what_was_wanted(path, call, words):
    with pytest.raises(hb.InputError, match=words):
        call(path)


def test_threads_do_not_swap_their_recordings_cautions(path):
    clean = hb.read_recording(path)
    big = clean.map_leads(lambda lead, _: lead.map(lambda mv: 20 * mv), "")
    with cautioned("implausible-size"), ThreadPoolExecutor(2) as pool:
        found = [codes(each) for each in pool.map(hb.load_corrected, [big, clean] * 4)]
    assert found == [["implausible-size"], []] * 4


def test_a_caution_is_warned_of_once_and_kept_by_every_result(path):
    poor = replace(hb.load_model(MODEL), poor=True)
    with cautioned("poor-fit") as warned:
        analysis = hb.analyse_st(hb.load_corrected(path, poor))
    assert codes(warned) == codes(analysis) == ["poor-fit"]


def test_a_tapes_pulses_are_fitted_from_its_path(true_mv, tmp_path):
    recorder = hb.load_model("medilog-mk1-pb3")
    tape = hb.chain.simulate_tape(
        hb.Signal.from_array(true_mv[0, :2500], RATE), recorder, cal_pulses=12
    )
    hb.chain.save_tape(tape, tmp_path / "tape.wav")
    model = hb.fit_pulses(str(tmp_path / "tape.wav")).model
    assert model.speed == pytest.approx(recorder.speed, rel=0.02)
    assert model.phase_deg([1]) == pytest.approx(recorder.phase_deg([1]), abs=5)
