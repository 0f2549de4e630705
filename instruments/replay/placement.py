"""Where each segment lies in a capture, and where a part of it was cut out.

Each third of a second is correlated with the segment's code at every shift of a whole pilot
cycle. The best path through those scores is a local alignment (Smith-Waterman): it may start and
end anywhere, and pays a penalty to change its shift, which is what a lost packet does.
"""

from dataclasses import dataclass, replace
from itertools import groupby, pairwise

import numpy as np
from scipy import fft

from holterbench.instruments.programmes.programme import PILOT_HZ, Programme, ProgrammeSegment
from holterbench.instruments.replay.clock import alias_hz
from holterbench.instruments.replay.sync import (
    BAND_PER_CYCLE,
    Sync,
    band_shape,
    zero_phase_filtered,
)
from holterbench.signals.arrays import Bools, Floats
from holterbench.signals.errors import InputError

# These are judgements, checked by benchmarks/digital_route.py and tape_measurement.py.
_BLOCK_CYCLES = 12
_NOTCH_SD_HZ = 0.5
_MIN_CORRELATION = 0.45
_SHIFT_PENALTY = 2.0
_GAP_SCORE = -0.05
_MIN_SCORE = 4.0
_ABANDONED_SCORE = 12.0  # below the best so far
_MAX_PAUSE_S = 60.0
_EDGES_S = 1.3  # of a segment, hidden by the notches' ringing
_SHORTFALL_S = 5.0
_MAX_LOST_TABLE_S = 5.0


@dataclass(frozen=True)
class Placement:
    """Where a segment lies, in pilot cycles. Its table begins at ``origin``, after any slips.

    Each of ``slips`` is a cycle, and how many whole cycles of the table are skipped there.
    """

    segment: ProgrammeSegment
    start: int
    stop: int
    origin: int
    slips: tuple[tuple[int, int], ...]

    @property
    def whole_span(self) -> tuple[int, int]:
        """Where the segment starts and ends, if it was played in whole tables."""
        period, skipped = self.segment.pilot_cycles, sum(count for _, count in self.slips)
        length = self.segment.repeats * period - skipped
        tables = round(((self.start + self.stop + length) / 2 - self.origin) / period)
        return self.origin + tables * period - length, self.origin + tables * period


