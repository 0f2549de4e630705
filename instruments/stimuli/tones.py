"""Tones of known frequency in a noisy record. Pure functions of arrays."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from holterbench.signals.arrays import Complexes, Floats
from holterbench.signals.errors import InputError

_SAMPLES_PER_CYCLE = 16
_MIN_SAMPLES = 512
_NOISE_BINS = 24
_FITTED_HARMONICS = (1, 2, 3, 5)
"""Distortion is fitted as well, so that it is neither taken for noise nor leaks into a tone."""


@dataclass(frozen=True, eq=False)
class Tones:
    """Measured tones, as the phasors ``a`` of ``Re(a·exp(jωt))``, with t = 0 at the first sample.

    ``sd`` is the standard uncertainty of each one's real part, and of its imaginary part.
    """

    phasor: Complexes
    sd: Floats

    def __repr__(self) -> str:
        return f"<Tones: {len(self.phasor)} phasors>"

    @property
    def relative_sd(self) -> Floats:
        """The uncertainty as a fraction of each amplitude."""
        return np.asarray(self.sd / np.maximum(np.abs(self.phasor), 1e-12))


def fit_harmonics(
    samples: Floats, rate_hz: float, fundamental_hz: float, orders: Sequence[int] = (1,)
) -> Tones:
    """Least-squares phasors of the harmonics in ``orders``, clear of offset and drift.

    Each uncertainty comes from the residual near its tone, so the noise need not be white.
    """
    if len(samples) * fundamental_hz < 1.5 * rate_hz:
        raise InputError(f"the record is too short for a tone of {fundamental_hz:g} Hz")
    if max(orders) * fundamental_hz >= rate_hz / 2:
        raise InputError(f"{rate_hz:g} Hz is too low a rate for the tones of {fundamental_hz:g} Hz")
    if not np.isfinite(samples).all():
        raise InputError("cannot fit tones to a record with missing samples")
    tone_hz = fundamental_hz * np.asarray(orders, dtype=np.float64)
    # Block means keep all that the record says of these tones, in far fewer samples.
    block = max(
        int(min(rate_hz / tone_hz.max() / _SAMPLES_PER_CYCLE, len(samples) / _MIN_SAMPLES)), 1
    )
    count = len(samples) // block
    means = samples[: count * block].reshape(count, block).mean(axis=1)
    droop = np.sinc(tone_hz * block / rate_hz) / np.sinc(tone_hz / rate_hz)
    in_band = (n for n in _FITTED_HARMONICS if n * fundamental_hz * block < 0.45 * rate_hz)
    fitted = (*orders, *(n for n in in_band if n not in orders))
    basis, inverse, freedom = _design(count, block, rate_hz, fundamental_hz, fitted)
    projection = basis.T @ means
    weights, unit_variance = inverse @ projection, (inverse**2).sum(axis=1)
    cosine = np.arange(len(orders))
    sine = cosine + len(fitted)
    variance = _noise_variance(
        means - basis @ projection, freedom, tone_hz * count * block / rate_hz
    )
    return Tones(
        (weights[cosine] - 1j * weights[sine]) / droop,
        np.sqrt(variance * (unit_variance[cosine] + unit_variance[sine]) / 2) / droop,
    )


@lru_cache(maxsize=1)  # a record's two channels, and then its two halves, are fitted in turn
def _design(
    count: int, block: int, rate_hz: float, fundamental_hz: float, orders: tuple[int, ...]
) -> tuple[Floats, Floats, Floats]:
    """Q and the inverse of R for cosines, sines and a parabola; and each bin's degrees of freedom.

    The fit takes part of the noise out of the bins near its tones, which leaves them fewer.
    """
    time_s = (np.arange(count) * block + (block - 1) / 2) / rate_hz
    angle = np.outer(time_s, 2 * np.pi * fundamental_hz * np.array(orders))
    drift = np.vander(np.linspace(-1, 1, count), 3)
    basis, upper = np.linalg.qr(np.column_stack([np.cos(angle), np.sin(angle), drift]))
    freedom = count - (np.abs(np.fft.rfft(basis, axis=0)) ** 2).sum(axis=1)
    return basis, np.linalg.inv(upper), freedom


def _noise_variance(residual: Floats, freedom: Floats, tone_bins: Floats) -> Floats:
    """The variance of white noise as dense as the residual is round each of ``tone_bins``."""
    power = np.abs(np.fft.rfft(residual)) ** 2
    nearest = np.argsort(np.abs(np.arange(len(power)) - tone_bins[:, None]))[:, :_NOISE_BINS]
    return np.asarray(power[nearest].sum(axis=1) / freedom[nearest].sum(axis=1))


def refine_frequency(samples: Floats, rate_hz: float, nominal_hz: float) -> float:
    """A strong tone's frequency on the record's clock, if within half a cycle over the record."""
    half = len(samples) // 2
    first, second = (
        fit_harmonics(part, rate_hz, nominal_hz).phasor[0]
        for part in (samples[:half], samples[half:])
    )
    lag_s = half / rate_hz
    slip = np.angle(second * first.conjugate() * np.exp(-2j * np.pi * nominal_hz * lag_s))
    return float(nominal_hz + slip / (2 * np.pi * lag_s))


def transfer(source: Tones, result: Tones) -> Tones:
    """``result`` over ``source``, tone by tone."""
    ratio = result.phasor / source.phasor
    return Tones(ratio, np.hypot(result.sd, np.abs(ratio) * source.sd) / np.abs(source.phasor))


def mean_period(
    samples: Floats, rate_hz: float, frequency_hz: float, start_s: float, points: int
) -> Floats:
    """The average period without its mean, at ``points`` even steps from the time ``start_s``."""
    phase = ((np.arange(len(samples)) / rate_hz - start_s) * frequency_hz) % 1.0
    bins = (phase * points).astype(np.int64)
    counts = np.bincount(bins)
    centre, level = (
        np.bincount(bins, each)[counts > 0] / counts[counts > 0] for each in (phase, samples)
    )
    period = np.interp(np.arange(points) / points, centre, level, period=1.0)
    return np.asarray(period - period.mean())
