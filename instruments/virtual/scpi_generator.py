"""The commands that virtual generators of the SCPI standard have in common."""

import math
import re
from dataclasses import replace
from typing import Any, ClassVar

from holterbench.instruments.virtual.generator import HIGH_Z_OHM, OutputState, VirtualGenerator
from holterbench.instruments.virtual.scpi import SETTINGS_CONFLICT, Command, ScpiError, short_form
from holterbench.instruments.virtual.wiring import Wiring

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
            self.setting(header, self._set_load, lambda channel: self.show(channel.load_ohm))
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
