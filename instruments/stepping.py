"""The stepped procedure: play one frequency, let it settle, record it, and check the record."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from holterbench.instruments.drivers.generator import Generator
from holterbench.instruments.drivers.scope import INPUT_CHANNEL, OUTPUT_CHANNEL, Scope, Trace
from holterbench.instruments.plan import TARGET_BAND_HZ, SweepPlan
from holterbench.instruments.ranging import AutoRange
from holterbench.instruments.tones import Tones, fit_harmonics, refine_frequency, transfer
from holterbench.instruments.wagner import wagner_shape
from holterbench.signals.arrays import Floats
from holterbench.signals.errors import warn
from holterbench.signals.response import REFERENCE_HZ

_TABLE_POINTS = 8192
_LEAST_RATE_HZ = 250.0
"""Noise and hum in the ECG's band must not fold on to a slow tone."""
_SAMPLES_PER_CYCLE = 10
_RANGE_ATTEMPTS = 12
_SETTLE_ATTEMPTS = 5
_WANTED_RELATIVE_SD, _LONGEST_S = 0.002, 60.0
_NEEDED_RELATIVE_SD, _LONGEST_IN_TARGET_BAND_S = 0.003, 240.0
_RINGING_RATIO = 1.5
_DRIFT_SDS = 4.0
_HARMLESS_DRIFT = 0.001
_INPUT_TOLERANCE = 0.15
_LEAST_REFERENCE_SDS = 10.0
_LEAST_REFERENCE_CODES = 2.0
_CLOCK_TOLERANCE = 5e-4


@dataclass(frozen=True, eq=False)
class SweepPoint:
    """One step: the tones on each channel in volts, their ``ratio``, and the raw record.

    ``frequency_hz`` is the planned fundamental, and ``recorded_hz`` is it on the scope's clock.
    """

    frequency_hz: float
    recorded_hz: float
    input: Tones
    output: Tones
    ratio: Tones
    trace: Trace


def measure_points(
    generator: Generator, scope: Scope, plan: SweepPlan, frequencies_hz: Iterable[float]
) -> Iterator[SweepPoint]:
    """Yield a point for each fundamental as it is measured. The generator is left playing."""
    ranges = AutoRange(scope, plan.generator_vpp)
    for index, frequency_hz in enumerate(frequencies_hz):
        if plan.method == "wagner":
            shape = wagner_shape(_TABLE_POINTS)
            played_hz = generator.set_arbitrary(shape, frequency_hz, plan.generator_vpp)
        else:
            played_hz = generator.set_sine(frequency_hz, plan.generator_vpp)
        if index == 0:
            generator.set_output(True)
        yield _Step(scope, ranges, plan, frequency_hz, played_hz).measure()


