"""Finds the sample rate and the lost packets from stamps that a computer put on arrival.

The last row of a burst, sample n, is stamped t = t0 + n T + d, with a delay d >= 0. A stall
raises d for a while; a loss raises the lower envelope of t - row T for good. So the losses are
the steps in that envelope, and T is the least-squares slope between them.

A loss is a step of more than half a packet, 0.6 T, and 1.5 times the median delay. If the bursts
keep step in packets of one size, each loss is rounded to whole packets, and one line is fitted
through them all.
"""

from typing import NamedTuple

import numpy as np

from holterbench.signals.arrays import Floats, Ints
from holterbench.signals.formats.limits import check_rate, most_missing
from holterbench.signals.formats.options import Reading
from holterbench.signals.formats.tables.time_axis import TimeAxis, roundest_rate
from holterbench.signals.signal import BLOCK_SAMPLES, Signal, first_samples

# These are judgements, set on the simulated serial and Bluetooth links of benchmarks/stamps.py.
# tests/signals/formats/test_time_columns.py holds them to their score there.
_ENVELOPE_S = 10.0  # the envelope is the least delay over this long
_FEWEST_BURSTS = 5
_LOSS_PACKETS, _LOSS_SAMPLES, _LOSS_DELAYS = 0.5, 0.6, 1.5  # a loss is longer than each of these
_LOSS_SPACING_BURSTS = 4  # losses that are nearer count as one
_SURE_LOSS_PACKETS = 20  # a shorter loss can be counted exactly in packets
_LONGEST_STALL_S = 1.0
_IN_STEP_SHARE = 0.9  # of the bursts, which must end on a whole packet
_CLOCK_DRIFT, _MOST_DRIFT = 1e-4, 2e-3  # more than the first draws a caution; the second, a refusal


class _Fit(NamedTuple):
    """A sample period fitted to arrivals, with the first burst after each loss and the time lost.

    ``stray_s`` is how far the envelope moves between losses, beyond what the delays explain.
    """

    period_s: float
    relative_error: float
    firsts: Ints
    jumps_s: Floats
    stray_s: float
    span_s: float

    @property
    def is_level(self) -> bool:
        return self.stray_s <= _CLOCK_DRIFT * self.span_s


def fit_arrivals(stamps: Signal, seconds_per_unit: float, reading: Reading) -> TimeAxis | None:
    """None if the stamps are not those of an even rate with delays and losses."""
    rows, times_s = _burst_ends(stamps, seconds_per_unit)
    if len(rows) < _FEWEST_BURSTS:
        return None
    packet = _packet_size(rows)
    # A port that is polled can look like a higher rate with many losses, so try the mean rate too.
    guesses_s = _rough_period_s(rows, times_s), (times_s[-1] - times_s[0]) / (rows[-1] - rows[0])
    fits = [_fit(rows, times_s, guess_s, packet) for guess_s in guesses_s if 1e-7 < guess_s < 1e5]
    fit = min(
        fits, key=lambda fit: (0 if fit.is_level else fit.stray_s, len(fit.firsts)), default=None
    )
    if fit is None or fit.period_s <= 0 or fit.stray_s > _MOST_DRIFT * fit.span_s:
        return None
    crowded = np.count_nonzero(np.diff(fit.firsts) <= 2 * _LOSS_SPACING_BURSTS)
    lost = packet * np.maximum(np.rint(fit.jumps_s / (packet * fit.period_s)), 1)
    if crowded > 5 + len(fit.firsts) / 2 or lost.sum() > most_missing(len(stamps)):
        return None
    if not fit.is_level:
        reading.caution(
            "uneven-stamps",
            f"its time stamps stray from an even rate by over {1000.0 * fit.stray_s:.2g} ms, so "
            "its rate and gaps are less certain. If you know the rate, give `sample_rate_hz=`",
        )
    period_s, error = fit.period_s, fit.relative_error
    if packet > 1 and len(lost) and lost.max() < _SURE_LOSS_PACKETS * packet:
        # Short losses of whole packets are known exactly, so one line runs through them all.
        shifts = np.r_[0, np.cumsum(lost)][np.searchsorted(fit.firsts, range(len(rows)), "right")]
        (period_s, _), covariance = np.polyfit(rows + shifts, times_s, 1, cov=True)
        error = 2 * np.sqrt(covariance[0, 0]) / period_s
    rate_hz = roundest_rate(1 / period_s, max(error, 1e-9))
    check_rate(rate_hz, reading.path)
    reading.assume(
        f"its time stamps are times of arrival, and the rows are evenly spaced at {rate_hz:.7g} Hz"
    )
    starts = np.r_[0, rows[fit.firsts - 1] + 1]
    return TimeAxis.of(rate_hz, starts, np.r_[0, np.cumsum(lost)], len(stamps))


