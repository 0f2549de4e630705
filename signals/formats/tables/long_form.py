"""Splits a table that has a row for each channel and time into a table for each channel.

A column of labels may name channels, or may only annotate one signal, as a posture does. It names
channels if its heading or its labels say so, if its labels take turns, or if time stands still or
goes back where the label changes, and not elsewhere.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from holterbench.signals.arrays import Floats
from holterbench.signals.formats.limits import MAX_CHANNELS, check_channels
from holterbench.signals.formats.options import Reading
from holterbench.signals.formats.spool import Spool
from holterbench.signals.formats.tables.columns import TableColumn, sample_column, words_of
from holterbench.signals.formats.tables.privacy import is_personal
from holterbench.signals.formats.tables.roles import Roles
from holterbench.signals.signal import Signal, first_samples, numbered_blocks
from holterbench.signals.units import canonical_unit, names_lead, names_ph

_CHANNEL_WORDS = {"lead", "channel", "chan", "ch", "kanal", "canal", "ableitung", "electrode"}
_CHANNEL_WORDS |= {"sensor", "variable", "parameter"}
_KEY_WORDS = {*_CHANNEL_WORDS, "signal", "probe", "site", "type", "kind", "stream", "source"}
_FILLERS = {"id", "name", "no", "nr", "number", "index", "label"}
_COUNTING = re.compile(r"(?i)seq|sample|count|packet|frame")
_STATE = re.compile(r"(?i)(?<![a-z])(on|off|ok|true|false|good|bad|poor|clean|noisy|(dis)?conn)")
_MOST_NUMBERED = 64
_PROBED_ROWS = 4096


@dataclass(frozen=True)
class Part:
    """Rows that share a time axis: their columns by number, and those of them that are channels."""

    columns: Mapping[int, Signal]
    channels: Mapping[int, TableColumn]

    @property
    def rows(self) -> int:
        return len(next(iter(self.columns.values())))


def parts_of(
    whole: Part, roles: Roles, labels: Mapping[int, Sequence[str]], reading: Reading
) -> list[Part]:
    """The table whole, or a part for each channel if a column says whose each row is.

    A column of text has been read as numbers, and ``labels`` gives the text of each number.
    """
    timed_by = roles.index if roles.time is None else roles.time
    clock = None if timed_by is None else whole.columns[timed_by]
    units = [n for n, column in roles.labels.items() if words_of(column.name) & {"unit", "units"}]
    keys = [
        n
        for n, column in roles.labels.items()
        if n not in units and _names_channels(column.name, labels[n], whole.columns[n], clock)
    ]
    keys += _numbering(whole, clock, reading)
    _caution_of_unused_text(roles, keys + units if keys else [], reading)
    if not keys:
        _check_unmixed(whole, clock, reading)
        return [whole]
    headings = {**roles.labels, **whole.channels}
    reading.assume(f"each row is of the channel in column {headings[keys[0]].name or keys[0]!r}")
    values = {n: column for n, column in whole.channels.items() if n not in keys}
    parts = []
    for place, (codes, spools) in enumerate(_grouped(whole, keys + units[:1], reading).items()):
        words = (
            _label(headings[n].name, labels.get(n), codes[i], place) for i, n in enumerate(keys)
        )
        named = sample_column(" ".join(words))
        if units:
            named = replace(named, unit=canonical_unit(labels[units[0]][codes[-1]]))
        if channels := _channels_of(named, values, spools):
            parts.append(Part({n: spool.as_column() for n, spool in spools.items()}, channels))
    return parts or [whole]


def _caution_of_unused_text(roles: Roles, used: Sequence[int], reading: Reading) -> None:
    for number, column in roles.labels.items():
        if number not in used:
            is_private = is_personal(column.name)
            held = "personal details" if is_private else "text"
            text = f"column {column.name or number!r} holds {held} and is left out"
            reading.caution("data-left-out", text, unless=reading.options.channels or is_private)


def _channels_of(
    named: TableColumn, values: Mapping[int, TableColumn], spools: Mapping[int, Spool]
) -> dict[int, TableColumn]:
    """The columns that one label's rows fill. If there are several, each adds its own heading."""
    filled = {n: each for n, each in values.items() if spools[n].missing < spools[n].length}
    channels = {}
    for n, column in filled.items():
        is_alone = named.name and len(filled) == 1
        name = named.name if is_alone else f"{named.name} {column.name}".strip()
        channels[n] = TableColumn(name, column.unit if named.unit is None else named.unit)
    return channels


def _check_unmixed(whole: Part, clock: Signal | None, reading: Reading) -> None:
    """Caution if rows that share a time look like channels in turn, and not like one packet."""
    rows = min(whole.rows, _PROBED_ROWS)
    times = clock.read(0, rows) if clock else np.zeros(0)
    sharing = np.unique(times, return_counts=True)[1][1:-1]
    if len(sharing) < 10 or not 1 < (count := int(sharing.min())) == sharing.max():
        return
    samples = whole.columns[max(whole.channels)].read(0, rows)
    apart, adjacent = (np.nansum(np.abs(samples[n:] - samples[:-n])) for n in (count, 1))
    if apart < adjacent / 2:
        reading.caution(
            "mixed-channels",
            f"each time has {count} rows, which look like {count} channels in turn. No column "
            "names them, so they are read as one signal, whose results would be wrong. Add a "
            "column headed channel",
        )


