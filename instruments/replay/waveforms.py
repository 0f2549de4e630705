"""Finds a full programme's bare waveforms in a capture, and cuts them into cycles.

The tones have given the capture's speed, polarity and gain. Each waveform is then found by a
matched filter, as a run of peaks at its own rate. Every cycle is timed by its own peak, so a tape's
wow, a generator's pauses and lost packets cost at most the cycles that they fall in.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.signal import butter, find_peaks, oaconvolve, sosfiltfilt

from holterbench.instruments.programmes.programme import ProgrammeSegment
from holterbench.instruments.programmes.waveforms import ProgrammeWaveform, cycle_mv
from holterbench.instruments.replay.losses import without_filler
from holterbench.signals.arrays import Floats, bridged
from holterbench.signals.dsp.resampling import at_rate, decimated
from holterbench.signals.signal import Signal

IMPULSE_SPAN_S = (-16.0, 5.4)
"""What is kept round the middle of each impulse."""
CYCLE_START = -0.3
"""Where a cycle begins, in cycles from its crest or from the middle of its QRS complex."""

# These are judgements, checked by benchmarks/characterisation.py.
_RATE_HZ, _FASTEST_HZ = 500.0, 1000.0
_BAND = butter(2, (3.0, 30.0), "bandpass", fs=_RATE_HZ, output="sos")
_TEMPLATE_S = {"impulse": 4.0, "sine": 0.6}
_MIN_CORRELATION, _MIN_LEVEL = 0.7, 0.15
_PERIOD_TOLERANCE = 0.025
_MAX_PAUSE_S, _OVERLAP_S, _BREAK_S = 60.0, 2.0, 3.0
_MIN_FOUND, _SETTLING = 0.3, 0.25  # of a segment
_OUTLIER_RATIO = 2.5
_AROUND_IMPULSE_S = 0.2


@dataclass(frozen=True, eq=False)
class RecordedWaveform:
    """A waveform as it was recorded, the right way up and in the capture's unit.

    ``rows`` has one for each settled cycle, from `CYCLE_START` and without drift. For impulses and
    silence it has the capture's own samples, over `IMPULSE_SPAN_S` and over the whole segment.
    Each row of an impulse starts ``late_s`` after its span does. So many ``spoiled`` cycles were
    left out.
    """

    segment: ProgrammeSegment
    waveform: ProgrammeWaveform
    rows: Floats
    rate_hz: float
    late_s: tuple[float, ...] = ()
    spoiled: int = 0

    @property
    def cycle_s(self) -> float:
        return self.segment.period_s / self.waveform.cycles


def on_recording_time(signal: Signal, speed: float, start_s: float, end_s: float) -> Signal:
    """An excerpt between times of the recording, sampled at under twice `_FASTEST_HZ`."""
    slowed = replace(signal, rate_hz=signal.rate_hz / speed).excerpt(max(start_s, 0), end_s)
    slowed = decimated(slowed, int(slowed.rate_hz / _FASTEST_HZ))
    return Signal.from_array(slowed.samples, slowed.rate_hz)


def find_waveforms(
    signal: Signal, segments: Sequence[ProgrammeSegment], output_per_mv: float
) -> dict[str, RecordedWaveform]:
    """Those of the segments that are found, by name. ``output_per_mv`` has the polarity's sign."""
    if signal.duration_s < _BREAK_S:
        return {}
    upright = Signal.from_array(np.sign(output_per_mv) * signal.samples, signal.rate_hz)
    fine = at_rate(upright, _RATE_HZ).samples
    band = sosfiltfilt(_BAND, bridged(fine, np.isfinite(fine))) / abs(output_per_mv)
    found: dict[str, RecordedWaveform | None] = {}
    impulses: list[tuple[ProgrammeSegment, ProgrammeWaveform, Floats]] = []
    starts_s = [math.inf]
    # The last waveform ended between these times.
    earliest_s, latest_s, is_placed = 0.0, 0.0, False
    for segment in segments:
        if not (waveform := segment.waveform):
            continue
        if waveform.kind == "silence":
            if is_placed:
                quiet = upright.excerpt(latest_s, latest_s + segment.duration_s)
                found[segment.name] = _silence(segment, waveform, quiet)
            earliest_s, latest_s = earliest_s + segment.duration_s, latest_s + segment.duration_s
            continue
        cycle_s = segment.period_s / waveform.cycles
        span_s = (earliest_s - _OVERLAP_S, latest_s + segment.duration_s + _MAX_PAUSE_S)
        peaks_s = _peaks_s(band, waveform, cycle_s, span_s)
        if waveform.kind == "impulse":
            impulses.append((segment, waveform, peaks_s))
            cycles_s = np.column_stack([peaks_s, peaks_s])
        else:
            cycles_s = _first_run(peaks_s, cycle_s, segment.duration_s)
            found[segment.name] = _cycles(segment, waveform, fine, cycles_s)
        if not (is_placed := len(cycles_s) > 0):
            latest_s += segment.duration_s + _OVERLAP_S
            continue
        starts_s += [] if waveform.kind == "impulse" else [cycles_s[0, 0]]
        earliest_s = cycles_s[-1, 1]
        latest_s = earliest_s + _template_s(waveform, cycle_s) / 2
    for segment, waveform, peaks_s in impulses:
        clear = [t for t in peaks_s if not any(0 < s - t < IMPULSE_SPAN_S[1] + 2 for s in starts_s)]
        found[segment.name] = _impulses(segment, waveform, upright, clear)
    return {name: each for name, each in found.items() if each}


