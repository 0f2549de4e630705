"""FIR filtering of a signal of any length by FFT, a block at a time.

Gaps, and what lies beyond the recording's ends, are filled first.

A correction reaches a minute either way, and amplifies slow signals tenfold. Whatever it is fed
in a gap would come out as a swing of the baseline next to it. So a gap is interpolated, and then
rectangular steps B of heights c are added within it, to minimise the slow energy of the output:

    |g * (x + B c)|² + λ |B c|²,   so   (BᵀRB + λ BᵀB) c = −BᵀR x,

where g is the kernel's part below 0.5 Hz and R its autocorrelation matrix. That amounts to
estimating the state in which the recorder entered and left the gap. R is Toeplitz, so its sum over
a rectangle, an element of BᵀRB, is four look-ups in the autocorrelation summed twice (a summed-area
table). A gap that only cuts the tip off a sharp wave is filled by a curve instead. The constants
are judgements.
"""

from dataclasses import replace
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy import fft

from holterbench.signals.arrays import Bools, Floats, Ints, runs
from holterbench.signals.dsp.kernel import Kernel
from holterbench.signals.dsp.overlap_save import overlap_save
from holterbench.signals.dsp.tips import with_tips
from holterbench.signals.errors import InputError
from holterbench.signals.signal import Signal, tiled

_JOIN_S = 0.02  # from the last real sample to the local level
_LEVEL_S = 2.0  # a local level is the mean over this long
_SLOW_HZ = 0.5  # an ECG has next to nothing below its heart rate
_BIN_S = 0.04  # fine enough for what is that slow
_FIRST_STEP_S = 0.15
_STEP_GROWTH = 2.5
_RIDGE = 0.1  # λ
_MAX_STEPS = 1200


class GapBridge:
    """Fills the NaN stretches of windows that one kernel is about to filter."""

    def __init__(self, kernel: Kernel) -> None:
        self._kernel = kernel
        self._rate_hz = kernel.rate_hz
        self._bin = max(round(_BIN_S * kernel.rate_hz), 1)
        self._reach = (len(kernel.taps) + round(10 * kernel.rate_hz)) // self._bin + 1

    @cached_property
    def _correlation(self) -> Floats:
        """The autocorrelation of the kernel's slow part, at lags of -reach to reach bins."""
        size = fft.next_fast_len(2 * self._reach + 1, real=True)
        frequency_hz = fft.rfftfreq(size, self._bin / self._rate_hz)
        power = np.abs(fft.rfft(self._binned(self._kernel.taps), size)) ** 2
        slow = fft.irfft(power / (1 + (frequency_hz / _SLOW_HZ) ** 6), size) / self._bin
        return np.asarray(np.roll(slow, self._reach)[: 2 * self._reach + 1])

    @cached_property
    def _summed_area(self) -> Floats:
        bins = np.arange(2 * self._reach * self._bin + 1) / self._bin
        each_sample = np.interp(bins, np.arange(2 * self._reach + 1), self._correlation)
        return np.concatenate([[0, 0], np.cumsum(np.cumsum(each_sample))])

    def _binned(self, samples: Floats) -> Floats:
        return np.add.reduceat(samples, np.arange(0, len(samples), self._bin))

    def fill(self, window: Floats) -> Floats:
        """A copy of ``window``, which holds at least one real sample, with no NaN left."""
        # The window's own ends are gaps too, or they would disturb the gaps near them.
        margin = self._reach * self._bin // 4
        filled = np.pad(window, margin, constant_values=np.nan)
        known = ~np.isnan(filled)
        level = np.mean(filled, where=known)
        filled -= level
        self._interpolate(filled, known)
        filled, known, _ = with_tips(filled, known, self._rate_hz)
        if len(self._kernel.taps) > self._rate_hz:  # a shorter one has no slow response
            steps = self._steps(runs(~known), len(filled))
            for (start, stop), height in zip(steps, self._heights(filled, steps), strict=True):
                filled[start:stop] += height
        return np.asarray(filled[margin:-margin] + level)

    def _interpolate(self, padded: Floats, known: Bools) -> None:
        """Short gaps get a straight line; longer ones go by way of the level on either side."""
        gaps, missing = runs(~known), np.flatnonzero(~known)
        padded[missing] = 0
        span, join = (max(round(s * self._rate_hz), 1) for s in (_LEVEL_S, _JOIN_S))
        long = gaps[gaps[:, 1] - gaps[:, 0] > 5 * join]
        before, after = long[long[:, 0] > 0, 0], long[long[:, 1] < len(padded), 1]
        first = np.concatenate([np.maximum(before - span, 0), after])
        last = np.concatenate([before, np.minimum(after + span, len(padded))])
        sides = map(slice, first.tolist(), last.tolist())
        levels = np.array([padded[side].sum() / known[side].sum() for side in sides])
        edges = np.concatenate([gaps[1:, 0] - 1, gaps[:-1, 1]])
        knots = np.concatenate([edges, before + join, after - 1 - join])
        order = np.argsort(knots)
        values = np.concatenate([padded[edges], levels])
        padded[missing] = np.interp(missing, knots[order], values[order])

    def _steps(self, gaps: Ints, length: int) -> Ints:
        """Stretches whose heights are free: short beside real samples, longer away from them."""
        join = round(_JOIN_S * self._rate_hz)
        first = max(_FIRST_STEP_S * self._rate_hz, 1.0)
        distances = np.round(np.append(0, first * _STEP_GROWTH ** np.arange(20))).astype(int)
        steps: list[tuple[int, int]] = []
        for start, stop in gaps[np.argsort(gaps[:, 0] - gaps[:, 1], kind="stable")]:
            if stop - start <= join or len(steps) > _MAX_STEPS:
                break
            inset = join if stop - start > 5 * join else 0
            near = distances[distances < (stop - start) / 2 - inset] + inset
            cuts = np.concatenate(
                [start + near if start else [0], stop - near[::-1] if stop < length else [length]]
            )
            steps.extend(pairwise(cuts))
        return np.array(steps, dtype=np.int64).reshape(-1, 2)

    def _heights(self, filled: Floats, steps: Ints) -> Floats:
        """Solve the normal equations for c."""
        binned = self._binned(filled)
        size = fft.next_fast_len(len(binned) + 2 * self._reach, real=True)
        spectrum = fft.rfft(binned, size) * fft.rfft(self._correlation, size)
        summed = self._bin * np.cumsum(fft.irfft(spectrum, size))[self._reach - 1 :]
        cumulative = np.interp(steps / self._bin, np.arange(len(summed)), summed)
        start, stop = steps.T
        corner = self._corner
        gram = corner(stop, start) + corner(start, stop)
        gram -= corner(start, start) + corner(stop, stop)
        gram[np.diag_indices(len(steps))] += _RIDGE * (stop - start)
        return np.asarray(np.linalg.solve(gram, cumulative[:, 0] - cumulative[:, 1]))

    def _corner(self, rows: Ints, columns: Ints) -> Floats:
        """The sum of R up to each row and column, but for terms that cancel over a rectangle."""
        table = self._summed_area
        index = rows[:, None] - columns[None, :] + self._reach * self._bin + 1
        inside = np.clip(index, 0, len(table) - 1)
        return np.asarray(table[inside] + np.maximum(index - inside, 0) * (table[-1] - table[-2]))


