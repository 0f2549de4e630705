"""What each correction costs in baseline wander."""

from collections.abc import Mapping, Sequence
from dataclasses import astuple, dataclass

import numpy as np

from holterbench.signals.arrays import Complexes, Floats
from holterbench.signals.dsp.filtering import filtered
from holterbench.signals.dsp.kernel import Kernel
from holterbench.signals.errors import InputError
from holterbench.signals.signal import Signal
from holterbench.validation.false_st.probe import scatter_uv

_SLOW_HZ = 0.5
_MIN_DURATION_S = 60.0


@dataclass(frozen=True)
class WanderCost:
    """What comes out for noise at the electrodes, as a multiple of what went in.

    ``baseline`` is the ratio of the rms below 0.5 Hz, and ``st_scatter`` that of the SD of one
    beat's ST level.
    """

    baseline: float
    st_scatter: float


def wander_cost(noise: Signal, versions: Mapping[str, Signal]) -> dict[str, WanderCost]:
    """``versions`` are ``noise`` as replayed and as corrected. Ratios need no calibration."""
    if noise.duration_s < _MIN_DURATION_S:
        raise InputError(
            f"noise {noise.name!r} is too short: it needs {_MIN_DURATION_S:g} s or more"
        )
    slow = Kernel.from_response(_low_pass, noise.rate_hz)
    baseline, scatter = _rms(filtered(noise, slow)), scatter_uv(noise)
    if not (baseline > 1e-9 and scatter > 0):
        raise InputError(f"noise {noise.name!r} is flat or missing")
    return {
        name: WanderCost(_rms(filtered(signal, slow)) / baseline, scatter_uv(signal) / scatter)
        for name, signal in versions.items()
    }


def mean_cost(costs: Sequence[Mapping[str, WanderCost]]) -> dict[str, WanderCost]:
    return {
        name: WanderCost(*np.mean([astuple(cost[name]) for cost in costs], axis=0).tolist())
        for name in (costs[0] if costs else ())
    }


def _low_pass(frequency_hz: Floats) -> Complexes:
    return np.asarray(1 / (1 + (frequency_hz / _SLOW_HZ) ** 8), dtype=np.complex128)


def _rms(signal: Signal) -> float:
    samples = signal.samples
    known = samples[np.isfinite(samples)]
    return float(known.std()) if len(known) else np.nan
