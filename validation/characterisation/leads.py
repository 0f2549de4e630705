"""What each lead of a recorder's exports holds of a programme: its tones and its waveforms."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from holterbench.instruments.programmes.full import GAIN, LARGE_SINE
from holterbench.instruments.programmes.programme import Programme, ProgrammePiece
from holterbench.instruments.replay.leads import synced_channels
from holterbench.instruments.replay.linearity import REFUSED_DISTORTION
from holterbench.instruments.replay.loop_through import LoopThrough
from holterbench.instruments.replay.measurement import (
    MeasuredLead,
    ProgrammeMeasurement,
    measured_leads,
)
from holterbench.instruments.replay.sync import NoProgrammeError
from holterbench.instruments.replay.waveforms import (
    RecordedWaveform,
    find_waveforms,
    on_recording_time,
)
from holterbench.signals.arrays import Complexes, Floats
from holterbench.signals.cautions import caution
from holterbench.signals.errors import InputError
from holterbench.signals.plurals import counted, joined
from holterbench.signals.recording import Recording
from holterbench.signals.response import FrequencyResponse
from holterbench.signals.signal import Signal
from holterbench.signals.units import MILLIVOLTS_PER_UNIT

GAIN_HZ = 5.0

_PAUSE_S = 20.0  # a generator may pause this long before each segment
_EARLY_S = 8.0  # the search for waveforms starts this long before the tones should end
_LIMB_LEAD = re.compile(r"\b(i{1,3}|av[rlf])\b", re.I)


@dataclass(frozen=True, eq=False)
class RecordedLead:
    """One lead: the ``measurement`` of its tones, its ``signal``, and the waveforms found.

    ``wiring`` is the signed share of the played signal that it shows, and ``digitiser`` is the
    response of a loop-through.
    """

    measurement: ProgrammeMeasurement
    signal: Signal
    waveforms: Mapping[str, RecordedWaveform]
    wiring: float
    digitiser: FrequencyResponse | None

    @property
    def name(self) -> str:
        return self.measurement.response.lead

    @property
    def mv_per_unit(self) -> float | None:
        """The scale that it claims. A tape, a scope and an uncalibrated file claim none."""
        if self.measurement.response.measured_gain is None:
            return None
        return MILLIVOLTS_PER_UNIT[self.signal.unit]

    @property
    def linear(self) -> bool:
        """Whether a filter can describe it. Slight overdrive, as a tape has, does not count."""
        named = any(each.code == "non-linear" for each in self.measurement.cautions)
        return not named and self.measurement.distortion_pct <= 100 * REFUSED_DISTORTION

    @cached_property
    def gain(self) -> tuple[float, float]:
        """The output for each mV played at 5 Hz, and its standard uncertainty."""
        if sine := self.waveforms.get(GAIN):
            gains = 4 * np.abs(np.fft.rfft(sine.rows, norm="forward")[:, 1]) / sine.waveform.size_mv
            return float(gains.mean()), float(gains.std(ddof=1) / np.sqrt(len(gains)))
        response = self.measurement.response
        at = np.log(GAIN_HZ), np.log(response.frequency_hz)
        gain, sd = (np.interp(*at, np.asarray(each)) for each in (response.gain, response.gain_sd))
        scale = self.measurement.output_per_mv
        return float(scale * gain), float(scale * sd)

    @property
    def scale(self) -> float:
        """The output that stands for 1 mV. A median filter takes more from 5 Hz than from 10 Hz."""
        return self.gain[0] if self.linear else self.measurement.output_per_mv

    def digitiser_response(self, frequency_hz: Floats) -> Complexes:
        """At frequencies of recording time. It is 1 without a loop-through."""
        if self.digitiser is None:
            return np.ones(len(frequency_hz), dtype=np.complex128)
        known = self.digitiser
        log = np.log(known.gain) + 1j * np.unwrap(np.radians(known.phase_deg))
        known_hz = np.log(known.frequency_hz / self.measurement.speed)
        wanted_hz = np.log(np.append(np.maximum(frequency_hz, 1e-9), GAIN_HZ))
        values = np.exp(np.interp(wanted_hz, known_hz, log))
        return np.asarray(values[:-1] / abs(values[-1]))


def recorded_leads(
    exports: Sequence[Recording],
    programme: Programme,
    channel: int | str | None,
    loop_through: LoopThrough | None,
    *,
    from_scope: bool = False,
) -> list[RecordedLead]:
    """Every lead that holds the programme, from an export of each piece in any order."""
    first, *pieces = programme.pieces
    if not exports:
        raise InputError("there is no export to analyse")
    if len(exports) > 1 and not pieces:
        raise InputError(
            f"this programme is in one piece, so give one export of it, not {len(exports)}"
        )
    with_tones = _export_with_tones(exports, programme, channel) if pieces else exports[0]
    measured = measured_leads(with_tones, programme, channel, loop_through, None, tolerant=True)
    others = [each for each in exports if each is not with_tones]
    held = _pieces_held(others, pieces, with_tones, measured[0])
    leads = []
    for lead in measured:
        measurement = _of_scope(lead.measurement) if from_scope else lead.measurement
        signal = with_tones.signals[measurement.channel - 1]
        waveforms = _after_tones(signal, first, lead)
        for piece, export in held:
            waveforms |= _in_piece(export, piece, with_tones, lead)
        leads.append(RecordedLead(measurement, signal, waveforms, lead.wiring, lead.digitiser))
    _caution_of_missing_waveforms(leads, programme)
    if channel is None:
        _caution_of_silent_leads(leads, with_tones)
    return leads


def _of_scope(measurement: ProgrammeMeasurement) -> ProgrammeMeasurement:
    """A scope's volts and clock are not the recorder's."""
    bare = replace(
        measurement.response,
        measured_gain=None,
        clock_error_ppm=None,
        sample_rate_hz=None,
        speed=None,
    )
    return replace(measurement, response=bare)


def _export_with_tones(
    exports: Sequence[Recording], programme: Programme, channel: int | str | None
) -> Recording:
    faults = []
    for export in exports:
        try:
            synced_channels(export, programme, channel)
        except NoProgrammeError:
            continue
        except InputError as fault:
            faults.append(f" In {export.name}: {fault}")
        else:
            return export
    raise InputError(
        "piece 1 is in none of the exports, and the other pieces cannot be read without its tones."
        f" Record it again, and start the recorder before the player.{''.join(faults[:1])}"
    )


def _pieces_held(
    exports: Sequence[Recording],
    pieces: Sequence[ProgrammePiece],
    with_tones: Recording,
    lead: MeasuredLead,
) -> list[tuple[ProgrammePiece, Recording]]:
    """Pair each export with the piece that has the largest share of its waveforms in it."""
    held: dict[int, Recording] = {}
    for export in exports:
        shares = [len(_in_piece(export, p, with_tones, lead)) / len(p.segments) for p in pieces]
        best = int(np.argmax(shares))
        if shares[best] and best not in held:
            held[best] = export
            continue
        found = f"piece {best + 2} a second time" if shares[best] else "none of the other pieces"
        caution("export-not-used", f"{export.name} holds {found}, so it was not used")
    return [(pieces[index], export) for index, export in sorted(held.items())]


def _in_piece(
    export: Recording, piece: ProgrammePiece, with_tones: Recording, lead: MeasuredLead
) -> dict[str, RecordedWaveform]:
    """The lead is the channel of the same name as that of the tones, or else of the same number."""
    number = lead.measurement.channel
    own = with_tones.signals[number - 1]
    namesakes = [each for each in export.signals if each.name == own.name]
    signals = namesakes if len(namesakes) == 1 else export.signals[number - 1 : number]
    if not signals:
        return {}
    scale = MILLIVOLTS_PER_UNIT.get(signals[0].unit, 1) / MILLIVOLTS_PER_UNIT.get(own.unit, 1)
    return _waveforms(signals[0].map(lambda samples: scale * samples), piece, lead, 0.0)


def _after_tones(
    signal: Signal, piece: ProgrammePiece, lead: MeasuredLead
) -> dict[str, RecordedWaveform]:
    measurement = lead.measurement
    tones_s = sum(each.duration_s for each in piece.segments if each.pilot_mv)
    lost_s = sum(max(loss.duration_s, 0) for loss in measurement.losses)
    start_s = measurement.start_s * measurement.speed + tones_s - lost_s - _EARLY_S
    return _waveforms(signal, piece, lead, start_s)


def _waveforms(
    signal: Signal, piece: ProgrammePiece, lead: MeasuredLead, start_s: float
) -> dict[str, RecordedWaveform]:
    segments = [each for each in piece.segments if each.waveform]
    if not segments:
        return {}
    end_s = start_s + sum(each.duration_s + _PAUSE_S for each in segments) + 3 * _PAUSE_S
    excerpt = on_recording_time(signal, lead.measurement.speed, start_s, end_s)
    return find_waveforms(excerpt, segments, np.sign(lead.wiring) * lead.measurement.output_per_mv)


def _caution_of_missing_waveforms(leads: Sequence[RecordedLead], programme: Programme) -> None:
    played = [each for each in programme.segments if each.waveform]
    missing = [each for each in played if any(each.name not in x.waveforms for x in leads)]
    if not missing:
        return
    ecgs = sum(each.waveform is not None and each.waveform.kind == "ecg" for each in missing)
    others = [each.name for each in missing if each.waveform and each.waveform.kind != "ecg"]
    names = joined([counted(ecgs, "ECG")] * bool(ecgs) + others)
    advice = "Check that the export runs to the programme's end, and has no long gap"
    if [each.name for each in missing] == [LARGE_SINE]:
        advice += ". If so, the recorder blanks or wraps round on a large signal"
    if len(programme.pieces) > 1:
        numbers = joined(map(str, sorted({each.piece for each in missing})))
        advice = f"Give an export of every piece, and record these again if need be: {numbers}"
    caution(
        "programme-incomplete",
        f"some of the programme was not found in the recording ({names}), so the tests that need"
        f" it were not made, or were made in part. {advice}",
    )


def _caution_of_silent_leads(leads: Sequence[RecordedLead], export: Recording) -> None:
    """A limb lead is rightly silent when its two electrodes are joined."""
    if leads[0].mv_per_unit is None:
        return
    named = {
        each.lead for each in leads[0].measurement.cautions if each.code == "lead-not-measured"
    }
    for signal in export.lead_channels:
        is_known = any(signal is lead.signal for lead in leads) or signal.name in named
        if not is_known and not _LIMB_LEAD.search(signal.name):
            caution(
                "lead-not-measured",
                f"{signal.name} holds little or none of the programme, so it was not tested. If it"
                " was connected, it is faulty",
                signal.name,
            )
