"""A lag network as parts that can be bought, and as a SPICE netlist.

Each section is a non-inverting amplifier: RF and CF in parallel from the output to the inverting
input, and RG from there to ground. So τ2 = RF·CF and τ1 = (RF ∥ RG)·CF. The op-amp buffers both
ends, and the gain in the ECG's band is 1 whatever the parts' errors.
"""

import json
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from holterbench.compensation.compensator.network import LagNetwork, LagSection, StErrors, cost_uv
from holterbench.signals.errors import InputError

CAPACITOR_TOLERANCE = 0.05
INPUT_OHM = 1e6
SUPPLY_V = 12.0
SWING_V = 10.0
SIGNAL_PEAK_V = 4.0
"""The full output of the Medilog's replay amplifier."""
OP_AMP_OFFSET_MV = 1.0

_E6 = (10, 15, 22, 33, 47, 68)
_E24 = (*_E6, 11, 12, 13, 16, 18, 20, 24, 27, 30, 36, 39, 43, 51, 56, 62, 75, 82, 91)
_E96 = tuple(round(10 ** (step / 96) * 100) / 10 for step in range(96))
_SERIES = {"E24": (_E24, 0.05), "E96": (_E96, 0.01)}
_FILM_FARAD = (*(float(f"{value}e{power}") for power in range(-10, -6) for value in _E6), 1e-5)
# An op-amp cannot drive less resistance, and leakage matters with more. The second range is used
# if no capacitor suits the first.
_OHM_RANGES = ((4.7e3, 1e6), (2e3, 1e7))
_SWEEP_HZ = (0.001, 100.0)
_MAX_NAME_LENGTH = 120
_OP_AMP = """\
* A generic op-amp without rails or offset: gain 1e6, gain-bandwidth 3 MHz.
.subckt opamp plus minus output
G1 0 pole plus minus 1
R1 pole 0 1Meg
C1 pole 0 53.05n
E1 output 0 pole 0 1
.ends opamp"""


@dataclass(frozen=True)
class CircuitSection:
    """The timing parts of one op-amp stage."""

    rf_ohm: float
    rg_ohm: float
    cf_farad: float

    @property
    def replay_lag(self) -> LagSection:
        """The lag that these parts give, in replay time."""
        tau2_s = self.rf_ohm * self.cf_farad
        return LagSection(tau2_s / (1 + self.rf_ohm / self.rg_ohm), tau2_s)


@dataclass(frozen=True)
class CircuitPart:
    """One row of the parts list.

    ``reference`` is its designator, such as ``RF1``, and ``connection`` names the nodes that it
    joins. ``unit`` is ``ohm`` or ``F``. An op-amp has no value, unit or tolerance.
    """

    reference: str
    value: float | None
    unit: str
    tolerance_pct: float | None
    description: str
    connection: str


@dataclass(frozen=True)
class CompensatorCircuit:
    """A lag network as standard parts, to go after the replay amplifier.

    Its op-amp ``sections`` are in series, and are right only at the replay ``speed``. ``series`` is
    that of the resistors, ``E24`` or ``E96``.
    """

    sections: tuple[CircuitSection, ...]
    speed: float
    series: str

    @property
    def network(self) -> LagNetwork:
        """The network that the nominal parts give, in recording time."""
        return LagNetwork(tuple(s.replay_lag.faster(1 / self.speed) for s in self.sections))

    @property
    def resistor_tolerance(self) -> float:
        """The resistors' tolerance, as a fraction."""
        return _SERIES[self.series][1]

    @property
    def own_offset_mv(self) -> float:
        """The output offset if each op-amp has 1 mV of input offset and all add up."""
        offset_mv = 0.0
        for section in self.sections:
            offset_mv = (offset_mv + OP_AMP_OFFSET_MV) * section.replay_lag.dc_gain
        return offset_mv

    @property
    def most_input_offset_mv(self) -> float:
        """The largest DC offset at the input before a full-scale signal clips."""
        return (1000 * (SWING_V - SIGNAL_PEAK_V) - self.own_offset_mv) / self.network.dc_gain

    def nodes(self) -> Iterator[tuple[int, CircuitSection, str, str, str]]:
        """Each section's number and parts, and its input, inverting and output nodes."""
        ends = ["in", *(f"mid{n}" for n in range(1, len(self.sections))), "out"]
        for n, section in enumerate(self.sections, 1):
            yield n, section, ends[n - 1], f"fb{n}", ends[n]

    def parts(self) -> Iterator[CircuitPart]:
        """The parts list for one channel."""
        r_pct, c_pct = 100 * self.resistor_tolerance, 100 * CAPACITOR_TOLERANCE
        resistor = f"metal film resistor, {self.series}"
        op_amp = f"FET-input op-amp, unity-gain stable, offset up to {OP_AMP_OFFSET_MV:g} mV"
        yield CircuitPart("RIN", INPUT_OHM, "ohm", r_pct, resistor, "in to ground")
        for n, section, source, feedback, output in self.nodes():
            pins = f"non-inverting input: {source}; inverting input: {feedback}; output: {output}"
            across = f"{output} to {feedback}"
            yield CircuitPart(f"U{n}", None, "", None, op_amp, pins)
            yield CircuitPart(f"RF{n}", section.rf_ohm, "ohm", r_pct, resistor, across)
            yield CircuitPart(f"CF{n}", section.cf_farad, "F", c_pct, "film capacitor", across)
            yield CircuitPart(
                f"RG{n}", section.rg_ohm, "ohm", r_pct, resistor, f"{feedback} to ground"
            )
            for rail, volts in (("P", SUPPLY_V), ("N", -SUPPLY_V)):
                supply = f"U{n}'s {volts:+g} V pin to ground"
                yield CircuitPart(f"C{rail}{n}", 1e-7, "F", 20.0, "ceramic capacitor", supply)

    def as_built(
        self, random: np.random.Generator, capacitor_tolerance: float
    ) -> "CompensatorCircuit":
        """One random build: each part is drawn uniformly within its tolerance, a fraction."""
        spread = np.array([self.resistor_tolerance, self.resistor_tolerance, capacitor_tolerance])
        sections = (
            CircuitSection(
                *([s.rf_ohm, s.rg_ohm, s.cf_farad] * random.uniform(1 - spread, 1 + spread))
            )
            for s in self.sections
        )
        return replace(self, sections=tuple(sections))


