"""The test waveforms, and how a recorder's response to each is read. Pure functions of arrays.

The impulse comes once in 40 s, so that tails do not add. Triangles come once a second, and are read
peak to peak. Eight rise times (150 ms at most) beside each edge are extrapolated over. Where the
impulse ends is undefined, so the offset's interval also holds the level at six rise times. Noise
biases a largest value upwards.

Beside each edge the baseline is extrapolated by a Hann-weighted polynomial, of degree 2-4 over
50-400 ms. Its value at the edge is Σ wᵢyᵢ. The fit with the least bound is used: rms residual ×
Σ|wᵢ|, plus its miss of the settled level, the mean at 4-8 rise times. Further out a parabola
slides.
"""

from dataclasses import dataclass
from itertools import product
from statistics import median

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.polynomial import Polynomial
from scipy.ndimage import uniform_filter1d

from holterbench.signals.arrays import Floats, Ints

IMPULSE_MV, IMPULSE_S, IMPULSE_PERIOD_S = 3.0, 0.1, 40.0
TRIANGLE_PERIOD_S = 1.0

# The standards do not say how to read the trace: these are judgements, checked against the
# closed forms for analogue, FIR and moving-average high-pass filters.
_REST_S = (-16.0, -8.0)
_REACH_S = 5.0
_NEAR_WINDOWS_S, _DEGREES = (0.4, 0.2, 0.1, 0.05), (2, 3, 4)
_FAR_WINDOWS_S, _MISFIT_RATIO = (0.4, 0.1), 2.0
_GUARD_IN_RISES, _MAX_GUARD_S = 8.0, 0.15
_PLATEAU_S = (0.03, 0.085)


@dataclass(frozen=True, eq=False)
class ImpulseReading:
    """What is read from a recorder's response to the 3 mV, 100 ms impulse.

    The offset and slope are the largest of the baseline beside the impulse, and the overshoot is
    the leading edge's. ``time_s`` counts from that edge, and ``trace_uv`` from the resting line,
    without any inversion. ``baseline`` has rows of time (s), level (µV) and slope (µV/s).

    The standards do not say where the impulse ends. ``ambiguity_uv`` is how far the offset moves if
    it is read only where the edges have settled, and not extrapolated to them.
    """

    offset_uv: float
    slope_uv_per_s: float
    overshoot_pct: float
    time_s: Floats
    trace_uv: Floats
    baseline: Floats
    ambiguity_uv: float = 0.0

    def __repr__(self) -> str:
        return f"<ImpulseReading: {self.offset_uv:.1f} µV, {self.slope_uv_per_s:.1f} µV/s>"


