"""Finds the carrier and its edges in a captured pulse train, as the PM-3 demodulator does."""

import math

import numpy as np
from scipy import ndimage

from holterbench.chain.tape.pwm import Pulses, demodulate
from holterbench.signals.arrays import Floats, Ints
from holterbench.signals.errors import InputError
from holterbench.signals.signal import Signal

_SURVEY_WINDOWS = 64
_SURVEY_S = 4.0
_MIN_PULSES = 20
_HYSTERESIS = 0.15  # of the swing, on either side of its middle
_MIN_SWING = 0.5  # of the usual one
_LEVEL_PERIODS = 4


def demodulate_waveform(train: Signal) -> Signal:
    """The duty cycle of a sampled pulse train of any carrier, level and offset.

    It is NaN where the carrier is lost. A track with no carrier at all is refused.
    """
    carrier_hz, swing = _find_carrier(train)
    period = math.ceil(train.rate_hz / carrier_hz)
    margin = (_LEVEL_PERIODS + 2) * period

    def pulses(start_s: float, end_s: float) -> Pulses:
        first = max(math.floor(start_s * train.rate_hz) - margin, 0)
        samples = train.read(first, min(math.ceil(end_s * train.rate_hz) + margin, len(train)))
        missing = np.isnan(samples)
        samples = np.where(missing, 0.0, samples)
        top = ndimage.maximum_filter1d(samples, period + 2)
        bottom = ndimage.minimum_filter1d(samples, period + 2)
        # A coupling capacitor moves both levels with the duty cycle: the threshold follows.
        middle = ndimage.uniform_filter1d((top + bottom) / 2, _LEVEL_PERIODS * period)
        rise, fall = _edges(samples - middle, swing)
        weak = missing | (top - bottom < _MIN_SWING * swing)
        weak = ndimage.maximum_filter1d(weak, 2 * period + 1)
        good = ~(weak[rise.astype(int)] | weak[fall.astype(int)])
        return Pulses((first + rise[good]) / train.rate_hz, (first + fall[good]) / train.rate_hz)

    return demodulate(pulses, len(train), train.rate_hz, carrier_hz)


def _find_carrier(train: Signal) -> tuple[float, float]:
    """The rate of the pulses, and their height."""
    size = math.ceil(_SURVEY_S * train.rate_hz)
    found = []
    for start in np.linspace(0, max(len(train) - size, 0), _SURVEY_WINDOWS).astype(int):
        samples = train.read(start, min(start + size, len(train)))
        if not len(samples) or np.isnan(samples).any():
            continue
        bottom, top = np.percentile(samples, [3, 97])
        spacing = np.diff(np.mean(_edges(samples - (top + bottom) / 2, top - bottom), axis=0))
        if len(spacing) >= _MIN_PULSES:
            period = np.median(spacing)
            if np.mean(np.abs(spacing / period - 1) < 0.15) > 0.9:
                found.append((train.rate_hz / period, top - bottom))
    if not found:
        raise InputError(
            f"track {train.name!r}: no carrier was found, since it holds no steady pulse train"
        )
    carrier_hz, swing = np.median(found, axis=0)
    return carrier_hz, swing


def _edges(samples: Floats, swing: float) -> tuple[Floats, Floats]:
    """Where whole pulses rise and fall through zero, in samples, by a Schmitt trigger."""
    decided = np.flatnonzero(np.abs(samples) > _HYSTERESIS * swing)
    high = samples[decided] > 0
    changes = np.flatnonzero(high[1:] != high[:-1]) + 1
    if len(changes) and not high[changes[0]]:
        changes = changes[1:]
    crossings = np.flatnonzero((samples[1:] > 0) != (samples[:-1] > 0))
    before = crossings[np.searchsorted(crossings, decided[changes]) - 1]
    edges = before + _zero_after(samples, before)
    return edges[: len(edges) // 2 * 2 : 2], edges[1::2]


def _zero_after(samples: Floats, index: Ints) -> Floats:
    """The fraction of a sample to the zero, on a cubic, since an edge is not straight."""
    earlier, here, after, later = (samples.take(index + n, mode="clip") for n in (-1, 0, 1, 2))
    t = here / (here - after)
    bend = (2 - t) * (earlier - 2 * here + after) + (1 + t) * (here - 2 * after + later)
    return np.asarray(np.clip(t + t * (1 - t) * bend / (6 * (after - here)), 0, 1))
