"""A measured response made ready for fitting: logarithms, weights and a first guess of delay."""

from dataclasses import dataclass, replace

import numpy as np

from holterbench.compensation.identification.terms import wrap
from holterbench.signals.arrays import Bools, Floats
from holterbench.signals.errors import InputError
from holterbench.signals.response import FrequencyResponse

MIN_POINTS = 8
FINEST_SD = 5e-4
"""0.05% and 0.03°. Closer agreement would add stages and change no ECG."""

_STOP_BAND = 0.02  # of the pass band's gain; by default a correction amplifies 20 times at most
_UNMEASURED_SD = 1e3
_LONGEST_DELAY_S = 6.0  # an FIR baseline filter may take several seconds
_MAX_POINTS = 130  # more are averaged into bins, for speed
_BINS = 100


@dataclass(frozen=True, eq=False)
class Points:
    """The points to fit. ``log`` and ``sd`` have two rows: ln(gain), and phase in radians.

    A row's noise is ``sd`` times a scale that the fit finds, no lower than ``min_scale``.
    """

    frequency_hz: Floats
    log: Floats
    sd: Floats
    min_scale: Floats
    has_phase: bool = True

    def __len__(self) -> int:
        return len(self.frequency_hz)

    @property
    def band_hz(self) -> tuple[float, float]:
        return float(self.frequency_hz[0]), float(self.frequency_hz[-1])


def has_output(response: FrequencyResponse) -> Bools:
    """The points outside any stop band, where gain and phase are ragged and no ECG is restored."""
    return response.gain > _STOP_BAND * np.percentile(response.gain, 60)


def stated_sd(response: FrequencyResponse) -> list[Floats | None]:
    """Each row's uncertainty where there is output, or None if the response gives none."""
    keep = has_output(response)
    units = (response.gain[keep], np.degrees(1.0))
    rows: list[Floats | None] = []
    for column, unit in zip((response.gain_sd, response.phase_sd_deg), units, strict=True):
        if column is None or not column[keep].any():
            rows.append(None)
            continue
        sd = column[keep] / unit
        # The reference point may state an uncertainty of 0, though it was measured like the rest.
        rows.append(np.hypot(np.where(sd > 0, sd, np.median(sd[sd > 0])), FINEST_SD))
    return rows


def points_of(response: FrequencyResponse) -> Points:
    keep = has_output(response)
    frequency_hz = response.frequency_hz[keep]
    if len(frequency_hz) < MIN_POINTS:
        raise InputError(
            f"there are too few points to fit: {len(frequency_hz)} lie outside the stop band, "
            f"and at least {MIN_POINTS} are needed"
        )
    if frequency_hz[-1] < 10 * frequency_hz[0]:
        raise InputError(
            f"{frequency_hz[0]:g} to {frequency_hz[-1]:g} Hz is too narrow a band to fit. "
            "Measure at least a decade"
        )
    stated = stated_sd(response)
    if not response.has_phase:
        stated[1] = np.full(len(frequency_hz), _UNMEASURED_SD)
    return Points(
        frequency_hz,
        np.array([np.log(response.gain[keep]), wrap(np.radians(response.phase_deg[keep]))]),
        np.array([np.ones(len(frequency_hz)) if sd is None else sd for sd in stated]),
        np.array([[FINEST_SD if sd is None else 1.0] for sd in stated]),
        response.has_phase,
    )


def with_noise_floor(points: Points, knee: float) -> Points:
    """Widen any unstated uncertainty where ln(gain) is below ``knee``, as a noise floor would."""
    growth = np.hypot(1, np.exp(knee - points.log[0]))
    return replace(points, sd=points.sd * np.where(points.min_scale < 1, growth, 1.0))


def likely_delays_s(points: Points) -> list[float]:
    """The delays whose removal leaves the smoothest phase, best first.

    Steps between neighbours are compared on the circle, so wraps do not matter, even where there
    are several between two points. Of delays that an even grid cannot tell apart, the shortest
    comes first.
    """
    chosen = np.unique(np.linspace(0, len(points) - 1, 300).astype(int))
    step_hz, step = np.diff(points.frequency_hz[chosen]), np.diff(points.log[1, chosen])
    count = int(min(16 * _LONGEST_DELAY_S * step_hz.max(), 4000)) + 50
    delays_s = np.linspace(-_LONGEST_DELAY_S, _LONGEST_DELAY_S, 2 * count + 1)
    smoothness = np.cos(step + 2 * np.pi * np.outer(delays_s, step_hz)).sum(axis=1)
    smoothness -= 2 * np.log1p(np.abs(delays_s))
    padded = np.pad(smoothness, 1, constant_values=-np.inf)
    peaks = np.flatnonzero((smoothness >= padded[:-2]) & (smoothness > padded[2:]))
    best = peaks[np.argsort(-smoothness[peaks])][:4]
    return [float(delays_s[peak]) for peak in best if smoothness[peak] > smoothness[best[0]] - 2.5]


def binned(points: Points) -> Points:
    """A dense response averaged in narrow bins, so that the time of a fit has a bound."""
    if len(points) <= _MAX_POINTS:
        return points
    turn = 2 * np.pi * likely_delays_s(points)[0]
    log_hz = np.log(points.frequency_hz)
    edges = np.searchsorted(log_hz, np.linspace(log_hz[0], log_hz[-1], _BINS + 1)[1:-1])
    ends = [1, len(points) - 1]  # kept alone, so that the band stays the same
    groups = np.split(np.arange(len(points)), np.union1d(edges, ends))
    undelayed = points.log + np.outer([0, turn], points.frequency_hz)
    roughness = np.median(np.abs(wrap(np.diff(undelayed))), axis=1, keepdims=True)
    rows: list[tuple[float, Floats, Floats]] = []
    while groups:
        group = groups.pop()
        offset = undelayed[:, group] - undelayed[:, group[:1]]
        offset[1] = wrap(offset[1])
        jagged = (np.abs(offset) > 0.12 + 7 * roughness).any()  # a notch or an outlier
        if jagged and len(rows) + len(groups) < 2 * _BINS:
            groups.extend(np.array_split(group, 2))
            continue
        weight = points.sd[:, group] ** -2
        share = (weight / weight.sum(axis=1, keepdims=True)).mean(axis=0)
        centre_hz = float(np.exp(log_hz[group] @ share))
        mean = undelayed[:, group[0]] + offset @ share - [0, turn * centre_hz]
        sd = np.sqrt(points.sd[:, group] ** 2 @ share**2)
        # Averaging a curve leaves a bias, which more points do not shrink.
        rows.append((centre_hz, mean, np.maximum(sd, points.sd[:, group].min(axis=1) / 5)))
    frequency_hz, log, sds = (np.array(part) for part in zip(*reversed(rows), strict=True))
    return replace(points, frequency_hz=frequency_hz, log=log.T, sd=sds.T)
