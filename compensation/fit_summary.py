"""A fit's result as plain data and as text."""

import math
from typing import Any

from holterbench.chain.irrational import Table
from holterbench.chain.stage import Stage
from holterbench.compensation.fitting import FitResult


def summary(result: FitResult) -> dict[str, Any]:
    return {
        "poor": result.poor,
        "warnings": result.warnings,
        "points": len(result.measured),
        "valid_band_hz": result.model.valid_band_hz,
        "overall_gain": result.overall_gain,
        "gain_rms_pct": result.gain_rms_pct,
        "phase_rms_deg": result.phase_rms_deg,
        "reduced_chi_square": result.reduced_chi_square,
        "stages": [
            {
                "side": side,
                "kind": stage.kind,
                "values": _stated(stage),
                "sd": {name: stage.provenance_of(name).sd for name in _stated(stage)},
            }
            for side, stage in result.model.stages()
        ],
        "residuals": {
            "frequency_hz": result.measured.frequency_hz,
            "gain_pct": result.gain_residual_pct,
            "phase_deg": result.phase_residual_deg,
            "outlier": result.outlier,
        },
    }


def summary_text(result: FitResult) -> str:
    low_hz, high_hz = result.measured.band_hz
    goodness = (
        f"Residuals: {result.gain_rms_pct:.2f}% in gain, {result.phase_rms_deg:.2f}° in phase"
    )
    if math.isfinite(result.reduced_chi_square):
        goodness += f", reduced chi-square {result.reduced_chi_square:.2f}"
    return "\n".join(
        [
            f"{'POOR fit' if result.poor else 'Good fit'} to {len(result.measured)} points, "
            f"{low_hz:.3g}-{high_hz:.3g} Hz",
            goodness,
            *(
                f"  {side:<7} {stage.kind:<13} {_values_text(stage)}".rstrip()
                for side, stage in result.model.stages()
            ),
        ]
    )


def _stated(stage: Stage) -> dict[str, Any]:
    return {name: value for name, value in stage.values.items() if value is not None}


def _values_text(stage: Stage) -> str:
    if isinstance(stage, Table):
        gain_pct = 100 * max(abs(gain - 1) for gain in stage.gain)
        phase_deg = max(map(abs, stage.phase_deg))
        return f"{len(stage.gain)} rows, up to {gain_pct:.1f}% and {phase_deg:.1f}°"
    parts = []
    for name, value in _stated(stage).items():
        sd = stage.provenance_of(name).sd
        parts.append(f"{name} {value:.4g}" + (" (assumed)" if sd is None else f" ± {sd:.2g}"))
    return ", ".join(parts)
