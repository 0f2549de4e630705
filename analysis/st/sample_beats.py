"""Single beats that stand for a time, with the points at which they were measured."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from holterbench.analysis.beats.finder import Beats
from holterbench.analysis.st.measures import PQ_BEFORE_ONSET_S
from holterbench.signals.arrays import Floats
from holterbench.signals.signal import Signal

if TYPE_CHECKING:
    from holterbench.analysis.st.analysis import StAnalysis

BEFORE_S, AFTER_S = 0.28, 0.52
POINT_COLOURS = {
    "PQ level": "#7b8794",
    "QRS onset": "#1b7f4d",
    "J": "#c2410c",
    "J+60 ms": "#b7860b",
    "J+80 ms": "#1565c0",
}


@dataclass(frozen=True, eq=False)
class SampleBeat:
    """One beat, timed from the middle of its QRS, with levels against the PQ level.

    ``points`` has a row of time and level for each of `POINT_COLOURS`.
    """

    time_s: Floats
    mv: Floats
    points: Floats


def measuring_times_s(beats: Beats) -> Floats:
    """A row for each of `POINT_COLOURS`, with a column for each beat."""
    onset_s, j_s = beats.qrs_onset_s, beats.j_point_s
    return np.array([onset_s - PQ_BEFORE_ONSET_S, onset_s, j_s, j_s + 0.06, j_s + 0.08])


def typical_beat(analysis: "StAnalysis", lead: int, time_s: float) -> int:
    """Of the nine measured beats nearest to a time, the one with the median level."""
    beat = np.searchsorted(analysis.beats.time_s, time_s)
    level_uv = analysis.leads[lead].level_uv
    measured = np.isfinite(level_uv)
    before = np.flatnonzero(measured[:beat])[-4:].tolist()
    near = np.array(before + (beat + np.flatnonzero(measured[beat:])[:5]).tolist())
    return int(near[np.argsort(level_uv[near])[len(near) // 2]])


def sample_beat(analysis: "StAnalysis", signal: Signal, lead: int, beat: int) -> SampleBeat:
    row = slice(beat, beat + 1)
    own, st = analysis.beats.select(row), analysis.leads[lead].select(row)
    centre_s = own.time_s[0]
    first, stop = (round((centre_s + s) * signal.rate_hz) for s in (-BEFORE_S, AFTER_S))
    time_s = np.arange(first, stop) / signal.rate_hz - centre_s
    mv = signal.in_millivolts().read(first, stop) - st.baseline_uv[0] / 1000
    at_s = measuring_times_s(own)[:, 0] - centre_s
    return SampleBeat(time_s, mv, np.column_stack([at_s, np.interp(at_s, time_s, mv)]))
