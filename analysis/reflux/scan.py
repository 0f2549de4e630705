"""One pass over a pH signal: its episodes, its acid and valid time, and a trend."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from holterbench.analysis.diary.reader import Period
from holterbench.signals.arrays import Bools, Floats, envelope, frozen
from holterbench.signals.progress import Progress
from holterbench.signals.signal import BLOCK_SAMPLES, Signal

ACID_PH = 4.0
CLEARED_PH = 5.0
CLEARED_S = 18.0
PH_SCALE = 0.0, 14.0
"""A reading at or beyond either end is a fault of the electrode or the recorder."""

_TREND_POINTS = 20_000
_LOW, _HIGH, _MISSING = range(3)


@dataclass(frozen=True, eq=False)
class PhTrend:
    """The start and the extremes of pH of at most 20,000 stretches; NaN where there is none."""

    time_s: Floats
    lowest_ph: Floats
    highest_ph: Floats

    def __repr__(self) -> str:
        return f"<PhTrend: {len(self.time_s):,} points>"


@dataclass(frozen=True)
class Exposure:
    """Acid exposure: the time with a valid reading, and the part of it below pH 4."""

    valid_s: float
    acid_s: float

    @property
    def acid_pct(self) -> float:
        """Acid time as a percentage of valid time."""
        return 100 * self.acid_s / self.valid_s if self.valid_s else math.nan


@dataclass(frozen=True)
class RefluxEpisode:
    """One episode of reflux, timed in seconds from the recording's start.

    ``posture`` is that at its start, and ``post_prandial`` says that it began at a meal or within
    an hour after; both are None without a written diary. A cut boundary is hidden by a gap or by an
    end of the recording.
    """

    start_s: float
    end_s: float
    nadir_ph: float
    posture: Literal["upright", "supine"] | None
    post_prandial: bool | None
    cut_start: bool = False
    cut_end: bool = False

    @property
    def duration_s(self) -> float:
        """Its length in seconds."""
        return self.end_s - self.start_s


@dataclass(frozen=True, eq=False)
class Scan:
    """All that one pass over a pH signal finds. The episodes know nothing of the diary yet."""

    episodes: tuple[RefluxEpisode, ...]
    gaps: tuple[Period, ...]
    total: Exposure
    upright: Exposure
    supine: Exposure
    out_of_range_s: float
    trend: PhTrend


def scan_ph(
    ph: Signal, supine: Sequence[Period], excluded: Sequence[Period], progress: Progress
) -> Scan:
    """``excluded`` periods are treated as gaps, though the trend still shows them."""
    step = math.ceil(len(ph) / _TREND_POINTS)
    size = step * math.ceil(BLOCK_SAMPLES / step)
    finder = _EpisodeFinder(ph.rate_hz)
    counts, out_of_range = np.zeros((2, 2), dtype=np.int64), 0
    extremes = []
    for number, block in enumerate(ph.blocks(size)):
        offset = number * size
        progress("Finding reflux", offset / len(ph))
        valid = (block > PH_SCALE[0]) & (block < PH_SCALE[1])
        out_of_range += int(np.count_nonzero(~valid & ~np.isnan(block)))
        readings = np.where(valid, block, np.nan)
        extremes.append(envelope(readings, step))
        valid &= ~_within(excluded, offset, len(block), ph.rate_hz)
        lying = _within(supine, offset, len(block), ph.rate_hz)
        for column, mask in enumerate((valid, valid & (block < ACID_PH))):
            counts[:, column] += np.count_nonzero(mask & ~lying), np.count_nonzero(mask & lying)
        finder.feed(readings, valid, offset)
    finder.finish(len(ph))
    progress("Finding reflux", 1.0)
    time_s = np.arange(0, len(ph), step) / ph.rate_hz
    total, upright, lying_down = (
        Exposure(*(row / ph.rate_hz).tolist()) for row in (counts.sum(axis=0), *counts)
    )
    return Scan(
        tuple(finder.episodes),
        tuple(finder.gaps),
        total,
        upright,
        lying_down,
        out_of_range / ph.rate_hz,
        PhTrend(frozen(time_s), *map(frozen, np.concatenate(extremes).T)),
    )


def _samples(time_s: float, rate_hz: float) -> int:
    """The first sample at or after a time; a rate read from a file is not quite exact."""
    return math.ceil(time_s * rate_hz - 1e-3)


def _within(periods: Sequence[Period], offset: int, count: int, rate_hz: float) -> Bools:
    mask = np.zeros(count, dtype=bool)
    for period in periods:
        first, stop = (_samples(t, rate_hz) - offset for t in (period.start_s, period.end_s))
        mask[max(first, 0) : max(stop, 0)] = True
    return mask


class _EpisodeFinder:
    """Follows runs of low, high and missing samples from block to block.

    A gap as long as the clearing time could hide an episode's end, so it cuts the episode.
    A shorter one neither ends it nor counts towards the clearing time.
    """

    def __init__(self, rate_hz: float) -> None:
        self.episodes: list[RefluxEpisode] = []
        self.gaps: list[Period] = []
        self._rate_hz, self._clearing = rate_hz, max(_samples(CLEARED_S, rate_hz), 1)
        self._start: int | None = None
        self._rise: int | None = None
        self._gap: int | None = None
        self._high = 0
        self._nadir = math.inf

    def feed(self, readings: Floats, valid: Bools, offset: int) -> None:
        state = (readings > CLEARED_PH).astype(np.int8)
        state[~valid] = _MISSING
        starts = np.flatnonzero(np.diff(state, prepend=np.int8(-1)))
        kinds = state[starts]
        # Noise about pH 5 makes many brief rises, which end nothing: drop them in one step.
        brief = (kinds[1:-1] == _HIGH) & (np.diff(starts)[1:] < self._clearing)
        kinds[1:-1][brief & (kinds[:-2] == _LOW) & (kinds[2:] == _LOW)] = _LOW
        changes = np.diff(kinds, prepend=np.int8(-1)) != 0
        edges = [*starts[changes].tolist(), len(state)]
        for kind, first, stop in zip(kinds[changes].tolist(), edges, edges[1:], strict=False):
            if kind == _MISSING:
                self._gap = offset + first if self._gap is None else self._gap
                continue
            self._leave_gap(offset + first)
            if kind == _LOW:
                self._low(readings[first:stop], offset + first)
            elif self._start is not None:
                self._rise = offset + first if self._rise is None else self._rise
                self._high += stop - first
                if self._high >= self._clearing:
                    self._close(self._rise, cut=False)

    def finish(self, length: int) -> None:
        last = length if self._gap is None else self._gap
        self._leave_gap(length)
        self._close(last, cut=True)

    def _low(self, readings: Floats, first: int) -> None:
        self._rise, self._high = None, 0
        nadir = float(readings.min())
        if nadir < ACID_PH:
            self._nadir = min(self._nadir, nadir)
            if self._start is None:
                self._start = first + int(np.argmax(readings < ACID_PH))

    def _leave_gap(self, stop: int) -> None:
        if self._gap is not None and stop - self._gap >= self._clearing:
            self._close(self._gap, cut=True)
            self.gaps.append(Period(self._gap / self._rate_hz, stop / self._rate_hz))
        self._gap = None

    def _close(self, stop: int, cut: bool) -> None:
        if self._start is not None:
            start_s, end_s = self._start / self._rate_hz, (self._rise or stop) / self._rate_hz
            resumes = start_s == (self.gaps[-1].end_s if self.gaps else 0)
            self.episodes += [RefluxEpisode(start_s, end_s, self._nadir, None, None, resumes, cut)]
        self._start, self._rise, self._high, self._nadir = None, None, 0, math.inf
