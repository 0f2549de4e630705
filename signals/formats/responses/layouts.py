"""Exports that are known by their signature, each turned into columns with plain meanings."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from holterbench.signals.formats.binary import read_bytes
from holterbench.signals.formats.delimited import Dialect, Row
from holterbench.signals.formats.limits import MAX_TEXT_BYTES, check_size
from holterbench.signals.formats.options import Reading
from holterbench.signals.formats.responses.series import (
    Heading,
    Series,
    general_series,
    parse_heading,
    under_headings,
)
from holterbench.signals.plurals import counted

_SPICE = Dialect("\t", ".")
_NUMBER = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?|nan|-?inf", re.IGNORECASE)
_NGSPICE_FUNCTIONS = {
    "vdb|db": ("gain", "db"),
    "vm|mag|abs": ("gain", "ratio"),
    "vp|c?ph|c?phase": ("phase", "rad"),
    "vr|real": ("real", ""),
    "vi|imag": ("imaginary", ""),
}
_FREQUENCY, _PARTS = ("frequency", "hz"), (("real", ""), ("imaginary", ""))


def _series(trace: str, meaning: tuple[str, str], rows: Sequence[Row], column: int) -> Series:
    quantity, unit = meaning
    heading = Heading(f"{trace} {quantity}".strip(), quantity, frozenset([unit]), trace=trace)
    return Series(heading, rows, column, _SPICE)


def _ltspice(lines: Sequence[str], reading: Reading) -> list[Series]:
    """A trace's cell is ``(-20dB,84°)`` or ``re,im``. A stepped run has a block for each step."""
    header = next(n for n, line in enumerate(lines) if re.match(r'(?i)"?freq\.', line))
    nodes = [
        node
        for cell in re.split(r"[\t;]|,(?![^(]*\))", lines[header])[1:]
        if (node := cell.strip('" '))
    ]
    steps: list[list[Row]] = [[]]
    for number, line in enumerate(lines[header + 1 :], header + 2):
        if "step information" in line.lower():
            steps.append([])
        elif cells := _NUMBER.findall(line):
            if len(cells) != 1 + 2 * len(nodes):
                raise reading.refusal(
                    f"line {number}: the line should hold a frequency and "
                    f"{counted(len(nodes), 'pair')} of numbers, and does not"
                )
            steps[-1].append(Row(number, tuple(cells)))
    steps = [rows for rows in steps if rows]
    is_polar = bool(steps) and "db" in lines[steps[0][0].line - 1].lower()
    first, second = (("gain", "db"), ("phase", "deg")) if is_polar else _PARTS
    found = []
    for step, rows in enumerate(steps, 1):
        for index, node in enumerate(nodes):
            trace = f"{node} step {step}" if len(steps) > 1 else node
            columns = {0: _FREQUENCY, 2 * index + 1: first, 2 * index + 2: second}
            found += [_series(trace, meaning, rows, column) for column, meaning in columns.items()]
    return found


def _ngspice(lines: Sequence[str], reading: Reading) -> list[Series]:
    """``print`` repeats its headings on each page, and gives wide tables in parts."""
    tables: dict[tuple[str, ...], dict[str, Row]] = {}
    rows: dict[str, Row] = {}
    for number, line in enumerate(lines, 1):
        cells = tuple(re.split(r'[\s;"]+|,(?![^(]*\))', line))
        cells = tuple(cell for cell in cells if cell)
        if "frequency" in map(str.lower, cells[:2]):
            rows = tables.setdefault(cells, {})
        elif len(cells) > 1 and all(map(_NUMBER.fullmatch, cells)):
            rows[cells[0]] = Row(number, cells)
        elif cells[:1] == ("Index",):  # a table of another analysis
            rows = {}
    found = []
    for names, by_index in tables.items():
        body, column = list(by_index.values()), 0
        # `print` gives a complex vector one heading, and `wrdata` gives it two.
        for name in (n for at, n in enumerate(names) if body and names[at - 1] != n):
            trace, meanings = _ngspice_vector(name, body, column, reading)
            found += [_series(trace, each, body, column + n) for n, each in enumerate(meanings)]
            column += max(len(meanings), 1)
    return found


