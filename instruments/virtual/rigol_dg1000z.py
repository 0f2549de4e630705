"""The dialect of a Rigol DG1000Z generator."""

from dataclasses import replace
from functools import partial
from typing import ClassVar

import numpy as np

from holterbench.instruments.virtual.generator import OutputState, block_codes
from holterbench.instruments.virtual.scpi import Command
from holterbench.instruments.virtual.scpi_generator import SOURCE, VirtualScpiGenerator
from holterbench.instruments.virtual.wiring import Wiring
from holterbench.signals.arrays import Floats

_TOP_CODE = 16383
_PACKET_POINTS = range(8, 16385)
_FREQUENCY_MODE_POINTS = 8192
_DEFAULT_RATE_HZ = 20e6


class VirtualDG1000Z(VirtualScpiGenerator):
    """A Rigol DG1062Z."""

    default = OutputState(amplitude_vpp=5.0)
    top_frequency_hz = 60e6
    functions: ClassVar = {"SINusoid": "SIN", "SQUare": "SQU", "RAMP": "RAMP", "USER": "ARB"}
    load_headers = (":OUTPut<n>:IMPedance", ":OUTPut<n>:LOAD")
    number_format = "E"
    switch_words = ("OFF", "ON")

    def __init__(self, wiring: Wiring) -> None:
        super().__init__("Rigol Technologies,DG1062Z,VIRTUAL,03.01.12", wiring)
        self._packets: list[Floats] = []
        for word, function in self.functions.items():
            self.setting(f"{SOURCE}:APPLy:{word}", partial(self._apply, function), None)
        self.setting(f"{SOURCE}:APPLy:ARBitrary", self._apply_rate, None)
        self.on(f"{SOURCE}:APPLy?", self._applied)
        self.setting(
            f"{SOURCE}:FUNCtion:ARBitrary:SRATe",
            self._set_rate,
            lambda channel: self.show(channel.rate_hz or _DEFAULT_RATE_HZ),
        )
        self.setting(f"{SOURCE}[:TRACe]:DATA:DAC16", self._upload, None)

    def reset(self) -> None:
        self._packets = []
        super().reset()

    def _apply(self, function: str, channel: OutputState, command: Command) -> OutputState:
        phase_deg = self.within(command.number(3, 0), 0, 360)
        channel = replace(channel, function=function, rate_hz=None, phase_deg=phase_deg)
        return self._with_level(self.with_frequency(channel, command.number(0, 1e3)), command)

    def _apply_rate(self, channel: OutputState, command: Command) -> OutputState:
        return self._with_level(self._set_rate(replace(channel, function="ARB"), command), command)

    def _with_level(self, channel: OutputState, command: Command) -> OutputState:
        channel = self.with_amplitude(replace(channel, offset_v=0.0), command.number(1, 5))
        return self.with_offset(channel, command.number(2, 0))

    def _set_rate(self, channel: OutputState, command: Command) -> OutputState:
        rate_hz = self.within(command.number(0, _DEFAULT_RATE_HZ), 1e-6, 60e6)
        return replace(channel, rate_hz=rate_hz)

    def _applied(self, command: Command) -> str:
        channel = self.channel(command)
        numbers = (channel.repeat_hz, channel.shown_vpp, channel.shown_offset_v, channel.phase_deg)
        return '"' + ",".join([self.show_function(channel), *map(self.show, numbers)]) + '"'

    def _upload(self, channel: OutputState, command: Command) -> OutputState:
        self.require_arbitrary()
        command.choice("VOLATILE")
        last = command.choice("CON", "END", index=1) == "END"
        self._packets += [block_codes(command.data(2), "<u2", _PACKET_POINTS, range(_TOP_CODE + 1))]
        if not last:
            return channel
        table, self._packets = np.concatenate(self._packets) / _TOP_CODE * 2 - 1, []
        if len(table) > _FREQUENCY_MODE_POINTS:
            channel = replace(channel, rate_hz=channel.rate_hz or _DEFAULT_RATE_HZ)
        elif channel.rate_hz is None:
            positions = np.linspace(0, len(table), _FREQUENCY_MODE_POINTS, endpoint=False)
            table = np.interp(positions, np.arange(len(table)), table, period=len(table))
        return replace(channel, function="ARB", table=table)
