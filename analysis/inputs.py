"""The channels that an analysis works on, from whatever a user has in hand."""

from collections.abc import Iterable
from dataclasses import replace
from os import PathLike

from holterbench.signals.captures import is_described_capture, layout_path
from holterbench.signals.cautions import pass_on
from holterbench.signals.errors import InputError
from holterbench.signals.formats.sources import Source, as_recording
from holterbench.signals.recording import Recording
from holterbench.signals.signal import Signal

_STANDARD_NAMES = {
    n.lower(): n
    for n in ["I", "II", "III", "aVR", "aVL", "aVF", "V1", "V2", "V3", "V4", "V5", "V6"]
}


def is_signals(source: Source) -> bool:
    """Whether the caller chose the channels, so that none may be added or left out."""
    given = source if isinstance(source, list | tuple) else [source]
    return all(isinstance(each, Signal) for each in given)


def as_leads(source: Source, rate_hz: float | None = None) -> tuple[Signal, ...]:
    """Exactly the signals given, or else the recording's ECG leads."""
    recording = as_recording(source, rate_hz)
    return recording.signals if is_signals(source) else recording.leads()


def as_recording_in(unit: str, source: Source, rate_hz: float | None) -> Recording:
    """As `as_recording`, but a bare array is in ``unit``, not in mV, and a raw tape is refused."""
    recording = as_recording(source, rate_hz)
    # A restored tape names its description among its files.
    for file in filter(is_described_capture, recording.files):
        if layout_path(file) not in recording.files:
            raise InputError(
                f"{file} is a tape capture, so its tracks are neither calibrated nor on recording "
                "time. Open it with load_corrected and its recorder's model, and analyse the result"
            )
    held = getattr(source, "recording", source)
    if is_signals(source) or isinstance(held, str | PathLike | Recording):
        return recording
    signals = (
        replace(signal, unit=unit, name=signal.name.replace("lead ", "channel "))
        for signal in recording.signals
    )
    return replace(recording, signals=tuple(signals))


def pass_on_checks(channels: Iterable[Signal]) -> None:
    """Add the cautions that show only in the samples. Call it last, so that they are read once."""
    for channel in channels:
        pass_on(each for each in channel.all_cautions() if each not in channel.cautions)


def usual_spelling(lead: str) -> str:
    """Such as "aVR" for "avr", and on one line."""
    name = " ".join("".join(c if c.isprintable() else " " for c in lead).split())
    return _STANDARD_NAMES.get(name.lower(), name)


def lead_label(number: int, name: str) -> str:
    name = usual_spelling(name)
    return f"lead {number}" if name in ("", f"lead {number}") else f"lead {number} ({name})"
