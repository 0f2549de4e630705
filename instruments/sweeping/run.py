"""Work through a plan's steps, keeping each point, and reconnect if a link fails.

A sweep resumes only if the settings and instruments are the same, and the first point repeats
within 1%. A malformed reply is asked for again, twice. After a time-out or a lost connection the
sweep reconnects and repeats the step; three in a row end it, as does a setting that reads back
wrong. A weak point, as when a cable falls out, is kept only if the first point still repeats.
"""

import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from holterbench.instruments.drivers.generator import Generator
from holterbench.instruments.drivers.opening import open_instruments
from holterbench.instruments.stimuli.multisine import Multisine
from holterbench.instruments.stimuli.points import distortion_caution
from holterbench.instruments.sweeping.journal import Journal
from holterbench.instruments.sweeping.linearity import GENTLE_SHARE, depends_on_level, is_distorted
from holterbench.instruments.sweeping.multisine import (
    measure_multisine,
    remaining_multisines,
    timing_s,
)
from holterbench.instruments.sweeping.plan import SweepPlan
from holterbench.instruments.sweeping.point import SweepPoint
from holterbench.instruments.sweeping.rig import Rig, WiringError
from holterbench.instruments.sweeping.stepping import measure_step
from holterbench.instruments.visa.link import Connection
from holterbench.instruments.visa.session import LinkError
from holterbench.signals.cautions import Caution, caution, gathered, withheld
from holterbench.signals.errors import InputError
from holterbench.signals.progress import Progress
from holterbench.signals.response import REFERENCE_HZ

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
class SweepRun:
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
        """The step that a link fault cuts short is begun again on new links, from a reset."""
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
                if (
                    not self.instruments
                ):  # they have never answered, so the address is probably wrong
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
        """Keep to the frequencies that the generator can play. Only sines are free to move."""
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
        """A non-linear recorder gives steady, precise and wrong gains."""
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
