"""Score found ST episodes against a reference, by the rules of ANSI/AAMI EC57."""

import math
from collections.abc import Sequence
from dataclasses import astuple, dataclass
from typing import Protocol

from holterbench.signals.errors import InputError
from holterbench.validation.scoring.beats import LEARNING_PERIOD_S, percent

_MIN_OVERLAP = 0.5


class EpisodeSpan(Protocol):
    """What scoring needs of an episode. An `StEpisode` has it all."""

    @property
    def start_s(self) -> float:
        """Its start, in seconds."""

    @property
    def end_s(self) -> float:
        """Its end, in seconds."""

    @property
    def peak_s(self) -> float:
        """The time of its extremum, in seconds; NaN if that is not known."""


@dataclass(frozen=True)
class EpisodeScore:
    """Found episodes against a reference. Add several scores for EC57's gross statistics.

    Episodes do not pair one to one, so each side has its own count of matches: the reference's are
    ``detected`` or ``missed``, and those found are ``confirmed`` or ``false``. The times are those
    in the reference's episodes, in those found, and in both.
    """

    detected: int = 0
    missed: int = 0
    confirmed: int = 0
    false: int = 0
    reference_s: float = 0.0
    found_s: float = 0.0
    overlap_s: float = 0.0

    def __add__(self, other: "EpisodeScore") -> "EpisodeScore":
        return EpisodeScore(*(a + b for a, b in zip(astuple(self), astuple(other), strict=True)))

    @property
    def sensitivity_pct(self) -> float:
        """Sensitivity: the percentage of the reference's episodes that were found."""
        return percent(self.detected, self.detected + self.missed)

    @property
    def predictivity_pct(self) -> float:
        """Positive predictivity: the percentage of the episodes found that are confirmed."""
        return percent(self.confirmed, self.confirmed + self.false)

    @property
    def duration_sensitivity_pct(self) -> float:
        """The percentage of the reference's episode time that was found."""
        return percent(self.overlap_s, self.reference_s)

    @property
    def duration_predictivity_pct(self) -> float:
        """The percentage of the episode time found that the reference has too."""
        return percent(self.overlap_s, self.found_s)


def score_episodes(
    reference: Sequence[EpisodeSpan],
    found: Sequence[EpisodeSpan],
    *,
    from_s: float = LEARNING_PERIOD_S,
) -> EpisodeScore:
    """Compare found episodes with a reference, as EC57's ``epicmp`` does.

    An episode is matched if the other side's together cover half of it, or its extremum. Signs are
    ignored, and episodes that overlap are merged, so several leads can be scored as one. All before
    ``from_s``, which is EC57's learning period, is ignored.
    """
    truth, test = _merged(reference, from_s), _merged(found, from_s)
    detected = sum(episode.matched_by(test) for episode in truth)
    confirmed = sum(episode.matched_by(truth) for episode in test)
    return EpisodeScore(
        detected=detected,
        missed=len(truth) - detected,
        confirmed=confirmed,
        false=len(test) - confirmed,
        reference_s=math.fsum(episode.end_s - episode.start_s for episode in truth),
        found_s=math.fsum(episode.end_s - episode.start_s for episode in test),
        overlap_s=math.fsum(episode.overlap_s(test) for episode in truth),
    )


@dataclass(frozen=True)
class _Stretch:
    """One or more overlapping episodes, with the extremum of each."""

    start_s: float
    end_s: float
    peaks_s: tuple[float, ...]

    def overlap_s(self, others: Sequence["_Stretch"]) -> float:
        return sum(max(min(self.end_s, o.end_s) - max(self.start_s, o.start_s), 0) for o in others)

    def matched_by(self, others: Sequence["_Stretch"]) -> bool:
        at_peak = any(o.start_s <= peak_s <= o.end_s for o in others for peak_s in self.peaks_s)
        return at_peak or self.overlap_s(others) >= _MIN_OVERLAP * (self.end_s - self.start_s)


def _merged(episodes: Sequence[EpisodeSpan], from_s: float) -> list[_Stretch]:
    merged: list[_Stretch] = []
    for episode in sorted(episodes, key=lambda episode: episode.start_s):
        if not episode.start_s < episode.end_s:
            raise InputError(
                f"an episode must end after it starts, not run from {episode.start_s:g} s "
                f"to {episode.end_s:g} s"
            )
        if episode.end_s <= from_s:
            continue
        stretch = _Stretch(
            max(episode.start_s, from_s),
            episode.end_s,
            (episode.peak_s,) if episode.peak_s > from_s else (),
        )
        if merged and stretch.start_s < merged[-1].end_s:
            last = merged.pop()
            end_s = max(last.end_s, stretch.end_s)
            stretch = _Stretch(last.start_s, end_s, last.peaks_s + stretch.peaks_s)
        merged.append(stretch)
    return merged
