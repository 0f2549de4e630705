"""Find what is to blame for distortion: the scope's range, the level, or the recorder itself.

Distortion D is the rms of the harmonics that were not played, over that of the tones. It counts
above 2% and 1.5 times its noise floor; these limits are judgements. The point is first measured on
a range twice as wide. If D halves or the gain rises by 5%, the scope was at fault, and the wider
range is kept.

Otherwise the worst point at or below 10 Hz is measured at a quarter of the level. A median filter
is homogeneous, F(cx) = cF(x), so neither D nor the gain changes, whereas saturation is not. If D
halves or the gain moves by 5%, the recorder is called overdriven. If D stays, it is called
non-linear. If noise hides D, the caution names both.
"""

from collections.abc import Callable

import numpy as np

from holterbench.instruments.drivers.scope import VoltageRange
from holterbench.instruments.sweeping.point import SIGNIFICANCE_SDS, SweepPoint
from holterbench.instruments.sweeping.rig import Rig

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
    """An overdriven recorder gains more, or distorts less, at a lower level. A median does neither.

    None if noise hides the answer.
    """
    loud, soft = full.distortion, gentle.distortion
    if max(soft.total, soft.floor) < loud.total / 2:
        return True
    if abs(gain_change(full, gentle)) > _SAME_GAIN + chance_change(full, gentle):
        return True
    return False if soft.total > max(soft.floor, loud.total / 2) else None
