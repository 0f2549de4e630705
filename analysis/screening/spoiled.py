"""The stretches of one lead that hold no usable ECG. This runs on every sample of a recording.

To keep it quick, plateaus and pulses are first looked for in one sample of every 16 ms.
"""

from typing import Literal

import numpy as np

from holterbench.analysis.screening.clipping import NO_SPANS, clipped_spans
from holterbench.signals.arrays import Bools, Floats, Ints, runs
from holterbench.signals.calibration.trains import PulseTrain, find_pulse_trains
from holterbench.signals.signal import Signal

Kind = Literal["clipping", "lead-off", "calibration pulses"]

CONTEXT_S = 15.0
"""A sample is judged rightly if it comes with this much on either side."""

# These are judgements, checked for silence on the records of benchmarks/slips.
_COARSE_S = 0.016
_QUIET_STEP = 0.1  # of the QRS height, between coarse samples
_STUCK_S = 2.0  # a drawn ECG rests for over a second between slow beats
_AT_RAIL_S = 0.5
_OFF_LEVEL_S, _OFF_LEVEL_MV = 1.5, 1.0
_DECAYING_S, _DECAYING_MV = 3.0, 3.5
_FLAT_S, _FLAT_MV = 8.0, 0.06  # longer than a pause, and too flat to hold P waves
_FLAT_APART_MV = 0.4
_NEARBY_S, _FEW = 4.0, 21
_EDGE_S = 0.2  # the way to and from a plateau
_MIN_STEP_MV = 0.15
_MIN_STEPS, _STEPS_WITHIN_S = 5, 8.0


