"""What the viewer lists, against the truth that was put in and against the other commands."""

import json
import re
from dataclasses import replace
from urllib.request import ProxyHandler, build_opener

import numpy as np
import pytest
from scipy.signal import resample_poly

from holterbench.chain import load_model
from holterbench.compensation import audit, correct
from holterbench.jobs import Viewer
from holterbench.signals import Recording, Signal, read_recording, synthetic_ecg, write_recording
from holterbench.signals.cautions import withheld
from holterbench.validation import synthetic_study

MODEL = "medilog-mk1-pb3"


def answers(source, *paths, model=None):
    with withheld(), Viewer(source, model=model) as served:
        served.analyse()
        opener = build_opener(ProxyHandler({}))
        return [json.load(opener.open(served.url + path)) for path in ("state", *paths)]


def marks(state, kind):
    return [mark for mark in state["marks"] if mark["kind"] == kind]


@pytest.fixture(scope="module")
def grown():
    """15 minutes of a lead behind a tape recorder. Its QRS grows for a while, and its ST stays."""
    study = synthetic_study(load_model(MODEL), hours=1)
    middle_s, lead = np.mean(study.truth.false_st_s), study.recording.signals[1]
    first = round((middle_s - 450) * lead.rate_hz)
    mv = lead.read(first, first + round(900 * lead.rate_hz))
    return Recording((Signal.from_array(mv, lead.rate_hz, name="V3"),))


def test_an_episode_that_the_recorder_made_is_listed_as_removed(grown):
    state, beat = answers(grown, "beat?start=449&end=451&pixels=1", model=MODEL)
    (removed,) = marks(state, "removed")
    assert removed["start_s"] < 450 < removed["end_s"]
    assert marks(state, "episode") == marks(state, "revealed") == []
    change_uv = {
        name: each["cursor"]["level_uv"] - each["rest"]["level_uv"]
        for name, each in beat["versions"].items()
    }
    assert change_uv["recorded"] < -100
    assert abs(change_uv["corrected"]) < 30
    assert state["leads"][0]["rest"]["corrected"]["uv"] == pytest.approx(0, abs=15)


def test_an_episode_that_only_the_corrected_lead_has_is_listed_as_revealed(grown):
    (level,) = correct(grown, MODEL).signals
    (state,) = answers(Recording((Signal.from_array(level.samples, level.rate_hz),)), model=MODEL)
    (revealed,), (episode,) = marks(state, "revealed"), marks(state, "episode")
    assert revealed["start_s"] == episode["start_s"] < 450 < episode["end_s"]
    assert marks(state, "removed") == []


def test_the_verdict_is_that_of_st_and_a_shift_is_shown_over_the_level_before_it(cli, tmp_path):
    def step_uv(time_s):
        return np.where(time_s < 400, 0, 300)

    lead = synthetic_ecg(900, 125, st_shift_uv={0: step_uv}).recording.signals[0]
    taller = np.where(np.arange(len(lead)) < 400 * 125, 1, 1.4) * lead.samples
    write_recording(Recording((Signal.from_array(taller, 125),)), tmp_path / "step.hea")
    told = json.loads(cli("st", tmp_path / "step.hea", "-o", tmp_path / "out", "--json").out)
    paths = "beat?start=429&end=431&pixels=1", "trends?start=0&end=900&pixels=900"
    state, beat, trends = answers(tmp_path / "step.hea", *paths)
    assert np.ptp(trends["rest 0"]["y"]) == pytest.approx(420, abs=40)
    assert state["verdict"] == told["verdict"]
    (shift,) = marks(state, "shift")
    assert shift["at_s"] == pytest.approx(410, abs=20)
    levels = beat["versions"]["recorded"]
    assert levels["cursor"]["level_uv"] - levels["rest"]["level_uv"] == pytest.approx(420, abs=40)


def test_a_long_recordings_audit_counts_the_events_that_audit_does(data):
    lead = read_recording(data / "mitdb" / "106").signals[0]
    samples = np.tile(resample_poly(lead.samples, 1, 3), 2)[: 2400 * 120]
    long = Recording((Signal.from_array(samples, 120, name="MLII"),), name="long")
    (state,) = answers(long, model="diagnostic")
    with withheld():
        events = audit(long, "diagnostic").remaining.events
    assert re.search(rf"\b{events}\b", " ".join(state["notes"] + state["cautions"]))


def test_missing_samples_and_abnormal_contractions_are_listed():
    first, second = synthetic_ecg(120, 250).recording.signals[:2]
    holed = np.where(np.arange(30_000) // 750 == 10, np.nan, second.samples)
    time_s = np.arange(1200) / 10
    wave = Signal.from_array(80 * np.exp(-(((time_s - 70) / 1.2) ** 2)), 10, "mmHg")
    pressures = (replace(wave, name=name) for name in ("proximal", "distal"))
    (state,) = answers(Recording((first, Signal.from_array(holed, 250, name="V2"), *pressures)))
    assert [(m["text"], m["start_s"], m["end_s"]) for m in marks(state, "gap")] == [
        ("V2: missing samples", 30, 33)
    ]
    (contraction,) = marks(state, "contraction")
    assert contraction["text"].startswith("simultaneous")
    assert contraction["at_s"] == pytest.approx(70, abs=1)
