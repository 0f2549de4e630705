"""A recorder as stages in series: the record side, the tape, then the replay side."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Literal

import numpy as np
from numpy.typing import ArrayLike

from holterbench.chain.gain_error import gain_errors, speaks_for
from holterbench.chain.leads import COMPARED_HZ, lead_key, medoid
from holterbench.chain.provenance import STATED, UNSTATED, Provenance
from holterbench.chain.stages.imperfections import Imperfection
from holterbench.chain.stages.nonrational import Backwards, Delay, Table
from holterbench.chain.stages.stage import RationalStage, Stage
from holterbench.chain.uncertainty import ErrorModes
from holterbench.signals.arrays import Complexes, Floats
from holterbench.signals.cautions import Caution, as_cautions, coded, lasting, pass_on
from holterbench.signals.errors import (
    POOR_FIT,
    InputError,
    require_positive,
    require_positive_fields,
)
from holterbench.signals.response import REFERENCE_HZ, FrequencyResponse

if TYPE_CHECKING:
    import control
    from matplotlib.axes import Axes

Side = Literal["record", "replay"]

STANDARD_FREQUENCIES_HZ = np.union1d(np.geomspace(0.05, 100.0, 330), [0.1, 1.0, REFERENCE_HZ])
"""100 points a decade over the band that the product measures."""

_QRS_BAND_HZ = np.linspace(8.0, 30.0, 221)
_LONGEST_FILTER_LAG_S = 0.010  # a judgement: a fourth-order low-pass at 40 Hz lags this much


@dataclass(frozen=True)
class Chain:
    """A recorder model: ``record`` stages in recording time, then ``replay`` stages.

    Replay time runs ``speed`` times faster. The stages have a gain of 1 at 10 Hz; ``measured_gain``
    is the mV recorded for each mV put in there, without its sign, and ``clock_error_ppm`` is how
    fast the recorder's clock ran. ``valid_band_hz`` is the band that was measured, and
    ``uncertainty`` is what that measurement left unknown. ``sample_rate_hz`` marks a digital
    recorder.

    ``leads`` holds a model for each lead, by name; the stages above serve any other lead.
    ``cautions`` include those of the leads, and every result from the model states them. The model
    is ``poor`` if it, or any lead, is unfit to correct an ECG by. ``notes`` say what it assumes and
    its intervals do not allow for; a corrected result states them too. No output may replace its
    ``files``.
    """

    record: tuple[Stage, ...] = ()
    replay: tuple[Stage, ...] = ()
    speed: float = 1.0
    name: str = "model"
    description: str = ""
    speed_provenance: Provenance = UNSTATED
    valid_band_hz: tuple[float, float] | None = None
    files: tuple[Path, ...] = field(default=(), compare=False, repr=False)
    uncertainty: ErrorModes | None = field(default=None, repr=False)
    cautions: tuple[Caution, ...] = ()
    poor: bool = False
    leads: Mapping[str, "Chain"] = field(default_factory=dict, hash=False)
    sample_rate_hz: float | None = None
    measured_gain: float | None = None
    clock_error_ppm: float | None = None
    gain_applied: bool = False
    notes: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        require_positive("the replay speed", self.speed)
        object.__setattr__(self, "record", tuple(self.record))
        object.__setattr__(self, "replay", tuple(self.replay))
        object.__setattr__(self, "notes", tuple(self.notes))
        if not 1e-9 < self.reference_gain < np.inf:
            raise InputError(
                f"the model has no output at {REFERENCE_HZ:g} Hz, where its gain is set to 1"
            )
        require_positive_fields(self, "sample_rate_hz", "measured_gain")
        if len(set(map(lead_key, self.leads))) < len(self.leads):
            raise InputError(f"two of the leads {', '.join(self.leads)} have the same name")
        leads = {name: self._adopted(name, lead) for name, lead in self.leads.items()}
        object.__setattr__(self, "leads", leads)
        object.__setattr__(self, "poor", self.poor or any(lead.poor for lead in leads.values()))
        object.__setattr__(self, "cautions", as_cautions(self.cautions))
        gain_cautions = tuple(gain_errors(self))
        for lead in leads.values():
            shared = (each for each in gain_cautions if speaks_for(each, lead))
            object.__setattr__(lead, "cautions", (*stored_cautions(lead), *shared))
        object.__setattr__(self, "cautions", (*self._collected_cautions(), *gain_cautions))

    def _adopted(self, name: str, lead: "Chain") -> "Chain":
        """A copy of a lead's model, with what it shares with the whole."""
        clock_ppm = lead.clock_error_ppm
        return replace(
            lead,
            name=f"{self.name}, lead {name}",
            speed=self.speed,
            measured_gain=lead.measured_gain or self.measured_gain,
            clock_error_ppm=self.clock_error_ppm if clock_ppm is None else clock_ppm,
            gain_applied=lead.gain_applied or self.gain_applied,
        )

    def _collected_cautions(self) -> tuple[Caution, ...]:
        """Its own and its leads', with a verdict among them if it is poor."""
        cautions = [coded(each) for each in stored_cautions(self)]
        for name, lead in self.leads.items():
            for each in stored_cautions(lead):
                alone = sum(each in other.cautions for other in self.leads.values()) == 1
                cautions.append(Caution(each.code, each, name if alone else "", each.span_s))
        if self.poor and all(each.code != "poor-fit" for each in cautions):
            verdict = f"{POOR_FIT}: model {self.name} is marked as poor, so it is unreliable"
            cautions.insert(0, Caution("poor-fit", verdict))
        return as_cautions(cautions)

    @classmethod
    def of_leads(cls, leads: Mapping[str, "Chain"], *, name: str = "model") -> "Chain":
        """Join the models of a recorder's leads. The whole has the stages of the most typical."""
        chains = list(leads.values())
        if not chains:
            raise InputError("a per-lead model needs at least one lead")
        sound = [chain for chain in chains if not chain.poor] or chains
        typical = sound[medoid([chain.aligned().response(COMPARED_HZ) for chain in sound])]
        gains = [chain.measured_gain for chain in chains if chain.measured_gain]
        return replace(
            typical,
            name=name,
            leads=leads,
            cautions=(),
            measured_gain=float(np.median(gains)) if len(gains) == len(chains) else None,
            gain_applied=all(chain.gain_applied for chain in chains),
        )

    def for_lead(self, name: str | None) -> "Chain":
        """The model of one lead. A model with no leads serves them all.

        Letter case, spacing and the words "ECG" and "lead" do not count. A name that matches none
        gets the whole model, with a caution.
        """
        if not self.leads:
            return self
        shared = without_leads(self)
        for own, lead in self.leads.items():
            if name is not None and lead_key(own) == lead_key(name):
                cautions, poor = (*shared.cautions, *lead.cautions), shared.poor or lead.poor
                notes = tuple(dict.fromkeys((*self.notes, *lead.notes)))
                return replace(lead, cautions=cautions, poor=poor, files=self.files, notes=notes)
        fault = "no `lead=` was chosen" if name is None else f"none is named {name!r}"
        gain = f". Their median gain, {self.applied_gain:.3g}, is undone" * (self.applied_gain != 1)
        return self._cautioned(
            Caution(
                "lead-not-in-model",
                f"model {self.name} has the leads {', '.join(self.leads)}, but {fault}. Their "
                f"typical response is used, with intervals as wide as their differences{gain}",
                name or "",
            )
        )

    def __repr__(self) -> str:
        kinds = ", ".join(stage.kind for _, stage in self.stages()) or "no stage"
        kinds = f"leads {', '.join(self.leads)}" if self.leads else kinds
        return f"<Chain {self.name!r} at ×{self.speed:g}: {kinds}{'; poor' if self.poor else ''}>"

    def plot(self, ax: "Axes | Sequence[Axes] | None" = None) -> "list[Axes]":
        """Draw a Bode plot from 0.05 to 100 Hz, with a curve for each lead and no pure delay."""
        first, *others = self.leads.values() or [self]
        axes = first._undelayed().sampled().plot(ax)
        for lead in others:
            lead.plot(axes)
        return axes

    def stages(self) -> Iterator[tuple[Side, Stage]]:
        """Each stage with its side, in the order in which the signal meets them."""
        yield from (("record", stage) for stage in self.record)
        yield from (("replay", stage) for stage in self.replay)

    def at_speed(self, speed: float | None) -> "Chain":
        """The same recorder replayed at another speed. None keeps the model's own."""
        if speed is None or speed == self.speed:
            return self
        moved = replace(
            self, speed=speed, speed_provenance=Provenance("assumed", "set by the user")
        )
        if not self.uncertainty or same_speed(speed, self.speed, self.uncertainty.speed):
            return moved
        if any(stage.provenance_of("corner_hz") == STATED for stage in self.replay):
            return moved
        return moved._cautioned(
            Caution(
                "model-at-other-speed",
                f"model {self.name} was fitted at ×{self.uncertainty.speed:g} and is used at "
                f"×{speed:g}, and which of its stages move with speed is a guess. Fit it again "
                "with the `speed=` of the measurement, or with `replay_corner_hz=`",
            )
        )

    def time_reversed(self) -> "Chain":
        """The model of a tape replayed backwards, once its time and polarity are restored."""
        modes = self.uncertainty
        modes = modes and replace(modes, time_reversed=not modes.time_reversed)
        chain = self._each_lead(Chain.time_reversed)
        return replace(chain, replay=tuple(map(_backwards, self.replay)), uncertainty=modes)

    turned_round = time_reversed

    def applying_gain(self) -> "Chain":
        """The same model, but a correction for it also undoes each lead's measured gain.

        It has no ``gain-error`` caution. A saved model keeps this choice, as ``gain_applied =
        true``.
        """
        return replace(self, gain_applied=True)

    @property
    def applied_gain(self) -> float:
        """What a correction for this model divides by."""
        return self.measured_gain if self.gain_applied and self.measured_gain else 1.0

    def then(self, *stages: Stage, side: Side = "replay") -> "Chain":
        """Add stages, in that side's own time, at the end of one side."""
        chain = self._each_lead(lambda lead: lead.then(*stages, side=side))
        if side == "record":
            return replace(chain, record=(*self.record, *stages))
        return replace(chain, replay=(*self.replay, *stages))

    @cached_property
    def reference_gain(self) -> float:
        """The stages' joint gain at 10 Hz, which every response is divided by."""
        reference = np.array([REFERENCE_HZ])
        joint = self.side_response("record", reference) * self.side_response("replay", reference)
        return float(abs(joint[0]))

    def side_response(self, side: Side, frequency_hz: ArrayLike) -> Complexes:
        """One side's response at frequencies of recording time, not scaled to 10 Hz."""
        own_hz = np.asarray(frequency_hz, dtype=float) * self._speed_of(side)
        value = np.ones(own_hz.shape, dtype=np.complex128)
        for stage in self.replay if side == "replay" else self.record:
            value *= stage.response(own_hz)
        return value

    def response(self, frequency_hz: ArrayLike, *, reverse: bool = False) -> Complexes:
        """Output over input at frequencies of recording time, with gain 1 at 10 Hz.

        ``reverse`` gives what a backwards signal meets, without the head's inversion: the record
        side's phase changes sign. Its conjugate holds once the signal runs forwards again.
        """
        record = self.side_response("record", frequency_hz)
        replay = self.side_response("replay", frequency_hz)
        return (record.conj() if reverse else record) * replay / self.reference_gain

    def phase_deg(self, frequency_hz: ArrayLike, *, reverse: bool = False) -> Floats:
        """The unwrapped phase lead, on the branch that is nearest to 0° at 10 Hz, delays aside."""
        wanted = np.asarray(frequency_hz, dtype=float)
        span = np.append(wanted, REFERENCE_HZ)
        grid = np.union1d(np.geomspace(span.min(), span.max(), 4000), span)
        phase = np.degrees(np.unwrap(np.angle(self._undelayed().response(grid, reverse=reverse))))
        phase -= 360 * np.round(np.interp(REFERENCE_HZ, grid, phase) / 360)
        return np.asarray(np.interp(wanted, grid, phase) - 360 * wanted * self._delay_s(reverse))

    def sampled(
        self, frequency_hz: ArrayLike = STANDARD_FREQUENCIES_HZ, *, reverse: bool = False
    ) -> FrequencyResponse:
        """Gain and unwrapped phase as a table; by default 100 points a decade, 0.05-100 Hz."""
        speed = "" if self.sample_rate_hz else f" at ×{self.speed:g}"
        return FrequencyResponse(
            np.asarray(frequency_hz, dtype=float),
            np.abs(self.response(frequency_hz, reverse=reverse)),
            self.phase_deg(frequency_hz, reverse=reverse),
            source=f"model {self.name}{speed}" + (", reversed" if reverse else ""),
            speed=self.speed,
            cautions=self.cautions,
            sample_rate_hz=self.sample_rate_hz,
            measured_gain=self.measured_gain,
            clock_error_ppm=self.clock_error_ppm,
        )

    def aligned(self) -> "Chain":
        """The chain without what only shifts time, so that beats keep their positions.

        Delay stages go. A low-pass filter's lag is part of the QRS's distortion and stays. In a
        measured table the two cannot be told apart: a lag beyond 10 ms is taken for a delay.
        """
        chain = self._undelayed()
        for side, table in [(s, stage) for s, stage in self.stages() if isinstance(stage, Table)]:
            speed = self._speed_of(side)
            phase = np.unwrap(np.angle(table.response(_QRS_BAND_HZ * speed)))
            # The median passes over a notch's jump.
            lag_s = -float(np.median(np.diff(phase) / np.diff(_QRS_BAND_HZ))) / (2 * np.pi)
            if abs(lag_s) > _LONGEST_FILTER_LAG_S:
                chain = chain.then(Delay(-lag_s / speed), side=side)
        return replace(chain, leads={name: lead.aligned() for name, lead in self.leads.items()})

    def to_control(self) -> "control.TransferFunction":
        """The linear chain as one transfer function, in rad/s of recording time."""
        import control

        zeros: list[complex] = []
        poles: list[complex] = []
        factor = 1 / self.reference_gain
        for side, stage in self.stages():
            if isinstance(stage, Imperfection):
                continue
            if not isinstance(stage, RationalStage):
                raise InputError(f"a {stage.kind} stage has no transfer function: use to_frd()")
            speed = self._speed_of(side)
            own_zeros, own_poles, own_factor = stage.zpk()
            zeros.extend(np.asarray(own_zeros) / speed)
            poles.extend(np.asarray(own_poles) / speed)
            factor *= own_factor * speed ** (np.size(own_zeros) - np.size(own_poles))
        return control.zpk(zeros, poles, factor)

    def to_frd(
        self, frequency_hz: ArrayLike = STANDARD_FREQUENCIES_HZ
    ) -> "control.FrequencyResponseData":
        """Any chain as python-control's frequency response data, in rad/s of recording time."""
        import control

        return control.frd(self.response(frequency_hz), 2 * np.pi * np.asarray(frequency_hz))

    def _speed_of(self, side: Side) -> float:
        return self.speed if side == "replay" else 1.0

    def _each_lead(self, change: Callable[["Chain"], "Chain"]) -> "Chain":
        return replace(self, leads={name: change(lead) for name, lead in self.leads.items()})

    def _cautioned(self, caution: Caution) -> "Chain":
        pass_on([caution])
        return replace(self, cautions=(*self.cautions, caution))

    def _undelayed(self) -> "Chain":
        return replace(
            self,
            record=tuple(stage for stage in self.record if not isinstance(stage, Delay)),
            replay=tuple(stage for stage in self.replay if not isinstance(stage, Delay)),
        )

    def _delay_s(self, reverse: bool) -> float:
        scale = {"record": -1.0 if reverse else 1.0, "replay": self.speed}
        return sum(s.delay_s * scale[side] for side, s in self.stages() if isinstance(s, Delay))


