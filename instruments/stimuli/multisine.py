"""A multisine with empty bins, and what whole periods of it show. Pure functions of arrays.

Only some odd harmonics of the period are played. Even-order distortion then falls on even bins,
odd-order distortion shows on the empty odd bins, and noise alone lies between the harmonics.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from holterbench.instruments.stimuli.tones import Tones
from holterbench.signals.arrays import Bools, Complexes, Floats, Ints
from holterbench.signals.errors import InputError
from holterbench.signals.response import REFERENCE_HZ

MAINS_HZ = (50.0, 60.0)
MAINS_CLEARANCE = 0.04
"""Hum would add to a tone nearer than this fraction, and a notch would take the tone away."""

_MAINS_HARMONIC_CLEARANCE = 0.005
_LOWEST_BIN = 3
_MIN_REFERENCE_BIN = 19
_START_SLACK = 1.004
"""Lets the period be just under a round time, so that whole periods fit a scope's record."""
# The rest are judgements, checked on the virtual bench by benchmarks/multisine.py.
_NORMS = (4, 16, 64, 256)
_STEPS_PER_NORM = 25
_NOISE_BINS = 32
_DRIFT_DEGREE = 3
_DRIFT_BINS = 64
_DETECTION_SDS = 4.0


@dataclass(frozen=True)
class Multisine:
    """A periodic sum of cosines that peaks at ±1.

    ``bins`` are each tone's cycles in a period, rising. A tone's peak is ``tone_amplitude`` times
    its weight; no ``weights`` means all 1.
    """

    period_s: float
    bins: tuple[int, ...]
    phases_rad: tuple[float, ...]
    tone_amplitude: float
    weights: tuple[float, ...] = ()

    @property
    def frequencies_hz(self) -> Floats:
        return np.asarray(np.round(np.array(self.bins) / self.period_s, 9))

    @property
    def phasors(self) -> Complexes:
        """Each tone's complex amplitude."""
        sizes = self.tone_amplitude * np.array(self.weights or 1.0)
        return np.asarray(sizes * np.exp(1j * np.array(self.phases_rad)))

    @property
    def crest_factor(self) -> float:
        """The peak over the rms."""
        return math.sqrt(2) / float(np.linalg.norm(self.phasors))

    def __repr__(self) -> str:
        return f"<Multisine: {len(self.bins)} tones, period {self.period_s:g} s>"

    def shape(self, points: int) -> Floats:
        """One period, in so many even steps."""
        if points <= 2 * self.bins[-1]:
            raise InputError(f"{points} points cannot hold a tone of {self.bins[-1]} cycles")
        return np.clip(_synthesise(self.bins, self.phasors, points), -1.0, 1.0)


@dataclass(frozen=True, eq=False)
class Distortion:
    """Non-linear distortion: the rms on the unexcited bins, less noise, over that of the tones.

    ``even`` and ``odd`` are fractions, and ``floor`` is the smallest that can be told from noise.
    """

    even: float
    odd: float
    floor: float

    @property
    def total(self) -> float:
        """Even and odd together, as a fraction."""
        return math.hypot(self.even, self.odd)


@dataclass(frozen=True, eq=False)
class MultisineAnalysis:
    """What whole periods of a multisine show. Levels are in the samples' unit.

    The tones' uncertainty holds both noise and the odd distortion beside them. ``noise_density`` is
    per √Hz beside each tone, and ``noise_rms`` reaches up to the highest, without mains hum.
    """

    tones: Tones
    noise_density: Floats
    noise_rms: float
    distortion: Distortion
    periods: int


