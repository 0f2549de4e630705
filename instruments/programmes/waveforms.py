"""The test waveforms of a full programme. They are played bare, with no pilot and no code.

A pilot would change what a non-linear recorder does to them. A plan stores only their settings, so
how they are drawn is part of its format.
"""

from dataclasses import dataclass

import numpy as np

from holterbench.signals.arrays import Floats
from holterbench.signals.errors import InputError, require_positive
from holterbench.signals.synthetic.ecg import DOMINANT_R, DOMINANT_S

KINDS = ("ecg", "impulse", "silence", "sine", "triangle")
MORPHOLOGIES = {shape.name: shape for shape in (DOMINANT_R, DOMINANT_S)}
QRS_S = 0.09
ST_POINT_S = 0.06
"""After the J point. An ECG has its stated ST level there."""
PQ_POINT_S = -0.025
"""After the QRS onset: the middle of the level PQ segment."""

_P_WAVE_S = (-0.11, -0.08, -0.05)
_SHORTEST_BEAT_S = 0.4
_ST_SEGMENT_S = 0.08
_IMPULSE_EDGE_S = 0.001
_AFTER_IMPULSE_S = 6.0
_LARGEST_MV = 1000.0


@dataclass(frozen=True)
class ProgrammeWaveform:
    """An "ecg", "impulse", "silence", "sine" or "triangle", which comes ``cycles`` times a table.

    ``size_mv`` is peak to peak, and ``width_s`` is the base of an impulse or a triangle. An ECG has
    a ``morphology`` in their place, and an ST segment that passes through ``st_uv`` at J+60 ms.
    """

    kind: str
    cycles: int = 1
    size_mv: float = 0.0
    width_s: float = 0.0
    morphology: str = ""
    st_uv: float = 0.0
    slope_uv_per_s: float = 0.0

    def __post_init__(self) -> None:
        if self.kind not in KINDS:
            raise InputError(f"a waveform is one of {', '.join(KINDS)}, not {self.kind!r}")
        require_positive("a waveform's cycles", self.cycles)
        sizes_mv = (self.size_mv, self.st_uv / 1000, self.slope_uv_per_s / 1000)
        if not all(abs(each) <= _LARGEST_MV for each in sizes_mv):
            raise InputError(f"a waveform can be {_LARGEST_MV:g} mV at most")
        if self.kind == "ecg" and self.morphology not in MORPHOLOGIES:
            raise InputError(f"an ECG is {' or '.join(MORPHOLOGIES)}, not {self.morphology!r}")
        if self.kind in ("impulse", "sine", "triangle"):
            require_positive("a waveform's size_mv", self.size_mv)
        if self.kind in ("impulse", "triangle"):
            require_positive("a waveform's width_s", self.width_s)


def check_cycle(waveform: ProgrammeWaveform, cycle_s: float) -> None:
    least_s = {"ecg": _SHORTEST_BEAT_S, "impulse": 3 * _AFTER_IMPULSE_S}.get(waveform.kind, 0.1)
    if round(cycle_s, 9) < least_s:
        raise InputError(f"this {waveform.kind} can repeat every {least_s:g} s at the quickest")


def table_mv(waveform: ProgrammeWaveform, period_s: float, points: int) -> Floats:
    """One table in so many even steps. It has a mean of zero, unless it is an impulse."""
    cycle_s = period_s / waveform.cycles
    time_s = np.arange(points) * waveform.cycles % points / points * cycle_s
    if waveform.kind == "impulse":
        middle_s = min(cycle_s - _AFTER_IMPULSE_S, max(cycle_s / 2, 3 * _AFTER_IMPULSE_S))
        return cycle_mv(waveform, cycle_s, time_s - middle_s, period_s / points)
    if waveform.kind == "sine":  # from a zero crossing
        return cycle_mv(waveform, cycle_s, time_s - cycle_s / 4)
    start_s = _P_WAVE_S[0] - QRS_S / 2 if waveform.kind == "ecg" else -cycle_s / 2
    drawn = cycle_mv(waveform, cycle_s, time_s + start_s)
    return np.asarray(drawn - drawn.mean())


def cycle_mv(
    waveform: ProgrammeWaveform, cycle_s: float, time_s: Floats, step_s: float = 0.0
) -> Floats:
    """The waveform at times from its crest, or from the middle of its impulse or QRS complex.

    An impulse's edges last at least ``step_s``, so that samples that far apart keep its area.
    """
    if waveform.kind == "ecg":
        first_s = _P_WAVE_S[0]
        return _beat_mv(waveform, cycle_s, (time_s + QRS_S / 2 - first_s) % cycle_s + first_s)
    if waveform.kind == "impulse":
        inside = (waveform.width_s / 2 - np.abs(time_s)) / max(step_s, _IMPULSE_EDGE_S)
        return np.asarray(waveform.size_mv * np.clip(inside + 0.5, 0, 1))
    if waveform.kind == "triangle":
        away_s = np.abs((time_s + cycle_s / 2) % cycle_s - cycle_s / 2)
        return np.asarray(waveform.size_mv * np.maximum(1 - 2 * away_s / waveform.width_s, 0))
    return np.asarray(waveform.size_mv / 2 * np.cos(2 * np.pi * time_s / cycle_s))


def _beat_mv(waveform: ProgrammeWaveform, cycle_s: float, since_onset_s: Floats) -> Floats:
    """Raised cosines, as `synthetic_ecg` draws them, but with a straight ST segment at any rate."""

    def wave(*corners_s: float) -> Floats:
        ramp = np.interp(since_onset_s, corners_s, [0, *[1] * (len(corners_s) - 2), 0])
        return np.asarray(np.sin(np.pi / 2 * ramp) ** 2)

    shape = MORPHOLOGIES[waveform.morphology]
    beat = shape.p_mv * wave(*_P_WAVE_S)
    for each in shape.qrs:
        beat += each.peak_mv * wave(*np.linspace(each.start, each.end, 3) * QRS_S)
    t_start_s = QRS_S + _ST_SEGMENT_S
    t_end_s = min(QRS_S + 0.32 * cycle_s**0.5, cycle_s + _P_WAVE_S[0])
    t_peak_s = t_start_s + 0.55 * (t_end_s - t_start_s)
    after_s = np.minimum(since_onset_s, t_peak_s) - QRS_S - ST_POINT_S
    st_mv = (waveform.st_uv + waveform.slope_uv_per_s * after_s) / 1000
    beat += st_mv * wave(0.65 * QRS_S, QRS_S, t_peak_s, t_end_s)
    return np.asarray(beat + shape.t_mv * wave(t_start_s, t_peak_s, t_end_s))
