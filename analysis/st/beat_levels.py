"""Measures the ST segment of each normal beat in each lead, against its isoelectric baseline."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from holterbench.analysis.beats.finder import Beats
from holterbench.analysis.beats.window import RATE_HZ, EcgWindow, samples_in, unbroken
from holterbench.analysis.inputs import lead_label
from holterbench.analysis.st.measures import (
    LOST_AREA,
    MEASURES,
    PQ_BEFORE_ONSET_S,
    QRS_SIZE,
    QRS_STEP,
    LeadSt,
    lead_of,
)
from holterbench.analysis.st.quality import (
    NEIGHBOURS,
    clean_beats,
    qrs_step_pct,
    running_median,
    usual_rows,
)
from holterbench.analysis.st.ringing import ringing_share, without_ringing
from holterbench.analysis.st.shape import (
    ABNORMAL_PATTERN,
    NORMAL_PATTERN,
    POINTS,
    fit_spans,
    pattern_distance,
)
from holterbench.signals.arrays import Bools, Floats, Ints
from holterbench.signals.cautions import Caution
from holterbench.signals.dsp.tips import Tips, with_tips
from holterbench.signals.signal import Signal

# These are judgements, checked by benchmarks/st_episodes.py.
_SLOW_BPM, _FAST_BPM = 105.0, 120.0
_MEAN_OF = np.arange(-2, 3)
"""Levels are means over 20 ms, one whole cycle of 50 Hz hum."""
_RINGING_PQ_LATER_S = 0.006
"""A QRS that rings seems to begin early, and the wider mean must keep off the P wave.

Chosen on the Long-Term ST Database.
"""
_AFTER_J = np.arange(samples_in(0.088) + 1)
_J60, _J80 = samples_in(0.06), samples_in(0.08)
_SLOPE_FROM = samples_in(0.012)
_EARLY_QRS = np.linspace(0.0, 0.6, 16)
_T_SEARCH = np.arange(samples_in(0.04), samples_in(0.4), 3)
_T_SHARE = 0.45
_EXTRA = (QRS_SIZE, QRS_STEP, "normal_distance", "abnormal_distance", LOST_AREA)
_STEADY_BEATS = 301
_QRS_REACH = samples_in(0.05)
_FEW_BEATS, _FEW_SHARE = 15, 0.1  # too few to move a trend
_BY_CHANCE = 0.3  # lost packets fall on the tips of fewer beats than this share
_TO_T_END = samples_in(0.4)
_NEIGHBOURS_SHARE = 0.3
"""So much of a beat's error can reach the beats beside it, through the baseline."""


def st_in_window(
    window: EcgWindow, beats: Beats, start_s: float = 0.0, tips_allowed: Sequence[bool] = ()
) -> tuple[LeadSt, ...]:
    """Measure every lead of a stretch in memory that begins at ``start_s`` and holds ``beats``.

    The baseline under a beat is known best once the next has come, and the noise check compares
    neighbours, so a window should hold ten seconds or more. ``tips_allowed`` says for each lead
    whether a beat that lost only the tip of its QRS is measured.
    """
    normal = np.flatnonzero(beats.normal)
    middle, onset, j_point = (
        (time_s[normal] - start_s) * RATE_HZ
        for time_s in (beats.time_s, beats.qrs_onset_s, beats.j_point_s)
    )
    # Each boundary is noisy, and an ST shift biases it. So take its median distance from the
    # middle of the QRS, which is found by aligning the whole complex.
    onset = middle + running_median(onset - middle, _STEADY_BEATS)
    j_point = middle + running_median(j_point - middle, _STEADY_BEATS)
    rr_s = _usual_rr_s(beats.time_s)[normal]
    # A spline's knots must rise. One beat found twice, under two shapes, could break that.
    in_order = onset > np.maximum.accumulate(np.append(-np.inf, onset[:-1]))
    leads = []
    centres = (beats.time_s - start_s) * RATE_HZ
    for lead, (mv, recorded) in enumerate(zip(window.mv, window.live, strict=True)):
        live, lost_uv_s = recorded, np.zeros(len(beats))
        if tips_allowed and tips_allowed[lead] and not live.all():
            mv, live, tips = with_tips(mv, recorded, RATE_HZ)
            lost_uv_s = _lost_area_uv_s(tips, centres)
        whole = in_order & _whole(recorded, live, onset, j_point)
        whole &= ~_near_a_broken_qrs(recorded, live, centres)[normal]
        if whole.sum() < 2:
            leads.append(_spread({}, normal, len(beats)))
            continue
        measures, clean = _measure(1000 * mv, live, onset[whole], j_point[whole], rr_s[whole])
        rows = normal[whole][clean]
        leads.append(_spread(measures | {LOST_AREA: lost_uv_s[rows]}, rows, len(beats)))
    return tuple(leads)


