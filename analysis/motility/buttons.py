"""The monitor's one button: 1 press for a swallow, 2 a meal, 3 sleep, 4 a symptom."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from holterbench.signals.cautions import caution
from holterbench.signals.recording import Event, Recording
from holterbench.signals.signal import Signal, numbered_blocks

CODES = ("swallow", "meal", "sleep", "symptom")

_SAME_CODE_S = 2.0
_BELONGS_S = {"swallow": (-2.0, 10.0), "symptom": (-120.0, 120.0)}
_BUTTON = re.compile(r"(button|press|event|mark(er)?|patient|[\s_])*", re.IGNORECASE)


@dataclass(frozen=True)
class ButtonMark:
    """A "swallow", "meal", "sleep" or "symptom" that the patient marked with the button.

    It was pressed at ``time_s``, and the contractions from ``start_s`` to ``end_s`` belong to it.
    """

    code: str
    time_s: float
    start_s: float
    end_s: float


def button_events(recording: Recording) -> tuple[Event, ...]:
    """The recording's events, and the presses on a channel named ``button`` or ``event``."""
    buttons = [s for s in recording.signals if s.name and _BUTTON.fullmatch(s.name)]
    return (*recording.events, *(event for signal in buttons for event in _presses(signal)))


def _presses(signal: Signal) -> list[Event]:
    """A pulse whose height is 2, 3 or 4 is that code; any other is one press."""
    top = max((float(np.nan_to_num(block).max()) for block in signal.blocks()), default=0.0)
    events, last = [], 0.0
    for start, block in numbered_blocks(signal):
        values = np.r_[last, np.nan_to_num(block)]
        down = values > (0.5 if top <= len(CODES) else top / 2)
        for at in np.flatnonzero(down[1:] & ~down[:-1]):
            height = values[at + 1]
            text = f"{height:g}" if top <= len(CODES) and height in (2, 3, 4) else "button"
            events.append(Event(float(start + at) / signal.rate_hz, text))
        last = values[-1]
    return events


def decode_buttons(events: Sequence[Event], duration_s: float) -> tuple[ButtonMark, ...]:
    """Meals and sleep are marked before and after. Events that are no code are left out."""
    marks = []
    opened: dict[str, float] = {}
    for time_s, code, lasts_s in sorted(_codes(events)):
        if code in _BELONGS_S:
            before_s, after_s = _BELONGS_S[code]
            marks.append(ButtonMark(code, time_s, time_s + before_s, time_s + after_s))
        elif lasts_s > _SAME_CODE_S:
            marks.append(ButtonMark(code, time_s, time_s, time_s + lasts_s))
        elif code in opened:
            start_s = opened.pop(code)
            marks.append(ButtonMark(code, start_s, start_s, time_s))
        else:
            opened[code] = time_s
    for code, start_s in opened.items():
        text = (
            f"the {code} marked at {start_s:.0f} s has no closing mark, so it is taken to last "
            "until the recording ends"
        )
        caution("button-unclosed", text, span_s=(start_s, duration_s))
        marks.append(ButtonMark(code, start_s, start_s, duration_s))
    return tuple(sorted(marks, key=lambda mark: mark.time_s))


def _codes(events: Sequence[Event]) -> Iterable[tuple[float, str, float]]:
    bursts: list[list[float]] = []
    for event in sorted(events, key=lambda event: event.time_s):
        text = event.text.strip().casefold()
        if text in CODES:
            yield event.time_s, text, event.duration_s
        elif count := re.fullmatch(r"(?:button[\s_]*)?([1-4])", text):
            yield event.time_s, CODES[int(count[1]) - 1], 0.0
        elif _BUTTON.fullmatch(text):
            if not bursts or event.time_s - bursts[-1][-1] > _SAME_CODE_S:
                bursts.append([])
            bursts[-1].append(event.time_s)
    for burst in bursts:
        if len(burst) <= len(CODES):
            yield burst[0], CODES[len(burst) - 1], 0.0
        else:
            text = (
                f"the button was pressed {len(burst)} times at {burst[0]:.0f} s. No code has so "
                "many presses, so they are left out"
            )
            caution("button-unknown", text, span_s=(burst[0], burst[-1]))
