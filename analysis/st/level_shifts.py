"""What each mode of error in the frequency response would add to the ST levels."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from holterbench.analysis.beats.finder import Beats
from holterbench.analysis.beats.window import RATE_HZ, EcgWindow, samples_in
from holterbench.analysis.columns import GrowingColumns, Held
from holterbench.analysis.st.beat_levels import share_of_j60
from holterbench.analysis.st.measures import PQ_BEFORE_ONSET_S, Column, LeadSt
from holterbench.analysis.st.sensitivity import Sensitivity, without_lag
from holterbench.signals.arrays import Bools, Floats, Ints
from holterbench.signals.lineage import ResponseErrors
from holterbench.signals.signal import Signal

_MEAN_S = 0.02
_MAX_RR_S = 2.5
_BLOCK_S, _BLOCK_MARGIN_S = 600.0, 5.0
_STRETCHES_IN_MEMORY = 512

WindowShifts = list[tuple[int, Floats, Column]]
"""A lead, the times of its stretches, and what each mode adds in each, in µV."""


@dataclass(frozen=True, eq=False)
class LevelShifts:
    """What the modes of error do to a lead's level, a row for each 25 s or so.

    Each entry of ``modes`` is a record, whose field ``uv`` holds what every mode adds.
    """

    time_s: Floats
    variance_uv2: Column
    modes: Held

    def shift_uv(self, rows: Ints) -> Column:
        return np.asarray(self.modes[rows]["uv"])


def _sensitivity(errors: ResponseErrors) -> Sensitivity:
    errors = without_lag(errors)
    return Sensitivity.to(lambda hz: errors(hz) * np.sinc(hz * _MEAN_S), RATE_HZ)


class ShiftGatherer:
    """Gathers `LevelShifts` for some leads from the windows that are read to measure them."""

    def __init__(self, errors: Sequence[ResponseErrors | None]) -> None:
        """``errors`` has an entry for each lead, which is None where none are known."""
        made = {id(own): own for own in errors if own is not None}
        shared = {key: _sensitivity(own) for key, own in made.items()}
        self.sensitivities = [shared.get(id(own)) for own in errors]
        self._tables = [GrowingColumns(_STRETCHES_IN_MEMORY) for _ in errors]
        for lead, own in enumerate(self.sensitivities):
            modes = own.modes.shape[1] if own else 1
            self.append([(lead, np.empty(0), np.empty((0, modes), np.float32))])

    def append(self, shifts: WindowShifts) -> None:
        for lead, time_s, shift_uv in shifts:
            modes = np.empty(len(time_s), [("uv", np.float32, shift_uv.shape[1:])])
            modes["uv"] = shift_uv
            variance = np.einsum("sm,sm->s", shift_uv, shift_uv)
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
            measured = [st.select(rows).measured for st in leads]
            self.append(
                shifts_in_window(self.sensitivities, window, first / RATE_HZ, own, measured)
            )

    def finished(self) -> tuple[LevelShifts, ...]:
        tables = (table.finished() for table in self._tables)
        return tuple(LevelShifts(t["time_s"][:], t["variance"][:], t["modes"]) for t in tables)


def shifts_in_window(
    sensitivities: Sequence[Sensitivity | None],
    window: EcgWindow,
    start_s: float,
    beats: Beats,
    measured: Sequence[Bools],
) -> WindowShifts:
    """For consecutive beats that lie within a window, given those that each lead measured."""
    if len(beats) < 2:
        return []
    after_j_s = 0.08 - 0.02 * share_of_j60(np.gradient(beats.time_s))
    pq = (beats.qrs_onset_s - PQ_BEFORE_ONSET_S - start_s) * RATE_HZ
    st = (beats.j_point_s + after_j_s - start_s) * RATE_HZ
    found: WindowShifts = []
    for lead, (sensitivity, mv) in enumerate(zip(sensitivities, window.mv, strict=True)):
        used = measured[lead] & (pq >= 0) & (st > pq) & (st < len(mv))
        if sensitivity and used.any():
            middle, shift_mv = _shifts(sensitivity, mv, pq[used], st[used])
            found.append((lead, start_s + middle / RATE_HZ, 1000 * shift_mv))
    return found


def _shifts(sensitivity: Sensitivity, mv: Floats, pq: Floats, st: Floats) -> tuple[Floats, Floats]:
    """Each stretch's middle and mean shifts. The baseline runs straight from PQ to PQ."""
    size, hop, margin = sensitivity.size, sensitivity.hop, sensitivity.margin
    interval = np.diff(pq, append=np.inf)
    near = (interval > st - pq) & (interval < _MAX_RR_S * RATE_HZ)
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
    shifts = sensitivity.shifts(sliding_window_view(padded, size)[starts], weights)
    return np.bincount(row, pq) / count, shifts
