"""The timing tone's cycles, counted without a break from a capture's first point to its last.

Where the tone is lost, the count goes on by prediction, which is called holdover. Under 1% wow a
steady guess is a whole cycle out within two seconds. But wow comes from rotating parts, so it
repeats. An autoregressive (AR) model of the instantaneous frequency on either side interpolates it,
with a standard error. The tone's phase on the far side then leaves only a whole number of cycles
open. The constants are judgements, tried in benchmarks/tape_restoration.py.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from holterbench.compensation.tape.timing_tone import TimingTone
from holterbench.signals.arrays import Floats, Ints

_ORDERS = (48, 16, 4)
"""The longest is used for which there is enough unbroken tone."""
_ROWS_PER_COEFFICIENT = 4
_LONGEST_PREDICTED = 150
_SD_INFLATION = 1.5  # a model underestimates its error on the data that it was fitted to
_MIN_LOG_ODDS = np.log(1000)
_MIN_SD_CYCLES = 0.04
_MAX_MISS_SD = 5.0
_STEP_POINTS = 12  # five steps a second are enough for wow
_CONTEXT_STEPS = 450
_INDEX_POINTS = 1024
_BLOCK_POINTS = 64 * _INDEX_POINTS


@dataclass(frozen=True, eq=False)
class Holdover:
    """The likeliest ``frequencies`` in a gap, and the standard error of their sum, in cycles."""

    frequencies: Floats
    sd_cycles: float

    def rules_out_slip(self, miss_cycles: float) -> bool:
        """Whether a count that ends this far from the tone's own phase has slipped no cycle."""
        miss, sd = abs(miss_cycles), max(self.sd_cycles, _MIN_SD_CYCLES)
        log_odds = ((1 - miss) ** 2 - miss**2) / (2 * sd**2)
        return bool(log_odds > _MIN_LOG_ODDS and miss < _MAX_MISS_SD * sd)


def holdover(frequencies: Floats, start: int, stop: int) -> Holdover:
    """Predict ``frequencies[start:stop]``, in cycles a step. All that are unknown are NaN."""
    known = frequencies[~np.isnan(frequencies)]
    count = stop - start
    if len(known) < 3:
        return Holdover(np.zeros(count), float(count))
    wow = frequencies - known.mean()
    for order in _ORDERS if count <= _LONGEST_PREDICTED else ():
        rows = sliding_window_view(np.pad(wow, order, constant_values=np.nan), order + 1)
        rows = rows[~np.isnan(rows.sum(axis=1))]
        if len(rows) >= _ROWS_PER_COEFFICIENT * order:
            predicted, sd = _interpolated(wow, start, stop, _whitening_filter(rows))
            return Holdover(predicted + known.mean(), _SD_INFLATION * sd)
    return Holdover(np.full(count, known.mean()), float(known.std()) * count)


def _whitening_filter(rows: Floats) -> Floats:
    """The AR prediction-error filter of unit output variance, by forward-backward least squares."""
    order = rows.shape[1] - 1
    products = rows.T @ rows
    products += products[::-1, ::-1]  # wow is the same backwards
    products += np.eye(order + 1) * (1e-8 * products[0, 0] + 1e-12)
    taps = np.append(-np.linalg.solve(products[:-1, :-1], products[:-1, -1]), 1.0)
    return np.asarray(taps / np.sqrt(taps @ products @ taps / (2 * (len(rows) - order))))


def _interpolated(wow: Floats, start: int, stop: int, whitener: Floats) -> tuple[Floats, float]:
    """Least-squares AR interpolation: the missing values, and the standard error of their sum.

    With prediction errors e = e₀ + A·x, where x is missing, x = −(AᵀA)⁻¹Aᵀe₀. Its covariance is
    (AᵀA)⁻¹.
    """
    reach = 2 * len(whitener)
    near = np.pad(wow, reach, constant_values=np.nan)[start : stop + 2 * reach]
    missing = np.flatnonzero(np.isnan(near))
    errors = np.correlate(np.nan_to_num(near), whitener)
    lag = missing - np.arange(len(errors))[:, None]
    design = np.where((lag >= 0) & (lag < len(whitener)), whitener.take(lag, mode="clip"), 0.0)
    # The prior holds values that few errors depend on, at the window's ends.
    precision = design.T @ design + np.eye(len(missing)) / (100 * np.nanvar(wow) + 1e-12)
    ours = (missing >= reach) & (missing < reach + stop - start)
    values, weights = np.linalg.solve(precision, np.column_stack([-design.T @ errors, ours])).T
    return values[ours], float(np.sqrt(weights[ours].sum()))


