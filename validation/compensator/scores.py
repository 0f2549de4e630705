"""How well a lag network does: its ST errors, with nominal parts and in random builds."""

from dataclasses import dataclass

import numpy as np

from holterbench.compensation.compensator.circuit import CompensatorCircuit
from holterbench.compensation.compensator.network import LagNetwork
from holterbench.signals.arrays import Floats, frozen
from holterbench.validation.compensator.st_levels import TuningLeads

BUILDS = 1000


@dataclass(frozen=True)
class StErrorStatistics:
    """The size of the error of a lead's mean ST level, over all leads at J, J+60 and J+80 ms."""

    rms_uv: float
    p95_uv: float
    worst_uv: float


@dataclass(frozen=True)
class NetworkScore:
    """The ST error that a recorder and a network leave.

    The target is a 0.05 Hz electrocardiograph with the recorder's high-frequency roll-off, and the
    truth is the undistorted ECG.
    """

    against_target: StErrorStatistics
    against_true: StErrorStatistics


@dataclass(frozen=True, eq=False)
class ToleranceAnalysis:
    """A Monte Carlo analysis of the parts' tolerances.

    ``worst_uv`` is each random build's worst ST error against the target. ``shift_uv`` is the most
    that it moves any level from where nominal parts put it.
    """

    resistor_pct: float
    capacitor_pct: float
    worst_uv: Floats
    shift_uv: Floats

    def __repr__(self) -> str:
        tolerances = f"resistors {self.resistor_pct:g}%, capacitors {self.capacitor_pct:g}%"
        return f"<ToleranceAnalysis: {len(self.worst_uv)} builds, {tolerances}>"

    def summary(self) -> dict[str, float]:
        """The tolerances and the percentiles over builds, ready for JSON."""
        return {
            "resistor_pct": self.resistor_pct,
            "capacitor_pct": self.capacitor_pct,
            "builds": len(self.worst_uv),
            "median_worst_uv": float(np.median(self.worst_uv)),
            "p95_worst_uv": float(np.percentile(self.worst_uv, 95)),
            "max_worst_uv": float(self.worst_uv.max()),
            "p95_shift_uv": float(np.percentile(self.shift_uv, 95)),
        }


def error_statistics(errors_uv: Floats) -> StErrorStatistics:
    size = np.abs(errors_uv)
    rms_uv = float(np.sqrt(np.mean(size**2)))
    return StErrorStatistics(rms_uv, float(np.percentile(size, 95)), float(size.max()))


def score_network(leads: TuningLeads, network: LagNetwork) -> NetworkScore:
    return NetworkScore(
        error_statistics(leads.against_target_uv(network)),
        error_statistics(leads.against_true_uv(network)),
    )


def tolerance_analysis(
    leads: TuningLeads, circuit: CompensatorCircuit, capacitor_tolerance: float, seed: int
) -> ToleranceAnalysis:
    random = np.random.default_rng(seed)
    builds = (circuit.as_built(random, capacitor_tolerance) for _ in range(BUILDS))
    errors_uv = np.array([leads.against_target_uv(build.network) for build in builds])
    shifts_uv = errors_uv - leads.against_target_uv(circuit.network)
    return ToleranceAnalysis(
        100 * circuit.resistor_tolerance,
        100 * capacitor_tolerance,
        frozen(np.abs(errors_uv).max(axis=(1, 2))),
        frozen(np.abs(shifts_uv).max(axis=(1, 2))),
    )
