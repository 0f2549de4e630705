"""What one lead says about its recorder, as a few moments that are zero for the true response.

The steps from each baseline point to the next are averaged over events that are alike. Wander knows
nothing of an event's timing, so it averages out: the groups are the instruments of an
instrumental-variable estimator. The means are then projected, by generalised least squares, on the
tails that the candidates would leave. Testing every mean instead would let the many that hold only
noise choose among the recorders.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import uniform_filter1d

from holterbench.compensation.auditing.baseline import LeadBaseline
from holterbench.compensation.auditing.points import SETTLED, BaselinePoints
from holterbench.compensation.auditing.recorders import CANDIDATES, SHAPES, gain_at
from holterbench.signals.arrays import Bools, Complexes, Floats
from holterbench.signals.signal import Signal

# These were chosen on benchmarks/audit.py.
MIN_GROUP = 4
_NEIGHBOURS, _LOCAL_SHARE, _MAX_SDS = 15, 0.7, 8.0
_MIN_DURATION_S, _MIN_NOISE_UV = 0.2, 2.0
_MIN_STRENGTH = 1e-4  # of the strongest moment's
_T_WAVE_HZ, _FULLY_PASSED = 1.0, 0.75
# In a mean of few events an artefact passes for a test pulse, and seems to explain its own tail.
_HALF_TRUSTED_EVENTS = 8
_IRREGULAR_TRUST = 0.3  # in atrial fibrillation there is no quiet PQ segment
_TAILS_DOF = 12.0  # of the Student t: some patients are far from the usual physiology
_COMPARED_STEPS, _COMPARED_EVENTS, _SAME_CORRELATION = 36, 50, 0.8


@dataclass(frozen=True, eq=False)
class LeadMoments:
    """One lead's evidence. ``weights`` turn residuals into independent moments of unit variance.

    ``at_nodes`` holds those for each of `SHAPES`. ``strength`` is the χ² that the candidates would
    give together. ``events`` counts each once, though a looped recording has ``copies`` of it.
    """

    name: str
    events: int
    copies: int
    strength: float
    baseline: LeadBaseline
    weights: Floats
    at_nodes: list[Floats]

    @cached_property
    def of_candidates(self) -> Floats:
        """The deviance of each of `CANDIDATES`."""
        from scipy.interpolate import make_interp_spline

        moments = [
            make_interp_spline(shape.nodes_hz, own.T, min(len(own.T) - 1, 3))(shape.corners_hz)
            for shape, own in zip(SHAPES, self.at_nodes, strict=True)
        ]
        return self._deviance(np.array(moments), CANDIDATES)

    def between(self, ends: Complexes) -> Floats:
        """The deviances of responses that are evenly spaced between two close ones."""
        first, last = (self.weights @ self.baseline.residuals_uv(ends)).T
        return self._deviance(np.linspace(first, last, 9), ends.mean(axis=0))

    def _deviance(self, moments: Floats, responses: Complexes) -> Floats:
        """-2 ln likelihood, under a multivariate Student t, discounted for weak evidence.

        The moments' variance is that of the ECG as recorded. What a candidate would restore of the
        T wave and the noise must raise it, or every high corner would seem a misfit.
        """
        passed = np.minimum(gain_at(responses, _T_WAVE_HZ) / _FULLY_PASSED, 1)
        chi_square = (moments**2).sum(axis=-1) * passed**2
        trusted = self.events / (self.events + _HALF_TRUSTED_EVENTS)
        trusted *= _IRREGULAR_TRUST if self.baseline.points.is_irregular else 1
        dof = _TAILS_DOF + len(self.weights)
        return np.asarray(trusted * dof * np.log1p(chi_square / _TAILS_DOF))


def lead_moments(signal: Signal, points: BaselinePoints) -> LeadMoments | None:
    """None if the lead is flat, or has no group of events clear of its gaps."""
    lead = LeadBaseline(signal, points)
    # The steps of a group end in one cell. Those that open an event may start anywhere.
    opens, after_event = np.diff(points.event_s) > 0, lead.classes[1:] > 0
    origin = np.where(opens | ~after_event, SETTLED, points.position[:-1])
    _, first, group, count = np.unique(
        [lead.usable[1:], lead.cells[1:], origin], True, True, True, axis=1
    )
    usable = lead.usable[1:] & (count[group] >= MIN_GROUP)
    if not (opens & usable).any():
        return None

    # Each step's size in µV and its length in 10 ms, less those that are usual in its group.
    steps = np.diff(np.column_stack([lead.level_uv, 100 * points.time_s]), axis=0)
    steps -= np.array([np.median(steps[group == n], axis=0) for n in range(len(count))])[group]
    step_uv, copies = steps[:, 0], _copies(steps, opens & usable)
    sd_uv = _local_noise_uv(step_uv, np.diff(points.time_s), usable)
    precision = np.bincount(group, sd_uv**-2)
    averaging = (np.arange(len(count))[:, None] == group) * sd_uv**-2 / precision[:, None]
    scatter = ((step_uv - (averaging @ step_uv)[group]) / sd_uv)[usable]
    variance = copies * (scatter @ scatter + 1) / max(usable.sum() - usable[first].sum(), 1)

    telling = np.flatnonzero((usable & after_event)[first])
    mean_steps = -np.diff(averaging[telling], prepend=0, append=0)
    departures = mean_steps @ lead.departures_uv()
    covariance = np.diag(variance / precision[telling]) + departures @ departures.T
    means = [mean_steps @ lead.residuals_uv(s.at(np.array(s.nodes_hz))) for s in SHAPES]
    tails = means[0][:, [SHAPES[0].nodes_hz.index(0)]] - np.hstack(means)
    weighted = np.linalg.solve(covariance, tails)
    strength, directions = np.linalg.eigh(tails.T @ weighted)
    if not (kept := strength > _MIN_STRENGTH * max(strength[-1], 1)).any():
        return None
    whitening = (weighted @ directions[:, kept] / np.sqrt(strength[kept])).T
    events = max(round((opens & usable).sum() / copies), 1)
    at_nodes = [whitening @ each for each in means]
    weights = whitening @ mean_steps
    return LeadMoments(signal.name, events, copies, float(strength[-1]), lead, weights, at_nodes)


def _local_noise_uv(step_uv: Floats, duration_s: Floats, usable: Bools) -> Floats:
    """Each step's SD, from its duration and its neighbours' scatter."""
    duration_s = np.maximum(duration_s, _MIN_DURATION_S)
    slope = np.abs(step_uv) / duration_s
    typical = 1.4826 * np.median(slope[usable]) + _MIN_NOISE_UV
    power = np.minimum(np.where(usable, slope, typical), _MAX_SDS * typical) ** 2
    local = (uniform_filter1d(power, _NEIGHBOURS) * _NEIGHBOURS - power) / (_NEIGHBOURS - 1)
    return np.asarray(np.sqrt(_LOCAL_SHARE * local + (1 - _LOCAL_SHARE) * typical**2) * duration_s)


def _copies(deviations: Floats, opens: Bools) -> int:
    """How often an event recurs with the same wander and rhythm, as it does in a loop.

    Steady breathing gives matches too, but as many of the opposite sign, which cancel them.
    """
    padded = np.pad(deviations, ((_COMPARED_STEPS - 1, 0), (0, 0)))
    before = sliding_window_view(padded, _COMPARED_STEPS, axis=0)[opens].reshape(opens.sum(), -1)
    # The constant makes events alike if they do not deviate at all.
    before = np.column_stack([before, np.full(len(before), _COMPARED_STEPS**0.5)])
    before /= np.linalg.norm(before, axis=1, keepdims=True)
    correlation = before[:: len(before) // _COMPARED_EVENTS + 1] @ before.T
    matches = np.sign(correlation).sum(axis=1, where=np.abs(correlation) > _SAME_CORRELATION)
    return max(round(np.percentile(matches, 70)), 1)
