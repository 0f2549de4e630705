"""Array types, and the few array helpers that several folders need."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]


def frozen(values: ArrayLike, dtype: DTypeLike = np.float64) -> NDArray[Any]:
    """A read-only copy, for the fields of immutable values."""
    array = np.array(values, dtype=dtype)
    array.flags.writeable = False
    return array


def runs(mask: Bools) -> Ints:
    """One row ``(start, stop)`` for each stretch where ``mask`` is true."""
    padded = np.zeros(len(mask) + 2, bool)
    padded[1:-1] = mask
    return np.flatnonzero(padded[1:] != padded[:-1]).reshape(-1, 2)


def bridged(samples: Floats, known: Bools) -> Floats:
    """Straight lines across what is not ``known``, level beyond its ends; zeros if nothing is."""
    if known.all():
        return samples
    if not known.any():
        return np.zeros(len(samples))
    missing, filled = np.flatnonzero(~known), samples.astype(np.float64)
    edges = np.clip(runs(~known) - np.array([1, 0]), 0, len(samples) - 1).ravel().astype(np.int64)
    edges = edges[known[edges]]
    filled[missing] = np.interp(missing, edges, samples[edges])
    return filled


def wrap_deg(angle_deg: ArrayLike) -> Floats:
    """The same angle in [-180°, 180°)."""
    return (np.asarray(angle_deg, dtype=np.float64) + 180.0) % 360.0 - 180.0


def envelope(samples: Floats, step: int) -> Floats:
    """A row of minimum and maximum for each ``step`` samples; NaN where all are missing."""
    starts = np.arange(0, len(samples), step)
    return np.column_stack([np.fmin.reduceat(samples, starts), np.fmax.reduceat(samples, starts)])
