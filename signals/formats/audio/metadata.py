"""What audio files have no field for, kept as JSON in a WAV chunk or a FLAC comment."""

import json
import math
from collections.abc import Sequence
from dataclasses import replace
from datetime import date, time
from pathlib import Path

from holterbench.signals.cautions import warn
from holterbench.signals.errors import InputError
from holterbench.signals.recording import Event, Recording
from holterbench.signals.signal import Signal

CHUNK_ID = b"hbch"
OPENING = '{"holterbench": '
_VERSION = 1


def nominal_rate_hz(rate_hz: float) -> int:
    """An audio header holds whole rates only."""
    return max(round(rate_hz), 1)


def describe(recording: Recording, full_scales: Sequence[float]) -> str:
    return json.dumps(
        {
            "holterbench": _VERSION,
            "rate_hz": float(recording.signals[0].rate_hz),
            "channels": [
                {"name": s.name, "unit": s.unit, "samples": int(s.length), "full_scale": scale}
                for s, scale in zip(recording.signals, full_scales, strict=True)
            ],
            "start_time": recording.start_time and recording.start_time.isoformat(),
            "start_date": recording.start_date and recording.start_date.isoformat(),
            "events": [[float(e.time_s), e.text, float(e.duration_s)] for e in recording.events],
            "comments": recording.comments,
        }
    )


def restore(plain: Recording, text: str, path: Path) -> Recording:
    """Give a recording, read as fractions of full scale, what `describe` said of it."""
    try:
        stored = json.loads(text)
        if stored["holterbench"] != _VERSION:
            raise ValueError(f"version {stored['holterbench']} is not known to this release")
        rate_hz, channels = float(stored["rate_hz"]), stored["channels"]
        shape = len(plain.signals), plain.signals[0].rate_hz
        if (len(channels), nominal_rate_hz(rate_hz)) != shape:
            warn(f"{path}: was edited after it was written, so its stored scale is not used")
            return plain
        signals = [
            replace(
                _scaled(signal, float(channel["full_scale"])),
                length=min(abs(int(channel["samples"])), signal.length),
                rate_hz=rate_hz,
                unit=str(channel["unit"]),
                name=str(channel["name"]),
            )
            for signal, channel in zip(plain.signals, channels, strict=True)
        ]
        return replace(
            plain,
            signals=tuple(signals),
            start_time=stored["start_time"] and time.fromisoformat(stored["start_time"]),
            start_date=stored["start_date"] and date.fromisoformat(stored["start_date"]),
            events=tuple(Event(float(t), str(note), float(d)) for t, note, d in stored["events"]),
            comments=tuple(map(str, stored["comments"])),
        )
    except (ValueError, KeyError, TypeError, OverflowError) as error:
        raise InputError(f"{path}: its stored description cannot be read: {error}") from error


def _scaled(signal: Signal, full_scale: float) -> Signal:
    if not math.isfinite(full_scale):
        raise ValueError("a full scale is not a number")
    return signal if full_scale == 1 else signal.map(lambda samples: samples * full_scale)
