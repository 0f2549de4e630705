"""A live ST monitor, after Jeong and Yu: receive, save, correct, measure and raise events."""

import math
import threading
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, replace
from functools import partial
from itertools import chain as concatenated
from pathlib import Path
from typing import Any, cast

import numpy as np

from holterbench.analysis.screening.stated_filters import high_pass_cautions
from holterbench.analysis.screening.stretches import SpoiledStretch
from holterbench.analysis.st.episodes import EUROPEAN_RULE, EpisodeRule
from holterbench.chain.chain import Chain
from holterbench.chain.model_file import Model, as_model
from holterbench.compensation.correction.lineage import (
    correction_cautions,
    correction_comment,
    marked_corrected,
)
from holterbench.compensation.correction.live import LOOKAHEAD_S
from holterbench.compensation.correction.methods import method_response
from holterbench.compensation.correction.uncertainty import both, correction_errors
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
    ReplaySource,
    SourceLayout,
    empty_leads,
)
from holterbench.signals.arrays import Complexes, Floats
from holterbench.signals.cautions import (
    Caution,
    as_cautions,
    caution,
    caution_keys,
    gathered,
    inherit,
    pass_on,
    withheld,
)
from holterbench.signals.dsp.kernel import Kernel
from holterbench.signals.errors import InputError, InstrumentError
from holterbench.signals.formats.sources import Source
from holterbench.signals.output import PathLike
from holterbench.signals.plurals import counted
from holterbench.signals.recording import SLOWEST_LEAD_HZ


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
            raise InputError(f"{layout.name}: {layout.rate_hz:g} Hz is too slow to find beats in")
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
    watch = Watch(live, models, rule, on_update)
    with withheld():  # `for_lead` would repeat what is known
        corrected = _corrected_layout(layout, model, watch.kernels, known) if model else None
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
            for block in concatenated([first], blocks):
                watch.take(block, files)
        except InstrumentError as error:
            fault = str(error)
        watch.finish(files)
    finally:
        blocks.close()
        files.close()
    replayed = () if stop.is_set() else layout.leads  # their checks would read what was not sent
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
        notes=watch.screen.findings()[1],
    )


def _corrected_layout(
    layout: SourceLayout, model: Chain, kernels: Sequence[Kernel], cautions: Sequence[Caution]
) -> SourceLayout:
    """The corrected record's, with the correction, its uncertainty and its cautions."""
    leads = []
    for lead, kernel in zip(empty_leads(layout), kernels, strict=True):
        own = model.for_lead(lead.name)
        errors = both(correction_errors(own), partial(_lookahead_error, own, kernel))
        leads.append(marked_corrected(lead, model, errors=errors))
    done = correction_comment(model), f"corrected live, looking {LOOKAHEAD_S:g} s ahead"
    comments = tuple(dict.fromkeys((*layout.comments, *done)))
    return replace(
        layout, mv_per_code=None, comments=comments, cautions=tuple(cautions), leads=tuple(leads)
    )


def _lookahead_error(model: Chain, kernel: Kernel, frequency_hz: Floats) -> Complexes:
    """What the live filter leaves that the offline inverse would not, taken as 2 sd."""
    live = kernel.response(frequency_hz) * model.applied_gain
    offline = method_response(model, "inverse")(frequency_hz)
    return np.atleast_2d((offline - live) * model.aligned().response(frequency_hz) / 2)
