"""Putting an uncorrected lead in mV, by its calibration pulses or by a stated scale.

Pulses are compared with what the model would give, so a recorder that inverts is not inverted
twice.
"""

import math
from dataclasses import dataclass

from holterbench.chain.chain import Chain
from holterbench.compensation.pulses.detection import find_pulses, pulse_scale
from holterbench.signals.cautions import warn
from holterbench.signals.signal import Signal

_AGREEMENT = 0.05  # a judgement: a smaller error of scale moves no ST level by much


@dataclass(frozen=True)
class LeadScale:
    """The scale of one ECG track.

    Attributes
    ----------
    name : str
        The lead's name.
    mv_per_unit : float
        In mV per unit of the file, at 10 Hz. It is negative if the lead was upside down.
    pulses : int
        How many calibration pulses gave the scale; 0 if it was stated.
    """

    name: str
    mv_per_unit: float
    pulses: int = 0

    def apply(self, lead: Signal) -> Signal:
        """Scale a lead.

        Parameters
        ----------
        lead : Signal
            In the file's units.

        Returns
        -------
        Signal
            In mV.
        """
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
        warn(
            f"{lead.name}: the calibration pulses point down once corrected for {chain.name}, so "
            "the lead is turned upright"
        )
    if stated and abs(abs(scale) / stated - 1) > _AGREEMENT:
        warn(
            f"{lead.name}: {train.count} pulses from {train.start_s:.0f} s, taken for 1 mV, give "
            f"{abs(scale):.4g} mV per unit, not the stated {stated:.4g}; `gain=` overrules them"
        )
    return LeadScale(lead.name, scale, train.count)
