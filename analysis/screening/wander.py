"""Whether a recording still holds the slow baseline wander that a high-pass filter removes.

Unfiltered wander grows towards low frequencies, and behind a filter it falls or is flat. The level
counts too, since a tape's replay adds some drift after the filter. A median filter leaves the
beats' slow content, but holds the median stiller than the mean.
"""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Literal

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from holterbench.signals.arrays import Floats
from holterbench.signals.signal import Signal

SlowContent = Literal["kept", "removed", "unknown"]

# The fastest band holds breathing and the rhythm's irregularity, and lies below any heart rate.
_BANDS_HZ = ((0.006, 0.021), (0.021, 0.07), (0.3, 0.55))
_RATE_HZ, _BLOCK = 10.0, 50  # of the means, and how many of them one median spans
_SEGMENT_S, _HOP_S, _MIN_SEGMENTS = 200.0, 45.0, 3
_PART_S, _MAX_PARTS = 610.0, 4  # of a long recording, so much is examined
_MAX_MISSING = 0.1
_LOG_BIAS_DB = 2.5  # the mean of a periodogram's logarithm lies this far below its level
# In dB above 1 µV²/Hz, set on benchmarks/audit.py. Wander was kept if either slow band is this
# large, and lies this far above the fast one. Direct-record tapes, which pass no wander, reach 40.
_KEPT_FROM_DB, _KEPT_RISE_DB = np.array([40.0, 42.0]), np.array([5.5, 9.0])
_REMOVED_UP_TO_DB, _REMOVED_FALL_DB = 28.0, 1.0
_MEDIAN_HELD_DB = 3.0
_SILENT_DB = 10.0  # a simulator has no more than this, so there is nothing to remove


def slow_content(leads: Sequence[Signal]) -> SlowContent:
    """It takes five minutes of signal. A correction brings wander back, so that hides it."""
    levels = [wander_levels_db(lead) for lead in leads if not lead.correction]
    known = np.array([each for each in levels if each is not None])
    if not len(known):
        return "unknown"
    typical = _judged(np.median(known, axis=0))
    return typical if agreed(map(_judged, known)) == typical else "unknown"


def agreed(findings: Iterable[SlowContent]) -> SlowContent:
    """What leads or recordings say together. One in five may dissent."""
    counts = Counter(findings)
    kept, removed = counts["kept"], counts["removed"]
    if kept and kept >= 4 * removed:
        return "kept"
    return "removed" if removed and removed >= 4 * kept else "unknown"


def wander_levels_db(lead: Signal) -> Floats | None:
    """The three bands' levels, and then the slowest band's level in the trace's medians."""
    count = min(math.ceil(lead.duration_s / _PART_S), _MAX_PARTS) or 1
    length_s = min(lead.duration_s / count, _PART_S)
    starts_s = np.linspace(0, lead.duration_s, count, endpoint=False)
    parts = [_band_levels_db(lead.excerpt(start_s, start_s + length_s)) for start_s in starts_s]
    if len(levels_db := np.vstack(parts)) < _MIN_SEGMENTS:
        return None
    typical_db = np.median(levels_db, axis=0)
    return np.asarray(typical_db) if typical_db[2] > _SILENT_DB else None


def _judged(levels_db: Floats) -> SlowContent:
    slow, middle, fast, of_medians = levels_db
    if slow - of_medians >= _MEDIAN_HELD_DB:
        return "removed"
    if (levels_db[:2] >= np.maximum(_KEPT_FROM_DB, fast + _KEPT_RISE_DB)).any():
        return "kept"
    is_small = slow <= min(_REMOVED_UP_TO_DB, middle - _REMOVED_FALL_DB, fast)
    return "removed" if is_small else "unknown"


def _band_levels_db(lead: Signal) -> Floats:
    """A row of `wander_levels_db` for each segment."""
    factor = max(round(lead.rate_hz / _RATE_HZ), 1)
    block_s = _BLOCK * factor / lead.rate_hz
    size, count = round(_SEGMENT_S / block_s), len(lead) // (_BLOCK * factor)
    if count < size:
        return np.empty((0, len(_BANDS_HZ) + 1))
    uv = 1000 * np.ma.masked_invalid(lead.in_millivolts().read(0, count * _BLOCK * factor))
    means_uv = uv.reshape(-1, factor).mean(axis=1).filled(np.nan)
    blocks = uv.filled(np.nan).reshape(count, -1)
    medians_uv, known = np.full(count, np.nan), np.isfinite(blocks).any(axis=1)
    medians_uv[known] = np.nanmedian(blocks[known], axis=1)
    hop = round(_HOP_S / block_s)
    means_uv = sliding_window_view(means_uv, size * _BLOCK)[:: hop * _BLOCK]
    whole = np.isnan(means_uv).mean(axis=1) <= _MAX_MISSING
    medians_uv = sliding_window_view(medians_uv, size)[::hop]
    of_means = _levels_db(means_uv[whole], _BLOCK / block_s, _BANDS_HZ)
    return np.column_stack([*of_means, *_levels_db(medians_uv[whole], 1 / block_s, _BANDS_HZ[:1])])


def _levels_db(uv: Floats, rate_hz: float, bands_hz: Sequence[tuple[float, float]]) -> list[Floats]:
    """A mean of logarithms passes over the lines of a steady rhythm."""
    taper, hz = np.hanning(uv.shape[1]), fft.rfftfreq(uv.shape[1], 1 / rate_hz)
    # A gap takes the segment's mean. A line across it would pass for wander.
    spectra = fft.rfft(np.nan_to_num(uv - np.nanmean(uv, axis=1, keepdims=True)) * taper)
    density = 2 * np.abs(spectra) ** 2 / (rate_hz * taper @ taper)
    level_db = 10 * np.log10(density + 1e-6) + _LOG_BIAS_DB
    return [level_db[:, (hz > low) & (hz < high)].mean(axis=1) for low, high in bands_hz]
