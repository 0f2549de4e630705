"""What is left at one lead's baseline points once a candidate recorder H is taken out.

Behind the true inverse 1/H the points v lie on the patient's wander. The recorder had filtered
that wander, so it is filtered again: the residual is r = v + (H - 1) * b, where b joins the PQ
levels. The noise in r is then the recording's own, whichever H is tried.
"""

import numpy as np
from scipy import fft

from holterbench.compensation.auditing.points import SETTLED, BaselinePoints
from holterbench.compensation.auditing.recorders import GRID_HZ
from holterbench.signals.arrays import Complexes, Floats, Ints, bridged
from holterbench.signals.signal import Signal

_RATE_HZ = 50.0  # any slower, and the QRS would leak into the PQ segment
_WANDER_RATE_HZ, _PADDING_S = 5.0, 40.0
_DRIFT_HZ, _MAX_GAIN = 0.05, 30.0
_PQ_HALF_S, _DIASTOLE_HALF_S = 0.01, 0.04
_QRS_HALF_S, _QRS_FLANK_S, _FLANK_HALF_S = 0.05, 0.09, 0.02
_T_WAVE_AFTER_S, _T_WAVE_HALF_S = 0.25, 0.06
_CLEAR_OF_GAPS_S = (3.0, 1.0)  # before a step, and after it
_MIN_QRS_UV = 1e-3  # a lead that is off would agree with any claim
# The patient's own ECG departs from a flat baseline, and averaging does not remove that. These
# were set on benchmarks/audit.py. The first four are shares of the T wave's height.
_T_END_MEAN, _T_END_SD = 0.135, 0.15  # 0.45 s after the QRS
_U_WAVE_SD, _OWN_TAIL_SD = 0.05, 0.03
_MIN_T_WAVE = 0.1  # of the QRS: a biphasic T wave has a low mean and yet a tail
_ATRIAL_REPOLARISATION_SD_UV, _OWN_LEVEL_SD_UV = 20.0, 6.5
_QRS_CLASSES_UV = (-100.0, 100.0)


