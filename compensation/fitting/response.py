"""A recorder model from a measured response."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np

from holterbench.chain.chain import Chain, same_speed
from holterbench.chain.provenance import Provenance
from holterbench.chain.stages.nonrational import Delay
from holterbench.chain.stages.rational import HighPass, LowPass, Notch
from holterbench.compensation.fitting.likelihood import noise_scale
from holterbench.compensation.fitting.points import Points, has_output, stated_sd
from holterbench.compensation.fitting.quality import (
    coverage_faults,
    hidden_lag_caution,
    hides_lag,
    judge,
)
from holterbench.compensation.fitting.selection import select
from holterbench.compensation.fitting.slips import likely_slips
from holterbench.compensation.identification.model import FittedValue, build_model, lag_error
from holterbench.compensation.identification.result import Fit, checked, finished, held_for_model
from holterbench.compensation.identification.solution import Changes, Solution
from holterbench.compensation.identification.terms import wrap
from holterbench.signals.arrays import Bools, Complexes, Floats, frozen
from holterbench.signals.cautions import Caution, caution, inherit, pass_on, withheld
from holterbench.signals.errors import InputError, WrongTypeError, require_positive
from holterbench.signals.formats.response_csv import read_measured_responses
from holterbench.signals.formats.toml_document import located
from holterbench.signals.response import FrequencyResponse

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Set on seeds under 1000 of benchmarks/coverage.py.
_HIDDEN_LAG_SD = 0.25  # radians at the top of the band: 1 ms, for points that stop at 40 Hz
_FILTER_PHASE_SD, _PEAK_PHASE_SD = 0.1, 0.6  # shares of a stage's phase, if it was not measured
_PEAK = 0.1  # the ln(gain) above which a filter counts as peaking


@dataclass(frozen=True, eq=False, repr=False)
class FitResult(Fit):
    """A fit to the points of a ``measured`` response.

    ``overall_gain`` is the measured gain over the model's. A residual is measured less model, and
    NaN in a stop band. The rms figures leave out each ``outlier``. ``reduced_chi_square`` is
    against the stated uncertainties, and NaN if there are none. ``covariance`` is that of the
    ``parameters`` in their own units, for the chosen stages; ``model.uncertainty`` adds the chance
    that others were the right ones. ``warnings`` is the older name of ``cautions``.
    """

    measured: FrequencyResponse
    overall_gain: float
    gain_residual_pct: Floats
    phase_residual_deg: Floats
    outlier: Bools
    gain_rms_pct: float
    phase_rms_deg: float
    reduced_chi_square: float
    poor: bool = field()
    warnings: tuple[Caution, ...]
    parameters: tuple[FittedValue, ...]
    covariance: Floats

    def table(self) -> dict[str, Floats | Bools]:
        """The residuals, as columns with a row for each point."""
        return {
            "frequency_hz": self.measured.frequency_hz,
            "gain_pct": self.gain_residual_pct,
            "phase_deg": self.phase_residual_deg,
            "outlier": self.outlier,
        }

    def plot(self, ax: "Axes | Sequence[Axes] | None" = None) -> "list[Axes]":
        """Draw the points and the model, without any pure delay, in panels of gain and phase."""
        from holterbench.signals.plotting.bode import plot_bode

        return plot_bode(ax, *self.for_plot())

    def for_plot(self) -> tuple[FrequencyResponse, FrequencyResponse]:
        """The model's curve and the points, with gain 1 at 10 Hz, no delay and unwrapped phase."""
        record = tuple(stage for stage in self.model.record if not isinstance(stage, Delay))
        model, measured = replace(self.model, record=record), self.measured
        hz, sign = measured.frequency_hz, -1 if measured.inverted else 1
        apart = np.exp(1j * np.radians(measured.phase_deg)) * self.model.response(hz).conj()
        phase_deg = model.phase_deg(hz) + np.angle(sign * apart, deg=True)
        points = replace(
            measured,
            gain=measured.gain / self.overall_gain,
            gain_sd=None if measured.gain_sd is None else measured.gain_sd / self.overall_gain,
            phase_deg=phase_deg if measured.has_phase else measured.phase_deg,
            inverted=False,
        )
        return model.sampled(np.geomspace(*measured.band_hz, 600)), points

    def _subject(self) -> str:
        low_hz, high_hz = self.measured.band_hz
        replay = "" if self.model.speed == 1 else f", replayed at ×{self.model.speed:.4g}"
        return f"{len(self.measured)} points from {low_hz:.3g} to {high_hz:.3g} Hz{replay}"

    def _details(self) -> list[str]:
        line = f"The points differ from the model by {self.gain_rms_pct:.2f}% rms in gain"
        if self.measured.has_phase:
            line += f" and {self.phase_rms_deg:.2f}° in phase."
        else:
            line += ". The phase is assumed to be the minimum phase for that gain."
        if np.isfinite(self.reduced_chi_square):
            line += f" The reduced chi-square is {self.reduced_chi_square:.2f}."
        return [line]

    def _figures(self) -> dict[str, Any]:
        keys = ("overall_gain", "gain_rms_pct", "phase_rms_deg", "reduced_chi_square")
        figures = {key: getattr(self, key) for key in keys}
        return {"points": len(self.measured), **figures, "residuals": self.table()}


