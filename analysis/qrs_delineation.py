"""Where each QRS complex begins and ends, over all leads together."""

import numpy as np

from holterbench.analysis.beat_classification import NO_FAMILY, ClassifiedBeats
from holterbench.analysis.ecg_window import EcgWindow, around, samples_in
from holterbench.signals.arrays import Floats, Ints

_BEFORE, _AFTER = samples_in(0.2), samples_in(0.24)
_GROUP_BEATS = 16


def delineate_qrs(window: EcgWindow, beats: ClassifiedBeats) -> tuple[Floats, Floats]:
    """Each beat's QRS onset and J point in samples, NaN where they cannot be measured."""
    if not len(beats.position):
        return np.empty(0), np.empty(0)
    group, averages = _averages(window, beats)
    onset, end = _boundaries(averages)
    unfit = np.where(beats.label == "Q", np.nan, beats.position - _BEFORE)
    return unfit + onset[group], unfit + end[group]


def _averages(window: EcgWindow, beats: ClassifiedBeats) -> tuple[Ints, Floats]:
    """Average runs of neighbours in a family. Gives each beat's group, and the groups' averages."""
    group = np.empty(len(beats.position), np.int64)
    count = 0
    for number in np.unique(beats.family):
        members = np.flatnonzero(beats.family == number)
        parts = len(members) if number == NO_FAMILY else max(len(members) // _GROUP_BEATS, 1)
        group[members] = count + np.arange(len(members)) * parts // len(members)
        count += parts
    order = np.argsort(group, kind="stable")
    starts = np.searchsorted(group[order], np.arange(count))
    whole, part = np.divmod(beats.position[order, None, None], 1)
    wide = around(window.mv, whole.ravel().astype(np.int64), _BEFORE, _AFTER + 1)
    weight = beats.lead_weight[order, :, None]
    total = np.add.reduceat(weight * (wide[:, :, :-1] + part * np.diff(wide)), starts)
    return group, total / (np.add.reduceat(weight, starts) + 1e-12)


def _boundaries(averages: Floats) -> tuple[Floats, Floats]:
    from scipy.ndimage import gaussian_filter1d, maximum_filter1d

    speed = np.linalg.norm(gaussian_filter1d(averages, 1.0, order=1), axis=1)
    calm = maximum_filter1d(speed, 5) < 0.08 * speed.max(axis=1, keepdims=True)
    onset = _BEFORE - calm[:, _BEFORE::-1].argmax(axis=1) + 2.0
    end = _BEFORE + calm[:, _BEFORE:].argmax(axis=1) - 2.0
    return np.where(onset < end, onset, np.nan), np.where(onset < end, end, np.nan)
