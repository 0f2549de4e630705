"""The test of noise: its span in each 10 s of silence, of which nine in ten must pass.

Mains hum is found and taken out first, so that it is not blamed on the recorder.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft
from scipy.signal import detrend, oaconvolve

from holterbench.instruments.programmes.full import SILENCE
from holterbench.instruments.programmes.programme import ProgrammeSegment
from holterbench.instruments.replay.clock import MAD_TO_SD
from holterbench.instruments.replay.waveforms import RecordedWaveform, on_recording_time
from holterbench.signals.arrays import Bools, Floats, bridged
from holterbench.signals.dsp.resampling import resampled
from holterbench.validation.characterisation.clauses import (
    LIMITS,
    Reading,
    judged,
    not_tested,
    with_remark,
    worst_reading,
)
from holterbench.validation.characterisation.leads import RecordedLead
from holterbench.validation.characterisation.results import Curve, Picture, RecorderTest

_WINDOW_S, _WINDOWS = 10.0, 10
_LEAST_SETTLING_S, _END_MARGIN_S = 1.0, 0.5
_COARSE_STEP = 0.25  # of the limit
_PLAUSIBLE_GAIN = (0.5, 2.0)
# The span over the rms, and its scatter, for 10 s of Gaussian noise at 100 to 1000 samples/s.
_SPAN_OVER_RMS, _SPAN_SD = 6.8, 0.06

_LINES_HZ = (50.0, 60.0, 100.0, 120.0, 150.0, 180.0)
_TOLERANCE, _NEIGHBOURS_HZ = 0.01, 4.0
_MIN_POWER_RATIO = 30.0  # over the median nearby, which noise alone reaches once in 10⁹ lines
_FOLLOWING_S, _SLOW_S = 0.7, 0.05


@dataclass(frozen=True, eq=False)
class _LeadNoise:
    """The reading without mains hum, the span with it, and the window that gave the reading."""

    reading: Reading
    with_hum_uv: float
    windows: int
    strip: Curve


def noise_test(leads: Sequence[RecordedLead], sync: ProgrammeSegment) -> RecorderTest | None:
    silences = ((lead, lead.waveforms.get(SILENCE)) for lead in leads)
    tested = [noise for lead, each in silences if each and (noise := _in_silence(lead, each))]
    if not tested:
        return _under_the_sync(leads, sync)
    limit, readings = LIMITS["noise"], [each.reading for each in tested]
    worst = tested[worst_reading(readings, limit)[0]]
    where = "nine of ten stretches of 10 s"
    if worst.windows < _WINDOWS:
        where = f"only {worst.windows * _WINDOW_S:g} s of silence, taken 10 s at a time"
    half = limit.most / 2
    test = judged(
        "noise",
        readings,
        lambda each: f"the noise is up to {each.value:.0f} µV peak to peak in {where}",
        picture=Picture("Time (s)", "Level (µV)", (worst.strip,), (-half, half), points=False),
    )
    with_hum_uv = max(each.with_hum_uv for each in tested)
    if test.verdict == "pass" and with_hum_uv > limit.most:
        remark = (
            f"Mains hum raises that to {with_hum_uv:.0f} µV, and may come from the bench. Shield"
            " the wiring or switch on the mains notch, as the standard does, and record again."
        )
        return with_remark(test, remark, "inconclusive")
    lead = next(each for each in leads if each.name == test.lead)
    if test.verdict != "pass" and lead.measurement.response.clock_error_ppm is None:
        return _with_digitiser(test, lead)
    if test.verdict == "pass":
        remark = "The standard's 51 kΩ source is noisier than an attenuator, and would add to this."
        return with_remark(test, remark)
    return test


def _with_digitiser(test: RecorderTest, lead: RecordedLead) -> RecorderTest:
    """A scope, or any coarse digitiser, may add more noise than the recorder has."""
    steps = np.diff(np.unique(next(lead.signal.blocks())))
    step_uv = float(np.nanmin(steps, initial=np.inf)) * _uv_per_unit(lead)
    is_coarse = lead.measurement.digital or step_uv > _COARSE_STEP * LIMITS["noise"].most
    remark = "It includes the noise of the scope or sound card"
    if not is_coarse:
        return with_remark(test, f"{remark}.")
    remark += ", which may be the greater part, so this does not fail the recorder."
    return with_remark(test, remark, "inconclusive")


def _uv_per_unit(lead: RecordedLead) -> float:
    """The recorder's own scale, if it is plausible, so that a gain error is not counted twice."""
    measured = abs(lead.wiring) / lead.scale
    if lead.mv_per_unit and _PLAUSIBLE_GAIN[0] < lead.mv_per_unit / measured < _PLAUSIBLE_GAIN[1]:
        return 1000 * lead.mv_per_unit
    return 1000 * measured


