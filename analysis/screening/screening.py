"""One pass over a recording that chooses its leads and cuts out what is not an ECG."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from holterbench.analysis.beats.late_leads import late_leads
from holterbench.analysis.inputs import is_signals
from holterbench.analysis.screening.content import (
    ChannelSurvey,
    has_lead_name,
    has_other_name,
    survey_channel,
)
from holterbench.analysis.screening.spoiled import CONTEXT_S, Kind, spoiled_spans, with_gaps
from holterbench.analysis.screening.stretches import SpoiledLog, SpoiledStretch, describe_spoiled
from holterbench.signals.arrays import Floats, Ints
from holterbench.signals.cautions import Caution, as_cautions, caution, gathered, pass_on
from holterbench.signals.formats.sources import Source, as_recording
from holterbench.signals.recording import SLOWEST_LEAD_HZ, Recording
from holterbench.signals.signal import BLOCK_SAMPLES, Signal, tiled

_SHORTEST_JUDGED_S = 5.0


class _ScreenedLead:
    """Judges each block of a lead when it is first read, and remembers what it found."""

    def __init__(
        self, lead: Signal, number: int, names: Sequence[str], qrs_mv: float, full_scale_mv: float
    ) -> None:
        self._lead, self._number, self._names = lead, number, names
        self._judge = partial(
            spoiled_spans, rate_hz=lead.rate_hz, qrs_mv=qrs_mv, full_scale_mv=full_scale_mv
        )
        self._found: dict[int, dict[Kind, Ints]] = {}
        self.signal = replace(
            lead,
            reader=tiled(self._block, len(lead), BLOCK_SAMPLES),
            checks=(*lead.checks, self),
        )

    def __call__(self) -> tuple[Caution, ...]:
        return self.findings[0]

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

    @cached_property
    def stretches(self) -> tuple[SpoiledStretch, ...]:
        log = SpoiledLog(self._number, self._lead.rate_hz)
        for start in range(0, len(self._lead), BLOCK_SAMPLES):
            if start not in self._found:
                self.signal.read(start, start + 1)
            log.add(self._found[start])
        return tuple(log.stretches())

    @cached_property
    def findings(self) -> tuple[tuple[Caution, ...], tuple[str, ...]]:
        """Its cautions and its notes."""
        return describe_spoiled(self.stretches, self._names, self._lead.duration_s)


def is_screened(lead: Signal) -> bool:
    """Whether screening is among its checks. A reader's checksum is one too."""

    def screens(check: object) -> bool:
        # An excerpt wraps each check.
        return (
            screens(check.args[0])
            if isinstance(check, partial)
            else isinstance(check, _ScreenedLead)
        )

    return any(map(screens, lead.checks))


