"""A lifelike ECG of any length whose beats, QRS boundaries and ST levels are known exactly.

Every wave is a raised cosine, which is exactly zero outside its span. So the PQ segment lies at
0 mV, the QRS begins and ends at stated instants, and the ST segment is level from the J point
to the foot of the T wave.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from holterbench.signals.arrays import Floats, frozen
from holterbench.signals.errors import InputError, require_between, require_positive
from holterbench.signals.recording import Recording
from holterbench.signals.signal import Signal

StShift = Callable[[Floats], Floats]
"""Gives the µV to add to a lead's ST level at each of some times in seconds."""

HEART_RATE_RANGE_BPM = (20.0, 220.0)


@dataclass(frozen=True)
class Deflection:
    """One wave of a QRS complex, drawn as a raised cosine.

    ``start`` and ``end`` are fractions of the QRS duration. A Q or an S wave has a negative peak.
    """

    start: float
    end: float
    peak_mv: float


@dataclass(frozen=True)
class Morphology:
    """The shape of the beat in one lead. ``st_uv`` is its resting ST level above the PQ segment."""

    name: str
    qrs: tuple[Deflection, ...]
    p_mv: float = 0.12
    t_mv: float = 0.3
    st_uv: float = 0.0
    qrs_duration_s: float = 0.09


def _qrs(*waves: tuple[float, float, float]) -> tuple[Deflection, ...]:
    return tuple(Deflection(*wave) for wave in waves)


_TALL_R = _qrs((0.0, 0.3, -0.1), (0.12, 0.78, 1.6), (0.62, 1.0, -0.2))
_DEEP_S = _qrs((0.0, 0.36, 0.25), (0.2, 1.0, -1.4))

DOMINANT_R = Morphology("dominant R", _TALL_R, t_mv=0.35)
DOMINANT_S = Morphology("dominant S", _DEEP_S, p_mv=0.06, t_mv=0.3)
BIPHASIC = Morphology("biphasic", _qrs((0.0, 0.6, 0.9), (0.4, 1.0, -0.9)), p_mv=0.08, t_mv=0.4)
ST_DEPRESSION = Morphology("ST depression", _TALL_R, t_mv=0.15, st_uv=-150.0)
ST_ELEVATION = Morphology(
    "ST elevation", _qrs((0.0, 0.36, -0.2), (0.2, 1.0, 1.0)), t_mv=0.4, st_uv=200.0
)
WIDE_COMPLEX = Morphology(
    "wide complex", _qrs((0.0, 0.62, 0.9), (0.3, 1.0, 1.1)), t_mv=-0.35, qrs_duration_s=0.15
)
"""Left bundle branch block. It is no default lead: a heart has one QRS duration for all leads."""

DEFAULT_MORPHOLOGIES = (DOMINANT_R, DOMINANT_S, BIPHASIC, ST_DEPRESSION, ST_ELEVATION)


@dataclass(frozen=True, eq=False)
class SyntheticEcg:
    """A generated ECG, with a lead in mV for each morphology, and its ground truth.

    ``time_s``, ``qrs_onset_s`` and ``j_point_s`` are the middle, start and end of each QRS complex
    in the widest lead. ``st_level_uv`` is each lead's resting level, and ``beat_st_level_uv`` has
    any shift added, by lead and beat. With a narrow QRS, that level holds from the J point to J+80
    ms at up to 100 bpm; at higher rates the T wave begins sooner.
    """

    recording: Recording
    time_s: Floats
    qrs_onset_s: Floats
    j_point_s: Floats
    st_level_uv: tuple[float, ...]
    beat_st_level_uv: Floats

    def __repr__(self) -> str:
        return f"<SyntheticEcg: {len(self.st_level_uv)} leads, {len(self.time_s):,} beats>"


