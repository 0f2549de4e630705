"""Whether symptoms go with reflux: the symptom index and Weusten's association probability."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from holterbench.analysis.diary.reader import Period
from holterbench.analysis.reflux.scan import RefluxEpisode
from holterbench.signals.arrays import Bools, Floats

WINDOW_S = 120.0
POSITIVE_INDEX_PCT = 50.0
POSITIVE_PROBABILITY_PCT = 95.0


@dataclass(frozen=True)
class SymptomAssociation:
    """The two-by-two table of symptoms against reflux in the two minutes before.

    Quiet bins are two minutes without a symptom. ``left_out`` counts the symptoms that followed
    another within two minutes, or had a gap in them.
    """

    symptoms_with_reflux: int
    symptoms_without_reflux: int
    quiet_bins_with_reflux: int
    quiet_bins_without_reflux: int
    left_out: int = 0

    @property
    def symptoms(self) -> int:
        """The number of symptoms that count."""
        return self.symptoms_with_reflux + self.symptoms_without_reflux

    @property
    def index_pct(self) -> float:
        """The symptom index: the percentage of symptoms that followed reflux."""
        return 100 * self.symptoms_with_reflux / self.symptoms if self.symptoms else math.nan

    @property
    def probability_pct(self) -> float:
        """100(1 - p) by Fisher's exact test, one-sided: avoiding reflux is no association."""
        if not self.symptoms:
            return math.nan
        acid = self.symptoms_with_reflux + self.quiet_bins_with_reflux
        clear = self.symptoms_without_reflux + self.quiet_bins_without_reflux
        fewer = sum(
            math.comb(acid, hits) * math.comb(clear, self.symptoms - hits)
            for hits in range(self.symptoms_with_reflux)
        )
        return 100 * fewer / math.comb(acid + clear, self.symptoms)


def associate_symptoms(
    symptoms_s: Sequence[float],
    reflux: Sequence[RefluxEpisode],
    gaps: Sequence[Period],
    duration_s: float,
) -> SymptomAssociation:
    """A window has reflux if an episode is under way in it. Episodes and gaps are in order."""
    distinct_s: list[float] = []
    for time_s in sorted(symptoms_s):
        # One pain, with the button pressed five times, is not five pieces of evidence.
        if not distinct_s or time_s - distinct_s[-1] >= WINDOW_S:
            distinct_s.append(time_s)
    ends_s = np.array(distinct_s, dtype=np.float64)
    seen = ~_touched(ends_s, gaps) & (ends_s <= duration_s)
    hits = _touched(ends_s[seen], reflux)
    bins = np.arange(1, duration_s // WINDOW_S + 1)
    quiet_s = bins[~np.isin(bins, np.ceil(ends_s / WINDOW_S))] * WINDOW_S
    chance = _touched(quiet_s[~_touched(quiet_s, gaps)], reflux)
    return SymptomAssociation(
        symptoms_with_reflux=int(hits.sum()),
        symptoms_without_reflux=int((~hits).sum()),
        quiet_bins_with_reflux=int(chance.sum()),
        quiet_bins_without_reflux=int((~chance).sum()),
        left_out=len(symptoms_s) - len(hits),
    )


def _touched(ends_s: Floats, periods: Sequence[Period | RefluxEpisode]) -> Bools:
    """Which windows, each given by its end, share time with a period."""
    begun = np.searchsorted([period.start_s for period in periods], ends_s, "left")
    over = np.searchsorted([period.end_s for period in periods], ends_s - WINDOW_S, "right")
    return np.asarray(begun > over)