def _ngspice_vector(
    name: str, rows: list[Row], column: int, reading: Reading
) -> tuple[str, Sequence[tuple[str, str]]]:
    if name.lower() in ("index", "frequency"):
        return "", [_FREQUENCY] if name.lower() == "frequency" else []
    for functions, meaning in _NGSPICE_FUNCTIONS.items():
        if called := re.search(rf"(?i)\b({functions})\((?:v\(([^()]*)\)|(.*))\)", name):
            if meaning[0] == "phase":
                # Only `cph` passes ±π, and no recorder's phase reaches 4π.
                limit = 4 * np.pi if called[1][0] in "cC" else 3.15
                largest = max(abs(_SPICE.number(row.cell(column)) or 0) for row in rows)
                is_degrees = largest > limit or bool(re.search(r"180|57\.[23]", name))
                reading.assume(f"{name} is in {'degrees' if is_degrees else 'radians'}")
                meaning = "phase", "deg" if is_degrees else "rad"
            return f"v({called[2] or called[3]})", [meaning]
    return name, _PARTS


def _rew(lines: Sequence[str], reading: Reading) -> list[Series]:
    """The last comment holds the headings, which need not have the rows' separator."""
    comments = [line.strip('"') for line in lines if line.startswith(("*", '"*'))]
    labels = tuple(re.findall(r"[A-Za-z]+ ?\([^)]*\)|\bdB\w*", comments[-1]))
    options = replace(reading.options, headings=labels or ("Hz", "SPL (dB)", "Phase (deg)"))
    body = ["" if line.startswith(("*", '"*')) else line for line in lines]
    return general_series(body, replace(reading, options=options))


def _bode_100(lines: Sequence[str], reading: Reading) -> list[Series]:
    """Its traces are views of one measurement, as in ``Trace 2: Gain: Phase (°)``."""
    labels, body, dialect = under_headings(lines, reading)
    found = []
    for column, label in enumerate(labels):
        *owner, view = (part.strip() for part in label.split(":"))
        is_gain = not owner or owner[-1].lower() in ("gain", "transmission")
        if is_gain and (heading := parse_heading(view)):
            trace = " ".join(part for part in owner[:-1] if not part.lower().startswith("trace"))
            found.append(Series(replace(heading, label=label, trace=trace), body, column, dialect))
    return found


KNOWN_LAYOUTS: dict[str, tuple[str, Callable[[Sequence[str], Reading], list[Series]]]] = {
    "ltspice": (r'^"?freq\."?[\t;,]"?[-\w]*\(.*\n(step inf.*\n)?.*\d(db)?,[-\d]', _ltspice),
    "ngspice": (
        r'^"?(index[\s;,"]+)?frequency[\s;,"]+\S*\b(v[a-z]{0,2}|db|mag|c?ph|real)\(\w',
        _ngspice,
    ),
    "rew": (r'^"?\* (measurement data|freq ?\(hz\))', _rew),
    "bode100": (r"trace \d: (gain|transmission): ", _bode_100),
    "siglent": (r'^"?bode data', general_series),
}


def known_layout(lines: Sequence[str]) -> str | None:
    text = "\n".join(line.strip() for line in lines[:300] if line.strip())
    found = (
        name for name, (sign, _) in KNOWN_LAYOUTS.items() if re.search(sign, text, re.I | re.M)
    )
    return next(found, None)


def raw_encoding(path: Path) -> str | None:
    """That of a SPICE raw file's header, if it is one and holds an AC analysis."""
    opening = read_bytes(path, 0, 4096)
    for encoding in ("latin-1", "utf-16-le"):
        if (
            opening.startswith("Title:".encode(encoding))
            and "Flags: complex".encode(encoding) in opening
        ):
            return encoding
    return None


def raw_series(encoding: str, reading: Reading) -> list[Series]:
    """After its header, a raw file gives each variable at each point as a complex number."""
    check_size(reading.path, MAX_TEXT_BYTES)
    content = read_bytes(reading.path, 0, MAX_TEXT_BYTES)
    header, is_binary, values = content.partition("Binary:\n".encode(encoding))
    text, _, listed = header.decode(encoding, "replace").partition("Values:")
    names = re.findall(r"(?m)^\s+\d+\s+(\S+)\s", text.partition("\nVariables:")[2])
    points = re.search(r"No. Points: *(\d+)", text)
    count = 2 * len(names) * int(points[1]) if points else 0
    if is_binary:
        cells = list(map(repr, np.frombuffer(values, "<f8", min(count, len(values) // 8)).tolist()))
    else:
        cells = [part for pair in re.findall(r"(\S+),(\S+)", listed) for part in pair][:count]
    if not count or len(cells) < count or "fastaccess" in text.lower():
        raise reading.refusal(
            "this is a SPICE raw file that is cut short or reordered. Export it as text"
        )
    width = 2 * len(names)
    rows = [Row(n // width + 1, tuple(cells[n : n + width])) for n in range(0, count, width)]
    return [_series("", _FREQUENCY, rows, 0)] + [
        _series(name, meaning, rows, 2 * index + part)
        for index, name in enumerate(names[1:], 1)
        for part, meaning in enumerate(_PARTS)
    ]
