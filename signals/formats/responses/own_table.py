"""Our own response file: a plain table, in which what is known of a lead repeats on every row.

The first lead has the plain column names, and the others the same names with ``_2``, ``_3``...
"""

import json
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

from holterbench.signals.cautions import UNCODED, Caution, coded, restored_caution
from holterbench.signals.errors import InputError
from holterbench.signals.formats.csv_table import Column, join_notes, split_notes
from holterbench.signals.formats.delimited import Dialect, Row, split_label
from holterbench.signals.formats.json_document import parse_json
from holterbench.signals.formats.options import Reading
from holterbench.signals.formats.responses.series import Series, parse_heading
from holterbench.signals.formats.responses.traces import Trace
from holterbench.signals.response import FrequencyResponse

FORMAT_VERSION = 3

_MEASURED = ("frequency_hz", "gain", "phase_deg", "gain_sd", "phase_sd_deg")
_SINCE_2 = ("speed", "inverted", "lead", "sample_rate_hz", "cautions")
_SINCE_3 = ("measured_gain", "clock_error_ppm", "caution_details")
"""``caution_details`` is JSON: the code, lead and span of each text under ``cautions``."""
_FACTS = ("format_version", "source", *_SINCE_2, *_SINCE_3)
_TRUTHS = {"": False, "0": False, "false": False, "no": False, "1": True, "true": True, "yes": True}


def own_columns(
    responses: Sequence[FrequencyResponse], extra_columns: Mapping[str, Column]
) -> dict[str, Column]:
    """The table's columns, in the oldest version that holds them, so more releases can read it."""
    if taken := {*_MEASURED, *_FACTS} & set(extra_columns):
        raise InputError(
            f"the name {min(taken)} belongs to one of the response's own columns. Give the extra "
            "column another name"
        )
    version = _version_for(responses)
    columns: dict[str, Column] = {}
    for number, response in enumerate(responses, 1):
        names = [name for name in _MEASURED if response.has_phase or "phase" not in name]
        own = {name: values for name in names if (values := getattr(response, name)) is not None}
        facts: dict[str, object] = {"source": response.source}
        if number == 1:
            own |= extra_columns
            facts = {"format_version": version} | facts
        if version > 1:
            facts |= {name: getattr(response, name) for name in _SINCE_2}
            facts["cautions"] = join_notes(response.cautions)
            if not any(each.inverted for each in responses):
                del facts["inverted"]  # 0 would mislead where the phase holds an inversion
        if version > 2:
            facts["measured_gain"] = response.measured_gain
            facts["clock_error_ppm"] = response.clock_error_ppm
            facts["caution_details"] = _details(response.cautions)
        own |= {name: [value] * len(response) for name, value in facts.items()}
        padding = [None] * (max(map(len, responses)) - len(response))
        suffix = f"_{number}" if number > 1 else ""
        columns |= {name + suffix: [*values, *padding] for name, values in own.items()}
    return columns


def _version_for(responses: Sequence[FrequencyResponse]) -> int:
    for each in responses:
        is_coded = any(c.code != UNCODED or c.lead or c.span_s for c in each.cautions)
        if is_coded or (each.measured_gain, each.clock_error_ppm) != (None, None):
            return 3
    return 2 if responses[1:] or any(getattr(responses[0], name) for name in _SINCE_2) else 1


def _details(cautions: Sequence[Caution]) -> str:
    details = [
        {key: value for key, value in each.summary().items() if key != "text" and value is not None}
        for each in cautions
    ]
    return json.dumps(details) if details else ""


def _cautions(texts: Sequence[str], details: str) -> tuple[Caution, ...]:
    """The cautions with their codes, or without them if someone has edited either column."""
    with suppress(ValueError, TypeError):
        pairs = zip(parse_json(details), texts, strict=True)
        return tuple(restored_caution(each | {"text": text}) for each, text in pairs)
    return tuple(map(coded, texts))


def _column_names(labels: Sequence[str]) -> list[str]:
    return [re.sub(r"\W+", "_", split_label(label)[0].lower()) for label in labels]


def is_own_table(labels: Sequence[str]) -> bool:
    return {"format_version", "frequency_hz", "gain"} <= set(_column_names(labels))


def own_responses(
    labels: Sequence[str], body: Sequence[Row], dialect: Dialect, reading: Reading
) -> list[FrequencyResponse]:
    names = _column_names(labels)
    version = body[0].cell(names.index("format_version"))
    if version and dialect.number(version) not in range(1, FORMAT_VERSION + 1):
        raise reading.refusal(
            f"the file has format version {version}, and this release reads up to version "
            f"{FORMAT_VERSION}. Upgrade holterbench"
        )
    suffixes = [found[1] for name in names if (found := re.fullmatch(r"frequency_hz(_\d+|)", name))]
    responses = []
    for suffix in sorted(suffixes, key=lambda suffix: int(suffix[1:] or 1)):
        own = {n: names.index(n + suffix) for n in (*_MEASURED, *_FACTS) if n + suffix in names}
        rows = [row for row in body if any(row.cell(column) for column in own.values())]
        series = [
            Series(heading, rows, own[name], dialect)
            for name in _MEASURED
            if name in own and (heading := parse_heading(name))
        ]
        response = Trace(series, reading).response()
        facts = dict.fromkeys(_FACTS, "") | {name: rows[0].cell(own[name]) for name in own}
        responses.append(_with_facts(response, facts, dialect, reading))
    return responses


def _with_facts(
    response: FrequencyResponse, facts: Mapping[str, str], dialect: Dialect, reading: Reading
) -> FrequencyResponse:
    def number(name: str, above: float = 0.0) -> float | None:
        value = dialect.number(facts[name]) if facts[name] else None
        if facts[name] and (value is None or not above < value < 1e12):
            raise reading.refusal(f"{name} is {facts[name]!r}, not a number above {above:g}")
        return value

    if (inverted := _TRUTHS.get(facts["inverted"].lower().removesuffix(".0"))) is None:
        raise reading.refusal(f"inverted is {facts['inverted']!r}, not 0 or 1")
    return replace(
        response,
        source=facts["source"],
        speed=number("speed"),
        sample_rate_hz=number("sample_rate_hz"),
        inverted=inverted,
        lead=facts["lead"],
        cautions=_cautions(split_notes(facts["cautions"]), facts["caution_details"]),
        measured_gain=number("measured_gain"),
        clock_error_ppm=number("clock_error_ppm", above=-1e6),
    )
