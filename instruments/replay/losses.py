"""Samples that a capture has lost: left missing, filled with a constant, or spliced out.

Another repeat of the same table stands in for a loss, and the uncertainties grow accordingly.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby, pairwise

import numpy as np

from holterbench.instruments.programmes.programme import PILOT_HZ, ProgrammeSegment
from holterbench.instruments.replay.clock import phase_steps
from holterbench.instruments.replay.placement import Placement
from holterbench.instruments.replay.sync import Sync
from holterbench.signals.arrays import Floats, bridged, runs
from holterbench.signals.cautions import Caution
from holterbench.signals.signal import Signal

# These are judgements, set by benchmarks/digital_route.py.
# tests/instruments/replay/test_digital.py holds them to finding and sizing each kind of loss.
_MAX_FILLED_RATE_HZ = 8000.0  # above this it is a sound card or a scope, which fills no packets
_MIN_ZEROS, _MIN_ZEROS_S = 4, 0.008  # a run of zeros that is longer than both is filler
_MIN_HELD, _MIN_HELD_S = 6, 0.02  # and so is such a run of any other value
_ISOLATED = 0.05  # of the range; an extreme this far from all other values is not a rail
_SPLICE_CYCLES, _GAP_CYCLES = 24, 2  # pilot cycles that are spoiled on either side
_OFFSET_CYCLES = 9  # over which the baselines of two repeats are compared
_PACKET_S = 0.25  # more than this between two segments may be a generator's pause
_SAME_LOSS_S = 1.0  # a splice this near to a gap is part of the same loss
_NAMED_LOSSES = 4


@dataclass(frozen=True)
class SampleLoss:
    """A stretch of a programme that is not in its capture.

    ``time_s`` counts from the capture's start, and places a splice to within about 1 s.
    ``duration_s`` is in recording time, and is negative where samples were repeated.
    """

    time_s: float
    duration_s: float


def without_filler(signal: Signal) -> Signal:
    """Mark runs of zeros or of one held value as missing: the pilot never stands still.

    A run at an extreme that other samples approach is clipping, and stays.
    """
    if signal.rate_hz > _MAX_FILLED_RATE_HZ:
        return signal
    samples = np.array(signal.samples)
    values = np.unique(samples[np.isfinite(samples)])
    if len(values) < 3:
        return signal
    start, stop = runs(samples[1:] == samples[:-1]).T
    level, near = samples[start], _ISOLATED * np.ptp(values)
    zeros = max(_MIN_ZEROS, _MIN_ZEROS_S * signal.rate_hz)
    is_long = stop + 1 - start >= np.where(
        level == 0, zeros, max(_MIN_HELD, _MIN_HELD_S * signal.rate_hz)
    )
    rails = [
        values[end] for end, inner in ((0, 1), (-1, -2)) if abs(values[end] - values[inner]) < near
    ]
    for index in np.flatnonzero(is_long & ~np.isin(level, rails)):
        samples[start[index] + int(level[index] != 0) : stop[index] + 1] = np.nan
    return replace(signal, reader=lambda first, last: samples[first:last])


def splice_spans(sync: Sync, place: Placement, nominal_rate_hz: float) -> Floats:
    """Rows of cycles, in order, that enclose each slip of the code or step of the pilot."""
    cycles = np.array([cycle for cycle, _ in place.slips], dtype=np.float64)
    if sync.digital_rate_hz:
        pilot_hz = PILOT_HZ * nominal_rate_hz / sync.digital_rate_hz
        steps = phase_steps(sync.track, pilot_hz, sync.digital_rate_hz)
        inside = (steps > place.start + _SPLICE_CYCLES) & (steps < place.stop - _SPLICE_CYCLES)
        cycles = np.append(cycles, steps[inside])
    near = np.abs(np.arange(place.start, place.stop) - cycles[:, None]) < _SPLICE_CYCLES
    return np.asarray(place.start + runs(np.asarray(near.any(axis=0))), dtype=np.float64)


def gap_spans(sync: Sync) -> Floats:
    """Rows of cycles that enclose each gap, with the resampler's ringing beside it."""
    return np.asarray(sync.cycles_at(sync.gaps_s) + np.array([-_GAP_CYCLES, _GAP_CYCLES]))


