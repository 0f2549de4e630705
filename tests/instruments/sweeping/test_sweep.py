import numpy as np
import pytest
from scipy.signal import freqs

from holterbench.chain import (
    AllPass,
    Chain,
    Delay,
    HighPass,
    Invert,
    LowPass,
    Resonance,
    Saturation,
    load_model,
    save_model,
)
from holterbench.instruments import SweepPlan, VirtualBench, sweep
from holterbench.signals import HolterbenchWarning, InputError, InstrumentError
from tests.support.cautions import cautioned, codes
from tests.support.median_recorder import MedianBaselineRemoval

pytestmark = pytest.mark.filterwarnings("error::holterbench.signals.HolterbenchWarning")

NARROW = {"start_hz": 5, "stop_hz": 10}
RECORDERS = {
    "medilog": (load_model("medilog-mk1-pb3"), {}),
    "inverted and late": (
        Chain((HighPass(0.2), LowPass(60), Invert(), Delay(0.25))),
        {"output_v_per_mv": 12, "output_offset_v": -20},
    ),
    "resonant all-pass": (
        Chain((HighPass(0.15, q=2), Resonance(1.5, q=4, gain=2), AllPass(0.5))),
        {"output_v_per_mv": 0.02, "output_offset_v": 1.5},
    ),
}


def run(chain, method="sine", bench=None, **settings):
    with VirtualBench(chain, **(bench or {})) as running:
        try:
            return sweep(running.generator_resource, running.scope_resource, method, **settings)
        finally:
            assert not running.is_driven


@pytest.fixture(scope="module")
def results():
    return {
        name: run(chain, bench=levels | {"seed": seed})
        for seed, (name, (chain, levels)) in enumerate(RECORDERS.items())
    }


def errors(response, chain):
    ratio = response.values / chain.response(response.frequency_hz)
    return np.abs(ratio) - 1, np.degrees(np.angle(ratio))


@pytest.mark.parametrize("name", RECORDERS)
def test_a_sweep_is_within_half_of_2_percent_and_1_degree(results, name):
    chain, levels = RECORDERS[name]
    response = results[name].response
    band = (response.frequency_hz >= 0.1) & (response.frequency_hz <= 40)
    gain, phase_deg = errors(response, chain)
    assert np.abs(gain[band]).max() < 0.01
    assert np.abs(phase_deg[band]).max() < 0.5
    assert np.ptp(response.phase_deg - chain.phase_deg(response.frequency_hz)) < 3
    assert (results[name].inverted, response.cautions) == ("inverted" in name, ())
    assert results[name].output_v_per_mv == pytest.approx(levels.get("output_v_per_mv", 0.8), 0.01)


def test_the_uncertainties_cover_the_errors_and_are_no_wider(results):
    scores = []
    for name, result in results.items():
        response = result.response
        gain, phase_deg = errors(response, RECORDERS[name][0])
        scores += [*(gain * response.gain / response.gain_sd), *(phase_deg / response.phase_sd_deg)]
    assert np.mean(np.abs(scores) < 2) > 0.9
    assert 0.75 < np.sqrt(np.mean(np.square(scores))) < 1.25


def test_a_wagner_sweep_of_an_inverting_late_recorder_against_its_formula():
    def upright(hz):
        return freqs([1, 0, 0], np.poly(-2 * np.pi * np.array([0.15, 0.4])), 2 * np.pi * hz)[1]

    points = []
    chain = Chain((HighPass(0.15), HighPass(0.4), Invert(), Delay(0.02)))
    result = run(chain, "wagner", start_hz=0.15, points_per_decade=6, on_point=points.append)
    wagner, hz = result.wagner, result.wagner.frequency_hz
    first, third = upright(hz), upright(3 * hz)
    assert wagner.psi_deg == pytest.approx(np.degrees(np.angle(third) - 3 * np.angle(first)), abs=1)
    assert wagner.chained_phase_deg == pytest.approx(
        np.degrees(np.angle(first)) - 7.2 * hz, abs=0.5
    )
    assert wagner.hump_difference_pct[-6:] == pytest.approx(-0.42 * wagner.psi_deg[-6:], abs=0.3)
    assert np.abs(errors(result.response, chain)[0]).max() < 0.01
    turn = np.exp(2j * np.pi * (np.arange(120) / 120 - 0.02 * hz[:, None]))
    expected = -0.53 * (first[:, None] * turn + third[:, None] * turn**3 / 3).imag
    assert wagner.output_mv == pytest.approx(expected, abs=0.02)
    assert np.ptp(wagner.input_mv, axis=1) == pytest.approx(1, abs=0.01)
    assert sorted(point.frequency_hz for point in points) == list(hz)
    assert all(point.trace.duration_s * point.frequency_hz >= 4 for point in points)


