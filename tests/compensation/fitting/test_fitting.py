from dataclasses import replace

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import signal

from holterbench.chain import Delay
from holterbench.compensation import fit
from holterbench.compensation.identification.ripples import RIPPLES
from holterbench.compensation.identification.terms import FAMILIES, starting_values
from holterbench.signals import FrequencyResponse, InputError
from tests.support.cautions import cautioned, codes
from tests.support.fit_recorders import Recorder, bump, designed, high_pass, random_recorder

SWEEP_HZ = np.geomspace(0.05, 100, 35)
ST_HZ = np.geomspace(0.5, 10, 60)
TAPE = Recorder(
    (high_pass(0.15), high_pass(0.37), bump(1.5, 0.2, 0.8), designed(signal.butter, 2, 80))
)
PLAIN = Recorder((high_pass(0.2), designed(signal.butter, 1, 60)))


def error_of(result, recorder, frequency_hz=ST_HZ):
    """The rms complex error with delays left out: 0.01 is 1% or 0.57°."""
    record = tuple(stage for stage in result.model.record if not isinstance(stage, Delay))
    fitted = replace(result.model, record=record).response(frequency_hz)
    return np.sqrt(np.mean(np.abs(fitted / recorder.response(frequency_hz) - 1) ** 2))


def kinds(result):
    return [stage.kind for _, stage in result.model.stages()]


def test_every_derivative_matches_a_finite_difference():
    frequency_hz = SWEEP_HZ * 1.013
    for family in (*FAMILIES, *RIPPLES):
        starts = starting_values(family, (0.05, 100.0))
        values = starts[len(starts) // 2]
        _, slopes = family.curve(frequency_hz, *values)
        for slope, step in zip(slopes, 1e-6 * np.eye(len(values)), strict=True):
            above, below = (family.curve(frequency_hz, *(values + s))[0] for s in (step, -step))
            np.testing.assert_allclose(slope, (above - below) / 2e-6, rtol=1e-4, atol=1e-6)


@pytest.mark.parametrize("kind", ["ripple with phase", "resonance", "all-pass", "notch"])
def test_the_model_is_closer_to_the_recorder_than_the_points_are(kind):
    recorder = random_recorder(kind, np.random.default_rng(1))
    result = fit(recorder.measure(SWEEP_HZ, 0.01, 0.5, stated=True))
    assert not result.poor
    assert error_of(result, recorder) < 0.009  # the points' own is 0.013
    assert 0.4 < result.reduced_chi_square < 1.6


def test_delay_polarity_gain_and_wraps_are_kept_apart_from_the_filters():
    recorder = replace(TAPE, sign=-1, delay_s=-0.31)
    measured = recorder.measure(SWEEP_HZ)
    measured = replace(measured, gain=measured.gain * 470, phase_deg=measured.phase_deg % 360)
    result = fit(measured, speed=32.0)
    assert kinds(result) == [
        "high-pass",
        "head-contour",
        "low-pass",
        "delay",
        "high-pass",
        "invert",
    ]
    assert result.model.record[-1].delay_s == pytest.approx(-0.31, abs=1e-5)
    assert result.model.replay[0].corner_hz == pytest.approx(0.37 * 32, rel=1e-3)
    assert "assumed" in result.model.replay[0].provenance_of("corner_hz").source
    assert result.overall_gain == pytest.approx(470, rel=1e-3)
    assert error_of(result, recorder, np.geomspace(0.01, 500, 80)) < 0.002


def test_a_stated_replay_corner_is_held_even_when_it_is_the_lower():
    result = fit(TAPE.measure(SWEEP_HZ[::3]), speed=60.0, replay_corner_hz=9.0)
    assert [stage.corner_hz for stage in result.model.replay] == [9.0]
    assert result.model.record[0].corner_hz == pytest.approx(0.37, rel=0.005)


def test_covariance_matches_the_scatter_of_repeated_sweeps():
    scores = []
    for seed in range(10):
        result = fit(PLAIN.measure(SWEEP_HZ[::2], 0.01, 0.5, seed=seed, stated=True))
        assert kinds(result) == ["high-pass", "low-pass"]
        for parameter, variance in zip(result.parameters, np.diag(result.covariance), strict=True):
            stage = getattr(result.model, parameter.side)[parameter.stage]
            assert stage.values[parameter.name] == parameter.value
            assert stage.provenance_of(parameter.name).sd == pytest.approx(np.sqrt(variance))
        miss = np.array([parameter.value for parameter in result.parameters]) - [0.2, 60]
        scores.append(miss @ np.linalg.solve(result.covariance, miss))
    assert 7.4 < sum(scores) < 40  # the central 99% of chi-square with 20 degrees of freedom


def test_outliers_are_named_and_do_not_bend_the_model():
    measured = PLAIN.measure(SWEEP_HZ, 0.005, 0.3)
    gain, phase_deg = measured.gain.copy(), measured.phase_deg.copy()
    gain[12] *= 1.6
    phase_deg[17] += 120
    with cautioned("outliers"):
        result = fit(replace(measured, gain=gain, phase_deg=phase_deg))
    assert result.verdict == "doubtful"
    assert "0.731, 2.24 Hz" in result.model.cautions[0]
    assert np.flatnonzero(result.outlier).tolist() == [12, 17]
    assert result.phase_residual_deg[17] == pytest.approx(120, abs=1)
    assert error_of(result, PLAIN) < 0.002


@pytest.mark.filterwarnings("ignore:.*left out as outliers")
def test_thousands_of_points_average_their_noise_away():
    recorder = replace(PLAIN, delay_s=0.2)
    result = fit(recorder.measure(np.geomspace(0.05, 100, 3000), 0.02, 1.0))
    assert error_of(result, recorder) < 0.001
    assert (result.gain_rms_pct, result.phase_rms_deg) == pytest.approx((2, 1), rel=0.05)


@pytest.mark.filterwarnings("ignore::holterbench.signals.HolterbenchWarning")
@pytest.mark.parametrize("count", [12, 60])
def test_garbage_is_poor_and_not_interpolated(count):
    rng = np.random.default_rng(count)
    columns = rng.uniform(0.2, 2, count), rng.uniform(-180, 180, count)
    result = fit(FrequencyResponse(np.geomspace(0.05, 100, count), *columns))
    assert result.poor
    assert "misfit" in codes(result)
    assert "table" not in kinds(result)


def test_a_band_that_misses_the_st_frequencies_is_poor():
    with cautioned("poor-fit", "st-band-not-measured"):
        assert fit(PLAIN.measure(np.geomspace(3, 100, 12))).poor


@pytest.mark.parametrize(
    ("frequency_hz", "cause"), [(SWEEP_HZ[::6], "too few points"), (SWEEP_HZ[:9], "too narrow")]
)
def test_too_little_is_refused(frequency_hz, cause):
    with pytest.raises(InputError, match=cause):
        fit(PLAIN.measure(frequency_hz))


def test_a_fit_and_its_model_draw_themselves_without_the_delay():
    result = fit(replace(PLAIN, delay_s=0.2).measure(SWEEP_HZ[::2]))
    axes = result.model.plot(result.plot(Figure().add_subplot()))
    fitted, *_, model = axes[1].get_lines()
    assert fitted.get_ydata()[-1] == pytest.approx(-np.degrees(np.arctan(100 / 60)), abs=0.2)
    assert model.get_ydata()[-1] == pytest.approx(fitted.get_ydata()[-1])
    assert repr(result) == "<FitResult: good fit to 18 points from 0.05 to 100 Hz>"
    assert repr(result.model) == "<Chain 'fitted' at ×1: high-pass, low-pass, delay>"
