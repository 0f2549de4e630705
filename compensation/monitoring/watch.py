"""The monitor's work on each step of samples: save, screen, correct and measure."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from holterbench.analysis.screening.live import LiveScreen
from holterbench.analysis.st.episodes import EpisodeRule
from holterbench.analysis.st.live import LiveReading, LiveSt
from holterbench.analysis.st.trend import STEP_S
from holterbench.chain.chain import Chain
from holterbench.compensation.correction.live import LiveCorrector, design_live_kernel
from holterbench.compensation.correction.methods import model_polarity
from holterbench.compensation.monitoring.files import MonitorEvent, MonitorFiles
from holterbench.instruments.streaming.source import LinkCounts, LiveSource
from holterbench.signals.arrays import Floats
from holterbench.signals.cautions import (
    Caution,
    as_cautions,
)
from holterbench.signals.plurals import counted


@dataclass(frozen=True)
class MonitorUpdate:
    """What a monitor reports at each step: its reading, the new events and the link's faults."""

    reading: LiveReading
    raised: tuple[MonitorEvent, ...]
    counts: LinkCounts


class Watch:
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
        distinct = {model.name: model for model in models}
        kernels = {name: design_live_kernel(model, rate_hz) for name, model in distinct.items()}
        self.kernels = [kernels[model.name] for model in models]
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

    def cautions(self) -> tuple[Caution, ...]:
        """Those about the samples so far."""
        return as_cautions((*self.screen.findings()[0], *self._link_cautions()))

    def unwatched(self) -> Iterator[Caution]:
        for lead in np.flatnonzero((self.watched_s == 0) & self.screen.is_lead):
            yield Caution(
                "st-unmeasurable",
                f"too little ST could be measured in lead {lead} to look for episodes",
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
