"""The result of a study of false ST, and its statistics over leads."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from holterbench.chain.chain import Chain
from holterbench.compensation.correction.filters import Correction
from holterbench.compensation.correction.limits import METHODS
from holterbench.signals.arrays import Floats
from holterbench.signals.cautions import (
    Caution,
    caution_keys,
)
from holterbench.validation.false_st.lead import (
    INVERSE,
    SHARES,
    UNCORRECTED,
    VERSIONS,
    FalseStLead,
)
from holterbench.validation.false_st.probe import LEVELS, MEASURES
from holterbench.validation.false_st.wander import WanderCost

if TYPE_CHECKING:
    from matplotlib.axes import Axes

TARGET_P95_UV = 10.0
TARGET_WORST_UV = 25.0


@dataclass(frozen=True, eq=False)
class FalseStStudy:
    """The false ST that a recorder gives a set of ECGs, and what each correction leaves.

    Attributes
    ----------
    recorder, model : Chain
        What distorted the ECGs, and what they were corrected with.
    leads : tuple of FalseStLead
        Each lead's errors, which are those of the frequency response alone.
    corrections : mapping of str to Correction
        Each method's filter.
    noise_uv : mapping of str to float
        The SD that the recorder's noise adds to one beat's level at J+80 ms, in µV, by version.
    left_out : tuple of str
        The leads and recordings that could not be measured, and why.
    wander : mapping of str to WanderCost
        By version. Empty unless recorded noise was given.
    cautions : tuple of str
        The doubts that come with the models, such as a poor fit.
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
        """Draw each lead's error at J, uncorrected and after each method.

        Parameters
        ----------
        ax : Axes, optional
            Where to draw. By default, a new figure.

        Returns
        -------
        list of Axes
            The one that was drawn on.
        """
        from holterbench.validation.false_st.plot import plot_false_st

        return plot_false_st(ax, self, TARGET_P95_UV)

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
        """Each lead's mean error.

        Parameters
        ----------
        version : str
            "uncorrected", a method of correction, "gain_alone" or "phase_alone".
        measure : {"j_uv", "j60_uv", "j80_uv", "slope_uv_per_s"}
            A field of `StValues`.

        Returns
        -------
        ndarray
            Version less original, in the measure's unit.
        """
        return np.array([getattr(lead.errors[version], measure) for lead in self.leads])

    def p95(self, version: str, measure: str = "j_uv") -> float:
        """The 95th percentile over leads of the error's size.

        Parameters
        ----------
        version : str
            "uncorrected", a method of correction, "gain_alone" or "phase_alone".
        measure : {"j_uv", "j60_uv", "j80_uv", "slope_uv_per_s"}
            A field of `StValues`.

        Returns
        -------
        float
            In the measure's unit.
        """
        return float(np.percentile(np.abs(self.errors(version, measure)), 95))

    def worst(self, version: str, measure: str = "j_uv") -> float:
        """The largest error of any lead.

        Parameters
        ----------
        version : str
            "uncorrected", a method of correction, "gain_alone" or "phase_alone".
        measure : {"j_uv", "j60_uv", "j80_uv", "slope_uv_per_s"}
            A field of `StValues`.

        Returns
        -------
        float
            Its size, in the measure's unit.
        """
        return float(np.abs(self.errors(version, measure)).max())

    def coverage(self, measure: str = "j_uv", method: str = INVERSE) -> float:
        """The share of leads whose 95% interval holds the truth.

        Parameters
        ----------
        measure : {"j_uv", "j60_uv", "j80_uv", "slope_uv_per_s"}
            A field of `StValues`.

        Returns
        -------
        float
            From 0 to 1.
        """
        return float(np.mean([lead.covered(measure, method) for lead in self.leads]))

    def median_margin(self, measure: str = "j_uv", method: str = INVERSE) -> float:
        """The median half-width of the leads' 95% intervals.

        Parameters
        ----------
        measure : {"j_uv", "j60_uv", "j80_uv", "slope_uv_per_s"}
            A field of `StValues`.

        Returns
        -------
        float
            In the measure's unit.
        """
        return float(np.median([np.ptp(lead.interval(measure, method)) / 2 for lead in self.leads]))

    def meets_target(self, version: str) -> bool:
        """Whether every level errs by at most 10 µV in 95% of leads, and 25 µV in all.

        Parameters
        ----------
        version : str
            "uncorrected", a method of correction, "gain_alone" or "phase_alone".

        Returns
        -------
        bool
            True if so.
        """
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
