"""The result of a study of false ST, its statistics over leads, and its picture."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from holterbench.chain.chain import Chain
from holterbench.compensation.correction.filters import Correction
from holterbench.compensation.correction.limits import METHODS
from holterbench.signals.arrays import Floats
from holterbench.signals.cautions import Caution, caution_keys
from holterbench.validation.false_st.lead import INVERSE, SHARES, UNCORRECTED, VERSIONS, FalseStLead
from holterbench.validation.false_st.probe import LEVELS, MEASURES
from holterbench.validation.false_st.wander import WanderCost

if TYPE_CHECKING:
    from matplotlib.axes import Axes

TARGET_P95_UV = 10.0
TARGET_WORST_UV = 25.0
PLOT_HEIGHT_IN = 3.2
_MIN_SHOWN_UV = 0.1


@dataclass(frozen=True, eq=False)
class FalseStStudy:
    """The false ST that a recorder gives a set of ECGs, and what each correction leaves.

    ``recorder`` distorted the ECGs, and ``model`` corrected them. A *version* is "uncorrected", a
    method of correction, "gain_alone" or "phase_alone". A *measure* is a field of `StValues`.

    The errors are those of the frequency response alone. ``noise_uv`` is the SD that the recorder's
    noise adds to one beat's level at J+80 ms. ``wander`` is empty unless recorded noise was given.
    ``left_out`` says which leads and recordings could not be measured.
    """

    recorder: Chain
    model: Chain
    leads: tuple[FalseStLead, ...]
    corrections: Mapping[str, Correction]
    noise_uv: Mapping[str, float]
    left_out: tuple[str, ...]
    wander: Mapping[str, WanderCost]
    cautions: tuple[Caution, ...] = ()

    def __repr__(self) -> str:
        errors = f"{self.p95(UNCORRECTED):.0f} µV, {self.p95(INVERSE):.1f} corrected"
        return f"<FalseStStudy: {len(self.leads)} leads, 95th percentile at J {errors}>"

    def plot(self, ax: "Axes | None" = None) -> "list[Axes]":
        """Draw each lead's error at J, uncorrected and after each method."""
        from matplotlib.ticker import FuncFormatter, NullFormatter

        from holterbench.signals.plotting.style import BLUE, GREY, INK, RED, panels

        jitter = np.random.default_rng(0).uniform(-0.2, 0.2, len(self.leads))
        with panels(ax, 1, PLOT_HEIGHT_IN) as (axes,):
            for row, version in enumerate(VERSIONS):
                size_uv = np.maximum(np.abs(self.errors(version)), _MIN_SHOWN_UV)
                colour = {UNCORRECTED: RED, INVERSE: BLUE}.get(version, GREY)
                axes.plot(size_uv, row + jitter, "o", color=colour, markersize=4, alpha=0.6)
                axes.vlines(max(self.p95(version), _MIN_SHOWN_UV), row - 0.35, row + 0.35, INK)
            for level_uv, label in ((TARGET_P95_UV, "target"), (100, "1 mm")):
                axes.axvline(level_uv, color=GREY, linestyle="--", linewidth=0.8)
                axes.text(level_uv, -0.55, label, ha="center", va="bottom", color=GREY)
            axes.set(xscale="log", ylim=(len(VERSIONS) - 0.5, -0.5), xlabel="Error at J (µV)")
            axes.set_yticks(range(len(VERSIONS)), VERSIONS)
            axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
            axes.xaxis.set_minor_formatter(NullFormatter())
            return [axes]

    @property
    def inverts_itself(self) -> bool:
        """True if the model made the distortion too, which tests the filter but not the model."""
        return self.recorder == self.model

    @property
    def widest_margin_uv(self) -> float:
        """The 95th percentile over leads of the intervals' half-width, at the widest level."""
        margins = [[getattr(lead.margin, level) for level in LEVELS] for lead in self.leads]
        return float(np.percentile(margins, 95, axis=0).max())

    @property
    def verdict(self) -> Literal["met", "missed", "poor model", "cannot tell", "filter only"]:
        """What was shown of the inverse filter, against the target.

        Only a recorder other than the model can give "met". Without one the verdict is "filter
        only", or "cannot tell" if the model's own intervals are wider than the target.
        """
        if self.model.poor:
            return "poor model"
        if not self.meets_target(INVERSE):
            return "missed"
        if not self.inverts_itself:
            return "met"
        return "cannot tell" if self.widest_margin_uv > TARGET_P95_UV else "filter only"

    def errors(self, version: str, measure: str = "j_uv") -> Floats:
        """Each lead's mean error: the version less the original."""
        return np.array([getattr(lead.errors[version], measure) for lead in self.leads])

    def p95(self, version: str, measure: str = "j_uv") -> float:
        """The 95th percentile over leads of the error's size."""
        return float(np.percentile(np.abs(self.errors(version, measure)), 95))

    def worst(self, version: str, measure: str = "j_uv") -> float:
        """The largest error of any lead."""
        return float(np.abs(self.errors(version, measure)).max())

    def coverage(self, measure: str = "j_uv", method: str = INVERSE) -> float:
        """The share of leads whose 95% interval holds the truth."""
        return float(np.mean([lead.covered(measure, method) for lead in self.leads]))

    def median_margin(self, measure: str = "j_uv", method: str = INVERSE) -> float:
        """The median half-width of the leads' 95% intervals."""
        return float(np.median([np.ptp(lead.interval(measure, method)) / 2 for lead in self.leads]))

    def meets_target(self, version: str) -> bool:
        """Whether every level errs by at most 10 µV in 95% of leads, and 25 µV in all."""
        return all(
            self.p95(version, level) <= TARGET_P95_UV
            and self.worst(version, level) <= TARGET_WORST_UV
            for level in LEVELS
        )

    def summary(self) -> dict[str, Any]:
        """The study's figures, ready for JSON."""
        return {
            "verdict": self.verdict,
            "inverts_itself": self.inverts_itself,
            "cautions": self.cautions,
            **caution_keys(self.cautions),
            "recorder": self.recorder.name,
            "model": self.model.name,
            "leads": len(self.leads),
            "beats": sum(lead.beats for lead in self.leads),
            "left_out": self.left_out,
            "shares": {share: self._statistics(share) for share in SHARES},
            "wander": {version: asdict(cost) for version, cost in self.wander.items()},
            "intervals": {
                "version": INVERSE,
                **self._interval_statistics(INVERSE),
                "methods": {method: self._interval_statistics(method) for method in METHODS},
                "leads": [
                    {"record": lead.record, "lead": lead.lead, **lead.interval_columns()}
                    for lead in self.leads
                ],
            },
            "versions": {
                version: {
                    **self._statistics(version),
                    "noise_uv": self.noise_uv[version],
                    "meets_target": self.meets_target(version),
                }
                for version in VERSIONS
            },
        }

    def _statistics(self, version: str) -> dict[str, dict[str, float]]:
        return {
            "p95": {measure: self.p95(version, measure) for measure in MEASURES},
            "worst": {measure: self.worst(version, measure) for measure in MEASURES},
        }

    def _interval_statistics(self, method: str) -> dict[str, dict[str, float]]:
        return {
            "coverage": {level: self.coverage(level, method) for level in LEVELS},
            "median_margin": {level: self.median_margin(level, method) for level in LEVELS},
        }

    def table(self) -> dict[str, list[Any]]:
        """The columns of ``false_st.csv``, which `pandas.DataFrame` takes."""
        rows = list(self.rows())
        return {key: [row[key] for row in rows] for key in rows[0]}

    def rows(self) -> Iterator[dict[str, Any]]:
        """The rows of ``false_st.csv``, one for each lead and version."""
        for lead in self.leads:
            no_interval = dict.fromkeys(lead.interval_columns())
            for version in (*VERSIONS, *SHARES):
                yield {
                    "record": lead.record,
                    "lead": lead.lead,
                    "version": version,
                    "beats": lead.beats,
                    **{f"error_{k}": round(v, 2) for k, v in asdict(lead.errors[version]).items()},
                    **{f"true_{k}": round(v, 2) for k, v in asdict(lead.true).items()},
                    **(lead.interval_columns(version) if version in METHODS else no_interval),
                }
