"""The correction that a conformance test runs with, and what it costs in noise."""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from holterbench.chain.chain import Chain
from holterbench.chain.model_file import as_model
from holterbench.compensation.correction.filters import FILTER_NAMES
from holterbench.compensation.correction.limits import DEFAULT_LIMITS, InverseLimits, Method
from holterbench.compensation.correction.methods import method_response
from holterbench.signals.dsp.kernel import ResponseFunction
from holterbench.signals.errors import InputError

_WHITE_HZ = np.linspace(0.0025, 100, 20000)
_SLOW_HZ = np.geomspace(0.01, 0.5, 400)
_LOW_EDGES_HZ = (0.25, 0.18, 0.14, 0.1, 0.07, 0.05, 0.03, 0.02)
_HIGH_EDGES_HZ = (100.0, 200.0)
_GAIN_LIMITS = (5.0, 10.0, 20.0, 50.0, 100.0, 300.0, 1000.0)


@dataclass(frozen=True)
class CorrectionChoice:
    """The correction that a recorder is tested with.

    ``method`` and ``limits`` are as for `correct`. By default the ``model`` is that of the recorder
    under test.
    """

    method: Method = "inverse"
    limits: InverseLimits = DEFAULT_LIMITS
    model: Chain | None = None

    def __post_init__(self) -> None:
        if self.model is not None:
            object.__setattr__(self, "model", as_model(self.model))

    def with_model(self, own: Chain | None) -> "CorrectionChoice":
        """A copy with the tested recorder's ``own`` model, if none was chosen."""
        return replace(self, model=self.model or own)

    @property
    def chain(self) -> Chain:
        """The model, which must be known by now."""
        if self.model is None:
            raise InputError("a live device has no model of its own to correct with. Give a model")
        return self.model

    def response(self) -> ResponseFunction:
        """The correcting filter's complex response, as a function of frequency in Hz."""
        return method_response(self.chain, self.method, self.limits)


@dataclass(frozen=True)
class CorrectionCost:
    """A correction, and what it multiplies the rms of noise at the recorder's output by.

    White noise is over 0-100 Hz, and slow noise is 1/f over 0.01-0.5 Hz. Only the inverse has
    ``limits``.
    """

    method: Method
    model: str
    limits: InverseLimits | None
    white_noise_gain: float
    slow_noise_gain: float

    def __str__(self) -> str:
        options = ""
        if limits := self.limits:
            options = (
                f", with `low_hz={limits.low_hz:g}` `high_hz={limits.high_hz:g}`"
                f" `max_gain={limits.max_gain:g}`"
            )
        return (
            f"{FILTER_NAMES[self.method]} for model {self.model}{options}. It multiplies white "
            f"noise by {self.white_noise_gain:.2f}, and slow noise by {self.slow_noise_gain:.1f}"
        )


def correction_cost(choice: CorrectionChoice) -> CorrectionCost:
    response = choice.response()
    white, slow = (np.sqrt(np.mean(np.abs(response(hz)) ** 2)) for hz in (_WHITE_HZ, _SLOW_HZ))
    limits = choice.limits if choice.method == "inverse" else None
    return CorrectionCost(choice.method, choice.chain.name, limits, float(white), float(slow))


def wider_choices(tried: CorrectionChoice) -> list[CorrectionChoice]:
    """Inverses that go further than ``tried``, the least slow noise first."""
    if tried.method != "inverse":
        return []
    own = tried.limits
    steps = product(
        [own.low_hz, *(hz for hz in _LOW_EDGES_HZ if hz < own.low_hz)],
        [own.high_hz, *(hz for hz in _HIGH_EDGES_HZ if hz > own.high_hz)],
        [own.max_gain, *(gain for gain in _GAIN_LIMITS if gain > own.max_gain)],
    )
    choices = [replace(tried, limits=InverseLimits(*step)) for step in steps][1:]
    return sorted(choices, key=lambda choice: float(np.linalg.norm(choice.response()(_SLOW_HZ))))
