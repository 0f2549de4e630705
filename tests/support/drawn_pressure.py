"""A second maker of pressure traces, which shares nothing with the product's, and a scorer.

Its truth is read off each clean wave on a 2 ms grid.
"""

from types import SimpleNamespace

import numpy as np

SHAPES = {
    "gaussian": lambda x: np.exp(-0.5 * (2.4 * x) ** 2),
    "cosine": lambda x: (np.abs(x) < 1) * (1 + np.cos(np.pi * x)) / 2,
    "triangle": lambda x: np.maximum(1 - np.abs(x), 0),
    "skewed": lambda x: np.exp(-0.5 * (x / np.where(x < 0, 0.25, 0.55)) ** 2),
    "double": lambda x: np.exp(-8 * (x + 0.4) ** 2) + 0.8 * np.exp(-8 * (x - 0.4) ** 2),
}


def drawn_pressure(seconds, rate_hz, seed, gap_s=(6, 40), offset=12, breathing=4, noise=0.7):
    """The samples, a row for each channel, and the true contractions."""
    rng = np.random.default_rng(seed)
    t = np.arange(round(seconds * rate_hz)) / rate_hz
    mmhg, truth, now = np.zeros((3, len(t))), [], 15.0
    while now < seconds - 40:
        name = rng.choice(list(SHAPES))
        delay = rng.choice([1, 1, -1]) * rng.choice([0, 0.4, 0.8, 1.2, 2, 3, 4, 6])
        long = rng.random() < 0.08
        true = SimpleNamespace(onset_s=[], duration_s=[], amplitude_mmhg=[])
        for row, lag in zip(mmhg, np.array([0, rng.uniform(0.4, 0.6), 1]) * delay, strict=True):
            half = (
                rng.uniform(8, 9) if long else rng.uniform(1.5, 3) * (1 + 0.4 * (name == "double"))
            )
            height = rng.uniform(195, 250) if rng.random() < 0.04 else rng.uniform(25, 165)
            fine = np.arange(-2 * half, 2 * half, 0.002)
            clean = height * SHAPES[name](fine / half)
            first, last = fine[clean > 10][[0, -1]]
            onset = now + lag - min(delay, 0)
            near = slice(*np.searchsorted(t, onset - first + fine[[0, -1]]))
            row[near] += height * SHAPES[name]((t[near] - onset + first) / half)
            true.onset_s.append(onset)
            true.duration_s.append(last - first)
            true.amplitude_mmhg.append(clean.max())
        true.kind = (
            "simultaneous" if abs(delay) <= 1 else ["retrograde", "propagated"][int(delay > 0)]
        )
        true.hypertensive, true.prolonged = (
            max(true.amplitude_mmhg) > 180,
            max(true.duration_s) >= 10,
        )
        true.time_s, true.shape, true.coughed = min(true.onset_s), name, False
        truth.append(true)
        now = max(np.add(true.onset_s, true.duration_s)) + rng.uniform(*gap_s)
    for start in rng.uniform(5, seconds - 10, int(seconds / 150)):
        for at in start + np.cumsum(rng.uniform(0.6, 1.4, rng.integers(1, 5))):
            near = slice(*np.searchsorted(t, [at - 2, at + 2]))
            spike = np.exp(-0.5 * ((t[near] - at) / rng.uniform(0.08, 0.22)) ** 2)
            mmhg[:, near] += rng.uniform(30, 150) * rng.uniform(0.9, 1.1, (3, 1)) * spike
            for true in truth:
                true.coughed |= true.time_s - 1 < at < max(true.onset_s) + max(true.duration_s) + 1
    knots = np.arange(0, seconds + 60, 60)
    breath = (
        2 * np.pi * np.cumsum(np.interp(t, knots, rng.uniform(0.2, 0.35, len(knots)))) / rate_hz
    )
    for row in mmhg:
        row += offset * (rng.uniform(-1, 1) + np.sin(t / rng.uniform(150, 600) + rng.uniform(0, 6)))
        row += breathing * rng.uniform(0.6, 1) * np.sin(breath + rng.uniform(0, 1))
        row += np.sin(2 * np.pi * 1.17 * t) + rng.normal(0, noise, len(t))
    return mmhg, truth


def compressed(mmhg, rate_hz, filling=np.nan):
    """Only what is within 1 s of a sample over 10 mmHg on any channel."""
    kept = np.convolve((mmhg > 10).any(axis=0), np.ones(2 * round(rate_hz) + 1), "same") > 0
    return np.where(kept, mmhg, filling)


def score(found, truth):
    """The share found and rightly classed, the false ones, and the errors of each wave."""
    times = np.array([contraction.time_s for contraction in found])
    right, matched, amplitude, timing = 0, set(), [], []
    for true in truth:
        nearest = int(np.abs(times - true.time_s).argmin())
        if abs(times[nearest] - true.time_s) > 2:
            continue
        own = found[nearest]
        matched.add(nearest)
        right += all(
            getattr(own, n) == getattr(true, n) for n in ("kind", "hypertensive", "prolonged")
        )
        amplitude += list(np.divide(own.amplitude_mmhg, true.amplitude_mmhg) - 1)
        timing += [
            *np.subtract(own.onset_s, true.onset_s),
            *np.subtract(own.duration_s, true.duration_s),
        ]
    return SimpleNamespace(
        right=right / len(truth),
        false=len(found) - len(matched),
        amplitude=np.nan_to_num(np.abs(amplitude), nan=np.inf),
        time_s=np.nan_to_num(np.abs(timing), nan=np.inf),
    )
