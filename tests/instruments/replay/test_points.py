import numpy as np
import pytest

from holterbench.instruments.replay.points import (
    ReplayPoints,
    points_response,
    without_polarity_and_delay,
)
from holterbench.instruments.stimuli.points import noise_cautions
from holterbench.signals import FrequencyResponse
from tests.support.cautions import codes

HZ = np.array([1.0, 5, 7, 10, 13, 20])


def points(turned_deg=0.0, level_sd=(0,) * 6):
    ratio, zeros = np.exp(1j * np.radians(turned_deg - 3 * HZ)), np.zeros(6)
    return ReplayPoints(HZ, ratio, zeros, zeros, np.array(level_sd, float), np.arange(6))


@pytest.mark.parametrize(
    ("turned_deg", "inverted", "count"), [(60, False, 0), (80, False, 1), (100, True, 1)]
)
def test_a_phase_halfway_to_an_inversion_makes_the_polarity_uncertain(turned_deg, inverted, count):
    _, found, cautions = without_polarity_and_delay(points(turned_deg))
    assert (found, codes(cautions)) == (inverted, ["uncertain-polarity"] * count)


def test_a_change_of_level_at_a_tone_or_at_10_hz_widens_the_gains_interval():
    response = points_response(points(level_sd=(0.04, 0, 0, 0.03, 0, 0)), "")
    assert response.gain_sd[:4] == pytest.approx([0.05, 0.03, 0.03, 0], abs=1e-4)


@pytest.mark.parametrize(("gain", "sd_deg", "count"), [(1, 0.6, 1), (1, 0.4, 0), (0.1, 5, 0)])
def test_a_noisy_point_counts_unless_the_recorder_removes_its_tone(gain, sd_deg, count):
    response = FrequencyResponse([1.0], [gain], [0.0], [0.0], [sd_deg])
    assert codes(noise_cautions(response)) == ["noisy-points"] * count
