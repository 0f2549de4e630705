"""The same screening for an ECG that is still coming in, which can only look back."""

import numpy as np

from holterbench.analysis.beats.late_leads import late_leads
from holterbench.analysis.screening.content import survey_channel
from holterbench.analysis.screening.plausibility import shape_cautions, size_cautions
from holterbench.analysis.screening.spoiled import spoiled_spans, with_gaps
from holterbench.analysis.screening.stretches import SpoiledLog, SpoiledStretch, describe_spoiled
from holterbench.signals.arrays import Floats
from holterbench.signals.cautions import Caution
from holterbench.signals.signal import Signal

_WINDOW_S = 30.0
_SURVEY_EVERY_S = 10.0
_LOOKS = 2


class LiveScreen:
    """Cuts spoiled samples out of each block as it comes.

    What needs time to show, such as the first few pulses of a train, has passed by then, but is
    reported from its true start. ``polarity`` is -1 for each lead that the recorder inverts.
    """

    def __init__(self, names: tuple[str, ...], rate_hz: float, polarity: Floats) -> None:
        self._names, self._rate_hz, self._polarity = names, rate_hz, polarity
        self._window_mv = np.empty((len(names), 0))
        self._samples, self._surveyed, self._looked = 0, 0, 0
        self._qrs_mv = np.full(len(names), np.nan)
        self.is_lead = np.ones(len(names), dtype=bool)
        self._logs = [SpoiledLog(lead, rate_hz) for lead in range(len(names))]
        self._late: dict[int, Caution] = {}
        self._looks: list[set[Caution]] = []

    def push(self, block_mv: Floats) -> Floats:
        """The block with NaN where it is spoiled, and in every channel that is no ECG."""
        count = block_mv.shape[1]
        if not count:
            return block_mv
        self._samples += count
        kept = max(round(_WINDOW_S * self._rate_hz), count)
        self._window_mv = np.hstack([self._window_mv, block_mv])[:, -kept:]
        if self._samples - self._surveyed >= _SURVEY_EVERY_S * self._rate_hz:
            self._survey()
        screened = np.full(block_mv.shape, np.nan)
        first = self._samples - self._window_mv.shape[1]
        for lead in np.flatnonzero(self.is_lead):
            mv = self._window_mv[lead]
            found = spoiled_spans(mv, self._rate_hz, np.nan_to_num(self._qrs_mv[lead], nan=1.0))
            new = {kind: spans[spans[:, 1] > len(mv) - count] for kind, spans in found.items()}
            self._logs[lead].add({k: first + np.clip(s, 0, len(mv)) for k, s in new.items()})
            screened[lead] = with_gaps(mv, np.concatenate(list(new.values())))[-count:]
        return screened

    @property
    def stretches(self) -> tuple[SpoiledStretch, ...]:
        found = (stretch for log in self._logs for stretch in log.stretches())
        return tuple(sorted(found, key=lambda stretch: stretch.start_s))

    def findings(self) -> tuple[tuple[Caution, ...], tuple[str, ...]]:
        """The cautions and the notes so far."""
        duration_s = self._samples / self._rate_hz
        cautions, notes = describe_spoiled(self.stretches, self._names, duration_s)
        confirmed = set.intersection(*self._looks) if self._looks else set()
        others = (
            f"{name!r} is not an ECG, so it was not watched"
            for lead, name in enumerate(self._names)
            if not (self.is_lead[lead] or lead in self._late)
        )
        return (*sorted(confirmed), *self._late.values(), *cautions), (*others, *notes)

    def _survey(self) -> None:
        self._surveyed = self._samples
        leads = [
            Signal.from_array(sign * mv, self._rate_hz, name=name)
            for mv, sign, name in zip(self._window_mv, self._polarity, self._names, strict=True)
        ]
        surveys = [survey_channel(lead) for lead in leads]
        qrs_mv = np.array([survey.qrs_mv for survey in surveys])
        self._qrs_mv = np.where(np.isnan(qrs_mv), self._qrs_mv, qrs_mv)
        if np.isnan(qrs_mv).all():
            return
        is_slow = np.array([survey.content == "slow wave" for survey in surveys])
        self.is_lead = ~(is_slow & np.isnan(self._qrs_mv))
        if len(self._looks) < _LOOKS:
            self._late = late_leads(leads)
        self.is_lead[list(self._late)] = False
        qrs_mv[list(self._late)] = np.nan
        if len(self._looks) < _LOOKS and self._samples - self._looked >= _WINDOW_S * self._rate_hz:
            self._looked = self._samples
            ecg = [lead for lead, mv in zip(leads, qrs_mv, strict=True) if not np.isnan(mv)]
            self._looks.append({*size_cautions(qrs_mv.tolist()), *shape_cautions(ecg, [0.0])})
