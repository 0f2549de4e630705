"""Score found beats and their boundaries against a reference, by the rules of ANSI/AAMI EC57."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from holterbench.signals.arrays import Bools, Floats, Ints
from holterbench.signals.errors import InputError

MATCH_WINDOW_S = 0.15
LEARNING_PERIOD_S = 300.0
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
    the earlier of two beats gives up its partner to its own successor if that is nearer, unless the
    successor has a still nearer partner.
    """
    reference, found = _in_order(reference_s, "reference"), _in_order(found_s, "found")
    pairs = []
    i = j = 0
    while i < len(reference) - 2 and j < len(found) - 2:
        gap = abs(reference[i] - found[j])
        found_first = found[j] < reference[i]
        rival = abs(reference[i] - found[j + 1] if found_first else reference[i + 1] - found[j])
        next_gap = abs(reference[i + 1] - found[j + 1])
        if gap <= window_s + 1e-9 and (gap <= rival or next_gap < rival):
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
    reference, found = np.asarray(reference_s, np.float64), np.asarray(found_s, np.float64)
    pairs = match_beats(reference, found)

    counts = partial(_counted, start_s=start_s, left_out_s=left_out_s)
    matched = int(counts(reference[pairs[:, 0]]).sum())
    extra = int(counts(np.delete(found, pairs[:, 1])).sum())
    return BeatScore(matched, int(counts(reference).sum()) - matched, extra)


def score_ventricular(
    reference_s: Floats,
    reference_label: NDArray[np.str_],
    found_s: Floats,
    found_label: NDArray[np.str_],
    **spans: Any,
) -> BeatScore:
    """As `score_beats`, for ventricular beats. To call a fusion or unknown beat so is no fault."""
    marked, paired = match_beats(reference_s, found_s).T
    truly = np.isin(reference_label, _VENTRICULAR) & _counted(reference_s, **spans)
    called = np.isin(found_label, _VENTRICULAR)
    matched = int((truly[marked] & called[paired]).sum())
    called[paired] &= ~np.isin(reference_label[marked], _VENTRICULAR + _FUSION_OR_UNKNOWN)
    return BeatScore(
        matched, int(truly.sum()) - matched, int(_counted(found_s[called], **spans).sum())
    )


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
