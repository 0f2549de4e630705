import numpy as np
import pytest

from holterbench.chain import HighPass
from holterbench.compensation.identification.model import build_model
from holterbench.compensation.waveforms.equations import Equations, pooled
from holterbench.compensation.waveforms.selection import LOW_FREQUENCY, select_model
from tests.support.fit_recorders import high_pass


def readings(response, frequency_hz, sd=0.002, seed=0):
    """Direct, noisy readings of a response."""
    value, size = response(np.array(frequency_hz)), 2 * len(frequency_hz)
    target = np.append(value.real, value.imag) / sd + np.random.default_rng(seed).normal(size=size)
    return Equations(np.array(frequency_hz), np.eye(size) / sd, target)


def test_a_flat_response_gets_no_stage():
    found = select_model(readings(lambda f: 1 + 0j * f, [1.0, 2.0, 4.0]), LOW_FREQUENCY)
    assert found.best.terms == ()


def test_recordings_on_different_grids_are_pooled_into_the_simplest_model():
    parts = [
        readings(high_pass(0.4), [1.0, 2.0, 3.0]),
        readings(high_pass(0.4), [0.7, 2.0], seed=1),
    ]
    found = select_model(pooled(parts), LOW_FREQUENCY)
    model = build_model(found, name="m", source="", description="", band_hz=(0.7, 3)).model
    (stage,) = model.record
    assert isinstance(stage, HighPass)
    assert stage.corner_hz == pytest.approx(0.4, abs=0.005)
    gain_sd, phase_sd = found.sd(np.array([0.2, 1.0]))
    assert min(gain_sd[0], phase_sd[0]) > 0.05 > 5 * max(gain_sd[1], phase_sd[1])


def test_widening_gives_the_chi_square_of_the_larger_covariance():
    likelihood, mode = readings(high_pass(0.4), [1.0, 2.0]), np.array([[0.01 + 0.02j, -0.03j]])
    g, wider = high_pass(0.45)(likelihood.frequency_hz), likelihood.widened(mode)
    residual, seen = likelihood.target - likelihood.predict(g), likelihood.predict(mode)
    expected = residual @ np.linalg.inv(np.eye(4) + seen.T @ seen) @ residual
    assert np.sum((wider.target - wider.predict(g)) ** 2) == pytest.approx(expected)
