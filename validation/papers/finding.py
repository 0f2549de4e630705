"""A paper's claim beside our figure, and the rules that all verdicts share."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from holterbench.signals.arrays import Bools, Floats
from holterbench.signals.plurals import counted

ClaimVerdict = Literal["agrees", "disagrees", "untested"]

VISIBLE_UV = 50.0
"""Half a millimetre on ECG paper: the threshold for a claim that gives no number."""

NEARLY_ALL = 0.95
"""The share of leads in which a claim must hold."""

PERCENTILES = {"least": 0, "p5": 5, "median": 50, "p95": 95, "most": 100}


@dataclass(frozen=True, eq=False)
class LeadDistribution:
    """One quantity over the leads of an experiment."""

    name: str
    values: Floats
    unit: str = "µV"

    def __repr__(self) -> str:
        return f"<LeadDistribution: {self.name}, {len(self.values)} leads>"

    def percentiles(self) -> dict[str, float]:
        """The minimum, 5th, 50th and 95th percentile and maximum; NaN with no leads."""
        if not len(self.values):
            return dict.fromkeys(PERCENTILES, np.nan)
        return {name: float(np.percentile(self.values, at)) for name, at in PERCENTILES.items()}

    @property
    def median(self) -> float:
        """The median over leads."""
        return self.percentiles()["median"]

    @property
    def p95(self) -> float:
        """The 95th percentile over leads."""
        return self.percentiles()["p95"]


@dataclass(frozen=True, eq=False)
class ChartCurve:
    """One curve of a `CurveChart`. If ``y`` is the leads' median, ``band`` is their 5% and 95%."""

    name: str
    x: Floats
    y: Floats
    band: tuple[Floats, Floats] | None = None

    def __repr__(self) -> str:
        return f"<ChartCurve: {self.name}, {len(self.x)} points>"


@dataclass(frozen=True, eq=False)
class CurveChart:
    """The curves that an experiment gives. ``reference`` is that of a faithful recorder."""

    x_label: str
    y_label: str
    curves: tuple[ChartCurve, ...]
    reference: ChartCurve | None = None


@dataclass(frozen=True)
class Tally:
    """In how many leads something holds."""

    holds: int
    leads: int

    @classmethod
    def of(cls, holds: Bools) -> "Tally":
        return cls(int(holds.sum()), len(holds))

    @property
    def nearly_all(self) -> bool | None:
        return self.holds / self.leads >= NEARLY_ALL if self.leads else None

    def __str__(self) -> str:
        share = f" ({self.holds / self.leads:.1%})" if self.leads else ""
        return f"{self.holds} of {counted(self.leads, 'lead')}{share}"


@dataclass(frozen=True, eq=False)
class PaperFinding:
    """A paper's claim beside our figure.

    ``criterion`` is what would bear the claim out, and ``agrees`` is None if no lead was fit for
    the test. ``note`` is an explanation that holds on any ECGs. ``spreads`` are the figures that
    are one to a lead, ``limit`` is the criterion's bound on those in µV, and ``numbers`` are the
    other figures.
    """

    key: str
    title: str
    source: str
    claim: str
    criterion: str
    measured: str
    agrees: bool | None
    note: str
    spreads: tuple[LeadDistribution, ...] = ()
    limit: float | None = None
    numbers: Mapping[str, float] = field(default_factory=dict)
    plot: CurveChart | None = None

    def __repr__(self) -> str:
        return f"<PaperFinding: {self.key}, {self.verdict}>"

    @property
    def verdict(self) -> ClaimVerdict:
        """One of "agrees", "disagrees" and "untested"."""
        return "untested" if self.agrees is None else "agrees" if self.agrees else "disagrees"

    @property
    def ours(self) -> str:
        """What was found, or why nothing was."""
        return "None of the leads suits this test." if self.agrees is None else self.measured

    def summary(self) -> dict[str, Any]:
        """The finding, ready for JSON."""
        texts = ("key", "title", "source", "claim", "criterion", "ours", "verdict", "note")
        return {name: getattr(self, name) for name in texts} | {
            "numbers": self.numbers,
            "spreads": [
                {"name": s.name, "unit": s.unit, "leads": len(s.values), **s.percentiles()}
                for s in self.spreads
            ],
        }


def all_of(*parts: bool | None) -> bool | None:
    """A claim in parts is false if any part is, and otherwise untested if any part is."""
    if any(part is not None and not part for part in parts):
        return False
    return None if None in parts else True
