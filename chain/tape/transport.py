"""How unevenly tape moves, with wow, flutter and dropouts, and one pass of it over the head."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from holterbench.signals.arrays import Floats
from holterbench.signals.dsp.resampling import resampled
from holterbench.signals.errors import InputError, require_between
from holterbench.signals.signal import BLOCK_SAMPLES, Signal, tiled
from holterbench.signals.synthetic.noise import white_noise

_RAMP_S = 0.02

_WOW_HZ = 0.04, 0.5
"""Capstan and reels, as the notes to the MIT-BIH Arrhythmia Database list them for Holter tape."""
_FLUTTER_HZ = 2.0, 10.0
_TONES = 4
_DROPOUT_S = 0.05, 0.5
"""Assumed: flaws of 0.1 to 1 mm, on tape that runs at 2 mm/s."""
_DROPOUT_GAIN = 0.02  # assumed
_INVERSE_TOLERANCE_S = 1e-8


@dataclass(frozen=True, eq=False)
class Spans:
    """Intervals of time, such as dropouts and event marks, in order and not overlapping."""

    start_s: Floats
    end_s: Floats

    def __repr__(self) -> str:
        return f"<Spans: {len(self.start_s):,}, {np.sum(self.end_s - self.start_s):.3g} s in all>"

    @classmethod
    def merged(cls, start_s: ArrayLike, end_s: ArrayLike) -> "Spans":
        """Sort intervals, and join those that touch."""
        starts, ends = np.asarray(start_s, dtype=float), np.asarray(end_s, dtype=float)
        order = np.argsort(starts)
        starts, ends = starts[order], np.maximum.accumulate(ends[order])
        opens = np.ones(len(starts), dtype=bool)
        opens[1:] = starts[1:] > ends[:-1] + _RAMP_S
        return cls(starts[opens], ends[np.roll(opens, -1)])

    def envelope(self, time_s: Floats) -> Floats:
        """1 inside an interval and 0 outside, with a 20 ms ramp centred on each edge."""
        if not len(self.start_s):
            return np.zeros(len(time_s))
        half = _RAMP_S / 2
        corners = [self.start_s - half, self.start_s + half, self.end_s - half, self.end_s + half]
        levels = np.tile([0.0, 1.0, 1.0, 0.0], len(self.start_s))
        return np.asarray(np.interp(time_s, np.column_stack(corners).ravel(), levels))


@dataclass(frozen=True)
class Transport:
    """The joint speed errors of recording and replay, the same on every track.

    Replay is faster than nominal by the fraction ``speed_error``. ``wow`` and ``flutter`` are peak
    fractions of speed, at 0.04-0.5 Hz and 2-10 Hz of recording time, each shared among four tones.
    ``seed`` picks the tones, and the dropouts in each hour of recording time.
    """

    speed_error: float = 0.0
    wow: float = 0.0
    flutter: float = 0.0
    seed: int = 0
    dropouts_per_hour: float = 0.0

    @classmethod
    def typical(cls, seed: int = 0) -> "Transport":
        """A recorder and a deck in fair order. The values are assumed."""
        return cls(speed_error=0.008, wow=0.005, flutter=0.001, seed=seed, dropouts_per_hour=2.0)

    def __post_init__(self) -> None:
        if not abs(self.speed_error) <= 0.1:
            raise InputError(f"speed error must be within ±10%, not {self.speed_error:.1%}")
        for name, depth in (("wow", self.wow), ("flutter", self.flutter)):
            if not 0 <= depth <= 0.05:
                raise InputError(f"{name} must be from 0 to 5%, not {depth:.1%}")
        require_between("dropouts", self.dropouts_per_hour, 0, 3600, "an hour")

    @cached_property
    def _tones(self) -> list[tuple[float, float, float]]:
        random = np.random.default_rng([self.seed, 3])
        return [
            (
                depth / _TONES,
                2 * np.pi * np.exp(random.uniform(*np.log(band_hz))),
                random.uniform(0, 2 * np.pi),
            )
            for depth, band_hz in ((self.wow, _WOW_HZ), (self.flutter, _FLUTTER_HZ))
            for _ in range(_TONES)
        ]

    def recorded_at_s(self, nominal_s: ArrayLike) -> Floats:
        """The recording time under the head when a perfect replay would be at ``nominal_s``."""
        time_s = np.asarray(nominal_s, dtype=np.float64) * (1 + self.speed_error)
        drift_s = np.zeros(time_s.shape)
        for depth, omega, phase in self._tones:
            if depth:
                drift_s += depth / omega * (np.sin(omega * time_s + phase) - np.sin(phase))
        return time_s + drift_s

    def nominal_at_s(self, recorded_s: ArrayLike) -> Floats:
        """The inverse of `recorded_at_s`: replay time multiplied by the nominal speed."""
        wanted_s = np.asarray(recorded_s, dtype=np.float64)
        nominal_s = wanted_s / (1 + self.speed_error)
        for _ in range(10):  # fixed-point iteration, contracting by wow plus flutter
            error_s = self.recorded_at_s(nominal_s) - wanted_s
            nominal_s = nominal_s - error_s / (1 + self.speed_error)
            if np.abs(error_s).max(initial=0) * (self.wow + self.flutter) < _INVERSE_TOLERANCE_S:
                break
        return nominal_s

    def dropouts(self, duration_s: float) -> Spans:
        """Draw the times, on recording time, at which the tape loses contact with the head."""
        random = np.random.default_rng([self.seed, 4])
        count = random.poisson(self.dropouts_per_hour * duration_s / 3600)
        start_s = random.uniform(0, duration_s, count)
        shortest, longest = np.log(_DROPOUT_S)
        return Spans.merged(start_s, start_s + np.exp(random.uniform(shortest, longest, count)))


def contact(dropouts: Spans, recorded_s: Floats) -> Floats:
    """The share of its level that every track keeps at these times."""
    return 1 - (1 - _DROPOUT_GAIN) * dropouts.envelope(recorded_s)


SIGNAL_TO_NOISE_DB = 30.0
"""Of a fully modulated track (Medilog thesis, appendices)."""

_TRACK_BAND_HZ = 184.0  # the PD-2's 6 kHz at x32.59


@dataclass(frozen=True, eq=False)
class TapePass:
    """Samples on nominal time: replay time times the nominal speed, from the tape's start.

    ``duration_s`` is the tape's, on recording time. A ``linear`` replay has no noise.
    """

    transport: Transport
    duration_s: float
    rate_hz: float
    linear: bool = False
    seed: int = 0

    @cached_property
    def length(self) -> int:
        return int(np.ceil(self.transport.nominal_at_s(self.duration_s) * self.rate_hz - 1e-6))

    @cached_property
    def dropouts(self) -> Spans:
        return self.transport.dropouts(self.duration_s)

    @cached_property
    def recorded_s(self) -> Signal:
        """The recording time under the head at each sample."""

        def compute(start: int, stop: int) -> Floats:
            return self.transport.recorded_at_s(np.arange(start, stop) / self.rate_hz)

        return Signal(tiled(compute, self.length, BLOCK_SAMPLES), self.length, self.rate_hz, "s")

    def warped(self, recorded: Signal) -> Signal:
        """A signal on recording time, as the uneven tape brings it past the head."""
        last_s = recorded.duration_s - 0.51 / recorded.rate_hz

        def source_time_s(nominal_s: Floats) -> Floats:
            time_s = self.transport.recorded_at_s(nominal_s)
            # The last sample stands for a whole interval, and is held through it.
            return np.where(time_s <= recorded.duration_s, np.minimum(time_s, last_s), time_s)

        return resampled(recorded, source_time_s, self.length, self.rate_hz)

    def with_dropouts(self, track: Signal) -> Signal:
        def read(start: int, stop: int) -> Floats:
            kept = contact(self.dropouts, self.recorded_s.read(start, stop))
            return track.read(start, stop) * kept

        return replace(track, reader=read)

    def with_noise(self, track: Signal, full_rms: float, number: int) -> Signal:
        """Add the noise of track ``number``, whose full signal has the rms ``full_rms``."""
        if self.linear:
            return track
        noise = white_noise(self.length, self.rate_hz, (self.seed, 5, number), _TRACK_BAND_HZ)
        rms = full_rms * 10 ** (-SIGNAL_TO_NOISE_DB / 20)
        return replace(track, reader=lambda a, b: track.read(a, b) + rms * noise.read(a, b))
