"""Which instant of the input each instant of the output holds.

The envelopes of the QRS band, which no scale, polarity or filter changes much, are cross-correlated
over a range of clock ratios. Each beat is then timed against the Wiener-filtered input: a Theil-Sen
line gives the drift, and a spline any wow. What delay is left is found by the fit.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage, signal, stats
from scipy.interpolate import CubicSpline

from holterbench.signals.arrays import Floats, bridged
from holterbench.signals.dsp.resampling import at_rate, resampled
from holterbench.signals.errors import InputError
from holterbench.signals.signal import Signal

SEARCHED_S = 3600.0
SHORTEST_S = 8.0

# Judgements, checked by benchmarks/pair.py.
_BAND_HZ = (3.0, 25.0)
_RATE_HZ = 100.0
_ENVELOPE_HZ = 50.0
_SHORT_PROBE_S, _LONG_PROBE_S = 16.0, 100.0
_SLIP_S = 0.03  # over a probe, between one ratio that is tried and the next
_NEAR_RATIO, _FAR_RATIO = 1.02, 3.0
_SURE, _PLAUSIBLE = 0.9, 0.6  # correlations of the envelopes
_REACH_S = 0.14
_WOW_S = 0.0005  # beats that stray by less than this from a steady clock are left there


@dataclass(frozen=True, eq=False)
class TimeMap:
    """The input's time as ``start_s`` + ``ratio`` · output time + any ``wow`` at that time.

    ``anchor_s`` is the output time about which the match was made.
    """

    start_s: float
    ratio: float
    anchor_s: float
    wow: CubicSpline | None = None

    def __call__(self, output_s: Floats) -> Floats:
        steady_s = self.start_s + self.ratio * output_s
        if self.wow is None:
            return steady_s
        return np.asarray(steady_s + self.wow(np.clip(output_s, *self.wow.x[[0, -1]])))

    def warped(self, source: Signal, start_s: float, length: int, rate_hz: float) -> Floats:
        """The input at the output's samples from ``start_s`` on; NaN beyond its ends."""
        return resampled(source, lambda time_s: self(start_s + time_s), length, rate_hz).samples


def coarse_map(inputs: Sequence[Signal], outputs: Sequence[Signal]) -> TimeMap:
    """Match the two within a few hundredths of a second. Nearly equal clocks are tried first."""
    source, recorded = _envelope(inputs), _envelope(outputs)
    swapped = len(recorded) > len(source)
    short, long = (source, recorded) if swapped else (recorded, source)
    for widest in (_NEAR_RATIO, _FAR_RATIO):
        score, ratio, short_s, long_s = _best_match(short, long, widest)
        if score > _SURE:
            break
    if score < _PLAUSIBLE:
        raise InputError(
            f"the output does not hold the input at any delay, with clocks up to {_FAR_RATIO:g} "
            f"times apart: the best correlation is {score:.2f}. Check that the two files belong "
            "together. If the output is a replay, give its `speed=`"
        )
    ratio, output_s, input_s = (1 / ratio, long_s, short_s) if swapped else (ratio, short_s, long_s)
    return TimeMap(input_s - ratio * output_s, ratio, output_s)


def refined_map(
    coarse: TimeMap, source: Signal, recorded: Floats, start_s: float, rate_hz: float
) -> TimeMap:
    """Time each beat of the ``recorded`` samples, which begin at ``start_s``, against the input."""
    found, output = coarse, in_band(recorded, rate_hz)
    for attempt in range(3):
        expected = in_band(found.warped(source, start_s, len(output), rate_hz), rate_hz)
        # Once the two nearly agree, the recorder's own shaping of each beat can be allowed for.
        expected = _shaped_like(expected, output, rate_hz) if attempt else expected
        time_s, late_s = _beat_lags(expected, output, rate_hz)
        if len(time_s) < 4:
            return found
        time_s += start_s
        input_s = found(time_s - late_s)
        ratio, offset_s = stats.theilslopes(input_s, time_s, method="joint")[:2]
        wow = _wow(time_s, input_s - offset_s - ratio * time_s)
        found = TimeMap(float(offset_s), float(ratio), coarse.anchor_s, wow)
    return found


def _wow(time_s: Floats, stray_s: Floats) -> CubicSpline | None:
    """A curve through the beats' timing errors, if they are more than noise.

    Noise mistimes each beat by itself, whereas wow, or a lost packet, moves neighbours alike.
    """
    apart_s = np.abs(stray_s - ndimage.median_filter(stray_s, 5))
    kept = apart_s < 5 * np.median(np.abs(np.diff(stray_s))) + _WOW_S
    time_s, stray_s = time_s[kept], stray_s[kept]
    spread_s = np.std(stray_s)
    alike = np.std(np.diff(stray_s)) < 1.1 * spread_s
    return CubicSpline(time_s, stray_s) if spread_s > (1 if alike else 4) * _WOW_S else None


def in_band(samples: Floats, rate_hz: float) -> Floats:
    """The QRS band, with no delay. Gaps are bridged."""
    sections = signal.butter(2, _BAND_HZ, "bandpass", fs=rate_hz, output="sos")
    return np.asarray(signal.sosfiltfilt(sections, bridged(samples, ~np.isnan(samples))))


