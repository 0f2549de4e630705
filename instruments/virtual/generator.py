"""What every virtual generator is, whatever its dialect. Only channel 1 is wired."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import ClassVar

import numpy as np

from holterbench.instruments.virtual.scpi import (
    ILLEGAL_VALUE,
    OUT_OF_RANGE,
    Command,
    Instrument,
    ScpiError,
    short_form,
)
from holterbench.instruments.virtual.wiring import SINE, Wiring
from holterbench.signals.arrays import Floats

HIGH_Z_OHM = 9.9e37

_SOURCE_OHM = 50.0
_PEAK_V = 10.0
_STEPPED_POINTS = 8192
"""The circuit joins points with lines. A shorter table is repeated up to this, to show steps."""


@dataclass(frozen=True, eq=False)
class OutputState:
    """Levels are those into an open circuit; the load setting only rescales what is shown.

    ``function`` is SIN, SQU, PULS, RAMP, TRI, DC or ARB. An ARB plays ``table`` at ``rate_hz``
    points a second, or at ``frequency_hz`` if that is None.
    """

    amplitude_vpp: float
    frequency_hz: float = 1000.0
    load_ohm: float = HIGH_Z_OHM
    function: str = "SIN"
    offset_v: float = 0.0
    phase_deg: float = 0.0
    duty_pct: float = 50.0
    symmetry_pct: float = 50.0
    unit: str = "VPP"
    on: bool = False
    inverted: bool = False
    table: Floats = field(default_factory=lambda: SINE)
    rate_hz: float | None = None

    @property
    def shown_fraction(self) -> float:
        return self.load_ohm / (self.load_ohm + _SOURCE_OHM)

    @property
    def shown_vpp(self) -> float:
        return self.amplitude_vpp * self.shown_fraction

    @property
    def shown_offset_v(self) -> float:
        return self.offset_v * self.shown_fraction

    @property
    def repeat_hz(self) -> float:
        if self.function == "ARB" and self.rate_hz:
            return self.rate_hz / len(self.table)
        return self.frequency_hz

    @property
    def shape(self) -> Floats:
        cycle = np.arange(len(SINE)) / len(SINE)
        match self.function:
            case "SIN":
                return SINE
            case "SQU" | "PULS":
                return np.where(cycle < self.duty_pct / 100, 1.0, -1.0)
            case "RAMP" | "TRI":
                rise = self.symmetry_pct / 100 if self.function == "RAMP" else 0.5
                return np.asarray(np.interp((cycle + rise / 2) % 1, [0, rise, 1], [-1, 1, -1]))
            case "DC":
                return np.zeros(len(SINE))
        return np.repeat(self.table, math.ceil(_STEPPED_POINTS / len(self.table)))


Change = Callable[[OutputState, Command], OutputState]


class VirtualGenerator(Instrument):
    """A generator. A dialect gives its limits and reset state, and commands with `setting`."""

    default: ClassVar[OutputState]
    top_frequency_hz: ClassVar[float]
    least_vpp: ClassVar[float] = 0.002
    reports_clamping: ClassVar[bool] = False

    def __init__(self, identity: str, wiring: Wiring) -> None:
        super().__init__(identity)
        self._wiring = wiring
        self._channels = {1: self.default, 2: self.default}
        self._words: dict[tuple[str, int], str] = {}
        self.on("*RST", lambda _: self.reset())

    def reset(self) -> None:
        self._channels = {1: self.default, 2: self.default}
        self._words = {}
        self._drive()

    def setting(
        self, header: str, change: Change, show: Callable[[OutputState], str] | None
    ) -> None:
        """A command that changes a channel, and its query if there is ``show``."""

        def apply(command: Command) -> None:
            self._channels[command.channel] = change(self.channel(command), command)
            if command.channel == 1:
                self._drive()

        self.on(header, apply)
        if show:
            self.on(f"{header}?", lambda command: show(self.channel(command)))

    def add_choice(self, header: str, *words: str) -> None:
        """A setting that is only stored. Its first word is the default."""
        self.on(header, lambda c: self._words.update({(header, c.channel): c.choice(*words)}))
        self.on(f"{header}?", lambda c: self._words.get((header, c.channel), short_form(words[0])))

    def byte_order(self, header: str) -> str:
        """NumPy's sign for the choice that was made under ``header``."""
        left = "SWAP" if "swapped-bytes" in self._wiring.quirks else "NORM"
        return "<" if self._words.get((header, 1), left) in ("SWAP", "LSBF") else ">"

    def require_arbitrary(self) -> None:
        if "sines-only" in self._wiring.quirks:
            raise ScpiError('-241,"Hardware missing"')

    def channel(self, command: Command) -> OutputState:
        if command.channel not in self._channels:
            raise ScpiError(ILLEGAL_VALUE)
        return self._channels[command.channel]

    def within(self, value: float, low: float, high: float) -> float:
        """What becomes of a value out of range: unless a dialect differs, a clamp."""
        if self.reports_clamping and not low <= value <= high:
            self.report(OUT_OF_RANGE)
        return min(max(value, low), high)

    def with_frequency(self, channel: OutputState, hz: float) -> OutputState:
        return replace(channel, frequency_hz=round(self.within(hz, 1e-6, self.top_frequency_hz), 6))

    def with_amplitude(self, channel: OutputState, shown_vpp: float) -> OutputState:
        room_vpp = 2 * (_PEAK_V - abs(channel.offset_v))
        vpp = self.within(shown_vpp / channel.shown_fraction, self.least_vpp, room_vpp)
        return replace(channel, amplitude_vpp=vpp)

    def with_offset(self, channel: OutputState, shown_v: float) -> OutputState:
        room_v = _PEAK_V - channel.amplitude_vpp / 2
        offset_v = self.within(shown_v / channel.shown_fraction, -room_v, room_v)
        return replace(channel, offset_v=offset_v)

    def _drive(self) -> None:
        channel = self._channels[1]
        period_v = None
        if channel.on:
            shape = -channel.shape if channel.inverted else channel.shape
            shape = np.roll(shape, -round(channel.phase_deg / 360 * len(shape)))
            period_v = channel.offset_v + shape * channel.amplitude_vpp / 2
        self._wiring.drive(period_v, channel.repeat_hz)


def block_codes(data: bytes, dtype: str, points: range, codes: range) -> Floats:
    """The converter codes in a block of 16-bit words, if their count and values are in range."""
    if len(data) % 2 or len(data) // 2 not in points:
        raise ScpiError(ILLEGAL_VALUE)
    values = np.frombuffer(data, dtype).astype(np.float64)
    if values.min() < codes.start or values.max() >= codes.stop:
        raise ScpiError(ILLEGAL_VALUE)
    return values
