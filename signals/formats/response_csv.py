"""Reads and writes frequency responses."""

import os
import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from holterbench.signals.cautions import Caution, gathered, lasting, pass_on
from holterbench.signals.errors import InputError, WrongTypeError, require_positive
from holterbench.signals.formats.csv_table import Column, write_table
from holterbench.signals.formats.delimited import Dialect, opening_rows
from holterbench.signals.formats.limits import MAX_RESPONSE_BYTES
from holterbench.signals.formats.options import Reading, ReadOptions
from holterbench.signals.formats.responses import layouts
from holterbench.signals.formats.responses.own_table import is_own_table, own_columns, own_responses
from holterbench.signals.formats.responses.series import (
    general_series,
    heads_response,
    quantities,
    under_headings,
)
from holterbench.signals.formats.responses.traces import Trace, chosen_trace
from holterbench.signals.formats.tables.columns import is_time_label
from holterbench.signals.formats.text import opening_lines, read_text
from holterbench.signals.formats.toml_document import located
from holterbench.signals.output import PathLike, output_file, writable
from holterbench.signals.response import FrequencyResponse

_REPLAY_BAND_HZ = 0.25, 500.0
"""No sweep of a recorder in recording time both starts and ends as high as these."""
_SLOWEST_FAST_REPLAY = 1.5


def write_response(
    response: FrequencyResponse | Sequence[FrequencyResponse],
    path: PathLike,
    *,
    force: bool = False,
    inputs: Iterable[PathLike] = (),
    extra_columns: Mapping[str, Column] | None = None,
) -> None:
    """Write a plain table whose first line is its header.

    Give one response, or one for each lead, and a ``.csv`` or ``.tsv`` path. ``extra_columns`` have
    a value for each frequency of the first. ``inputs`` are not replaced, even with ``force``.
    """
    responses = list(response) if isinstance(response, Sequence) else [response]
    if not responses or not all(isinstance(each, FrequencyResponse) for each in responses):
        raise WrongTypeError("a frequency response, or a sequence of them,", response)
    responses = [replace(each, cautions=lasting(each.cautions)) for each in responses]
    with located(path):
        columns = own_columns(responses, extra_columns or {})
    with output_file(path, force=force, inputs=inputs) as staged:
        write_table(staged, columns)


def read_response(
    path: PathLike,
    *,
    speed: float = 1.0,
    options: ReadOptions | None = None,
    need_phase: bool = True,
) -> FrequencyResponse:
    """Read frequency, gain and phase, from our own table or an instrument's Bode export.

    The result is in Hz, as a ratio, and in degrees of lead. Its frequencies are divided by
    ``speed``, the replay speed at which it was taken. ``options`` say which trace or lead to take,
    and what the columns are. Without ``need_phase``, a table of gain alone is read too, and its
    ``has_phase`` is false.

    Examples
    --------
    >>> hb.read_response("response.csv")
    <FrequencyResponse: 34 points, 0.05-100 Hz...>
    """
    return _first(read_responses(path, speed=speed, options=options, need_phase=need_phase), path)


def read_responses(
    path: PathLike,
    *,
    speed: float = 1.0,
    options: ReadOptions | None = None,
    need_phase: bool = True,
) -> tuple[FrequencyResponse, ...]:
    """As `read_response`, for every lead that `write_response` put in a file.

    Another program's export gives one response, the chosen trace.
    """
    if not isinstance(path, str | os.PathLike):
        raise WrongTypeError("the path of a frequency response", path)
    require_positive("the speed", speed)
    responses = responses_from(Reading(Path(path), options or ReadOptions()))
    if need_phase and not all(response.has_phase for response in responses):
        raise InputError(
            f"{path}: no heading is clearly a phase. Name the phase's column with `headings=`, or "
            "use `fit --minimum-phase` if you have only the gain"
        )
    return tuple(_on_recording_time(response, speed, path) for response in responses)


def responses_from(reading: Reading) -> list[FrequencyResponse]:
    """The responses as the file has them. ``reading`` is told the layout and the assumptions."""
    with gathered() as found:
        responses = _responses_in(reading)
        reading.note_unused("sample_rate_hz", "time_column", "time_unit", "channels", "unit")
    source = writable(reading.path.name)
    return [
        replace(r, source=r.source or source, cautions=(*r.cautions, *found)) for r in responses
    ]


def _cautioned(
    responses: Sequence[FrequencyResponse], found: Caution
) -> tuple[FrequencyResponse, ...]:
    pass_on([found])
    return tuple(replace(each, cautions=(*each.cautions, found)) for each in responses)


def _responses_in(reading: Reading) -> list[FrequencyResponse]:
    if encoding := layouts.raw_encoding(reading.path):
        reading.layout, series = "spice-raw", layouts.raw_series(encoding, reading)
    else:
        lines = read_text(reading.path, MAX_RESPONSE_BYTES).split("\n")
        reading.layout = _layout_of(lines, reading)
        if reading.layout in layouts.KNOWN_LAYOUTS:
            series = layouts.KNOWN_LAYOUTS[reading.layout][1](lines, reading)
        elif is_own_table((table := under_headings(lines, reading))[0]):
            reading.layout, responses = "holterbench", own_responses(*table, reading)
            index = reading.trace_among([response.lead for response in responses])
            return responses if index is None else [responses[index]]
        else:
            series = general_series(lines, reading)
    return [Trace(chosen_trace(series, reading), reading).response()]


