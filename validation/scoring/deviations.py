"""Score ST deviations in microvolts at the reference's extrema, by the rules of ANSI/AAMI EC57."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from holterbench.signals.arrays import Floats

LARGE_ERROR_UV = 100.0


@dataclass(frozen=True)
class ScoredExtremum:
    """An episode's extremum in the reference, with the deviation found at the nearest beat.

    ``lead`` counts the record's signals from 0. ``found_uv`` is NaN if that lead has no
    measurement at any beat.
    """

    lead: int
    time_s: float
    reference_uv: float
    found_uv: float = math.nan


@dataclass(frozen=True)
class DeviationScore:
    """Found ST deviations against a reference. Add several scores for EC57's gross statistics.

    An error is the found deviation less the reference's.
    """

    extrema: tuple[ScoredExtremum, ...] = ()

    def __add__(self, other: "DeviationScore") -> "DeviationScore":
        return DeviationScore(self.extrema + other.extrema)

    @property
    def compared(self) -> int:
        """How many extrema have a found deviation. The figures are of these."""
        return len(self._errors_uv)

    @property
    def unmeasured(self) -> int:
        """How many extrema have none."""
        return len(self.extrema) - self.compared

    @property
    def over_100_uv(self) -> int:
        """How many errors exceed 100 µV either way, which are those that ``epicmp`` flags."""
        return int((np.abs(self._errors_uv) > LARGE_ERROR_UV).sum())

    @property
    def mean_error_uv(self) -> float:
        """The mean error."""
        return float(self._errors_uv.mean()) if self.compared else math.nan

    @property
    def error_sd_uv(self) -> float:
        """The errors' standard deviation; NaN for fewer than two."""
        return float(self._errors_uv.std(ddof=1)) if self.compared > 1 else math.nan

    @property
    def mean_absolute_error_uv(self) -> float:
        """The errors' mean size, in which those of elevations and depressions cannot cancel."""
        return float(np.abs(self._errors_uv).mean()) if self.compared else math.nan

    @property
    def _errors_uv(self) -> Floats:
        errors_uv: Floats = np.array([each.found_uv - each.reference_uv for each in self.extrema])
        return errors_uv[np.isfinite(errors_uv)]


def score_deviations(
    extrema: Iterable[ScoredExtremum], beat_s: Floats, deviation_uv: Mapping[int, Floats]
) -> DeviationScore:
    """Read each lead's deviations, one for each beat, at the extrema, as ``epicmp`` does.

    The nearest beat counts, or the later of two. One with no measurement has the last that was
    made, or 0 before the first. The learning period is not left out.
    """

    def scored(extremum: ScoredExtremum) -> ScoredExtremum:
        own_uv = deviation_uv.get(extremum.lead, np.empty(0))
        if np.isnan(own_uv).all():
            return extremum
        apart_s = np.abs(beat_s - extremum.time_s)
        nearest = np.flatnonzero(apart_s <= apart_s.min() + 1e-9)[-1]
        so_far_uv = np.r_[0.0, own_uv[: nearest + 1]]
        return replace(extremum, found_uv=float(so_far_uv[np.isfinite(so_far_uv)][-1]))

    return DeviationScore(tuple(map(scored, extrema)))
