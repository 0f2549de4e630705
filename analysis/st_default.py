"""The default ST method: beats and their ST measures in one pass through the signal."""

from collections.abc import Sequence
from dataclasses import fields

import numpy as np

from holterbench.analysis.beats import Beats, beat_blocks
from holterbench.analysis.ecg_window import EcgWindow, samples_in
from holterbench.analysis.st_measures import GrowingLeadSt, LeadSt, st_in_window
from holterbench.analysis.st_uncertainty import ShiftGatherer
from holterbench.signals.progress import Progress, no_progress
from holterbench.signals.signal import Signal


def measure_default(
    leads: Sequence[Signal], progress: Progress = no_progress
) -> tuple[Beats, tuple[LeadSt, ...]]:
    """The beats that `find_beats` gives, and each lead's measures for them."""
    return measure_with_copies(leads, (), progress)


def measure_with_copies(
    leads: Sequence[Signal],
    copies: Sequence[Signal],
    progress: Progress = no_progress,
    shifts: ShiftGatherer | None = None,
) -> tuple[Beats, tuple[LeadSt, ...]]:
    """As `measure_default`, followed by the measures of ``copies`` at the very same points.

    ``shifts`` is shown each window of ``leads``, which spares reading them twice.
    """
    parts = []
    copies = [copy.in_millivolts() for copy in copies]
    measures = [GrowingLeadSt() for _ in (*leads, *copies)]
    for block in beat_blocks(leads, progress):
        parts.append(block.beats.select(block.kept))
        measured = st_in_window(block.window, block.beats, block.start_s)
        if copies:
            first = samples_in(block.start_s)
            window = EcgWindow.read(copies, first, first + len(block.window))
            measured += st_in_window(window, block.beats, block.start_s)
        kept = [st.select(block.kept) for st in measured]
        for lead, st in zip(measures, kept, strict=True):
            lead.append(st)
        if shifts:
            shifts.add(block.window, block.start_s, parts[-1], kept[: len(leads)])
    beats = Beats(*(np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(Beats)))
    return beats, tuple(lead.finished() for lead in measures)