@dataclass(frozen=True)
class PossibleSlip:
    """A lost stretch, in points, after which the count may be out by about ``cycles``."""

    start: int
    stop: int
    cycles: float


class CycleCount:
    """Converts between points of the tone and cycles.

    ``frequencies`` samples the instantaneous frequency, in cycles a point, where the tone is known.
    """

    def __init__(self, tone: TimingTone) -> None:
        self._tone = tone
        self.slips: list[PossibleSlip] = []
        self._offsets = np.zeros(len(tone.lost) + 1)
        bridges = [self._bridge(number) for number in range(len(tone.lost))]
        self._knots, self._knot_deviation = map(np.concatenate, zip(*bridges, strict=True))
        index, frequencies = [], []
        for start in range(0, len(tone.deviation) + _INDEX_POINTS, _BLOCK_POINTS):
            index.append(self._read(start, start + _BLOCK_POINTS)[::_INDEX_POINTS].copy())
            frequencies.append(
                self._frequencies(start, _BLOCK_POINTS // _STEP_POINTS)[1].astype(np.float32)
            )
        self._index = np.concatenate(index)
        held = np.concatenate(frequencies)
        self.frequencies = tone.frequency + held[~np.isnan(held)].astype(np.float64) / _STEP_POINTS

    def cycles_at(self, point: float) -> float:
        before = int(point)
        return float(np.interp(point - before, [0, 1], self._read(before, before + 2)))

    def points_at(self, cycles: Floats) -> Floats:
        """When the count reached each of ``cycles``, which lie close together or are few."""
        place = np.searchsorted(self._index, cycles, "right") - 1
        first, last = max(int(place.min()), 0), max(int(place.max()), 0) + 1
        if last - first > len(cycles):
            return np.concatenate([self.points_at(one) for one in cycles[:, None]])
        counts = self._read(first * _INDEX_POINTS, last * _INDEX_POINTS + 1)
        return np.asarray(first * _INDEX_POINTS + np.interp(cycles, counts, np.arange(len(counts))))

    def _read(self, start: int, stop: int) -> Floats:
        points = np.arange(start, stop)
        passed, lost = self._place(points)
        deviation = self._tone.deviation.read(start, stop) + self._offsets[passed]
        deviation[lost] = np.interp(points[lost], self._knots, self._knot_deviation)
        return np.asarray(deviation + self._tone.frequency * points)

    def _place(self, points: Ints) -> tuple[Ints, Ints]:
        """How many lost stretches have begun by each point, and which points lie in one."""
        passed = np.searchsorted(self._tone.lost[:, 0], points, "right")
        ends = self._tone.lost[np.maximum(passed - 1, 0), 1]
        return passed, np.flatnonzero((points < ends) | (passed == len(self._tone.lost)))

    def _frequencies(self, start: int, steps: int) -> tuple[Floats, Floats]:
        """The phase at each step from ``start``, and its changes; NaN where the tone was lost."""
        points = start + _STEP_POINTS * np.arange(steps + 1)
        deviation = self._tone.deviation.read(start, points[-1] + 1)[::_STEP_POINTS].copy()
        passed, lost = self._place(points)
        deviation[lost] = np.nan
        return deviation, np.where(np.diff(passed) == 0, np.diff(deviation), np.nan)

    def _bridge(self, number: int) -> tuple[Ints, Floats]:
        """Knots across a lost stretch. Settles the whole cycles to add after it."""
        start, stop = self._tone.lost[number].tolist()
        is_first, is_last = number == 0, number == len(self._tone.lost) - 1
        steps = -(-(stop - start + 1) // _STEP_POINTS)
        first = stop - steps * _STEP_POINTS if is_first else start - 1
        deviation, frequencies = self._frequencies(
            first - _CONTEXT_STEPS * _STEP_POINTS, steps + 2 * _CONTEXT_STEPS
        )
        found = holdover(frequencies, _CONTEXT_STEPS, _CONTEXT_STEPS + steps)
        gained = np.append(0.0, np.cumsum(found.frequencies))
        before, after = deviation[_CONTEXT_STEPS], deviation[_CONTEXT_STEPS + steps]
        knots = first + _STEP_POINTS * np.arange(steps + 1)
        if is_first:
            return knots, after + gained - gained[-1]
        if is_last:
            return knots, before + self._offsets[number] + gained
        whole = np.rint(before + gained[-1] - after)
        miss = after + whole - before - gained[-1]
        self._offsets[number + 1] = self._offsets[number] + whole
        if not found.rules_out_slip(miss):
            self.slips.append(PossibleSlip(start, stop, max(found.sd_cycles, 1.0)))
        return knots, before + self._offsets[number] + gained + np.linspace(0, miss, steps + 1)
