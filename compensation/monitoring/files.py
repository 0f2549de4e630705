"""What a monitor leaves on disk: all that it received, each event, and their table."""

import re
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import asdict, dataclass, fields, replace
from datetime import datetime, timedelta
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from holterbench.analysis.st.episodes import StEpisode
from holterbench.analysis.st.live import LiveReading
from holterbench.chain.chain import Chain
from holterbench.compensation.correction.lineage import correction_comment, marked_corrected
from holterbench.compensation.correction.live import LOOKAHEAD_S
from holterbench.compensation.correction.methods import both, correction_errors, method_response
from holterbench.instruments.streaming.source import SourceLayout, empty_leads
from holterbench.instruments.streaming.spool import GrowingRecord
from holterbench.signals.arrays import Complexes, Floats
from holterbench.signals.cautions import Caution, withheld
from holterbench.signals.dsp.kernel import Kernel
from holterbench.signals.errors import InputError
from holterbench.signals.formats import read_recording, write_recording
from holterbench.signals.formats.csv_table import write_table
from holterbench.signals.formats.error_table import ErrorTable
from holterbench.signals.output import check_output, output_file
from holterbench.signals.recording import Event
from holterbench.signals.response import REFERENCE_HZ

RECEIVED = "received.hea"
CORRECTED = "corrected.hea"
EVENTS = "events.csv"

_OUTPUT_NAME = re.compile(r"(received|corrected|event_\d{3,})\.(hea|dat)|events\.csv")
_EPISODE_COLUMNS = tuple(field.name for field in fields(StEpisode))
_COLUMNS = ("event", *_EPISODE_COLUMNS, "raised_s", "recording", "recording_start_s")


@dataclass(frozen=True)
class MonitorEvent:
    """An episode that a monitor raised. Times count from the start of the run.

    ``number`` counts from 1. ``recording`` is the name of its file, once that is saved, and
    ``recording_start_s`` is when that file begins.
    """

    number: int
    episode: StEpisode
    raised_s: float
    recording: str | None = None
    recording_start_s: float | None = None

    def row(self) -> dict[str, object]:
        """Its row of ``events.csv``."""
        values = {"event": self.number, **asdict(self), **asdict(self.episode)}
        return {name: values[name] for name in _COLUMNS}


def event_table(events: Sequence[MonitorEvent]) -> dict[str, list[Any]]:
    return {name: [event.row()[name] for event in events] for name in _COLUMNS}


def earlier_outputs(folder: Path, *, force: bool, inputs: Sequence[Path]) -> list[Path]:
    """The files of an earlier run, which may be replaced; InputError if they may not."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: this is a file, and the output must be a folder")
    found = sorted(path for path in folder.glob("*") if _OUTPUT_NAME.fullmatch(path.name))
    for path in found:
        check_output(path, force=force, inputs=inputs)
    return found


def corrected_layout(
    layout: SourceLayout, model: Chain, kernels: Sequence[Kernel], cautions: Sequence[Caution]
) -> SourceLayout:
    """The corrected record's layout, with the correction, its uncertainty and its cautions."""
    leads, tables = [], {}
    with withheld():  # `cautions` has them already
        for lead, kernel in zip(empty_leads(layout), kernels, strict=True):
            if id(kernel) not in tables:
                own = model.for_lead(lead.name)
                errors = both(correction_errors(own), partial(_lookahead_error, own, kernel))
                tables[id(kernel)] = ErrorTable.of(errors)  # slow, so done before the run starts
            leads.append(marked_corrected(lead, model, errors=tables[id(kernel)]))
    done = correction_comment(model), f"corrected live, looking {LOOKAHEAD_S:g} s ahead"
    comments = tuple(dict.fromkeys((*layout.comments, *done)))
    return replace(
        layout, mv_per_code=None, comments=comments, cautions=tuple(cautions), leads=tuple(leads)
    )


