"""One channel of a capture, measured segment by segment, or refused with the reason."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from holterbench.instruments.programmes.design import END_MARGIN_S
from holterbench.instruments.programmes.programme import PILOT_HZ, Programme
from holterbench.instruments.replay.clock import alias_hz, fitted_pilot_hz
from holterbench.instruments.replay.linearity import judge_distortion, refuse_clipping
from holterbench.instruments.replay.losses import (
    SampleLoss,
    filled_from_repeats,
    find_losses,
    gap_spans,
    splice_spans,
)
from holterbench.instruments.replay.placement import Placement, place_segments
from holterbench.instruments.replay.sync import Sync
from holterbench.instruments.replay.tones import SegmentTransfer, analyse_segment, fit_transients
from holterbench.signals.arrays import Floats
from holterbench.signals.cautions import Caution
from holterbench.signals.dsp.pilot import PilotTrack
from holterbench.signals.dsp.resampling import FLAT_FRACTION
from holterbench.signals.errors import InputError
from holterbench.signals.signal import Signal

_PER_CYCLE = 10
_MARGIN_CYCLES = round(END_MARGIN_S * PILOT_HZ)
_HIGHEST_HZ = 140.0
# These are judgements, checked by benchmarks/digital_route.py and tape_measurement.py.
_SLOW_HZ = 2.0
_DROPOUT_LEVEL = 0.7
_MAX_MISSING, _MAX_UNFILLED = 0.8, 0.08  # of the periods that are analysed


@dataclass(frozen=True, eq=False)
class ChannelReplay:
    """What one channel of a capture holds: each segment's transfer, starting with the sync's.

    ``start_s`` is when the sync begins in the capture, and ``top_hz`` is the highest frequency that
    it can hold. ``wow_rms`` and ``distortion`` are fractions.
    """

    digital: bool
    speed: float
    wow_rms: float
    start_s: float
    top_hz: float
    distortion: float
    transfers: tuple[SegmentTransfer, ...]
    losses: tuple[SampleLoss, ...]
    cautions: tuple[Caution, ...]


def read_channel(signal: Signal, sync: Sync, programme: Programme, tolerant: bool) -> ChannelReplay:
    track, digital = sync.track, sync.digital_rate_hz is not None
    try:
        places = place_segments(sync, programme)
    except InputError:  # hard clipping hides the codes, so name it as the cause if it is there
        tones = sum(each.repeats * each.pilot_cycles for each in programme.timed_segments)
        start_s, end_s = track.time_s(np.array([sync.origin, sync.origin + tones]))
        refuse_clipping(signal, start_s, end_s, 0.0)
        raise
    spans = np.array([(place.start, place.stop) for place in places], dtype=np.float64)
    spans_s = track.time_s(spans)
    splices = np.vstack([splice_spans(sync, place, signal.rate_hz) for place in places])
    if digital:
        speed = fitted_pilot_hz(track, _unbroken(spans, splices)) / PILOT_HZ
    else:
        speed = float(np.diff(spans).sum() / np.diff(spans_s).sum() / PILOT_HZ)
    pulses_s = sum(s.duration_s for s in programme.segments if s.is_calibration) / speed
    refuse_clipping(signal, spans_s[0, 0], spans_s[-1, 1], 0.0)
    refuse_clipping(signal, spans_s[0, 0] - pulses_s, spans_s[-1, 1], sync.noise_rms)

    retimed = track.retimed(signal, PILOT_HZ, _PER_CYCLE * PILOT_HZ)
    spoiled = np.vstack([splices, gap_spans(sync)])
    transfers = _analysed(retimed, places, spoiled, signal.rate_hz / speed if digital else None)
    top_hz = min(FLAT_FRACTION * signal.rate_hz / speed, _HIGHEST_HZ)
    distortion, cautions = judge_distortion(transfers, digital=digital, tolerant=tolerant)
    wow_rms, dropouts = (0.0, []) if digital else _wow_and_dropouts(track, places)
    return ChannelReplay(
        digital=digital,
        speed=speed,
        wow_rms=wow_rms,
        start_s=float(spans_s[0, 0]),
        top_hz=top_hz,
        distortion=distortion,
        transfers=transfers,
        losses=find_losses(sync, places, splices, signal.rate_hz, speed),
        cautions=(*cautions, *dropouts),
    )


def _unbroken(spans: Floats, splices: Floats) -> list[tuple[float, float]]:
    """The stretches of the segments, inside their margins, that hold no splice."""
    pieces = []
    for start, stop in spans:
        inside = splices[(splices[:, 0] >= start) & (splices[:, 1] <= stop)]
        edges = [start + _MARGIN_CYCLES, *inside.ravel(), stop - _MARGIN_CYCLES]
        pieces += list(zip(edges[::2], edges[1::2], strict=True))
    return pieces


def _wow_and_dropouts(
    track: PilotTrack, places: Sequence[Placement]
) -> tuple[float, list[Caution]]:
    steps, cautions = [], []
    for place in places:
        stop = place.stop - _MARGIN_CYCLES
        start = max(stop - place.segment.measured * place.segment.pilot_cycles, place.start)
        window = slice(*np.searchsorted(track.cycles, [start, stop]))
        steps.append(np.diff(track.cycles[window]))
        if track.level[window].min() < _DROPOUT_LEVEL * np.median(track.level[window]):
            text = (
                f"the signal drops out in the segment {place.segment.name!r}, so the points"
                " measured there are less certain"
            )
            start_s, end_s = track.time_s(np.array([start, stop]))
            cautions.append(Caution("dropout", text, span_s=(start_s, end_s)))
    step = np.concatenate(steps)
    return float(step.std() / step.mean()), cautions


def _analysed(
    retimed: Signal, places: Sequence[Placement], spoiled: Floats, rate_hz: float | None
) -> tuple[SegmentTransfer, ...]:
    """Analyse each segment's last repeats, when the recorder has settled longest."""
    stretches, missing, unfilled = zip(
        *(_stretch(retimed, place, spoiled) for place in places), strict=True
    )
    # The sync follows the pulses, and so shows the settling as well as slow tones do.
    slow = [n for n, place in enumerate(places) if not (place.segment.tone_hz >= _SLOW_HZ).all()]
    slow.insert(0, 0)
    fitted = fit_transients(
        [stretches[n].mean(axis=1) for n in slow],
        [places[n].segment.pilot_cycles for n in slow],
        PILOT_HZ,
    )
    transients = dict(zip(slow, fitted, strict=True))
    transfers = []
    for n, (place, stretch) in enumerate(zip(places, stretches, strict=True)):
        segment = place.segment
        length = segment.measured * segment.pilot_cycles
        settling = np.repeat(transients.get(n, np.zeros(length))[-length:], _PER_CYCLE)
        transfers.append(
            analyse_segment(
                stretch[-length:].reshape(segment.measured, -1),
                settling.reshape(segment.measured, -1),
                segment,
                late=(place.stop - _MARGIN_CYCLES - place.origin) / segment.pilot_cycles,
                missing=missing[n],
                unfilled=unfilled[n],
                alias_hz=alias_hz(segment.tone_hz, rate_hz),
            )
        )
    return tuple(transfers)


