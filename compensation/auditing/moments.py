"""What one lead says about its recorder, as a few moments that are zero for the true response.

Behind the true inverse G = 1/H the baseline points v lie on the patient's wander. The recorder had
filtered that wander, so it is filtered again: r = v + (H - 1) * b, where b joins the PQ levels.
The noise in r is then the recording's own, whichever H is tried. The mean steps of r are weighted
by generalised least squares towards the tails that seven typical recorders would leave. Testing
every mean instead would let the many that hold only noise choose among the recorders.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from holterbench.analysis.beats.finder import Beats
from holterbench.compensation.auditing import physiology, recorders
from holterbench.compensation.auditing.basis import (
    GRID_HZ,
    FilterableLead,
    Interpolation,
    basis_responses,
    coefficients,
    fft_grid,
)
from holterbench.compensation.auditing.points import BaselinePoints
from holterbench.compensation.auditing.steps import cells_of, event_classes, mean_steps
from holterbench.signals.arrays import Bools, Complexes, Floats, Ints
from holterbench.signals.signal import Signal

_TYPICAL = (
    (recorders.first_order, 0.15),
    (recorders.first_order, 0.5),
    (recorders.first_order, 1.2),
    (recorders.butterworth, 0.7),
    (recorders.two_poles, 2.0),
    (recorders.direct_record, 0.55),
    (recorders.zero_phase, 0.5),
)
_BASELINE_RATE_HZ = 5.0
_CLEAR_OF_GAPS_S = (3.0, 1.0)  # before a step, and after it
_QRS_HALF_S, _QRS_FLANK_S, _FLANK_HALF_S = 0.05, 0.09, 0.02
_MIN_QRS_UV = 1e-3  # a lead that is off would agree with any claim
_MIN_STRENGTH = 1e-4  # of the strongest moment's
_MIN_SHOWN = 4
_T_WAVE_HZ, _FULLY_PASSED = 1.0, 0.75  # set so that intervals hold at high corners
# In a mean of few events an artefact passes for a test pulse, and seems to explain its own tail.
# Set by the false alarms on excerpts of 150 s from MIT-BIH.
_HALF_TRUSTED_EVENTS = 8
_TAILS_DOF = 12.0  # of the Student t: some patients are far from the usual physiology


@dataclass(frozen=True, eq=False)
class Bilinear:
    """Weighted sums of r. Axes: the sum, the coefficients of H, and those of 1/H."""

    terms: Floats

    def at(self, response: Complexes) -> Floats:
        """The sums along the last axis, for one response or for each of several."""
        given = np.tensordot(coefficients(response), self.terms, (-1, 1))
        inverse = coefficients(recorders.inverse(response))
        return np.asarray(np.einsum("...mg,...g->...m", given, inverse))


@dataclass(frozen=True, eq=False)
class MeanTail:
    """The baseline after the lead's most telling class of event, against the PQ before it."""

    events: int
    time_s: Floats
    level_uv: Floats
    sd_uv: Floats
    residual: Bilinear


@dataclass(frozen=True, eq=False)
class LeadMoments:
    """One lead's evidence, as independent ``moments`` of unit variance.

    ``strength`` is the χ² that the typical recorders would give. ``steps_uv`` run from PQ to
    PQ, and show how alike two leads are.
    """

    name: str
    events: int
    moments: Bilinear
    strength: float
    tail: MeanTail
    steps_uv: Floats

    def deviance(self, response: Complexes) -> Floats:
        """-2 ln likelihood, under a multivariate Student t, discounted if events are few.

        The moments' variance is that of the ECG as recorded. What a candidate would restore of the
        T wave and the noise must raise it, or every high corner would seem a misfit.
        """
        gain = np.abs(response[..., np.searchsorted(GRID_HZ, _T_WAVE_HZ)])
        passed = np.minimum(gain / _FULLY_PASSED, 1)
        chi_square = (self.moments.at(response) ** 2).sum(axis=-1) * passed**2
        dof = _TAILS_DOF + len(self.moments.terms)
        trusted = self.events / (self.events + _HALF_TRUSTED_EVENTS)
        return np.asarray(trusted * dof * np.log1p(chi_square / _TAILS_DOF))


