"""What goes onto a tape: two leads through a front end, pH, event marks and a leader of pulses."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime, time, timedelta

import numpy as np

from holterbench.chain.chain import Chain
from holterbench.chain.stages.rational import HighPass
from holterbench.signals.arrays import Floats
from holterbench.signals.cautions import caution
from holterbench.signals.dsp.resampling import resampled
from holterbench.signals.errors import (
    InputError,
    require_between,
    require_positive_fields,
)
from holterbench.signals.formats.wfdb.annotations import AnnotatedEvent
from holterbench.signals.ph_selection import is_ph, ph_channel
from holterbench.signals.recording import Recording
from holterbench.signals.signal import Signal

ECG_TRACKS = 2
PULSE_PERIOD_S = 1.0

_PULSE_S = 0.4, 0.6  # its rise and its fall, within a period
_OPENING_S = 4.0


def tape_leads(recording: Recording) -> tuple[Signal, ...]:
    others = tuple(signal for signal in recording.signals if not is_ph(signal))
    leads = replace(recording, signals=others or recording.signals).leads()
    if len(leads) > ECG_TRACKS:
        left = ", ".join(repr(lead.name) for lead in leads[ECG_TRACKS:])
        text = f"{recording.name}: the tape has two ECG tracks, so it leaves out {left}"
        caution("left-off-tape", text)
    return leads[:ECG_TRACKS]


def tape_ph(recording: Recording, ph: Signal | None, duration_s: float) -> Signal | None:
    """``ph`` if given, or else the recording's own, if it has one."""
    if ph is None and any(map(is_ph, recording.signals)):
        ph = ph_channel(recording)
    if ph is None:
        return None
    if not len(ph):
        raise InputError("the pH signal holds no sample")
    if ph.duration_s < duration_s - 1:
        caution(
            "ph-ends-early",
            f"the pH ends at {ph.duration_s:g} s of the ECG's {duration_s:g} s, so its track is "
            "blank after that",
        )
    elif ph.duration_s > duration_s + 1 + 1 / ph.rate_hz:
        caution(
            "left-off-tape",
            f"the tape ends with the ECG at {duration_s:g} s, so it leaves out the rest of the "
            f"pH's {ph.duration_s:g} s",
        )
    return ph


def mark_times_s(recording: Recording, events_s: Sequence[float], duration_s: float) -> list[float]:
    for time_s in events_s:
        if not 0 <= time_s < duration_s:
            raise InputError(f"an event at {time_s:g} s is outside the ECG's {duration_s:g} s")
    marks = (event for event in recording.events if not isinstance(event, AnnotatedEvent))
    return [*events_s, *(e.time_s for e in marks if 0 <= e.time_s < duration_s)]


def with_leader(lead: Signal, leader_s: float) -> Signal:
    """The lead in mV, after 1 mV pulses of 200 ms, one a second."""
    count = round(leader_s * lead.rate_hz)
    if not count:
        return lead
    phase_s = np.arange(count) / lead.rate_hz % PULSE_PERIOD_S
    inside_s = np.minimum(phase_s - _PULSE_S[0], _PULSE_S[1] - phase_s)
    pulses = np.clip(0.5 + inside_s * lead.rate_hz, 0, 1)  # edges keep their time between samples
    # The pulses stand on the lead's own level: a step up to an offset would saturate the tape.
    opening = lead.excerpt(0, _OPENING_S).samples
    if not np.isnan(opening).all():
        pulses += np.nanmean(opening)

    def read(start: int, stop: int) -> Floats:
        after = lead.read(max(start - count, 0), max(stop - count, 0))
        return np.concatenate([pulses[start:stop], after])

    return replace(lead, reader=read, length=count + len(lead))


def tape_clock(recording: Recording, leader_s: float) -> tuple[time | None, date | None]:
    """When the tape starts, so that the ECG keeps its own clock time after a leader."""
    if recording.start_time is None:
        return None, recording.start_date
    start = datetime.combine(recording.start_date or date(2000, 1, 2), recording.start_time)
    start -= timedelta(seconds=leader_s)
    return start.time(), recording.start_date and start.date()


_SAMPLES_PER_MAINS_CYCLE = 4


@dataclass(frozen=True)
class FrontEnd:
    """Two electrodes, each AC-coupled to a buffer, and the mains that they pick up.

    One electrode has ``imbalance_ohm`` more than the other, so they divide the body's peak
    ``common_mode_v`` unequally, which makes it a differential signal. All the defaults are assumed.
    """

    mains_hz: float = 50.0
    common_mode_v: float = 0.5
    imbalance_ohm: float = 20e3
    electrode_ohm: float = 10e3
    coupling_farad: float = 330e-9
    input_ohm: float = 100e6
    input_farad: float = 20e-12

    def __post_init__(self) -> None:
        require_between("mains", self.mains_hz, 10, 100, "Hz")
        require_positive_fields(self, "coupling_farad", "input_ohm")
        for name in ("common_mode_v", "imbalance_ohm", "electrode_ohm", "input_farad"):
            if not 0 <= getattr(self, name) < math.inf:
                raise InputError(f"{name} must be a number from 0 up, not {getattr(self, name):g}")

    @property
    def corner_hz(self) -> float:
        """The coupling's high-pass corner, in Hz."""
        return 1 / (2 * math.pi * self.input_ohm * self.coupling_farad)

    @property
    def interference_mv(self) -> float:
        """The peak of the differential voltage that the common-mode mains becomes."""
        s = 2j * math.pi * self.mains_hz
        admittance = 1 / self.input_ohm + s * self.input_farad
        series_ohm = self.electrode_ohm + 1 / (s * self.coupling_farad)
        one, other = (1 / (1 + admittance * (series_ohm + z)) for z in (0, self.imbalance_ohm))
        return 1000 * self.common_mode_v * abs(one - other)

    def ahead_of(self, chain: Chain) -> Chain:
        """Put the coupling's high-pass in front of a recorder."""
        return replace(chain, record=(HighPass(self.corner_hz), *chain.record))

    def with_mains(self, lead: Signal) -> Signal:
        """Add the interference to a lead in mV, at a higher sample rate if the mains needs one."""
        factor = math.ceil(_SAMPLES_PER_MAINS_CYCLE * self.mains_hz / lead.rate_hz)
        last_s, rate_hz = (len(lead) - 1) / lead.rate_hz, lead.rate_hz * factor
        if factor > 1:
            lead = resampled(lead, lambda t: np.minimum(t, last_s), len(lead) * factor, rate_hz)

        def read(start: int, stop: int) -> Floats:
            turns = np.arange(start, stop) * (self.mains_hz / rate_hz) % 1
            return lead.read(start, stop) + self.interference_mv * np.sin(2 * np.pi * turns)

        return replace(lead, reader=read)
