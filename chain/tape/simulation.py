"""The four replay outputs of a whole tape: two ECG tracks, pH and timing.

It follows the Medilog thesis and its data sheets, and has not been compared with a physical tape.
The file's ±1 is ±5 V. Tracks 1 and 2 give 0.5 V for 1 mV. Track 3 is the pH demodulator's output, 4
V times the duty cycle, or its input, pulses of ±2 V. Track 4 is a 60 Hz tone of 2 V peak, which
doubles for 1 s at an event.

- Transport. Published: speed within 2%. Assumed: the defaults, and the form of an event mark.
- Antimony electrode. Published: 438 mV at pH 7.15, 200 mV at pH 2.49, and -15 mV for a skin
  reference. Assumed: a drift of 0.4 mV an hour.
- pH modulator. Published: pulse-width modulation of 5-50 mV, DC to 3 Hz, 30 dB S/N. Assumed: a 25
  Hz carrier at 25-75% duty, with no delay or non-linearity.
- Mains pick-up. Published: AC-coupled buffers, after Pallas-Areny, Colominas and Rosell, "An
  Improved Buffer for Bioelectric Signals". Assumed: 100 MΩ, 20 pF and 330 nF. Correction does not
  undo their 0.005 Hz corner.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from holterbench.chain.model_file import Model, as_model
from holterbench.chain.simulation import simulate_signal
from holterbench.chain.tape import inputs as tape_inputs
from holterbench.chain.tape import pwm
from holterbench.chain.tape.inputs import FrontEnd
from holterbench.chain.tape.layout import TapeLayout, Track, save_layout
from holterbench.chain.tape.ph_electrode import PhElectrode
from holterbench.chain.tape.ph_track import PhTrack
from holterbench.chain.tape.timing_track import timing_track
from holterbench.chain.tape.transport import TapePass, Transport
from holterbench.signals.arguments import also_named
from holterbench.signals.arrays import Floats
from holterbench.signals.captures import layout_path
from holterbench.signals.cautions import Caution, keeps_cautions, pass_on
from holterbench.signals.errors import InputError, require_positive
from holterbench.signals.formats import write_recording
from holterbench.signals.formats.sources import Source, as_recording
from holterbench.signals.output import PathLike, output_folder
from holterbench.signals.progress import Progress, no_progress
from holterbench.signals.recording import Recording
from holterbench.signals.signal import Signal, samples_at
from holterbench.signals.units import UNCALIBRATED

FULL_SCALE_V = 5.0
_DASH8_ECG_HZ = 6500 / 32.59
_DASH8_PH_HZ = 2.73
"""The DASH-8 converter's rates in the Medilog thesis (4.3), on recording time."""

_TOP_CODE = 1 << 11
_PH_AVERAGED = 10


def _digitised(volts: Signal) -> Signal:
    """As the DASH-8 converts: 12 bits over ±5 V."""
    step_v = FULL_SCALE_V / _TOP_CODE
    return volts.map(lambda v: np.clip(np.rint(v / step_v), -_TOP_CODE, _TOP_CODE - 1) * step_v)


def _digitised_ph(volts: Signal) -> Signal:
    """Readings at 2.73 Hz, averaged in tens. Each mean is held over the time that it covers."""
    codes, step = _digitised(volts), volts.rate_hz / _DASH8_PH_HZ

    def read(start: int, stop: int) -> Floats:
        group = (np.arange(start, stop) / (step * _PH_AVERAGED)).astype(int)
        readings = np.arange(group[0] * _PH_AVERAGED, (group[-1] + 1) * _PH_AVERAGED)
        index = np.minimum(((readings + 0.5) * step).astype(int), len(codes) - 1)
        values = samples_at(codes, index)
        return np.asarray(values.reshape(-1, _PH_AVERAGED).mean(axis=1)[group - group[0]])

    return replace(volts, reader=read)


_ECG_V_PER_MV = 0.5
_PH_TRACK, _TIMING_TRACK = 2, 3
# Samples for each recorded second.
_USUAL_RATE_HZ = 400.0
_MIN_RATE_HZ = 160.0
_MAX_RATE_HZ = 200_000.0


