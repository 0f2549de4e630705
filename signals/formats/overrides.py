"""The user's options that hold for every format: rate, channels and units."""

import math
import re
from collections.abc import Iterable
from dataclasses import replace

from holterbench.signals.cautions import Caution
from holterbench.signals.formats.options import Reading
from holterbench.signals.lineage import StatedFilters
from holterbench.signals.recording import Recording
from holterbench.signals.signal import Signal
from holterbench.signals.units import MILLIVOLTS_PER_UNIT, UNCALIBRATED, is_known_unit, names_lead

_CLOCK_TOLERANCE = 0.02  # a judgement: less than a corner is ever known to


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
        cause = (
            f"{signal.name!r} is in {signal.unit!r}, which is not a known unit. Give its unit "
            "with `unit=`"
        )
        if is_table and all(map(_has_unknown_unit, recording.signals)):
            raise reading.refusal(cause)
        reading.caution("unknown-unit", cause, signal.name)
    return recording


def slowed(recording: Recording, factor: float, *, is_replay: bool = False) -> Recording:
    """The same samples, taken to last ``factor`` times as long.

    The filters that a replay's file states were in replay time, so their corners move too. A rate
    that was merely misstated leaves them where they are.
    """
    if factor == 1:
        return recording

    def moved(cautions: Iterable[Caution]) -> tuple[Caution, ...]:
        return tuple(
            Caution(c.code, c, c.lead, c.span_s and (c.span_s[0] * factor, c.span_s[1] * factor))
            for c in cautions
        )

    def slow(signal: Signal) -> Signal:
        return replace(
            signal,
            rate_hz=float(f"{signal.rate_hz / factor:.15g}"),
            stated_filters=_lowered(signal.stated_filters, factor if is_replay else 1),
            cautions=moved(signal.cautions),
            checks=(lambda: moved(each for check in signal.checks for each in check()),),
        )

    cautions = moved(recording.cautions)
    is_corrected = any(signal.correction for signal in recording.signals)
    if is_corrected and abs(math.log(factor)) > _CLOCK_TOLERANCE:
        text = (
            f"{recording.name} was corrected at {factor:.4g} times the sample rate that it is now "
            "given, so the correction acted at the wrong frequencies, and its intervals do not "
            "hold. Set the rate or the speed first, and then correct"
        )
        cautions += (Caution("corrected-at-other-rate", text),)
    return replace(
        recording,
        signals=tuple(map(slow, recording.signals)),
        events=tuple(
            replace(e, time_s=e.time_s * factor, duration_s=e.duration_s * factor)
            for e in recording.events
        ),
        cautions=cautions,
    )


def _lowered(filters: StatedFilters, factor: float) -> StatedFilters:
    corners = filters.high_pass_hz, filters.low_pass_hz, filters.notch_hz
    high, low, notch = (hz and hz / factor for hz in corners)
    return StatedFilters(high, low, notch, filters.other)


def _taking(unit: str, recording: Recording, reading: Reading) -> list[Signal]:
    """The channels that a unit with no name applies to: those with none, or one of its kind."""
    lacking = [s for s in recording.signals if s.unit == UNCALIBRATED or _has_unknown_unit(s)]
    is_voltage = unit in MILLIVOLTS_PER_UNIT or unit == UNCALIBRATED
    alike = [s for s in recording.signals if s.is_voltage and is_voltage]
    if lacking and (changed := [s.name for s in alike if s.unit != unit]):
        reading.caution(
            "unit-overruled",
            f"`unit=` also overrules the stated unit of {', '.join(changed)}. To keep the stated "
            "unit, name the channels that yours is for, as in `unit=ECG=uV`",
        )
    return [*lacking, *alike] or list(recording.signals)


def _has_unknown_unit(signal: Signal) -> bool:
    """Whether a lead's unit is unknown, or a voltage's prefix was lost in another encoding."""
    is_voltage = names_lead(signal.name) or re.fullmatch(r".{1,3}[vV]", signal.unit)
    return bool(is_voltage) and not is_known_unit(signal.unit)
