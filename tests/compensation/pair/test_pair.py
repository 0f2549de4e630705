import numpy as np
import pytest
from scipy import ndimage, signal

from holterbench.compensation import correct, fit_pair
from holterbench.signals import InputError, Recording, Signal, synthetic_ecg
from tests.support.cautions import cautioned
from tests.support.fit_recorders import Recorder, designed, high_pass
from tests.support.known_input import recorded

HZ = np.array([0.7, 1.0, 2.0, 5.0])
RECORDER = Recorder((high_pass(0.1), high_pass(0.4), designed(signal.butter, 2, 40))).response
ECG = synthetic_ecg(30, 250, seed=3).recording
INPUT = ECG.signals[0]


@pytest.mark.filterwarnings("ignore::holterbench.signals.HolterbenchWarning")
def test_delay_drift_scale_polarity_and_response_are_found():
    settings = {"delay_s": -4.2, "clock_ratio": 1.004, "scale": -300, "wander_mv": 0.05}
    with cautioned("gain-error"):
        fit = fit_pair(INPUT, recorded(INPUT.samples, 250, RECORDER, **settings))
    assert fit.delay_s == pytest.approx(-4.2, abs=0.001)
    assert fit.model.measured_gain == pytest.approx(300, rel=0.01)
    assert fit.model.clock_error_ppm == pytest.approx(4000, abs=50)
    assert fit.clock_ratio == pytest.approx(1.004, abs=5e-5)
    assert fit.leads[0].scale == pytest.approx(-300, rel=0.01)
    assert (fit.wow_rms_s, fit.poor) == (0, False)
    assert fit.coherence > 0.97
    assert fit.plot()[2].get_ylabel() == "Coherence"

    other = synthetic_ecg(40, 200, heart_rate_bpm=95, seed=9)
    for true, level_uv in zip(other.recording.signals, other.st_level_uv, strict=True):
        replay = recorded(true.samples, 200, RECORDER, scale=-1, noise_mv=0)
        mv = correct(Recording((replay,)), fit.model).signals[0].samples
        st, pq = (
            np.interp(200 * at_s[10:-10], np.arange(len(mv)), mv).mean()
            for at_s in (other.j_point_s + 0.04, other.qrs_onset_s - 0.025)
        )
        assert 1000 * (st - pq) == pytest.approx(level_uv, abs=10)


def test_each_lead_finds_its_input_through_wow_and_a_misstated_rate():
    responses = {"a": (1, high_pass(0.6)), "b": (0, high_pass(0.2))}
    timing = {"rate_hz": 128, "clock_ratio": 1.25, "wow": 0.005, "delay_s": 2}
    leads = [
        recorded(ECG.signals[lead].samples, 250, response, name=name, **timing)
        for name, (lead, response) in responses.items()
    ]
    with cautioned("sample-rate-misstated"):
        fit = fit_pair(Recording(ECG.signals[:2]), Recording(tuple(leads)))
    assert [lead.input_name for lead in fit.leads] == ["dominant S", "dominant R"]
    assert 0.002 < fit.wow_rms_s < 0.006
    for name, (_, response) in responses.items():
        assert fit.model.for_lead(name).response(HZ) == pytest.approx(response(HZ), abs=0.04)


def test_files_in_the_wrong_order_give_a_poor_fit():
    output = recorded(INPUT.samples[:3000], 250, high_pass(0.1), rate_hz=128)
    with cautioned("poor-fit", "files-swapped"):
        assert fit_pair(output, INPUT).poor


def test_a_moving_median_gives_a_poor_fit():
    mv = INPUT.samples[:4000] + 0.1 * np.sin(np.arange(4000) / 130)
    output = recorded(mv - ndimage.median_filter(mv, 151), 250, np.ones_like, rate_hz=128)
    with cautioned("poor-fit", "moving-median"):
        assert fit_pair(Signal.from_array(mv, 250), output).poor


@pytest.mark.parametrize(
    ("samples", "cause"),
    [(np.random.default_rng(0).normal(size=2500), "does not hold"), (np.zeros(900), "too short")],
    ids=["unrelated", "short"],
)
def test_an_output_that_cannot_be_matched_is_refused(samples, cause):
    with pytest.raises(InputError, match=cause):
        fit_pair(INPUT, Signal.from_array(samples, 250))


def test_a_lead_is_timed_against_its_own_input_though_another_is_more_coherent():
    mv, noise = INPUT.samples[:3000], np.random.default_rng(0).normal(size=(2, 3000))
    inputs = [
        Signal.from_array(mv + 0.003 * noise[0], 250, name="II"),
        Signal.from_array(np.roll(mv, 15), 250, name="V1"),
    ]
    output = Signal.from_array(mv + 0.01 * noise[1], 250, name="II")
    assert fit_pair(inputs, output).delay_s == pytest.approx(0, abs=0.002)


def test_crossed_leads_are_named():
    mv = INPUT.samples[:3000]
    noise = np.random.default_rng(0).normal(0, 0.1, len(mv))
    inputs = [Signal.from_array(mv, 250, name="I"), Signal.from_array(mv + noise, 250, name="II")]
    with cautioned("leads-swapped"):
        fit_pair(inputs, recorded(mv, 250, high_pass(0.3), name="II"))
