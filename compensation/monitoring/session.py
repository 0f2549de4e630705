"""A live ST monitor, after Jeong and Yu: receive, save, correct, measure and raise events."""

import math
import threading
from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict, dataclass
from itertools import chain
from pathlib import Path
from typing import Any, cast

import numpy as np

from holterbench.analysis.screening.live import LiveScreen
from holterbench.analysis.screening.stated_filters import high_pass_cautions
from holterbench.analysis.screening.stretches import SpoiledStretch
from holterbench.analysis.st.episodes import EUROPEAN_RULE, EpisodeRule
from holterbench.analysis.st.live import LiveReading, LiveSt
from holterbench.analysis.st.trend import STEP_S
from holterbench.chain.chain import Chain
from holterbench.chain.model_file import Model, as_model
from holterbench.compensation.correction.lineage import correction_cautions
from holterbench.compensation.correction.live import LiveCorrector, design_live_kernel
from holterbench.compensation.correction.methods import model_polarity
from holterbench.compensation.monitoring import MARGIN_S
from holterbench.compensation.monitoring.files import (
    MonitorEvent,
    MonitorFiles,
    corrected_layout,
    earlier_outputs,
    event_table,
)
from holterbench.instruments.streaming.source import (
    LinkCounts,
    LiveSource,
    Notify,
    ReplaySource,
    empty_leads,
)
from holterbench.signals.arrays import Floats
from holterbench.signals.cautions import (
    Caution,
    as_cautions,
    caution,
    caution_keys,
    gathered,
    inherit,
    pass_on,
)
from holterbench.signals.errors import InputError, InstrumentError
from holterbench.signals.formats.sources import Source
from holterbench.signals.output import PathLike
from holterbench.signals.plurals import counted, joined
from holterbench.signals.recording import SLOWEST_LEAD_HZ


@dataclass(frozen=True)
class MonitorUpdate:
    """What a monitor reports at each step: its reading, the new events and the link's faults."""

    reading: LiveReading
    raised: tuple[MonitorEvent, ...]
    counts: LinkCounts


@dataclass(frozen=True)
class MonitorResult:
    """What a monitor saw and saved.

    ``watched_s`` is the time for which each lead's ST was tested against the rule. ``spoiled``
    lists the clipping, lead-off and calibration pulses, which were not watched. ``fault`` says why
    the link was lost, if that is what ended the run.
    """

    folder: Path
    duration_s: float
    watched_s: tuple[float, ...]
    rule: EpisodeRule
    model: str | None
    events: tuple[MonitorEvent, ...]
    counts: LinkCounts
    fault: str | None
    spoiled: tuple[SpoiledStretch, ...] = ()
    cautions: tuple[Caution, ...] = ()
    notes: tuple[str, ...] = ()

    def summary(self) -> dict[str, Any]:
        """The result as plain values."""
        return {
            "output": self.folder,
            "duration_s": self.duration_s,
            "watched_s": self.watched_s,
            "rule": {**asdict(self.rule), "boundary_uv": self.rule.edge_uv},
            "model": self.model,
            "events": [event.row() for event in self.events],
            **asdict(self.counts),
            "fault": self.fault,
            "spoiled": [asdict(stretch) for stretch in self.spoiled],
            **caution_keys(self.cautions),
            "notes": self.notes,
        }

    def table(self) -> dict[str, list[Any]]:
        """The columns of ``events.csv``, which `pandas.DataFrame` takes."""
        return event_table(self.events)

    def __str__(self) -> str:
        watched = joined([f"{s:.0f} s in lead {lead}" for lead, s in enumerate(self.watched_s)])
        return (
            f"Found {counted(len(self.events), 'ST event')} of at least {self.rule}. ST was "
            f"watched for {watched}. Saved {self.duration_s:.0f} s in {self.folder}, with "
            f"{counted(self.counts.lost_samples, 'sample')} lost."
        )

    def __repr__(self) -> str:
        return f"<MonitorResult: {self.duration_s:.0f} s, {counted(len(self.events), 'event')}>"


def _caution_of_link(line: str) -> None:
    caution("link-interrupted", line)


