"""Samples parked in a temporary file, for formats that need two passes, and cut into frames."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import numpy as np

from holterbench.signals.arrays import Floats
from holterbench.signals.errors import InputError
from holterbench.signals.signal import BLOCK_SAMPLES, Signal
from holterbench.signals.spill import SpillFile
from holterbench.signals.units import MILLIVOLTS_PER_UNIT

_IN_MEMORY_BYTES = 1 << 20
_MAX_RATIO_DENOMINATOR = 100_000
_MAX_PER_FRAME = 1 << 20


class Spool:
    """One growing channel, with the range of its values and whether any is missing."""

    def __init__(self, folder: Path | None = None) -> None:
        self._file = SpillFile(folder, _IN_MEMORY_BYTES)
        self._low, self._high = math.inf, -math.inf
        self.length = 0
        self.missing = 0

    @property
    def bounds(self) -> tuple[float, float]:
        return (self._low, self._high) if self._low <= self._high else (0.0, 0.0)

    def append(self, samples: Floats) -> None:
        finite = np.isfinite(samples)
        present = samples
        if not finite.all():
            present, samples = samples[finite], np.where(finite, samples, np.nan)
        self._low = float(present.min(initial=self._low))
        self._high = float(present.max(initial=self._high))
        self._file.append(np.asarray(samples, dtype=np.float64))
        self.length += len(samples)
        self.missing += len(samples) - len(present)

    def read(self, start: int, stop: int) -> Floats:
        return self._file.read(8 * start, stop - start, np.float64)

    def as_column(self) -> Signal:
        """A table's column, whose rate is not yet known."""
        return Signal(self.read, self.length, 1.0)

    def standing_for(self, signal: Signal) -> Signal:
        """The signal with these samples in place of its own."""
        return replace(signal, reader=self.read)


def spool_signals(signals: Sequence[Signal], folder: Path) -> tuple[list[Signal], list[Spool]]:
    """Read every signal once, all at the same pace, since they may share a costly source."""
    spools = [Spool(folder) for _ in signals]
    fastest_hz = max(signal.rate_hz for signal in signals)
    rounds = math.ceil(max(signal.duration_s for signal in signals) * fastest_hz / BLOCK_SAMPLES)
    for done in range(1, rounds + 2):
        for signal, spool in zip(signals, spools, strict=True):
            stop = min(round(done * BLOCK_SAMPLES * signal.rate_hz / fastest_hz), signal.length)
            if stop > spool.length:
                spool.append(signal.read(spool.length, stop))
    return list(map(Spool.standing_for, spools, signals)), spools


def samples_per_frame(signals: Sequence[Signal], path: Path) -> list[int]:
    """The smallest whole numbers that stand in the ratio of the rates."""
    slowest_hz = min(signal.rate_hz for signal in signals)
    exact = [signal.rate_hz / slowest_hz for signal in signals]
    ratios = [Fraction(ratio).limit_denominator(_MAX_RATIO_DENOMINATOR) for ratio in exact]
    scale = math.lcm(*(ratio.denominator for ratio in ratios))
    counts = [int(ratio * scale) for ratio in ratios]
    errors = (abs(ratio / wanted - 1) for ratio, wanted in zip(ratios, exact, strict=True))
    if max(counts) > _MAX_PER_FRAME or max(errors) > 1e-11:
        rates = ", ".join(f"{signal.rate_hz:.10g}" for signal in signals)
        raise InputError(
            f"{path.name}: rates of {rates} Hz share no frame, so these channels cannot be stored "
            "together. Write them to separate files"
        )
    return counts


def frame_count(signals: Sequence[Signal], per_frame: Sequence[int]) -> int:
    return max(-(-len(signal) // count) for signal, count in zip(signals, per_frame, strict=True))


def microvolt(signal: Signal) -> float:
    """1 µV in the unit of a voltage signal."""
    return 1e-3 / MILLIVOLTS_PER_UNIT[signal.unit]


def frame_blocks(
    signals: Sequence[Signal], per_frame: Sequence[int], frames: int
) -> Iterator[list[Floats]]:
    """For each run of frames, one array a signal with a row a frame, NaN past a signal's end."""
    step = max(BLOCK_SAMPLES // sum(per_frame), 1)
    for first in range(0, frames, step):
        last = min(first + step, frames)
        yield [
            signal.read(first * count, last * count).reshape(-1, count)
            for signal, count in zip(signals, per_frame, strict=True)
        ]
