"""The stepped procedure: play one frequency, let it settle, record it, and check the record.

A sweep starts at 10 Hz, which proves the wiring and is gain's reference, and then steps down from
the top, clear of 50 and 60 Hz. Each step waits 1.5 cycles or more, and records at least 4 cycles.
It is repeated for longer if the record's halves disagree, or until the uncertainty is about 0.2%.
"""

from dataclasses import dataclass, replace

import numpy as np

from holterbench.instruments.drivers.generator import TABLE_POINTS
from holterbench.instruments.drivers.scope import ScopeRecord
from holterbench.instruments.stimuli.points import TARGET_BAND_HZ
from holterbench.instruments.stimuli.tones import Tones, fit_harmonics, refine_frequency, transfer
from holterbench.instruments.stimuli.wagner import wagner_shape
from holterbench.instruments.sweeping.plan import SweepPlan
from holterbench.instruments.sweeping.point import SweepPoint, without_scope_distortion
from holterbench.instruments.sweeping.rig import Rig
from holterbench.signals.arrays import Floats
from holterbench.signals.cautions import caution
from holterbench.signals.response import REFERENCE_HZ

# These are judgements, checked by benchmarks/sweep_accuracy.py (simulation).
_SETTLE_ATTEMPTS = 5
_WANTED_RELATIVE_SD, _LONGEST_S = 0.002, 60.0
_NEEDED_RELATIVE_SD, _LONGEST_IN_TARGET_BAND_S = 0.003, 240.0
_RINGING_RATIO = 1.5
_DRIFT_SDS = 4.0
_HARMLESS_DRIFT = 0.001
_CLOCK_TOLERANCE = 5e-4


def measure_step(rig: Rig, plan: SweepPlan, frequency_hz: float) -> SweepPoint:
    """Play, settle and record one fundamental. The generator is left playing."""
    shape = wagner_shape(TABLE_POINTS) if plan.method == "wagner" else None
    step = _Step(rig, plan, frequency_hz, rig.play(frequency_hz, plan.generator_vpp, shape))
    # The scope times the wait, so the wait holds on any bench's clock.
    rig.scope.acquire(plan.settling_s(frequency_hz), rate_hz=1.0)
    return without_scope_distortion(rig, step.measure(), step.measure)


@dataclass(frozen=True)
class _Step:
    """One frequency that is being played."""

    rig: Rig
    plan: SweepPlan
    frequency_hz: float
    played_hz: float

    def measure(self) -> SweepPoint:
        duration_s = self.plan.record_s(self.frequency_hz)
        top_hz = self.frequency_hz * max(self.plan.orders)
        longest_s = self.rig.longest_record_s(top_hz)
        for attempt in range(1, _SETTLE_ATTEMPTS + 1):
            point = self._analyse(self.rig.record(duration_s, top_hz))
            drift, ringing = self._unsettled(point)
            wanted_s = min(self._duration_for_noise_s(point), longest_s)
            if ringing or drift.any():
                duration_s = max(duration_s, min(duration_s * (attempt + 1), _LONGEST_S, longest_s))
            elif wanted_s > 1.5 * point.trace.duration_s:
                duration_s = wanted_s
            else:
                break
        if self.frequency_hz == REFERENCE_HZ:
            self.rig.check_output(point.trace, point.output, 0)
        if ringing or drift.any():
            caution(
                "unsettled",
                f"the output at {self.frequency_hz:.3g} Hz did not settle, so that point is less"
                " certain. A longer `settle_s=` may help",
            )
        return replace(point, ratio=Tones(point.ratio.phasor, np.hypot(point.ratio.sd, drift)))

    def _analyse(self, trace: ScopeRecord) -> SweepPoint:
        slip_hz = (
            refine_frequency(trace.input.volts, trace.rate_hz, self.played_hz) - self.played_hz
        )
        limit_hz = _CLOCK_TOLERANCE * self.played_hz
        recorded_hz = self.played_hz + min(max(slip_hz, -limit_hz), limit_hz)
        source, result = self._fit(trace, recorded_hz, slice(None))
        tone_hz = self.frequency_hz * np.array(self.plan.orders)
        self.rig.check_input(trace, source, self.plan.tone_amplitudes_v, tone_hz)
        return SweepPoint(
            self.frequency_hz, recorded_hz, source, result, transfer(source, result), trace
        )

    def _fit(self, trace: ScopeRecord, recorded_hz: float, part: slice) -> list[Tones]:
        return [
            fit_harmonics(channel.volts[part], trace.rate_hz, recorded_hz, self.plan.orders)
            for channel in (trace.input, trace.output)
        ]

    def _unsettled(self, point: SweepPoint) -> tuple[Floats, bool]:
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
        """The length of record that would bring the noise down to what is wanted."""
        unit_s = point.trace.duration_s * float(point.ratio.relative_sd.max()) ** 2
        duration_s = min(unit_s / _WANTED_RELATIVE_SD**2, _LONGEST_S)
        if 0.95 * TARGET_BAND_HZ[0] <= self.frequency_hz <= TARGET_BAND_HZ[1]:
            return max(duration_s, min(unit_s / _NEEDED_RELATIVE_SD**2, _LONGEST_IN_TARGET_BAND_S))
        return duration_s
