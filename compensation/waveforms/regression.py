"""The equations of a response, from a recording of a known input.

The output is linear in the response's values at a row of spline knots. So it is one generalised
least-squares problem, whatever the response's shape. It is solved in the cosine transform, where
stationary noise is independent from one coefficient to the next, and the noise's spectrum is
estimated from the residual. Offset, hum and what leaks in from beyond the ends are marginalised.
"""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from scipy import fft, linalg, ndimage
from scipy.interpolate import CubicSpline

from holterbench.chain.basis import GaussianBasis
from holterbench.compensation.waveforms.equations import Equations
from holterbench.signals.arrays import Bools, Complexes, Floats, bridged, runs
from holterbench.signals.response import REFERENCE_HZ

PADDING_S = 100.0
"""Zeros after the input, so that the FFT does not wrap a response's tail round."""

# Sizes are in units of a pulse's or a QRS's height. They are judgements, checked on
# benchmarks/pulses.py, benchmarks/pair.py and Long-Term AF record 10.
_TOP_HZ = 100.0
_TOP_SHARE = 0.4  # of the rate: above it lie the digitiser's filter and its aliases
_LEAK_S = np.array([0.15, 0.35, 0.8, 1.8, 4.0, 9.0])  # time constants
_MIN_NOISE = 0.004  # below it, the spline's own error would pass for shape
_WANDER_BELOW_HZ = 5.0
_MIN_SPOILED = 0.04
_MIN_EXCURSION = 0.2
_SPOILED_SDS = 5.0
_VALID_SD = 0.05  # 5% and 3°
_DISCREPANCY = GaussianBasis.over(0.1, 8, 0.3)
_DISCREPANCY_SD = 0.0015  # a real recorder follows no formula more closely


@dataclass(frozen=True, eq=False)
class Estimate:
    """What a regression found.

    ``response`` and ``response_sd`` are at the equations' frequencies, and assume only that the
    response is smooth. ``noise`` is the rms that no linear recorder explains, wander aside, in
    the samples that were ``used``. ``extra_total`` is the sum of the extra waveforms' sizes, and
    its standard uncertainty.
    """

    equations: Equations
    response: Complexes
    response_sd: Floats
    noise: float
    used: Bools
    extra_total: tuple[float, float]

    @property
    def valid_band_hz(self) -> tuple[float, float]:
        """Where the recording alone fixes the response, without the stages' formulas."""
        frequency_hz = self.equations.frequency_hz
        excess = self.response_sd / np.maximum(np.abs(self.response), 0.5) / _VALID_SD
        below = frequency_hz < REFERENCE_HZ
        loose = excess > max(1.0, excess[below][-1])
        low_hz = frequency_hz[np.flatnonzero(loose & below).max(initial=0) + 1]
        high_hz = frequency_hz[(excess <= 2) | below].max()
        return float(f"{low_hz:.2g}"), float(f"{high_hz:.2g}")


