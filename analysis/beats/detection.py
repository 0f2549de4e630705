"""Where the QRS complexes are, from all leads together.

A multilayer perceptron judges each candidate on its own features. Two more judge it again beside
the beats accepted around it, by template correlation and RR intervals.
"""

from collections.abc import Sequence

import numpy as np

from holterbench.analysis.beats.candidates import Candidates, find_candidates
from holterbench.analysis.beats.perceptron import Features, Perceptron, stored_perceptrons
from holterbench.analysis.beats.window import RATE_HZ, EcgWindow, samples_in
from holterbench.signals.arrays import Floats, Ints

_REFRACTORY = samples_in(0.2)
# Both thresholds are judgements, made on the MIT-BIH Arrhythmia Database (benchmarks/beats.py).
_NEIGHBOUR_LOGIT = -0.5
"""A doubtful candidate still counts as a neighbour, lest it leave a gap that invites another."""
_BEAT_LOGIT = 0.3
_SHAPE_FEATURES = ("rms", "slope_rms", "curvature_rms", "unfiltered_slope_rms")
_SHORTEST_WINDOW = samples_in(1.0)
_NEIGHBOURS = np.array([-4, -3, -2, -1, 0, 1, 2, 3])


def detect_qrs(
    window: EcgWindow, perceptrons: Sequence[Perceptron] | None = None
) -> tuple[Ints, Floats]:
    """The sample at the middle of each complex, and the logit that it is one.

    Training passes its own ``perceptrons``.
    """
    if len(window) < _SHORTEST_WINDOW:
        return np.empty(0, np.int64), np.empty(0)
    candidates = find_candidates(window)
    first, *later = perceptrons or stored_perceptrons("qrs_detection")
    logits = first.logits(candidates.features)
    for perceptron in later:
        logits = perceptron.logits(features_in_context(candidates, logits))
    beats = _accepted(candidates.sample, logits, _BEAT_LOGIT)
    return candidates.sample[beats], logits[beats]


def features_in_context(candidates: Candidates, logits: Floats) -> Features:
    """Each candidate's own features, and how it stands to the beats that ``logits`` accept."""
    from scipy.ndimage import median_filter

    beats = _accepted(candidates.sample, logits, _NEIGHBOUR_LOGIT)
    count = len(logits)
    if len(beats) < 3:
        beats = np.arange(count)
    # A candidate is never its own neighbour. At either end the neighbours are mirrored.
    before = np.searchsorted(beats, np.arange(count))
    is_beat = np.isin(np.arange(count), beats)
    place = before[:, None] + _NEIGHBOURS + (_NEIGHBOURS >= 0) * is_beat[:, None]
    outside = (place < 0) | (place >= len(beats))
    near = beats[np.clip(np.where(outside, place[:, ::-1], place), 0, len(beats) - 1)]

    time_s = candidates.sample / RATE_HZ
    rr_s = np.diff(time_s[beats], append=time_s[beats[-1:]] + 1)
    nearest = np.minimum(before, len(beats) - 1)
    usual_s = median_filter(rr_s, 13, mode="mirror")[nearest]
    irregularity = median_filter(np.abs(np.diff(np.log(rr_s), prepend=0)), 13, mode="mirror")
    away_s = np.where(
        outside,
        usual_s[:, None] * (np.abs(_NEIGHBOURS + 0.5) + 0.5),
        np.abs(time_s[near] - time_s[:, None]),
    )
    gaps_s = {"before": away_s[:, 3], "after": away_s[:, 4], "across": away_s[:, 3] + away_s[:, 4]}
    rr_ratios = {side: np.log(gap_s / usual_s) for side, gap_s in gaps_s.items()}
    correlation = _correlation(candidates, near)
    ranked = np.sort(correlation, axis=1)
    height_ratio = np.log(candidates.height[near] / candidates.height[:, None])
    belief = np.tanh(logits / 6)
    shape = candidates.features.columns(_SHAPE_FEATURES)
    contrast = shape - shape[near].mean(axis=1)

    def of_neighbours(name: str, values: Floats, reach: int = 1) -> dict[str, Floats]:
        return {f"{name}_{n:+}": values[:, 4 + n - (n > 0)] for n in range(-reach, reach + 1) if n}

    return candidates.features + Features.stacked(
        {
            **of_neighbours("distance", np.log(np.clip(away_s, 0.1, 3)), reach=2),
            "usual_rr": np.log(np.clip(usual_s, 0.1, 3)),
            **{f"rr_ratio_{side}": np.clip(ratio, -2, 1.5) for side, ratio in rr_ratios.items()},
            **{
                f"rr_error_{side}": np.minimum(abs(ratio), 0.5) for side, ratio in rr_ratios.items()
            },
            "rr_irregularity": np.log(irregularity[nearest] + 0.02),
            **{f"correlation_rank{rank}": ranked[:, rank] for rank in (1, 4, 6, 7)},
            **of_neighbours("correlation", correlation),
            **of_neighbours("height_ratio", height_ratio),
            "median_height_ratio": np.median(height_ratio, axis=1),
            "belief": belief,
            **of_neighbours("belief", belief[near]),
            "mean_belief": belief[near].mean(axis=1),
            **{f"{name}_contrast": contrast[:, n] for n, name in enumerate(_SHAPE_FEATURES)},
        }
    )


def _correlation(candidates: Candidates, near: Ints) -> Floats:
    """The correlation of each candidate with each of its neighbours, at the best small shift."""
    shape = candidates.shape * np.sqrt(candidates.lead_weight[:, :, None], dtype=np.float32)
    count, leads, span = shape.shape
    shifted = np.stack([shape[:, :, lag : lag + span - 6] for lag in range(7)], axis=1)
    shifted = shifted.reshape(count, 7, leads * (span - 6))
    shifted /= np.sqrt(np.einsum("cst,cst->cs", shifted, shifted))[:, :, None] + 1e-9
    return np.asarray((shifted @ shifted[near, 3].transpose(0, 2, 1)).max(axis=1), np.float64)


def _accepted(sample: Ints, logits: Floats, min_logit: float) -> Ints:
    """The likely candidates, but for those within a refractory period of a likelier one."""
    likely = np.flatnonzero(logits > min_logit)
    close = np.flatnonzero(np.diff(sample[likely]) < _REFRACTORY)
    return np.delete(likely, close + (logits[likely[close]] >= logits[likely[close + 1]]))