def test_a_recorder_slower_than_the_planned_wait_is_waited_for():
    chain = Chain((Delay(4.0),))
    gain, phase_deg = errors(run(chain, **NARROW).response, chain)
    assert np.abs(gain).max() < 0.01
    assert np.abs(phase_deg).max() < 1


@pytest.mark.parametrize("method", ["sine", "multisine"])
@pytest.mark.parametrize(
    ("stage", "cause"),
    [
        (Saturation(0.3), "overdriven"),
        (Saturation(0.02, 50), "overdriven"),  # at a quarter of the level as well
        (MedianBaselineRemoval(0.12), "non-linear"),
    ],
)
def test_an_overdriven_recorder_is_told_from_a_non_linear_one(method, stage, cause):
    with pytest.warns(HolterbenchWarning) as warned:
        response = run(
            Chain((stage,)), method, {"snr_db": 50}, **NARROW, points_per_decade=6
        ).response
    assert cause in codes(response)
    assert set(response.cautions) == {str(warning.message) for warning in warned}


def test_the_model_inherits_a_sweeps_polarity_and_cautions(cli, tmp_path):
    save_model(Chain((HighPass(2), Invert(), Saturation(0.4))), tmp_path / "device.toml")
    band = "--start-hz", 1, "--stop-hz", 20, "--points-per-decade", 6
    swept = cli("sweep", "--virtual", tmp_path / "device.toml", *band, "-o", tmp_path / "r.csv")
    assert "at 10 Hz, inverted" in swept.out and "overdriven" in swept.codes
    assert "inverted" not in (tmp_path / "r.csv").read_text()  # the phase holds the inversion
    cli("fit", tmp_path / "r.csv", "-o", tmp_path / "m.toml")
    with pytest.warns(HolterbenchWarning):
        model = load_model(tmp_path / "m.toml")
    assert model.response(np.array([10.0]))[0].real < -0.9
    assert "overdriven" in codes(model)


def test_noisy_points_are_named():
    with cautioned("noisy-points"):
        run(Chain((HighPass(10),)), bench={"snr_db": -5}, start_hz=8, stop_hz=10)


@pytest.mark.parametrize(
    ("volts", "cause"), [(0, "channel 2 shows no usable signal"), (500, "clips even on its widest")]
)
def test_an_output_that_cannot_be_measured_is_a_fault(volts, cause):
    with pytest.raises(InstrumentError, match=cause):
        run(Chain(), bench={"output_v_per_mv": volts}, **NARROW)


def test_a_generator_that_does_not_reach_the_scope_is_a_fault():
    with VirtualBench(Chain()) as one, VirtualBench(Chain()) as other:
        with pytest.raises(InstrumentError, match="channel 1 shows"):
            sweep(one.generator_resource, other.scope_resource)
        assert not one.is_driven


@pytest.mark.parametrize("method", ["sine", "wagner"])
@pytest.mark.parametrize("density", [6, 10, 25])
def test_a_plan_covers_the_band_as_densely_as_asked(method, density):
    plan = SweepPlan(method, points_per_decade=density)
    hz = np.sort(plan.frequencies_hz)
    assert plan.frequencies_hz[0] == 10
    assert hz[0] <= 0.05 and hz[-1] * max(plan.orders) >= 100
    assert len(hz) >= density * np.log10(hz[-1] / hz[0])


@pytest.mark.parametrize(
    "settings",
    [{"method": "chirp"}, {"stop_hz": 5}, {"points_per_decade": 3}, {"amplitude_mv": np.nan}],
)
def test_a_bad_plan_is_refused(settings):
    with pytest.raises(InputError):
        SweepPlan(**settings)
