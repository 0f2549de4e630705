"""Bounds above anything real, so that a damaged header is refused before it costs time."""

from pathlib import Path

from holterbench.signals.errors import InputError
from holterbench.signals.recording import Recording

MAX_CHANNELS = 1024
MIN_RATE_HZ = 1e-6
MAX_RATE_HZ = 1e12
MAX_SAMPLES = 10**11
MAX_FRAME_SAMPLES = 1 << 24
"""In one WFDB frame or EDF data record, which is the least that can be read."""
MAX_TEXT_BYTES = 64 << 20
"""Of a text file that is read whole. A CSV recording is not."""
MAX_LINE_CHARACTERS = 1 << 20


def check_channels(count: int, place: object) -> None:
    if count < 1:
        raise InputError(f"{place}: holds no signal")
    if count > MAX_CHANNELS:
        raise InputError(f"{place}: {count} channels; the limit is {MAX_CHANNELS}")


def check_rate(rate_hz: float, place: object) -> None:
    if not MIN_RATE_HZ <= rate_hz <= MAX_RATE_HZ:
        raise InputError(
            f"{place}: a sample rate of {rate_hz:g} Hz; "
            f"the limits are {MIN_RATE_HZ:g} and {MAX_RATE_HZ:g} Hz"
        )


def check_length(samples: float, place: object) -> None:
    if not samples <= MAX_SAMPLES:
        raise InputError(f"{place}: too many samples; the limit is {MAX_SAMPLES:.0e} a channel")


def check_frame(samples: int, place: object) -> None:
    if samples > MAX_FRAME_SAMPLES:
        raise InputError(
            f"{place}: {samples} samples in a frame or record; the limit is {MAX_FRAME_SAMPLES}"
        )


def check_recording(recording: Recording, path: Path) -> None:
    check_channels(len(recording.signals), path)
    for signal in recording.signals:
        check_rate(signal.rate_hz, path)
        check_length(signal.length, path)
    if not any(signal.length for signal in recording.signals):
        raise InputError(f"{path}: holds no samples")
