"""A circular-shift permutation test of whether two kinds of event coincide.

One series is shifted circularly against the other, a second at a time, and the coincidences are
counted at every shift. That keeps each series' own clusters, which a test that takes events for
independent would mistake for a link. Every shift is tried, so no result depends on a seed.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from holterbench.signals.arrays import Bools, Floats, Ints, frozen
from holterbench.signals.errors import InputError, require_positive

WINDOW_S = 480.0
ALPHA = 0.05


@dataclass(frozen=True, eq=False)
class EventSeries:
    """Events of one kind, such as "pain" or "reflux", and the time for which they were looked for.

    ``watched`` says for each second whether an event would have been seen, and ``resolution_s`` how
    well a start is known.
    """

    kind: str
    start_s: Floats
    end_s: Floats
    watched: Bools
    resolution_s: float = 1.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "start_s", frozen(self.start_s))
        object.__setattr__(self, "end_s", frozen(self.end_s))
        object.__setattr__(self, "watched", frozen(self.watched, np.bool_))
        if self.start_s.shape != self.end_s.shape or not np.all(self.start_s <= self.end_s):
            raise InputError(f"each {self.kind} event needs a start, and an end no earlier")

    def __repr__(self) -> str:
        return f"<EventSeries: {len(self)} of kind {self.kind!r}>"

    def __len__(self) -> int:
        return len(self.start_s)


@dataclass(frozen=True)
class Coincidence:
    """An event and its nearest partner of the other kind, by their places in their series.

    ``lag_s`` runs from the partner's start to the event's. ``first`` is the kind that began first,
    or None if the starts are too close to tell.
    """

    event: int
    partner: int
    lag_s: float
    first: str | None


@dataclass(frozen=True)
class Association:
    """How many events of one kind had one of another near, and what chance would give.

    ``events`` counts those that began in the ``shared_s`` for which both kinds were watched, and
    ``partner_events`` all partners. ``links`` are the events with a partner within the window, and
    ``expected_links`` their mean number over all shifts.

    ``p_value`` is the share of shifts with as many links or more, or NaN if either kind has no
    event. ``smallest_p`` is the least that any shift would get. ``adjusted_p`` has Holm's
    adjustment for the other pairs tested.
    """

    kind: str
    partner_kind: str
    events: int
    partner_events: int
    shared_s: float
    links: tuple[Coincidence, ...] = ()
    expected_links: float = math.nan
    p_value: float = math.nan
    smallest_p: float = math.nan
    adjusted_p: float = math.nan

    def __repr__(self) -> str:
        return f"<Association: {self.kind} with {self.partner_kind}, {self.finding}>"

    @property
    def tested(self) -> bool:
        """Whether both kinds had events to test."""
        return not math.isnan(self.p_value)

    @property
    def claimed(self) -> bool:
        """Whether the adjusted p is 0.05 or less."""
        return self.adjusted_p <= ALPHA

    @property
    def finding(self) -> str:
        """The result in a few words."""
        if not self.tested:
            return "not tested: no events" if self.shared_s else "not tested: no shared time"
        if self.claimed:
            return "associated"
        return "cannot tell" if self.smallest_p > ALPHA else "not shown"

    def times_first(self, kind: str | None) -> int:
        """The number of links in which that kind began first; for None, those of unclear order."""
        return sum(link.first == kind for link in self.links)


def associate(
    series: Sequence[EventSeries], window_s: float = WINDOW_S, states: Ints | None = None
) -> tuple[Association, ...]:
    """Test every pair, counting the events of the one that comes earlier in ``series``.

    Two events are linked if at most ``window_s`` lies between them. ``states`` numbers what the
    patient was doing in each second. Events are shifted only within their state, so two kinds that
    merely share a state, such as sleep, are not taken for linked.
    """
    require_positive("the window", window_s)
    pairs = [_test(one, other, window_s, states) for one, other in combinations(series, 2)]
    adjusted = holm([pair.p_value for pair in pairs])
    return tuple(replace(p, adjusted_p=float(a)) for p, a in zip(pairs, adjusted, strict=True))


def holm(p_values: Sequence[float]) -> Floats:
    """Holm's adjustment, which bounds the chance of any false claim. NaN is no test."""
    raw = np.array(p_values, dtype=np.float64)
    order = np.argsort(raw)[: np.isfinite(raw).sum()]
    adjusted = np.full(len(raw), np.nan)
    adjusted[order] = np.maximum.accumulate(raw[order] * np.arange(len(order), 0, -1))
    return np.asarray(np.minimum(adjusted, 1.0))


