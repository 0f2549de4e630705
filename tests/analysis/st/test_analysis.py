import json
from dataclasses import replace

import numpy as np
import pytest

from holterbench.analysis import Beats, analyse_st, find_beats
from holterbench.analysis.st.analysis import METHODS
from holterbench.analysis.st.measures import LeadSt, StClass, joined_measures
from holterbench.signals import InputError, Signal, synthetic_ecg
from holterbench.signals.synthetic.ecg import DOMINANT_R, DOMINANT_S, WIDE_COMPLEX
from holterbench.validation import score_episodes
from tests.support.cautions import cautioned
from tests.support.st_records import edb_episodes, qtdb_episodes, trapezoid, with_st_shift
from training.records import read_annotated, read_noise, with_noise


def two_leads(duration_s, **options):
    ecg = synthetic_ecg(duration_s, 250, morphologies=(DOMINANT_R, DOMINANT_S), **options)
    return np.array([lead.samples for lead in ecg.recording.signals])


def analyse(mv, rate_hz=250, **options):
    return analyse_st([Signal.from_array(row, rate_hz) for row in mv], **options)


@pytest.mark.parametrize(("rate_hz", "duration_s"), [(100, 40), (360, 10), (2000, 20)])
def test_levels_are_true_under_wander_hum_and_a_9_mv_offset(rate_hz, duration_s):
    ecg = synthetic_ecg(duration_s, rate_hz)
    time_s = np.arange(duration_s * rate_hz) / rate_hz
    added_mv = 9 + 0.5 * np.sin(2 * np.pi * 0.2 * time_s) + 0.02 * np.sin(2 * np.pi * 50 * time_s)
    analysis = analyse([lead.samples + added_mv for lead in ecg.recording.signals], rate_hz)
    assert analysis.resting_uv == pytest.approx(ecg.st_level_uv, abs=10)
    for lead, truth_uv in zip(analysis.leads, ecg.st_level_uv, strict=True):
        assert lead.measured.mean() > 0.8
        assert np.nanpercentile(np.abs(lead.j60_uv - truth_uv), 80) < 15
        assert np.nanmedian(lead.baseline_uv) == pytest.approx(9000, abs=200)
    assert np.nanmedian(analysis.heart_rate_bpm) == pytest.approx(70, abs=1.5)


@pytest.mark.parametrize(
    ("j_uv", "slope_uv_per_s", "expected"),
    [
        (-150, -800, StClass.DOWNSLOPING),
        (-150, 0, StClass.HORIZONTAL),
        (-200, 600, StClass.SLOW_UPSLOPING),
        (-200, 1800, StClass.RAPID_UPSLOPING),
        (0, -500, StClass.NOT_DEPRESSED),
    ],
)
def test_a_straight_segment_gives_its_closed_form_measures(j_uv, slope_uv_per_s, expected):
    shape = replace(DOMINANT_R, t_mv=0)
    ecg = synthetic_ecg(30, 250, morphologies=(shape, DOMINANT_S))
    mv = np.array([lead.samples for lead in ecg.recording.signals])
    corners_s = ecg.j_point_s[:, None] + [-0.04, -0.02, 0.14, 0.25]
    line_uv = [0, j_uv - 0.02 * slope_uv_per_s, j_uv + 0.14 * slope_uv_per_s, 0]
    mv[0] += np.interp(np.arange(7500) / 250, corners_s.ravel(), line_uv * len(corners_s)) / 1000
    st = analyse(mv).leads[0]
    level_uv = j_uv + 0.08 * slope_uv_per_s
    assert np.nanmedian(st.j80_uv) == pytest.approx(level_uv, abs=20)
    assert np.nanmedian(st.slope_uv_per_s) == pytest.approx(slope_uv_per_s, abs=50)
    assert np.nanmedian(st.area_uv_s) == pytest.approx(0.04 * (j_uv + level_uv), abs=2)
    assert np.nanmedian(st.index_uv) == pytest.approx(level_uv + slope_uv_per_s / 10, abs=20)
    assert set(st.st_class[st.measured]) == {expected}


