"""Short gaps across the tip of a sharp wave, as clipping leaves them, and curves to fill them."""

from typing import NamedTuple

import numpy as np

from holterbench.signals.arrays import Bools, Floats, Ints, runs

# These are judgements, which tests/analysis/st/test_clipped_tips.py guards.
_LONGEST_S = 0.1
_STEP_S, _STEPS = 0.004, 3
_MIN_FLANK_MV = 0.08  # over those steps, on either side; a T wave is gentler


class Tips(NamedTuple):
    """Rows ``(start, stop)`` of samples, and the most area in mV·s that each tip can have had."""

    spans: Ints
    area_mv_s: Floats


def cut_tips(mv: Floats, gaps: Ints, rate_hz: float) -> Tips:
    """The gaps that the signal climbs steeply into and falls out of, or the reverse.

    ``mv`` has straight lines across its gaps. A tip lies within the tangents of its flanks.
    """
    step = max(round(_STEP_S * rate_hz), 1)
    outward = step * np.arange(_STEPS + 1)
    start, stop = gaps.T
    inside = (start > outward[-1]) & (stop < len(mv) - outward[-1])
    gaps = gaps[inside & (stop - start <= _LONGEST_S * rate_hz)]
    flanks = np.array([mv[gaps[:, :1] - 1 - outward], mv[gaps[:, 1:] + outward]])
    # A correction moves the wave a little against its gap, so one flank may lie within the gap.
    upward, downward = (
        ((way * flanks[:, :, 0]).max(axis=0) - way * flanks[:, :, -1]).min(axis=0)
        for way in (1, -1)
    )
    is_tip = np.maximum(upward, downward) > _MIN_FLANK_MV
    flanks = (flanks * np.where(upward > downward, 1, -1)[:, None])[:, is_tip]
    width = np.diff(gaps[is_tip]).ravel() + 1
    within = 2 * (flanks[::-1, :, 0] - flanks[:, :, 0]) / width
    rise, fall = np.maximum(-np.diff(flanks).min(axis=2) / step, within)
    return Tips(gaps[is_tip], width**2 * rise * fall / (rise + fall) / 2 / rate_hz)


def with_curves(mv: Floats, gaps: Ints, rate_hz: float) -> tuple[Floats, Ints]:
    """A copy in which a cubic carries the slopes on across each gap, and the samples so filled."""
    step = max(round(_STEP_S * rate_hz), 1)
    lengths = gaps[:, 1] - gaps[:, 0]
    before, after = np.repeat(gaps - [1, 0], lengths, axis=0).T
    place = np.arange(len(before)) - np.repeat(np.cumsum(lengths) - lengths, lengths) + before + 1
    width, chord = after - before, mv[after] - mv[before]
    part = (place - before) / width
    into = (mv[before] - mv.take(before - step, mode="clip")) * width / step - chord
    out = (mv.take(after + step, mode="clip") - mv[after]) * width / step - chord
    filled = mv.copy()
    filled[place] = mv[before] + part * (chord + (1 - part) * ((1 - part) * into - part * out))
    return filled, place


def with_tips(mv: Floats, known: Bools, rate_hz: float) -> tuple[Floats, Bools, Tips]:
    """The samples with every cut tip filled, which of them then count as known, and the tips."""
    tips = cut_tips(mv, runs(~known), rate_hz)
    if len(tips.spans):
        (mv, place), known = with_curves(mv, tips.spans, rate_hz), known.copy()
        known[place] = True
    return mv, known, tips
