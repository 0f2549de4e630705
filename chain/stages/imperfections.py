"""Stages that leave the small-signal response alone: saturation and noise."""

from abc import abstractmethod
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from holterbench.chain.stages.stage import Stage
from holterbench.signals.arrays import Complexes, Floats
from holterbench.signals.errors import require_between, require_positive
from holterbench.signals.signal import Signal
from holterbench.signals.synthetic.noise import white_noise


@dataclass(frozen=True)
class Imperfection(Stage):
    """A stage that a linear simulation leaves out. Its levels are referred to the input."""

    def response(self, frequency_hz: Floats) -> Complexes:
        return np.ones(np.shape(frequency_hz), dtype=np.complex128)

    @abstractmethod
    def apply(self, signal: Signal, speed: float, seed: tuple[int, ...]) -> Signal:
        """Pass mV on recording time through it. Its side runs ``speed`` times faster."""


@dataclass(frozen=True)
class Saturation(Imperfection):
    """A soft limit: x / (1 + |x/limit|^sharpness)^(1/sharpness), for a sharpness of 1 to 100."""

    kind: ClassVar[str] = "saturation"
    limit_mv: float
    sharpness: float = 8.0

    def __post_init__(self) -> None:
        require_positive("limit_mv", self.limit_mv)
        require_between("sharpness", self.sharpness, 1, 100)

    def apply(self, signal: Signal, speed: float, seed: tuple[int, ...]) -> Signal:
        return signal.map(self._compress)

    def _compress(self, millivolts: Floats) -> Floats:
        level = np.clip(millivolts / self.limit_mv, -1e3, 1e3)  # keeps the power finite
        knee = (1 + np.abs(level) ** self.sharpness) ** (1 / self.sharpness)
        return np.asarray(self.limit_mv * level / knee)


@dataclass(frozen=True)
class Noise(Imperfection):
    """White noise from 0 to ``band_hz``, referred to the input."""

    kind: ClassVar[str] = "noise"
    rms_uv: float
    band_hz: float = 100.0

    def __post_init__(self) -> None:
        require_positive("rms_uv", self.rms_uv)
        require_positive("band_hz", self.band_hz)

    def apply(self, signal: Signal, speed: float, seed: tuple[int, ...]) -> Signal:
        noise = white_noise(len(signal), signal.rate_hz, seed, self.band_hz / speed)
        rms_mv = self.rms_uv / 1000
        return replace(signal, reader=lambda a, b: signal.read(a, b) + rms_mv * noise.read(a, b))
