from dataclasses import replace

import numpy as np
import pytest

from holterbench.chain.model_uncertainty import model_errors
from holterbench.compensation import fit
from tests.support.cautions import codes
from tests.support.fit_recorders import Recorder, high_pass, sampled, subtracted

pytestmark = pytest.mark.filterwarnings("ignore")

HZ = np.array([0.3, 1.0, 3.0, 20.0])
RECORDER = Recorder((high_pass(0.3), lambda f: 1 / (1 + 1j * f / 80)), delay_s=0.02)


def phase_error_and_sd(measured):
    model = fit(measured).model
    error = np.angle(RECORDER.response(HZ) / model.aligned().response(HZ))
    return error, np.linalg.norm(model_errors(model, HZ).imag, axis=0)


def test_stated_errors_match_the_real_ones_though_delay_and_lag_trade():
    hz = np.geomspace(0.1, 60, 20)
    errors, sds = np.stack(
        [phase_error_and_sd(RECORDER.measure(hz, 0.01, 0.6, seed=seed)) for seed in range(10)], 1
    )
    assert 0.4 < np.sqrt(np.mean((errors / sds) ** 2)) < 1.4
    assert np.abs(errors / sds).max() < 3.5


def test_what_lies_below_the_lowest_point_is_in_doubt():
    wide, narrow = (
        phase_error_and_sd(RECORDER.measure(np.geomspace(low_hz, 100, 20), 0.002, 0.1))[1]
        for low_hz in (0.05, 2)
    )
    assert narrow[0] > 20 * wide[0]
    assert narrow[2] < 5 * wide[2]


def test_gain_alone_gives_the_minimum_phase_with_room_for_another():
    measured = RECORDER.measure(np.geomspace(0.05, 100, 14), 0.002, 0.1)
    model = fit(replace(measured, phase_deg=0 * measured.gain), minimum_phase=True).model
    assert not model.cautions
    np.testing.assert_allclose(model.response(HZ), RECORDER.response(HZ), atol=0.01)
    sd = np.linalg.norm(model_errors(model, HZ).imag, axis=0)
    assert 0.05 < sd[1] / np.arctan(0.3) < 0.3


def test_gain_alone_says_when_it_is_that_of_a_linear_phase_filter():
    recorder = Recorder((subtracted(sampled(np.ones(251) / 251, 250)),))
    model = fit(recorder.measure(np.geomspace(0.2, 20, 20), 0.002), minimum_phase=True).model
    assert "not-minimum-phase" in codes(model)


@pytest.mark.parametrize("delay_s", [0.002, 0.0033])
def test_a_short_delay_is_not_taken_for_a_low_pass_far_above_the_points(delay_s):
    recorder = Recorder((high_pass(0.3),), delay_s=delay_s)
    model = fit(recorder.measure(np.geomspace(0.1, 100, 14), 0.003, 0.2)).model
    assert model.aligned().phase_deg([20.0])[0] == pytest.approx(0.86, abs=0.5)  # 2 ms is 14°
