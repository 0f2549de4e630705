"""Three channels of oesophageal pressure with known contractions, computed as they are read."""

from bisect import bisect
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from holterbench.signals.arrays import Floats
from holterbench.signals.errors import InputError, require_positive
from holterbench.signals.recording import Recording
from holterbench.signals.signal import Signal
from holterbench.signals.synthetic.noise import white_noise

CHANNELS = ("proximal", "middle", "distal")

_THRESHOLD_MMHG = 10.0
_DELAYS_S = {"propagated": (1.3, 5.0), "simultaneous": (-0.7, 0.7), "retrograde": (-4.0, -1.3)}
_SHARES = (0.75, 0.9)  # of the first of those kinds, and of the first two; assumed
_LEAST, _RANGE = np.array([(30, 60), (30, 90), (40, 120), *[(2, 3)] * 3], float).T
"""Of each channel's amplitude in mmHg, and then of each one's duration in s."""


@dataclass(frozen=True)
class PressureNuisances:
    """What a pressure trace holds besides contractions. The defaults are assumed.

    Drift, breathing and heartbeat are peak values, and the white noise is rms. A cough reaches all
    channels at once.
    """

    drift_mmhg: float = 8.0
    breathing_mmhg: float = 3.0
    heartbeat_mmhg: float = 0.7
    noise_mmhg: float = 0.4
    coughs_per_hour: float = 10.0


@dataclass(frozen=True)
class PlantedContraction:
    """The ground truth of one generated contraction, by channel from proximal to distal.

    ``kind`` is ``propagated``, ``simultaneous`` or ``retrograde``. Onset and duration are those of
    the time above 10 mmHg, and the amplitude is the peak pressure.
    """

    kind: str
    onset_s: tuple[float, ...]
    duration_s: tuple[float, ...]
    amplitude_mmhg: tuple[float, ...]

    @property
    def time_s(self) -> float:
        """The earliest onset, in seconds."""
        return min(self.onset_s)

    @property
    def hypertensive(self) -> bool:
        """Whether any channel exceeds 180 mmHg."""
        return max(self.amplitude_mmhg) > 180

    @property
    def prolonged(self) -> bool:
        """Whether any channel lasts 10 s or more."""
        return max(self.duration_s) >= 10


@dataclass(frozen=True)
class SyntheticPressure:
    """Generated proximal, middle and distal pressures in mmHg, with their ground truth.

    ``cough_times_s`` holds the middle of each cough.
    """

    recording: Recording
    contractions: tuple[PlantedContraction, ...]
    cough_times_s: tuple[float, ...]

    def __repr__(self) -> str:
        counts = f"{len(self.contractions):,} contractions, {len(self.cough_times_s):,} coughs"
        return f"<SyntheticPressure: {counts}>"


def synthetic_pressure(
    duration_s: float,
    rate_hz: float = 5.0,
    *,
    seed: int = 0,
    times_s: Sequence[float] | None = None,
    kinds: Sequence[str] | None = None,
    nuisances: PressureNuisances | None = None,
) -> SyntheticPressure:
    """Generate three channels of oesophageal pressure, which are computed as they are read.

    Contractions begin at ``times_s``, by default about once a minute. Keep them 20 s apart or more,
    or the waves may fuse. ``kinds`` gives ``propagated``, ``simultaneous`` or ``retrograde`` for
    each time. By default they are a mixture, and a few are hypertensive or prolonged.
    """
    require_positive("the duration", duration_s)
    require_positive("the sample rate", rate_hz)
    rng, sizes = np.random.default_rng([seed, 0]), nuisances or PressureNuisances()
    if times_s is None:
        drawn_s = np.cumsum(22 + rng.exponential(38, int(duration_s / 22)))
        times_s = drawn_s[drawn_s < duration_s - 25].tolist()
    if kinds is not None and (len(kinds) != len(times_s) or set(kinds) - set(_DELAYS_S)):
        raise InputError(f"give one kind for each time, from: {', '.join(_DELAYS_S)}")
    planted = tuple(
        _plant(rng, time_s, None if kinds is None else kinds[n]) for n, time_s in enumerate(times_s)
    )
    count = rng.poisson(sizes.coughs_per_hour * duration_s / 3600)
    coughs = rng.uniform([0, 0.3, 30], [duration_s, 0.8, 140], (count, 3))
    length = round(duration_s * rate_hz)
    signals = []
    for channel, name in enumerate(CHANNELS):
        humps = np.vstack([coughs, *(_hump(contraction, channel) for contraction in planted)])
        noise = white_noise(length, rate_hz, (seed, 1, channel))
        read = partial(_render, humps, noise, sizes, rng.uniform(0, 2 * np.pi, 2))
        signals.append(Signal(read, length, rate_hz, "mmHg", name))
    recording = Recording(tuple(signals), "synthetic-pressure")
    return SyntheticPressure(recording, planted, tuple(sorted(coughs[:, 0].tolist())))


def _plant(rng: np.random.Generator, time_s: float, kind: str | None) -> PlantedContraction:
    draws = _LEAST + _RANGE * rng.random(len(_LEAST))
    amplitudes, durations = draws[:3], draws[3:]
    if kind is None:
        kind = list(_DELAYS_S)[bisect(_SHARES, rng.random())]
        if rng.random() < 0.06:
            amplitudes[-1] = rng.uniform(190, 245)
        if rng.random() < 0.05:
            durations[-1] = rng.uniform(10.5, 13)
    lags_s = np.linspace(0, rng.uniform(*_DELAYS_S[kind]), len(CHANNELS))
    columns = (time_s + lags_s - lags_s.min(), durations, amplitudes)
    return PlantedContraction(kind, *(tuple(column.tolist()) for column in columns))


def _hump(contraction: PlantedContraction, channel: int) -> Floats:
    """Centre, full width and height of the raised cosine that has the planted measures."""
    height, above_s = contraction.amplitude_mmhg[channel], contraction.duration_s[channel]
    width_s = above_s * np.pi / (2 * np.arccos(np.sqrt(_THRESHOLD_MMHG / height)))
    return np.array([contraction.onset_s[channel] + above_s / 2, width_s, height])


def _render(
    humps: Floats, noise: Signal, sizes: PressureNuisances, phases: Floats, start: int, stop: int
) -> Floats:
    time_s = np.arange(start, stop) / noise.rate_hz
    turns = 2 * np.pi * time_s
    mmhg = sizes.noise_mmhg * noise.read(start, stop)
    mmhg += sizes.drift_mmhg * np.sin(turns / 5000 + phases[0])
    mmhg += sizes.breathing_mmhg * np.sin(0.26 * turns + 6 * np.sin(turns / 200))
    mmhg += sizes.heartbeat_mmhg * np.sin(1.2 * turns + 9 * np.sin(turns / 170) + phases[1])
    firsts, lasts = (np.searchsorted(time_s, humps[:, 0] + s * humps[:, 1]) for s in (-0.5, 0.5))
    for row in np.flatnonzero(firsts < lasts):
        (centre_s, width_s, height), part = humps[row], slice(firsts[row], lasts[row])
        mmhg[part] += height * np.cos(np.pi * (time_s[part] - centre_s) / width_s) ** 2
    return mmhg
