"""Playing a waveform through a recorder with a live output, and recording both ends."""

from dataclasses import dataclass

import numpy as np

from holterbench.instruments.drivers.generator import Generator
from holterbench.instruments.drivers.scope import Scope
from holterbench.instruments.plan import SweepPlan
from holterbench.instruments.rig import Rig
from holterbench.instruments.stepping import measure_step
from holterbench.signals.arrays import Floats
from holterbench.signals.response import REFERENCE_HZ
from holterbench.signals.signal import Signal

_SETTLE_S = 30.0
_TOP_HZ = 100.0


@dataclass(frozen=True, eq=False)
class Injection:
    """Both ends in mV at the recorder's input, the output scaled by the gain at 10 Hz."""

    input: Signal
    output: Signal


def inject(
    generator: Generator,
    scope: Scope,
    loop_mv: Floats,
    rate_hz: float,
    duration_s: float,
    attenuation: float,
) -> Injection:
    """Loop ``loop_mv`` until the recorder has settled, then record for ``duration_s``."""
    plan = SweepPlan(attenuation=attenuation)
    reference = measure_step(Rig(generator, scope, plan.generator_vpp), plan, REFERENCE_HZ)
    volts = loop_mv * attenuation / 1000
    generator.play_samples(volts, rate_hz)
    rig = Rig(generator, scope, 2 * float(np.abs(volts).max()))
    scope.acquire(_SETTLE_S, rate_hz=1.0)  # the scope times the wait
    trace = rig.record(duration_s, _TOP_HZ)
    if trace.input.clipped:
        raise rig.fault("channel 1 clips on the waveform that the generator plays")
    input_mv = trace.input.volts * 1000 / attenuation
    output_mv = trace.output.volts * 1000 / attenuation / abs(reference.ratio.phasor[0])
    return Injection(
        Signal.from_array(input_mv, trace.rate_hz, name="input"),
        Signal.from_array(output_mv - output_mv.mean(), trace.rate_hz, name="output"),
    )
