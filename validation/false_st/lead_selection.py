"""Which leads and beats of undistorted ECGs are measured, and what is said of the rest."""

from collections.abc import Callable, Sequence
from typing import TypeVar

from holterbench.analysis.beats.finder import Beats, find_beats
from holterbench.analysis.screening.content import survey_channel
from holterbench.analysis.screening.stated_filters import high_pass_cautions
from holterbench.signals.arrays import Floats
from holterbench.signals.cautions import Caution, pass_on
from holterbench.signals.errors import InputError
from holterbench.signals.formats.sources import Sources, as_recording, as_sources
from holterbench.signals.progress import Progress
from holterbench.signals.recording import SLOWEST_LEAD_HZ, Recording
from holterbench.signals.signal import Signal

MIN_BEATS = 3

_Measured = TypeVar("_Measured")


def as_recordings(sources: Sources, rate_hz: float | None = None) -> list[Recording]:
    return [as_recording(source, rate_hz) for source in as_sources(sources)]


def measure_each_lead(
    recordings: Sequence[Recording],
    measure: Callable[[str, Signal, Beats], _Measured | None],
    step: str,
    progress: Progress,
    too_few: str = "too few measurable normal beats",
) -> tuple[list[_Measured], tuple[str, ...]]:
    """What ``measure`` makes of each ECG lead, and the reasons why others were left out.

    It is given the recording's name, the lead and its beats, and gives None if those are too few.
    """
    results: list[_Measured] = []
    left_out: dict[str, Caution] = {}

    def leave_out(what: str, reason: str, lead: str = "") -> None:
        left_out[reason] = Caution("left-out", f"a {what} was left out. {reason}", lead)

    for done, recording in enumerate(recordings):
        try:
            channels = recording.leads()
        except InputError as error:
            leave_out("recording", str(error))
            continue
        leads = [lead for lead in channels if not _is_slow_wave(lead)] or list(channels)
        for other in (channel for channel in channels if channel not in leads):
            leave_out("channel", f"{recording.name}, {other.name}: not an ECG", other.name)
        for each in high_pass_cautions(leads):
            found = f"{recording.name}: {each.partition('. ')[0]}"
            pass_on([each.reworded(f"{found}. This test needs an undistorted ECG, so use another")])
        beats = find_beats(leads)
        for number, lead in enumerate(leads):
            progress(step, (done + number / len(leads)) / len(recordings))
            if (result := measure(recording.name, lead, beats)) is None:
                leave_out("lead", f"{recording.name}, {lead.name}: {too_few}", lead.name)
            else:
                results.append(result)
    progress(step, 1.0)
    if not results:
        raise InputError("; ".join(list(left_out)[:3]) or "no recording was given")
    pass_on(left_out.values())
    return results, tuple(left_out)


def normal_boundaries(leads: Sequence[Signal] | Beats) -> tuple[Floats, Floats]:
    """The QRS onset and J point of each normal beat, in seconds."""
    beats = leads if isinstance(leads, Beats) else find_beats(leads)
    return beats.qrs_onset_s[beats.normal], beats.j_point_s[beats.normal]


def _is_slow_wave(channel: Signal) -> bool:
    return channel.rate_hz >= SLOWEST_LEAD_HZ and survey_channel(channel).content == "slow wave"
