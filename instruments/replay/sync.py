"""Finds the programme in a replay: its speed from the pilot, and its start from the sync."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft
from scipy.signal import find_peaks

from holterbench.instruments.programmes.programme import (
    CODE_BAND_HZ,
    PILOT_HZ,
    Programme,
    ProgrammeSegment,
)
from holterbench.instruments.replay.clock import MAD_TO_SD, steady_clock
from holterbench.signals.arrays import Complexes, Floats, bridged, runs
from holterbench.signals.dsp.pilot import PilotTrack, track_pilot
from holterbench.signals.dsp.resampling import FLAT_FRACTION, decimated
from holterbench.signals.errors import InputError
from holterbench.signals.signal import Signal

SPEED_RANGE = (0.9, 130.0)
BAND_PER_CYCLE = 2
"""Samples to a pilot cycle while searching: enough for the codes' band."""
BAND_RATE_HZ = BAND_PER_CYCLE * PILOT_HZ

# These are judgements, set on simulated replays by benchmarks/tape_measurement.py.
# tests/instruments/replay/test_sync.py holds them to the noise in which they find a programme.
_OVERVIEW_SAMPLES, _MIN_OVERVIEW_HZ = 1 << 21, 200.0  # a capture is searched at a lower rate
_LOG_STEP = 0.0025  # between the spectrum's bands, in ln(frequency)
_WOW_STEPS, _FLOOR_STEPS = 5, 40  # the bands on either side that make a line, and its floor
_ABOVE_FLOOR, _OF_STRONGEST = 4.0, 1e-3  # the least power of a line that may be the pilot
_PILOT_CANDIDATES, _PLACES_TRIED = 10, 4  # how many lines are tried, and places for each
_TRACKING_HZ = 3.2  # the pilot tracker's bandwidth, in recording time
_MIN_COHERENCE = 0.55  # of the phase from one line of the code to the next
_GATE_S = 0.03  # how much of the recorder's impulse response is kept


class NoProgrammeError(InputError):
    """The channel shows no trace of a programme."""


@dataclass(frozen=True, eq=False)
class Sync:
    """A pilot, and the sync segment that proves it, at cycle ``origin``.

    ``band`` is the codes' band of the capture on the pilot's time, and ``transfer`` is the smoothed
    response at the sync's lines. ``gaps_s`` has a row for each run of missing samples: its start
    and end on the capture's clock. ``digital_rate_hz`` is a digital recorder's true sample rate.
    """

    track: PilotTrack
    band: Floats
    origin: int
    transfer: Complexes
    noise_rms: float
    gaps_s: Floats
    digital_rate_hz: float | None

    def cycles_at(self, time_s: Floats) -> Floats:
        """The pilot's count at times of the capture."""
        cycles = self.track.cycles
        return np.asarray(np.interp(time_s / self.track.step_s, np.arange(len(cycles)), cycles))


def find_sync(signal: Signal, programme: Programme) -> Sync:
    """Try each strong line of the spectrum as the pilot, until the sync's code appears."""
    factor = max(
        min(math.ceil(len(signal) / _OVERVIEW_SAMPLES), int(signal.rate_hz / _MIN_OVERVIEW_HZ)),
        int(FLAT_FRACTION * signal.rate_hz / (1.2 * SPEED_RANGE[1] * PILOT_HZ)),
        1,
    )
    samples = decimated(signal, factor).samples
    known = np.isfinite(samples)
    if not known.any() or np.ptp(samples[known]) == 0:
        raise NoProgrammeError(
            "the capture is silent: its level never changes. Check the connections, and record"
            " the programme again"
        )
    centred = bridged(samples, known) - samples[known].mean()
    overview = Signal.from_array(centred, signal.rate_hz / factor)
    sync, last = programme.timed_segments[0], programme.timed_segments[-1]
    for near_hz in _strong_lines_hz(overview):
        if overview.duration_s * near_hz < sync.measured * sync.pilot_cycles:
            continue
        width = _TRACKING_HZ / PILOT_HZ
        centre_hz = track_pilot(overview, near_hz, width * near_hz).mean_hz
        centre_hz = float(np.clip(centre_hz, 0.97 * near_hz, 1.03 * near_hz))
        track = track_pilot(overview, centre_hz, width * centre_hz)
        band = _code_band(overview, track)
        if found := _find_code(band, sync):
            rate_hz = None
            if steady := steady_clock(track, found[0], programme.duration_s):
                track, pilot_hz = steady
                band, rate_hz = _code_band(overview, track), signal.rate_hz * PILOT_HZ / pilot_hz
                found = _find_code(band, sync) or found
            origin, transfer, noise_rms = found
            gaps_s = runs(~known) / overview.rate_hz
            return Sync(track, band, origin, transfer, noise_rms, gaps_s, rate_hz)
        if any(_find_code(band[::-1], segment) for segment in (sync, last)):
            raise InputError(
                "the programme runs backwards in this capture. Replay the tape forwards"
            )
        if _find_code(band, last):
            raise InputError(
                "the capture is cut short at the start, and misses the programme's sync code."
                " Start recording before you play the programme"
            )
    raise NoProgrammeError(
        "the programme was not found: there is no pilot tone with its sync code at any speed from"
        f" ×1 to ×{SPEED_RANGE[1]:.0f}. The capture may be silent or only noise, cut short, or"
        " made from another plan. The recorder must pass 36 Hz, and sample at 100 Hz or more. If"
        " it samples faster than its file states, give `sample_rate_hz=`"
    )


