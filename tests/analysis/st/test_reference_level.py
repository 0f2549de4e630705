from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

from holterbench.analysis import EpisodeRule, StTrend, analyse_st
from holterbench.analysis.st.axis_shifts import QrsCourse
from holterbench.analysis.st.episodes import LTST_RULE, RULES, find_episodes, st_trend
from holterbench.analysis.st.live import LiveSt
from holterbench.analysis.st.shifts import find_shifts
from holterbench.analysis.st.trend import trend_times_s
from holterbench.signals import InputError, Signal, synthetic_ecg
from holterbench.signals.cautions import withheld
from holterbench.validation import EpisodeScore, score_episodes
from tests.support.added_changes import findings, outcome, random_change, with_change
from tests.support.cautions import cautioned
from tests.support.st_records import RESAMPLERS, ltst_episodes, ltst_lead, trapezoid

HOUR_S = 3600


def trend_of(level_uv, duration_s, **options):
    beat_s = np.arange(0.4, duration_s, 1.5)
    noise_uv = np.random.default_rng(0).normal(0, 15, len(beat_s))
    return st_trend(beat_s, level_uv(beat_s) + noise_uv, duration_s, **options)


def drifting(time_s):
    return 100 * np.sin(2 * np.pi * time_s / (12 * HOUR_S)) - 40


@pytest.mark.parametrize("peak_uv", [-130, 300])
@pytest.mark.parametrize(
    ("start_h", "hours"), [(0.15, 1.3), (0.5, 2), (0.3, 4), (2.5, 6), (5.5, 8)]
)
def test_an_episode_of_an_hour_is_one_episode_on_a_drifting_level(start_h, hours, peak_uv):
    start_s = start_h * HOUR_S
    shift = trapezoid(start_s, start_s + HOUR_S, peak_uv, ramp_s=240)
    drift = drifting if hours > 2 else np.zeros_like
    trend = trend_of(lambda time_s: drift(time_s) + shift(time_s), hours * HOUR_S)
    (episode,) = find_episodes(trend)
    assert (episode.start_s, episode.end_s) == pytest.approx((start_s, start_s + HOUR_S), abs=150)
    assert trend.resting_uv == pytest.approx(drift(trend.time_s), abs=20)


@pytest.mark.parametrize("rule", RULES.values())
def test_an_hour_between_two_unlike_ends_is_the_episode_and_not_the_rest(rule):
    shift = trapezoid(900, 900 + HOUR_S, -250, ramp_s=300)
    trend = trend_of(lambda time_s: 100 + time_s / 100 + shift(time_s), 1.5 * HOUR_S)
    (episode,) = find_episodes(trend, rule)
    assert episode.sign == "-"
    assert episode.duration_s == pytest.approx(HOUR_S, abs=360)


@pytest.mark.parametrize("ramp_s", [4, 400, 2 * HOUR_S])
@pytest.mark.parametrize("start_h", [0.05, 2.1])
def test_a_change_that_stays_is_one_shift_however_slow(start_h, ramp_s):
    trend = trend_of(trapezoid(start_h * HOUR_S, 9e9, -250, ramp_s), 5 * HOUR_S)
    assert not find_episodes(trend)
    (shift,) = find_shifts(trend, 100)
    assert shift.size_uv == pytest.approx(-250, abs=30)
    assert shift.time_s == pytest.approx(start_h * HOUR_S + ramp_s / 2, abs=20 + ramp_s / 10)


def test_an_episode_that_has_not_quite_ended_is_not_followed():
    trend = trend_of(lambda t: np.interp(t, [600, 700, 780, 900], [0, -160, -160, -50]), 900)
    (episode,) = find_episodes(trend)
    assert episode.peak_uv == pytest.approx(-160, abs=15)


@pytest.mark.parametrize("end_uv", range(-40, -141, -10))
def test_a_change_is_listed_however_far_back_it_has_come_by_the_end(end_uv):
    trend = trend_of(lambda t: np.interp(t, [670, 700, 830, 880], [0, -90, -170, end_uv]), 900)
    sizes_uv = [e.peak_uv for e in find_episodes(trend)]
    sizes_uv += [shift.size_uv for shift in find_shifts(trend, 100)]
    assert sizes_uv and max(sizes_uv) < -100


def test_two_steps_the_same_way_are_two_shifts():
    steps = [trapezoid(start_h * HOUR_S, 9e9, 150, 4) for start_h in (2.5, 5)]
    shifts = find_shifts(trend_of(lambda t: steps[0](t) + steps[1](t), 8 * HOUR_S), 100)
    assert [s.time_s / HOUR_S for s in shifts] == pytest.approx([2.5, 5], abs=0.01)
    assert [s.size_uv for s in shifts] == pytest.approx([150, 150], abs=20)


