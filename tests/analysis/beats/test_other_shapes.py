"""Complexes drawn here, by other rules than those of `synthetic_ecg`."""

import numpy as np
import pytest

from holterbench.analysis import analyse_st, find_beats
from holterbench.signals import Signal

RATE_HZ = 500
ONSET_S, J_S = -0.04, 0.05


def gaussian(since_s, middle_s, sd_s):
    return np.exp(-0.5 * ((since_s - middle_s) / sd_s) ** 2)


def gaussians(since_s):
    """The edges lie 2.5 standard deviations from the Q and S waves."""
    waves = ((-0.15, -0.022, 0.007), (1.2, 0, 0.009), (-0.3, 0.027, 0.009))
    return sum(mv * gaussian(since_s, middle_s, sd_s) for mv, middle_s, sd_s in waves)


def lines(since_s):
    return np.interp(since_s, [ONSET_S, -0.025, 0, 0.028, J_S], [0, -0.12, 1.3, -0.35, 0])


def lead_at(times_s, qrs, st_mv=0.0, t_mv=0.3):
    scale = np.sqrt(min(np.median(np.diff(times_s)), 1))
    since_s = np.arange(0, times_s[-1] + 0.6, 1 / RATE_HZ) - times_s[:, None]
    mv = (
        qrs(since_s)
        + 0.12 * gaussian(since_s, -0.17 * scale, 0.02 * scale)
        + t_mv * gaussian(since_s, 0.28 * scale, 0.045 * scale)
        + st_mv * np.interp(since_s, [J_S - 0.02, J_S, 0.25 * scale, 0.36 * scale], [0, 1, 1, 0])
    ).sum(axis=0)
    noise = np.random.default_rng(0).normal(0, 0.01, len(mv))
    return Signal.from_array(mv + noise, RATE_HZ)


def beats_at(*arguments, **options):
    return find_beats([lead_at(*arguments, **options)])


@pytest.mark.parametrize("st_mv", [-0.2, 0, 0.3])
@pytest.mark.parametrize("rate_bpm", [40, 100, 180])
@pytest.mark.parametrize("qrs", [gaussians, lines])
def test_boundaries_at_any_rate_and_st_level(qrs, rate_bpm, st_mv):
    times_s = np.arange(0.5, 10, 60 / rate_bpm)
    beats = beats_at(times_s, qrs, st_mv)
    assert beats.normal.all()
    assert beats.qrs_onset_s == pytest.approx(times_s + ONSET_S, abs=0.01)
    assert beats.j_point_s == pytest.approx(times_s + J_S, abs=0.01)


@pytest.mark.parametrize("st_uv", [-250, 250])
@pytest.mark.parametrize("qrs", [gaussians, lines])
def test_a_shift_reads_true_where_j60_lies_on_the_t_wave(qrs, st_uv):
    """At 150 bpm, each 4 ms by which the shift moved J would add 10 µV or more."""
    times_s = np.arange(0.5, 10, 0.4)
    rest, shifted = (analyse_st([lead_at(times_s, qrs, uv / 1000, 0.6)]) for uv in (0, st_uv))
    assert shifted.resting_uv[0] - rest.resting_uv[0] == pytest.approx(st_uv, abs=15)


def test_a_t_wave_taller_than_the_qrs_is_no_beat():
    times_s = np.arange(0.5, 15, 0.9)
    assert beats_at(times_s, gaussians, t_mv=1.6).time_s == pytest.approx(times_s, abs=0.04)


def test_a_fast_irregular_rhythm_with_a_long_pause():
    intervals_s = np.random.default_rng(1).uniform(0.28, 0.8, 40)
    intervals_s[20] = 6
    times_s = np.cumsum(intervals_s)
    assert beats_at(times_s, lines).time_s == pytest.approx(times_s, abs=0.04)


def test_a_short_run_of_early_beats_is_early_throughout():
    times_s = np.cumsum([0.8] * 25 + [0.45] * 10 + [0.8] * 25)
    assert "".join(beats_at(times_s, lines).label) == "N" * 25 + "S" * 10 + "N" * 25


def test_a_lasting_rise_in_rate_stays_normal():
    times_s = np.cumsum([0.8] * 35 + [0.45] * 40)
    assert (~beats_at(times_s, lines).normal).sum() <= 1


@pytest.mark.parametrize("depth_mv", [0.25, 0.6])
@pytest.mark.parametrize("climb_s", [0.1, 0.16])
def test_a_depression_that_climbs_into_the_t_wave_is_no_part_of_the_qrs(depth_mv, climb_s):
    def beat(since_s):
        corners_s = [ONSET_S, -0.025, 0.005, J_S - 0.01, J_S + 1.5 * climb_s, 0.38]
        return np.interp(since_s, corners_s, [0, -0.12, 1.2, -depth_mv, depth_mv / 2, 0])

    times_s = np.arange(0.5, 10, 0.9)
    beats = beats_at(times_s, beat, t_mv=0)
    assert beats.j_point_s == pytest.approx(times_s + J_S - 0.01, abs=0.012)
