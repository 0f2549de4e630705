"""One channel of evenly spaced samples, in memory or computed on demand."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import lru_cache, partial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from holterbench.signals.arrays import Floats, Ints
from holterbench.signals.cautions import Caution, as_cautions, cautions_within
from holterbench.signals.errors import InputError, require_positive
from holterbench.signals.lineage import AppliedCorrection, StatedFilters
from holterbench.signals.units import MILLIVOLTS_PER_UNIT, UNCALIBRATED, canonical_unit

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Reader = Callable[[int, int], Floats]
"""Gives samples ``start`` to ``stop``, where ``0 <= start < stop <= length``."""

Check = Callable[[], Iterable[Caution]]

BLOCK_SAMPLES = 1 << 18


@dataclass(frozen=True, eq=False)
class _Held:
    """A reader of samples that are in memory."""

    samples: Floats

    def __call__(self, start: int, stop: int) -> Floats:
        stretch = self.samples[start:stop]
        stretch.flags.writeable = False
        return stretch


@dataclass(frozen=True, eq=False)
class Signal:
    """One channel: samples with their rate and unit. A missing sample is NaN.

    Make one with `from_array`, and get its samples with ``np.asarray``. A signal that comes from a
    file or a filter holds no samples: `read` fetches or computes the stretch asked for, so a chain
    of operations on a long recording needs one block's memory. Pickling a signal reads it whole.

    Attributes
    ----------
    reader : callable
        ``reader(start, stop)`` gives those samples, for ``0 <= start < stop <= length``.
    stated_filters, transducer
        The filters and the electrode that its file names.
    correction : AppliedCorrection or None
        The correction that it has been through, with what that may have left.
    cautions : tuple of Caution
        A lead has those of the recording that it was taken from.
    checks : tuple of callable
        Each gives cautions that are known only once the samples have been read: see `all_cautions`.
    """

    reader: Reader = field(repr=False)
    length: int
    rate_hz: float
    unit: str = "mV"
    name: str = ""
    stated_filters: StatedFilters = field(default_factory=StatedFilters)
    transducer: str = ""
    correction: AppliedCorrection | None = None
    cautions: tuple[Caution, ...] = ()
    checks: tuple[Check, ...] = ()

    def __post_init__(self) -> None:
        require_positive("the sample rate", self.rate_hz)
        object.__setattr__(self, "unit", canonical_unit(self.unit))
        object.__setattr__(self, "cautions", as_cautions(self.cautions))

    @classmethod
    def from_array(
        cls, samples: ArrayLike, rate_hz: float, unit: str = "mV", name: str = ""
    ) -> "Signal":
        """A signal that holds a copy of ``samples``. Infinite values count as missing."""
        held = np.array(samples, dtype=np.float64)
        if held.ndim != 1:
            raise InputError(
                f"a signal has one dimension, but these samples have shape {held.shape}"
            )
        held[np.isinf(held)] = np.nan
        return cls(_Held(held), len(held), rate_hz, unit, name)

    def __len__(self) -> int:
        return self.length

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> NDArray[Any]:
        return np.array(self.samples, dtype=dtype, copy=copy)

    def __getstate__(self) -> dict[str, Any]:
        known = {"cautions": self.all_cautions(), "checks": ()}
        return {**vars(self), **known, "reader": _Held(self.samples)}

    def all_cautions(self) -> tuple[Caution, ...]:
        """Its cautions, and those of its checks, which read whatever has not been read yet."""
        return as_cautions((*self.cautions, *(found for check in self.checks for found in check())))

    def __repr__(self) -> str:
        unit = self.unit or "uncalibrated"
        return f"<Signal {self.name!r}: {self.duration_s:g} s at {self.rate_hz:g} Hz, {unit}>"

    def plot(
        self, ax: "Axes | None" = None, *, start_s: float = 0.0, end_s: float | None = None
    ) -> "list[Axes]":
        """Draw the signal against time, as its envelope if it is long, and return the axes."""
        from holterbench.signals.plotting.traces import plot_channels

        return plot_channels(ax, [self], start_s, end_s)

    @property
    def duration_s(self) -> float:
        """The length in seconds."""
        return self.length / self.rate_hz

    @property
    def samples(self) -> Floats:
        """All samples at once. Use `read` or `blocks` on a long signal."""
        return self.read(0, self.length)

    @property
    def is_voltage(self) -> bool:
        """Whether the unit is one of voltage."""
        return self.unit in MILLIVOLTS_PER_UNIT

    def read(self, start: int, stop: int) -> Floats:
        """The samples from ``start`` up to ``stop``, read-only, with NaN beyond either end."""
        first, last = max(start, 0), min(stop, self.length)
        if (first, last) == (start, stop) and start < stop:
            return self.reader(start, stop)
        padded = np.full(max(stop - start, 0), np.nan)
        if first < last:
            padded[first - start : last - start] = self.reader(first, last)
        return padded

    def blocks(self, size: int = BLOCK_SAMPLES) -> Iterator[Floats]:
        """All samples, ``size`` at a time."""
        for start in range(0, self.length, size):
            yield self.read(start, min(start + size, self.length))

    def excerpt(self, start_s: float, end_s: float) -> "Signal":
        """The part between two times, which are cut to what the signal holds."""
        first, last = (round(min(max(t * self.rate_hz, 0), self.length)) for t in (start_s, end_s))
        return replace(
            self,
            reader=lambda start, stop: self.reader(first + start, first + stop),
            length=max(last - first, 0),
            cautions=cautions_within(self.cautions, start_s, end_s),
            checks=tuple(partial(_checked_within, check, start_s, end_s) for check in self.checks),
        )

    def map(self, function: Callable[[Floats], Floats], unit: str | None = None) -> "Signal":
        """Apply a function that treats every sample on its own, as the samples are read."""
        return replace(
            self,
            reader=lambda start, stop: function(self.reader(start, stop)),
            unit=self.unit if unit is None else unit,
        )

    def in_millivolts(self) -> "Signal":
        """The same signal in mV. Anything but a calibrated voltage is refused."""
        if self.unit == "mV":
            return self
        if self.unit == UNCALIBRATED:
            raise InputError(
                f"channel {self.name!r} is uncalibrated. Give its scale in mV per unit with `gain=`"
            )
        if not self.is_voltage:
            raise InputError(f"channel {self.name!r} is in {self.unit}, which is not a voltage")
        factor = MILLIVOLTS_PER_UNIT[self.unit]
        return self.map(lambda samples: samples * factor, "mV")


def _checked_within(check: Check, start_s: float, end_s: float) -> tuple[Caution, ...]:
    return cautions_within(check(), start_s, end_s)


def first_samples(signal: Signal, count: int) -> Floats:
    """So many samples from the start, or all of a signal that is shorter."""
    return signal.read(0, min(len(signal), count))


def samples_at(signal: Signal, index: Ints) -> Floats:
    """The samples at rising indices, which must lie within a stretch that fits in memory."""
    return np.asarray(signal.read(int(index[0]), int(index[-1]) + 1)[index - index[0]])


def numbered_blocks(signal: Signal, overlap: int = 0) -> Iterator[tuple[int, Floats]]:
    """Each block with the index of its first sample. It runs ``overlap`` samples into the next."""
    for start in range(0, len(signal) - overlap, BLOCK_SAMPLES):
        yield start, signal.read(start, min(start + BLOCK_SAMPLES + overlap, len(signal)))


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
