"""Correction as the samples come, with a fixed short look-ahead.

The offline inverse reaches a minute into the future, to keep its band edge free of phase shift.
This filter is the closest to it, by weighted least squares, of all that look only `LOOKAHEAD_S`
ahead. The weight is on the frequencies that beats are made of, so the phase shift that cannot be
avoided falls below the heart rate, where it moves the baseline and not the ST segment.
"""

from collections.abc import Sequence

import numpy as np
from scipy import fft

from holterbench.chain.chain import Chain
from holterbench.compensation.correction.limits import DEFAULT_LIMITS
from holterbench.compensation.correction.methods import method_response
from holterbench.signals.arrays import Complexes, Floats
from holterbench.signals.dsp.kernel import Kernel

LOOKAHEAD_S = 1.0

# These are judgements. benchmarks/monitor.py measures the ST error that they leave.
_MEMORY_S = 40.0
_SLOWEST_BEAT_HZ = 0.6
_WEIGHT_ORDER = 8
_SLOW_WEIGHTS = (1e-7, 1e-6, 1e-5, 1e-4, 1e-3, 1e-2, 1e-1, 1.0)
_MAX_EXTRA_GAIN = 1.5
_LEVEL_S = 4.0


def design_live_kernel(chain: Chain, rate_hz: float) -> Kernel:
    """The live filter for a model. It passes no offset.

    Slow frequencies get the least weight that keeps the peak gain near the offline inverse's.
    """
    offline = Kernel.from_response(method_response(chain, "inverse"), rate_hz, 60.0)
    ahead, behind = round(LOOKAHEAD_S * rate_hz), round(_MEMORY_S * rate_hz)
    size = 2 * fft.next_fast_len(4 * behind, real=True)
    padded = np.pad(offline.taps, (0, size - len(offline.taps)))
    wanted = fft.rfft(np.roll(padded, ahead - offline.lookahead))
    frequency_hz = np.maximum(fft.rfftfreq(size, 1 / rate_hz), rate_hz / size / 2)
    beats = 1 / (1 + (_SLOWEST_BEAT_HZ / frequency_hz) ** _WEIGHT_ORDER)
    slow = 1 + (DEFAULT_LIMITS.low_hz / frequency_hz) ** 2
    fade = np.sin(np.pi / 2 * np.minimum(np.linspace(3, 0, ahead + behind + 1), 1)) ** 2
    spread = np.hanning(len(fade))
    for slow_weight in _SLOW_WEIGHTS:
        taps = _causal_fit(wanted, beats + slow_weight * slow)[: len(fade)] * fade
        taps -= taps.sum() * spread / spread.sum()
        if np.abs(fft.rfft(taps, size)).max() <= _MAX_EXTRA_GAIN * np.abs(wanted).max():
            break
    return Kernel(taps / chain.applied_gain, ahead, rate_hz)


def _causal_fit(wanted: Complexes, weight: Floats) -> Floats:
    """The causal filter that minimises ∫ W·|G − D|² df is G = [D·R]₊ / R (Wiener-Hopf).

    R is the minimum-phase spectral factor of the weight W, found by the real cepstrum, and [·]₊
    keeps the causal part.
    """
    cepstrum = fft.irfft(np.log(weight))
    half = len(cepstrum) // 2
    cepstrum[[0, half]] /= 2
    cepstrum[half + 1 :] = 0
    root = np.exp(fft.rfft(cepstrum))
    whitened = fft.irfft(wanted * root)
    whitened[half:] = 0
    return np.asarray(fft.irfft(fft.rfft(whitened) / root))


class LiveCorrector:
    """Runs each lead's kernel over blocks with a row for each lead. Missing samples stay missing.

    In a gap the filter is fed the level before it. After a gap longer than the look-ahead it
    starts afresh from the level that follows, so that a new electrode offset makes no swing.
    """

    def __init__(self, kernels: Sequence[Kernel]) -> None:
        kernel, leads = kernels[0], len(kernels)
        self._taps = np.array([each.taps for each in kernels])
        self._level_samples = round(_LEVEL_S * kernel.rate_hz)
        self._history = np.zeros((leads, len(kernel.taps) - 1))
        self._missing = np.ones((leads, kernel.lookahead), dtype=bool)
        self._delay_left = kernel.lookahead  # outputs that would lie before the first sample
        self._spectrum = np.empty(0, dtype=np.complex128)

    def push(self, block_mv: Floats) -> Floats:
        """The next corrected samples. They run the kernel's look-ahead behind those given."""
        count, missing = block_mv.shape[1], np.isnan(block_mv)
        for lead in np.flatnonzero(self._missing.all(axis=1) & ~missing.all(axis=1)):
            self._history[lead] = np.nanmean(block_mv[lead])
        level = self._history[:, -self._level_samples :].mean(axis=1, keepdims=True)
        fed = np.hstack([self._history, np.where(missing, level, block_mv)])
        size = 2 * fft.next_fast_len(fed.shape[1] // 2 + 1, real=True)
        if self._spectrum.shape[-1] != size // 2 + 1:
            self._spectrum = fft.rfft(self._taps, size)
        corrected = fft.irfft(fft.rfft(fed, size) * self._spectrum)
        corrected = corrected[:, self._history.shape[1] : fed.shape[1]]
        missing = np.hstack([self._missing, missing])
        self._history, self._missing = fed[:, count:], missing[:, count:]
        delay, self._delay_left = self._delay_left, max(self._delay_left - count, 0)
        return np.where(missing[:, :count], np.nan, corrected)[:, delay:]

    def finish(self) -> Floats:
        """The samples that were still waiting for their future."""
        return self.push(np.full(self._missing.shape, np.nan))
