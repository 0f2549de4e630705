"""The instants at which the true ECG is near its baseline, and the events that disturb them.

An event is a ventricular or atrial ectopic beat, a couplet, or a pause. The points are the PQ
segment of every normal beat, and a few in the diastole that follows an event.
"""

from dataclasses import dataclass

import numpy as np

from holterbench.analysis.beats.finder import Beats
from holterbench.analysis.st.measures import PQ_BEFORE_ONSET_S
from holterbench.signals.arrays import Bools, Floats, Ints

PAUSE, ATRIAL, VENTRICULAR = range(3)
SETTLED = 3
"""The position of a PQ segment that no event is near."""

# These were chosen on the development records of benchmarks/audit.py.
_DIASTOLE_AFTER_S = np.array([0.45, 0.6, 0.8, 1.1])
_DIASTOLE_HALF_S, _PQ_HALF_S = 0.04, 0.01
_P_WAVE_BEFORE_ONSET_S = 0.24
_PAUSE_RATIO = 1.5  # below this, sinus arrhythmia would tie pauses to breathing and its wander
_PREMATURE = 0.85
_MAX_RUN = 2  # after a longer run the patient's own baseline shifts
_MAX_INTERVAL_S = 4.0
_RHYTHM_BEATS = 15


@dataclass(frozen=True, eq=False)
class BaselinePoints:
    """The points of a recording's baseline, in order of time.

    ``position`` counts PQ segments from 0 at the first after an event, up to `SETTLED`; points in
    the diastole before that are negative. ``beat`` is the last beat before the point, and ``rr_s``
    the usual RR interval there. ``event`` numbers the latest event, from 1; ``kind``, ``run``,
    ``last_beat`` and its time ``event_s`` describe that event.
    ``usable`` is false if the step from the point before holds
    an unknown beat or a long run.
    """

    time_s: Floats
    half_width_s: Floats
    position: Ints
    beat: Ints
    rr_s: Floats
    event: Ints
    kind: Ints
    run: Ints
    last_beat: Ints
    event_s: Floats
    usable: Bools

    @property
    def is_pq(self) -> Bools:
        return self.position >= 0


def baseline_points(beats: Beats) -> BaselinePoints | None:
    """None if there are too few normal beats to have a rhythm."""
    from scipy.ndimage import median_filter

    time_s, label = beats.time_s, beats.label
    normal = np.flatnonzero(beats.normal)
    if len(normal) < _RHYTHM_BEATS:
        return None
    usual_s = median_filter(np.diff(time_s), _RHYTHM_BEATS, mode="reflect")
    # Each interval runs from one normal beat to the next.
    first, end = normal[:-1], normal[1:]
    run = end - first - 1
    ventricular, unknown = (np.diff(np.cumsum(label == code)[normal]) > 0 for code in "VQ")
    is_event = (run > 0) | (time_s[end] - time_s[first] > _PAUSE_RATIO * usual_s[first])
    usable = ~unknown & (time_s[end] - time_s[first] < _MAX_INTERVAL_S)
    # A "V" that comes on time is as often an artefact, which would bring its own wander with it.
    coupling_s, return_s = time_s[first + 1] - time_s[first], time_s[end] - time_s[end - 1]
    is_sound = (run == 0) | (coupling_s < _PREMATURE * np.maximum(return_s, usual_s[first]))
    index = np.arange(len(end))
    latest = np.maximum.accumulate(np.where(is_event, index, 0))
    event = np.cumsum(is_event)
    position = np.where(event > 0, np.minimum(index - latest, SETTLED), SETTLED)
    usable &= (is_sound & (run <= _MAX_RUN))[latest] | (position == SETTLED)

    onset_s = beats.qrs_onset_s[end]
    diastole_s = time_s[end - 1, None] + _DIASTOLE_AFTER_S
    is_clear = diastole_s + _DIASTOLE_HALF_S < onset_s[:, None] - _P_WAVE_BEFORE_ONSET_S
    present = np.column_stack([is_clear & (is_event & usable)[:, None], np.ones(len(end), bool)])
    interval, slot = np.nonzero(present)
    slot -= len(_DIASTOLE_AFTER_S)
    kind = np.select([ventricular, run > 0], [VENTRICULAR, ATRIAL], PAUSE)
    return BaselinePoints(
        time_s=np.column_stack([diastole_s, onset_s - PQ_BEFORE_ONSET_S])[present],
        half_width_s=np.where(slot < 0, _DIASTOLE_HALF_S, _PQ_HALF_S),
        position=np.where(slot < 0, slot, position[interval]),
        beat=end[interval] - 1,
        rr_s=usual_s[end - 1][interval],
        event=event[interval],
        kind=kind[latest][interval],
        run=run[latest][interval],
        last_beat=end[latest][interval] - 1,
        event_s=time_s[end[latest][interval] - 1],
        usable=usable[interval],
    )
