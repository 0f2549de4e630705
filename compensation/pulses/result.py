"""What a fit to calibration pulses found."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from holterbench.compensation.identification.model import FittedValue
from holterbench.compensation.identification.result import Fit
from holterbench.signals.arrays import Floats
from holterbench.signals.calibration.trains import PulseTrain as PulseTrain
from holterbench.signals.cautions import Caution

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PERIODS_SHOWN = 4


@dataclass(frozen=True, eq=False, repr=False)
class PulseFit(Fit):
    """A fit to a ``train`` of calibration pulses, whose channel is ``train.excerpt.name``.

    ``mv_per_unit`` is the scale that makes that channel the model's output. ``noise_uv`` is the rms
    that no linear recorder explains, and ``held_out_uv`` is how far from flat, beyond that, the
    model leaves pulses that it was not fitted to. ``gain_sd_pct`` and ``phase_sd_deg`` hold at
    1 Hz. ``lag_s`` is the phase delay at the QRS's frequencies. The rest are as in `FitResult`.
    """

    train: PulseTrain
    mv_per_unit: float
    noise_uv: float
    held_out_uv: float
    reduced_chi_square: float
    gain_sd_pct: float
    phase_sd_deg: float
    lag_s: float
    lag_sd_s: float
    poor: bool = field()
    warnings: tuple[Caution, ...]
    parameters: tuple[FittedValue, ...]
    covariance: Floats

    def _subject(self) -> str:
        band = " to ".join(f"{hz:g}" for hz in self.model.valid_band_hz or ())
        return f"{self.train.count} pulses in channel {self.train.excerpt.name!r}, for {band} Hz"

    def _details(self) -> list[str]:
        train = self.train
        lines = [
            f"The pulses are {1000 * train.width_s:.0f} ms wide and {train.period_s:.3f} s apart, "
            f"from {train.start_s:.1f} to {train.end_s:.1f} s. They give a scale of "
            f"{self.mv_per_unit:.4g} mV per unit, and the noise is {self.noise_uv:.0f} µV.",
            f"The model flattens pulses that it was not fitted to, to {self.held_out_uv:.0f} µV "
            "rms.",
            f"At 1 Hz the gain is uncertain by {self.gain_sd_pct:.1f}% and the phase by "
            f"{self.phase_sd_deg:.2f}°. The QRS lags by {1000 * self.lag_s:.1f} ± "
            f"{1000 * self.lag_sd_s:.1f} ms.",
        ]
        if any(caution.code == "gain-error" for caution in self.cautions):
            lines.append(
                "The gain rests on the pulses' height. If it is not 1 mV, give `pulse_mv=`."
            )
        return lines

    def _figures(self) -> dict[str, Any]:
        shape = ("count", "width_s", "period_s", "start_s", "end_s")
        quality = ("noise_uv", "held_out_uv", "reduced_chi_square", "gain_sd_pct", "phase_sd_deg")
        return {
            "channel": self.train.excerpt.name,
            "pulses": {key: getattr(self.train, key) for key in shape},
            **{key: getattr(self, key) for key in ("mv_per_unit", *quality, "lag_s", "lag_sd_s")},
        }

    def plot(self, ax: "Axes | Sequence[Axes] | None" = None) -> "list[Axes]":
        """Draw a few pulses before and after correction, then the model's gain and phase."""
        from holterbench.compensation.correction.methods import method_response
        from holterbench.signals.dsp.filtering import filtered
        from holterbench.signals.dsp.kernel import Kernel
        from holterbench.signals.plotting.style import BLUE, RED, panels
        from holterbench.signals.plotting.traces import plot_signal
        from holterbench.signals.signal import Signal

        train = self.train
        recorded = train.excerpt.map(lambda samples: samples * self.mv_per_unit, "mV")
        inverse = Kernel.from_response(method_response(self.model, "inverse"), recorded.rate_hz)
        corrected = filtered(recorded, inverse)
        start_s = max(
            (train.start_s + train.end_s - _PERIODS_SHOWN * train.period_s) / 2, train.start_s
        )
        span_s = start_s - train.excerpt_start_s + np.array([0, _PERIODS_SHOWN * train.period_s])
        with panels(ax, 3, 8.0, sharex=False) as (pulses, gain, phase):
            for lead, colour, label in (
                (recorded, RED, "recorded"),
                (corrected, BLUE, "corrected"),
            ):
                shown = lead.excerpt(*span_s)
                centred = Signal.from_array(
                    shown.samples - np.nanmean(shown.samples), shown.rate_hz
                )
                plot_signal(pulses, centred, start_s, color=colour, linewidth=0.9, label=label)
            pulses.set(xlabel="Time (s)", ylabel="Pulses (mV)")
            pulses.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2)
            return [pulses, *self.model.plot([gain, phase])]
