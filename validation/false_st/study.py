"""How much ST a recorder invents, and how much each correction leaves.

A level is the mean over 8 ms at J, J+60 or J+80 ms, less the mean over 20 ms of the PQ segment. A
lead's error is the mean over its normal beats, after the baseline's net drift is taken out. The
recorder's noise averages away, so it is given apart, and leads that would saturate are named.
"""

from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np

from holterbench.analysis.beats.finder import Beats
from holterbench.analysis.st.sensitivity import Sensitivity
from holterbench.chain.chain import Chain
from holterbench.chain.model_file import Model, as_model
from holterbench.chain.simulation import simulate_signal
from holterbench.compensation.correction.filters import Correction, design_correction
from holterbench.compensation.correction.limits import DEFAULT_LIMITS, METHODS, InverseLimits
from holterbench.compensation.correction.lineage import correction_cautions
from holterbench.compensation.correction.methods import correction_errors
from holterbench.signals.cautions import inherit, keeps_cautions, pass_on
from holterbench.signals.formats.sources import Source, Sources, as_recording
from holterbench.signals.progress import Progress, no_progress
from holterbench.signals.recording import Recording
from holterbench.signals.signal import Signal
from holterbench.signals.synthetic.ecg import synthetic_ecg
from holterbench.validation.false_st.lead import (
    ORIGINAL,
    SHARES,
    UNCORRECTED,
    FalseStLead,
    measure_lead,
)
from holterbench.validation.false_st.lead_selection import (
    as_recordings,
    measure_each_lead,
    normal_boundaries,
)
from holterbench.validation.false_st.probe import scatter_uv
from holterbench.validation.false_st.response_parts import gain_alone, phase_alone
from holterbench.validation.false_st.results import FalseStStudy
from holterbench.validation.false_st.wander import WanderCost, mean_cost, wander_cost

_BUILT_IN_S = 120.0
_NOISE_TRIAL_S = 400.0
_MAX_WANDER_S = 1800.0


def built_in_ecg(seed: int = 0) -> Recording:
    return synthetic_ecg(_BUILT_IN_S, seed=seed).recording


@keeps_cautions
def validate(
    recordings: Sources | None,
    model: Model,
    *,
    recorder: Model | None = None,
    limits: InverseLimits = DEFAULT_LIMITS,
    noise: Source | None = None,
    rate_hz: float | None = None,
    progress: Progress = no_progress,
) -> FalseStStudy:
    """Pass ECGs through a recorder and each correction, and measure the false ST.

    ``recordings`` are one or more undistorted ECGs; arrays need ``rate_hz``. None gives the
    built-in ones, which are five synthetic leads. The ``recorder`` distorts them and the ``model``
    corrects them, each matched to the leads by name if it has several. Without a recorder the model
    does both, which tests the filter but not the model. On electrode ``noise``, each method's cost
    in baseline wander is measured.

    Beats and QRS boundaries are found once, on the original, so all versions share instants.

    Examples
    --------
    >>> study = hb.validate("ecg.hea", "monitor-0.5")
    >>> study.meets_target("uncorrected"), study.meets_target("inverse")
    (False, True)
    """
    correcting = as_model(model)
    distorting = correcting if recorder is None else as_model(recorder)
    wander = () if noise is None else as_recording(noise).signals
    paths = []

    @cache
    def path_of(name: str, rate_hz: float) -> _LeadPath:
        return _LeadPath(distorting.for_lead(name), correcting.for_lead(name), rate_hz, limits)

    def measure(record: str, lead: Signal, beats: Beats) -> FalseStLead | None:
        path = path_of(lead.name if correcting.leads or distorting.leads else "", lead.rate_hz)
        traces = {ORIGINAL: lead, **path.versions(lead), **path.shares(lead)}
        instants = normal_boundaries(beats)
        if result := measure_lead(record, traces, *instants, path.recorder, path.sensitivities):
            paths.append(path)
        return result

    ecgs = as_recordings(built_in_ecg() if recordings is None else recordings, rate_hz)
    results, left_out = measure_each_lead(ecgs, measure, "Measuring false ST", progress)
    first = paths[0]
    silence = Signal.from_array(np.zeros(round(_NOISE_TRIAL_S * first.rate_hz)), first.rate_hz)
    noise_uv = {name: scatter_uv(s) for name, s in first.versions(silence, linear=False).items()}
    for path in dict.fromkeys(paths):
        inherit((*path.model.cautions, *path.recorder.cautions))
        left_undone = correction_cautions(path.model.name, (), path.model, "inverse", limits)
        pass_on(each for each in left_undone if each not in path.model.cautions)
    return FalseStStudy(
        recorder=distorting,
        model=correcting,
        leads=tuple(results),
        corrections=first.corrections,
        noise_uv=noise_uv,
        left_out=left_out,
        wander=mean_cost([_wander(signal, first) for signal in wander]),
    )


@dataclass(frozen=True, eq=False)
class _LeadPath:
    """The recorder and the corrections that one lead passes through."""

    recorder: Chain
    model: Chain
    rate_hz: float
    limits: InverseLimits

    @cached_property
    def corrections(self) -> dict[str, Correction]:
        return {m: design_correction(self.model, self.rate_hz, m, self.limits) for m in METHODS}

    @cached_property
    def sensitivities(self) -> dict[str, Sensitivity]:
        errors = {m: correction_errors(self.model, self.limits, method=m) for m in METHODS}
        return {method: Sensitivity.to(each, self.rate_hz) for method, each in errors.items()}

    def versions(self, lead: Signal, *, linear: bool = True) -> dict[str, Signal]:
        recorded = simulate_signal(lead, self.recorder, linear=linear)
        return {UNCORRECTED: recorded} | {m: c.apply(recorded) for m, c in self.corrections.items()}

    def shares(self, lead: Signal) -> dict[str, Signal]:
        parts = gain_alone(self.recorder), phase_alone(self.recorder)
        return {name: simulate_signal(lead, part) for name, part in zip(SHARES, parts, strict=True)}


def _wander(noise: Signal, path: _LeadPath) -> dict[str, WanderCost]:
    noise = replace(noise.excerpt(0, _MAX_WANDER_S), unit="mV")  # only ratios come of it
    return wander_cost(noise, replace(path, rate_hz=noise.rate_hz).versions(noise))
