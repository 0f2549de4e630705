"""ST levels at given instants, so that every version of an ECG is measured alike.

The measurement is linear and removes no baseline beyond each beat's own PQ level: it reads the
trace as a person with a ruler would.
"""

from dataclasses import dataclass

import numpy as np

from holterbench.analysis.st.measures import PQ_BEFORE_ONSET_S
from holterbench.signals.arrays import Floats, Ints
from holterbench.signals.signal import BLOCK_SAMPLES, Signal

_PQ_WINDOW_S = 0.02
_ST_WINDOW_S = 0.008
_ST_AFTER_J_S = (0.0, 0.06, 0.08)


@dataclass(frozen=True)
class StValues:
    """ST levels against the PQ segment, or errors in them.

    Each is the mean over 8 ms centred on the J point, or on 60 or 80 ms after it. The slope is from
    J to J+80 ms.
    """

    j_uv: float
    j60_uv: float
    j80_uv: float
    slope_uv_per_s: float


MEASURES = ("j_uv", "j60_uv", "j80_uv", "slope_uv_per_s")
LEVELS = MEASURES[:3]


def probe_st(lead: Signal, qrs_onset_s: Floats, j_point_s: Floats) -> Floats:
    """A row for each beat and a column for each of `MEASURES`; NaN where a sample is missing."""
    return measures_of(_window_means_mv(lead, qrs_onset_s, j_point_s))


def mean_st(lead: Signal, qrs_onset_s: Floats, j_point_s: Floats) -> Floats:
    """The mean of each of `MEASURES` over beats that have no gap, less the baseline's net drift.

    A baseline that ends higher than it began raises every mean level by its slope times the time
    since PQ. No recorder passes such a drift, so in a short record it would count as error.
    """
    means_mv = _window_means_mv(lead, qrs_onset_s, j_point_s)
    centres, _ = probe_windows(lead.rate_hz, qrs_onset_s, j_point_s)
    drift_mv = (means_mv[0, -1] - means_mv[0, 0]) / (centres[0, -1] - centres[0, 0]) * centres
    return np.asarray(measures_of(means_mv - drift_mv).mean(axis=0))


def _window_means_mv(lead: Signal, qrs_onset_s: Floats, j_point_s: Floats) -> Floats:
    centres, halves = probe_windows(lead.rate_hz, qrs_onset_s, j_point_s)
    means = np.empty(centres.shape)
    block = centres[0] // BLOCK_SAMPLES
    for beats in np.split(np.arange(len(block)), np.flatnonzero(np.diff(block)) + 1):
        here = centres[:, beats]
        start = int(here.min()) - max(halves)
        samples = lead.read(start, int(here.max()) + max(halves) + 1)
        for row, half in enumerate(halves):
            windows = samples[here[row, :, None] - start + np.arange(-half, half + 1)]
            means[row, beats] = windows.mean(axis=1)
    return means


def probe_windows(rate_hz: float, qrs_onset_s: Floats, j_point_s: Floats) -> tuple[Ints, list[int]]:
    """For PQ and each of `LEVELS`: every beat's middle sample, and the samples to either side."""
    centres_s = [qrs_onset_s - PQ_BEFORE_ONSET_S, *(j_point_s + t for t in _ST_AFTER_J_S)]
    halves = [int(w * rate_hz / 2) for w in (_PQ_WINDOW_S, *[_ST_WINDOW_S] * len(LEVELS))]
    return np.round(np.array(centres_s) * rate_hz).astype(np.int64), halves


def measures_of(means_mv: Floats) -> Floats:
    """A column for each of `MEASURES`, from a row for each of `probe_windows`."""
    j, j60, j80 = 1000 * (means_mv[1:] - means_mv[0])
    return np.column_stack([j, j60, j80, (j80 - j) / _ST_AFTER_J_S[-1]])


def scatter_uv(noise: Signal) -> float:
    """The SD that a noise adds to one beat's level at J+80 ms; NaN if it is all missing."""
    onset_s = np.arange(1.0, noise.duration_s - 1, 0.25)
    level_uv = probe_st(noise, onset_s, onset_s + 0.09)[:, MEASURES.index("j80_uv")]
    known_uv = level_uv[np.isfinite(level_uv)]
    return float(known_uv.std()) if len(known_uv) else np.nan
