"""Band-limited resampling, onto even or uneven times, computed block by block as it is read."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from holterbench.signals.arrays import Floats, bridged
from holterbench.signals.cautions import caution
from holterbench.signals.errors import InputError
from holterbench.signals.signal import BLOCK_SAMPLES, Signal, tiled

FLAT_FRACTION = 0.45
"""Results are flat to 0.1% up to this fraction of the lower of the two sample rates."""

_KAISER_BETA = 7.0
_HALF_WIDTH = 24
"""Of the kernel, in samples of the lower rate."""
_MAX_FACTOR = 100_000
"""Of a decimation, whose memory grows with it."""
_FINE_STEPS = 8
_TILE_SAMPLES = 1 << 14
_CACHED_WINDOWS, _CACHED_SUMS = 256, 1024  # worked on at a time, to stay in the cache


def windowed_sinc(offset: Floats, cutoff: float, half_width: float) -> Floats:
    """A low-pass kernel at ``offset`` samples from its middle; ``cutoff`` is in cycles a sample."""
    inside = np.maximum(1 - (offset / half_width) ** 2, 0.0)
    window = (inside > 0) * np.i0(_KAISER_BETA * np.sqrt(inside)) / np.i0(_KAISER_BETA)
    return np.asarray(2 * cutoff * np.sinc(2 * cutoff * offset) * window)


def strided_sums(signal: Signal, taps: Floats, start: int, stop: int) -> Floats:
    """Outputs ``start`` to ``stop`` of a filter that keeps one sample in ``taps.shape[-1]``.

    ``taps`` is the kernel cut into an even number of rows; its middle starts the middle row.
    Several kernels may be stacked along a first axis.
    """
    return _sums(_under(signal, taps, start, stop), taps)


def decimated(signal: Signal, factor: int) -> Signal:
    """One sample in ``factor``, free of aliases and delay. Missing samples stay missing."""
    if factor <= 1:
        return signal
    if factor > _MAX_FACTOR:
        raise InputError(
            f"channel {signal.name!r} is sampled at {signal.rate_hz:g} Hz, "
            f"over {_MAX_FACTOR} times the rate that is wanted"
        )
    half = _HALF_WIDTH * factor
    kernel = windowed_sinc(np.arange(-half, half, dtype=np.float64), 0.5 / factor, half)
    taps = (kernel / kernel.sum()).reshape(-1, factor)
    length = -(-len(signal) // factor)

    def compute(start: int, stop: int) -> Floats:
        samples = _under(signal, taps, start, stop)
        values = _sums(samples, taps)
        values[np.isnan(samples[half::factor][: stop - start])] = np.nan
        return values

    reader = tiled(compute, length, max(BLOCK_SAMPLES // factor, 8 * _HALF_WIDTH))
    return replace(signal, reader=reader, length=length, rate_hz=signal.rate_hz / factor)


def resampled(
    signal: Signal, source_time_s: Callable[[Floats], Floats], length: int, rate_hz: float
) -> Signal:
    """A signal whose value at the time t is that of ``signal`` at ``source_time_s(t)``.

    The map may run either way, and must keep near its mean slope, from which the anti-alias
    filter is set. Missing samples stay missing, as is all beyond the source's ends.
    """
    span_s = max(length - 1, 1) / rate_hz
    step = abs(np.diff(source_time_s(np.array([0.0, span_s]))).item()) / span_s
    step *= signal.rate_hz / rate_hz
    factor = max(int(step / 1.5), 1)
    source, stretch = decimated(signal, factor), max(step / factor, 1.0)
    half = math.ceil(_HALF_WIDTH * stretch)
    offset = np.arange(1 - half, half + 1)[:, None] - np.arange(_FINE_STEPS) / _FINE_STEPS
    taps = windowed_sinc(offset, 0.5 / stretch, half)
    taps /= taps.sum(axis=0)

    def compute(start: int, stop: int) -> Floats:
        wanted = source_time_s(np.arange(start, stop) / rate_hz) * source.rate_hz
        position = np.clip(wanted, -1, len(source))
        first, last = math.floor(position.min()) - 1, math.floor(position.max()) + 2
        samples = source.read(first + 1 - half, last + half)
        fine = _filter_bank(_bridged(samples), taps)
        values = _cubic(fine.ravel(), (position - first) * _FINE_STEPS)
        nearest = np.rint(position).astype(np.int64)
        nearest[(nearest >= len(source)) & (wanted * factor < len(signal) - 0.5)] = len(source) - 1
        values[np.isnan(samples[nearest - first - 1 + half])] = np.nan
        return values

    return replace(
        signal, reader=tiled(compute, length, _TILE_SAMPLES), length=length, rate_hz=rate_hz
    )


def at_rate(signal: Signal, rate_hz: float) -> Signal:
    """The same stretch of time at another rate."""
    if math.isclose(signal.rate_hz, rate_hz):
        return signal
    return resampled(signal, lambda time_s: time_s, round(signal.duration_s * rate_hz), rate_hz)


def at_one_rate(signals: Sequence[Signal]) -> tuple[Signal, ...]:
    """The signals at the rate of the fastest, with a caution for each that had to be raised."""
    rate_hz = max(signal.rate_hz for signal in signals)
    for signal in signals:
        if not math.isclose(signal.rate_hz, rate_hz):
            caution(
                "resampled",
                f"{signal.name!r} is resampled from {signal.rate_hz:g} to {rate_hz:g} Hz to match "
                "the fastest lead, so it has less detail than that one",
                signal.name,
            )
    return tuple(at_rate(signal, rate_hz) for signal in signals)


def _filter_bank(samples: Floats, taps: Floats) -> Floats:
    """Every column of ``taps`` at every place that it fits, a row for each place."""
    windows = sliding_window_view(samples, len(taps))
    fine = np.empty((len(windows), taps.shape[1]))
    for start in range(0, len(windows), _CACHED_WINDOWS):
        rows = slice(start, start + _CACHED_WINDOWS)
        np.matmul(np.ascontiguousarray(windows[rows]), taps, out=fine[rows])
    return fine


def _cubic(samples: Floats, position: Floats) -> Floats:
    index = position.astype(np.int64)
    t = position - index
    before, here, after, later = (samples[index + n] for n in (-1, 0, 1, 2))
    outer = t * (t - 1) / 6 * ((t + 1) * later - (t - 2) * before)
    return np.asarray(outer + (t + 1) * (t - 2) / 2 * ((t - 1) * here - t * after))


def _under(signal: Signal, taps: Floats, start: int, stop: int) -> Floats:
    """The samples that outputs ``start`` to ``stop`` depend on."""
    rows, stride = taps.shape[-2:]
    return signal.read((start - rows // 2) * stride, (stop + rows // 2 - 1) * stride)


def _sums(samples: Floats, taps: Floats) -> Floats:
    rows, stride = taps.shape[-2:]
    columns = _bridged(samples).reshape(-1, stride).T
    sums = []
    for start in range(0, columns.shape[1] - rows + 1, _CACHED_SUMS):
        products = taps @ columns[:, start : start + _CACHED_SUMS + rows - 1]
        shifted = sliding_window_view(products, products.shape[-1] - rows + 1, axis=-1)
        sums.append(np.einsum("...iij->...j", shifted))
    return np.concatenate(sums, axis=-1)


def _bridged(samples: Floats) -> Floats:
    """Samples with straight lines across gaps, and level beyond the ends."""
    return bridged(samples, ~np.isnan(samples))
