"""The beats of a recording of any length: their times, labels and QRS boundaries."""

# ruff: noqa: RUF009 (a ColumnField is a descriptor, not a shared default)

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from holterbench.analysis.beats.classification import (
    NO_CLUSTER,
    ClassifiedBeats,
    Labels,
    classify_beats,
)
from holterbench.analysis.beats.delineation import delineate_qrs
from holterbench.analysis.beats.detection import detect_qrs
from holterbench.analysis.beats.late_leads import without_late
from holterbench.analysis.beats.lead_selection import usable_leads
from holterbench.analysis.beats.window import RATE_HZ, EcgWindow, samples_in
from holterbench.analysis.columns import ColumnField, GrowingColumns, Held, Rows, pieces
from holterbench.analysis.inputs import as_leads, pass_on_checks
from holterbench.signals.arrays import Bools, Floats
from holterbench.signals.cautions import Caution, as_cautions, gathered, pass_on
from holterbench.signals.errors import InputError
from holterbench.signals.formats.sources import Source
from holterbench.signals.plurals import counted
from holterbench.signals.progress import Progress, no_progress
from holterbench.signals.signal import Signal
from holterbench.signals.workers import ordered_map

BLOCK_S = 900.0  # shorter blocks spend a fifth more time on starting NumPy's operations
_MARGIN_S = 10.0
_SAME_BEAT_S = 0.1


@dataclass(frozen=True, eq=False)
class Beats:
    """The beats of a recording, in order of time. Times are in seconds from its start.

    ``time_s`` is the middle of each QRS, at the same point in all beats of one shape. ``label`` is
    a WFDB code: N for the dominant rhythm, S for an early beat of the same shape, V for another
    shape, and Q where noise or a gap leaves it unknown. The QRS boundaries are common to all leads,
    and NaN where unmeasured; every N beat has both.

    Over more than a day or so, each use of a column reads it from a temporary file: take it once
    before a loop, or `select` some rows.
    """

    time_s: ColumnField[Floats] = ColumnField(np.float64)
    label: ColumnField[Labels] = ColumnField("U1")
    qrs_onset_s: ColumnField[Floats] = ColumnField(np.float64)
    j_point_s: ColumnField[Floats] = ColumnField(np.float64)
    cautions: tuple[Caution, ...] = ()

    @classmethod
    def joined(cls, parts: Iterable["Beats"]) -> "Beats":
        """Join consecutive stretches, of which there must be at least one."""
        whole, cautions = GrowingColumns(), list[Caution]()
        for part in parts:
            whole.append(_held(part))
            cautions += part.cautions
        return cls(**whole.finished(), cautions=as_cautions(cautions))

    def __len__(self) -> int:
        return len(vars(self)["time_s"])

    def __repr__(self) -> str:
        return f"<Beats: {counted(len(self), 'beat')}, {self.normal.sum():,} normal>"

    @property
    def normal(self) -> Bools:
        """Which beats are fit for ST measurement."""
        return np.asarray(self.label == "N")

    @property
    def qrs_width_s(self) -> NDArray[np.float32]:
        """The time from each QRS onset to its J point, in seconds."""
        parts = map(self.select, pieces(len(self)))
        return np.concatenate([(p.j_point_s - p.qrs_onset_s).astype(np.float32) for p in parts])

    def select(self, which: Rows) -> "Beats":
        """The beats that a slice, a mask or indices pick, in memory."""
        chosen = {name: column[which] for name, column in _held(self).items()}
        return Beats(**chosen, cautions=self.cautions)

    def table(self) -> dict[str, NDArray[Any]]:
        """The first four columns of ``beats.csv``, unrounded, for ``pandas.DataFrame``."""
        return {name: column[:] for name, column in _held(self).items()}


def _held(beats: Beats) -> dict[str, Held]:
    """The columns, without reading those that wait in a file."""
    return {name: column for name, column in vars(beats).items() if name != "cautions"}


def with_cautions(beats: Beats, cautions: Iterable[Caution]) -> Beats:
    """Unlike ``dataclasses.replace``, this leaves long columns in their file."""
    return Beats(**_held(beats), cautions=tuple(cautions))


