"""Measure a recorder's frequency response with a VISA generator and scope.

A sweep resumes only if the settings and instruments are the same, and the first point repeats
within 1%. A malformed reply is asked for again, twice. After a time-out or a lost connection the
sweep reconnects and repeats the step; three in a row end it, as does a setting that reads back
wrong. A weak point, as when a cable falls out, is kept only if the first point still repeats.
"""

import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from holterbench.instruments.drivers.generator import Generator
from holterbench.instruments.drivers.opening import open_instruments
from holterbench.instruments.limit import DEFAULT_LIMIT_MV, check_amplitude
from holterbench.instruments.stimuli import wagner
from holterbench.instruments.stimuli.multisine import Multisine
from holterbench.instruments.stimuli.points import (
    POLARITY_BAND_HZ,
    distortion_caution,
    noise_cautions,
    phase_intercept_rad,
    relative_response,
    response_columns,
)
from holterbench.instruments.stimuli.tones import Tones, mean_period
from holterbench.instruments.stimuli.wagner import WagnerAnalysis
from holterbench.instruments.sweeping.journal import Journal
from holterbench.instruments.sweeping.multisine import (
    MultisineFindings,
    findings,
    measure_multisine,
    pooled_ratios,
    remaining_multisines,
    timing_s,
)
from holterbench.instruments.sweeping.plan import SweepPlan
from holterbench.instruments.sweeping.point import (
    GENTLE_SHARE,
    SweepPoint,
    depends_on_level,
    is_distorted,
)
from holterbench.instruments.sweeping.rig import Rig, WiringError
from holterbench.instruments.sweeping.stepping import measure_step
from holterbench.instruments.visa.link import DEFAULT_CONNECTION, Connection
from holterbench.instruments.visa.session import LinkError
from holterbench.signals.arrays import Floats
from holterbench.signals.cautions import Caution, caution, gathered, keeps_cautions, withheld
from holterbench.signals.errors import InputError
from holterbench.signals.progress import Progress, no_progress
from holterbench.signals.response import REFERENCE_HZ, FrequencyResponse

Step = float | Multisine
"""A fundamental in Hz, or a multisine."""

# Judgements, checked by benchmarks/bench_faults.py.
_RETRY_PAUSES_S = (0.5, 3.0)
_FINE_STEP_HZ = 1e-5
_DOUBTFUL_RELATIVE_SD = 0.02
_SIGNIFICANCE_SDS = 5.0
_CHANGE_ON_RESUMING = 0.01
_CHANGE_IN_MID_SWEEP = 0.06
"""By then the scope may be on another range, with a gain error of its own."""


