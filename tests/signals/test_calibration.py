import pytest

from holterbench.signals import Signal, synthetic_ecg
from holterbench.signals.calibration.trains import find_pulse_trains
from tests.support.calibration_pulses import pulse_capture
from tests.support.fit_recorders import high_pass


@pytest.mark.parametrize(("noise_mv", "least"), [(0.06, 80), (0.1, 75), (0.13, 48)])
def test_pulses_are_found_in_as_much_noise_as_when_the_limits_were_set(noise_mv, least):
    found = 0
    for seed, width_s in enumerate([0.04, 0.1, 0.2, 0.5] * 2):
        train = {"count": 10, "width_s": width_s, "after_s": 2, "wow": 0.01}
        mv = pulse_capture(high_pass(0.3), **train, noise_mv=noise_mv, seed=seed)
        found += sum(each.count for each in find_pulse_trains(Signal.from_array(mv, 250)))
    assert least <= found <= 80


@pytest.mark.parametrize("bpm", [45, 60, 120])
def test_a_regular_ecg_is_no_train(bpm):
    leads = synthetic_ecg(30, 250, heart_rate_bpm=bpm).recording.signals
    assert not any(map(find_pulse_trains, leads))
