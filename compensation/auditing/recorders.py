"""Candidate recorders, each known by its shape and its equivalent corner.

Well above its corners a recorder's phase lead is f₀/f radians. That f₀ is its equivalent corner:
a first-order high-pass at f₀ steps the ST segment as it does, by -2π·f₀ times the QRS's area. For
first-order high-passes in series it is the sum of their corners.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from holterbench.chain.chain import Chain
from holterbench.chain.stages.nonrational import HeadContour
from holterbench.signals.arrays import Bools, Complexes, Floats

GRID_HZ: Floats = np.geomspace(0.03, 5.0, 24)
"""The frequencies at which every response is given."""
CORNERS_HZ: Floats = np.append(np.arange(-10, 100), np.arange(100, 351, 2)) / 100
"""An ECG that was corrected too much has a negative corner."""
CONTOUR = HeadContour(height=1.3, centre_hz=0.3, width=0.7)

_NODES_HZ = (0, 0.12, 0.3, 0.55, 0.9, 1.4, 2.2, 3.5)
_USUAL_UP_TO_HZ, _WANDER_HZ = 0.7, 0.05
_LEAD_BAND_HZ = np.geomspace(2.0, 8.0, 13)


def first_order(corner_hz: Floats | float, frequency_hz: Floats = GRID_HZ) -> Complexes:
    """A negative corner undoes a high-pass, as a correction does."""
    s = 1j * frequency_hz
    undone = np.maximum(-corner_hz, 0) * s / (s + GRID_HZ[0])
    return np.asarray((s + undone) / (s + np.maximum(corner_hz, 0)))


def _two_poles(corner_hz: Floats, frequency_hz: Floats) -> Complexes:
    return np.asarray(first_order(corner_hz / 2, frequency_hz) ** 2)


def _butterworth(corner_hz: Floats, frequency_hz: Floats) -> Complexes:
    s = 1j * frequency_hz
    return np.asarray(s**2 / (s**2 + corner_hz * s + corner_hz**2 / 2))


def _direct_record(corner_hz: Floats, frequency_hz: Floats) -> Complexes:
    """Two poles and a head contour, midway between the direct-record presets."""
    contour = 1 + np.minimum(corner_hz / 0.4, 1) * (CONTOUR.response(frequency_hz) - 1)
    poles = first_order(0.4 * corner_hz, frequency_hz) * first_order(0.6 * corner_hz, frequency_hz)
    return np.asarray(poles * contour)


def _zero_phase(cutoff_hz: float, corner_hz: Floats, frequency_hz: Floats) -> Complexes:
    """A second-order Butterworth run forwards and backwards, after the recorder's own pole."""
    return np.asarray(first_order(corner_hz, frequency_hz) / (1 + (cutoff_hz / frequency_hz) ** 4))


@dataclass(frozen=True)
class Shape:
    """A family of recorders. The ECG is corrected at its ``nodes_hz``, and interpolated between.

    The prior is a judgement, as -2 ln of the odds. It is ``rarity``, and ``steepness`` more for
    each e-fold by which the corner passes the usual.
    """

    response: Callable[[Floats, Floats], Complexes]
    nodes_hz: tuple[float, ...]
    rarity: float
    steepness: float = 1.5

    def at(self, corners_hz: Floats, frequency_hz: Floats = GRID_HZ) -> Complexes:
        """A row for each corner."""
        return self.response(corners_hz[:, None], frequency_hz)

    @property
    def corners_hz(self) -> Floats:
        """`CORNERS_HZ`, held within the nodes."""
        return np.clip(CORNERS_HZ, self.nodes_hz[0], self.nodes_hz[-1])

    @property
    def prior(self) -> Floats:
        e_folds = np.log1p((CORNERS_HZ / _USUAL_UP_TO_HZ) ** 8) / 8
        penalty = self.rarity + self.steepness * e_folds
        return np.where(self.corners_hz == CORNERS_HZ, penalty, np.inf)


HIGH_PASSES = (
    Shape(first_order, (CORNERS_HZ[0], *_NODES_HZ), rarity=0),
    Shape(_two_poles, _NODES_HZ, rarity=1),
    Shape(_butterworth, _NODES_HZ, rarity=2),
    Shape(_direct_record, _NODES_HZ, rarity=2, steepness=24),  # none is known to reach 1 Hz
)
# A digital recorder's zero-phase baseline filter leaves tails too, but hardly moves ST. Without
# such rivals it would pass for a high-pass.
SHAPES = HIGH_PASSES + tuple(
    Shape(partial(_zero_phase, hz), (0, 0.25), rarity=1) for hz in (0.15, 0.25, 0.35, 0.5, 0.7)
)
CANDIDATES: Complexes = np.array([shape.at(shape.corners_hz) for shape in SHAPES])
PRIOR: Floats = np.array([shape.prior for shape in SHAPES])


def gain_at(response: Complexes, frequency_hz: float) -> Floats:
    return np.asarray(np.abs(response[..., np.searchsorted(GRID_HZ, frequency_hz)]))


def removes_wander(response: Complexes, corner_hz: float) -> Bools:
    """Whether it passes less of the slow wander than one pole at that corner does."""
    return gain_at(response, _WANDER_HZ) < gain_at(first_order(corner_hz), _WANDER_HZ) - 1e-9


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
