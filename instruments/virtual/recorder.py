"""What a recorder with a live output makes of a series of periodic inputs.

The output is the exact steady state of the present input, saturation included, plus the linear
response to all that the past differed from it: the settling transient.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from holterbench.chain.chain import Chain
from holterbench.chain.stages.imperfections import Imperfection, Noise
from holterbench.signals.arrays import Complexes, Floats
from holterbench.signals.response import REFERENCE_HZ
from holterbench.signals.signal import Signal
from holterbench.signals.synthetic.noise import white_noise

_TRANSIENT_RATE_HZ = 512.0
_TRANSIENT_BAND_HZ = 200.0
_MEMORY_SAMPLES = 1 << 16
_MEMORY_S = _MEMORY_SAMPLES / _TRANSIENT_RATE_HZ
_NOISE_SAMPLES_PER_CYCLE = 8


@dataclass(frozen=True, eq=False)
class Periodic:
    """A waveform that repeats ``shape`` for ever, with a period that begins at ``start_s``."""

    shape: Floats
    frequency_hz: float
    start_s: float

    def at(self, time_s: Floats) -> Floats:
        position = (time_s - self.start_s) * (self.frequency_hz * len(self.shape))
        below = np.floor(position)
        index = below.astype(np.int64) % len(self.shape)
        return np.asarray(self.shape[index] + (position - below) * self._slope[index])

    @cached_property
    def _slope(self) -> Floats:
        return np.roll(self.shape, -1) - self.shape

    @property
    def harmonics_hz(self) -> Floats:
        return np.arange(len(self.shape) // 2 + 1, dtype=np.float64) * self.frequency_hz

    @cached_property
    def band_limited(self) -> "Periodic":
        """Without what the transient's sample rate would alias."""
        spectrum = np.fft.rfft(self.shape) * (self.harmonics_hz <= _TRANSIENT_BAND_HZ)
        return Periodic(np.fft.irfft(spectrum, len(self.shape)), self.frequency_hz, self.start_s)


def in_turn(waves: list[Periodic], time_s: Floats) -> list[tuple[int, slice]]:
    """Which of ``waves`` plays during which part of the rising ``time_s``."""
    edges = [0, *np.searchsorted(time_s, [wave.start_s for wave in waves[1:]]), len(time_s)]
    return [(i, slice(*edges[i : i + 2])) for i in range(len(waves)) if edges[i] < edges[i + 1]]


class LiveRecorder:
    """A recorder's live output, in mV at its input. ``noise``, if given, replaces its own."""

    def __init__(self, chain: Chain, noise: Noise | None, seed: int) -> None:
        self._chain = chain
        own = [
            (stage.rms_uv, stage.band_hz / (chain.speed if side == "replay" else 1))
            for side, stage in chain.stages()
            if isinstance(stage, Noise)
        ]
        self._noises = [
            (rms_uv / 1000, white_noise(1 << 60, _NOISE_SAMPLES_PER_CYCLE * hz, (seed, 1, i), hz))
            for i, (rms_uv, hz) in enumerate([(noise.rms_uv, noise.band_hz)] if noise else own)
        ]
        self._latest: tuple[Periodic, Periodic, Floats] | None = None

    @cached_property
    def _kernel_spectrum(self) -> Complexes:
        """Only the past differs from the steady state, so only positive lags are kept."""
        frequency_hz = np.fft.rfftfreq(4 * _MEMORY_SAMPLES, 1 / _TRANSIENT_RATE_HZ)
        taper = np.interp(frequency_hz, [_TRANSIENT_BAND_HZ, _TRANSIENT_RATE_HZ / 2], [1, 0])
        kernel = np.fft.irfft(self._chain.response(frequency_hz) * taper)
        return np.fft.rfft(kernel[:_MEMORY_SAMPLES], 2 * _MEMORY_SAMPLES)

    def output_mv(self, inputs: list[Periodic], time_s: Floats) -> Floats:
        """The output at rising times, when each of ``inputs`` plays until the next starts."""
        output = np.empty(len(time_s))
        for index, part in in_turn(inputs, time_s):
            wave = inputs[index]
            if self._latest is None or self._latest[0] is not wave:
                self._latest = wave, self._steady(wave), self._transient(inputs[: index + 1])
            _, steady, transient = self._latest
            since = (time_s[part] - wave.start_s) * _TRANSIENT_RATE_HZ
            settling = np.interp(since, np.arange(len(transient)), transient, right=0.0)
            output[part] = steady.at(time_s[part]) + settling
        for rms_mv, noise in self._noises:
            position = time_s * noise.rate_hz
            first, last = int(position[0]), int(position[-1]) + 2
            output += rms_mv * np.interp(position, np.arange(first, last), noise.read(first, last))
        return output

    def _steady(self, wave: Periodic) -> Periodic:
        size = len(wave.shape)
        spectrum = np.fft.rfft(wave.shape)
        for side, stage in self._chain.stages():
            speed = self._chain.speed if side == "replay" else 1.0
            if not isinstance(stage, Imperfection):
                reference = abs(stage.response(np.array([REFERENCE_HZ * speed]))[0])
                spectrum = spectrum * stage.response(wave.harmonics_hz * speed) / reference
            elif not isinstance(stage, Noise):
                period = Signal.from_array(np.fft.irfft(spectrum, size), size * wave.frequency_hz)
                spectrum = np.fft.rfft(stage.apply(period, speed, ()).samples)
        return Periodic(np.fft.irfft(spectrum, size), wave.frequency_hz, wave.start_s)

    def _transient(self, inputs: list[Periodic]) -> Floats:
        *earlier, present = inputs
        if not earlier:
            return np.zeros(1)
        past_s = present.start_s - _MEMORY_S + np.arange(_MEMORY_SAMPLES) / _TRANSIENT_RATE_HZ
        difference = -present.band_limited.at(past_s)
        for index, part in in_turn(earlier, past_s):
            difference[part] += earlier[index].band_limited.at(past_s[part])
        spectrum = np.fft.rfft(difference, 2 * _MEMORY_SAMPLES) * self._kernel_spectrum
        return np.fft.irfft(spectrum)[_MEMORY_SAMPLES:]
