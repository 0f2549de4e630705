"""Iwao's lag network, what it should imitate, and the search for its time constants."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares

from holterbench.chain.chain import Chain
from holterbench.chain.stages.rational import HighPass, Shelf
from holterbench.compensation.correction.methods import model_polarity
from holterbench.signals.arrays import Complexes, Floats
from holterbench.signals.errors import InputError
from holterbench.signals.response import REFERENCE_HZ

# These are judgements. benchmarks/compensator.py scores the networks that they give.
_POLE_RANGE_HZ = (0.005, 5.0)
_STARTING_POLES_HZ = (0.02, 0.3)
_MIN_SECTION_GAIN = 1.05
_GAIN_PENALTY_EXPONENT = 0.15  # twice the gain must take a tenth off the error
_MIN_IMPROVEMENT_UV = 0.5  # a second section must gain this much

ELECTROCARDIOGRAPH = Chain((HighPass(0.05),))

_MIDDLE_HZ = np.geomspace(5.0, 20.0, 61)
# Powers of frequency in the log gain and in the phase. The negative ones are the low end's tails.
_GAIN_POWERS = np.array([-2, 0, 2, 4])
_PHASE_POWERS = np.array([-3, -1, 1, 3, 5])


@dataclass(frozen=True)
class LagSection:
    """A first-order lag, (τ2/τ1)(1 + sτ1)/(1 + sτ2): equation 5 of Iwao et al. 1989."""

    tau1_s: float
    tau2_s: float

    @property
    def dc_gain(self) -> float:
        """The gain at DC, τ2/τ1. At high frequencies the gain is 1."""
        return self.tau2_s / self.tau1_s

    def faster(self, speed: float) -> "LagSection":
        """The same lag for a signal that runs ``speed`` times faster."""
        return LagSection(self.tau1_s / speed, self.tau2_s / speed)

    def shelf(self) -> Shelf:
        """The lag as a stage of a recorder model."""
        return Shelf(1 / (2 * math.pi * self.tau1_s), 1 / (2 * math.pi * self.tau2_s))


@dataclass(frozen=True)
class LagNetwork:
    """Lag sections in series, in recording time. With none, it is a plain wire."""

    lags: tuple[LagSection, ...] = ()

    @property
    def dc_gain(self) -> float:
        """The gain at DC."""
        return math.prod(lag.dc_gain for lag in self.lags)

    def response(self, frequency_hz: Floats) -> Complexes:
        """The complex response at frequencies of recording time. It tends to 1 at high ones."""
        value = np.ones(np.shape(frequency_hz), dtype=np.complex128)
        for lag in self.lags:
            value *= lag.shelf().response(frequency_hz)
        return value


StErrors = Callable[[LagNetwork], Floats]
"""The ST errors, in µV, that a network leaves."""


def cost_uv(errors: StErrors, network: LagNetwork) -> float:
    return float(np.linalg.norm(_penalised(errors, network)))


def tune_network(errors: StErrors, order: int, max_gain: float) -> LagNetwork:
    """The network of least cost, with fewer than ``order`` sections if that does as well."""
    if order not in (1, 2):
        raise InputError(f"the order must be 1 or 2, not {order}")
    if not 2 <= max_gain <= 100:
        raise InputError(f"the network's gain limit must be from 2 to 100, not {max_gain:g}")
    first = _tuned(errors, 1, max_gain)
    if order == 1:
        return first
    second = _tuned(errors, 2, max_gain)
    return (
        first if cost_uv(errors, first) - cost_uv(errors, second) < _MIN_IMPROVEMENT_UV else second
    )


def _penalised(errors: StErrors, network: LagNetwork) -> Floats:
    """Residuals whose norm is the rms error times ``dc_gain ** 0.15``.

    ST depends mostly on the distance from pole to zero. Without the penalty, the search would
    choose a slower pole, and much more slow noise, for a tiny fall in error. The penalty is a
    factor, so it does not move an exact solution.
    """
    errors_uv = errors(network).ravel()
    return np.asarray(
        errors_uv * network.dc_gain**_GAIN_PENALTY_EXPONENT / math.sqrt(errors_uv.size)
    )


def _tuned(errors: StErrors, order: int, max_gain: float) -> LagNetwork:
    def network(values: Floats) -> LagNetwork:
        """Each section has a log pole, and takes a share of the log gain that is still free."""
        free = math.log(max_gain / _MIN_SECTION_GAIN**order)
        lags = []
        for log_pole_hz, share in values.reshape(order, 2).tolist():
            tau2_s = 1 / (2 * math.pi * math.exp(log_pole_hz))
            lags.append(LagSection(tau2_s / (_MIN_SECTION_GAIN * math.exp(share * free)), tau2_s))
            free *= 1 - share
        return LagNetwork(tuple(sorted(lags, key=lambda lag: lag.tau1_s)))

    low, high = (np.tile([math.log(hz), end], order) for end, hz in enumerate(_POLE_RANGE_HZ))
    starts = [
        np.array([math.log(pole_hz), 0.5, math.log(0.05), 0.8][: 2 * order])
        for pole_hz in _STARTING_POLES_HZ
    ]
    found = [
        least_squares(
            lambda v: _penalised(errors, network(v)), start, bounds=(low, high), ftol=1e-6
        )
        for start in starts
    ]
    return network(min(found, key=lambda result: result.cost).x)


def upright_response(recorder: Chain, frequency_hz: Floats) -> Complexes:
    """The response without its delay or inversion, which the network does not correct."""
    return recorder.aligned().response(frequency_hz) * model_polarity(recorder)


def target_response(recorder: Chain, frequency_hz: Floats) -> Complexes:
    """A 0.05 Hz electrocardiograph with the recorder's own high-frequency roll-off.

    A lag network cannot mend the roll-off, which smears the QRS into the J point. If that counted
    as error, the tuning would bend the low end to offset it, and would suit only one shape of QRS.
    """
    return ELECTROCARDIOGRAPH.response(frequency_hz) * _high_end(recorder, frequency_hz)


def _high_end(recorder: Chain, frequency_hz: Floats) -> Complexes:
    """The recorder's response without its low-frequency part.

    Over 5-20 Hz, ln H is fitted by least squares with a Laurent series in f. The negative powers
    are the tails of high-passes, and the others are the onset of the roll-off. Below 10 Hz the
    result is the sum of those others. Above, it is the true response less the negative powers.
    """
    middle = upright_response(recorder, _MIDDLE_HZ)
    phase = np.unwrap(np.angle(middle))
    phase -= 2 * np.pi * np.round(np.interp(REFERENCE_HZ, _MIDDLE_HZ, phase) / (2 * np.pi))
    ratio = frequency_hz / REFERENCE_HZ
    below = ratio < 1
    log_value = np.zeros(len(ratio), dtype=np.complex128)
    log_gain = np.log(np.maximum(np.abs(middle), 1e-9))
    for powers, values, unit in ((_GAIN_POWERS, log_gain, 1), (_PHASE_POWERS, phase, 1j)):
        terms = np.linalg.lstsq((_MIDDLE_HZ[:, None] / REFERENCE_HZ) ** powers, values)[0]
        low = powers < 0
        log_value[below] += unit * ratio[below, None] ** powers[~low] @ terms[~low]
        log_value[~below] -= unit * ratio[~below, None] ** powers[low] @ terms[low]
        if unit == 1:
            log_value += terms[low].sum()  # keeps the gain at 10 Hz at 1
    return np.asarray(
        np.exp(log_value) * np.where(below, 1, upright_response(recorder, frequency_hz))
    )