def place_segments(sync: Sync, programme: Programme) -> list[Placement]:
    """Every segment with a pilot, each at its full length, or else the reason why not."""
    sync_segment = programme.timed_segments[0]
    pilot_end = sync.track.cycles[np.flatnonzero(sync.track.locked)[-1]]
    missing = np.zeros(len(sync.band) // BAND_PER_CYCLE, dtype=np.bool_)
    for start, stop in np.maximum(sync.cycles_at(sync.gaps_s), 0).astype(np.int64):
        missing[start : stop + 1] = True
    placements: list[Placement] = []
    for segment in programme.timed_segments:
        after = placements[-1].stop if placements else sync.origin - 2 * segment.pilot_cycles
        place = _place(sync, sync_segment, segment, missing, max(after - round(PILOT_HZ), 0))
        held_s = _held_s(place, missing) if place else 0.0
        if place and held_s >= segment.duration_s - _SHORTFALL_S:
            placements.append(place)
            continue
        if (pilot_end - (place.start if place else after)) / PILOT_HZ < segment.duration_s + 1:
            raise InputError(
                f"the capture is cut short, and ends before the segment {segment.name!r} does."
                " Record the whole programme"
            )
        if place:
            raise InputError(
                f"the segment {segment.name!r} lasts {held_s:.0f} s, and should last"
                f" {segment.duration_s:.0f} s. The capture may be cut short, broken by lost"
                " samples or noise, or made from another plan"
            )
        raise InputError(
            f"the segment {segment.name!r} was not found. The capture may be made from another"
            " plan, have too much cut out, or be too noisy"
        )
    return placements


def _held_s(place: Placement, missing: Bools) -> float:
    """The length found, with what was cut out of it and what is missing at either end."""
    length = place.segment.repeats * place.segment.pilot_cycles
    ends = (
        missing[max(place.stop - length, 0) : place.start],
        missing[place.stop : place.start + length],
    )
    skipped = sum(cycles for _, cycles in place.slips)
    return (place.stop - place.start + skipped + sum(map(np.count_nonzero, ends))) / PILOT_HZ


def _place(
    sync: Sync,
    sync_segment: ProgrammeSegment,
    segment: ProgrammeSegment,
    missing: Bools,
    after: int,
) -> Placement | None:
    """Find a segment by its code. The tones cannot show a table's start, so they are removed."""
    period = segment.pilot_cycles
    tone_hz = np.append(segment.tone_hz, alias_hz(segment.tone_hz, sync.digital_rate_hz))

    def notches(hz: Floats) -> Floats:
        distance = (hz - tone_hz[:, None]) / _NOTCH_SD_HZ
        return np.asarray(np.prod(1 - np.exp(-0.5 * distance**2), axis=0))

    hz = np.arange(period + 1) / segment.period_s
    transfer = np.interp(hz, sync_segment.code_bins / sync_segment.period_s, sync.transfer)
    code = fft.irfft(segment.phasors_mv[: period + 1] * transfer * band_shape(hz) * notches(hz))
    reach = round((2 * segment.duration_s + _MAX_PAUSE_S) * PILOT_HZ)
    count = min(reach, len(missing) - after) // _BLOCK_CYCLES
    if count < 1:
        return None
    stop = after + count * _BLOCK_CYCLES
    band = zero_phase_filtered(sync.band[BAND_PER_CYCLE * after : BAND_PER_CYCLE * stop], notches)
    size = BAND_PER_CYCLE * _BLOCK_CYCLES
    shifted = code[(BAND_PER_CYCLE * np.arange(period)[:, None] + np.arange(size)) % len(code)]
    scores = _unit_rows(band.reshape(count, size)) @ _unit_rows(shifted).T - _MIN_CORRELATION
    # A gap is little evidence against the segment.
    gapped = missing[after:stop].reshape(count, _BLOCK_CYCLES).any(axis=1)
    scores[gapped] = np.maximum(scores[gapped], _GAP_SCORE)
    path = _best_path(scores)
    if not path:
        return None
    starts = [next(blocks) for _, blocks in groupby(path, key=lambda step: step[1])]
    early = min(period // 4, round(PILOT_HZ))  # the most that a repeated packet slips back
    slips = [
        (after + block * _BLOCK_CYCLES, (shift - before + early) % period - early)
        for (_, before), (block, shift) in pairwise(starts)
    ]
    first, last = (after + block * _BLOCK_CYCLES for block in (path[0][0], path[-1][0] + 1))
    place = Placement(segment, first, last, after - path[-1][1], tuple(slips))
    # The code cannot count whole tables that were cut out, but the segment's length can.
    tables = round((segment.duration_s - _held_s(place, missing) - _EDGES_S) / segment.period_s)
    if slips and tables > 0 and segment.period_s < _MAX_LOST_TABLE_S:
        slips[0] = slips[0][0], slips[0][1] + tables * period
    return replace(place, slips=tuple(slips))


def _unit_rows(rows: Floats) -> Floats:
    return np.asarray(rows / np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), 1e-300))


def _best_path(scores: Floats) -> list[tuple[int, int]]:
    """Each block on the best path, with the table's cycle at block 0 as that block has it.

    With s the score of block t at shift k: S(t, k) = s + max(S(t-1, k), max S(t-1) - penalty, 0).
    """
    total, shifts = np.zeros(scores.shape[1]), np.arange(scores.shape[1])
    best, end = _MIN_SCORE, None
    history: list[tuple[Bools, int | None]] = []
    for block, row in enumerate(scores):
        leader = int(total.argmax())
        if total[leader] < best - _ABANDONED_SCORE:
            break
        entry = max(total[leader] - _SHIFT_PENALTY, 0.0)
        history.append((total <= entry, leader if entry > 0 else None))
        total = np.maximum(total, entry) + row.take(shifts + block * _BLOCK_CYCLES, mode="wrap")
        if total.max() > best:
            best, end = float(total.max()), (block, int(total.argmax()))
    path = []
    while end is not None:
        path.append(end)
        block, shift = end
        entered, source = history[block]
        previous = source if entered[shift] else shift
        end = None if previous is None else (block - 1, previous)
    return path[::-1]
