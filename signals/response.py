"""A frequency response at a set of points, as measured or as sampled from a model."""

from dataclasses import dataclass

import numpy as np

from holterbench.signals.arrays import Complexes, Floats, frozen
from holterbench.signals.errors import InputError

REFERENCE_HZ = 10.0
"""Gain is relative to the gain at this frequency."""


@dataclass(frozen=True, eq=False)
class FrequencyResponse:
    """Gain (a ratio) and phase (positive is lead) at rising frequencies of recording time.

    ``gain_sd`` and ``phase_sd_deg`` are standard uncertainties in the units of their values, or
    None where they are not known. ``source`` says how the points were obtained.
    """

    frequency_hz: Floats
    gain: Floats
    phase_deg: Floats
    gain_sd: Floats | None = None
    phase_sd_deg: Floats | None = None
    source: str = ""

    def __post_init__(self) -> None:
        shape = np.shape(self.frequency_hz)
        if len(shape) != 1 or shape[0] == 0:
            raise InputError("a response needs a list of at least one frequency")
        for name in ("frequency_hz", "gain", "phase_deg", "gain_sd", "phase_sd_deg"):
            if getattr(self, name) is None:
                continue
            column = frozen(getattr(self, name))
            if column.shape != shape:
                raise InputError(f"{name} has {column.size} values for {shape[0]} frequencies")
            if not np.isfinite(column).all():
                raise InputError(f"{name} holds a value that is not a finite number")
            if name != "phase_deg" and (column < 0).any():
                raise InputError(f"{name} holds a negative value, {column.min():g}")
            object.__setattr__(self, name, column)
        if self.frequency_hz[0] <= 0 or (np.diff(self.frequency_hz) <= 0).any():
            raise InputError("the frequencies of a response must be above 0 and rising")

    def __len__(self) -> int:
        return len(self.frequency_hz)

    @property
    def band_hz(self) -> tuple[float, float]:
        return float(self.frequency_hz[0]), float(self.frequency_hz[-1])

    @property
    def values(self) -> Complexes:
        return np.asarray(self.gain * np.exp(1j * np.radians(self.phase_deg)))
