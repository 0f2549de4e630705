import numpy as np
import pytest
from wfdb.processing import compare_annotations

from holterbench.signals import InputError
from holterbench.validation import score_beats
from holterbench.validation.scoring.beats import (
    BeatScore,
    BoundaryScore,
    boundary_errors_s,
    match_beats,
    score_labelled,
)

BEATS_S = np.arange(1.0, 101.0)


def test_one_missed_or_extra_beat_costs_only_itself():
    assert score_beats(BEATS_S, np.delete(BEATS_S, 3), start_s=0) == BeatScore(99, 1, 0)
    assert score_beats(BEATS_S, np.insert(BEATS_S, 3, 3.5), start_s=0) == BeatScore(100, 0, 1)


def test_the_window_is_150_ms():
    assert score_beats(BEATS_S, BEATS_S + 0.15, start_s=0) == BeatScore(100, 0, 0)
    assert score_beats(BEATS_S, BEATS_S - 0.151, start_s=0) == BeatScore(0, 100, 100)


def test_the_nearer_of_two_is_the_partner():
    assert match_beats([1.0], [0.9, 1.02]).tolist() == [[0, 1]]
    assert match_beats([0.9, 1.02], [1.0]).tolist() == [[1, 0]]
    assert match_beats([1.0, 1.22], [1.12, 1.23]).tolist() == [[0, 0], [1, 1]]


@pytest.mark.parametrize(
    ("rate_hz", "late", "matched"), [(250, 38, 100), (250, 39, 0), (360, 54, 100), (360, 55, 0)]
)
def test_a_records_window_is_whole_samples_as_in_bxb(rate_hz, late, matched):
    labels = np.full(100, "V")
    scores = score_labelled((BEATS_S, labels), (BEATS_S + late / rate_hz, labels), rate_hz, 0, ())
    assert scores == (BeatScore(matched, 100 - matched, 100 - matched),) * 2


def test_an_extra_beat_just_after_the_learning_period_is_excused_as_in_bxb():
    assert score_beats([299, 301], [299, 300.1, 301]) == BeatScore(1, 0, 0)
    assert score_beats([299, 301], [299, 300.2, 301]) == BeatScore(1, 0, 1)


def test_the_learning_period_and_flutter_are_left_out():
    score = score_beats(
        [10, 299.99, 310, 320, 330], [20, 300.01, 310, 321], left_out_s=[(315, 325)]
    )
    assert score == BeatScore(1, 1, 0)
    assert (score.sensitivity_pct, score.predictivity_pct) == (50, 100)


@pytest.mark.parametrize("seed", range(5))
def test_counts_agree_with_wfdb(seed):
    random = np.random.default_rng(seed)
    reference = np.cumsum(random.integers(400, 1200, 500))
    kept = reference[random.random(500) > 0.1]
    jittered = kept + random.integers(-170, 170, len(kept))
    found = np.unique(np.r_[jittered, random.integers(0, reference[-1], 40)])
    peer = compare_annotations(reference, found, 151)  # Its window excludes the limit.
    score = score_beats(reference / 1000, found / 1000, start_s=0)
    assert score == BeatScore(peer.tp, peer.fn, peer.fp)


def test_nothing_to_score_is_not_a_number():
    assert np.isnan(score_beats([], []).sensitivity_pct)
    assert np.isnan(BoundaryScore.from_errors(boundary_errors_s([1.0], [np.nan])).mean_ms)


def test_unmeasured_boundaries_count_against_coverage():
    errors_s = boundary_errors_s([1, 2, 3, 4], [1.002, np.nan, 3.004, 4.006])
    score = BoundaryScore.from_errors(errors_s)
    assert (score.mean_ms, score.sd_ms, score.measured_pct) == pytest.approx((4, 2, 75))


def test_times_out_of_order_are_refused():
    with pytest.raises(InputError, match="found beat times"):
        match_beats([1, 2], [2, 1])
