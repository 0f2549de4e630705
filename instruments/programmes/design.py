"""The programmes: which tones they play, how loudly and for how long.

A programme opens with six pulses of 1 mV and 100 ms, and a sync segment. Segments of test tones
follow. The full programme is the multisine one, and then the bare waveforms of `full.py`.
"""

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np

from holterbench.instruments.programmes import full
from holterbench.instruments.programmes.programme import (
    PILOT_HZ,
    Programme,
    ProgrammeSegment,
    ProgrammeTone,
)
from holterbench.instruments.stimuli import wagner
from holterbench.instruments.stimuli.multisine import flattest_multisine
from holterbench.signals.errors import InputError, require_between, require_positive
from holterbench.signals.plurals import counted

METHODS = ("sine", "wagner", "multisine")
"""The methods that play tones alone."""
END_MARGIN_S = 1.0
"""Analysis stops this long before a segment does, where the pilot's tracker sees the next."""

# Levels and times are judgements, checked by benchmarks/tape_measurement.py.
# These two are fractions of the peak-to-peak amplitude.
_PILOT_PEAK, _CODE_RMS = 0.14, 0.025
_MIN_TABLE_CYCLES = 64
_MIN_MEASURED_S = 5.5
_SETTLING_CYCLES, _ENOUGH_SETTLING_S = 3.0, 10.0
_MAX_SETTLE_S = 300.0
_LOUDEST_PERIOD_S = 10.0
_PEAK_GRID = 1 << 15

# Clear of the pilot and of mains.
_HIGH_SINES_HZ = (100.0, 82.0, 68.0, 55.0, 42.5, 29.5, 22.5, 17.0, 13.0, 10.0)
_LOW_SINES_HZ = tuple(np.geomspace(10.0, 0.05, 17)[1:])
_WAGNER_SINES_HZ = (100.0, 75.0, 10.0)
_LADDER_BASE_CYCLES = (864, 603, 414)
"""Pilot cycles in a period of each Wagner ladder's lowest fundamental."""
_HIGHEST_FUNDAMENTAL_HZ = 31.0
# Pilot cycles in the table, periods measured, and the tones' cycles.
_MULTISINES = (
    (162, 12, (5, 7, 10, 13, 17, 23, 32, 45, 61, 79, 101, 133, 191, 247, 305, 371, 450)),
    (1440, 2, (2, 3, 4, 5, 7, 10, 13, 17, 23, 32)),
)
_SHORT_SYNC_CYCLES, _SHORT_SYNC_REPEATS = 72, 4
_MIN_PIECE_TABLES = 4
_PIECE_LOW_BINS = (1, 2, 3, 5, 7, 10, 13)


def design_programme(
    method: str = "sine",
    *,
    amplitude_mv: float = 2.0,
    settle_s: float = 2.0,
    max_seconds: float | None = None,
) -> Programme:
    """Design a test programme: calibration pulses, the sync, then tones from 100 to 0.05 Hz.

    ``method`` is "sine", "wagner", "multisine", which is the quickest, or "full", which adds what
    the other tests of a characterisation need. ``amplitude_mv`` is that of the tones, peak to peak
    at the recorder, pilot and sync code included. ``settle_s`` is the shortest wait after each
    change of tone: slow tones wait longer. ``max_seconds`` cuts the full programme into pieces for
    a recorder that stops after that long, with 4 s to spare in each.

    Examples
    --------
    >>> hb.design_programme("multisine")
    <Programme...>
    """
    if method not in (*METHODS, "full"):
        raise InputError(f"there is no method {method!r}. Choose {', '.join(METHODS)} or full")
    if max_seconds is not None and method != "full":
        raise InputError('`max_seconds=` cuts only the full programme, so give `method="full"` too')
    require_positive("amplitude_mv", amplitude_mv)
    require_positive("settle_s", settle_s)
    require_between("`settle_s=`", settle_s, 0, _MAX_SETTLE_S)
    levels = (_PILOT_PEAK * amplitude_mv, _CODE_RMS * amplitude_mv)
    segments = [
        ProgrammeSegment("calibration", 36, 6),
        ProgrammeSegment("sync", 144, 3, 2, *levels),
    ]
    tone_method = "multisine" if method == "full" else method
    for cycles, measured, tones in _tables(tone_method):
        period_s = cycles / PILOT_HZ
        lowest_hz = tones[0].cycles / period_s
        wait_s = max(settle_s, min(_SETTLING_CYCLES / lowest_hz, _ENOUGH_SETTLING_S)) + END_MARGIN_S
        repeats = measured + math.ceil(wait_s / period_s)
        name = f"{tone_method} {lowest_hz:.4g} Hz"
        segment = ProgrammeSegment(name, cycles, repeats, measured, *levels, tones)
        segments.append(_scaled_to_peak(segment, amplitude_mv / 2))
    if method != "full":
        return Programme(method, tuple(segments))
    whole = Programme(method, (*segments, *full.waveform_segments()))
    if max_seconds is None or (room_s := full.room_s(max_seconds)) >= whole.duration_s:
        return whole
    if sum(segment.duration_s for segment in segments) > room_s:
        segments = _short_tones(room_s, levels, amplitude_mv)
    return Programme(method, full.in_pieces(segments, room_s))


