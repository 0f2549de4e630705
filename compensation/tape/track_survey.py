"""What each track of a capture seems to hold, so that a wrong role is caught."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft

from holterbench.chain.tape.layout import TapeLayout
from holterbench.chain.tape.timing_track import TIMING_HZ
from holterbench.signals.arrays import Floats
from holterbench.signals.cautions import caution
from holterbench.signals.errors import InputError
from holterbench.signals.signal import Signal

_SPEED_TOLERANCE = 0.15
"""How far from the stated speed the timing tone is looked for."""

# These are judgements, tried on the simulated tapes of benchmarks/tape_restoration.py.
_EXCERPTS = 40
_EXCERPT_S = 3.0
_TONE_WIDTH = 0.05
_LOWEST_TONE_HZ = 0.5
_QRS_BAND_HZ = 5.0, 30.0
_QRS_KURTOSIS = 4.0  # noise has 3 and a sine 1.5
_SOME_EXCERPTS, _MOST_EXCERPTS = 0.04, 0.6  # shares of the excerpts


@dataclass(frozen=True)
class Survey:
    """What a track seems to hold, judged by short excerpts.

    The shares are of excerpts that hold mainly one tone, and that hold QRS complexes. ``tone_hz``
    is on recording time, at the speed assumed. ``peak_to_peak`` is the excerpts' median, and
    ``level`` is the furthest that an excerpt's mean lies from zero.
    """

    tone_share: float
    tone_hz: float
    ecg_share: float
    peak_to_peak: float
    level: float

    @property
    def has_timing_tone(self) -> bool:
        return (
            self.tone_share > _SOME_EXCERPTS
            and abs(self.tone_hz / TIMING_HZ - 1) <= _SPEED_TOLERANCE
        )

    @property
    def is_ecg(self) -> bool:
        return self.ecg_share > _MOST_EXCERPTS


def survey(track: Signal, speed: float) -> Survey:
    """Judge a track on replay time by short excerpts, spread evenly over it."""
    rate_hz = track.rate_hz / speed
    size = min(round(_EXCERPT_S * rate_hz), len(track))
    if size < 16:
        return Survey(0.0, np.nan, 0.0, 0.0, 0.0)
    count = min(-(-len(track) // size), _EXCERPTS)
    starts = np.linspace(0, len(track) - size, count).astype(int)
    rows = np.array([track.read(start, start + size) for start in starts])
    means = rows.mean(axis=1, keepdims=True)
    rows = np.nan_to_num(rows - means)
    frequency_hz = fft.rfftfreq(size, 1 / rate_hz)
    tones_hz = _tones_hz(rows, frequency_hz)
    return Survey(
        tone_share=len(tones_hz) / count,
        tone_hz=float(np.median(tones_hz)) if len(tones_hz) else np.nan,
        ecg_share=_ecg_share(rows, frequency_hz),
        peak_to_peak=float(np.median(np.ptp(rows, axis=1))),
        level=float(np.abs(np.nan_to_num(means)).max()),
    )


def check_track_map(tracks: Sequence[Signal], layout: TapeLayout, speed: float) -> list[Survey]:
    """Survey every track, and refuse a layout that the tracks contradict."""
    surveys = [survey(track, speed) for track in tracks]
    for channel in layout.channels("timing"):
        _check_timing(surveys, channel, speed, tracks[channel].rate_hz)
    for number, (track, seen) in enumerate(zip(layout.tracks, surveys, strict=True), 1):
        wrong = f"the track roles are wrong: track {number} is given as {track.role}, but"
        steady = seen.tone_share > _MOST_EXCERPTS
        if track.role in ("ph", "pwm") and seen.is_ecg:
            raise InputError(f"{wrong} holds an ECG")
        if track.role in ("ph", "pwm") and steady and seen.has_timing_tone:
            raise InputError(f"{wrong} holds the timing tone")
        if track.role in ("ecg", "ph") and steady and seen.tone_hz > 1.2 * TIMING_HZ:
            raise InputError(
                f"{wrong} holds a {seen.tone_hz:.0f} Hz carrier. If that is the pH's pulse train, "
                "give it the role pwm"
            )
        if track.role == "ecg" and steady and seen.has_timing_tone:
            if not layout.channels("timing"):
                raise InputError(f"{wrong} holds the timing tone")
            caution(
                "track-not-ecg",
                f"track {number} is given as ecg, but is mostly a {seen.tone_hz:.0f} Hz tone, "
                "which may be mains or a timing track. Check `tracks=`",
            )
        elif track.role == "ecg" and seen.ecg_share <= _SOME_EXCERPTS:
            caution(
                "track-not-ecg",
                f"track {number} is given as ecg, but shows no QRS complexes. Check `tracks=`",
            )
    return surveys


def _check_timing(surveys: Sequence[Survey], channel: int, speed: float, rate_hz: float) -> None:
    own, name = surveys[channel], f"track {channel + 1}"
    for number, other in enumerate(surveys, 1):
        better = other.tone_share > own.tone_share + _MOST_EXCERPTS / 2 or not own.has_timing_tone
        if other.has_timing_tone and other.tone_share > _MOST_EXCERPTS and better:
            raise InputError(
                f"the track roles are wrong: {name} is given as timing, but the timing tone is on "
                f"track {number}"
            )
    if own.has_timing_tone:
        return
    wanted = f"{TIMING_HZ * speed:.0f} Hz, which is {TIMING_HZ:g} Hz at ×{speed:g}"
    if own.tone_share > _MOST_EXCERPTS:
        raise InputError(
            f"{name} holds a tone of {own.tone_hz * speed:.0f} Hz, and not {wanted}. If it is the "
            f"timing track, give `speed={own.tone_hz * speed / TIMING_HZ:.3g}`"
            + (" and capture at a higher rate" if 2 * TIMING_HZ * speed > rate_hz else "")
        )
    if own.is_ecg:
        raise InputError(f"the track roles are wrong: {name} is given as timing, but holds an ECG")
    raise InputError(
        f"{name} has no timing tone near {wanted}. If the tape has none, give that track the role "
        "unused, and give the replay speed with `speed=`"
    )


def _tones_hz(rows: Floats, frequency_hz: Floats) -> Floats:
    """The tone of each excerpt that has most of its power in one."""
    power = np.abs(fft.rfft(rows * np.hanning(rows.shape[1]))) ** 2
    peak_hz = frequency_hz[power.argmax(axis=1)]
    near = np.abs(frequency_hz - peak_hz[:, None]) <= _TONE_WIDTH * peak_hz[:, None]
    held = (power * near).sum(axis=1)
    pure = (held > power.sum(axis=1) / 2) & (peak_hz > _LOWEST_TONE_HZ)
    return np.asarray((power * near)[pure] @ frequency_hz / held[pure])


def _ecg_share(rows: Floats, frequency_hz: Floats) -> float:
    """An ECG is spiky in the QRS band, which holds much of its power."""
    rows = rows - np.linspace(rows[:, 0], rows[:, -1], rows.shape[1], axis=1)
    inside = (frequency_hz >= _QRS_BAND_HZ[0]) & (frequency_hz <= _QRS_BAND_HZ[1])
    spectra = fft.rfft(rows)
    squares = fft.irfft(spectra * inside, rows.shape[1]) ** 2
    power = squares.mean(axis=1)
    spiky = (squares**2).mean(axis=1) > _QRS_KURTOSIS * power**2
    return float(np.mean(spiky & (power > 0.08 * rows.var(axis=1))))
