"""The user's options that hold for every format: rate, channels and units."""

import re
from dataclasses import replace

from holterbench.signals.formats.options import Reading
from holterbench.signals.recording import Recording
from holterbench.signals.signal import Signal
from holterbench.signals.units import MILLIVOLTS_PER_UNIT, UNCALIBRATED, is_known_unit, names_lead


def overruled(recording: Recording, reading: Reading, *, is_table: bool) -> Recording:
    options = reading.options
    if options.sample_rate_hz:
        fastest_hz = max(signal.rate_hz for signal in recording.signals)
        recording = slowed(recording, fastest_hz / options.sample_rate_hz)
    if options.channels:
        recording = recording.only(options.channels)
    for name, unit in sorted(reading.units.items()):
        chosen = [recording.channel(name)] if name else _taking(unit, recording, reading)
        signals = tuple(replace(s, unit=unit) if s in chosen else s for s in recording.signals)
        recording = replace(recording, signals=signals)
    for signal in filter(_has_unknown_unit, recording.signals):
        cause = f"{signal.name!r} is in {signal.unit!r}, which is no known unit; give `unit=`"
        if is_table and all(map(_has_unknown_unit, recording.signals)):
            raise reading.refusal(cause)
        reading.doubt(cause)
    return recording


def slowed(recording: Recording, factor: float) -> Recording:
    """The same samples, taken to last ``factor`` times as long."""
    if factor == 1:
        return recording
    return replace(
        recording,
        signals=tuple(
            replace(s, rate_hz=float(f"{s.rate_hz / factor:.15g}")) for s in recording.signals
        ),
        events=tuple(
            replace(e, time_s=e.time_s * factor, duration_s=e.duration_s * factor)
            for e in recording.events
        ),
    )


def _taking(unit: str, recording: Recording, reading: Reading) -> list[Signal]:
    """A unit with no name is for channels that lack a known one, or have one of its kind."""
    lacking = [s for s in recording.signals if s.unit == UNCALIBRATED or _has_unknown_unit(s)]
    is_voltage = unit in MILLIVOLTS_PER_UNIT or unit == UNCALIBRATED
    alike = [s for s in recording.signals if s.is_voltage and is_voltage]
    if lacking and (changed := [s.name for s in alike if s.unit != unit]):
        reading.doubt(
            f"`unit=` overrules the stated unit of {', '.join(changed)} too; name channels"
        )
    return [*lacking, *alike] or list(recording.signals)


def _has_unknown_unit(signal: Signal) -> bool:
    """Only a lead's unit matters, or a voltage's whose prefix was lost in another encoding."""
    is_voltage = names_lead(signal.name) or re.fullmatch(r".{1,3}[vV]", signal.unit)
    return bool(is_voltage) and not is_known_unit(signal.unit)
