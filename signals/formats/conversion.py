"""Rewrites a recording or a response in another format, whole or in part."""

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from holterbench.signals.cautions import caution, gathered, pass_on
from holterbench.signals.dsp.resampling import at_rate
from holterbench.signals.errors import InputError, require_positive
from holterbench.signals.formats.limits import check_rate
from holterbench.signals.formats.options import ReadOptions
from holterbench.signals.formats.overrides import slowed
from holterbench.signals.formats.recording_files import (
    check_recording_output,
    read_recording,
    write_recording,
)
from holterbench.signals.formats.response_csv import is_response, read_responses, write_response
from holterbench.signals.output import PathLike
from holterbench.signals.progress import Progress, no_progress
from holterbench.signals.recording import Recording, with_gain
from holterbench.signals.response import FrequencyResponse


def convert(
    source: PathLike,
    target: PathLike,
    *,
    channels: Sequence[str] = (),
    start_s: float = 0.0,
    end_s: float | None = None,
    gain: float | None = None,
    speed: float = 1.0,
    rate_hz: float | None = None,
    force: bool = False,
    progress: Progress = no_progress,
    options: ReadOptions | None = None,
) -> Recording | FrequencyResponse:
    """Write ``source`` in the format that ``target``'s extension names, and return what it holds.

    The source is a recording or a response; of several leads' responses, the first is returned.
    Everything that is known of it goes into the new file. ``channels`` are those to keep, by name
    or by number from 0. ``speed`` is the replay speed at which the source was taken: the result is
    on recording time, as are ``start_s``, ``end_s`` and ``rate_hz``, to which every channel is
    resampled. ``gain`` is the scale of uncalibrated channels, in mV per unit.
    """
    require_positive("the speed", speed)
    options = options or ReadOptions()
    names = channels.split(",") if isinstance(channels, str) and channels else channels
    options = replace(options, channels=tuple(names) or options.channels)
    if is_response(source, options):
        if options.channels or start_s or (end_s, gain, rate_hz) != (None, None, None):
            raise InputError(
                f"{source}: the file is a response, so you cannot choose its channels or a span "
                "of time, or give `gain=` or `rate_hz=`"
            )
        if Path(target).suffix.lower() not in (".csv", ".tsv"):
            raise InputError(
                f"{target}: {source} is a response, which can be written only as .csv or .tsv"
            )
        responses = read_responses(source, speed=speed, options=options, need_phase=False)
        write_response(responses, target, force=force, inputs=[source])
        return responses[0]
    check_recording_output(target, force=force, inputs=[source])
    read = read_recording(source, options)
    recording = slowed(read, speed, is_replay=True)
    pass_on(each for each in recording.cautions if each not in read.cautions)
    (recording,) = with_gain([_span(recording, start_s, end_s)], gain)
    if rate_hz is not None:
        check_rate(rate_hz, "`rate_hz=`")
        signals = tuple(at_rate(signal, rate_hz) for signal in recording.signals)
        recording = replace(recording, signals=signals)
    with gathered() as of_writing:
        write_recording(recording, target, force=force, progress=progress)
    return replace(recording, cautions=(*recording.all_cautions(), *of_writing))


def _span(recording: Recording, start_s: float, end_s: float | None) -> Recording:
    if start_s == 0 and end_s is None:
        return recording
    lasts = f"{recording.name} lasts {recording.duration_s:.10g} s"
    if not 0 <= start_s < recording.duration_s:
        raise InputError(f"{lasts}, so it cannot start at {start_s:g} s")
    if end_s is not None and not end_s > start_s:
        raise InputError(f"the end, {end_s:g} s, must come after the start, {start_s:g} s")
    if end_s is not None and end_s > recording.duration_s:
        caution("span-beyond-end", f"{lasts}, so the result ends there, and not at {end_s:g} s")
    return recording.excerpt(start_s, math.inf if end_s is None else end_s)