def impulse_mv(rate_hz: float) -> Floats:
    """One period, at a rate that gives the impulse a whole number of samples."""
    period = np.zeros(round(IMPULSE_PERIOD_S * rate_hz))
    period[len(period) // 2 :][: round(IMPULSE_S * rate_hz)] = IMPULSE_MV
    return period


def repeated_every(period_s: float, output_mv: Floats) -> Floats:
    """A linear recorder's 40 s of output, had the impulse come every ``period_s``.

    That must divide 40 s. One period is kept, round the impulse, and its ends are held.
    """
    count = round(IMPULSE_PERIOD_S / period_s)
    if count == 1:
        return output_mv
    train = output_mv.reshape(count, -1).sum(axis=0)
    width = round(len(train) * IMPULSE_S / period_s)
    middle = np.abs(uniform_filter1d(train, width, mode="wrap")).argmax()
    train = np.roll(train, len(train) // 2 - int(middle))
    return np.pad(train, (len(output_mv) - len(train)) // 2, "edge")


def triangle_mv(base_s: float, height_mv: float, rate_hz: float) -> Floats:
    count = round(TRIANGLE_PERIOD_S * rate_hz)
    from_apex_s = np.abs(np.arange(count) - count // 2) / rate_hz
    return np.asarray(height_mv * np.maximum(1 - 2 * from_apex_s / base_s, 0))


def read_impulse(period_mv: Floats, *, adaptive: bool = True) -> ImpulseReading:
    """The largest displacement and slope on either side of the impulse, whatever its delay.

    A zero-phase filter sinks the baseline before the impulse as much as after it, so
    displacement is taken from the resting line, as well as across the impulse.

    The baseline is fitted as closely as its noise allows. Without ``adaptive`` it is always fitted
    by 400 ms parabolas: that is biased on a curved tail, but steady from one draw to the next.
    """
    rate_hz, middle = len(period_mv) / IMPULSE_PERIOD_S, len(period_mv) // 2
    width = round(IMPULSE_S * rate_hz)
    reach = max(round(0.005 * rate_hz), 1)
    change = np.roll(period_mv, -reach) - np.roll(period_mv, reach)
    match = change - np.roll(change, -width)
    edge = int(np.abs(match).argmax())
    trace = np.roll(period_mv, middle - edge) * np.copysign(1000, match[edge])
    time_s = (np.arange(len(trace)) - middle) / rate_hz
    trace -= trace[(time_s >= _REST_S[0]) & (time_s < _REST_S[1])].mean()
    # The steepest point is only near the edge's middle, which is where the tail starts.
    around = trace[middle - round(0.02 * rate_hz) : middle + round(0.02 * rate_hz) + 1]
    height = float(np.ptp(around))
    if not height > 0:
        return ImpulseReading(np.nan, np.nan, np.nan, time_s, trace, np.empty((3, 0)))
    time_s -= (len(around) / 2 - np.sum(around - around.min()) / height) / rate_hz
    step = max(round(0.002 * rate_hz), 1)
    rise_s = 2 * step / rate_hz * height / np.abs(around[2 * step :] - around[: -2 * step]).max()
    guard_s = min(_GUARD_IN_RISES * rise_s, _MAX_GUARD_S)
    sides = (-time_s[::-1], trace[::-1]), (time_s - IMPULSE_S, trace)
    before, after = (_baseline(*side, guard_s, adaptive=adaptive) for side in sides)
    baseline = np.hstack([before[:, ::-1] * [[-1], [1], [-1]], [after[0] + IMPULSE_S, *after[1:]]])
    offset = _offset(before[1], after[1])
    settled = (
        np.append(_settled_level(*side, guard_s), level[away_s > guard_s])
        for side, (away_s, level, _) in zip(sides, (before, after), strict=True)
    )
    return ImpulseReading(
        offset,
        slope_uv_per_s=float(np.abs(baseline[2]).max()),
        overshoot_pct=_overshoot_pct(time_s, trace - before[1, 0]),
        time_s=time_s,
        trace_uv=trace,
        baseline=baseline,
        ambiguity_uv=abs(offset - _offset(*settled)),
    )


def phase_nonlinearity_deg(frequency_hz: Floats, phase_deg: Floats) -> Floats:
    """The residual of the minimax (Chebyshev) fit of a delay and a polarity to unwrapped phase."""
    nearest = round(phase_deg[0] / 180)
    left = [_without_delay(frequency_hz, phase_deg - 180 * (nearest + n)) for n in range(-2, 3)]
    return min(left, key=lambda residual: float(np.abs(residual).max()))


def unwrapped_deg(frequency_hz: Floats, phase_deg: Floats) -> Floats:
    """Each point on the branch nearest to the trend so far, so that a delay may be long."""
    phase = np.array(phase_deg)
    slopes: list[float] = []
    for index in range(1, len(phase)):
        step_hz = frequency_hz[index] - frequency_hz[index - 1]
        trend = median(slopes[-5:] or [0.0])  # the median passes over a notch's jump
        phase[index] -= 360 * round((phase[index] - phase[index - 1] - trend * step_hz) / 360)
        slopes.append((phase[index] - phase[index - 1]) / step_hz)
    return phase


def _without_delay(frequency_hz: Floats, phase_deg: Floats) -> Floats:
    low, high = np.min(phase_deg / frequency_hz), np.max(phase_deg / frequency_hz)
    for _ in range(40):  # the best line leaves as much above it as below
        slope = (low + high) / 2
        residual = phase_deg - slope * frequency_hz
        low, high = (slope, high) if residual.max() > -residual.min() else (low, slope)
    return np.asarray(residual)


def _offset(before: Floats, after: Floats) -> float:
    """The largest level, or the step across the impulse. Each side's levels run outwards."""
    return float(max(np.abs(before).max(), np.abs(after).max(), abs(after[0] - before[0])))


def _settled_level(away_s: Floats, trace: Floats, guard_s: float) -> float:
    """The mean over the guard's outer half, Hann-weighted against a low-pass filter's ringing."""
    first, last = np.searchsorted(away_s, [guard_s / 2, guard_s])
    return float(np.average(trace[first : last + 1], weights=np.hanning(last - first + 3)[1:-1]))


def _baseline(away_s: Floats, trace: Floats, guard_s: float, *, adaptive: bool) -> Floats:
    """Times, levels and slopes from an edge outwards. Within the guard they are extrapolated."""
    first, last = np.searchsorted(away_s, [guard_s / 2, _REACH_S])
    away_s, trace = away_s[first:last], trace[first:last]
    step_s = away_s[1] - away_s[0]
    long, short = (round(window_s / step_s) // 2 for window_s in _FAR_WINDOWS_S)
    everywhere = np.arange(long, len(trace) - long, long)
    noise = float(np.median(_parabolas(trace, everywhere, long, step_s)[2]))
    # A fit that starts inside the guard is chosen only if its bound is under half the other's,
    # since noise could hide a low-pass filter's tail there.
    guards = (round(guard_s / 2 / step_s), 1.0), (0, 2.0)
    rules = list(product(guards, _NEAR_WINDOWS_S, _DEGREES))
    fits = []
    for (start, penalty), window_s, degree in rules if adaptive else rules[:1]:
        stop = start + max(round(window_s / step_s), 12)
        curve, residual, gain = _extrapolation(away_s[start:stop], trace[start:stop], degree)
        # A corner within the guard shows as a gap between the fit and the trace there.
        miss = abs(_settled_level(away_s, trace - curve(away_s), guard_s))
        fits.append((penalty * gain * max(residual, noise) + miss, curve, (start + stop) // 2))
    _, curve, middle = min(fits, key=lambda fit: fit[0])
    near_s = np.linspace(0, away_s[middle], 20)
    # Further out a parabola slides. The short one serves where the long one cannot follow a corner.
    centres = np.arange(max(middle, short), len(trace) - long, max(short // 4, 1))
    far = _parabolas(trace, np.maximum(centres, long), long, step_s)
    if adaptive:
        fine = _parabolas(trace, centres, short, step_s)
        is_corner = (centres < long) | (far[2] > _MISFIT_RATIO * np.maximum(fine[2], noise))
        far = np.where(is_corner, fine, far)
    rows = np.hstack([[near_s, curve(near_s), curve.deriv()(near_s)], [away_s[centres], *far[:2]]])
    seen = rows[0] >= away_s[0]  # at a corner, a polynomial goes further than the trace does
    rows[1, seen] = np.clip(rows[1, seen], trace.min(), trace.max())
    return rows


def _extrapolation(time_s: Floats, trace: Floats, degree: int) -> tuple[Polynomial, float, float]:
    """A Hann-weighted polynomial, its rms residual, and Σ|w|, where its value at 0 is Σ w·trace.

    The product of the last two bounds its error at time 0. Noise and hum favour a long window and a
    low degree; a curved tail favours the opposite.
    """
    weight = np.sqrt(np.hanning(len(trace) + 2)[1:-1])
    curve = Polynomial([0.0], domain=time_s[[0, -1]])
    offset, scale = curve.mapparms()
    design = np.vander(offset + scale * np.append(time_s, 0), degree + 1, increasing=True)
    projection = np.linalg.pinv(design[:-1] * weight[:, None]) * weight
    curve = Polynomial(projection @ trace, domain=curve.domain)
    residual = np.linalg.norm(weight * (trace - curve(time_s))) / np.linalg.norm(weight)
    return curve, float(residual), float(np.abs(design[-1] @ projection).sum())


def _parabolas(trace: Floats, centres: Ints, half: int, step_s: float) -> Floats:
    """Rows of level, slope and rms residual, of a Hann-weighted parabola round each centre."""
    offsets = np.arange(-half, half + 1)
    weight = np.hanning(len(offsets))
    design = np.vander(offsets * step_s, 3, increasing=True)
    windows = sliding_window_view(trace, len(offsets))[centres - half].T
    values = (np.linalg.pinv(design * weight[:, None]) * weight) @ windows
    residual = np.linalg.norm(weight[:, None] * (windows - design @ values), axis=0)
    return np.vstack([values[:2], residual / np.linalg.norm(weight)])


def _overshoot_pct(time_s: Floats, trace: Floats) -> float:
    """The leading edge's peak over the top's own trend, so that sag is not counted."""
    start, first, stop = np.searchsorted(time_s, [0, *_PLATEAU_S])
    weight = np.hanning(stop - first + 2)[1:-1]
    top = Polynomial.fit(time_s[first:stop], trace[first:stop], 1, w=weight)
    peak = start + int(trace[start:stop].argmax())
    level = float(top(time_s[peak]))
    return max(100 * (float(trace[peak]) / level - 1), 0.0) if level > 0 else np.nan
