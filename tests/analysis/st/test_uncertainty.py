import numpy as np
import pytest

from holterbench.analysis import AssessedEpisode, analyse_st
from holterbench.analysis.st.episodes import find_episodes, st_trend
from holterbench.analysis.st.uncertainty import level_margin_uv, with_heart_rate, with_intervals
from holterbench.report.st.text import st_text
from holterbench.signals import Signal, synthetic_ecg
from holterbench.signals.synthetic.ecg import DOMINANT_R
from tests.support.st_records import trapezoid


def pole(hz):
    """A high-pass at 0.1 Hz, to first order."""
    return np.array([-0.1 / (0.1 + 1j * hz)])


def drawn(duration_s, bpm=60, shift=None):
    shifts = {0: shift} if shift else None
    ecg = synthetic_ecg(
        duration_s, 250, heart_rate_bpm=bpm, morphologies=[DOMINANT_R], st_shift_uv=shifts
    )
    return ecg.recording.signals[0].samples


def analysed(mv, **options):
    return analyse_st([Signal.from_array(mv, 250)], **options)


def through_pole(mv):
    return np.fft.irfft(np.fft.rfft(mv) * (1 + pole(np.fft.rfftfreq(len(mv), 1 / 250))[0]))


def test_a_levels_interval_is_what_the_error_would_really_do_to_it():
    mv = drawn(120)
    moved_uv = analysed(through_pole(mv)).resting_uv[0] - analysed(mv).resting_uv[0]
    margin_uv = np.nanmedian(analysed(mv, response_errors=pole).level_margin_uv[0])
    assert abs(moved_uv) > 15
    assert margin_uv == pytest.approx(1.96 * abs(moved_uv), rel=0.15)


def test_an_episode_keeps_only_the_error_that_differs_from_rests():
    steady = drawn(600, shift=trapezoid(200, 400, -130, 70))
    taller = steady * np.interp(np.arange(len(steady)) / 250, [200, 270, 330, 400], [1, 2, 2, 1])
    widths_uv = []
    for mv in (steady, taller):
        analysis = analysed(mv, response_errors=pole)
        (episode,), (moved,) = analysis.episodes, analysed(through_pole(mv)).episodes
        widths_uv.append((episode.peak_high_uv - episode.peak_low_uv) / 2)
        assert widths_uv[-1] == pytest.approx(1.96 * abs(moved.peak_uv - episode.peak_uv), abs=5)
    assert widths_uv[0] < np.nanmedian(analysis.level_margin_uv[0]) / 3 < widths_uv[1]


@pytest.mark.parametrize("method", ["thesis", "polynomial"])
def test_the_papers_methods_get_intervals_too(method):
    mv = drawn(60)
    alone, both = (analysed(mv, method=method, response_errors=e) for e in (None, pole))
    assert np.nanmedian(both.level_margin_uv[0]) > np.nanmedian(alone.level_margin_uv[0]) + 15


def test_noise_is_covered_as_it_changes_and_gaps_stay_gaps():
    level_uv = np.random.default_rng(0).normal(0, np.repeat([5, 40], 4000))
    level_uv[::10] = np.nan
    margin_uv = level_margin_uv(np.arange(8000.0), level_uv, None)
    assert np.isnan(margin_uv[::10]).all()
    for half in np.split((np.abs(level_uv) < margin_uv)[np.isfinite(level_uv)], 2):
        assert 0.935 < half.mean() < 0.965
    assert np.isnan(level_margin_uv(np.zeros(1), np.ones(1), None)).all()


def test_a_peak_picked_from_a_noisy_plateau_is_covered_and_doubted_near_the_threshold():
    rng, beat_s = np.random.default_rng(1), np.arange(0, 900, 0.8)

    def episodes(peak_uv):
        level_uv = trapezoid(300, 500, peak_uv)(beat_s) + rng.normal(0, 25, len(beat_s))
        trend = st_trend(beat_s, level_uv, 900)
        return with_intervals(find_episodes(trend), beat_s, level_uv, trend, None, 100)

    clear = [episode for _ in range(60) for episode in episodes(-200)]
    assert np.mean([e.peak_low_uv <= -200 <= e.peak_high_uv for e in clear]) > 0.9
    assert np.median([e.peak_high_uv - e.peak_low_uv for e in clear]) < 30
    assert not any(e.doubtful for e in clear)
    assert np.mean([e.doubtful for _ in range(20) for e in episodes(101)]) > 0.6


def test_a_level_known_less_well_than_the_threshold_reads_cannot_tell():
    assert analysed(drawn(40), response_errors=lambda hz: pole(hz) / 2).cannot_tell == (False,)
    analysis = analysed(drawn(40), response_errors=lambda hz: 4 * pole(hz))
    assert analysis.summary()["leads"][0]["resting_verdict"] == "cannot tell"
    assert "cannot tell" in st_text(analysis)
    assert "cannot tell" in analysis.verdict


def test_the_resting_level_of_a_wandering_strip_is_covered():
    rng, mv = np.random.default_rng(0), drawn(10, 70)
    time_s, covered = np.arange(len(mv)) / 250, []
    for _ in range(40):
        hz, phase = rng.uniform((0.05, 0), (0.4, 6))
        wander_mv = 0.2 * np.sin(2 * np.pi * hz * time_s + phase) + rng.normal(0, 0.01, len(mv))
        analysis = analysed(mv + wander_mv)
        covered.append(abs(analysis.resting_uv[0]) < analysis.resting_margin_uv[0] < 40)
    assert np.mean(covered) >= 0.9


@pytest.mark.parametrize(("bpm", "course"), [(95, "rose"), (75, "steady"), (55, "fell")])
def test_an_episode_says_how_the_heart_rate_moved(bpm, course):
    rate_bpm = 70 + trapezoid(380, 700, bpm - 70)(np.arange(0, 900, 2))
    episode = AssessedEpisode(
        0, "-", 400, 690, -150, 500, peak_low_uv=-160, peak_high_uv=-140, doubtful=False
    )
    found = with_heart_rate(episode, rate_bpm)
    assert (found.heart_rate_before_bpm, found.heart_rate_at_peak_bpm) == (70, bpm)
    assert found.heart_rate_course == course
    assert with_heart_rate(episode, np.nan * rate_bpm).heart_rate_course == ""
