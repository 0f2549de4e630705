"""What audio files have no field for, kept as JSON in a WAV chunk or a FLAC comment."""

import json
import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from holterbench.signals.cautions import caution
from holterbench.signals.errors import InputError
from holterbench.signals.formats.json_document import parse_json
from holterbench.signals.formats.notes import stored_comments
from holterbench.signals.formats.tables.companion import recording_facts, with_facts
from holterbench.signals.recording import Recording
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
            **recording_facts(recording, stored_comments(recording)),
        }
    )


def restore(plain: Recording, text: str, path: Path) -> Recording:
    """Give a recording, read as fractions of full scale, what `describe` said of it."""
    try:
        stored = parse_json(text)
        if stored["holterbench"] != _VERSION:
            raise ValueError(f"version {stored['holterbench']} is not known to this release")
        rate_hz, channels = float(stored["rate_hz"]), stored["channels"]
        shape = len(plain.signals), plain.signals[0].rate_hz
        if (len(channels), nominal_rate_hz(rate_hz)) != shape:
            caution(
                "unread-notes",
                f"{path.name}: the file was edited after it was written, so its stored scale and "
                "notes are not used. Give its scale with `gain=`, or write it again from its "
                "source",
            )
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
        return with_facts(replace(plain, signals=tuple(signals)), stored)
    except (ValueError, KeyError, TypeError, OverflowError) as error:
        raise InputError(f"{path}: its stored description cannot be read: {error}") from error


def _scaled(signal: Signal, full_scale: float) -> Signal:
    if not math.isfinite(full_scale):
        raise ValueError("a full scale is not a number")
    return signal if full_scale == 1 else signal.map(lambda samples: samples * full_scale)
