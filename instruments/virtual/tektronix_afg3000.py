"""The dialect of a Tektronix AFG3000 generator."""

from dataclasses import replace
from typing import ClassVar

import numpy as np

from holterbench.instruments.virtual.generator import OutputState, block_codes
from holterbench.instruments.virtual.scpi import OUT_OF_RANGE, Command, ScpiError
from holterbench.instruments.virtual.scpi_generator import SOURCE, VirtualScpiGenerator
from holterbench.instruments.virtual.wiring import Wiring

_TOP_CODE = 16382
_POINTS = range(2, 131_073)
_SLOWEST_ARBITRARY_HZ = 1e-3


class VirtualAFG3000(VirtualScpiGenerator):
    """A Tektronix AFG3000."""

    default = OutputState(amplitude_vpp=2.0, frequency_hz=1e6, load_ohm=50.0)
    top_frequency_hz = 150e6
    least_vpp = 0.04
    functions: ClassVar = {
        "SINusoid": "SIN",
        "SQUare": "SQU",
        "PULSe": "PULS",
        "RAMP": "RAMP",
        "DC": "DC",
        "EMEMory": "ARB",
    }
    load_headers = (":OUTPut<n>:IMPedance",)
    number_format = ".11E"

    def __init__(self, wiring: Wiring) -> None:
        super().__init__("TEKTRONIX,AFG3152C,VIRTUAL,SCPI:99.0 FV:1.0.2", wiring)
        self._events: list[str] = []
        self.on(":SYSTem:BEEPer[:IMMediate]", lambda _: None)
        self.add_number(f"{SOURCE}:PULSe:DCYCle", "duty_pct", 0, 100)
        self.add_choice(f"{SOURCE}:BURSt:STATe", "0")
        self.on(f"{SOURCE}:PHASe:INITiate", lambda _: None)
        for root in (":DATA", ":TRACe"):
            self.setting(f"{root}:DEFine", self._define, None)
            self.setting(f"{root}[:DATA]", self._upload, None)

    def report(self, error: str) -> None:
        """An event reaches the queue only once ``*ESR?`` has been read."""
        self._events.append(error)

    def within(self, value: float, low: float, high: float) -> float:
        if not low <= value <= high:
            raise ScpiError(OUT_OF_RANGE)
        return value

    def with_frequency(self, channel: OutputState, hz: float) -> OutputState:
        if channel.function == "ARB":
            self.within(hz, _SLOWEST_ARBITRARY_HZ, self.top_frequency_hz)
        return super().with_frequency(channel, hz)

    def with_offset(self, channel: OutputState, shown_v: float) -> OutputState:
        return super().with_offset(channel, round(shown_v, 3))

    def _read_event_status(self, command: Command) -> str:
        events, self._events = self._events, []
        for event in events:
            super().report(event)
        return super()._read_event_status(command)

    def _clear_status(self, command: Command) -> None:
        super()._clear_status(command)
        self._events.clear()

    def _define(self, channel: OutputState, command: Command) -> OutputState:
        command.choice("EMEMory")
        points = self.within(command.number(1, 1000), _POINTS[0], _POINTS[-1])
        return replace(channel, table=np.zeros(round(points)))

    def _upload(self, channel: OutputState, command: Command) -> OutputState:
        self.require_arbitrary()
        command.choice("EMEMory")
        codes = block_codes(command.data(1), ">u2", _POINTS, range(_TOP_CODE + 2))
        return replace(channel, table=np.minimum(codes, _TOP_CODE) / _TOP_CODE * 2 - 1)
