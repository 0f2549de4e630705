"""The choices that a user makes about a correction. The command line reads its defaults here."""

import math
from dataclasses import dataclass
from typing import Literal, get_args

from holterbench.signals.errors import InputError

Method = Literal["inverse", "phase", "iwao", "reverse"]
METHODS: tuple[Method, ...] = get_args(Method)


@dataclass(frozen=True)
class InverseLimits:
    """The band and the gain limit of the inverse filter.

    The corrected recorder is 3 dB down at ``low_hz``, with no phase shift, and its gain is restored
    up to ``high_hz``. No frequency is amplified by more than ``max_gain``, nor by more than 3 above
    about 10 Hz.
    """

    low_hz: float = 0.05
    high_hz: float = 100.0
    max_gain: float = 20.0

    def __post_init__(self) -> None:
        if not 0.005 <= self.low_hz <= 1:
            raise InputError(f"the band must start between 0.005 and 1 Hz, not {self.low_hz:g}")
        if not 10 <= self.high_hz < math.inf:
            raise InputError(f"the band must end at 10 Hz or above, not {self.high_hz:g}")
        if not 3 <= self.max_gain <= 1000:
            raise InputError(f"the gain limit must be from 3 to 1000, not {self.max_gain:g}")


DEFAULT_LIMITS = InverseLimits()
