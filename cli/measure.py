"""The `measure` command."""

from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from holterbench.cli.console import show
from holterbench.cli.option_groups import option_groups
from holterbench.cli.options import Force, Json, OutputFile
from holterbench.cli.read_options import read_options
from holterbench.report.checks import check_lines
from holterbench.signals.formats.options import ReadOptions
from holterbench.signals.plurals import joined
from holterbench.signals.units import UNCALIBRATED

if TYPE_CHECKING:
    from holterbench.instruments.replay.measurement import ProgrammeMeasurement
    from holterbench.signals import Recording

Channel = Annotated[
    str | None,
    typer.Option(
        "--channel",
        metavar="NAME",
        help="Measure only this channel. Give its name, or its number counted from 1.",
    ),
]
LoopThrough = Annotated[
    Path | None,
    typer.Option(
        metavar="FILE",
        help="Take out the sound card's or scope's own response. Give its capture of `stimulus"
        " --speed X`, or its response table.",
    ),
]


@option_groups(reading=read_options)
def command(
    capture: Annotated[
        Path, typer.Argument(metavar="CAPTURE", help="The recorder's export, or a tape's replay.")
    ],
    plan: Annotated[Path, typer.Option(help="The plan that `stimulus` wrote.")],
    output: OutputFile,
    channel: Channel = None,
    loop_through: LoopThrough = None,
    *,
    reading: ReadOptions,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Measure a recorder from its recording of a `stimulus` programme.

    Every lead that holds the programme is measured. The start, gain, polarity, lost packets and
    clock error (or a tape's speed) are found from the capture. The response is given in
    recording time. A recording cannot show pure delay, so the phase is set to 0° at 10 Hz.

    Example: holterbench measure export.edf --plan S.plan.json -o R.csv
    """
    from holterbench.instruments import load_plan, measure_leads
    from holterbench.signals.formats import write_response
    from holterbench.signals.formats.sources import as_recorded
    from holterbench.signals.output import check_output

    programme, recording = load_plan(plan), as_recorded(capture, options=reading)
    inputs = [plan, *recording.files, *filter(None, [loop_through])]
    check_output(output, force=force, inputs=inputs)
    results = measure_leads(recording, programme, channel=channel, loop_through=loop_through)
    first = results[0]
    columns = first.wagner.columns(first.response.frequency_hz) if first.wagner else {}
    responses = [result.response for result in results]
    write_response(responses, output, force=force, inputs=inputs, extra_columns=columns)
    leads = [_summary(result) for result in results]
    others = [] if channel else _without_programme(recording, results)
    summary = {"output": output} | leads[0] | columns | {"leads": leads}
    show(summary | {"without_programme": others}, _text(results, output, others), as_json)


def _without_programme(
    capture: "Recording", results: "Sequence[ProgrammeMeasurement]"
) -> list[str]:
    """The channels that were neither measured nor left out with a caution."""
    from holterbench.instruments.replay.leads import channel_label

    known = {result.response.lead for result in results}
    known |= {each.lead for each in results[0].cautions if each.code == "lead-not-measured"}
    labels = (channel_label(signal, number) for number, signal in enumerate(capture.signals, 1))
    return [label for label in labels if label not in known]


def _summary(result: "ProgrammeMeasurement") -> dict[str, Any]:
    own = {key: value for key, value in vars(result).items() if key not in ("response", "wagner")}
    return (
        vars(result.response)
        | own
        | {
            "points": len(result.response),
            "digital": result.digital,
            "clock_error_ppm": result.clock_error_ppm,
            "losses": [asdict(loss) for loss in result.losses],
        }
    )


def _text(results: "Sequence[ProgrammeMeasurement]", output: Path, others: list[str]) -> str:
    first = results[0]
    low_hz, high_hz = first.response.band_hz
    each = f" for each of {len(results)} leads" if len(results) > 1 else ""
    clock = f"The replay ran at ×{first.speed:.5g}, with a wow of {first.wow_rms_pct:.2f}% rms."
    if first.digital:
        error_ppm = f"{first.clock_error_ppm:+z.0f}".replace("-", "−")
        clock = (
            f"The recorder is digital, and samples at {first.response.sample_rate_hz:.6g} Hz. Its"
            f" clock error is {error_ppm} ppm."
        )
    band = f"from {low_hz:.3g} to {high_hz:.4g} Hz"
    lines = [
        f"Wrote {output}: {len(first.response)} points {band}{each}.",
        f"{clock} The programme's sync code begins {first.start_s:.1f} s into the recording.",
    ]
    for result in results:
        polarity = "is inverted" if result.inverted else "is not inverted"
        unit = "units" if result.unit == UNCALIBRATED else result.unit
        lines.append(
            f"  {result.response.lead} gives {result.output_per_mv:.4g} {unit} per mV at 10 Hz,"
            f" {polarity}, and has {result.distortion_pct:.1f}% distortion."
        )
    if others:
        lines.append(f"The programme was not found in {joined(others)}.")
    cautions = (each for result in results for each in result.cautions)
    return "\n".join([*lines, *check_lines(cautions)])
