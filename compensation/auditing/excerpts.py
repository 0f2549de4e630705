"""The parts of a long recording that hold most ectopic beats, joined into one short recording."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from holterbench.analysis.beats.finder import Beats, find_beats
from holterbench.signals.arrays import Floats, runs
from holterbench.signals.signal import Signal

_TILE_S = 30.0
_MARGIN_S = 6.0
_GAP_S = 1.0
# Judgements. A ventricular beat has far more extra area than an atrial one, a tile with many adds
# little to one with a few, and unknown beats mean noise.
_WORTH = {"V": 1.0, "S": 0.2, "Q": -0.5}
_MAX_WORTH = 4.0
_SAMPLE_PARTS = 6


@dataclass(frozen=True, eq=False)
class Excerpts:
    """Parts of a recording, as rows of start and end. Joined, each is followed by a gap."""

    spans_s: Floats

    @classmethod
    def richest(cls, beats: Beats, duration_s: float, max_duration_s: float) -> "Excerpts":
        """The whole recording if it is short enough, or else its most telling half-minutes."""
        if duration_s <= max_duration_s + _TILE_S:
            return cls(np.array([[0.0, duration_s]]))
        count = int(duration_s / _TILE_S) + 1
        tile, label = np.maximum(beats.time_s // _TILE_S, 0).astype(int), beats.label
        worth = sum(w * np.bincount(tile[label == code], None, count) for code, w in _WORTH.items())
        # Of equal tiles the random order takes some from every part of the day.
        order = np.lexsort((np.random.default_rng(0).random(count), -np.minimum(worth, _MAX_WORTH)))
        chosen = np.zeros(count, bool)
        chosen[order[: int(max_duration_s / (_TILE_S + 2 * _MARGIN_S))]] = True
        return cls(np.clip(runs(chosen) * _TILE_S + [-_MARGIN_S, _MARGIN_S], 0, duration_s))

    @classmethod
    def spread(cls, duration_s: float, max_duration_s: float) -> "Excerpts":
        """A few equal parts, evenly spaced, for a recording whose beats are not known."""
        if duration_s <= max_duration_s + _TILE_S:
            return cls(np.array([[0.0, duration_s]]))
        starts_s = np.floor((np.arange(_SAMPLE_PARTS) + 0.5) * duration_s / _SAMPLE_PARTS)
        half_s = max_duration_s / _SAMPLE_PARTS // 2
        return cls(np.maximum(starts_s[:, None] + [-half_s, half_s], 0))

    @property
    def duration_s(self) -> float:
        return float(np.diff(self.spans_s).sum())

    @property
    def _joined_starts_s(self) -> Floats:
        """One more than there are excerpts: the last is the end of the whole."""
        return np.append(0, np.cumsum(np.diff(self.spans_s) + _GAP_S))

    def of_lead(self, lead: Signal) -> Signal:
        """Each excerpt loses its mean, so that the joins disturb a filter little."""
        places = np.round(self._joined_starts_s * lead.rate_hz).astype(int)
        joined = np.full(places[-1], np.nan)
        for place, span_s in zip(places[:-1], self.spans_s, strict=True):
            mv = lead.excerpt(*span_s).in_millivolts().samples
            known = mv[np.isfinite(mv)]
            joined[place : place + len(mv)] = mv - (known.mean() if len(known) else 0)
        return Signal.from_array(joined, lead.rate_hz, name=lead.name)

    def of_beats(self, beats: Beats) -> Beats:
        bounds = np.searchsorted(beats.time_s, self.spans_s)
        shifts_s = self._joined_starts_s[:-1] - self.spans_s[:, 0]
        parts = (beats.select(slice(*rows)) for rows in bounds.tolist())
        return Beats.joined(
            Beats(part.time_s + by_s, part.label, part.qrs_onset_s + by_s, part.j_point_s + by_s)
            for part, by_s in zip(parts, shifts_s, strict=True)
        )


def joined_excerpts(
    leads: Sequence[Signal], beats: Beats | None, max_duration_s: float
) -> tuple[list[Signal], Beats, float]:
    """The joined leads, their beats, and how many seconds of the recording they hold."""
    duration_s = max(lead.duration_s for lead in leads)
    if beats is None:
        excerpts = Excerpts.spread(duration_s, max_duration_s)
    else:
        excerpts = Excerpts.richest(beats, duration_s, max_duration_s)
    joined = [excerpts.of_lead(lead) for lead in leads]
    found = find_beats(joined) if beats is None else excerpts.of_beats(beats)
    return joined, found, excerpts.duration_s
