"""Each beat of one lead against its neighbours: is it clean, and does the QRS change there?"""

import numpy as np

from holterbench.signals.arrays import Bools, Floats

NEIGHBOURS = 15

# Judgements, made on the QT, MIT-BIH Arrhythmia and Noise Stress Test databases, and scored by
# benchmarks/st_episodes.py.
_MIN_QRS_UV = 30.0
_MIN_CORRELATION = 0.6
_MAX_NOISE_UV = 100.0
_MAX_OUTLIER_UV = 200.0
_MAX_BASELINE_UV_PER_S = 3000.0

_SIDE_BEATS, _BETWEEN_BEATS = 8, 4
_STEP_TO_SCATTER = 2.5
_ST_SHARE_IN_QRS = 0.6
_SMALL_QRS_RMS_UV = 400.0
"""A smaller complex changes its shape with every breath, so it counts as this large."""


def clean_beats(
    qrs_uv: Floats, st_uv: Floats, level_uv: Floats, baseline_uv_per_s: Floats
) -> Bools:
    """Which beats to trust, from a row of QRS samples and one of ST samples for each."""
    clean = (
        _matches_template(qrs_uv)
        & ((st_uv - usual_rows(st_uv)).std(axis=1) < _MAX_NOISE_UV)
        & (np.abs(level_uv - running_median(level_uv, NEIGHBOURS)) < _MAX_OUTLIER_UV)
        & (np.abs(baseline_uv_per_s) < _MAX_BASELINE_UV_PER_S)
    )
    # Amid noise, a beat that passes does so by chance.
    return np.asarray(clean & (running_median(clean.astype(float), NEIGHBOURS) > 0.5))


def qrs_step_pct(qrs_uv: Floats, level_uv: Floats) -> Floats:
    """How much the QRS of the next few beats differs from that of the last few, for its size.

    It is 0 where scatter, or a change of ST that reaches into the QRS, could account for it.
    """
    lag = _SIDE_BEATS + _BETWEEN_BEATS
    step_pct = np.zeros(len(qrs_uv))
    if len(qrs_uv) < lag + _SIDE_BEATS:
        return step_pct
    mean_uv, level_uv = _side_means(qrs_uv), _side_means(level_uv)
    power = (mean_uv**2).mean(axis=1)
    scatter = _side_means((qrs_uv**2).mean(axis=1)) - power
    change = ((mean_uv[lag:] - mean_uv[:-lag]) ** 2).mean(axis=1)
    explained = np.maximum(
        _STEP_TO_SCATTER**2 * (scatter[lag:] + scatter[:-lag]) / 2,
        (_ST_SHARE_IN_QRS * (level_uv[lag:] - level_uv[:-lag])) ** 2,
    )
    first = _SIDE_BEATS + _BETWEEN_BEATS // 2
    share = np.sqrt(
        change / np.maximum(np.maximum(power[lag:], power[:-lag]), _SMALL_QRS_RMS_UV**2)
    )
    step_pct[first : first + len(change)] = np.where(change > explained, 100 * share, 0)
    return step_pct


def _side_means(values: Floats) -> Floats:
    total = np.cumsum(np.concatenate([np.zeros_like(values[:1]), values]), axis=0)
    return np.asarray((total[_SIDE_BEATS:] - total[:-_SIDE_BEATS]) / _SIDE_BEATS)


def _matches_template(qrs_uv: Floats) -> Bools:
    """Whether the complex is like those nearby, which it is not in a lead that is off."""
    own = qrs_uv - qrs_uv.mean(axis=1, keepdims=True)
    usual = usual_rows(own)
    product, own_power, usual_power = (
        np.einsum("bt,bt->b", a, b) for a, b in ((own, usual), (own, own), (usual, usual))
    )
    correlated = 2 * product > _MIN_CORRELATION * (own_power + usual_power)
    return np.asarray(correlated & (np.ptp(usual, axis=1) > _MIN_QRS_UV))


def usual_rows(rows: Floats) -> Floats:
    """For each row, the median of the group of neighbours that it falls in."""
    size = min(NEIGHBOURS, len(rows))
    starts = np.minimum(np.arange(0, len(rows), size), len(rows) - size)
    medians = np.sort(rows[starts[:, None] + np.arange(size)], axis=1)[:, size // 2]
    return np.asarray(medians[np.arange(len(rows)) // size])


def running_median(values: Floats, size: int) -> Floats:
    from scipy.ndimage import median_filter

    if len(values) <= size:
        return np.full(len(values), np.median(values)) if len(values) else values
    return np.asarray(median_filter(values, size, mode="mirror"))
