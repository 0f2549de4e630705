"""Spoiled stretches with their times, and what a verdict says of them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import timedelta
from math import ceil

from holterbench.analysis.inputs import lead_label
from holterbench.analysis.screening.spoiled import Kind
from holterbench.signals.arrays import Ints
from holterbench.signals.cautions import Caution

_JOINED_WITHIN_S = 5.0
_BRIEF_S, _BRIEF_SHARE = 3.0, 0.002  # a judgement: so small a gap hides nothing
_LISTED = 3
_EFFECTS: dict[Kind, str] = {
    "clipping": (
        "is clipped {}. Those samples are left out, and a beat that lost more than the tip of its "
        "QRS gives no ST level"
    ),
    "lead-off": "has a lead-off plateau (or asystole) {}, which is left out as a gap",
    "calibration pulses": "has calibration pulses {}, which are left out as a gap",
}


@dataclass(frozen=True)
class SpoiledStretch:
    """A stretch of one lead that holds no usable ECG.

    ``lead`` counts from 0. ``kind`` is "clipping", "lead-off" or "calibration pulses"; clipped
    peaks less than 5 s apart make one stretch.
    """

    lead: int
    kind: Kind
    start_s: float
    end_s: float


class SpoiledLog:
    """The spoiled stretches of one lead, added in order of time."""

    def __init__(self, lead: int, rate_hz: float) -> None:
        self._lead, self._rate_hz = lead, rate_hz
        self._bounds: dict[Kind, list[list[float]]] = {kind: [] for kind in _EFFECTS}

    def add(self, found: dict[Kind, Ints]) -> None:
        for kind, spans in found.items():
            bounds, within_s = self._bounds[kind], _JOINED_WITHIN_S if kind == "clipping" else 0.5
            for start_s, end_s in sorted((spans / self._rate_hz).tolist()):
                if bounds and start_s - bounds[-1][1] < within_s:
                    bounds[-1] = [min(bounds[-1][0], start_s), max(bounds[-1][1], end_s)]
                else:
                    bounds.append([start_s, end_s])

    def stretches(self) -> Iterator[SpoiledStretch]:
        for kind, bounds in self._bounds.items():
            for start_s, end_s in bounds:
                yield SpoiledStretch(self._lead, kind, round(start_s, 2), round(end_s, 2))


def describe_spoiled(
    stretches: Sequence[SpoiledStretch], lead_names: Sequence[str], duration_s: float
) -> tuple[tuple[Caution, ...], tuple[str, ...]]:
    """A sentence for each lead and kind: those that are cautions, and those that are notes.

    Calibration pulses are no fault, and nor is the silence that a recorder leaves around them.
    """
    pulses = [stretch for stretch in stretches if stretch.kind == "calibration pulses"]
    groups: dict[tuple[int, Kind], list[SpoiledStretch]] = {}
    for stretch in stretches:
        if stretch.kind != "lead-off" or not any(_adjoins(stretch, train) for train in pulses):
            groups.setdefault((stretch.lead, stretch.kind), []).append(stretch)
    cautions: list[Caution] = []
    notes: list[str] = []
    for (lead, kind), group in sorted(groups.items()):
        times = ", ".join(
            f"{timedelta(seconds=int(s.start_s))}-{timedelta(seconds=ceil(s.end_s))}"
            for s in group[:_LISTED]
        )
        more = f" and {len(group) - _LISTED} more" if len(group) > _LISTED else ""
        name, span_s = lead_names[lead], (group[0].start_s, group[-1].end_s)
        text = f"{lead_label(lead, name)} {_EFFECTS[kind].format(f'at {times}{more}')}"
        spoiled_s = sum(stretch.end_s - stretch.start_s for stretch in group)
        if kind == "calibration pulses" or spoiled_s < min(_BRIEF_S, _BRIEF_SHARE * duration_s):
            notes.append(text)
        elif kind == "clipping":
            cautions.append(Caution("clipped", text, name, span_s))
        else:
            cautions.append(Caution("lead-off", text, name, span_s))
    return tuple(cautions), tuple(notes)


def _adjoins(one: SpoiledStretch, other: SpoiledStretch) -> bool:
    apart_s = max(one.start_s, other.start_s) - min(one.end_s, other.end_s)
    return one.lead == other.lead and apart_s < _JOINED_WITHIN_S
