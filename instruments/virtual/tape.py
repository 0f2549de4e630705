"""The bench's wiring with a tape recorder, which has no live output.

The tape runs from when the generator's output first goes on, through any silence, until a replay.
Each record that the scope starts with the output off sees the tape rewound and replayed, as if by a
user who presses play a moment later. The next signal starts a new tape.
"""

import time

import numpy as np

from holterbench.chain.tape.transport import Transport
from holterbench.instruments.virtual.recorder import LiveRecorder
from holterbench.instruments.virtual.wiring import Clock, Levels, Wiring
from holterbench.signals.arrays import Floats

_PRESSING_PLAY_S = 2.3
_CHANGEOVER_S = 0.07
"""What each change of setting takes."""
_HOST_WAIT_S = 1.5
"""A longer silence from the host is a wait on purpose, and the tape runs through it."""


class TapeWiring(Wiring):
    """Wiring in which channel 2 sees a replay of what was last played."""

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
