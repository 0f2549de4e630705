"""A lead's answers to the impulses and triangles that were played, as evidence for their clauses.

There are too few impulses for their scatter to give an uncertainty. So each Monte Carlo draw adds
noise with the spectrum and the drift of the quiet before them.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from holterbench.instruments.programmes.full import IMPULSE, NARROW_TRIANGLE, WIDE_TRIANGLE
from holterbench.instruments.replay.waveforms import IMPULSE_SPAN_S, RecordedWaveform
from holterbench.signals.arrays import Complexes, Floats
from holterbench.validation.characterisation.hum import mains_hum
from holterbench.validation.characterisation.leads import RecordedLead
from holterbench.validation.conformance.readings import IMPULSE_PERIOD_S
from holterbench.validation.conformance.responses import ConformanceEvidence
from holterbench.validation.conformance.standards import Clause

_DRAWS = 16
_RATE_HZ = 1000.0
_QUIET_UNTIL_S = -5.0
_NOT_QUIET_S = 0.3


@dataclass(frozen=True, eq=False)
class _Played:
    """The mean impulse, and the mean triangles by their bases."""

    impulse: Floats
    triangles: Mapping[float, Floats]

    def impulse_mv(self) -> Floats:
        return self.impulse

    def triangle_mv(self, base_s: float, height_mv: float) -> Floats:
        return self.triangles.get(base_s, np.full(2, np.nan))

    def tones(self, clause: Clause) -> tuple[Floats, Complexes]:
        hz = np.array([*clause.frequencies_hz, clause.reference_hz])
        return hz, np.full(len(hz), np.nan, dtype=np.complex128)


def played_evidence(lead: RecordedLead, name: str) -> ConformanceEvidence:
    random, gain = np.random.default_rng(0), lead.scale
    impulses = np.zeros((_DRAWS + 1, round(IMPULSE_PERIOD_S * _RATE_HZ)))
    if IMPULSE in lead.waveforms:
        impulses = _impulse_draws(lead.waveforms[IMPULSE], random) / gain
    triangles = {
        each.waveform.width_s: _mean_draws(each.rows, random) / gain
        for each in map(lead.waveforms.get, (NARROW_TRIANGLE, WIDE_TRIANGLE))
        if each
    }
    best, *draws = (
        _Played(impulse, {base_s: rows[n] for base_s, rows in triangles.items()})
        for n, impulse in enumerate(impulses)
    )
    return ConformanceEvidence(name, "", best, draws, lead=lead.name)


def _mean_draws(rows: Floats, random: np.random.Generator) -> Floats:
    """The mean cycle, then draws of it by the wild bootstrap."""
    mean, count = rows.mean(axis=0), len(rows)
    weights = random.standard_normal((_DRAWS, count)) / np.sqrt(count * (count - 1))
    return np.vstack([mean, mean + weights @ (rows - mean)])


def _impulse_draws(recorded: RecordedWaveform, random: np.random.Generator) -> Floats:
    """The mean impulse in a whole period, then draws of it.

    Straight lines join the samples, since a smoother interpolation would overshoot by itself.
    """
    count = round(IMPULSE_PERIOD_S * _RATE_HZ)
    time_s = (np.arange(count) - count // 2) / _RATE_HZ
    own_s = IMPULSE_SPAN_S[0] + np.arange(recorded.rows.shape[1]) / recorded.rate_hz
    away = np.abs(own_s) > _NOT_QUIET_S
    mean = np.mean(
        [
            np.interp(
                time_s,
                own_s + late_s,
                row - mains_hum(row, recorded.rate_hz, away),
                period=IMPULSE_PERIOD_S,
            )
            for row, late_s in zip(recorded.rows, recorded.late_s, strict=True)
        ],
        axis=0,
    )
    quiet = (time_s > IMPULSE_SPAN_S[0]) & (time_s < _QUIET_UNTIL_S)
    line = np.polyfit(time_s[quiet], mean[quiet], 1)
    rest = mean[quiet] - np.polyval(line, time_s[quiet])
    size = np.abs(np.fft.rfft(rest, count)) * np.sqrt(count / len(rest))
    noise = np.fft.irfft(size * np.exp(2j * np.pi * random.random((_DRAWS, len(size)))), count)
    drift = line[0] * np.interp(time_s, IMPULSE_SPAN_S, IMPULSE_SPAN_S, period=IMPULSE_PERIOD_S)
    return np.vstack([mean, mean + noise + np.outer(random.standard_normal(_DRAWS), drift)])
