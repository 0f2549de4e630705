"""The whole job on a simulated recorder: characterise it, then correct an ECG that it recorded."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from holterbench.analysis.beats.finder import find_beats
from holterbench.chain.chain import Chain
from holterbench.chain.model_file import Model, as_model, load_model
from holterbench.chain.simulation import simulate, simulate_signal
from holterbench.chain.stages.imperfections import Noise
from holterbench.chain.stages.nonrational import Table
from holterbench.compensation.correction.filters import correct
from holterbench.compensation.fitting.response import FitResult
from holterbench.instruments.defaults import VIRTUAL_SNR_DB
from holterbench.instruments.programmes.design import design_programme
from holterbench.instruments.programmes.programme import Programme
from holterbench.instruments.replay.measurement import ProgrammeMeasurement, measure_replay
from holterbench.instruments.sweeping.procedure import SweepResult, sweep
from holterbench.instruments.virtual import VirtualBench
from holterbench.signals.cautions import Caution, keeps_cautions
from holterbench.signals.dsp.resampling import at_rate, resampled
from holterbench.signals.errors import InputError
from holterbench.signals.formats.sources import Source, as_recording
from holterbench.signals.progress import Progress, no_progress
from holterbench.signals.recording import Recording
from holterbench.signals.response import REFERENCE_HZ
from holterbench.signals.signal import Signal
from holterbench.validation.characterisation.analysis import characterise_exports
from holterbench.validation.characterisation.bench import characterise_virtual
from holterbench.validation.characterisation.record import RecorderReport
from holterbench.validation.conformance.check import check_conformance
from holterbench.validation.conformance.results import Conformance
from holterbench.validation.false_st.probe import StValues
from holterbench.validation.false_st.results import FalseStStudy
from holterbench.validation.false_st.study import built_in_ecg, validate
from holterbench.validation.tape_trial import TapeTrial, mean_st_errors, try_tape, unsaturated

_MAX_ECG_S = 900.0
WHOLE_CHAIN_S = 120.0
_RATE_HZ, _CLOCK_ERROR_PPM, _STEP_MV, _REST_S = 250.0, 80.0, 0.0025, 5.0

# Invented flaws, of kinds that real parts have: a constant-phase element, as from dielectric
# absorption, and the ripple in gain from a tape head's length.
_TILT = 0.015
_RIPPLE, _RIPPLE_HZ, _RIPPLE_DECAY_HZ = 0.06, 1.3, 2.5
_PATCH_NOISE_UV = 10.0


class _ThroughTape:
    tape: TapeTrial

    @property
    def st_before(self) -> Mapping[str, StValues]:
        """Each lead's error of mean ST through the whole tape, retimed but not corrected."""
        return self.tape.st_before

    @property
    def st_after(self) -> Mapping[str, StValues]:
        """The same, once corrected."""
        return self.tape.st_after


@dataclass(frozen=True, eq=False)
class BenchDemo(_ThroughTape):
    """A `Demo` without its two sweeps. The command skips them, since no report shows them."""

    fit: FitResult
    study: FalseStStudy
    tape: TapeTrial
    report: RecorderReport
    cautions: tuple[Caution, ...] = ()


@dataclass(frozen=True, eq=False)
class Demo(_ThroughTape):
    """The results of each step of the demonstration.

    The ``fit`` is that of the ``report``, and the two sweeps are other measurements of the same
    recorder. ``tape`` is the ECG through a whole simulated tape and back.
    """

    sine: SweepResult
    wagner: SweepResult
    fit: FitResult
    study: FalseStStudy
    tape: TapeTrial
    cautions: tuple[Caution, ...] = ()
    report: RecorderReport | None = None

    def __repr__(self) -> str:
        return f"<Demo: {self.study.recorder.name}, {len(self.study.leads)} leads>"


@dataclass(frozen=True, eq=False)
class DigitalDemo:
    """The results of each step of the digital demonstration.

    ``export`` is the recorder's own record of the ``programme``. The ``study`` leaves the
    recorder's noise out, while ``st_before`` and ``st_after``, each lead's error of mean ST,
    include it.
    """

    programme: Programme
    export: Recording
    measurement: ProgrammeMeasurement
    fit: FitResult
    conformance: Conformance
    study: FalseStStudy
    st_before: Mapping[str, StValues]
    st_after: Mapping[str, StValues]
    cautions: tuple[Caution, ...] = ()
    report: RecorderReport | None = None

    def __repr__(self) -> str:
        return f"<DigitalDemo: {self.study.recorder.name}, {len(self.study.leads)} leads>"


def demo_recorder(*, digital: bool = False) -> Chain:
    """A Medilog Mark I, or an AD8232 patch, with invented flaws that none of the fit's filters has.

    Inverting the very stages that distorted a signal would prove little.
    """
    hz = np.geomspace(0.005, 2000, 400)
    flaws = (1j * hz / REFERENCE_HZ) ** _TILT
    if digital:
        chain, name = load_model("ad8232-monitor"), "simulated-patch"
        chain = chain.then(Noise(_PATCH_NOISE_UV), side="record")
        description = "the AD8232's cardiac monitor circuit, with a fractional-order tilt"
    else:
        chain, name = load_model("medilog-mk1-pb3"), "simulated-holter"
        flaws *= 1 + _RIPPLE * np.cos(2 * np.pi * hz / _RIPPLE_HZ) * np.exp(-hz / _RIPPLE_DECAY_HZ)
        description = "a Medilog Mark I, with a head's ripple and a fractional-order tilt"
    table = Table(tuple(hz), tuple(np.abs(flaws)), tuple(np.angle(flaws, deg=True)))
    description += " that none of the fit's filters has"
    return replace(
        chain, record=(table, *chain.record), name=name, description=description, files=()
    )


