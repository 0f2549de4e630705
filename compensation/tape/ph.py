"""A capture's pH track as pH on recording time, by two-buffer calibration."""

import math
from dataclasses import replace

import numpy as np
from scipy import ndimage

from holterbench.chain.tape.layout import BufferReadings, PhCalibration
from holterbench.chain.tape.ph_electrode import ISOPOTENTIAL_PH, nernst_mv_per_ph
from holterbench.compensation.tape.events import blanked
from holterbench.compensation.tape.pwm_slicer import demodulate_waveform
from holterbench.compensation.tape.time_base import TimeBase, backwards
from holterbench.compensation.tape.track_survey import survey
from holterbench.signals.arrays import Bools, Floats
from holterbench.signals.cautions import caution
from holterbench.signals.errors import InputError
from holterbench.signals.signal import BLOCK_SAMPLES, Signal, tiled

_POSSIBLE_PH = -1.0, 13.0
"""Beyond these the level is no electrode's: a demodulator without a carrier rests at a rail."""
_SETTLING_S = 0.25
_SURVEY_WINDOWS = 64
_SURVEY_S = 2.0
_MAX_DRIFT_PH = 0.5
_MEAN_S, _MEANS = 0.26, 3  # 3 dB down at 1 Hz: at the channel's own 3 Hz, noise exceeds 0.1 pH
_MIN_LEVEL = 0.1  # of the noise's peak to peak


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


def _require_carrier(ph: Signal) -> None:
    size = math.ceil(_SURVEY_S * ph.rate_hz)
    for start in np.linspace(0, max(len(ph) - size, 0), _SURVEY_WINDOWS).astype(int):
        window = ph.read(start, min(start + size, len(ph)))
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
    """NaN in dropouts and wherever else the carrier is lost. A track without one is refused."""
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
