"""Where an ECG meets a converter's rail, or the soft limit of an amplifier or a tape."""

import numpy as np

from holterbench.analysis.beats.window import catmull_rom
from holterbench.signals.arrays import Floats, Ints, runs

NO_SPANS = np.empty((0, 2), dtype=np.int64)

# Judgements, checked for silence on the records of benchmarks/slips.
_MIN_RAIL_SAMPLES = 3  # two equal samples may straddle an ordinary peak
_LONE_RUN_S = 0.02
_MIN_RAIL_MV = 0.1  # from the baseline, which is itself flat in a drawn ECG
_MIN_FALL_MV = 0.08  # a gentler corner has cut off too little area to move an ST level
_MIN_FALL_STEPS = 12
_FALL_WITHIN_S = 0.06
_NEAR_FULL_SCALE = 0.97, 1.12  # ringing goes a little beyond it; a file of floats may go far

_EXCERPT_S = 30.0
_MIN_PEAKS = 4
_HALF_WINDOW_S = 0.1
_FINE_RATE_HZ = 1000.0
# Tuned on the clean leads of mitdb, qtdb, ptbdb and edb, whose flatness stays below these.
# The flatness that is needed falls with the scatter of the waves' tops.
_MIN_LIMIT_MV = 0.8
_SCATTERS = np.log([0.003, 0.025])
_MIN_FLATNESS = 0.64, 0.75
_CUT_BELOW = 0.2  # of the height: a soft limit bends the wave before its top


def clipped_spans(mv: Floats, rate_hz: float, baseline_mv: float, full_scale_mv: float) -> Ints:
    """Rows ``(start, stop)`` of clipped samples, at either extreme. ``mv`` may hold NaN.

    Resampling blurs a rail, so for a resampled lead its ``full_scale_mv`` helps, if it is not NaN.
    """
    extremes = [np.fmax.reduce(mv), np.fmin.reduce(mv)]
    spans = [NO_SPANS]
    tallest_mv = max(abs(extreme - baseline_mv) for extreme in extremes)
    for extreme in extremes:
        height_mv = abs(extreme - baseline_mv)
        if not height_mv > _MIN_RAIL_MV:
            continue
        if _NEAR_FULL_SCALE[0] < abs(extreme) / full_scale_mv < _NEAR_FULL_SCALE[1]:
            spans.append(runs(np.sign(extreme) * mv > _NEAR_FULL_SCALE[0] * full_scale_mv))
            continue
        at_extreme = np.flatnonzero(mv == extreme)
        rail = _rail_runs(mv, at_extreme, rate_hz)
        if not len(rail) and height_mv > max(_MIN_LIMIT_MV, tallest_mv / 2):
            rail = _soft_limit_runs(mv, at_extreme[0], rate_hz, np.sign(extreme - baseline_mv))
        spans.append(rail)
    return np.concatenate(spans)


def _rail_runs(mv: Floats, at_extreme: Ints, rate_hz: float) -> Ints:
    """The runs at one extreme, if some end too abruptly to be the top of a smooth wave.

    A parabola that stays within one quantisation step for three samples or more has fallen by at
    most nine steps at half the run's length, or two samples, beyond its end.
    """
    breaks = np.flatnonzero(np.diff(at_extreme) > 1)
    spans = np.column_stack([at_extreme[np.append(0, breaks + 1)], at_extreme[[*breaks, -1]] + 1])
    start, stop = spans[spans[:, 1] - spans[:, 0] >= _MIN_RAIL_SAMPLES].T
    if not len(start):
        return NO_SPANS
    reach = np.maximum(np.minimum((stop - start) // 2, round(_FALL_WITHIN_S * rate_hz)), 2)
    before, after = np.abs(mv.take([start - reach, stop - 1 + reach], mode="clip") - mv[start])
    # In a live signal, the last run may not have ended yet.
    fall_mv = np.fmin(before, np.where(stop < len(mv), after, np.nan))
    steps_mv = np.abs(np.diff(mv[max(start[0] - 1000, 0) : stop[0] + 1000]))
    step_mv = steps_mv[steps_mv > 0].min(initial=np.inf)
    abrupt = (stop - start)[fall_mv > max(_MIN_FALL_STEPS * step_mv, _MIN_FALL_MV)]
    is_rail = len(abrupt) > 1 or abrupt.max(initial=0) >= max(_LONE_RUN_S * rate_hz, 5)
    return spans if is_rail else NO_SPANS


def _soft_limit_runs(mv: Floats, extreme_at: int, rate_hz: float, sign: float) -> Ints:
    """The tops of the waves, if those around the extreme are flatter than a heart makes them.

    Flatness is a wave's width at 85% of its height over that at 50%: 0.3 for a triangle, 0.48 for
    a Gaussian. Less of it is asked for where the tops all lie at one level.
    """
    size = round(_EXCERPT_S * rate_hz)
    first = max(min(extreme_at - size // 2, len(mv) - size), 0)
    waves = _tallest_waves(sign * mv[first : first + size], rate_hz)
    if len(waves) < _MIN_PEAKS:
        return NO_SPANS
    tops, feet = waves.max(axis=1), _feet(waves)
    height = np.median(tops - feet)
    if not height > _MIN_LIMIT_MV:
        return NO_SPANS
    top_width, half_width = (
        (waves >= (feet + share * (tops - feet))[:, None]).sum(axis=1) for share in (0.85, 0.5)
    )
    scatter = min(1.48 * np.median(np.abs(v - np.median(v))) for v in (tops, tops - feet)) / height
    needed = np.interp(np.log(scatter + 1e-9), _SCATTERS, _MIN_FLATNESS)
    if np.median(top_width / np.maximum(half_width, 1)) < needed:
        return NO_SPANS
    return runs(sign * mv > np.median(tops) - _CUT_BELOW * height)


def _feet(waves: Floats) -> Floats:
    """The level before each wave."""
    return np.asarray(waves[:, : waves.shape[1] // 7].mean(axis=1))


def _tallest_waves(mv: Floats, rate_hz: float) -> Floats:
    """A finely sampled row for each narrow wave that is about as tall as the tallest few."""
    half = round(_HALF_WINDOW_S * rate_hz)
    baseline = np.nanmedian(mv[::8]) if np.isfinite(mv[::8]).any() else np.nan
    maxima = np.sort(np.fmax.reduceat(mv - baseline, np.arange(0, len(mv), 4 * half)))
    top = maxima[np.isfinite(maxima)][-_MIN_PEAKS:].min(initial=np.inf)
    start, stop = runs(mv > baseline + 0.6 * top).T
    middle = (start + stop) // 2
    middle = middle[(stop - start < 1.3 * half) & (middle >= half) & (middle < len(mv) - half)]
    waves = mv[middle[:, None] + np.arange(-half, half)]
    # An S wave is flat too, if it is measured from the R before it; and noise has many peaks.
    is_tall = waves.max(axis=1) > baseline + 0.85 * top
    is_single = np.diff(waves > baseline + 0.5 * top, axis=1).sum(axis=1) == 2
    waves = waves[is_tall & is_single & (np.abs(_feet(waves) - baseline) < 0.3 * top)]
    factor = max(round(_FINE_RATE_HZ / rate_hz), 1)
    near = [waves[:, n : 2 * half - 3 + n, None] for n in range(4)]
    fine = catmull_rom(near, np.arange(factor) / factor)
    return fine.reshape(len(waves), (2 * half - 3) * factor)
