import numpy as np
import pytest

from holterbench.analysis.st.beat_levels import spline_baseline


def test_the_baseline_is_the_natural_spline_and_runs_straight_on():
    # Through (0, 0), (1, 1) and (2, 0), the natural spline begins as 1.5 x - 0.5 x³.
    places = np.array([[-2.0, 0.5], [1.5, 4.0]])
    found = spline_baseline(np.arange(3.0), np.array([0.0, 1, 0]), places)
    assert found == pytest.approx(np.array([[-3, 0.6875], [0.6875, -3]]))
