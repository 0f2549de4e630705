"""The beats of a recording of any length: their times, labels and QRS boundaries."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from holterbench.analysis.beat_classification import (
    NO_FAMILY,
    ClassifiedBeats,
    Labels,
    classify_beats,
)
from holterbench.analysis.ecg_window import RATE_HZ, EcgWindow, samples_in
from holterbench.analysis.qrs_delineation import delineate_qrs
from holterbench.analysis.qrs_detection import detect_qrs
from holterbench.signals.arrays import Bools, Floats, Ints, frozen
from holterbench.signals.errors import InputError
from holterbench.signals.progress import Progress, no_progress
from holterbench.signals.signal import Signal

BLOCK_S = 300.0
_MARGIN_S = 10.0
_SAME_BEAT_S = 0.1


@dataclass(frozen=True, eq=False)
class Beats:
    """One entry for each beat, in order of time, in seconds from the start of the recording.

    ``label`` holds WFDB codes: N for a beat of the dominant rhythm, S for an early one of the same
    shape, V for another shape, and Q for one that noise or a gap leaves unknown. The boundaries are
    common to all leads and NaN where they cannot be measured; every N beat has both.
    """

    time_s: Floats
    label: Labels
    qrs_onset_s: Floats
    j_point_s: Floats

    def __post_init__(self) -> None:
        for field in fields(self):
            kind = "U1" if field.name == "label" else np.float64
            object.__setattr__(self, field.name, frozen(getattr(self, field.name), kind))

    def __len__(self) -> int:
        return len(self.time_s)

    @property
    def normal(self) -> Bools:
        """Which beats are fit for ST measurement."""
        return np.asarray(self.label == "N")

    def select(self, which: Bools | Ints) -> "Beats":
        return Beats(*(getattr(self, field.name)[which] for field in fields(self)))


class BeatBlock(NamedTuple):
    """A window with all its beats. Windows overlap; each beat is ``kept`` by exactly one block."""

    window: EcgWindow
    start_s: float
    beats: Beats
    kept: Bools


def find_beats(leads: Sequence[Signal], *, progress: Progress = no_progress) -> Beats:
    """Find, label and delineate the beats in all leads together, a few minutes at a time."""
    parts = [block.beats.select(block.kept) for block in beat_blocks(leads, progress)]
    return Beats(*(np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(Beats)))


def beat_blocks(leads: Sequence[Signal], progress: Progress = no_progress) -> Iterator[BeatBlock]:
    """The work of `find_beats` block by block, for those who measure more on the same samples."""
    if not leads:
        raise InputError("finding beats needs at least one ECG lead")
    leads = [lead.in_millivolts() for lead in leads]
    length = samples_in(max(lead.duration_s for lead in leads))
    blocks = max(round(length / samples_in(BLOCK_S)), 1)
    margin = samples_in(_MARGIN_S)
    latest_s = -np.inf
    for start, stop in pairwise(length * block // blocks for block in range(blocks + 1)):
        first = max(start - margin, 0)
        window = EcgWindow.read(leads, first, min(stop + margin, length))
        beats = beats_in_window(window, first / RATE_HZ)
        # Two blocks may place a beat on either side of their seam; it must be kept exactly once.
        from_s = max(start / RATE_HZ - _SAME_BEAT_S, latest_s + _SAME_BEAT_S)
        kept = (beats.time_s >= from_s) & (beats.time_s < stop / RATE_HZ)
        latest_s = beats.time_s[kept].max(initial=latest_s)
        yield BeatBlock(window, first / RATE_HZ, beats, kept)
        progress("Finding beats", stop / length if length else 1.0)


def beats_in_window(window: EcgWindow, start_s: float = 0.0) -> Beats:
    """The beats of one stretch in memory that begins at ``start_s``, as a monitor needs them."""
    classified = classify_beats(window, detect_qrs(window))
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
    """Move each family as one to the middle of its QRS, so that its intervals stay exact."""
    position = beats.position.copy()
    measured = np.isfinite(middle) & (beats.family != NO_FAMILY)
    for number in np.unique(beats.family[measured]):
        members = beats.family == number
        position[members] += np.median((middle - position)[members & measured])
    return position