def tip_cautions(leads: Sequence[Signal], measures: Sequence[LeadSt]) -> Iterator[Caution]:
    for number, (lead, st) in enumerate(zip(leads, measures, strict=True)):
        count, measured = np.sum(st.extra.get(LOST_AREA, np.zeros(0)) > 0), st.measured.sum()
        is_clipped = any((c.code, c.lead) == ("clipped", lead.name) for c in lead.all_cautions())
        few = min(_FEW_BEATS, _FEW_SHARE * measured) if is_clipped else _BY_CHANCE * measured
        if count > few:
            effect = (
                "The correction turns the lost area into false ST, and the intervals allow for that"
                if lead.correction
                else "Their ST segments are whole, but an overloaded amplifier can distort them"
            )
            yield Caution(
                "clipped-tips",
                f"the tip of the QRS is cut off in or beside {count:,} of the {measured:,} beats "
                f"measured in {lead_label(number, lead.name)}. {effect}. Lower the gain if you "
                "can record again",
                lead.name,
            )


def share_of_j60(rr_s: Floats) -> Floats:
    """How far the measuring point has moved from J+80 to J+60 ms.

    On a steep ST segment, a sudden move would make episodes of a rate that hovers about it.
    """
    return np.asarray(np.interp(60 / rr_s, (_SLOW_BPM, _FAST_BPM), (0, 1)))


def spline_baseline(knots: Floats, levels: Floats, places: Floats) -> Floats:
    """The natural cubic spline through two or more PQ levels, which runs straight on beyond them.

    Unlike a high-pass filter, it never sees the ST segment, so it takes nothing away from it.
    """
    from scipy.interpolate import CubicSpline

    spline = CubicSpline(knots, levels, bc_type="natural")
    inside = np.clip(places, knots[0], knots[-1])
    return np.asarray(spline(inside) + (places - inside) * spline(inside, 1))


def _spread(measures: Mapping[str, Floats], rows: Ints, count: int) -> LeadSt:
    columns = {name: np.full(count, np.nan, np.float32) for name in (*MEASURES, *_EXTRA)}
    for name, values in measures.items():
        columns[name][rows] = values
    return lead_of(columns)


def _usual_rr_s(time_s: Floats) -> Floats:
    if len(time_s) < 2:
        return np.full(len(time_s), np.nan)
    return running_median(np.gradient(time_s), NEIGHBOURS)


def _whole(recorded: Bools, live: Bools, onset: Floats, j_point: Floats) -> Bools:
    """Which beats have all of their PQ and ST segments, and all but a filled tip between them."""
    first = np.floor(onset - PQ_BEFORE_ONSET_S * RATE_HZ).astype(np.int64) + _MEAN_OF[0]
    stop = np.floor(j_point).astype(np.int64) + _AFTER_J[-1] + 2
    segments = unbroken(recorded, first, onset - 1) & unbroken(recorded, j_point, stop - 1)
    return np.asarray(segments & unbroken(live, first, stop - 1))


def _lost_area_uv_s(tips: Tips, centres: Floats) -> Floats:
    """For each beat, the area of the tips that are nearest to it, or a share of its neighbours'."""
    if not len(centres):
        return centres
    nearest = np.searchsorted((centres[1:] + centres[:-1]) / 2, tips.spans[:, 0])
    own = np.pad(np.bincount(nearest, 1000 * tips.area_mv_s, len(centres)), 1)
    return np.asarray(np.maximum(own[1:-1], _NEIGHBOURS_SHARE * np.maximum(own[:-2], own[2:])))


def _near_a_broken_qrs(recorded: Bools, live: Bools, centres: Floats) -> Bools:
    """The beat before and the two after a QRS with a gap, unless a filled tip is all that it lost.

    The area that it lost comes out of a recorder's high-pass, or its inverse, as a baseline step.
    """
    places = np.add.outer([-_QRS_REACH, _QRS_REACH, _TO_T_END], centres)
    first, last, end = np.clip(places, 0, len(live) - 1)
    broken = np.pad(~unbroken(recorded, first, last) & ~unbroken(live, first, end), (2, 1))
    return np.asarray(broken[:-3] | broken[1:-2] | broken[2:-1] | broken[3:])


