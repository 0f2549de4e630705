"""The ambulatory pressure monitor of Pfister et al. (1989), from gauge to memory.

It has 8 bits, 5 samples/s, a band of 0-2 Hz, and 128 kB that keep only what exceeds 10 mmHg from
its own zero, with 1 s either side. We assume one pole, 1.25 mmHg a step from -20 mmHg, all channels
stored together, and a 4-byte time stamp for each stretch.
"""

import math
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from holterbench.signals.arrays import Bools, Floats
from holterbench.signals.cautions import Caution
from holterbench.signals.errors import InputError, require_positive_fields
from holterbench.signals.formats.sources import Source, as_recording
from holterbench.signals.signal import Signal, tiled

_TILE_SAMPLES = 1 << 13
_SETTLING_TIME_CONSTANTS = 16


@dataclass(frozen=True)
class PressureMonitor:
    """The ambulatory pressure monitor of Pfister et al. (1989).

    The paper gives the first seven values. The rest are assumed, for a range of -20 to 299 mmHg.
    ``bandwidth_hz`` is a first-order corner, and ``zero_code`` stands for 0 mmHg. Samples are
    stored while any channel is above the threshold, and for ``margin_s`` either side; each such
    stretch costs a time stamp.
    """

    gauge_uv_per_v_per_mmhg: float = 5.0
    bandwidth_hz: float = 2.0
    bits: int = 8
    rate_hz: float = 5.0
    threshold_mmhg: float = 10.0
    margin_s: float = 1.0
    memory_bytes: int = 128 * 1024
    amplifier_gain: float = 625.0
    zero_code: int = 16
    time_stamp_bytes: int = 4

    def __post_init__(self) -> None:
        positive = ("gauge_uv_per_v_per_mmhg", "bandwidth_hz", "bits", "rate_hz", "amplifier_gain")
        require_positive_fields(self, *positive, "memory_bytes")

    @property
    def mmhg_per_code(self) -> float:
        """The converter's step, in mmHg. It shares its supply with the gauges, so that cancels."""
        return 1e6 / (self.gauge_uv_per_v_per_mmhg * self.amplifier_gain * 2.0**self.bits)

    @property
    def range_mmhg(self) -> tuple[float, float]:
        """The lowest and highest pressure that the converter holds, in mmHg."""
        step = self.mmhg_per_code
        return -self.zero_code * step, (2**self.bits - 1 - self.zero_code) * step


@dataclass(frozen=True)
class Acquisition:
    """What a pressure monitor holds after a recording.

    Unstored samples are NaN, and the channels end where memory does: at ``full_at_s``, which is
    None if the input fits. ``needed_bytes`` is for the whole input. ``clipped_samples`` counts
    those stored at either end of the converter's range.
    """

    channels: tuple[Signal, ...]
    monitor: PressureMonitor
    input_duration_s: float
    needed_bytes: int
    full_at_s: float | None
    clipped_samples: int
    cautions: tuple[Caution, ...] = ()

    def __repr__(self) -> str:
        used = f"{self.needed_bytes:,} of {self.monitor.memory_bytes:,} bytes"
        return f"<Acquisition: {len(self.channels)} channels, {used}>"

    @property
    def capacity_s(self) -> float:
        """How long the memory lasts, or would last at this recording's mean rate of use."""
        if self.full_at_s is not None:
            return self.full_at_s
        return self.input_duration_s * self.monitor.memory_bytes / (self.needed_bytes or math.nan)

    def summary(self) -> dict[str, Any]:
        """The use of memory and the count of clipped samples, as plain data."""
        names = ("needed_bytes", "full_at_s", "capacity_s", "clipped_samples")
        return {"memory_bytes": self.monitor.memory_bytes} | {n: getattr(self, n) for n in names}


def acquire(channels: Source, monitor: PressureMonitor | None = None) -> Acquisition:
    """Filter, sample, quantise and compress pressures in mmHg, as an ambulatory monitor does."""
    monitor = monitor or PressureMonitor()
    recording = as_recording(channels)
    sources = recording.signals
    if not sources or any(channel.unit != "mmHg" for channel in sources):
        raise InputError("the pressure monitor takes channels in mmHg")
    rate_hz = monitor.rate_hz
    length = max(math.floor((len(c) - 1) / c.rate_hz * rate_hz + 1e-6) + 1 for c in sources)
    codes = [
        Signal(tiled(partial(_converted, c, monitor), length, _TILE_SAMPLES), length, rate_hz)
        for c in sources
    ]

    def kept(start: int, stop: int) -> Bools:
        reach = round(monitor.margin_s * rate_hz)
        mmhg = np.stack([channel.read(start - reach, stop + reach) for channel in codes])
        over = (mmhg > monitor.threshold_mmhg).any(axis=0)
        return np.convolve(over, np.ones(2 * reach + 1), "valid") > 0

    def stored(channel: Signal, start: int, stop: int) -> Floats:
        return np.where(kept(start, stop), channel.read(start, stop), np.nan)

    needed, stored_length, clipped = 0, 0, 0
    for start in range(0, length, _TILE_SAMPLES):
        stop = min(start + _TILE_SAMPLES, length)
        mask = kept(start - 1, stop)
        mask[0] &= start > 0
        costs = mask[1:] * (len(codes) * math.ceil(monitor.bits / 8))
        used = needed + np.cumsum(costs + (mask[1:] & ~mask[:-1]) * monitor.time_stamp_bytes)
        needed = int(used[-1])
        stored_length += int((used <= monitor.memory_bytes).sum())
        clipped += sum(
            int(np.isin(stored(c, start, stop), monitor.range_mmhg).sum()) for c in codes
        )
    held = tuple(
        Signal(
            partial(stored, converted),
            stored_length,
            rate_hz,
            "mmHg",
            source.name,
            cautions=source.cautions,
        )
        for converted, source in zip(codes, sources, strict=True)
    )
    full_at_s = stored_length / rate_hz if stored_length < length else None
    return Acquisition(
        held, monitor, length / rate_hz, needed, full_at_s, clipped, recording.cautions
    )


def _converted(channel: Signal, monitor: PressureMonitor, start: int, stop: int) -> Floats:
    """One pole, exact for straight lines between the input's samples, and then the converter."""
    tau = channel.rate_hz / (2 * math.pi * monitor.bandwidth_hz)
    decay = -math.expm1(-1 / tau)
    past = math.ceil(_SETTLING_TIME_CONSTANTS * tau)
    taps = np.r_[1 - tau * decay, tau * decay**2 * np.exp(-np.arange(past) / tau)]
    places = np.arange(start, stop) * (channel.rate_hz / monitor.rate_hz)
    first, last = math.floor(places[0]), math.ceil(places[-1] - 1e-6) + 1
    mmhg = channel.read(first - past, last)
    known = np.isfinite(mmhg)
    sums, weights = (np.convolve(v, taps, "valid") for v in (np.where(known, mmhg, 0), known))
    smooth = np.where(known[past:], sums / np.maximum(weights, taps[0]), np.nan)
    sampled = np.interp(places.round(6), np.arange(first, last), smooth)
    step = monitor.mmhg_per_code
    return np.asarray(np.clip(np.rint(sampled / step) * step, *monitor.range_mmhg))
