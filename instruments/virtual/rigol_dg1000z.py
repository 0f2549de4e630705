"""The dialect of a Rigol DG1000Z generator. Only channel 1 is wired."""

from dataclasses import dataclass, field
from functools import partial

import numpy as np

from holterbench.instruments.virtual.circuit import SINE, Circuit
from holterbench.instruments.virtual.scpi import ILLEGAL_VALUE, Command, Instrument, ScpiError
from holterbench.signals.arrays import Floats

_SOURCE_OHM = 50.0
_HIGH_Z_OHM = 9.9e37
_TOP_CODE = 16383
_PACKET_POINTS = range(8, 16385)


@dataclass
class _Channel:
    """Levels are those into an open circuit; the load setting only rescales what is shown."""

    function: str = "SIN"
    frequency_hz: float = 1000.0
    amplitude_vpp: float = 5.0
    offset_v: float = 0.0
    phase_deg: float = 0.0
    load_ohm: float = _HIGH_Z_OHM
    on: bool = False
    rate_hz: float | None = None
    table: Floats = field(default_factory=lambda: SINE)
    packets: bytes = b""

    @property
    def shown_fraction(self) -> float:
        return self.load_ohm / (self.load_ohm + _SOURCE_OHM)


class VirtualDG1000Z(Instrument):
    def __init__(self, circuit: Circuit) -> None:
        super().__init__("Rigol Technologies,DG1062Z,VIRTUAL,03.01.12")
        self._circuit = circuit
        self._channels = {1: _Channel(), 2: _Channel()}
        self.on("*RST", self._reset)
        self.on("[:SOURce<n>]:APPLy:SINusoid", partial(self._apply, "SIN"))
        self.on("[:SOURce<n>]:APPLy:USER", partial(self._apply, "USER"))
        self.on("[:SOURce<n>]:APPLy:ARBitrary", self._apply_rate)
        self.on("[:SOURce<n>]:FUNCtion:ARBitrary:SRATe?", lambda c: f"{self._channel(c).rate_hz:E}")
        self.on("[:SOURce<n>]:APPLy?", self._applied)
        self.on("[:SOURce<n>][:TRACe]:DATA:DAC16", self._upload)
        self.on(":OUTPut<n>[:STATe]", self._switch)
        self.on(":OUTPut<n>[:STATe]?", lambda c: "ON" if self._channel(c).on else "OFF")
        for header in (":OUTPut<n>:IMPedance", ":OUTPut<n>:LOAD"):
            self.on(header, self._set_load)
            self.on(f"{header}?", lambda c: f"{self._channel(c).load_ohm:E}")

    def _channel(self, command: Command) -> _Channel:
        if command.channel not in self._channels:
            raise ScpiError(ILLEGAL_VALUE)
        return self._channels[command.channel]

    def _reset(self, command: Command) -> None:
        self._channels = {1: _Channel(), 2: _Channel()}
        self._drive(command)

    def _apply(self, function: str, command: Command) -> None:
        channel = self._channel(command)
        hz, vpp, offset_v, phase = (command.number(*each) for each in enumerate((1e3, 5, 0, 0)))
        channel.function, channel.rate_hz = function, None
        channel.frequency_hz = round(min(max(hz, 1e-6), 60e6), 6)
        channel.amplitude_vpp = min(max(vpp / channel.shown_fraction, 0.002), 20.0)
        room_v = 10.0 - channel.amplitude_vpp / 2
        channel.offset_v = min(max(offset_v / channel.shown_fraction, -room_v), room_v)
        channel.phase_deg = min(max(phase, 0.0), 360.0)
        self._drive(command)

    def _apply_rate(self, command: Command) -> None:
        self._apply("USER", command)
        self._channel(command).rate_hz = command.number()
        self._drive(command)

    def _applied(self, command: Command) -> str:
        channel = self._channel(command)
        vpp, offset_v = (
            level * channel.shown_fraction for level in (channel.amplitude_vpp, channel.offset_v)
        )
        numbers = (channel.frequency_hz, vpp, offset_v, channel.phase_deg)
        return f'"{channel.function},' + ",".join(f"{number:E}" for number in numbers) + '"'

    def _upload(self, command: Command) -> None:
        channel = self._channel(command)
        command.choice("VOLATILE")
        last = command.choice("CON", "END", index=1) == "END"
        packet = command.data(2)
        whole = len(packet) % 2 == 0 and len(packet) // 2 in _PACKET_POINTS
        if not whole or np.frombuffer(packet, "<u2").max() > _TOP_CODE:
            raise ScpiError(ILLEGAL_VALUE)
        channel.packets += packet
        if last:
            channel.table = np.frombuffer(channel.packets, "<u2") / _TOP_CODE * 2.0 - 1.0
            channel.function, channel.packets = "USER", b""
            self._drive(command)

    def _switch(self, command: Command) -> None:
        self._channel(command).on = command.switch()
        self._drive(command)

    def _set_load(self, command: Command) -> None:
        infinite = command.text() in ("INF", "INFINITY")
        load_ohm = _HIGH_Z_OHM if infinite else min(max(command.number(), 1.0), 1e4)
        self._channel(command).load_ohm = load_ohm

    def _drive(self, command: Command) -> None:
        if command.channel != 1:
            return
        channel = self._channels[1]
        shape = SINE if channel.function == "SIN" else channel.table
        shape = np.roll(shape, -round(channel.phase_deg / 360 * len(shape)))
        period_v = channel.offset_v + shape * channel.amplitude_vpp / 2
        hz = channel.rate_hz / len(shape) if channel.rate_hz else channel.frequency_hz
        self._circuit.drive(period_v if channel.on else None, hz)
