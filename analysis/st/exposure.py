"""How much of a lead's ST level a high-pass in the recorder would account for.

A pole at f₀ takes 2π·f₀ times its own output's integral from its input. So it has moved ST against
PQ by -2π·f₀ times the area between them, above the trace's mean. That needs no ectopic beat.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from holterbench.analysis.beats.finder import Beats
from holterbench.analysis.inputs import usual_spelling
from holterbench.analysis.st.beat_levels import share_of_j60
from holterbench.analysis.st.measures import PQ_BEFORE_ONSET_S
from holterbench.analysis.st.verdict import signed
from holterbench.signals.arrays import Floats, bridged
from holterbench.signals.plurals import joined
from holterbench.signals.signal import Signal

MONITORING_HZ = 0.5

_MAX_CYCLE_S = 4.0
_MAX_MISSING = 0.05  # clipped R tips are missing samples too, and need not cost the beat


@dataclass(frozen=True)
class Exposure:
    """The part of a lead's median ST level that one pole at ``corner_hz`` would have made.

    The corner is the one that the file states, or else 0.5 Hz. With no beats the share is NaN.
    """

    lead: str
    corner_hz: float
    stated: bool
    share_uv: float


def exposure(lead: Signal, beats: Beats) -> Exposure:
    """All that lies between the beats is read at once, so give those of an hour or two at most."""
    stated_hz = lead.stated_filters.high_pass_hz
    corner_hz = MONITORING_HZ if stated_hz is None else stated_hz
    areas = _areas_uv_s(lead, beats.select(beats.normal))
    share_uv = -2 * np.pi * corner_hz * np.median(areas) if len(areas) else np.nan
    return Exposure(lead.name, corner_hz, stated_hz is not None, round(float(share_uv), 1))


def exposure_notes(exposures: Sequence[Exposure], level: str) -> Iterator[str]:
    """A note for each corner. ``level`` names what the shares are of."""
    groups: dict[tuple[float, bool], list[str]] = {}
    for number, each in enumerate(exposures):
        if each.corner_hz and np.isfinite(each.share_uv):
            share = f"{signed(each.share_uv)} µV in {usual_spelling(each.lead) or f'lead {number}'}"
            groups.setdefault((each.corner_hz, each.stated), []).append(share)
    for (corner_hz, stated), shares in groups.items():
        which = f"{'The stated' if stated else 'A'} {corner_hz:.3g} Hz high-pass"
        yield f"{which}, with one pole, would have moved {level} by {joined(shares)}"


def _areas_uv_s(lead: Signal, normal: Beats) -> Floats:
    """From PQ to the ST point, above the mean from that PQ to the next."""
    if len(normal) < 2:
        return np.empty(0)
    pq_s = normal.qrs_onset_s - PQ_BEFORE_ONSET_S
    cycle_s = np.diff(pq_s)
    st_s = normal.j_point_s[:-1] + 0.08 - 0.02 * share_of_j60(cycle_s)
    first = int(pq_s[0] * lead.rate_hz)
    mv = lead.in_millivolts().read(first, int(pq_s[-1] * lead.rate_hz) + 2)
    known = np.isfinite(mv)

    def integral(samples: Floats, at_s: Floats) -> Floats:
        sums = np.append(0, np.cumsum(samples)) / lead.rate_hz
        return np.asarray(np.interp(at_s * lead.rate_hz - first + 0.5, np.arange(len(sums)), sums))

    to_pq, to_st = np.split(integral(1000 * bridged(mv, known), np.append(pq_s, st_s)), [len(pq_s)])
    areas = to_st - to_pq[:-1] - np.diff(to_pq) * (st_s - pq_s[:-1]) / cycle_s
    is_whole = np.diff(integral(1.0 - known, pq_s)) < _MAX_MISSING * cycle_s
    return np.asarray(areas[is_whole & (cycle_s < _MAX_CYCLE_S)])
