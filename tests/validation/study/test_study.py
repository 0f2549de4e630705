from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import binom

from holterbench.analysis import analyse_motility, analyse_st
from holterbench.analysis.st.analysis import analyse_st_twice
from holterbench.signals import Signal, synthetic_ecg, synthetic_pressure
from holterbench.signals.synthetic.ecg import DOMINANT_R
from holterbench.validation import synthetic_study
from holterbench.validation.study.events import contraction_events, st_events
from holterbench.validation.study.st import compare_st
from tests.support.studies import pain_with_reflux


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("whole_diary", [True, False])
def test_a_planted_link_is_found_with_reflux_first(seed, whole_diary):
    pair = pain_with_reflux(seed, True, whole_diary)
    assert pair.claimed
    assert pair.times_first("reflux") > 2 * pair.times_first("pain")


@pytest.mark.parametrize("whole_diary", [True, False])
def test_an_absent_link_is_claimed_no_more_than_chance_allows(whole_diary):
    """Both kinds follow meals and sleep in these studies, which must not pass for a link."""
    pairs = [pain_with_reflux(seed, False, whole_diary) for seed in range(80)]
    assert sum(pair.smallest_p < 0.05 for pair in pairs) > 60
    for level in (0.05, 0.2, 0.5):
        assert sum(pair.p_value <= level for pair in pairs) <= binom.ppf(0.99, len(pairs), level)


def test_the_seed_decides_the_study():
    one, same, other = (synthetic_study(hours=1, seed=seed) for seed in (1, 1, 2))
    assert one.truth == same.truth != other.truth
    for a, b in zip(one.recording.signals, same.recording.signals, strict=True):
        np.testing.assert_array_equal(a.read(0, 3000)[1000:], b.read(1000, 3000))


def leads_with_dips(*starts_s):
    def shift(time_s):
        return sum(np.interp(time_s - s, [0, 30, 90, 120], [0, -250, -250, 0]) for s in starts_s)

    shifts = {0: shift, 1: shift}
    ecg = synthetic_ecg(1500, 250, morphologies=[DOMINANT_R] * 2, st_shift_uv=shifts)
    return ecg.recording.signals


def test_each_episode_gets_its_verdict_and_a_gap_decides_nothing():
    corrected, uncorrected = leads_with_dips(200, 500, 1100), leads_with_dips(200, 800)
    samples = uncorrected[0].samples.copy()
    samples[1080 * 250 : 1240 * 250] = np.nan
    partly = uncorrected[0].samples.copy()
    partly[1080 * 250 : 1170 * 250] = np.nan
    rows = compare_st(*analyse_st_twice(corrected[:1], [Signal.from_array(samples, 250)]))
    assert [row.verdict for row in rows] == [
        "confirmed",
        "hidden by the recorder",
        "made by the recorder",
        "not comparable",
    ]
    peaks_uv = [(row.corrected_uv, row.uncorrected_uv) for row in rows]
    expected_uv = [(-250, -250), (-250, 0), (0, -250), (-250, np.nan)]
    np.testing.assert_allclose(peaks_uv, expected_uv, atol=15)
    rows = compare_st(*analyse_st_twice(corrected[:1], [Signal.from_array(partly, 250)]))
    assert (rows[-1].verdict, np.isfinite(rows[-1].uncorrected_uv)) == ("not comparable", True)


def test_an_episode_in_two_leads_is_one_event():
    st = analyse_st(leads_with_dips(300))
    assert (len(st.episodes), len(st_events(st, 1501))) == (2, 1)


def test_a_gap_in_pressure_is_unwatched_but_compression_is_not():
    made = synthetic_pressure(600, times_s=[100, 200, 450], kinds=["simultaneous"] * 3)
    time_s = np.arange(3000) / 5

    def watched(kept):
        channels = [
            replace(Signal.from_array(np.where(kept, s.samples, np.nan), 5), unit="mmHg")
            for s in made.recording.signals
        ]
        events = contraction_events(analyse_motility(channels), channels, 601)
        assert len(events) == 3
        return events.watched[[150, 350, 550]].tolist()

    assert watched((time_s < 300) | (time_s > 400)) == [True, False, True]
    stored = np.abs(time_s[:, None] - [103, 203, 453]).min(axis=1) < 8
    assert watched(stored) == [True, True, False]
