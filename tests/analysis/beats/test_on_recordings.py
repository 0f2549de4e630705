"""Guards against regression. The perceptrons saw mitdb and qtdb, but not ptbdb or ludb."""

import numpy as np
import pytest

from holterbench.analysis import find_beats
from holterbench.compensation import correct
from holterbench.signals import Signal, read_recording
from holterbench.signals.cautions import withheld
from holterbench.validation.scoring.beats import (
    BeatScore,
    BoundaryScore,
    boundary_errors_s,
    match_beats,
)
from training.records import (
    read_annotated,
    read_boundaries,
    read_ludb_boundaries,
    read_noise,
    records_in,
)


def test_the_hardest_arrhythmia_records(data):
    total = BeatScore()
    for name in ("107", "108", "203", "207", "208"):
        ecg = read_annotated(data / "mitdb" / name)
        total += ecg.score(find_beats(ecg.leads).time_s)
    assert total.sensitivity_pct >= 99.5
    assert total.predictivity_pct >= 99.5


@pytest.mark.parametrize("name", ["106", "119"])
def test_ventricular_beats_are_kept_out_of_st(data, name):
    ecg = read_annotated(data / "mitdb" / name)
    beats = find_beats(ecg.leads)
    marked, found = match_beats(ecg.beat_s, beats.time_s).T
    assert beats.normal[found][ecg.code[marked] == "V"].mean() < 0.01
    assert beats.normal[found][ecg.code[marked] == "N"].mean() > 0.95


def test_boundaries_agree_with_the_cardiologist(data):
    errors_s = []
    for path in records_in(data / "qtdb"):
        beats = find_beats([lead.excerpt(590, 900) for lead in read_annotated(path).leads])
        found_s = (590 + beats.qrs_onset_s, 590 + beats.j_point_s)
        errors_s.append(list(map(boundary_errors_s, read_boundaries(path), found_s)))
    for score in map(BoundaryScore.from_errors, np.hstack(errors_s)):
        assert abs(score.mean_ms) <= 6
        assert score.sd_ms <= 13
        assert score.measured_pct >= 95


def test_each_of_twelve_leads_gives_the_beats_of_all(data):
    leads = read_annotated(data / "ptbdb" / "s0010_re").leads[:12]
    together = find_beats(leads)
    assert together.normal.mean() > 0.95
    for lead in leads:
        assert find_beats([lead]).time_s == pytest.approx(together.time_s, abs=0.08)


@pytest.mark.parametrize("kind", ["em", "ma", "bw"])
def test_recorded_noise_has_no_normal_beat(data, kind):
    noise = 0.3 * read_noise(data / "nstdb" / kind, 250)
    assert not find_beats([Signal.from_array(row, 250) for row in noise]).normal.any()


@pytest.mark.parametrize("way", [1, -1], ids=["forwards", "backwards"])
def test_a_paced_record(data, way):
    ecg = read_annotated(data / "qtdb" / "sel102")
    beats = find_beats([Signal.from_array(row[::way], 250) for row in ecg.mv])
    score = ecg.score(beats.time_s if way == 1 else ecg.mv.shape[1] / 250 - beats.time_s[::-1])
    assert min(score.sensitivity_pct, score.predictivity_pct) >= 99.8


def test_boundaries_on_a_database_that_was_never_trained_on(data):
    errors_s = []
    for path in records_in(data / "ludb"):
        beats = find_beats(read_annotated(path).leads)
        found_s = beats.qrs_onset_s, beats.j_point_s
        errors_s.append(list(map(boundary_errors_s, read_ludb_boundaries(path), found_s)))
    onset, j_point = map(BoundaryScore.from_errors, np.hstack(errors_s))
    assert min(onset.measured_pct, j_point.measured_pct) > 97
    assert j_point.sd_ms < 6.5
    assert onset.sd_ms < 7.5
    assert max(abs(onset.mean_ms), abs(j_point.mean_ms)) < 3


@pytest.mark.parametrize("name", ["m6_D04", "m2_D04"])
def test_j_under_a_deep_upsloping_depression_is_where_correction_puts_it(data, name):
    recording = read_recording(data / "set_st" / name).excerpt(0, 110)
    with withheld():
        corrected = correct(recording, data / "set_st" / "documented.toml")
        both = find_beats(recording), find_beats(corrected)
    widths_s = [np.median(beats.qrs_width_s[beats.normal]) for beats in both]
    assert widths_s[0] == pytest.approx(widths_s[1], abs=0.015)
    assert widths_s[0] < 0.095
    assert all(np.mean(beats.label == "Q") < 0.02 for beats in both)


def test_the_standards_bigeminy(data):
    beats = find_beats(data / "ec13" / "aami3a")
    assert "".join(beats.label) == "NV" * 40
    assert beats.qrs_width_s[beats.normal].max() < 0.14  # The P wave before it is large.
