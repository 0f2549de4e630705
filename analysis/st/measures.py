"""The columns that hold a lead's ST measures, whichever method made them."""

# ruff: noqa: RUF009 (a ColumnField is a descriptor, not a shared default)

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray

from holterbench.analysis.beats.finder import Beats
from holterbench.analysis.columns import (
    ColumnField,
    Columns,
    GrowingColumns,
    Held,
    Rows,
    StoredColumn,
    held_as,
)
from holterbench.signals.arrays import Bools

Column = NDArray[np.floating[Any]]

MEASURES = ("baseline_uv", "j_uv", "j60_uv", "j80_uv", "slope_uv_per_s", "area_uv_s", "level_uv")
QRS_SIZE, QRS_STEP = "qrs_size_uv", "qrs_step_pct"
"""The extra columns that, where a method gives them, tell a change of posture from an episode."""

LOST_AREA = "lost_area_uv_s"
"""The extra column of the most area that clipping can have cut from a beat's QRS, or else 0."""

PQ_BEFORE_ONSET_S = 0.02

_DEPRESSED_UV = -100.0
_HORIZONTAL_UV_PER_S = 250.0
_RAPID_UV_PER_S = 1000.0
_INDEX_S = 0.1


class StClass(IntEnum):
    """The course of an ST segment that is depressed by 100 µV or more."""

    UNMEASURED = 0
    NOT_DEPRESSED = 1
    DOWNSLOPING = 2
    HORIZONTAL = 3
    SLOW_UPSLOPING = 4
    RAPID_UPSLOPING = 5

    @property
    def label(self) -> str:
        """The class in words, as in ``beats.csv``."""
        return self.name.lower().replace("_", " ") if self else ""


@dataclass(frozen=True, eq=False)
class LeadSt:
    """One lead's ST measures, in single precision, with an entry for each beat.

    They are NaN where the beat is not normal, or the lead is noisy or missing. Long columns are
    held as in `Beats`, and ``extra`` has the method's own.

    ``baseline_uv`` is the trace's own value at the PQ segment, and all other levels are against it.
    ``j_uv`` is the mean over the 8 ms after J; ``j60_uv`` and ``j80_uv`` are over 20 ms about J+60
    and J+80 ms. Episodes use ``level_uv``, which moves from J+80 ms at 105 bpm to J+60 ms at 120.
    The slope and the signed area run from J to that point.
    """

    baseline_uv: ColumnField[Column] = ColumnField(np.float32)
    j_uv: ColumnField[Column] = ColumnField(np.float32)
    j60_uv: ColumnField[Column] = ColumnField(np.float32)
    j80_uv: ColumnField[Column] = ColumnField(np.float32)
    slope_uv_per_s: ColumnField[Column] = ColumnField(np.float32)
    area_uv_s: ColumnField[Column] = ColumnField(np.float32)
    level_uv: ColumnField[Column] = ColumnField(np.float32)
    extra: Mapping[str, NDArray[Any]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if not isinstance(self.extra, Columns):
            object.__setattr__(self, "extra", _compact(self.extra))

    def __len__(self) -> int:
        return len(vars(self)["level_uv"])

    def __repr__(self) -> str:
        return f"<LeadSt: {self.measured.sum():,} of {len(self):,} beats measured>"

    @property
    def measured(self) -> Bools:
        """Which beats have a level."""
        return np.isfinite(self.level_uv)

    @property
    def index_uv(self) -> Column:
        """McHenry's ST index: the level, plus a tenth of the slope. Below 0 is abnormal."""
        return self.level_uv + _INDEX_S * self.slope_uv_per_s

    @property
    def st_class(self) -> NDArray[np.uint8]:
        """Each beat's `StClass`."""
        slope, low = self.slope_uv_per_s, self.level_uv <= _DEPRESSED_UV
        cases = {
            StClass.UNMEASURED: np.isnan(self.index_uv),
            StClass.RAPID_UPSLOPING: (low | (self.j_uv <= _DEPRESSED_UV))
            & (slope > _RAPID_UV_PER_S),
            StClass.NOT_DEPRESSED: ~low,
            StClass.SLOW_UPSLOPING: slope > _HORIZONTAL_UV_PER_S,
            StClass.DOWNSLOPING: slope < -_HORIZONTAL_UV_PER_S,
        }
        return np.select(list(cases.values()), list(cases), StClass.HORIZONTAL).astype(np.uint8)

    def select(self, which: Rows) -> "LeadSt":
        """The measures of the beats that a slice, a mask or indices pick, in memory."""
        return lead_of({name: column[which] for name, column in _columns_of(self).items()})


Measures = tuple[Beats, tuple[LeadSt, ...]]


def joined_measures(parts: Iterable[tuple[Beats, Sequence[LeadSt]]], leads: int) -> Measures:
    """Consecutive stretches as one, taken one at a time."""
    tables = [GrowingColumns() for _ in range(leads)]

    def beat_parts() -> Iterator[Beats]:
        for beats, measures in parts:
            for table, st in zip(tables, measures, strict=True):
                table.append(_columns_of(st))
            yield beats

    return Beats.joined(beat_parts()), tuple(lead_of(table.finished()) for table in tables)


def _columns_of(st: LeadSt) -> dict[str, Held]:
    return {name: vars(st)[name] for name in MEASURES} | dict(vars(st)["extra"].held)


def lead_of(columns: Mapping[str, Held]) -> LeadSt:
    extra = {name: column for name, column in columns.items() if name not in MEASURES}
    return LeadSt(**{name: columns[name] for name in MEASURES}, extra=_compact(extra))


def _compact(columns: Mapping[str, Held]) -> Columns:
    def compact(column: Held) -> Held:
        if isinstance(column, StoredColumn):
            return column
        kind = np.asarray(column).dtype
        return held_as(column, np.float32 if kind.kind == "f" else kind)

    return Columns({name: compact(column) for name, column in columns.items()})
