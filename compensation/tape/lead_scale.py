"""Putting an uncorrected lead in mV, by its calibration pulses or by a stated scale.

Pulses are compared with what the model would give, so a recorder that inverts is not inverted
twice.
"""

import math
from dataclasses import dataclass

from holterbench.chain.chain import Chain
from holterbench.compensation.pulses.detection import find_pulses, pulse_scale
from holterbench.signals.cautions import caution
from holterbench.signals.signal import Signal

_AGREEMENT = 0.05  # a judgement: a smaller error of scale moves no ST level by much


@dataclass(frozen=True)
class LeadScale:
    """The scale of one ECG track, and how many calibration ``pulses`` gave it; 0 if it was stated.

    ``mv_per_unit`` holds at 10 Hz. It is negative if the lead was upside down.
    """

    name: str
    mv_per_unit: float
    pulses: int = 0

    def apply(self, lead: Signal) -> Signal:
        """The lead in mV."""
        return lead.map(lambda samples: samples * self.mv_per_unit, "mV")


def scale_from_pulses(lead: Signal, chain: Chain, stated: float | None = None) -> LeadScale | None:
    """The scale that the lead's 1 mV pulses give, if it has some. It overrules a stated one."""
    train = find_pulses(lead)
    if train is None:
        return None
    scale = pulse_scale(train, chain)
    if not math.isfinite(scale):
        return None
    if not train.polarity_known:
        scale = abs(scale)
    if scale < 0:
        caution(
            "turned-upright",
            f"the calibration pulses of {lead.name} point down once corrected for {chain.name}, "
            "so the lead has been turned upright. Check the capture's wiring",
            lead.name,
        )
    if stated and abs(abs(scale) / stated - 1) > _AGREEMENT:
        caution(
            "pulses-overrule-scale",
            f"{train.count} calibration pulses from {train.start_s:.0f} s give {lead.name} a "
            f"scale of {abs(scale):.4g} mV per unit, which is used in place of the stated "
            f"{stated:.4g}. If they are not 1 mV high, give the scale with `gain=`",
            lead.name,
        )
    return LeadScale(lead.name, scale, train.count)
