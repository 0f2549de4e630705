"""Score found beats and their boundaries against a reference, by the rules of ANSI/AAMI EC57."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from holterbench.signals.arrays import Bools, Floats, Ints
from holterbench.signals.errors import InputError

MATCH_WINDOW_S = 0.15
LEARNING_PERIOD_S = 300.0
_ROUNDING_S = 1e-9  # times on a grid of samples tie, which rounding must not undo
_VENTRICULAR, _FUSION_OR_UNKNOWN = tuple("VEr"), tuple("F/fQ?")


@dataclass(frozen=True)
class BeatScore:
    """Found beats against a reference. Add several records' scores for EC57's gross statistics."""

    matched: int = 0
    missed: int = 0
    extra: int = 0

    def __add__(self, other: "BeatScore") -> "BeatScore":
        return BeatScore(
            self.matched + other.matched, self.missed + other.missed, self.extra + other.extra
        )

    @property
    def sensitivity_pct(self) -> float:
        """Sensitivity: the percentage of the reference's beats that were found."""
        return percent(self.matched, self.matched + self.missed)

    @property
    def predictivity_pct(self) -> float:
        """Positive predictivity: the percentage of the beats found that are in the reference."""
        return percent(self.matched, self.matched + self.extra)


@dataclass(frozen=True)
class BoundaryScore:
    """Found less reference, over the share of the reference's boundaries that were measured."""

    mean_ms: float
    sd_ms: float
    measured_pct: float

    @classmethod
    def from_errors(cls, errors_s: Floats) -> "BoundaryScore":
        known_ms = 1000 * errors_s[np.isfinite(errors_s)]
        return cls(
            float(known_ms.mean()) if len(known_ms) else math.nan,
            float(known_ms.std(ddof=1)) if len(known_ms) > 1 else math.nan,
            percent(len(known_ms), len(errors_s)),
        )


def match_beats(
    reference_s: ArrayLike, found_s: ArrayLike, window_s: float = MATCH_WINDOW_S
) -> Ints:
    """One row ``(reference index, found index)`` for each pair. Both series must be in order.

    Beats pair by time and never by count, so a missed or extra beat costs only itself. As in EC57,
    the earlier of two beats gives up its partner to its own successor if that is as near, unless
    the successor has a still nearer partner.
    """
    reference, found = _in_order(reference_s, "reference"), _in_order(found_s, "found")
    pairs = []
    i = j = 0
    while i < len(reference) - 2 and j < len(found) - 2:
        gap = abs(reference[i] - found[j])
        found_first = found[j] < reference[i]
        rival = abs(reference[i] - found[j + 1] if found_first else reference[i + 1] - found[j])
        next_gap = abs(reference[i + 1] - found[j + 1])
        if gap <= window_s + _ROUNDING_S and min(gap, next_gap) < rival - _ROUNDING_S:
            pairs.append((i, j))
            i, j = i + 1, j + 1
        elif found_first:
            j += 1
        else:
            i += 1
    return np.array(pairs, np.int64).reshape(-1, 2)


def score_beats(
    reference_s: ArrayLike,
    found_s: ArrayLike,
    *,
    start_s: float = LEARNING_PERIOD_S,
    left_out_s: Sequence[tuple[float, float]] = (),
) -> BeatScore:
    """Compare found beats with a reference, as EC57's ``bxb`` does: they pair within 150 ms.

    Times must be in rising order. Beats before ``start_s``, which is EC57's learning period, are
    not counted, nor are those in the spans ``left_out_s``, such as ventricular flutter.
    """
    return _paired(reference_s, found_s, start_s, left_out_s, MATCH_WINDOW_S).score()


def score_labelled(
    reference: tuple[Floats, NDArray[np.str_]],
    found: tuple[Floats, NDArray[np.str_]],
    rate_hz: float,
    start_s: float,
    left_out_s: Sequence[tuple[float, float]],
) -> tuple[BeatScore, BeatScore]:
    """The scores of all beats and of the ventricular ones, from each side's times and labels.

    As in ``bxb``, the window is a whole number of samples, and to call a fusion or unknown beat
    ventricular is no fault.
    """
    window_s = math.floor(MATCH_WINDOW_S * rate_hz + 0.5) / rate_hz
    pairing = _paired(reference[0], found[0], start_s, left_out_s, window_s)
    marked, paired = pairing.pairs.T
    truly = np.isin(reference[1], _VENTRICULAR) & pairing.reference_counts
    called = np.isin(found[1], _VENTRICULAR) & pairing.found_counts
    matched = int((truly[marked] & called[paired]).sum())
    called[paired] &= ~np.isin(reference[1][marked], _VENTRICULAR + _FUSION_OR_UNKNOWN)
    return pairing.score(), BeatScore(matched, int(truly.sum()) - matched, int(called.sum()))


@dataclass(frozen=True)
class _Pairing:
    """The pairs that count, and which beats of each side do."""

    pairs: Ints
    reference_counts: Bools
    found_counts: Bools

    def score(self) -> BeatScore:
        matched = len(self.pairs)
        missed, extra = (int(c.sum()) - matched for c in (self.reference_counts, self.found_counts))
        return BeatScore(matched, missed, extra)


def _paired(
    reference_s: ArrayLike,
    found_s: ArrayLike,
    start_s: float,
    left_out_s: Sequence[tuple[float, float]],
    window_s: float,
) -> _Pairing:
    reference, found = np.asarray(reference_s, np.float64), np.asarray(found_s, np.float64)
    pairs = match_beats(reference, found, window_s)
    reference_counts = _counted(reference, start_s, left_out_s)
    # A found beat's partner may lie in the learning period, so bxb excuses one just after it.
    found_counts = _counted(found, start_s, left_out_s)
    first = int(np.searchsorted(found, start_s))
    if start_s > 0 and first < len(found) and found[first] - start_s <= window_s + _ROUNDING_S:
        due_s = reference[reference >= start_s].min(initial=math.inf)
        apart_s = np.abs(found[first : first + 2] - due_s)
        found_counts[first] &= not apart_s[-1] < apart_s[0] - _ROUNDING_S
    found_counts[pairs[:, 1]] = reference_counts[pairs[:, 0]]
    return _Pairing(pairs[reference_counts[pairs[:, 0]]], reference_counts, found_counts)


def _counted(times_s: Floats, start_s: float, left_out_s: Sequence[tuple[float, float]]) -> Bools:
    counted = times_s >= start_s
    for first_s, last_s in left_out_s:
        counted &= (times_s < first_s) | (times_s > last_s)
    return counted


def boundary_errors_s(reference_s: ArrayLike, found_s: ArrayLike) -> Floats:
    """Found less reference for each reference boundary; NaN where none was found within 150 ms."""
    reference, found = np.asarray(reference_s, np.float64), np.asarray(found_s, np.float64)
    found = np.sort(found[np.isfinite(found)])
    marked, paired = match_beats(reference, found).T
    errors_s = np.full(len(reference), np.nan)
    errors_s[marked] = found[paired] - reference[marked]
    return errors_s


def _in_order(times_s: ArrayLike, name: str) -> list[float]:
    """The times, followed by two that match nothing so that looking ahead needs no test."""
    times = np.asarray(times_s, np.float64)
    if not np.isfinite(times).all() or (np.diff(times) < 0).any():
        raise InputError(f"the {name} beat times must be finite and in rising order")
    return [*times.tolist(), math.inf, math.inf]


def percent(part: float, whole: float) -> float:
    return 100 * part / whole if whole else math.nan
