"""ST changes of every kind, added to a lead's measured beats, and how the analysis lists them."""

from dataclasses import dataclass, replace

import numpy as np

from holterbench.analysis.st.episodes import EUROPEAN_RULE, find_episodes, st_trends
from holterbench.analysis.st.measures import QRS_SIZE, QRS_STEP

PLACES = ("inside", "from the start", "to the end")
_SIZES_UV = (150, 200, 300, 500)
_MARGIN_S, _ABRUPT_S, QRS_GAIN = 30.0, 4.0, 0.25


@dataclass(frozen=True)
class Change:
    """It is at its full size for 30 s or more. An edge outside the recording is never seen."""

    place: str
    size_uv: float
    start_s: float
    end_s: float
    ramp_s: float
    with_qrs: bool

    def share(self, time_s):
        edges_s = np.minimum(time_s - self.start_s, self.end_s - time_s)
        return np.clip(edges_s / self.ramp_s, 0, 1)

    @property
    def gradual(self):
        return self.ramp_s > _ABRUPT_S


def random_change(random, duration_s):
    """Half are spread evenly over 30 s to 90% of the recording, and half favour the short ones."""
    place = random.choice(PLACES, p=(0.5, 0.25, 0.25))
    edges, longest_s = 1 + (place == "inside"), 0.9 * duration_s
    length_s = random.choice(
        [random.uniform(40, longest_s), 40 * (longest_s / 40) ** random.random()]
    )
    ramp_s = random.choice([_ABRUPT_S, random.uniform(_ABRUPT_S, (length_s - 30) / edges)])
    start_s = random.uniform(_MARGIN_S, duration_s - length_s - _MARGIN_S)
    spans_s = (start_s, start_s + length_s), (-np.inf, length_s), (duration_s - length_s, np.inf)
    size_uv = random.choice([-1, 1]) * random.choice(_SIZES_UV)
    return Change(place, size_uv, *spans_s[PLACES.index(place)], ramp_s, random.random() < 0.5)


def with_change(beats, lead, change):
    share, extra = change.share(beats.time_s), dict(lead.extra)
    if change.with_qrs:
        extra[QRS_SIZE] = extra[QRS_SIZE] * (1 + QRS_GAIN * share)
        jumps = np.abs(np.diff(share, prepend=share[0])) > 0.1
        extra[QRS_STEP] = np.where(
            jumps & (not change.gradual), 100 * QRS_GAIN + 1, extra[QRS_STEP]
        )
    return replace(lead, level_uv=lead.level_uv + change.size_uv * share, extra=extra)


def findings(beats, lead, duration_s):
    (trend,), shifts = st_trends(beats, [lead], duration_s, EUROPEAN_RULE)
    return find_episodes(trend), shifts


def outcome(change, episodes, shifts, own_episodes):
    """ "episode", "shift", "unlisted" or "inverted". ``own_episodes`` are those without the change.

    It is inverted if it is not listed and a new episode of the other sign is. A shift must go the
    right way at the right edge.
    """
    sign, ramp_s = "+" if change.size_uv > 0 else "-", change.ramp_s
    if any(e.sign == sign and _overlap(e, change.start_s, change.end_s) for e in episodes):
        return "episode"
    edges = (1, change.start_s, change.start_s + ramp_s), (-1, change.end_s - ramp_s, change.end_s)
    for way, start_s, end_s in edges:
        near = (s for s in shifts if _overlap(s, start_s - _MARGIN_S, end_s + _MARGIN_S))
        if any(way * s.size_uv / change.size_uv > 0 for s in near):
            return "shift"
    for e in episodes:
        known = any(o.sign == e.sign and _overlap(o, e.peak_s, e.peak_s) for o in own_episodes)
        if e.sign != sign and not known:
            return "inverted"
    return "unlisted"


def _overlap(found, start_s, end_s):
    return found.start_s <= end_s and start_s <= found.end_s
