"""The dialects of Keysight's generators, and of the one inside an InfiniiVision scope."""

from dataclasses import replace
from typing import ClassVar

import numpy as np

from holterbench.instruments.virtual.generator import (
    HIGH_Z_OHM,
    SOURCE,
    OutputState,
    VirtualScpiGenerator,
    block_codes,
)
from holterbench.instruments.virtual.scpi import ILLEGAL_VALUE, OUT_OF_RANGE, Command, ScpiError
from holterbench.instruments.virtual.wiring import SINE, Wiring
from holterbench.signals.arrays import Floats

_TOP_CODE = 32767
_POINTS = range(8, (1 << 20) + 1)
_ORDER = ":FORMat:BORDer"
_NAME_LENGTH = 12
_NAME_IN_USE = '+786,"Specified arb waveform already exists"'
_NO_SUCH_NAME = '+785,"Specified arb waveform does not exist"'


class Virtual33500(VirtualScpiGenerator):
    """A Keysight 33500."""

    default = OutputState(amplitude_vpp=0.2, load_ohm=50.0, symmetry_pct=100.0, rate_hz=40e3)
    top_frequency_hz = 30e6
    functions: ClassVar = {
        "SINusoid": "SIN",
        "SQUare": "SQU",
        "TRIangle": "TRI",
        "RAMP": "RAMP",
        "PULSe": "PULS",
        "DC": "DC",
        "ARBitrary": "ARB",
    }
    load_headers = (":OUTPut<n>:LOAD",)
    number_format = "+.15E"
    reports_clamping = True
    no_error = '+0,"No error"'

    def __init__(self, wiring: Wiring) -> None:
        super().__init__("Agilent Technologies,33522B,VIRTUAL,3.05-1.19-2.00-52-00", wiring)
        self._memory: dict[int, dict[str, Floats]] = {1: {}, 2: {}}
        for header in (":SYSTem:BEEPer[:IMMediate]", ":DISPlay:TEXT", ":DISPlay:TEXT:CLEar"):
            self.on(header, lambda _: None)
        self.add_choice(_ORDER, "NORMal", "SWAPped")
        self.add_choice(f"{SOURCE}:FUNCtion:ARBitrary:FILTer", "STEP", "NORMal", "OFF")
        self.add_choice(f"{SOURCE}:FUNCtion:ARBitrary:ADVance", "SRATe")
        self.add_number(f"{SOURCE}:FUNCtion:SQUare:DCYCle", "duty_pct", 0, 100)
        self.add_number(f"{SOURCE}:FUNCtion:PULSe:DCYCle", "duty_pct", 0, 100)
        self.add_number(f"{SOURCE}:PHASe", "phase_deg", -360, 360)
        self.add_number(f"{SOURCE}:FUNCtion:ARBitrary:SRATe", "rate_hz", 1e-6, 250e6)
        self.setting(f"{SOURCE}:APPLy:SINusoid", self._apply_sine)
        self.setting(f"{SOURCE}:DATA:VOLatile:CLEar", self._clear)
        self.setting(f"{SOURCE}:FUNCtion:ARBitrary", self._select, self._show_selected)
        self.on(f"{SOURCE}:DATA:ARBitrary", lambda c: self._store(c, self._fractions(c)))
        self.on(f"{SOURCE}:DATA:ARBitrary:DAC", lambda c: self._store(c, self._codes(c)))

    def reset(self) -> None:
        self._memory = {1: {}, 2: {}}
        super().reset()

    def _apply_sine(self, channel: OutputState, command: Command) -> OutputState:
        channel = replace(channel, function="SIN", offset_v=0.0, on=True)
        channel = self.with_frequency(channel, command.number(0, 1e3))
        channel = self.with_amplitude(channel, command.number(1, 0.1))
        return self.with_offset(channel, command.number(2, 0))

    def _codes(self, command: Command) -> Floats:
        if len(command.arguments) > 2:
            return _listed(command) / _TOP_CODE
        codes = range(-_TOP_CODE, _TOP_CODE + 1)
        dtype = f"{self.byte_order(_ORDER)}i2"
        return block_codes(command.data(1), dtype, _POINTS, codes) / _TOP_CODE

    def _fractions(self, command: Command) -> Floats:
        if len(command.arguments) > 2:
            return _listed(command)
        if len(command.data(1)) % 4:
            raise ScpiError(ILLEGAL_VALUE)
        return np.frombuffer(command.data(1), self.byte_order(_ORDER) + "f4").astype(np.float64)

    def _store(self, command: Command, table: Floats) -> None:
        self.require_arbitrary()
        self.channel(command)
        name, memory = _name(command), self._memory[command.channel]
        if len(name) > _NAME_LENGTH or len(table) not in _POINTS or not np.abs(table).max() <= 1:
            raise ScpiError(OUT_OF_RANGE)
        if name in memory:
            raise ScpiError(_NAME_IN_USE)
        # The amplitude is that of the data's own span, not of the converter's.
        memory[name] = table * 2 / (np.ptp(table) or 2)

    def _clear(self, channel: OutputState, command: Command) -> OutputState:
        self._memory[command.channel] = {}
        return replace(channel, table=SINE)

    def _select(self, channel: OutputState, command: Command) -> OutputState:
        if (table := self._memory[command.channel].get(_name(command))) is None:
            raise ScpiError(_NO_SUCH_NAME)
        return replace(channel, table=table)

    def _show_selected(self, channel: OutputState) -> str:
        stored = (item for memory in self._memory.values() for item in memory.items())
        return '"' + next((name for name, table in stored if table is channel.table), "") + '"'


