"""The ST analysis of Jeong, Yu, Kim and Inooka.

In the results, the three times are the peaks of R, Q and S, and ``p_ms`` and its like give the
others. The paper gives no thresholds. Its steps, at 600 Hz, and our choices:

- Its "40Hz high pass" is here a low-pass, used only to find the points.
- R is the maximum where three Daubechies details stand out: ``db2``, above 0.3 of their usual
  maximum.
- Q, S, P and T come from a "similar searching method", for upright waves. We take the extremes
  within 60, 80, 250 and 450 ms of R, and T may be inverted.
- The reference point is the least slope midway from P to Q; we search the middle third.
- A ninth-order fit is reduced to 15 points, and a poor fit is rejected. Ours runs from S to T, and
  allows 30 µV rms. Ectopic beats pass.
- The level is the three middle points, against the first beat; ours is against the reference point.
- The pattern distance is D = Σ (x - reference)², for two references given in words. Ours are drawn
  to those words, and both sides are centred and scaled to unit norm.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from holterbench.analysis.beats.finder import Beats
from holterbench.analysis.beats.window import around, unbroken, zero_phase
from holterbench.analysis.st.measures import LeadSt, Measures
from holterbench.analysis.st.paper_stretches import Stretch, measure_by_stretches
from holterbench.analysis.st.shape import (
    ABNORMAL_PATTERN,
    NORMAL_PATTERN,
    POINTS,
    StShapes,
    fit_spans,
    pattern_distance,
)
from holterbench.signals.arrays import Floats, Ints, runs
from holterbench.signals.progress import Progress, no_progress
from holterbench.signals.signal import Signal

# The paper's values.
_RATE_HZ = 600
_DEVICE_BAND_HZ = 40.0
_LEVELS = 3
_GROUP = 5

# Values that it leaves open. Reaches are in samples.
_WAVELET = "db2"
_MAXIMUM_OVER = 2 * _RATE_HZ // _GROUP
_NOTICEABLE = 0.3
_SECTION_MARGIN = round(0.04 * _RATE_HZ / _GROUP)
_REFRACTORY = round(0.2 * _RATE_HZ)
_Q_REACH, _S_REACH = round(0.06 * _RATE_HZ), round(0.08 * _RATE_HZ)
_P_REACH, _P_SHARE, _P_BEFORE_Q = round(0.25 * _RATE_HZ), 0.35, round(0.03 * _RATE_HZ)
_T_REACH, _T_SHARE, _T_AFTER_S = round(0.45 * _RATE_HZ), 0.6, round(0.04 * _RATE_HZ)
_UPRIGHT_T_MV = 0.05
_MAX_RESIDUAL_MV = 0.03

# These segments start at the S wave's trough, so both references first rise out of it.
_S_WAVE = np.r_[-NORMAL_PATTERN[-1], -NORMAL_PATTERN[-1] / 3, np.zeros(POINTS - 2)]


@dataclass(frozen=True, eq=False)
class _Points:
    """The feature points of each beat, in samples; NaN where there was no room to look."""

    p: Floats
    reference: Floats
    q: Floats
    r: Ints
    s: Floats
    t: Floats


def measure_polynomial(leads: Sequence[Signal], progress: Progress = no_progress) -> Measures:
    """Feature points from the first usable lead, and every lead's fit from S to T."""
    return measure_by_stretches(leads, _RATE_HZ, _measure, progress)


def _measure(stretch: Stretch) -> Measures:
    lead, r_peak = stretch.lead_with_beats(_r_peaks)
    points = _feature_points(_as_the_device(stretch.mv[lead]), r_peak)
    leads = tuple(_fitted(stretch, number, points) for number in range(len(stretch.mv)))
    beats = Beats(
        time_s=stretch.time_s(r_peak),
        label=np.where(np.any([st.measured for st in leads], axis=0), "N", "Q"),
        qrs_onset_s=stretch.time_s(points.q),
        j_point_s=stretch.time_s(points.s),
    )
    return beats, leads


def _as_the_device(mv: Floats) -> Floats:
    return zero_phase(mv, _RATE_HZ, 0.0, _DEVICE_BAND_HZ)


