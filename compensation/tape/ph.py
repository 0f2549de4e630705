"""A capture's pH track as pH on recording time: demodulated if need be, and calibrated."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import ndimage

from holterbench.chain.tape.layout import BufferReadings, PhCalibration
from holterbench.chain.tape.ph_electrode import ISOPOTENTIAL_PH, nernst_mv_per_ph
from holterbench.chain.tape.pwm import Pulses, demodulate
from holterbench.compensation.tape.events import blanked
from holterbench.compensation.tape.time_base import TimeBase, backwards
from holterbench.compensation.tape.track_survey import survey
from holterbench.signals.arrays import Bools, Floats, Ints
from holterbench.signals.cautions import caution
from holterbench.signals.errors import InputError
from holterbench.signals.signal import BLOCK_SAMPLES, Signal, tiled

_POSSIBLE_PH = -1.0, 13.0
"""No electrode reads beyond these. A demodulator that has lost its carrier does, at its rail."""
_SETTLING_S = 0.25
_SURVEY_WINDOWS = 64
_LEVEL_SURVEY_S, _TRAIN_SURVEY_S = 2.0, 4.0
_MAX_DRIFT_PH = 0.5
_MEAN_S, _MEANS = 0.26, 3  # 3 dB down at 1 Hz: at the channel's own 3 Hz, noise exceeds 0.1 pH
_MIN_LEVEL = 0.1  # of the noise's peak to peak
_MIN_PULSES = 20
_HYSTERESIS = 0.15  # of the swing, on either side of its middle
_MIN_SWING = 0.5  # of the usual one
_LEVEL_PERIODS = 4


def ph_from_replay(track: Signal, calibration: PhCalibration) -> Signal:
    """The pH that a demodulator's output stands for, and NaN where the carrier is lost.

    ``track`` must run forwards on recording time, with the calibration's units and polarity.
    Zero and slope move in a straight line from the first calibration to the second.
    """
    first = _line(calibration.before, calibration)
    last = _line(calibration.after or calibration.before, calibration)
    study_s = calibration.after_s or track.duration_s
    margin = math.ceil(_SETTLING_S * track.rate_hz)

    def unchecked(start: int, stop: int) -> Floats:
        elapsed = np.arange(start, stop) / (track.rate_hz * study_s)
        neutral, slope = (a + (b - a) * elapsed for a, b in zip(first, last, strict=True))
        return np.asarray(ISOPOTENTIAL_PH + (track.read(start, stop) - neutral) / slope)

    def compute(start: int, stop: int) -> Floats:
        ph = unchecked(start - margin, stop + margin)
        if (lost := _impossible(ph)).any():
            ph[ndimage.maximum_filter1d(lost, 2 * margin + 1)] = np.nan
        return ph[margin:-margin]

    ph = Signal(unchecked, len(track), track.rate_hz, "pH", track.name or "pH")
    _require_carrier(ph)
    drift_ph = (last[0] - first[0]) / first[1]
    if abs(drift_ph) > _MAX_DRIFT_PH:
        caution(
            "electrode-drift",
            f"the pH electrode drifted by {drift_ph:+.2f} pH between its calibrations. The drift "
            "is taken to have been steady; if it was not, the pH is out by up to that much",
            ph.name,
        )
    return replace(ph, reader=tiled(compute, len(ph), BLOCK_SAMPLES))


def _line(buffers: BufferReadings, calibration: PhCalibration) -> tuple[float, float]:
    """The level at the isopotential pH, and the level per pH, as they are in the patient."""
    neutral = buffers.level[0] + (ISOPOTENTIAL_PH - buffers.ph[0]) * buffers.level_per_ph
    before, body_c = calibration.before, calibration.body_temperature_c
    mv_per_ph = calibration.slope_mv_per_ph or nernst_mv_per_ph(before.temperature_c)
    neutral += calibration.reference_correction_mv / mv_per_ph * before.level_per_ph
    if body_c is None:
        return neutral, buffers.level_per_ph
    warming = nernst_mv_per_ph(body_c) / nernst_mv_per_ph(buffers.temperature_c)
    return neutral, buffers.level_per_ph * warming


def _impossible(ph: Floats) -> Bools:
    return (ph < _POSSIBLE_PH[0]) | (ph > _POSSIBLE_PH[1])


def _excerpts(track: Signal, duration_s: float) -> Iterator[Floats]:
    size = math.ceil(duration_s * track.rate_hz)
    for start in np.linspace(0, max(len(track) - size, 0), _SURVEY_WINDOWS).astype(int):
        yield track.read(start, min(start + size, len(track)))


def _require_carrier(ph: Signal) -> None:
    for window in _excerpts(ph, _LEVEL_SURVEY_S):
        if np.isfinite(window).any() and not _impossible(window).any():
            return
    raise InputError(
        f"track {ph.name!r}: no carrier was found. By its calibration, the level keeps leaving "
        f"the range from pH {_POSSIBLE_PH[0]:g} to {_POSSIBLE_PH[1]:g}. Check the track's role "
        "and its calibration"
    )


def restored_ph(
    track: Signal, calibration: PhCalibration, base: TimeBase, rate_hz: float, *, pulse_train: bool
) -> Signal:
    """The pH, with NaN wherever the carrier is lost. A track with no carrier is refused."""
    if pulse_train:
        track = _demodulated(track, base)
    elif (seen := survey(track, base.timing.speed)).level <= _MIN_LEVEL * seen.peak_to_peak:
        raise InputError(
            "no carrier was found: the track holds only noise about zero. Either the tape has no "
            "pH, or it was captured through an AC-coupled input"
        )
    ph = ph_from_replay(base.retimed(track, rate_hz), calibration)
    return _smoothed(blanked(ph, base.events, _SETTLING_S))


def _demodulated(train: Signal, base: TimeBase) -> Signal:
    """The duty cycle on the capture's clock. Wow does not change it, so retiming can wait."""
    forwards = backwards(train) if base.is_reversed else train
    duty = demodulate_waveform(replace(forwards, rate_hz=train.rate_hz / base.timing.speed))
    duty = replace(duty, rate_hz=train.rate_hz)
    return backwards(duty) if base.is_reversed else duty


