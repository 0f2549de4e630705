"""What the virtual generators share, and the commands of those that follow SCPI.

Only channel 1 is wired.
"""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar

import numpy as np

from holterbench.instruments.virtual.scpi import (
    ILLEGAL_VALUE,
    OUT_OF_RANGE,
    SETTINGS_CONFLICT,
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
"""The wiring joins points with lines, so a shorter table has each point repeated to make steps."""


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
        self, header: str, change: Change, show: Callable[[OutputState], str] | None = None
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
        """Clamp a value that is out of range. A dialect may refuse it instead."""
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


SOURCE = "[:SOURce<n>]"

_HERTZ = {"UHZ": 1e-6, "HZ": 1.0, "KHZ": 1e3, "MHZ": 1e6}
_VOLTS = {"MV": 1e-3, "V": 1.0}
_VPP_PER_VRMS = {"SIN": math.sqrt(8), "RAMP": math.sqrt(12), "TRI": math.sqrt(12), "SQU": 2.0}


class VirtualScpiGenerator(VirtualGenerator):
    """A SCPI generator. ``functions`` maps its manual's words to those of `OutputState`."""

    source: ClassVar[str] = SOURCE
    output: ClassVar[str] = ":OUTPut<n>"
    functions: ClassVar[dict[str, str]]
    load_headers: ClassVar[tuple[str, ...]]
    number_format: ClassVar[str]
    switch_words: ClassVar[tuple[str, str]] = ("0", "1")

    def __init__(self, identity: str, wiring: Wiring) -> None:
        super().__init__(identity, wiring)
        source, voltage = self.source, f"{self.source}:VOLTage[:LEVel][:IMMediate]"
        self.setting(
            f"{self.output}[:STATe]",
            lambda channel, command: replace(channel, on=command.switch()),
            lambda channel: self.switch_words[channel.on],
        )
        self.setting(
            f"{self.output}:POLarity",
            lambda channel, c: replace(channel, inverted=c.choice("NORMal", "INVerted") == "INV"),
            lambda channel: "INV" if channel.inverted else "NORM",
        )
        self.add_number(f"{source}:FUNCtion:RAMP:SYMMetry", "symmetry_pct", 0, 100)
        for header in self.load_headers:
            self.setting(header, self._set_load, self._show_load)
        self.setting(f"{source}:FUNCtion[:SHAPe]", self._set_function, self.show_function)
        self.setting(
            f"{source}:FREQuency[:FIXed]",
            lambda channel, command: self.with_frequency(channel, command.quantity(_HERTZ)),
            lambda channel: self.show(channel.frequency_hz),
        )
        self.setting(f"{voltage}[:AMPLitude]", self._set_amplitude, self._show_amplitude)
        self.setting(
            f"{voltage}:OFFSet",
            lambda channel, command: self.with_offset(channel, command.quantity(_VOLTS)),
            lambda channel: self.show(channel.shown_offset_v),
        )
        self._add_edge(f"{voltage}:HIGH", 1)
        self._add_edge(f"{voltage}:LOW", -1)
        self.setting(
            f"{source}:VOLTage:UNIT",
            lambda channel, command: replace(channel, unit=command.choice("VPP", "VRMS", "DBM")),
            lambda channel: channel.unit,
        )

    def show(self, number: float) -> str:
        return format(number, self.number_format)

    def show_function(self, channel: OutputState) -> str:
        word = next(word for word, name in self.functions.items() if name == channel.function)
        return short_form(word)

    def add_number(self, header: str, name: str, low: float, high: float) -> None:
        """A command and its query, for a number of `OutputState` that has fixed limits."""

        def change(channel: OutputState, command: Command) -> OutputState:
            value: Any = self.within(command.number(), low, high)
            return replace(channel, **{name: value})

        self.setting(header, change, lambda channel: self.show(getattr(channel, name) or 0.0))

    def _set_function(self, channel: OutputState, command: Command) -> OutputState:
        by_short_form = {short_form(word): name for word, name in self.functions.items()}
        return replace(channel, function=by_short_form[command.choice(*self.functions)])

    def _set_load(self, channel: OutputState, command: Command) -> OutputState:
        if command.text() in ("INF", "INFINITY"):
            return replace(channel, load_ohm=HIGH_Z_OHM)
        return replace(channel, load_ohm=self.within(command.quantity({"OHM": 1.0}), 1.0, 1e4))

    def _show_load(self, channel: OutputState) -> str:
        return self.show(channel.load_ohm)

    def _set_amplitude(self, channel: OutputState, command: Command) -> OutputState:
        value = command.quantity(_VOLTS | {"MVPP": 1e-3, "VPP": 1.0, "VRMS": 1.0, "DBM": 1.0})
        named = re.search("(VPP|VRMS|DBM)$", command.text())
        unit = named[0] if named else channel.unit
        if unit == "DBM":
            value = math.sqrt(_milliwatt_v2(channel)) * 10 ** (min(value, 100) / 20)
        return self.with_amplitude(channel, value if unit == "VPP" else value * _crest(channel))

    def _show_amplitude(self, channel: OutputState) -> str:
        if channel.unit == "VPP":
            return self.show(channel.shown_vpp)
        vrms = channel.shown_vpp / _crest(channel)
        if channel.unit == "VRMS":
            return self.show(vrms)
        return self.show(10 * math.log10(vrms**2 / _milliwatt_v2(channel)))

    def _add_edge(self, header: str, side: int) -> None:
        def move(channel: OutputState, command: Command) -> OutputState:
            other_v = channel.shown_offset_v - side * channel.shown_vpp / 2
            vpp = side * (command.quantity(_VOLTS) - other_v)
            moved = self.with_amplitude(replace(channel, offset_v=0.0), vpp)
            return self.with_offset(moved, other_v + side * moved.shown_vpp / 2)

        self.setting(
            header,
            move,
            lambda channel: self.show(channel.shown_offset_v + side * channel.shown_vpp / 2),
        )


def _crest(channel: OutputState) -> float:
    if channel.function not in _VPP_PER_VRMS:
        raise ScpiError(SETTINGS_CONFLICT)
    return _VPP_PER_VRMS[channel.function]


def _milliwatt_v2(channel: OutputState) -> float:
    if channel.load_ohm == HIGH_Z_OHM:
        raise ScpiError(SETTINGS_CONFLICT)
    return 1e-3 * channel.load_ohm