def _label(heading: str, texts: Sequence[str] | None, code: int, place: int) -> str:
    if texts is None:
        return f"{heading or 'channel'} {code}"
    if is_personal(heading) and heading.lower() not in ("name", "id"):
        return f"signal {place}"
    return texts[code]


def _names_channels(
    heading: str, texts: Sequence[str], codes: Signal, clock: Signal | None
) -> bool:
    if len(texts) < 2:
        return False
    is_state = any(map(_STATE.search, texts))
    if not is_state and _is_among(heading, _CHANNEL_WORDS) and len(set(texts) - {""}) > 1:
        return True
    if len(texts) > min(MAX_CHANNELS, len(codes) / 2):
        return False
    steps = _Steps.of(codes, clock)
    recurs = steps.changes > 2 * len(texts)
    is_named = (
        all(texts) and not is_state and any(names_lead(text) or names_ph(text) for text in texts)
    )
    return (is_named and recurs) or bool(_turns(codes)) or steps.stalls_at_changes


def _numbering(whole: Part, clock: Signal | None, reading: Reading) -> list[int]:
    """The column that numbers the channels, if one does."""
    for number, column in whole.channels.items() if len(whole.channels) > 1 else ():
        codes = whole.columns[number]
        opening = first_samples(codes, _PROBED_ROWS)
        is_whole = (opening == np.rint(opening)).all() and np.abs(opening).max() < 1e6
        if column.unit or not is_whole or len(np.unique(opening)) > _MOST_NUMBERED:
            continue
        turns = _turns(codes)
        if _is_among(column.name, _KEY_WORDS):
            steps = _Steps.of(codes, clock)
            if turns or (steps.stalls_at_changes and steps.changes < steps.rows / 2):
                return [number]
        elif turns and not _COUNTING.search(column.name):
            steps = _Steps.of(codes, clock)
            if abs(steps.stalls / steps.rows - (turns - 1) / turns) < 0.02:
                reading.caution(
                    "assumed-column",
                    f"column {column.name or number!r} runs through {turns} values at each time, "
                    "so it is taken to number channels. If it does not, drop it with `headings=`",
                )
                return [number]
    return []


def _is_among(heading: str, words: set[str]) -> bool:
    own = words_of(heading) - _FILLERS
    return bool(own) and own <= words


def _turns(codes: Signal) -> int:
    """How many labels take strict turns in the opening rows, or 0."""
    opening = first_samples(codes, _PROBED_ROWS)
    count = len(np.unique(opening))
    if not 2 <= count <= len(opening) / 3 or np.mean(np.diff(opening) != 0) < 0.9:
        return 0
    return count if np.mean(opening[count:] == opening[:-count]) > 0.9 else 0


@dataclass(frozen=True)
class _Steps:
    """Counts of the steps from row to row.

    At ``changes`` the label changes, at ``stalls`` the time advances by less than its usual step,
    and ``both`` counts the steps where the two coincide.
    """

    rows: int
    changes: int
    stalls: int
    both: int

    @classmethod
    def of(cls, codes: Signal, clock: Signal | None) -> "_Steps":
        counts, least = np.zeros(3, np.int64), 0.0
        for start, block in numbered_blocks(codes, overlap=1):
            changed, stop = np.diff(block) != 0, start + len(block)
            steps = np.diff(clock.read(start, stop)) if clock else np.ones(len(changed))
            if not start and (steps > 0).any():
                least = 0.55 * float(np.median(steps[steps > 0]))
            counts += np.sum([changed, steps <= least, changed & (steps <= least)], axis=1)
        return cls(len(codes), *counts.tolist())

    @property
    def stalls_at_changes(self) -> bool:
        elsewhere = (self.stalls - self.both) / max(self.rows - self.changes, 1)
        return self.both >= 0.4 * self.changes > 0 and elsewhere < 0.1


def _grouped(
    whole: Part, keys: Sequence[int], reading: Reading
) -> dict[tuple[int, ...], dict[int, Spool]]:
    """The other columns' rows for each set of labels, in the order in which those first appear."""
    groups: dict[tuple[int, ...], dict[int, Spool]] = {}
    for blocks in zip(*(column.blocks() for column in whole.columns.values()), strict=True):
        block: dict[int, Floats] = dict(zip(whole.columns, blocks, strict=True))
        codes = np.nan_to_num([block.pop(n) for n in keys]).astype(np.int64)
        joint = np.zeros(codes.shape[1], np.int64)
        for own in codes:
            joint = np.unique(joint * (np.ptp(own) + 1) + own - own.min(), return_inverse=True)[1]
        for first in np.sort(np.unique(joint, return_index=True)[1]):
            spools = groups.setdefault(tuple(codes[:, first].tolist()), {n: Spool() for n in block})
            check_channels(len(groups), reading.path)
            for number, spool in spools.items():
                spool.append(block[number][joint == joint[first]])
    return groups