def series_name(series: str) -> str:
    if series.upper() not in _SERIES:
        raise InputError(f"the series must be {' or '.join(_SERIES)}, not {series!r}")
    return series.upper()


def choose_parts(
    network: LagNetwork, errors: StErrors, *, speed: float, series: str, max_gain: float
) -> CompensatorCircuit:
    """Try the standard values on either side of the ideal ones, and keep the best for ST."""
    series = series_name(series)
    choices = [_candidates(lag.faster(speed), series) for lag in network.lags]
    circuits = (CompensatorCircuit(sections, speed, series) for sections in product(*choices))
    allowed = [circuit for circuit in circuits if circuit.network.dc_gain <= max_gain]
    if not allowed:
        raise InputError(
            f"no film capacitor and standard resistors give these time constants at ×{speed:g}. "
            "Check the replay speed"
        )
    return min(allowed, key=lambda circuit: cost_uv(errors, circuit.network))


def _candidates(lag: LagSection, series: str) -> list[CircuitSection]:
    """Sections built on the five smallest capacitors that keep both resistors in range."""
    for min_ohm, max_ohm in _OHM_RANGES:
        ideal = [
            (lag.tau2_s / farad, lag.tau2_s / farad / (lag.dc_gain - 1), farad)
            for farad in _FILM_FARAD
        ]
        fitting = [row for row in ideal if min_ohm <= min(row[:2]) and max(row[:2]) <= max_ohm]
        if fitting:
            return [
                CircuitSection(rf_ohm, rg_ohm, farad)
                for rf, rg, farad in fitting[:5]
                for rf_ohm, rg_ohm in product(_neighbours(rf, series), _neighbours(rg, series))
            ]
    return []


def _neighbours(ohm: float, series: str) -> tuple[float, float]:
    power = math.floor(math.log10(ohm)) - 1
    values = [float(f"{v}e{p}") for p in (power - 1, power, power + 1) for v in _SERIES[series][0]]
    return max(v for v in values if v <= ohm), min(v for v in values if v > ohm)


def prefixed(value: float) -> tuple[str, str]:
    """4700 as ("4.7", "k")."""
    step = min(max(math.floor(math.log10(value) / 3 + 1e-9), -4), 2)
    return f"{value / 1000.0**step:.4g}", ("p", "n", "u", "m", "", "k", "M")[step + 4]


def netlist(circuit: CompensatorCircuit, recorder_name: str) -> str:
    """A netlist for ``ngspice -b``, which prints gain and phase against replay frequency."""
    low_hz, high_hz = (hz * circuit.speed for hz in _SWEEP_HZ)
    lines = [
        "* holterbench lag compensator",
        # Quoted and escaped, so that no name can end the comment or continue it.
        f"* Recorder: {json.dumps(recorder_name[:_MAX_NAME_LENGTH])}",
        f"* Frequencies are in replay time: divide by {circuit.speed:g} for recording time.",
        "VIN in 0 DC 0 AC 1",
        f"RIN in 0 {_spice_value(INPUT_OHM)}",
    ]
    for n, section, source, feedback, output in circuit.nodes():
        lag = section.replay_lag
        lines += [
            f"* Section {n}: tau1 = {lag.tau1_s:.4g} s, tau2 = {lag.tau2_s:.4g} s",
            f"XU{n} {source} {feedback} {output} opamp",
            f"RF{n} {output} {feedback} {_spice_value(section.rf_ohm)}",
            f"CF{n} {output} {feedback} {_spice_value(section.cf_farad)}",
            f"RG{n} {feedback} 0 {_spice_value(section.rg_ohm)}",
        ]
    lines += [
        _OP_AMP,
        f".ac dec 20 {low_hz:g} {high_hz:g}",
        "* ngspice prints the phase in radians.",
        ".print ac vm(out) vp(out)",
        ".end",
    ]
    return "\n".join(lines) + "\n"


def _spice_value(value: float) -> str:
    digits, prefix = prefixed(value)
    return digits + ("Meg" if prefix == "M" else prefix)  # SPICE reads M as milli
