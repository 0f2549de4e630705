"""How far the patient's own ECG departs from a flat baseline. Averaging does not remove this.

The sizes began as maximum-likelihood estimates on the development records of benchmarks/audit.py,
and were adjusted there for the verdict's error rates.
"""

import numpy as np

from holterbench.compensation.auditing.points import SETTLED, VENTRICULAR, BaselinePoints
from holterbench.signals.arrays import Floats, Ints

T_WAVE_AFTER_S, T_WAVE_HALF_S = 0.25, 0.06
"""The window, from the middle of the QRS, whose mean level stands for the T wave's height."""

_T_END_MEAN, _T_END_SD = 0.135, 0.15  # of the T wave's height, left 0.45 s after the QRS
_U_WAVE_SD = 0.05  # of the same, 0.6 s after it
_MIN_T_WAVE = 0.1  # of the QRS: a biphasic T wave has a low mean and yet a tail
_ATRIAL_REPOLARISATION_SD_UV = 20.0
_DIASTOLE_SD_UV, _PQ_SD_UV = 7.0, 6.0
_SUPRAVENTRICULAR_SD_UV = 20.0  # another P wave, or none, leaves another PQ level
_OWN_TAIL_SD = 0.03  # of the same, for each cell on its own
_POST_ECTOPIC_SD = 0.015  # of the QRS
_RR_SD, _RATE_SD = 0.035, 0.08  # of the QRS, for each e-fold change of one or of three intervals


def mean_t_tail(points: BaselinePoints, beat_s: Floats) -> Floats:
    """The share of the last T wave's height that is usually still there at each point."""
    return _T_END_MEAN * _tails(points, beat_s)[0]


def departures_uv(
    points: BaselinePoints,
    beat_s: Floats,
    *,
    classes: Ints,
    cells: Ints,
    t_wave_uv: Floats,
    qrs_uv: float,
) -> Floats:
    """A column for each independent cause, of one SD, and a row for each point."""
    position = points.position
    in_cell = _indicators(cells)
    height_uv = np.hypot(in_cell @ (t_wave_uv @ in_cell / in_cell.sum(0)), _MIN_T_WAVE * qrs_uv)
    t_end, u_wave = _tails(points, beat_s)
    after_class = _indicators(np.where(position <= 0, classes, 0)) * height_uv[:, None]
    post_ectopic_uv = np.hypot(_PQ_SD_UV, _POST_ECTOPIC_SD * qrs_uv)
    own_uv = np.select([position < 0, position == 0], [_DIASTOLE_SD_UV, post_ectopic_uv], _PQ_SD_UV)
    own_uv = np.hypot(own_uv, _OWN_TAIL_SD * height_uv * (t_end + u_wave / 3))
    is_supraventricular = (points.kind != VENTRICULAR) & (position < SETTLED)
    own_uv = np.hypot(own_uv, _SUPRAVENTRICULAR_SD_UV * is_supraventricular)
    rr_s = beat_s[points.beat + 1] - beat_s[points.beat]
    last_three_s = points.time_s - beat_s[np.maximum(points.beat - 2, 0)]
    return np.column_stack(
        [
            _ATRIAL_REPOLARISATION_SD_UV * ~points.is_pq,
            _T_END_SD * after_class * t_end[:, None],
            _U_WAVE_SD * after_class * u_wave[:, None],
            in_cell * own_uv[:, None],
            _RR_SD * qrs_uv * np.log(np.maximum(rr_s, 0.2)) * points.is_pq,
            _RATE_SD * qrs_uv * np.log(np.maximum(last_three_s, 0) + 0.2),
        ]
    )


def _tails(points: BaselinePoints, beat_s: Floats) -> tuple[Floats, Floats]:
    """The shapes of the T wave's end and of the U wave. Both come sooner at a faster rate."""
    since_s = (points.time_s - beat_s[points.beat]) * (
        0.85 / np.clip(points.rr_s, 0.4, 2.0)
    ) ** 0.35
    t_end = np.exp(-(np.maximum(since_s, 0.3) - 0.45) / 0.12)
    return t_end, np.exp(-np.maximum(since_s - 0.6, 0) / 0.4)


def _indicators(numbers: Ints) -> Floats:
    return np.asarray(numbers[:, None] == np.unique(numbers), dtype=float)
