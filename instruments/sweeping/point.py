"""One measured step of a sweep, and the distortion that it shows."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from holterbench.instruments.drivers.scope import ScopeRecord
from holterbench.instruments.stimuli.multisine import (
    Distortion,
    Multisine,
    analyse_periods,
    near_mains,
)
from holterbench.instruments.stimuli.tones import Tones, fit_harmonics
from holterbench.signals.cautions import Caution
from holterbench.signals.plurals import counted

SIGNIFICANCE_SDS, _HARMONIC_CHANCE_SDS = 4.0, 5.0


@dataclass(frozen=True, eq=False)
class SweepPoint:
    """One step of a sweep. Its tones are the plan's harmonics, or those of its multisine.

    ``frequency_hz`` is the planned fundamental, and ``recorded_hz`` is that on the scope's clock.
    ``input`` and ``output`` are channels 1 and 2 in volts, ``ratio`` is output over input, and
    ``trace`` is the raw record.
    """

    frequency_hz: float
    recorded_hz: float
    input: Tones
    output: Tones
    ratio: Tones
    trace: ScopeRecord
    multisine: Multisine | None = None
    cautions: tuple[Caution, ...] = ()

    def __repr__(self) -> str:
        tones = counted(len(self.ratio.phasor), "tone")
        return f"<SweepPoint: {self.frequency_hz:.4g} Hz, {tones}>"

    @cached_property
    def distortion(self) -> "PointDistortion":
        """What the output holds at harmonics that were not played, mains and aliases aside."""
        found = PointDistortion(**vars(self._distortion()))
        found._trace, found._recorded_hz = self.trace, self.recorded_hz
        return found

    def _distortion(self) -> Distortion:
        volts, rate_hz = self.trace.output.volts, self.trace.rate_hz
        if self.multisine:
            return analyse_periods(volts, rate_hz, self.multisine, 1 / self.recorded_hz).distortion
        orders = np.array([2, 3, 5] if len(self.ratio.phasor) == 1 else [2, 5])  # Wagner plays 3
        tone_hz = orders * self.recorded_hz
        orders = orders[(tone_hz < 0.45 * rate_hz) & ~near_mains(tone_hz)]
        tones = fit_harmonics(volts, rate_hz, self.recorded_hz, (1, *orders.tolist()))
        fundamental = abs(tones.phasor[0]) + tones.sd[0]
        shares = np.abs(tones.phasor[1:]) / fundamental
        even, odd = (float(np.linalg.norm(shares[orders % 2 == rest])) for rest in (0, 1))
        return Distortion(even, odd, float(SIGNIFICANCE_SDS * tones.sd.max() / fundamental))


class PointDistortion(Distortion):
    """A point's distortion. It can be called too, as it was a method in the first release."""

    __slots__ = ("_recorded_hz", "_trace")
    _recorded_hz: float
    _trace: ScopeRecord

    def __call__(self, orders: Sequence[int]) -> float:
        """The least that the largest of these harmonics can be, over the output's fundamental."""
        trace = self._trace
        tones = fit_harmonics(trace.output.volts, trace.rate_hz, self._recorded_hz, (1, *orders))
        sizes = np.abs(tones.phasor)
        largest = np.max(sizes[1:] - _HARMONIC_CHANCE_SDS * tones.sd[1:], initial=0.0)
        return float(largest / (sizes[0] + tones.sd[0]))
