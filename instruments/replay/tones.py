"""What one segment of a replay says, once it is on the pilot's time. Pure functions of arrays."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from holterbench.instruments.programmes.programme import CODE_BAND_HZ, PILOT_HZ, ProgrammeSegment
from holterbench.instruments.stimuli.multisine import local_mean
from holterbench.instruments.stimuli.tones import Tones
from holterbench.signals.arrays import Bools, Floats, Ints

_DECAYS_PER_S = (0.05, 0.12, 0.3, 0.8)
_RINGING_HZ = (0.01, 0.05, 0.08, 0.12, 0.17, 0.25, 0.4)
_MIN_F_RATIO = 6.0
"""The variance explained by each fitted weight, over the noise's. A judgement."""


def fit_transients(
    stretches: Sequence[Floats], periods: Sequence[int], rate_hz: float
) -> list[Floats]:
    """The decaying part of each stretch, which otherwise repeats every ``periods`` samples.

    A resonance near 0.1 Hz rings for longer than a programme can afford to wait, but its pole is
    the same in every segment. So each part is ``exp(-σt)·(a·cos ωt + b·sin ωt)``, where one pole
    (σ, ω) is searched for, and a and b are linear least squares for each stretch (variable
    projection). All are zero if the recorder shows no settling above the noise.
    """
    from scipy.optimize import minimize

    phases = [
        np.arange(len(each)) % period for each, period in zip(stretches, periods, strict=True)
    ]
    time_s = np.arange(max(map(len, stretches))) / rate_hz
    ramps = [_aperiodic(time_s[: len(phase)], phase) for phase in phases]

    def detrended(samples: Floats, index: int) -> Floats:
        rest, ramp = _aperiodic(samples, phases[index]), ramps[index]
        return np.asarray(rest - ramp * (ramp @ rest) / (ramp @ ramp))

    observed = [detrended(each, index) for index, each in enumerate(stretches)]
    total = sum(float(each @ each) for each in observed)

    def fit(log_pole: Floats) -> tuple[float, list[Floats]]:
        decay, hz = np.exp(log_pole)
        mode = np.exp((2j * np.pi * hz - decay) * time_s)
        explained, transients = 0.0, []
        for index, samples in enumerate(observed):
            shapes = np.array([mode.real[: len(samples)], mode.imag[: len(samples)]])
            seen = np.array([detrended(shape, index) for shape in shapes])
            weights = np.linalg.solve(seen @ seen.T, seen @ samples)
            explained += float(weights @ seen @ samples)
            transients.append(weights @ shapes)
        return explained, transients

    def misfit(log_pole: Floats) -> float:
        return -fit(log_pole)[0] / max(total, np.finfo(float).tiny)

    grid = np.log(list(itertools.product(_DECAYS_PER_S, _RINGING_HZ)))
    bounds = list(zip(grid.min(axis=0), grid.max(axis=0) + 0.5, strict=True))
    start = min(grid, key=misfit)
    best = minimize(misfit, start, method="L-BFGS-B", bounds=bounds, options={"maxfun": 36}).x
    explained, transients = fit(best)
    noise = (total - explained) / sum(len(s) - n for s, n in zip(stretches, periods, strict=True))
    if explained > _MIN_F_RATIO * 2 * len(stretches) * noise:
        return transients
    return [np.zeros(len(each)) for each in stretches]


def _aperiodic(samples: Floats, phase: Ints) -> Floats:
    return np.asarray(samples - (np.bincount(phase, samples) / np.bincount(phase))[phase])


_NOISE_LINES = (16, 6)
_DETECTION_SDS = 3.0
_TRACKED_HZ = 2.0
_ALIAS_BINS = 3.0
_TRANSIENT_SD = 0.03
"""As a share of the settling that is taken out."""


@dataclass(frozen=True, eq=False)
class SegmentTransfer:
    """Output over input, in the capture's unit per mV, at a segment's tones and at its pilot.

    The tones share a timing error of ``timing_sd_s``, from the noise on the pilot. ``distortion``
    is the rms that surely stands on lines that were not played, over that of those that were.
    Its parts below the codes' band and beside the pilot are best estimates, not lower bounds.
    A tone is not ``usable`` if the alias of another falls on it.
    """

    segment: ProgrammeSegment
    tones: Tones
    usable: Bools
    pilot: Tones
    timing_sd_s: float
    distortion: float
    baseline_distortion: float
    pilot_distortion: float


