"""One channel of evenly spaced samples, in memory or computed on demand."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from holterbench.signals.arrays import Floats
from holterbench.signals.errors import InputError, require_positive
from holterbench.signals.units import MILLIVOLTS_PER_UNIT, UNCALIBRATED, canonical_unit

Reader = Callable[[int, int], Floats]
"""Gives samples ``start`` to ``stop``, where ``0 <= start < stop <= length``."""

BLOCK_SAMPLES = 1 << 18


@dataclass(frozen=True, eq=False)
class Signal:
    """Samples with their rate and unit. A missing sample is NaN.

    A signal that comes from a file or a filter holds no samples: `read` fetches or computes the
    stretch asked for, so a chain of operations on a long recording needs one block's memory.
    Make one from samples with `from_array`.
    """

    reader: Reader = field(repr=False)
    length: int
    rate_hz: float
    unit: str = "mV"
    name: str = ""

    def __post_init__(self) -> None:
        require_positive("the sample rate", self.rate_hz)
        object.__setattr__(self, "unit", canonical_unit(self.unit))

    @classmethod
    def from_array(
        cls, samples: ArrayLike, rate_hz: float, unit: str = "mV", name: str = ""
    ) -> "Signal":
        """A signal that holds a copy of ``samples``. Infinite values count as missing."""
        held = np.array(samples, dtype=np.float64)
        if held.ndim != 1:
            raise InputError(f"a signal has one dimension; these samples have shape {held.shape}")
        held[np.isinf(held)] = np.nan
        held.flags.writeable = False
        return cls(lambda start, stop: held[start:stop], len(held), rate_hz, unit, name)

    def __len__(self) -> int:
        return self.length

    @property
    def duration_s(self) -> float:
        return self.length / self.rate_hz

    @property
    def samples(self) -> Floats:
        """All samples at once. Use `read` or `blocks` on a long signal."""
        return self.read(0, self.length)

    @property
    def is_voltage(self) -> bool:
        return self.unit in MILLIVOLTS_PER_UNIT

    def read(self, start: int, stop: int) -> Floats:
        """Samples ``start`` to ``stop``, NaN beyond either end. Treat the result as read-only."""
        first, last = max(start, 0), min(stop, self.length)
        if (first, last) == (start, stop) and start < stop:
            return self.reader(start, stop)
        padded = np.full(max(stop - start, 0), np.nan)
        if first < last:
            padded[first - start : last - start] = self.reader(first, last)
        return padded

    def blocks(self, size: int = BLOCK_SAMPLES) -> Iterator[Floats]:
        for start in range(0, self.length, size):
            yield self.read(start, min(start + size, self.length))

    def excerpt(self, start_s: float, end_s: float) -> "Signal":
        """The part between two times, cut to what the signal holds."""
        first, last = (round(min(max(t * self.rate_hz, 0), self.length)) for t in (start_s, end_s))
        return replace(
            self,
            reader=lambda start, stop: self.reader(first + start, first + stop),
            length=max(last - first, 0),
        )

    def map(self, function: Callable[[Floats], Floats], unit: str | None = None) -> "Signal":
        """Apply a function that treats every sample on its own."""
        return replace(
            self,
            reader=lambda start, stop: function(self.reader(start, stop)),
            unit=self.unit if unit is None else unit,
        )

    def in_millivolts(self) -> "Signal":
        if self.unit == "mV":
            return self
        if self.unit == UNCALIBRATED:
            raise InputError(
                f"channel {self.name!r} is uncalibrated: give its scale in mV per unit (--gain)"
            )
        if not self.is_voltage:
            raise InputError(f"channel {self.name!r} is in {self.unit}, which is not a voltage")
        factor = MILLIVOLTS_PER_UNIT[self.unit]
        return self.map(lambda samples: samples * factor, "mV")


def tiled(compute: Reader, length: int, tile_samples: int) -> Reader:
    """A reader that calls ``compute`` on a fixed grid only, and remembers the last two tiles.

    The result then cannot depend on the blocks that a caller happens to ask for.
    """

    @lru_cache(maxsize=2)
    def tile(index: int) -> Floats:
        start = index * tile_samples
        samples = compute(start, min(start + tile_samples, length))
        samples.flags.writeable = False
        return samples

    def read(start: int, stop: int) -> Floats:
        indices = range(start // tile_samples, (stop - 1) // tile_samples + 1)
        if len(indices) == 1:
            offset = indices[0] * tile_samples
            return tile(indices[0])[start - offset : stop - offset]
        joined = np.empty(stop - start)
        for index in indices:
            offset = index * tile_samples
            first, last = max(start, offset), min(stop, offset + tile_samples)
            joined[first - start : last - start] = tile(index)[first - offset : last - offset]
        return joined

    return read