def _stretch(retimed: Signal, place: Placement, spoiled: Floats) -> tuple[Floats, float, float]:
    """A segment without its margins, a row to a pilot cycle, with its losses reopened and filled.

    Also gives the fractions of the periods to be analysed that had to be filled, and that no
    repeat could fill.
    """
    segment, stop = place.segment, place.stop - _MARGIN_CYCLES
    length = segment.measured * segment.pilot_cycles
    start = min(stop - length, place.start + _MARGIN_CYCLES)
    rows = np.array(retimed.read(start * _PER_CYCLE, stop * _PER_CYCLE)).reshape(-1, _PER_CYCLE)
    for first, last in np.maximum(np.vstack([spoiled, [start, place.start]]) - start, 0):
        rows[math.floor(first) : math.ceil(last)] = np.nan
    for cycle, count in reversed(place.slips):
        before = rows[: max(min(cycle, stop) - start + min(count, 0), 0)]
        skipped = np.full((max(count, 0), _PER_CYCLE), np.nan)
        rows = np.vstack([before, skipped, rows[max(cycle - start, 0) :]])
    rows = np.vstack([np.full((max(length - len(rows), 0), _PER_CYCLE), np.nan), rows])
    missing = float(np.isnan(rows[-length:]).any(axis=1).mean())
    filled, unfilled = filled_from_repeats(rows, segment)
    if missing > _MAX_MISSING or unfilled > _MAX_UNFILLED * len(rows):
        raise InputError(
            f"too many samples are missing to measure the segment {segment.name!r}: {missing:.0%}"
            " of it is lost or lies beside a loss. Record the programme again"
        )
    return filled, missing, unfilled / len(rows)
