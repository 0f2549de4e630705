"""Event marks and dropouts, told apart by the timing tone's level and the ECG beside it.

A mark is the tone over 1.25 times its usual level for 0.15 s. A dropout is the tone under 0.8 of
that level; its gap in the pH is 0.25 s longer on either side. If the tone is gone for 1 s while
every lead carries on, the ECG is kept.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from holterbench.compensation.tape.timing_tone import SETTLING_POINTS, TimingTone
from holterbench.compensation.tape.track_survey import survey
from holterbench.signals.arrays import Floats
from holterbench.signals.recording import Event
from holterbench.signals.signal import Signal

MARK = "event mark"
DROPOUT = "dropout"
NO_TONE = "no timing tone"
DOUBT = "timing in doubt"

# A point is about one cycle of the tone. The thresholds are judgements, tried on simulated tapes.
_SHORTEST_MARK_POINTS = 9  # a dropout's edge or a click rings for less
_SHORTEST_JUDGED_POINTS = 60
_LONGEST_DROPOUT_POINTS = 300
_NEARBY_POINTS = 1800
_TONE_GONE = 0.3
_ECG_KEPT = 0.65


@dataclass(frozen=True, eq=False)
class ToneReader:
    """A tone, with the ECG tracks of the same replay, running the same way."""

    tone: TimingTone
    leads: Sequence[Signal]
    speed: float

    def recorded_span(self) -> tuple[float, float]:
        """The points at which the recording begins and ends, without blank tape on either side."""
        level, lost = self.tone.level, self.tone.lost
        first, last = 0.0, self.tone.end
        if self._is_blank(*lost[0]):
            first = lost[0, 1] - _edge(level[: lost[0, 1] + 1][::-1])
        if self._is_blank(*lost[-1]):
            last = lost[-1, 0] - 1 + _edge(level[lost[-1, 0] - 1 :])
        return first, last

    def events(
        self, span: tuple[float, float], time_s: Callable[[float], float]
    ) -> tuple[Event, ...]:
        """What happened within ``span``; ``time_s`` gives a point's recording time."""
        found = [
            (NO_TONE if self._ecg_carries_on(start, stop) else DROPOUT, start - 1.0, float(stop))
            for start, stop in self._faint(span)
        ]
        found += [
            (MARK, start + 0.5, stop - 1.5)
            for start, stop in self.tone.loud.tolist()
            if stop - start >= _SHORTEST_MARK_POINTS and span[0] < stop and start < span[1]
        ]
        events = []
        for text, start, stop in found:
            start_s, stop_s = (time_s(min(max(p, span[0]), span[1])) for p in (start, stop))
            events.append(Event(start_s, text, stop_s - start_s))
        return tuple(events)

    def _faint(self, span: tuple[float, float]) -> list[list[int]]:
        """The faint stretches, except at the ends, where the demodulator itself fades."""
        first, last = span[0] + SETTLING_POINTS, span[1] - SETTLING_POINTS
        return [row for row in self.tone.faint.tolist() if row[1] > first and row[0] < last]

    def _is_blank(self, start: int, stop: int) -> bool:
        return stop - start > _LONGEST_DROPOUT_POINTS and not self._ecg_carries_on(start, stop)

    def _ecg_carries_on(self, start: int, stop: int) -> bool:
        """Whether the tone alone has gone, with every lead as tall as it is nearby."""
        if stop - start < _SHORTEST_JUDGED_POINTS:
            return False
        if np.median(self.tone.level[start : stop : (stop - start) // 1000 + 1]) > _TONE_GONE:
            return False
        spans = (start, stop), (start - _NEARBY_POINTS, start), (stop, stop + _NEARBY_POINTS)
        kept = []
        for lead in self.leads:
            step_s = self.tone.stride / lead.rate_hz
            inside, *beside = (
                survey(lead.excerpt(a * step_s, b * step_s), self.speed) for a, b in spans
            )
            if heights := [seen.peak_to_peak for seen in beside if seen.is_ecg]:
                kept.append(inside.is_ecg and inside.peak_to_peak > _ECG_KEPT * min(heights))
        return bool(kept) and all(kept)


def blanked(signal: Signal, events: Sequence[Event], margin_s: float = 0.0) -> Signal:
    """The signal with NaN in every dropout, and for a margin on either side."""
    spans_s = [
        (event.time_s - margin_s, event.time_s + event.duration_s + margin_s)
        for event in events
        if event.text == DROPOUT
    ]
    spans = np.ceil(np.reshape(spans_s, (-1, 2)) * signal.rate_hz).astype(np.int64)

    def read(start: int, stop: int) -> Floats:
        samples = signal.read(start, stop).copy()
        for first, last in spans[(spans[:, 1] > start) & (spans[:, 0] < stop)] - start:
            samples[max(first, 0) : last] = np.nan
        return samples

    return replace(signal, reader=read)


def _edge(level: NDArray[np.float16]) -> float:
    """The point at which the level first falls through one half."""
    below = int(np.argmax(level < 0.5))
    above, under = level[[max(below - 1, 0), below]].astype(float)
    return float(below - 1 + (above - 0.5) / max(above - under, 1e-3))
