"""Coughs: spikes that all sensors feel at once, which are taken out before waves are measured."""

import numpy as np
from scipy import ndimage

from holterbench.signals.arrays import Floats, Ints, runs

_SCALE_S, _FEET_WITHIN_S, _TAIL_S = 0.3, 0.6, 0.2
_LEAST_SHARPNESS_MMHG = 7.0
_ACTIVE_MMHG = 10.0


def without_coughs(mmhg: Floats, rate_hz: float) -> tuple[Floats, Ints]:
    """Channels above baseline (a row each) less their coughs, and the sample of each cough.

    The lowest channel shows a cough's shape best. That shape is scaled to each channel and
    subtracted, which leaves a contraction under it whole.
    """
    live = np.isfinite(mmhg).any(axis=1)
    if live.sum() < 2:
        return mmhg, np.zeros(0, np.int64)
    filled = np.nan_to_num(mmhg[live])
    peaks, spans = _find(filled, rate_hz)
    for start, stop in spans:
        part = filled[:, start - 2 : stop + 2]
        common = part.min(axis=0)
        cough = np.pad(np.maximum(common[2:-2] - _bridge(common), 0), 2)
        bends = np.diff(cough, 2)
        gains = np.diff(part, 2) @ bends / max(bends @ bends, 1e-9)
        part -= np.clip(gains, 0.5, 3)[:, None] * cough
    cleaned = mmhg.copy()
    cleaned[live] = np.where(np.isnan(mmhg[live]), np.nan, filled)
    return cleaned, peaks


def _find(mmhg: Floats, rate_hz: float) -> tuple[Ints, Ints]:
    """A cough bends down sharply on every channel, and up again close by on both sides."""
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
    is_alike = sharpness[:, peaks].min(axis=0) > 0.45 * mean[peaks]
    is_cough = is_alike & (feet.min(axis=0) > 0.12) & (feet.mean(axis=0) > 0.35)
    before, after = sides.argmin(axis=2)[:, is_cough] + 1 + tail
    covered = np.zeros(len(mean), bool)
    for first, last in zip(peaks[is_cough] - before, peaks[is_cough] + after, strict=True):
        covered[first : last + 1] = True
    return peaks[is_cough], runs(ndimage.binary_closing(covered, np.ones(3, bool)))


def _bridge(mmhg: Floats) -> Floats:
    """The inside of a stretch as its two samples at either end imply it."""
    at = np.linspace(0, 1, len(mmhg) - 2)[1:-1]
    first, last = mmhg[1], mmhg[-2]
    line = first + (last - first) * at
    if max(first, last) < _ACTIVE_MMHG:
        return np.asarray(line)
    steps = len(mmhg) - 3
    leaving = (first - mmhg[0]) * steps - (last - first)
    arriving = (mmhg[-1] - last) * steps - (last - first)
    return np.asarray(np.maximum(line + at * (1 - at) * (leaving * (1 - at) - arriving * at), 0))
