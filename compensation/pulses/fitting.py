"""A recorder model from the calibration pulses at the start of its tape."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from holterbench.compensation.correction.filters import design_correction
from holterbench.compensation.identification.model import FittedValue, build_model, lag_error
from holterbench.compensation.identification.posterior import Posterior
from holterbench.compensation.identification.result import Fit, checked, finished, held_for_model
from holterbench.compensation.identification.terms import (
    HIGH_PASS,
    SECOND_ORDER_LOW_PASS,
    Curve,
    Family,
)
from holterbench.compensation.pulses.checks import (
    cautions_of,
    cross_validated,
    faults_of,
    unsteadiness,
)
from holterbench.compensation.pulses.likelihood import pulse_regression
from holterbench.compensation.tape.lead_scale import PULSE_MV, SEARCHED_S, find_pulses
from holterbench.compensation.tape.pulse_capture import REVERSED_REFUSAL, recorder_output
from holterbench.compensation.waveforms.likelihood import WaveformLikelihood
from holterbench.compensation.waveforms.regression import Estimate
from holterbench.compensation.waveforms.selection import (
    SHARP,
    WHOLE_BAND,
    direct_record,
    filter_term,
    hidden_lag_s,
    select_model,
)
from holterbench.signals.arrays import Floats
from holterbench.signals.calibration.edges import find_edges
from holterbench.signals.calibration.trains import PulseTrain as PulseTrain
from holterbench.signals.cautions import Caution
from holterbench.signals.errors import InputError, require_positive
from holterbench.signals.formats.sources import Source
from holterbench.signals.signal import Signal
from holterbench.signals.units import MILLIVOLTS_PER_UNIT

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PERIODS_SHOWN = 4

_LAG_HZ = 20.0
# These are judgements, checked on benchmarks/pulses.py.
_MIN_PULSES = 6  # in a second try, which needs more proof than a first
_BACKWARDS_THRESHOLD = 6.0  # in -2 ln(marginal likelihood): odds of 20 to 1


@dataclass(frozen=True, eq=False, repr=False)
class PulseFit(Fit):
    """A fit to a ``train`` of calibration pulses, whose channel is ``train.excerpt.name``.

    ``mv_per_unit`` is the scale that makes that channel the model's output. ``noise_uv`` is the rms
    that no linear recorder explains, and ``held_out_uv`` is how far from flat, beyond that, the
    model leaves pulses that it was not fitted to. ``gain_sd_pct`` and ``phase_sd_deg`` hold at
    1 Hz. ``lag_s`` is the phase delay at the QRS's frequencies. The rest are as in `FitResult`.
    """

    train: PulseTrain
    mv_per_unit: float
    noise_uv: float
    held_out_uv: float
    reduced_chi_square: float
    gain_sd_pct: float
    phase_sd_deg: float
    lag_s: float
    lag_sd_s: float
    poor: bool = field()
    warnings: tuple[Caution, ...]
    parameters: tuple[FittedValue, ...]
    covariance: Floats

    def _subject(self) -> str:
        band = " to ".join(f"{hz:g}" for hz in self.model.valid_band_hz or ())
        return f"{self.train.count} pulses in channel {self.train.excerpt.name!r}, for {band} Hz"

    def _details(self) -> list[str]:
        train = self.train
        lines = [
            f"The pulses are {1000 * train.width_s:.0f} ms wide and {train.period_s:.3f} s apart, "
            f"from {train.start_s:.1f} to {train.end_s:.1f} s. They give a scale of "
            f"{self.mv_per_unit:.4g} mV per unit, and the noise is {self.noise_uv:.0f} µV.",
            "Apart from noise, pulses that were left out of a trial fit differ from its model by "
            f"{self.held_out_uv:.0f} µV rms.",
            f"At 1 Hz the gain is uncertain by {self.gain_sd_pct:.1f}% and the phase by "
            f"{self.phase_sd_deg:.2f}°. The QRS lags by {1000 * self.lag_s:.1f} ± "
            f"{1000 * self.lag_sd_s:.1f} ms.",
        ]
        if any(caution.code == "gain-error" for caution in self.cautions):
            lines.append(
                "The gain rests on the pulses' height. If it is not 1 mV, give `pulse_mv=`."
            )
        return lines

    def _figures(self) -> dict[str, Any]:
        shape = ("count", "width_s", "period_s", "start_s", "end_s")
        quality = ("noise_uv", "held_out_uv", "reduced_chi_square", "gain_sd_pct", "phase_sd_deg")
        return {
            "channel": self.train.excerpt.name,
            "pulses": {key: getattr(self.train, key) for key in shape},
            **{key: getattr(self, key) for key in ("mv_per_unit", *quality, "lag_s", "lag_sd_s")},
        }

    def plot(self, ax: "Axes | Sequence[Axes] | None" = None) -> "list[Axes]":
        """Draw a few pulses before and after correction, then the model's gain and phase."""
        from holterbench.signals.plotting.style import BLUE, RED, panels
        from holterbench.signals.plotting.traces import plot_signal

        train = self.train
        recorded = train.excerpt.map(lambda samples: samples * self.mv_per_unit, "mV")
        corrected = design_correction(self.model, recorded.rate_hz).apply(recorded)
        start_s = max(
            (train.start_s + train.end_s - _PERIODS_SHOWN * train.period_s) / 2, train.start_s
        )
        span_s = start_s - train.excerpt_start_s + np.array([0, _PERIODS_SHOWN * train.period_s])
        with panels(ax, 3, 8.0, sharex=False) as (pulses, gain, phase):
            for lead, colour, label in (recorded, RED, "recorded"), (corrected, BLUE, "corrected"):
                shown = lead.excerpt(*span_s).samples
                centred = Signal.from_array(shown - np.nanmean(shown), lead.rate_hz)
                plot_signal(pulses, centred, start_s, color=colour, linewidth=0.9, label=label)
            pulses.set(xlabel="Time (s)", ylabel="Pulses (mV)")
            pulses.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2)
            return [pulses, *self.model.plot([gain, phase])]


