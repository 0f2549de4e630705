import csv
import gc
import threading
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

from holterbench.analysis import EpisodeRule, analyse_st
from holterbench.analysis.st.default_method import measure_default
from holterbench.chain import Chain, HighPass, load_model, simulate
from holterbench.compensation import correct, monitor
from holterbench.instruments import ReplaySource
from holterbench.signals import (
    HolterbenchWarning,
    InputError,
    Recording,
    Signal,
    read_recording,
    write_recording,
)
from holterbench.signals.cautions import Caution, withheld
from holterbench.signals.lineage import StatedFilters
from tests.support.cautions import cautioned, codes
from tests.support.live_episodes import planted, rule_met_s


@pytest.mark.parametrize(("size_uv", "bpm"), [(-200, 50), (150, 110)])
def test_a_planted_episode_is_raised_within_10_s_and_saved(tmp_path, size_uv, bpm):
    model = load_model("medilog-mk1-pb3")
    recorded = simulate(planted(150, 50, 110, size_uv, bpm=bpm), model)
    updates = []
    result = monitor(
        ReplaySource(recorded), tmp_path, model=model, margin_s=20, on_update=updates.append
    )
    (event,) = result.events
    episode = event.episode
    assert 80 < event.raised_s <= 90
    assert episode.lead == 1
    assert episode.peak_uv == pytest.approx(size_uv, rel=0.25)
    assert (episode.start_s, episode.end_s) == pytest.approx((50, 110), abs=4)
    at_rest = updates[20].reading
    assert at_rest.heart_rate_bpm == pytest.approx(bpm, rel=0.03)
    assert at_rest.level_uv[0] == pytest.approx(0, abs=20)
    saved, whole = (read_recording(tmp_path / name) for name in ("event_001", "corrected"))
    around = whole.excerpt(episode.start_s - 20, episode.end_s + 20)
    np.testing.assert_allclose(saved.lead(1).samples, around.lead(1).samples, atol=1e-3)
    assert saved.events[0].time_s == 20
    assert len(whole.lead(0)) == len(recorded.lead(0))
    (row,) = csv.DictReader((tmp_path / "events.csv").read_text().splitlines())
    assert (row["recording"], float(row["end_s"])) == ("event_001.hea", episode.end_s)


def test_its_files_keep_the_cautions_the_correction_and_its_uncertainty(tmp_path):
    model = Chain((HighPass(0.5),), name="patch", poor=True)
    recorded = simulate(planted(70, 40, 70, -200), replace(model, poor=False, cautions=()))
    leads = [replace(lead, stated_filters=StatedFilters(0.5, 40)) for lead in recorded.leads()]
    recorded = Recording(leads, cautions=(Caution("timing-in-doubt", "the clock slipped"),))
    write_recording(recorded, tmp_path / "in.hea")
    with withheld():
        result = monitor(tmp_path / "in.hea", tmp_path, model=model, rule=EpisodeRule(duration_s=6))
        received, corrected, event = (
            read_recording(tmp_path / name) for name in ("received", "corrected", "event_001")
        )
        live, offline = (analyse_st(each) for each in (corrected, correct(recorded, model)))
    assert codes(received) == ["timing-in-doubt"]
    assert codes(result) == codes(corrected) == codes(event) == ["timing-in-doubt", "poor-fit"]
    assert received.lead(0).stated_filters == StatedFilters(0.5, 40)
    assert corrected.lead(0).stated_filters.high_pass_hz < 0.1
    assert event.lead(1).correction.model == "patch"
    assert live.resting_margin_uv == pytest.approx(offline.resting_margin_uv, rel=0.1)
    assert result.table()["recording"] == ["event_001.hea"]


def test_a_stated_high_pass_needs_a_model_that_agrees(tmp_path):
    lead = replace(planted(3, 0, 0, 0).lead(0), stated_filters=StatedFilters(0.67))
    for model, code in ((None, "stated-high-pass"), ("diagnostic", "stated-filter-differs")):
        with cautioned(code, "st-unmeasured"):
            monitor(lead, tmp_path, model=model, force=True)
    assert read_recording(tmp_path / "received").cautions == ()


def test_a_shift_shorter_than_the_rule_raises_nothing(tmp_path):
    assert not monitor(ReplaySource(planted(86, 45, 65, -300)), tmp_path).events


def test_a_stop_saves_the_episode_that_is_under_way(tmp_path):
    stop = threading.Event()
    result = monitor(
        ReplaySource(planted(200, 40, 200, -200)),
        tmp_path,
        rule=EpisodeRule(duration_s=6),
        stop=stop,
        on_update=lambda update: stop.set() if update.raised else None,
    )
    assert result.events[0].episode.cut_end
    assert read_recording(tmp_path / "event_001").duration_s == result.duration_s < 60


def test_a_real_episode_is_raised_within_10_s_of_meeting_the_rule(tmp_path, data):
    recording = read_recording(data / "edb" / "e0103_1h").excerpt(700, 1100)
    (event,) = monitor(ReplaySource(recording.excerpt(0, 230)), tmp_path).events
    ((lead, met_s),) = rule_met_s(recording, *measure_default(recording.leads()))
    assert (event.episode.lead, event.episode.sign) == (lead, "+")
    # The trend passes the boundary of 50 µV here, 29 s before the annotators' mark.
    assert event.episode.start_s == pytest.approx(830 - 700, abs=6)
    assert abs(event.raised_s - met_s) <= 10


def test_memory_stays_flat(tmp_path):
    held = {}

    def weigh(update):
        if update.reading.time_s == 42:
            tracemalloc.start()
        if update.reading.time_s in (46, 84):
            gc.collect()
            held[update.reading.time_s] = tracemalloc.get_traced_memory()[0]

    try:
        monitor(ReplaySource(planted(88, 0, 0, 0, rate_hz=1000)), tmp_path, on_update=weigh)
    finally:
        tracemalloc.stop()
    assert held[84] - held[46] < 60_000  # the samples in between take 608,000 bytes


@pytest.mark.parametrize("mv", [np.zeros(9), np.zeros(3000), np.full(3000, np.nan)])
def test_what_cannot_be_measured_is_said_and_is_never_0(tmp_path, mv):
    source, updates = ReplaySource(Recording((Signal.from_array(mv, 250),))), []
    with pytest.warns(HolterbenchWarning):
        result = monitor(source, tmp_path, model=load_model("diagnostic"), on_update=updates.append)
    assert codes(result)[-1] == "st-unmeasured"
    assert any("lead-off" in caution for caution in result.cautions) == (mv == 0).sum() // 3000
    assert np.isnan([(u.reading.heart_rate_bpm, *u.reading.level_uv) for u in updates]).all()
    np.testing.assert_array_equal(read_recording(tmp_path / "received").lead(0).samples, mv)


@pytest.mark.filterwarnings("ignore::holterbench.signals.HolterbenchWarning")
def test_an_earlier_run_goes_only_by_force_and_never_as_an_input(tmp_path):
    source = ReplaySource(planted(2, 0, 0, 0))
    for name in ("event_007.hea", "notes.txt"):
        (tmp_path / name).touch()
    with pytest.raises(InputError, match="`force=True`"):
        monitor(source, tmp_path)
    monitor(source, tmp_path, force=True)
    names = {path.name for path in tmp_path.iterdir()}
    assert names == {"notes.txt", "events.csv", "received.hea", "received.dat"}
    with pytest.raises(InputError, match="is an input"):
        monitor(ReplaySource(read_recording(tmp_path / "received")), tmp_path, force=True)
