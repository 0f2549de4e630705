"""What a fit to a known input and its recording found."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from holterbench.compensation.identification.result import Fit
from holterbench.signals.arrays import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False)
class PairLead:
    """How one lead of the output follows the lead ``input_name`` of the input.

    ``coherence`` is magnitude-squared, from 0 to 1: the mean of ``coherence_spectrum`` over
    0.7-30 Hz, weighted by the input's amplitude. ``scale`` is the units of output for each unit of
    input at 10 Hz, and is negative if the recorder inverts. ``reduced_chi_square`` is near 1 if
    noise explains the misfit. ``st_sd_uv`` is the uncertainty that is left in a typical ST level.
    """

    name: str
    input_name: str
    coherence: float
    frequency_hz: Floats
    coherence_spectrum: Floats
    scale: float
    reduced_chi_square: float
    st_sd_uv: float

    def __repr__(self) -> str:
        return f"<PairLead: {self.name} from {self.input_name}, coherence {self.coherence:.3f}>"


@dataclass(frozen=True, eq=False, repr=False)
class PairFit(Fit):
    """A fit to a known input and its recording, over the stretch ``fitted_s`` of the output.

    The input's first sample comes at ``delay_s`` of the output, not counting the model's own lag.
    A second of the input lasts ``clock_ratio`` seconds of the output, whose timing strays from that
    by ``wow_rms_s``.
    """

    leads: tuple[PairLead, ...]
    delay_s: float
    clock_ratio: float
    wow_rms_s: float
    fitted_s: tuple[float, float]

    @property
    def coherence(self) -> float:
        """That of the least coherent lead."""
        return min(lead.coherence for lead in self.leads)

    def _subject(self) -> str:
        return (
            f"a known input, from {self.fitted_s[0]:.1f} to {self.fitted_s[1]:.1f} s of the output"
        )

    def _details(self) -> list[str]:
        wow = f", with {1000 * self.wow_rms_s:.1f} ms rms of wow" if self.wow_rms_s else ""
        return [
            f"The input starts at {self.delay_s:z.3f} s of the output. The output's clock gains "
            f"{round(1e6 * (self.clock_ratio - 1))} ppm{wow}.",
            *(
                f"Lead {lead.name!r} follows the input's {lead.input_name!r}, with a coherence of "
                f"{lead.coherence:.3f} and a scale of {lead.scale:.4g}. The standard uncertainty "
                f"of a typical ST level is {lead.st_sd_uv:.0f} µV."
                for lead in self.leads
            ),
        ]

    def _figures(self) -> dict[str, Any]:
        own = ("coherence", "delay_s", "clock_ratio", "wow_rms_s", "fitted_s")
        keys = ("name", "input_name", "coherence", "scale", "reduced_chi_square", "st_sd_uv")
        pairs = [{key: getattr(lead, key) for key in keys} for lead in self.leads]
        return {key: getattr(self, key) for key in own} | {"pairs": pairs}

    def plot(self, ax: "Axes | Sequence[Axes] | None" = None) -> "list[Axes]":
        """Draw the model's gain and phase, and under them each lead's coherence."""
        from holterbench.signals.plotting.style import panels

        with panels(ax, 3, 7.5) as (gain, phase, coherence):
            self.model.plot([gain, phase])
            for lead in self.leads:
                coherence.plot(lead.frequency_hz, lead.coherence_spectrum, linewidth=0.9)
            coherence.set(ylabel="Coherence", ylim=(0, 1.02), xlabel=phase.get_xlabel())
            coherence.set(xscale="log", xlim=gain.get_xlim())
            coherence.xaxis.set_major_formatter("{x:g}")
            phase.set_xlabel("")
            return [gain, phase, coherence]
