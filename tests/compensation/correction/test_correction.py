"""The distorted signals here come from scipy's solver, not from our simulator."""

import numpy as np
import pytest
from scipy import signal as scipy_signal

from holterbench.chain import AllPass, Chain, Delay, HighPass, Invert, LowPass, Notch, load_model
from holterbench.compensation import InverseLimits, correct, design_correction
from holterbench.compensation.correction.methods import METHODS
from holterbench.signals import InputError, Recording, Signal, synthetic_ecg
from holterbench.validation.false_st.probe import probe_st
from tests.support.cautions import cautioned

RATE = 250
TWO_POLES = Chain([HighPass(0.15)], [HighPass(12)], speed=32.59)
F = np.array([0.5, 1, 3, 10, 30])


@pytest.fixture(scope="module")
def ecg():
    return synthetic_ecg(240, RATE)


@pytest.fixture(scope="module")
def replayed(ecg):
    zpk = scipy_signal.bilinear_zpk([0, 0], -2 * np.pi * np.array([0.15, 12 / 32.59]), 1, RATE)
    return scipy_signal.sosfilt(scipy_signal.zpk2sos(*zpk), ecg.recording.signals[0].samples)


def st_errors_uv(ecg, samples):
    instants = ecg.qrs_onset_s, ecg.j_point_s
    true = probe_st(ecg.recording.signals[0], *instants)
    return (probe_st(Signal.from_array(samples, RATE), *instants) - true)[:, :3]


def corrected(samples, chain=TWO_POLES, method="inverse"):
    return correct(Recording([Signal.from_array(samples, RATE)]), chain, method).signals[0].samples


def test_the_inverse_removes_false_st(ecg, replayed):
    assert np.nanmean(st_errors_uv(ecg, replayed)[:, 0]) < -100
    assert np.abs(np.nanmean(st_errors_uv(ecg, corrected(replayed)), axis=0)).max() < 1


def test_every_beat_is_right_beside_ends_and_gaps_despite_an_offset(ecg, replayed):
    cut = replayed + 300
    for start_s, end_s in ((0, 60.3), (100.1, 104.5), (130, 130.4), (150, 150.01), (190.6, 240)):
        cut[round(start_s * RATE) : round(end_s * RATE)] = np.nan
    result = corrected(cut)
    np.testing.assert_array_equal(np.isnan(result), np.isnan(cut))
    assert np.nanmax(np.abs(st_errors_uv(ecg, result))) < 15


def test_a_ten_second_excerpt_is_enough(ecg, replayed):
    result = np.full(len(replayed), np.nan)
    result[25_000:27_500] = corrected(replayed[25_000:27_500])
    assert np.nanmax(np.abs(st_errors_uv(ecg, result))) < 15


@pytest.mark.parametrize("method", METHODS)
def test_offset_polarity_and_delay_do_not_reach_the_output(replayed, method):
    odd = TWO_POLES.then(Invert(), Delay(0.2), side="record")
    np.testing.assert_allclose(
        corrected(9 - replayed, odd, method), corrected(replayed, TWO_POLES, method), atol=1e-4
    )


@pytest.mark.parametrize(
    "chain",
    [load_model("medilog-mk1-pb3"), Chain([AllPass(0.7, 1.0)]), Chain([HighPass(0.4, 1.5)])],
)
def test_the_inverse_reaches_its_zero_phase_target_within_its_gain_limit(chain):
    correction = design_correction(chain, RATE)
    np.testing.assert_allclose(correction.kernel.response(F) * chain.response(F), 1, atol=2e-3)
    assert np.abs(np.fft.rfft(correction.kernel.taps, 1 << 18)).max() < 20.2


def test_a_steep_low_pass_is_not_taken_for_a_delay():
    chain = Chain([LowPass(55, q) for q in (0.518, 0.707, 1.932)])  # 11 ms of lag
    overall = design_correction(chain, RATE).kernel.response(F) * chain.response(F)
    np.testing.assert_allclose(overall, 1, atol=2e-3)


def test_the_stated_band_is_the_real_one():
    correction = design_correction(TWO_POLES, RATE, limits=InverseLimits(low_hz=0.1))
    assert correction.band_hz[0] == pytest.approx(0.1, rel=0.01)
    overall = correction.kernel.response([0.1]) * TWO_POLES.response([0.1])
    assert overall[0] == pytest.approx(2**-0.5, abs=0.01)


def test_the_inverse_does_not_chase_a_notch_or_a_stop_band():
    kernel = design_correction(Chain([Notch(50, 5), LowPass(40, 0.7)]), 1000).kernel
    assert np.abs(np.fft.rfft(kernel.taps, 1 << 18)).max() < 3.1
    assert abs(kernel.response([50])[0]) < 0.05


def test_phase_alone_changes_no_gain():
    correction = design_correction(TWO_POLES, RATE, "phase")
    overall = correction.kernel.response(F) * TWO_POLES.response(F)
    np.testing.assert_allclose(overall, np.abs(TWO_POLES.response(F)), atol=1e-3)
    assert correction.noise_gain <= 1


def test_iwaos_network_moves_a_corner_from_0_4_to_0_05_hz():
    f = np.array([0.05, 0.4, 2])
    s = 2j * np.pi * f
    network = design_correction(TWO_POLES, RATE, "iwao").kernel.response(f)
    np.testing.assert_allclose(network * s / (s + 1 / 0.4), s / (s + 1 / 3.2), atol=2e-3)


def test_reverse_gives_what_a_reversed_replay_would():
    overall = design_correction(TWO_POLES, RATE, "reverse").kernel.response(F)
    overall *= TWO_POLES.response(F)
    np.testing.assert_allclose(overall, TWO_POLES.response(F, reverse=True).conj(), atol=1e-3)


def test_a_reversed_replay_needs_the_reversed_chains_inverse():
    kernel = design_correction(TWO_POLES, RATE, reversed_replay=True).kernel
    s = 1j * F
    turned_round = s / (s + 0.15) * -s / (-s + 12 / 32.59)
    np.testing.assert_allclose(kernel.response(F) * turned_round, 1, atol=2e-3)


def test_doubtful_corrections_are_warned_of(ecg):
    with cautioned("already-corrected"):
        correct(correct(ecg.recording, TWO_POLES), TWO_POLES)
    with cautioned("narrow-measurement"):
        correct(ecg.recording, Chain([HighPass(0.1)], valid_band_hz=(2, 100)))
    with cautioned("limited-correction"):
        correct(ecg.recording, Chain([HighPass(3, 0.7)]))
    with cautioned("nothing-to-reverse"):
        correct(ecg.recording, load_model("dms600"), "reverse")
    with pytest.raises(InputError, match="unknown method"):
        correct(ecg.recording, TWO_POLES, "best")
