"""False ST measured on the device itself, by playing a recorded ECG through it."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy import fft

from holterbench.analysis.beats.finder import Beats, find_beats
from holterbench.analysis.st.measures import PQ_BEFORE_ONSET_S
from holterbench.chain.model_file import Model, as_model
from holterbench.compensation.correction.filters import design_correction
from holterbench.instruments.drivers.opening import open_instruments
from holterbench.instruments.limit import DEFAULT_LIMIT_MV, check_amplitude
from holterbench.instruments.sweeping.injection import Injection, inject
from holterbench.instruments.sweeping.plan import SweepPlan
from holterbench.instruments.visa.link import DEFAULT_CONNECTION, Connection
from holterbench.signals.arrays import Floats
from holterbench.signals.cautions import Caution, inherit, keeps_cautions
from holterbench.signals.errors import InputError, InstrumentError
from holterbench.signals.formats.sources import Source, as_recording
from holterbench.signals.recording import Recording
from holterbench.signals.signal import Signal
from holterbench.validation.false_st.lead import UNCORRECTED
from holterbench.validation.false_st.lead_selection import MIN_BEATS, normal_boundaries
from holterbench.validation.false_st.probe import StValues, probe_st

_SEARCH_S = 120.0
_LOOP_S = 8.0
_LOOP_RATE_HZ = 1000.0
_RECORD_S = 60.0
_MAX_DELAY_S = 0.5
_MAX_FILTER_LAG_S = 0.015


@dataclass(frozen=True, eq=False)
class DeviceSt:
    """The false ST of a recorder, measured by playing an ECG through it.

    ``errors`` are the means of output less input: "uncorrected", and "inverse" if a model was
    given. The output's delay and inversion were taken out first. ``recording`` holds the input and
    those traces.
    """

    beats: int
    delay_s: float
    inverted: bool
    errors: Mapping[str, StValues]
    standard_errors: Mapping[str, StValues]
    recording: Recording
    cautions: tuple[Caution, ...] = ()

    def __repr__(self) -> str:
        return f"<DeviceSt: {self.beats} beats, {self.errors[UNCORRECTED].j_uv:+.0f} µV at J>"


@keeps_cautions
def measure_device_st(
    lead: Source,
    generator_resource: str,
    scope_resource: str,
    *,
    model: Model | None = None,
    rate_hz: float | None = None,
    attenuation: float = SweepPlan.attenuation,
    limit_mv: float = DEFAULT_LIMIT_MV,
    connection: Connection = DEFAULT_CONNECTION,
) -> DeviceSt:
    """Loop a few whole beats through a recorder that has a live output, and measure its false ST.

    ``lead`` needs a run of normal beats in its first two minutes; of a recording, the first lead is
    played. The resources are VISA's. ``attenuation`` is the ratio between generator and recorder,
    and no more than ``limit_mv`` peak to peak is played at the recorder. With a ``model``, the
    output is also corrected.
    """
    played = as_recording(lead, rate_hz).lead(0)
    chain = None if model is None else as_model(model).for_lead(played.name)
    loop_mv = _loop(played.excerpt(0, _SEARCH_S))
    check_amplitude(float(np.ptp(loop_mv)), limit_mv)
    with open_instruments(generator_resource, scope_resource, connection) as (generator, scope):
        injection = inject(generator, scope, loop_mv, _LOOP_RATE_HZ, _RECORD_S, attenuation)
    delay_s, inverted = _delay_and_inversion(injection)
    traces = {UNCORRECTED: _shifted(injection.output, delay_s, -1.0 if inverted else 1.0)}
    if chain:
        inherit(chain.cautions)
        corrected = design_correction(chain, injection.output.rate_hz).apply(injection.output)
        traces["inverse"] = _shifted(corrected, delay_s, 1.0)
    instants = normal_boundaries([injection.input])
    if len(instants[0]) < MIN_BEATS:
        raise InstrumentError(f"{scope_resource}: channel 1 does not show the ECG being played")
    true = probe_st(injection.input, *instants)
    errors = {name: probe_st(trace, *instants) - true for name, trace in traces.items()}
    errors = {name: rows[np.isfinite(rows).all(axis=1)] for name, rows in errors.items()}
    count = len(errors[UNCORRECTED])
    outputs = (replace(trace, name=name) for name, trace in traces.items())
    return DeviceSt(
        beats=count,
        delay_s=delay_s,
        inverted=inverted,
        errors={name: StValues(*rows.mean(axis=0).tolist()) for name, rows in errors.items()},
        standard_errors={
            name: StValues(*(rows.std(axis=0) / count**0.5).tolist())
            for name, rows in errors.items()
        },
        recording=Recording((injection.input, *outputs), played.name),
    )


def _loop(lead: Signal) -> Floats:
    """Whole beats from one PQ segment to another, tilted so that the loop has no step."""
    start_s, end_s = _steady_stretch(find_beats([lead]), lead.name)
    samples = lead.excerpt(start_s, end_s + 1 / lead.rate_hz).samples
    levelled = (samples - np.linspace(samples[0], samples[-1], len(samples)))[:-1]
    points = round(len(levelled) * _LOOP_RATE_HZ / lead.rate_hz)
    return np.asarray(fft.irfft(fft.rfft(levelled, norm="forward"), points, norm="forward"))


def _steady_stretch(beats: Beats, name: str) -> tuple[float, float]:
    cuts_s = beats.qrs_onset_s - PQ_BEFORE_ONSET_S
    for first in range(len(beats)):
        last = int(np.searchsorted(beats.time_s, beats.time_s[first] + _LOOP_S)) - 1
        if last - first >= MIN_BEATS and beats.normal[first : last + 1].all():
            return float(cuts_s[first]), float(cuts_s[last])
    raise InputError(f"lead {name!r} has no run of normal beats in its first {_SEARCH_S:g} s")


def _delay_and_inversion(injection: Injection) -> tuple[float, bool]:
    """The peak of the slopes' cross-correlation. A filter's few ms of lag are not delay."""
    rate_hz = injection.input.rate_hz
    size = 2 * len(injection.input)
    frequency_hz = fft.rfftfreq(size, 1 / rate_hz)
    cross = (
        fft.rfft(injection.output.samples, size) * fft.rfft(injection.input.samples, size).conj()
    )
    match = fft.irfft(cross * frequency_hz**2 * (frequency_hz < 30))
    lag = int(np.abs(match[: round(_MAX_DELAY_S * rate_hz)]).argmax())
    return lag / rate_hz if lag / rate_hz > _MAX_FILTER_LAG_S else 0.0, bool(match[lag] < 0)


def _shifted(signal: Signal, earlier_s: float, sign: float) -> Signal:
    shift = round(earlier_s * signal.rate_hz)
    return Signal.from_array(sign * signal.read(shift, shift + len(signal)), signal.rate_hz)