@dataclass(frozen=True, eq=False)
class Regression:
    """The samples of an output, as a linear function of the response at some knots.

    ``columns`` holds the output for a unit real, then imaginary, response at each knot.
    ``extra`` holds any other waveforms that the output may contain, at sizes near 1. ``leak_sd``
    is the likely size of what an unknown input beyond each end leaves in the ``samples``.
    Nothing below ``lowest_hz`` is fitted.
    """

    samples: Floats
    rate_hz: float
    knots_hz: Floats
    columns: Floats
    extra: Floats
    leak_sd: tuple[float, float]
    lowest_hz: float = 0.0

    @classmethod
    def on(
        cls,
        spectrum: Complexes,
        samples: Floats,
        rate_hz: float,
        *,
        leak_sd: tuple[float, float],
        extra: Floats | None = None,
        source_rate_hz: float = np.inf,
        knots: int = 40,
    ) -> "Regression":
        """``spectrum`` is the input's `rfft` above 0 Hz, timed from the first of the samples.

        ``knots`` is how many lie between 0.04 and 30 Hz.
        """
        frequency_hz = np.fft.rfftfreq(2 * len(spectrum), 1 / rate_hz)[1:]
        top_hz = min(_TOP_HZ, _TOP_SHARE * min(rate_hz, source_rate_hz))
        knots_hz = np.concatenate(
            [
                np.geomspace(frequency_hz[0], 0.04, 6, endpoint=False),
                np.geomspace(0.04, 30, knots, endpoint=False),
                np.linspace(30, top_hz, 2 + int((top_hz - 30) / 6)),
            ]
        )
        log_hz = np.log(np.minimum(frequency_hz, top_hz + 3))
        columns = np.empty((2, len(knots_hz), len(samples)))
        for at, unit in enumerate(np.eye(len(knots_hz))):
            shaped = np.append(0, spectrum * CubicSpline(np.log(knots_hz), unit)(log_hz))
            columns[:, at] = fft.irfft([shaped, 1j * shaped])[:, : len(samples)]
        extra = np.empty((0, len(samples))) if extra is None else extra
        return cls(samples, rate_hz, knots_hz, columns.reshape(-1, len(samples)), extra, leak_sd)

    def part(self, span: slice) -> "Regression":
        """Some of the samples."""
        columns, extra = self.columns[:, span], self.extra[:, span]
        return replace(self, samples=self.samples[span], columns=columns, extra=extra)

    def output(self, response: Complexes) -> Floats:
        """What a recorder with this response at the knots would give."""
        return np.append(response.real, response.imag) @ self.columns

    def estimate(self, used: Bools | None = None) -> Estimate:
        """Fit the samples that are ``used``, or else find and leave out those that are spoiled."""
        nuisance, nuisance_sd = self._nuisances()
        design, own = np.vstack([self.columns, nuisance]), len(self.columns)
        prior = linalg.block_diag(_smoothness(self.knots_hz), np.diag(nuisance_sd**-2))
        known = ~np.isnan(self.samples)
        rounds, unspoiled = (3, known) if used is None else (1, used & known)
        for _ in range(rounds):
            used = unspoiled
            gram, projection, mean = self._generalised_least_squares(design, prior, used)
            residual = self.samples - mean @ design
            baseline = self.samples - mean[:own] @ self.columns
            unspoiled = known & ~_spoiled(residual, baseline, used, self.rate_hz)
            if np.mean(unspoiled != used) < 0.002:
                break
        assert used is not None
        response = mean[: own // 2] + 1j * mean[own // 2 : own]
        covariance, extras = np.linalg.inv(gram + prior), slice(len(mean) - len(self.extra), None)
        variance = np.diag(covariance)[:own].reshape(2, -1).mean(axis=0)
        total = float(mean[extras].sum()), float(np.sqrt(covariance[extras, extras].sum()))
        weights, target = _marginalised(gram, projection, nuisance_sd)
        discrepancy = _DISCREPANCY_SD * _DISCREPANCY.in_gain_and_phase(self.knots_hz)
        equations = Equations(
            self.knots_hz, weights, target, silent_below_hz=self.lowest_hz
        ).widened(discrepancy)
        second = round(self.rate_hz)
        wander = ndimage.uniform_filter1d(bridged(residual, used), second)
        noise = float(np.std((residual - wander)[used]))
        return Estimate(equations, response, np.sqrt(variance), noise, used, total)

    def _nuisances(self) -> tuple[Floats, Floats]:
        """Offset, hum, what leaks in from beyond each end, and the extras, with their prior sds."""
        time_s = np.arange(len(self.samples)) / self.rate_hz
        hum = np.exp(2j * np.pi * np.outer([50, 60], time_s))
        leak = np.exp(-time_s / _LEAK_S[:, None])
        columns = [np.ones(len(time_s)), hum.real, hum.imag, leak, leak[:, ::-1], self.extra]
        sd = [10.0, *[0.05] * 4, *np.repeat(self.leak_sd, len(_LEAK_S)), *np.ones(len(self.extra))]
        return np.vstack(columns), np.array(sd)

    def _generalised_least_squares(
        self, design: Floats, prior: Floats, used: Bools
    ) -> tuple[Floats, Floats, Floats]:
        """The whitened normal equations, and the posterior mean."""
        size = fft.next_fast_len(len(used), real=True)
        rows = _filled(np.vstack([design, self.samples]), used, size, self.rate_hz)
        count = int(2 * size * self.knots_hz[-1] / self.rate_hz)
        rows = fft.dct(rows, norm="ortho", overwrite_x=True)[:, :count]
        bands = _bands(int(2 * size * self.lowest_hz / self.rate_hz), count)
        sums = np.array([rows[:, band] @ rows[:, band].T for band in bands])
        # A gap is filled with a line that has no noise, so it adds no degrees of freedom.
        widths = np.array([band.stop - band.start for band in bands]) * used.sum() / size
        slow = sum(band.start < 2 * size * _WANDER_BELOW_HZ / self.rate_hz for band in bands)
        variance = np.full(len(bands), 0.02**2)
        for _ in range(5):
            normal = np.tensordot(1 / variance, sums, 1)
            covariance = np.linalg.inv(normal[:-1, :-1] + prior)
            mean = covariance @ normal[:-1, -1]
            squares = sums @ np.append(-mean, 1) @ np.append(-mean, 1)
            leverage = (sums[:, :-1, :-1] * covariance).sum(axis=(1, 2)) / variance
            variance = _noise_spectrum(squares, np.maximum(widths - leverage, 0.5), slow)
        return normal[:-1, :-1], normal[:-1, -1], mean


def _filled(rows: Floats, used: Bools, size: int, rate_hz: float) -> Floats:
    """Straight lines across each gap. Both sides of the equation get them, so it still holds."""
    reach, at = round(0.2 * rate_hz), np.flatnonzero(used)
    rows = np.pad(rows, ((0, 0), (0, size - len(used))))
    for start, stop in runs(np.pad(~used, (0, size - len(used)), constant_values=True)):
        split = np.searchsorted(at, start)
        sides = [side for side in (at[:split][-reach:], at[split:][:reach]) if len(side)]
        before, after = (rows[:, side].mean(axis=1) for side in (sides[0], sides[-1]))
        rows[:, start:stop] = np.linspace(before, after, stop - start, axis=1)
    return rows


def _bands(first: int, count: int) -> list[slice]:
    """Half octaves of the coefficients, with at least 12 in each."""
    edges = [first]
    while edges[-1] < count:
        edges.append(max(round(1.41 * edges[-1]), edges[-1] + 12))
    edges[-2:] = [count]
    return [slice(*pair) for pair in pairwise(edges)]


def _noise_spectrum(squares: Floats, freedom: Floats, slow: int) -> Floats:
    """Each band's variance. Down through the ``slow`` bands it is level, or rises with wander."""
    variance = np.maximum(squares / freedom, _MIN_NOISE**2)
    level = np.median(variance[max(slow - 1, 0) : slow + 2])
    for band in reversed(range(slow)):
        if variance[band] > level * (1 + 2 * np.sqrt(2 / freedom[band])):
            level = variance[band]
        variance[band] = level
    return variance


def _spoiled(residual: Floats, baseline: Floats, used: Bools, rate_hz: float) -> Bools:
    """Brief artefacts in the residual and large swings of the baseline, with a margin."""
    block = round(0.04 * rate_hz)
    spoiled = np.zeros(len(used), dtype=bool)
    for trace, blocks, floor in ((residual, 25, _MIN_SPOILED), (baseline, 251, _MIN_EXCURSION)):
        means = ndimage.uniform_filter1d(bridged(trace, ~np.isnan(trace)), block)
        level = ndimage.median_filter(means[::block], min(blocks, len(means) // block))
        away = np.abs(means - np.repeat(level, block)[: len(means)])
        spoiled |= away > max(_SPOILED_SDS * 1.4826 * float(np.median(away[used])), floor)
    return np.asarray(ndimage.maximum_filter1d(spoiled, 5 * block))


def _smoothness(knots_hz: Floats) -> Floats:
    """The inverse covariance of a Gaussian process that may do anything over an octave or so."""
    distance = np.subtract.outer(np.log(knots_hz), np.log(knots_hz)) / 0.6
    rough = np.where((knots_hz > 30) | (knots_hz < 0.04), 0.1, 0.003)
    covariance = 0.25 * np.exp(-0.5 * distance**2) + 1 + np.diag(rough**2)
    return np.asarray(np.kron(np.eye(2), np.linalg.inv(covariance)), np.float64)


def _marginalised(gram: Floats, projection: Floats, nuisance_sd: Floats) -> tuple[Floats, Floats]:
    """The knots' own least-squares rows: a square root of the nuisances' Schur complement."""
    own = len(gram) - len(nuisance_sd)
    cross = gram[own:, :own]
    share = np.linalg.solve(gram[own:, own:] + np.diag(nuisance_sd**-2), cross).T
    information, axes = np.linalg.eigh(gram[:own, :own] - share @ cross)
    informed = information > 0.01
    root, axes = np.sqrt(information[informed]), axes.T[informed]
    return root[:, None] * axes, axes @ (projection[:own] - share @ projection[own:]) / root
