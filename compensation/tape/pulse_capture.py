"""What a fit is given: a recorder's output on recording time, even if it is a tape's replay."""

import os
from dataclasses import dataclass, replace

from holterbench.chain.tape.layout import TapeLayout
from holterbench.compensation.tape.capture import capture_layout
from holterbench.compensation.tape.lead_scale import SEARCHED_S
from holterbench.compensation.tape.time_base import DEFAULT_RATE_HZ, recover_time_base
from holterbench.signals.calibration.trains import LOWEST_RATE_HZ
from holterbench.signals.captures import is_audio
from holterbench.signals.cautions import gathered
from holterbench.signals.errors import InputError, require_positive
from holterbench.signals.formats.options import ReadOptions
from holterbench.signals.formats.sources import (
    Source,
    Sources,
    as_recorded,
    as_recording,
    as_sources,
)
from holterbench.signals.output import PathLike
from holterbench.signals.recording import Recording

REVERSED_REFUSAL = (
    "a reversed replay cannot be fitted, so capture the tape's start running forwards"
)


@dataclass(frozen=True)
class PulseCapture:
    """The ECG channels of a capture, on recording time and ready for a model to be fitted to them.

    ``speed`` is that of their replay. ``mv_per_unit`` is the first one's scale, if a ``.tape.toml``
    states it; it has not been applied.
    """

    recording: Recording
    speed: float
    mv_per_unit: float | None = None


def open_pulse_capture(
    path: PathLike,
    *,
    speed: float | None = None,
    tracks: str | None = None,
    replay_time: bool = False,
    options: ReadOptions | None = None,
    whole: bool = False,
) -> PulseCapture:
    """Open a plain recording, a replay, or a tape capture whose tracks are described.

    ``speed`` is the nominal replay speed, which a timing track refines. ``tracks`` gives each
    channel's role, as ``"ecg,ecg,ph,timing"``, in place of a ``.tape.toml``. ``replay_time`` says
    that the file is in replay time; an audio file is taken to be so anyway, if it is sampled fast
    enough. A timing track is followed for 20 recorded minutes, or to its end with ``whole``.
    """
    if speed is not None:
        require_positive("the replay speed", speed)
    elif replay_time:
        raise InputError("`replay_time=True` needs `speed=`")
    with gathered() as cautions:
        capture = as_recording(path, options=options)
        if layout := capture_layout(path, tracks=tracks, speed=speed):
            opened = _from_tape(capture, layout, path, whole)
        else:
            speed = speed or 1.0
            is_fast = is_audio(path) and capture.signals[0].rate_hz / speed >= LOWEST_RATE_HZ
            slowed = tuple(replace(s, rate_hz=s.rate_hz / speed) for s in capture.signals)
            capture = replace(capture, signals=slowed) if replay_time or is_fast else capture
            opened = PulseCapture(capture, speed)
    return replace(opened, recording=replace(opened.recording, cautions=tuple(cautions)))


def recorder_output(
    source: Source, speed: float, rate_hz: float | None, *, whole: bool = False
) -> PulseCapture:
    """The output that a fit was given. A path is opened as the `fit` command opens it.

    A ``speed`` of 1 is every fit's default, so it gives way to a capture's own.
    """
    stated = None if speed == 1 else speed
    if isinstance(source, str | os.PathLike):
        source, stated = open_pulse_capture(source, speed=stated, whole=whole), None
    speed = getattr(source, "speed", 1.0) if stated is None else stated
    require_positive("the replay speed", speed)
    return PulseCapture(as_recorded(source, rate_hz), speed, getattr(source, "mv_per_unit", None))


def recorder_outputs(
    sources: Sources, speed: float, rate_hz: float | None, *, whole: bool = False
) -> tuple[list[Recording], float]:
    """One or more outputs, each in mV if its tape states a scale, and the first one's speed."""
    given = as_sources(sources, rows_are_leads=True)
    if not given:
        raise InputError("no recording was given")
    opened = [recorder_output(each, speed, rate_hz, whole=whole) for each in given]
    recordings = [
        each.recording.calibrated(each.mv_per_unit) if each.mv_per_unit else each.recording
        for each in opened
    ]
    return recordings, opened[0].speed


def _from_tape(capture: Recording, layout: TapeLayout, path: PathLike, whole: bool) -> PulseCapture:
    if layout.reversed:
        raise InputError(f"{path}: {REVERSED_REFUSAL}")
    if layout.speed is None:
        raise InputError(f"{path} states no replay speed. Give it with `speed=`")
    # Twice the searched time allows for blank tape, and spares following a whole day's tone.
    start = capture if whole else capture.excerpt(0, 2 * SEARCHED_S / layout.speed)
    base = recover_time_base(start, layout, layout.speed)
    leads = (
        replace(
            base.lead(capture.signals[number], DEFAULT_RATE_HZ),
            name=layout.tracks[number].name or capture.signals[number].name,
        )
        for number in layout.channels("ecg")
    )
    recording = Recording(tuple(leads), capture.name, files=(*capture.files, *layout.files))
    scales = (layout.tracks[number].mv_per_unit for number in layout.channels("ecg"))
    return PulseCapture(recording, base.timing.speed, next(scales, None))