def synthetic_ecg(
    duration_s: float = 60.0,
    rate_hz: float = 500.0,
    *,
    heart_rate_bpm: float = 70.0,
    morphologies: Sequence[Morphology] = DEFAULT_MORPHOLOGIES,
    seed: int = 0,
    st_shift_uv: Mapping[int, StShift] | None = None,
) -> SyntheticEcg:
    """Generate sinus rhythm without noise. Samples are computed as they are read.

    The mean heart rate is from 20 to 220 bpm, and ``seed`` picks its variability. The default leads
    are dominant R, dominant S, biphasic, ST depression and ST elevation. ``st_shift_uv`` gives a
    lead, counted from 0, a function from times in seconds to the µV added to its ST level.

    Examples
    --------
    >>> ecg = hb.synthetic_ecg(10, 250).recording
    >>> ecg.duration_s, len(ecg.signals)
    (10.0, 5)
    """
    require_positive("the duration", duration_s)
    require_positive("the sample rate", rate_hz)
    require_between("the heart rate", heart_rate_bpm, *HEART_RATE_RANGE_BPM, "bpm")
    if not morphologies:
        raise InputError("a synthetic ECG needs at least one morphology")

    period_s = 60.0 / heart_rate_bpm
    qrs_s = max(shape.qrs_duration_s for shape in morphologies)
    onsets_s = _sinus_onsets_s(duration_s - qrs_s, period_s, seed)
    levels_uv = np.array([np.full(len(onsets_s), float(shape.st_uv)) for shape in morphologies])
    for lead, shift in (st_shift_uv or {}).items():
        if not 0 <= lead < len(morphologies):
            raise InputError(
                f"an ST shift names lead {lead}, but the leads are numbered 0 to"
                f" {len(morphologies) - 1}"
            )
        levels_uv[lead] += shift(onsets_s)

    length = round(duration_s * rate_hz)
    leads = tuple(
        Signal(
            partial(_draw, shape, onsets_s, st_uv / 1000, period_s, rate_hz),
            length,
            rate_hz,
            name=shape.name,
        )
        for shape, st_uv in zip(morphologies, levels_uv, strict=True)
    )
    return SyntheticEcg(
        Recording(leads, name="synthetic"),
        time_s=frozen(onsets_s + qrs_s / 2),
        qrs_onset_s=frozen(onsets_s),
        j_point_s=frozen(onsets_s + qrs_s),
        st_level_uv=tuple(shape.st_uv for shape in morphologies),
        beat_st_level_uv=frozen(levels_uv),
    )


def _sinus_onsets_s(last_s: float, period_s: float, seed: int) -> Floats:
    """RR intervals with respiratory sinus arrhythmia (0.25 Hz), Mayer waves and jitter."""
    random = np.random.default_rng(seed)
    steady_s = np.arange(math.ceil(max(last_s, 0) / period_s * 1.1) + 1) * period_s
    breath, mayer = random.uniform(0, 2 * np.pi, 2)
    variation = (
        0.02 * np.sin(2 * np.pi * 0.25 * steady_s + breath)
        + 0.015 * np.sin(2 * np.pi * 0.1 * steady_s + mayer)
        + random.uniform(-0.01, 0.01, len(steady_s))
    )
    onsets_s: Floats = np.cumsum(period_s * (1 + variation)) - 0.5 * period_s
    return onsets_s[onsets_s < last_s]


def _draw(
    shape: Morphology,
    onsets_s: Floats,
    st_mv: Floats,
    period_s: float,
    rate_hz: float,
    start: int,
    stop: int,
) -> Floats:
    samples = np.zeros(stop - start)
    if not len(onsets_s):
        return samples
    # The PR interval and the T wave shorten with the cycle, and always fit inside it.
    qrs_s = shape.qrs_duration_s
    pr_s = min(0.16, 0.27 * period_s)
    st_t_s = max(min(0.32 * math.sqrt(period_s), 0.95 * period_s - pr_s - qrs_s), 0.04)
    t_start_s = qrs_s + 0.33 * st_t_s
    t_peak_s, t_end_s = qrs_s + 0.72 * st_t_s, qrs_s + st_t_s

    time_s = np.arange(start, stop) / rate_hz
    beat = np.maximum(np.searchsorted(onsets_s, time_s + pr_s, side="right") - 1, 0)
    since_s = time_s - onsets_s[beat]

    def add(height: float | Floats, *corners_s: float) -> None:
        """A wave that rises between the first two corners and falls between the last two."""
        inside = (since_s > corners_s[0]) & (since_s < corners_s[-1])
        ramp = np.interp(since_s[inside], corners_s, [0, *[1] * (len(corners_s) - 2), 0])
        peak = height[beat[inside]] if isinstance(height, np.ndarray) else height
        samples[inside] += peak * np.sin(np.pi / 2 * ramp) ** 2

    add(shape.p_mv, -pr_s, -0.7 * pr_s, -0.4 * pr_s)
    for wave in shape.qrs:
        add(wave.peak_mv, wave.start * qrs_s, (wave.start + wave.end) / 2 * qrs_s, wave.end * qrs_s)
    add(st_mv, 0.65 * qrs_s, qrs_s, t_peak_s, t_end_s)
    add(shape.t_mv, t_start_s, t_peak_s, t_end_s)
    return samples