def _name(command: Command) -> str:
    return command.text().strip("\"'")


def _listed(command: Command) -> Floats:
    return np.array([command.number(index) for index in range(1, len(command.arguments))])


class Virtual33220A(VirtualScpiGenerator):
    """A Keysight 33220A."""

    default = OutputState(amplitude_vpp=0.2, load_ohm=50.0, symmetry_pct=100.0)
    top_frequency_hz = 20e6
    least_vpp = 0.02
    source, output = "", ":OUTPut"
    functions: ClassVar = {"SINusoid": "SIN", "SQUare": "SQU", "RAMP": "RAMP", "USER": "ARB"}
    load_headers = (":OUTPut:LOAD",)
    number_format = "+.13E"
    reports_clamping = True
    no_error = '+0,"No error"'

    def __init__(self, wiring: Wiring) -> None:
        super().__init__("Agilent Technologies,33220A,VIRTUAL,2.07-2.06-22-2", wiring)
        self.add_number(":FUNCtion:SQUare:DCYCle", "duty_pct", 0, 100)
        self.add_choice(_ORDER, "NORMal", "SWAPped")
        self.add_choice(":FUNCtion:USER", "EXP_RISE", "VOLATILE")
        self.setting(":DATA:DAC", self._upload)

    def _upload(self, channel: OutputState, command: Command) -> OutputState:
        self.require_arbitrary()
        command.choice("VOLATILE")
        order = self.byte_order(_ORDER)
        codes = block_codes(command.data(1), f"{order}i2", range(1, 65_537), range(-8191, 8192))
        return replace(channel, table=codes / 8191)


WAVEGEN_IDENTITY = "KEYSIGHT TECHNOLOGIES,DSO-X 3012T,VIRTUAL,07.50.2021102830"
"""A model whose generator loads waveforms."""

_WAVEGEN_POINTS = range(2, 8193)
_WAVEGEN_LOWEST_HZ = 0.1


class VirtualWaveGen(VirtualScpiGenerator):
    """The generator in a Keysight InfiniiVision."""

    default = OutputState(amplitude_vpp=0.5)
    top_frequency_hz = 20e6
    least_vpp = 0.02
    source, output = ":WGEN", ":WGEN:OUTPut"
    functions: ClassVar = {"SINusoid": "SIN", "SQUare": "SQU", "RAMP": "RAMP", "ARBitrary": "ARB"}
    load_headers = (":WGEN:OUTPut:LOAD",)
    number_format = "+.8E"

    def __init__(self, wiring: Wiring) -> None:
        super().__init__(WAVEGEN_IDENTITY, wiring)
        self.on(":WGEN:RST", lambda _: self.reset())
        self.add_choice(":WGEN:ARBitrary:BYTeorder", "MSBFirst", "LSBFirst")
        self.setting(":WGEN:ARBitrary:DATA", self._upload)

    def _set_load(self, channel: OutputState, command: Command) -> OutputState:
        is_fifty = command.choice("ONEMeg", "FIFTy") == "FIFT"
        return replace(channel, load_ohm=50.0 if is_fifty else HIGH_Z_OHM)

    def _show_load(self, channel: OutputState) -> str:
        return "ONEM" if channel.load_ohm == HIGH_Z_OHM else "FIFT"

    def with_frequency(self, channel: OutputState, hz: float) -> OutputState:
        return super().with_frequency(channel, max(round(hz, 1), _WAVEGEN_LOWEST_HZ))

    def _upload(self, channel: OutputState, command: Command) -> OutputState:
        self.require_arbitrary()
        order = self.byte_order(":WGEN:ARBitrary:BYTeorder")
        if len(data := command.data(0)) % 4 or len(data) // 4 not in _WAVEGEN_POINTS:
            raise ScpiError(ILLEGAL_VALUE)
        table = np.frombuffer(data, f"{order}f4").astype(np.float64)
        if not np.abs(table).max() <= 1:
            raise ScpiError(ILLEGAL_VALUE)
        return replace(channel, table=np.round(table * 511) / 511)  # its converter has 10 bits
