"""A programme to play into a recorder: a sequence of segments, each a loop of one short table.

Every segment but the calibration pulses and the bare waveforms carries, beside its test tones:

- the pilot, in whole cycles and from phase 0, from which the replay's time base is recovered;
- its own sync code, a faint pseudo-random multisine that says which segment this is and which
  pilot cycle starts its table.

So a segment can be found and timed alone, whatever pause a generator leaves before it, wherever in
the table the generator starts, and even if it plays the table for too long.
"""

import hashlib
import math
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby

import numpy as np

from holterbench.instruments.programmes.waveforms import ProgrammeWaveform, check_cycle, table_mv
from holterbench.signals.arrays import Complexes, Floats, Ints, frozen
from holterbench.signals.errors import InputError, require_between, require_positive
from holterbench.signals.signal import Signal

PILOT_HZ = 36.0
"""Passes a 40 Hz recorder, and neither it nor its harmonics are near 50 or 60 Hz."""
PILOT_GUARD_HZ = 5.5
"""Nothing else is played this near to the pilot."""
CODE_BAND_HZ = (4.0, 28.0)
TABLE_POINTS = 16_000
SIGNAL_RATE_HZ = 1000.0
PULSE_MV = 1.0
PULSE_S = 0.1

_FINE_STEPS = 9
"""At this many times the signal's rate, every table is a whole number of samples."""
_DECIMALS = 5
_PULSE_EDGE_S = 0.004
_TABLE_RATE_HZ = 4000.0
_HIGHEST_TONE_HZ = 140.0
_MIN_CYCLES, _MAX_CYCLES = 36, 3600
_MAX_DURATION_S = 6 * 3600.0


@dataclass(frozen=True)
class ProgrammeTone:
    """One test tone, ``peak_mv·cos(2π·cycles·t/T + phase)``, in a table that lasts T."""

    cycles: int
    peak_mv: float
    phase_deg: float = -90.0


@dataclass(frozen=True)
class ProgrammeSegment:
    """One waveform table, played ``repeats`` times. The last ``measured`` of them are analysed.

    The table lasts ``pilot_cycles`` periods of the 36 Hz pilot, whose amplitude is ``pilot_mv``.
    The ``name`` is unique in its programme, and seeds the sync code. A segment with no pilot holds
    a bare ``waveform``, or else is the calibration: one 1 mV pulse in each repeat. ``piece`` counts
    the programme's pieces from 1.
    """

    name: str
    pilot_cycles: int
    repeats: int
    measured: int = 0
    pilot_mv: float = 0.0
    code_rms_mv: float = 0.0
    tones: tuple[ProgrammeTone, ...] = ()
    waveform: ProgrammeWaveform | None = None
    piece: int = 1

    def __post_init__(self) -> None:
        require_between("pilot_cycles", self.pilot_cycles, _MIN_CYCLES, _MAX_CYCLES)
        require_positive("repeats", self.repeats)
        if self.waveform:
            if self.pilot_mv or self.tones:
                raise InputError("a segment with a waveform can have no pilot and no tones")
            check_cycle(self.waveform, self.period_s / self.waveform.cycles)
        if self.is_calibration or self.waveform:
            return
        require_positive("pilot_mv", self.pilot_mv)
        require_positive("code_rms_mv", self.code_rms_mv)
        if not 2 <= self.measured < self.repeats:
            raise InputError(f"measured must be 2 or more and below repeats, not {self.measured}")
        for tone, hz in zip(self.tones, self.tone_hz, strict=True):
            require_positive("a tone's peak_mv", tone.peak_mv)
            if not 0 < hz <= _HIGHEST_TONE_HZ or abs(hz - PILOT_HZ) < PILOT_GUARD_HZ:
                raise InputError(f"a tone of {hz:g} Hz is out of band or too near the pilot")

    @property
    def is_calibration(self) -> bool:
        """Whether it holds calibration pulses in place of a pilot and tones."""
        return self.pilot_mv == 0 and not self.tones and not self.waveform

    @property
    def period_s(self) -> float:
        """The length of one table."""
        return self.pilot_cycles / PILOT_HZ

    @property
    def duration_s(self) -> float:
        return self.repeats * self.period_s

    @property
    def tone_bins(self) -> Ints:
        """Each tone's cycles in one table."""
        return np.array([tone.cycles for tone in self.tones], dtype=np.int64)

    @property
    def tone_hz(self) -> Floats:
        return self.tone_bins * PILOT_HZ / self.pilot_cycles

    @property
    def code_bins(self) -> Ints:
        """The cycles in one table of each line of the sync code."""
        low, high = (hz * self.pilot_cycles / PILOT_HZ for hz in CODE_BAND_HZ)
        return np.setdiff1d(np.arange(math.ceil(low), math.floor(high) + 1), self.tone_bins)

    @cached_property
    def phasors_mv(self) -> Complexes:
        """The complex amplitudes of all that is played, in mV, indexed by cycles in a table."""
        phasors = np.zeros(math.ceil(_HIGHEST_TONE_HZ * self.period_s) + 1, dtype=np.complex128)
        code = self.code_bins
        # A hash, unlike a random generator, is the same in every release of every library.
        turns = np.frombuffer(hashlib.shake_128(self.name.encode()).digest(len(code)), np.uint8)
        phasors[code] = (
            self.code_rms_mv * math.sqrt(2 / len(code)) * np.exp(1j * np.pi * turns / 128)
        )
        phasors[self.pilot_cycles] = -1j * self.pilot_mv
        for tone in self.tones:
            phasors[tone.cycles] = tone.peak_mv * np.exp(1j * math.radians(tone.phase_deg))
        return frozen(phasors, np.complex128)

    @cached_property
    def table_mv(self) -> Floats:
        """One period for a generator, at `rate_hz`, in no more than `TABLE_POINTS` points."""
        return frozen(self.sampled_mv(min(TABLE_POINTS, round(_TABLE_RATE_HZ * self.period_s))))

    @property
    def rate_hz(self) -> float:
        """The sample rate of `table_mv`."""
        return len(self.table_mv) / self.period_s

    def sampled_mv(self, points: int) -> Floats:
        """One table, in so many even steps."""
        if self.waveform:
            return table_mv(self.waveform, self.period_s, points)
        if not self.is_calibration:
            return np.fft.irfft(self.phasors_mv / 2, points, norm="forward")
        from_middle_s = np.abs(np.arange(points) / points - 0.5) * self.period_s
        edge = np.clip((PULSE_S / 2 - from_middle_s) / _PULSE_EDGE_S, -0.5, 0.5)
        return np.asarray(PULSE_MV * (1 + np.sin(np.pi * edge)) / 2)


