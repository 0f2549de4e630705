"""The DASH-8 converter, as the Medilog thesis used it (4.3)."""

from dataclasses import replace

import numpy as np

from holterbench.signals.arrays import Floats
from holterbench.signals.signal import Signal

FULL_SCALE_V = 5.0
ECG_RATE_HZ = 6500 / 32.59
PH_RATE_HZ = 2.73
"""Both on recording time, so that they carry over to other replay speeds."""

_TOP_CODE = 1 << 11
_PH_AVERAGED = 10


def digitised(volts: Signal) -> Signal:
    """12 bits over ±5 V."""
    step_v = FULL_SCALE_V / _TOP_CODE
    return volts.map(lambda v: np.clip(np.rint(v / step_v), -_TOP_CODE, _TOP_CODE - 1) * step_v)


def digitised_ph(volts: Signal) -> Signal:
    """Readings at 2.73 Hz, averaged in tens. Each mean is held over the time that it covers."""
    codes, step = digitised(volts), volts.rate_hz / PH_RATE_HZ

    def read(start: int, stop: int) -> Floats:
        group = (np.arange(start, stop) / (step * _PH_AVERAGED)).astype(int)
        readings = np.arange(group[0] * _PH_AVERAGED, (group[-1] + 1) * _PH_AVERAGED)
        index = np.minimum(((readings + 0.5) * step).astype(int), len(codes) - 1)
        values = codes.read(index[0], index[-1] + 1)[index - index[0]]
        return np.asarray(values.reshape(-1, _PH_AVERAGED).mean(axis=1)[group - group[0]])

    return replace(volts, reader=read)
