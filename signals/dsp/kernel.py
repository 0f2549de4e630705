"""Turning any frequency response, causal or not, into an FIR filter, by frequency sampling."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from holterbench.signals.arrays import Complexes, Floats, frozen
from holterbench.signals.errors import InputError

ResponseFunction = Callable[[Floats], Complexes]
"""A complex response at frequencies in Hz, from 0 up."""

_TAIL = 2e-4  # the share of the impulse response's area that may be cut off on each side
_FADE = 1.3  # the taps go on this much further, to fade out in
_TOP_OF_BAND = 0.9
_MAX_TAPS_A_SIDE = 1 << 21


@dataclass(frozen=True, eq=False)
class Kernel:
    """An FIR filter, which need not be causal.

    ``lookahead`` is the index of the tap at time 0: how many future samples an output depends on.
    """

    taps: Floats
    lookahead: int
    rate_hz: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "taps", frozen(self.taps))

    def __repr__(self) -> str:
        return f"<Kernel: {len(self.taps):,} taps at {self.rate_hz:g} Hz>"

    @classmethod
    def from_response(
        cls, response: ResponseFunction, rate_hz: float, longest_s: float = 600.0
    ) -> "Kernel":
        """Design the shortest kernel that keeps a response, by frequency sampling.

        ``response`` takes frequencies in Hz, and the kernel reaches at most ``longest_s`` each way.
        The gain at 0 Hz is kept exactly, so a high-pass rejects an offset of any size.
        """
        max_reach = round(longest_s * rate_hz)
        reach = min(round(32 * rate_hz) + 64, max_reach)
        while True:
            if reach > _MAX_TAPS_A_SIDE:
                raise InputError(
                    f"at {rate_hz:g} Hz this filter would be too long, with over {reach} taps on"
                    " each side. Resample the signal to a lower rate with `convert --rate`"
                )
            impulse = _impulse_response(response, rate_hz, 2 * reach)
            # Near either end the tail of the other side has wrapped round.
            sides = impulse[reach : 2 * reach + 1][::-1], impulse[2 * reach : 3 * reach + 1]
            ahead, behind = (round(_FADE * _tail_start(side)) + 1 for side in sides)
            if max(ahead, behind) < reach or reach == max_reach:
                break
            reach = min(2 * reach, max_reach)
        ahead, behind = min(ahead, reach), min(behind, reach)
        window = np.concatenate([_fade_out(ahead)[::-1], [1.0], _fade_out(behind)])
        taps = impulse[2 * reach - ahead : 2 * reach + behind + 1] * window
        taps += (response(np.zeros(1))[0].real - taps.sum()) * window / window.sum()
        return cls(taps, ahead, rate_hz)

    @property
    def memory(self) -> int:
        """How many past samples an output depends on."""
        return len(self.taps) - 1 - self.lookahead

    def response(self, frequency_hz: ArrayLike) -> Complexes:
        """The frequency response of the taps themselves."""
        time_s = (np.arange(len(self.taps)) - self.lookahead) / self.rate_hz
        return np.array(
            [self.taps @ np.exp(-2j * np.pi * f * time_s) for f in np.atleast_1d(frequency_hz)]
        )

    def without_offset(self, over_s: float) -> "Kernel":
        """The kernel with no gain at 0 Hz, less a mean that reaches ``over_s`` each way."""
        half = round(over_s * self.rate_hz)
        ahead, behind = max(half, self.lookahead), max(half, self.memory)
        taps = np.pad(self.taps, (ahead - self.lookahead, behind - self.memory))
        mean = np.hanning(2 * half + 1)
        taps[ahead - half : ahead + half + 1] -= taps.sum() * mean / mean.sum()
        return Kernel(taps, ahead, self.rate_hz)


def _impulse_response(response: ResponseFunction, rate_hz: float, half: int) -> Floats:
    """At least ``half`` samples on either side of time 0, which stands at index ``half``."""
    size = 2 * fft.next_fast_len(half + 1, real=True)
    frequency_hz = fft.rfftfreq(size, 1 / rate_hz)
    values = np.array(response(frequency_hz), dtype=np.complex128)
    if not np.isfinite(values).all():
        where = frequency_hz[~np.isfinite(values)][0]
        raise InputError(f"the response is not a finite number at {where:g} Hz")
    # A sampled filter is real at half the rate; reaching that abruptly would ring for minutes.
    top = np.clip((2 * frequency_hz / rate_hz - _TOP_OF_BAND) / (1 - _TOP_OF_BAND), 0, 1)
    values += (values[-1].real - values) * np.sin(np.pi / 2 * top) ** 2
    return np.asarray(np.roll(fft.irfft(values, size), half))


def _tail_start(side: Floats) -> int:
    return int(np.count_nonzero(np.cumsum(np.abs(side[::-1])) > _TAIL))


def _fade_out(length: int) -> Floats:
    position = np.arange(1, length + 1) / (length + 1)
    return np.asarray(np.cos(np.pi / 2 * np.clip((position * _FADE - 1) / (_FADE - 1), 0, 1)) ** 2)
