"""What a recorder does to the test waveforms."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np
from scipy import fft

from holterbench.chain.chain import Chain
from holterbench.signals.arrays import Complexes, Floats
from holterbench.signals.cautions import Caution
from holterbench.signals.dsp.kernel import ResponseFunction
from holterbench.validation.conformance.readings import (
    IMPULSE_PERIOD_S,
    TRIANGLE_PERIOD_S,
    impulse_mv,
    triangle_mv,
)
from holterbench.validation.conformance.standards import Clause

_IMPULSE_RATE_HZ, _TRIANGLE_RATE_HZ = 2000.0, 8000.0
_EDGE_SD_S = 0.0005  # an edge with no rise time would ring at half the sample rate
_BAND_POINTS = 600


class WaveformResponses(Protocol):
    """A recorder's steady-state output for each test waveform, with gain 1 at 10 Hz."""

    def impulse_mv(self) -> Floats:
        """One 40 s period of the output for the 3 mV, 100 ms impulse, in mV."""

    def triangle_mv(self, base_s: float, height_mv: float) -> Floats:
        """One 1 s period of the output for a train of triangles, in mV."""

    def tones(self, clause: Clause) -> tuple[Floats, Complexes]:
        """Rising frequencies in Hz, with the clause's reference last, and the response at each."""


def _any_band(low_hz: float, high_hz: float) -> bool:
    return True


@dataclass(frozen=True, eq=False)
class ConformanceEvidence:
    """A recorder's responses to the test waveforms, for `check_conformance` to judge.

    ``basis`` says in a sentence how they were obtained. ``responses`` is the best estimate, and the
    rms difference of the Monte Carlo ``draws`` from it is its standard uncertainty. ``covers`` says
    whether the band between two frequencies in Hz was measured. ``model`` is what a correction
    would be designed from, and its cautions join the verdict's. The impulse is read as if it came
    every ``impulse_period_s``.
    """

    name: str
    basis: str
    responses: WaveformResponses
    draws: Sequence[WaveformResponses] = ()
    covers: Callable[[float, float], bool] = field(default_factory=lambda: _any_band)
    model: Chain | None = None
    lead: str = ""
    cautions: tuple[Caution, ...] = ()
    impulse_period_s: float = IMPULSE_PERIOD_S

    def __repr__(self) -> str:
        return f"<ConformanceEvidence of {self.name}: {len(self.draws)} Monte Carlo draws>"

    @property
    def answers(self) -> WaveformResponses:
        """Another name for ``responses``."""
        return self.responses

    @property
    def variants(self) -> Sequence[WaveformResponses]:
        """Another name for ``draws``."""
        return self.draws


@dataclass(frozen=True)
class ComputedResponses:
    """The outputs of a linear recorder, computed from its frequency response."""

    response: ResponseFunction

    def impulse_mv(self) -> Floats:
        def rounded(hz: Floats) -> Complexes:
            return np.asarray(self.response(hz) * np.exp(-2 * (np.pi * hz * _EDGE_SD_S) ** 2))

        return _steady_state(impulse_mv(_IMPULSE_RATE_HZ), IMPULSE_PERIOD_S, rounded)

    def triangle_mv(self, base_s: float, height_mv: float) -> Floats:
        played = triangle_mv(base_s, height_mv, _TRIANGLE_RATE_HZ)
        return _steady_state(played, TRIANGLE_PERIOD_S, self.response)

    def tones(self, clause: Clause) -> tuple[Floats, Complexes]:
        listed = clause.frequencies_hz
        between = np.geomspace(min(listed), max(listed), _BAND_POINTS)[1:-1]
        hz = np.append(np.unique(np.append(listed, between).round(9)), clause.reference_hz)
        return hz, self.response(hz)


@dataclass(frozen=True)
class CorrectedResponses:
    """The ``recorder`` followed by a linear filter."""

    recorder: WaveformResponses
    response: ResponseFunction

    def impulse_mv(self) -> Floats:
        return _steady_state(self.recorder.impulse_mv(), IMPULSE_PERIOD_S, self.response)

    def triangle_mv(self, base_s: float, height_mv: float) -> Floats:
        output = self.recorder.triangle_mv(base_s, height_mv)
        return _steady_state(output, TRIANGLE_PERIOD_S, self.response)

    def tones(self, clause: Clause) -> tuple[Floats, Complexes]:
        hz, values = self.recorder.tones(clause)
        return hz, values * self.response(hz)


def _steady_state(period: Floats, period_s: float, response: ResponseFunction) -> Floats:
    """One period of the output for a periodic input, less its mean, which no reading uses."""
    spectrum = fft.rfft(period)
    spectrum[0] = 0
    spectrum[1:] *= response(np.arange(1, len(spectrum)) / period_s)
    return np.asarray(fft.irfft(spectrum, len(period)))
