"""The default ST method: beats and their ST measures in one pass through the signal."""

from collections.abc import Sequence
from dataclasses import fields
from itertools import pairwise

import numpy as np

from holterbench.analysis.beats import BLOCK_S, Beats, beats_in_window
from holterbench.analysis.ecg_window import RATE_HZ, EcgWindow, samples_in
from holterbench.analysis.st_measures import LeadSt, st_in_window
from holterbench.signals.progress import Progress, no_progress
from holterbench.signals.signal import Signal

_MARGIN_S = 10.0
_SAME_BEAT_S = 0.1


def measure_default(
    leads: Sequence[Signal], progress: Progress = no_progress
) -> tuple[Beats, tuple[LeadSt, ...]]:
    """The beats that `find_beats` gives, and each lead's measures for them."""
    leads = [lead.in_millivolts() for lead in leads]
    length = samples_in(max(lead.duration_s for lead in leads))
    blocks = max(round(length / samples_in(BLOCK_S)), 1)
    margin = samples_in(_MARGIN_S)
    parts = []
    measures: list[list[LeadSt]] = [[] for _ in leads]
    latest_s = -np.inf
    for start, stop in pairwise(length * block // blocks for block in range(blocks + 1)):
        first = max(start - margin, 0)
        window = EcgWindow.read(leads, first, min(stop + margin, length))
        beats = beats_in_window(window, first / RATE_HZ)
        from_s = max(start / RATE_HZ - _SAME_BEAT_S, latest_s + _SAME_BEAT_S)
        own = (beats.time_s >= from_s) & (beats.time_s < stop / RATE_HZ)
        parts.append(beats.select(own))
        for lead, st in zip(measures, st_in_window(window, beats, first / RATE_HZ), strict=True):
            lead.append(st.select(own))
        latest_s = parts[-1].time_s.max(initial=latest_s)
        progress("Measuring ST", stop / length if length else 1.0)
    beats = Beats(*(np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(Beats)))
    return beats, tuple(LeadSt.joined(measures.pop(0)) for _ in leads)