@dataclass(frozen=True, eq=False, repr=False)
class PerLeadFit(Fit):
    """The ``fits`` to several leads of one recorder, by name, and the model that holds them all."""

    fits: Mapping[str, FitResult]

    def plot(self, ax: "Axes | Sequence[Axes] | None" = None) -> "list[Axes]":
        """Draw each lead's points and model, in panels of gain and phase."""
        first, *others = self.fits.values()
        axes = first.plot(ax)
        for other in others:
            other.plot(axes)
        return axes

    def _subject(self) -> str:
        return f"leads {', '.join(self.fits)}"

    def _details(self) -> list[str]:
        return [
            f"{name}: {each.verdict} fit to {each._subject()}. {' '.join(each._details())}"
            for name, each in self.fits.items()
        ]

    def _figures(self) -> dict[str, Any]:
        """Outside ``leads``, the figures and stages are those of the first lead."""
        leads = {name: each.summary() for name, each in self.fits.items()}
        name, first = next(iter(self.fits.items()))
        own = {key: leads[name][key] for key in ("valid_band_hz", "stages")}
        return {**first._figures(), **own, "leads": leads}


def fit(
    response: FrequencyResponse | str | PathLike[str],
    *,
    name: str = "fitted",
    speed: float | None = None,
    replay_corner_hz: float | None = None,
    flip_phase: bool = False,
    minimum_phase: bool = False,
) -> FitResult:
    """Find the simplest chain of stages that explains a measured response.

    The model inherits the response's speed, polarity, gain, clock error and cautions.

    Parameters
    ----------
    response
        A response, a sweep's result or a table's path, with at least 8 points over at least a
        decade. Uncertainties weight them. For a table of several leads, use `fit_leads`.
    speed
        The replay speed at which the response was measured, if it does not say so itself.
    replay_corner_hz
        The replay amplifier's first-order high-pass corner, in Hz of replay time. Without it, a
        model with several first-order high-passes has the highest on its replay side.
    flip_phase
        The response counts lag as positive, so the sign of its phase is reversed.
    minimum_phase
        Fit the gain alone, and take the phase of the analogue circuit that has that gain.

    Examples
    --------
    >>> hb.fit("response.csv")
    <FitResult: good fit to 34 points from 0.05 to 100 Hz...>
    """
    first, *others = _responses(response, speed, need_phase=not minimum_phase)
    if others:
        leads = ", ".join(each.lead for each in (first, *others))
        raise InputError(f"there is a response for each of {leads}: fit them with `fit_leads`")
    with held_for_model() as of_input:
        inherit(first.cautions)
        meant = _as_meant(first, flip_phase=flip_phase, minimum_phase=minimum_phase)
        result = _fitted(meant, name, speed, replay_corner_hz)
    model = finished(result.model, of_input)
    return replace(result, model=model, poor=model.poor, warnings=model.cautions)