_LANES = 4  # scipy transforms four single-precision rows for the price of about one
_SEGMENT_SAMPLES = 1 << 15, 1 << 17  # the least and the most that a row should yield


def filtered(signal: Signal, kernel: Kernel) -> Signal:
    """The signal convolved with the kernel, computed as it is read.

    Length and timing are unchanged. Missing samples stay missing and do not spread; they and
    the samples beyond the ends are bridged by `GapBridge`. Rounding errors are about a millionth
    of the signal's swing, whatever its offset.
    """
    if not np.isclose(signal.rate_hz, kernel.rate_hz, rtol=1e-9):
        raise InputError(f"a kernel for {kernel.rate_hz:g} Hz cannot filter {signal.rate_hz:g} Hz")
    convolver, bridge = _Convolver(kernel, len(signal)), GapBridge(kernel)

    def compute(start: int, stop: int) -> Floats:
        window = signal.read(start - kernel.memory, stop + kernel.lookahead)
        level = window.mean()
        if not np.isnan(level):
            return convolver(window, level)
        missing = np.isnan(window[kernel.memory : kernel.memory + stop - start])
        if missing.all():
            return np.full(stop - start, np.nan)
        window = bridge.fill(window)
        result = convolver(window, window.mean())
        result[missing] = np.nan
        return result

    return replace(signal, reader=tiled(compute, len(signal), convolver.tile_samples))


class _Convolver:
    """Overlap-save: gives the outputs for which a window holds every input."""

    def __init__(self, kernel: Kernel, length: int) -> None:
        self._overlap = len(kernel.taps) - 1
        segment = max(int(np.clip(3 * self._overlap, *_SEGMENT_SAMPLES)), self._overlap // 4)
        segment = min(segment, length // _LANES + 1)
        self._size = fft.next_fast_len(segment + self._overlap, real=True)
        self._step = self._size - self._overlap
        self._spectrum = fft.rfft(kernel.taps, self._size).astype(np.complex64)
        self._offset_gain = kernel.taps.sum()
        self.tile_samples = _LANES * self._step

    def __call__(self, window: Floats, level: float) -> Floats:
        swing = np.zeros(self.tile_samples + self._overlap, dtype=np.float32)
        np.subtract(window, level, out=swing[: len(window)], casting="same_kind")
        rows = overlap_save(swing, self._spectrum, self._size, slice(self._overlap, self._size))
        result: Floats = np.add(rows, level * self._offset_gain, dtype=np.float64)
        return result.ravel()[: len(window) - self._overlap]
