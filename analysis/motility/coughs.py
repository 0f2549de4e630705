"""Coughs: spikes that all sensors feel at once, which are taken out before waves are measured."""

from itertools import pairwise

import numpy as np
from scipy import ndimage

from holterbench.signals.arrays import Floats, Ints, runs

# Tuned on generated traces (benchmarks/motility.py); no real manometry was to hand.
_SCALE_S, _FEET_WITHIN_S, _TAIL_S = 0.3, 0.6, 0.2
_LEAST_SHARPNESS_MMHG = 7.0
_LEAST_ON_ANY_CHANNEL, _LEAST_FOOT, _LEAST_MEAN_FOOT = 0.45, 0.12, 0.35  # of the mean sharpness
_GAINS = 0.5, 3.0  # of a cough on one channel, over the lowest
_ACTIVE_MMHG = 10.0
_TAIL_SHARE = 0.3
_LONGEST_S, _TOGETHER_S, _MIN_CORRELATION = 1.6, 0.25, 0.65
_VALLEY, _LONGEST_IN_BOUT_S = 0.35, 1.2


def without_coughs(mmhg: Floats, rate_hz: float) -> tuple[Floats, Ints]:
    """Channels above baseline (a row each) less their coughs, and the sample of each cough.

    The lowest channel shows a cough's shape best. That shape is scaled to each channel and
    subtracted, which leaves a contraction under it whole.
    """
    live = np.isfinite(mmhg).any(axis=1)
    if live.sum() < 2:
        return mmhg, np.zeros(0, np.int64)
    filled = np.nan_to_num(mmhg[live])
    lone, spans = _coughs_at_rest(filled, rate_hz)
    tail = round(_TAIL_S * rate_hz)
    for start, stop in spans:
        part = filled[:, max(start - tail - 1, 0) : stop + tail + 1]
        ends = np.minimum(part[:, [0, -1]], _ACTIVE_MMHG).T
        part[:] = np.linspace(ends[0], ends[1], part.shape[1], axis=1)
    peaks, spans = _coughs_among_waves(filled, rate_hz)
    for start, stop in spans:
        part = filled[:, start - 2 : stop + 2]
        common = part.min(axis=0)
        own = peaks[(start <= peaks) & (peaks < stop)] - start + 2
        beneath = _bridge(common) if len(own) == 1 else _under_bout(part, own)
        cough = np.pad(np.maximum(common[2:-2] - beneath, 0), 2)
        bends = np.diff(cough, 2)
        gains = np.diff(part, 2) @ bends / max(float(bends @ bends), 1e-9)
        part -= np.clip(gains, *_GAINS)[:, None] * cough
    cleaned = mmhg.copy()
    cleaned[live] = np.where(np.isnan(mmhg[live]), np.nan, filled)
    return cleaned, np.sort(np.r_[peaks, lone])


