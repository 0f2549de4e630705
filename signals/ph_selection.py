"""Finding the pH among a recording's channels."""

from holterbench.signals.cautions import caution
from holterbench.signals.errors import InputError
from holterbench.signals.recording import Recording
from holterbench.signals.signal import Signal
from holterbench.signals.units import UNCALIBRATED, names_ph


def is_ph(signal: Signal) -> bool:
    """Whether its unit or name is pH, or it has no unit and a name like "distal pH" or "pH2"."""
    if signal.unit == "pH" or signal.name.strip().lower() == "ph":
        return True
    return signal.unit == UNCALIBRATED and names_ph(signal.name)


def ph_channel(recording: Recording, name: str | None = None) -> Signal:
    """The channel ``name``, or else the one labelled as pH, or a lone channel with no unit."""
    if name is not None:
        return recording.channel(name)
    found = [signal for signal in recording.signals if is_ph(signal)]
    if len(found) > 1:
        caution(
            "several-ph-channels",
            f"{recording.name} has {len(found)} pH channels, and only {found[0].name!r} is "
            "analysed. Choose another with `channels=`",
        )
    if found:
        return found[0]
    if [signal.unit for signal in recording.signals] == [UNCALIBRATED]:
        return recording.signals[0]
    held = ", ".join(f"{signal.name} ({signal.unit})" for signal in recording.signals)
    raise InputError(
        f"{recording.name}: no channel is named pH or is in pH. The recording holds {held}"
    )
