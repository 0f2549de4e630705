"""The steps from each baseline point to the next, averaged over events that are alike.

Wander knows nothing of an event's timing, so it averages out of these means. The groups are the
instruments of an instrumental-variable estimator.

Steps are averaged over events of one kind and QRS polarity, weighted by local noise, with a
Newey-West covariance.
"""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.sparse import csr_array

from holterbench.compensation.auditing.points import SETTLED, VENTRICULAR, BaselinePoints
from holterbench.signals.arrays import Bools, Floats, Ints

# These were chosen on the development records of benchmarks/audit.py.
_QRS_CLASSES_UV = (-100.0, 100.0)
_MIN_GROUP = 4
_NOISE_EXPONENT = 0.75  # of a step's duration: between a random walk's and a straight drift's
_MIN_DURATION_S = 0.2
_NEIGHBOURS = 15
_LOCAL_SHARE = 0.7
_OUTLIER_SDS, _MAX_SDS = 3.0, 8.0
_CORRELATED_LAGS = 3
_PRIOR_STEPS = 15  # a group's own scatter counts for half when it has this many
_MIN_NOISE_UV = 1.0
_POSITIONS = 8


@dataclass(frozen=True, eq=False)
class MeanSteps:
    """Each group's mean step, as ``weights`` on the levels at the points.

    ``covariance`` is that of those means, from wander and noise, in µV². ``events`` is how many
    ventricular events they rest on.
    """

    weights: csr_array
    covariance: Floats
    events: int


def event_classes(points: BaselinePoints, qrs_uv: Floats) -> Ints:
    """For each point, its event's class: by kind, length and QRS polarity. 0 is far from any."""
    polarity = np.digitize(qrs_uv[points.last_beat], _QRS_CLASSES_UV) * (points.kind == VENTRICULAR)
    number = 1 + np.ravel_multi_index((points.kind, polarity, points.run > 1), (3, 3, 2))
    return np.where(points.position < SETTLED, number, 0)


def cells_of(points: BaselinePoints, classes: Ints) -> Ints:
    """Points of one cell stand at the same position after events of the same class."""
    return np.where(classes > 0, classes * _POSITIONS + points.position % _POSITIONS, 0)


def mean_steps(
    points: BaselinePoints, cells: Ints, level_uv: Floats, usable: Bools
) -> MeanSteps | None:
    """``usable`` has an entry for each step. None if no group is large enough."""
    # The step into an event starts from a normal PQ or, as in bigeminy, from a post-ectopic one.
    opens = np.diff(points.event) > 0
    origin = np.where(opens, _POSITIONS + (points.position[:-1] == 0), cells[:-1] % _POSITIONS)
    key = np.where(cells[1:] > 0, cells[1:] * 2 * _POSITIONS + origin, 0)
    keys, group, count = np.unique(np.where(usable, key, -1), False, True, True)
    usable = usable & (count[group] >= _MIN_GROUP)
    telling = np.flatnonzero((keys > 0) & (count >= _MIN_GROUP))
    if not len(telling):
        return None

    step_uv = np.diff(level_uv)
    median_uv = np.array([np.median(step_uv[group == number]) for number in range(len(keys))])
    sd_uv = _local_noise_uv(step_uv - median_uv[group], np.diff(points.time_s), usable)
    share = sd_uv**-2 / np.bincount(group, sd_uv**-2)[group]
    averaging = csr_array((share, (group, np.arange(len(group)))))
    unbiased = np.sqrt(count / np.maximum(count - 1, 1))[group]
    residual = usable * (step_uv - (averaging @ step_uv)[group]) / sd_uv * unbiased
    variance = (residual @ residual + 1) / usable.sum()
    own = (np.bincount(group, residual**2) + _PRIOR_STEPS * variance) / (count + _PRIOR_STEPS)
    scaled = csr_array(averaging * (sd_uv * np.sqrt(own)[group]))[telling]
    # Newey and West's (1987) estimator: wander makes neighbouring steps correlate.
    covariance = (scaled @ scaled.T).toarray()
    for lag in range(1, _CORRELATED_LAGS + 1):
        correlation = residual[lag:] @ residual[:-lag] / (variance * usable.sum())
        shared = (scaled[:, lag:] @ scaled[:, :-lag].T).toarray()
        covariance += (1 - lag / (_CORRELATED_LAGS + 1)) * correlation * (shared + shared.T)

    size = len(level_uv)
    ends = [
        csr_array((share, (group, np.arange(n, size - 1 + n))), (len(keys), size)) for n in (0, 1)
    ]
    events = int(np.sum(opens & usable & (points.kind[1:] == VENTRICULAR)))
    return MeanSteps((ends[1] - ends[0])[telling], covariance, events)


def _local_noise_uv(deviation_uv: Floats, duration_s: Floats, usable: Bools) -> Floats:
    """Each step's SD, from its neighbours' scatter; an outlier's is raised to match its size."""
    growth = np.maximum(duration_s, _MIN_DURATION_S) ** _NOISE_EXPONENT
    size = np.abs(deviation_uv) / growth
    typical = 1.4826 * np.median(size[usable]) + _MIN_NOISE_UV
    size = np.where(usable, size, typical)
    power = np.minimum(size, _MAX_SDS * typical) ** 2
    local = (uniform_filter1d(power, _NEIGHBOURS) * _NEIGHBOURS - power) / (_NEIGHBOURS - 1)
    sd = np.sqrt(_LOCAL_SHARE * local + (1 - _LOCAL_SHARE) * typical**2)
    return np.asarray(np.maximum(sd, size / _OUTLIER_SDS) * growth)
