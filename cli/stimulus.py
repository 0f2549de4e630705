"""The `stimulus` command."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from holterbench.cli import bench_options as bench
from holterbench.cli.console import progress_display, show
from holterbench.cli.option_groups import option_groups
from holterbench.cli.options import Force, Json
from holterbench.instruments import defaults
from holterbench.signals.captures import is_audio

if TYPE_CHECKING:
    from holterbench.instruments.visa.link import Connection

_OUTPUT_HELP = (
    "The file to write, such as S.csv or S.wav. The plan goes beside it, as S.plan.json. Give"
    " that name to write the plan alone."
)
_RECORDING_PIECES = (
    "Record each piece by itself, and start it within 4 s of starting the recorder. Give all the"
    " exports to `characterise`, in any order."
)


@option_groups(connection=bench.connection)
def command(
    output: Annotated[Path, typer.Option("--output", "-o", help=_OUTPUT_HELP)],
    method: Annotated[
        str,
        typer.Option(
            metavar="sine|wagner|multisine|full",
            help="The test signal. Choose full for all the tests of `characterise`.",
        ),
    ] = "sine",
    max_seconds: Annotated[
        float | None,
        typer.Option(
            help="Cut the full programme into pieces, for a recorder that stops after this many"
            " seconds."
        ),
    ] = None,
    amplitude_mv: bench.AmplitudeMv = 2.0,
    settle_s: Annotated[
        float,
        typer.Option(help="Wait at least this long for the recorder to settle at each frequency."),
    ] = 2.0,
    speed: Annotated[
        float, typer.Option(help="Write it this many times faster, for a loop-through.")
    ] = 1.0,
    generator: bench.GeneratorResource = None,
    attenuation: bench.Attenuation = defaults.ATTENUATION,
    limit_mv: bench.LimitMv = bench.DEFAULT_LIMIT_MV,
    *,
    connection: "Connection",
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Write a test programme to play into a recorder, and its plan.

    Record it on a digital recorder or on tape, then give the recording and the plan to
    `characterise`, or to `measure` for the response alone. With --generator it is played as well:
    start the recorder first. Never connect a bench to a person.

    Example: holterbench stimulus --method full -o S.csv
    """
    from holterbench.instruments.programmes import files
    from holterbench.instruments.programmes.design import design_programme, what_pieces_lose
    from holterbench.signals.errors import InputError

    if generator is not None and speed != 1:
        raise InputError(
            "a generator plays the programme at its own speed, so leave out --speed or --generator"
        )
    programme = design_programme(
        method, amplitude_mv=amplitude_mv, settle_s=settle_s, max_seconds=max_seconds
    )
    pieces = programme.pieces
    durations_s = [piece.signal(speed).duration_s for piece in pieces]
    length = f"The recording takes {_minutes(durations_s[0])}"
    if len(pieces) > 1:
        length = f"Each of the {len(pieces)} pieces takes {_minutes(max(durations_s))} at most"
    files.check_stimulus_output(programme, output, force=force)
    if generator is not None:
        from holterbench.instruments.limit import check_amplitude
        from holterbench.instruments.programmes.playback import largest_mv, play_programme

        check_amplitude(largest_mv(programme), limit_mv)
        typer.echo(f"{length}, plus any pauses of the generator.", err=True)
        for number, piece in enumerate(pieces, start=1):
            if len(pieces) > 1:
                ready = f"Start a new recording for piece {number}, and press Enter"
                typer.prompt(ready, default="", show_default=False, err=True)
            with progress_display() as progress:
                play_programme(
                    piece,
                    generator,
                    attenuation=attenuation,
                    limit_mv=limit_mv,
                    connection=connection,
                    progress=progress,
                )
    plan = files.write_stimulus(programme, output, speed=speed, force=force)
    samples = files.sample_paths(programme, output)
    result = {
        "output": output,
        "plan": plan,
        "method": method,
        "segments": len(programme.segments),
        "duration_s": sum(durations_s),
        "files": samples,
        "piece_durations_s": durations_s,
    }
    written = [" to ".join(map(str, dict.fromkeys(samples[:1] + samples[-1:]))), str(plan)]
    lines = [f"Wrote {' and '.join(filter(None, written))}. {length}."]
    if method == "full" and is_audio(output):
        result["full_scale_mv"] = full_scale_mv = files.audio_full_scale_mv(programme)
        lines.append(f"Set the volume so that full scale is ±{full_scale_mv:g} mV at the recorder.")
    if len(pieces) > 1:
        lines += [_RECORDING_PIECES, what_pieces_lose(programme)]
    show(result, "\n".join(lines), as_json)


def _minutes(duration_s: float) -> str:
    minutes, seconds = divmod(round(duration_s), 60)
    return f"{minutes} min {seconds} s" if minutes else f"{seconds} s"
