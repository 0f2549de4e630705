"""Features of a QRS boundary: how the heart's vector moves around each instant of an average beat.

They are ratios of lengths and angles, so they depend neither on gain nor on polarity. The constants
are part of the features' definition: after changing one, train the weights again.
"""

from typing import NamedTuple

import numpy as np

from holterbench.analysis.beats.perceptron import Features
from holterbench.analysis.beats.window import samples_in
from holterbench.signals.arrays import Floats, Ints

HALF = samples_in(0.32)
"""An average reaches so many samples to either side of the middle of its complex."""
ONSET_PLACES = np.arange(-samples_in(0.18), 1)
END_PLACES = np.arange(0, samples_in(0.2) + 1)
"""Where each boundary is looked for, in samples from the middle of the complex."""
LEVEL_FLOOR = 0.02
"""A feature of level is the logarithm of this plus a length relative to the QRS."""

_CORE = slice(HALF - samples_in(0.08), HALF + samples_in(0.08))
_LAGS = np.array([-24, -17, -12, -8, -5, -3, -1, 0, 1, 3, 5, 8, 12, 17, 24])
_SIGMAS = {"fine": 0.9, "coarse": 2.2}  # of the Gaussian derivative filters, in samples
_CHORDS = (2, 5, 10)
_HORIZON = 9
_PQ = slice(HALF - samples_in(0.088), HALF - samples_in(0.068))
_LEVEL_LAGS, _AHEAD = (4, 8, 14), 8


class BoundaryFeatures(NamedTuple):
    """Each perceptron's features, by average and place. ``plain_end`` has no feature of level."""

    onset: Features
    plain_end: Features
    shifted_end: Features


def boundary_features(averages: Floats) -> BoundaryFeatures:
    from scipy.ndimage import gaussian_filter1d

    averages = np.asarray(averages - averages[:, :, :1], np.float32)
    motions = {}
    for scale, sigma in _SIGMAS.items():
        velocity = gaussian_filter1d(averages, sigma, order=1, mode="nearest")
        motions[f"{scale}_speed"] = _relative(velocity)
        motions[f"{scale}_acceleration"] = _relative(np.gradient(velocity, axis=2))
    logs = Features.stacked({name: np.log(size + 0.015) for name, size in motions.items()})
    path = gaussian_filter1d(averages, 1.3, mode="nearest")
    path /= _length(np.ptp(path[:, :, _CORE], axis=2, keepdims=True))[:, None] + 1e-12
    levels = _levels(path)
    local = Features.stacked(
        _turns(path) | _surroundings(logs) | _progress(motions["coarse_acceleration"]) | levels
    )
    by_time = np.ascontiguousarray(logs.values)
    lagged_names = tuple(f"{name}_{lag:+}" for lag in _LAGS.tolist() for name in logs.names)

    def at(places: Ints) -> Features:
        lagged = by_time.take(places[:, None] + _LAGS, axis=1).reshape(len(path), len(places), -1)
        here = local.values[:, places[0] : places[-1] + 1]
        return Features(lagged_names, lagged) + Features(local.names, here)

    end, plain = at(HALF + END_PLACES), slice(-len(levels))
    plain_end = Features(end.names[plain], end.values[..., plain])
    return BoundaryFeatures(at(HALF + ONSET_PLACES), plain_end, end)


def _length(vectors: Floats) -> Floats:
    return np.asarray(np.sqrt(np.einsum("alt,alt->at", vectors, vectors)))


def _relative(motion: Floats) -> Floats:
    size = _length(motion)
    return np.asarray(size / (size[:, _CORE].max(axis=1, keepdims=True) + 1e-12))


def _turns(path: Floats) -> dict[str, Floats]:
    """The chords into and out of each instant: the angle, their lengths and their difference."""
    found = {}
    for chord in _CHORDS:
        into, out = path - np.roll(path, chord, axis=2), np.roll(path, -chord, axis=2) - path
        lengths = {"in": _length(into), "out": _length(out), "change": _length(into - out)}
        product = lengths["in"] * lengths["out"] + (0.003 * chord) ** 2
        found[f"chord{chord}_cosine"] = (into * out).sum(axis=1) / product
        found |= {f"chord{chord}_{name}": np.log(size + 0.01) for name, size in lengths.items()}
    return found


def _levels(path: Floats) -> dict[str, Floats]:
    """The vector from the PQ level, before and after each instant: how an ST shift shows."""
    vector = path - path[:, :, _PQ].mean(axis=2, keepdims=True)
    size = _length(vector)
    ahead, size_ahead = np.roll(vector, -_AHEAD, axis=2), np.roll(size, -_AHEAD, axis=1)
    found = {"level": np.log(size + LEVEL_FLOOR), "level_ahead": np.log(size_ahead + LEVEL_FLOOR)}
    for lag in _LEVEL_LAGS:
        product = np.einsum("alt,alt->at", np.roll(vector, lag, axis=2), ahead)
        found[f"level_cosine_-{lag}"] = product / (np.roll(size, lag, axis=1) * size_ahead + 0.002)
        found[f"level_-{lag}"] = np.roll(found["level"], lag, axis=1)
    return found


def _surroundings(motions: Features) -> dict[str, Floats]:
    """The most motion in the 80 ms before and after each instant, and the noise of the average."""
    from scipy.ndimage import maximum_filter1d

    fine = motions.columns(["fine_speed", "fine_acceleration"])
    peak = maximum_filter1d(fine, 2 * _HORIZON + 1, axis=1)
    found = {
        f"peak_{name}_{side}": np.roll(peak[:, :, kind], way * (_HORIZON + 2), axis=1)
        for side, way in (("before", 1), ("after", -1))
        for kind, name in enumerate(("speed", "acceleration"))
    }
    return found | {"noise": np.sort(fine[:, :, 1], axis=1)[:, HALF // 2, None]}


def _progress(acceleration: Floats) -> dict[str, Floats]:
    """Where each instant lies in the distribution of the squared acceleration over time."""
    time = np.arange(-HALF, HALF + 1) / 20
    energy = np.cumsum(acceleration**2, axis=1)
    weight = acceleration**2 * (np.abs(time) < 1.8) + 1e-12
    weight /= weight.sum(axis=1, keepdims=True)
    distance = time - (weight @ time)[:, None]
    width = np.sqrt((weight * distance**2).sum(axis=1, keepdims=True))
    return {
        "energy_so_far": energy / (energy[:, -1:] + 1e-12),
        "time": time,
        "time_squared": time**2,
        "from_centroid": distance,
        "rms_width": np.log(width + 0.05),
    }
