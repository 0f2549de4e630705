"""A patient's diary on the recording's time axis."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import time
from pathlib import Path

from holterbench.analysis.diary.lines import ANY_YEAR, Line, read_lines
from holterbench.analysis.diary.timeline import MINUTE_S, place_lines
from holterbench.analysis.diary.words import CLOSING, KEYWORDS, Kind
from holterbench.signals.cautions import Caution, caution, keeps_cautions, pass_on, withheld
from holterbench.signals.errors import InputError
from holterbench.signals.formats.options import ReadOptions
from holterbench.signals.formats.sources import Source, as_recording
from holterbench.signals.formats.toml_document import suggestion
from holterbench.signals.output import PathLike
from holterbench.signals.plurals import counted
from holterbench.signals.recording import Recording

EVENT_MARK = "event mark"
UNENDED_S = 30 * 60.0
"""How long a meal or exercise is taken to last if its end is not noted."""

_LONGEST_ACTIVITY_S = 4 * 3600
_LONGEST_NIGHT_S = 14 * 3600
_END_SLACK_S = 5 * 60


@dataclass(frozen=True)
class DiaryEntry:
    """One thing that a diary notes. A line that says two things gives two entries.

    ``kind`` is such as "meal", "pain", "supine", "upright" or "note"; ``text`` is the line as
    typed.
    """

    time_s: float
    kind: Kind
    text: str = ""


@dataclass(frozen=True)
class Period:
    """A stretch of a recording, such as a meal. Unless ``end_noted``, its end is assumed."""

    start_s: float
    end_s: float
    end_noted: bool = True

    def holds(self, time_s: float) -> bool:
        """Whether a moment lies from the start up to, but not at, the end."""
        return self.start_s <= time_s < self.end_s


@dataclass(frozen=True)
class Diary:
    """What a patient noted, in seconds from the recording's start.

    The entries are put in order of time, and some may lie outside the recording. ``start_time`` is
    the clock time of the first sample. ``written`` is false for event marks alone, which say
    nothing of posture or meals.
    """

    entries: tuple[DiaryEntry, ...]
    duration_s: float
    start_time: time | None = None
    written: bool = True
    files: tuple[Path, ...] = ()
    cautions: tuple[Caution, ...] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "entries", tuple(sorted(self.entries, key=lambda e: e.time_s)))

    def __repr__(self) -> str:
        return f"<Diary: {len(self.entries)} entries in {self.duration_s / 3600:.1f} h>"

    @property
    def pain_s(self) -> tuple[float, ...]:
        """The times of pain within the recording."""
        times_s = (entry.time_s for entry in self.entries if entry.kind == "pain")
        return tuple(max(t, 0.0) for t in times_s if -MINUTE_S < t <= self.duration_s)

    @property
    def meals(self) -> tuple[Period, ...]:
        """The meals. One whose end is not noted lasts 30 minutes."""
        return tuple(self._activities("meal"))

    @property
    def exercise(self) -> tuple[Period, ...]:
        """The periods of exercise. One whose end is not noted lasts 30 minutes."""
        return tuple(self._activities("exercise"))

    @property
    def supine(self) -> tuple[Period, ...]:
        """From lying down to getting up or, if that is not noted, to the last waking."""
        periods = []
        down_s = woke_s = None
        for entry in self.entries:
            if entry.kind == "supine":
                if down_s is not None and woke_s is not None:
                    periods.append(Period(down_s, woke_s))
                if down_s is None or woke_s is not None:
                    down_s, woke_s = entry.time_s, None
            elif down_s is not None and entry.kind == "waking":
                woke_s = entry.time_s
            elif down_s is not None and entry.kind == "upright":
                periods.append(Period(down_s, entry.time_s))
                down_s = woke_s = None
        if down_s is not None:
            end_s = max(self.duration_s, down_s) if woke_s is None else woke_s
            periods.append(Period(down_s, end_s, woke_s is not None))
        return tuple(periods)

    def _activities(self, kind: Kind) -> Iterator[Period]:
        own = [entry for entry in self.entries if entry.kind in (kind, CLOSING[kind])]
        while own:
            entry = own.pop(0)
            if entry.kind != kind:
                yield Period(entry.time_s - UNENDED_S, entry.time_s)
            elif own and own[0].kind != kind and own[0].time_s - entry.time_s < _LONGEST_ACTIVITY_S:
                yield Period(entry.time_s, own.pop(0).time_s)
            else:
                yield Period(entry.time_s, entry.time_s + UNENDED_S, end_noted=False)


@keeps_cautions
def read_diary(path: PathLike, recording: Source, *, date_order: str | None = None) -> Diary:
    """Read a table of ``time,event``, and place its clock times in the recording.

    A line that is ambiguous or impossible is named. ``date_order`` is "dmy" or "mdy", for dates
    such as 05/03/24; by default, the one that fits the recording.
    """
    with withheld():  # Only its clock is used, so its cautions are not the diary's.
        recording = as_recording(recording)
    source = Path(path)
    year = recording.start_date.year if recording.start_date else ANY_YEAR
    lines = read_lines(source, year, ReadOptions(date_order=date_order).date_order)
    times_s, start_time = place_lines(lines, recording, source)
    entries = []
    for line, time_s in zip(lines, times_s, strict=True):
        entries += [DiaryEntry(time_s, kind, line.text) for kind in line.kinds]
        if line.lasts_s is not None:
            closing = (CLOSING[kind] for kind in line.kinds if kind in CLOSING)
            entries += [DiaryEntry(time_s + line.lasts_s, kind, line.text) for kind in closing]
    diary = Diary(tuple(entries), recording.duration_s, start_time, files=(source,))
    _check_lines(lines, times_s, recording.duration_s, source)
    _check_posture(diary, source)
    return diary


def diary_for(
    recording: Recording, path: PathLike | None, date_order: str | None = None
) -> Diary | None:
    """The written diary, if any. Where none notes pain, the recording's event marks are pain."""
    marks = tuple(
        DiaryEntry(e.time_s, "pain", e.text) for e in recording.events if e.text == EVENT_MARK
    )
    if path is None:
        return Diary(marks, recording.duration_s, recording.start_time, False) if marks else None
    diary = read_diary(path, recording, date_order=date_order)
    if not marks or diary.pain_s:
        return diary
    taken = Caution(
        "marks-as-symptoms",
        f"{Path(path).name}: the diary notes no pain, so symptoms are taken from the recording's "
        f"{counted(len(marks), 'event mark')}",
    )
    pass_on([taken])
    return replace(diary, entries=diary.entries + marks, cautions=(*diary.cautions, taken))


