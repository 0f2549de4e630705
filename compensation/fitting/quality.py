"""How well a model meets the points, and what the user should be told about it.

A fit is poor if:

- the residuals exceed 5% or 3° rms, overall or within 0.5-10 Hz;
- they exceed 3 times the stated uncertainty, and 0.5% or 0.3°;
- the model misses 3 points in a row, or more than 15% of them;
- the points do not cover 0.5-10 Hz, on which ST level depends;
- the phase is the same at every point, though the gain varies. If digital filters of linear phase
  explain that gain, it is only a caution;
- the table fits far better with its phase reversed or in radians, or its gain in decibels or upside
  down;
- the pass band is so high that the frequencies seem to be in rad/s or in replay time.
"""

from dataclasses import dataclass

import numpy as np

from holterbench.compensation.fitting.refinement import OUTLIER_SD
from holterbench.compensation.identification.solution import Solution
from holterbench.compensation.identification.terms import DELAY
from holterbench.signals.arrays import Bools, Floats, runs
from holterbench.signals.cautions import Caution
from holterbench.signals.response import REFERENCE_HZ

ST_BAND_HZ = (0.5, 10.0)
"""Where gain and phase decide the ST level."""

# These are judgements, checked on benchmarks/fit_corpus.py.
# Each pair is for ln(gain), and for phase in radians.
_LARGEST_NOISE = (0.05, np.radians(3.0))
_LARGEST_EXCESS = 3.0  # times the stated uncertainty
_HARMLESS = (0.005, np.radians(0.3))
_MAX_OUTLIER_SHARE = 0.15
_WIDEST_GAP = 0.7  # decades
_HARDLY_FALLEN = 0.85
_ROWS = (("gain", 100.0, "%"), ("phase", float(np.degrees(1.0)), "°"))


@dataclass(frozen=True, eq=False)
class Quality:
    """How well the points are met. ``rms`` is of ln(gain) and of radians, outliers aside."""

    outlier: Bools
    rms: Floats
    reduced_chi_square: float
    faults: tuple[Caution, ...]
    cautions: tuple[Caution, ...]


def judge(
    frequency_hz: Floats, residual: Floats, noise: Floats, stated: list[Floats | None], fitted: int
) -> Quality:
    """``residual`` and ``noise`` have a row for ln(gain) and one for phase in radians."""
    stray = np.abs(residual) > np.maximum(OUTLIER_SD * noise, np.array(_HARMLESS)[:, None])
    outlier = stray.any(axis=0)
    kept = ~outlier if not outlier.all() else outlier
    rms = np.sqrt(np.mean(residual[:, kept] ** 2, axis=1))
    faults = []
    for row, sd in enumerate(stated):
        own_sd = (noise[row] if sd is None else sd)[kept]
        faults += _scatter(row, frequency_hz[kept], residual[row, kept], own_sd, sd is not None)
    longest = max(runs(outlier).tolist(), key=lambda run: run[1] - run[0], default=[0, 0])
    cautions = []
    if longest[1] - longest[0] >= 3:
        where = _span(frequency_hz[slice(*longest)])
        missed = f"the model misses {longest[1] - longest[0]} points in a row {where}"
        faults.append(Caution("misfit", f"{missed}. Measure there again, at more frequencies"))
    elif outlier.mean() > _MAX_OUTLIER_SHARE and outlier.sum() > 2:
        missed = f"the model misses {outlier.sum()} points {_span(frequency_hz[outlier])}"
        faults.append(Caution("misfit", f"{missed}. Look for interference, and measure again"))
    elif outlier.any():
        listed = ", ".join(f"{hz:.3g}" for hz in frequency_hz[outlier][:6])
        listed += ", ..." if outlier.sum() > 6 else ""
        text = (
            f"the points at {listed} Hz were left out as outliers. A narrow peak or notch looks "
            "the same, so measure there again"
        )
        cautions.append(Caution("outliers", text))
    squares = [
        (residual[row, kept] / sd[kept]) ** 2 for row, sd in enumerate(stated) if sd is not None
    ]
    freedom = len(squares) * (kept.sum() - fitted / 2)
    chi_square = float(np.sum(squares) / freedom) if freedom > 0 else np.nan
    return Quality(outlier, rms, chi_square, tuple(faults), tuple(cautions))


def is_close(found: Solution) -> bool:
    """Whether nine points in ten are met well enough to correct an ECG by."""
    residual = found.at.residual.reshape(2, -1)
    return bool((np.percentile(np.abs(residual), 90, axis=1) < _LARGEST_NOISE).all())


def hides_lag(found: Solution, top_hz: float) -> bool:
    """Whether the points stop so far below any low-pass that its lag is in the model's delay."""
    top, reference = found.log_response(np.array([top_hz, REFERENCE_HZ]))[0].real
    delayed = any(term.family is DELAY for term in found.terms)
    return delayed and bool(np.exp(top - reference) > _HARDLY_FALLEN)


def hidden_lag_caution(top_hz: float) -> Caution:
    return Caution(
        "lag-uncertain",
        f"the gain has hardly fallen by {top_hz:.3g} Hz, so a low-pass's lag cannot be told from "
        "the delay, and corrected beats may lie a few ms off. Measure to a higher frequency",
    )


def _scatter(
    row: int, frequency_hz: Floats, residual: Floats, sd: Floats, is_stated: bool
) -> list[Caution]:
    """The fault, if gain (row 0) or phase (row 1) strays too far from the model."""
    name, factor, unit = _ROWS[row]
    weight = sd**-2
    typical = np.sqrt(np.average(residual**2, weights=weight))
    in_st_band = (frequency_hz >= ST_BAND_HZ[0]) & (frequency_hz <= ST_BAND_HZ[1])
    excess = np.sqrt(np.mean(weight * residual**2))
    if in_st_band.any():
        typical = max(typical, np.sqrt(np.mean(residual[in_st_band] ** 2)))
    if typical > _LARGEST_NOISE[row]:
        why = "too much to correct an ECG by"
    elif is_stated and excess > _LARGEST_EXCESS and typical > _HARMLESS[row]:
        why = f"{excess:.1f} times its stated uncertainty"
    else:
        return []
    worst = np.argmax(weight * residual**2)
    miss = residual[worst] if row else np.expm1(residual[worst])
    text = (
        f"the {name} strays from the model by {typical * factor:.1f}{unit} rms, which is {why}. "
        f"The worst point is at {frequency_hz[worst]:.3g} Hz, and is out by "
        f"{miss * factor:+.1f}{unit}. Measure again, and check that the recorder is linear"
    )
    return [Caution("misfit", text)]


def coverage_faults(frequency_hz: Floats) -> list[Caution]:
    """The fault, if the points miss part of ST's band. Those in a stop band count as measured."""
    low, high = ST_BAND_HZ
    covered = np.diff(np.log10(np.clip(frequency_hz, low, high)))
    if frequency_hz[0] > low * 1.05 or frequency_hz[-1] < high / 1.05:
        found = f"the points lie {_span(frequency_hz)}"
    elif covered.max() > _WIDEST_GAP:
        found = f"there is no point {_span(frequency_hz[covered.argmax() :][:2])}"
    else:
        return []
    text = f"{found}, but ST level depends on {low}-{high:g} Hz. Measure all of that band"
    return [Caution("st-band-not-measured", text)]


def _span(frequency_hz: Floats) -> str:
    return f"between {frequency_hz[0]:.3g} and {frequency_hz[-1]:.3g} Hz"
