"""A recorder's gain without its phase, and its phase without its gain."""

from dataclasses import dataclass

import numpy as np

from holterbench.chain.chain import Chain
from holterbench.chain.stages.stage import Stage
from holterbench.signals.arrays import Complexes, Floats

_LOWEST_HZ = 1e-9  # a high-pass has no phase at 0 Hz itself
_PHASE_FADES_HZ = 0.02


@dataclass(frozen=True)
class _Gain(Stage):
    """A stage with a whole chain's gain, and no phase."""

    whole: Chain

    def response(self, frequency_hz: Floats) -> Complexes:
        return np.abs(self.whole.response(frequency_hz)).astype(np.complex128)


@dataclass(frozen=True)
class _Phase(Stage):
    """A stage with a whole chain's phase, and a gain of 1."""

    whole: Chain

    def response(self, frequency_hz: Floats) -> Complexes:
        rotation = np.exp(1j * np.angle(self.whole.response(np.maximum(frequency_hz, _LOWEST_HZ))))
        # A phase that is not 0 at 0 Hz would ring for ever, so it is faded out at the very bottom.
        fade = np.exp(-((frequency_hz / _PHASE_FADES_HZ) ** 4))
        return np.asarray(rotation + (1 - rotation) * fade)


def gain_alone(chain: Chain) -> Chain:
    return Chain(
        (_Gain(chain),), name=f"{chain.name}, gain alone", measured_gain=chain.measured_gain
    )


def phase_alone(chain: Chain) -> Chain:
    return Chain((_Phase(chain.aligned()),), name=f"{chain.name}, phase alone")
