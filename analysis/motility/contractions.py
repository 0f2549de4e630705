"""Joins the channels' waves into contractions, and classes them as Pfister et al. (1989) do.

Neighbouring channels' waves are paired by nearest onset, up to 7 s apart. They are separate events
if over 2.5 s of rest lies between them (5 s for a forward step past a silent sensor, or with two
sensors), or if one long step runs backwards and no other does.
"""

import math
from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal

from holterbench.analysis.motility.waves import PressureWave

Kind = Literal["propagated", "simultaneous", "retrograde", "partial"]

SIMULTANEOUS_S = 1.0
HYPERTENSIVE_MMHG = 180.0
PROLONGED_S = 10.0
LONGEST_STEP_S = 7.0
"""The longest that a wave may take from one sensor to the next."""

# Judgements, from peristalsis of 2-4 cm/s past sensors 5 cm apart; Pfister et al. give no rule.
_LONGEST_PAUSE_S = 2.5
_LONGEST_LONE_BACKSTEP_S = 4.0
_MIN_SHARE_OF_BACKSTEP = 0.25


@dataclass(frozen=True, slots=True)
class Contraction:
    """One contraction, with a wave or None for each channel from proximal to distal.

    The measures of a channel that saw no wave are NaN.
    """

    waves: tuple[PressureWave | None, ...]

    @property
    def time_s(self) -> float:
        """The earliest onset."""
        return min(wave.onset_s for wave in self.waves if wave)

    @property
    def end_s(self) -> float:
        """The latest end of a wave."""
        return max(wave.onset_s + wave.duration_s for wave in self.waves if wave)

    @property
    def onset_s(self) -> tuple[float, ...]:
        """Each channel's onset."""
        return tuple(wave.onset_s if wave else math.nan for wave in self.waves)

    @property
    def duration_s(self) -> tuple[float, ...]:
        """Each channel's duration."""
        return tuple(wave.duration_s if wave else math.nan for wave in self.waves)

    @property
    def amplitude_mmhg(self) -> tuple[float, ...]:
        """Each channel's amplitude."""
        return tuple(wave.amplitude_mmhg if wave else math.nan for wave in self.waves)

    @property
    def delay_s(self) -> float:
        """From the proximal onset to the distal one."""
        first, last = self.waves[0], self.waves[-1]
        return last.onset_s - first.onset_s if first and last else math.nan

    @property
    def kind(self) -> Kind:
        """Its class by delay; "partial" if the first or the last channel missed it."""
        delay_s = self.delay_s
        if math.isnan(delay_s):
            return "partial"
        if abs(delay_s) <= SIMULTANEOUS_S:
            return "simultaneous"
        return "propagated" if delay_s > 0 else "retrograde"

    @property
    def hypertensive(self) -> bool:
        """Whether any channel exceeds 180 mmHg."""
        return any(wave.amplitude_mmhg > HYPERTENSIVE_MMHG for wave in self.waves if wave)

    @property
    def prolonged(self) -> bool:
        """Whether any channel's wave lasts 10 s or more."""
        return any(wave.duration_s >= PROLONGED_S for wave in self.waves if wave)

    @property
    def abnormal(self) -> bool:
        """Whether it is simultaneous, retrograde, hypertensive or prolonged."""
        return self.kind in ("simultaneous", "retrograde") or self.hypertensive or self.prolonged

    @property
    def cut(self) -> bool:
        """Whether it runs into missing samples."""
        return any(wave.cut for wave in self.waves if wave)


def join_waves(waves: Sequence[Sequence[PressureWave]]) -> list[Contraction]:
    """Follow each wave down the catheter, pairing the nearest onsets first."""
    chains: list[dict[int, PressureWave]] = []
    for channel, own in enumerate(waves):
        onsets_s = [wave.onset_s for wave in own]
        pairs = []
        for number, chain in enumerate(chains):
            latest = max(chain)
            from_s, steps = chain[latest].onset_s, channel - latest
            place = bisect_left(onsets_s, from_s)
            pairs += [
                (steps, apart_s, number, index)
                for index in range(max(place - 2, 0), min(place + 2, len(own)))
                if (apart_s := abs(onsets_s[index] - from_s)) <= LONGEST_STEP_S
            ]
        free = dict(enumerate(own))
        for *_, number, index in sorted(pairs):
            if index in free and channel not in chains[number]:
                chains[number][channel] = free.pop(index)
        chains += [{channel: wave} for wave in free.values()]
    events = (event for chain in chains for event in _separate_events(chain, len(waves)))
    joined = (Contraction(tuple(map(event.get, range(len(waves))))) for event in events)
    return sorted(joined, key=lambda contraction: contraction.time_s)


def _separate_events(
    chain: dict[int, PressureWave], channels: int
) -> list[dict[int, PressureWave]]:
    """Cut a chain of waves wherever no travelling contraction would make the step.

    A contraction reaches the next sensor before, or soon after, it leaves the last. One that runs
    backwards does so all along the catheter, not at one step alone.
    """
    steps_s = {(a, b): chain[b].onset_s - chain[a].onset_s for a, b in pairwise(chain)}
    events = [{min(chain): chain[min(chain)]}]
    for (above, below), step_s in steps_s.items():
        earlier = chain[above if step_s > 0 else below]
        pause_s = abs(step_s) - earlier.duration_s
        # Two sensors alone, or two with a silent one between, lie twice as far apart.
        is_far = step_s > 0 and (channels == 2 or below - above > 1)
        others_s = [other_s for pair, other_s in steps_s.items() if pair != (above, below)]
        is_lone_backstep = (
            -step_s > max(min(earlier.duration_s, _LONGEST_LONE_BACKSTEP_S), SIMULTANEOUS_S)
            and min(others_s, default=step_s) > _MIN_SHARE_OF_BACKSTEP * step_s
        )
        if is_lone_backstep or pause_s > _LONGEST_PAUSE_S * (2 if is_far else 1):
            events.append({})
        events[-1][below] = chain[below]
    return events
