"""Stages that have a transfer function."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from holterbench.chain.stages import formulas
from holterbench.chain.stages.stage import RationalStage
from holterbench.signals.arrays import Complexes, Floats
from holterbench.signals.errors import InputError, require_positive

if TYPE_CHECKING:
    import control


def _zpk(
    numerator: formulas.Polynomial, denominator: formulas.Polynomial
) -> tuple[ArrayLike, ArrayLike, float]:
    return np.roots(numerator), np.roots(denominator), numerator[0] / denominator[0]


@dataclass(frozen=True)
class _Biquad(RationalStage):
    """A stage of first or second order. ``_ratio`` takes its values in the order of its fields."""

    _ratio: ClassVar[Callable[..., formulas.Ratio]]

    def __post_init__(self) -> None:
        for name, value in self.values.items():
            if value is not None:
                sets_pole = name not in ("gain", "zero_hz")
                require_positive(f"unstable stage: {name}" if sets_pole else name, value)

    def response(self, frequency_hz: Floats) -> Complexes:
        return formulas.evaluate(type(self)._ratio(*self.values.values()), frequency_hz)

    def zpk(self) -> tuple[ArrayLike, ArrayLike, float]:
        return _zpk(*type(self)._ratio(*self.values.values()))


@dataclass(frozen=True)
class _Section(_Biquad):
    """A filter of first order, or of second if it has a quality factor. 0.707 is Butterworth."""

    corner_hz: float
    q: float | None = None


@dataclass(frozen=True)
class HighPass(_Section):
    """A high-pass filter: s / (s + ω), or s² / (s² + sω/q + ω²). q = 0.707 is Butterworth."""

    kind: ClassVar[str] = "high-pass"
    _ratio = staticmethod(formulas.high_pass)


@dataclass(frozen=True)
class LowPass(_Section):
    """A low-pass filter: ω / (s + ω), or ω² / (s² + sω/q + ω²). q = 0.707 is Butterworth."""

    kind: ClassVar[str] = "low-pass"
    _ratio = staticmethod(formulas.low_pass)


@dataclass(frozen=True)
class AllPass(_Section):
    """An all-pass filter, of second order if it has a q. Its phase is 0 at high frequencies."""

    kind: ClassVar[str] = "all-pass"
    _ratio = staticmethod(formulas.all_pass)


@dataclass(frozen=True)
class Resonance(_Biquad):
    """A minimum-phase peak or dip: ``gain`` at its centre, and 1 far off. q is the poles'."""

    kind: ClassVar[str] = "resonance"
    _ratio = staticmethod(formulas.resonance)
    centre_hz: float
    q: float
    gain: float


@dataclass(frozen=True)
class Notch(_Biquad):
    """A notch filter, with no output at its centre. q is the centre over the width at -3 dB."""

    kind: ClassVar[str] = "notch"
    _ratio = staticmethod(formulas.notch)
    centre_hz: float
    q: float


@dataclass(frozen=True)
class Shelf(_Biquad):
    """(s + ω_zero) / (s + ω_pole): gain 1 at high frequencies and zero/pole at low ones."""

    kind: ClassVar[str] = "shelf"
    _ratio = staticmethod(formulas.shelf)
    zero_hz: float
    pole_hz: float


@dataclass(frozen=True)
class Invert(RationalStage):
    """An inversion of polarity: a gain of -1."""

    kind: ClassVar[str] = "invert"

    def zpk(self) -> tuple[ArrayLike, ArrayLike, float]:
        return [], [], -1.0


@dataclass(frozen=True)
class TransferFunction(RationalStage):
    """Any stable, proper transfer function: coefficients in s (rad/s), highest power first."""

    kind: ClassVar[str] = "transfer-function"
    numerator: tuple[float, ...]
    denominator: tuple[float, ...]

    def __post_init__(self) -> None:
        for name in ("numerator", "denominator"):
            coefficients = np.trim_zeros(np.asarray(getattr(self, name), dtype=float), "f")
            if len(coefficients) == 0 or not np.isfinite(coefficients).all():
                raise InputError(f"{name} needs finite coefficients, not all of them 0")
            object.__setattr__(self, name, tuple(coefficients.tolist()))
        if len(self.numerator) > len(self.denominator):
            raise InputError(
                "the numerator's order is above the denominator's, so the gain has no bound"
            )
        for pole in np.roots(self.denominator):
            if pole.real >= -1e-9 * abs(pole):
                raise InputError(f"unstable stage: it has a pole at s = {pole:.4g} rad/s")

    @classmethod
    def from_control(cls, system: "control.LTI") -> "TransferFunction":
        """A stage from a continuous-time python-control system with one input and one output."""
        import control

        if not (system.issiso() and system.isctime()):
            raise InputError("a stage needs a continuous-time system with one input and output")
        ratio = control.tf(system)
        return cls(tuple(ratio.num[0][0]), tuple(ratio.den[0][0]))

    def zpk(self) -> tuple[ArrayLike, ArrayLike, float]:
        return _zpk(self.numerator, self.denominator)