def _fit(rows: Ints, times_s: Floats, period_s: float, packet: int) -> _Fit:
    """Refine a guess of the period, by finding the losses and the slope between them in turn."""
    burst = float(np.diff(rows).mean())
    window = max(round(_ENVELOPE_S / (period_s * burst)), 2 * _LOSS_SPACING_BURSTS)
    least_loss = max(_LOSS_PACKETS * packet, _LOSS_SAMPLES)
    for _ in range(3):
        delays_s = times_s - rows * period_s
        firsts, jumps_s = _losses(delays_s, window, least_loss * period_s)
        stretch = np.searchsorted(firsts, np.arange(len(rows)), "right")
        places, residuals_s = (_less_stretch_means(x, stretch) for x in (rows, delays_s))
        spread = max(float(places @ places), 1.0)
        slope_s = float(places @ residuals_s / spread)
        period_s, residuals_s = period_s + slope_s, residuals_s - slope_s * places
    window = min(window, len(rows) // 4)
    delay_s = least_loss * period_s + float(np.median(np.abs(np.diff(residuals_s))))
    return _Fit(
        period_s=period_s,
        relative_error=float(2 * residuals_s.std() / np.sqrt(spread) / period_s),
        firsts=firsts,
        jumps_s=jumps_s,
        stray_s=_envelope_range(residuals_s, stretch, window) - delay_s,
        span_s=float(np.bincount(stretch).max() * burst * period_s),
    )


def _packet_size(rows: Ints) -> int:
    """The largest number of samples such that nearly every burst holds a multiple of it."""
    ends = rows[:-1]
    smallest = int(np.quantile(np.diff(rows), 0.25, method="lower"))
    for size in (size for size in range(smallest, 1, -1) if smallest % size == 0):
        in_step = ends % size == np.bincount(ends % size).argmax()
        if in_step.mean() > _IN_STEP_SHARE and in_step[:3].any() and in_step[-3:].any():
            return size
    return 1


def _rough_period_s(rows: Ints, times_s: Floats) -> float:
    """The median period over spans of 16 bursts.

    A first median, over spans of two bursts, shows which spans hold a loss and must be left out.
    """
    period_s = np.inf
    for lag in (2, min(len(rows) // 3, 16)):
        spans, taken_s = rows[lag:] - rows[:-lag], times_s[lag:] - times_s[:-lag]
        is_whole = taken_s < (spans + max(np.diff(rows).mean() / 2, 1)) * period_s
        period_s = np.median((taken_s / spans)[is_whole]) if is_whole.any() else period_s
    return float(period_s)


def _burst_ends(stamps: Signal, seconds_per_unit: float) -> tuple[Ints, Floats]:
    """The last row of each burst, and its time. There are none if the stamps are exact."""
    opening = first_samples(stamps, 1 << 14)
    lag = max(len(opening) // 8, 1)
    step = np.median(opening[lag:] - opening[:-lag]) / lag if len(opening) > lag else 0.0
    # Some programs stamp a packet's last row on arrival, and space its other rows evenly before it.
    uneven = np.flatnonzero(np.abs(np.diff(opening) - step) > step / 4)
    is_backdated = _FEWEST_BURSTS <= len(uneven) < len(opening) / 2
    packet = int(np.gcd.reduce(np.diff(uneven))) if is_backdated else 1
    rows, times, early = [], [], 0
    for start in range(0, len(stamps), BLOCK_SAMPLES):
        block = stamps.read(start, min(start + BLOCK_SAMPLES, len(stamps)) + 1)
        steps = np.diff(block)
        ends = np.flatnonzero(~(np.abs(steps) <= step / 2))
        if packet > 1:
            ends = np.arange((uneven[0] - start) % packet, len(steps), packet)
        early += int(np.count_nonzero(steps < 0.9 * step))
        rows.append(start + ends)
        times.append((block[ends] - opening[0]) * seconds_per_unit)
    # One repeated or misplaced row is a fault in the file, and is not taken for jitter.
    count = None if early > 3 else 0
    return np.concatenate(rows)[:count], np.concatenate(times)[:count]


def _losses(delays_s: Floats, window: int, least_s: float) -> tuple[Ints, Floats]:
    """The first burst after each loss, and the time lost there, which is over ``least_s``."""
    from scipy.ndimage import minimum_filter1d
    from scipy.signal import find_peaks

    envelope = minimum_filter1d(delays_s, window, mode="nearest", origin=-(window // 2))
    least_s = max(least_s, _LOSS_DELAYS * float(np.median(delays_s - envelope)))
    rises = np.diff(envelope, prepend=envelope[0], append=envelope[-1])
    firsts = find_peaks(rises, height=least_s / 3, distance=_LOSS_SPACING_BURSTS)[0]
    while True:
        edges = np.r_[0, firsts, len(delays_s)].tolist()
        jumps_s = np.array(
            [
                delays_s[at : min(at + window, after)].min()
                - delays_s[max(at - window, before) : at].min()
                for before, at, after in zip(edges, edges[1:], edges[2:], strict=False)
            ]
        )
        # Too few bursts follow the last steps to tell a loss from a delay, unless it is long.
        is_late = firsts > len(delays_s) - max(_LOSS_SPACING_BURSTS, window / 10)
        is_real = jumps_s > np.where(is_late, least_s + _LONGEST_STALL_S, least_s)
        if is_real.all():
            # A late burst just before a loss lifts the envelope part of the way. If it rises
            # again at the next burst, the loss is there.
            return firsts + (rises[firsts + 1] > jumps_s / 4), jumps_s
        firsts = firsts[is_real]


def _less_stretch_means(values: Floats | Ints, stretch: Ints) -> Floats:
    return np.asarray(values - (np.bincount(stretch, values) / np.bincount(stretch))[stretch])


def _envelope_range(residuals_s: Floats, stretch: Ints, window: int) -> float:
    """How far the lower envelope moves within a stretch, at most."""
    parts = np.split(residuals_s, np.flatnonzero(np.diff(stretch)) + 1)
    whole = (part[: len(part) // window * window] for part in parts if len(part) >= window)
    return max((float(np.ptp(part.reshape(-1, window).min(axis=1))) for part in whole), default=0.0)
