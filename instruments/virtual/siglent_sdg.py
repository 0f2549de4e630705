"""The dialect of a Siglent SDG2000X generator. It takes keys with values, and reports no errors."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from holterbench.instruments.virtual.generator import (
    HIGH_Z_OHM,
    OutputState,
    VirtualGenerator,
    block_codes,
)
from holterbench.instruments.virtual.scpi import Command, Message, ScpiError
from holterbench.instruments.virtual.wiring import Wiring
from holterbench.signals.arrays import Floats

_WAVES = {"SINE": "SIN", "SQUARE": "SQU", "RAMP": "RAMP", "PULSE": "PULS", "DC": "DC", "ARB": "ARB"}
_UNITS = {"HZ": 1.0, "V": 1.0, "VPP": 1.0}
_STORED_KEYS = {"FREQ": "FRQ", "AMPL": "AMP", "OFST": "OFST", "PHASE": "PHSE"}
_UPLOAD = re.compile(rb"\s*C\d:WVDT [^\n]*?WAVEDATA,", re.IGNORECASE)
_POINTS = range(2, (1 << 23) + 1)
_DDS_POINTS = 16384
_DEFAULT_RATE_HZ = 16.384e6

_Pairs = list[tuple[str, Command]]


class VirtualSDG(VirtualGenerator):
    """A Siglent SDG."""

    default = OutputState(amplitude_vpp=4.0)
    top_frequency_hz = 40e6
    no_error = "+0, No error"

    def __init__(self, wiring: Wiring) -> None:
        super().__init__("Siglent Technologies,SDG2042X,VIRTUAL,2.01.01.23R7", wiring)
        self._stored: dict[str, tuple[Floats, _Pairs]] = {}
        self._selected: dict[int, tuple[str, Floats]] = {}
        self.setting(":C<n>:OUTPut", self._set_output)
        self.on(":C<n>:OUTPut?", self._show_output)
        self.on(":C<n>:WVDT", self._store)
        for short, long, change, show in (
            ("BSWV", "BASIC_WAVE", self._set_wave, self._show_wave),
            ("ARWV", "ARBWAVE", self._select, self._show_selected),
            ("SRATE", "SAMPLERATE", self._set_rate, self._show_rate),
        ):
            for name in (short, long):
                self.setting(f":C<n>:{name}", change)
                self.on(f":C<n>:{name}?", show)

    def take_message(self, received: bytes) -> tuple[Message, bytes] | None:
        """Waveform data have no block header, so the first line feed ends them."""
        if not (upload := _UPLOAD.match(received)):
            return super().take_message(received)
        data, end, rest = received[upload.end() :].partition(b"\n")
        return (_upload(upload[0], data), rest) if end else None

    def exchange(self, data: bytes) -> bytes:
        """Where the bus marks the end, the data may hold line feeds."""
        if not (upload := _UPLOAD.match(data)):
            return super().exchange(data)
        words = (len(data) - upload.end()) // 2
        return self.respond(_upload(upload[0], data[upload.end() :][: 2 * words]))

    def reset(self) -> None:
        self._selected = {}
        super().reset()

    def _set_output(self, channel: OutputState, command: Command) -> OutputState:
        if len(command.arguments) % 2:
            channel = replace(channel, on=command.text() == "ON")
        for key, value in _pairs(command):
            if key == "LOAD":
                ohm = HIGH_Z_OHM if value.text() == "HZ" else self.within(value.number(), 50, 1e5)
                channel = replace(channel, load_ohm=ohm)
        return channel

    def _show_output(self, command: Command) -> str:
        channel = self.channel(command)
        load = "HZ" if channel.load_ohm == HIGH_Z_OHM else int(channel.load_ohm)
        return f"C{command.channel}:OUTP {'ON' if channel.on else 'OFF'},LOAD,{load},PLRT,NOR"

    def _set_wave(self, channel: OutputState, command: Command) -> OutputState:
        return self._with_pairs(channel, list(_pairs(command)))

    def _with_pairs(self, channel: OutputState, pairs: _Pairs) -> OutputState:
        for key, value in pairs:
            with suppress(ScpiError):
                match key:
                    case "WVTP":
                        channel = replace(channel, function=_WAVES[value.choice(*_WAVES)])
                    case "FRQ":
                        channel = self.with_frequency(channel, value.quantity(_UNITS))
                    case "AMP":
                        channel = self.with_amplitude(channel, value.quantity(_UNITS))
                    case "OFST":
                        channel = self.with_offset(channel, value.quantity(_UNITS))
                    case "PHSE":
                        channel = replace(channel, phase_deg=value.number() % 360)
        return channel

    def _show_wave(self, command: Command) -> str:
        channel = self.channel(command)
        wave = next(word for word, function in _WAVES.items() if function == channel.function)
        hz, vpp, offset_v = channel.repeat_hz, channel.shown_vpp, channel.shown_offset_v
        rms = f"AMPVRMS,{0.3535 * vpp:g}Vrms," if wave == "SINE" else ""
        return (
            f"C{command.channel}:BSWV WVTP,{wave},FRQ,{hz:.10g}HZ,PERI,{1 / hz:g}S,AMP,{vpp:g}V,"
            f"{rms}OFST,{offset_v:g}V,HLEV,{offset_v + vpp / 2:g}V,LLEV,{offset_v - vpp / 2:g}V,"
            f"PHSE,{channel.phase_deg:g}"
        )

    def _store(self, command: Command) -> None:
        self.require_arbitrary()
        fields = dict(_pairs(command))
        if "WVNM" in fields and "WAVEDATA" in fields:
            codes = block_codes(fields["WAVEDATA"].data(0), "<i2", _POINTS, range(-32768, 32768))
            settings = [(_STORED_KEYS[key], fields[key]) for key in _STORED_KEYS if key in fields]
            self._stored[_name(fields["WVNM"])] = codes / 32767, settings

    def _select(self, channel: OutputState, command: Command) -> OutputState:
        value = dict(_pairs(command)).get("NAME")
        if value is None or _name(value) not in self._stored:
            return channel
        table, settings = self._stored[_name(value)]
        self._selected[command.channel] = _name(value), table
        channel = self._with_pairs(replace(channel, function="ARB"), settings)
        return self._with_table(channel, command)

    def _show_selected(self, command: Command) -> str:
        selected = self._selected.get(command.channel)
        name = f"NAME,{selected[0]}.bin" if selected else "INDEX,0,NAME,Sine"
        return f"C{command.channel}:ARWV {name}"

    def _set_rate(self, channel: OutputState, command: Command) -> OutputState:
        for key, value in _pairs(command):
            if key == "MODE":
                true_arb = value.choice("DDS", "TARB") == "TARB"
                channel = replace(channel, rate_hz=_DEFAULT_RATE_HZ if true_arb else None)
            elif key == "VALUE" and channel.rate_hz:
                channel = replace(channel, rate_hz=self.within(value.number(), 1e-6, 75e6))
        return self._with_table(channel, command)

    def _show_rate(self, command: Command) -> str:
        rate_hz = self.channel(command).rate_hz
        mode = f"TARB,VALUE,{rate_hz:.10g}Sa/s" if rate_hz else "DDS"
        return f"C{command.channel}:SRATE MODE,{mode}"

    def _with_table(self, channel: OutputState, command: Command) -> OutputState:
        """DDS mode skips points of a long table."""
        _, table = self._selected.get(command.channel, ("", channel.table))
        if channel.rate_hz is None and len(table) > _DDS_POINTS:
            table = table[np.arange(_DDS_POINTS) * len(table) // _DDS_POINTS]
        return replace(channel, table=table)


def _upload(text: bytes, data: bytes) -> Message:
    header, settings = text.split(None, 1)
    return [[header, *settings.split(b",")[:-1], data]]


def _pairs(command: Command) -> Iterator[tuple[str, Command]]:
    """Keys and their values, after a lone word such as ON if there is one."""
    for index in range(len(command.arguments) % 2, len(command.arguments), 2):
        yield command.text(index).strip(), Command([command.data(index + 1)])


def _name(value: Command) -> str:
    return value.data(0).decode("latin-1").strip('" ')
