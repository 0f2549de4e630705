"""Finds and measures the waves on each pressure channel, a block at a time.

A wave must reach 12 mmHg and last 0.5 s. Two peaks are one wave if the pressure between them dips
under the threshold for at most 1 s and either part lasts under 4 s.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from holterbench.analysis.motility.baseline import above_baseline
from holterbench.analysis.motility.coughs import without_coughs
from holterbench.signals.arrays import Bools, Floats, bridged, runs
from holterbench.signals.signal import Signal

THRESHOLD_MMHG = 10.0

_WORKING_HZ = 10.0
_BLOCK_S, _MARGIN_S = 3600.0, 180.0
# Tuned on generated traces (benchmarks/motility.py); no real manometry was to hand.
_BRIDGED_S = 0.5
_SHORTEST_S, _LEAST_PEAK_MMHG = 0.5, 12.0
_SAME_WAVE_S, _WHOLE_WAVE_S = 1.0, 4.0
_FLICKER_S = 0.3
_SMOOTHING_HALF_WIDTHS, _MOST_CHANGE_OVER_NOISE = (2, 4, 7, 12), 4.5


@dataclass(frozen=True, slots=True)
class PressureWave:
    """One channel's time more than 10 mmHg above its baseline.

    Its amplitude is the peak above that baseline. It is ``cut`` if it runs into missing samples.
    """

    onset_s: float
    duration_s: float
    amplitude_mmhg: float
    cut: bool = False


def find_waves(
    channels: Sequence[Signal],
) -> tuple[list[list[PressureWave]], list[float], list[float]]:
    """Each channel's waves, the times of coughs, and the share of each channel that is stored.

    The channels are in mmHg and share a rate.
    """
    source_hz, length = channels[0].rate_hz, max(map(len, channels))
    factor = max(int(source_hz / _WORKING_HZ), 1)
    doublings = max(math.ceil(math.log2(_WORKING_HZ / source_hz)), 0)
    rate_hz = source_hz / factor * 2**doublings
    block, margin = (factor * round(s * source_hz / factor) for s in (_BLOCK_S, _MARGIN_S))
    waves: list[list[PressureWave]] = [[] for _ in channels]
    coughs_s: list[float] = []
    stored = np.zeros(len(channels))
    for start in range(0, length, block):
        first, last = max(start - margin, 0), min(start + block + margin, length)
        rows = []
        for number, channel in enumerate(channels):
            mmhg = _unstored_as_nan(channel.read(first, last), source_hz)
            stored[number] += np.isfinite(mmhg[start - first :][:block]).sum()
            rows.append(above_baseline(_regridded(mmhg, source_hz, factor, doublings), rate_hz))
        cleaned, coughs = without_coughs(np.stack([mmhg for mmhg, _ in rows]), rate_hz)
        origin_s = (first + (factor - 1) / 2) / source_hz
        from_s, to_s = start / source_hz, (start + block) / source_hz
        coughs_s += [t for t in (origin_s + coughs / rate_hz).tolist() if from_s <= t < to_s]
        for found, mmhg, (_, quiet) in zip(waves, cleaned, rows, strict=True):
            # A wave on the seam of two blocks could fall in neither, so the search overlaps by 5 s.
            free_s = found[-1].onset_s + found[-1].duration_s if found else -1.0
            measured = _measure(_denoised(mmhg, quiet), rate_hz, origin_s)
            found += [w for w in measured if max(from_s - 5, free_s) < w.onset_s < to_s]
    return waves, coughs_s, (stored / length).tolist()


def _unstored_as_nan(mmhg: Floats, rate_hz: float) -> Floats:
    """Take runs of zeros for unstored samples, unless the trace meets them without a step."""
    zeros = runs(mmhg == 0)
    zeros = zeros[zeros[:, 1] - zeros[:, 0] >= max(_BRIDGED_S * rate_hz, 3)]
    before, after = zeros[zeros[:, 0] > 1, 0] - 1, zeros[zeros[:, 1] < len(mmhg) - 1, 1]
    edges, inner = mmhg[np.r_[before, after]], mmhg[np.r_[before - 1, after + 1]]
    known = np.isfinite(edges + inner)
    if not known.any():
        return mmhg
    edges, inner = edges[known], inner[known]
    steps = np.abs(np.diff(mmhg))
    code_mmhg = steps.min(where=steps > 0, initial=np.inf)
    step_mmhg = max(np.median(np.abs(inner - edges)), code_mmhg)
    if np.median(np.abs(edges)) <= 1.5 * step_mmhg:
        return mmhg
    marked = mmhg.copy()
    for start, stop in zeros:
        marked[start:stop] = np.nan
    return marked


def _regridded(mmhg: Floats, rate_hz: float, factor: int, doublings: int) -> Floats:
    """At 10 to 20 samples a second, with brief dropouts bridged."""
    known = np.isfinite(mmhg)
    if known.any() and not known.all():
        lengths = np.diff(runs(~known))[:, 0]
        mmhg = bridged(mmhg, known)
        mmhg[np.flatnonzero(~known)[np.repeat(lengths > _BRIDGED_S * rate_hz, lengths)]] = np.nan
    if factor > 1:
        mmhg = mmhg[: len(mmhg) // factor * factor].reshape(-1, factor) @ np.ones(factor) / factor
    for _ in range(doublings):  # cubic interpolation, or linear beside a gap
        padded = np.pad(mmhg, 1, constant_values=np.nan)
        line = (mmhg[:-1] + mmhg[1:]) / 2
        fine = np.empty(2 * len(mmhg) - 1)
        fine[::2] = mmhg
        fine[1::2] = line + np.nan_to_num(2 * line - padded[:-3] - padded[3:]) / 16
        mmhg = fine
    return mmhg


def _denoised(mmhg: Floats, quiet: Bools) -> Floats:
    """Savitzky-Golay smoothing, widened at each sample until it changes more than noise would."""
    best, previous, agrees = mmhg, mmhg, np.ones(len(mmhg), bool)
    for half in _SMOOTHING_HALF_WIDTHS:
        taps = 3.0 * half * (half + 1) - 1 - 5 * np.arange(-half, half + 1) ** 2
        smooth = ndimage.correlate1d(mmhg, taps / taps.sum())
        change = np.abs(smooth - previous)
        at_rest = change[quiet & np.isfinite(change)][::7]
        if not len(at_rest):
            break
        agrees &= change <= _MOST_CHANGE_OVER_NOISE * np.median(at_rest)
        best, previous = np.where(agrees, smooth, best), smooth
    return best


def _measure(mmhg: Floats, rate_hz: float, origin_s: float) -> list[PressureWave]:
    padded = np.pad(mmhg, 1, constant_values=np.nan)
    spans = runs(padded > THRESHOLD_MMHG)
    if not len(spans):
        return []
    spans = spans[spans[:, 1] - spans[:, 0] >= _FLICKER_S * rate_hz]
    apart = spans[1:, 0] - spans[:-1, 1] > _SAME_WAVE_S * rate_hz
    is_whole = spans[:, 1] - spans[:, 0] >= _WHOLE_WAVE_S * rate_hz
    apart |= is_whole[1:] & is_whole[:-1]
    starts = np.r_[spans[:1, 0], spans[1:, 0][apart]]
    stops = np.r_[spans[:-1, 1][apart], spans[-1:, 1]]
    rise = (padded[starts] - THRESHOLD_MMHG) / (padded[starts] - padded[starts - 1])
    fall = (padded[stops - 1] - THRESHOLD_MMHG) / (padded[stops - 1] - padded[stops])
    onsets_s = origin_s + (starts - 1 - np.nan_to_num(rise)) / rate_hz
    durations_s = origin_s + (stops - 2 + np.nan_to_num(fall)) / rate_hz - onsets_s
    peaks = np.fmax.reduceat(padded, np.column_stack([starts, stops]).ravel())[::2]
    kept = (durations_s >= _SHORTEST_S) & (peaks >= _LEAST_PEAK_MMHG)
    columns = (onsets_s, durations_s, peaks, np.isnan(rise + fall))
    return [
        PressureWave(*row)
        for row in zip(*(column[kept].tolist() for column in columns), strict=True)
    ]