@dataclass(frozen=True, eq=False)
class SimulatedTape:
    """The replay of a simulated tape, and its ground truth.

    ``capture`` holds the four outputs, in replay time and in fractions of ±5 V, and ``layout`` is
    what a user would know of it. The truth is never saved: the ``transport``'s speed errors, each
    dropout's start and end in recording time, and the ``leader_s`` of calibration pulses before the
    input.
    """

    capture: Recording
    layout: TapeLayout
    transport: Transport
    dropouts_s: tuple[tuple[float, float], ...]
    leader_s: float
    cautions: tuple[Caution, ...] = ()

    def __post_init__(self) -> None:
        # The capture keeps the cautions too, but not their spans, since it runs on replay time.
        if untimed := tuple(Caution(each.code, each, each.lead) for each in self.cautions):
            object.__setattr__(self, "capture", replace(self.capture, cautions=untimed))

    def __repr__(self) -> str:
        return f"<SimulatedTape: {self.capture.duration_s:.1f} s at ×{self.layout.speed:g}>"


@also_named(model="chain")
@keeps_cautions
def simulate_tape(
    recording: Source,
    chain: Model,
    *,
    ph: Signal | None = None,
    transport: Transport | None = None,
    reverse: bool = False,
    linear: bool = False,
    seed: int = 0,
    replay_rate_hz: float | None = None,
    events_s: Sequence[float] = (),
    cal_pulses: int = 0,
    pulse_train: bool = False,
    electrode: PhElectrode | None = None,
    front_end: FrontEnd | None = None,
    dash8: bool = False,
    rate_hz: float | None = None,
) -> SimulatedTape:
    """Record two leads, pH and a timing tone on a tape, and replay it.

    The first two leads pass through the model, and through ``front_end`` if one is given. ``ph`` is
    by default the recording's own, and ``electrode`` that of the Medilog thesis. A track with
    nothing to hold is blank. ``cal_pulses`` pulses of 1 mV, one a second, precede the recording,
    and ``events_s`` are marked beside its own events.

    ``linear`` leaves out noise and saturation, and makes the default transport a perfect one.
    ``seed`` picks the noise and a typical transport's faults. ``replay_rate_hz`` is the capture's
    sample rate, by default 400 times the speed. ``pulse_train`` captures the pH demodulator's input
    in place of its output. ``dash8`` digitises as the DASH-8 did: 12 bits over ±5 V, with the pH
    averaged in tens. Only an array needs ``rate_hz``.
    """
    if cal_pulses < 0:
        raise InputError(f"the number of calibration pulses cannot be {cal_pulses}")
    recording, chain = as_recording(recording, rate_hz), as_model(chain)
    leads = tape_inputs.tape_leads(recording)
    ecg_s, leader_s = max(s.duration_s for s in leads), cal_pulses * tape_inputs.PULSE_PERIOD_S
    if ecg_s < 1:
        raise InputError(f"{recording.name}: {ecg_s:g} s of ECG is too short for a tape")
    ph = tape_inputs.tape_ph(recording, ph, ecg_s)
    if pulse_train and ph is None:
        raise InputError(f"{recording.name}: there is no pH to make a pulse train of. Give `ph=`")
    marks_s = [leader_s + t for t in tape_inputs.mark_times_s(recording, events_s, ecg_s)]
    replay_rate_hz = _replay_rate_hz(
        replay_rate_hz, chain.speed, dash8=dash8, pulse_train=pulse_train
    )
    transport = transport or (Transport() if linear else Transport.typical(seed))
    replay = TapePass(transport, leader_s + ecg_s, replay_rate_hz / chain.speed, linear, seed)

    tracks = [Track("unused", f"blank {number + 1}") for number in range(_TIMING_TRACK)]
    volts = [_blank_track(replay, number) for number in range(_TIMING_TRACK)]
    for number, lead in enumerate(leads):
        tracks[number] = Track("ecg", lead.name, FULL_SCALE_V / _ECG_V_PER_MV)
        recorder = chain.for_lead(lead.name)
        if front_end:
            recorder, lead = front_end.ahead_of(recorder), front_end.with_mains(lead)
        source = tape_inputs.with_leader(lead, leader_s)
        mv = simulate_signal(source, recorder, linear=linear, reverse=reverse, seed=(seed, number))
        volts[number] = replay.with_dropouts(replay.warped(mv)).map(
            lambda v: v * _ECG_V_PER_MV, "V"
        )
    tracks.append(Track("timing", "timing"))
    volts.append(timing_track(replay, marks_s, _TIMING_TRACK))
    volts = [track.map(np.negative) if reverse else track for track in volts]
    volts = [_digitised(track) if dash8 else track for track in volts]
    calibration = None
    if ph is not None:
        channel = PhTrack(ph, electrode or PhElectrode(), replay, leader_s, inverted=reverse)
        pass_on(channel.limiting())
        tracks[_PH_TRACK] = Track("pwm" if pulse_train else "ph", "pH")
        volts[_PH_TRACK] = _ph_output(channel, pulse_train=pulse_train, dash8=dash8)
        calibration = channel.calibration(None if pulse_train else FULL_SCALE_V)

    signals = tuple(
        _captured(signal, track.name, replay_rate_hz, reverse=reverse)
        for signal, track in zip(volts, tracks, strict=True)
    )
    direction = ", reversed" if reverse else ""
    note = f"simulated tape through {chain.name} at x{chain.speed:g}{direction}"
    clock = tape_inputs.tape_clock(recording, leader_s)
    return SimulatedTape(
        Recording(signals, recording.name, comments=(note,), files=recording.files + chain.files),
        TapeLayout(tuple(tracks), chain.speed, reverse, *clock, calibration),
        transport,
        tuple(zip(replay.dropouts.start_s.tolist(), replay.dropouts.end_s.tolist(), strict=True)),
        leader_s,
    )


