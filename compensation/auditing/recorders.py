"""Candidate recorders at the frequencies of `GRID_HZ`, each known by its equivalent corner.

Well above its corners a recorder's phase lead is f₀/f radians. That f₀ is its equivalent corner:
a first-order high-pass at f₀ steps the ST segment as it does, by -2π·f₀ times the QRS's area. For
first-order high-passes in series it is the sum of their corners.
"""

import numpy as np

from holterbench.chain.chain import Chain
from holterbench.chain.stages.nonrational import HeadContour
from holterbench.compensation.auditing.basis import GRID_HZ
from holterbench.signals.arrays import Complexes, Floats

CONTOUR = HeadContour(height=1.3, centre_hz=0.3, width=0.7)

_LEAD_BAND_HZ = np.geomspace(2.0, 8.0, 13)
_MAX_GAIN = 30.0


def first_order(corner_hz: Floats, frequency_hz: Floats) -> Complexes:
    """A negative corner undoes a high-pass, as a correction does."""
    s = 1j * frequency_hz
    return np.asarray(
        (s + np.maximum(-corner_hz, 0) * s / (s + GRID_HZ[0])) / (s + np.maximum(corner_hz, 0))
    )


def butterworth(corner_hz: Floats, frequency_hz: Floats) -> Complexes:
    """Of second order. Its -3 dB point is the equivalent corner over √2."""
    s = 1j * frequency_hz
    return np.asarray(s**2 / (s**2 + corner_hz * s + corner_hz**2 / 2))


def two_poles(corner_hz: Floats, frequency_hz: Floats) -> Complexes:
    """Two equal first-order high-passes in series."""
    return np.asarray(first_order(corner_hz / 2, frequency_hz) ** 2)


def direct_record(corner_hz: Floats, frequency_hz: Floats) -> Complexes:
    """Two poles and a head contour, midway between the direct-record presets."""
    contour = 1 + np.minimum(corner_hz / 0.4, 1) * (CONTOUR.response(frequency_hz) - 1)
    poles = first_order(0.4 * corner_hz, frequency_hz) * first_order(0.6 * corner_hz, frequency_hz)
    return np.asarray(poles * contour)


def zero_phase(cutoff_hz: Floats, frequency_hz: Floats) -> Complexes:
    """A second-order Butterworth high-pass run forwards and backwards. It has no phase lead."""
    return np.asarray(1 / (1 + (cutoff_hz / frequency_hz) ** 4), dtype=np.complex128)


def low_end(model: Chain) -> tuple[float, Complexes]:
    """A model's equivalent corner, and its response without inversion or lag."""
    chain = model.aligned()
    band = chain.response(_LEAD_BAND_HZ)
    sign = np.sign(band[-1].real) or 1.0
    # The second pair of terms takes up the curvature of either end.
    powers = _LEAD_BAND_HZ[:, None] ** [-1, 1, -3, 3]
    corner_hz, slope, *_ = np.linalg.lstsq(powers, np.unwrap(np.angle(sign * band)))[0]
    response = sign * chain.response(GRID_HZ) * np.exp(-1j * slope * GRID_HZ)
    return float(corner_hz), response / abs(response[-1])


def inverse(response: Complexes) -> Complexes:
    """1/H, limited in gain."""
    return np.asarray(
        np.exp(-1j * np.angle(response)) / np.maximum(np.abs(response), 1 / _MAX_GAIN)
    )