def fit_leads(
    responses: Sequence[FrequencyResponse] | str | PathLike[str],
    *,
    name: str = "fitted",
    **options: Any,
) -> PerLeadFit:
    """Fit each lead's response with these ``options`` of `fit`, and join the models."""
    each = _responses(responses, options.get("speed"), need_phase=not options.get("minimum_phase"))
    leads = [response.lead for response in each]
    if not all(leads) or len(set(leads)) < len(leads):
        raise InputError(
            f"each lead needs a name of its own, and these are {leads}: choose one with `trace=`"
        )
    fits = {}
    for response in each:
        with located(f"lead {response.lead}"), withheld():
            fits[response.lead] = fit(response, name=f"{name}, lead {response.lead}", **options)
    model = Chain.of_leads({lead: each.model for lead, each in fits.items()}, name=name)
    pass_on(model.cautions)
    return PerLeadFit(replace(model, description=f"Fitted to leads {', '.join(leads)}."), fits)


def _responses(given: object, speed: float | None, *, need_phase: bool) -> list[FrequencyResponse]:
    if isinstance(given, str | PathLike):
        with held_for_model():  # the responses keep these cautions
            return list(read_measured_responses(given, speed, need_phase=need_phase))
    held = getattr(given, "responses", None) or getattr(given, "response", given)
    responses: list[Any] = list(held) if isinstance(held, list | tuple) else [held]
    if not responses or not all(isinstance(each, FrequencyResponse) for each in responses):
        raise WrongTypeError("a frequency response, a sweep's result or a table's path", given)
    return responses


def _fitted(
    response: FrequencyResponse, name: str, speed: float | None, replay_corner_hz: float | None
) -> FitResult:
    speed, speed_provenance = _speed(response, speed)
    known = Chain()
    if replay_corner_hz is not None:
        require_positive("the replay corner", replay_corner_hz)
        known = Chain((HighPass(replay_corner_hz / speed),))
    found = select(response, known, speed)
    points, best, top_hz = found.points, found.posterior.best, response.band_hz[1]
    lag_hidden = not found.digital and hides_lag(best, top_hz)
    unmeasured: list[Changes] = [] if response.has_phase else [partial(_assumed_phase, best)]
    if lag_hidden:
        seen = any(term.family.stage is LowPass for term in best.terms)
        unmeasured.append(lag_error((1 if seen else 2) * _HIDDEN_LAG_SD / (2 * np.pi * top_hz)))
    fitted = build_model(
        found.posterior,
        name=name,
        source=f"fit to {response.source or 'a measured response'}",
        description="",
        band_hz=response.band_hz,
        speed=speed,
        tape=not found.digital,
        inverted=response.inverted,
        replay_corner_hz=replay_corner_hz,
        also_uncertain=unmeasured,
    )

    residual = _residual(points, fitted.model, -fitted.gain if response.inverted else fitted.gain)
    noise = points.sd * np.maximum(best.at.scale, noise_scale(points, residual))
    count = len(best.values) - len(best.shapes)
    quality = judge(points.frequency_hz, residual, noise, stated_sd(response), count)
    slips, suspicions = likely_slips(response, found, fitted.model)
    faults = slips or [*quality.faults, *coverage_faults(response.frequency_hz)]
    advice = [*quality.cautions, *([hidden_lag_caution(top_hz)] if lag_hidden else [])]

    residual[1] = residual[1] if response.has_phase else np.nan
    gain_rms_pct = 100 * float(quality.rms[0])
    phase_rms_deg = float(np.degrees(quality.rms[1])) if response.has_phase else np.nan
    phase = f" and {phase_rms_deg:.2f}° rms" if response.has_phase else " rms, as minimum phase"
    within = f"Fitted to {len(points)} points, within {gain_rms_pct:.2f}%{phase}."
    model = replace(
        fitted.model,
        description=within + fitted.model.description,
        speed_provenance=speed_provenance,
        sample_rate_hz=response.sample_rate_hz,
        measured_gain=response.measured_gain,
        clock_error_ppm=response.clock_error_ppm,
    )
    model = checked(model, faults, [*found.cautions, *suspicions, *([] if slips else advice)])
    return FitResult(
        model=model,
        measured=response,
        overall_gain=fitted.gain,
        gain_residual_pct=frozen(_at_every_point(response, 100 * np.expm1(residual[0]))),
        phase_residual_deg=frozen(_at_every_point(response, np.degrees(residual[1]))),
        outlier=frozen(_at_every_point(response, quality.outlier) == 1, bool),
        gain_rms_pct=gain_rms_pct,
        phase_rms_deg=phase_rms_deg,
        reduced_chi_square=quality.reduced_chi_square,
        poor=model.poor,
        warnings=model.cautions,
        parameters=fitted.parameters,
        covariance=fitted.covariance,
    )


