"""Which of a recording's channels are pressures."""

import re
from dataclasses import replace

from holterbench.signals.cautions import warn
from holterbench.signals.dsp.resampling import at_one_rate
from holterbench.signals.errors import InputError
from holterbench.signals.recording import Recording
from holterbench.signals.signal import Signal
from holterbench.signals.units import MMHG_PER_UNIT, UNCALIBRATED, canonical_unit


def in_mmhg(channel: Signal) -> Signal:
    if channel.unit not in MMHG_PER_UNIT:
        raise InputError(
            f"channel {channel.name!r} is in {channel.unit or 'no stated unit'}, "
            f"not in {', '.join(MMHG_PER_UNIT)}"
        )
    factor = MMHG_PER_UNIT[channel.unit]
    return channel if factor == 1 else channel.map(lambda samples: samples * factor, "mmHg")


def has_pressure(recording: Recording) -> bool:
    return any(_with_unit(signal).unit in MMHG_PER_UNIT for signal in recording.signals)


def pressure_channels(recording: Recording) -> tuple[Signal, ...]:
    """Find the pressures among a recording's channels.

    Parameters
    ----------
    recording : Recording
        Its pressure channels must stand in order from proximal to distal.

    Returns
    -------
    tuple of Signal
        Those channels, in mmHg and at one rate.
    """
    signals = map(_with_unit, recording.signals)
    channels = tuple(in_mmhg(signal) for signal in signals if signal.unit in MMHG_PER_UNIT)
    if not channels:
        held = ", ".join(f"{s.name} ({s.unit or 'no unit'})" for s in recording.signals)
        raise InputError(
            f"{recording.name}: no pressure channel; it holds {held or 'no signal'}. "
            f"State the unit ({', '.join(MMHG_PER_UNIT)}), as in 'distal (mmHg)'"
        )
    channels = at_one_rate(channels)
    first, last = channels[0].name, channels[-1].name
    if "dist" in first.casefold() and "prox" in last.casefold():
        warn(
            f"{recording.name}: {first!r} comes before {last!r}, "
            "so the channels are taken in reverse order"
        )
        return channels[::-1]
    return channels


def _with_unit(signal: Signal) -> Signal:
    """A heading such as ``distal_kPa`` states its unit too."""
    unit = canonical_unit(re.split(r"[\s_/]", signal.name)[-1])
    named = signal.unit == UNCALIBRATED and unit in MMHG_PER_UNIT
    return replace(signal, unit=unit) if named else signal
