"""The tests of the clock and of skew between leads."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import fft

from holterbench.instruments.programmes.programme import ProgrammeSegment
from holterbench.instruments.replay.sync import band_shape
from holterbench.instruments.replay.waveforms import on_recording_time
from holterbench.signals.arrays import Complexes, bridged
from holterbench.signals.dsp.resampling import at_rate
from holterbench.validation.characterisation.clauses import LIMITS, Reading, judged, not_tested
from holterbench.validation.characterisation.leads import RecordedLead
from holterbench.validation.characterisation.results import Curve, Picture, RecorderTest

_SECONDS_A_DAY_PER_PPM = 0.0864
_SOURCE_CLOCK_PPM = 50.0
"""What is allowed for the crystal of a generator or a sound card: a judgement."""
_RATE_HZ, _FINE_STEPS = 100.0, 100
_REACH_S = 0.9  # under half of the shortest sync's table
_SKEW_FLOOR_MS = 0.3


def timing_test(leads: Sequence[RecordedLead]) -> RecorderTest:
    errors_ppm = [lead.measurement.response.clock_error_ppm for lead in leads]
    known_ppm = [each for each in errors_ppm if each is not None]
    if not known_ppm:
        return not_tested(
            "timing",
            "It needs a digital recorder's own export. A tape's replay or a scope's record runs on"
            " the clock of the deck or the scope.",
        )
    ppm = float(np.median(known_ppm))
    uncertainty_ppm = math.hypot(_SOURCE_CLOCK_PPM, float(np.ptp(known_ppm)))
    return judged(
        "timing",
        [Reading("", *(_SECONDS_A_DAY_PER_PPM * each for each in (ppm, uncertainty_ppm)))],
        lambda worst: (
            f"the clock {'gains' if ppm >= 0 else 'loses'} {abs(worst.value):.1f} s a day"
            f" ({ppm:+z.0f} ppm)"
        ),
        "This is extrapolated from a short recording, and the source's own clock is trusted to"
        f" {_SOURCE_CLOCK_PPM:g} ppm.",
    )


def skew_test(leads: Sequence[RecordedLead], sync: ProgrammeSegment) -> RecorderTest:
    """Each lead's lag behind the first is the peak of their cross-correlation over the sync."""
    if len(leads) < 2:
        return not_tested("skew", "It needs a recording with the programme in two leads or more.")
    first, *others = (_sync_spectra(lead, leads[0], sync) for lead in leads)
    lags = np.array([(0.0, 0.0), *(_lag_ms(each, first) for each in others)])
    early, late = int(lags[:, 0].argmin()), int(lags[:, 0].argmax())
    if early == late:
        late = 1
    uncertainty = math.hypot(lags[early, 1], lags[late, 1], _SKEW_FLOOR_MS)
    behind_ms = lags[:, 0] - lags[early, 0]
    curve = Curve("Lag", np.arange(len(leads), dtype=np.float64), behind_ms, lags[:, 1])
    names = tuple(lead.name for lead in leads)
    allowed = (0.0, LIMITS["skew"].most)
    return judged(
        "skew",
        [Reading(names[late], float(behind_ms[late]), uncertainty)],
        lambda worst: f"the latest lead, {worst.lead}, lags {names[early]} by {worst.value:.1f} ms",
        picture=Picture("Lead", "Lag behind the earliest lead (ms)", (curve,), allowed, names),
    )


def _sync_spectra(
    lead: RecordedLead, first: RecordedLead, sync: ProgrammeSegment
) -> tuple[float, Complexes]:
    """When a stretch of the lead's sync starts, and the spectrum of its code's band."""
    speed = first.measurement.speed
    start_s = lead.measurement.start_s * speed
    rate_hz = lead.signal.rate_hz / speed
    start_s = max(round(start_s * rate_hz), 0) / rate_hz
    excerpt = on_recording_time(lead.signal, speed, start_s, start_s + sync.duration_s)
    count = round(sync.duration_s * _RATE_HZ) - 2
    samples = at_rate(excerpt, _RATE_HZ).read(0, count)
    samples = np.sign(lead.wiring) * bridged(samples, np.isfinite(samples))
    spectrum = fft.rfft((samples - samples.mean()) * np.hanning(count), 2 * count)
    return start_s, spectrum * band_shape(fft.rfftfreq(2 * count, 1 / _RATE_HZ))


def _lag_ms(lead: tuple[float, Complexes], first: tuple[float, Complexes]) -> tuple[float, float]:
    """The lag and half its 95% interval, from the scatter of the cross-spectrum's phase."""
    cross = lead[1] * first[1].conj()
    size = 2 * (len(cross) - 1)
    match = fft.irfft(cross, size * _FINE_STEPS)
    lag_s = fft.fftfreq(len(match), _RATE_HZ / size)
    best_s = float(lag_s[np.where(np.abs(lag_s) < _REACH_S, match, -np.inf).argmax()])
    omega = 2 * np.pi * fft.rfftfreq(size, 1 / _RATE_HZ)
    left = cross * np.exp(1j * omega * best_s)
    # Padding and the window make about four neighbouring lines alike.
    sd_s = math.sqrt(4 * np.sum((omega * left.imag) ** 2)) / np.sum(omega**2 * np.abs(left))
    return 1000 * (lead[0] - first[0] + best_s), 2000 * float(sd_s)
