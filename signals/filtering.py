"""Filtering a signal of any length by FFT, a block at a time."""

from dataclasses import replace
from functools import cache

import numpy as np
from scipy import fft

from holterbench.signals.arrays import Complexes, Floats
from holterbench.signals.errors import InputError
from holterbench.signals.gap_bridge import GapBridge
from holterbench.signals.kernel import Kernel
from holterbench.signals.signal import Signal, tiled

_LEAST_TILE = 1 << 17


def filtered(signal: Signal, kernel: Kernel) -> Signal:
    """The signal convolved with the kernel, computed as it is read.

    Length and timing are unchanged. Missing samples stay missing and do not spread; they and
    the samples beyond the ends are bridged by `GapBridge`.
    """
    if not np.isclose(signal.rate_hz, kernel.rate_hz, rtol=1e-9):
        raise InputError(f"a kernel for {kernel.rate_hz:g} Hz cannot filter {signal.rate_hz:g} Hz")
    overlap = len(kernel.taps) - 1
    wanted = min(max(_LEAST_TILE, 3 * overlap), max(len(signal), 1))
    size = fft.next_fast_len(wanted + overlap, real=True)

    @cache
    def spectrum() -> Complexes:
        return np.asarray(fft.rfft(kernel.taps, size))

    @cache
    def bridge() -> GapBridge:
        return GapBridge(kernel)

    def compute(start: int, stop: int) -> Floats:
        window = signal.read(start - kernel.memory, stop + kernel.lookahead)
        gaps = np.isnan(window)
        missing = gaps[kernel.memory : kernel.memory + stop - start]
        if missing.all():
            return np.full(stop - start, np.nan)
        if gaps.any():
            window = bridge().fill(window)
        result: Floats = fft.irfft(fft.rfft(window, size) * spectrum(), size)
        result = result[overlap : overlap + stop - start]
        result[missing] = np.nan
        return result

    return replace(signal, reader=tiled(compute, len(signal), size - overlap))