@pytest.mark.parametrize(("bpm", "column"), [(100, "j80_uv"), (140, "j60_uv")])
def test_the_measuring_point_follows_the_heart_rate(bpm, column):
    st = analyse(two_leads(20, heart_rate_bpm=bpm)).leads[0]
    assert st.measured.sum() > 20
    np.testing.assert_array_equal(st.level_uv, getattr(st, column))


def test_an_upright_t_wave_lies_nearer_the_normal_shape():
    extra = analyse(two_leads(20)).leads[0].extra
    assert np.nanmedian(extra["normal_distance"]) < 0.3 * np.nanmedian(extra["abnormal_distance"])


@pytest.mark.parametrize("method", METHODS)
def test_every_method_finds_a_planted_episode(method):
    mv = two_leads(400, st_shift_uv={1: trapezoid(150, 270, -200)})
    (episode,) = analyse(mv, method=method).episodes
    assert (episode.lead, episode.sign) == (1, "-")
    assert (episode.start_s, episode.end_s) == pytest.approx((155, 265), abs=5)
    assert episode.peak_uv == pytest.approx(-200, abs=15)


def test_the_signal_is_read_once_for_the_beats_of_find_beats():
    whole = Signal.from_array(two_leads(600)[0], 250)
    read = []

    def reader(start, stop):
        read.append(stop - start)
        return whole.read(start, stop)

    analysis = analyse_st([replace(whole, reader=reader)])
    assert sum(read) < 1.1 * len(whole)
    np.testing.assert_array_equal(analysis.beats.time_s, find_beats([whole]).time_s)
    assert analysis.leads[0].measured[1:-1].all()


@pytest.mark.parametrize(
    ("qrs_gain", "back_s", "episodes", "with_qrs"),
    [(1, 300, 1, []), (0.65, 300, 0, [True, True]), (1, 1000, 0, [False]), (0.65, 1000, 0, [True])],
)
@pytest.mark.filterwarnings("ignore:ST shifts")
def test_a_step_is_a_shift_if_it_stays_or_the_qrs_steps_too(qrs_gain, back_s, episodes, with_qrs):
    shift = trapezoid(240, back_s, -180, ramp_s=3)
    mv = two_leads(400, st_shift_uv={0: shift})
    mv *= 1 + (1 - qrs_gain) * shift(np.arange(mv.shape[1]) / 250) / 180
    analysis = analyse(mv)
    assert len(analysis.episodes) == episodes
    assert [shift.qrs_changed for shift in analysis.shifts if shift.lead == 0] == with_qrs


@pytest.mark.parametrize("fill", [0.0, np.nan])
@pytest.mark.parametrize("start_s", [0, 60, 120])
def test_a_flat_or_missing_stretch_is_unmeasured(start_s, fill):
    mv = two_leads(180, st_shift_uv={0: lambda time_s: np.full(len(time_s), -200.0)})
    mv[:, start_s * 250 : (start_s + 60) * 250] = fill
    analysis = analyse(mv)
    level_uv = analysis.trends[0].level_uv
    inside = np.abs(analysis.trend_time_s - start_s - 30) < 20
    assert np.isnan([level_uv[inside], analysis.heart_rate_bpm[inside]]).all()
    assert np.nanmax(np.abs(level_uv + 200)) < 10
    assert not analysis.episodes


@pytest.mark.parametrize("noise_mv", [np.nan, 0.0, 0.005, 0.05, 0.5])
def test_a_lead_that_is_off_is_unmeasured_and_spares_the_other(noise_mv):
    mv = two_leads(90)
    mv[1] = noise_mv * np.random.default_rng(0).normal(size=mv.shape[1])
    with cautioned("st-unmeasured"):
        analysis = analyse(mv)
    good, off = json.loads(json.dumps(analysis.summary(), allow_nan=False))["leads"]
    assert good["measurable_fraction"] > 0.95
    assert (off["measured_beats"], off["resting_uv"], off["episodes"]) == (0, None, None)
    assert set(analysis.leads[1].st_class) == {StClass.UNMEASURED}