@pytest.mark.parametrize(
    ("rest_uv", "lasting_s", "episodes", "shifts"),
    [(0, 70, 1, 0), (0, 600, 0, 1), (-200, 70, 0, 1)],
)
def test_a_change_from_the_start_is_an_episode_only_if_brief_and_away_from_zero(
    rest_uv, lasting_s, episodes, shifts
):
    trend = trend_of(lambda t: rest_uv + 200 * (t < lasting_s), 900)
    assert [e.sign for e in find_episodes(trend)] == ["+"] * episodes
    assert [s.size_uv for s in find_shifts(trend, 100)] == pytest.approx([-200] * shifts, abs=20)


@pytest.mark.parametrize(("seed", "rest_uv"), [(0, 0), (1, -130), (2, 220)])
def test_added_changes_are_listed_and_never_inverted(seed, rest_uv):
    """A quick share of `benchmarks.added_changes`, on a level that wanders."""
    random = np.random.default_rng(seed)
    host = analyse_st(synthetic_ecg(900, 125).recording.leads()[:1])
    beats, (lead,), outcomes = host.beats, host.leads, Counter()
    level_uv = rest_uv + 15 * np.sin(beats.time_s / 40) + random.normal(0, 15, len(beats))
    lead = replace(lead, level_uv=level_uv)
    for _ in range(60):
        change = random_change(random, 900)
        found = findings(beats, with_change(beats, lead, change), 900)
        outcomes[outcome(change, *found, ())] += 1
        assert all((e.peak_uv > 0) == (change.size_uv > 0) for e in found[0]), change
    assert outcomes.keys() == {"episode", "shift"}


def test_axis_shifts_are_followed_at_once_and_hide_no_episode():
    at_s, episode_s = trend_times_s(3 * HOUR_S), (5000, 5400)
    lying = trapezoid(3000, 6600, 180, ramp_s=4)
    changes = (np.abs(at_s - 3002) < 6) | (np.abs(at_s - 6598) < 6)
    trend = trend_of(
        lambda time_s: lying(time_s) + trapezoid(*episode_s, -150)(time_s),
        3 * HOUR_S,
        qrs=QrsCourse(changes, np.ones(len(at_s))),
    )
    (episode,) = find_episodes(trend)
    assert (episode.start_s, episode.end_s) == pytest.approx(episode_s, abs=15)
    assert [s.size_uv for s in find_shifts(trend, 100)] == pytest.approx([180, -180], abs=15)


@pytest.mark.parametrize(
    ("changes_s", "episodes", "shifts"), [([402], 1, 0), ([998], 1, 0), ([402, 998], 0, 2)]
)
def test_one_change_of_the_qrs_does_not_make_shifts_of_an_episode(changes_s, episodes, shifts):
    at_s = trend_times_s(1800)
    qrs = QrsCourse(np.abs(at_s[:, None] - changes_s).min(axis=1) < 6, np.ones(len(at_s)))
    trend = trend_of(trapezoid(400, 1000, -250, ramp_s=4), 1800, qrs=qrs)
    assert (len(find_episodes(trend)), len(find_shifts(trend, 100))) == (episodes, shifts)


def test_a_change_at_the_start_that_is_too_brief_for_an_episode_is_a_shift():
    trend = trend_of(lambda t: 230 + 130 * (t < 28), 900)
    assert [s.size_uv for s in find_shifts(trend, 100)] == pytest.approx([-130], abs=20)


def test_the_last_seconds_of_two_hours_do_not_turn_the_rest_into_an_episode():
    trend = trend_of(lambda t: 130 - 170 * (t < 150) - 110 * (t > 7170), 7200)
    assert not find_episodes(trend)
    assert find_shifts(trend, 100)[0].size_uv == pytest.approx(170, abs=20)


def test_a_shift_is_timed_where_it_happens_and_not_at_an_earlier_spike():
    time_s = trend_times_s(4000)
    reference_uv = 150.0 * (time_s > 3000) + 90 * (np.abs(time_s - 700) < 10)
    (shift,) = find_shifts(StTrend(time_s, reference_uv, reference_uv), 100)
    assert (shift.time_s, shift.size_uv) == pytest.approx((3000, 150), abs=25)


@pytest.mark.parametrize(("gain", "count"), [(1.0, 1), (1.5, 0)])
def test_a_level_that_grows_with_its_qrs_is_no_episode(gain, count):
    at_s, swell = trend_times_s(1800), trapezoid(800, 1000, 1, ramp_s=60)
    qrs = QrsCourse(np.zeros(len(at_s), bool), 1 + (gain - 1) * swell(at_s))
    assert len(find_episodes(trend_of(lambda t: 300 + 150 * swell(t), 1800, qrs=qrs))) == count