def _in_silence(lead: RecordedLead, silence: RecordedWaveform) -> _LeadNoise | None:
    """Each window loses its straight line, which is the recorder's settling and not its noise."""
    rate_hz, usable_s = silence.rate_hz, silence.segment.duration_s - _END_MARGIN_S
    count = min(int((usable_s - _LEAST_SETTLING_S) / _WINDOW_S), _WINDOWS)
    size = int(_WINDOW_S * rate_hz)
    start = int(min(usable_s - count * _WINDOW_S, _WINDOW_S / 2) * rate_hz)
    samples = silence.rows[0, start : start + count * size] * _uv_per_unit(lead)
    known = np.isfinite(samples)
    whole = known.reshape(count, size).mean(axis=1) > 0.5
    if not whole.any():
        return None
    samples = bridged(samples, known)
    clean, raw = (
        np.where(known.reshape(count, size), detrend(each.reshape(count, size)), 0.0)[whole]
        for each in (samples - mains_hum(samples, rate_hz, known), samples)
    )
    spans = np.ptp(clean, axis=1)
    rank = -2 if len(spans) == _WINDOWS else -1
    deciding = np.argsort(spans)[rank]
    span = float(spans[deciding])
    # The second largest of ten scatters about half as much as one window does.
    uncertainty = 2 * _SPAN_SD * span * (0.6 if rank == -2 else 1.0)
    strip = clean[deciding] - (clean[deciding].max() - span / 2)
    return _LeadNoise(
        Reading(lead.name, span, uncertainty),
        float(np.sort(np.ptp(raw, axis=1))[rank]),
        len(spans),
        Curve(lead.name, np.arange(size) / rate_hz, strip),
    )


def _under_the_sync(leads: Sequence[RecordedLead], sync: ProgrammeSegment) -> RecorderTest | None:
    """With no silence recorded, the noise is what differs between repeats of the sync.

    That can fail a recorder, but cannot pass it, since hum and slow noise drop out. It is not
    tried on a tape, whose wow would pass for noise.
    """
    if any(lead.measurement.wow_rms_pct for lead in leads):
        return None
    spans_uv = [_SPAN_OVER_RMS * _unrepeated_rms(x, sync) * _uv_per_unit(x) for x in leads]
    if not np.isfinite(spans_uv).all():
        return None
    test = judged(
        "noise",
        [Reading(x.name, uv, 2.5 * _SPAN_SD * uv) for x, uv in zip(leads, spans_uv, strict=True)],
        lambda worst: f"the noise is about {worst.value:.0f} µV peak to peak",
        "No silence was recorded, so this is what differs between repeats of a signal.",
    )
    if test.verdict == "fail":
        return test
    return not_tested(
        "noise",
        "It needs the silence of the full programme. What differs between repeats of a signal"
        f" suggests about {test.value:.0f} µV peak to peak without any hum or slow noise.",
    )


def _unrepeated_rms(lead: RecordedLead, sync: ProgrammeSegment) -> float:
    speed = lead.measurement.speed
    start_s = lead.measurement.start_s * speed + sync.period_s / 2
    part = on_recording_time(lead.signal, speed, start_s, start_s + sync.duration_s)
    count = int((sync.duration_s - 2 * sync.period_s) * part.rate_hz)
    later = resampled(part, lambda time_s: time_s + sync.period_s, count, part.rate_hz)
    change = later.samples - part.read(0, count)
    known = np.flatnonzero(np.isfinite(change))
    if 2 * len(known) < count:
        return math.nan
    rest = change[known] - np.polynomial.Polynomial.fit(known, change[known], 4)(known)
    # The median passes over a lost packet, but is coarse if the noise is only a few steps.
    return min(float(rest.std()), MAD_TO_SD * float(np.median(np.abs(rest)))) / math.sqrt(2)


def mains_hum(samples: Floats, rate_hz: float, quiet: Bools) -> Floats:
    """The hum at every sample, from those that are ``quiet``. Its level and phase may wander.

    Each line that stands out of the spectrum, where it is or at its alias, is demodulated.
    """
    weight = quiet.astype(np.float64)
    fast = weight * (samples - _smoothed(samples, weight, _SLOW_S * rate_hz))
    size = fft.next_fast_len(4 * len(fast), real=True)
    hz = fft.rfftfreq(size, 1 / rate_hz)
    power = np.abs(fft.rfft(fast * np.hanning(len(fast)), size)) ** 2
    hum, taken_hz = np.zeros(len(fast)), [0.0]
    for line_hz in _LINES_HZ:
        alias_hz = abs(line_hz - rate_hz * round(line_hz / rate_hz))
        near = np.flatnonzero(np.abs(hz - alias_hz) < _TOLERANCE * line_hz)
        if not len(near) or min(abs(alias_hz - each) for each in taken_hz) < _NEIGHBOURS_HZ:
            continue
        peak = near[power[near].argmax()]
        if power[peak] > _MIN_POWER_RATIO * np.median(power[abs(hz - alias_hz) < _NEIGHBOURS_HZ]):
            turn = np.exp(2j * np.pi * hz[peak] / rate_hz * np.arange(len(fast)))
            for carrier in (turn.real, turn.imag):
                # Least squares in a sliding window, which also holds at half the sample rate.
                share = _smoothed(carrier**2, weight, _FOLLOWING_S * rate_hz)
                level = _smoothed((fast - hum) * carrier, weight, _FOLLOWING_S * rate_hz)
                hum += carrier * level / np.maximum(share, 0.05)
            taken_hz.append(alias_hz)
    return hum


def _smoothed(values: Floats, weight: Floats, sd: float) -> Floats:
    """A Gaussian mean of the values that have weight. ``sd`` is in samples."""
    kernel = np.exp(-0.5 * (np.arange(-round(4 * sd), round(4 * sd) + 1) / sd) ** 2)
    total = oaconvolve(weight, kernel, "same")
    return np.asarray(oaconvolve(values * weight, kernel, "same") / np.maximum(total, 1e-6))
