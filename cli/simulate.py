from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import typer

from holterbench import chain, signals
from holterbench.cli.console import progress_display, show
from holterbench.cli.option_groups import option_groups
from holterbench.cli.options import (
    Force,
    Gain,
    Json,
    ModelOption,
    OutputFile,
    RecordingArgument,
    Reverse,
    Seed,
    Speed,
    open_recording,
)
from holterbench.cli.read_options import read_options
from holterbench.cli.tape_options import tape_option
from holterbench.signals.captures import layout_path
from holterbench.signals.errors import InputError
from holterbench.signals.formats.options import ReadOptions

_LEADER_PULSES = 60


@option_groups(reading=read_options)
def command(
    recording: RecordingArgument,
    model: ModelOption,
    output: OutputFile,
    linear: Annotated[
        bool, typer.Option("--linear", help="Leave out noise, saturation and tape faults.")
    ] = False,
    speed: Speed = None,
    reverse: Reverse = False,
    seed: Seed = 0,
    tape: Annotated[
        bool,
        typer.Option(
            "--tape", help="Write the four replay outputs, in replay time, and a .tape.toml."
        ),
    ] = False,
    ph: Annotated[Path | None, tape_option("--ph", "The pH, if not REC's own.", "FILE")] = None,
    rate: Annotated[
        int | None,
        tape_option("--rate", "The capture's sample rate; by default 400 times the speed.", "HZ"),
    ] = None,
    speed_error: Annotated[
        float | None,
        tape_option(
            "--speed-error", "How much too fast the replay runs; by default 0.8.", "PERCENT"
        ),
    ] = None,
    wow: Annotated[
        float | None, tape_option("--wow", "Peak wow; by default 0.5.", "PERCENT")
    ] = None,
    flutter: Annotated[
        float | None, tape_option("--flutter", "Peak flutter; by default 0.1.", "PERCENT")
    ] = None,
    dropouts: Annotated[
        float | None, tape_option("--dropouts", "Dropouts in a recorded hour; by default 2.", "N")
    ] = None,
    event: Annotated[
        list[float] | None,
        tape_option("--event", "Mark an event at this time; repeatable.", "SECONDS"),
    ] = None,
    cal_pulses: Annotated[
        bool, tape_option("--cal-pulses", "Start the tape with a minute of 1 mV pulses.")
    ] = False,
    pwm: Annotated[bool, tape_option("--pwm", "Save the pH track as its pulse train.")] = False,
    ph_drift: Annotated[
        float | None,
        tape_option("--ph-drift", "pH electrode drift per hour; by default 0.4.", "MV"),
    ] = None,
    dash8: Annotated[
        bool, tape_option("--dash8", "Digitise as the DASH-8 did: 12 bits, ±5 V.")
    ] = False,
    mains: Annotated[
        float | None,
        tape_option("--mains", "Add electrodes that pick up mains of this frequency.", "HZ"),
    ] = None,
    imbalance: Annotated[
        float | None, tape_option("--imbalance", "Electrode imbalance; by default 20000.", "OHM")
    ] = None,
    common_mode: Annotated[
        float | None,
        tape_option("--common-mode", "Peak mains on the body; by default 0.5.", "VOLTS"),
    ] = None,
    gain: Gain = None,
    force: Force = False,
    as_json: Json = False,
    *,
    reading: ReadOptions,
) -> None:
    """Pass a recording through a recorder model, or onto a whole four-track tape.

    The flags for a tape's tracks and faults need --tape.

    Example: holterbench simulate ecg.hea --model medilog-mk1-pb3 -o holter.hea
    """
    mechanics = {"speed_error": speed_error, "wow": wow, "flutter": flutter}
    electrodes = {"imbalance": imbalance, "common_mode": common_mode}
    if not tape:
        _refuse("--tape", **mechanics, **electrodes, dropouts=dropouts, event=event or None)
        _refuse("--tape", ph=ph, rate=rate, cal_pulses=cal_pulses, pwm=pwm, ph_drift=ph_drift)
        _refuse("--tape", dash8=dash8, mains=mains)
    if mains is None:
        _refuse("--mains", **electrodes)
    recorder = chain.load_model(model).at_speed(speed)
    source = open_recording(recording, gain, reading)
    result = {"output": output, "model": recorder.name, "speed": recorder.speed}
    if not tape:
        replayed = chain.simulate(source, recorder, linear=linear, reverse=reverse, seed=seed)
        signals.write_recording(replayed, output, force=force, inputs=recorder.files)
        show(result, f"Wrote {output}, {replayed.comments[-1]}.", as_json)
        return

    ph_file = open_recording(ph, None, reading.for_companion()) if ph else None
    faults = {name: percent / 100 for name, percent in _given(**mechanics).items()}
    transport = chain.Transport(seed=seed) if linear else chain.Transport.typical(seed)
    front_end = _given(mains_hz=mains, imbalance_ohm=imbalance, common_mode_v=common_mode)
    made = chain.simulate_tape(
        source,
        recorder,
        ph=signals.ph_channel(ph_file) if ph_file else None,
        transport=replace(transport, **faults, **_given(dropouts_per_hour=dropouts)),
        reverse=reverse,
        linear=linear,
        seed=seed,
        replay_rate_hz=rate,
        events_s=event or (),
        cal_pulses=_LEADER_PULSES if cal_pulses else 0,
        pulse_train=pwm,
        electrode=chain.PhElectrode(**_given(drift_mv_per_hour=ph_drift)),
        front_end=chain.FrontEnd(**front_end) if front_end else None,
        dash8=dash8,
    )
    with progress_display() as progress:
        inputs = ph_file.files if ph_file else ()
        chain.save_tape(made, output, force=force, inputs=inputs, progress=progress)
    roles, rate_hz = [track.role for track in made.layout.tracks], made.capture.signals[0].rate_hz
    result |= {
        "layout": layout_path(output),
        "tracks": roles,
        "replay_rate_hz": rate_hz,
        "replay_s": made.capture.duration_s,
        "leader_s": made.leader_s,
        "dropouts_s": made.dropouts_s,
    }
    text = (
        f"Wrote {output}, a {made.capture.comments[-1]}. Its replay lasts "
        f"{made.capture.duration_s:.1f} s, and is sampled at {rate_hz:g} Hz.\n"
        f"Wrote {layout_path(output)}, which describes its tracks: {', '.join(roles)}."
    )
    show(result, text, as_json)


def _given(**options: Any) -> dict[str, Any]:
    return {name: v for name, v in options.items() if v is not None and v is not False}


def _refuse(needed: str, **options: Any) -> None:
    """Refuse any of these options that was given, since it has no effect without ``needed``."""
    if given := list(_given(**options)):
        raise InputError(f"--{given[0].replace('_', '-')} needs {needed}")
