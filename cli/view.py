import sys
import threading
import time
from contextlib import suppress
from typing import Annotated

import typer

from holterbench import analysis, compensation, jobs, validation
from holterbench.cli.console import show, write_line
from holterbench.cli.option_groups import option_groups
from holterbench.cli.options import DiaryFile, Json, PhFile, PressureFile, RecordingArgument
from holterbench.cli.tape_options import intake_options
from holterbench.cli.task_options import CorrectingModel, episode_rule


@option_groups(rule=episode_rule, options=intake_options)
def command(
    recording: RecordingArgument,
    *,
    model: CorrectingModel = None,
    diary: DiaryFile = None,
    ph: PhFile = None,
    pressure: PressureFile = None,
    port: Annotated[
        int,
        typer.Option(
            min=0,
            max=65535,
            help="The port to listen on, on this machine only. With 0, a free one is chosen.",
        ),
    ] = 0,
    no_browser: Annotated[
        bool, typer.Option("--no-browser", help="Print the address, but open no browser.")
    ] = False,
    rule: "analysis.EpisodeRule",
    options: "compensation.IntakeOptions",
    as_json: Json = False,
) -> None:
    """Open a whole recording in a browser, from the day down to one beat.

    It listens on this machine's loopback only, until Ctrl-C. The address holds a token, without
    which nothing is served.

    Example: holterbench view holter.hea --model medilog-mk1-pb3
    """
    import webbrowser

    inputs = validation.open_study(
        recording, model or None, diary=diary, ph=ph, pressure=pressure, options=options
    )
    with jobs.Viewer(inputs, port=port) as viewer, suppress(KeyboardInterrupt):
        show({"url": viewer.url}, viewer.url, as_json)
        write_line("Serving until Ctrl-C.", sys.stderr)
        if not no_browser:
            # A browser that runs in the terminal would otherwise hold up the analysis.
            threading.Thread(target=webbrowser.open, args=(viewer.url,), daemon=True).start()
        viewer.wait_for_page()
        viewer.analyse(rule=rule)
        while True:
            time.sleep(1)
