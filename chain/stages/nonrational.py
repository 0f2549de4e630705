"""Linear stages that no transfer function describes."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from holterbench.chain.stages import formulas
from holterbench.chain.stages.stage import Stage
from holterbench.signals.arrays import Complexes, Floats, frozen
from holterbench.signals.errors import InputError, require_positive
from holterbench.signals.response import FrequencyResponse


@dataclass(frozen=True)
class Delay(Stage):
    """A pure delay. It may be negative, since a measurement's time origin can be anywhere."""

    kind: ClassVar[str] = "delay"
    delay_s: float

    def __post_init__(self) -> None:
        if not math.isfinite(self.delay_s):
            raise InputError(f"delay_s must be a finite number, not {self.delay_s:g}")

    def response(self, frequency_hz: Floats) -> Complexes:
        return np.exp(formulas.log_delay(frequency_hz, self.delay_s))


@dataclass(frozen=True)
class Backwards(Stage):
    """A stage as seen in reversed time."""

    kind: ClassVar[str] = "backwards"
    stage: Stage

    def response(self, frequency_hz: Floats) -> Complexes:
        return self.stage.response(frequency_hz).conj()


@dataclass(frozen=True)
class HeadContour(Stage):
    """A tape head's bump in gain, with no phase: 1 + height·exp(-ln²(f/centre) / 2·width²).

    It comes from the head's length against the wavelength on tape, so it does not move with replay
    speed and belongs with the record side. A negative height is a dip.
    """

    kind: ClassVar[str] = "head-contour"
    height: float
    centre_hz: float
    width: float

    def __post_init__(self) -> None:
        if not (math.isfinite(self.height) and self.height > -1):
            raise InputError(f"height must be a number above -1, not {self.height:g}")
        require_positive("centre_hz", self.centre_hz)
        require_positive("width", self.width)

    def response(self, frequency_hz: Floats) -> Complexes:
        return formulas.head_contour(frequency_hz, self.height, self.centre_hz, self.width)


@dataclass(frozen=True)
class Table(Stage):
    """Points joined by monotone cubics (PCHIP) in log gain and phase over log frequency.

    The end values hold beyond the table. The phase lead may be wrapped, but must change by less
    than 180° between points.
    """

    kind: ClassVar[str] = "table"
    frequency_hz: tuple[float, ...]
    gain: tuple[float, ...]
    phase_deg: tuple[float, ...]

    def __post_init__(self) -> None:
        points = FrequencyResponse(
            frozen(self.frequency_hz), frozen(self.gain), frozen(self.phase_deg)
        )
        if len(points) < 2:
            raise InputError("a table needs at least 2 points")
        require_positive("every gain of a table", points.gain.min())
        for name in self.values:
            object.__setattr__(self, name, tuple(getattr(points, name).tolist()))

    def response(self, frequency_hz: Floats) -> Complexes:
        from scipy.interpolate import PchipInterpolator

        columns = [np.log(self.gain), np.unwrap(np.radians(self.phase_deg))]
        curve = PchipInterpolator(np.log(self.frequency_hz), columns, axis=1)
        inside = np.clip(frequency_hz, self.frequency_hz[0], self.frequency_hz[-1])
        log_gain, phase = curve(np.log(inside))
        return np.asarray(np.exp(log_gain + 1j * phase))