def fit_pulses(
    capture: Source,
    *,
    name: str = "fitted",
    speed: float = 1.0,
    source: str = "",
    pulse_mv: float = PULSE_MV,
    rate_hz: float | None = None,
) -> PulseFit:
    """Fit a recorder model to the first channel that has calibration pulses, ``pulse_mv`` high.

    The capture must be uncorrected. It may be in any unit, and if that is a voltage the model keeps
    the recorder's gain. ``source`` names it in the model's provenance. Only an array needs
    ``rate_hz``.

    A path is opened as the command opens it, so the file may be a tape's replay, with its ``speed``
    or its ``.tape.toml``. Any other capture must be on recording time, as `open_pulse_capture`
    gives it, and ``speed`` then only goes into the model.

    Examples
    --------
    This tape's pulses leave the low-pass's lag uncertain, so the fit has a caution.

    >>> import warnings
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("ignore", hb.HolterbenchWarning)
    ...     result = hb.fit_pulses("tape.wav")
    >>> result.verdict, [each.code for each in result.cautions]
    ('doubtful', ['lag-uncertain'])
    """
    require_positive("the pulses' height", pulse_mv)
    with held_for_model() as of_input:
        opened = recorder_output(capture, speed, rate_hz)
        lead, train = _pulsed(list(opened.recording.signals))
        result = _fit_train(lead, train, pulse_mv, name=name, speed=opened.speed, source=source)
    gain = MILLIVOLTS_PER_UNIT[lead.unit] / result.mv_per_unit if lead.is_voltage else None
    model = finished(replace(result.model, measured_gain=gain), of_input)
    return replace(result, model=model, poor=model.poor, warnings=model.cautions)


def _fit_train(
    lead: Signal, train: PulseTrain, pulse_mv: float, *, name: str, speed: float, source: str
) -> PulseFit:
    if _comes_last(train, lead.duration_s):
        raise InputError(
            f"the calibration pulses follow the ECG, and end the capture; {REVERSED_REFUSAL}"
        )
    estimate, found, held_out = _fitted(train)
    if _runs_backwards(estimate, found.best.score):
        raise InputError(
            f"the pulses bend before their edges, as in reversed time; {REVERSED_REFUSAL}"
        )
    cautions = []
    # A tape may still be coming up to speed. The last pulses are the most like the ECG.
    if any(unsteadiness(train, held_out)) and (later := _later_pulses(train)).count >= _MIN_PULSES:
        again = _fitted(later)
        if not any(unsteadiness(later, again.held_out)):
            kept = f"only the last {later.count} of {train.count} were fitted"
            text = f"the pulses change along the train, so {kept}"
            cautions.append(Caution("pulses-left-out", text))
            train, (estimate, found, held_out) = later, again
    lag_s, lag_sd_s = _qrs_lag_s(found)
    faults = list(faults_of(lead, train, estimate, found, held_out))
    fitted = build_model(
        found,
        name=name,
        source=f"fit to {train.count} calibration pulses" + (f" in {source}" if source else ""),
        description=f"Fitted to {train.count} pulses, {1000 * train.width_s:.0f} ms wide and "
        f"{train.period_s:.3g} s apart, taken to be rectangular.",
        band_hz=estimate.valid_band_hz,
        speed=speed,
        inverted=train.height < 0,
        also_uncertain=[lag_error(hidden_lag_s(found.best))],
    )
    cautions += cautions_of(train, lag_sd_s, estimate.valid_band_hz[0])
    uv_per_height = 1000 * pulse_mv / fitted.gain
    gain_sd, phase_sd = found.sd(np.array([1.0]))
    return PulseFit(
        model=checked(fitted.model, faults, cautions),
        train=train,
        mv_per_unit=pulse_mv / (abs(train.height) * fitted.gain),
        noise_uv=uv_per_height * estimate.noise,
        held_out_uv=uv_per_height * held_out,
        reduced_chi_square=found.best.reduced_chi_square,
        gain_sd_pct=100 * float(gain_sd[0]),
        phase_sd_deg=float(np.degrees(phase_sd[0])),
        lag_s=lag_s,
        lag_sd_s=lag_sd_s,
        poor=bool(faults),
        warnings=(),
        parameters=fitted.parameters,
        covariance=fitted.covariance,
    )


