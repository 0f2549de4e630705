"""How unevenly tape moves: speed error, wow and flutter."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from holterbench.signals.arrays import Floats
from holterbench.signals.errors import InputError

_WOW_HZ = 0.04, 0.5
"""Capstan and reels, as the notes to the MIT-BIH Arrhythmia Database list them for Holter tape."""
_FLUTTER_HZ = 2.0, 10.0
_TONES = 4


@dataclass(frozen=True)
class Transport:
    """The joint error of recording and replay, the same on every track.

    ``speed_error`` is the fraction by which replay is faster than nominal. ``wow`` and
    ``flutter`` are peak fractions of speed, each shared among four tones that ``seed`` picks.
    """

    speed_error: float = 0.0
    wow: float = 0.0
    flutter: float = 0.0
    seed: int = 0

    def __post_init__(self) -> None:
        if not abs(self.speed_error) <= 0.1:
            raise InputError(f"speed error must be within ±10%, not {self.speed_error:.1%}")
        for name, depth in (("wow", self.wow), ("flutter", self.flutter)):
            if not 0 <= depth <= 0.05:
                raise InputError(f"{name} must be from 0 to 5%, not {depth:.1%}")

    @cached_property
    def _tones(self) -> list[tuple[float, float, float]]:
        random = np.random.default_rng([self.seed, 3])
        return [
            (
                depth / _TONES,
                2 * np.pi * np.exp(random.uniform(*np.log(band_hz))),
                random.uniform(0, 2 * np.pi),
            )
            for depth, band_hz in ((self.wow, _WOW_HZ), (self.flutter, _FLUTTER_HZ))
            for _ in range(_TONES)
        ]

    def recorded_at_s(self, nominal_s: ArrayLike) -> Floats:
        """The recording time at the head when a perfect replay would be at ``nominal_s``."""
        time_s = np.asarray(nominal_s, dtype=np.float64) * (1 + self.speed_error)
        drift_s = np.zeros(time_s.shape)
        for depth, omega, phase in self._tones:
            if depth:
                drift_s += depth / omega * (np.sin(omega * time_s + phase) - np.sin(phase))
        return time_s + drift_s
