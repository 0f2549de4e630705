"""Sharp edges in a lead, and the regular, flat-topped train that calibration pulses make."""

from bisect import bisect_left
from dataclasses import dataclass
from itertools import islice, pairwise, takewhile
from statistics import fmean
from typing import NamedTuple

import numpy as np

from holterbench.signals.arrays import Complexes, Floats

# These limits are judgements, set by benchmarks/pulses.py, which checks that no ECG meets them.
# tests/signals/test_calibration.py holds them to the noise in which they find every pulse.
_SMOOTHING_S = 0.005  # the sd of the Gaussian whose derivative gives the slope
_MIN_STEEPNESS = 7.0  # of an edge, over the median slope around it
_SEED_EDGES = 8  # so many regular edges start a train
_SEED_SIZES = (0.6, 1.7)  # edges of other sizes, over that of the first, are passed over
_MAX_SIZE_RATIO, _MAX_IMBALANCE = 1.5, 0.07  # among a seed's edges, and of its rises and falls
_PERIOD_S = (0.38, 2.6)
_NARROWEST_S = 0.034
_SEED_JITTER_S, _SEED_JITTER = 0.009, 0.15  # a seed's widths may vary by this time and this share
_JITTER_S, _JITTER = 0.008, 0.04  # and a train's by these
_SIZE_TOLERANCE = 0.3  # of an edge that carries a train on
_EDGE_S = 0.019  # either side of its middle, an edge is over by then
_MAX_STRAY_SLOPE = 0.25  # of an edge's
_MAX_BUMP = 0.05  # of the height
_MAX_MISSED_EDGES = 10
_DRIFT = 0.2  # from one cycle to the next; Long-Term AF record 10 reaches 0.17


@dataclass(frozen=True, eq=False)
class Edges:
    """The sharp edges of a lead, and its smoothed slope, scaled so that a step gives its size."""

    time_s: Floats
    size: Floats
    slope: Floats


class Edge(NamedTuple):
    """An edge of a train. One that is not ``seen`` was spoiled or lost, and its time is rough."""

    time_s: float
    size: float
    seen: bool


