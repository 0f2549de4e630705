"""The results of fits to measured responses."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from holterbench.chain.stages.nonrational import Delay
from holterbench.compensation.identification.model import FittedValue
from holterbench.compensation.identification.result import Fit
from holterbench.signals.arrays import Bools, Floats
from holterbench.signals.cautions import Caution
from holterbench.signals.response import FrequencyResponse

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class FitResult(Fit):
    """A fit to the points of a ``measured`` response.

    ``overall_gain`` is the measured gain over the model's. A residual is measured less model, and
    NaN in a stop band. The rms figures leave out each ``outlier``. ``reduced_chi_square`` is
    against the stated uncertainties, and NaN if there are none. ``covariance`` is that of the
    ``parameters`` in their own units, for the chosen stages; ``model.uncertainty`` adds the chance
    that others were the right ones. ``warnings`` is the older name of ``cautions``.
    """

    measured: FrequencyResponse
    overall_gain: float
    gain_residual_pct: Floats
    phase_residual_deg: Floats
    outlier: Bools
    gain_rms_pct: float
    phase_rms_deg: float
    reduced_chi_square: float
    poor: bool = field()
    warnings: tuple[Caution, ...]
    parameters: tuple[FittedValue, ...]
    covariance: Floats

    def table(self) -> dict[str, Floats | Bools]:
        """The residuals, as columns with a row for each point."""
        return {
            "frequency_hz": self.measured.frequency_hz,
            "gain_pct": self.gain_residual_pct,
            "phase_deg": self.phase_residual_deg,
            "outlier": self.outlier,
        }

    def plot(self, ax: "Axes | Sequence[Axes] | None" = None) -> "list[Axes]":
        """Draw the points and the model, without any pure delay, in panels of gain and phase."""
        from holterbench.signals.plotting.bode import plot_bode

        return plot_bode(ax, *self.for_plot())

    def for_plot(self) -> tuple[FrequencyResponse, FrequencyResponse]:
        """The model's curve and the points, with gain 1 at 10 Hz, no delay and unwrapped phase."""
        record = tuple(stage for stage in self.model.record if not isinstance(stage, Delay))
        model, measured = replace(self.model, record=record), self.measured
        hz, sign = measured.frequency_hz, -1 if measured.inverted else 1
        apart = np.exp(1j * np.radians(measured.phase_deg)) * self.model.response(hz).conj()
        phase_deg = model.phase_deg(hz) + np.angle(sign * apart, deg=True)
        points = replace(
            measured,
            gain=measured.gain / self.overall_gain,
            gain_sd=None if measured.gain_sd is None else measured.gain_sd / self.overall_gain,
            phase_deg=phase_deg if measured.has_phase else measured.phase_deg,
            inverted=False,
        )
        return model.sampled(np.geomspace(*measured.band_hz, 600)), points

    def _subject(self) -> str:
        low_hz, high_hz = self.measured.band_hz
        replay = "" if self.model.speed == 1 else f", replayed at ×{self.model.speed:.4g}"
        return f"{len(self.measured)} points from {low_hz:.3g} to {high_hz:.3g} Hz{replay}"

    def _details(self) -> list[str]:
        line = f"The points differ from the model by {self.gain_rms_pct:.2f}% rms in gain"
        if self.measured.has_phase:
            line += f" and {self.phase_rms_deg:.2f}° in phase."
        else:
            line += ". The phase is assumed to be the minimum phase for that gain."
        if np.isfinite(self.reduced_chi_square):
            line += f" The reduced chi-square is {self.reduced_chi_square:.2f}."
        return [line]

    def _figures(self) -> dict[str, Any]:
        keys = ("overall_gain", "gain_rms_pct", "phase_rms_deg", "reduced_chi_square")
        figures = {key: getattr(self, key) for key in keys}
        return {"points": len(self.measured), **figures, "residuals": self.table()}


@dataclass(frozen=True, eq=False, repr=False)
class PerLeadFit(Fit):
    """The ``fits`` to several leads of one recorder, by name, and the model that holds them all."""

    fits: Mapping[str, FitResult]

    def plot(self, ax: "Axes | Sequence[Axes] | None" = None) -> "list[Axes]":
        """Draw each lead's points and model, in panels of gain and phase."""
        first, *others = self.fits.values()
        axes = first.plot(ax)
        for other in others:
            other.plot(axes)
        return axes

    def _subject(self) -> str:
        return f"leads {', '.join(self.fits)}"

    def _details(self) -> list[str]:
        return [
            f"{name}: {each.verdict} fit to {each._subject()}. {' '.join(each._details())}"
            for name, each in self.fits.items()
        ]

    def _figures(self) -> dict[str, Any]:
        """Outside ``leads``, the figures and stages are those of the first lead."""
        leads = {name: each.summary() for name, each in self.fits.items()}
        name, first = next(iter(self.fits.items()))
        own = {key: leads[name][key] for key in ("valid_band_hz", "stages")}
        return {**first._figures(), **own, "leads": leads}
