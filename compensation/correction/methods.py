"""The response that each method of correction aims for, and what it may still leave wrong."""

from functools import partial

import numpy as np

from holterbench.chain.chain import Chain
from holterbench.chain.model_file import Model, as_model
from holterbench.chain.model_uncertainty import model_errors
from holterbench.chain.stages.rational import Shelf
from holterbench.compensation.correction.limits import (
    DEFAULT_LIMITS,
    METHODS,
    InverseLimits,
    Method,
)
from holterbench.signals.arguments import also_named
from holterbench.signals.arrays import Complexes, Floats
from holterbench.signals.dsp.kernel import ResponseFunction
from holterbench.signals.errors import InputError
from holterbench.signals.lineage import ResponseErrors
from holterbench.signals.response import REFERENCE_HZ

IWAO_NETWORK = Shelf(zero_hz=1 / (2 * np.pi * 0.4), pole_hz=1 / (2 * np.pi * 3.2))
"""(τ2/τ1)(1 + sτ1)/(1 + sτ2) with τ1 = 0.4 s and τ2 = 3.2 s (Iwao et al. 1989, equation 5)."""

_MAX_HIGH_GAIN = 3.0  # wide-band noise and notched-out mains lie above the reference frequency
_LIMITER_ORDER = 6  # a judgement: a gain of half the limit is then cut by under 0.2%

# These are judgements. benchmarks/coverage.py measures how often the intervals then hold.
_MIN_PASSED = 0.2
_NOTCH_WIDTH = 1.1  # as a ratio of frequencies
# What a method leaves undone is a bias of roughly known size, so 2 sd need only just exceed it.
_REMAINDER_SD = 0.7
_TIP_SD_S, _PQ_AND_ST_S = 0.012, (-0.065, 0.125)  # from the R wave


def method_response(
    chain: Chain, method: Method, limits: InverseLimits = DEFAULT_LIMITS
) -> ResponseFunction:
    """The filter that ``method`` puts after the recorder. Each restores an inverted polarity."""
    if method not in METHODS:
        raise InputError(f"unknown method {method!r}; the methods are {', '.join(METHODS)}")
    chain = chain.aligned()
    polarity = model_polarity(chain)

    def response(frequency_hz: Floats) -> Complexes:
        frequency_hz = np.maximum(frequency_hz, 1e-9)  # a high-pass has no phase at 0 Hz itself
        if method == "inverse":
            return _inverse(chain.response(frequency_hz), frequency_hz, limits)
        if method == "phase":
            return _conjugate_phase(chain.response(frequency_hz))
        if method == "iwao":
            return polarity * IWAO_NETWORK.response(frequency_hz)
        # Turned the right way round, a reversed replay has the replay side's phase negated.
        return polarity * _conjugate_phase(chain.side_response("replay", frequency_hz)) ** 2

    return response


def model_polarity(chain: Chain) -> float:
    """-1 if the recorder inverts, and otherwise 1."""
    return 1.0 if chain.aligned().response([REFERENCE_HZ])[0].real >= 0 else -1.0


def _conjugate_phase(values: Complexes) -> Complexes:
    return np.asarray(np.exp(-1j * np.angle(values)))


def _inverse(recorder: Complexes, frequency_hz: Floats, limits: InverseLimits) -> Complexes:
    """T(f) / H(f), where the zero-phase high-pass T = f⁴ / (f⁴ + (√2 − 1)·f_low⁴) is the target.

    The limits act on gain alone, because it is phase that moves the ST segment.
    """
    rise = (frequency_hz / limits.low_hz) ** 4
    target = rise / (rise + np.sqrt(2) - 1)
    octaves_above = np.log2(np.clip(frequency_hz / limits.high_hz, 1, 2))
    wanted = target / np.maximum(np.abs(recorder), 1e-12) ** (
        np.cos(np.pi / 2 * octaves_above) ** 2
    )
    high = 1 / (1 + (frequency_hz / REFERENCE_HZ) ** 4)
    max_gain = _MAX_HIGH_GAIN + (limits.max_gain - _MAX_HIGH_GAIN) * high
    return _limited(wanted, max_gain) * _conjugate_phase(recorder)


def _limited(gain: Floats, max_gain: Floats) -> Floats:
    """g / (1 + (g/k)^n), with k set so that it peaks at ``max_gain``.

    Like Tikhonov regularisation (n = 2) it falls to 0 where the recorder passes nothing, but
    it leaves the gains well below the limit alone.
    """
    n = _LIMITER_ORDER
    knee = max_gain * n / (n - 1) ** ((n - 1) / n)
    return np.asarray(gain / (1 + (gain / knee) ** n))


@also_named(model="chain")
def correction_errors(
    chain: Model, limits: InverseLimits = DEFAULT_LIMITS, *, method: Method = "inverse"
) -> ResponseErrors:
    """What a correction may leave wrong: the model's errors, and what the method leaves undone.

    Given frequencies in Hz, the result returns a row for each independent error, which is the
    relative change of the complex response at one standard deviation. A corrected lead carries its
    own, so `analyse_st` needs this only for samples that were filtered elsewhere.

    The true signal is never used. ST analysis finds its points on the corrected signal, so a pure
    lag costs it nothing. Validation measures at fixed instants, where a lag does count.
    """
    return partial(_errors, as_model(chain), method, limits)


def st_step_per_s(chain: Chain, method: Method, limits: InverseLimits) -> float:
    """The most that the correction raises ST against PQ, for each unit of area in every QRS."""
    period_s = np.array([[0.5], [0.8], [1.3]])
    frequency_hz = np.arange(1, 65) / period_s
    response = method_response(chain, method, limits)(frequency_hz.ravel()).reshape(3, -1)
    tip = np.exp(-2 * (np.pi * _TIP_SD_S * frequency_hz) ** 2)
    at_pq, at_st = (np.exp(2j * np.pi * frequency_hz * time_s) for time_s in _PQ_AND_ST_S)
    return round(
        float(np.abs((2 / period_s * response * tip * (at_st - at_pq)).real.sum(1)).max()), 3
    )


def both(first: ResponseErrors, second: ResponseErrors) -> ResponseErrors:
    """The errors of two corrections in a row."""
    return partial(_stacked, (first, second))


def _stacked(errors: tuple[ResponseErrors, ...], frequency_hz: Floats) -> Complexes:
    return np.vstack([each(frequency_hz) for each in errors])


def _errors(chain: Chain, method: Method, limits: InverseLimits, frequency_hz: Floats) -> Complexes:
    aligned, correcting = chain.aligned(), method_response(chain, method, limits)
    frequency_hz = np.maximum(frequency_hz, 1e-6)
    overall, above = (
        correcting(hz) * aligned.response(hz) for hz in (frequency_hz, frequency_hz * _NOTCH_WIDTH)
    )
    # The error is (1 - overall) / overall times the result. The floor keeps that finite.
    passed = np.maximum(np.abs(overall), _MIN_PASSED) * np.exp(1j * np.angle(overall))
    remainder = (1 - overall) / passed
    # What a notch removed is lost. The signal just below it stands in for it, at any phase.
    notched = (1 - np.abs(above)) * (frequency_hz > REFERENCE_HZ) / 2
    left = _REMAINDER_SD * np.array([remainder, notched, 1j * notched])
    return np.vstack([model_errors(chain, frequency_hz), left])
