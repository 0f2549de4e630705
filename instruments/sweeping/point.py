"""One measured step of a sweep, and whether the scope, the level or the recorder distorts it.

Distortion D is the rms of the harmonics that were not played, over that of the tones. It counts
above 2% and 1.5 times its noise floor; these limits are judgements. The point is first measured on
a range twice as wide. If D halves or the gain rises by 5%, the scope was at fault, and the wider
range is kept.

Otherwise the worst point at or below 10 Hz is measured at a quarter of the level. A median filter
is homogeneous, F(cx) = cF(x), so neither D nor the gain changes, whereas saturation is not. If D
halves or the gain moves by 5%, the recorder is called overdriven. If D stays, it is called
non-linear. If noise hides D, the caution names both.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from holterbench.instruments.drivers.scope import ScopeRecord, VoltageRange
from holterbench.instruments.stimuli.multisine import (
    Distortion,
    Multisine,
    analyse_periods,
    near_mains,
)
from holterbench.instruments.stimuli.tones import Tones, fit_harmonics
from holterbench.instruments.sweeping.rig import Rig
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


GENTLE_SHARE = 0.25
"""The amplitude of a second measurement, as a share of the first's."""

# These are judgements. The limit leaves room for an 8-bit scope's own distortion.
_MAX_DISTORTION = 0.02
_ABOVE_FLOOR = 1.5
_SAME_GAIN = 0.05
"""Two of a scope's ranges may differ in gain by a few per cent."""
_WIDENINGS = 4


def is_distorted(point: SweepPoint) -> bool:
    found = point.distortion
    return found.total > max(_MAX_DISTORTION, _ABOVE_FLOOR * found.floor)


def without_scope_distortion(
    rig: Rig, point: SweepPoint, measure_again: Callable[[], SweepPoint]
) -> SweepPoint:
    """Widen the range for as long as that changes a distorted point, and keep to it afterwards."""
    ranges = rig.ranges
    for _ in range(_WIDENINGS):
        screen, volts = ranges.output, point.trace.output.volts
        reach = float(np.abs(volts - screen.centre_v).max()) / screen.span_v
        if reach <= ranges.trusted_reach or not is_distorted(point):
            break
        ranges.set_output(VoltageRange(float(volts.min() + volts.max()) / 2, 2 * screen.span_v))
        floor_v, ranges.min_span_v = ranges.min_span_v, ranges.output.span_v
        wider = measure_again()
        persists = wider.distortion.total > point.distortion.total / 2
        if persists and gain_change(point, wider) < _SAME_GAIN:
            ranges.set_output(screen)
            ranges.min_span_v, ranges.trusted_reach = floor_v, 1.1 * reach
            break
        point = wider
    return point


def gain_change(first: SweepPoint, second: SweepPoint) -> float:
    """The share by which the gain rose from one to the other, over all their tones."""
    before, after = (np.linalg.norm(point.ratio.phasor) for point in (first, second))
    return float(after / before - 1)


def chance_change(first: SweepPoint, second: SweepPoint) -> float:
    """The most of `gain_change` that noise explains."""
    sd = np.hypot(first.ratio.sd, second.ratio.sd).max()
    return float(SIGNIFICANCE_SDS * sd / np.linalg.norm(first.ratio.phasor))


def depends_on_level(full: SweepPoint, gentle: SweepPoint) -> bool | None:
    """Whether a lower level raises the gain or lessens the distortion. None if noise hides it.

    That is so of an overdriven recorder, and not of a median filter.
    """
    loud, soft = full.distortion, gentle.distortion
    if max(soft.total, soft.floor) < loud.total / 2:
        return True
    if abs(gain_change(full, gentle)) > _SAME_GAIN + chance_change(full, gentle):
        return True
    return False if soft.total > max(soft.floor, loud.total / 2) else None
