"""A generator and a scope wired round a recorder: play, record in range, and check the wiring."""

import numpy as np

from holterbench.instruments.drivers.generator import Generator
from holterbench.instruments.drivers.scope import (
    INPUT_CHANNEL,
    OUTPUT_CHANNEL,
    Scope,
    ScopeRecord,
    ScopeTrace,
    VoltageRange,
)
from holterbench.instruments.stimuli.multisine import MAINS_HZ
from holterbench.instruments.stimuli.tones import Tones
from holterbench.signals.arrays import Floats
from holterbench.signals.cautions import caution
from holterbench.signals.errors import InstrumentError
from holterbench.signals.response import REFERENCE_HZ

_FIRST_OUTPUT_SPAN_V = 16.0
_HEADROOM = 2.0
_WIDENING = 4.0
_MIN_FILL = 0.1

# Judgements, checked by benchmarks/sweep_accuracy.py and bench_faults.py.
_MIN_RATE_HZ = 250.0
"""Noise and hum in the ECG's band must not fold on to a slow tone."""
_SAMPLES_PER_CYCLE, _MIN_SAMPLES_PER_CYCLE = 10, 4
_RANGE_ATTEMPTS = 12
_INPUT_TOLERANCE = 0.15
_MIN_REFERENCE_SDS = 10.0
_MIN_REFERENCE_CODES = 2.0


class WiringError(InstrumentError):
    """The instruments answer, but the scope does not see what it should."""


class AutoRange:
    """A scope's ranges. They change only when they must, as each has a gain error of its own."""

    def __init__(self, scope: Scope, input_vpp: float) -> None:
        self._scope = scope
        self.min_span_v = 0.0
        """Narrower ranges have been found to distort."""
        self.trusted_reach = 0.0
        """The scope is known to be linear this far from the middle, as a share of the span."""
        scope.set_range(INPUT_CHANNEL, scope.range_for(VoltageRange(0.0, 1.25 * input_vpp)))
        self.set_output(VoltageRange(0.0, _FIRST_OUTPUT_SPAN_V))

    def adjust(self, trace: ScopeRecord) -> bool:
        """Suit the output's range to ``trace``, and say whether it had to change."""
        better = self._better(trace.output, self.output)
        if changes := better != self.output:
            self.set_output(better)
        return changes

    def set_output(self, wanted: VoltageRange) -> None:
        self.output = self._scope.range_for(wanted)
        self._scope.set_range(OUTPUT_CHANNEL, self.output)

    def _better(self, waveform: ScopeTrace, present: VoltageRange) -> VoltageRange:
        low_v, high_v = float(np.min(waveform.volts)), float(np.max(waveform.volts))
        centre_v = (low_v + high_v) / 2
        if waveform.clipped:
            wider = self._scope.range_for(VoltageRange(centre_v, _WIDENING * present.span_v))
            if wider.span_v > present.span_v:
                return wider
            raise self._scope.link.fault(
                f"channel {OUTPUT_CHANNEL} clips even on its widest range, which is "
                f"{present.span_v:g} V. Lower the amplitude, or attenuate the recorder's output"
            )
        if high_v - low_v >= _MIN_FILL * present.span_v:
            return present
        swing_v = high_v - low_v + waveform.step_v
        narrower = self._scope.range_for(
            VoltageRange(centre_v, max(_HEADROOM * swing_v, self.min_span_v))
        )
        return narrower if narrower.span_v < present.span_v else present


class Rig:
    """A generator and a scope whose ranges suit it. The output goes on at the first `play`."""

    def __init__(self, generator: Generator, scope: Scope, generator_vpp: float) -> None:
        self.generator, self.scope = generator, scope
        self.ranges = AutoRange(scope, generator_vpp)
        self._is_on = False

    def play(self, frequency_hz: float, vpp: float, shape: Floats | None = None) -> float:
        """Repeat ``shape``, or else a sine, and return the frequency that the generator took."""
        if shape is None:
            played_hz = self.generator.set_sine(frequency_hz, vpp)
        else:
            played_hz = self.generator.set_arbitrary(shape, frequency_hz, vpp)
        if not self._is_on:
            self.generator.set_output(True)
            self._is_on = True
        return played_hz

    def record(
        self,
        duration_s: float,
        top_hz: float,
        *,
        narrow: bool = True,
        min_rate_hz: float = _MIN_RATE_HZ,
    ) -> ScopeRecord:
        """A record whose output does not clip and, with ``narrow``, fills enough of its range."""
        rate_hz = max(min_rate_hz, _SAMPLES_PER_CYCLE * top_hz)
        rate_hz = min(rate_hz, self.scope.max_rate_hz(duration_s))
        rate_hz = max(rate_hz, _MIN_SAMPLES_PER_CYCLE * top_hz)
        if rate_hz <= 2 * max(MAINS_HZ):
            caution(
                "slow-scope",
                "this scope's memory forces low sample rates, so any mains hum may be aliased on to"
                " a tone. Keep hum low, or use a scope with more memory",
            )
        for _ in range(_RANGE_ATTEMPTS):
            trace = self.scope.acquire(duration_s, rate_hz)
            if not ((narrow or trace.output.clipped) and self.ranges.adjust(trace)):
                return trace
        raise self.fault(
            f"the recorder's output keeps jumping or drifting at {top_hz:.3g} Hz, so no range "
            f"holds channel {OUTPUT_CHANNEL}. Check for a loose lead"
        )

    def longest_record_s(self, top_hz: float) -> float:
        """The longest record that the scope's memory can hold of a tone this high."""
        return self.scope.max_points / (_SAMPLES_PER_CYCLE * top_hz)

    def fault(self, cause: str) -> InstrumentError:
        return self.scope.link.fault(cause, WiringError)

    def check_input(
        self, trace: ScopeRecord, source: Tones, expected_v: Floats, tone_hz: Floats
    ) -> None:
        seen_v = np.abs(source.phasor)
        error = np.abs(seen_v / expected_v - 1)
        if trace.input.clipped or error.max() > _INPUT_TOLERANCE:
            worst = np.argmax(error)
            seen = "clips" if trace.input.clipped else f"shows {seen_v[worst]:.3g} V"
            raise self.fault(
                f"channel {INPUT_CHANNEL} {seen} where the generator plays {expected_v[worst]:.3g}"
                f" V peak at {tone_hz[worst]:.3g} Hz. It must be wired"
                " ahead of the attenuator, by a ×1 lead with no 50 Ω load"
            )

    def check_output(self, trace: ScopeRecord, result: Tones, reference: int) -> None:
        """``reference`` is the index of the tone at 10 Hz."""
        size_v, all_v = abs(result.phasor[reference]), np.linalg.norm(result.phasor)
        if (
            size_v < _MIN_REFERENCE_SDS * result.sd[reference]
            or all_v < _MIN_REFERENCE_CODES * trace.output.step_v
        ):
            raise self.fault(
                f"channel {OUTPUT_CHANNEL} shows no usable signal at {REFERENCE_HZ:g} Hz"
                f" ({size_v:.2g} V on an offset of {np.mean(trace.output.volts):.2g} V)."
                " Is the recorder's live output wired to it, and large enough beside its offset?"
            )