def analyse_segment(
    periods: Floats,
    transient: Floats,
    segment: ProgrammeSegment,
    *,
    late: float,
    missing: float,
    unfilled: float,
    alias_hz: Floats,
) -> SegmentTransfer:
    """``periods`` has a row for each repeat, and begins ``late`` of the way through the table.

    ``transient`` is the settling in them. What else does not repeat is noise, and lies between
    the table's lines. The fraction ``missing`` was copied from other repeats, and so shows no
    noise. The fraction ``unfilled`` lacks its code, which would pass for distortion. Lines near
    ``alias_hz`` are neither noise nor distortion.
    """
    count = len(periods)
    spectrum = 2 * np.fft.rfft(_without_drift(periods - transient).ravel(), norm="forward")
    settling = 2 * np.fft.rfft(_without_drift(transient).mean(axis=0), norm="forward")
    power, lines = np.abs(spectrum) ** 2, spectrum[::count]
    spectrum_hz = np.arange(len(spectrum)) / count / segment.period_s
    reach_hz = _ALIAS_BINS * spectrum_hz[1]
    aliased = (np.abs(spectrum_hz - alias_hz[:, None]) < reach_hz).any(axis=0)
    between = np.flatnonzero((np.arange(len(spectrum)) % count > 0) & ~aliased)
    # Copying lowers the noise that shows between the lines, and raises that on them.
    power[between] *= (1 + missing) / max(1 - missing * count / (count - 1), 0.1)
    # The narrow mean follows noise that rises towards 0 Hz; the wide one is the steadier.
    on_lines = count * np.arange(len(lines))
    noise, narrow = (local_mean(power[between], between, on_lines, n) for n in _NOISE_LINES)

    def transfer(bins: Ints, variance: Floats) -> Tones:
        played = segment.phasors_mv[bins] * np.exp(2j * np.pi * bins * late)
        return Tones(lines[bins] / played, np.sqrt(variance / 2) / np.abs(played))

    # Retiming has removed half of the noise beside the pilot: the half that moved its phase.
    beside = np.abs(between / count / segment.period_s - PILOT_HZ) < _TRACKED_HZ
    # A median ignores the skirt of an alias. For noise power it is ln 2 times the mean.
    pilot_variance = 2 * np.median(power[between[beside]], keepdims=True) / math.log(2)
    pilot = transfer(np.array([segment.pilot_cycles]), pilot_variance)
    settling_variance = 2 * np.abs(_TRANSIENT_SD * settling[segment.tone_bins]) ** 2
    # Taking out the drift adds to the error of the lowest lines.
    drift = 1 + 6 / (np.pi * segment.tone_bins) ** 2 / (count**2 - 1)

    # Distortion is sought below the codes and beside the pilot. Elsewhere, flutter would mimic it.
    line_hz = np.arange(len(lines)) / segment.period_s
    empty = (line_hz > 0) & (line_hz < CODE_BAND_HZ[0]) | (np.abs(line_hz - PILOT_HZ) < _TRACKED_HZ)
    played = np.flatnonzero(segment.phasors_mv)
    empty[played] = empty[aliased[::count]] = False
    excess, signal = np.abs(lines) ** 2 - noise, np.sum(np.abs(lines[played]) ** 2)
    sure = np.sort(excess[empty])[:-1].sum()  # one line may be hum
    sure -= _DETECTION_SDS * math.sqrt(2 * np.sum(noise[empty] ** 2))
    slow = line_hz < CODE_BAND_HZ[0]
    variance = np.maximum(noise, narrow)[segment.tone_bins] * drift + settling_variance
    return SegmentTransfer(
        segment,
        tones=transfer(segment.tone_bins, variance),
        usable=~aliased[::count][segment.tone_bins],
        pilot=pilot,
        timing_sd_s=float(pilot.sd[0] / abs(pilot.phasor[0]) / (2 * np.pi * PILOT_HZ)),
        distortion=max(math.sqrt(max(sure, 0.0) / signal) - unfilled / 2, 0.0),
        baseline_distortion=math.sqrt(max(excess[empty & slow].sum(), 0.0) / signal),
        pilot_distortion=math.sqrt(max(excess[empty & ~slow].sum(), 0.0) / signal),
    )


def _without_drift(periods: Floats) -> Floats:
    """The periods less the straight line through their means, which nothing periodic can tilt."""
    slope = np.polyfit(np.arange(len(periods)), periods.mean(axis=1), 1)[0]
    ramp = np.arange(periods.size).reshape(periods.shape) / periods.shape[1]
    return np.asarray(periods - slope * ramp)