def _coughs_at_rest(mmhg: Floats, rate_hz: float) -> tuple[Ints, Ints]:
    """The peaks and spans of brief rises from rest that are alike on all channels."""
    highest, lowest = mmhg.max(axis=0), mmhg.min(axis=0)
    tops = ndimage.maximum_filter1d(highest, round(_LONGEST_S * rate_hz) | 1)
    peaks: list[int] = []
    spans = []
    for start, stop in runs(highest > _ACTIVE_MMHG):
        high, low = highest[start:stop], lowest[start:stop]
        if low.max() < max(_MIN_CORRELATION * high.max(), 1.5 * _ACTIVE_MMHG):
            continue
        pieces = runs(high > _VALLEY * tops[start:stop])
        if len(pieces) == 1:
            is_brief = stop - start <= _LONGEST_S * rate_hz
            is_cough = is_brief and (low <= _ACTIVE_MMHG).sum() <= _TOGETHER_S * rate_hz
        else:
            is_cough = all(
                last - first <= _LONGEST_IN_BOUT_S * rate_hz
                and low[first:last].sum() > _MIN_CORRELATION * high[first:last].sum()
                for first, last in pieces
            ) and bool((pieces[1:, 0] - pieces[:-1, 1] <= _LONGEST_S * rate_hz).all())
        if is_cough and len(pieces) and len(high) - np.ptp(pieces) <= _LONGEST_S * rate_hz:
            peaks += (start + pieces.sum(axis=1) // 2).tolist()
            spans.append((start, stop))
    return np.array(peaks, np.int64), np.array(spans, np.int64)


def _coughs_among_waves(mmhg: Floats, rate_hz: float) -> tuple[Ints, Ints]:
    """The same for spikes that bend down sharply on every channel, and up on both sides."""
    step, reach, tail = (round(s * rate_hz) for s in (_SCALE_S, _FEET_WITHIN_S, _TAIL_S))
    sharpness = np.zeros_like(mmhg)
    sharpness[:, step:-step] = (
        mmhg[:, step:-step] - (mmhg[:, : -2 * step] + mmhg[:, 2 * step :]) / 2
    )
    mean = sharpness.mean(axis=0)
    is_top = mean == ndimage.maximum_filter1d(mean, 2 * step - 1)
    peaks = np.flatnonzero(is_top & (mean > _LEAST_SHARPNESS_MMHG))
    margin = reach + tail + 3
    peaks = peaks[(peaks >= margin) & (peaks < len(mean) - margin)]
    away = np.arange(1, reach + 1)
    sides = np.stack([mean[peaks[:, None] - away], mean[peaks[:, None] + away]])
    feet = -sides.min(axis=2) / mean[peaks]
    is_alike = sharpness[:, peaks].min(axis=0) > _LEAST_ON_ANY_CHANNEL * mean[peaks]
    is_cough = is_alike & (feet.min(axis=0) > _LEAST_FOOT) & (feet.mean(axis=0) > _LEAST_MEAN_FOOT)
    before, after = sides.argmin(axis=2)[:, is_cough] + 1 + tail
    covered = np.zeros(len(mean), bool)
    for first, last in zip(peaks[is_cough] - before, peaks[is_cough] + after, strict=True):
        covered[first : last + 1] = True
    return peaks[is_cough], runs(ndimage.binary_closing(covered, np.ones(3, bool)))


def _under_bout(mmhg: Floats, peaks: Ints) -> Floats:
    """The lowest channel without a bout: lines through the valleys between its coughs."""
    common = mmhg.min(axis=0)
    knots = [1, len(common) - 2]
    is_alike = common.sum() > _MIN_CORRELATION * mmhg.max(axis=0).sum()
    if not is_alike or common[knots].max() > _ACTIVE_MMHG:
        knots[1:1] = [first + int(common[first:last].argmin()) for first, last in pairwise(peaks)]
    heights = common[knots]
    # Close coughs overlap, so the true level lies below the valley between them.
    for number, (first, last) in enumerate(pairwise(peaks) if len(knots) > 2 else (), 1):
        depth = (common[first] + common[last]) / 2 - heights[number]
        heights[number] = max(heights[number] - _TAIL_SHARE * depth, 0)
    return np.asarray(np.interp(np.arange(2, len(common) - 2), knots, heights))


def _bridge(mmhg: Floats) -> Floats:
    """Cubic Hermite interpolation between the two samples at each end; a line if both rest."""
    at = np.linspace(0, 1, len(mmhg) - 2)[1:-1]
    first, last = mmhg[1], mmhg[-2]
    line = first + (last - first) * at
    if max(first, last) < _ACTIVE_MMHG:
        return np.asarray(line)
    steps = len(mmhg) - 3
    leaving = (first - mmhg[0]) * steps - (last - first)
    arriving = (mmhg[-1] - last) * steps - (last - first)
    return np.asarray(np.maximum(line + at * (1 - at) * (leaving * (1 - at) - arriving * at), 0))
