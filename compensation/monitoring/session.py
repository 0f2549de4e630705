"""A live ST monitor, after Jeong and Yu: receive, save, correct, measure and raise events."""

import math
import threading
from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from itertools import chain as concatenated
from pathlib import Path
from typing import Any

from holterbench.analysis.screening.stretches import SpoiledStretch
from holterbench.analysis.st.episodes import EUROPEAN_RULE, EpisodeRule
from holterbench.chain.chain import Chain
from holterbench.chain.model_file import Model, as_model
from holterbench.compensation.correction.lineage import correction_cautions, correction_comment
from holterbench.compensation.correction.live import LOOKAHEAD_S
from holterbench.compensation.monitoring import MARGIN_S
from holterbench.compensation.monitoring.files import (
    MonitorEvent,
    MonitorFiles,
    earlier_outputs,
    event_table,
)
from holterbench.compensation.monitoring.watch import MonitorUpdate, Watch
from holterbench.instruments.streaming.source import (
    LinkCounts,
    LiveSource,
    Notify,
    SourceLayout,
)
from holterbench.signals.cautions import (
    Caution,
    caution,
    caution_keys,
    gathered,
    pass_on,
)
from holterbench.signals.errors import InputError, InstrumentError
from holterbench.signals.output import PathLike
from holterbench.signals.plurals import counted
from holterbench.signals.recording import CAUTION_NOTE, SLOWEST_LEAD_HZ
from holterbench.signals.signal import Signal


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
        watched = ", ".join(f"{seconds:.0f}" for seconds in self.watched_s)
        return (
            f"{self.folder}: {self.duration_s:.0f} s saved, ST watched for {watched} s by lead; "
            f"events ({self.rule}): {len(self.events)}; lost samples: {self.counts.lost_samples}"
        )

    def __repr__(self) -> str:
        return f"<MonitorResult: {self.duration_s:.0f} s, {counted(len(self.events), 'event')}>"


def _caution_of_link(line: str) -> None:
    caution("link-interrupted", line)


def monitor(
    source: LiveSource,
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

    All that is received is saved in ``folder``, and so is each event, with ``margin_s`` on either
    side. ``force`` replaces an earlier run. A ``model`` is corrected for with a look-ahead of 1 s.
    ``on_update`` is called at each step, and ``notify`` is told in a sentence what happens to the
    link.

    If no sample is received, this raises `InstrumentError` and leaves no file. A link that is lost
    later is the result's ``fault``.
    """
    folder, layout = Path(folder), source.layout
    if not 0 <= margin_s < math.inf:
        raise InputError(f"the margin round an event must be 0 s or more, not {margin_s:g}")
    if layout.rate_hz < SLOWEST_LEAD_HZ:
        raise InputError(f"{layout.name}: {layout.rate_hz:g} Hz is too slow to find beats in")
    with gathered() as known:
        model = None if model is None else as_model(model)
        models = [model.for_lead(name) for name in layout.lead_names] if model else []
        leads = [Signal.from_array([], layout.rate_hz, name=name) for name in layout.lead_names]
        if model:
            pass_on(c for c in correction_cautions(layout.name, leads, model) if c not in known)
    inputs = layout.files + (model.files if model else ())
    earlier = earlier_outputs(folder, force=force, inputs=inputs)
    corrected_layout = _corrected_layout(layout, model, known) if model else None
    watch = Watch(source, models, rule, on_update)
    blocks = source.blocks(stop or threading.Event(), notify)
    if (first := next(blocks, None)) is None:
        raise InstrumentError(f"{layout.name}: no sample was received")
    for path in earlier:
        path.unlink()
    files = MonitorFiles(folder, layout, corrected_layout, margin_s)
    fault = None
    try:
        try:
            for block in concatenated([first], blocks):
                watch.take(block, files)
        except InstrumentError as error:
            fault = str(error)
        watch.finish(files)
    finally:
        blocks.close()
        files.close()
    cautions, notes = watch.findings()
    pass_on(cautions)
    return MonitorResult(
        folder=folder,
        duration_s=files.received.length / layout.rate_hz,
        watched_s=tuple(watch.watched_s.tolist()),
        rule=rule,
        model=model.name if model else None,
        events=tuple(files.events),
        counts=source.counts,
        fault=fault,
        spoiled=watch.screen.stretches,
        cautions=(*known, *cautions),
        notes=notes,
    )


def _corrected_layout(layout: SourceLayout, model: Chain, doubts: list[Caution]) -> SourceLayout:
    """With the comments that hand on the correction and its doubts."""
    done = correction_comment(model), f"corrected live, looking {LOOKAHEAD_S:g} s ahead"
    comments = (*layout.comments, *done, *(CAUTION_NOTE + doubt for doubt in doubts))
    return replace(layout, mv_per_code=None, comments=tuple(dict.fromkeys(comments)))