def _check_lines(
    lines: Sequence[Line], times_s: Sequence[float], duration_s: float, path: Path
) -> None:
    outside = []
    for line, time_s in zip(lines, times_s, strict=True):
        place = f"{path.name}: line {line.number}"
        if "end" in line.kinds and time_s < 0:
            raise InputError(f"{place}: the end, {line.when!r}, is before the start")
        if "end" in line.kinds and abs(time_s - duration_s) > _END_SLACK_S:
            caution(
                "diary-end",
                f"{place}: the diary ends after {time_s / 3600:.2f} h and the recording after "
                f"{duration_s / 3600:.2f} h; the whole recording is analysed",
            )
        elif "end" not in line.kinds and not -MINUTE_S < time_s <= duration_s + MINUTE_S:
            outside.append(str(line.number))
        slip = suggestion(line.text, KEYWORDS) if " " not in line.text else ""
        if line.kinds == ("note",) and slip:
            caution(
                "diary-word",
                f"{place}: {line.text!r} is not a known word{slip}, so it is kept only as a note",
            )
    if outside:
        caution(
            "diary-outside",
            f"{path.name}: these lines fall outside the recording: {', '.join(outside)}. Check "
            "their times",
        )


def _check_posture(diary: Diary, path: Path) -> None:
    postures = [entry for entry in diary.entries if entry.kind in ("supine", "upright")]
    if not postures:
        caution(
            "diary-posture",
            f"{path.name}: the diary notes no posture, so the patient is taken as upright "
            "throughout",
        )
    elif postures[0].kind == "upright" and postures[0].time_s > _END_SLACK_S:
        caution(
            "diary-posture",
            f"{path.name}: {postures[0].text!r} is noted before any lying down, so the time "
            "before it is taken as upright too",
            span_s=(0, postures[0].time_s),
        )
    for period in diary.supine:
        hours, span_s = (period.end_s - period.start_s) / 3600, (period.start_s, period.end_s)
        if period.end_s - period.start_s > _LONGEST_NIGHT_S:
            caution(
                "diary-posture",
                f"{path.name}: the patient lies down for {hours:.0f} h, and all of that counts as "
                "supine. Check whether an entry for getting up is missing",
                span_s=span_s,
            )
        elif not period.end_noted and hours:
            caution(
                "diary-posture",
                f"{path.name}: the diary does not say when the patient got up, so the last "
                f"{hours:.1f} h are taken as supine",
                span_s=span_s,
            )