def find_edges(samples: Floats, rate_hz: float) -> Edges:
    from scipy.ndimage import maximum_filter1d

    sd = max(_SMOOTHING_S * rate_hz, 0.7)
    offset = np.arange(-np.ceil(3.5 * sd), np.ceil(3.5 * sd) + 1)
    kernel = -offset * np.exp(-0.5 * (offset / sd) ** 2)
    padded = np.pad(samples, len(offset) // 2, constant_values=np.nan)
    slope = np.convolve(padded, kernel / kernel[offset < 0].sum(), "valid")
    steepness = np.nan_to_num(np.abs(slope))
    block = round(2 * rate_hz)
    blocks = np.pad(steepness, (0, -len(slope) % block), "reflect").reshape(-1, block)
    floor = np.repeat(np.median(blocks, axis=1), block)[: len(slope)]
    peak = steepness == maximum_filter1d(steepness, 2 * round(0.02 * rate_hz) + 1)
    at = np.flatnonzero(peak & (steepness > _MIN_STEEPNESS * floor))
    at = at[np.isfinite(slope[at - 1] + slope[at + 1])]
    at = at[steepness[at] > steepness[at - 1]]
    before, here, after = (np.log(steepness[at + n] + 1e-3 * steepness[at]) for n in (-1, 0, 1))
    shift = 0.5 * (before - after) / np.minimum(before - 2 * here + after, -1e-12)
    size = slope[at] * np.exp(0.25 * (after - before) * shift)
    return Edges((at + shift) / rate_hz, size, slope)


def edge_trains(samples: Floats, rate_hz: float, edges: Edges) -> list[list[Edge]]:
    """Every train: a few regular, flat-topped pulses, and all that carry on from them."""
    trains: list[list[Edge]] = []
    # Every edge of an ECG is tried as a seed, and on so few values lists are quicker than arrays.
    times_s, sizes = edges.time_s.tolist(), edges.size.tolist()
    least, most = _SEED_SIZES
    for first, time_s in enumerate(times_s):
        if trains and time_s <= trains[-1][-1].time_s:
            continue
        near = range(first, bisect_left(times_s, time_s + 4 * _PERIOD_S[1]))
        alike = (n for n in near if least < abs(sizes[n] / sizes[first]) < most)
        seed = list(islice(alike, _SEED_EDGES))
        if not _regular([times_s[n] for n in seed], [sizes[n] for n in seed]):
            continue
        seed_s, size = edges.time_s[seed], edges.size[seed]
        if _rectangular(samples, rate_hz, edges.slope, seed_s, size):
            followed = (_followed(edges, seed_s[::way], size[::way]) for way in (-1, 1))
            earlier, later = (_trimmed(each, samples, rate_hz, edges.slope) for each in followed)
            train = earlier[: _SEED_EDGES - 1 : -1] + later
            trains = [*(other for other in trains if other[0].time_s < train[0].time_s), train]
    return trains


def step_spectrum(edge_s: Floats, step: Floats, size: int, rate_hz: float) -> Complexes:
    """``rfft`` of band-limited steps at any instants, without its term at 0 Hz."""
    # A non-uniform FFT by Gaussian gridding: spread on a grid twice as fine, then deconvolve.
    position, sd = 2 * rate_hz * edge_s[:, None], 1.5
    index = np.rint(position).astype(int) + np.arange(-9, 10)
    gaussians = (
        step[:, None] * np.exp(-0.5 * ((index - position) / sd) ** 2) / np.sqrt(2 * np.pi) / sd
    )
    fine = np.bincount(index.ravel() % (2 * size), gaussians.ravel(), 2 * size)
    omega = 2 * np.pi * np.fft.rfftfreq(size)[1:]
    impulses = np.fft.rfft(fine)[1 : len(omega) + 1] * np.exp(0.5 * (sd * omega / 2) ** 2)
    return np.asarray(impulses / (1j * omega))


def _regular(edge_s: list[float], size: list[float]) -> bool:
    """Whether edges rise and fall by turns, by about as much each time, and keep steady time."""
    if len(size) < _SEED_EDGES or any(a * b > 0 for a, b in pairwise(size)):
        return False
    heights, spans_s = list(map(abs, size)), [b - a for a, b in pairwise(edge_s)]
    return (
        max(heights) < _MAX_SIZE_RATIO * min(heights)
        and abs(fmean(size)) < _MAX_IMBALANCE * fmean(heights)
        and _PERIOD_S[0] < fmean([a + b for a, b in pairwise(spans_s)]) < _PERIOD_S[1]
        and all(
            fmean(part) > _NARROWEST_S
            and max(part) - min(part) < _SEED_JITTER_S + _SEED_JITTER * fmean(part)
            for part in (spans_s[::2], spans_s[1::2])
        )
    )


def _rectangular(
    samples: Floats, rate_hz: float, slope: Floats, edge_s: Floats, size: Floats
) -> bool:
    """Whether there is only a slow sag between the edges: no slurred QRS, and no P or T wave."""
    height = np.abs(size).mean()
    guard_s = max(_EDGE_S, 2.2 / rate_hz)
    for kind in (0, 1):
        start_s, end_s = edge_s[kind:-1:2], edge_s[kind + 1 :: 2]
        span_s = float(np.mean(end_s - start_s))
        inset_s = min(guard_s, span_s / 2)
        count = 1 + round((span_s - 2 * inset_s) * rate_hz)
        position = np.linspace(start_s + inset_s, end_s - inset_s, count) * rate_hz
        index = np.rint(position).astype(int)
        if not np.abs(np.median(slope[index], axis=1)).max() < _MAX_STRAY_SLOPE * height:
            return False
        smoothing = round(0.04 * rate_hz)  # also takes out most hum and ringing
        if count > 3 * smoothing:
            level = np.convolve(np.median(samples[index], axis=1), np.ones(smoothing), "valid")
            axis = np.linspace(-1, 1, len(level))
            sag = np.polynomial.Legendre.fit(axis, level, 3 + int(span_s / 0.45))
            if np.abs(level - sag(axis)).max() > _MAX_BUMP * height * smoothing:
                return False
    return True


def _followed(edges: Edges, seed_s: Floats, size: Floats) -> list[Edge]:
    """The seed and the edges that carry on from its end, through drift and spoiled pulses."""
    train = [Edge(float(t), float(s), seen=True) for t, s in zip(seed_s, size, strict=True)]
    spans_s = [float(np.diff(seed_s)[kind::2].mean()) for kind in (0, 1)]
    height, missed = float(np.abs(size).mean()), 0
    while missed <= _MAX_MISSED_EDGES:
        last, kind = train[-1], (len(train) - 1) % 2
        due_s, due_size = last.time_s + spans_s[kind], -np.sign(last.size) * height
        unseen_s = abs(last.time_s - train[-1 - missed].time_s)
        slack_s = _JITTER_S + _DRIFT * abs(spans_s[kind]) + _JITTER * unseen_s
        near = np.arange(*np.searchsorted(edges.time_s, [due_s - slack_s, due_s + slack_s]))
        near = near[(edges.time_s[near] - last.time_s) / spans_s[kind] > 0.5]
        near = near[np.abs(edges.size[near] / due_size - 1) < _SIZE_TOLERANCE]
        if len(near):
            at = near[np.abs(edges.time_s[near] - due_s).argmin()]
            train.append(Edge(float(edges.time_s[at]), float(edges.size[at]), seen=True))
            height += 0.2 * (abs(train[-1].size) - height)
            spans_s[kind] += 0.0 if missed else 0.5 * (train[-1].time_s - due_s)
        else:
            train.append(Edge(due_s, float(due_size), seen=False))
        missed = 0 if len(near) else missed + 1
    return train


def _trimmed(train: list[Edge], samples: Floats, rate_hz: float, slope: Floats) -> list[Edge]:
    """Cut a train back until it ends with flat tops, since an ECG's slopes can match by chance.

    That is judged on its last edges that run unbroken, of which it needs four. The very last pulse
    must also keep good time, or else be flat-topped by itself.
    """
    while len(train) > _SEED_EDGES:
        unbroken = list(takewhile(lambda edge: edge.seen, train[: -_SEED_EDGES - 1 : -1]))
        if len(unbroken) >= 4:
            edge_s, size, _ = map(np.array, zip(*unbroken, strict=True))
            spans_s = np.abs(np.diff([edge.time_s for edge in train[-5:]]))
            steady = (np.abs(spans_s[2:] - spans_s[:2]) < _JITTER_S + _JITTER * spans_s[:2]).all()
            judged = [_SEED_EDGES] if steady else [_SEED_EDGES, 3]
            if all(
                _rectangular(samples, rate_hz, slope, np.sort(edge_s[:n]), size) for n in judged
            ):
                break
        train = train[:-1]
    return train