@dataclass(frozen=True)
class _Step:
    scope: Scope
    ranges: AutoRange
    plan: SweepPlan
    frequency_hz: float
    played_hz: float

    def measure(self) -> SweepPoint:
        # The scope times the wait, so the wait holds on any bench's clock.
        self.scope.acquire(self.plan.settling_s(self.frequency_hz), rate_hz=1.0)
        duration_s = self.plan.record_s(self.frequency_hz)
        for attempt in range(1, _SETTLE_ATTEMPTS + 1):
            point = self._analyse(self._record(duration_s))
            drift, ringing = self._unrest(point)
            wanted_s = self._duration_for_noise_s(point)
            if ringing or drift.any():
                duration_s = max(duration_s, min(duration_s * (attempt + 1), _LONGEST_S))
            elif wanted_s > 1.5 * point.trace.duration_s:
                duration_s = wanted_s
            else:
                break
        if self.frequency_hz == REFERENCE_HZ:
            self._check_output(point)
        if ringing or drift.any():
            warn(f"the output at {self.frequency_hz:.3g} Hz did not settle: see its uncertainty")
        return replace(point, ratio=Tones(point.ratio.phasor, np.hypot(point.ratio.sd, drift)))

    def _record(self, duration_s: float) -> Trace:
        top_hz = self.frequency_hz * max(self.plan.orders)
        rate_hz = max(_LEAST_RATE_HZ, _SAMPLES_PER_CYCLE * top_hz)
        for _ in range(_RANGE_ATTEMPTS):
            trace = self.scope.acquire(duration_s, rate_hz)
            if not self.ranges.adjust(trace):
                return trace
        raise self.scope.link.fault(
            f"no range holds channel {OUTPUT_CHANNEL} at {self.frequency_hz:.3g} Hz:"
            " the recorder's output keeps jumping or drifting"
        )

    def _analyse(self, trace: Trace) -> SweepPoint:
        slip_hz = (
            refine_frequency(trace.input.volts, trace.rate_hz, self.played_hz) - self.played_hz
        )
        limit_hz = _CLOCK_TOLERANCE * self.played_hz
        recorded_hz = self.played_hz + min(max(slip_hz, -limit_hz), limit_hz)
        source, result = self._fit(trace, recorded_hz, slice(None))
        self._check_input(trace, source)
        return SweepPoint(
            self.frequency_hz, recorded_hz, source, result, transfer(source, result), trace
        )

    def _fit(self, trace: Trace, recorded_hz: float, part: slice) -> list[Tones]:
        return [
            fit_harmonics(channel.volts[part], trace.rate_hz, recorded_hz, self.plan.orders)
            for channel in (trace.input, trace.output)
        ]

    def _unrest(self, point: SweepPoint) -> tuple[Floats, bool]:
        """Compare the record's halves.

        Gives how far each ratio moved, or 0 if noise explains it, and whether ringing at a
        nearby frequency, which looks like noise, is still dying away.
        """
        half = len(point.trace.input.volts) // 2
        early, late = (
            transfer(*self._fit(point.trace, point.recorded_hz, part))
            for part in (slice(half), slice(half, None))
        )
        change = np.abs(late.phasor - early.phasor)
        # A transient swells the first half's residual, so the second gives the noise of both.
        allowed = np.hypot(_DRIFT_SDS * np.sqrt(2) * late.sd, _HARMLESS_DRIFT * np.abs(late.phasor))
        loud = point.ratio.sd > _WANTED_RELATIVE_SD * np.abs(point.ratio.phasor)
        ringing = bool((loud & (early.sd > _RINGING_RATIO * late.sd)).any())
        return np.where(change > allowed, change, 0.0), ringing

    def _duration_for_noise_s(self, point: SweepPoint) -> float:
        """Uncertainty falls as the root of the record's length."""
        relative_sd = np.max(point.ratio.sd / np.maximum(np.abs(point.ratio.phasor), 1e-12))
        unit_s = point.trace.duration_s * float(relative_sd) ** 2
        duration_s = min(unit_s / _WANTED_RELATIVE_SD**2, _LONGEST_S)
        if 0.95 * TARGET_BAND_HZ[0] <= self.frequency_hz <= TARGET_BAND_HZ[1]:
            return max(duration_s, min(unit_s / _NEEDED_RELATIVE_SD**2, _LONGEST_IN_TARGET_BAND_S))
        return duration_s

    def _check_input(self, trace: Trace, source: Tones) -> None:
        expected_v = self.plan.tone_amplitudes_v
        seen_v = np.abs(source.phasor)
        if trace.input.clipped or (np.abs(seen_v / expected_v - 1) > _INPUT_TOLERANCE).any():
            worst = np.argmax(np.abs(seen_v / expected_v - 1))
            seen = "clips" if trace.input.clipped else f"shows {seen_v[worst]:.3g} V"
            raise self.scope.link.fault(
                f"channel {INPUT_CHANNEL} {seen} where the generator plays {expected_v[worst]:.3g}"
                f" V peak at {self.frequency_hz * self.plan.orders[worst]:.3g} Hz. It must be wired"
                " ahead of the attenuator, by a ×1 lead with no 50 Ω load"
            )

    def _check_output(self, point: SweepPoint) -> None:
        size_v, step_v = abs(point.output.phasor[0]), point.trace.output.step_v
        if size_v < max(_LEAST_REFERENCE_SDS * point.output.sd[0], _LEAST_REFERENCE_CODES * step_v):
            raise self.scope.link.fault(
                f"channel {OUTPUT_CHANNEL} shows no usable signal at {REFERENCE_HZ:g} Hz"
                f" ({size_v:.2g} V on an offset of {np.mean(point.trace.output.volts):.2g} V)."
                " Is the recorder's live output wired to it, and large enough beside its offset?"
            )