def what_pieces_lose(programme: Programme) -> str:
    """What a programme in pieces leaves less certain than the whole one, in sentences."""
    lowest_hz = min(min(each.tone_hz) for each in programme.timed_segments[1:])
    kinds = [(each.waveform.kind, each) for each in programme.segments if each.waveform]
    impulses = sum(each.repeats for kind, each in kinds if kind == "impulse")
    silence_s = sum(each.duration_s for kind, each in kinds if kind == "silence")
    return (
        f"In pieces, the response is measured down to {lowest_hz:.2g} Hz, and the model is"
        f" extrapolated below that. The programme has {counted(impulses, 'impulse')},"
        f" {sum(kind == 'ecg' for kind, _ in kinds)} ECGs and {silence_s:.0f} s of silence, where"
        " the whole one has 3, 12 and 110 s. So a reading near its limit is more often"
        " inconclusive."
    )


def _short_tones(
    room_s: float, levels: tuple[float, float], amplitude_mv: float
) -> list[ProgrammeSegment]:
    """A sync and one multisine, whose table is as long, and so reaches as low, as room allows."""
    sync = ProgrammeSegment("sync", _SHORT_SYNC_CYCLES, _SHORT_SYNC_REPEATS, 2, *levels)
    cycles, _, bins = _MULTISINES[0]
    tables = math.floor((room_s - sync.duration_s) * PILOT_HZ / cycles)
    stretch = min(2 ** math.floor(math.log2(tables / _MIN_PIECE_TABLES)), 4)
    low = [each for each in _PIECE_LOW_BINS if each < stretch * bins[0]]
    tones = _multisine(stretch * cycles, (*low, *(stretch * each for each in bins)))
    repeats, name = tables // stretch, f"multisine {PILOT_HZ / cycles / stretch:.4g} Hz"
    measured = repeats - math.ceil(repeats / _MIN_PIECE_TABLES)
    segment = ProgrammeSegment(name, stretch * cycles, repeats, measured, *levels, tones)
    return [sync, _scaled_to_peak(segment, amplitude_mv / 2)]


def _tables(method: str) -> list[tuple[int, int, tuple[ProgrammeTone, ...]]]:
    """Pilot cycles, periods measured, and tones at their relative levels, in the order of play."""
    if method == "multisine":
        return [
            (cycles, measured, _multisine(cycles, bins)) for cycles, measured, bins in _MULTISINES
        ]
    if method == "sine":
        return [_sine(hz) for hz in (*_HIGH_SINES_HZ, *_LOW_SINES_HZ)]
    rungs = (Fraction(3**step, base) for base in _LADDER_BASE_CYCLES for step in range(7))
    played = sorted((r for r in rungs if r * PILOT_HZ < _HIGHEST_FUNDAMENTAL_HZ), reverse=True)
    return [*map(_sine, _WAGNER_SINES_HZ), *map(_wagner, played)]


def _sine(near_hz: float) -> tuple[int, int, tuple[ProgrammeTone, ...]]:
    tone_cycles = math.ceil(2 * near_hz)
    cycles = round(tone_cycles * PILOT_HZ / near_hz)
    return cycles, _periods(cycles), (ProgrammeTone(tone_cycles, 1.0),)


def _wagner(per_pilot_cycle: Fraction) -> tuple[int, int, tuple[ProgrammeTone, ...]]:
    multiple = math.ceil(_MIN_TABLE_CYCLES / per_pilot_cycle.denominator)
    cycles, first = multiple * per_pilot_cycle.denominator, multiple * per_pilot_cycle.numerator
    return (
        cycles,
        _periods(cycles),
        (ProgrammeTone(first, 1.0), ProgrammeTone(3 * first, wagner.HARMONIC_RATIO)),
    )


def _multisine(cycles: int, bins: tuple[int, ...]) -> tuple[ProgrammeTone, ...]:
    """Louder towards 0.1 Hz, where a recorder passes least and its noise is greatest."""
    period_s = cycles / PILOT_HZ
    weights = tuple(min(max(period_s / n, 1.0), _LOUDEST_PERIOD_S) ** 0.5 for n in bins)
    phases_deg = np.degrees(flattest_multisine(period_s, bins, weights).phases_rad).round(2)
    return tuple(map(ProgrammeTone, bins, weights, phases_deg.tolist()))


def _periods(cycles: int) -> int:
    return max(2, math.ceil(_MIN_MEASURED_S * PILOT_HZ / cycles))


def _scaled_to_peak(segment: ProgrammeSegment, peak_mv: float) -> ProgrammeSegment:
    """The tones scaled to take all the room that pilot and code leave below ``peak_mv``."""
    rest = np.array(segment.phasors_mv)
    rest[segment.tone_bins] = 0
    others = np.fft.irfft(rest / 2, _PEAK_GRID, norm="forward")
    tones = segment.sampled_mv(_PEAK_GRID) - others
    scale = 0.998 / float(np.max(np.abs(tones) / (peak_mv - np.sign(tones) * others)))
    return replace(
        segment,
        tones=tuple(replace(t, peak_mv=float(f"{t.peak_mv * scale:.6g}")) for t in segment.tones),
    )
