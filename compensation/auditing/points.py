"""The instants at which the true ECG is near its baseline, and the events that disturb them.

An event is a premature ventricular beat or couplet. The points are the PQ segment of every normal
beat, and a few in the diastole that follows an event.
"""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import median_filter

from holterbench.analysis.beats.finder import Beats
from holterbench.analysis.st.measures import PQ_BEFORE_ONSET_S
from holterbench.signals.arrays import Bools, Floats, Ints

SETTLED = 3
"""The position of a PQ segment that no event is near."""

# These were chosen on benchmarks/audit.py.
_DIASTOLE_AFTER_S = np.array([0.45, 0.6, 0.8, 1.1])
_CLEAR_OF_ONSET_S = 0.28  # so that a window in the diastole ends before the P wave
_PAUSE_RATIO, _PREMATURE_RATIO = 1.5, 0.85
_MAX_RUN = 2  # after a longer run the patient's own baseline shifts
_MAX_INTERVAL_S = 4.0
_RHYTHM_BEATS, _IRREGULAR_CHANGE = 15, 0.07


@dataclass(frozen=True, eq=False)
class BaselinePoints:
    """The points of a recording's baseline, in order of time.

    ``position`` counts PQ segments from 0 at the first after an event, up to `SETTLED`; points in
    the diastole before that are negative. ``beat_s`` is the last beat before the point, and
    ``rr_s`` the usual RR interval there. ``event_s`` is the last beat of the latest event.
    ``usable`` is false where the point follows any other upset of the rhythm.
    """

    time_s: Floats
    position: Ints
    beat_s: Floats
    rr_s: Floats
    event_s: Floats
    is_couplet: Bools
    usable: Bools

    @property
    def is_pq(self) -> Bools:
        return self.position >= 0

    @property
    def is_irregular(self) -> bool:
        """Whether normal beats follow one another as unevenly as in atrial fibrillation."""
        rr_s = np.diff(self.time_s[self.is_pq])
        rr_s[self.position[self.is_pq][1:] == 0] = np.nan
        change = np.abs(np.diff(rr_s)) / rr_s[1:]
        return bool((change > _IRREGULAR_CHANGE).sum() > (change <= _IRREGULAR_CHANGE).sum())

    def baseline(self, levels: Floats, time_s: Floats) -> Floats:
        """The line through those of the levels that are of PQ segments."""
        return np.interp(time_s, self.time_s[self.is_pq], levels[self.is_pq])


def baseline_points(beats: Beats) -> BaselinePoints | None:
    """None if there are too few normal beats to have a rhythm."""
    time_s, normal = beats.time_s, np.flatnonzero(beats.normal)
    if len(normal) < _RHYTHM_BEATS:
        return None
    # Each interval runs from one normal beat to the next, with a run of other beats between.
    first, end = normal[:-1], normal[1:]
    run, length_s = end - first - 1, time_s[end] - time_s[first]
    usual_s = median_filter(np.diff(time_s), _RHYTHM_BEATS, mode="reflect")[first]
    ventricular, unknown = (np.diff(np.cumsum(beats.label == code)[normal]) > 0 for code in "VQ")
    # A "V" that comes on time or late is often paced, or an artefact with its own wander.
    coupling_s, return_s = time_s[first + 1] - time_s[first], time_s[end] - time_s[end - 1]
    is_early = coupling_s < _PREMATURE_RATIO * np.maximum(return_s * (run == 1), usual_s)
    is_event = ventricular & ~unknown & is_early & (run <= _MAX_RUN) & (length_s < _MAX_INTERVAL_S)
    # After an atrial beat or a pause, another P wave leaves another PQ level.
    is_upset, index = (run > 0) | (length_s > _PAUSE_RATIO * usual_s), np.arange(len(end))
    latest = np.maximum.accumulate(np.where(is_upset, index, -SETTLED))
    position, latest = np.minimum(index - latest, SETTLED), np.maximum(latest, 0)

    onset_s, beat_s = beats.qrs_onset_s[end], time_s[end - 1]
    diastole_s = beat_s[:, None] + _DIASTOLE_AFTER_S
    is_clear = is_event[:, None] & (diastole_s < onset_s[:, None] - _CLEAR_OF_ONSET_S)
    present = np.column_stack([is_clear, np.ones(len(end), bool)])
    interval, slot = np.nonzero(present)
    slot -= len(_DIASTOLE_AFTER_S)
    return BaselinePoints(
        time_s=np.column_stack([diastole_s, onset_s - PQ_BEFORE_ONSET_S])[present],
        position=np.where(slot < 0, slot, position[interval]),
        beat_s=beat_s[interval],
        rr_s=usual_s[interval],
        event_s=beat_s[latest][interval],
        is_couplet=(run[latest] > 1)[interval],
        usable=(is_event[latest] | (position == SETTLED))[interval],
    )