@keeps_cautions
def run_demo(
    recorder: Model,
    ecg: Source | None = None,
    *,
    seed: int = 0,
    progress: Progress = no_progress,
) -> Demo:
    """Characterise a simulated recorder on the virtual bench, correct an ECG, and sweep it too.

    The correction knows the ``recorder``, such as ``demo_recorder()``, only through a noisy
    measurement. The first 15 minutes of ``ecg`` are used, or else a synthetic one.
    """
    shown = run_bench_demo(recorder, ecg, seed=seed, progress=progress)
    with VirtualBench(recorder, seed=seed) as bench:
        resources = bench.generator_resource, bench.scope_resource
        sine = sweep(*resources, "sine", progress=progress)
        wagner = sweep(*resources, "wagner", progress=progress)
    return Demo(sine, wagner, shown.fit, shown.study, shown.tape, report=shown.report)


@keeps_cautions
def run_bench_demo(
    recorder: Model, ecg: Source | None, *, seed: int, progress: Progress
) -> BenchDemo:
    recorder, ecg = as_model(recorder), _ecg(ecg, seed)
    bench = {"seed": seed, "snr_db": VIRTUAL_SNR_DB}
    report = characterise_virtual(recorder, bench, name=recorder.name, progress=progress)
    fitted = _fit(report)
    study = validate([ecg], fitted.model, recorder=recorder, progress=progress)
    progress("Restoring a tape", 0.0)
    tape = try_tape(ecg.excerpt(0, WHOLE_CHAIN_S), recorder, fitted.model, seed=seed)
    progress("Restoring a tape", 1.0)
    return BenchDemo(fitted, study, tape, report)


@keeps_cautions
def run_digital_demo(
    recorder: Model,
    ecg: Source | None = None,
    *,
    seed: int = 0,
    progress: Progress = no_progress,
) -> DigitalDemo:
    """Characterise a simulated digital recorder from its export, and correct an ECG.

    The ``recorder``, such as ``demo_recorder(digital=True)``, is sampled at 250 Hz by a clock that
    runs 80 ppm fast. The first 15 minutes of ``ecg`` are used, or else a synthetic one.
    """
    recorder = as_model(recorder)
    ecg, programme = _ecg(ecg, seed), design_programme("full")
    ecg = replace(ecg, signals=tuple(at_rate(lead, _RATE_HZ) for lead in ecg.leads()))
    export = _export(programme, recorder, seed)
    found = characterise_exports(export, programme, name=recorder.name, progress=progress)
    report = RecorderReport(found, "simulation", cautions=found.cautions)
    fitted = _fit(report)
    study = validate([ecg], fitted.model, recorder=recorder, progress=progress)
    leads = ecg.excerpt(0, WHOLE_CHAIN_S).leads()
    recorded = simulate(Recording(leads, ecg.name), unsaturated(recorder), seed=seed + 1)
    recorded = replace(recorded, signals=tuple(map(_quantised, recorded.signals)))
    beats = find_beats(leads)
    beats = beats.select(beats.normal)
    return DigitalDemo(
        programme,
        export,
        measure_replay(export, programme),
        fitted,
        found.conformance or check_conformance(fitted.model),
        study,
        st_before=mean_st_errors(leads, recorded, beats),
        st_after=mean_st_errors(leads, correct(recorded, fitted.model), beats),
        report=report,
    )


def _ecg(ecg: Source | None, seed: int) -> Recording:
    if ecg is None:
        return built_in_ecg(seed)
    ecg = as_recording(ecg)
    ecg.leads()  # refuse a recording with no ECG before the measurement, not after
    return ecg.excerpt(0, _MAX_ECG_S)


def _fit(report: RecorderReport) -> FitResult:
    if not isinstance(report.findings.fit, FitResult):
        raise InputError(
            "no model fits this recorder, so the demo has nothing to correct with. For its report, "
            "run `holterbench characterise --virtual MODEL -o report`"
        )
    return report.findings.fit


def _export(programme: Programme, recorder: Chain, seed: int) -> Recording:
    played = programme.signal()
    rested = np.pad(played.samples, round(_REST_S * played.rate_hz))
    output = simulate_signal(
        Signal.from_array(rested, played.rate_hz, name="ECG"), recorder, seed=seed
    )
    clock = 1 + _CLOCK_ERROR_PPM / 1e6
    sampled = resampled(
        output, lambda time_s: time_s / clock, int(output.duration_s * _RATE_HZ), _RATE_HZ
    )
    return Recording(
        (Signal.from_array(_quantised(sampled).samples, _RATE_HZ, name="ECG"),), "export"
    )


def _quantised(signal: Signal) -> Signal:
    return signal.map(lambda millivolts: np.round(millivolts / _STEP_MV) * _STEP_MV)