def lead_moments(signal: Signal, beats: Beats, points: BaselinePoints) -> LeadMoments | None:
    """None if the lead is flat, or has no group of ventricular events clear of its gaps."""
    lead, beat_s, time_s = FilterableLead(signal), beats.time_s, points.time_s
    flanks_uv = sum(lead.mean(beat_s + side * _QRS_FLANK_S, _FLANK_HALF_S) for side in (-1, 1))
    qrs_uv = lead.mean(beat_s, _QRS_HALF_S) - flanks_uv / 2
    before_s, after_s = _CLEAR_OF_GAPS_S
    usable = points.usable[1:] & (lead.missing(time_s[:-1] - before_s, time_s[1:] + after_s) == 0)
    usable &= np.abs(qrs_uv[points.beat[1:] + 1]) > _MIN_QRS_UV
    classes = event_classes(points, qrs_uv)
    cells = cells_of(points, classes)
    level_uv = lead.mean(time_s, points.half_width_s)
    steps = mean_steps(points, cells, level_uv, usable)
    if steps is None or not steps.events:
        return None

    levels, t_wave = _levels(lead, points, beat_s)
    levels -= physiology.mean_t_tail(points, beat_s)[:, None] * t_wave
    departures_uv = physiology.departures_uv(
        points,
        beat_s,
        classes=classes,
        cells=cells,
        t_wave_uv=t_wave[:, 0],
        qrs_uv=float(np.median(np.abs(qrs_uv))),
    )
    own = steps.weights @ departures_uv
    typical_uv = _typical_tails_uv(lead, points, level_uv)
    signatures = steps.weights @ typical_uv
    weights = np.linalg.solve(steps.covariance + own @ own.T, signatures)
    strength, directions = np.linalg.eigh(signatures.T @ weights)
    kept = strength > _MIN_STRENGTH * max(strength[-1], 1)
    if not kept.any():
        return None
    whitening = (steps.weights.T @ (weights @ directions[:, kept] / np.sqrt(strength[kept]))).T

    shown, shown_s, scatter_uv, count = _shown_class(points, classes, usable, typical_uv, level_uv)
    sums = _bilinear(np.vstack([whitening, shown]), levels, points)
    sd_uv = np.hypot(scatter_uv, np.linalg.norm(shown @ departures_uv, axis=1))
    count = min(count, steps.events)
    tail = MeanTail(count, shown_s, shown @ level_uv, sd_uv, Bilinear(sums[len(whitening) :]))
    steps_uv = np.diff(level_uv[points.is_pq])
    limit_uv = np.percentile(np.abs(steps_uv), 98) + 1
    steps_uv = np.clip(steps_uv, -limit_uv, limit_uv)
    moments = Bilinear(sums[: len(whitening)])
    return LeadMoments(signal.name, steps.events, moments, float(strength[-1]), tail, steps_uv)


def _levels(lead: FilterableLead, points: BaselinePoints, beat_s: Floats) -> tuple[Floats, Floats]:
    """The level at each point, and the height of the T wave before it, behind any filter."""
    t_wave_s = beat_s[points.beat] + physiology.T_WAVE_AFTER_S
    halves_s = np.append(points.half_width_s, np.full(len(t_wave_s), physiology.T_WAVE_HALF_S))
    levels, t_wave = np.split(lead.levels(np.append(points.time_s, t_wave_s), halves_s), 2)
    baseline = Interpolation(t_wave_s, points.time_s[points.is_pq])
    return levels, t_wave - baseline(levels[points.is_pq])


def _typical_tails_uv(lead: FilterableLead, points: BaselinePoints, level_uv: Floats) -> Floats:
    """What each typical recorder would add at the points, from the ECG without its wander."""
    baseline_uv = np.interp(lead.slow_time_s, points.time_s[points.is_pq], level_uv[points.is_pq])
    spectrum = fft.rfft(lead.slow_uv - baseline_uv, lead.size)
    hz = np.maximum(lead.frequency_hz, 1e-6)
    added = (
        fft.irfft(spectrum * (shape(np.array(at), hz) - 1), lead.size) for shape, at in _TYPICAL
    )
    return np.column_stack(list(map(Interpolation(points.time_s, lead.slow_time_s), added)))


def _bilinear(weights: Floats, levels: Floats, points: BaselinePoints) -> Floats:
    """Σ weights·r for each row of weights, through the cross-spectrum of those and of b."""
    even_s = np.arange(0, points.time_s[-1] + 1, 1 / _BASELINE_RATE_HZ)
    size, frequency_hz = fft_grid(len(even_s), _BASELINE_RATE_HZ)
    baseline = Interpolation(even_s, points.time_s[points.is_pq])(levels[points.is_pq])
    spectra = fft.rfft(baseline.astype(np.float32), size, axis=0)
    probes = fft.rfft(Interpolation(points.time_s, even_s).matrix.T @ weights.T, size, axis=0)
    probes = (probes.conj().T * 2 / size).astype(np.complex64)
    terms = [weights @ levels]
    for response in basis_responses(frequency_hz):
        band = np.flatnonzero(response)
        terms.append(((probes[:, band] * response[band]) @ spectra[band]).real)
    return np.stack(terms, axis=1)


def _shown_class(
    points: BaselinePoints, classes: Ints, usable: Bools, typical_uv: Floats, level_uv: Floats
) -> tuple[Floats, Floats, Floats, int]:
    """For the picture: each position's weights, time and standard error, and the events' count."""
    before = np.maximum(np.searchsorted(points.event, points.event) - 1, 0)
    spoiled = np.append(0, np.cumsum(~usable))
    whole = (classes > 0) & (spoiled == spoiled[before])
    tail_uv = typical_uv[:, 1] - typical_uv[before, 1]
    first = whole & (points.position == 0)
    size = np.abs(np.bincount(classes[first], tail_uv[first], 1))
    whole &= classes == np.argmax(size / np.sqrt(np.bincount(classes[first], None, 1) + 10))
    count = int((whole & first).sum())
    rows, times_s, errors_uv = [], [], []
    for position in np.unique(points.position[whole]):
        members = np.flatnonzero(whole & (points.position == position))
        if len(members) >= max(_MIN_SHOWN, count / 4):
            ends = (np.bincount(at, None, len(classes)) for at in (members, before[members]))
            rows.append(np.subtract(*ends) / len(members))
            times_s.append(np.mean(points.time_s[members] - points.event_s[members]))
            errors_uv.append(
                np.std(level_uv[members] - level_uv[before[members]]) / len(members) ** 0.5
            )
    return np.reshape(rows, (-1, len(classes))), np.array(times_s), np.array(errors_uv), count
