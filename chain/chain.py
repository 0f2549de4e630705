"""A recorder as stages in series: the record side, the tape, then the replay side."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Literal

import numpy as np
from numpy.typing import ArrayLike

from holterbench.chain.leads import COMPARED_HZ, lead_key, medoid
from holterbench.chain.provenance import STATED, UNSTATED, Provenance
from holterbench.chain.stages.imperfections import Imperfection
from holterbench.chain.stages.nonrational import Backwards, Delay, Table
from holterbench.chain.stages.stage import Stage
from holterbench.chain.uncertainty import ErrorModes
from holterbench.signals.arrays import Complexes, Floats
from holterbench.signals.cautions import Caution, as_cautions, warn
from holterbench.signals.errors import POOR_FIT, InputError, require_positive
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
    """A recorder model.

    Parameters
    ----------
    record : tuple of Stage
        The stages before the tape or memory, in recording time.
    replay : tuple of Stage
        The stages after it, in replay time.
    speed : float
        How many times faster replay time runs than recording time.
    name, description : str
        What reports call the model, and what it is.
    speed_provenance : Provenance
        Where the speed comes from.
    valid_band_hz : (float, float), optional
        The band over which the model was measured, in Hz.
    files : tuple of Path
        The files that it was read from, which no output may replace.
    uncertainty : ErrorModes, optional
        What its measurement left unknown.
    cautions : tuple of str
        Doubts that every result from this model should state. They include those of its leads.
    poor : bool
        Whether it, or any of its leads, is unfit to correct an ECG by.
    leads : mapping of str to Chain
        A model for each lead, by name; see `for_lead`. The stages above serve any other lead.
    sample_rate_hz : float, optional
        The recorder's sample rate, if it is known to be digital.
    measured_gain, clock_error_ppm : float, optional
        As measured for `FrequencyResponse`. The stages themselves have a gain of 1 at 10 Hz.
    gain_applied : bool
        Whether a correction divides by ``measured_gain``; see `applying_gain`.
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

    def __post_init__(self) -> None:
        require_positive("the replay speed", self.speed)
        object.__setattr__(self, "record", tuple(self.record))
        object.__setattr__(self, "replay", tuple(self.replay))
        if not 1e-9 < self.reference_gain < np.inf:
            raise InputError(f"the model has no output at {REFERENCE_HZ:g} Hz, gain's reference")
        if self.sample_rate_hz is not None:
            require_positive("sample_rate_hz", self.sample_rate_hz)
        if len(set(map(lead_key, self.leads))) < len(self.leads):
            raise InputError(f"two of the leads {', '.join(self.leads)} have the same name")
        leads = {
            name: replace(lead, name=f"{self.name}, lead {name}", speed=self.speed)
            for name, lead in self.leads.items()
        }
        inherited = (caution for lead in leads.values() for caution in lead.cautions)
        object.__setattr__(self, "leads", leads)
        object.__setattr__(self, "cautions", as_cautions((*self.cautions, *inherited)))
        object.__setattr__(self, "poor", self.poor or any(lead.poor for lead in leads.values()))

    @classmethod
    def of_leads(cls, leads: Mapping[str, "Chain"], *, name: str = "model") -> "Chain":
        """Join the models of several leads of one recorder.

        Parameters
        ----------
        leads : mapping of str to Chain
            Each lead's model, by the lead's name.
        name : str
            The whole model's name.

        Returns
        -------
        Chain
            A per-lead model. Its own stages are those of the lead most like the others.
        """
        chains = list(leads.values())
        if not chains:
            raise InputError("a per-lead model needs at least one lead")
        sound = [chain for chain in chains if not chain.poor] or chains
        typical = sound[medoid([chain.aligned().response(COMPARED_HZ) for chain in sound])]
        return replace(typical, name=name, leads=leads)

    def for_lead(self, name: str | None) -> "Chain":
        """The model of one lead. A model with no leads serves them all.

        Parameters
        ----------
        name : str or None
            The lead's name. Letter case, spacing and the words "ECG" and "lead" do not count.

        Returns
        -------
        Chain
            That lead's model. With no match it is the whole model, with a warning and a caution.
        """
        if not self.leads:
            return self
        shared = without_leads(self)
        for own, lead in self.leads.items():
            if name is not None and lead_key(own) == lead_key(name):
                cautions, poor = (*shared.cautions, *lead.cautions), shared.poor or lead.poor
                return replace(lead, cautions=cautions, poor=poor, files=self.files)
        fault = "no `lead=` was chosen" if name is None else f"none is named {name!r}"
        return self._cautioned(
            f"model {self.name} has the leads {', '.join(self.leads)}, but {fault}: "
            "their typical response stands in, with intervals as wide as their differences"
        )

    def __repr__(self) -> str:
        kinds = ", ".join(stage.kind for _, stage in self.stages()) or "no stage"
        kinds = f"leads {', '.join(self.leads)}" if self.leads else kinds
        return f"<Chain {self.name!r} at x{self.speed:g}: {kinds}{'; poor' if self.poor else ''}>"

    def plot(self, ax: "Axes | Sequence[Axes] | None" = None) -> "list[Axes]":
        """Draw a Bode plot from 0.05 to 100 Hz, with a curve for each lead and no pure delay.

        Parameters
        ----------
        ax : Axes or pair of Axes, optional
            Where to draw. A single subplot is divided in two. By default, a new figure.

        Returns
        -------
        list of Axes
            Those of gain and of phase.
        """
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
        """The same recorder replayed at another speed.

        Parameters
        ----------
        speed : float or None
            The new speed. None keeps the model's own.

        Returns
        -------
        Chain
            A model whose replay stages have moved in recording time.
        """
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
            f"model {self.name} was fitted at x{self.uncertainty.speed:g} and is used at "
            f"x{speed:g}, but which of its stages move with speed is a guess: fit it again with "
            "the `speed=` of the measurement, or with `replay_corner_hz=`"
        )

    def time_reversed(self) -> "Chain":
        """The model of a tape replayed backwards, once its time and polarity are restored."""
        modes = self.uncertainty
        modes = modes and replace(modes, time_reversed=not modes.time_reversed)
        chain = self._each_lead(Chain.time_reversed)
        return replace(chain, replay=tuple(map(_backwards, self.replay)), uncertainty=modes)

    turned_round = time_reversed

    def applying_gain(self) -> "Chain":
        """The same model, but a correction for it also undoes each lead's measured gain."""
        return replace(self._each_lead(Chain.applying_gain), gain_applied=True)

    @property
    def applied_gain(self) -> float:
        """What a correction for this model divides by."""
        return self.measured_gain if self.gain_applied and self.measured_gain else 1.0

    def then(self, *stages: Stage, side: Side = "replay") -> "Chain":
        """Add stages at the end of one side.

        Parameters
        ----------
        *stages : Stage
            The stages, in the time of that side.
        side : {"record", "replay"}
            Which side.

        Returns
        -------
        Chain
            The longer model.
        """
        chain = self._each_lead(lambda lead: lead.then(*stages, side=side))
        if side == "record":
            return replace(chain, record=(*self.record, *stages))
        return replace(chain, replay=(*self.replay, *stages))

    @property
    def reference_gain(self) -> float:
        """The stages' joint gain at 10 Hz, which every response is divided by."""
        reference = np.array([REFERENCE_HZ])
        joint = self.side_response("record", reference) * self.side_response("replay", reference)
        return float(abs(joint[0]))

    def side_response(self, side: Side, frequency_hz: ArrayLike) -> Complexes:
        """One side's own response.

        Parameters
        ----------
        side : {"record", "replay"}
            Which side.
        frequency_hz : array
            Frequencies, in Hz of recording time.

        Returns
        -------
        complex array
            Output over input, not scaled to 10 Hz.
        """
        own_hz = np.asarray(frequency_hz, dtype=float) * self._speed_of(side)
        value = np.ones(own_hz.shape, dtype=np.complex128)
        for stage in self.replay if side == "replay" else self.record:
            value *= stage.response(own_hz)
        return value

    def response(self, frequency_hz: ArrayLike, *, reverse: bool = False) -> Complexes:
        """The complex response.

        Parameters
        ----------
        frequency_hz : array
            Frequencies, in Hz of recording time.
        reverse : bool
            Give what a backwards signal meets, without the head's inversion: the record side's
            phase changes sign. Its conjugate holds once the signal runs forwards again.

        Returns
        -------
        complex array
            Output over input, with gain 1 at 10 Hz.
        """
        record = self.side_response("record", frequency_hz)
        replay = self.side_response("replay", frequency_hz)
        return (record.conj() if reverse else record) * replay / self.reference_gain

    def phase_deg(self, frequency_hz: ArrayLike, *, reverse: bool = False) -> Floats:
        """The unwrapped phase, on the branch that is nearest to 0° at 10 Hz, delays aside.

        Parameters
        ----------
        frequency_hz : array
            Frequencies, in Hz of recording time.
        reverse : bool
            As in `response`.

        Returns
        -------
        array
            Lead, in degrees.
        """
        wanted = np.asarray(frequency_hz, dtype=float)
        span = np.append(wanted, REFERENCE_HZ)
        grid = np.union1d(np.geomspace(span.min(), span.max(), 4000), span)
        phase = np.degrees(np.unwrap(np.angle(self._undelayed().response(grid, reverse=reverse))))
        phase -= 360 * np.round(np.interp(REFERENCE_HZ, grid, phase) / 360)
        return np.asarray(np.interp(wanted, grid, phase) - 360 * wanted * self._delay_s(reverse))

    def sampled(
        self, frequency_hz: ArrayLike = STANDARD_FREQUENCIES_HZ, *, reverse: bool = False
    ) -> FrequencyResponse:
        """Gain and unwrapped phase as a table.

        Parameters
        ----------
        frequency_hz : array, optional
            Rising frequencies in Hz; by default 100 a decade from 0.05 to 100 Hz.
        reverse : bool
            As in `response`.

        Returns
        -------
        FrequencyResponse
            The points, with gain 1 at 10 Hz.
        """
        speed = "" if self.sample_rate_hz else f" at x{self.speed:g}"
        return FrequencyResponse(
            np.asarray(frequency_hz, dtype=float),
            np.abs(self.response(frequency_hz, reverse=reverse)),
            self.phase_deg(frequency_hz, reverse=reverse),
            source=f"model {self.name}{speed}" + (", reversed" if reverse else ""),
            speed=self.speed,
            cautions=self.cautions,
            sample_rate_hz=self.sample_rate_hz,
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
        from holterbench.chain.control_export import transfer_function

        timed = ((stage, self._speed_of(side)) for side, stage in self.stages())
        return transfer_function(timed, 1 / self.reference_gain)

    def to_frd(
        self, frequency_hz: ArrayLike = STANDARD_FREQUENCIES_HZ
    ) -> "control.FrequencyResponseData":
        """Any chain as python-control's frequency response data.

        Parameters
        ----------
        frequency_hz : array
            Frequencies, in Hz of recording time.

        Returns
        -------
        control.FrequencyResponseData
            The response, against rad/s of recording time.
        """
        import control

        return control.frd(self.response(frequency_hz), 2 * np.pi * np.asarray(frequency_hz))

    def _speed_of(self, side: Side) -> float:
        return self.speed if side == "replay" else 1.0

    def _each_lead(self, change: Callable[["Chain"], "Chain"]) -> "Chain":
        return replace(self, leads={name: change(lead) for name, lead in self.leads.items()})

    def _cautioned(self, message: str) -> "Chain":
        warn(message)
        return replace(self, cautions=(*self.cautions, message))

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


def with_verdict(model: Chain, faults: Sequence[str], cautions: Sequence[str] = ()) -> Chain:
    """A fitted model with its doubts, each of which names it. Any fault makes it poor."""
    verdict = (
        [f"{POOR_FIT}: model {model.name} is unreliable, since {'; '.join(faults)}"]
        if faults
        else []
    )
    doubts = (*verdict, *(f"model {model.name}: {caution}" for caution in cautions))
    return replace(model, poor=bool(faults), cautions=doubts)


def without_leads(chain: Chain) -> Chain:
    """The model's own stages, and the doubts that it has not inherited from a lead."""
    leads = chain.leads.values()
    own = tuple(text for text in chain.cautions if all(text not in x.cautions for x in leads))
    poor = chain.poor and not any(lead.poor for lead in leads)
    return replace(chain, leads={}, cautions=own, poor=poor)


def _backwards(stage: Stage) -> Stage:
    if isinstance(stage, Delay):
        return Delay(-stage.delay_s)
    if isinstance(stage, Table):
        return replace(stage, phase_deg=tuple(-angle for angle in stage.phase_deg))
    return stage if isinstance(stage, Imperfection) else Backwards(stage)
