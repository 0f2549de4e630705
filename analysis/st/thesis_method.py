"""The ST analysis of the Medilog thesis, section 4.5.

In the results, ``time_s`` is the R peak, ``qrs_onset_s`` the baseline point, ``level_uv`` the level
at J+60 ms, and ``ischaemia`` the label. The steps, at 200 Hz, and what we chose where it is silent:

- R is the zero of slope before a fall of 35% of the first second's steepest. If that is under 46
  mV/s, we take the first second that is not, or else the steeper quartile.
- The baseline is back past Q, where successive slopes have a ratio of 0.7-1.3. We look at most 200
  ms before R, and call under 0.1 mV/s flat.
- J is R+80 ms, and x is J+60 ms. We take one sample for each.
- A period under 0.3 of the average is ignored, and one under 0.9 is ectopic. Our average is of the
  last 8 normal periods.
- A baseline step of 0.4 mV rejects the beat, here in that lead only.
- ``I d,h`` is J at -0.1 mV, level or falling, and ``I u`` is J at -0.2 mV with any rise.
"""

from collections import deque
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from holterbench.analysis.beats.classification import Labels
from holterbench.analysis.beats.finder import Beats
from holterbench.analysis.beats.window import around, unbroken
from holterbench.analysis.columns import pieces
from holterbench.analysis.st.measures import LeadSt, Measures
from holterbench.analysis.st.paper_stretches import Stretch, measure_by_stretches
from holterbench.signals.arrays import Bools, Floats, Ints, runs
from holterbench.signals.progress import Progress, no_progress
from holterbench.signals.signal import Signal

ISCHAEMIA = "ischaemia"
"""The extra column of labels: `DOWN_OR_HORIZONTAL`, `UPSLOPING` or empty."""
DOWN_OR_HORIZONTAL = "I d,h"
UPSLOPING = "I u"
R_PEAK = "r_peak_uv"

# The thesis's values.
_RATE_HZ = 200
_THRESHOLD_SHARE = 0.35
_NORMAL_DOWNSLOPE_MV = -0.23  # a sample
_FLAT_RATIO = (0.7, 1.3)
_SLOPES_AVERAGED = 5
_J_AFTER_R = round(0.08 * _RATE_HZ)
_X_AFTER_J_S = 0.06
_ARRHYTHMIC, _ECTOPIC = 0.3, 0.9  # of the average period
_WANDER_UV = 400.0
_DEPRESSED_UV, _DEPRESSED_IF_UPSLOPING_UV = -100.0, -200.0

# Values that it leaves open.
_DOWNSLOPE_REACH = round(0.1 * _RATE_HZ)
_BASELINE_REACH = round(0.2 * _RATE_HZ)
_LEVEL_MV = 0.0005  # a sample: the ratio of two slopes this small means nothing
_PERIODS_TO_START, _PERIODS_AVERAGED = 15, 8
_PAUSE = 1.5  # of the average period

_X_AFTER_R = _J_AFTER_R + round(_X_AFTER_J_S * _RATE_HZ)
_IGNORED = ""


def measure_thesis(leads: Sequence[Signal], progress: Progress = no_progress) -> Measures:
    """Beats from the first usable lead, and every lead's level at R+80 ms and 60 ms later."""
    return measure_by_stretches(leads, _RATE_HZ, _measure, progress)


def ischaemia_labels(j_uv: Floats, rise_uv: Floats) -> NDArray[np.str_]:
    """Each beat's label, from its J point's level and the rise from there to the x point."""
    return np.select(
        [
            (rise_uv <= 0) & (j_uv <= _DEPRESSED_UV),
            (rise_uv > 0) & (j_uv <= _DEPRESSED_IF_UPSLOPING_UV),
        ],
        [DOWN_OR_HORIZONTAL, UPSLOPING],
        "",
    )


def beat_listing(beats: Beats, st: LeadSt) -> Iterator[str]:
    """The lines of the thesis's figure 4.13 for one lead of `measure_thesis`'s result.

    Beats count from 1, and those that were rejected are left out.
    """
    yield "   Beat   Rpk Period   Base         t    Jpt         t  STseg      X  Slope"
    for piece in pieces(len(beats)):
        # The beat before the piece gives its first period.
        first = max(piece.start - 1, 0)
        own, lead = beats.select(slice(first, piece.stop)), st.select(slice(first, piece.stop))
        rows = np.flatnonzero(lead.measured)
        rows = rows[first + rows >= piece.start]
        period_s = np.diff(own.time_s, prepend=np.nan)
        base, j, x = (uv[rows] / 1000 for uv in (lead.baseline_uv, lead.j_uv, lead.j60_uv))
        columns = (
            *(first + rows + 1, lead.extra[R_PEAK][rows] / 1000, period_s[rows]),
            *(base, own.qrs_onset_s[rows], base + j, own.j_point_s[rows]),
            *(j, x, x - j, lead.extra[ISCHAEMIA][rows]),
        )
        form = "{:7d} {:5.1f} {:6.2f} {:6.2f} {:9.1f} {:6.2f} {:9.1f} {:6.2f} {:6.2f} {:6.2f}  {}"
        for row in zip(*(column.tolist() for column in columns), strict=True):
            yield form.format(*row).rstrip()
    yield "Levels in mV, times in s. Slope is X less STseg."
    yield f"{DOWN_OR_HORIZONTAL} : Ischaemia, ST downsloping or horizontal"
    yield f"{UPSLOPING} : Ischaemia, ST upsloping"


