"""What a fit to a patient simulator found."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from holterbench.compensation.identification.result import Fit
from holterbench.signals.arrays import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PANEL_HEIGHT_IN = 1.5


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
            f"The standard uncertainty of a typical ST level is {self.st_sd_uv:.0f} µV.",
            "The fit never used the ST segment. Its level at J+40 ms, in µV, as recorded -> as "
            "corrected, is:",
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
        from holterbench.signals.plotting.style import BLUE, GREEN, GREY, RED, panels

        slowest: dict[str, SimulatorBeat] = {}
        for beat in sorted(self.beats, key=lambda beat: beat.heart_rate_bpm):
            slowest.setdefault(beat.lead, beat)
        with panels(ax, len(slowest), _PANEL_HEIGHT_IN * (len(slowest) + 1)) as axes:
            for panel, beat in zip(axes, slowest.values(), strict=True):
                size = len(beat.recorded_mv)
                index = np.arange(-size // 4, size)
                time_s = index * 60 / beat.heart_rate_bpm / size
                traces = 1000 * np.array([beat.recorded_mv, beat.corrected_mv])[:, index]
                panel.axhline(0, color=GREY, linewidth=0.8)
                panel.plot(time_s, traces[0], color=RED, linewidth=0.9, label="recorded")
                panel.plot(time_s, traces[1], color=BLUE, linewidth=0.9, label="corrected")
                if beat.tp_s:
                    panel.axvspan(*beat.tp_s, color=GREEN, alpha=0.1, label="fitted TP segment")
                waves = traces[:, (time_s > 0.08) & (time_s < time_s[-1] - 0.08)]
                # The QRS runs off the scale, so that the baseline can be seen.
                panel.set(ylabel=f"{beat.lead} (µV)", ylim=(waves.min() - 40, waves.max() + 40))
            axes[0].legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3)
            axes[-1].set_xlabel("Time from the QRS (s)")
            return axes
