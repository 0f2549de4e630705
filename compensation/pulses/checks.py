"""Whether a model that was fitted to calibration pulses can be trusted.

Each half of the train is predicted from the other. If that fails, or the timing is erratic, as on a
tape that is coming up to speed, only the later pulses are fitted. The fit is poor if they fail too,
are clipped or very noisy, leave the response at 1 Hz uncertain by over 5% or 2°, or show a moving
median.
"""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from holterbench.chain.stages.rational import HighPass, LowPass
from holterbench.compensation.identification.posterior import Posterior
from holterbench.compensation.identification.solution import Solution
from holterbench.compensation.waveforms.likelihood import as_recorded, refitted
from holterbench.compensation.waveforms.regression import Estimate, Regression
from holterbench.signals.arrays import Floats, Ints, bridged
from holterbench.signals.calibration.trains import PulseTrain
from holterbench.signals.cautions import Caution
from holterbench.signals.signal import Signal

# These are judgements, checked on benchmarks/pulses.py. Sizes are fractions of the pulses' height.
# An error of 1% or 0.6° at the heart rate moves ST by about 3 µV.
_MAX_PHASE_SD_DEG = 2.0
_MAX_GAIN_SD_PCT = 5.0
_MAX_LAG_SD_S = 0.0015
_MAX_LOW_HZ = 1.2
_MAX_CHI_SQUARE = 3.0
_MAX_NOISE = 0.1
_MAX_HELD_OUT = 0.02
_MAX_JITTER = 0.04  # of half a period; wow of 1% gives under 0.01
_MAX_AT_LIMIT = 0.01  # of the samples
_PINNED = 0.01
_EDGE_S = 0.025  # either side of an edge, its timing and the low-pass decide the level
_BIN_S = 0.05


def cross_validated(
    regression: Regression, estimate: Estimate, found: Solution, edge_s: Floats
) -> float:
    """Two-fold cross-validation: the rms misfit of each half of the train to the other's model.

    The residual is averaged over the pulses, away from their edges, and its noise is taken off.
    """
    rate_hz, size = regression.rate_hz, len(regression.samples)
    edges = np.rint(edge_s * rate_hz).astype(int)
    edges = edges[(edges >= 0) & (edges < size)]
    middle = len(edges) // 2
    halves = slice(0, edges[middle] - 3), slice(edges[middle] - 3, size)
    excess = []
    for fitted, held_out in zip(halves, (edges[middle:], edges[: middle + 1]), strict=True):
        solution = refitted(
            found, regression.part(fitted).estimate(estimate.used[fitted]).equations
        )
        response = np.exp(as_recorded(solution, regression.knots_hz))
        residual = regression.samples - regression.output(response)
        excess += _mean_square_misfits(np.where(estimate.used, residual, np.nan), held_out, rate_hz)
    return float(np.sqrt(max(float(np.mean(excess)), 0.0))) if excess else 0.0


def _mean_square_misfits(residual: Floats, edges: Ints, rate_hz: float) -> list[float]:
    """For each part of the cycle, the square of the mean residual less its standard error's."""
    known, guard = ~np.isnan(residual), round(_EDGE_S * rate_hz)
    # Wander is the line through each cycle's mean, which holds none of the train's harmonics.
    cycles = list(zip(edges[:-2], edges[2:], strict=True))
    filled = bridged(residual, known)
    means = [filled[start:stop].mean() for start, stop in cycles]
    residual = residual - np.interp(np.arange(len(residual)), np.mean(cycles, axis=1), means)
    found = []
    for kind in (0, 1):
        spans = [residual[a + guard : b - guard] for a, b in list(pairwise(edges))[kind::2]]
        spans = [span for span in spans if len(span) and not np.isnan(span).any()]
        if len(spans) > 1:
            bins = max(round(min(map(len, spans)) / rate_hz / _BIN_S), 1)
            levels = np.array([[p.mean() for p in np.array_split(span, bins)] for span in spans])
            found += list(levels.mean(axis=0) ** 2 - levels.var(axis=0, ddof=1) / len(spans))
    return found


def unsteadiness(train: PulseTrain, held_out: float) -> Iterator[Caution]:
    """The signs that the recorder did not stay the same throughout the train."""
    if held_out > _MAX_HELD_OUT:
        yield Caution(
            "pulses-not-flattened",
            f"the model does not flatten pulses that it was not fitted to ({held_out:.1%} of "
            "their height is left). They change along the train, or are not rectangular",
        )
    spans_s = np.where(train.seen[1:] & train.seen[:-1], np.diff(train.edge_s), np.nan)
    # Second differences between like spans pass over a steady drift.
    jumps_s = spans_s[4:] - 2 * spans_s[2:-2] + spans_s[:-4]
    jumps_s = jumps_s[~np.isnan(jumps_s)]
    jitter = np.sqrt(np.sum(jumps_s**2) / max(6 * len(jumps_s), 1)) / (train.period_s / 2)
    if jitter > _MAX_JITTER:
        yield Caution(
            "erratic-timing",
            f"the pulses' timing is erratic (±{jitter:.0%}), as on a tape that is not yet up to "
            "speed. That moves every corner of the model",
        )