def spoiled_spans(
    mv: Floats,
    rate_hz: float,
    qrs_mv: float,
    *,
    at_start: bool = False,
    full_scale_mv: float = np.nan,
) -> dict[Kind, Ints]:
    """Rows ``(start, stop)`` of samples of each kind. ``qrs_mv`` is the lead's usual QRS height.

    Pulses too narrow for the coarse samples are found only ``at_start`` of a recording.
    """
    stride = max(round(_COARSE_S * rate_hz), 1)
    coarse, edge = mv[::stride].copy(), round(_EDGE_S * rate_hz) * np.array([-1, 1])
    steps = np.abs(np.diff(coarse))
    trains = _pulse_trains(mv, rate_hz, stride, _lone_steps(coarse, steps), at_start=at_start)
    pulses = np.rint(rate_hz * np.reshape([span for span, _ in trains], (-1, 2))).astype(np.int64)
    off = stride * _plateaus(coarse, steps, rate_hz / stride, qrs_mv) + edge
    rest = with_gaps(mv, np.concatenate([pulses, off]))
    levels = rest[:: max(len(rest) // 1000, 1)]
    levels = levels[~np.isnan(levels)]
    baseline_mv = float(np.median(levels)) if len(levels) else np.nan
    clipped = clipped_spans(rest, rate_hz, baseline_mv, full_scale_mv)
    long = clipped[:, 1] - clipped[:, 0] >= _AT_RAIL_S * rate_hz
    return {
        "clipping": clipped[~long],
        "lead-off": np.concatenate([off, clipped[long] + edge]),
        "calibration pulses": pulses,
    }


def pulse_trains(mv: Floats, rate_hz: float) -> list[PulseTrain]:
    """The trains of calibration pulses, each timed from the start of its own excerpt."""
    stride = max(round(_COARSE_S * rate_hz), 1)
    steps = _lone_steps(mv[::stride], np.abs(np.diff(mv[::stride])))
    return [train for _, train in _pulse_trains(mv, rate_hz, stride, steps)]


def with_gaps(mv: Floats, spans: Ints) -> Floats:
    """The samples with NaN in every span. Spans may overlap, and reach beyond either end."""
    if not len(spans):
        return mv
    gapped = mv.copy()
    for start, stop in np.maximum(spans, 0).tolist():
        gapped[start:stop] = np.nan
    return gapped


def _plateaus(coarse: Floats, steps: Floats, rate_hz: float, qrs_mv: float) -> Ints:
    """The stretches with no QRS that are no mere pause, and those that are stuck at one value."""
    quiet = runs(steps < _QUIET_STEP * qrs_mv)
    nearby = round(_NEARBY_S * rate_hz)
    found = [NO_SPANS]
    quiet = quiet[quiet[:, 1] - quiet[:, 0] >= _OFF_LEVEL_S * rate_hz]
    for start, stop in quiet[~_is_diastole(coarse, quiet, rate_hz)].tolist():
        sides = coarse[max(start - nearby, 0) : start], coarse[stop + 1 : stop + nearby]
        levels = [float(np.nanmedian(side)) for side in sides if np.isfinite(side).any()]
        onset = max(start - round(_AT_RAIL_S * rate_hz), 0)
        if _is_off(coarse[start : stop + 1], (stop - start) / rate_hz, levels, qrs_mv):
            found.append(np.array([[start, stop]]))
        elif stop - start >= _DECAYING_S * rate_hz and (
            np.nanmax(np.abs(coarse[onset:stop] - coarse[stop])) > max(_DECAYING_MV, 1.5 * qrs_mv)
        ):  # a high-pass after the rail makes a plateau decay
            found.append(np.array([[onset, stop]]))
        else:
            stuck = runs(steps[start:stop] == 0)
            found.append(start + stuck[stuck[:, 1] - stuck[:, 0] >= _STUCK_S * rate_hz])
    return np.concatenate(found)


def _is_diastole(coarse: Floats, quiet: Ints, rate_hz: float) -> Bools:
    """Which quiet stretches are too short to be stuck, and stay near the level on one side.

    A slow heart has one at every beat, so they are ruled out together, by a few samples of each.
    """
    start, stop = quiet.T[:, :, None]
    away = np.linspace(1, _NEARBY_S * rate_hz, _FEW).astype(np.int64)
    places = start - away, stop + away, start + (stop - start) * np.arange(_FEW) // _FEW
    rows = np.sort(coarse.take(places, mode="clip"), axis=2)
    before, after, own = rows[:, :, _FEW // 2]
    is_near = np.fmin(np.abs(own - before), np.abs(own - after)) < _FLAT_APART_MV / 2
    is_short = (stop - start)[:, 0] < _STUCK_S * rate_hz
    return np.asarray(is_near & is_short)


def _is_off(coarse: Floats, duration_s: float, levels_mv: list[float], qrs_mv: float) -> bool:
    """A pause stays near the levels on either side."""
    apart_mv = min((abs(np.median(coarse) - level) for level in levels_mv), default=0.0)
    if apart_mv > max(_OFF_LEVEL_MV, qrs_mv / 2):
        return True
    return _spread(coarse) < _FLAT_MV and (duration_s >= _FLAT_S or apart_mv > _FLAT_APART_MV)


def _spread(coarse: Floats) -> float:
    """The usual range within about a second."""
    starts = np.arange(0, len(coarse), round(1 / _COARSE_S))
    return float(
        np.median(np.maximum.reduceat(coarse, starts) - np.minimum.reduceat(coarse, starts))
    )


def _lone_steps(coarse: Floats, steps: Floats) -> Ints:
    """Where the lead jumps from one steady level to another and back, as a QRS does not."""
    at = np.flatnonzero(steps[3:-4] > _MIN_STEP_MV) + 3
    before, after = coarse[at - 1], coarse[at + 2]
    stray = np.maximum(steps[at - 2] + steps[at - 3], steps[at + 2] + steps[at + 3])
    jump = after - before
    lone = (stray < 0.35 * np.abs(jump)) & (steps[at] > 0.4 * np.abs(jump))
    at, jump = at[lone], jump[lone]
    undone = np.abs(jump[1:] + jump[:-1]) < 0.15 * np.abs(jump[1:])
    return at[1:][undone]


def _pulse_trains(
    mv: Floats, rate_hz: float, stride: int, lone_steps: Ints, *, at_start: bool = False
) -> list[tuple[tuple[float, float], PulseTrain]]:
    """The detector is slow, so it sees only the surroundings of many lone steps.

    A paced rhythm can pass for steps all day. So the longest stretch is tried first, by its
    opening alone, and the search ends at the first that holds no pulses.
    """
    at_s = lone_steps * stride / rate_hz
    first_s, last_s = at_s[: 1 - _MIN_STEPS], at_s[_MIN_STEPS - 1 :]
    dense_s = first_s[last_s - first_s < _STEPS_WITHIN_S]
    groups = np.split(dense_s, np.flatnonzero(np.diff(dense_s) > CONTEXT_S) + 1)

    def search(from_s: float, to_s: float) -> list[tuple[tuple[float, float], PulseTrain]]:
        from_s = max(from_s - CONTEXT_S, 0.0)
        part = mv[round(from_s * rate_hz) : round((to_s + CONTEXT_S) * rate_hz)]
        trains = find_pulse_trains(Signal.from_array(part, rate_hz))
        return [(_bounds_s(train, from_s), train) for train in trains]

    found = search(0.0, CONTEXT_S) if at_start else []
    for group in sorted(filter(len, groups), key=len, reverse=True):
        if not search(group[0], group[0]):
            break
        found += search(group[0], group[-1] + CONTEXT_S)
    return found


def _bounds_s(train: PulseTrain, offset_s: float) -> tuple[float, float]:
    """The outermost pulses may have been cut short, or missed."""
    return offset_s + train.start_s - train.period_s, offset_s + train.end_s + train.period_s
