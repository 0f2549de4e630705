"""The parts of a long recording that hold most ectopic beats, joined into one short recording."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from holterbench.analysis.beats.finder import Beats, find_beats
from holterbench.signals.arrays import Floats, runs
from holterbench.signals.signal import Signal

TILE_S = 30.0
_MARGIN_S, _GAP_S = 6.0, 1.0
# Judgements. A tile with many ventricular beats adds little to one with a few, and unknown beats
# mean noise.
_WORTH, _MAX_WORTH = {"V": 1.0, "Q": -0.5}, 4.0


def joined_excerpts(
    leads: Sequence[Signal], beats: Beats | None, max_duration_s: float
) -> tuple[list[Signal], Beats, float]:
    """The joined leads, their beats, and how many seconds of the recording they hold."""
    duration_s = max(lead.duration_s for lead in leads)
    if duration_s <= max_duration_s + TILE_S:
        whole = [lead.in_millivolts() for lead in leads]
        return whole, find_beats(leads) if beats is None else beats, duration_s
    spans_s = _richest_s(beats, duration_s, max_duration_s)
    starts_s = np.append(0, np.cumsum(np.diff(spans_s) + _GAP_S))
    joined = [_joined(lead, spans_s, starts_s) for lead in leads]
    if beats is None:
        return joined, find_beats(joined), float(np.diff(spans_s).sum())
    parts = (beats.select(slice(*rows)) for rows in np.searchsorted(beats.time_s, spans_s).tolist())
    moved = Beats.joined(
        Beats(part.time_s + by_s, part.label, part.qrs_onset_s + by_s, part.j_point_s + by_s)
        for part, by_s in zip(parts, starts_s[:-1] - spans_s[:, 0], strict=True)
    )
    return joined, moved, float(np.diff(spans_s).sum())


def _richest_s(beats: Beats | None, duration_s: float, max_duration_s: float) -> Floats:
    """The start and end of each run of the most telling half-minutes."""
    worth = np.zeros(count := int(duration_s / TILE_S) + 1)
    if beats is not None:
        tile, label = np.maximum(beats.time_s // TILE_S, 0).astype(int), beats.label
        worth += sum(w * np.bincount(tile[label == key], None, count) for key, w in _WORTH.items())
    # Of equal tiles the random order takes some from every part of the day.
    order = np.lexsort((np.random.default_rng(0).random(count), -np.minimum(worth, _MAX_WORTH)))
    chosen = np.zeros(count, bool)
    chosen[order[: int(max_duration_s / (TILE_S + 2 * _MARGIN_S))]] = True
    return np.asarray(np.clip(runs(chosen) * TILE_S + [-_MARGIN_S, _MARGIN_S], 0, duration_s))


def _joined(lead: Signal, spans_s: Floats, starts_s: Floats) -> Signal:
    """Each excerpt loses its mean, so that the joins disturb a filter little, and ends in a gap."""
    places = np.round(starts_s * lead.rate_hz).astype(int)
    samples = np.full(places[-1], np.nan)
    for place, span_s in zip(places[:-1], spans_s, strict=True):
        mv = lead.excerpt(*span_s).in_millivolts().samples
        known = mv[np.isfinite(mv)]
        samples[place : place + len(mv)] = mv - (known.mean() if len(known) else 0)
    made = Signal.from_array(samples, lead.rate_hz, name=lead.name)
    return replace(made, stated_filters=lead.stated_filters)