def _as_meant(
    response: FrequencyResponse, *, flip_phase: bool, minimum_phase: bool
) -> FrequencyResponse:
    if minimum_phase and flip_phase:
        raise InputError(
            "`minimum_phase=True` uses no phase, so `flip_phase=True` has none to flip"
        )
    if minimum_phase:
        blank = np.zeros(len(response))
        return replace(response, phase_deg=blank, phase_sd_deg=None, has_phase=False)
    if not response.has_phase:
        raise InputError("the response has no phase: to fit gain alone, use `minimum_phase=True`")
    return replace(response, phase_deg=-response.phase_deg) if flip_phase else response


def _speed(response: FrequencyResponse, stated: float | None) -> tuple[float, Provenance]:
    """The model's speed, and where it comes from.

    The measured speed wins, unless it is 1: the capture may have been slowed down beforehand.
    """
    assumed = Provenance("assumed", "stated for the fit, which cannot measure it")
    if stated is not None:
        require_positive("the replay speed", stated)
    if response.speed is None:
        return stated or 1.0, assumed
    measured = Provenance("fitted", "measured with the response")
    if stated is None or same_speed(stated, response.speed):
        return response.speed, measured
    speed, provenance = (
        (stated, assumed) if same_speed(response.speed, 1) else (response.speed, measured)
    )
    caution(
        "speed-conflict",
        f"`speed={stated:g}` contradicts the response, which was measured at "
        f"×{response.speed:.4g}. The model is for ×{speed:.4g}",
    )
    return speed, provenance


def _assumed_phase(found: Solution, hz: Floats) -> Complexes:
    """The errors of assuming minimum phase. They are largest for a peak, which may have none."""
    rows = [_PEAK_PHASE_SD * found.log_response(hz, lambda _: False)[0].imag]
    for term in found.terms:
        value = term.family.curve(hz, *term.values)[0]
        peaks = term.family.stage not in (HighPass, LowPass, Notch) or value.real.max() > _PEAK
        rows.append(value.imag * (_PEAK_PHASE_SD if peaks else _FILTER_PHASE_SD))
    return np.asarray(1j * np.array(rows))


def _residual(points: Points, model: Chain, overall_gain: float) -> Floats:
    """The points less the finished model, so that the figures describe what the user gets."""
    value = overall_gain * model.response(points.frequency_hz)
    log_gain = np.log(np.maximum(np.abs(value), 1e-12 * abs(overall_gain)))
    phase = wrap(points.log[1] - np.angle(value)) if points.has_phase else np.zeros(len(points))
    return np.array([points.log[0] - log_gain, phase])


def _at_every_point(response: FrequencyResponse, values: Floats | Bools) -> Floats:
    spread = np.full(len(response), np.nan)
    spread[has_output(response)] = values
    return spread
