"""What a recorder and its lag network should imitate together."""

import numpy as np

from holterbench.chain.chain import Chain
from holterbench.chain.stages.rational import HighPass
from holterbench.signals.arrays import Complexes, Floats
from holterbench.signals.response import REFERENCE_HZ

ELECTROCARDIOGRAPH = Chain((HighPass(0.05),))

_MIDDLE_HZ = np.geomspace(5.0, 20.0, 61)
# Powers of frequency in the log gain and in the phase. The negative ones are the low end's tails.
_GAIN_POWERS = np.array([-2, 0, 2, 4])
_PHASE_POWERS = np.array([-3, -1, 1, 3, 5])


def inverts(recorder: Chain) -> bool:
    return bool(recorder.aligned().response([REFERENCE_HZ])[0].real < 0)


def upright_response(recorder: Chain, frequency_hz: Floats) -> Complexes:
    """The response without its delay or inversion, which the network does not correct."""
    return recorder.aligned().response(frequency_hz) * (-1 if inverts(recorder) else 1)


def target_response(recorder: Chain, frequency_hz: Floats) -> Complexes:
    """A 0.05 Hz electrocardiograph with the recorder's own high-frequency roll-off.

    A lag network cannot mend the roll-off, which smears the QRS into the J point. Were that
    counted as error, the tuning would bend the low end to offset it, for one shape of QRS only.
    """
    return ELECTROCARDIOGRAPH.response(frequency_hz) * _high_end(recorder, frequency_hz)


def _high_end(recorder: Chain, frequency_hz: Floats) -> Complexes:
    """The recorder's response without its low-frequency part.

    Over 5-20 Hz, ln H is fitted by least squares with a Laurent series in f. The negative powers
    are the tails of high-passes and the others the onset of the roll-off. Below 10 Hz the result
    is the sum of the others; above, it is the true response with the negative powers removed.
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
