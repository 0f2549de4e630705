from typing import Annotated, Literal

import typer

from holterbench.cli.console import progress_display, show
from holterbench.cli.options import (
    Force,
    Gain,
    HighHz,
    Json,
    LowHz,
    MaxGain,
    ModelOption,
    OutputFile,
    RecordingArgument,
    Reverse,
    Speed,
    open_recording,
)
from holterbench.cli.tape_options import Buffers, BuffersAfter, Invert, Rate, Tracks


def command(
    recording: RecordingArgument,
    model: ModelOption,
    output: OutputFile,
    method: Annotated[
        Literal["inverse", "phase", "iwao", "reverse"],
        typer.Option(
            help="Full inverse, phase alone, Iwao's network, or as if replayed backwards."
        ),
    ] = "inverse",
    speed: Speed = None,
    reverse: Reverse = False,
    low_hz: LowHz = 0.05,
    high_hz: HighHz = 100.0,
    max_gain: MaxGain = 20.0,
    gain: Gain = None,
    tracks: Tracks = None,
    buffers: Buffers = None,
    buffers_after: BuffersAfter = None,
    invert: Invert = False,
    rate: Rate = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Remove a recorder's distortion from a recording, or restore the capture of a tape.

    A capture has a .tape.toml beside it, or needs --tracks. It comes out on recording time.
    """
    from holterbench.chain.model_file import load_model
    from holterbench.compensation.correction import correct, design_correction
    from holterbench.compensation.methods import InverseLimits
    from holterbench.compensation.restoration import restore
    from holterbench.compensation.tape_capture import capture_layout, on_recording_time
    from holterbench.compensation.time_base import DEFAULT_RATE_HZ
    from holterbench.signals.errors import InputError
    from holterbench.signals.formats import read_recording, write_recording
    from holterbench.signals.formats.recording_files import check_recording_output

    chain = load_model(model).at_speed(speed)
    limits = InverseLimits(low_hz, high_hz, max_gain)
    layout = capture_layout(
        recording,
        tracks=tracks,
        speed=speed,
        reverse=reverse,
        mv_per_unit=gain,
        buffers=buffers,
        buffers_after=buffers_after,
    )
    if layout is None:
        if invert or rate is not None:
            raise InputError("--invert and --rate are for a tape capture: give its --tracks too")
        source = on_recording_time(open_recording(recording, gain), chain)
        corrected = correct(source, chain, method, limits, reversed_replay=reverse)
        write_recording(corrected, output, force=force, inputs=chain.files)
        rate_hz = corrected.leads()[0].rate_hz
        used = design_correction(chain, rate_hz, method, limits, reversed_replay=reverse)
        show({"output": output, **used.summary()}, f"{output}: {used}", as_json)
        return
    capture = read_recording(recording)
    check_recording_output(
        output, force=force, inputs=(*capture.files, *layout.files, *chain.files)
    )
    with progress_display() as progress:
        result = restore(
            capture,
            layout,
            chain,
            method,
            limits,
            rate_hz=DEFAULT_RATE_HZ if rate is None else rate,
            invert=invert,
            use_pulses=gain is None,
            progress=progress,
        )
        result.save(output, force=force, progress=progress)
    show({"output": output, **result.summary()}, f"{output}: {result}", as_json)
