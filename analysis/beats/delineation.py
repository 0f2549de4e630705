"""Where each QRS complex begins and ends, over all leads together.

Boundaries are found on the average of neighbouring beats of one shape, where noise cannot move
them, and carried to each beat by its alignment. A multilayer perceptron scores every instant as a
boundary from how fast the heart's vector moves and turns around it.

An ST shift can hide the return of the last wave of the QRS, or pass for a slurred S wave. Where the
ST level is large, J comes from another perceptron, trained on each beat with and without such
shifts.
"""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from holterbench.analysis.beats.boundary_features import (
    END_PLACES,
    HALF,
    LEVEL_FLOOR,
    ONSET_PLACES,
    boundary_features,
)
from holterbench.analysis.beats.classification import NO_CLUSTER, ClassifiedBeats
from holterbench.analysis.beats.perceptron import Perceptron, stored_perceptrons
from holterbench.analysis.beats.window import EcgWindow, around, samples_in
from holterbench.signals.arrays import Floats, Ints

PLACES = ONSET_PLACES, END_PLACES, END_PLACES
"""Those of each perceptron, in the order of `BoundaryFeatures`."""

_SHIFTED_ST = 0.05, 0.11
"""ST levels relative to the QRS between which the second J perceptron takes over.

On drawn beats, the first one's error grows from 5 to over 10 ms between them. benchmarks/beats.py
scores the result.
"""
_WIDE_QRS = samples_in(0.11), samples_in(0.13)
"""Widths between which it hands back: it is unsteady on the slurred end of a wide complex."""
_OTHER_WAVE = samples_in(0.032), samples_in(0.052)
"""If the first is later by so much, it has taken a steep ST segment for a wave of the QRS."""
_GROUP_BEATS = 20
_MAX_SD = samples_in(0.035)
_MODE_REACH, _MIN_MODE_SHARE = samples_in(0.024), 0.3


def delineate_qrs(
    window: EcgWindow, beats: ClassifiedBeats, perceptrons: Sequence[Perceptron] | None = None
) -> tuple[Floats, Floats]:
    """Each beat's QRS onset and J point in samples, NaN where they cannot be measured.

    Training passes its own ``perceptrons``.
    """
    onset, end = np.full((2, len(beats.position)), np.nan)
    known = beats.label != "Q"
    if known.any():
        group, averages = average_beats(window, beats.select(known))
        offsets = boundary_offsets(averages, perceptrons or stored_perceptrons("qrs_delineation"))
        onset[known], end[known] = (beats.position[known] + offset[group] for offset in offsets)
    # A boundary beyond the recording was judged on samples that do not exist.
    return np.where(onset >= 0, onset, np.nan), np.where(end < len(window), end, np.nan)


def boundary_offsets(averages: Floats, perceptrons: Sequence[Perceptron]) -> tuple[Floats, Floats]:
    """Each average's onset and J point, in samples from its middle; NaN if they are vague."""
    features = boundary_features(averages)
    onset, plain, shifted = (
        _expected(perceptron.logits(own), places)
        for perceptron, own, places in zip(perceptrons, features, PLACES, strict=True)
    )
    place = np.rint(np.nan_to_num(plain)).astype(np.int64)
    level = features.shifted_end.columns(["level_ahead"])[np.arange(len(place)), place, 0]
    share = np.interp(np.exp(level) - LEVEL_FLOOR, _SHIFTED_ST, (0, 1))
    share *= np.interp(plain - onset, _WIDE_QRS, (1, 0))
    share = np.maximum(share, np.interp(plain - shifted, _OTHER_WAVE, (0, 1)))
    blend = plain + share * (shifted - plain)
    return onset, np.where(np.isnan(blend), np.fmax(plain, shifted), blend)


def average_beats(window: EcgWindow, beats: ClassifiedBeats) -> tuple[Ints, Floats]:
    """Each beat's group of neighbours in its cluster, and each group's average, scaled by SNR."""
    group = np.empty(len(beats.position), np.int64)
    count = 0
    for number in np.unique(beats.cluster):
        members = np.flatnonzero(beats.cluster == number)
        parts = len(members) if number == NO_CLUSTER else max(len(members) // _GROUP_BEATS, 1)
        group[members] = count + np.arange(len(members)) * parts // len(members)
        count += parts
    order = np.argsort(group, kind="stable")
    starts = np.searchsorted(group[order], np.arange(count))
    whole, part = np.divmod(beats.position[order, None, None], 1)
    wide = around(window.mv, whole.ravel().astype(np.int64), HALF, HALF + 1)
    weight = beats.lead_weight[order, :, None]
    # Each beat is shifted by its fraction of a sample, and weighted, as the group is summed.
    shares = np.concatenate([weight * (1 - part), weight * part], axis=2).transpose(1, 2, 0)
    by_lead = wide.transpose(1, 0, 2)
    sums = np.array([shares[..., a:b] @ by_lead[:, a:b] for a, b in pairwise([*starts, len(wide)])])
    total = sums[:, :, 0, :-1] + sums[:, :, 1, 1:]
    total_weight = np.add.reduceat(weight, starts) + 1e-12
    averages = total / np.sqrt(total_weight)
    # All leads now hold equal noise, so one that shows little else is better left out.
    size = np.ptp(averages, axis=2, keepdims=True)
    share = size / (size.max(axis=1, keepdims=True) + 1e-12)
    return group, averages * np.minimum(share / 0.33, 1) ** 3


def _expected(logits: Floats, places: Ints) -> Floats:
    """The mean place under the softmax of the logits.

    Where two places far apart both look likely, it is the mean about the likelier. It is NaN if
    none stands out.
    """
    probability = np.exp(logits - logits.max(axis=1, keepdims=True))
    probability /= probability.sum(axis=1, keepdims=True)
    mean = probability @ places
    is_sure = probability @ places**2 - mean**2 < _MAX_SD**2
    near = np.abs(places - places[:, None]) <= _MODE_REACH
    about_mode = probability * near[(probability @ near).argmax(axis=1)]
    share = about_mode.sum(axis=1)
    mode = np.where(share > _MIN_MODE_SHARE, about_mode @ places / share, np.nan)
    return np.where(is_sure, mean, mode)
