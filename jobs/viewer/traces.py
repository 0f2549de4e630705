"""A signal at any zoom, from single samples to a day, with no spike lost."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from holterbench.signals.arrays import Floats, envelope, runs
from holterbench.signals.signal import BLOCK_SAMPLES, Signal

Span = tuple[float, float]

_ONE_GAP_S = 1.0
_OVERVIEW_STEP = 128
"""Samples in each stored minimum and maximum. A view of fewer to a pixel reads the signal."""


@dataclass(frozen=True)
class Curve:
    """Evenly spaced values: samples, or the minimum and maximum of each pixel in turn."""

    start_s: float
    step_s: float
    values: Floats

    def at(self, time_s: Floats) -> Floats:
        if not len(self.values):
            return np.full(np.shape(time_s), np.nan)
        own_s = self.start_s + self.step_s * np.arange(len(self.values))
        return np.interp(time_s, own_s, self.values, left=np.nan, right=np.nan)

    def document(self) -> dict[str, Any]:
        return {"x0": self.start_s, "dx": self.step_s, "y": self.values.round(4)}


def missing_spans_s(values: NDArray[Any], rate_hz: float, first: int = 0) -> list[Span]:
    """The runs of NaN, in values that begin at sample ``first``."""
    return list(map(tuple, ((first + runs(np.isnan(values))) / rate_hz).tolist()))


class Trace:
    """Wide views of a long signal come from its envelope, and are blank until `summarise` ends."""

    def __init__(self, signal: Signal) -> None:
        self.signal = signal
        self.missing_s: list[Span] = []
        self._extremes = np.full((-(-len(signal) // _OVERVIEW_STEP), 2), np.nan, np.float32)

    @property
    def is_long(self) -> bool:
        return len(self.signal) > BLOCK_SAMPLES

    def summarise(self, start: int) -> None:
        """Store the envelope and the gaps of the next block, which begins at this sample."""
        if start >= len(self.signal):
            return
        block = self.signal.read(start, min(start + BLOCK_SAMPLES, len(self.signal)))
        extremes, row = envelope(block, _OVERVIEW_STEP), start // _OVERVIEW_STEP
        self._extremes[row : row + len(extremes)] = extremes
        for start_s, end_s in missing_spans_s(block, self.signal.rate_hz, start):
            goes_on = self.missing_s and start_s - self.missing_s[-1][1] < _ONE_GAP_S
            self.missing_s.append((self.missing_s.pop()[0] if goes_on else start_s, end_s))

    def between(self, start_s: float, end_s: float, pixels: int) -> Curve:
        rate_hz, length = self.signal.rate_hz, len(self.signal)
        first = min(max(math.floor(start_s * rate_hz), 0), length)
        stop = min(max(math.ceil(end_s * rate_hz) + 1, first), length)
        step = round((end_s - start_s) * rate_hz / pixels)
        if step <= 2 or first == stop:
            return Curve(first / rate_hz, 1 / rate_hz, self.signal.read(first, stop))
        rows = step // _OVERVIEW_STEP if self.is_long else 0
        step = rows * _OVERVIEW_STEP or step
        first -= first % step  # so that the picture does not shimmer as it is dragged
        if rows:
            stored = self._extremes[first // _OVERVIEW_STEP : -(-stop // _OVERVIEW_STEP)]
            extremes = envelope(stored.ravel().astype(np.float64), 2 * rows)
        else:
            extremes = envelope(self.signal.read(first, stop), step)
        return Curve((first + step / 4) / rate_hz, step / rate_hz / 2, extremes.ravel())