@lru_cache(maxsize=16)
def design_multisine(
    start_hz: float = 0.05, stop_hz: float = 100.0, points_per_decade: int = 10
) -> Multisine:
    """Roughly log-spaced tones that cover the band, hold 10 Hz and keep clear of mains.

    The period is about three cycles of ``start_hz``. Store the result rather than these
    arguments: another machine's optimiser may settle on other phases.
    """
    if not 0 < start_hz <= REFERENCE_HZ <= stop_hz < math.inf:
        raise InputError(
            f"the band must include {REFERENCE_HZ:g} Hz, and {start_hz:g}-{stop_hz:g} Hz does not"
        )
    reference = math.ceil(_LOWEST_BIN * REFERENCE_HZ / (start_hz * _START_SLACK)) | 1
    period_s = max(reference, _MIN_REFERENCE_BIN, 2 * points_per_decade - 1) / REFERENCE_HZ
    odd = np.arange(1, 1.2 * stop_hz * period_s + 4, 2).astype(np.int64)
    odd = odd[~near_mains(odd / period_s)]
    first = odd[odd <= start_hz * _START_SLACK * period_s + 1e-9][-1]
    last = odd[odd >= stop_hz * period_s - 1e-9][0]
    wanted_hz = [REFERENCE_HZ, *log_spaced_hz(start_hz, stop_hz, points_per_decade)]
    nearest = (odd[np.argmin(np.abs(odd - hz * period_s))] for hz in wanted_hz)
    return flattest_multisine(period_s, tuple(sorted({int(n) for n in (first, last, *nearest)})))


@lru_cache(maxsize=16)
def flattest_multisine(
    period_s: float, bins: tuple[int, ...], weights: tuple[float, ...] = ()
) -> Multisine:
    """The rising odd ``bins``, with phases chosen for a low crest factor."""
    sizes = np.array(weights or 1.0)
    phases = _flattest_phases(bins, sizes)
    wave = _synthesise(bins, sizes * np.exp(1j * phases), _grid_points(64 * bins[-1]))
    return Multisine(period_s, bins, tuple(phases.tolist()), float(1 / np.abs(wave).max()), weights)


def log_spaced_hz(start_hz: float, stop_hz: float, per_decade: int) -> list[float]:
    """The frequencies of a series through 10 Hz that lie a quarter step or more inside a band."""
    low, high = (per_decade * math.log10(hz / REFERENCE_HZ) for hz in (start_hz, stop_hz))
    steps = range(math.ceil(low + 0.25), math.floor(high - 0.25) + 1)
    return [REFERENCE_HZ * 10 ** (step / per_decade) for step in steps]


def near_mains(frequency_hz: Floats) -> Bools:
    """Which frequencies hum, its first harmonics or a notch could disturb."""
    near = np.zeros(len(frequency_hz), dtype=np.bool_)
    for mains_hz in MAINS_HZ:
        near |= np.abs(frequency_hz / mains_hz - 1) < MAINS_CLEARANCE
        for order in range(2, 8):
            near |= np.abs(frequency_hz / (order * mains_hz) - 1) < _MAINS_HARMONIC_CLEARANCE
    return near


