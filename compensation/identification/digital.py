"""The filters of digital recorders, as families for a fit to choose among."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from scipy.signal import buttap

from holterbench.chain.stages import digital, formulas
from holterbench.chain.stages.stage import Stage
from holterbench.compensation.identification.terms import (
    Family,
    Setting,
    cascade,
    differentiated,
    sections_of,
)

_FLOOR = 1e-9  # keeps the logarithm finite at a zero of transmission
_UNKNOWN_KIND_PENALTY = 6.0  # so that noise alone makes no recorder digital; see benchmarks/fit.py
_LOW = Setting("corner_hz", 0.4, 0.1, per_decade=10, usual=(0.5, 1.5))
_HIGH = Setting("corner_hz", 30, 1.6, per_decade=12, usual=(50, 1))
_RATE = Setting("rate_hz", 80, 8000, (128, 200, 250, 360, 500, 1000), usual=(300, 1))
_WINDOW = Setting("window_s", 0.1, 12, tuple(0.15 * 1.04**n for n in range(110)), usual=(1, 1.5))
_LAG = Setting("lag_windows", 0.4, 0.6, (0.5,), usual=(0.5, 0.05))
_LONG = Setting("length_s", 0.3, 30, tuple(0.7 * 1.3**n for n in range(12)), usual=(3, 1.5))
_SHORT = Setting("length_s", 0.01, 12, tuple(0.03 * 2**n for n in range(8)), usual=(0.2, 1.5))
_SMOOTHING = Setting("window_s", 0.002, 0.06, tuple(0.004 * 1.1**n for n in range(28)))
_ANY_WINDOW = (
    Setting("cosine_1", 0.01, 0.6, (0.47,), usual=(0.45, 1)),
    Setting("cosine_2", 0.001, 0.2, (0.03,), usual=(0.02, 2)),
)


def _family(
    stage: type[Stage], formula: Callable[..., Any], *settings: Setting, **fixed: float
) -> Family:
    curve = differentiated(lambda hz, *values: formula(hz, *values, **fixed) + _FLOOR)
    return Family(stage, curve, settings, fixed=fixed)


_baseline = partial(_family, digital.MovingAverageBaseline, formulas.moving_average_baseline)
_fir_high = partial(_family, digital.FirHighPass, formulas.fir_high_pass, _LOW, _LONG)
_fir_low = partial(_family, digital.FirLowPass, formulas.fir_low_pass, _HIGH, _SHORT)
_two_way_high = partial(_family, digital.ZeroPhaseHighPass, formulas.zero_phase_high_pass, _LOW)
_two_way_low = partial(
    _family, digital.ZeroPhaseLowPass, formulas.zero_phase_low_pass, _HIGH, _RATE
)
_iir = differentiated(formulas.iir_low_pass)


def _butterworth(order: int) -> Family:
    """Its penalty gives a tie to a linear-phase filter, whose correction moves no beat."""
    sections = sections_of(buttap(order))
    curve = partial(cascade, _iir, sections)
    return Family(digital.IirLowPass, curve, (_HIGH, _RATE), 4.0, sections, "Butterworth")


DIGITAL = (
    *(_baseline(_WINDOW, passes=passes) for passes in (1, 2, 3)),
    _baseline(_WINDOW, _LAG),
    _fir_high(**digital.HAMMING),
    _fir_high(**digital.HAMMING, dc_gain=0.0),
    _fir_high(*_ANY_WINDOW),
    _fir_high(*_ANY_WINDOW, dc_gain=0.0),
    *(_two_way_high(order=order) for order in (1, 2, 3, 4, 5)),
    _family(digital.MovingAverage, formulas.moving_average, _SMOOTHING, _RATE),
    _fir_low(**digital.HAMMING),
    _fir_low(*_ANY_WINDOW),
    *(_two_way_low(order=order) for order in (1, 2, 3, 4, 5, 6)),
    *(_butterworth(order) for order in (1, 2, 3, 4, 5, 6, 8)),
)


def digital_families(rate_hz: float | None, top_hz: float) -> tuple[Family, ...]:
    """The families for this sample rate or, with none, for any rate that can carry ``top_hz``.

    A filter may run faster than the rate at which samples are stored, but not slower.
    """
    if rate_hz is None:
        rate, penalty = replace(_RATE, low=min(2 * top_hz, _RATE.high)), _UNKNOWN_KIND_PENALTY
    else:
        starts = (rate_hz, 1.4 * rate_hz, 2 * rate_hz, 4 * rate_hz)
        rate, penalty = Setting("rate_hz", rate_hz, 64 * rate_hz, starts, usual=(rate_hz, 1)), 0.0
    return tuple(
        replace(
            family,
            settings=tuple(rate if setting is _RATE else setting for setting in family.settings),
            penalty=family.penalty + penalty,
        )
        for family in DIGITAL
    )


PERHAPS_DIGITAL = digital_families(None, _RATE.low / 2)
"""The families for a recorder whose kind and sample rate are both unknown."""