def _strong_lines_hz(signal: Signal) -> list[float]:
    """Where the pilot could be, strongest first. Wow spreads a line over a percent or two."""
    size = fft.next_fast_len(len(signal), real=True)
    energy = np.cumsum(np.abs(fft.rfft(signal.samples, size)) ** 2)
    low_hz, high_hz = (speed * PILOT_HZ for speed in SPEED_RANGE)
    high_hz = min(high_hz, 0.43 * signal.rate_hz)
    if high_hz <= low_hz:
        return []
    steps = np.arange(-_FLOOR_STEPS, math.log(high_hz / low_hz) / _LOG_STEP + _FLOOR_STEPS + 1)
    edge_hz = low_hz * np.exp(_LOG_STEP * steps)
    power = np.diff(np.interp(edge_hz, fft.rfftfreq(size, 1 / signal.rate_hz), energy))
    around = sliding_window_view(power, 2 * _FLOOR_STEPS + 1)
    line = around[:, _FLOOR_STEPS - _WOW_STEPS : _FLOOR_STEPS + _WOW_STEPS + 1].mean(axis=1)
    strength = np.where(line > _ABOVE_FLOOR * np.median(around, axis=1), line, 0.0)
    strength[strength < _OF_STRONGEST * strength.max()] = 0.0
    peaks = _peaks(strength, 3 * _WOW_STEPS, _PILOT_CANDIDATES)
    return [float(edge_hz[peak + _FLOOR_STEPS]) for peak in peaks]


def _peaks(values: Floats, distance: int, count: int) -> list[int]:
    """The ``count`` highest peaks, highest first. One may stand at either end."""
    peaks = find_peaks(np.pad(values, 1), distance=distance + 1)[0] - 1
    return [int(peak) for peak in peaks[np.argsort(-values[peaks], kind="stable")][:count]]


def band_shape(frequency_hz: Floats) -> Floats:
    """The gain of the filter that picks out the codes' band."""
    low_hz, high_hz = CODE_BAND_HZ
    inside_hz = np.minimum(frequency_hz - low_hz, high_hz - frequency_hz)
    return np.asarray(np.sin(np.pi / 2 * np.clip((inside_hz + 1) / 2, 0, 1)) ** 2)


def zero_phase_filtered(samples: Floats, gain: Callable[[Floats], Floats]) -> Floats:
    """Filter samples that are at `BAND_RATE_HZ`."""
    size = fft.next_fast_len(len(samples) + round(4 * BAND_RATE_HZ), real=True)
    spectrum = fft.rfft(samples, size) * gain(fft.rfftfreq(size, 1 / BAND_RATE_HZ))
    return np.asarray(fft.irfft(spectrum, size)[: len(samples)])


def _code_band(overview: Signal, track: PilotTrack) -> Floats:
    samples = track.retimed(overview, PILOT_HZ, BAND_RATE_HZ).samples
    return zero_phase_filtered(np.nan_to_num(samples), band_shape)


def _correlation_peaks(
    band: Floats, segment: ProgrammeSegment, phasors: Complexes
) -> Iterator[tuple[int, Floats]]:
    """Peaks of the normalised cross-correlation with the phasors: each cycle, and its periods."""
    period, periods = BAND_PER_CYCLE * segment.pilot_cycles, segment.repeats - 1
    length = periods * period
    if len(band) < length:
        return
    template = np.tile(fft.ifft(phasors, period), periods)
    size = fft.next_fast_len(len(band))
    match = np.abs(fft.ifft(fft.fft(band, size) * fft.fft(template, size).conj())) ** 2
    total = np.concatenate([[0.0], np.cumsum(band**2)])
    energy = total[length:] - total[:-length] + 1e-9 * total[-1] + np.finfo(float).tiny
    for peak in _peaks(match[: len(energy)] / energy, length // 2, _PLACES_TRIED):
        cycle = peak // BAND_PER_CYCLE
        yield cycle, band[BAND_PER_CYCLE * cycle :][:length].reshape(periods, period)


def _find_code(band: Floats, segment: ProgrammeSegment) -> tuple[int, Complexes, float] | None:
    """The cycle at which a segment's table starts, the response at its code, and the noise.

    Whatever the recorder, only the right code gives a phase that is smooth from line to line.
    """
    bins, code = np.arange(segment.pilot_cycles + 1), segment.code_bins
    played = segment.phasors_mv[bins] * band_shape(bins / segment.period_s)
    for cycle, periods in _correlation_peaks(band, segment, played):
        transfer = 2 * fft.rfft(periods.mean(axis=0), norm="forward")[code] / played[code]
        turn = np.exp(1j * np.diff(np.angle(transfer))).mean()
        if abs(turn) > _MIN_COHERENCE and transfer.all():
            scatter = float(np.median(np.abs(np.diff(periods, axis=0))))
            noise_rms = MAD_TO_SD * scatter / math.sqrt(2)
            return cycle, _smoothed(transfer, segment.period_s), noise_rms
    return None


def _smoothed(transfer: Complexes, period_s: float) -> Complexes:
    """Gate the impulse response round its peak, which removes noise and the echo of a splice."""
    impulse = fft.ifft(transfer, 8 * len(transfer))
    lag_s = np.roll(fft.fftfreq(len(impulse), 1 / period_s), np.abs(impulse).argmax())
    gated = impulse * np.exp(-0.5 * (lag_s / _GATE_S) ** 2)
    return np.asarray(fft.fft(gated)[: len(transfer)])