def _lookahead_error(model: Chain, kernel: Kernel, frequency_hz: Floats) -> Complexes:
    """What the live filter leaves that the offline inverse would not, taken as 2 sd."""
    taps = np.pad(kernel.taps * model.applied_gain, (0, 7 * len(kernel.taps)))
    hz = np.arange(1, len(taps) // 2, dtype=np.float64) * kernel.rate_hz / len(taps)
    hz = hz[hz < REFERENCE_HZ]  # the two differ only where the look-ahead is a few cycles or less
    live = np.fft.rfft(np.roll(taps, -kernel.lookahead))[1 : len(hz) + 1]
    left = (method_response(model, "inverse")(hz) - live) * model.aligned().response(hz)
    return np.atleast_2d(np.interp(frequency_hz, hz, left / 2, right=0))


class MonitorFiles:
    """The files of one run. Events are cut from the corrected record, if there is one.

    ``found(True)`` gives the cautions so far for the corrected record, which is screened, and
    ``found(False)`` gives those for the record as it was received.
    """

    def __init__(
        self,
        folder: Path,
        layout: SourceLayout,
        corrected: SourceLayout | None,
        margin_s: float,
        found: Callable[[bool], Sequence[Caution]],
    ) -> None:
        self._found = found
        self._folder, self._rate_hz, self._margin_s = folder, layout.rate_hz, margin_s
        self._started = None if layout.files else datetime.now()  # a replay was not made today
        self.received = self.analysed = GrowingRecord(folder / RECEIVED, layout, self._started)
        if corrected:
            self.analysed = GrowingRecord(folder / CORRECTED, corrected, self._started)
        self.events: list[MonitorEvent] = []
        self._under_way: dict[int, int] = {}  # from a lead to its event's index
        self._write_table()

    def note(self, reading: LiveReading) -> list[MonitorEvent]:
        """Bring the events up to date, save those that are due, and give those just raised."""
        known = len(self.events)
        for episode in reading.ended:
            self._enter(episode)
            del self._under_way[episode.lead]
        for episode in reading.under_way:
            self._enter(episode)
        raised = self.events[known:]
        if self._save_over_by(reading.time_s - self._margin_s) or raised or reading.ended:
            self._write_table()
        return raised

    def close(self) -> None:
        """Save every event with what there is of its margin. One fault does not stop the rest."""
        self._under_way.clear()
        with ExitStack() as last_first:
            last_first.callback(self._write_table)
            last_first.callback(self._save_over_by, self.analysed.length / self._rate_hz)
            for record in {self.received, self.analysed}:
                last_first.callback(record.close, self._found(record is not self.received))

    def _enter(self, episode: StEpisode) -> None:
        index = self._under_way.setdefault(episode.lead, len(self.events))
        if index < len(self.events):
            self.events[index] = replace(self.events[index], episode=episode)
        else:
            received_s = self.received.length / self._rate_hz
            self.events.append(MonitorEvent(index + 1, episode, received_s))

    def _save_over_by(self, time_s: float) -> bool:
        due = [
            index
            for index, event in enumerate(self.events)
            if not event.recording
            and index not in self._under_way.values()
            and event.episode.end_s <= time_s
        ]
        for index in due:
            self.events[index] = self._saved(self.events[index])
        return bool(due)

    def _saved(self, event: MonitorEvent) -> MonitorEvent:
        episode, name = event.episode, f"event_{event.number:03}.hea"
        start_s = max(round((episode.start_s - self._margin_s) * self._rate_hz), 0) / self._rate_hz
        text = f"ST {episode.peak_uv:+.0f} uV in lead {episode.lead}"
        with withheld():  # the run has stated its cautions already
            whole = read_recording(self.analysed.header)
        mark = Event(episode.start_s, text, episode.duration_s)
        found = self._found(self.analysed is not self.received)
        marked = replace(whole, events=(mark,), cautions=(*whole.cautions, *found))
        part = marked.excerpt(start_s, episode.end_s + self._margin_s)
        if self._started:
            clock = self._started + timedelta(seconds=start_s)
            part = replace(part, start_time=clock.time(), start_date=clock.date())
        write_recording(part, self._folder / name)
        return replace(event, recording=name, recording_start_s=start_s)

    def _write_table(self) -> None:
        with output_file(self._folder / EVENTS, force=True) as staged:
            write_table(staged, event_table(self.events))
