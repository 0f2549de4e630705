"""The bare waveforms that follow the tones in a full programme, whole or in pieces.

They carry no code, so each is known by its shape and rate, and no two ECGs share a rate. A quiet
sine leads into the silence, and the largest signal comes last, where an overload can spoil nothing.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction

from holterbench.instruments.programmes.programme import PILOT_HZ, ProgrammeSegment
from holterbench.instruments.programmes.waveforms import ProgrammeWaveform
from holterbench.signals.errors import InputError

SLACK_S = 4.0
"""A piece is this much shorter than a recording, for starting the recorder and then the player."""
GAIN, SMALL_SINE, LARGE_SINE = "gain", "range 2 mV", "range 10 mV"
SILENCE, IMPULSE = "silence", "impulse"
NARROW_TRIANGLE, WIDE_TRIANGLE = "triangle 40 ms", "triangle 200 ms"

_LEAST_SECONDS = 30.0
_IMPULSE_PERIOD_S, _IMPULSES = 40, 3
_SILENCE_S = 110
# The dominant wave, beats a minute, ST level in µV, its slope in µV/s, and whether pieces have it.
_ECGS = (
    ("R", 60, 0, 0, False),
    ("S", 90, 0, 0, True),
    ("R", 45, 400, 0, True),
    ("S", 120, 200, 1000, True),
    ("R", 100, -100, 1000, False),
    ("S", 54, 400, 0, False),
    ("R", 72, -200, -1000, True),
    ("S", 48, -400, 0, True),
    ("R", 150, -400, 0, True),
    ("S", 80, 100, -1000, False),
    ("R", 108, 200, 1000, False),
    ("S", 135, -200, -1000, False),
)


def waveform_segments() -> list[ProgrammeSegment]:
    return [
        *(_ecg(*case[:4], seconds=16) for case in _ECGS),
        *_gain_and_silence(10, _SILENCE_S),
        _impulses(_IMPULSE_PERIOD_S, _IMPULSES),
        *_triangles_and_range(12),
    ]


def room_s(max_seconds: float) -> float:
    if not max_seconds >= _LEAST_SECONDS:
        raise InputError(
            f"the pieces need recordings of {_LEAST_SECONDS:g} s or more, so `max_seconds=` cannot"
            f" be {max_seconds:g}"
        )
    return max_seconds - SLACK_S


def in_pieces(tones: Sequence[ProgrammeSegment], room_s: float) -> tuple[ProgrammeSegment, ...]:
    """The tones and then the waveforms, shortened to fit, in as few pieces as will hold them."""
    whole_s = math.floor(room_s)
    cases = [case[:4] for case in _ECGS if case[4] or room_s >= 96]
    ecgs = [_ecg(*case, seconds=min(2 * room_s / len(cases), 16)) for case in cases]
    period_s = min(whole_s - 2, _IMPULSE_PERIOD_S)
    groups = (
        tones,
        ecgs[: len(ecgs) // 2],
        ecgs[len(ecgs) // 2 :],
        _gain_and_silence(4, min(whole_s - 4, _SILENCE_S)),
        [_impulses(period_s, min(whole_s // period_s, _IMPULSES))],
        _triangles_and_range(min(room_s / 3.7, 12)),
    )
    segments: list[ProgrammeSegment] = []
    piece, used_s = 0, math.inf
    for group in groups:
        needed_s = sum(segment.duration_s for segment in group)
        if used_s + needed_s > room_s:
            piece, used_s = piece + 1, 0.0
        segments += [replace(segment, piece=piece) for segment in group]
        used_s += needed_s
    return tuple(segments)


def _ecg(wave: str, bpm: int, st_uv: int, slope: int, seconds: float) -> ProgrammeSegment:
    beat = Fraction(round(60 * PILOT_HZ), bpm)
    beats = beat.denominator * math.ceil(PILOT_HZ / beat.numerator)
    shape = {1: "up-sloping", 0: "flat", -1: "down-sloping"}[(slope > 0) - (slope < 0)]
    name = f"dominant {wave}, {bpm} bpm, {shape} ST of {st_uv:+d} µV".replace("+0", "0")
    ecg = ProgrammeWaveform("ecg", beats, 0.0, 0.0, f"dominant {wave}", float(st_uv), float(slope))
    return _looped(name, int(beat * beats), seconds, ecg)


def _gain_and_silence(sine_s: int, silence_s: int) -> list[ProgrammeSegment]:
    return [
        _looped(GAIN, 36, sine_s, ProgrammeWaveform("sine", 5, 2.0)),
        _looped(SILENCE, 36, silence_s, ProgrammeWaveform("silence")),
    ]


def _impulses(period_s: int, count: int) -> ProgrammeSegment:
    impulse = ProgrammeWaveform("impulse", 1, 3.0, 0.1)
    return _looped(IMPULSE, round(period_s * PILOT_HZ), count * period_s, impulse)


def _triangles_and_range(seconds: float) -> list[ProgrammeSegment]:
    """At 10 mV, a 4 Hz sine is as steep as the standard's triangle, and has no tips to round.

    It is played at 4.09 Hz, so that mains hum is no harmonic of it, and averages out.
    """
    return [
        _looped(SMALL_SINE, 44, 0.8 * seconds, ProgrammeWaveform("sine", 5, 2.0)),
        _looped(NARROW_TRIANGLE, 36, seconds, ProgrammeWaveform("triangle", 1, 1.5, 0.04)),
        _looped(WIDE_TRIANGLE, 40, seconds, ProgrammeWaveform("triangle", 1, 1.5, 0.2)),
        _looped(LARGE_SINE, 44, 0.9 * seconds, ProgrammeWaveform("sine", 5, 10.0)),
    ]


def _looped(
    name: str, pilot_cycles: int, seconds: float, waveform: ProgrammeWaveform
) -> ProgrammeSegment:
    repeats = math.floor(seconds * PILOT_HZ / pilot_cycles + 1e-9)
    return ProgrammeSegment(name, pilot_cycles, repeats, waveform=waveform)