def _layout_of(lines: Sequence[str], reading: Reading) -> str:
    found = None if reading.options.headings else layouts.known_layout(lines)
    if (asked := (reading.options.layout or found or "general").lower()) not in ("general", found):
        raise reading.refusal(
            f"the file is not in the layout {asked!r}. Try `layout={found or 'general'}`"
        )
    return asked


def _first(responses: Sequence[FrequencyResponse], path: PathLike) -> FrequencyResponse:
    if len(responses) == 1:
        return responses[0]
    leads = ", ".join(response.lead for response in responses)
    text = (
        f"{Path(path).name}: the file holds several leads ({leads}), and only the first is read. "
        "Choose another with `trace=`"
    )
    return _cautioned(responses, Caution("first-of-several", text))[0]


def _is_rescaled(response: FrequencyResponse) -> bool:
    return response.speed is not None and response.speed >= _SLOWEST_FAST_REPLAY


def _on_recording_time(
    response: FrequencyResponse, speed: float, path: PathLike
) -> FrequencyResponse:
    if speed == 1:
        return response
    if _is_rescaled(response):
        text = (
            f"{Path(path).name}: the response was measured at {response.speed:.4g} times the "
            "recording speed and is in recording time already, so its frequencies are not divided "
            f"by {speed:g}"
        )
        return _cautioned([response], Caution("unused-option", text))[0]
    return replace(response, frequency_hz=response.frequency_hz / speed, speed=speed)


def read_measured_responses(
    path: PathLike,
    speed: float | None,
    *,
    replay_time: bool = False,
    options: ReadOptions | None = None,
    need_phase: bool = True,
) -> tuple[FrequencyResponse, ...]:
    """Read responses that were measured at a replay ``speed``.

    A band that is too high for a recorder is taken to be in replay time, with a caution.
    """
    if replay_time and speed is None:
        raise InputError(f"{path}: `replay_time=True` needs the replay's `speed=`")
    divisor = speed if replay_time and speed is not None else 1.0
    responses = read_responses(path, speed=divisor, options=options, need_phase=need_phase)
    low_hz, high_hz = responses[0].band_hz
    is_low = low_hz < _REPLAY_BAND_HZ[0] or high_hz < _REPLAY_BAND_HZ[1]
    if replay_time or is_low or _is_rescaled(responses[0]):
        return responses
    band = f"{Path(path).name}: the response runs from {low_hz:g} to {high_hz:g} Hz"
    if speed is None or speed <= 1:
        text = (
            f"{band}, which is high for a recorder. If it is in replay time, give the replay's "
            "`speed=`"
        )
        return _cautioned(responses, Caution("replay-time", text))
    text = (
        f"{band}, so it is taken to be in replay time, and its frequencies are divided by {speed:g}"
    )
    responses = _cautioned(responses, Caution("replay-time", text))
    return tuple(_on_recording_time(response, speed, path) for response in responses)


def read_measured_response(
    path: PathLike,
    speed: float | None,
    *,
    replay_time: bool = False,
    options: ReadOptions | None = None,
) -> FrequencyResponse:
    """As `read_measured_responses`, for a command that takes one lead."""
    return _first(
        read_measured_responses(path, speed, replay_time=replay_time, options=options), path
    )


def names_response(path: PathLike) -> bool:
    """Whether an argument that may be a model or a response is meant as a response."""
    suffix = Path(path).suffix.lower()
    return suffix in (".csv", ".tsv", ".txt") or (suffix != ".toml" and is_response(path))


def is_response(path: PathLike, options: ReadOptions | None = None) -> bool:
    """Whether a file is in a known layout of responses, or has a response's headings."""
    source = Path(path)
    if options and options.headings:
        return heads_response(options.headings) and not is_time_label(options.headings[0])
    with suppress(InputError):
        if layouts.raw_encoding(source) or layouts.known_layout(opening_lines(source)):
            return True
    rows = [row.cells for row in opening_rows(source) if any(row.cells)]
    counts = [sum(bool(re.match(r"[-+−(]?[.,]?\d", cell)) for cell in row) for row in rows]
    if any(_opens_response(rows[n : n + 3], counts[n:]) for n in range(len(rows))):
        return True
    return _is_sweep([row[0] for row in rows[1:-1] if row[1:]])


def _opens_response(rows: Sequence[Sequence[str]], counts: Sequence[int]) -> bool:
    """Whether the first row heads a response. ``counts`` are the numbers in it and those below."""
    if not heads_response(rows[0]) or any(is_time_label(row[0]) for row in rows):
        return False
    if quantities(rows[0]) & {"phase", "lag", "imaginary"}:
        return max(counts[:3]) >= 3
    # A recording's settings may name a frequency and a gain too, but more text follows them.
    return any(counts[1:]) and min(counts[2:-1], default=2) >= 2


def _is_sweep(cells: Sequence[str]) -> bool:
    """Whatever its heading, a column that rises by an even factor holds frequencies, not times."""
    values = np.array([Dialect(";", "").number(cell) or np.nan for cell in cells])
    if len(values) < 5 or not 0 < 10 * values[0] < values[-1] < np.inf:
        return False
    factors = values[1:] / values[:-1]
    return bool(np.allclose(factors, factors[-1], rtol=0.05))