def _envelope(leads: Sequence[Signal]) -> Floats:
    size = int(min(SEARCHED_S, *(lead.duration_s for lead in leads)) * _RATE_HZ)
    power = np.zeros(size)
    for lead in leads:
        own = in_band(at_rate(lead.excerpt(0, SEARCHED_S), _RATE_HZ).read(0, size), _RATE_HZ) ** 2
        power += own / max(own.mean(), 1e-300)
    envelope = np.sqrt(ndimage.gaussian_filter1d(power, 0.025 * _RATE_HZ))
    return np.asarray(envelope[:: round(_RATE_HZ / _ENVELOPE_HZ)])


def _best_match(short: Floats, long: Floats, widest: float) -> tuple[float, float, float, float]:
    """The correlation, the clock ratio, and an instant in each envelope at which they agree."""
    duration_s = len(short) / _ENVELOPE_HZ
    matcher, rough = _Matcher(long), []
    for share in (0.5, 0.2, 0.8):
        step = _SLIP_S / min(_SHORT_PROBE_S, duration_s)
        ratios = np.exp(np.arange(-np.log(widest), np.log(widest), step))
        rough += matcher.matches(short, share * duration_s, _SHORT_PROBE_S, ratios)
        if max(rough)[0] > _SURE:
            break
    fine = []
    for _, ratio, short_s, _ in sorted(rough, reverse=True)[:4]:
        ratios = ratio * np.exp(np.linspace(-step, step, 13))
        fine += matcher.matches(short, short_s, _LONG_PROBE_S, ratios)
    return max(fine)


class _Matcher:
    """Normalised cross-correlation against one long envelope, which a probe may overhang."""

    def __init__(self, long: Floats) -> None:
        self.margin = round(_FAR_RATIO * _LONG_PROBE_S * _ENVELOPE_HZ)
        self.margin = min(self.margin, len(long))
        padded = np.pad(long - long.mean(), self.margin)
        self.size = fft.next_fast_len(len(padded), real=True)
        self.spectrum = fft.rfft(padded, self.size)
        self.sums = np.cumsum(np.pad([padded, padded**2], ((0, 0), (1, 0))), axis=1)
        self.floor = 0.1 * float(np.var(long)) + 1e-300

    def matches(
        self, short: Floats, middle_s: float, length_s: float, ratios: Floats
    ) -> list[tuple[float, float, float, float]]:
        duration_s = (len(short) - 1) / _ENVELOPE_HZ
        half_s = min(length_s, duration_s) / 2
        middle_s = float(np.clip(middle_s, half_s, duration_s - half_s))
        found = []
        for ratio in ratios:
            half = min(int(half_s * ratio * _ENVELOPE_HZ), self.margin)
            places = middle_s * _ENVELOPE_HZ + np.arange(-half, half + 1) / ratio
            probe = np.interp(places, np.arange(len(short)), short)
            probe -= probe.mean()
            total, square = self.sums[:, len(probe) :] - self.sums[:, : -len(probe)]
            energy = np.maximum(square - total**2 / len(probe), self.floor * len(probe))
            products = fft.irfft(self.spectrum * fft.rfft(probe, self.size).conj(), self.size)
            scores = products[: len(energy)] / np.sqrt(energy * (probe @ probe) + 1e-300)
            long_s = (scores.argmax() + half - self.margin) / _ENVELOPE_HZ
            found.append((float(scores.max()), float(ratio), middle_s, float(long_s)))
        return found


def _shaped_like(expected: Floats, output: Floats, rate_hz: float) -> Floats:
    """``expected`` through the short Wiener filter that makes it most like ``output``."""
    reach = round(0.04 * rate_hz)
    lagged = np.lib.stride_tricks.sliding_window_view(np.pad(expected, reach), 2 * reach + 1)
    gram = lagged.T @ lagged
    taps = np.linalg.solve(gram + 1e-4 * gram[0, 0] * np.eye(len(gram)), lagged.T @ output)
    return np.asarray(lagged @ taps)


def _beat_lags(expected: Floats, output: Floats, rate_hz: float) -> tuple[Floats, Floats]:
    """When the input's steepest parts come in the output, and how much later than expected."""
    half, reach = round(0.12 * rate_hz), round(_REACH_S * rate_hz)
    power = ndimage.uniform_filter1d(expected**2, half)
    peaks = signal.find_peaks(power, distance=0.3 * rate_hz)[0]
    peaks = peaks[(peaks > half + reach) & (peaks < len(power) - half - reach - 1)]
    if not len(peaks):
        return np.empty(0), np.empty(0)
    peaks = peaks[power[peaks] > 0.25 * np.percentile(power[peaks], 80)]
    taper = np.hanning(2 * half + 1)

    def lags(trace: Floats) -> Floats:
        spans = ((at - half, at + half + 1) for at in peaks)
        products = np.array(
            [np.correlate(trace[a - reach : b + reach], taper * expected[a:b]) for a, b in spans]
        )
        products *= np.sign(np.median(products.max(axis=1) + products.min(axis=1)))  # the polarity
        best = products[:, 1:-1].argmax(axis=1) + 1
        before, here, after = (products[np.arange(len(best)), best + n] for n in (-1, 0, 1))
        bend = np.where((here > before) & (here > after), before - 2 * here + after, np.nan)
        return np.asarray(best + 0.5 * (before - after) / bend)

    # The taper shifts the peak of a lopsided beat, so the input's lag against itself is taken off.
    late_s = (lags(output) - lags(expected)) / rate_hz
    timed = ~np.isnan(late_s)
    return peaks[timed] / rate_hz + late_s[timed], late_s[timed]