@pytest.mark.parametrize(("rule", "count"), [(LTST_RULE, 1), (EpisodeRule(75, 30, 50), 2)])
def test_by_the_long_term_rule_an_episode_resumes_at_its_boundary(rule, count):
    time_s = trend_times_s(600)
    deviation_uv = np.interp(time_s, [0, 50, 150, 160, 170, 300, 350], [0, 90, 90, 40, 60, 60, 90])
    assert len(find_episodes(StTrend(time_s, deviation_uv, 0 * time_s), rule)) == count


def ramped_ecg():
    shift = {0: lambda time_s: np.interp(time_s, [60, 600], [0, -135])}
    return synthetic_ecg(600, 125, st_shift_uv=shift).recording.leads()[:1]


def test_a_fixed_reference_lists_the_drift_that_tracking_follows():
    leads, rule = ramped_ecg(), EpisodeRule(reference_s=(0, 60))
    with cautioned("st-step"):
        assert not analyse_st(leads).episodes
    (episode,) = analyse_st(leads, rule=rule).episodes
    assert (episode.start_s, episode.peak_uv) == pytest.approx((260, -135), abs=6)
    live = LiveSt(1, 125, rule)
    readings = [live.push(block[None]) for block in leads[0].excerpt(0, 104).blocks(250)]
    assert np.isnan(readings[20].deviation_uv)
    assert readings[-1].deviation_uv[0] == pytest.approx(-10, abs=3)


def test_a_reference_span_that_cannot_serve_is_named():
    mv = ramped_ecg()[0].samples.copy()
    mv[: 100 * 125] = np.nan
    leads = [Signal.from_array(mv, 125)]
    with cautioned("reference-unmeasured"):
        analysis = analyse_st(leads, rule=EpisodeRule(reference_s=(0, 60)))
    assert analysis.summary()["leads"][0]["episodes"] is None
    with cautioned("reference-unsteady"):
        analyse_st(leads, rule=EpisodeRule(reference_s=(100, 600)))
    with pytest.raises(InputError, match="after the recording ends"):
        analyse_st(leads, rule=EpisodeRule(reference_s=(700, 800)))


def test_a_rate_about_120_bpm_makes_no_episode_of_a_steep_segment():
    beats_s = np.cumsum(np.repeat(60 / np.array([118, 122, 118]), 150))
    time_s = np.arange(0, beats_s[-1], 1 / 250)
    since_ms = 1000 * (time_s - beats_s[np.maximum(np.searchsorted(beats_s, time_s + 0.1) - 1, 0)])
    corners = [(-45, 0), (-30, -0.1), (0, 1.5), (28, -0.4), (50, 0), (170, 0.8), (290, 0)]
    analysis = analyse_st([Signal.from_array(np.interp(since_ms, *np.transpose(corners)), 250)])
    assert np.ptp(analysis.trends[0].level_uv) < 40  # J+60 and J+80 ms lie 133 µV apart


@pytest.mark.filterwarnings("ignore:the usual QRS")
@pytest.mark.parametrize("resampler", RESAMPLERS)
def test_the_42_minute_episode_of_s20341_is_listed_once(data, resampler):
    analysis = analyse_st([ltst_lead(data / "ltstdb/s20341", resampler)])
    (truth,) = ltst_episodes(data / "ltstdb/s20341", analysis.duration_s)
    (episode,) = analysis.episodes
    assert episode.peak_uv == pytest.approx(truth.peak_uv, abs=25)
    assert episode.heart_rate_course == "rose"
    score = score_episodes([truth], find_episodes(analysis.trends[0], LTST_RULE))
    assert (score.detected, score.confirmed, score.false) == (1, 1, 0)
    assert score.duration_sensitivity_pct > 80
    assert score_episodes([truth], [episode]).duration_sensitivity_pct > 80


def test_the_score_on_long_term_records_does_not_drop(data):
    """A quick share of `benchmarks.ltst`: two records with an episode, and two with none."""
    total = EpisodeScore()
    for name in ("s20171", "s20591", "s20391", "s20651"):
        with withheld():
            analysis = analyse_st([ltst_lead(data / "ltstdb" / name)], rule=LTST_RULE)
        truth = ltst_episodes(data / "ltstdb" / name, analysis.duration_s)
        total += score_episodes(truth, analysis.episodes)
    assert (total.detected, total.missed, total.false) == (2, 0, 0)
    assert min(total.duration_sensitivity_pct, total.duration_predictivity_pct) > 85


def test_conduction_that_comes_and_goes_gives_shifts(data):
    """MIT-BIH 230 has intermittent pre-excitation. One of its runs is taken for an episode."""
    with withheld():
        analysis = analyse_st(data / "qtdb/sel230")
    assert len(analysis.episodes) <= 1
    assert len(analysis.shifts) > 40
    assert all(shift.qrs_changed for shift in analysis.shifts)
