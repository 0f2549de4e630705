"""The picture of an audit's evidence."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes

from holterbench.compensation.auditing.profile import (
    CORNERS_HZ,
    DEVIANCE_95,
    TOLERATED_HZ,
    LeadTrial,
    candidates,
    pooled_deviance,
)
from holterbench.compensation.auditing.wording import corner_text
from holterbench.signals.arrays import Complexes, Floats
from holterbench.signals.plotting.style import BLUE, GREEN, GREY, INK, RED, panels

if TYPE_CHECKING:
    from holterbench.compensation.auditing.result import Audit

HEIGHT_IN = 7.5
_MAX_DEVIANCE = 30.0


def plot_audit(
    ax: Axes | Sequence[Axes] | None, audit: "Audit", trials: Sequence[LeadTrial], kept: int
) -> list[Axes]:
    claim = f"expected of {audit.model.name}" if audit.model else "expected with no distortion"
    shown = sorted(trials, key=lambda trial: -trial.lead.strength)[:2]
    deviance = pooled_deviance(trials, kept)
    best = candidates()[0][np.unravel_index(deviance.argmin(), deviance.shape)]
    with panels(ax, 3, HEIGHT_IN, sharex=False) as axes:
        for panel, trial in zip(axes, shown, strict=False):
            _tail(panel, trial, claim, best)
        for panel in axes[len(shown) : 2]:
            panel.set_axis_off()
        if not shown:
            axes[1].set_title("There is no baseline after ventricular ectopic beats to show.")
        _likelihood(axes[2], audit, deviance.min(axis=0) - deviance.min())
        return axes


def _tail(axes: Axes, trial: LeadTrial, claim: str, best: Complexes) -> None:
    tail = trial.lead.tail
    axes.axhline(0, color=GREY, linewidth=0.8)
    axes.errorbar(
        tail.time_s, tail.level_uv, 1.96 * tail.sd_uv, fmt="o", color=INK, label="recorded, 95%"
    )
    for response, style, colour, label in (
        (trial.claimed, "s-", RED, claim),
        (best, "d--", BLUE, "expected of the likeliest recorder"),
    ):
        expected_uv = tail.level_uv - tail.residual.at(response)
        axes.plot(tail.time_s, expected_uv, style, color=colour, markersize=4, label=label)
    axes.set(
        title=f"{trial.label}: mean baseline after {tail.events} events of one kind",
        xlabel="Time since the ectopic beat, or since the beat before a pause (s)",
        ylabel="µV from the previous PQ level",
    )
    axes.legend()


def _likelihood(axes: Axes, audit: "Audit", deviance: Floats) -> None:
    left, claimed_hz = audit.remaining, audit.claimed_corner_hz
    tolerated_hz, ends_hz = claimed_hz + np.array([TOLERATED_HZ, (left.low_hz, left.high_hz)])
    axes.axvspan(*tolerated_hz, color=GREEN, alpha=0.15, linewidth=0, label="as claimed")
    title = audit.verdict.capitalize()
    if np.isfinite(left.corner_hz):
        axes.plot(CORNERS_HZ, deviance, color=INK)
        title += f": {corner_text(left)}"
    if np.isfinite(left.high_hz):
        label = "95% interval" if np.isfinite(left.corner_hz) else "allowed by the slow wander"
        axes.plot(ends_hz, [DEVIANCE_95] * 2, "|-", color=BLUE, label=label)
    axes.set(
        title=title,
        xlabel="Equivalent high-pass corner (Hz)",
        ylabel="Deviance from the best fit",
        xlim=(CORNERS_HZ[0], np.nanmax([*ends_hz, tolerated_hz[1]]) + 0.3),
        ylim=(0, _MAX_DEVIANCE),
    )
    axes.legend()
