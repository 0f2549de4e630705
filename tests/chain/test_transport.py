import numpy as np
import pytest

from holterbench.chain.transport import Transport
from holterbench.signals.errors import InputError


def test_speed_has_its_mean_and_stays_within_its_wow():
    time_s = np.arange(0, 2000, 0.05)
    speed = np.diff(Transport(speed_error=0.02, wow=0.01, seed=4).recorded_at_s(time_s)) / 0.05
    assert speed.mean() == pytest.approx(1.02, abs=1e-4)
    assert 0.008 < np.abs(speed / 1.02 - 1).max() <= 0.01


def test_impossible_mechanics_are_refused():
    with pytest.raises(InputError, match="wow"):
        Transport(wow=1)