@pytest.mark.parametrize("samples", [1, 100, 250 * 3600])
def test_noise_alone_gives_no_level_and_no_episode(samples):
    with cautioned("st-unmeasured"):
        analysis = analyse(np.random.default_rng(1).normal(0, 0.3, (2, samples)))
    assert analysis.measurable_fraction == (0, 0)
    assert not analysis.episodes


def test_a_paced_rhythm_is_measured_with_a_caution():
    shape = replace(WIDE_COMPLEX, p_mv=0, st_uv=-200, qrs_duration_s=0.17)
    ecg = synthetic_ecg(60, 1000, morphologies=(shape,))
    mv = ecg.recording.signals[0].samples.copy()
    mv[np.rint(1000 * ecg.qrs_onset_s).astype(int) - 4] += 8
    with cautioned("wide-qrs"):
        analysis = analyse([mv], 1000)
    assert analysis.resting_uv[0] == pytest.approx(-200, abs=20)
    assert not analysis.episodes


def test_measures_are_compact_and_read_only():
    st = LeadSt(*np.zeros((7, 3)), extra={"own": np.ones(3), "note": np.array(list("abc"))})
    assert st.level_uv.dtype == st.extra["own"].dtype == np.float32
    longer = LeadSt(*np.zeros((7, 1)), extra={"own": np.ones(1), "note": np.array(["de"])})
    parts = [(Beats(*np.zeros((4, len(part)))), [part]) for part in (st, longer)]
    assert list(joined_measures(parts, 1)[1][0].extra["note"]) == ["a", "b", "c", "de"]
    with pytest.raises(ValueError, match="read-only"):
        st.level_uv[0] = 1


def test_an_unknown_method_or_no_lead_is_refused():
    with pytest.raises(InputError, match="default, thesis, polynomial"):
        analyse(two_leads(5), method="best")
    with pytest.raises(InputError, match="at least one"):
        analyse_st([])


def test_the_four_episodes_of_e0103(data):
    episodes = analyse_st(read_annotated(data / "edb/e0103_1h").leads).episodes
    score = score_episodes(edb_episodes(data / "edb"), episodes)
    assert (score.detected, score.false) == (4, 0)
    assert {(episode.lead, episode.sign) for episode in episodes} == {(1, "+")}


@pytest.mark.parametrize("name", ["sele0104", "sele0106", "sele0116", "sele0129", "sele0409"])
@pytest.mark.filterwarnings("ignore:the usual QRS", "ignore:ST shifts")
def test_episodes_of_the_qt_database(data, name):
    path = data / "qtdb" / name
    found = analyse_st(read_annotated(path).leads).episodes
    assert sorted((e.lead, e.sign) for e in found) == sorted(
        (e.lead, e.sign) for e in qtdb_episodes(path)
    )
    assert score_episodes(qtdb_episodes(path), found, from_s=0).missed == 0


@pytest.mark.parametrize("noise", ["bw", "ma"])
def test_an_episode_added_to_a_noisy_record(data, noise):
    ecg = with_st_shift(read_annotated(data / "mitdb/101"), 0, trapezoid(40, 400, 150))
    noisy = with_noise(ecg, read_noise(data / "nstdb" / noise, ecg.rate_hz), 12)
    (episode,) = analyse_st(noisy.leads).episodes
    assert (episode.start_s, episode.end_s) == pytest.approx((47, 393), abs=30)


def test_ectopic_beats_are_kept_out(data):
    ecg = read_annotated(data / "mitdb/106")
    analysis = analyse_st(ecg.leads)
    measured_s = analysis.beats.time_s[analysis.leads[0].measured]
    assert len(measured_s) > 1000
    assert (np.abs(ecg.beat_s[ecg.code == "V", None] - measured_s).min(axis=1) < 0.15).mean() < 0.01
