"""Fitted terms turned into a recorder model, with the covariance of its values."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from holterbench.chain.chain import Chain, Side
from holterbench.chain.provenance import STATED, Provenance
from holterbench.chain.stages.formulas import TOP_OF_BAND
from holterbench.chain.stages.nonrational import Table
from holterbench.chain.stages.rational import HighPass, Invert
from holterbench.chain.stages.stage import Stage
from holterbench.compensation.fitting.refinement import Refined
from holterbench.compensation.identification.terms import DELAY, FAMILIES, HIGH_PASS, Term
from holterbench.signals.arrays import Floats, frozen

SIDES_NOTE = "a forward replay cannot tell record side from replay side"


@dataclass(frozen=True)
class FittedValue:
    """A fitted number, which stands at ``getattr(model, side)[stage].values[name]``.

    Attributes
    ----------
    side : {"record", "replay"}
        The side of the model.
    stage : int
        The stage's place on that side, from 0.
    name : str
        The value's name, which gives its unit.
    value : float
        The number.
    element : int or None
        The row, if the value is a table's column.
    """

    side: Side
    stage: int
    name: str
    value: float
    element: int | None = None


@dataclass
class _Assembly:
    """Stages as they are added, with each value's source among the solver's parameters."""

    covariance: Floats
    source: str
    stages: dict[Side, list[Stage]] = field(default_factory=lambda: {"record": [], "replay": []})
    parameters: list[FittedValue] = field(default_factory=list)
    rows: list[int] = field(default_factory=list)
    derivatives: list[float] = field(default_factory=list)

    def note(
        self, side: Side, name: str, value: float, row: int, slope: float, at: int | None = None
    ) -> Provenance:
        """Register a value of the stage that is added next."""
        self.parameters.append(FittedValue(side, len(self.stages[side]), name, value, at))
        self.rows.append(row)
        self.derivatives.append(slope)
        return Provenance("fitted", self.source, slope * math.sqrt(self.covariance[row, row]))

    def add_term(self, term: Term, first_row: int, side: Side, speed: float) -> None:
        family = term.family
        for ratio, q in family.sections or ((1.0, None),):
            values: dict[str, Any] = dict(family.fixed)
            provenance = dict.fromkeys(
                family.fixed, Provenance("assumed", "a usual design, which fits")
            )
            for offset, setting in enumerate(family.settings):
                name, solved = setting.name, term.values[offset]
                slope = 1.0 if family is DELAY else math.exp(solved) * ratio * speed
                values[name] = solved if family is DELAY else slope - (name == "height")
                provenance[name] = self.note(side, name, values[name], first_row + offset, slope)
            if {"corner_hz", "rate_hz"} <= values.keys():  # as in the formula that was fitted
                values["corner_hz"] = min(values["corner_hz"], TOP_OF_BAND * values["rate_hz"])
            if q is not None:
                values["q"] = q
                provenance["q"] = Provenance("assumed", f"{family.alignment} alignment, which fits")
            if side == "replay":
                source = f"{self.source}; its side is assumed, since {SIDES_NOTE}"
                provenance["corner_hz"] = replace(provenance["corner_hz"], source=source)
            self.stages[side].append(family.stage(**values, provenance=provenance))

    def add_table(self, frequency_hz: Floats, table: Floats) -> None:
        gain, phase_deg = np.exp(table[0]).tolist(), np.degrees(table[1]).tolist()
        first_row = len(self.covariance) - table.size
        for at, value in enumerate(gain):
            self.note("record", "gain", value, first_row + at, value, at)
        for at, value in enumerate(phase_deg):
            self.note("record", "phase_deg", value, first_row + len(gain) + at, 180 / math.pi, at)
        sd = np.sqrt(np.maximum(np.diag(self.covariance)[first_row:], 0)).reshape(table.shape)
        source = (
            f"{self.source}: the smooth shape that no other stage has; sd is the largest of any row"
        )
        provenance = {
            "frequency_hz": Provenance("assumed", "knots close enough to follow the shape"),
            "gain": Provenance("fitted", source, float((sd[0] * gain).max())),
            "phase_deg": Provenance("fitted", source, math.degrees(sd[1].max())),
        }
        columns = tuple(frequency_hz.tolist()), tuple(gain), tuple(phase_deg)
        self.stages["record"].append(Table(*columns, provenance=provenance))


def _place(term: Term) -> tuple[float, tuple[float, ...]]:
    """Analogue stages are listed by kind, then digital ones by frequency, then the delay."""
    if term.family in FAMILIES:
        return FAMILIES.index(term.family), term.values
    return (math.inf, ()) if term.family is DELAY else (len(FAMILIES), (term.log_hz,))


def assemble(
    refined: Refined,
    source: str,
    speed: float,
    replay_corner_hz: float | None,
    *,
    digital: bool = False,
) -> tuple[Chain, tuple[FittedValue, ...], Floats]:
    """The model, its fitted values, and their covariance in the values' own units.

    A ``digital`` recorder has no replay amplifier to give a high-pass to.
    """
    covariance = refined.covariance.copy()
    np.fill_diagonal(covariance, np.maximum(np.diag(covariance), 0))
    assembly = _Assembly(covariance, source)
    high_passes = [term for term in refined.terms if term.family is HIGH_PASS]
    replayed = None
    if replay_corner_hz is not None:
        stated = HighPass(replay_corner_hz, provenance={"corner_hz": STATED})
        assembly.stages["replay"].append(stated)
    elif len(high_passes) > 1 and not digital:
        replayed = max(high_passes, key=lambda term: term.values)
    first_rows = np.cumsum([1, *(len(term.values) for term in refined.terms)]).tolist()
    placed = zip(refined.terms, first_rows, strict=False)
    for term, row in sorted(
        (pair for pair in placed if pair[0].family.stage is not Table),
        key=lambda pair: _place(pair[0]),
    ):
        if term is replayed:
            assembly.add_term(term, row, "replay", speed)
        else:
            assembly.add_term(term, row, "record", 1.0)
    if len(refined.table_hz):
        assembly.add_table(refined.table_hz, refined.table)
    if refined.inverted:
        assembly.stages["record" if digital else "replay"].append(Invert())
    own = covariance[np.ix_(assembly.rows, assembly.rows)]
    return (
        Chain(tuple(assembly.stages["record"]), tuple(assembly.stages["replay"]), speed),
        tuple(assembly.parameters),
        frozen(own * np.outer(assembly.derivatives, assembly.derivatives)),
    )