class Seams:
    """Keeps a beat exactly once, though two blocks may place it on either side of their seam."""

    def __init__(self) -> None:
        self._latest_s = -np.inf

    def kept(self, beats: Beats, start_s: float, stop_s: float) -> Bools:
        """Which of the beats found in and around the next block are its own."""
        from_s = max(start_s - _SAME_BEAT_S, self._latest_s + _SAME_BEAT_S)
        kept = (beats.time_s >= from_s) & (beats.time_s < stop_s)
        self._latest_s = beats.time_s[kept].max(initial=self._latest_s)
        return kept


class Block(NamedTuple):
    """A window, and the span in it whose beats are its own. Windows overlap, and spans do not."""

    window: EcgWindow
    window_start_s: float
    span_s: tuple[float, float]


class Blocks:
    """Some leads, read a block at a time. One that lags behind another is left empty."""

    def __init__(self, leads: Sequence[Signal], progress: Progress = no_progress) -> None:
        if not leads:
            raise InputError("finding beats needs at least one ECG lead")
        self._leads, cautions = without_late([lead.in_millivolts() for lead in leads])
        pass_on(cautions)
        self._progress = progress
        self._length = samples_in(max(lead.duration_s for lead in leads))

    def __len__(self) -> int:
        return max(round(self._length / samples_in(BLOCK_S)), 1)

    def __iter__(self) -> Iterator[Block]:
        length, margin = self._length, samples_in(_MARGIN_S)
        for start, stop in pairwise(length * n // len(self) for n in range(len(self) + 1)):
            first = max(start - margin, 0)
            window = EcgWindow.read(self._leads, first, min(stop + margin, length))
            yield Block(window, first / RATE_HZ, (start / RATE_HZ, stop / RATE_HZ))
            self._progress("Finding beats", stop / length if length else 1.0)


def find_beats(
    leads: Source, *, rate_hz: float | None = None, progress: Progress = no_progress
) -> Beats:
    """Find, label and delineate the beats in all leads together, a block at a time.

    ``leads`` is a path, a recording, a corrected recording, signals, or an array in mV with its
    ``rate_hz``. They may have either polarity, and any rates from 60 Hz. Every sample is believed:
    `screen_recording` first, to cut out clipping and calibration pulses.
    """
    with gathered() as cautions:
        signals = as_leads(leads, rate_hz)
        blocks, seams = Blocks(signals, progress), Seams()
        found = ordered_map(_beats_of, blocks, len(blocks))
        beats = Beats.joined(part.select(seams.kept(part, *span_s)) for part, span_s in found)
        pass_on_checks(signals)
    return with_cautions(beats, cautions)


def _beats_of(block: Block) -> tuple[Beats, tuple[float, float]]:
    return beats_in_window(block.window, block.window_start_s), block.span_s


def beats_in_window(window: EcgWindow, start_s: float = 0.0) -> Beats:
    """The beats of one stretch in memory that begins at ``start_s``, as a monitor needs them."""
    window = usable_leads(window)
    classified = classify_beats(window, detect_qrs(window)[0])
    onset, j_point = delineate_qrs(window, classified)
    unmeasured = (classified.label == "N") & np.isnan(onset + j_point)
    middle = _centred(classified, (onset + j_point) / 2)
    beats = Beats(
        time_s=start_s + middle / RATE_HZ,
        label=np.where(unmeasured, "Q", classified.label),
        qrs_onset_s=start_s + onset / RATE_HZ,
        j_point_s=start_s + j_point / RATE_HZ,
    )
    return beats.select(np.argsort(middle))


def _centred(beats: ClassifiedBeats, middle: Floats) -> Floats:
    """Move each cluster as one to the middle of its QRS, so that its intervals stay exact."""
    position = beats.position.copy()
    measured = np.isfinite(middle) & (beats.cluster != NO_CLUSTER)
    for number in np.unique(beats.cluster[measured]):
        members = beats.cluster == number
        position[members] += np.median((middle - position)[members & measured])
    return position