def analyse_periods(
    samples: Floats, rate_hz: float, multisine: Multisine, period_s: float | None = None
) -> MultisineAnalysis:
    """Analyse the whole periods, two at least, from the first sample on, clear of slow drift.

    ``period_s`` is the period on the record's own clock, if that is not the design's; it need not
    be a whole number of samples. Phasors have t = 0 at the first sample. Results are on the
    design's time.
    """
    period_samples = rate_hz * (period_s or multisine.period_s)
    periods = int((len(samples) + 0.5) / period_samples)
    if periods < 2:
        raise InputError("the record is too short: it must hold two periods of the multisine")
    if period_samples <= 2 * multisine.bins[-1]:
        raise InputError(f"{rate_hz:g} Hz is too low a rate for the multisine's highest tone")
    if not np.isfinite(samples).all():
        raise InputError("cannot analyse a record with missing samples")
    spectrum = _spectrum(samples, periods * period_samples, periods * (multisine.bins[-1] + 1))
    line = np.arange(len(spectrum))
    clear = (line > 0) & ~near_mains(line / (periods * multisine.period_s))
    between = line[clear & (line % periods != 0)]
    played = periods * np.array(multisine.bins)
    empty = np.setdiff1d(line[clear & (line % periods == 0)], played)
    even, odd = (empty[empty // periods % 2 == parity] for parity in (0, 1))

    spectrum, leverage = _without_drift(spectrum, between[:_DRIFT_BINS])
    power = np.abs(spectrum) ** 2
    unbiased = power[between] / (1 - leverage[between])
    noise = local_mean(unbiased, between, line, _NOISE_BINS)
    odd_excess = local_mean(power[odd] - noise[odd], odd, played, _NOISE_BINS // 4)
    odd_excess[odd_excess < noise[played]] = 0.0  # no more than chance
    sd = np.sqrt((noise[played] * (1 + leverage[played]) + odd_excess) / 2)

    signal = max(power[played].sum(), np.finfo(float).tiny)
    fractions = (math.sqrt(max((power - noise)[each].sum(), 0.0) / signal) for each in (even, odd))
    scatter = math.sqrt((noise[even] ** 2).sum() * (1 + 0.5 / (periods - 1)))
    return MultisineAnalysis(
        Tones(spectrum[played], sd),
        np.sqrt(noise[played] * periods * multisine.period_s / 2),
        math.sqrt(noise[1:].sum() / 2),
        Distortion(next(fractions), next(fractions), math.sqrt(_DETECTION_SDS * scatter / signal)),
        periods,
    )


def _spectrum(samples: Floats, length: float, lines: int) -> Complexes:
    """Phasors of 0 to ``lines - 1`` cycles in ``length`` samples, which may be fractional."""
    from scipy.signal import zoom_fft

    kept = samples[: math.ceil(length)]
    weighted = kept - kept.mean()
    weighted[-1] *= min(length - len(kept) + 1, 1.0)
    return np.asarray(zoom_fft(weighted, [0, lines / length], lines, fs=1) * 2 / length)


def _without_drift(spectrum: Complexes, noise_lines: Ints) -> tuple[Complexes, Floats]:
    """Take off a polynomial in time, which is one in 1/jω, fitted to lines that hold no signal.

    Also gives each line's leverage: the share of its noise power that the fit adds or takes.
    """
    line = np.maximum(np.arange(len(spectrum)), 1)
    basis = (1j * line[:, None]) ** -np.arange(1.0, _DRIFT_DEGREE + 1)
    covariance = np.linalg.inv((basis[noise_lines].conj().T @ basis[noise_lines]).real)
    weights = covariance @ (basis[noise_lines].conj().T @ spectrum[noise_lines]).real
    leverage = ((basis @ covariance) * basis.conj()).sum(axis=1).real / 2
    return spectrum - basis @ weights, leverage


def local_mean(values: Floats, lines: Ints, at: Ints, count: int) -> Floats:
    """The mean of the ``count`` values whose rising ``lines`` lie round each of ``at``."""
    count = min(count, len(lines))
    first = np.clip(np.searchsorted(lines, at) - count // 2, 0, len(lines) - count)
    means = np.convolve(values, np.ones(count) / count, "valid")
    return np.asarray(means[first])


def _grid_points(min_points: int) -> int:
    return 1 << min_points.bit_length()


def _synthesise(bins: tuple[int, ...], phasors: Complexes, points: int) -> Floats:
    spectrum = np.zeros(points // 2 + 1, dtype=np.complex128)
    spectrum[list(bins)] = phasors / 2
    return np.fft.irfft(spectrum, points, norm="forward")


def _flattest_phases(bins: tuple[int, ...], sizes: Floats) -> Floats:
    """Phases for a low crest factor: minimise the waveform's Lp norm for rising p.

    The norm (Σ|x|^p)^(1/p) tends to the peak, and unlike the peak it has a gradient.
    """
    from scipy.optimize import minimize

    points = _grid_points(max(5 * bins[-1], 1000))

    def log_norm(phases: Floats, norm: int) -> tuple[float, Floats]:
        phasors = sizes * np.exp(1j * phases)
        wave = _synthesise(bins, phasors, points)
        peak = np.abs(wave).max()
        derivative = np.sign(wave) * np.maximum(np.abs(wave) / peak, 0.1) ** (norm - 1)
        total = derivative @ wave
        gradient = (phasors.conj() * np.fft.rfft(derivative)[list(bins)]).imag / total
        return math.log(peak) + math.log(total / peak) / norm, gradient

    phases = np.random.default_rng(0).uniform(-np.pi, np.pi, len(bins))
    for norm in _NORMS:
        options = {"maxiter": _STEPS_PER_NORM}
        phases = minimize(log_norm, phases, (norm,), "L-BFGS-B", jac=True, options=options).x
    return np.asarray(np.angle(np.exp(1j * phases)))