def _measure(stretch: Stretch) -> Measures:
    lead, r_peak = stretch.lead_with_beats(_r_peaks)
    label = _labels_by_period(r_peak)
    r_peak, label = r_peak[label != _IGNORED], label[label != _IGNORED]
    baseline = _baseline_points(stretch.mv[lead], r_peak)
    leads = tuple(
        _levels(stretch, number, r_peak, baseline, label == "N")
        for number in range(len(stretch.mv))
    )
    unmeasured = ~np.any([st.measured for st in leads], axis=0)
    beats = Beats(
        time_s=stretch.time_s(r_peak),
        label=np.where((label == "N") & unmeasured, "Q", label),
        qrs_onset_s=stretch.time_s(baseline),
        j_point_s=stretch.time_s(r_peak + _J_AFTER_R),
    )
    return beats, leads


def _r_peaks(stretch: Stretch, lead: int) -> Ints:
    """The latest zero crossing of the slope before each steepest fall past the threshold."""
    slope = np.diff(stretch.mv[lead], append=stretch.mv[lead, -1])
    own = np.where(stretch.live[lead], slope, 0)[stretch.own]
    steepest = np.minimum.reduceat(own, np.arange(0, len(own), _RATE_HZ))
    steepest = steepest[steepest < 0]
    if not len(steepest):
        return np.empty(0, np.int64)
    normal = steepest[steepest < _NORMAL_DOWNSLOPE_MV]
    # The thesis does not say what to do in a lead whose R wave never falls that fast.
    learned = normal[0] if len(normal) else np.quantile(steepest, 0.25)
    falls = runs(slope < _THRESHOLD_SHARE * learned)[:, 0]
    falls += around(slope[None], falls, 0, _DOWNSLOPE_REACH)[:, 0].argmin(axis=1)
    return np.unique(_latest(slope >= 0)[falls] + 1)


def _labels_by_period(r_peak: Ints) -> Labels:
    """N, V if ectopic, `_IGNORED` if arrhythmic, and Q for the first, which has no period."""
    if len(r_peak) < 2:
        return np.full(len(r_peak), "Q")
    at_start = float(np.median(np.diff(r_peak[: _PERIODS_TO_START + 1])))
    periods = deque([at_start] * _PERIODS_AVERAGED, _PERIODS_AVERAGED)
    labels, latest = ["Q"], int(r_peak[0])
    for peak in r_peak[1:].tolist():
        share = (peak - latest) * len(periods) / sum(periods)
        if share < _ARRHYTHMIC:
            labels.append(_IGNORED)
            continue
        labels.append("V" if share < _ECTOPIC else "N")
        # One pause in the average would make every later beat early, and none could mend it.
        if _ECTOPIC <= share < _PAUSE:
            periods.append(peak - latest)
        latest = peak
    return np.array(labels)


def _baseline_points(mv: Floats, r_peak: Ints) -> Floats:
    """Back from R to the Q wave, then on back to where successive slopes are alike. Else NaN."""
    slope = np.diff(mv, append=mv[-1])
    q_wave = _latest(slope <= _LEVEL_MV)[np.maximum(_latest(slope > _LEVEL_MV)[r_peak], 0)]
    averaged = np.convolve(slope, np.full(_SLOPES_AVERAGED, 1 / _SLOPES_AVERAGED), "same")
    later = np.roll(averaged, -1)
    ratio = np.divide(averaged, later, out=np.zeros(len(mv)), where=later != 0)
    level = np.maximum(np.abs(averaged), np.abs(later)) < _LEVEL_MV
    flat = level | ((ratio > _FLAT_RATIO[0]) & (ratio < _FLAT_RATIO[1]))
    point = _latest(flat)[np.maximum(q_wave, 0)]
    return np.where((point >= 0) & (r_peak - point <= _BASELINE_REACH), point, np.nan)


def _levels(stretch: Stretch, lead: int, r_peak: Ints, baseline: Floats, normal: Bools) -> LeadSt:
    whole = unbroken(stretch.live[lead], baseline, r_peak + _X_AFTER_R)
    whole &= stretch.shows_beats(lead, r_peak)
    points = np.array([baseline, r_peak, r_peak + _J_AFTER_R, r_peak + _X_AFTER_R])
    uv = np.full(points.shape, np.nan)
    uv[:, whole] = np.rint(1000 * stretch.mv[lead, points[:, whole].astype(np.int64)])
    wanders = np.abs(np.diff(uv[0], prepend=np.nan)) >= _WANDER_UV
    uv[:, wanders | ~normal] = np.nan
    baseline_uv, j_uv, x_uv = uv[0], uv[2] - uv[0], uv[3] - uv[0]
    undefined = np.full(len(r_peak), np.nan)
    return LeadSt(
        baseline_uv=baseline_uv,
        j_uv=j_uv,
        j60_uv=x_uv,
        j80_uv=undefined,
        slope_uv_per_s=(x_uv - j_uv) / _X_AFTER_J_S,
        area_uv_s=undefined,
        level_uv=x_uv,
        extra={R_PEAK: uv[1], ISCHAEMIA: ischaemia_labels(j_uv, x_uv - j_uv)},
    )


def _latest(mask: Bools) -> Ints:
    """For each sample, the latest one up to it where ``mask`` is true; -1 if none."""
    return np.maximum.accumulate(np.where(mask, np.arange(len(mask)), -1))
