"""The shape of an ST segment after Jeong et al.: a ninth-order fit, reduced to 15 points.

The points are spread over the segment whatever its length, so that beats of any heart rate and
sample rate can be compared.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.polynomial.legendre import legvander

from holterbench.signals.arrays import Floats, frozen

ORDER = 9
POINTS = 15
MIN_SAMPLES = ORDER + 2
"""Fewer would be fitted exactly, whatever their noise."""

_MIDDLE = slice(POINTS // 2 - 1, POINTS // 2 + 2)
_SHAPELESS_MV = 0.003
"""A segment whose points vary by less than this RMS has no shape to compare."""


@dataclass(frozen=True, eq=False)
class StShapes:
    """Fitted ST segments: 15 points for each, and the RMS that the fit left. NaN if unfitted."""

    points_mv: Floats
    residual_mv: Floats

    @property
    def level_mv(self) -> Floats:
        """The mean of the three middle points."""
        return np.asarray(self.points_mv[:, _MIDDLE].mean(axis=1))


def fit_segments(segments_mv: Floats) -> StShapes:
    """Fit each row by least squares. A row with a missing sample gives NaN."""
    count, length = segments_mv.shape
    if length < MIN_SAMPLES:
        return StShapes(np.full((count, POINTS), np.nan), np.full(count, np.nan))
    basis, to_points = _projection(length)
    start_mv = segments_mv[:, :1]  # Taken off so that an offset costs the residual no digits.
    centred = segments_mv - start_mv
    weights = centred @ basis
    left_over = np.einsum("ij,ij->i", centred, centred) - np.einsum("ij,ij->i", weights, weights)
    return StShapes(weights @ to_points + start_mv, np.sqrt(np.maximum(left_over, 0) / length))


def fit_spans(mv: Floats, first: Floats, last: Floats) -> StShapes:
    """Fit ``mv`` from each sample ``first`` to its ``last``, both included and rounded.

    A span that is NaN, too short or not wholly inside ``mv`` gives NaN.
    """
    first, last = np.rint(first), np.rint(last)
    points_mv, residual_mv = np.full((len(first), POINTS), np.nan), np.full(len(first), np.nan)
    lengths = np.where((first >= 0) & (last < len(mv)), last - first + 1, 0).astype(np.int64)
    for length in np.unique(lengths[lengths >= MIN_SAMPLES]):
        rows = np.flatnonzero(lengths == length)
        windows = np.lib.stride_tricks.sliding_window_view(mv, length)
        shapes = fit_segments(windows[first[rows].astype(np.int64)])
        points_mv[rows], residual_mv[rows] = shapes.points_mv, shapes.residual_mv
    return StShapes(points_mv, residual_mv)


def pattern_distance(points_mv: Floats, reference: Floats) -> Floats:
    """The paper's D for each row: the sum of squared differences from 15 reference points.

    Both lose their mean and are scaled to a sum of squares of 1 first, so that neither level nor
    gain counts. D is 0 for the same shape and 4 for its mirror image; NaN for a flat segment.
    """
    centred, pattern = (
        points_mv - points_mv.mean(axis=1, keepdims=True),
        reference - reference.mean(),
    )
    size_mv = np.sqrt(np.einsum("ij,ij->i", centred, centred))
    size_mv[size_mv < _SHAPELESS_MV * np.sqrt(POINTS)] = np.nan
    return np.asarray(
        np.maximum(2 - 2 * (centred @ pattern) / np.linalg.norm(pattern) / size_mv, 0)
    )


@lru_cache(maxsize=1024)
def _projection(length: int) -> tuple[Floats, Floats]:
    """Orthonormal polynomials on ``length`` samples, and their values at the 15 points."""
    basis, triangle = np.linalg.qr(legvander(np.linspace(-1, 1, length), ORDER))
    return basis, np.linalg.solve(triangle.T, legvander(np.linspace(-1, 1, POINTS), ORDER).T)


def _from_slopes(*slopes: float) -> Floats:
    """A pattern from its slopes at the start, the middle, the T wave's flank and its peak."""
    steps = np.interp((np.arange(POINTS - 1) + 0.5) / (POINTS - 1), (0, 0.5, 0.8, 1), slopes)
    return frozen(np.cumsum([0, *steps]) / (POINTS - 1))


# The paper describes its two references in words, and gives no numbers.
NORMAL_PATTERN = _from_slopes(0.1, 0.7, 2.0, 0.0)
"""From the J point to the T peak: the slope increases slowly."""
ABNORMAL_PATTERN = _from_slopes(0.1, -1.2, 1.2, 0.0)
"""From the J point to the T peak: the slope decreases in the middle part."""