def _measure(
    bridged_uv: Floats, live: Bools, onset: Floats, j_point: Floats, rr_s: Floats
) -> tuple[dict[str, Floats], Bools]:
    """The columns for the clean beats among those with these boundaries, and which they are."""
    fast = share_of_j60(rr_s)

    def between(at_j60: Floats, at_j80: Floats) -> Floats:
        return fast * at_j60 + (1 - fast) * at_j80

    uv = np.where(live, bridged_uv, np.nan)
    ringing = ringing_share(bridged_uv, (onset + j_point) / 2)
    calm_uv = without_ringing(bridged_uv, ringing) if ringing else uv
    knots = onset - (PQ_BEFORE_ONSET_S - ringing * _RINGING_PQ_LATER_S) * RATE_HZ
    pq_uv = _at(calm_uv, knots[:, None] + _MEAN_OF).mean(axis=1)
    ends = j_point[:, None] + _AFTER_J[[0, -1]]
    # The spline is all but straight over one ST segment.
    from_uv, to_uv = spline_baseline(knots, pq_uv, ends).T
    under_uv = from_uv[:, None] + (to_uv - from_uv)[:, None] * _AFTER_J / _AFTER_J[-1]
    st_uv = _at(uv, j_point[:, None] + _AFTER_J) - under_uv
    j60_uv, j80_uv = (
        _at(calm_uv, j_point[:, None] + point + _MEAN_OF).mean(axis=1) - under_uv[:, point]
        for point in (_J60, _J80)
    )
    level_uv = between(j60_uv, j80_uv)
    tilt_uv = (to_uv - from_uv) / _AFTER_J[-1]
    # Only the early QRS, which no ST shift reaches.
    qrs_uv = _at(uv, onset[:, None] + (j_point - onset)[:, None] * _EARLY_QRS) - pq_uv[:, None]
    measures = {
        "baseline_uv": pq_uv,
        "j_uv": st_uv[:, :2].mean(axis=1),
        "j60_uv": j60_uv,
        "j80_uv": j80_uv,
        "slope_uv_per_s": between(_slope(st_uv, _J60), _slope(st_uv, _J80)),
        "area_uv_s": between(_area(st_uv, _J60), _area(st_uv, _J80)),
        "level_uv": level_uv,
        QRS_SIZE: np.ptp(qrs_uv, axis=1),
        **_shape(uv, j_point, rr_s, tilt_uv),
    }
    clean = clean_beats(qrs_uv, st_uv[:, _SLOPE_FROM:], level_uv, tilt_uv * RATE_HZ)
    kept = {name: values[clean] for name, values in measures.items()}
    return kept | {QRS_STEP: qrs_step_pct(qrs_uv[clean], level_uv[clean])}, clean


def _shape(uv: Floats, j_point: Floats, rr_s: Floats, tilt_uv: Floats) -> dict[str, Floats]:
    """Jeong's distances, from J to the T peak, over a baseline that rises ``tilt_uv`` a sample."""
    wave_uv = np.take(uv, j_point.astype(np.int64)[:, None] + _T_SEARCH, mode="clip")
    usual_uv = usual_rows(wave_uv - wave_uv[:, :1] - tilt_uv[:, None] * _T_SEARCH)
    reach = np.searchsorted(_T_SEARCH, _T_SHARE * rr_s * RATE_HZ, side="right") - 1
    reach = np.maximum(reach, 2)[:, None]
    place = np.arange(len(_T_SEARCH))
    # The peak lies farthest from the chord, whichever way T points and wherever ST lies.
    bulge_uv = usual_uv - usual_uv[:, :1]
    bulge_uv -= np.take_along_axis(bulge_uv, reach, axis=1) * place / reach
    length = _T_SEARCH[np.where(place < reach, np.abs(bulge_uv), 0).argmax(axis=1)]
    fit = fit_spans(uv / 1000, j_point, np.rint(j_point) + length)
    points_mv = fit.points_mv - (tilt_uv * length / 1000)[:, None] * np.linspace(0, 1, POINTS)
    return {
        "normal_distance": pattern_distance(points_mv, NORMAL_PATTERN),
        "abnormal_distance": pattern_distance(points_mv, ABNORMAL_PATTERN),
    }


def _slope(st_uv: Floats, last: int) -> Floats:
    """By least squares, from just after J so that the tail of the QRS does not tilt it."""
    time_s = _AFTER_J[_SLOPE_FROM : last + 1] / RATE_HZ
    centred_s = time_s - time_s.mean()
    return np.asarray(st_uv[:, _SLOPE_FROM : last + 1] @ centred_s / (centred_s @ centred_s))


def _area(st_uv: Floats, last: int) -> Floats:
    return np.asarray((st_uv[:, :last] + st_uv[:, 1 : last + 1]).sum(axis=1) / (2 * RATE_HZ))


def _at(samples: Floats, places: Floats) -> Floats:
    index = places.astype(np.int64)
    before = samples[index]
    return np.asarray(before + (places - index) * (samples[index + 1] - before))
