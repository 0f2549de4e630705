"""Electrodes and an AC-coupled buffer on each, ahead of the recorder."""

import math
from dataclasses import dataclass, replace

import numpy as np

from holterbench.chain.chain import Chain
from holterbench.chain.stages.rational import HighPass
from holterbench.signals.arrays import Floats
from holterbench.signals.dsp.resampling import resampled
from holterbench.signals.errors import InputError, require_positive
from holterbench.signals.signal import Signal

_SAMPLES_PER_MAINS_CYCLE = 4


@dataclass(frozen=True)
class FrontEnd:
    """Two electrodes, each AC-coupled to a buffer, and the mains that they pick up.

    One electrode has ``imbalance_ohm`` more than the other, so they divide the body's peak
    ``common_mode_v`` unequally, which makes it a differential signal. All the defaults are assumed.
    """

    mains_hz: float = 50.0
    common_mode_v: float = 0.5
    imbalance_ohm: float = 20e3
    electrode_ohm: float = 10e3
    coupling_farad: float = 330e-9
    input_ohm: float = 100e6
    input_farad: float = 20e-12

    def __post_init__(self) -> None:
        if not 10 <= self.mains_hz <= 100:
            raise InputError(f"mains must be from 10 to 100 Hz, not {self.mains_hz:g}")
        for name in ("coupling_farad", "input_ohm"):
            require_positive(name, getattr(self, name))
        for name in ("common_mode_v", "imbalance_ohm", "electrode_ohm", "input_farad"):
            if not 0 <= getattr(self, name) < math.inf:
                raise InputError(f"{name} must be a number from 0 up, not {getattr(self, name):g}")

    @property
    def corner_hz(self) -> float:
        """The coupling's high-pass corner, in Hz."""
        return 1 / (2 * math.pi * self.input_ohm * self.coupling_farad)

    @property
    def interference_mv(self) -> float:
        """The peak of the differential voltage that the common-mode mains becomes."""
        s = 2j * math.pi * self.mains_hz
        admittance = 1 / self.input_ohm + s * self.input_farad
        series_ohm = self.electrode_ohm + 1 / (s * self.coupling_farad)
        one, other = (1 / (1 + admittance * (series_ohm + z)) for z in (0, self.imbalance_ohm))
        return 1000 * self.common_mode_v * abs(one - other)

    def ahead_of(self, chain: Chain) -> Chain:
        """Put the coupling's high-pass in front of a recorder."""
        return replace(chain, record=(HighPass(self.corner_hz), *chain.record))

    def with_mains(self, lead: Signal) -> Signal:
        """Add the interference to a lead in mV, at a higher sample rate if the mains needs one."""
        factor = math.ceil(_SAMPLES_PER_MAINS_CYCLE * self.mains_hz / lead.rate_hz)
        last_s, rate_hz = (len(lead) - 1) / lead.rate_hz, lead.rate_hz * factor
        if factor > 1:
            lead = resampled(lead, lambda t: np.minimum(t, last_s), len(lead) * factor, rate_hz)

        def read(start: int, stop: int) -> Floats:
            turns = np.arange(start, stop) * (self.mains_hz / rate_hz) % 1
            return lead.read(start, stop) + self.interference_mv * np.sin(2 * np.pi * turns)

        return replace(lead, reader=read)
