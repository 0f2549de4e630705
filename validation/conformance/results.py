"""The verdicts of a conformance test: of each clause, of each standard, and of the whole."""

from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass, replace
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from holterbench.signals.arrays import Floats
from holterbench.signals.cautions import Caution, caution_keys
from holterbench.validation.conformance.correction import CorrectionCost
from holterbench.validation.conformance.readings import IMPULSE_PERIOD_S, ImpulseReading
from holterbench.validation.conformance.standards import Clause, Standard

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from holterbench.validation.characterisation.results import RecorderTest

Outcome = Literal["fail", "not tested", "inconclusive", "pass"]

_WORST_FIRST: tuple[Outcome, ...] = ("fail", "not tested", "inconclusive", "pass")


@dataclass(frozen=True, eq=False)
class ClauseResult:
    """The reading and verdict of one clause. Values are in the clause's unit.

    "inconclusive", shown as "cannot tell", means that the 95% interval holds a limit, or that the
    model is poor. ``value`` is the worst reading, and ``margin`` is its distance inside the nearer
    limit. ``uncertainty`` is half its 95% interval. It is NaN for a model that is taken as exact,
    except that an offset's always holds the ambiguity of its reading.

    Sines and phase give every reading as a ``curve`` over ``frequency_hz``, with the worst
    ``at_hz``. Triangles give the narrow and the wide one as ``traces_mv``.
    """

    clause: Clause
    verdict: Outcome
    value: float = np.nan
    margin: float = np.nan
    uncertainty: float = np.nan
    at_hz: float = np.nan
    frequency_hz: Floats | None = None
    curve: Floats | None = None
    traces_mv: tuple[Floats, ...] = ()
    impulse: ImpulseReading | None = None

    def __repr__(self) -> str:
        reading = f"{self.value:.1f} {self.clause.unit}"
        return f"<ClauseResult {self.clause.name}: {self.verdict}, {reading}>"

    @property
    def verdict_text(self) -> str:
        """The verdict as reports word it."""
        return verdict_text(self.verdict)

    def summary(self) -> dict[str, Any]:
        """The clause and its reading, as plain values for JSON."""
        clause = ("name", "test", "unit", "least", "most", "source", "confidence", "needed_band_hz")
        own = ("verdict", "value", "uncertainty", "margin", "at_hz")
        limits = {"min": self.clause.least, "max": self.clause.most}
        values = {key: getattr(self, key) for key in own}
        return {key: getattr(self.clause, key) for key in clause} | limits | values


@dataclass(frozen=True, eq=False)
class StandardResult:
    """The verdicts of one standard, which counts towards the whole only if it ``decides``."""

    standard: Standard
    clauses: tuple[ClauseResult, ...]
    decides: bool

    def __repr__(self) -> str:
        return f"<StandardResult {self.standard.name}: {self.verdict}>"

    def plot(self, ax: "Axes | Sequence[Axes] | None" = None) -> "list[Axes]":
        """Draw each tested clause against its limits. A single subplot is divided among them."""
        from holterbench.validation.conformance.plot import plot_clauses

        return plot_clauses(ax, self.clauses)

    @property
    def verdict(self) -> Outcome:
        """The worst verdict of the clauses that must pass, taking the best of the alternatives."""
        verdicts = {result.clause.name: result.verdict for result in self.clauses}
        either = self.standard.either
        needed = [v for name, v in verdicts.items() if not any(name in group for group in either)]
        if either:
            routes = [_worst(verdicts[name] for name in group) for group in either]
            needed.append(max(routes, key=_WORST_FIRST.index))
        return _worst(needed)


