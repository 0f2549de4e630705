"""How channels of unequal rate share a frame, and how fine their codes must be."""

import math
from collections.abc import Sequence
from fractions import Fraction
from pathlib import Path

from holterbench.signals.errors import InputError
from holterbench.signals.signal import Signal
from holterbench.signals.units import MILLIVOLTS_PER_UNIT

_MAX_RATIO_DENOMINATOR = 100_000
_MAX_PER_FRAME = 1 << 20


def samples_per_frame(signals: Sequence[Signal], path: Path) -> list[int]:
    """The smallest whole numbers that stand in the ratio of the rates."""
    slowest_hz = min(signal.rate_hz for signal in signals)
    exact = [signal.rate_hz / slowest_hz for signal in signals]
    ratios = [Fraction(ratio).limit_denominator(_MAX_RATIO_DENOMINATOR) for ratio in exact]
    scale = math.lcm(*(ratio.denominator for ratio in ratios))
    counts = [int(ratio * scale) for ratio in ratios]
    errors = (abs(ratio / wanted - 1) for ratio, wanted in zip(ratios, exact, strict=True))
    if max(counts) > _MAX_PER_FRAME or max(errors) > 1e-11:
        rates = ", ".join(f"{signal.rate_hz:.10g}" for signal in signals)
        raise InputError(f"{path.name}: rates of {rates} Hz share no frame; write them apart")
    return counts


def frame_count(signals: Sequence[Signal], per_frame: Sequence[int]) -> int:
    return max(-(-len(signal) // count) for signal, count in zip(signals, per_frame, strict=True))


def microvolt(signal: Signal) -> float:
    """1 µV in the unit of a voltage signal."""
    return 1e-3 / MILLIVOLTS_PER_UNIT[signal.unit]