def monitor(
    source: LiveSource | Source,
    folder: PathLike,
    *,
    model: Model | None = None,
    rule: EpisodeRule = EUROPEAN_RULE,
    margin_s: float = MARGIN_S,
    force: bool = False,
    stop: threading.Event | None = None,
    on_update: Callable[[MonitorUpdate], None] = lambda update: None,
    notify: Notify = _caution_of_link,
) -> MonitorResult:
    """Watch heart rate and ST until the source ends, its link is lost or ``stop`` is set.

    ``source`` is a `LinkSource`, any other `LiveSource`, or a recording to replay. All that is
    received is saved in ``folder``, and so is each event, with ``margin_s`` on either side.
    ``force`` replaces an earlier run. A ``model`` is corrected for with a look-ahead of 1 s.
    ``on_update`` is called at each step, and ``notify`` is told in a sentence what happens to the
    link.

    If no sample is received, this raises `InstrumentError` and leaves no file. A link that is lost
    later is the result's ``fault``.
    """
    if not 0 <= margin_s < math.inf:
        raise InputError(f"the margin round an event must be 0 s or more, not {margin_s:g}")
    with gathered() as known:
        live = cast(LiveSource, source) if hasattr(source, "counts") else ReplaySource(source)
        folder, layout = Path(folder), live.layout
        if layout.rate_hz < SLOWEST_LEAD_HZ:
            raise InputError(
                f"{layout.name}: the sample rate of {layout.rate_hz:g} Hz is too low for finding"
                " beats"
            )
        inherit(layout.cautions)
        model = None if model is None else as_model(model)
        models = [model.for_lead(name) for name in layout.lead_names] if model else []
        leads = empty_leads(layout)
        found = (
            correction_cautions(layout.name, leads, model) if model else high_pass_cautions(leads)
        )
        pass_on(each for each in found if each not in known)
    inputs = layout.files + (model.files if model else ())
    earlier = earlier_outputs(folder, force=force, inputs=inputs)
    watch = _Watch(live, models, rule, on_update)
    corrected = corrected_layout(layout, model, watch.kernels, known) if model else None
    stop = stop or threading.Event()
    blocks = live.blocks(stop, notify)
    if (first := next(blocks, None)) is None:
        raise InstrumentError(f"{layout.name}: no sample was received")
    for path in earlier:
        path.unlink()
    files = MonitorFiles(folder, layout, corrected, margin_s, watch.cautions)
    fault = None
    try:
        try:
            for block in chain([first], blocks):
                watch.take(block, files)
        except InstrumentError as error:
            fault = str(error)
        watch.finish(files)
    finally:
        blocks.close()
        files.close()
    # A replayed file's own checks read all of it, so they are skipped if it was stopped early.
    replayed = () if stop.is_set() else layout.leads
    late = (each for lead in replayed for each in lead.all_cautions() if each not in known)
    cautions = as_cautions((*late, *watch.cautions(), *watch.unwatched()))
    pass_on(cautions)
    return MonitorResult(
        folder=folder,
        duration_s=files.received.length / layout.rate_hz,
        watched_s=tuple(watch.watched_s.tolist()),
        rule=rule,
        model=model.name if model else None,
        events=tuple(files.events),
        counts=live.counts,
        fault=fault,
        spoiled=watch.screen.stretches,
        cautions=as_cautions((*known, *cautions)),
        notes=(*watch.screen.findings()[1], *(model.notes if model else ())),
    )


class _Watch:
    """Saves, screens, corrects and measures a stream.

    It works in steps of one size, so that how the samples were packed makes no difference.
    ``models`` holds each lead's, or is empty.
    """

    def __init__(
        self,
        source: LiveSource,
        models: Sequence[Chain],
        rule: EpisodeRule,
        on_update: Callable[[MonitorUpdate], None],
    ) -> None:
        names, rate_hz = source.layout.lead_names, source.layout.rate_hz
        self._source, self._on_update = source, on_update
        distinct = {id(model): model for model in models}
        kernels = {key: design_live_kernel(model, rate_hz) for key, model in distinct.items()}
        self.kernels = [kernels[id(model)] for model in models]
        self._corrector = LiveCorrector(self.kernels) if models else None
        polarity = np.array([model_polarity(model) for model in models] or [1.0] * len(names))
        self.screen = LiveScreen(names, rate_hz, polarity)
        self._st = LiveSt(len(names), rate_hz, rule)
        self._step = round(STEP_S * rate_hz)
        self._waiting = np.empty((len(names), 0))
        self.watched_s = np.zeros(len(names))

    def take(self, block_mv: Floats, files: MonitorFiles) -> None:
        while block_mv.shape[1]:
            part, block_mv = np.hsplit(block_mv, [self._step - self._waiting.shape[1]])
            files.received.append(part)
            self._waiting = np.hstack([self._waiting, part])
            if self._waiting.shape[1] == self._step:
                step, self._waiting = self.screen.push(self._waiting), self._waiting[:, :0]
                self._analyse(self._corrector.push(step) if self._corrector else step, files)

    def finish(self, files: MonitorFiles) -> None:
        rest = self.screen.push(self._waiting)
        if self._corrector:
            rest = np.hstack([self._corrector.push(rest), self._corrector.finish()])
        self._analyse(rest, files, last=True)

    def cautions(self, screened: bool = True) -> tuple[Caution, ...]:
        """Those about the samples so far: the link's, and if ``screened``, the screen's too."""
        spoiled = self.screen.findings()[0] if screened else ()
        return as_cautions((*spoiled, *self._link_cautions()))

    def unwatched(self) -> Iterator[Caution]:
        for lead in np.flatnonzero((self.watched_s == 0) & self.screen.is_lead):
            yield Caution(
                "st-unmeasured",
                f"too little ST could be measured in lead {lead}, so any episode there went unseen",
                self._source.layout.lead_names[lead],
            )

    def _link_cautions(self) -> Iterator[Caution]:
        counts = self._source.counts
        if counts.clipped_values:
            yield Caution(
                "clipped",
                f"{counted(counts.clipped_values, 'value')} lay at the ends of the sender's range. "
                "Clipping makes false ST, so lower the sender's gain",
            )
        if breaks := counts.reconnections + counts.restarts:
            yield Caution(
                "link-interrupted",
                f"the link was interrupted {counted(breaks, 'time')}. "
                "ST was not watched in the gaps, so an episode may have been missed",
            )

    def _analyse(self, block_mv: Floats, files: MonitorFiles, *, last: bool = False) -> None:
        if self._corrector:
            files.analysed.append(block_mv)
        reading = self._st.push(block_mv, last=last)
        block_s = block_mv.shape[1] / self._source.layout.rate_hz
        self.watched_s += block_s * np.isfinite(reading.deviation_uv)
        self._on_update(MonitorUpdate(reading, tuple(files.note(reading)), self._source.counts))
