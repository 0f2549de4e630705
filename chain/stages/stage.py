"""What every stage of a recorder has in common."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from holterbench.chain.provenance import UNSTATED, Provenance
from holterbench.signals.arrays import Complexes, Floats

if TYPE_CHECKING:
    import control


@dataclass(frozen=True)
class Stage(ABC):
    """One step of a recorder. Subclass it to add a linear stage of your own.

    A stage's frequencies are in the time of the side that it is put on: a corner of 12 Hz on the
    replay side is 0.2 Hz of recording time at ×60. ``provenance`` says where each value comes from,
    by its name.
    """

    kind: ClassVar[str] = "custom"
    provenance: Mapping[str, Provenance] = field(
        default_factory=dict, kw_only=True, compare=False, repr=False
    )

    @abstractmethod
    def response(self, frequency_hz: Floats) -> Complexes:
        """Output over input for small signals, at frequencies of 0 Hz and above."""

    @property
    def values(self) -> dict[str, Any]:
        """The stage's values, by name."""
        return {f.name: getattr(self, f.name) for f in fields(self) if f.name != "provenance"}

    def provenance_of(self, name: str) -> Provenance:
        """Where the value of this name comes from: as stated, or else "assumed"."""
        return self.provenance.get(name, UNSTATED)


@dataclass(frozen=True)
class RationalStage(Stage):
    """A stage with a transfer function, kept as roots so that it stays accurate at any order."""

    @abstractmethod
    def zpk(self) -> tuple[ArrayLike, ArrayLike, float]:
        """Zeros and poles in rad/s, and the factor before their products."""

    def response(self, frequency_hz: Floats) -> Complexes:
        zeros, poles, factor = self.zpk()
        s = 2j * np.pi * np.asarray(frequency_hz)
        value = np.full(s.shape, factor, dtype=np.complex128)
        for zero in np.asarray(zeros):
            value *= s - zero
        for pole in np.asarray(poles):
            value /= s - pole
        return value

    def to_control(self) -> "control.TransferFunction":
        import control

        return control.zpk(*self.zpk())