def _template_s(waveform: ProgrammeWaveform, cycle_s: float) -> float:
    return _TEMPLATE_S.get(waveform.kind, cycle_s)


def _peaks_s(
    band: Floats, waveform: ProgrammeWaveform, cycle_s: float, span_s: tuple[float, float]
) -> Floats:
    """The times at which the capture has the waveform's shape, and a fair part of its size."""
    half, margin = round(_template_s(waveform, cycle_s) / 2 * _RATE_HZ), round(2 * _RATE_HZ)
    time_s = np.arange(-half - margin, half + margin + 1) / _RATE_HZ
    drawn = cycle_mv(waveform, cycle_s, time_s, 1 / _RATE_HZ)
    template = sosfiltfilt(_BAND, drawn)[margin:-margin]
    first, last = (max(round(each * _RATE_HZ), 0) for each in span_s)
    part = band[first:last]
    if len(part) < len(template) + 2:
        return np.empty(0)
    match = oaconvolve(part, template[::-1], "valid")
    total = np.concatenate([[0.0], np.cumsum(part**2)])
    energy, own = total[len(template) :] - total[: -len(template)], template @ template
    at = find_peaks(match, _MIN_LEVEL * own, distance=0.5 * min(cycle_s, 1.0) * _RATE_HZ)[0]
    at = at[match[at] ** 2 > _MIN_CORRELATION**2 * own * energy[at]]
    before, here, after = match[at - 1], match[at], match[at + 1]
    vertex = (before - after) / 2 / np.minimum(before - 2 * here + after, -1e-300)
    return np.asarray((first + half + at + vertex) / _RATE_HZ)


def _first_run(peaks_s: Floats, cycle_s: float, duration_s: float) -> Floats:
    """Rows of the peaks that begin and end each cycle, in the first long run at the right rate."""
    pairs = np.column_stack([peaks_s[:-1], peaks_s[1:]])
    pairs = pairs[np.abs(np.diff(peaks_s) / cycle_s - 1) < _PERIOD_TOLERANCE]
    breaks = np.flatnonzero(pairs[1:, 0] - pairs[:-1, 1] > _BREAK_S) + 1
    needed = max(_MIN_FOUND * duration_s / cycle_s, 2)
    return next((run for run in np.split(pairs, breaks) if len(run) >= needed), np.empty((0, 2)))


def _cycles(
    segment: ProgrammeSegment, waveform: ProgrammeWaveform, fine: Floats, cycles_s: Floats
) -> RecordedWaveform | None:
    cycle_s = segment.period_s / waveform.cycles
    points = round(cycle_s * _RATE_HZ)
    share = np.arange(points) / points + CYCLE_START
    cycles_s = cycles_s[min(round(_SETTLING * len(cycles_s)), max(len(cycles_s) - 2, 0)) :]
    time_s = cycles_s[:, :1] + np.diff(cycles_s) * share
    rows = np.interp(time_s * _RATE_HZ, np.arange(len(fine)), fine)
    kept = np.asarray(np.isfinite(rows).all(axis=1))
    if kept.sum() > 2:  # a filled or spliced packet makes its cycle unlike the others
        whole = rows[kept] - rows[kept].mean(axis=1, keepdims=True)
        apart = np.abs(whole - np.median(whole, axis=0)).max(axis=1)
        kept[kept] = apart <= _OUTLIER_RATIO * np.sort(apart)[len(apart) // 2]
    if kept.sum() < 2:
        return None
    rows, means = rows[kept], rows[kept].mean(axis=1)
    drift = np.gradient(means, cycles_s[kept, 0]) * cycle_s
    rows = rows - means[:, None] - np.outer(drift, share - share.mean())
    spoiled = round((cycles_s[-1, 1] - cycles_s[0, 0]) / cycle_s) - len(rows)
    return RecordedWaveform(segment, waveform, rows, points / cycle_s, spoiled=max(spoiled, 0))


def _silence(
    segment: ProgrammeSegment, waveform: ProgrammeWaveform, quiet: Signal
) -> RecordedWaveform:
    """The silence without any filler, unless the recorder is so quiet that its values repeat."""
    samples = without_filler(quiet).samples
    if 2 * np.isfinite(samples).sum() < len(samples):
        samples = quiet.samples
    whole = np.full(max(round(segment.duration_s * quiet.rate_hz), len(samples)), np.nan)
    whole[: len(samples)] = samples
    return RecordedWaveform(segment, waveform, whole[None], quiet.rate_hz)


def _impulses(
    segment: ProgrammeSegment, waveform: ProgrammeWaveform, signal: Signal, times_s: Sequence[float]
) -> RecordedWaveform | None:
    rate_hz, rows, late_s = signal.rate_hz, [], []
    count = math.floor((IMPULSE_SPAN_S[1] - IMPULSE_SPAN_S[0]) * rate_hz)
    near = np.abs(IMPULSE_SPAN_S[0] + np.arange(count) / rate_hz) < _AROUND_IMPULSE_S
    for time_s in times_s:
        first = math.ceil((time_s + IMPULSE_SPAN_S[0]) * rate_hz)
        row = signal.read(first, first + count)
        if np.isfinite(row[near]).all() and np.isfinite(row).mean() > 1 - _SETTLING:
            marked = np.where(near, row, without_filler(Signal.from_array(row, rate_hz)).samples)
            rows.append(bridged(marked, np.isfinite(marked)))
            late_s.append(first / rate_hz - time_s - IMPULSE_SPAN_S[0])
    if not rows:
        return None
    return RecordedWaveform(segment, waveform, np.array(rows), rate_hz, tuple(late_s))
