import numpy as np
import pytest
from scipy.signal import freqs

from holterbench.chain import Chain, Delay, HighPass, Invert, Saturation
from holterbench.instruments import VirtualBench, sweep
from holterbench.instruments.stimuli.multisine import analyse_periods, design_multisine
from holterbench.signals import HolterbenchWarning, InputError
from tests.support.cautions import codes

RATE_HZ = 400.0


def record(design, duration_s, stretch=1.0):
    time_s = np.arange(int(duration_s * RATE_HZ)) / RATE_HZ
    turns = np.exp(2j * np.pi * np.outer(time_s / stretch, design.frequencies_hz))
    return time_s, (turns @ design.phasors).real


def test_the_design_covers_the_band_on_odd_bins_clear_of_mains():
    design = design_multisine()
    hz, shape = design.frequencies_hz, design.shape(1 << 17)
    assert hz[0] < 0.0502 and hz[-1] >= 100 and 10 in hz
    assert all(each % 2 for each in design.bins)
    assert np.abs(hz[:, None] - [50, 60, 100]).min() >= 0.5
    assert np.abs(shape).max() == pytest.approx(1, abs=0.01)
    assert 1 / shape.std() == pytest.approx(design.crest_factor, rel=1e-4)
    assert design.crest_factor < 2.7  # random phases give about 3.8


def test_uncertainties_and_noise_hold_with_drift_hum_and_a_fractional_period():
    design, random, scores = design_multisine(0.5, 40), np.random.default_rng(0), []
    time_s, clean = record(design, 2.1 * design.period_s, 1.0123)
    clean += 3 * np.exp(-time_s / 30) + 0.05 * np.sin(2 * np.pi * 50 * time_s)
    for _ in range(20):
        noisy = clean + random.normal(0, 0.05, len(clean))
        found = analyse_periods(noisy, RATE_HZ, design, 1.0123 * design.period_s)
        scores += [*(found.tones.phasor - design.phasors) / found.tones.sd]
        assert found.distortion.total < 1.5 * found.distortion.floor
    assert np.sqrt(np.mean(np.abs(scores) ** 2) / 2) == pytest.approx(1, abs=0.12)
    assert found.noise_rms == pytest.approx(0.05 * np.sqrt(40 / 200), rel=0.1)


@pytest.mark.parametrize(("power", "kind", "other"), [(2, "even", "odd"), (3, "odd", "even")])
def test_a_square_shows_on_even_bins_and_a_cube_on_odd(power, kind, other):
    design = design_multisine(0.5, 40)
    _, clean = record(design, 2 * design.period_s)
    added = 0.05 * clean**power
    lines = np.abs(np.fft.rfft(added, norm="forward"))[: 2 * design.bins[-1] + 1 : 2]
    expected = np.sqrt(2) * np.linalg.norm(np.delete(lines, [0, *design.bins])) / clean.std()
    found = analyse_periods(clean + added, RATE_HZ, design).distortion
    assert getattr(found, kind) == pytest.approx(expected, rel=0.05)
    assert getattr(found, other) < 1e-5


def test_less_than_two_periods_are_refused():
    with pytest.raises(InputError, match="two periods"):
        analyse_periods(np.zeros(4000), RATE_HZ, design_multisine(0.5, 40))


@pytest.mark.filterwarnings("error::holterbench.signals.HolterbenchWarning")
@pytest.mark.parametrize(("corners_hz", "longest_s"), [((0.05, 0.1), 200), ((0.3, 0.4), 650)])
def test_a_live_multisine_against_the_recorders_formula(corners_hz, longest_s):
    with VirtualBench(Chain((*map(HighPass, corners_hz), Invert(), Delay(0.02)))) as bench:
        result = sweep(bench.generator_resource, bench.scope_resource, "multisine")
    hz = result.response.frequency_hz
    true = -freqs([1, 0, 0], np.poly(-np.array(corners_hz)), hz)[1] * np.exp(-0.04j * np.pi * hz)
    error = (result.response.values / true * abs(true[hz == 10]))[(hz >= 0.1) & (hz <= 40)]
    assert np.abs(np.abs(error) - 1).max() < 0.012
    assert np.abs(np.angle(error, deg=True)).max() < 0.7
    assert bench.elapsed_s < longest_s
    assert result.multisine.noise_uv_rms == pytest.approx(1000 / 8**0.5 / 10**1.5, rel=0.15)
    assert result.multisine.distortion.total < 1.5 * result.multisine.distortion.floor


def test_an_overdriven_recorder_shows_odd_distortion():
    with (
        VirtualBench(Chain((Saturation(0.3),))) as bench,
        pytest.warns(HolterbenchWarning),
    ):
        result = sweep(bench.generator_resource, bench.scope_resource, "multisine", start_hz=10)
    assert "overdriven" in codes(result)
    assert result.multisine.distortion.odd > 0.02 > 2 * result.multisine.distortion.even
