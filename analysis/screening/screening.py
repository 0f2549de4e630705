"""One pass over a recording that chooses its leads and cuts out what is not an ECG."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from holterbench.analysis.screening.content import (
    ChannelSurvey,
    has_lead_name,
    has_other_name,
    survey_channel,
)
from holterbench.analysis.screening.spoiled import CONTEXT_S, Kind, spoiled_spans, with_gaps
from holterbench.analysis.screening.stretches import SpoiledLog, SpoiledStretch, describe_spoiled
from holterbench.signals.arrays import Floats, Ints
from holterbench.signals.cautions import warn
from holterbench.signals.recording import SLOWEST_LEAD_HZ, Recording
from holterbench.signals.signal import BLOCK_SAMPLES, Signal, tiled

_SHORTEST_JUDGED_S = 5.0


class _ScreenedLead:
    """Judges each block of a lead when it is first read, and remembers what it found."""

    def __init__(self, lead: Signal, qrs_mv: float, full_scale_mv: float) -> None:
        self._lead = lead
        self._judge = partial(
            spoiled_spans, rate_hz=lead.rate_hz, qrs_mv=qrs_mv, full_scale_mv=full_scale_mv
        )
        self._found: dict[int, dict[Kind, Ints]] = {}
        self.signal = replace(lead, reader=tiled(self._block, len(lead), BLOCK_SAMPLES))

    def _block(self, start: int, stop: int) -> Floats:
        margin = round(CONTEXT_S * self._lead.rate_hz)
        first = max(start - margin, 0)
        mv = self._lead.read(first, min(stop + margin, len(self._lead)))
        if start not in self._found:
            found = self._judge(mv, at_start=not start)
            inside = {kind: np.clip(spans + first, start, stop) for kind, spans in found.items()}
            self._found[start] = {kind: s[s[:, 0] < s[:, 1]] for kind, s in inside.items()}
        spans = np.concatenate(list(self._found[start].values()))
        return with_gaps(mv[start - first : stop - first], spans - start)

    def stretches(self, number: int) -> Iterator[SpoiledStretch]:
        log = SpoiledLog(number, self._lead.rate_hz)
        for start in range(0, len(self._lead), BLOCK_SAMPLES):
            if start not in self._found:
                self.signal.read(start, start + 1)
            log.add(self._found[start])
        return log.stretches()


@dataclass(frozen=True, eq=False)
class Screening:
    """What `screen_recording` found. Each block is judged when it is first read.

    Attributes
    ----------
    recording : Recording
        The recording with NaN in every spoiled sample, and with only its ECG channels as leads.
    unscreened : Recording
        The same leads, with nothing cut out.
    not_ecg : tuple of str
        The names of the voltage channels that hold something else.
    qrs_mv : tuple of float
        Each lead's usual QRS from peak to trough, in mV; NaN if it shows none.
    clear_s : tuple of float
        One or two times at which the ECG is plain to see, in s.
    """

    recording: Recording
    unscreened: Recording
    not_ecg: tuple[str, ...]
    qrs_mv: tuple[float, ...]
    clear_s: tuple[float, ...]
    _leads: tuple[_ScreenedLead, ...] = field(default=(), repr=False)

    @property
    def lead_names(self) -> tuple[str, ...]:
        """The names of the channels that were taken for leads."""
        return tuple(lead.name for lead in self.recording.lead_channels)

    @cached_property
    def stretches(self) -> tuple[SpoiledStretch, ...]:
        """Every spoiled stretch, in order of time. This reads whatever has not been read yet."""
        found = (s for number, lead in enumerate(self._leads) for s in lead.stretches(number))
        return tuple(sorted(found, key=lambda stretch: stretch.start_s))

    @property
    def cautions(self) -> tuple[str, ...]:
        """A sentence for each lead's clipping, and one for its plateaus."""
        return describe_spoiled(self.stretches, self.lead_names, self.recording.duration_s)[0]

    @property
    def channel_notes(self) -> tuple[str, ...]:
        """A sentence for each channel that is no ECG."""
        return tuple(f"{name!r} is not an ECG, so it is not a lead" for name in self.not_ecg)

    @property
    def notes(self) -> tuple[str, ...]:
        """What else was left out: pulses, brief faults, and channels that are no ECG."""
        _, notes = describe_spoiled(self.stretches, self.lead_names, self.recording.duration_s)
        return (*self.channel_notes, *notes)

    def summary(self) -> dict[str, Any]:
        """The leads, the other channels and the spoiled stretches, as plain values."""
        spoiled = [asdict(stretch) for stretch in self.stretches]
        return {"leads": self.lead_names, "not_ecg": self.not_ecg, "spoiled": spoiled}

    def __repr__(self) -> str:
        return f"<Screening of {self.recording.name!r}: leads {', '.join(self.lead_names)}>"


