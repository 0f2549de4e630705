"""Which beats belong to the dominant rhythm, and which are ectopic or spoilt by noise.

Beats are clustered by template correlation, and labelled by cluster, RR interval and SNR.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from holterbench.analysis.beats.window import FRAME, EcgWindow, around, samples_in
from holterbench.signals.arrays import Bools, Floats, Ints

Labels = NDArray[np.str_]

NO_CLUSTER = -1
_HALF = samples_in(0.1)
_SHIFT = samples_in(0.04)

# Judgements, made on the MIT-BIH Arrhythmia, QT and Noise Stress Test databases, and scored by
# benchmarks/beats.py.
_STRETCH = samples_in(300.0)  # over longer, one dominant shape serves less well
_CONTEXT_BEATS = 12
_MAX_CLUSTERS = 8
_SEED_BEATS = 96
_SEED_CORRELATION = 0.8  # to the seed beat, for a share in the template
_MEMBER_CORRELATION = 0.88  # to the template, to join its cluster
_RELATED_CORRELATION = 0.85  # between templates, for both to be dominant
_CERTAIN_CORRELATION = 0.95  # which noise does not reach

_REGULAR_RR = 0.06  # the median of |ln(RR / usual RR)|
_TAKEOVER_BEATS = 31
_LONGER_BEATS = 61
_MIN_NORMAL_BEATS = 4
_NEARBY = samples_in(8.0)

_MIN_SNR, _MIN_MEDIAN_SNR, _CERTAIN_SNR = 2.5, 3.5, 15.0  # ratios of amplitudes
_NOISE_FLOOR_MV = 0.002
_BURST_FRAMES, _MIN_BURST = 10, 1.25  # a QRS stands so far above the envelope within 200 ms


@dataclass(frozen=True, eq=False)
class ClassifiedBeats:
    """Beats with their labels, sorted into clusters of one shape.

    ``position`` is in samples, with a fraction, and marks the same point in a whole cluster.
    ``lead_weight`` is each lead's inverse noise power.
    """

    position: Floats
    label: Labels
    cluster: Ints
    lead_weight: Floats

    def select(self, which: Bools) -> "ClassifiedBeats":
        return ClassifiedBeats(
            self.position[which], self.label[which], self.cluster[which], self.lead_weight[which]
        )


@dataclass(frozen=True, eq=False)
class _Clusters:
    """Each beat's cluster, with its shift and correlation to that cluster's template.

    Then, for the templates: their correlation with each other, and their RMS slope over their RMS.
    """

    number: Ints
    shift: Floats
    correlation: Floats
    template_correlation: Floats
    sharpness: Floats


def classify_beats(window: EcgWindow, qrs: Ints) -> ClassifiedBeats:
    """Sort the complexes at the samples ``qrs`` into clusters, align them, and label them."""
    if not len(qrs):
        none = np.empty(0)
        return ClassifiedBeats(none, none.astype("U1"), qrs, np.empty((0, len(window.mv))))
    shapes = around(window.shape_mv, qrs, _HALF + _SHIFT, _HALF + _SHIFT)
    weight, snr = _quality(window, qrs, shapes)
    position, label, cluster = qrs.astype(float), np.full(len(qrs), "Q"), np.empty_like(qrs)
    for number, (near, own) in enumerate(_stretches(qrs)):
        clusters = _clusters(shapes[near], weight[near])
        label[near][own] = _labels(qrs[near] + clusters.shift, clusters, snr[near])[own]
        position[near][own] += clusters.shift[own]
        numbers = clusters.number + number * _MAX_CLUSTERS * (clusters.number != NO_CLUSTER)
        cluster[near][own] = numbers[own]
    label[(label != "V") & ~_are_bursts(window, qrs)] = "Q"
    return ClassifiedBeats(position, label, cluster, weight)


def _stretches(qrs: Ints) -> Iterator[tuple[slice, slice]]:
    """Some five minutes of beats with a few more at either end, and which of those are its own."""
    count = max(round((qrs[-1] - qrs[0]) / _STRETCH), 1)
    for start, stop in pairwise(np.searchsorted(qrs, np.linspace(qrs[0], qrs[-1] + 1, count + 1))):
        first = max(start - _CONTEXT_BEATS, 0)
        yield slice(first, stop + _CONTEXT_BEATS), slice(start - first, stop - first)


def _are_bursts(window: EcgWindow, qrs: Ints) -> Bools:
    """Flutter, or a tremor, is as regular as a heart, but has no quiet between its waves."""
    from scipy.ndimage import median_filter

    envelope = around(window.envelope, qrs // FRAME, _BURST_FRAMES, _BURST_FRAMES)
    rise = (envelope.max(axis=2) / (envelope.min(axis=2) + 1e-12)).max(axis=1)
    return np.asarray(median_filter(rise, 9, mode="mirror") > _MIN_BURST)


def _quality(window: EcgWindow, qrs: Ints, shapes: Floats) -> tuple[Floats, Floats]:
    """Each lead's inverse noise power at each beat, and the beat's SNR in its best lead.

    Noise is the slope that a third of the cycle stays under, which P and T waves do not raise.
    """
    from scipy.ndimage import median_filter

    slope = np.abs(np.diff(around(window.shape_mv, qrs, 90, 90)[:, :, ::3], axis=2))
    noise = np.sort(slope, axis=2)[:, :, slope.shape[2] // 3]
    size = np.sqrt(np.einsum("blt,blt->bl", shapes, shapes) / shapes.shape[2])
    usual = np.column_stack([median_filter(lead, 15, mode="reflect") for lead in size.T])
    whole = np.ones(size.shape, bool)
    if not window.live.all():
        span = qrs[:, None] + np.arange(-_HALF, 2 * _HALF)
        whole &= np.take(window.live, span, axis=1, mode="clip").all(axis=2).T
    weight = whole / (noise**2 + (0.04 * usual) ** 2 + _NOISE_FLOOR_MV**2)
    return weight, (whole * size / (noise + _NOISE_FLOOR_MV)).max(axis=1)


def _template_correlation(templates: Floats, weight: Floats) -> Floats:
    """The correlation of every template with every other."""
    padded = np.pad(templates, ((0, 0), (0, 0), (_SHIFT, _SHIFT)))
    weights = np.tile(weight, (len(templates), 1))
    return np.array([_match(padded, weights, template)[0] for template in templates])


def _match(shapes: Floats, weight: Floats, template: Floats) -> tuple[Floats, Floats]:
    """Each beat's correlation with a template at its best shift, and that shift in samples.

    It is xy / √(|x| |y| (|x|² + |y|²) / 2), so a difference in size lowers it too.
    """
    span, lags = shapes.shape[2], 2 * _SHIFT + 1
    place = np.arange(span)[:, None] - np.arange(lags)
    inside = ((place >= 0) & (place <= 2 * _HALF)).astype(shapes.dtype)
    shifted = template.astype(shapes.dtype).take(place, axis=1, mode="clip") * inside
    weighted = shapes * weight[:, :, None].astype(shapes.dtype)
    product = weighted.reshape(len(shapes), -1) @ shifted.reshape(-1, lags)
    own = (np.einsum("blt,blt->bt", weighted, shapes) @ inside).astype(np.float64) + 1e-12
    other = (weight @ (template**2).sum(axis=1))[:, None] + 1e-12
    correlation = product / np.sqrt(np.sqrt(own * other) * (own + other) / 2)
    best = np.clip(correlation.argmax(axis=1), 1, lags - 2)
    left, peak, right = (correlation[np.arange(len(shapes)), best + step] for step in (-1, 0, 1))
    fraction = np.clip(0.5 * (right - left) / np.maximum(2 * peak - left - right, 1e-9), -1, 1)
    return peak, best + fraction - _SHIFT


def _clusters(shapes: Floats, weight: Floats) -> _Clusters:
    """Greedy clustering: the commonest shape among the beats left over makes the next template."""
    cluster = np.full(len(shapes), NO_CLUSTER)
    shift, member_correlation = np.zeros((2, len(shapes)))
    templates = []
    for number in range(_MAX_CLUSTERS):
        left = np.flatnonzero((cluster == NO_CLUSTER) & weight.any(axis=1))
        if len(left) < 2:
            break
        # Golden-ratio steps cannot fall into step with bigeminy, as even steps would.
        few = left[np.unique((np.arange(_SEED_BEATS) * 0.618034 % 1 * len(left)).astype(int))]
        cores = shapes[few, :, _SHIFT:-_SHIFT] * np.sqrt(weight[few, :, None])
        flat = cores.reshape(len(few), -1)
        flat = flat / (np.linalg.norm(flat, axis=1, keepdims=True) + 1e-12)
        seed = few[(np.maximum(flat @ flat.T, 0) ** 4).sum(axis=1).argmax()]
        shared = weight[few] * (weight[seed] > 0)
        correlation, lag = _match(shapes[few], shared, shapes[seed, :, _SHIFT:-_SHIFT])
        related = (correlation > _SEED_CORRELATION) | (few == seed)
        index = np.rint(lag[related]).astype(int)[:, None] + _SHIFT + np.arange(2 * _HALF + 1)
        aligned = np.take_along_axis(shapes[few[related]], index[:, None, :], axis=2)
        share = weight[few[related], :, None]
        template = (aligned * share).sum(axis=0) / (share.sum(axis=0) + 1e-12)
        correlation, lag = _match(shapes[left], weight[left], template)
        joins = correlation > _MEMBER_CORRELATION
        if joins.sum() < 2:
            break
        cluster[left[joins]], shift[left[joins]] = number, lag[joins]
        member_correlation[left[joins]] = correlation[joins]
        templates.append(template)
    stacked = np.reshape(templates, (-1, shapes.shape[1], 2 * _HALF + 1))
    usual = weight.mean(axis=0)
    slope, size = ((waves**2).sum(axis=2) @ usual for waves in (np.diff(stacked), stacked))
    return _Clusters(
        cluster,
        shift,
        member_correlation,
        _template_correlation(stacked, usual),
        np.sqrt(slope / size),
    )


def _labels(position: Floats, clusters: _Clusters, snr: Floats) -> Labels:
    from scipy.ndimage import median_filter, percentile_filter

    cluster = clusters.number
    label = np.full(len(position), "Q")
    if (cluster == NO_CLUSTER).all():
        return label
    rr = np.diff(position)
    before, after = np.r_[rr[0], rr], np.r_[rr, rr[-1]]
    usual = median_filter((before + after) / 2, 11, mode="reflect")
    # In atrial fibrillation no beat is due at any time, so few count as early.
    irregularity = median_filter(np.abs(np.log(before / usual)), 31, mode="reflect")
    # A short run of early beats sets the pace nearby, but not over the longer stretch.
    expected_rr = np.maximum(
        usual, median_filter((before + after) / 2, _LONGER_BEATS, mode="reflect")
    )
    early = np.log(expected_rr / before) > np.clip(3 * irregularity, 0.17, 0.4)
    normal = _dominant(clusters, before, after)
    # Noise can form a cluster too. Real beats are very alike, or evenly spaced, or very clear.
    usual_correlation = percentile_filter(clusters.correlation, 60, 21, mode="reflect")
    plausible = (usual_correlation > _CERTAIN_CORRELATION) | (
        (usual_correlation > _MEMBER_CORRELATION) & (irregularity < _REGULAR_RR)
    )
    # A heart also keeps beating, while look-alikes from electrode motion are few and far between.
    steady = np.sort(position[normal])
    normal_nearby = np.diff(
        np.searchsorted(steady, position[:, None] + [-_NEARBY, _NEARBY])
    ).ravel()
    plausible &= normal_nearby > _MIN_NORMAL_BEATS
    median_snr = median_filter(snr, 9, mode="reflect")
    clear = (snr > _MIN_SNR) & (median_snr > _MIN_MEDIAN_SNR)
    fit = (
        normal
        & clear
        & (plausible | (median_snr > _CERTAIN_SNR))
        & (normal.sum() >= _MIN_NORMAL_BEATS)
    )
    label[~normal & clear & ((cluster != NO_CLUSTER) | early)] = "V"
    label[fit] = np.where(early[fit], "S", "N")
    return label


def _dominant(clusters: _Clusters, before: Floats, after: Floats) -> Bools:
    """The largest cluster that comes on time, those like it, and any that takes over from it."""
    from scipy.ndimage import uniform_filter1d

    members = clusters.number == np.arange(len(clusters.template_correlation))[:, None]
    on_time = np.array([min(np.median(before[row] / after[row]), 1) for row in members])
    main = np.argmax(members.sum(axis=1) * on_time**4)
    related = (clusters.template_correlation[main] > _RELATED_CORRELATION) & (on_time > 0.9)
    related[main] = True
    normal = members[related].any(axis=0)
    # A change of posture gives the same rhythm another shape; a ventricular run is wider or faster.
    median_rr = np.array([np.median(before[row]) for row in members])
    same = (clusters.sharpness > 0.8 * clusters.sharpness[main]) & (
        median_rr > 0.75 * median_rr[main]
    )
    absent = uniform_filter1d(normal.astype(float), _TAKEOVER_BEATS) < 0.5
    for row in members[same & ~related & (on_time > 0.9)]:
        ruling = absent & (uniform_filter1d(row.astype(float), _TAKEOVER_BEATS) > 0.5)
        normal |= row & ruling & (row.sum() >= _TAKEOVER_BEATS)
    return np.asarray(normal)
