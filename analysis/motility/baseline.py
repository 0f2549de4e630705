"""What a pressure channel would read without its waves: level, drift, breathing and heartbeat."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage

from holterbench.signals.arrays import Bools, Floats, runs

# Tuned on generated traces (benchmarks/motility.py); no real manometry was to hand.
_LONGEST_WAVE_S = 45.0
_LIFT_MMHG, _FOOT_S = 12.0, 0.6
_LEVEL_S, _SPARSE_LEVEL_S = 20.0, 150.0
_BREATHING_HZ, _BREATHING_WINDOW_S = np.arange(0.13, 0.5, 0.004), 36.0
_HEART_HZ, _HEART_WINDOW_S = np.arange(0.75, 2.2, 0.01), 20.0
_PASSES_MMHG = ((20.0, 11.0), (10.0, 3.0), (8.0, 1.5))
"""For each pass, a wave's least peak and where it begins. The first lies above a deep breath."""


def above_baseline(mmhg: Floats, rate_hz: float) -> tuple[Floats, Bools]:
    """One channel less its baseline, and where it is at rest.

    The baseline is fitted to the resting samples only and carried on under the waves. Each pass
    finds the waves' feet better than the last.
    """
    stored = np.isfinite(mmhg)
    if not stored.any():
        return mmhg, stored
    rough, sparse = _rough_level(mmhg, stored, rate_hz)
    excess = np.where(stored, mmhg - rough, 0.0)
    rest, breathing = excess, np.zeros(len(mmhg))
    for wave_mmhg, foot_mmhg in _PASSES_MMHG:
        quiet = stored & ~_under_waves(rest * stored, wave_mmhg, foot_mmhg, rate_hz)
        level = _local_mean(excess - breathing, quiet, _LEVEL_S * rate_hz)
        if sparse.any():
            wide = _local_mean(excess - breathing, quiet, _SPARSE_LEVEL_S * rate_hz)
            level = np.where(sparse, wide, level)
        breathing = _rhythm(excess - level, quiet, rate_hz, _BREATHING_HZ, _BREATHING_WINDOW_S)
        rest = excess - level - breathing
    rest -= _rhythm(rest, quiet, rate_hz, _HEART_HZ, _HEART_WINDOW_S)
    return np.where(stored, rest, np.nan), quiet


def _rough_level(mmhg: Floats, stored: Bools, rate_hz: float) -> tuple[Floats, Bools]:
    """A first level, and which samples lie in stretches too short to show their own."""
    width = round(_LONGEST_WAVE_S * rate_hz) | 1
    at = np.arange(len(mmhg))
    stretches = runs(stored)
    lengths = stretches[:, 1] - stretches[:, 0]
    sparse = np.zeros(len(mmhg), bool)
    sparse[stored] = np.repeat(lengths < width, lengths)
    level = np.zeros(len(mmhg))
    if (whole := stored & ~sparse).any():
        # An opening follows ramps and steps, but runs along the troughs of breathing.
        held = mmhg[whole]
        smooth = ndimage.uniform_filter1d(held, round(rate_hz) | 1)
        floor = ndimage.maximum_filter1d(ndimage.minimum_filter1d(smooth, width), width)
        lift = smooth - floor
        level[whole] = floor + np.median(lift[lift <= max(lift.min(), _LIFT_MMHG)])
    if sparse.any():
        # A compressing recorder keeps a margin, so the ends of its stretches are near rest.
        ends = (stretches - np.array([0, 1])).ravel().astype(np.int64)
        typical = ndimage.median_filter(mmhg[ends], min(15, len(ends)), mode="mirror")
        if len(ends) == 2:
            typical[:] = np.percentile(mmhg[stored], 10)
        level[sparse] = np.interp(at[sparse], ends, typical)
    return level, sparse


def _under_waves(mmhg: Floats, wave_mmhg: float, foot_mmhg: float, rate_hz: float) -> Bools:
    smooth = ndimage.uniform_filter1d(mmhg, 3)
    labels, count = ndimage.label(smooth > foot_mmhg)
    tall = np.zeros(count + 1, bool)
    tall[labels[smooth > wave_mmhg]] = True
    return np.asarray(ndimage.maximum_filter1d(tall[labels], 2 * round(_FOOT_S * rate_hz) + 1))


def _local_mean(mmhg: Floats, quiet: Bools, samples: float) -> Floats:
    """A triangular mean of the quiet samples, which tends to 0 where there are none."""
    width = round(samples) | 1
    sums = np.stack([mmhg * quiet, quiet])
    for _ in range(2):
        sums = ndimage.uniform_filter1d(sums, width, mode="constant")
    return np.asarray(sums[0] / (sums[1] + 1 / width))


def _rhythm(mmhg: Floats, quiet: Bools, rate_hz: float, band_hz: Floats, span_s: float) -> Floats:
    """In each of many overlapping windows, the one sine that best fits the quiet samples."""
    hop = round(span_s * rate_hz / 3)
    size, hops = 3 * hop, -(-len(mmhg) // hop)
    taper = np.sin(np.pi * (np.arange(size) + 0.5) / size).astype(np.float32)

    def windows(values: Floats | Bools) -> Floats:
        padded = np.pad(values.astype(np.float32), (2 * hop, (hops + 2) * hop - len(values)))
        return np.asarray(sliding_window_view(padded, size)[::hop] * taper)

    weights, data = windows(quiet), windows(mmhg * quiet)
    phase = (2 * np.pi / rate_hz * np.outer(np.arange(size), band_hz)).astype(np.float32)
    cos, sin = np.cos(phase), np.sin(phase)
    ridge = 0.1 * rate_hz  # so that a few samples cannot imply a large swing
    cc, cs = weights @ (cos * cos) + ridge, weights @ (cos * sin)
    ss = weights.sum(axis=1, keepdims=True) + 2 * ridge - cc
    yc, ys = data @ cos, data @ sin
    determinant = cc * ss - cs * cs
    a, b = (yc * ss - ys * cs) / determinant, (ys * cc - yc * cs) / determinant
    # A rhythm changes slowly, so neighbouring windows vote too, in case a wave hides this one.
    explained = a * yc + b * ys
    best = np.argmax(explained + ndimage.uniform_filter1d(explained, 5, axis=0), axis=1)
    rows = np.arange(len(best))
    fits = (a[rows, best, None] * cos.T[best] + b[rows, best, None] * sin.T[best]) * taper**2 / 1.5
    joined = fits[2:, :hop] + fits[1:-1, hop : 2 * hop] + fits[:-2, 2 * hop :]
    return np.asarray(joined.ravel()[: len(mmhg)], dtype=np.float64)