def screen_recording(
    recording: Recording,
    *,
    all_leads: bool = False,
    full_scale_mv: Mapping[str, float] | None = None,
) -> Screening:
    """Choose a recording's ECG leads, and make gaps of clipping, lead-off and calibration pulses.

    If no channel holds an ECG, as with a test signal, nothing is cut out, and every channel
    stays a lead unless its name says otherwise.

    Parameters
    ----------
    recording : Recording
        On recording time, and not yet corrected.
    all_leads : bool
        Take every voltage channel for a lead, whatever it holds.
    full_scale_mv : mapping of str to float, optional
        By lead name, the converter's limit in mV, for leads that have been resampled since.

    Returns
    -------
    Screening
        Only a few excerpts have been read so far.
    """
    channels = recording.lead_channels
    surveys = [_survey(channel) for channel in channels]
    with_ecg = [survey for survey in surveys if survey.content == "ecg"]
    kept, others = [], []
    for channel, survey in zip(channels, surveys, strict=True):
        named_as_lead = has_lead_name(channel)
        # A dead lead keeps its place, so that the others keep their numbers.
        is_lead = survey.content == "ecg" or (named_as_lead and survey.content == "no signal")
        if is_lead or all_leads or not (with_ecg or has_other_name(channel)):
            kept.append((channel, survey))
        else:
            others.append(channel)
        if with_ecg and not is_lead and (all_leads or named_as_lead):
            action = "" if all_leads else ", so it is not a lead; `channels=` overrules this"
            warn(f"{recording.name}: {channel.name!r} does not look like an ECG{action}")
    can_tell = recording.duration_s >= _SHORTEST_JUDGED_S and any(
        channel.rate_hz >= SLOWEST_LEAD_HZ for channel, _ in kept
    )
    if can_tell and not with_ecg:
        warn(
            f"{recording.name}: no channel looks like an ECG: check `channels=`, and the "
            "`sample_rate_hz=` or the replay's `speed=`"
        )
    tallest = max(with_ecg, key=lambda survey: survey.qrs_mv, default=ChannelSurvey("no signal"))
    screened = {
        channel: _ScreenedLead(
            channel.in_millivolts(),
            np.fmin(survey.qrs_mv, tallest.qrs_mv),
            (full_scale_mv or {}).get(channel.name, np.nan),
        )
        for channel, survey in kept
        if with_ecg
    }
    signals = recording.signals
    recording = replace(recording, not_leads=(*recording.not_leads, *map(signals.index, others)))
    return Screening(
        recording=replace(
            recording, signals=tuple(screened[s].signal if s in screened else s for s in signals)
        ),
        unscreened=recording,
        not_ecg=tuple(channel.name for channel in others),
        qrs_mv=tuple(survey.qrs_mv for _, survey in kept),
        clear_s=tallest.clear_s,
        _leads=tuple(screened.values()),
    )


def _survey(channel: Signal) -> ChannelSurvey:
    if channel.rate_hz < SLOWEST_LEAD_HZ:
        return ChannelSurvey("no signal")
    return survey_channel(channel.in_millivolts())