def seconds_within(spans_s: Sequence[tuple[float, float]], length: int) -> Bools:
    """Which of so many seconds begin inside one of the spans."""
    inside = np.zeros(length, bool)
    for start_s, end_s in spans_s:
        inside[max(math.ceil(start_s), 0) : max(math.ceil(end_s), 0)] = True
    return inside


def _test(
    series: EventSeries, partners: EventSeries, window_s: float, states: Ints | None
) -> Association:
    length = min(len(series.watched), len(partners.watched))
    shared = series.watched[:length] & partners.watched[:length]
    start = np.floor(series.start_s).astype(np.int64)
    lasts = np.floor(series.end_s).astype(np.int64) - start
    counted = np.flatnonzero(np.isin(start, np.flatnonzero(shared)))
    untested = Association(
        series.kind, partners.kind, len(counted), len(partners), float(shared.sum())
    )
    if not len(counted) or not len(partners):
        return untested

    wait = _wait_for_partner(partners, window_s, length)
    linked = counted[wait[start[counted]] <= lasts[counted]]
    state = np.zeros(length, np.int64) if states is None else states[:length]
    null = np.ones(1)
    for number in np.unique(state[start[counted]]):
        circle = np.flatnonzero(shared & (state == number))
        own = counted[state[start[counted]] == number]
        places = np.searchsorted(circle, start[own])
        null = np.convolve(null, _null_distribution(wait[circle], places, lasts[own]))
    at_least = np.minimum(np.cumsum(null[::-1])[::-1], 1.0)
    return replace(
        untested,
        links=tuple(_coincidence(series, int(event), partners) for event in linked),
        expected_links=float(null @ np.arange(len(null))),
        p_value=float(at_least[len(linked)]),
        smallest_p=float(at_least[-1]),
    )


def _wait_for_partner(partners: EventSeries, window_s: float, length: int) -> Floats:
    """How long an event that began in each second would have to last to be linked.

    This is worked out on true time, so cutting out a gap later brings no two events nearer.
    """
    opens, closes = np.floor(partners.start_s - window_s), np.floor(partners.end_s + window_s)
    reach = max(length, int(opens.max()) + 1)
    near = seconds_within(list(zip(opens, closes + 1, strict=True)), reach)
    second = np.arange(reach, dtype=np.float64)
    next_near = np.minimum.accumulate(np.where(near, second, np.inf)[::-1])[::-1]
    return (next_near - second)[:length]


def _null_distribution(wait: Floats, places: Ints, lasts: Ints) -> Floats:
    """The share of all shifts round one circle that give 0, 1, 2 ... links."""
    twice = np.tile(wait.astype(np.float32), 2)
    links = np.zeros(len(wait), np.int32)
    for place, seconds in zip(places.tolist(), lasts.tolist(), strict=True):
        links += twice[place : place + len(wait)] <= seconds
    return np.bincount(links) / len(wait)


def _coincidence(series: EventSeries, event: int, partners: EventSeries) -> Coincidence:
    start_s, end_s = series.start_s[event], series.end_s[event]
    gap_s = np.maximum(np.maximum(partners.start_s - end_s, start_s - partners.end_s), 0)
    lag_s = start_s - partners.start_s
    partner = int(np.lexsort((np.abs(lag_s), gap_s))[0])
    lag = float(lag_s[partner])
    first = partners.kind if lag > 0 else series.kind
    clear = abs(lag) >= max(series.resolution_s, partners.resolution_s)
    return Coincidence(event, partner, lag, first if clear else None)
