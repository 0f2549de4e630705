"""Trains of rectangular calibration pulses: their edges, size and polarity."""

from dataclasses import dataclass, field

import numpy as np

from holterbench.signals.arrays import Bools, Floats, frozen
from holterbench.signals.calibration.edges import Edge, Edges, edge_trains, find_edges
from holterbench.signals.dsp.resampling import decimated
from holterbench.signals.signal import Signal

LOWEST_RATE_HZ = 90.0
_WORKING_RATE_HZ = 250.0
_MARGIN_S = 12.0
_SQUARE_DUTY = 0.45


@dataclass(frozen=True, eq=False)
class PulseTrain:
    """Rectangular calibration pulses, as a recorder gave them back.

    ``edge_s`` holds every edge, leading and trailing by turns, in seconds from the lead's start.
    ``step`` is +1 where the input went to the pulse's level, and -1 where it came back. An edge
    that is not ``seen`` was spoiled or lost, and its time is only approximate. ``height`` is the
    edges' rough size in the lead's unit, negative if the pulses point down. A square wave that
    shows neither its start nor its end has no known polarity, and is taken to point up. ``excerpt``
    is the lead around the pulses, from ``excerpt_start_s``.
    """

    edge_s: Floats
    step: Floats
    seen: Bools
    width_s: float
    period_s: float
    height: float
    polarity_known: bool
    excerpt: Signal = field(repr=False)
    excerpt_start_s: float

    def __repr__(self) -> str:
        return f"<PulseTrain: {self.count} pulses, {self.start_s:.1f}-{self.end_s:.1f} s>"

    @property
    def count(self) -> int:
        """The number of pulses."""
        return int(np.sum(self.step > 0))

    @property
    def start_s(self) -> float:
        """The first edge, in seconds."""
        return float(self.edge_s[0])

    @property
    def end_s(self) -> float:
        """The last edge, in seconds."""
        return float(self.edge_s[-1])


def find_pulse_trains(lead: Signal) -> list[PulseTrain]:
    """Every train of calibration pulses in a lead, which is read into memory.

    The lead is on recording time and uncorrected, in any unit and polarity. Pulses are at least
    40 ms wide, come 0.4 to 2.5 times a second, and number at least 4. Their period may drift.
    """
    if lead.rate_hz < LOWEST_RATE_HZ or lead.duration_s < 2:
        return []
    slow = decimated(lead, int(lead.rate_hz / _WORKING_RATE_HZ))
    held = Signal.from_array(slow.samples, slow.rate_hz, lead.unit, lead.name)
    edges = find_edges(held.samples, held.rate_hz)
    return [_train(held, edges, found) for found in edge_trains(held.samples, held.rate_hz, edges)]


def _train(lead: Signal, edges: Edges, found: list[Edge]) -> PulseTrain:
    edge_s, size, seen = map(np.array, zip(*found, strict=True))
    rate_hz = lead.rate_hz
    period_s = float(np.mean(edge_s[2:] - edge_s[:-2]))
    spans_s = np.diff(edge_s)
    duties = (spans_s[:-1] / (spans_s[:-1] + spans_s[1:]))[size[:-2] > 0]
    up_s = period_s * float(np.median(duties))
    polarity = _polarity(edges, edge_s, size, up_s / period_s, rate_hz)
    sign = polarity or 1.0
    first = max(round((edge_s[0] - _MARGIN_S) * rate_hz), 0)
    around = lead.samples[first : round((edge_s[-1] + _MARGIN_S) * rate_hz)]
    return PulseTrain(
        edge_s=frozen(edge_s),
        step=frozen(sign * np.sign(size)),
        seen=frozen(seen, bool),
        width_s=up_s if sign > 0 else period_s - up_s,
        period_s=period_s,
        height=sign * float(np.median(np.abs(size[seen]))),
        polarity_known=bool(polarity),
        excerpt=Signal.from_array(around, rate_hz, lead.unit, lead.name),
        excerpt_start_s=first / rate_hz,
    )


def _polarity(edges: Edges, edge_s: Floats, size: Floats, up_duty: float, rate_hz: float) -> float:
    """+1 if the pulses point up, -1 if down, and 0 if that cannot be told.

    Pulses are shorter than the gaps between them. A square wave's polarity shows where it leaves
    its resting level, or returns to it. A recorder seldom inverts, so the rest must be longer and
    stiller before the pulses are taken to point down.
    """
    if not _SQUARE_DUTY < up_duty < 1 - _SQUARE_DUTY:
        return 1.0 if up_duty < 0.5 else -1.0
    for end, outwards in ((0, -1), (-1, 1)):
        sign = float(-outwards * np.sign(size[end]))
        periods, stray = (0.6, 0.3) if sign > 0 else (0.9, 0.15)
        beyond_s = edge_s[end] + outwards * np.array([0.04, periods * (edge_s[2] - edge_s[0])])
        first, last = np.sort(np.rint(beyond_s * rate_hz).astype(int))
        inside = first >= 0 and last < len(edges.slope)
        if inside and np.abs(edges.slope[first:last]).max() < stray * abs(size[end]):
            return sign
    return 0.0
