"""The files of one study, opened and put on one time axis."""

from dataclasses import dataclass, replace
from datetime import date, datetime, time
from functools import partial
from pathlib import Path

import numpy as np

from holterbench.analysis.diary.reader import EVENT_MARK, Diary, diary_for
from holterbench.analysis.motility.buttons import button_events
from holterbench.analysis.motility.selection import has_pressure, pressure_channels
from holterbench.chain.chain import Chain
from holterbench.chain.model_file import Model, as_model
from holterbench.compensation.corrected import CorrectedRecording
from holterbench.compensation.correction.methods import model_polarity
from holterbench.compensation.intake import IntakeOptions, load_corrected
from holterbench.signals.arguments import also_named
from holterbench.signals.arrays import Floats
from holterbench.signals.cautions import Caution, caution, keeps_cautions
from holterbench.signals.errors import InputError
from holterbench.signals.formats.sources import Source, as_recording
from holterbench.signals.output import PathLike
from holterbench.signals.ph_selection import is_ph, ph_channel
from holterbench.signals.progress import Progress, no_progress
from holterbench.signals.recording import Event, Recording
from holterbench.signals.signal import Signal

_DAY_S = 86_400


@dataclass(frozen=True, eq=False, kw_only=True)
class StudyInputs:
    """The channels of one study, which begin together. Any may be absent.

    ``leads`` are in mV, and corrected if there is a model. ``uncorrected`` are then the same before
    correction, but the right way up. ``pressure`` runs from proximal to distal, and ``buttons`` are
    the presses on its monitor. ``notes`` say what was assumed in putting the files together. No
    output may replace one of ``files``.
    """

    taken: CorrectedRecording
    leads: tuple[Signal, ...] = ()
    uncorrected: tuple[Signal, ...] = ()
    ph: Signal | None = None
    pressure: tuple[Signal, ...] = ()
    buttons: tuple[Event, ...] = ()
    diary: Diary | None = None
    notes: tuple[str, ...] = ()
    files: tuple[Path, ...] = ()
    cautions: tuple[Caution, ...] = ()

    @property
    def main(self) -> CorrectedRecording:
        """The main file, with and without correction. ``taken`` is its older name."""
        return self.taken

    @property
    def name(self) -> str:
        """The main recording's name."""
        return self.main.recording.name

    @property
    def duration_s(self) -> float:
        """The longest channel's length, in s."""
        channels = (*self.main.recording.signals, *self.pressure, self.ph)
        return max(channel.duration_s for channel in channels if channel is not None)

    @property
    def start_time(self) -> time | None:
        """The clock at time 0, by the diary or else the recording."""
        return (self.diary and self.diary.start_time) or self.main.recording.start_time

    def __repr__(self) -> str:
        return f"<StudyInputs: {self.name}, {self.duration_s:.0f} s>"


@keeps_cautions
@also_named(model="chain")
def open_study(
    path: Source,
    chain: Model | None = None,
    *,
    diary: PathLike | None = None,
    ph: Source | None = None,
    pressure: Source | None = None,
    options: IntakeOptions | None = None,
    progress: Progress = no_progress,
) -> StudyInputs:
    """Open the files of a study, and put them on one time axis.

    ``path`` is a recording or the capture of a tape, and is opened as by `load_corrected`. The
    channels of ``ph`` and ``pressure`` replace its own of that kind. Without a ``diary``, event
    marks stand in for one.
    """
    options = options or IntakeOptions()
    loaded = _load_main(path, None if chain is None else as_model(chain), options, progress)
    main, reading = loaded.recording, options.reading.for_companion()
    notes: list[str] = []
    with_ph, with_pressure = (
        main if other is None else _aligned_with(as_recording(other, options=reading), main, notes)
        for other in (ph, pressure)
    )
    acid = ph_channel(with_ph) if ph is not None or any(map(is_ph, main.signals)) else None
    has_motility = pressure is not None or has_pressure(main)
    channels = pressure_channels(with_pressure) if has_motility else ()
    has_ecg = bool(main.lead_channels)
    # With nothing else to study, asking for the leads gives the error that says what is there.
    leads = main.leads() if has_ecg or (acid is None and not channels) else ()
    if not has_ecg and (unscaled := [s.name for s in main.uncalibrated if not is_ph(s)]):
        notes.append(
            f"No ECG was read from {', '.join(unscaled)}, because the file gives no calibration."
            " To read it as an ECG, give `gain=`."
        )
    sources = dict.fromkeys((main, with_ph, with_pressure))
    whole = replace(
        main,
        signals=tuple(signal for source in sources for signal in source.signals),
        events=tuple(dict.fromkeys(event for source in sources for event in source.events)),
    )
    written = diary_for(whole, diary, reading.date_order)
    buttons = button_events(with_pressure) if channels else ()
    return StudyInputs(
        taken=loaded,
        leads=leads,
        uncorrected=_upright(loaded) if leads else (),
        ph=acid,
        pressure=channels,
        buttons=tuple(event for event in buttons if event.text != EVENT_MARK),
        diary=written,
        notes=tuple(notes),
        files=tuple(file for source in (*sources, written) if source for file in source.files),
    )