def faults_of(
    lead: Signal, train: PulseTrain, estimate: Estimate, found: Posterior, held_out: float
) -> Iterator[Caution]:
    """Each reason to call the fit poor."""
    samples = lead.excerpt(train.start_s, train.end_s).samples
    at_limit = np.isin(samples, [np.nanmin(samples), np.nanmax(samples)]).mean()
    if at_limit > _MAX_AT_LIMIT and estimate.noise > 0.01:  # a noiseless top is always flat
        yield Caution("clipped", "the pulses are clipped. Capture them again at a lower level")
    if _baseline_is_pinned(lead, train, found.best):
        yield Caution(
            "moving-median",
            "the baseline is held level, yet the pulses show no high-pass, so the recorder seems "
            "to take off a moving median. That moves ST, and no filter can undo it",
        )
    if (chi_square := found.best.reduced_chi_square) > _MAX_CHI_SQUARE:
        yield Caution(
            "misfit",
            f"the pulses stray from the model by {np.sqrt(chi_square):.1f} times what their "
            "noise explains. They may not be rectangular, or the recorder may not be linear",
        )
    yield from unsteadiness(train, held_out)
    if estimate.noise > _MAX_NOISE:
        text = f"the noise is {estimate.noise:.0%} of the pulses' height, which is too much to fit"
        yield Caution("noisy-pulses", text)
    gain_sd, phase_sd = found.sd(np.array([max(1.0, 1 / train.period_s)]))
    gain_sd_pct, phase_sd_deg = 100 * gain_sd[0], np.degrees(phase_sd[0])
    if gain_sd_pct > _MAX_GAIN_SD_PCT or phase_sd_deg > _MAX_PHASE_SD_DEG:
        yield Caution(
            "too-little-evidence",
            "the pulses are too few, narrow or fast to fix the response at the heart rate "
            f"(±{gain_sd_pct:.1f}%, ±{phase_sd_deg:.1f}°), which ST level depends on",
        )


def _baseline_is_pinned(lead: Signal, train: PulseTrain, found: Solution) -> bool:
    """Whether a moving median seems to hold the baseline level.

    A median passes narrow pulses untouched, so they look DC-coupled. But a recorder that is truly
    DC-coupled keeps the wander of the ECG that follows, and its pulses do not sag.
    """
    stages = {term.family.stage for term in found.terms}
    if HighPass in stages or train.width_s > 0.4 * train.period_s:
        return False
    rest = np.nanmedian(lead.excerpt(train.start_s, train.end_s).samples)
    after = (lead.excerpt(train.end_s + 1, train.end_s + 61).samples - rest) / train.height
    block = round(1.2 * lead.rate_hz)
    blocks = after[: len(after) // block * block].reshape(-1, block)
    beats = blocks[np.ptp(blocks, axis=1) > 0.4]
    if len(beats) >= 5:
        return bool(np.median(np.abs(np.median(beats, axis=1) - np.median(beats))) < _PINNED)
    sags = bool(stages - {LowPass}) or len(found.shapes) > 0
    return sags and bool(abs(rest / train.height) < _PINNED)


def cautions_of(train: PulseTrain, lag_sd_s: float, low_hz: float) -> Iterator[Caution]:
    """The cautions that do not make the fit poor."""
    if low_hz > _MAX_LOW_HZ:
        yield Caution(
            "only-harmonics",
            f"below {low_hz:g} Hz the pulses show the response only at their harmonics, and the "
            "simplest recorder fills in the rest. Capture some quiet tape before or after them too",
        )
    if lag_sd_s > _MAX_LAG_SD_S:
        yield Caution(
            "lag-uncertain",
            f"the edges fix the low-pass's lag only to ±{1000 * lag_sd_s:.1f} ms, so levels read "
            "at the J point may be tens of µV off. Those at J+60 ms and later suffer less",
        )
    if not train.polarity_known:
        yield Caution(
            "polarity-unknown",
            "a square wave with no clear start or end does not show the recorder's polarity, so "
            "it is taken to be upright",
        )
    elif train.height < 0:
        yield Caution(
            "pulses-point-down",
            "the pulses point down, so the model inverts, and a correction turns the leads over. "
            "Check that the tape ran forwards: a reversed replay looks like this too",
        )
