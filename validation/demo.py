"""The whole job on the virtual bench: measure a recorder, fit it, correct ECGs, check them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from holterbench.chain.chain import Chain
from holterbench.chain.model_file import Model, as_model, load_model
from holterbench.chain.stages.imperfections import Noise
from holterbench.chain.stages.nonrational import Table
from holterbench.compensation.fitting.response import fit
from holterbench.compensation.fitting.result import FitResult
from holterbench.instruments.sweeping.procedure import SweepResult, sweep
from holterbench.instruments.virtual import VirtualBench
from holterbench.signals.cautions import (
    Caution,
    keeps_cautions,
)
from holterbench.signals.formats.sources import Source, as_recording
from holterbench.signals.progress import Progress, no_progress
from holterbench.signals.recording import Recording
from holterbench.signals.response import REFERENCE_HZ
from holterbench.signals.synthetic.ecg import synthetic_ecg
from holterbench.validation.false_st.probe import StValues
from holterbench.validation.false_st.results import FalseStStudy
from holterbench.validation.false_st.study import validate
from holterbench.validation.tape_trial import TapeTrial, try_tape

_BUILT_IN_S = 120.0
_MAX_ECG_S = 900.0
WHOLE_CHAIN_S = 120.0

# Invented flaws, of kinds that real parts have: a constant-phase element, as from dielectric
# absorption, and the ripple in gain from a tape head's length.
_TILT = 0.015
_RIPPLE, _RIPPLE_HZ, _RIPPLE_DECAY_HZ = 0.06, 1.3, 2.5
_PATCH_NOISE_UV = 10.0


@dataclass(frozen=True, eq=False)
class Demo:
    """The results of each step of the demonstration.

    The ``fit`` is of the ``sine`` sweep. ``tape`` is the ECG through a whole simulated tape and
    back.
    """

    sine: SweepResult
    wagner: SweepResult
    fit: FitResult
    study: FalseStStudy
    tape: TapeTrial
    cautions: tuple[Caution, ...] = ()

    def __repr__(self) -> str:
        return f"<Demo: {self.study.recorder.name}, {len(self.study.leads)} leads>"

    @property
    def st_before(self) -> Mapping[str, StValues]:
        """Each lead's error of mean ST through the whole tape, retimed but not corrected."""
        return self.tape.st_before

    @property
    def st_after(self) -> Mapping[str, StValues]:
        """The same, once corrected."""
        return self.tape.st_after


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


def demo_ecg(ecg: Source | None, seed: int) -> Recording:
    if ecg is None:
        return synthetic_ecg(_BUILT_IN_S, seed=seed).recording
    ecg = as_recording(ecg)
    ecg.leads()  # refuse a recording with no ECG before the measurement, not after
    return ecg.excerpt(0, _MAX_ECG_S)


@keeps_cautions
def run_demo(
    recorder: Model,
    ecg: Source | None = None,
    *,
    seed: int = 0,
    progress: Progress = no_progress,
) -> Demo:
    """Measure a simulated recorder, fit a model, correct an ECG and check the result.

    The correction knows the ``recorder``, such as ``demo_recorder()``, only through a noisy
    measurement. The first 15 minutes of ``ecg`` are used, or else a synthetic one.
    """
    recorder, ecg = as_model(recorder), demo_ecg(ecg, seed)
    with VirtualBench(recorder, seed=seed) as bench:
        resources = bench.generator_resource, bench.scope_resource
        sine = sweep(*resources, "sine", progress=progress)
        wagner = sweep(*resources, "wagner", progress=progress)
    progress("Fitting a model", 0.0)
    fitted = fit(sine.response, name=f"{recorder.name}-fitted", speed=recorder.speed)
    progress("Fitting a model", 1.0)
    study = validate([ecg], fitted.model, recorder=recorder, progress=progress)
    progress("Restoring a tape", 0.0)
    tape = try_tape(ecg.excerpt(0, WHOLE_CHAIN_S), recorder, fitted.model, seed=seed)
    progress("Restoring a tape", 1.0)
    return Demo(sine, wagner, fitted, study, tape)
