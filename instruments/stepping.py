"""The stepped procedure: play one frequency, let it settle, record it, and check the record."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from holterbench.instruments.drivers.generator import Generator
from holterbench.instruments.drivers.scope import INPUT_CHANNEL, OUTPUT_CHANNEL, Scope, Trace
from holterbench.instruments.plan import SweepPlan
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
_WANTED_RELATIVE_SD = 0.002
_LONGEST_FOR_NOISE_S = 60.0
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
        self._record(self.plan.settling_s(self.frequency_hz), ranged=False)
        duration_s = self.plan.record_s(self.frequency_hz)
        for attempt in range(1, _SETTLE_ATTEMPTS + 1):
            point = self._analyse(self._record(duration_s))
            drift = self._drift(point)
            wanted_s = self._duration_for_noise_s(point)
            if not drift.any() and wanted_s < 1.5 * point.trace.duration_s:
                break
            duration_s = max(wanted_s, min(duration_s * attempt, _LONGEST_FOR_NOISE_S), duration_s)
        if self.frequency_hz == REFERENCE_HZ:
            self._check_output(point)
        if drift.any():
            warn(
                f"the output at {self.frequency_hz:.3g} Hz did not settle: see its uncertainty"
            )
        return replace(point, ratio=Tones(point.ratio.phasor, np.hypot(point.ratio.sd, drift)))

    def _record(self, duration_s: float, ranged: bool = True) -> Trace:
        top_hz = self.frequency_hz * max(self.plan.orders)
        rate_hz = max(_LEAST_RATE_HZ, _SAMPLES_PER_CYCLE * top_hz)
        for _ in range(_RANGE_ATTEMPTS):
            trace = self.scope.acquire(duration_s, rate_hz if ranged else 1.0)
            if not ranged or not self.ranges.adjust(trace):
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

    def _drift(self, point: SweepPoint) -> Floats:
        """How far each ratio moves between the record's halves, or 0 if noise explains it."""
        half = len(point.trace.input.volts) // 2
        early, late = (
            transfer(*self._fit(point.trace, point.recorded_hz, part))
            for part in (slice(half), slice(half, None))
        )
        change = np.abs(late.phasor - early.phasor)
        # A transient swells the first half's residual, so the second gives the noise of both.
        allowed = np.hypot(_DRIFT_SDS * np.sqrt(2) * late.sd, _HARMLESS_DRIFT * np.abs(late.phasor))
        return np.where(change > allowed, change, 0.0)

    def _duration_for_noise_s(self, point: SweepPoint) -> float:
        wanted_sd = _WANTED_RELATIVE_SD * np.maximum(np.abs(point.ratio.phasor), 1e-12)
        excess = float(np.max(point.ratio.sd / wanted_sd))
        return min(point.trace.duration_s * excess**2, _LONGEST_FOR_NOISE_S)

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
                " Is the recorder on, with a live output wired to it?"
            )
