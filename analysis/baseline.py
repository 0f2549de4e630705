"""Baseline wander, estimated from the PQ segments alone, so that removing it leaves ST as it is.

Any high-pass filter also takes away part of the beat. A cubic spline through one isoelectric point
of each beat never sees the ST segment.
"""

import numpy as np

from holterbench.signals.arrays import Floats


def spline_baseline(knots: Floats, levels: Floats, places: Floats) -> Floats:
    """The baseline at ``places``, of any shape, from its levels at rising ``knots``.

    It runs straight on beyond the outer knots, and is NaN if there are fewer than two.
    """
    from scipy.interpolate import CubicSpline

    if len(knots) < 2:
        return np.full(places.shape, np.nan)
    spline = CubicSpline(knots, levels, bc_type="natural")
    inside = np.clip(places, knots[0], knots[-1])
    first_slope, last_slope = spline(knots[[0, -1]], 1)
    beyond = places - inside
    return np.asarray(spline(inside) + beyond * np.where(beyond < 0, first_slope, last_slope))
