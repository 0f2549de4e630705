"""The limits at which a verdict or an interval changes, each tried from both sides."""

from dataclasses import replace

import numpy as np
import pytest

from holterbench.analysis import LeadSt, analyse_reflux, analyse_st, screen_recording
from holterbench.analysis.st.cautions import st_cautions
from holterbench.analysis.st.episodes import StEpisode, st_trend
from holterbench.analysis.st.trend import level_trend_and_error_uv
from holterbench.analysis.st.uncertainty import resting_margin_uv, with_intervals
from holterbench.signals import synthetic_ecg
from holterbench.signals.cautions import withheld
from tests.support.cautions import codes

LEAD = synthetic_ecg(60, 250).recording.signals[0]


@pytest.fixture(scope="module")
def analysis():
    return analyse_st([LEAD])


def resting_margin(beat_s, level_uv, baseline_uv):
    st = LeadSt(baseline_uv, *[level_uv] * 6)
    return resting_margin_uv(beat_s, st, st_trend(beat_s, level_uv, beat_s[-1]), None, None)


def measured_for(analysis, share):
    (trend,) = analysis.trends
    level_uv = np.where(trend.time_s < share * analysis.duration_s, trend.level_uv, np.nan)
    return replace(analysis, trends=(replace(trend, level_uv=level_uv),))


def test_the_resting_interval_covers_noise_that_neighbouring_beats_share():
    rng, beat_s = np.random.default_rng(0), np.arange(60.0)
    # A correlation of 0.2 between neighbours raises the variance of a mean by half.
    lags = np.abs(beat_s - beat_s[:, None])
    levels_uv = rng.multivariate_normal(0 * beat_s, 100 * 0.2**lags, 200)
    margins_uv = [resting_margin(beat_s, level_uv, 0 * beat_s) for level_uv in levels_uv]
    assert np.mean(margins_uv) == pytest.approx(1.96 * levels_uv.mean(axis=1).std(), rel=0.15)


def test_a_drifting_baseline_widens_a_strips_resting_interval():
    beat_s = np.arange(10.0)
    # In the 0.2 s from PQ to ST it moves by 60 µV, which is unknown at 2 of the 10 beats.
    assert resting_margin(beat_s, 0 * beat_s, 300 * beat_s) == pytest.approx(1.96 * 60 * 2 / 10)


def assessed(noise_uv, peak_uv):
    """A peak that stands alone, so that picking it adds nothing; and the error of its point."""
    beat_s = np.arange(0, 300, 2.0)
    level_uv = np.random.default_rng(0).normal(0, noise_uv, len(beat_s))
    trend = st_trend(beat_s, 0 * beat_s, 300)
    episode = StEpisode(0, "+", 150, 150, peak_uv, 150)
    (found,) = with_intervals([episode], beat_s, level_uv, trend, None, 100)
    return found, level_trend_and_error_uv(beat_s, level_uv, np.array([150.0]))[1][0]


def test_a_peaks_interval_allows_for_the_error_of_rest_too():
    episode, error_uv = assessed(20, 300)
    assert 1.03 < (episode.peak_high_uv - episode.peak_uv) / (1.96 * error_uv) < 1.15


@pytest.mark.parametrize(
    ("noise_uv", "peak_uv", "verdict"),
    [(20, 150, "met"), (20, 105, "cannot tell"), (140, 105, "cannot tell"), (140, 300, "met")],
)
def test_an_episodes_verdict_follows_its_interval(noise_uv, peak_uv, verdict):
    assert assessed(noise_uv, peak_uv)[0].verdict == verdict


def test_an_uncertain_delay_does_not_widen_the_intervals(analysis):
    delayed = analyse_st([LEAD], response_errors=lambda hz: np.array([-2j * np.pi * hz * 0.02]))
    assert delayed.resting_margin_uv == pytest.approx(analysis.resting_margin_uv, abs=0.1)


def test_a_lead_measured_for_under_half_the_time_draws_a_caution(analysis):
    assert codes(st_cautions(measured_for(analysis, 0.45))) == ["st-unmeasured"]
    assert codes(st_cautions(measured_for(analysis, 0.55))) == []


def test_the_verdict_says_when_much_went_unmeasured(analysis):
    assert "only 74% of the recording" in measured_for(analysis, 0.75).verdict
    assert "could be measured" not in measured_for(analysis, 0.85).verdict


@pytest.mark.parametrize(("width_s", "expected"), [(0.135, []), (0.145, ["wide-qrs"])])
def test_a_qrs_is_wide_from_140_ms(analysis, width_s, expected):
    beats = replace(analysis.beats, j_point_s=analysis.beats.qrs_onset_s + width_s)
    assert codes(st_cautions(replace(analysis, beats=beats))) == expected


@pytest.mark.parametrize(("off_s", "expected"), [(1, []), (5, ["lead-off"])])
def test_a_brief_plateau_is_a_note_and_a_longer_one_a_caution(off_s, expected):
    mv = np.tile(LEAD.samples, 17)
    mv[5000 : 5000 + 250 * off_s] = 5
    screening = screen_recording(mv, rate_hz=250)
    assert (codes(screening), len(screening.notes)) == (expected, 1 - len(expected))


@pytest.mark.parametrize(("missing", "expected"), [(0.09, []), (0.11, ["ph-left-out"])])
def test_a_tenth_of_the_ph_may_be_missing_without_a_caution(missing, expected):
    ph = np.where(np.arange(8640) < missing * 8640, np.nan, 6.5)
    with withheld():
        assert codes(analyse_reflux(ph, rate_hz=0.1)) == expected
