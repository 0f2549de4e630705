"""A digital recorder's clock, which is steady but for an error of rate and steps at lost packets.

The pilot's phase, less that of a steady clock, is then a staircase, whereas a tape's wanders with
its wow. The clock error is the least-squares slope of the phase between the steps.
"""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from scipy.ndimage import median_filter

from holterbench.instruments.programmes.programme import PILOT_HZ
from holterbench.signals.arrays import Floats, runs
from holterbench.signals.dsp.pilot import PilotTrack

MAD_TO_SD = 1.4826

# These are judgements, checked by benchmarks/digital_route.py and tape_measurement.py.
_MAX_RATE_ERROR = 0.1
_LAG_S = 0.7
_MAX_PHASE_OVER_LEVEL_NOISE = 2.0
_PHASE_FLOOR_RAD = 0.01
_MEDIAN_S = 3.0
_STEP_S = 0.6
_MIN_STEP_CYCLES = 0.02


def steady_clock(
    track: PilotTrack, first_cycle: int, duration_s: float
) -> tuple[PilotTrack, float] | None:
    """A digital recorder's track, cleared of noise and aliases, and its pilot's frequency in Hz.

    Noise moves the pilot's phase, in radians, as much as its relative level. Wow moves the phase
    alone. So there is no steady clock, and None is returned, if the phase moves much more.
    """
    span = slice(*np.searchsorted(track.cycles, [first_cycle, first_cycle + duration_s * PILOT_HZ]))
    cycles, level, locked = track.cycles[span], track.level[span], track.locked[span]
    lag = max(round(_LAG_S / track.step_s), 1)
    both = locked[lag:] & locked[:-lag]
    if not both.any():
        return None
    advance = (cycles[lag:] - cycles[:-lag])[both]
    pilot_hz = float(np.median(advance)) / (lag * track.step_s)
    phase_noise = 2 * np.pi * np.median(np.abs(advance - np.median(advance)))
    level_noise = np.median(np.abs(level[lag:] - level[:-lag])[both]) / np.median(level[locked])
    if (
        abs(pilot_hz / PILOT_HZ - 1) > _MAX_RATE_ERROR
        or phase_noise > _MAX_PHASE_OVER_LEVEL_NOISE * level_noise + _PHASE_FLOOR_RAD
    ):
        return None
    even = pilot_hz * track.step_s * np.arange(len(track.cycles))
    # A running median keeps the steps, and follows a slow drift.
    offset = median_filter(track.cycles - even, round(_MEDIAN_S / track.step_s) | 1, mode="nearest")
    return replace(track, cycles=even + offset), pilot_hz


def phase_steps(track: PilotTrack, pilot_hz: float, rate_hz: float) -> Floats:
    """The cycles at which the pilot's phase steps by half a sample or more."""
    lag = round(_STEP_S / track.step_s)
    step = np.abs(track.cycles[lag:] - track.cycles[:-lag] - pilot_hz * lag * track.step_s)
    stepping = runs(step > max(0.5 * PILOT_HZ / rate_hz, _MIN_STEP_CYCLES))
    return np.asarray(track.cycles[(stepping.sum(axis=1) + lag) // 2])


def fitted_pilot_hz(track: PilotTrack, unbroken: Iterable[tuple[float, float]]) -> float:
    """The least-squares slope that spans of cycles share, each with its own intercept."""
    products = squares = 0.0
    for span in unbroken:
        cycles = track.cycles[slice(*np.searchsorted(track.cycles, span))]
        index = np.arange(len(cycles)) - (len(cycles) - 1) / 2
        products += float(index @ cycles)
        squares += float(index @ index)
    return products / squares / track.step_s if squares else track.mean_hz


def alias_hz(frequency_hz: Floats, rate_hz: float | None) -> Floats:
    """Where a digital recorder puts those tones that lie above half its sample rate."""
    if rate_hz is None:
        return np.empty(0)
    above = frequency_hz[frequency_hz > rate_hz / 2]
    return np.asarray(np.abs(above - rate_hz * np.round(above / rate_hz)))