def _smoothed(ph: Signal) -> Signal:
    """Running means of the known samples. They cannot overshoot, and so make no false reflux."""
    half = round(_MEAN_S * ph.rate_hz / 2)
    margin = _MEANS * half

    def compute(start: int, stop: int) -> Floats:
        samples = ph.read(start - margin, stop + margin)
        known = ~np.isnan(samples)
        sums = np.array([np.where(known, samples, 0.0), known])
        for _ in range(_MEANS):
            sums = ndimage.uniform_filter1d(sums, 2 * half + 1)
        means = np.divide(sums[0], sums[1], out=np.full(len(samples), np.nan), where=known)
        return np.asarray(means[margin:-margin])

    return replace(ph, reader=tiled(compute, len(ph), BLOCK_SAMPLES))


def demodulate_waveform(train: Signal) -> Signal:
    """The duty cycle of a sampled pulse train of any carrier, level and offset.

    It is NaN where the carrier is lost. A track with no carrier at all is refused.
    """
    carrier_hz, swing = _find_carrier(train)
    period = math.ceil(train.rate_hz / carrier_hz)
    margin = (_LEVEL_PERIODS + 2) * period

    def pulses(start_s: float, end_s: float) -> Pulses:
        first = max(math.floor(start_s * train.rate_hz) - margin, 0)
        samples = train.read(first, min(math.ceil(end_s * train.rate_hz) + margin, len(train)))
        missing = np.isnan(samples)
        samples = np.where(missing, 0.0, samples)
        top = ndimage.maximum_filter1d(samples, period + 2)
        bottom = ndimage.minimum_filter1d(samples, period + 2)
        # A coupling capacitor moves both levels with the duty cycle: the threshold follows.
        middle = ndimage.uniform_filter1d((top + bottom) / 2, _LEVEL_PERIODS * period)
        rise, fall = _edges(samples - middle, swing)
        weak = missing | (top - bottom < _MIN_SWING * swing)
        weak = ndimage.maximum_filter1d(weak, 2 * period + 1)
        good = ~(weak[rise.astype(int)] | weak[fall.astype(int)])
        return Pulses((first + rise[good]) / train.rate_hz, (first + fall[good]) / train.rate_hz)

    return demodulate(pulses, len(train), train.rate_hz, carrier_hz)


def _find_carrier(train: Signal) -> tuple[float, float]:
    """The rate of the pulses, and their height."""
    found = []
    for samples in _excerpts(train, _TRAIN_SURVEY_S):
        if not len(samples) or np.isnan(samples).any():
            continue
        bottom, top = np.percentile(samples, [3, 97])
        spacing = np.diff(np.mean(_edges(samples - (top + bottom) / 2, top - bottom), axis=0))
        if len(spacing) >= _MIN_PULSES:
            period = np.median(spacing)
            if np.mean(np.abs(spacing / period - 1) < 0.15) > 0.9:
                found.append((train.rate_hz / period, top - bottom))
    if not found:
        raise InputError(
            f"track {train.name!r}: no carrier was found, since it holds no steady pulse train"
        )
    carrier_hz, swing = np.median(found, axis=0)
    return carrier_hz, swing


def _edges(samples: Floats, swing: float) -> tuple[Floats, Floats]:
    """Where whole pulses rise and fall through zero, in samples, by a Schmitt trigger."""
    decided = np.flatnonzero(np.abs(samples) > _HYSTERESIS * swing)
    high = samples[decided] > 0
    changes = np.flatnonzero(high[1:] != high[:-1]) + 1
    if len(changes) and not high[changes[0]]:
        changes = changes[1:]
    crossings = np.flatnonzero((samples[1:] > 0) != (samples[:-1] > 0))
    before = crossings[np.searchsorted(crossings, decided[changes]) - 1]
    edges = before + _zero_after(samples, before)
    return edges[: len(edges) // 2 * 2 : 2], edges[1::2]


def _zero_after(samples: Floats, index: Ints) -> Floats:
    """The fraction of a sample to the zero, on a cubic, since an edge is not straight."""
    earlier, here, after, later = (samples.take(index + n, mode="clip") for n in (-1, 0, 1, 2))
    t = here / (here - after)
    bend = (2 - t) * (earlier - 2 * here + after) + (1 + t) * (here - 2 * after + later)
    return np.asarray(np.clip(t + t * (1 - t) * bend / (6 * (after - here)), 0, 1))
