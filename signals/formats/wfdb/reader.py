"""Reads a WFDB record of one segment or many."""

import re
from bisect import bisect_right
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from holterbench.signals.arrays import Floats
from holterbench.signals.cautions import caution
from holterbench.signals.errors import InputError
from holterbench.signals.formats.binary import caution_cut_short
from holterbench.signals.formats.dates import parse_start
from holterbench.signals.formats.json_document import parse_json
from holterbench.signals.formats.limits import check_gaps
from holterbench.signals.formats.options import Reading
from holterbench.signals.formats.wfdb.annotations import annotation_path, read_annotations
from holterbench.signals.formats.wfdb.header import (
    ABSENT,
    EVENT_NOTE,
    LENGTHS_NOTE,
    WfdbHeader,
    read_header,
)
from holterbench.signals.formats.wfdb.samples import frames_held, signal_reader
from holterbench.signals.recording import Event, Recording
from holterbench.signals.signal import Signal
from holterbench.signals.units import MILLIVOLTS_PER_UNIT


def read_wfdb(reading: Reading) -> Recording:
    path, reading.layout = reading.path, "wfdb"
    header = read_header(path)
    signals, files = _join_segments(header) if header.segments else _open_segment(header)
    promised_s = (header.frames - 0.5) / header.frame_rate_hz
    cut_short = any(signal.duration_s < promised_s for signal in signals)
    events, comments = [], []
    for comment in header.comments:
        # A note that someone has edited beyond use stays a comment.
        with suppress(ValueError, TypeError):
            if comment.startswith(EVENT_NOTE):
                time_s, duration_s, text = parse_json(comment.removeprefix(EVENT_NOTE))
                events.append(Event(float(time_s), str(text), float(duration_s)))
                continue
            if comment.startswith(LENGTHS_NOTE):
                lengths = map(int, comment.removeprefix(LENGTHS_NOTE).split())
                signals = [
                    replace(signal, length=min(abs(length), signal.length))
                    for signal, length in zip(signals, lengths, strict=True)
                ]
                continue
        comments.append(comment)
    annotated, annotation_files = _annotated_events(header, reading)
    # In a header, a time of two fields is minutes and seconds.
    start = re.sub(r"^(\d+:\d+)(?![\d:])", r"0:\1", re.sub(r" 0+/0+/0+$", "", header.start))
    return reading.recording(
        signals,
        *parse_start(start, reading, "dmy"),
        events=tuple(sorted([*events, *annotated], key=lambda event: event.time_s)),
        comments=tuple(comments),
        files=tuple(dict.fromkeys([*files, *annotation_files])),
        cut_short=cut_short,
    )


def _annotated_events(header: WfdbHeader, reading: Reading) -> tuple[tuple[Event, ...], list[Path]]:
    """The events in the annotation file, and that file.

    If the user did not ask for the file, a fault in it only draws a caution.
    """
    asked = reading.options.annotator
    file = annotation_path(header.path, asked or "atr")
    if asked == "none" or not (asked or file.is_file()):
        return (), []
    try:
        events = read_annotations(header.path, asked or "atr").events()
    except InputError as error:
        if asked:
            raise
        cause = str(error).replace(str(file), file.name)
        caution("data-left-out", f"{cause}, so its events are left out")
        return (), []
    reading.assume(f"the annotations in {file.name} that are not beats are its events")
    return events, [file]


def _open_segment(header: WfdbHeader) -> tuple[list[Signal], list[Path]]:
    signals, files = [], [header.path]
    lost: dict[str, list[str]] = {}
    short: dict[Path, int] = {}
    for index, line in enumerate(header.signals):
        file = header.path.parent / line.file_name
        if line.file_name == ABSENT or line.sample_format == 0:
            continue
        if not file.is_file():
            lost.setdefault(line.file_name, []).append(line.name)
            continue
        held = frames_held(header, index)
        if held < header.frames:
            short[file] = held
        frames = min(header.frames or held, held)
        reader, check = signal_reader(header, index, held)
        stored = Signal(
            reader,
            max(min(frames, held - line.skew_frames), 0) * line.per_frame,
            header.frame_rate_hz * line.per_frame,
            line.unit,
            line.name,
            checks=(check,),
        )
        signals.append(replace(stored, reader=stored.read, length=frames * line.per_frame))
        files.append(file)
    if lost and not signals:
        raise InputError(f"{header.path}: its signal file {next(iter(lost))} is missing")
    for name, channels in lost.items():
        caution(
            "data-left-out",
            f"{header.path.name}: {name} is missing, so its channels are left out: "
            f"{', '.join(channels)}",
        )
    for file, held in short.items():
        if held:
            caution_cut_short(file, f"{held} of the {header.frames} frames in its header")
    return signals, files


def _join_segments(header: WfdbHeader) -> tuple[list[Signal], list[Path]]:
    """Signals are matched by name where a layout segment leads, and otherwise by position."""
    by_name = header.segments[0][1] == 0
    parts: dict[tuple[str, int], list[tuple[int, Signal]]] = {}
    files, frame = [header.path], 0
    for name, frames in header.segments:
        if name != ABSENT:
            segment = read_header(header.path.parent / f"{name}.hea")
            if segment.segments:
                raise InputError(f"{segment.path}: a segment cannot have segments of its own")
            if frames:
                signals, opened = _open_segment(replace(segment, frames=frames))
                names = [signal.name for signal in signals]
            else:
                signals, opened, names = [], [segment.path], [s.name for s in segment.signals]
            is_null = all(line.file_name == ABSENT for line in segment.signals)
            if not by_name and not is_null and len(signals) != len(segment.signals):
                raise InputError(f"{segment.path}: a signal of this segment is missing")
            labels = names if by_name else [""] * len(names)
            for index, label in enumerate(labels):
                found = parts.setdefault((label, labels[:index].count(label)), [])
                found += [(frame, signal) for signal in signals[index : index + 1]]
            files += opened
        frame += frames
    return [_join(found, frame, header) for found in parts.values() if found], files


def _join(parts: list[tuple[int, Signal]], frames: int, header: WfdbHeader) -> Signal:
    lead = parts[0][1]
    per_frame = round(lead.rate_hz / header.frame_rate_hz)
    starts = [frame * per_frame for frame, _ in parts]
    check_gaps(frames * per_frame, sum(part.length for _, part in parts), header.path)
    factors = []
    for _, part in parts:
        voltages = part.is_voltage and lead.is_voltage
        if part.rate_hz != lead.rate_hz or not (voltages or part.unit == lead.unit):
            raise InputError(f"{header.path}: {lead.name!r} changes rate or unit between segments")
        factors.append(
            MILLIVOLTS_PER_UNIT[part.unit] / MILLIVOLTS_PER_UNIT[lead.unit] if voltages else 1.0
        )

    def read(start: int, stop: int) -> Floats:
        samples = np.full(stop - start, np.nan)
        for index in range(max(bisect_right(starts, start) - 1, 0), bisect_right(starts, stop)):
            at, part = starts[index], parts[index][1]
            first, last = max(start, at), min(stop, at + part.length)
            if first < last:
                piece = part.read(first - at, last - at)
                samples[first - start : last - start] = piece * factors[index]
        return samples

    checks = tuple(check for _, part in parts for check in part.checks)
    return replace(lead, reader=read, length=frames * per_frame, checks=checks)
