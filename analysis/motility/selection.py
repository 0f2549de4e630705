"""Which of a recording's channels are pressures."""

import re
from dataclasses import replace

from holterbench.signals.cautions import Caution, pass_on
from holterbench.signals.dsp.resampling import at_one_rate
from holterbench.signals.errors import InputError
from holterbench.signals.formats.sources import Source, as_recording
from holterbench.signals.recording import Recording
from holterbench.signals.signal import Signal
from holterbench.signals.units import MMHG_PER_UNIT, UNCALIBRATED, canonical_unit


def in_mmhg(channel: Signal) -> Signal:
    if channel.unit not in MMHG_PER_UNIT:
        raise InputError(
            f"channel {channel.name!r} is in {channel.unit or 'no stated unit'}, so it is not a "
            f"pressure. Its unit must be one of {', '.join(MMHG_PER_UNIT)}"
        )
    factor = MMHG_PER_UNIT[channel.unit]
    return channel if factor == 1 else channel.map(lambda samples: samples * factor, "mmHg")


def has_pressure(recording: Recording) -> bool:
    return any(_with_unit(signal).unit in MMHG_PER_UNIT for signal in recording.signals)


def pressure_channels(recording: Source) -> tuple[Signal, ...]:
    """A recording's pressures, in mmHg and at one rate. They must run from proximal to distal."""
    recording = as_recording(recording)
    signals = map(_with_unit, recording.signals)
    channels = tuple(in_mmhg(signal) for signal in signals if signal.unit in MMHG_PER_UNIT)
    if not channels:
        held = ", ".join(f"{s.name} ({s.unit or 'no unit'})" for s in recording.signals)
        raise InputError(
            f"{recording.name}: no pressure channel; it holds {held or 'no signal'}. "
            f"State the unit ({', '.join(MMHG_PER_UNIT)}), as in 'distal (mmHg)'"
        )
    first, last, own = channels[0].name, channels[-1].name, []
    if "dist" in first.casefold() and "prox" in last.casefold():
        text = f"{first!r} comes before {last!r}, so the channels are taken in reverse order"
        channels, own = channels[::-1], [Caution("channel-order", f"{recording.name}: {text}")]
        pass_on(own)
    names = {"", *(channel.name for channel in channels)}
    cautions = (*(each for each in recording.cautions if each.lead in names), *own)
    return tuple(replace(channel, cautions=cautions) for channel in at_one_rate(channels))


def _with_unit(signal: Signal) -> Signal:
    """A heading such as ``distal_kPa`` states its unit too."""
    unit = canonical_unit(re.split(r"[\s_/]", signal.name)[-1])
    named = signal.unit == UNCALIBRATED and unit in MMHG_PER_UNIT
    return replace(signal, unit=unit) if named else signal
