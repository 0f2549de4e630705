"""A monitor's readings on standard error: a live table on a terminal, plain lines in a log."""

import math
import sys
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

from rich.console import Console
from rich.live import Live
from rich.table import Table
from rich.text import Text

from holterbench.cli.console import write_line
from holterbench.compensation.monitoring.files import MonitorEvent
from holterbench.compensation.monitoring.session import MonitorUpdate
from holterbench.report.clock import elapsed
from holterbench.signals.plurals import counted


@contextmanager
def monitor_display(
    lead_names: Sequence[str], log_every_s: float
) -> Iterator[Callable[[MonitorUpdate], None]]:
    """Yield a listener. An event is always printed at once, on a line that stays."""
    if not sys.stderr.isatty():
        yield _log(log_every_s)
        return
    shown: Text | Table = Text("Waiting for samples; Ctrl-C ends the run.")
    console = Console(stderr=True)
    # Other threads do the writing, so that a paused terminal cannot hold up the saving.
    with (
        Live(console=console, get_renderable=lambda: shown, redirect_stdout=False),
        ThreadPoolExecutor(1) as printer,
    ):

        def draw(update: MonitorUpdate) -> None:
            nonlocal shown
            shown = _table(update, lead_names)
            for event in update.raised:
                printer.submit(console.print, Text(_event_line(event), style="bold red"))

        yield draw


def say(line: str) -> None:
    write_line(line, sys.stderr)


def _log(every_s: float) -> Callable[[MonitorUpdate], None]:
    due_s = every_s

    def log(update: MonitorUpdate) -> None:
        nonlocal due_s
        reading = update.reading
        for event in update.raised:
            say(_event_line(event))
        for episode in reading.ended:
            say(f"{elapsed(int(episode.end_s))}  lead {episode.lead}: the episode is over")
        if reading.time_s >= due_s:
            due_s += every_s
            pairs = enumerate(zip(reading.level_uv, reading.deviation_uv, strict=True))
            leads = (
                f"lead {lead} {_signed(level)} µV ({_signed(change)} from rest)"
                for lead, (level, change) in pairs
            )
            say(f"{_heading(update)}  ST in {', '.join(leads)}")

    return log


def _table(update: MonitorUpdate, lead_names: Sequence[str]) -> Table:
    reading = update.reading
    table = Table("Lead", title=_heading(update), title_justify="left", min_width=60)
    table.add_column("ST (µV)", justify="right")
    table.add_column("From rest (µV)", justify="right")
    table.add_column("Episode")
    since = {
        episode.lead: f"since {elapsed(int(episode.start_s))}" for episode in reading.under_way
    }
    for lead, name in enumerate(lead_names):
        table.add_row(
            Text(f"{lead} {name}"),
            _signed(reading.level_uv[lead]),
            _signed(reading.deviation_uv[lead]),
            since.get(lead, ""),
            style="bold red" if lead in since else None,
        )
    return table


def _heading(update: MonitorUpdate) -> str:
    bpm, counts = update.reading.heart_rate_bpm, update.counts
    parts = [elapsed(int(update.reading.time_s)), "-- bpm" if math.isnan(bpm) else f"{bpm:.0f} bpm"]
    troubles = {"lost sample": counts.lost_samples, "clipped value": counts.clipped_values}
    return "  ".join(parts + [counted(count, kind) for kind, count in troubles.items() if count])


def _event_line(event: MonitorEvent) -> str:
    episode = event.episode
    return (
        f"{elapsed(int(event.raised_s))}  EVENT {event.number}: lead {episode.lead} has been "
        f"displaced since {elapsed(int(episode.start_s))}, by up to {episode.peak_uv:+.0f} µV "
        "from rest"
    )


def _signed(value_uv: float) -> str:
    return "--" if math.isnan(value_uv) else f"{round(value_uv):+d}"