@dataclass(frozen=True, eq=False)
class Screening:
    """The leads that `screen_recording` chose, and their spoiled stretches.

    ``recording`` has NaN in every spoiled sample, and only its ECG channels as leads;
    ``unscreened`` has the same leads with nothing cut out. ``not_ecg`` names the other voltage
    channels. ``qrs_mv`` is each lead's usual QRS from peak to trough, or NaN, and ``clear_s`` one
    or two times at which the ECG is plain to see.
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
        found = (stretch for lead in self._leads for stretch in lead.stretches)
        return tuple(sorted(found, key=lambda stretch: stretch.start_s))

    @property
    def cautions(self) -> tuple[Caution, ...]:
        """All the recording's cautions, with each lead's clipping and plateaus."""
        return self.recording.all_cautions()

    @property
    def channel_notes(self) -> tuple[str, ...]:
        """A sentence for each channel that is no ECG."""
        return tuple(f"{name!r} is not an ECG, so it is not a lead" for name in self.not_ecg)

    @property
    def notes(self) -> tuple[str, ...]:
        """What else was left out: pulses, brief faults, and channels that are no ECG."""
        return (*self.channel_notes, *(note for lead in self._leads for note in lead.findings[1]))

    def summary(self) -> dict[str, Any]:
        """The leads, the other channels and the spoiled stretches, as plain values."""
        spoiled = [asdict(stretch) for stretch in self.stretches]
        return {"leads": self.lead_names, "not_ecg": self.not_ecg, "spoiled": spoiled}

    def __repr__(self) -> str:
        return f"<Screening of {self.recording.name!r}: leads {', '.join(self.lead_names)}>"


def screen_recording(
    recording: Source,
    *,
    all_leads: bool = False,
    full_scale_mv: Mapping[str, float] | None = None,
    rate_hz: float | None = None,
) -> Screening:
    """Choose a recording's ECG leads, and make gaps of clipping, lead-off and calibration pulses.

    Give it the recording before correction: a path, a recording, signals, or an array in mV with
    its ``rate_hz``. Only a few excerpts are read at first. If no channel holds an ECG, as with a
    test signal, nothing is cut out, and every channel stays a lead unless its name says otherwise.

    With ``all_leads``, or a list of signals, every voltage channel is a lead, whatever it holds.
    ``full_scale_mv`` gives the converter's limit by lead name, for leads that were resampled since.
    """
    with gathered() as cautions:
        source = as_recording(recording, rate_hz)
        # Leads are told apart by identity below, and a caller may have given one twice.
        source = replace(source, signals=tuple(map(replace, source.signals)))
        all_leads = all_leads or is_signals(recording)
        leads = _chosen_leads(source, all_leads)
        not_ecg = tuple(channel.name for channel in source.lead_channels if channel not in leads)
        leads = leads if all_leads else _in_step(leads)
    with_ecg = [survey for survey in leads.values() if survey.content == "ecg"]
    tallest = max(with_ecg, key=lambda survey: survey.qrs_mv, default=ChannelSurvey("no signal"))
    screened = {
        lead: _ScreenedLead(
            lead.in_millivolts(),
            number,
            [lead.name for lead in leads],
            np.fmin(survey.qrs_mv, tallest.qrs_mv),
            (full_scale_mv or {}).get(lead.name, np.nan),
        )
        for number, (lead, survey) in enumerate(leads.items())
        if with_ecg
    }
    others = [channel for channel in source.lead_channels if channel not in leads]
    not_leads = (*source.not_leads, *map(source.signals.index, others))
    source = replace(source, not_leads=not_leads, cautions=as_cautions(cautions))
    signals = tuple(screened[s].signal if s in screened else s for s in source.signals)
    return Screening(
        recording=replace(source, signals=signals),
        unscreened=source,
        not_ecg=not_ecg,
        qrs_mv=tuple(survey.qrs_mv for survey in leads.values()),
        clear_s=tallest.clear_s,
        _leads=tuple(screened.values()),
    )


def _chosen_leads(recording: Recording, all_leads: bool) -> dict[Signal, ChannelSurvey]:
    surveys = {channel: _survey(channel) for channel in recording.lead_channels}
    has_ecg = any(survey.content == "ecg" for survey in surveys.values())
    leads = {}
    for channel, survey in surveys.items():
        named_as_lead = has_lead_name(channel)
        # A dead lead keeps its place, so that the others keep their numbers.
        is_lead = survey.content == "ecg" or (named_as_lead and survey.content == "no signal")
        if is_lead or all_leads or not (has_ecg or has_other_name(channel)):
            leads[channel] = survey
        if is_lead or not has_ecg:
            continue
        found = f"{recording.name}: {channel.name!r} does not look like an ECG"
        if all_leads:
            caution("not-ecg", f"{found}, so its ST levels may mean nothing", channel.name)
        elif named_as_lead:  # It names no lead, so that it stays with the leads that are left.
            advice = "To analyse it all the same, choose it with `channels=`"
            caution("not-ecg", f"{found}, so it is left out. {advice}")
    can_tell = recording.duration_s >= _SHORTEST_JUDGED_S and any(
        lead.rate_hz >= SLOWEST_LEAD_HZ for lead in leads
    )
    if can_tell and not has_ecg:
        caution(
            "no-ecg",
            f"{recording.name}: no channel looks like an ECG. Check `channels=`, and the "
            "`sample_rate_hz=` or the replay's `speed=`",
        )
    return leads


def _in_step(leads: dict[Signal, ChannelSurvey]) -> dict[Signal, ChannelSurvey]:
    with_ecg = [lead for lead, survey in leads.items() if survey.content == "ecg"]
    found = late_leads([lead.in_millivolts() for lead in with_ecg])
    pass_on(found.values())
    late = [with_ecg[number] for number in found]
    return {lead: survey for lead, survey in leads.items() if lead not in late}


def _survey(channel: Signal) -> ChannelSurvey:
    if channel.rate_hz < SLOWEST_LEAD_HZ:
        return ChannelSurvey("no signal")
    return survey_channel(channel.in_millivolts())