def _r_peaks(stretch: Stretch, lead: int) -> Ints:
    """The ECG's maximum in each section where the wavelet details stand out."""
    import pywt
    from scipy.ndimage import maximum_filter1d

    mv = _as_the_device(stretch.mv[lead])
    whole_groups = len(mv) // _GROUP * _GROUP
    details = np.abs(pywt.mra(mv, _WAVELET, _LEVELS, transform="dwt", mode="symmetric")[1:])
    details = (details * stretch.live[lead])[:, :whole_groups]
    groups = np.maximum.reduce([details[:, sample::_GROUP] for sample in range(_GROUP)])
    maxima = np.maximum.reduceat(groups, np.arange(0, groups.shape[1], _MAXIMUM_OVER), axis=1)
    if not maxima.any():
        return np.empty(0, np.int64)
    # The usual maximum stands for the paper's maximum, which one artefact would set.
    usual = np.median(maxima[:, maxima.any(axis=0)], axis=1, keepdims=True)
    strength = (groups / np.maximum(usual, np.finfo(float).eps)).max(axis=0)
    inside = maximum_filter1d(strength > _NOTICEABLE, 2 * _SECTION_MARGIN + 1)
    peaks: list[int] = []
    latest_strength = 0.0
    for first, stop in runs(inside).tolist():
        peak = first * _GROUP + int(mv[first * _GROUP : stop * _GROUP].argmax())
        own_strength = strength[first:stop].max()
        if peaks and peak - peaks[-1] < _REFRACTORY:
            if own_strength <= latest_strength:
                continue
            peaks.pop()
        peaks.append(peak)
        latest_strength = own_strength
    return np.array(peaks, np.int64)


def _feature_points(mv: Floats, r: Ints) -> _Points:
    before, after = np.diff(r, prepend=-np.inf), np.diff(r, append=np.inf)
    q = _highest(-mv, r - _Q_REACH, r - 1)
    s = _highest(-mv, r + 1, r + _S_REACH)
    p = _highest(mv, r - np.minimum(_P_SHARE * before, _P_REACH), q - _P_BEFORE_Q)
    third = (q - p) / 3
    reference = _highest(-np.abs(np.gradient(mv)), p + third, q - third)
    t = _t_peaks(mv, s + _T_AFTER_S, r + np.minimum(_T_SHARE * after, _T_REACH))
    return _Points(p, reference, q, r, s, t)


def _t_peaks(mv: Floats, first: Floats, last: Floats | Ints) -> Floats:
    """The highest points; or the lowest, in a stretch whose T waves are mostly inverted."""
    crest, trough = _highest(mv, first, last), _highest(-mv, first, last)
    found = np.isfinite(crest)
    if not found.any():
        return crest
    *ends_mv, crest_mv, trough_mv = (
        np.take(mv, index[found].astype(np.int64), mode="clip")
        for index in (first, last, crest, trough)
    )
    height_mv = np.median(crest_mv - np.max(ends_mv, axis=0))
    depth_mv = np.median(np.min(ends_mv, axis=0) - trough_mv)
    return crest if height_mv >= min(_UPRIGHT_T_MV, depth_mv) else trough


def _highest(values: Floats, first: Floats | Ints, last: Floats | Ints) -> Floats:
    """Where ``values`` peaks from each ``first`` to its ``last``; NaN if that span is empty."""
    place = np.full(len(first), np.nan)
    known = last >= first
    if known.any():
        start, reach = first[known].astype(np.int64), (last - first)[known].astype(np.int64)
        spans = around(values[None], start, 0, int(reach.max()))[:, 0]
        spans[np.arange(spans.shape[1]) > reach[:, None]] = -np.inf
        place[known] = start + spans.argmax(axis=1)
    return place


def _fitted(stretch: Stretch, lead: int, points: _Points) -> LeadSt:
    mv = stretch.mv[lead]
    whole = unbroken(stretch.live[lead], points.reference, points.t)
    whole &= stretch.shows_beats(lead, points.r)
    fit = fit_spans(mv, np.where(whole, points.s, np.nan), points.t)
    accepted = fit.residual_mv <= _MAX_RESIDUAL_MV
    reference_mv = np.full(len(whole), np.nan)
    centres = points.reference[accepted].astype(np.int64)
    reference_mv[accepted] = around(mv[None], centres, _GROUP // 2, _GROUP // 2).mean(axis=(1, 2))
    shapes = StShapes(fit.points_mv - reference_mv[:, None], fit.residual_mv)
    step_s = (points.t - points.s) / (POINTS - 1) / _RATE_HZ
    rise_mv = shapes.points_mv[:, POINTS // 2 + 1] - shapes.points_mv[:, POINTS // 2 - 1]
    undefined = np.full(len(whole), np.nan)
    named = {
        "p": points.p,
        "reference": points.reference,
        "q": points.q,
        "s": points.s,
        "t": points.t,
    }
    return LeadSt(
        baseline_uv=1000 * reference_mv,
        j_uv=undefined,
        j60_uv=undefined,
        j80_uv=undefined,
        slope_uv_per_s=1000 * rise_mv / (2 * step_s),
        area_uv_s=undefined,
        level_uv=1000 * shapes.level_mv,
        extra={
            "shape_residual_uv": 1000 * shapes.residual_mv,
            "normal_distance": pattern_distance(shapes.points_mv, NORMAL_PATTERN + _S_WAVE),
            "abnormal_distance": pattern_distance(shapes.points_mv, ABNORMAL_PATTERN + _S_WAVE),
            **{f"{name}_ms": 1000 * (at - points.r) / _RATE_HZ for name, at in named.items()},
        },
    )