class LeadBaseline:
    """One lead at the baseline points, in µV.

    ``classes`` sorts the events by length and QRS polarity, with 0 far from any. ``usable`` says
    whether the step up to each point can be trusted.
    """

    def __init__(self, lead: Signal, points: BaselinePoints) -> None:
        samples, time_s = lead.samples, points.time_s
        known = np.isfinite(samples)
        uv = 1000 * bridged(samples, known)
        uv_sums, gap_sums = (np.append(0, np.cumsum(each)) for each in (uv - uv.mean(), ~known))

        def mean(at_s: Floats, half_s: Floats | float, sums: Floats = uv_sums) -> Floats:
            start, stop = np.round(np.array([at_s - half_s, at_s + half_s]) * lead.rate_hz)
            start = np.clip(start, 0, len(uv) - 1).astype(int)
            stop = np.clip(stop, start + 1, len(uv)).astype(int)
            return np.asarray((sums[stop] - sums[start]) / (stop - start))

        def qrs_uv(at_s: Floats) -> Floats:
            flanks_uv = sum(mean(at_s + side * _QRS_FLANK_S, _FLANK_HALF_S) for side in (-1, 1))
            return mean(at_s, _QRS_HALF_S) - flanks_uv / 2

        self.points = points
        self.level_uv = mean(time_s, np.where(points.is_pq, _PQ_HALF_S, _DIASTOLE_HALF_S))
        self._t_wave_uv = mean(points.beat_s + _T_WAVE_AFTER_S, _T_WAVE_HALF_S)
        self._qrs_uv = np.abs(qrs_uv(points.beat_s))
        polarity = np.digitize(qrs_uv(points.event_s), _QRS_CLASSES_UV)
        self.classes = np.where(points.position < SETTLED, 1 + 2 * polarity + points.is_couplet, 0)
        from_s, to_s = np.roll(time_s, 1) - _CLEAR_OF_GAPS_S[0], time_s + _CLEAR_OF_GAPS_S[1]
        is_whole = mean((from_s + to_s) / 2, (to_s - from_s) / 2, gap_sums) == 0
        self.usable = points.usable & is_whole & (self._qrs_uv > _MIN_QRS_UV)
        # The T wave's end and the U wave both come sooner at a faster rate.
        since_s = (time_s - points.beat_s) * (0.85 / np.clip(points.rr_s, 0.4, 2.0)) ** 0.35
        self._t_end = np.exp(-(np.maximum(since_s, 0.3) - 0.45) / 0.12)
        self._u_wave = np.exp(-np.maximum(since_s - 0.6, 0) / 0.4)
        factor = max(round(lead.rate_hz / _RATE_HZ), 1)
        self._slow_uv = np.diff(uv_sums[::factor]) / factor
        self._slow_rate_hz, self._slow_start_s = (
            lead.rate_hz / factor,
            (factor - 1) / 2 / lead.rate_hz,
        )

    def residuals_uv(self, responses: Complexes) -> Floats:
        """A column for each response, less the usual end of the T wave."""
        points = self.points
        inverses = np.exp(-1j * np.angle(responses)) / np.maximum(np.abs(responses), 1 / _MAX_GAIN)
        # Drift is taken out too, without phase shift: an inverse filter would make it huge.
        inverses /= 1 + (np.sqrt(2) - 1) * (_DRIFT_HZ / GRID_HZ) ** 4
        at_s = np.array([points.time_s, points.beat_s + _T_WAVE_AFTER_S])
        restored = _added(self._slow_uv, self._slow_rate_hz, inverses, at_s - self._slow_start_s)
        even_s = np.arange(0, points.time_s[-1] + 1, 1 / _WANDER_RATE_HZ)
        columns = []
        for response, added_uv in zip(responses, restored, strict=True):
            level_uv, t_wave_uv = added_uv + np.array([self.level_uv, self._t_wave_uv])
            level_uv -= _T_END_MEAN * self._t_end * (t_wave_uv - points.baseline(level_uv, at_s[1]))
            wander_uv = points.baseline(level_uv, even_s)
            columns += [level_uv + _added(wander_uv, _WANDER_RATE_HZ, response[None], at_s[0])[0]]
        return np.column_stack(columns)

    def departures_uv(self) -> Floats:
        """The patient's own: a column for each independent cause, of one SD, at each point."""
        points = self.points
        t_wave_s = points.beat_s + _T_WAVE_AFTER_S
        t_wave_uv = self._t_wave_uv - points.baseline(self.level_uv, t_wave_s)
        in_cell = _indicators(self.cells)
        mean_t_wave_uv = in_cell @ (t_wave_uv @ in_cell / in_cell.sum(axis=0))
        height_uv = np.hypot(mean_t_wave_uv, _MIN_T_WAVE * np.median(self._qrs_uv))
        t_end_uv, u_wave_uv = height_uv * self._t_end, height_uv * self._u_wave
        after_class = _indicators(np.where(points.position <= 0, self.classes, 0))
        own_uv = np.hypot(_OWN_LEVEL_SD_UV, _OWN_TAIL_SD * (t_end_uv + u_wave_uv / 3))
        return np.column_stack(
            [
                _ATRIAL_REPOLARISATION_SD_UV * ~points.is_pq,
                _T_END_SD * after_class * t_end_uv[:, None],
                _U_WAVE_SD * after_class * u_wave_uv[:, None],
                in_cell * own_uv[:, None],
            ]
        )

    @property
    def cells(self) -> Ints:
        """Points of one cell stand at the same position after events of the same class."""
        return np.unique([self.classes, self.points.position], axis=1, return_inverse=True)[1]


def _added(samples: Floats, rate_hz: float, responses: Complexes, time_s: Floats) -> list[Floats]:
    """What each response adds at some times.

    Above the grid, H - 1 falls as a high-pass's does: as 1/f², and as 1/f if imaginary.
    """
    size = fft.next_fast_len(len(samples) + round(_PADDING_S * rate_hz), real=True)
    spectrum = fft.rfft(samples.astype(np.float32), size)
    hz = np.maximum(fft.rfftfreq(size, 1 / rate_hz), 1e-6)
    log_hz, fall, added = np.log(hz), np.minimum(GRID_HZ[-1] / hz, 1), []
    for response in responses:
        change = np.interp(log_hz, np.log(GRID_HZ), response - 1) * fall
        change.real *= fall
        filtered = fft.irfft(spectrum * change.astype(spectrum.dtype), size)
        added.append(np.interp(time_s * rate_hz, np.arange(size), filtered))
    return added


def _indicators(numbers: Ints) -> Floats:
    return np.asarray(numbers[:, None] == np.unique(numbers), dtype=float)
