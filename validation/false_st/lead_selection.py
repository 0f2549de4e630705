"""Which leads and beats of an undistorted ECG are measured, and what is said of the rest."""

from collections.abc import Sequence, Sized

from holterbench.analysis.beats.finder import find_beats
from holterbench.analysis.screening.content import survey_channel
from holterbench.signals.arrays import Floats
from holterbench.signals.cautions import warn
from holterbench.signals.errors import InputError
from holterbench.signals.recording import SLOWEST_LEAD_HZ, Recording
from holterbench.signals.signal import Signal

MIN_BEATS = 3


def ecg_leads(recording: Recording, left_out: list[str]) -> list[Signal]:
    """The leads, less those such as respiration, which are added to ``left_out``."""
    leads = recording.leads()
    others = [
        s
        for s in leads
        if s.rate_hz >= SLOWEST_LEAD_HZ and survey_channel(s).content == "slow wave"
    ]
    if len(others) == len(leads):
        return list(leads)
    left_out += [f"{recording.name}, {other.name}: not an ECG" for other in others]
    return [lead for lead in leads if lead not in others]


def normal_boundaries(leads: Sequence[Signal]) -> tuple[Floats, Floats]:
    """The QRS onset and J point of each normal beat, in seconds."""
    beats = find_beats(leads)
    return beats.qrs_onset_s[beats.normal], beats.j_point_s[beats.normal]


def report_left_out(kept: Sized, reasons: Sequence[str]) -> None:
    """Warn of each lead or recording that was left out, or refuse if none was kept."""
    if not len(kept):
        raise InputError("; ".join(reasons[:3]) or "no recording was given")
    for reason in reasons:
        warn(f"left out {reason}")