def _load_main(
    path: Source, chain: Chain | None, options: IntakeOptions, progress: Progress
) -> CorrectedRecording:
    try:
        return load_corrected(path, chain, options=options, progress=progress)
    except InputError:
        if chain is None:
            raise
        recording = as_recording(path, options=options.reading)
        if any(map(_may_be_ecg, recording.signals)):
            raise
    caution("model-unused", f"{recording.name} holds no ECG, so the model is not used")
    return load_corrected(path, options=options)


def _upright(loaded: CorrectedRecording) -> tuple[Signal, ...]:
    """The leads before correction, if there is a model. Inversion is no distortion of ST."""
    if loaded.chain is None:
        return ()
    return tuple(
        lead.map(np.negative) if model_polarity(loaded.chain.for_lead(lead.name)) < 0 else lead
        for lead in loaded.uncorrected.leads()
    )


def _may_be_ecg(signal: Signal) -> bool:
    return signal.is_voltage or not (is_ph(signal) or has_pressure(Recording((signal,))))


def _aligned_with(other: Recording, main: Recording, notes: list[str]) -> Recording:
    """``other`` on the time axis of ``main``, by their clocks if both have one."""
    offset_s = _offset_s(other, main)
    if offset_s is None:
        notes.append(
            f"{other.name} is taken to begin with {main.name}, since one of them has no clock time."
        )
        return other
    if not offset_s:
        return other
    side = f"{abs(offset_s):g} s {'after' if offset_s > 0 else 'before'} {main.name}"
    if not -other.duration_s < offset_s < main.duration_s:
        raise InputError(f"by their clocks {other.name} begins {side}, so they share no time")
    cut = ", and that part is left out" if offset_s < 0 else ""
    notes.append(f"By their clocks {other.name} begins {side}{cut}.")
    moved = (replace(event, time_s=event.time_s + offset_s) for event in other.events)
    return replace(
        other,
        signals=tuple(_delayed(signal, offset_s) for signal in other.signals),
        events=tuple(event for event in moved if event.time_s >= 0),
    )


def _offset_s(other: Recording, main: Recording) -> float | None:
    if other.start_time is None or main.start_time is None:
        return None
    if other.start_date and main.start_date:
        began = datetime.combine(other.start_date, other.start_time)
        return (began - datetime.combine(main.start_date, main.start_time)).total_seconds()
    began, main_began = (datetime.combine(date.min, t) for t in (other.start_time, main.start_time))
    return ((began - main_began).total_seconds() + _DAY_S / 2) % _DAY_S - _DAY_S / 2


def _delayed(signal: Signal, offset_s: float) -> Signal:
    count = round(offset_s * signal.rate_hz)
    reader = partial(_read_delayed, signal, count)
    return replace(signal, reader=reader, length=max(len(signal) + count, 0))


def _read_delayed(signal: Signal, count: int, start: int, stop: int) -> Floats:
    return signal.read(start - count, stop - count)
