"""The ATE-1's track: a 60 Hz sine from a crystal, with event marks."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from holterbench.chain.tape.transport import Spans, TapePass
from holterbench.signals.arrays import Floats
from holterbench.signals.signal import Signal

TIMING_HZ = 60.0
MARK_GAIN = 2.0
MARK_S = 1.0
"""The data sheet does not say what a mark is. Ours raises the tone, which no dropout does, and
leaves its phase alone."""

_PEAK_V = 2.0


def timing_track(replay: TapePass, events_s: Sequence[float], number: int) -> Signal:
    """The replayed tone in volts, rising through zero at the tape's start."""
    marks = Spans.merged(events_s, np.add(events_s, MARK_S))

    def tone(time_s: Floats) -> Floats:
        peak_v = _PEAK_V * (1 + (MARK_GAIN - 1) * marks.envelope(time_s))
        return peak_v * np.sin(2 * np.pi * (TIMING_HZ * time_s % 1))

    track = replace(replay.recorded_s.map(tone, "V"), name="timing")
    return replay.with_noise(replay.with_dropouts(track), _PEAK_V / np.sqrt(2), number)
