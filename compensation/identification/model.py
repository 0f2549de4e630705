"""A posterior turned into a recorder model, with its uncertainty and its values' covariance."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from holterbench.chain.chain import Chain, Side
from holterbench.chain.provenance import STATED, Provenance
from holterbench.chain.stages.formulas import TOP_OF_BAND
from holterbench.chain.stages.nonrational import Table
from holterbench.chain.stages.rational import HighPass, Invert, Notch
from holterbench.chain.stages.stage import Stage
from holterbench.compensation.identification.posterior import Posterior, principal_modes
from holterbench.compensation.identification.ripples import ripple_knots_hz
from holterbench.compensation.identification.solution import Changes, Solution
from holterbench.compensation.identification.terms import DELAY, FAMILIES, HIGH_PASS, Term
from holterbench.signals.arrays import Complexes, Floats, frozen

_SIDES_NOTE = "a forward replay cannot tell record side from replay side"
_ERROR_HZ = np.geomspace(0.01, 1000, 61)
_ABOUT_A_NOTCH = 1 + np.array([-0.1, -0.04, -0.015, 0.015, 0.04, 0.1])


@dataclass(frozen=True)
class FittedValue:
    """A fitted number, which stands at ``getattr(model, side)[stage].values[name]``.

    If that is a table's column, ``element`` is the row.
    """

    side: Side
    stage: int
    name: str
    value: float
    element: int | None = None


@dataclass(frozen=True, eq=False)
class FittedModel:
    """A model, the data's ``gain`` at 10 Hz, and its values' covariance in their own units."""

    model: Chain
    gain: float
    parameters: tuple[FittedValue, ...]
    covariance: Floats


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
                source = f"{self.source}; its side is assumed, since {_SIDES_NOTE}"
                provenance["corner_hz"] = replace(provenance["corner_hz"], source=source)
            self.stages[side].append(family.stage(**values, provenance=provenance))

    def add_table(self, frequency_hz: Floats, table: Complexes) -> None:
        gain, phase_deg = np.exp(table.real).tolist(), np.degrees(table.imag).tolist()
        first_row = len(self.covariance) - 2 * len(table)
        for at, value in enumerate(gain):
            self.note("record", "gain", value, first_row + at, value, at)
        for at, value in enumerate(phase_deg):
            self.note("record", "phase_deg", value, first_row + len(gain) + at, 180 / math.pi, at)
        sd = np.sqrt(np.diag(self.covariance)[first_row:]).reshape(2, -1)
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


def _table(found: Solution) -> tuple[Floats, Complexes, Floats]:
    """Knots, ln H and its Jacobian, for the smooth shapes and the terms that have no stage."""
    tabled = [term for term in found.terms if term.family.stage is Table]
    knots_hz = found.shapes.knots_hz
    if tabled:
        knots_hz = np.union1d(knots_hz, ripple_knots_hz(tabled, found.likelihood.frequency_hz))
        knots_hz = knots_hz[np.diff(np.log(knots_hz), prepend=-np.inf) > 1e-3]
    table, jacobian = found.log_response(knots_hz, tabled.__contains__)
    if len(knots_hz):  # a table's ends extend without limit, and there is no phase at 0 Hz
        table.imag[[0, -1]], jacobian.imag[:, [0, -1]] = 0, 0
    return knots_hz, table, np.hstack([jacobian.real, jacobian.imag])


def _error_grid_hz(found: Solution, knots_hz: Floats) -> Floats:
    notches = [np.exp(t.log_hz) * _ABOUT_A_NOTCH for t in found.terms if t.family.stage is Notch]
    every = np.concatenate([_ERROR_HZ, knots_hz[:: 1 + len(knots_hz) // 60], *notches])
    return np.unique([float(f"{hz:.3g}") for hz in every])


def build_model(
    posterior: Posterior,
    *,
    name: str,
    source: str,
    description: str,
    band_hz: tuple[float, float],
    speed: float = 1.0,
    tape: bool = True,
    inverted: bool = False,
    replay_corner_hz: float | None = None,
    also_uncertain: Iterable[Changes] = (),
) -> FittedModel:
    """Make the model of the best solution. Only a ``tape`` recorder gets a replay side.

    ``source`` goes into each value's provenance. The data were turned over before the fit if
    ``inverted``, and ``replay_corner_hz`` is a known high-pass that was taken out of them.
    ``also_uncertain`` gives errors that the fit cannot see.
    """
    found = posterior.best
    knots_hz, table, by_values = _table(found)
    change = np.hstack([np.eye(len(found.values)), by_values])
    covariance = change.T @ found.covariance @ change
    np.fill_diagonal(covariance, np.maximum(np.diag(covariance), 0))
    assembly = _Assembly(covariance, source)
    high_passes = [term for term in found.terms if term.family is HIGH_PASS]
    replayed = None
    if replay_corner_hz is not None:
        stated = HighPass(replay_corner_hz, provenance={"corner_hz": STATED})
        assembly.stages["replay"].append(stated)
    elif len(high_passes) > 1 and tape:
        replayed = max(high_passes, key=lambda term: term.values)
    first_rows = np.cumsum([found.nuisance_count, *(len(t.values) for t in found.terms)]).tolist()
    for term, row in sorted(zip(found.terms, first_rows, strict=False), key=lambda p: _place(p[0])):
        if term is replayed:
            assembly.add_term(term, row, "replay", speed)
        elif term.family.stage is not Table:
            assembly.add_term(term, row, "record", 1.0)
    if len(knots_hz):
        assembly.add_table(knots_hz, table)
    if found.inverted != inverted:
        assembly.stages["replay" if tape else "record"].append(Invert())

    hz = _error_grid_hz(found, knots_hz)
    modes = np.vstack([errors(hz) for errors in (posterior.error_modes, *also_uncertain)])
    model = Chain(
        tuple(assembly.stages["record"]),
        tuple(assembly.stages["replay"]),
        speed,
        name=name,
        description=description
        + (f" Each stage's side is assumed: {_SIDES_NOTE}." if tape else ""),
        speed_provenance=Provenance("assumed", "the recording's own, which it cannot measure"),
        valid_band_hz=band_hz,
        uncertainty=principal_modes(modes, hz, speed),
    )
    own = covariance[np.ix_(assembly.rows, assembly.rows)]
    return FittedModel(
        model,
        float(np.exp(found.values[0])) * model.reference_gain,
        tuple(assembly.parameters),
        frozen(own * np.outer(assembly.derivatives, assembly.derivatives)),
    )


def lag_error(sd_s: float) -> Changes:
    """An unknown lag, for ``also_uncertain``."""
    return lambda hz: np.asarray(2j * np.pi * sd_s * hz[None], complex)
