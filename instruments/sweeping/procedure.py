"""Measure a recorder's frequency response with a VISA generator and scope."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from holterbench.instruments.limit import DEFAULT_LIMIT_MV, check_amplitude
from holterbench.instruments.stimuli import wagner
from holterbench.instruments.stimuli.points import (
    POLARITY_BAND_HZ,
    noise_cautions,
    phase_intercept_rad,
    relative_response,
    response_columns,
)
from holterbench.instruments.stimuli.tones import Tones, mean_period
from holterbench.instruments.stimuli.wagner import WagnerAnalysis
from holterbench.instruments.sweeping.journal import Journal
from holterbench.instruments.sweeping.multisine import MultisineFindings, findings, pooled_ratios
from holterbench.instruments.sweeping.plan import SweepPlan
from holterbench.instruments.sweeping.point import SweepPoint
from holterbench.instruments.sweeping.run import SweepRun
from holterbench.instruments.visa.link import DEFAULT_CONNECTION, Connection
from holterbench.signals.arrays import Floats
from holterbench.signals.cautions import Caution, keeps_cautions
from holterbench.signals.progress import Progress, no_progress
from holterbench.signals.response import REFERENCE_HZ, FrequencyResponse


@dataclass(frozen=True, eq=False)
class SweepResult:
    """A recorder's response, as a sweep found it. Its phase includes any delay and inversion.

    ``output_v_per_mv`` is the absolute gain at 10 Hz, if the attenuator is as stated. A live output
    has no nominal scale, so the response has no ``measured_gain``. ``cautions`` are the response's,
    and those about the run itself.
    """

    response: FrequencyResponse
    output_v_per_mv: float
    plan: SweepPlan
    wagner: WagnerAnalysis | None = None
    multisine: MultisineFindings | None = None
    cautions: tuple[Caution, ...] = ()

    @property
    def inverted(self) -> bool:
        """Whether the recorder inverts, whatever its delay."""
        response = self.response
        hz = response.frequency_hz
        near = (hz >= POLARITY_BAND_HZ[0]) & (hz <= POLARITY_BAND_HZ[1])
        if near.sum() < 2:  # one point cannot tell a delay from an inversion
            return bool(response.values[near][0].real < 0)
        # A long delay turns the phase too far between points, so it is taken off first.
        slope = np.polyfit(hz[near], np.radians(response.phase_deg[near]), 1)[0]
        return bool(np.cos(phase_intercept_rad(hz, response.values * np.exp(-1j * slope * hz))) < 0)

    def table(self) -> dict[str, Floats]:
        """The response's points, with a multisine's noise or Wagner's columns."""
        columns = response_columns(self.response)
        if self.multisine:
            return columns | {"noise_uv_per_rt_hz": self.multisine.noise_uv_per_rt_hz}
        return columns | (self.wagner.columns(self.response.frequency_hz) if self.wagner else {})

    def __repr__(self) -> str:
        low_hz, high_hz = self.response.band_hz
        band = f"{low_hz:.3g}-{high_hz:.4g} Hz"
        return f"<SweepResult: {self.plan.method}, {len(self.response)} points, {band}>"


@keeps_cautions
def sweep(
    generator_resource: str,
    scope_resource: str,
    method: str = SweepPlan.method,
    *,
    start_hz: float = SweepPlan.start_hz,
    stop_hz: float = SweepPlan.stop_hz,
    points_per_decade: int = SweepPlan.points_per_decade,
    amplitude_mv: float = SweepPlan.amplitude_mv,
    attenuation: float = SweepPlan.attenuation,
    settle_s: float = SweepPlan.settle_s,
    limit_mv: float = DEFAULT_LIMIT_MV,
    connection: Connection = DEFAULT_CONNECTION,
    journal: Journal | None = None,
    on_point: Callable[[SweepPoint], None] | None = None,
    progress: Progress = no_progress,
) -> SweepResult:
    """Measure the frequency response of a recorder that has a live output.

    The generator drives scope channel 1 and, through an attenuator, the recorder, whose output is
    on channel 2. Never connect a bench to a person.

    The settings are those of `SweepPlan`. More than ``limit_mv`` peak to peak at the recorder is
    refused. A ``journal`` keeps each point as it arrives, so that the sweep can be resumed, and
    ``on_point`` is called with each new one.

    Examples
    --------
    >>> with hb.VirtualBench("monitor-0.5") as bench:
    ...     resources = bench.generator_resource, bench.scope_resource
    ...     result = hb.sweep(*resources, "multisine", start_hz=1)
    >>> result
    <SweepResult: multisine, ...>
    """
    plan = SweepPlan(
        method,
        start_hz=start_hz,
        stop_hz=stop_hz,
        points_per_decade=points_per_decade,
        amplitude_mv=amplitude_mv,
        attenuation=attenuation,
        settle_s=settle_s,
    )
    check_amplitude(amplitude_mv, limit_mv)
    run = SweepRun(plan, journal, on_point, progress)
    run.complete(generator_resource, scope_resource, connection)
    return summarise(
        run.points, plan, "; ".join((f"{method} sweep", *run.instruments)), run.cautions
    )


def summarise(
    points: Sequence[SweepPoint], plan: SweepPlan, source: str, cautions: Sequence[Caution] = ()
) -> SweepResult:
    """The result of a plan's points, in whatever order they were measured."""
    points = sorted(points, key=lambda point: point.frequency_hz)
    is_stepped = plan.method != "multisine"
    frequency_hz, ratios = _stepped_ratios(points, plan) if is_stepped else pooled_ratios(points)
    response = relative_response(frequency_hz, ratios, source)
    of_points = (each for point in points for each in point.cautions)
    response = replace(response, cautions=(*cautions, *noise_cautions(response), *of_points))
    reference = ratios.phasor[frequency_hz == REFERENCE_HZ][0]
    volts_per_mv = float(abs(reference)) * plan.attenuation / 1000
    return SweepResult(
        response,
        volts_per_mv,
        plan,
        _wagner(points, response, plan, volts_per_mv) if plan.method == "wagner" else None,
        None if is_stepped else findings(points, plan, frequency_hz, volts_per_mv),
        response.cautions,
    )


def _stepped_ratios(points: Sequence[SweepPoint], plan: SweepPlan) -> tuple[Floats, Tones]:
    # A harmonic also holds the recorder's distortion, so it serves only above the fundamentals.
    tones = [
        (point.frequency_hz * order, point.ratio.phasor[index], point.ratio.sd[index])
        for index, order in enumerate(plan.orders)
        for point in points
        if order == 1 or point.frequency_hz * order > 1.001 * points[-1].frequency_hz
    ]
    frequency_hz, phasor, sd = (np.array(column) for column in zip(*tones, strict=True))
    return frequency_hz, Tones(phasor, sd)


def _wagner(
    points: Sequence[SweepPoint], response: FrequencyResponse, plan: SweepPlan, volts_per_mv: float
) -> WagnerAnalysis:
    count = len(points)
    frequency_hz = response.frequency_hz[:count]
    wrapped, psi_sd = np.array([wagner.relative_phase(point.ratio) for point in points]).T
    guide = response.phase_deg[-count:] - 3 * response.phase_deg[:count]
    psi = wagner.unwrap_psi(frequency_hz, wrapped, guide)
    # ψ cannot show an inversion: 180° more of φ at every frequency changes ψ by a whole turn.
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
