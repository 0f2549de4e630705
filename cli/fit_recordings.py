"""The part of `fit` that takes recordings: of pulses, a simulator, a known input or a patient."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from holterbench.cli.options import Gain
from holterbench.cli.tape_options import Tracks
from holterbench.signals.errors import InputError

if TYPE_CHECKING:
    from holterbench.compensation.identification.result import Fit
    from holterbench.signals.formats.options import ReadOptions

_PULSES_HELP = "Fit the 1 mV calibration pulses at the start of this capture."
_HEIGHT_HELP = "The calibration pulses' height in mV, if it is not 1."
_SIMULATOR_HELP = "The files are recordings of a patient simulator, best at 60 bpm or slower."
_PAIR_HELP = "The two files are a known INPUT, and the OUTPUT that the recorder made of it."
_ECG_HELP = "The files are patients' ECGs with ectopic beats, all from one recorder."


@dataclass(frozen=True)
class RecordingOptions:
    """What the files hold. ``kind`` is the flag that says so, or None for a measured response."""

    kind: str | None
    pulses: Path | None
    tracks: str | None
    gain: float | None
    pulse_mv: float


def recording_options(
    pulses: Annotated[
        Path | None, typer.Option("--pulses", metavar="CAPTURE", help=_PULSES_HELP)
    ] = None,
    simulator: Annotated[bool, typer.Option("--simulator", help=_SIMULATOR_HELP)] = False,
    pair: Annotated[bool, typer.Option("--pair", help=_PAIR_HELP)] = False,
    ecg: Annotated[bool, typer.Option("--ecg", help=_ECG_HELP)] = False,
    tracks: Tracks = None,
    gain: Gain = None,
    pulse_mv: Annotated[float | None, typer.Option("--pulse-mv", help=_HEIGHT_HELP)] = None,
) -> RecordingOptions:
    flags = {"--pulses": pulses, "--simulator": simulator, "--pair": pair, "--ecg": ecg}
    kinds = [flag for flag, given in flags.items() if given]
    if len(kinds) > 1:
        raise InputError(f"give either {kinds[0]} or {kinds[1]}, not both")
    if tracks is not None and not kinds:
        raise InputError("--tracks is for a tape capture, not a measured response")
    if gain is not None and not (simulator or ecg):
        raise InputError("--gain is for --simulator and --ecg; the other fits need no scale")
    if pulse_mv is not None and not pulses:
        raise InputError("--pulse-mv is for --pulses")
    pulse_mv = 1.0 if pulse_mv is None else pulse_mv
    return RecordingOptions(kinds[0] if kinds else None, pulses, tracks, gain, pulse_mv)


def fit_recordings(
    paths: Sequence[Path],
    options: RecordingOptions,
    *,
    reading: "ReadOptions",
    speed: float | None,
    replay_time: bool,
    name: str,
) -> tuple["Fit", list[Path]]:
    """The result, and every file that was read."""
    import holterbench.compensation as library
    from holterbench.compensation.identification.result import held_for_model
    from holterbench.signals.formats.sources import as_recording
    from holterbench.signals.formats.toml_document import located
    from holterbench.signals.recording import with_gain

    is_pair = options.kind == "--pair"
    with held_for_model() as of_files:
        known = [as_recording(paths[0], options=reading.for_companion())] if is_pair else []
        captures = [
            library.open_pulse_capture(
                path,
                speed=speed,
                tracks=options.tracks,
                replay_time=replay_time,
                options=reading,
                whole=options.kind == "--ecg",
            )
            for path in paths[len(known) :]
        ]
    first, *others = (capture.recording for capture in captures)
    recordings = [replace(first, cautions=(*first.cautions, *of_files)), *others]
    files = [file for recording in (*known, *recordings) for file in recording.files]
    source = ", ".join(path.name for path in paths)
    shared: dict[str, Any] = {"name": name, "speed": captures[0].speed, "source": source}
    if options.kind == "--pulses":
        with located(paths[0]):
            return library.fit_pulses(recordings[0], pulse_mv=options.pulse_mv, **shared), files
    if is_pair:
        with located(source):
            return library.fit_pair(known[0], recordings[0], **shared), files
    scaled = with_gain(recordings, options.gain or captures[0].mv_per_unit)
    fit = library.fit_simulator if options.kind == "--simulator" else library.fit_ecg
    return fit(scaled, **shared), files