@dataclass(frozen=True, eq=False)
class Conformance:
    """The result of testing a recorder against standards.

    ``basis`` says how its responses were obtained. ``impulse`` is None if that band was not
    measured. If the recorder's model, given or fitted here, is ``poor``, no clause passes.

    If the ``correction`` fails the impulse clauses, ``widened`` is the least noisy wider inverse
    that passes them. It is advice, and changes no verdict. If several ``leads`` were tested, this
    result is that of the worst ``lead``.

    A recording of a programme also shows gain, timing, noise and skew. Those are its
    ``other_tests``, and one that fails makes the whole fail if an IEC standard decides.
    """

    name: str
    basis: str
    standards: tuple[StandardResult, ...]
    impulse: ImpulseReading | None
    correction: CorrectionCost | None = None
    widened: CorrectionCost | None = None
    poor: bool = False
    cautions: tuple[Caution, ...] = ()
    lead: str = ""
    leads: tuple["Conformance", ...] = ()
    impulse_period_s: float = IMPULSE_PERIOD_S
    other_tests: tuple["RecorderTest", ...] = ()

    def __repr__(self) -> str:
        titles = " and ".join(each.standard.title for each in self.standards if each.decides)
        return f"<Conformance of {self.name}: {self.verdict} against {titles}>"

    def plot(self, ax: "Axes | Sequence[Axes] | None" = None) -> "list[Axes]":
        """Draw each tested clause of the deciding standards against its limits."""
        from holterbench.validation.conformance.plot import plot_clauses

        return plot_clauses(
            ax, [c for each in self.standards if each.decides for c in each.clauses]
        )

    @property
    def deciding(self) -> list[str]:
        """The names of the standards that decide the verdict."""
        return [result.standard.name for result in self.standards if result.decides]

    @property
    def verdict(self) -> Outcome:
        """The worst verdict of the standards that decide."""
        return "fail" if other_failures(self) else standards_verdict(self)

    def summary(self) -> dict[str, Any]:
        """The verdicts and readings, as plain values for JSON."""
        return {
            "name": self.name,
            "verdict": self.verdict,
            "passed": self.verdict == "pass",
            "decided_by": self.deciding,
            "basis": self.basis,
            "poor": self.poor,
            "cautions": list(self.cautions),
            **caution_keys(self.cautions),
            "lead": self.lead,
            "leads": [lead.summary() for lead in self.leads],
            "impulse_offset_uv": self.impulse.offset_uv if self.impulse else None,
            "impulse_slope_uv_per_s": self.impulse.slope_uv_per_s if self.impulse else None,
            "impulse_period_s": self.impulse_period_s,
            "other_tests": {test.name: test.summary() for test in self.other_tests},
            "standards": {result.standard.name: result.verdict for result in self.standards},
            "clauses": self._rows(),
            "correction": asdict(self.correction) if self.correction else None,
            "widened": asdict(self.widened) if self.widened else None,
        }

    def table(self) -> dict[str, list[Any]]:
        """A row for each clause of each standard, as columns that `pandas.DataFrame` takes."""
        rows = self._rows()
        return {key: [row[key] for row in rows] for key in rows[0]}

    def _rows(self) -> list[dict[str, Any]]:
        return [
            {"standard": result.standard.name, **clause.summary()}
            for result in self.standards
            for clause in result.clauses
        ]


def standards_verdict(result: Conformance) -> Outcome:
    return _worst(each.verdict for each in result.standards if each.decides)


def other_failures(result: Conformance) -> list["RecorderTest"]:
    """The other tests that failed. Their limits are the IEC's, so only its standards count them."""
    counts = any(name.startswith("iec-") for name in result.deciding)
    return [test for test in result.other_tests if counts and test.verdict == "fail"]


def worst_lead(results: Sequence[Conformance]) -> Conformance:
    """The lead with the worst verdict and then the largest offset, holding all the others."""
    if len(results) == 1:
        return results[0]
    worst = min(
        results,
        key=lambda each: (
            _WORST_FIRST.index(each.verdict),
            -each.impulse.offset_uv if each.impulse else 0.0,
        ),
    )
    poor = any(each.poor for each in results)
    return replace(worst, leads=tuple(results), poor=poor)


def verdict_text(verdict: Outcome) -> str:
    return "cannot tell" if verdict == "inconclusive" else verdict


def _worst(verdicts: Iterable[Outcome]) -> Outcome:
    return min(verdicts, key=_WORST_FIRST.index)
