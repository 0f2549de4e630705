"""What each mode of error in the frequency response would add to the ST levels.

The area that clipping cut from the QRS is one more mode.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from holterbench.analysis.beats.finder import Beats
from holterbench.analysis.beats.window import RATE_HZ, EcgWindow, samples_in
from holterbench.analysis.columns import GrowingColumns, Held
from holterbench.analysis.st.beat_levels import share_of_j60
from holterbench.analysis.st.measures import LOST_AREA, PQ_BEFORE_ONSET_S, Column, LeadSt
from holterbench.analysis.st.sensitivity import Sensitivity, without_lag
from holterbench.signals.arrays import Floats, Ints
from holterbench.signals.lineage import ResponseErrors
from holterbench.signals.signal import Signal

_MEAN_S = 0.02
_HALF_RATE_HZ = RATE_HZ / 2  # such a mean passes next to nothing above half of this
_MAX_RR_S = 2.5
_BLOCK_S, _BLOCK_MARGIN_S = 600.0, 5.0
_STRETCHES_IN_MEMORY = 512
_LOST_AREA_SD = 0.4
"""Of the most that was lost. A curve stands in for the tip, so only a part of that is wrong."""

WindowEffects = list[tuple[int, Floats, Column]]
"""A lead, the times of its stretches, and what each mode adds in each, in µV."""


@dataclass(frozen=True, eq=False)
class ResponseEffects:
    """What the modes of error do to a lead's level, a row for each 25 s or so.

    Each entry of ``modes`` is a record, whose field ``uv`` holds what every mode adds.
    """

    time_s: Floats
    variance_uv2: Column
    modes: Held

    def effect_uv(self, rows: Ints) -> Column:
        return np.asarray(self.modes[rows]["uv"])


class LeadErrors(NamedTuple):
    """What may be wrong with a corrected lead. ``step_per_s`` is that of `AppliedCorrection`."""

    sensitivity: Sensitivity
    step_per_s: float


def _sensitivity(errors: ResponseErrors) -> Sensitivity:
    errors = without_lag(errors)
    return Sensitivity.to(lambda hz: errors(hz) * np.sinc(hz * _MEAN_S), _HALF_RATE_HZ)


class EffectGatherer:
    """Gathers `ResponseEffects` for some leads from the windows that are read to measure them."""

    def __init__(self, leads: Sequence[Signal], errors: Sequence[ResponseErrors | None]) -> None:
        """``errors`` has an entry for each lead, which is None where none are known."""
        made = {id(own): own for own in errors if own is not None}
        shared = {key: _sensitivity(own) for key, own in made.items()}
        steps = [(lead.correction.step_per_s if lead.correction else None) or 0 for lead in leads]
        self.errors = [
            None if own is None else LeadErrors(shared[id(own)], step)
            for own, step in zip(errors, steps, strict=True)
        ]
        self._tables = [GrowingColumns(_STRETCHES_IN_MEMORY) for _ in errors]
        for lead, own in enumerate(self.errors):
            modes = own.sensitivity.modes.shape[1] + 1 if own else 1
            self.append([(lead, np.empty(0), np.empty((0, modes), np.float32))])

    def append(self, effects: WindowEffects) -> None:
        for lead, time_s, effect_uv in effects:
            modes = np.empty(len(time_s), [("uv", np.float32, effect_uv.shape[1:])])
            modes["uv"] = effect_uv
            variance = np.einsum("sm,sm->s", effect_uv, effect_uv)
            self._tables[lead].append({"time_s": time_s, "variance": variance, "modes": modes})

    def add_whole(self, signals: Sequence[Signal], beats: Beats, leads: Sequence[LeadSt]) -> None:
        """For a method that shows no windows: read the signals once more."""
        signals = [signal.in_millivolts() for signal in signals]
        length = samples_in(max(signal.duration_s for signal in signals))
        numbers, starts = np.unique(beats.time_s // _BLOCK_S, return_index=True)
        for number, start, end in zip(numbers, starts, [*starts[1:], len(beats)], strict=False):
            rows = slice(start, end)
            first = max(samples_in(number * _BLOCK_S - _BLOCK_MARGIN_S), 0)
            stop = min(samples_in((number + 1) * _BLOCK_S + _BLOCK_MARGIN_S), length)
            window, own = EcgWindow.read(signals, first, stop), beats.select(rows)
            measured = [st.select(rows) for st in leads]
            self.append(effects_in_window(self.errors, window, first / RATE_HZ, own, measured))

    def finished(self) -> tuple[ResponseEffects, ...]:
        tables = (table.finished() for table in self._tables)
        return tuple(ResponseEffects(t["time_s"][:], t["variance"][:], t["modes"]) for t in tables)


def effects_in_window(
    errors: Sequence[LeadErrors | None],
    window: EcgWindow,
    start_s: float,
    beats: Beats,
    measures: Sequence[LeadSt],
) -> WindowEffects:
    """For consecutive beats that lie within a window, given each lead's measures of them."""
    if len(beats) < 2:
        return []
    after_j_s = 0.08 - 0.02 * share_of_j60(np.gradient(beats.time_s))
    pq = (beats.qrs_onset_s - PQ_BEFORE_ONSET_S - start_s) * RATE_HZ
    st = (beats.j_point_s + after_j_s - start_s) * RATE_HZ
    found: WindowEffects = []
    for lead, (known, mv, own) in enumerate(zip(errors, window.mv, measures, strict=True)):
        used = own.measured & (pq >= 0) & (st > pq) & (st < len(mv))
        if known and used.any():
            halved, places = (mv[:-1:2] + mv[1::2]) / 2, np.array([pq[used], st[used]]).clip(0.5)
            row, effect_mv = _effects(known.sensitivity, halved, *((places - 0.5) / 2))
            lost_uv_s = own.extra.get(LOST_AREA, np.zeros(len(used)))[used]
            middle, square = (
                np.bincount(row, v) / np.bincount(row) for v in (pq[used], lost_uv_s**2)
            )
            clipping_uv = _LOST_AREA_SD * known.step_per_s * np.sqrt(square)
            effect_uv = np.column_stack([1000 * effect_mv, clipping_uv]).astype(np.float32)
            found.append((lead, start_s + middle / RATE_HZ, effect_uv))
    return found


def _effects(sensitivity: Sensitivity, mv: Floats, pq: Floats, st: Floats) -> tuple[Ints, Floats]:
    """Each beat's stretch, and each stretch's mean effects, over a straight baseline."""
    size, hop, margin = sensitivity.size, sensitivity.hop, sensitivity.margin
    interval = np.diff(pq, append=np.inf)
    near = (interval > st - pq) & (interval < _MAX_RR_S * _HALF_RATE_HZ)
    onward = np.where(near, (st - pq) / np.maximum(interval, 1), 0)
    first = int(pq[0])
    stretches, row, count = np.unique(
        ((pq - first) // hop).astype(np.int64), return_inverse=True, return_counts=True
    )
    starts = first + stretches * hop
    places = np.array([st, pq, pq + np.where(near, interval, 0)]) - starts[row] + margin
    places = np.minimum(places, size - 2)
    shares = np.array([np.ones(len(pq)), onward - 1, -onward]) / count[row]
    below = places.astype(np.int64)
    weights = np.zeros((len(starts), size), np.float32)
    for offset, part in enumerate((1 - (places - below), places - below)):
        np.add.at(weights, (row, below + offset), (shares * part).astype(np.float32))
    padded = np.pad(mv.astype(np.float32), (margin, size), mode="edge")
    effects = sensitivity.shifts(sliding_window_view(padded, size)[starts], weights)
    return row, effects
