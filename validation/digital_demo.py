"""The digital route, simulated: play a programme, measure the export, fit, test and correct."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from holterbench.analysis.beats.finder import find_beats
from holterbench.chain.chain import Chain
from holterbench.chain.model_file import Model, as_model
from holterbench.chain.simulation import simulate, simulate_signal
from holterbench.compensation.correction.filters import correct
from holterbench.compensation.fitting.response import fit
from holterbench.compensation.fitting.result import FitResult
from holterbench.instruments.programmes.design import design_programme
from holterbench.instruments.programmes.programme import Programme
from holterbench.instruments.replay.measurement import ProgrammeMeasurement, measure_replay
from holterbench.signals.cautions import (
    Caution,
    keeps_cautions,
)
from holterbench.signals.dsp.resampling import at_rate, resampled
from holterbench.signals.formats.sources import Source
from holterbench.signals.progress import Progress, no_progress
from holterbench.signals.recording import Recording
from holterbench.signals.signal import Signal
from holterbench.validation.conformance.check import check_conformance
from holterbench.validation.conformance.results import Conformance
from holterbench.validation.demo import WHOLE_CHAIN_S, demo_ecg
from holterbench.validation.false_st.probe import StValues
from holterbench.validation.false_st.results import FalseStStudy
from holterbench.validation.false_st.study import validate
from holterbench.validation.tape_trial import mean_st_errors, unsaturated

RATE_HZ = 250.0
CLOCK_ERROR_PPM = 80.0
_STEP_MV = 0.0025
_REST_S = 5.0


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

    def __repr__(self) -> str:
        return f"<DigitalDemo: {self.study.recorder.name}, {len(self.study.leads)} leads>"


@keeps_cautions
def run_digital_demo(
    recorder: Model,
    ecg: Source | None = None,
    *,
    seed: int = 0,
    progress: Progress = no_progress,
) -> DigitalDemo:
    """Measure a simulated digital recorder from its export, then fit, test and correct it.

    The ``recorder``, such as ``demo_recorder(digital=True)``, is sampled at 250 Hz by a clock that
    runs 80 ppm fast. The first 15 minutes of ``ecg`` are used, or else a synthetic one.
    """
    recorder = as_model(recorder)
    ecg, programme = demo_ecg(ecg, seed), design_programme("multisine")
    ecg = replace(ecg, signals=tuple(at_rate(lead, RATE_HZ) for lead in ecg.leads()))
    progress("Recording and measuring the programme", 0.0)
    export = _export(programme, recorder, seed)
    measurement = measure_replay(export, programme)
    progress("Recording and measuring the programme", 1.0)
    progress("Fitting and testing a model", 0.0)
    fitted = fit(measurement.response, name=f"{recorder.name}-fitted")
    conformance = check_conformance(fitted.model)
    progress("Fitting and testing a model", 1.0)
    study = validate([ecg], fitted.model, recorder=recorder, progress=progress)
    leads = ecg.excerpt(0, WHOLE_CHAIN_S).leads()
    recorded = simulate(Recording(leads, ecg.name), unsaturated(recorder), seed=seed + 1)
    recorded = replace(recorded, signals=tuple(map(_quantised, recorded.signals)))
    beats = find_beats(leads)
    beats = beats.select(beats.normal)
    return DigitalDemo(
        programme,
        export,
        measurement,
        fitted,
        conformance,
        study,
        st_before=mean_st_errors(leads, recorded, beats),
        st_after=mean_st_errors(leads, correct(recorded, fitted.model), beats),
    )


def _export(programme: Programme, recorder: Chain, seed: int) -> Recording:
    played = programme.signal()
    rested = np.pad(played.samples, round(_REST_S * played.rate_hz))
    output = simulate_signal(
        Signal.from_array(rested, played.rate_hz, name="ECG"), recorder, seed=seed
    )
    clock = 1 + CLOCK_ERROR_PPM / 1e6
    sampled = resampled(
        output, lambda time_s: time_s / clock, int(output.duration_s * RATE_HZ), RATE_HZ
    )
    return Recording(
        (Signal.from_array(_quantised(sampled).samples, RATE_HZ, name="ECG"),), "export"
    )


def _quantised(signal: Signal) -> Signal:
    return signal.map(lambda millivolts: np.round(millivolts / _STEP_MV) * _STEP_MV)