def _pulsed(leads: list[Signal]) -> tuple[Signal, PulseTrain]:
    for lead in leads:
        if (train := find_pulses(lead)) is not None:
            return lead, train
    for lead in leads:
        end = lead.excerpt(lead.duration_s - SEARCHED_S, lead.duration_s)
        if lead.duration_s > SEARCHED_S and find_pulses(end) is not None:
            raise InputError(
                f"the calibration pulses are at the end, not the start; {REVERSED_REFUSAL}"
            )
    raise InputError(
        f"no calibration pulses were found in the first {SEARCHED_S / 60:g} minutes. The fit needs "
        "at least 4 rectangular pulses, at 0.4 to 2.5 a second of recording time, sampled at 90 Hz "
        "or more. If the capture is in replay time, give its `speed=`"
    )


def _comes_last(train: PulseTrain, duration_s: float) -> bool:
    """Whether beats come before the pulses and none after, as on a tape that ran backwards."""
    edges = find_edges(train.excerpt.samples, train.excerpt.rate_hz)
    strong = np.abs(edges.size) > 0.1 * abs(train.height)
    time_s, size = train.excerpt_start_s + edges.time_s[strong], edges.size[strong]
    spike_s = time_s[1:][(np.diff(time_s) < 0.12) & (size[1:] * size[:-1] < 0)]
    before, after = np.sum(spike_s < train.start_s - 0.1), np.sum(spike_s > train.end_s + 0.1)
    return bool(before >= 5 and after <= 1 and train.start_s > duration_s - train.end_s)


class _TrainFit(NamedTuple):
    """The regression's estimate, the search's result, and its misfit to held-out pulses."""

    estimate: Estimate
    found: Posterior
    held_out: float


def _fitted(train: PulseTrain) -> _TrainFit:
    regression, edge_s = pulse_regression(train)
    estimate = regression.estimate()
    found = select_model(estimate.equations, WHOLE_BAND)
    return _TrainFit(estimate, found, cross_validated(regression, estimate, found.best, edge_s))


def _qrs_lag_s(found: Posterior) -> tuple[float, float]:
    """The phase delay at the QRS's frequencies, and its standard uncertainty."""
    hz, omega = np.array([_LAG_HZ]), 2 * np.pi * _LAG_HZ
    phase = np.angle(np.exp(found.best.log_response(hz)[0][0]))
    sd_s = np.hypot(found.sd(hz)[1][0] / omega, hidden_lag_s(found.best))
    return -float(phase) / omega, float(sd_s)


def _later_pulses(train: PulseTrain) -> PulseTrain:
    """The second half of the train, or less if a spoiled edge lies in it."""
    size = len(train.edge_s)
    after = np.flatnonzero(~train.seen[: -2 * _MIN_PULSES]).max(initial=0) + 1
    kept = slice(max(int(after), size // 2), None)
    edge_s = train.edge_s[kept]
    period_s = float(np.mean(edge_s[2:] - edge_s[:-2]))
    return replace(
        train,
        edge_s=edge_s,
        step=train.step[kept],
        seen=train.seen[kept],
        width_s=train.width_s * period_s / train.period_s,
        period_s=period_s,
    )


def _runs_backwards(estimate: Estimate, forwards_score: float) -> bool:
    """Whether a direct-record chain fits better if its record side, or all of it, is anticausal."""
    high_pass, low_pass = _backwards(HIGH_PASS), filter_term(_backwards(SECOND_ORDER_LOW_PASS), 80)
    rivals = ((*direct_record(high_pass, side, 0.3), low_pass) for side in (HIGH_PASS, high_pass))
    solve = WaveformLikelihood(estimate.equations, SHARP).solve
    return min(solve(terms).score for terms in rivals) < forwards_score - _BACKWARDS_THRESHOLD


def _backwards(family: Family) -> Family:
    def curve(frequency_hz: Floats, *values: Any) -> Curve:
        value, derivatives = family.curve(frequency_hz, *values)
        return value.conj(), [derivative.conj() for derivative in derivatives]

    return replace(family, curve=curve)
