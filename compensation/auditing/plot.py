"""The picture of an audit's evidence."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes

from holterbench.compensation.auditing import profile
from holterbench.compensation.auditing.moments import MIN_GROUP
from holterbench.compensation.auditing.recorders import CANDIDATES, CORNERS_HZ
from holterbench.compensation.auditing.wording import corner_text
from holterbench.signals.arrays import Complexes, Floats
from holterbench.signals.plotting.style import BLUE, GREEN, GREY, INK, RED, panels

if TYPE_CHECKING:
    from holterbench.compensation.auditing.result import Audit

HEIGHT_IN = 7.5
_MAX_DEVIANCE = 30.0


def plot_audit(ax: Axes | Sequence[Axes] | None, audit: "Audit") -> list[Axes]:
    claim = f"expected of {audit.model.name}" if audit.model else "expected with no distortion"
    shown = sorted(audit._trials, key=lambda trial: -trial.lead.strength)[:2]
    deviance = profile.pooled_deviance(audit._trials, profile.kept_count(audit._records))
    best = CANDIDATES[np.unravel_index(deviance.argmin(), deviance.shape)]
    with panels(ax, 3, HEIGHT_IN, sharex=False) as axes:
        for panel, trial in zip(axes, shown, strict=False):
            _tail(panel, trial, claim, best)
        for panel in axes[len(shown) : 2]:
            panel.set_axis_off()
        if not shown:
            axes[1].set_title("There is no baseline after ventricular ectopic beats to show.")
        _likelihood(axes[2], audit, deviance.min(axis=0) - deviance.min())
        return axes


def _tail(axes: Axes, trial: profile.LeadTrial, claim: str, best: Complexes) -> None:
    """The baseline after the lead's commonest class of event, against the PQ level before it."""
    lead, points = trial.lead.baseline, trial.lead.baseline.points
    before = np.maximum(np.searchsorted(points.event_s, points.event_s) - 1, 0)
    spoiled = np.cumsum(~lead.usable)
    shown = (lead.classes > 0) & (spoiled == spoiled[before])
    shown &= lead.classes == np.bincount(lead.classes[shown], minlength=1).argmax()
    groups = [shown & (points.position == each) for each in np.unique(points.position)]
    count = min(max(group.sum() for group in groups), trial.lead.events)
    groups = [group for group in groups if group.sum() >= max(MIN_GROUP, count / 4)]
    expected_uv = lead.level_uv - lead.residuals_uv(np.array([trial.claimed, best])).T
    rise_uv, claimed_uv, best_uv = (uv - uv[before] for uv in (lead.level_uv, *expected_uv))

    def means(values: Floats) -> list[float]:
        return [values[group].mean() for group in groups]

    time_s = means(points.time_s - points.event_s)
    departures_uv = lead.departures_uv()
    departures_uv -= departures_uv[before]
    own_uv = [np.linalg.norm(departures_uv[group].mean(axis=0)) for group in groups]
    margin_uv = 1.96 * np.hypot(own_uv, [rise_uv[g].std() / g.sum() ** 0.5 for g in groups])
    axes.axhline(0, color=GREY, linewidth=0.8)
    axes.errorbar(time_s, means(rise_uv), margin_uv, fmt="o", color=INK, label="recorded, 95%")
    axes.plot(time_s, means(claimed_uv), "s-", color=RED, markersize=4, label=claim)
    likeliest = "expected of the likeliest recorder"
    axes.plot(time_s, means(best_uv), "d--", color=BLUE, markersize=4, label=likeliest)
    axes.set(
        title=f"{trial.source}, {trial.lead.name}: mean baseline after {count} events of one kind",
        xlabel="Time since the ectopic beat (s)",
        ylabel="µV from the previous PQ level",
    )
    axes.legend()


def _likelihood(axes: Axes, audit: "Audit", deviance: Floats) -> None:
    left, claimed_hz = audit.remaining, audit.claimed_corner_hz
    tolerated_hz, ends_hz = claimed_hz + np.array(
        [profile.TOLERATED_HZ, (left.low_hz, left.high_hz)]
    )
    axes.axvspan(*tolerated_hz, color=GREEN, alpha=0.15, linewidth=0, label="as claimed")
    title = audit.verdict.capitalize()
    if np.isfinite(left.corner_hz):
        axes.plot(CORNERS_HZ, deviance, color=INK)
        title += f": {corner_text(left)}"
    if np.isfinite(left.high_hz):
        label = "95% interval" if np.isfinite(left.corner_hz) else "allowed by the slow wander"
        axes.plot(ends_hz, [profile.DEVIANCE_95] * 2, "|-", color=BLUE, label=label)
    axes.set(
        title=title,
        xlabel="Equivalent high-pass corner (Hz)",
        ylabel="Deviance from the best fit",
        xlim=(CORNERS_HZ[0], np.nanmax([*ends_hz, tolerated_hz[1]]) + 0.3),
        ylim=(0, _MAX_DEVIANCE),
    )
    axes.legend()
