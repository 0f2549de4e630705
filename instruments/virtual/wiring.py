"""The bench's wiring, which knows nothing of SCPI.

generator ─┬─ scope channel 1
           └─ attenuator ─ recorder ─ scope channel 2
"""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from holterbench.chain.tape.transport import Transport
from holterbench.instruments.virtual.recorder import LiveRecorder, Periodic, in_turn
from holterbench.signals.arrays import Floats
from holterbench.signals.errors import InputError

SINE = np.sin(2 * np.pi * np.arange(4096) / 4096)

_SILENCE = np.zeros(2)
_GENERATOR_CLOCK_ERROR = 20e-6
"""The generator and the scope each have a crystal of their own."""
_SCOPE_NOISE_V = 80e-6
_SCOPE_NOISE_CODES = 0.5


@dataclass(frozen=True)
class Levels:
    """The attenuator's ratio, and the recorder's output for 1 mV at 10 Hz and for none."""

    attenuation: float
    output_v_per_mv: float
    output_offset_v: float


class Clock:
    """Bench time, which passes while the scope records or a tape runs.

    Nothing that the host does moves it, so results do not depend on the host's load. A wait passes
    ``speed`` times faster than real time: at once, by default.
    """

    def __init__(self, speed: float = math.inf) -> None:
        if not speed > 0:
            raise InputError(f"the clock's speed must be above 0, not {speed:g}")
        self.now_s = 0.0
        self._speed = speed

    def wait(self, duration_s: float) -> Callable[[], bool]:
        """Start a wait. The result says whether it is over, and if so moves the clock past it."""
        end_s = self.now_s + duration_s
        due = time.monotonic() + duration_s / self._speed

        def is_over() -> bool:
            if time.monotonic() < due:
                return False
            self.now_s = max(self.now_s, end_s)
            return True

        return is_over


class Wiring:
    """The circuit between the instruments: a generator calls `drive`, and a scope `digitise`."""

    quirks: frozenset[str] = frozenset()
    """Those that the instruments on it are to show."""

    def __init__(self, recorder: LiveRecorder, levels: Levels, clock: Clock, seed: int) -> None:
        self.clock = clock
        self._recorder = recorder
        self._levels = levels
        self._random = np.random.default_rng([seed, 2])
        self._inputs_mv = [Periodic(_SILENCE, 1.0, 0.0)]

    @property
    def period_s(self) -> float:
        return 1 / self._inputs_mv[-1].frequency_hz

    @property
    def is_driven(self) -> bool:
        return bool(self._inputs_mv[-1].shape.any())

    def drive(self, period_v: Floats | None, frequency_hz: float) -> None:
        """From now on the generator repeats ``period_v``, or is off."""
        shape = _SILENCE if period_v is None else period_v * 1000 / self._levels.attenuation
        now_s = self.clock.now_s
        if len(self._inputs_mv) > 1 and self._inputs_mv[-1].start_s == now_s:
            self._inputs_mv.pop()
        self._inputs_mv.append(Periodic(shape, frequency_hz * (1 + _GENERATOR_CLOCK_ERROR), now_s))

    def volts(self, channel: int, time_s: Floats) -> Floats:
        """What reaches a scope input at rising times. Channels past 2 are not connected."""
        levels = self._levels
        if channel == 2:
            output_mv = self._recorder.output_mv(self._inputs_mv, time_s)
            return output_mv * levels.output_v_per_mv + levels.output_offset_v
        volts = np.zeros(len(time_s))
        if channel == 1:
            for index, part in in_turn(self._inputs_mv, time_s):
                volts[part] = self._inputs_mv[index].at(time_s[part]) * levels.attenuation / 1000
        return volts

    def digitise(self, volts: Floats, step_v: float, zero_code: float, bits: int) -> Floats:
        """The codes of a noisy converter that clips at both ends."""
        noise = np.hypot(_SCOPE_NOISE_V / step_v, _SCOPE_NOISE_CODES)
        codes = volts / step_v + zero_code + noise * self._random.standard_normal(len(volts))
        unused = 2**bits // 32 if "low-rails" in self.quirks else 0
        return np.asarray(np.clip(np.round(codes), unused, min(2**bits - unused, 2**bits - 1)))


_PRESSING_PLAY_S = 2.3
_CHANGEOVER_S = 0.07
"""What each change of setting takes."""
_HOST_WAIT_S = 1.5
"""A longer silence from the host is a wait on purpose, and the tape runs through it."""


class TapeWiring(Wiring):
    """Wiring round a tape recorder, in which channel 2 sees a replay of what was last played.

    The tape runs from when the generator's output first goes on, through any silence, until a
    replay. Each record that the scope starts with the output off sees the tape rewound and
    replayed, as if by a user who presses play a moment later. The next signal starts a new tape.
    """

    def __init__(
        self, recorder: LiveRecorder, levels: Levels, clock: Clock, seed: int, speed: float
    ) -> None:
        super().__init__(recorder, levels, clock, seed)
        self._speed = speed
        self._transport = Transport(speed_error=0.013, wow=0.005, flutter=0.001, seed=seed)
        self._recorded_from_s: float | None = None
        self._is_recording = False
        self._latest_change = time.monotonic(), clock.now_s

    def drive(self, period_v: Floats | None, frequency_hz: float) -> None:
        if self._is_recording:
            host_s, bench_s = self._latest_change
            silence_s = time.monotonic() - host_s
            waited = self.clock.now_s == bench_s and silence_s > _HOST_WAIT_S
            self.clock.now_s += _CHANGEOVER_S + (silence_s if waited else 0.0)
        elif period_v is not None:
            self._recorded_from_s, self._is_recording = self.clock.now_s, True
        super().drive(period_v, frequency_hz)
        self._latest_change = time.monotonic(), self.clock.now_s

    def volts(self, channel: int, time_s: Floats) -> Floats:
        if channel != 2:
            return super().volts(channel, time_s)
        volts = np.full(len(time_s), self._levels.output_offset_v)
        playing_s = time_s - time_s[0] - _PRESSING_PLAY_S
        playing = playing_s >= 0
        if self._recorded_from_s is not None and not self.is_driven and playing.any():
            self._is_recording = False
            tape_s = self._transport.recorded_at_s(playing_s[playing] * self._speed)
            volts[playing] = super().volts(channel, self._recorded_from_s + tape_s)
        return volts
