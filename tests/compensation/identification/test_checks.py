"""Input that fails one check of a fit, for the checks that no other test reaches."""

from dataclasses import replace

import numpy as np
import pytest

from holterbench.chain.model_uncertainty import model_errors
from holterbench.compensation import fit, fit_pair, fit_pulses, fit_simulator
from holterbench.signals import Recording, Signal, synthetic_ecg
from tests.support.calibration_pulses import pulse_capture
from tests.support.cautions import codes
from tests.support.fit_recorders import Recorder, high_pass
from tests.support.known_input import recorded
from tests.support.patient_simulator import played

pytestmark = pytest.mark.filterwarnings("ignore::holterbench.signals.HolterbenchWarning")

POLE = high_pass(0.5)
HZ = np.geomspace(0.1, 20, 14)


def assert_fails(result, *checks):
    assert result.verdict == "poor"
    assert set(checks) <= set(codes(result))


def test_points_that_scatter_far_beyond_their_stated_uncertainty():
    measured = Recorder((POLE,)).measure(HZ, 0.02, 0.1, stated=True)
    assert_fails(fit(replace(measured, gain_sd=measured.gain_sd / 10)), "misfit")


def test_a_gap_in_the_st_band():
    assert_fails(fit(Recorder((POLE,)).measure(HZ[(HZ < 1) | (HZ > 5)])), "st-band-not-measured")


def test_points_that_stop_below_any_low_pass_leave_the_lag_in_doubt():
    result = fit(Recorder((POLE,), delay_s=0.1).measure(HZ))
    assert (result.verdict, codes(result)) == ("doubtful", ["lag-uncertain"])
    # A second-order low-pass at 60 Hz would hide there, and lags by 0.24 rad at 10 Hz.
    assert np.linalg.norm(model_errors(result.model, np.array([10.0])).imag) > 0.2


def test_a_short_noisy_pair():
    given = synthetic_ecg(10, 250).recording.signals[0]
    output = recorded(given.samples, 250, POLE, rate_hz=128, noise_mv=0.25)
    assert_fails(fit_pair(given, output), "low-coherence", "too-little-evidence")


def test_noisy_pulses():
    mv = pulse_capture(POLE, count=8, width_s=0.5, after_s=2, noise_mv=0.11)
    assert_fails(fit_pulses(mv, rate_hz=250), "noisy-pulses")


def test_a_simulator_whose_baseline_is_not_flat():
    (lead,) = played({"II": POLE}, 40, seconds=12, rate_hz=250, noise_mv=0.002).signals
    since_r = (np.arange(len(lead)) - lead.samples.argmax()) % 375
    pq_raised = lead.samples + np.interp(since_r, [335, 350, 368, 374], [0, 0.06, 0.06, 0])
    assert_fails(fit_simulator(Signal.from_array(pq_raised, 250)), "pq-not-level")


def test_a_simulator_whose_beat_is_too_small():
    (lead,) = played({"V1": POLE}, 60, seconds=8, rate_hz=250, noise_mv=0.02).signals
    assert_fails(fit_simulator(Recording((lead,))), "too-little-evidence")
