"""An ECG and a pH trace put on a simulated tape, restored, and compared with what went in."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from holterbench.analysis.beats.finder import Beats, find_beats
from holterbench.chain.chain import Chain
from holterbench.chain.stages.imperfections import Saturation
from holterbench.chain.tape.simulation import SimulatedTape, simulate_tape
from holterbench.chain.tape.transport import Transport
from holterbench.compensation.tape.restoration import Restoration, restore
from holterbench.signals.arrays import Floats
from holterbench.signals.recording import Recording
from holterbench.signals.signal import Signal
from holterbench.validation.false_st.probe import LEVELS, StValues, probe_st

_PH_RATE_HZ = 5.0
_ECG_TRACKS = 2
_QRS_HALF_S = 0.06


@dataclass(frozen=True, eq=False)
class TapeTrial:
    """An ECG and a pH trace put through a simulated tape, and compared with what went in.

    ``beat_s`` holds the normal beats' true times. Their timing error is ``drift_s`` at the nominal
    speed, and ``left_s`` once restored. ``st_before`` is each lead's error of mean ST when only
    retimed, and ``st_after`` when restored, both with the tape's noise. ``ph_p95`` is the 95th
    percentile of the pH's error.
    """

    tape: SimulatedTape
    restoration: Restoration
    beat_s: Floats
    drift_s: Floats
    left_s: Floats
    st_before: Mapping[str, StValues]
    st_after: Mapping[str, StValues]
    ph: Signal
    restored_ph: Signal
    ph_p95: float

    def __repr__(self) -> str:
        return f"<TapeTrial: {len(self.st_after)} leads, {len(self.beat_s):,} beats>"


def try_tape(ecg: Recording, recorder: Chain, model: Chain, *, seed: int = 0) -> TapeTrial:
    """The tape runs 1.5% fast with 1% wow. ``model`` is all that the restoring knows of it."""
    leads = ecg.leads()[:_ECG_TRACKS]
    ph = _reflux(ecg.duration_s)
    transport = Transport(speed_error=0.015, wow=0.01, flutter=0.001, seed=seed)
    tape = simulate_tape(
        Recording(leads, ecg.name),
        unsaturated(recorder),
        ph=ph,
        transport=transport,
        seed=seed,
        events_s=[ecg.duration_s / 2],
    )
    restoration = restore(tape.capture, tape.layout, model, rate_hz=min(leads[0].rate_hz, 2000))
    beats = find_beats(leads)
    beats = beats.select(beats.normal)
    nominal_s = np.arange(0, ecg.duration_s, 0.01)
    drift_s = np.interp(beats.time_s, transport.recorded_at_s(nominal_s), nominal_s) - beats.time_s
    left_s = _lags_s(leads[0], restoration.recording.lead(0), beats.time_s)
    restored_ph = restoration.recording.signals[-1]
    ph_error = restored_ph.samples - _at(ph, np.arange(len(restored_ph)) / restored_ph.rate_hz)
    ph_p95 = float(np.nanpercentile(np.abs(ph_error), 95))
    return TapeTrial(
        tape,
        restoration,
        beat_s=beats.time_s,
        drift_s=drift_s,
        left_s=left_s,
        st_before=mean_st_errors(leads, restoration.uncorrected, beats),
        st_after=mean_st_errors(leads, restoration.recording, beats),
        ph=ph,
        restored_ph=restored_ph,
        ph_p95=ph_p95,
    )


def unsaturated(recorder: Chain) -> Chain:
    """As in `validate`, the recorder's gain is taken to suit the ECG."""
    return replace(
        recorder, record=tuple(s for s in recorder.record if not isinstance(s, Saturation))
    )


def _reflux(duration_s: float) -> Signal:
    """One fall to pH 2, then a slow clearance."""
    since_s = np.arange(0, duration_s, 1 / _PH_RATE_HZ) - duration_s / 3
    fall = (1 + np.tanh(since_s / 1.5)) / 2
    clearance = np.exp(-np.maximum(since_s, 0) / (duration_s / 4))
    return Signal.from_array(6.8 - 5.2 * fall * clearance, _PH_RATE_HZ, "pH", "pH")


def mean_st_errors(true: Sequence[Signal], copy: Recording, beats: Beats) -> dict[str, StValues]:
    """Each lead's error of ST, averaged over the beats."""
    instants, means = (beats.qrs_onset_s, beats.j_point_s), {}
    for lead, copied in zip(true, copy.leads(), strict=True):
        errors = np.ma.masked_invalid(probe_st(copied, *instants) - probe_st(lead, *instants))
        means[lead.name] = StValues(*errors.mean(axis=0).filled(np.nan).tolist())
    return means


def largest_level_uv(errors: Iterable[StValues]) -> float:
    """The largest error at J, J+60 ms or J+80 ms."""
    return float(
        np.fmax.reduce([abs(getattr(each, at)) for each in errors for at in LEVELS], initial=np.nan)
    )


def _at(signal: Signal, time_s: Floats) -> Floats:
    return np.asarray(np.interp(time_s * signal.rate_hz, np.arange(len(signal)), signal.samples))


def _lags_s(true: Signal, restored: Signal, beat_s: Floats) -> Floats:
    """Each QRS's lag, to first order: the difference regressed on the true QRS's slope."""
    time_s = beat_s[:, None] + np.arange(-_QRS_HALF_S, _QRS_HALF_S, 1 / true.rate_hz)
    qrs = _at(true, time_s)
    slope = np.gradient(qrs, 1 / true.rate_hz, axis=1)
    slope -= slope.mean(axis=1, keepdims=True)
    weight = np.maximum((slope**2).sum(axis=1), 1e-12)
    return np.asarray(((qrs - _at(restored, time_s)) * slope).sum(axis=1) / weight)
