"""Telling whether a file is a capture of a tape's replay, and what its tracks hold."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from holterbench.chain.chain import Chain
from holterbench.chain.tape.layout import (
    BufferReadings,
    PhCalibration,
    TapeLayout,
    Track,
    load_layout,
)
from holterbench.compensation.tape.lead_scale import scale_from_pulses
from holterbench.compensation.tape.track_survey import survey
from holterbench.signals.captures import is_described_capture, layout_path
from holterbench.signals.cautions import caution
from holterbench.signals.errors import InputError, require_positive
from holterbench.signals.formats.toml_document import located
from holterbench.signals.output import PathLike
from holterbench.signals.recording import Recording

_HIGHEST_ECG_RATE_HZ = 4000.0

Buffers = Mapping[float, float] | str


def capture_layout(
    path: PathLike,
    *,
    tracks: Sequence[str] | str | None = None,
    speed: float | None = None,
    reverse: bool = False,
    mv_per_unit: float | None = None,
    buffers: Buffers | None = None,
    buffers_after: Buffers | None = None,
) -> TapeLayout | None:
    """The layout of a tape capture, or None for a recording that is not one.

    A capture is an audio file with a ``.tape.toml`` beside it, or any file whose ``tracks`` are
    given. Arguments override the ``.tape.toml``, as `IntakeOptions` explains.
    """
    layout = load_layout(layout_path(path)) if is_described_capture(path) else None
    if tracks is not None:
        with located("`tracks=`"):
            layout = _with_roles(layout, tracks)
    if layout is None:
        return None
    if mv_per_unit is not None:
        require_positive("the gain", mv_per_unit)
        scaled = (
            replace(track, mv_per_unit=mv_per_unit) if track.role == "ecg" else track
            for track in layout.tracks
        )
        layout = replace(layout, tracks=tuple(scaled))
    return replace(
        layout,
        speed=layout.speed if speed is None else speed,
        reversed=layout.reversed or reverse,
        calibration=_calibration(layout.calibration, buffers, buffers_after),
    )


def on_recording_time(recording: Recording, chain: Chain) -> Recording:
    """Make sure that an audio file with no layout is no replay; scale it by pulses if need be."""
    advice = (
        "name its tracks, as in `tracks='ecg,ecg,ph,timing'`, or describe them in "
        f"{layout_path(recording.files[0]).name}"
    )
    for number, signal in enumerate(recording.signals, 1):
        if chain.speed > 1 and survey(signal, chain.speed).has_timing_tone:
            raise InputError(
                f"channel {number} of {recording.files[0]} holds a timing tone, so this is a tape "
                f"capture. To restore it, {advice}"
            )
    if len(recording.uncalibrated) < len(recording.signals):
        if chain.speed > 1 and recording.signals[0].rate_hz > _HIGHEST_ECG_RATE_HZ:
            caution(
                "maybe-a-replay",
                f"{recording.name} is sampled as fast as a tape's replay, but it is taken to be "
                f"on recording time. If it is a replay, {advice}",
            )
        return recording
    scales = [scale_from_pulses(s, chain.for_lead(s.name)) for s in recording.signals]
    leads = [scale.apply(s) for scale, s in zip(scales, recording.signals, strict=True) if scale]
    if len(leads) < len(scales):
        raise InputError(
            f"{recording.files[0]} has no unit and no 1 mV pulses at its start, so its scale is "
            "unknown. Give it in mV per unit with `gain=`. If the file is a tape's replay, "
            f"{advice}"
        )
    return replace(recording, signals=tuple(leads))


def _with_roles(layout: TapeLayout | None, given: Sequence[str] | str) -> TapeLayout:
    """Tracks keep their names and scales, role by role in order, wherever they now stand."""
    names = given.split(",") if isinstance(given, str) else given
    roles: list[Any] = [role.strip().lower() for role in names]
    stored = dict(enumerate(layout.tracks if layout else ()))
    unmoved = {n: track for n, track in stored.items() if roles[n : n + 1] == [track.role]}
    spare = [track for n, track in stored.items() if n not in unmoved]
    moved = {role: iter([track for track in spare if track.role == role]) for role in roles}
    tracks = [unmoved.get(n) or next(moved[role], Track(role)) for n, role in enumerate(roles)]
    return replace(layout, tracks=tuple(tracks)) if layout else TapeLayout(tuple(tracks))


def _calibration(
    stored: PhCalibration | None, before: Buffers | None, after: Buffers | None
) -> PhCalibration | None:
    if before is not None:
        # Stored readings from after the study go with the stored ones from before it.
        readings = _readings("`buffers=`", before)
        stored = replace(stored, before=readings, after=None) if stored else PhCalibration(readings)
    if after is None:
        return stored
    if stored is None:
        raise InputError(
            "`buffers_after=` needs the readings from before the study. Give those with `buffers=`"
        )
    return replace(stored, after=_readings("`buffers_after=`", after))


def _readings(argument: str, given: Buffers) -> BufferReadings:
    with located(argument):
        try:
            pairs: Any = (
                [pair.split("=") for pair in given.split(",")]
                if isinstance(given, str)
                else given.items()
            )
            ph, level = zip(*((float(ph), float(level)) for ph, level in pairs), strict=True)
        except ValueError:
            raise InputError(
                f"cannot read {given!r}. Write pH=level for each of two buffers, as in "
                "7.01=0.62,1.07=0.11"
            ) from None
        return BufferReadings(ph, level)
