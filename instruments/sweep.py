"""Measure a recorder's frequency response with a VISA generator and scope."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from holterbench.instruments import wagner
from holterbench.instruments.drivers.registry import open_generator, open_scope
from holterbench.instruments.link import DEFAULT_BACKEND, Connection
from holterbench.instruments.plan import TARGET_BAND_HZ, SweepPlan
from holterbench.instruments.points import relative_response
from holterbench.instruments.stepping import SweepPoint, measure_points
from holterbench.instruments.tones import Tones, fit_harmonics, mean_period
from holterbench.instruments.wagner import WagnerAnalysis
from holterbench.signals.arrays import Floats
from holterbench.signals.errors import warn
from holterbench.signals.progress import Progress, no_progress
from holterbench.signals.response import REFERENCE_HZ, FrequencyResponse

_LARGEST_PHASE_SD_DEG = 0.5
_LARGEST_DISTORTION = 0.02


@dataclass(frozen=True, eq=False)
class SweepResult:
    """A measured response, whose phase includes any delay and inversion.

    ``output_v_per_mv`` is the recorder's absolute gain at 10 Hz, if the attenuator is as stated.
    ``wagner`` is None for a sweep of sines.
    """

    response: FrequencyResponse
    output_v_per_mv: float
    plan: SweepPlan
    wagner: WagnerAnalysis | None


def sweep(
    generator_resource: str,
    scope_resource: str,
    method: str = "sine",
    *,
    start_hz: float = SweepPlan.start_hz,
    stop_hz: float = SweepPlan.stop_hz,
    points_per_decade: int = SweepPlan.points_per_decade,
    amplitude_mv: float = SweepPlan.amplitude_mv,
    attenuation: float = SweepPlan.attenuation,
    settle_s: float = SweepPlan.settle_s,
    backend: str = DEFAULT_BACKEND,
    on_point: Callable[[SweepPoint], None] | None = None,
    progress: Progress = no_progress,
) -> SweepResult:
    """Sweep with ``"sine"`` or ``"wagner"``; `SweepPlan` explains the settings.

    ``on_point`` gets each point, with its raw trace, as it arrives.
    """
    plan = SweepPlan(
        method, start_hz, stop_hz, points_per_decade, amplitude_mv, attenuation, settle_s
    )
    frequencies_hz = plan.frequencies_hz
    spent_s = np.cumsum([plan.settling_s(hz) + plan.record_s(hz) for hz in frequencies_hz])
    step = f"Sweeping {len(frequencies_hz)} frequencies ({method})"
    points: list[SweepPoint] = []
    with (
        open_generator(generator_resource, Connection(backend)) as generator,
        open_scope(scope_resource, Connection(backend)) as scope,
    ):
        progress(step, 0.0)
        for point in measure_points(generator, scope, plan, frequencies_hz):
            if on_point:
                on_point(point)
            progress(step, float(spent_s[len(points)] / spent_s[-1]))
            points.append(point)
    return summarise(points, plan, f"{method} sweep; {generator.identity}; {scope.identity}")


def summarise(points: Sequence[SweepPoint], plan: SweepPlan, source: str) -> SweepResult:
    """The result of a plan's points, in whatever order they were measured."""
    points = sorted(points, key=lambda point: point.frequency_hz)
    # A harmonic also holds the recorder's distortion, so it serves only above the fundamentals.
    tones = [
        (point.frequency_hz * order, point.ratio.phasor[index], point.ratio.sd[index])
        for index, order in enumerate(plan.orders)
        for point in points
        if order == 1 or point.frequency_hz * order > 1.001 * points[-1].frequency_hz
    ]
    frequency_hz, phasor, sd = (np.array(column) for column in zip(*tones, strict=True))
    response = relative_response(frequency_hz, Tones(phasor, sd), source)
    _warn_if_noisy(response)
    _warn_if_distorted(points, plan)
    volts_per_mv = float(abs(phasor[frequency_hz == REFERENCE_HZ][0])) * plan.attenuation / 1000
    analysis = _wagner(points, response, plan, volts_per_mv) if plan.method == "wagner" else None
    return SweepResult(response, volts_per_mv, plan, analysis)


def _warn_if_noisy(response: FrequencyResponse) -> None:
    low_hz, high_hz = TARGET_BAND_HZ
    in_band = (response.frequency_hz >= low_hz) & (response.frequency_hz <= high_hz)
    noisy_hz = response.frequency_hz[
        in_band & (np.asarray(response.phase_sd_deg) > _LARGEST_PHASE_SD_DEG)
    ]
    if len(noisy_hz):
        warn(
            f"{len(noisy_hz)} of the points from {noisy_hz[0]:.3g} to {noisy_hz[-1]:.3g} Hz may be"
            " out by more than 2% or 1°: see their uncertainties"
        )


def _warn_if_distorted(points: Sequence[SweepPoint], plan: SweepPlan) -> None:
    """An overdriven recorder gives steady, precise and wrong gains."""
    spare = [order for order in (2, 3, 5) if order not in plan.orders]
    worst, worst_hz = 0.0, 0.0
    for point in points:
        trace = point.trace
        if point.frequency_hz <= REFERENCE_HZ:
            tones = fit_harmonics(trace.output.volts, trace.rate_hz, point.recorded_hz, (1, *spare))
            sizes = np.abs(tones.phasor)
            distortion = float(np.max(sizes[1:] - 5 * tones.sd[1:]) / (sizes[0] + tones.sd[0]))
            worst, worst_hz = max((worst, worst_hz), (distortion, point.frequency_hz))
    if worst > _LARGEST_DISTORTION:
        warn(
            f"the output has {worst:.0%} of harmonic distortion at {worst_hz:.3g} Hz, so the gains"
            " may be wrong beyond their uncertainties: lower the amplitude"
        )


def _wagner(
    points: Sequence[SweepPoint], response: FrequencyResponse, plan: SweepPlan, volts_per_mv: float
) -> WagnerAnalysis:
    count = len(points)
    frequency_hz = response.frequency_hz[:count]
    wrapped, psi_sd = np.array([wagner.relative_phase(point.ratio) for point in points]).T
    guide = response.phase_deg[-count:] - 3 * response.phase_deg[:count]
    psi = wagner.unwrap_psi(frequency_hz, wrapped, guide)
    # Each turn taken off ψ is half a turn of φ: the inversion, to which ψ is blind.
    anchor = response.phase_deg[count:] - 180 * np.round(np.median(psi - guide) / 360)
    anchor_sd = np.asarray(response.phase_sd_deg)[count:]
    periods = np.array([_periods_v(point) for point in points])
    return WagnerAnalysis(
        frequency_hz,
        psi,
        psi_sd,
        *wagner.chain_phase(frequency_hz, psi, psi_sd, anchor, anchor_sd),
        hump_difference_pct=np.array([wagner.hump_difference_pct(p.output.phasor) for p in points]),
        input_mv=periods[:, 0] * 1000 / plan.attenuation,
        output_mv=periods[:, 1] / volts_per_mv,
    )


def _periods_v(point: SweepPoint) -> list[Floats]:
    """Both channels' mean periods, from where the input's fundamental rises through zero."""
    trace, hz = point.trace, point.recorded_hz
    start_s = float(-np.pi / 2 - np.angle(point.input.phasor[0])) / (2 * np.pi * hz)
    return [
        mean_period(channel.volts, trace.rate_hz, hz, start_s, wagner.PERIOD_POINTS)
        for channel in (trace.input, trace.output)
    ]
