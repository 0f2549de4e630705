"""What may still be wrong with an ECG once it has been corrected.

The true signal is never used. ST analysis finds its points on the corrected signal, so a pure lag
costs it nothing; validation measures at fixed instants, where it does.
"""

from functools import partial

import numpy as np

from holterbench.chain.chain import Chain
from holterbench.chain.model_file import Model, as_model
from holterbench.chain.model_uncertainty import model_errors
from holterbench.compensation.correction.limits import DEFAULT_LIMITS, InverseLimits, Method
from holterbench.compensation.correction.methods import method_response
from holterbench.signals.arguments import also_named
from holterbench.signals.arrays import Complexes, Floats
from holterbench.signals.lineage import ResponseErrors
from holterbench.signals.response import REFERENCE_HZ

# These are judgements. benchmarks/coverage.py measures how often the intervals then hold.
_MIN_PASSED = 0.2
_NOTCH_WIDTH = 1.1  # as a ratio of frequencies
# What a method leaves undone is a bias of roughly known size, so 2 sd need only just exceed it.
_REMAINDER_SD = 0.7
_TIP_SD_S, _PQ_AND_ST_S = 0.012, (-0.065, 0.125)  # from the R wave


@also_named(model="chain")
def correction_errors(
    chain: Model, limits: InverseLimits = DEFAULT_LIMITS, *, method: Method = "inverse"
) -> ResponseErrors:
    """What a correction may leave wrong: the model's errors, and what the method leaves undone.

    Given frequencies in Hz, the result returns a row for each independent error, which is the
    relative change of the complex response at one standard deviation. A corrected lead carries its
    own, so `analyse_st` needs this only for samples that were filtered elsewhere.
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
