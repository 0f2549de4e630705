"""Test a bench's instruments and wiring in a few minutes, before a long run.

The wiring passes if channel 1 shows the generator's level within 15%, and channel 2 a clear signal.
Harmonics must be under 2%, the gain must move by under 3% between two levels, and the signal must
be 20 dB above noise and hum.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from holterbench.instruments.drivers.generator import TABLE_POINTS, Generator
from holterbench.instruments.drivers.opening import open_generator, open_scope_beside
from holterbench.instruments.drivers.scope import Scope
from holterbench.instruments.limit import DEFAULT_LIMIT_MV, check_amplitude
from holterbench.instruments.stimuli.multisine import MAINS_HZ
from holterbench.instruments.stimuli.tones import fit_harmonics
from holterbench.instruments.stimuli.wagner import wagner_shape
from holterbench.instruments.sweeping.plan import SweepPlan
from holterbench.instruments.sweeping.point import (
    GENTLE_SHARE,
    SweepPoint,
    chance_change,
    gain_change,
    is_distorted,
)
from holterbench.instruments.sweeping.rig import Rig, WiringError
from holterbench.instruments.sweeping.stepping import measure_step
from holterbench.instruments.visa.link import DEFAULT_CONNECTION, Connection
from holterbench.signals.cautions import Caution, keeps_cautions
from holterbench.signals.errors import HolterbenchError
from holterbench.signals.progress import Progress, no_progress
from holterbench.signals.response import REFERENCE_HZ

_STEP, _FINDINGS = "Checking the bench", 7
# These limits are judgements, set so that a bench which passes can reach 2% and 1°.
_MAX_COMPRESSION = 0.03
_MIN_SNR_DB = 20.0
_QUIET_RECORD_S = 4.0


@dataclass(frozen=True)
class BenchFinding:
    """One test of a bench. ``detail`` says what was seen, and what to do about a failure."""

    name: str
    passed: bool
    detail: str


@dataclass(frozen=True)
class BenchCheck:
    """The findings of `check_bench`, in order. Those after a wiring fault are not made."""

    findings: tuple[BenchFinding, ...]
    cautions: tuple[Caution, ...] = ()

    @property
    def passed(self) -> bool:
        return all(finding.passed for finding in self.findings)

    def __repr__(self) -> str:
        passed = sum(finding.passed for finding in self.findings)
        return f"<BenchCheck: {passed} of {len(self.findings)} findings passed>"


@keeps_cautions
def check_bench(
    generator_resource: str,
    scope_resource: str,
    *,
    amplitude_mv: float = SweepPlan.amplitude_mv,
    attenuation: float = SweepPlan.attenuation,
    limit_mv: float = DEFAULT_LIMIT_MV,
    connection: Connection = DEFAULT_CONNECTION,
    on_finding: Callable[[BenchFinding], None] | None = None,
    progress: Progress = no_progress,
) -> BenchCheck:
    """Test a bench's instruments and wiring in a few minutes, before a long run.

    The levels are those of `sweep`. Bad wiring is a failed finding, and an instrument that does not
    obey raises `InstrumentError`. ``on_finding`` is called with each finding as it is made, so that
    a fault loses none of them.
    """
    plan = SweepPlan(amplitude_mv=amplitude_mv, attenuation=attenuation)
    check_amplitude(amplitude_mv, limit_mv)
    findings: list[BenchFinding] = []

    def note(finding: BenchFinding) -> None:
        findings.append(finding)
        progress(_STEP, len(findings) / _FINDINGS)
        if on_finding:
            on_finding(finding)

    with open_generator(generator_resource, connection) as generator:
        note(BenchFinding("generator", True, f"{generator.family} ({generator.identity})"))
        with open_scope_beside(generator, scope_resource, connection) as scope:
            note(BenchFinding("scope", True, f"{scope.family} ({scope.identity})"))
            try:
                for finding in _examine(generator, scope, plan):
                    note(finding)
            except WiringError as fault:
                note(BenchFinding("wiring", False, str(fault)))
    return BenchCheck(tuple(findings))


def _examine(generator: Generator, scope: Scope, plan: SweepPlan) -> Iterator[BenchFinding]:
    gentle_plan = replace(plan, amplitude_mv=GENTLE_SHARE * plan.amplitude_mv)
    gentle_rig = Rig(generator, scope, gentle_plan.generator_vpp)
    gentle = measure_step(gentle_rig, gentle_plan, REFERENCE_HZ)
    ratio = gentle.ratio.phasor[0]
    volts_per_mv = float(abs(ratio)) * plan.attenuation / 1000
    yield BenchFinding(
        "wiring",
        True,
        f"at 10 Hz the recorder gives {volts_per_mv:.3g} V per mV, with a phase of "
        f"{np.degrees(np.angle(ratio)):+.0f}° and an offset of "
        f"{np.mean(gentle.trace.output.volts):.2g} V",
    )
    if not (finding := _harmonics(gentle, gentle_plan)).passed:
        yield finding  # perhaps there is no attenuator, so the level goes no higher
        return
    rig = Rig(generator, scope, plan.generator_vpp)
    full = measure_step(rig, plan, REFERENCE_HZ)
    yield _harmonics(full, plan)
    yield _compression(gentle, full)
    generator.set_output(False)
    scope.acquire(plan.settle_s, rate_hz=1.0)
    yield _noise(rig, float(abs(full.output.phasor[0])), volts_per_mv)
    yield _arbitrary(Rig(generator, scope, plan.generator_vpp), plan)  # last: it may lose the link


def _harmonics(point: SweepPoint, plan: SweepPlan) -> BenchFinding:
    detail = f"harmonics are {point.distortion.total:.1%} of the signal at {plan.amplitude_mv:g} mV"
    if distorted := is_distorted(point):
        detail += ", so a sweep would read wrongly. Check the attenuator, or lower `amplitude_mv=`"
    return BenchFinding("distortion", not distorted, detail)


def _compression(gentle: SweepPoint, full: SweepPoint) -> BenchFinding:
    change = gain_change(gentle, full)
    detail = f"the gain changes by {change:+z.1%} between a quarter of the amplitude and all of it"
    if not (passed := abs(change) <= _MAX_COMPRESSION + chance_change(gentle, full)):
        detail += ", so the recorder is overdriven. Lower `amplitude_mv=`"
    return BenchFinding("linearity", passed, detail)


def _arbitrary(rig: Rig, plan: SweepPlan) -> BenchFinding:
    name, plan = "arbitrary waveform", replace(plan, method="wagner")
    try:
        rig.generator.set_arbitrary(wagner_shape(TABLE_POINTS), REFERENCE_HZ, plan.generator_vpp)
    except HolterbenchError as fault:
        return BenchFinding(name, False, f"only sines will work here: {fault}")
    try:
        measure_step(rig, plan, REFERENCE_HZ)
    except WiringError as fault:
        return BenchFinding(name, False, f"only sines will work here: {fault}")
    return BenchFinding(name, True, "the scope sees the tones that were loaded")


def _noise(rig: Rig, signal_peak_v: float, volts_per_mv: float) -> BenchFinding:
    trace = rig.record(_QUIET_RECORD_S, max(MAINS_HZ))
    volts = trace.output.volts
    noise_v = max(float(np.std(volts)), trace.output.step_v / np.sqrt(12))
    hum_v = max(abs(fit_harmonics(volts, trace.rate_hz, hz).phasor[0]) for hz in MAINS_HZ)
    snr_db = float(20 * np.log10(signal_peak_v / np.sqrt(2) / noise_v))
    uv_per_v = 1000 / volts_per_mv
    detail = (
        f"with the generator off there is {noise_v * uv_per_v:.3g} µV rms, of which "
        f"{hum_v * uv_per_v / 2**0.5:.2g} µV is mains hum. The signal is {snr_db:.0f} dB above it"
    )
    if not (passed := snr_db >= _MIN_SNR_DB):
        detail += f", and {_MIN_SNR_DB:g} dB are needed. Check the screening and the earthing"
    return BenchFinding("noise", passed, detail)
