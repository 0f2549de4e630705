"""Pulse-width modulation: the AM-3 modulator and the PM-3 demodulator, edge by edge.

Edges are times, not samples, so no sample rate limits a duty cycle's resolution. The data sheets
give the channel's 3 Hz bandwidth but no phase: its filters are Gaussian, without their delay.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from holterbench.signals.arrays import Floats
from holterbench.signals.signal import BLOCK_SAMPLES, Signal, samples_at, tiled

CARRIER_HZ = 25.0
"""Assumed, since the AM-3's is not published: well above 3 Hz, with edges that the tape holds."""
INPUT_RANGE_MV = 5.0, 50.0
DUTY_LIMITS = 0.2, 0.8
EDGE_S = 0.008
"""How long the tape's bandwidth makes an edge, which is half a cosine."""
MODULATOR_RATE_HZ = 4 * CARRIER_HZ

_DUTY_RANGE = 0.25, 0.75
# These two and the hold between pulses leave the channel 3 dB down at 3 Hz.
_MODULATOR_CORNER_HZ = 4.25
_DEMODULATOR_CORNER_HZ = 5.0
_PERIOD_TOLERANCE = 0.3
_MARGIN_PERIODS = 5


@dataclass(frozen=True, eq=False)
class Pulses:
    """Pulses in order: each rises, then falls before the next rises."""

    rise_s: Floats
    fall_s: Floats

    def inverted(self) -> "Pulses":
        return Pulses(self.fall_s[:-1], self.rise_s[1:])

    def waveform(self, time_s: Floats) -> Floats:
        """The train between -1 and 1, with edges of `EDGE_S`; 0 where there is no carrier."""
        if not len(self.rise_s):
            return np.zeros(len(time_s))
        centre_s, half_s = (self.rise_s + self.fall_s) / 2, (self.fall_s - self.rise_s) / 2
        nearest = np.searchsorted((self.fall_s[:-1] + self.rise_s[1:]) / 2, time_s)
        away_s = np.abs(time_s - centre_s[nearest])
        level = np.sin(np.pi * np.clip((half_s[nearest] - away_s) / EDGE_S, -0.5, 0.5))
        return np.where(away_s < 1 / CARRIER_HZ, level, 0.0)


PulseReader = Callable[[float, float], Pulses]
"""Gives the pulses between two times, give or take one at either end."""


def duty_cycle(input_mv: ArrayLike) -> Floats:
    """The AM-3's law: linear over its input range and a little beyond, then limited."""
    per_mv = np.ptp(_DUTY_RANGE) / np.ptp(INPUT_RANGE_MV)
    duty = _DUTY_RANGE[0] + per_mv * np.subtract(input_mv, INPUT_RANGE_MV[0])
    return np.asarray(np.clip(duty, *DUTY_LIMITS))


def modulate(input_mv: Signal) -> PulseReader:
    """The AM-3, on an input at `MODULATOR_RATE_HZ`. A missing input gives no pulse."""
    smooth = _low_passed(input_mv, _MODULATOR_CORNER_HZ)

    def pulses(start_s: float, end_s: float) -> Pulses:
        cycle = np.arange(math.floor(start_s * CARRIER_HZ), math.ceil(end_s * CARRIER_HZ) + 1)
        # The carrier runs on beyond both ends, so that the demodulator is locked at them.
        index = np.clip(cycle * round(input_mv.rate_hz / CARRIER_HZ), 0, len(smooth) - 1)
        half = duty_cycle(samples_at(smooth, index)) / 2
        known = ~np.isnan(half)
        return Pulses((cycle - half)[known] / CARRIER_HZ, (cycle + half)[known] / CARRIER_HZ)

    return pulses


def demodulate(
    train: PulseReader, length: int, rate_hz: float, carrier_hz: float = CARRIER_HZ
) -> Signal:
    """The PM-3: the duty cycle, 0 to 1, and NaN where its carrier lamp would be out.

    Each width is divided by the period that was measured round it, so tape speed cancels.
    """
    margin_s = _MARGIN_PERIODS / carrier_hz

    def compute(start: int, stop: int) -> Floats:
        time_s = np.arange(start, stop) / rate_hz
        pulses = train(time_s[0] - margin_s, time_s[-1] + margin_s)
        if len(pulses.rise_s) < 3:
            return np.full(len(time_s), np.nan)
        centre_s = (pulses.rise_s + pulses.fall_s) / 2
        spacing_s = np.diff(centre_s)
        steady = np.abs(spacing_s * carrier_hz - 1) < _PERIOD_TOLERANCE
        duty = (pulses.fall_s - pulses.rise_s)[1:-1] / ((spacing_s[:-1] + spacing_s[1:]) / 2)
        duty[~(steady[:-1] & steady[1:])] = np.nan
        return np.interp(time_s, centre_s[1:-1], duty, left=np.nan, right=np.nan)

    held = Signal(tiled(compute, length, BLOCK_SAMPLES), length, rate_hz, "duty")
    return _low_passed(held, _DEMODULATOR_CORNER_HZ)


def _low_passed(signal: Signal, corner_hz: float) -> Signal:
    """A Gaussian filter over only the samples that are there, so that gaps do not bias it."""
    sigma = math.sqrt(math.log(2)) / (2 * math.pi * corner_hz) * signal.rate_hz
    half = math.ceil(4 * sigma)
    taps = np.exp(-0.5 * (np.arange(-half, half + 1) / sigma) ** 2)

    def read(start: int, stop: int) -> Floats:
        window = signal.read(start - half, stop + half)
        known = ~np.isnan(window)
        weight = taps.sum() if known.all() else np.convolve(known, taps, "valid")
        total = np.convolve(np.where(known, window, 0.0), taps, "valid")
        return np.asarray(total / np.where(known[half:-half], weight, np.nan))

    return replace(signal, reader=read)
