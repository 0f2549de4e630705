"""An antimony pH electrode, and the buffer and divider that bring it to the modulator."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from holterbench.signals.arrays import Floats
from holterbench.signals.errors import require_between, require_positive

ISOPOTENTIAL_PH = 7.0
"""Assumed: the pH whose potential does not change with temperature."""

DIVIDER_RATIO = 1 / 11
"""Chosen to put pH 0 to 9 within the modulator's 5-50 mV. The FET buffer has a gain of 1."""

_GAS_OVER_FARADAY_MV_PER_K = 0.08617333
_ZERO_CELSIUS_K = 273.15


def nernst_mv_per_ph(temperature_c: float) -> float:
    return float(np.log(10)) * _GAS_OVER_FARADAY_MV_PER_K * (temperature_c + _ZERO_CELSIUS_K)


@dataclass(frozen=True)
class PhElectrode:
    """An antimony electrode, whose potential rises with pH.

    It gives ``isopotential_mv`` in a buffer of pH 7, with a slope that is the fraction
    ``efficiency`` of Nernst's. A reference electrode on the skin adds ``reference_offset_mv``. The
    defaults give the Medilog thesis's readings in a patient (3.3.2): 438 mV at pH 7.15 and 200 mV
    at pH 2.49. The drift is assumed.
    """

    isopotential_mv: float = 445.34
    efficiency: float = 0.83
    reference_offset_mv: float = -15.0
    drift_mv_per_hour: float = 0.4
    body_temperature_c: float = 37.0

    def __post_init__(self) -> None:
        require_positive("the electrode's efficiency", self.efficiency)
        require_between("drift", self.drift_mv_per_hour, -100, 100, "mV/h")

    def slope_mv_per_ph(self, temperature_c: float) -> float:
        return self.efficiency * nernst_mv_per_ph(temperature_c)

    def in_buffer_mv(self, ph: ArrayLike, temperature_c: float, time_s: ArrayLike = 0) -> Floats:
        """The potential after ``time_s`` of drift, with the reference in the same solution."""
        swing_mv = self.slope_mv_per_ph(temperature_c) * np.subtract(ph, ISOPOTENTIAL_PH)
        drift_mv = self.drift_mv_per_hour * np.divide(time_s, 3600)
        return np.asarray(self.isopotential_mv + swing_mv + drift_mv)

    def in_patient_mv(self, ph: ArrayLike, time_s: ArrayLike = 0) -> Floats:
        """The potential at body temperature, with the reference electrode on the skin."""
        return self.in_buffer_mv(ph, self.body_temperature_c, time_s) + self.reference_offset_mv
