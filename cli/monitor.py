import re
import threading
from collections.abc import Callable
from contextvars import copy_context
from dataclasses import replace
from pathlib import Path
from typing import Annotated, TypeVar

import typer

from holterbench import analysis, compensation, instruments
from holterbench.cli.console import show
from holterbench.cli.option_groups import option_groups
from holterbench.cli.options import ApplyGain, Force, Json, OutputFolder, Speed
from holterbench.cli.read_options import read_options_without_channels
from holterbench.cli.task_options import CorrectingModel, episode_rule
from holterbench.compensation.monitoring import MARGIN_S
from holterbench.instruments.streaming.settings import BAUD, DEFAULT_FORMAT, TIMEOUT_S, StreamFormat
from holterbench.report.checks import check_lines
from holterbench.signals.cautions import caution, gathered
from holterbench.signals.errors import InputError, InstrumentError
from holterbench.signals.formats.options import ReadOptions

Result = TypeVar("Result")

_LINK = re.compile(
    r"\w+://.*|COM\d+|\\\\\.\\.+|/dev/(tty|cu\.|pts/|serial/|rfcomm).*", re.IGNORECASE
)
_LOG_LIVE_S, _LOG_REPLAY_S = 10.0, 60.0


@option_groups(chosen_rule=episode_rule, reading=read_options_without_channels)
def command(
    source: Annotated[
        str,
        typer.Argument(
            metavar="SOURCE", help="A serial device, a pyserial URL, or a recording to replay."
        ),
    ],
    output: OutputFolder,
    *,
    model: CorrectingModel = None,
    speed: Speed = None,
    apply_gain: ApplyGain = False,
    chosen_rule: "analysis.EpisodeRule",
    margin_s: Annotated[
        float, typer.Option(help="Seconds to save before and after each episode.")
    ] = MARGIN_S,
    real_time: Annotated[
        bool, typer.Option("--real-time", help="Replay at the recording's own pace.")
    ] = False,
    gain: Annotated[
        float | None,
        typer.Option(
            help=f"mV per code of a link ({DEFAULT_FORMAT.mv_per_code} by default), or per unit "
            "of an uncalibrated recording."
        ),
    ] = None,
    rate: Annotated[
        float, typer.Option(help="A link's sample rate, in Hz.")
    ] = DEFAULT_FORMAT.rate_hz,
    channels: Annotated[
        str | None,
        typer.Option(
            help=f"How many channels a link sends ({DEFAULT_FORMAT.channels} by default), or the "
            "names of a recording's leads, such as V5,V2."
        ),
    ] = None,
    bits: Annotated[
        int, typer.Option(help="A link's bits per sample, 8 to 16.")
    ] = DEFAULT_FORMAT.bits,
    baud: Annotated[int, typer.Option(help="A serial port's speed.")] = BAUD,
    timeout_s: Annotated[
        float, typer.Option(help="A link is lost after this long without a frame.")
    ] = TIMEOUT_S,
    reconnect_s: Annotated[
        float, typer.Option(help="Keep trying a lost link for this long; inf never gives up.")
    ] = 0,
    reading: ReadOptions,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Watch heart rate and ST live, and save each episode.

    All that is received goes to disk as it comes. Ctrl-C ends the run; a lost link ends it with
    status 3. This is a bench tool, not a patient monitor.

    Example: holterbench monitor /dev/ttyUSB0 --gain 0.02 -o session
    """
    from holterbench.chain.model_file import load_model
    from holterbench.cli.monitor_display import monitor_display, say
    from holterbench.compensation.intake import IntakeOptions, open_uncorrected

    if model is None and (speed is not None or apply_gain):
        raise InputError("--speed and --apply-gain change a model, so give --model too")
    chain = None if model is None else load_model(model, apply_gain=apply_gain).at_speed(speed)
    is_link = bool(_LINK.fullmatch(source)) or Path(source).is_char_device()
    count = DEFAULT_FORMAT.channels
    if channels and channels.isdecimal():
        count = int(channels)
    elif channels and is_link:
        raise InputError(f"for a link, --channels is how many it sends, not {channels!r}")
    elif channels:
        reading = replace(reading, channels=tuple(channels.split(",")))
    live: instruments.LiveSource
    notes: tuple[str, ...] = ()
    if not is_link and StreamFormat(rate, count, bits) != DEFAULT_FORMAT:
        caution(
            "unused-option",
            "--rate, --bits and a count of --channels have no effect on a recording",
        )
    with gathered() as cautions:
        if is_link:
            step_mv = DEFAULT_FORMAT.mv_per_code if gain is None else gain
            stream = StreamFormat(rate, count, bits, step_mv)
            live = instruments.LinkSource(
                source, stream, baud=baud, timeout_s=timeout_s, reconnect_s=reconnect_s
            )
            if gain is None:
                caution(
                    "scale-assumed",
                    f"the sender's scale was not given, so one code is read as {step_mv:g} mV. "
                    "If that is wrong, so is every ST level: give the scale with `gain=`",
                )
        else:
            recording = open_uncorrected(source, chain, IntakeOptions(gain=gain, reading=reading))
            screening = analysis.screen_recording(recording, all_leads=bool(reading.channels))
            notes = screening.channel_notes
            live = instruments.ReplaySource(screening.unscreened, real_time=real_time)
    live.layout = replace(live.layout, cautions=tuple(cautions))
    log_every_s = _LOG_LIVE_S if is_link or real_time else _LOG_REPLAY_S
    with monitor_display(live.layout.lead_names, log_every_s) as draw:
        result = _until_stopped(
            lambda stop: compensation.monitor(
                live,
                output,
                model=chain,
                rule=chosen_rule,
                margin_s=margin_s,
                force=force,
                stop=stop,
                on_update=draw,
                notify=say,
            )
        )
    result = replace(result, notes=(*notes, *result.notes))
    text = "\n".join([str(result), *check_lines(result.cautions, result.notes)])
    show(result.summary(), text, as_json)
    if result.fault:
        raise InstrumentError(f"{result.fault}. All that was received is saved in {output}")


def _until_stopped(work: Callable[[threading.Event], Result]) -> Result:
    """Work in another thread, so that Ctrl-C asks it to stop and cannot cut a write short."""
    from concurrent.futures import ThreadPoolExecutor, wait

    from holterbench.signals.interrupts import stops_deferred, stops_raised

    stop = threading.Event()
    with stops_raised(), ThreadPoolExecutor(1) as pool:
        running = pool.submit(copy_context().run, work, stop)
        try:
            while not running.done():
                wait([running], timeout=0.2)  # on Windows, Ctrl-C cannot break an endless wait
        except (KeyboardInterrupt, SystemExit):
            stop.set()
        with stops_deferred():
            return running.result()
