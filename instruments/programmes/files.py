"""A programme's files: its samples, and its plan, which is kept until the tape is replayed."""

import math
import os
from dataclasses import asdict, fields
from pathlib import Path

from holterbench.instruments.programmes.programme import Programme, ProgrammeSegment
from holterbench.signals.captures import is_audio
from holterbench.signals.dsp.resampling import resampled
from holterbench.signals.errors import InputError, WrongTypeError
from holterbench.signals.formats.audio import write_audio
from holterbench.signals.formats.binary import os_errors, read_bytes
from holterbench.signals.formats.json_document import json_text, parse_json
from holterbench.signals.formats.limits import check_size
from holterbench.signals.formats.recording_files import check_recording_output, write_recording
from holterbench.signals.formats.toml_document import (
    as_tables,
    as_text,
    check_keys,
    check_version,
    from_table,
    located,
)
from holterbench.signals.output import PathLike, check_output, output_file, output_folder
from holterbench.signals.recording import Recording
from holterbench.signals.signal import Signal

FORMAT_VERSION = 2
_NEW_IN_VERSION_2 = {"waveform": None, "piece": 1}  # with the values that version 1 implies
_HEADROOM = 1.1
_MAX_BYTES = 1 << 20
_PLAN_SUFFIX = ".plan.json"
_AUDIO_RATE_HZ = 48_000.0
_SLOW_AUDIO_RATE_HZ = 8000.0
"""The lowest that players take, for a programme at up to 8 times its speed."""


def plan_path(stimulus_path: PathLike) -> Path:
    """``S.plan.json`` for ``S.csv``, and for itself."""
    path = Path(stimulus_path)
    return path if path.name.endswith(_PLAN_SUFFIX) else path.parent / (path.stem + _PLAN_SUFFIX)


def sample_paths(programme: Programme, path: PathLike) -> list[Path]:
    """``S.csv``; or ``S-1.csv``, ``S-2.csv`` and so on for pieces; or none for a plan alone."""
    target, count = Path(path), len(programme.pieces)
    if target == plan_path(path):
        return []
    if count == 1:
        return [target]
    return [target.parent / f"{target.stem}-{n + 1}{target.suffix}" for n in range(count)]


def check_stimulus_output(programme: Programme, path: PathLike, *, force: bool = False) -> None:
    """Refuse a path that `write_stimulus` would refuse. Call it before a recording."""
    for each in sample_paths(programme, path):
        check_recording_output(each, force=force)
    check_output(plan_path(path), force=force)


def write_stimulus(
    programme: Programme, path: PathLike, *, speed: float = 1.0, force: bool = False
) -> Path:
    """Write a programme's samples, and beside them its plan, whose path is returned.

    ``path`` is a recording, such as ``S.csv`` or ``S.wav``, or ``S.plan.json`` for the plan alone.
    Pieces are written as ``S-1.csv``, ``S-2.csv`` and so on. ``speed`` writes the samples that many
    times faster, for a loop-through.

    Examples
    --------
    >>> hb.write_stimulus(hb.design_programme("multisine"), "stimulus.wav").name
    'stimulus.plan.json'
    """
    check_stimulus_output(programme, path, force=force)
    targets, plan = sample_paths(programme, path), plan_path(path)
    names = {each.name for each in (*targets, plan)}
    with output_folder(plan.parent, names, force=force) as scratch:
        save_plan(programme, scratch / plan.name)
        for piece, target in zip(programme.pieces, targets, strict=False):
            signal, staged = piece.signal(speed), scratch / target.name
            signal = _for_sound_card(signal) if is_audio(target) else signal
            played = Recording((signal,), target.stem)
            if is_audio(target) and programme.method == "full":
                with os_errors(target, "write"):
                    write_audio(played, staged, audio_full_scale_mv(programme))
            else:
                write_recording(played, staged)
    return plan


def audio_full_scale_mv(programme: Programme) -> float:
    """The full scale of a full programme's sound files, which all share one volume setting."""
    peak_mv = max(float(abs(segment.table_mv).max()) for segment in programme.segments)
    return 2.0 ** math.ceil(math.log2(_HEADROOM * peak_mv))


def _for_sound_card(signal: Signal) -> Signal:
    rate_hz = _SLOW_AUDIO_RATE_HZ if signal.rate_hz <= _SLOW_AUDIO_RATE_HZ else _AUDIO_RATE_HZ
    length = math.floor((len(signal) - 1) * rate_hz / signal.rate_hz) + 1
    return resampled(signal, lambda time_s: time_s, length, rate_hz)


def save_plan(programme: Programme, path: PathLike, *, force: bool = False) -> None:
    """A programme of tones alone is saved as version 1, which every release reads."""
    version = FORMAT_VERSION if any(each.waveform for each in programme.segments) else 1
    keys = _segment_keys(version)
    document = {
        "format_version": version,
        "duration_s": programme.duration_s,
        "method": programme.method,
        "segments": [{k: entry[k] for k in keys} for entry in map(asdict, programme.segments)],
    }
    with os_errors(Path(path), "write"), output_file(path, force=force) as staged:
        staged.write_text(json_text(document) + "\n", encoding="utf-8")


def load_plan(path: PathLike) -> Programme:
    """The programme, sample for sample, of a ``.plan.json`` that `write_stimulus` wrote."""
    if Path(path).suffix.lower() in (".csv", ".tsv", ".wav", ".flac", ".edf", ".bdf", ".hea"):
        raise InputError(
            f"{path}: this is a recording, not a plan. `stimulus` writes the plan beside its "
            "samples, with a name that ends in .plan.json"
        )
    with os_errors(Path(path)):
        check_size(Path(path), _MAX_BYTES)
        content = read_bytes(Path(path), 0, _MAX_BYTES)
    with located(path):
        try:
            document = parse_json(content)
        except InputError:
            raise
        except ValueError as error:
            raise InputError(
                f"this is not a plan that `stimulus` wrote, since it is invalid JSON: {error}"
            ) from error
        if not isinstance(document, dict) or "segments" not in document:
            raise InputError("this is not a plan that `stimulus` wrote, since it has no segments")
        version = check_version(document, FORMAT_VERSION)
        check_keys(document, ("format_version", "duration_s", "method", "segments"), ["method"])
        segments = []
        for number, entry in enumerate(as_tables("segments", document["segments"]), start=1):
            with located(f"segment {number}"):
                check_keys(entry, keys := _segment_keys(version), required=keys)
                whole = _NEW_IN_VERSION_2 | entry
                segments.append(from_table(ProgrammeSegment, whole, complete=True))
        return Programme(as_text("method", document["method"]), tuple(segments))


def as_programme(given: Programme | PathLike) -> Programme:
    if isinstance(given, str | os.PathLike):
        return load_plan(given)
    if not isinstance(given, Programme):
        raise WrongTypeError("a programme or its plan's path", given)
    return given


def _segment_keys(version: int) -> list[str]:
    keys = [field.name for field in fields(ProgrammeSegment)]
    return [key for key in keys if version > 1 or key not in _NEW_IN_VERSION_2]
