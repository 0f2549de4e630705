"""A frequency response at a set of points, as measured or as sampled from a model."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from holterbench.signals.arrays import Complexes, Floats, frozen
from holterbench.signals.cautions import Caution, as_cautions
from holterbench.signals.errors import InputError, require_positive_fields

if TYPE_CHECKING:
    from matplotlib.axes import Axes

REFERENCE_HZ = 10.0
"""Gain is relative to the gain at this frequency."""


@dataclass(frozen=True, eq=False)
class FrequencyResponse:
    """Gain (a ratio) and phase (positive is lead) at rising frequencies of recording time.

    Attributes
    ----------
    gain_sd, phase_sd_deg : array, optional
        Standard uncertainties, in the units of their values.
    source : str
        How the points were obtained.
    speed : float, optional
        The replay speed at which it was measured, if that is known.
    inverted : bool
        The recorder inverts. ``phase_deg`` is then that of the response without the inversion.
    sample_rate_hz : float, optional
        The nominal sample rate, if the recorder is a digital one.
    has_phase : bool
        False if only the gain is known. ``phase_deg`` is then zeros.
    measured_gain : float, optional
        The mV recorded for each mV put in, at 10 Hz, if the recorder's output is calibrated.
    clock_error_ppm : float, optional
        How fast the recorder's clock ran against the generator's, if that was measured.
    """

    frequency_hz: Floats
    gain: Floats
    phase_deg: Floats
    gain_sd: Floats | None = None
    phase_sd_deg: Floats | None = None
    source: str = ""
    speed: float | None = None
    inverted: bool = False
    lead: str = ""
    cautions: tuple[Caution, ...] = ()
    sample_rate_hz: float | None = None
    has_phase: bool = True
    measured_gain: float | None = None
    clock_error_ppm: float | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "cautions", as_cautions(self.cautions))
        require_positive_fields(self, "speed", "sample_rate_hz")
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

    def __repr__(self) -> str:
        low_hz, high_hz = self.band_hz
        source = f", {self.source}" if self.source else ""
        return f"<FrequencyResponse: {len(self)} points, {low_hz:g}-{high_hz:g} Hz{source}>"

    def plot(self, ax: "Axes | Sequence[Axes] | None" = None) -> "list[Axes]":
        """Draw a Bode plot: points with error bars if uncertainties are known, or else a curve.

        It returns the axes of gain and of phase. Pass them to another ``plot`` to overlay it.
        """
        from holterbench.signals.plotting.bode import plot_bode

        return plot_bode(ax, self) if self.gain_sd is None else plot_bode(ax, None, self)

    @property
    def band_hz(self) -> tuple[float, float]:
        """The lowest and the highest frequency."""
        return float(self.frequency_hz[0]), float(self.frequency_hz[-1])

    @property
    def values(self) -> Complexes:
        """The complex response at each frequency."""
        return np.asarray(self.gain * np.exp(1j * np.radians(self.phase_deg)))
