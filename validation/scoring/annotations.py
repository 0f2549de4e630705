"""The beats, flutter, ST episodes and ST deviations that WFDB annotations mark."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from holterbench.analysis.beats.classification import Labels
from holterbench.analysis.st.episodes import StEpisode
from holterbench.signals.arrays import Floats
from holterbench.signals.formats.wfdb.annotations import Annotations
from holterbench.signals.recording import Recording
from holterbench.validation.scoring.deviations import ScoredExtremum

_NOTE = re.compile(
    r"(?P<kind>[(Aa]?)(?P<rate>rt)?(ST|st)(?P<lead>\d*)(?P<size>[+-]\d*)(?P<end>\)?)"
)
_DEVIATIONS = re.compile(r"(\s*[+-]?\d+)*")


class Marked(NamedTuple):
    """What annotations mark. ``episodes`` is None if ST was not annotated at all."""

    beat_s: Floats
    label: Labels
    flutter_s: list[tuple[float, float]]
    episodes: list[StEpisode] | None
    extrema: Sequence[ScoredExtremum] = ()
    deviation_uv: Mapping[int, Floats] = {}
    """By lead, a value for each beat; NaN where it has none."""


def marked_in(
    files: Sequence[Annotations],
    record: Recording,
    *,
    rate_related: bool = True,
    test: bool = False,
) -> Marked:
    """The beats of the first file that has any, and the episodes of the last that marks ST."""
    found, end_s = Marked(np.empty(0), np.empty(0, str), [], None), record.duration_s
    for marks in files:
        beats = np.flatnonzero(marks.is_beat & (marks.time_s < end_s))
        beats = beats[np.argsort(marks.sample[beats], kind="stable")]
        if len(beats) and not len(found.beat_s):
            found = found._replace(
                beat_s=marks.time_s[beats],
                label=marks.symbol[beats],
                flutter_s=_flutter_s(marks),
                deviation_uv=_noted_deviations_uv(marks.note[beats].tolist()) if test else {},
            )
        if "s" in marks.symbol:
            episodes = annotated_episodes(marks, end_s, rate_related=rate_related)
            # The QT Database, whose records with ST episodes are named so, counts signals from 1.
            first = int(record.name.startswith("sele") and not test)
            found = found._replace(
                episodes=[replace(e, lead=e.lead - first) for e in episodes],
                extrema=[
                    ScoredExtremum(int(note["lead"] or 0) - first, time_s, float(note["size"]))
                    for time_s, note in _st_notes(marks, rate_related)
                    if note["kind"] in ("A", "a") and note["size"][1:] and time_s < end_s
                ],
            )
    return found


def annotated_episodes(
    marks: Annotations, duration_s: float, *, rate_related: bool = True
) -> list[StEpisode]:
    """As the European ST-T Database writes them, ``(ST0-``, or the Long-Term one, ``(st0-51``.

    Each has an opening, an extremum and a closing. One that the record's ends cut is marked so.
    """
    episodes = []
    under_way: dict[int, StEpisode] = {}
    for time_s, note in _st_notes(marks, rate_related):
        lead, size = int(note["lead"] or 0), note["size"]
        uncut = StEpisode(
            lead, "+" if size[0] == "+" else "-", 0.0, math.inf, math.nan, math.nan, True
        )
        episode = under_way.pop(lead, uncut)
        if note["kind"] == "(":
            under_way[lead] = replace(uncut, start_s=time_s, cut_start=False)
        elif note["end"]:
            episodes.append(replace(episode, end_s=time_s))
        else:
            peak_uv = float(size) if size[1:] else math.nan
            under_way[lead] = replace(episode, sign=uncut.sign, peak_uv=peak_uv, peak_s=time_s)
    return [
        replace(e, end_s=min(e.end_s, duration_s), cut_end=e.end_s > duration_s)
        for e in [*episodes, *under_way.values()]
        if e.start_s < min(e.end_s, duration_s)
    ]


def _st_notes(marks: Annotations, rate_related: bool) -> Iterator[tuple[float, re.Match[str]]]:
    # The European database writes its axis shifts in lower case too, but as comments.
    for row in np.flatnonzero(marks.symbol == "s"):
        note = _NOTE.fullmatch(marks.note[row].strip())
        if note and (rate_related or not note["rate"]):
            yield float(marks.sample[row] / marks.rate_hz), note


def _noted_deviations_uv(notes: Sequence[str]) -> dict[int, Floats]:
    """A beat's note begins with each lead's deviation in whole microvolts, as in ``25 -104``."""
    deviation_uv: dict[int, Floats] = {}
    for beat, note in enumerate(notes):
        numbers = _DEVIATIONS.match(note)
        for lead, value in enumerate(re.findall(r"[+-]?\d+", numbers[0]) if numbers else ()):
            if lead not in deviation_uv:
                deviation_uv[lead] = np.full(len(notes), np.nan)
            deviation_uv[lead][beat] = float(value)
    return deviation_uv


def _flutter_s(marks: Annotations) -> list[tuple[float, float]]:
    """The spans of ventricular flutter or fibrillation, which EC57 leaves out of beat scores."""
    starts_s, ends_s = (marks.time_s[marks.symbol == sign] for sign in "[]")
    return [(start_s, ends_s[ends_s >= start_s].min(initial=math.inf)) for start_s in starts_s]
