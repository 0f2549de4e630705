import numpy as np
import pytest

from holterbench.analysis import EpisodeRule
from holterbench.analysis.st.episodes import ONE_MM_RULE, EpisodeTracker, find_episodes, st_trend
from holterbench.analysis.st.shifts import find_shifts
from holterbench.analysis.st.trend import StTrend
from holterbench.signals import InputError
from tests.support.st_records import trapezoid

TIME_S = np.arange(0.0, 900, 2)


def by_rule(deviation_uv, *rule):
    return find_episodes(StTrend(TIME_S, deviation_uv, np.zeros(len(TIME_S))), *rule)


def from_beats(level_uv, duration_s, noise_uv=15):
    beat_s = np.arange(0.4, duration_s, 0.8)
    noise = np.random.default_rng(0).normal(0, noise_uv, len(beat_s))
    return st_trend(beat_s, level_uv(beat_s) + noise, duration_s)


def spans_s(episodes):
    return np.array([(episode.start_s, episode.end_s) for episode in episodes])


def test_each_rule_bounds_an_episode_at_its_own_crossings():
    deviation_uv = trapezoid(100, 400, -200, ramp_s=80)(TIME_S)
    (european,), (one_mm,) = by_rule(deviation_uv), by_rule(deviation_uv, ONE_MM_RULE)
    assert (european.sign, european.peak_uv, european.cut_start) == ("-", -200, False)
    assert spans_s([european, one_mm]) == pytest.approx(np.array([[120, 380], [140, 360]]), abs=2)


@pytest.mark.parametrize(
    ("size_uv", "length_s", "rule", "count"),
    [
        (100, 30, EpisodeRule(), 1),
        (99, 300, EpisodeRule(), 0),
        (500, 28, EpisodeRule(), 0),
        (150, 58, ONE_MM_RULE, 0),
        (150, 60, ONE_MM_RULE, 1),
        (60, 10, EpisodeRule(50, 10), 1),
    ],
)
def test_size_and_duration_must_both_be_met(size_uv, length_s, rule, count):
    assert len(by_rule(size_uv * (abs(TIME_S - 200 - length_s / 2) <= length_s / 2), rule)) == count


@pytest.mark.parametrize(("pause_s", "sign", "count"), [(20, 1, 1), (40, 1, 2), (0, -1, 2)])
def test_a_short_return_does_not_split_an_episode_but_a_reversal_does(pause_s, sign, count):
    first, second = trapezoid(100, 200, 150, 1), trapezoid(200 + pause_s, 400, sign * 150, 1)
    assert len(by_rule(first(TIME_S) + second(TIME_S))) == count


def test_noise_does_not_cut_a_slow_recovery_short():
    time_s = np.arange(0.0, 3600, 2)
    course_uv = np.interp(time_s, [600, 660, 900, 960, 2400, 2460], [0, 200, 200, 65, 65, 0])
    noise_uv = np.repeat(np.random.default_rng(0).uniform(-25, 25, len(time_s) // 8), 8)
    (episode,) = find_episodes(StTrend(time_s, course_uv + noise_uv, 0 * time_s))
    assert (episode.start_s, episode.end_s) == pytest.approx((615, 2415), abs=30)


def test_ends_and_long_gaps_cut_an_episode_and_short_gaps_do_not():
    deviation_uv = np.full(len(TIME_S), 200.0)
    deviation_uv[50:70] = deviation_uv[200:250] = np.nan
    episodes = by_rule(deviation_uv)
    assert spans_s(episodes).tolist() == [[0, 398], [500, 898]]
    assert all(episode.cut_start and episode.cut_end for episode in episodes)


def test_unmeasured_time_does_not_count_towards_the_duration():
    deviation_uv = np.zeros(len(TIME_S))
    deviation_uv[100:130] = 200
    deviation_uv[105:125] = np.nan
    assert not by_rule(deviation_uv)


def test_the_tracker_knows_an_episode_as_soon_as_the_rule_is_met():
    tracker = EpisodeTracker(lead=2)
    known_s = []
    for time_s in range(200):
        over = tracker.update(time_s, 120.0 * (10 <= time_s < 100))
        if tracker.current:
            known_s.append(time_s)
        assert (over is not None) == (time_s == 130)
    assert known_s[0] == 40


@pytest.mark.parametrize("fault", [{"threshold_uv": 0}, {"duration_s": -1}, {"boundary_uv": 101}])
def test_an_impossible_rule_is_refused(fault):
    with pytest.raises(InputError):
        EpisodeRule(**fault)


@pytest.mark.parametrize("rest_uv", [-150, 0, 250])
@pytest.mark.parametrize(("start_s", "end_s"), [(30, 630), (270, 870)])
def test_rest_is_found_when_an_episode_fills_a_record(rest_uv, start_s, end_s):
    shift = trapezoid(start_s, end_s, -150 if rest_uv <= 0 else 150)
    trend = from_beats(lambda time_s: rest_uv + shift(time_s), 900)
    (episode,) = find_episodes(trend)
    assert trend.resting_uv == pytest.approx(np.full(451, rest_uv), abs=10)
    assert not (episode.cut_start or episode.cut_end)


@pytest.mark.parametrize("rest_uv", [-150, 0])
@pytest.mark.parametrize(("start_s", "end_s"), [(-60, 80), (820, 990)])
def test_a_brief_episode_at_either_end_is_marked_as_cut(rest_uv, start_s, end_s):
    shift = trapezoid(start_s, end_s, -150)
    trend = from_beats(lambda time_s: rest_uv + shift(time_s), 900)
    (episode,) = find_episodes(trend)
    assert trend.resting_uv == pytest.approx(np.full(451, rest_uv), abs=10)
    assert (episode.cut_start, episode.cut_end) == (start_s < 0, end_s > 900)


@pytest.mark.parametrize(
    ("rest_uv", "start_s", "end_s", "sizes_uv"),
    [(0, -60, 240, [150]), (150, 700, 990, [-150]), (150, 30, 630, [-150, 150])],
)
def test_a_change_with_two_readings_is_listed_as_shifts(rest_uv, start_s, end_s, sizes_uv):
    shift = trapezoid(start_s, end_s, -150)
    trend = from_beats(lambda time_s: rest_uv + shift(time_s), 900)
    assert not find_episodes(trend)
    assert [s.size_uv for s in find_shifts(trend, 100)] == pytest.approx(sizes_uv, abs=15)
