import pickle

import numpy as np
import pytest

from holterbench.instruments import ScopeRecord, ScopeTrace, SweepPoint, Tones
from holterbench.instruments.sweeping.point import is_distorted


def point(second, third):
    angle = 2 * np.pi * 3 * np.arange(4000) / 1000
    volts = np.sin(angle) + second * np.sin(2 * angle) + third * np.sin(3 * angle)
    trace, tone = ScopeTrace(volts, 1e-3, False), Tones(np.ones(1), np.zeros(1))
    return SweepPoint(3, 3, tone, tone, tone, ScopeRecord(1000, trace, trace))


def test_distortion_is_a_value_and_can_be_called_as_in_the_first_release():
    found = pickle.loads(pickle.dumps(point(0.03, 0.04).distortion))
    assert vars(found) == pytest.approx({"even": 0.03, "odd": 0.04, "floor": 0}, abs=1e-4)
    assert [found((2,)), found(orders=(2, 3))] == pytest.approx([0.03, 0.04], abs=1e-4)


def test_distortion_counts_above_2_percent():
    assert [is_distorted(point(0, third)) for third in (0.019, 0.021)] == [False, True]