def same_speed(speed: float, *others: float) -> bool:
    """Whether it is one of the others, to 10%: a judgement, from transports good to about 2%."""
    return any(abs(speed / other - 1) <= 0.1 for other in others)


def with_verdict(model: Chain, faults: Sequence[str], cautions: Iterable[str] = ()) -> Chain:
    """A fitted model with these cautions, reworded to name it. Any fault makes it poor.

    A fault is a clause that can follow "since". A caution keeps its code. It loses its lead and
    span, which were the measurement's: it now concerns all of whatever the model is used on.
    """
    verdict = f"{POOR_FIT}: model {model.name} is unreliable, since {'; '.join(faults)}"
    named = [Caution(each.code, f"model {model.name}: {each}") for each in lasting(cautions)]
    verdicts = [Caution("poor-fit", verdict)] if faults else []
    return replace(model, poor=bool(faults), cautions=(*verdicts, *named))


def without_leads(chain: Chain) -> Chain:
    """The model's own stages, and the cautions that it has not inherited from a lead."""
    leads = chain.leads.values()
    own = tuple(each for each in chain.cautions if all(each not in x.cautions for x in leads))
    judged = any(each.code == "poor-fit" for each in own)
    poor = chain.poor and (judged or not any(lead.poor for lead in leads))
    return replace(chain, leads={}, cautions=own, poor=poor)


def stored_cautions(chain: Chain) -> tuple[Caution, ...]:
    """The model's cautions without that of its gain, which is derived and so is not stored."""
    return tuple(each for each in chain.cautions if each.code != "gain-error")


def _backwards(stage: Stage) -> Stage:
    if isinstance(stage, Delay):
        return Delay(-stage.delay_s)
    if isinstance(stage, Table):
        return replace(stage, phase_deg=tuple(-angle for angle in stage.phase_deg))
    return stage if isinstance(stage, Imperfection) else Backwards(stage)
