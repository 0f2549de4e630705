"""The options of every command that reads a recording or a response."""

from dataclasses import replace
from typing import Annotated, Any

import typer

from holterbench.cli.flag_groups import READING
from holterbench.cli.option_groups import option_groups
from holterbench.signals.formats.options import ReadOptions


def _option(flag: str, metavar: str, text: str) -> Any:
    return typer.Option(flag, metavar=metavar, help=text, rich_help_panel=READING)


_Text = str | None


def read_options_without_channels(
    read_sample_rate: Annotated[
        float | None,
        _option(
            "--sample-rate", "HZ", "The file's true sample rate, if it states none or a wrong one."
        ),
    ] = None,
    read_time_column: Annotated[
        _Text,
        _option(
            "--time-column",
            "NAME",
            "The column that holds the times: its heading, its number from 0, or none.",
        ),
    ] = None,
    read_time_unit: Annotated[
        _Text,
        _option(
            "--time-unit",
            "UNIT",
            "The unit of the times: s, ms, us, ns, min, h, days, samples, excel or matlab.",
        ),
    ] = None,
    read_unit: Annotated[
        _Text,
        _option("--unit", "UNIT", "The unit of the channels, as in uV or ECG=uV,distal=mmHg."),
    ] = None,
    read_date_order: Annotated[
        _Text,
        _option("--date-order", "ORDER", "How to read a date such as 05/03/24: dmy, mdy or ymd."),
    ] = None,
    read_decimal: Annotated[
        _Text, _option("--decimal", "MARK", "The decimal mark: point or comma.")
    ] = None,
    read_headings: Annotated[
        _Text,
        _option(
            "--headings",
            "A,B",
            "Headings to use in place of the table's own, as in time_ms,V5 (uV).",
        ),
    ] = None,
    read_layout: Annotated[
        _Text,
        _option(
            "--layout",
            "NAME",
            "The table's layout. Give general to read a device's export as a plain table.",
        ),
    ] = None,
    read_trace: Annotated[
        _Text, _option("--trace", "NAME", "Which response, block, waveform or variable to read.")
    ] = None,
    read_annotator: Annotated[
        _Text,
        _option(
            "--annotator",
            "EXT",
            "The extension of the WFDB annotation file to read, such as atr, or none.",
        ),
    ] = None,
) -> ReadOptions:
    return ReadOptions(
        sample_rate_hz=read_sample_rate,
        time_column=read_time_column,
        time_unit=read_time_unit,
        unit=read_unit,
        date_order=read_date_order,
        decimal=read_decimal,
        headings=tuple(read_headings.split(",")) if read_headings else (),
        layout=read_layout,
        trace=read_trace,
        annotator=read_annotator,
    )


@option_groups(others=read_options_without_channels)
def read_options(
    *,
    read_channels: Annotated[
        _Text,
        _option(
            "--channels",
            "A,B",
            "Read only these channels, by name or by number from 0, as in V5,2.",
        ),
    ] = None,
    others: ReadOptions,
) -> ReadOptions:
    channels = () if read_channels is None else tuple(read_channels.split(","))
    return replace(others, channels=channels)