def find_losses(
    sync: Sync, places: Sequence[Placement], splices: Floats, rate_hz: float, speed: float
) -> tuple[SampleLoss, ...]:
    """Every gap and splice, in order of time.

    The length of a splice is how far the programme advances across it, less how far the capture
    does.
    """

    def spliced(start: float, stop: float, skipped: int) -> SampleLoss:
        start_s, end_s = sync.track.time_s(np.array([start, stop])).tolist()
        lost_s = (stop - start + skipped) / PILOT_HZ - (end_s - start_s) * speed
        sample_s = speed / rate_hz
        return SampleLoss((start_s + end_s) / 2, round(lost_s / sample_s) * sample_s)

    slips = [slip for place in places for slip in place.slips]
    found = [
        spliced(start, stop, sum(count for cycle, count in slips if start <= cycle <= stop))
        for start, stop in splices
    ]
    joints = [
        spliced(
            a.stop - _SPLICE_CYCLES, b.start + _SPLICE_CYCLES, a.whole_span[1] - b.whole_span[0]
        )
        for a, b in pairwise(places)
    ]
    spans = np.array([(place.start, place.stop) for place in places], dtype=np.float64)
    # A generator pauses between segments, but a file does not, so there a loss can be seen too.
    if sync.digital_rate_hz and _is_gapless(joints):
        found += _without_miscounts(joints)
        spans = np.array([(spans[0, 0], spans[-1, 1])])
    first_s, last_s = sync.track.time_s(spans + np.array([1, -1]) * PILOT_HZ).T
    gaps = [
        SampleLoss(start_s, (end_s - start_s) * speed)
        for start_s, end_s in sync.gaps_s.tolist()
        if ((first_s < start_s) & (end_s < last_s)).any()
    ]
    cuts = []
    for splice in (each for each in found if each.duration_s):
        # A gap of the wrong length, as uneven time stamps leave, is one loss.
        for n, gap in enumerate(gaps):
            if -_SAME_LOSS_S < (splice.time_s - gap.time_s) * speed < gap.duration_s + _SAME_LOSS_S:
                gaps[n] = replace(gap, duration_s=gap.duration_s + splice.duration_s)
                break
        else:
            cuts.append(splice)
    return tuple(sorted([*gaps, *cuts], key=lambda loss: loss.time_s))


def _is_gapless(joints: Sequence[SampleLoss]) -> bool:
    """Whether half the segments abut exactly, or all lack no more than a packet between them."""
    lost_s = np.array([joint.duration_s for joint in joints])
    return bool(np.mean(lost_s == 0) >= 0.5 or ((lost_s >= 0) & (lost_s < _PACKET_S)).all())


def _without_miscounts(joints: Sequence[SampleLoss]) -> Iterator[SampleLoss]:
    """Cancel the loss and the repeat that appear when a segment is placed one table out."""
    for _, group in groupby(joints, key=lambda joint: joint.duration_s == 0):
        adjacent = list(group)
        lowest = min(adjacent, key=lambda joint: joint.duration_s)
        if lowest.duration_s < 0:
            yield replace(lowest, duration_s=round(sum(j.duration_s for j in adjacent), 9))
        else:
            yield from adjacent


def losses_caution(losses: Sequence[SampleLoss]) -> Caution:
    named = [
        f"{1000 * abs(loss.duration_s):.0f} ms {'lost' if loss.duration_s > 0 else 'repeated'}"
        f" at {loss.time_s:.1f} s"
        for loss in losses[:_NAMED_LOSSES]
    ]
    if len(losses) > len(named):
        named.append(f"and {len(losses) - len(named)} more")
    return Caution(
        "gaps",
        f"the capture has gaps ({', '.join(named)}). Other repeats of the programme stand in for"
        " them, and the uncertainties allow for that",
        span_s=(losses[0].time_s, losses[-1].time_s + max(losses[-1].duration_s, 0)),
    )


def filled_from_repeats(cycles: Floats, segment: ProgrammeSegment) -> tuple[Floats, int]:
    """Fill the rows (pilot cycles) that hold NaN from the nearest whole period away.

    The difference in baseline between the two is interpolated across the gap. Rows that no repeat
    holds get a least-squares fit of the tones and the pilot, and their count is returned as well.
    """
    filled, index, period = cycles.copy(), np.arange(len(cycles)), segment.pilot_cycles
    for shift in sorted(range(-(len(cycles) // period) * period, len(cycles), period), key=abs):
        wanted = np.isnan(filled).any(axis=1)
        if not wanted.any():
            return filled, 0
        donor = np.roll(cycles, shift, axis=0)
        donor[(index < shift) | (index - shift >= len(cycles))] = np.nan
        offset = np.convolve((cycles - donor).mean(axis=1), np.ones(_OFFSET_CYCLES), "same")
        offset = bridged(offset, np.isfinite(offset)) / _OFFSET_CYCLES
        filled[wanted] = (donor + offset[:, None])[wanted]
    samples = filled.reshape(-1)
    known, time_s = np.isfinite(samples), np.arange(filled.size) / filled.shape[1] / PILOT_HZ
    angle = 2 * np.pi * np.outer(time_s, np.append(segment.tone_hz, PILOT_HZ))
    design = np.column_stack([np.cos(angle), np.sin(angle), np.vander(time_s / time_s[-1], 3)])
    samples[~known] = design[~known] @ np.linalg.lstsq(design[known], samples[known])[0]
    return filled, int(np.sum(~known)) // filled.shape[1]