@dataclass
class _SweepRun:
    """A sweep in progress. ``points`` grows as `complete` works, on these ``instruments``."""

    plan: SweepPlan
    journal: Journal | None
    on_point: Callable[[SweepPoint], None] | None
    progress: Progress
    points: list[SweepPoint] = field(default_factory=list)
    instruments: tuple[str, ...] = ()
    cautions: list[Caution] = field(default_factory=list)
    _frequencies_hz: list[float] = field(default_factory=list)

    def complete(
        self, generator_resource: str, scope_resource: str, connection: Connection
    ) -> None:
        """Measure what remains. After a link fault, reconnect and repeat the step in hand."""
        if self.journal is not None:
            self.points = self.journal.points_for(self.plan)
        self._remaining()  # refuses an impossible plan before anything is touched
        faults: list[LinkError] = []
        while True:
            count = len(self.points)
            try:
                with open_instruments(generator_resource, scope_resource, connection) as pair:
                    self._measure_rest(Rig(*pair, self.plan.generator_vpp))
                return
            except LinkError as fault:
                if not self.instruments:  # they never answered, so the address is probably wrong
                    raise
                faults = [*faults, fault] if len(self.points) == count else [fault]
                if len(faults) > len(_RETRY_PAUSES_S):
                    raise LinkError(f"{faults[0]}; reconnecting did not help") from fault
                caution(
                    "link-interrupted",
                    f"{fault}. The sweep is reconnecting, and will measure that point again",
                )
                time.sleep(_RETRY_PAUSES_S[len(faults) - 1])

    def _measure_rest(self, rig: Rig) -> None:
        self.instruments = (rig.generator.identity, rig.scope.identity)
        if self.journal is not None:
            self.journal.use_instruments(*self.instruments)
        self._suit(rig.generator)
        if self._remaining():
            self._confirm_unchanged(rig, _CHANGE_ON_RESUMING)
        while steps := self._remaining():
            self._report(steps)
            with gathered() as cautions:
                point = _measure(rig, self.plan, steps[0])
            point = replace(point, cautions=tuple(cautions))
            if point.ratio.relative_sd.min() > _DOUBTFUL_RELATIVE_SD:
                # A weak point may be a stop band, or a cable that has fallen out.
                self._confirm_unchanged(rig, _CHANGE_IN_MID_SWEEP)
            if self.journal is not None:
                self.journal.add(point)
            self.points.append(point)
            if self.on_point:
                self.on_point(point)
        self._judge_linearity(rig)
        self._report([])

    def _suit(self, generator: Generator) -> None:
        """Move sines to frequencies that the generator can play, or refuse other signals."""
        lowest_hz, step_hz = generator.min_frequency_hz, generator.frequency_step_hz
        self._frequencies_hz = self.plan.frequencies_hz
        if self.plan.method != "sine":
            if not generator.max_points or step_hz > _FINE_STEP_HZ:
                raise InputError(
                    f"this {generator.family} cannot play a {self.plan.method} sweep. Use "
                    "`method='sine'`"
                )
            return
        playable = (max(round(hz / step_hz) * step_hz, lowest_hz) for hz in self._frequencies_hz)
        self._frequencies_hz = list(dict.fromkeys(round(hz, 6) for hz in playable))
        if self.plan.start_hz < lowest_hz:
            text = (
                f"this {generator.family} plays nothing below {lowest_hz:g} Hz, so the sweep starts"
                f" there, and not at {self.plan.start_hz:g} Hz"
            )
            self.cautions.append(Caution("band-limited", text))

    def _judge_linearity(self, rig: Rig) -> None:
        """Caution against distortion, since a non-linear recorder gives precise but wrong gains."""
        slow = (point for point in self.points if point.frequency_hz <= REFERENCE_HZ)
        if not (distorted := list(filter(is_distorted, slow))):
            return
        worst = max(distorted, key=lambda point: point.distortion.total / point.distortion.floor)
        gentle_plan = replace(self.plan, amplitude_mv=GENTLE_SHARE * self.plan.amplitude_mv)
        level_dependent = None
        # The lower level may be lost in noise. Its own cautions are not the sweep's.
        with suppress(WiringError), withheld():
            level_dependent = depends_on_level(worst, _measure(rig, gentle_plan, _step_of(worst)))
        of_tone = f"harmonic distortion at {worst.frequency_hz:.3g} Hz"
        kind = "non-linear distortion" if worst.multisine else of_tone
        found = f"{worst.distortion.total:.1%} of {kind}"
        self.cautions.append(distortion_caution(found, level_dependent))

    def _remaining(self) -> list[Step]:
        if self.plan.method == "multisine":
            return [*remaining_multisines(self.plan, self.points)]
        done = {point.frequency_hz for point in self.points}
        return [hz for hz in self._frequencies_hz if hz not in done]

    def _confirm_unchanged(self, rig: Rig, allowed: float) -> None:
        """Measure the first point again, so that points of two set-ups are never joined."""
        if not self.points:
            return
        first = self.points[0]
        before, now = first.ratio, _measure(rig, self.plan, _step_of(first)).ratio
        change = np.abs(now.phasor - before.phasor)
        chance = _SIGNIFICANCE_SDS * np.hypot(now.sd, before.sd)
        if (change > np.hypot(chance, allowed * np.abs(before.phasor))).any():
            raise rig.fault(
                f"the first point has changed by {change.sum() / np.abs(before.phasor).sum():.1%} "
                "since it was measured, so new points would not match the earlier ones. Put the "
                "recorder, its gain and its wiring back as they were, or start again"
            )

    def _report(self, steps: list[Step]) -> None:
        spent_s = sum(self._duration_s(_step_of(point)) for point in self.points)
        left_s = sum(map(self._duration_s, steps))
        self.progress(f"Sweeping ({self.plan.method})", spent_s / (spent_s + left_s))

    def _duration_s(self, step: Step) -> float:
        if isinstance(step, Multisine):
            return sum(timing_s(self.plan, step))
        return self.plan.settling_s(step) + self.plan.record_s(step)


def _measure(rig: Rig, plan: SweepPlan, step: Step) -> SweepPoint:
    if isinstance(step, Multisine):
        return measure_multisine(rig, plan, step)
    return measure_step(rig, plan, step)


def _step_of(point: SweepPoint) -> Step:
    return point.multisine or point.frequency_hz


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
    run = _SweepRun(plan, journal, on_point, progress)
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