def save_tape(
    tape: SimulatedTape,
    path: PathLike,
    *,
    force: bool = False,
    inputs: Iterable[PathLike] = (),
    progress: Progress = no_progress,
) -> None:
    """Write a capture, as ``.wav`` or ``.flac``, and its ``.tape.toml``: both or neither.

    ``force`` replaces files that exist, but never ``inputs`` or the tape's own sources.
    """
    target = Path(path)
    if target.suffix.lower() not in (".wav", ".flac"):
        raise InputError(f"{target}: a tape capture is written as .wav or .flac")
    names, protected = (target.name, layout_path(target).name), (*tape.capture.files, *inputs)
    with output_folder(target.parent, names, force=force, inputs=protected) as scratch:
        write_recording(tape.capture, scratch / names[0], progress=progress)
        save_layout(tape.layout, scratch / names[1])


def _replay_rate_hz(
    asked_hz: float | None, speed: float, *, dash8: bool, pulse_train: bool
) -> float:
    usual_hz = round((_DASH8_ECG_HZ if dash8 else _USUAL_RATE_HZ) * speed)
    rate_hz = usual_hz if asked_hz is None else asked_hz
    require_positive("the capture's rate", rate_hz)
    min_hz = speed * (3 / pwm.EDGE_S if pulse_train else _MIN_RATE_HZ)
    if not min_hz <= rate_hz <= _MAX_RATE_HZ * speed:
        raise InputError(
            f"at ×{speed:g} the {'pulse train' if pulse_train else 'tape'} needs a rate "
            f"(`replay_rate_hz=`) from {math.ceil(min_hz)} to {_MAX_RATE_HZ * speed:.0f} Hz, "
            f"not {rate_hz:g}"
        )
    return float(rate_hz)


def _blank_track(replay: TapePass, number: int) -> Signal:
    silence = Signal(lambda start, stop: np.zeros(stop - start), replay.length, replay.rate_hz, "V")
    return replay.with_noise(silence, _ECG_V_PER_MV, number)


def _ph_output(channel: PhTrack, *, pulse_train: bool, dash8: bool) -> Signal:
    if pulse_train:
        train = channel.pulse_train(_PH_TRACK)
        return _digitised(train) if dash8 else train
    output = _digitised_ph(channel.demodulated()) if dash8 else channel.demodulated()
    return output.map(np.nan_to_num)  # without a carrier the demodulator rests at 0 V


def _captured(volts: Signal, name: str, replay_rate_hz: float, *, reverse: bool) -> Signal:
    def read(start: int, stop: int) -> Floats:
        if reverse:
            return volts.read(len(volts) - stop, len(volts) - start)[::-1] / FULL_SCALE_V
        return volts.read(start, stop) / FULL_SCALE_V

    return Signal(read, len(volts), replay_rate_hz, UNCALIBRATED, name)
