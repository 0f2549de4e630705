"""Which beats belong to the dominant rhythm, and which are ectopic or spoilt by noise."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from holterbench.analysis.ecg_window import EcgWindow, around, samples_in
from holterbench.signals.arrays import Bools, Floats, Ints

Labels = NDArray[np.str_]

NO_FAMILY = -1
_HALF = samples_in(0.1)
_SHIFT = samples_in(0.04)
_ALIKE = 0.88
"""The likeness at which a beat joins a family."""
_MOST_FAMILIES = 8
_SEED_BEATS = 96
_PREMATURE = 0.8


@dataclass(frozen=True, eq=False)
class ClassifiedBeats:
    """``position`` is in samples, with a fraction, and marks the same point in a whole family.

    A family is a set of beats of one shape. ``lead_weight`` is each lead's trust at each beat.
    """

    position: Floats
    label: Labels
    family: Ints
    lead_weight: Floats


def classify_beats(window: EcgWindow, qrs: Ints) -> ClassifiedBeats:
    """Sort the complexes at the samples ``qrs`` into families, align them, and label them."""
    if not len(qrs):
        none = np.empty(0)
        return ClassifiedBeats(none, none.astype("U1"), qrs, np.empty((0, len(window.mv))))
    shapes = around(window.shape_mv, qrs, _HALF + _SHIFT, _HALF + _SHIFT)
    weight = _lead_weights(window, qrs, shapes)
    family, shift = _families(shapes, weight)
    position = qrs + shift
    return ClassifiedBeats(position, _labels(position, family, shapes, weight), family, weight)


def _lead_weights(window: EcgWindow, qrs: Ints, shapes: Floats) -> Floats:
    """The inverse of each lead's noise power near each beat; 0 where the lead is off."""
    from scipy.ndimage import median_filter

    slope = np.abs(np.diff(around(window.shape_mv, qrs, 90, 90)[:, :, ::3], axis=2))
    noise = np.sort(slope, axis=2)[:, :, slope.shape[2] // 3]
    size = median_filter(shapes.std(axis=2), (15, 1), mode="reflect")
    live = window.live[:, np.clip(qrs[:, None] + np.arange(-_HALF, _HALF), 0, len(window) - 1)]
    return np.asarray(live.all(axis=2).T / (noise**2 + (0.04 * size) ** 2 + 0.002**2))


def _match(shapes: Floats, weight: Floats, template: Floats) -> tuple[Floats, Floats]:
    """Each beat's likeness to a template at its best shift, and that shift in samples.

    Likeness is a correlation that a difference in size also lowers: 1 only for the same shape.
    """
    span, lags = shapes.shape[2], 2 * _SHIFT + 1
    shifted = np.zeros((len(template), span, lags))
    inside = np.zeros((span, lags))
    for lag in range(lags):
        shifted[:, lag : lag + 2 * _HALF + 1, lag] = template
        inside[lag : lag + 2 * _HALF + 1, lag] = 1
    weighted = shapes * weight[:, :, None]
    product = weighted.reshape(len(shapes), -1) @ shifted.reshape(-1, lags)
    own = (weighted * shapes).sum(axis=1) @ inside + 1e-12
    other = (weight @ (template**2).sum(axis=1))[:, None] + 1e-12
    likeness = product / np.sqrt(np.sqrt(own * other) * (own + other) / 2)
    best = np.clip(likeness.argmax(axis=1), 1, lags - 2)
    left, peak, right = (likeness[np.arange(len(shapes)), best + step] for step in (-1, 0, 1))
    fraction = np.clip(0.5 * (right - left) / np.maximum(2 * peak - left - right, 1e-9), -1, 1)
    return peak, best + fraction - _SHIFT


def _families(shapes: Floats, weight: Floats) -> tuple[Ints, Floats]:
    """Take the commonest shape among the beats left over, again and again."""
    family = np.full(len(shapes), NO_FAMILY)
    shift = np.zeros(len(shapes))
    for number in range(_MOST_FAMILIES):
        left = np.flatnonzero((family == NO_FAMILY) & weight.any(axis=1))
        if len(left) < 2:
            break
        # Golden-ratio steps cannot fall into step with bigeminy, as even steps would.
        few = left[np.unique((np.arange(_SEED_BEATS) * 0.618034 % 1 * len(left)).astype(int))]
        cores = shapes[few, :, _SHIFT:-_SHIFT] * np.sqrt(weight[few, :, None])
        flat = cores.reshape(len(few), -1)
        flat = flat / (np.linalg.norm(flat, axis=1, keepdims=True) + 1e-12)
        seed = few[(np.maximum(flat @ flat.T, 0) ** 4).sum(axis=1).argmax()]
        likeness, lag = _match(shapes[few], weight[few], shapes[seed, :, _SHIFT:-_SHIFT])
        kin = (likeness > _ALIKE - 0.08) | (few == seed)
        index = np.rint(lag[kin]).astype(int)[:, None] + _SHIFT + np.arange(2 * _HALF + 1)
        aligned = np.take_along_axis(shapes[few[kin]], index[:, None, :], axis=2)
        trust = weight[few[kin], :, None]
        template = (aligned * trust).sum(axis=0) / (trust.sum(axis=0) + 1e-12)
        likeness, lag = _match(shapes[left], weight[left], template)
        joins = likeness > _ALIKE
        if joins.sum() < 2:
            break
        family[left[joins]], shift[left[joins]] = number, lag[joins]
    return family, shift


def _labels(position: Floats, family: Ints, shapes: Floats, weight: Floats) -> Labels:
    from scipy.ndimage import median_filter

    label = np.full(len(position), "Q")
    if (family == NO_FAMILY).all():
        return label
    interval = np.diff(position)
    before, after = np.r_[interval[0], interval], np.r_[interval, interval[-1]]
    usual = median_filter((before + after) / 2, 11, mode="reflect")
    early = (before < _PREMATURE * usual) & (before < 0.9 * after)
    normal = _dominant(family, before / after)
    label[~normal & ((family != NO_FAMILY) | early)] = "V"
    label[normal] = np.where(early[normal], "S", "N")
    return label


def _dominant(family: Ints, timing: Floats) -> Bools:
    score = [
        (family == number).sum() * min(np.median(timing[family == number]), 1) ** 3
        for number in range(family.max() + 1)
    ]
    return np.asarray(family == np.argmax(score))
