"""What a fit to a patient simulator found."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from holterbench.compensation.identification.result import Fit
from holterbench.signals.arrays import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False)
class SimulatorBeat:
    """One lead's average beat in one recording, before and after correction.

    The traces are one cycle from the QRS's middle, above the PQ level. ``tp_s`` is the TP segment
    that was fitted, on that time, if there was one. The ST levels are at J+40 ms above the PQ
    segment, and neither segment is used in the fit.
    """

    recording: str
    lead: str
    heart_rate_bpm: float
    tp_s: tuple[float, float] | None
    recorded_mv: Floats
    corrected_mv: Floats
    recorded_st_uv: float
    corrected_st_uv: float

    def __repr__(self) -> str:
        levels = f"ST {self.recorded_st_uv:+.0f} to {self.corrected_st_uv:+.0f} µV"
        return f"<SimulatorBeat: {self.lead} at {self.heart_rate_bpm:.0f} bpm, {levels}>"


@dataclass(frozen=True, eq=False, repr=False)
class SimulatorFit(Fit):
    """A fit to a patient simulator, with a beat for each lead of each recording.

    The ``borrowed`` leads said too little, so their responses lean on the others'.
    ``reduced_chi_square`` is near 1 if noise explains the misfit, and ``st_sd_uv`` is the
    uncertainty that is left in a typical ST level. Both are those of the worst lead.
    """

    beats: tuple[SimulatorBeat, ...]
    borrowed: tuple[str, ...]
    reduced_chi_square: float
    st_sd_uv: float

    def table(self) -> dict[str, list[Any]]:
        """The ST levels before and after correction, as columns with a row for each beat."""
        keys = ("recording", "lead", "heart_rate_bpm", "recorded_st_uv", "corrected_st_uv")
        return {key: [getattr(beat, key) for beat in self.beats] for key in keys}

    def _subject(self) -> str:
        rates = dict.fromkeys(f"{beat.heart_rate_bpm:.0f}" for beat in self.beats if beat.tp_s)
        return f"a simulator's TP segment at {', '.join(rates)} bpm"

    def _details(self) -> list[str]:
        lines = [
            f"A typical ST level is fixed to ± {self.st_sd_uv:.0f} µV",
            "ST at J+40 ms, which the fit never used, in µV as recorded -> corrected:",
        ]
        rows: dict[tuple[str, float], list[str]] = {}
        for beat in self.beats:
            levels = f"{beat.lead} {beat.recorded_st_uv:+.0f} -> {beat.corrected_st_uv:+.0f}"
            rows.setdefault((beat.recording, beat.heart_rate_bpm), []).append(levels)
        return lines + [f"  {bpm:3.0f} bpm: {', '.join(row)}" for (_, bpm), row in rows.items()]

    def _figures(self) -> dict[str, Any]:
        keys = ("recording", "lead", "heart_rate_bpm", "tp_s", "recorded_st_uv", "corrected_st_uv")
        return {
            "borrowed": self.borrowed,
            "reduced_chi_square": self.reduced_chi_square,
            "st_sd_uv": self.st_sd_uv,
            "beats": [{key: getattr(beat, key) for key in keys} for beat in self.beats],
        }

    def plot(self, ax: "Axes | Sequence[Axes] | None" = None) -> "list[Axes]":
        """Draw a panel for each lead: its slowest beat before and after correction."""
        from holterbench.compensation.simulator.plot import plot_beats

        return plot_beats(ax, self.beats)