@dataclass(frozen=True)
class ProgrammePiece:
    """Segments that are played, and recorded, in one go."""

    method: str
    segments: tuple[ProgrammeSegment, ...]

    @property
    def duration_s(self) -> float:
        return sum(segment.duration_s for segment in self.segments)

    def signal(self, speed: float = 1.0) -> Signal:
        """The segments end to end, in mV at 1000 Hz. ``speed`` hastens it, for a loop-through."""
        require_positive("the speed", speed)
        parts, start = [], 0
        for segment in self.segments:
            table = segment.sampled_mv(round(segment.period_s * SIGNAL_RATE_HZ * _FINE_STEPS))
            length = segment.repeats * len(table)
            parts.append(table[np.arange(-start % _FINE_STEPS, length, _FINE_STEPS) % len(table)])
            start += length
        samples = np.concatenate(parts).round(_DECIMALS)
        return Signal.from_array(samples, SIGNAL_RATE_HZ * speed, "mV", "mv")


@dataclass(frozen=True)
class Programme(ProgrammePiece):
    """A test signal to play into a recorder, which can be found and timed in its recording.

    ``method`` is "sine", "wagner", "multisine" or "full". The first segment with a pilot is the
    sync, and has no tones.
    """

    def __post_init__(self) -> None:
        timed = self.timed_segments
        if len(timed) < 2 or timed[0].tones or not all(segment.tones for segment in timed[1:]):
            raise InputError("a programme needs a sync segment and then segments with tones")
        if len({segment.name for segment in self.segments}) < len(self.segments):
            raise InputError("two segments have the same name, and so the same sync code")
        if self.duration_s > _MAX_DURATION_S:
            raise InputError(f"a programme can last {_MAX_DURATION_S / 3600:g} hours at most")
        steps = np.diff([1, *(segment.piece for segment in self.segments)])
        if not np.isin(steps, (0, 1)).all() or timed[-1].piece != 1:
            raise InputError("the pieces must count up from 1, with all the tones in the first")

    def __repr__(self) -> str:
        return f"<Programme: {self.method}, {len(self.segments)} segments, {self.duration_s:.0f} s>"

    @property
    def timed_segments(self) -> tuple[ProgrammeSegment, ...]:
        """The segments that carry the pilot."""
        return tuple(segment for segment in self.segments if segment.pilot_mv)

    @property
    def pieces(self) -> tuple[ProgrammePiece, ...]:
        """The parts to record one by one. There is only one, unless ``max_seconds`` cut it."""
        groups = groupby(self.segments, key=lambda segment: segment.piece)
        return tuple(ProgrammePiece(self.method, tuple(group)) for _, group in groups)
